"""Constraints and their regimes, in words and tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsgelang.commands.session import Session
from dsgelang.commands.tables import table
from dsgelang.errors import ModelError, fault
from dsgelang.model.model import Model
from dsgelang.numerics.matrices import Array
from dsgelang.solvers.occbin import Failure, Unsettled
from dsgelang.solvers.regimes import reference_regime
from dsgelang.solvers.system import Point

_MOST_GUESSES_SHOWN, _MOST_SPELLS_SHOWN = 5, 6
_REMEDIES = {
    Failure.CYCLE: (
        "There may be no solution for so large a shock. Check the bind and relax conditions, leave a small gap "
        "between them, or try {0}_curb_retrench; {0}_periodic_solution accepts one guess of the cycle."
    ),
    Failure.TOO_MANY_GUESSES: "Raise {0}_maxit. If the spells only grow, so large a shock has no solution.",
    Failure.NO_RETURN: (
        "Raise {0}_check_ahead_periods. If the spell then fills them again, so large a shock has no solution."
    ),
    Failure.SINGULAR: "Check the equations that hold in that regime.",
    Failure.NO_VARIANCE: "Add a shock or a measurement error, or observe fewer variables.",
}


def constraint_names(model: Model) -> list[str]:
    return [constraint.name for constraint in model.constraints]


def require_constraints(session: Session, what: str) -> None:
    if not session.model.constraints:
        remedy = "Write it with max or min in an equation, or in an occbin_constraints block."
        raise fault(f"{what} needs a constraint, and the model has none", remedy)


def usual_regime(session: Session, point: Point) -> Array:
    """The switches at the steady state."""
    switches, contradicted = reference_regime(session.system(), point)
    for constraint in np.array(session.model.constraints)[contradicted]:
        cause = f"the steady state breaks the constraint '{constraint.name}', or its condition is not a number there"
        remedy = "Tag with relax the equations that hold at the steady state, even if the constraint binds there."
        raise fault(cause, remedy if constraint.row < 0 else "Write it with max or min.", constraint.location)
    return switches


def spells(mask: Array) -> str:
    """As in '1-4, 9'."""
    starts, stops = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).T
    ranges = [
        f"{first + 1}-{last}" if last > first + 1 else str(last) for first, last in zip(starts, stops, strict=True)
    ]
    return ", ".join(ranges[:_MOST_SPELLS_SHOWN]) + ", ..." * (len(ranges) > _MOST_SPELLS_SHOWN)


def describe_regimes(model: Model, binding: Array) -> str:
    return "; ".join(
        f"'{name}' binds in {spells(mask)}" if mask.any() else f"'{name}' never binds"
        for name, mask in zip(constraint_names(model), binding, strict=True)
    )


def list_guesses(model: Model, tried: Sequence[Array]) -> str:
    lines = [f"\n    guess {k}: {describe_regimes(model, guess)}" for k, guess in enumerate(tried, 1)]
    return "".join(lines[-_MOST_GUESSES_SHOWN:])


def no_regimes(model: Model, unsettled: Unsettled, when: str, option_prefix: str = "simul") -> ModelError:
    cause = f"{when} {unsettled.failure.value}. Counting that period as 1, these were tried:"
    return fault(cause + list_guesses(model, unsettled.tried), _REMEDIES[unsettled.failure].format(option_prefix))


def binding_table(model: Model, binding: Array, index: pd.Index) -> pd.DataFrame:
    """From (T, c)."""
    return table(binding.astype(float), {}, constraint_names(model), index)


def expectation_table(model: Model, expected: Array, index: pd.Index) -> pd.DataFrame:
    """From (T, c, H): each period's expected spells, counting that period as 1."""
    return pd.DataFrame([[spells(mask) for mask in each] for each in expected], index, constraint_names(model))
