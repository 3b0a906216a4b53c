"""The built-in functions of the language, as graph nodes."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from dsgelang.model.expressions import UNARY_FUNCTIONS, Node


class Builtin(NamedTuple):
    argument_counts: tuple[int, ...]
    build: Callable[..., Node]


def _primitive(name: str, first: Node, *rest: Node) -> Node:
    return first.graph.apply(name, first, *rest)


def _normal_distribution(x: Node, mean: Node | float = 0, deviation: Node | float = 1) -> Node:
    return _primitive("erfc", (x - mean) / deviation * -math.sqrt(0.5)) * 0.5


def _normal_density(x: Node, mean: Node | float = 0, deviation: Node | float = 1) -> Node:
    return _primitive("exp", ((x - mean) / deviation) ** 2 * -0.5) / deviation / math.sqrt(2 * math.pi)


BUILTINS = {
    **{name: Builtin((1,), partial(_primitive, name)) for name in UNARY_FUNCTIONS},
    "ln": Builtin((1,), partial(_primitive, "log")),
    "max": Builtin((2,), partial(_primitive, "max")),
    "min": Builtin((2,), partial(_primitive, "min")),
    "normcdf": Builtin((1, 3), _normal_distribution),
    "normpdf": Builtin((1, 3), _normal_density),
}
