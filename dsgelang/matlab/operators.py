"""MATLAB's operators, ranges and brackets."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dsgelang.matlab.values import (
    EMPTY,
    Cell,
    CharRows,
    Indexable,
    MatlabError,
    Names,
    Symbolic,
    Unrunnable,
    Value,
    array,
    checked_shape,
    is_empty,
    numeric,
    scalar,
    shape_of,
    simplified,
    text,
)
from dsgelang.numerics.matrices import Array

_COMPARISONS = {"<": np.less, ">": np.greater, "<=": np.less_equal, ">=": np.greater_equal}
_LARGEST_MATRIX = 3000  # its factorisation takes seconds
_LARGEST_SYMBOLIC = 12

# For two floats. Where one of these raises, the general rule gives MATLAB's Inf, NaN or complex number.
ON_FLOATS: dict[str, Callable[[float, float], Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, ".*": operator.mul},
    **{"/": operator.truediv, "./": operator.truediv, "^": math.pow, ".^": math.pow},
    **{"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge, "==": operator.eq, "~=": operator.ne},
    **{"&": lambda a, b: a != 0 and b != 0, "|": lambda a, b: a != 0 or b != 0},
}
_REAL = (float, bool)


def _power(base: Array, exponent: Array) -> Array:
    leaves_the_reals = ((base.real < 0) & (exponent.real != np.round(exponent.real)) & np.isfinite(exponent)).any()
    return np.power(base + 0j if leaves_the_reals else base, exponent)


_ELEMENTWISE: dict[str, Callable[..., Array]] = {
    **{"+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": _power, ".\\": lambda a, b: b / a},
    **{symbol: lambda a, b, test=test: test(a.real, b.real) for symbol, test in _COMPARISONS.items()},
    **{"==": np.equal, "~=": np.not_equal, "&": np.logical_and, "|": np.logical_or},
}


def _symbolically(name: str, function: Callable[..., Array], operands: Sequence[Array]) -> Array:
    def one(*numbers: Value) -> Value:
        leader = next((number for number in numbers if isinstance(number, Symbolic)), None)
        return leader.apply(name, *numbers) if leader is not None else simplified(function(*map(numeric, numbers)))

    return np.frompyfunc(one, len(operands), 1)(*operands)


def elementwise(name: str, function: Callable[..., Array]) -> Callable[..., Array]:
    """A function of arrays of matching sizes, which symbolic numbers know by `name`."""

    def applied(*values: Value) -> Array:
        operands = [numeric(value) for value in values]
        depth = max(operand.ndim for operand in operands)
        operands = [operand.reshape(operand.shape + (1,) * (depth - operand.ndim)) for operand in operands]
        try:
            checked_shape(*np.broadcast_shapes(*(operand.shape for operand in operands)))
        except ValueError:
            raise MatlabError(f"the sizes {' and '.join(str(each.shape) for each in operands)} do not agree") from None
        is_symbolic = any(operand.dtype == object for operand in operands)
        return _symbolically(name, function, operands) if is_symbolic else function(*operands)

    return applied


_OPERATORS = {symbol: elementwise(symbol, function) for symbol, function in _ELEMENTWISE.items()}


def matrix(value: Value) -> Array:
    """For linear algebra."""
    found = numeric(value)
    if found.ndim > 2 or min(found.shape) > _LARGEST_MATRIX:
        raise Unrunnable(f"linear algebra needs a matrix, of at most {_LARGEST_MATRIX} rows or columns")
    return found


def _eliminate(left: Array, right: Array) -> Array:
    """Gauss and Jordan's method on symbols, with the pivots that suit their present values."""
    rows = np.hstack([left, right]).astype(object)
    for k in range(len(rows)):
        best = max(range(k, len(rows)), key=lambda row, k=k: abs(getattr(rows[row, k], "value", rows[row, k])))  # type: ignore[misc]
        rows[[k, best]] = rows[[best, k]]
        pivot = _OPERATORS["./"](rows[k : k + 1], rows[k, k])
        rows = _OPERATORS["-"](rows, _OPERATORS[".*"](rows[:, k : k + 1], pivot)).astype(object)
        rows[k] = pivot
    return rows[:, len(rows) :]


def divide(left: Array, right: Array) -> Array:
    """left \\ right."""
    if object in (left.dtype, right.dtype) and left.shape[0] == left.shape[1] <= _LARGEST_SYMBOLIC:
        return _eliminate(left, right)
    if left.shape[0] == left.shape[1]:
        return np.linalg.solve(left, right)
    solution, _, rank, _ = np.linalg.lstsq(left, right, rcond=None)
    if rank < left.shape[1]:
        raise Unrunnable("this division has many solutions")
    return solution


