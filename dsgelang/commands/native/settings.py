"""options_: reading it gives the options in force, and setting a field sets the option of that name."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from dsgelang.commands.options import Option, Treatment
from dsgelang.commands.registry import COMMANDS
from dsgelang.commands.session import Session
from dsgelang.errors import ModelError
from dsgelang.matlab.values import Names, Partial, Unrunnable, Value, equal, known, numeric, simplified, truth
from dsgelang.solvers.steady_state import DEFAULT_TOLERANCE

_RENAMED = {
    "solve_tolf": "tolf",
    "steady.maxit": "maxit",
    "steadystate.nocheck": "nocheck",
    "mh_nblck": "mh_nblocks",
    "particle.number_of_particles": "number_of_particles",
    "particle.pruning": "pruning",
    "particle.initialization": "nonlinear_filter_initialization",
    "lmmcp.status": "lmmcp",
    "bandpass.indicator": "bandpass_filter",
    "bandpass.passband": "bandpass_filter",
    "forecasts.conf_sig": "conf_sig",
}
# These fields, and all under them, steer only displays, or the way to a result that is exact here.
_COSMETIC = frozenset(
    """TeX debug verbosity console_mode no_graph graph_save_formats rplottype figures impulse_responses
    plot_shock_decomp MaxNumberOfBytes threads parallel parallel_info gstep slowc maxit_ simul dynatol solve_tolx
    Schur_vec_tol fast_kalman lyapunov_fp lyapunov_db lyapunov_srs sylvester_fp dr_cycle_reduction
    dr_logarithmic_reduction SpectralDensity mode_check mode_check_neighbourhood_size newrat csminwel simplex simpsa
    saopt solveopt gmhmaxlik cmaes particleswarm osr analytic_derivation_mode bnlms ep convergence prior_interval
    jacobian_flag trust_region_initial_step_bound_factor""".split()
)
_OFF_ALREADY = ("usePartInfo", "risky_steadystate", "particle.status", "block", "bytecode", "use_dll")


def _declared() -> dict[str, Option]:
    """By name. Where commands differ, the one that honours an option for longest counts."""
    first = [COMMANDS[name] for name in ("stoch_simul", "steady", "estimation", "perfect_foresight_solver")]
    options = [option for spec in [*first, *COMMANDS.values()] for option in spec.options]
    ranked = sorted(options, key=lambda option: (option.treatment != Treatment.HONOURED, not option.lasting))
    return {option.name: option for option in reversed(ranked)}


def read_options(session: Session) -> Partial:
    model, fields = session.model, Partial()
    values = {name: session.remembered.get(name, option.default) for name, option in _declared().items()}
    fields.update({n: simplified(value) for n, value in values.items() if isinstance(value, int | float | str)})
    fields.update(solve_tolf=fields.pop("tolf"), TeX=False, debug=False, nograph=False, nodisplay=False, verbosity=1.0)
    fields.update(
        linear=model.declared_linear,
        varobs=Names.column(model.observables),
        varobs_id=simplified(np.array([[model.positions[name] + 1 for name in model.observables]])),
        instruments=Names.column(model.planner.instruments if model.planner else ()),
        ramsey_policy=bool(model.planner and not model.planner.has_discretion),
        discretionary_policy=bool(model.planner and model.planner.has_discretion),
    )
    return fields


def changed_fields(old: Value, new: Mapping[str, Value], prefix: str = "") -> Iterator[tuple[str, Value]]:
    for name, value in new.items():
        before = old.get(name) if isinstance(old, dict) else None
        if value is before:
            continue
        if isinstance(value, dict):
            yield from changed_fields(before, value, f"{prefix}{name}.")
            continue
        with suppress(Unrunnable):
            if before is not None and equal(before, value):
                continue
        yield prefix + name, value


def set_option(session: Session, field: str, value: Value) -> None:
    """Raises Unrunnable if the field might change a number, and is not honoured."""
    name = _RENAMED.get(field, field.lower())
    option = _declared().get(name)
    is_ignored = option and option.treatment in (Treatment.COSMETIC, Treatment.NOT_PRODUCED)
    if is_ignored or field.partition(".")[0] in _COSMETIC:
        return
    if option and option.treatment != Treatment.HONOURED and not truth(known(value)):
        return
    if field in _OFF_ALREADY and not truth(known(value)):
        return
    if field in ("heteroskedastic_filter", "particle.status") and truth(known(value)):  # they follow from the model
        return
    if not (option and option.parse and option.treatment == Treatment.HONOURED and (option.lasting or name == "order")):
        raise Unrunnable(f"options_.{field} is not supported")
    words: Any = [value] if isinstance(value, str) else value.listed() if isinstance(value, Names) else None
    words = words or [f"{number:.17g}" for number in numeric(value).ravel().tolist()]
    if field == "bandpass.passband" and not session.remembered.get(name):
        raise Unrunnable("a pass band is set by the option bandpass_filter=[6 32]")
    try:
        parsed = option.parse(words) if words else option.default
    except ValueError as expected:
        raise Unrunnable(f"options_.{field} needs {expected}") from None
    except ModelError as error:
        raise Unrunnable(error.problems[0].cause) from None
    # A tighter tolerance would gain nothing, as every steady state is found to machine precision.
    session.remembered[name] = max(parsed, DEFAULT_TOLERANCE) if field == "solve_tolf" else parsed
