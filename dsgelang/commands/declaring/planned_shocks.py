"""Shocks given period by period: those that agents foresee, and those that surprise them."""

from collections.abc import Iterator, Sequence

import numpy as np

from dsgelang.commands.calibration import Planned
from dsgelang.commands.session import Session
from dsgelang.errors import fault
from dsgelang.model.model import require_kind
from dsgelang.numerics.matrices import Array
from dsgelang.syntax import tree


def _values(session: Session, expression: tree.Expression) -> list[float]:
    """One number, or one for each element of the MATLAB vectors in the expression."""
    values = session.evaluate_all(expression).tolist()
    if not np.isfinite(values).all():
        raise fault("this value is not a number", "Assign the parameters in it above this block.", expression.location)
    return values


def read_planned(
    session: Session,
    subject: tree.ShockEntry,
    periods: tree.ShockEntry,
    values: tree.ShockEntry,
    kinds: Sequence[str],
    multiplies: bool = False,
) -> Iterator[Planned]:
    name = subject.names[0].text
    require_kind(session.model.symbols, name, kinds, subject.location)
    if len(values.numbers) != len(periods.periods):
        cause = f"there are {len(periods.periods)} periods or ranges, and {len(values.numbers)} values"
        raise fault(cause, "Give one for each, and put an expression in brackets.", values.location)
    for (first, last), expression in zip(periods.periods, values.numbers, strict=True):
        if not (first.isdigit() and last.isdigit() and int(first) <= int(last)):
            remedy = "Count the periods of a simulation from 1, with the earlier end first."
            raise fault(f"{first}:{last} is not a range of periods", remedy, periods.location)
        numbers, count = _values(session, expression), int(last) - int(first) + 1
        if len(numbers) not in (1, count):
            cause = f"the range {first}:{last} has {count} periods, and its vector {len(numbers)} values"
            raise fault(cause, "Give one value, or one for each period.", expression.location)
        yield Planned(name, int(first), int(last), tuple(numbers), multiplies, periods.location)


def apply_planned(session: Session, planned: Sequence[Planned], paths: Array, first_period: int) -> None:
    """Into `paths` (periods, x), whose first row is `first_period`."""
    for each in planned:
        if each.first < first_period or each.last >= first_period + len(paths):
            cause = f"the shock to {each.name} lies outside the periods from 1 to {first_period + len(paths) - 1}"
            raise fault(cause, "Simulate more periods, or move the shock.", each.location)
        cells = slice(each.first - first_period, each.last - first_period + 1), session.model.positions[each.name]
        paths[cells] = paths[cells] * each.values if each.multiplies else each.values
