"""MATLAB's values, operators and numeric functions. Every number is a two-dimensional array."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dsgelang.numerics.matrices import Array

# An array, a string, a list for a cell array, or a dict for a structure.
Value = Any

MAX_ELEMENTS = 20_000_000


class Unrunnable(Exception):
    """The statement lies outside the MATLAB subset, or fails."""


def numeric(value: Value) -> Array:
    if isinstance(value, str | list | dict):
        raise Unrunnable("a number is needed here")
    return np.atleast_2d(value)


def scalar(value: Value) -> float:
    if numeric(value).size != 1:
        raise Unrunnable(f"one number is needed, not {numeric(value).size}")
    return float(numeric(value).item())


def checked_shape(*sizes: float) -> tuple[int, ...]:
    if not math.prod(max(size, 0) for size in sizes) <= MAX_ELEMENTS:
        raise Unrunnable(f"the array would be over the limit of {MAX_ELEMENTS} elements")
    return tuple(max(int(size), 0) for size in sizes)


def span(first: float, step: float, last: float) -> Array:
    (count,) = checked_shape((last - first) / step + 1 + 1e-10 if step else 0)
    return first + step * np.arange(count)[None]


def concatenate(rows: Sequence[Sequence[Value]]) -> Value:
    if len(rows) == 1 and rows[0] and all(isinstance(item, str) for item in rows[0]):
        checked_shape(sum(map(len, rows[0])))
        return "".join(rows[0])
    filled = [[numeric(item) for item in row if numeric(item).size] for row in rows]
    checked_shape(sum(item.size for row in filled for item in row))
    return np.vstack([np.hstack(row) for row in filled if row] or [np.zeros((0, 0))])


_ELEMENTWISE: dict[str, Callable[..., Array]] = {
    **{"+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.float_power},
    **{"<": np.less, ">": np.greater, "<=": np.less_equal, ">=": np.greater_equal, "==": np.equal},
    **{"~=": np.not_equal, "!=": np.not_equal, "&": np.logical_and, "&&": np.logical_and},
    **{"|": np.logical_or, "||": np.logical_or, ".\\": lambda a, b: b / a},
}


def _elementwise(function: Callable[..., Array], a: Array, b: Array) -> Array:
    checked_shape(*np.broadcast_shapes(a.shape, b.shape))
    return function(a * 1.0, b * 1.0)


def binary(symbol: str, a: Array, b: Array) -> Array:
    is_scaling = {"*": 1 in (a.size, b.size), "/": b.size == 1, "\\": a.size == 1, "^": a.size == b.size == 1}
    if symbol in _ELEMENTWISE or is_scaling[symbol]:
        return _elementwise(_ELEMENTWISE.get(symbol) or _ELEMENTWISE["." + symbol], a, b)
    checked_shape(max(a.shape), max(b.shape))
    if symbol == "*":
        return (a * 1.0) @ b
    if symbol == "^" and scalar(b).is_integer():
        return np.linalg.matrix_power(a, int(scalar(b)))
    if symbol == "^":
        raise Unrunnable("a matrix can be raised only to a whole power")
    return np.linalg.solve(a, b) if symbol == "\\" else np.linalg.solve(b.T, a.T).T


def _axis(x: Array, dimension: Array | None) -> int:
    return int(scalar(dimension)) - 1 if dimension is not None else int(x.shape[0] == 1)


def _reduction(function: Callable[..., Array], **options: int) -> Callable[..., Array]:
    return lambda x, dimension=None: function(x, axis=_axis(x, dimension), keepdims=True, **options)


def _extreme(pairwise: np.ufunc) -> Callable[..., Array]:
    return lambda x, other=None: _reduction(pairwise.reduce)(x) if other is None else _elementwise(pairwise, x, other)


def _shape(sizes: Sequence[Array]) -> tuple[int, ...]:
    numbers = [float(number) for size in sizes for number in size.ravel()] or [1.0]
    rows, columns = numbers * 2 if len(numbers) == 1 else numbers
    return checked_shape(rows, columns)


def _filled(value: float) -> Callable[..., Array]:
    return lambda *sizes: np.full(_shape(sizes), value)


def _reshape(x: Array, *sizes: Array) -> Array:
    rows, columns = (int(number) for size in sizes for number in (size.ravel() if size.size else [-1]))
    return x.reshape((rows, columns), order="F")


def _repeat(x: Array, *sizes: Array) -> Array:
    checked_shape(x.size, *_shape(sizes))
    return np.tile(x, _shape(sizes))


def _special(name: str) -> Callable[[Array], Array]:
    def function(x: Array) -> Array:
        from scipy import special

        return getattr(special, name)(x)

    return function


_AS_IN_NUMPY = (
    "exp log log2 log10 sqrt abs sign sin cos tan asin acos atan sinh cosh tanh floor ceil isnan isinf flipud fliplr"
)
FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: getattr(np, name) for name in _AS_IN_NUMPY.split()},
    **{name: _reduction(getattr(np, name)) for name in ("sum", "prod", "mean", "median", "nanmean")},
    **{name: _special(name) for name in ("erf", "erfc", "gamma", "gammaln")},
    **{"zeros": _filled(0.0), "ones": _filled(1.0), "true": _filled(True), "false": _filled(False)},
    **{"nan": _filled(np.nan), "NaN": _filled(np.nan), "inf": _filled(np.inf), "Inf": _filled(np.inf)},
    "pi": lambda: np.pi,
    "eps": lambda: np.finfo(float).eps,
    "normcdf": lambda x, mean=0, std=1: _special("ndtr")((x - mean) / std),
    "norminv": lambda q, mean=0, std=1: mean + std * _special("ndtri")(q),
    "round": lambda x: np.sign(x) * np.floor(np.abs(x) + 0.5),
    "fix": np.trunc,
    "mod": lambda a, b: _elementwise(np.mod, a, b),
    "max": _extreme(np.fmax),
    "min": _extreme(np.fmin),
    "std": lambda x: _reduction(np.std, ddof=1)(x),
    "var": lambda x: _reduction(np.var, ddof=1)(x),
    "cumsum": lambda x, dimension=None: np.cumsum(x, axis=_axis(x, dimension)),
    "diff": lambda x: np.diff(x, axis=_axis(x, None)),
    "size": lambda x, dimension=None: x.shape if dimension is None else x.shape[_axis(x, dimension)],
    "length": lambda x: max(x.shape) if x.size else 0,
    "numel": np.size,
    "eye": lambda *sizes: np.eye(_shape(sizes)[0], _shape(sizes)[1]),
    "inv": np.linalg.inv,
    "transpose": np.transpose,
    "reshape": _reshape,
    "repmat": _repeat,
}
_ONE_ARGUMENT = {*_AS_IN_NUMPY.split(), "fix", "numel", "transpose"}  # NumPy would take a second as the output


def call(name: str, arguments: Sequence[Value]) -> Array:
    if name in _ONE_ARGUMENT and len(arguments) != 1:
        raise Unrunnable(f"{name} takes one argument")
    result = np.atleast_2d(FUNCTIONS[name](*(numeric(argument) * 1.0 for argument in arguments)))
    return result if result.dtype == bool else result.astype(float)
