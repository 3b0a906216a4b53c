"""Cumulative multipliers: the summed change in one quantity over that in another, between two paths."""

import numpy as np

from dsgelang.commands.options import Option, Words, text
from dsgelang.commands.session import Call, Session
from dsgelang.errors import ModelError, fault
from dsgelang.model.equations import LEAF_KINDS
from dsgelang.model.expressions import PARAMETER, Graph, Node, evaluate_on_arrays
from dsgelang.model.lowering import TableScope
from dsgelang.numerics.matrices import Array
from dsgelang.syntax.parser import parse_expression


def _pair(words: Words) -> tuple[str, ...]:
    if not words or len(words) != 2:
        raise ValueError("the effect and the cause, as in (y, g) or ('exp(y)', 'g_share*exp(g)')")
    return tuple(words)


MULTIPLIER_OPTIONS = (
    Option("multiplier", _pair, (), lasting=False),
    Option("multiplier_growth", text, "0", lasting=False),
)


def read_expressions(session: Session, call: Call) -> list[Node]:
    """The effect, the cause and the growth rate; or nothing."""
    graph, symbols = Graph(), session.model.symbols
    names = {
        name: graph.leaf(LEAF_KINDS[each.kind], name)
        for name, each in symbols.items()
        if each.kind in ("var", "parameters")
    }
    scope = TableScope(graph, names, "A multiplier's expression holds variables and parameters.")
    found = []
    for written in (*call["multiplier"], call["multiplier_growth"]) if call["multiplier"] else ():
        try:
            found.append(scope.lower(parse_expression(written, "multiplier")))
        except ModelError as error:
            raise fault(f"in '{written}': {error.problems[0].cause}", error.problems[0].remedy) from None
    return found


def cumulative_multipliers(session: Session, expressions: list[Node], baseline: Array, other: Array) -> Array:
    """(T, 3), from two paths (T, n) in levels: the summed effect, the summed cause, and their ratio."""

    def quantities(path: Array) -> Array:
        def value(leaf: Node) -> Array | float:
            name = leaf.value[0]
            return (
                session.calibration.value_of(name)
                if leaf.operator == PARAMETER
                else path[:, session.model.positions[name]]
            )

        effect, cause, growth = np.broadcast_arrays(*evaluate_on_arrays(expressions, value), path[:, 0])[:3]
        return np.array([effect, cause]) * np.exp(np.cumsum(growth) - growth[0])

    with np.errstate(all="ignore"):
        effect, cause = np.cumsum(quantities(baseline) - quantities(other), axis=1)
        return np.column_stack([effect, cause, effect / np.where(cause == 0, np.nan, cause)])
