"""Which solution and filter a likelihood uses."""

from dsgelang.commands.options import Option, Treatment, Words, choice, flag, integer, number, treated
from dsgelang.commands.session import Call, Session
from dsgelang.errors import fault, unsupported
from dsgelang.filters.registry import FILTERS
from dsgelang.filters.state_space import MixtureSettings, Start
from dsgelang.filters.volatility import MOST_ENUMERATED_SHOCKS, Combinations
from dsgelang.inference.problem import Method

_RUN_AS_CUBATURE = ("nlkf", "gf")  # Dynare's two Gaussian filters
_PLANNED = ("sis", "apf", "cpf", "acopf", "copf", "gmf", "pkf", "inversion")
_DEFAULTS = MixtureSettings()


def _first_order_start(words: Words) -> int:
    if words != ["1"]:
        raise ValueError(
            "1, the first-order stationary distribution, which is the only start of a nonlinear filter here"
        )
    return 1


FILTER_OPTIONS = (
    Option("order", integer(1, 10), lasting=False),
    Option("pruning", flag, False),
    Option("solution", choice("perturbation")),
    Option("filter_algorithm", choice(*FILTERS, *_RUN_AS_CUBATURE, *_PLANNED)),
    Option("mixture_components", integer(1, 10_000), _DEFAULTS.components),
    Option("mixture_min_weight", number(0, 1), _DEFAULTS.min_weight),
    Option("mixture_split_threshold", number(0, 1), _DEFAULTS.split_threshold),
    Option("mixture_likelihood", choice("components", "gaussian"), "components"),
    Option("proposal_approximation", choice("cubature")),
    Option("distribution_approximation", choice("cubature")),
    Option("nonlinear_filter_initialization", _first_order_start),
    *treated(Treatment.COSMETIC, "heteroskedastic_filter"),  # declaring the block turns it on
    *treated(
        Treatment.REFUSED,
        "number_of_particles resampling resampling_threshold resampling_method cpf_weights particle_filter_options",
    ),
)


def check_filter(session: Session, call: Call) -> None:
    """What can be told without solving the model."""
    name, mixture = call["filter_algorithm"], session.calibration.large_shocks
    if name in _PLANNED:
        raise unsupported(f"filter_algorithm={name}", remedy=f"Use one of {', '.join(FILTERS)}.")
    enumerates = mixture and name in (None, "mmckf") and mixture.combinations != Combinations.TOGETHER
    if mixture and enumerates and (count := len(mixture.scales)) > MOST_ENUMERATED_SHOCKS:
        cause = f"{count} large shocks make {2**count:,} combinations, too many for the mixture filter to enumerate"
        remedy = (
            f"List at most {MOST_ENUMERATED_SHOCKS} shocks, write large_shocks(combinations=together), "
            "or give the shocks dated scales in heteroskedastic_shocks."
        )
        raise fault(cause, remedy, mixture.location)


def choose_method(session: Session, call: Call, default_order: int) -> Method:
    order, name, mixture = call["order"] or default_order, call["filter_algorithm"], session.calibration.large_shocks
    order = 1 if session.system(min(order, 2)).is_linear else order
    if order > 2:
        raise unsupported(f"a likelihood at order={order}", remedy="Use order=1 or order=2.")
    if name in _RUN_AS_CUBATURE:
        session.note(f"filter_algorithm={name} runs as ckf.")
    name = "ckf" if name in _RUN_AS_CUBATURE else name or ("mmckf" if mixture else "ckf" if order == 2 else "kalman")
    if order > FILTERS[name].highest_order:
        raise fault(f"filter_algorithm={name} needs a first-order solution", "Use order=1, or filter_algorithm=ckf.")
    if order > 1 and call["loglinear"]:
        raise fault("loglinear needs a first-order solution", "Use order=1, or write the variables in logs.")
    if mixture and not FILTERS[name].takes_large_shocks:
        session.warn(f"filter_algorithm={name} leaves the large shocks out", "Remove the option, or choose mmckf.")
    settings = MixtureSettings(
        call["mixture_components"],
        call["mixture_min_weight"],
        call["mixture_split_threshold"],
        call["mixture_likelihood"] == "gaussian",
    )
    return Method(name, order, call["pruning"] and order == 2, settings)


def check_start(method: Method, start: Start, unit_roots: int) -> None:
    if method.order == 2 and unit_roots:
        raise fault(
            f"a second-order filter needs a stationary model, and this one has {unit_roots} unit roots",
            "Use order=1, or detrend the model.",
        )
    if method.filter != "kalman" and start not in (Start.STATIONARY, Start.DIFFUSE):
        raise fault(f"lik_init={start.value} is for the Kalman filter only", "Remove lik_init.")