def binary(symbol: str, left: Value, right: Value) -> Value:
    if type(left) in _REAL and type(right) in _REAL and symbol in ON_FLOATS:
        try:
            return ON_FLOATS[symbol](left * 1.0, right * 1.0)
        except (ArithmeticError, ValueError):
            pass
    for operand in (left, right):
        if isinstance(operand, Indexable):
            return operand.operate(symbol, left, right)
    if symbol in _OPERATORS:
        return simplified(_OPERATORS[symbol](left, right))
    a, b = numeric(left), numeric(right)
    if {"*": 1 in (a.size, b.size), "/": b.size == 1, "\\": a.size == 1, "^": a.size == b.size == 1}[symbol]:
        return simplified(_OPERATORS["." + symbol](a, b))
    a, b = matrix(a), matrix(b)
    if symbol == "^" and not scalar(b).is_integer():
        raise Unrunnable("a matrix can be raised only to a whole power")
    if symbol == "^":
        return simplified(np.linalg.matrix_power(a, int(scalar(b))))
    if symbol == "*" and a.shape[1] != b.shape[0]:
        raise MatlabError(f"a {a.shape} matrix cannot multiply a {b.shape} one")
    checked_shape(a.shape[symbol == "\\"], b.shape[symbol != "/"])
    return simplified(a @ b if symbol == "*" else divide(a, b) if symbol == "\\" else divide(b.T, a.T).T)


def unary(symbol: str, operand: Value) -> Value:
    if symbol == "-" and type(operand) is float:
        return -operand
    return binary("==", operand, 0.0) if symbol in "~!" else binary(".*", -1.0 if symbol == "-" else 1.0, operand)


def transpose(value: Value, conjugates: bool = True) -> Value:
    if isinstance(value, Cell) and not isinstance(value, CharRows):
        return Cell(value.items.T)
    if isinstance(value, str):
        return CharRows.padded(list(value))
    flipped = array(value).T
    return simplified(flipped.conj() if conjugates and flipped.dtype == complex else flipped)


def span(first: Value, step: Value, last: Value) -> Value:
    if isinstance(first, Indexable) and step == 1:
        return first.operate(":", first, last)
    start, stride, stop = map(scalar, (first, step, last))
    (count,) = checked_shape((stop - start) / stride + 1 + 1e-10 if stride else 0)
    return simplified(start + stride * np.arange(count, dtype=float)[None])


def as_cell(value: Value) -> Cell:
    return value if isinstance(value, Cell) and not isinstance(value, CharRows) else Cell.column([value])


def _join_text(parts: Sequence[Value], axis: int) -> Value:
    def rows(part: Value) -> list[str]:
        if isinstance(part, str | CharRows):
            return [part] if isinstance(part, str) else part.listed()
        return ["".join(chr(int(code)) for code in row) for row in numeric(part)]

    checked_shape(sum(math.prod(shape_of(part)) for part in parts))
    if axis == 1:
        return CharRows.padded(["".join(row) for row in zip(*map(rows, parts), strict=True)])
    return CharRows.padded([row for part in parts for row in rows(part)])


def join(parts: Sequence[Value], axis: int) -> Value:
    if len(parts) == 1:
        return parts[0]
    if axis == 1 and parts and all(type(part) is str for part in parts):
        checked_shape(sum(map(len, parts)))
        return "".join(map(text, parts))
    filled = [part for part in parts if type(part) is float or not is_empty(part)]
    if not filled:
        return next((part for part in parts if isinstance(part, Cell | str)), EMPTY)
    has_cells = any(isinstance(part, Cell) and not isinstance(part, CharRows) for part in parts)
    if not has_cells and any(isinstance(part, str | CharRows) for part in parts):
        return _join_text(filled, axis)
    arrays = [as_cell(part).items if has_cells else array(part) for part in filled]
    checked_shape(sum(each.size for each in arrays))
    depth = max(axis + 1, *(each.ndim for each in arrays))
    try:
        joined = np.concatenate([each.reshape(each.shape + (1,) * (depth - each.ndim)) for each in arrays], axis)
    except ValueError:
        raise MatlabError("the parts in these brackets differ in size") from None
    kind = Names if axis == 0 and all(isinstance(part, Names) for part in parts) else Cell
    return kind(joined) if has_cells else simplified(joined)


def concatenate(rows: Sequence[Sequence[Value]]) -> Value:
    return join([join(row, 1) for row in rows if row], 0)
