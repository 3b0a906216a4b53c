"""The tables that follow from the smoother, and the commands that give only those."""

import numpy as np

from dsgelang.analysis.history import expected_path, shock_contributions
from dsgelang.commands.likelihood import LIKELIHOOD_OPTIONS, Fit, join_to_data, load_sample, smooth_at
from dsgelang.commands.options import Option, Treatment, choice, flag, horizons, text, treated
from dsgelang.commands.session import Call, CommandSpec, Session
from dsgelang.commands.steady import PRINT_OPTIONS
from dsgelang.commands.tables import table
from dsgelang.errors import fault
from dsgelang.filters.kalman import Smoothed
from dsgelang.filters.state_space import StateSpace
from dsgelang.numerics.matrices import Array

SMOOTHER_OPTIONS = (
    Option("filtered_vars", flag, False),
    Option("filter_step_ahead", horizons, ()),
    *treated(
        Treatment.NOT_PRODUCED, "filter_covariance filter_decomposition smoothed_state_uncertainty updated_covariance"
    ),
)
_PARAMETER_SETS = ("calibration", "prior_mean", "posterior_mode", "posterior_mean", "posterior_median", "mle_mode")
_PARAMETER_SET = Option("parameter_set", choice(*_PARAMETER_SETS), lasting=False)


def in_levels(space: StateSpace, deviations: Array, first_period: int = 0) -> Array:
    """Deviations (T, n) plus the steady state; for an observable, plus its intercept and trend, which runs on."""
    slope = space.intercepts[-1] - space.intercepts[-2] if len(space.intercepts) > 1 else 0 * space.intercepts[0]
    levels = deviations + space.rule.steady_state
    trend = space.intercepts[0] + np.outer(first_period + np.arange(len(deviations)), slope)
    levels[:, space.observed] = deviations[:, space.observed] + trend
    return levels


def positions_of(session: Session, call: Call) -> list[int]:
    return [session.model.positions[name] for name in call.variables]


def add_smoothed_tables(session: Session, call: Call, fit: Fit) -> tuple[StateSpace, Smoothed]:
    model, index, chosen = session.model, fit.sample.index(), positions_of(session, call)
    space, smoothed = smooth_at(session, fit, fit.values)
    session.add_table("data", table(fit.problem.observations.data, {}, model.observables, index))
    for name, deviations in (("smoothed_variables", smoothed.variables), ("updated_variables", smoothed.updated)):
        session.add_table(name, table(in_levels(space, deviations)[:, chosen], {}, call.variables, index))
    session.add_table("smoothed_shocks", table(smoothed.shocks, {}, model.shocks, index))
    if space.error_covariance.any():
        session.add_table("smoothed_measurement_errors", table(smoothed.errors, {}, model.observables, index))
    session.add_table("log_densities", table(smoothed.log_densities, {}, ["log_density"], index))
    if steps := sorted({*call["filter_step_ahead"], *([1] if call["filtered_vars"] else [])}):
        ahead = expected_path(space.rule, smoothed.updated[:, space.rule.states], max(steps))
        forecasts = [in_levels(space, ahead[step - 1], first_period=step)[:, chosen] for step in steps]
        session.add_table("filtered_variables", table(np.array(forecasts), {"horizon": steps}, call.variables, index))
    return space, smoothed


def log_likelihood_of(fit: Fit, smoothed: Smoothed) -> float:
    return float(smoothed.log_densities[fit.problem.observations.presample :].sum())


def _fit_at_parameter_set(session: Session, call: Call) -> Fit:
    """As in Dynare, the chosen values stay in force for later commands."""
    wanted, earlier = call["parameter_set"], session.fit
    if wanted not in (None, "calibration"):
        if earlier is None or wanted not in earlier.estimates:
            available = ", ".join(["calibration", *(earlier.estimates if earlier else ())])
            raise fault(f"there is no {wanted} yet", f"Run an estimation that gives one, or choose among: {available}.")
        for target, value in zip(earlier.targets, earlier.estimates[wanted], strict=True):
            session.calibration.set(target, value)
    return join_to_data(session, call, targets=())


def _calib_smoother(session: Session, call: Call) -> None:
    fit = _fit_at_parameter_set(session, call)
    session.add_values(log_likelihood=log_likelihood_of(fit, add_smoothed_tables(session, call, fit)[1]))


def _shock_decomposition(session: Session, call: Call) -> None:
    fit = _fit_at_parameter_set(session, call)
    space, smoothed = smooth_at(session, fit, fit.values)
    if call["init_state"]:
        smoothed.shocks[0] = 0
    parts = shock_contributions(space.rule, smoothed.variables, smoothed.shocks)[:, :, positions_of(session, call)]
    columns = [*session.model.shocks, "initial_values"]
    session.add_table(
        "shock_decomposition",
        table(parts.transpose(2, 0, 1), {"variable": call.variables}, columns, fit.sample.index()),
    )


def _check(session: Session, call: Call) -> None:
    load_sample(session, call)


def _data(session: Session, call: Call) -> None:
    """Its other options are the likelihood's own, and so stay in force by themselves."""
    session.remembered["datafile"] = call["file"]


_DATA_OPTIONS = (
    Option("file", text, lasting=False),
    *(
        option
        for option in LIKELIHOOD_OPTIONS
        if option.name in ("first_obs", "last_obs", "nobs", "xls_sheet", "xls_range")
    ),
    *treated(Treatment.REFUSED, "series"),
)
_COMMON = (
    *LIKELIHOOD_OPTIONS,
    *PRINT_OPTIONS,
    _PARAMETER_SET,
    *treated(Treatment.COSMETIC, "nograph nodisplay graph_format"),
)
_DECOMPOSITION_OPTIONS = (
    Option("init_state", flag, False),
    *treated(Treatment.COSMETIC, "colormap"),
    *treated(Treatment.REFUSED, "use_shock_groups with_epilogue forecast_type"),
)
COMMANDS = (
    CommandSpec("data", _data, _DATA_OPTIONS),
    CommandSpec("calib_smoother", _calib_smoother, _COMMON + SMOOTHER_OPTIONS, computes=True, check=_check),
    CommandSpec(
        "shock_decomposition", _shock_decomposition, _COMMON + _DECOMPOSITION_OPTIONS, computes=True, check=_check
    ),
)
