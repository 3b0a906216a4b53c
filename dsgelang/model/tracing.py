"""Runs MATLAB on symbols in place of numbers, which turns a function into formulas."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dsgelang.errors import Location, ModelError, Problem
from dsgelang.matlab.interpreter import FAILURES, Interpreter, OutOfSteps
from dsgelang.matlab.values import Symbolic, Unrunnable, Value, scalar
from dsgelang.model.expressions import (
    COMPARISONS,
    EXOGENOUS,
    NUMBER,
    PARAMETER,
    UNARY_FUNCTIONS,
    VARIABLE,
    Graph,
    Node,
    leaves,
)

_OPERATORS = {".*": "*", "./": "/", ".^": "^", "~=": "!="}
_COMPOSED: dict[str, Callable[..., Node]] = {
    "&": lambda a, b: a.graph.apply("!=", a * b, 0),
    "|": lambda a, b: a.graph.apply("max", a.graph.apply("!=", a, 0), a.graph.apply("!=", b, 0)),
    "isnan": lambda a: a.graph.apply("!=", a, a),
    "isinf": lambda a: a.graph.apply("==", a.graph.apply("abs", a), math.inf),
    "isfinite": lambda a: a.graph.apply("<", a.graph.apply("abs", a), math.inf),
}


@dataclass
class Trace:
    """What one run recorded. A branch on a symbol follows its number, unless `reversed` says to go the other way."""

    graph: Graph
    varying: Collection[str] | None = None  # the names whose values may change; None for all
    reversed: int | None = None
    branches: list[Node] = field(default_factory=list)  # each is 1 while the run goes this way
    names: dict[Node, str] = field(default_factory=dict)
    settled: set[str] = field(default_factory=set)  # the names whose present values were built in
    numbers: Graph = field(default_factory=Graph)

    def symbol(self, node: Node, value: float = math.nan) -> Value:
        return node.value if node.operator == NUMBER else Traced(self, node, value)

    def node_of(self, value: Value) -> Node:
        return value.node if isinstance(value, Traced) else self.graph.number(scalar(value))


def _applied(name: str, operands: Sequence[Node]) -> Node:
    if name in _COMPOSED:
        return _COMPOSED[name](*operands)
    if (name := _OPERATORS.get(name, name)) not in (*"+-*/^", "max", "min", *COMPARISONS, *UNARY_FUNCTIONS):
        raise Unrunnable(f"{name} has no counterpart in a model's equations")
    return operands[0].graph.apply(name, *operands)


def _operator(name: str, reflected: bool = False) -> Any:
    return lambda self, other: self.apply(name, *((other, self) if reflected else (self, other)))


class Traced(Symbolic):
    def __init__(self, trace: Trace, node: Node, value: float) -> None:
        self._trace, self.node, self.value = trace, node, value

    def apply(self, function: str, *operands: Value) -> Value:
        trace = self._trace
        given = [each if isinstance(each, Traced) else scalar(np.array([[each * 1.0]])) for each in operands]
        numbers = [trace.numbers.number(each.value if isinstance(each, Traced) else each) for each in given]
        return trace.symbol(_applied(function, list(map(trace.node_of, given))), _applied(function, numbers).value)

    def call_it(self, name: str) -> None:
        if self.node.arguments:
            self._trace.names.setdefault(self.node, name)

    def _may_change(self) -> bool:
        names = {leaf.value[0] for leaf in leaves([self.node], VARIABLE, EXOGENOUS, PARAMETER)}
        if self._trace.varying is None:
            raise Unrunnable("a condition, an index or a solver depends on the function's arguments")
        self._trace.settled |= names if names.isdisjoint(self._trace.varying) else set()
        return not names.isdisjoint(self._trace.varying)

    def settled(self) -> float:
        if self._may_change():
            raise Unrunnable("an index or a solver depends on a value that changes")
        return self.value

    def __bool__(self) -> bool:
        trace, holds = self._trace, self.value != 0
        if self._may_change():
            holds ^= trace.reversed == len(trace.branches)
            trace.branches.append(trace.graph.apply("!=" if holds else "==", self.node, 0))
        return holds

    # NumPy's sums and products of arrays come through these.
    __add__, __radd__, __sub__, __rsub__ = (_operator(name, reflected) for name in "+-" for reflected in (False, True))
    __mul__, __rmul__, __truediv__ = _operator("*"), _operator("*", reflected=True), _operator("/")
    __eq__, __ne__, __hash__ = _operator("=="), _operator("!="), object.__hash__


def traced_call(interpreter: Interpreter, name: str, arguments: Sequence[Node], location: Location) -> Node:
    """An external function of the model block, as a formula that can be differentiated."""
    trace = Trace(arguments[0].graph)
    try:
        return trace.node_of(interpreter.call_from_outside(name, list(map(trace.symbol, arguments)), 1, location)[0])
    except (OutOfSteps, *FAILURES) as failure:
        cause = interpreter.cause_of(failure, location)
        remedy = "Write it without conditions and solvers, or as a # variable or an equation of the model."
        raise ModelError(
            Problem(f"the external function {name} is not a formula: {cause.reason}", remedy, cause.location)
        ) from None
