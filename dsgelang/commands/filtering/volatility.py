"""Lays the blocks on volatility over the periods of a sample or a simulation."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dsgelang.commands.calibration import Dated, Mixture
from dsgelang.commands.session import Session
from dsgelang.data.sample import When
from dsgelang.errors import fault, located_at
from dsgelang.filters.volatility import LargeShocks
from dsgelang.inference.problem import Volatility
from dsgelang.numerics.matrices import Array
from dsgelang.solvers.system import Point

Position = Callable[[When], int]  # a period's place in the sample, counted from 0; it may lie outside


def spans(entries: Sequence[Dated], position: Position, periods: int) -> Iterator[tuple[Dated, slice]]:
    """Each entry with its periods inside the sample. No two may claim the same one."""
    claimed: dict[str, Array] = {}
    for entry in entries:
        with located_at(entry.location):
            span = slice(max(position(entry.first), 0), max(position(entry.last) + 1, 0))
        taken = claimed.setdefault(entry.shock, np.zeros(periods, dtype=bool))
        if taken[span].any():
            cause = (
                f"{entry.shock or 'the probability'} already has a number for a period in {entry.first}:{entry.last}"
            )
            raise fault(cause, "Name each period once.", entry.location)
        taken[span] = True
        yield entry, span


def lay_out(
    session: Session, dated: Sequence[Dated], mixture: Mixture | None, position: Position, periods: int
) -> Volatility:
    model, constants = session.model, []

    def term(number: float | str) -> int:
        if isinstance(number, str):
            return model.term_position(number)
        constants.append(number)
        return len(model.likelihood_terms) + len(constants) - 1

    shape = (periods if dated else 0, len(model.shocks))
    dated_terms, sets_deviation = np.full(shape, -1, dtype=np.int64), np.zeros(shape, dtype=bool)
    for entry, span in spans(dated, position, periods):
        dated_terms[span, model.positions[entry.shock]] = term(entry.number)
        sets_deviation[span, model.positions[entry.shock]] = entry.keyword == "values"
    scales = mixture.scales if mixture else {}
    large = sorted(scales, key=model.shocks.index)
    probability_terms = (
        np.full(periods + 1, term(mixture.probability), dtype=np.int64) if mixture else np.zeros(0, np.int64)
    )
    for entry, span in spans(mixture.dated if mixture else (), position, periods):
        probability_terms[:-1][span] = term(entry.number)
    scale_terms = np.array([term(scales[shock]) for shock in large], dtype=np.int64)
    positions = np.array([model.positions[shock] for shock in large], dtype=np.int64)
    kind = int(mixture.combinations) if mixture else 0
    return Volatility(
        np.array(constants, dtype=float), dated_terms, sets_deviation, kind, positions, scale_terms, probability_terms
    )


def require_valid(session: Session, point: Point, dated: Sequence[Dated], mixture: Mixture | None) -> None:
    """At the current parameter values."""
    terms = session.system().likelihood_terms(*point)
    numbers = [(entry.keyword, entry.number, entry.location) for entry in (*dated, *(mixture.dated if mixture else ()))]
    if mixture:
        numbers += [("scale", scale, mixture.location) for scale in mixture.scales.values()]
        numbers.append(("probability", mixture.probability, mixture.location))
    for keyword, number, location in numbers:
        value = terms[session.model.term_position(number)] if isinstance(number, str) else number
        if not 0 <= value <= (1 if keyword == "probability" else 1e100):
            remedy = "A probability lies from 0 to 1, and a scale is 0 or more. Give each parameter in it a value."
            raise fault(f"one of the numbers after '{keyword}' is {value:g}", remedy, location)


def simulated_large_shocks(session: Session, point: Point, periods: int) -> LargeShocks | None:
    """A row number counts simulated periods. A simulation has no calendar, so a date names none of them."""
    mixture = session.calibration.large_shocks
    if mixture is None:
        return None
    require_valid(session, point, (), mixture)
    if any(not isinstance(entry.first, int) for entry in mixture.dated):
        session.note("A simulation has no dates, so the probabilities for dated periods do not apply to it.")
    volatility = lay_out(session, (), mixture, lambda when: when - 1 if isinstance(when, int) else -1, periods)
    return volatility.evaluate(session.system().likelihood_terms(*point), np.eye(len(session.model.shocks)))[2]
