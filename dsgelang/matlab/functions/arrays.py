"""Making, measuring, rearranging and searching arrays."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dsgelang.matlab import indexing
from dsgelang.matlab.frames import Frame, Special
from dsgelang.matlab.functions.mathematics import axis_of
from dsgelang.matlab.operators import join, matrix, transpose
from dsgelang.matlab.values import (
    Cell,
    CharRows,
    Unrunnable,
    Value,
    array,
    checked_shape,
    class_of,
    equal,
    is_empty,
    numeric,
    scalar,
    shape_of,
    text,
    texts,
    whole,
)
from dsgelang.numerics.matrices import Array


def shape_from(sizes: Sequence[Value]) -> tuple[int, ...]:
    if any(isinstance(size, str) for size in sizes):
        raise Unrunnable("only arrays of doubles are supported")
    numbers = [float(number) for size in sizes for number in numeric(size).ravel()] or [1.0]
    return checked_shape(*(numbers * 2 if len(numbers) == 1 else numbers))


def _filled(value: Value) -> Callable[..., Array]:
    return lambda *sizes: np.full(shape_from(sizes), value)


def _rearranging(function: Callable[..., Array]) -> Callable[..., Value]:
    """For cells and numbers alike."""

    def applied(x: Value, *options: Value) -> Value:
        if isinstance(x, str | CharRows):
            rows = [x] if isinstance(x, str) else x.listed()
            return CharRows.padded(["".join(row) for row in function(np.array([list(row) for row in rows]), *options)])
        return Cell(function(x.items, *options)) if isinstance(x, Cell) else function(array(x), *options)

    return applied


def _reshape(x: Array, *sizes: Value) -> Array:
    shape = [int(number) for size in sizes for number in (numeric(size).ravel() if numeric(size).size else [-1])]
    return x.reshape(shape, order="F")


def _repeat(x: Array, *sizes: Value) -> Array:
    counts = shape_from(sizes)
    checked_shape(x.size, *counts)
    depth = max(x.ndim, len(counts))
    return np.tile(x.reshape(x.shape + (1,) * (depth - x.ndim)), counts + (1,) * (depth - len(counts)))


def _squeeze(x: Array) -> Array:
    return (
        x
        if x.ndim == 2
        else x.reshape([*(size for size in x.shape if size != 1), 1, 1][: max(2, sum(size != 1 for size in x.shape))])
    )


def _diagonal(value: Value, offset: Value = 0.0) -> Array:
    x = matrix(value)
    if 1 not in x.shape:
        return np.diag(x, whole(offset))[:, None]
    checked_shape(*[x.size + abs(whole(offset))] * 2)
    return np.diag(x.ravel(), whole(offset))


def _size(frame: Frame, arguments: Sequence[Value], wanted: int) -> Value:
    shape, *dimension = shape_of(arguments[0]), *map(whole, arguments[1:])
    if dimension:
        return shape[dimension[0] - 1] if 0 < dimension[0] <= len(shape) else 1
    return indexing.folded(shape, wanted) if wanted > 1 else np.array([shape])


def _find(frame: Frame, arguments: Sequence[Value], wanted: int) -> Value:
    x, count = array(arguments[0]), whole(arguments[1]) if arguments[1:] else None
    places = np.flatnonzero(x.ravel(order="F"))
    places = places[-count:] if count and [text(each) for each in arguments[2:]] == ["last"] else places[:count]
    found = [places + 1] if wanted < 2 else [places % len(x) + 1, places // len(x) + 1, x.ravel(order="F")[places]]
    return tuple(each[None] if len(x) == 1 else each[:, None] for each in found)


def _sort(value: Value, *options: Value) -> tuple[Value, Array]:
    descends = any(isinstance(option, str) and option == "descend" for option in options)
    x = np.array(texts(value)).reshape(value.items.shape, order="F") if isinstance(value, Cell) else numeric(value)
    axis = axis_of(x, next((option for option in options if not isinstance(option, str)), None))
    keys = np.abs(x) if x.dtype == complex else x
    order = np.argsort(np.where(np.isnan(keys), -np.inf, -keys) if descends else keys, axis, kind="stable")
    arranged = np.take_along_axis(x, order, axis)
    return Cell(arranged.astype(object)) if isinstance(value, Cell) else arranged, order + 1


def _members(value: Value) -> list[Any]:
    return texts(value) if isinstance(value, Cell | str) else numeric(value).ravel(order="F").tolist()


def _like(members: Sequence[Any], *sources: Value) -> Value:
    is_row = all(shape_of(source)[0] == 1 for source in sources)
    if any(isinstance(source, Cell) for source in sources):
        return transpose(Cell.column(members)) if is_row else Cell.column(members)
    if any(isinstance(source, str) for source in sources):
        raise Unrunnable("sets of characters are not supported")
    return np.reshape(np.array(members, dtype=float), (1, -1) if is_row else (-1, 1))


def _set_operation(keeps: Callable[[bool], bool], takes_second: bool = False) -> Callable[..., Value]:
    def operation(first: Value, second: Value, order: Value = "sorted") -> Value:
        own, others = _members(first), _members(second)
        among = set(others)
        kept = list(dict.fromkeys([each for each in own if keeps(each in among)] + others * takes_second))
        kept = {"sorted": sorted(kept), "stable": kept}[text(order)]
        result = _like(kept, first, *[second] * (not keeps(False) or takes_second))
        if takes_second:
            return result
        places = [{each: k for k, each in reversed(list(enumerate(source, 1)))} for source in (own, others)]
        return result, *(np.array([[found[each] for each in kept]]).T for found in places[: 1 + keeps(True)])

    return operation


def _is_member(value: Value, among: Value) -> tuple[Array, Array]:
    if isinstance(among, str) and not isinstance(value, Cell):
        value, among = numeric(value), numeric(among)
    first_place = {each: k for k, each in reversed(list(enumerate(_members(among), 1)))}
    shape = (1, 1) if isinstance(value, str) else (-1, 1) if isinstance(value, CharRows) else shape_of(value)
    places = np.reshape([first_place.get(each, 0) for each in _members(value)], shape, order="F")
    return places > 0, places


def _evenly_spaced(first: Value, last: Value, count: Value = 100.0) -> Array:
    return np.linspace(scalar(first), scalar(last), checked_shape(scalar(count))[0])


def _is_of_class(*names: str) -> Callable[[Value], bool]:
    return lambda value: class_of(value) in names


PLAIN: dict[str, Callable[..., Value]] = {
    **{"zeros": _filled(0.0), "ones": _filled(1.0), "true": _filled(True), "false": _filled(False)},
    **{"nan": _filled(np.nan), "NaN": _filled(np.nan), "inf": _filled(np.inf), "Inf": _filled(np.inf)},
    "eye": lambda *sizes: np.eye(shape_from(sizes)[0], shape_from(sizes)[1]),
    "linspace": _evenly_spaced,
    "length": lambda x: max(shape_of(x)) if math.prod(shape_of(x)) else 0,
    "numel": lambda x: math.prod(shape_of(x)),
    "ndims": lambda x: len(shape_of(x)),
    "rows": lambda x: shape_of(x)[0],
    "columns": lambda x: shape_of(x)[1],
    "nnz": lambda x: np.count_nonzero(array(x)),
    "isempty": is_empty,
    "isscalar": lambda x: shape_of(x) == (1, 1),
    "isvector": lambda x: len(shape_of(x)) == 2 and 1 in shape_of(x),
    "isrow": lambda x: len(shape_of(x)) == 2 and shape_of(x)[0] == 1,
    "iscolumn": lambda x: shape_of(x)[1:] == (1,),
    "isreal": lambda x: array(x).dtype != complex,
    "isequal": lambda first, *others: all(equal(first, other) for other in others),
    "class": class_of,
    "isa": lambda x, name: class_of(x) == text(name).replace("numeric", "double").replace("float", "double"),
    **{f"is{name}": _is_of_class(name) for name in ("char", "cell", "struct", "logical")},
    "isnumeric": _is_of_class("double"),
    "double": numeric,
    "full": array,
    "logical": lambda x: array(x) != 0,
    "transpose": lambda x: transpose(x, conjugates=False),
    "reshape": _rearranging(_reshape),
    "repmat": _rearranging(_repeat),
    "squeeze": _rearranging(_squeeze),
    "flipud": _rearranging(lambda x: x[::-1]),
    "fliplr": _rearranging(lambda x: x[:, ::-1]),
    "vec": _rearranging(lambda x: x.reshape((-1, 1), order="F")),
    "permute": _rearranging(lambda x, order: x.transpose(numeric(order).ravel().astype(int) - 1)),
    "horzcat": lambda *parts: join(parts, 1),
    "vertcat": lambda *parts: join(parts, 0),
    "cat": lambda dimension, *parts: join(parts, min(whole(dimension), 20) - 1),
    "diag": _diagonal,
    "tril": lambda x, offset=0.0: np.tril(matrix(x), whole(offset)),
    "triu": lambda x, offset=0.0: np.triu(matrix(x), whole(offset)),
    "sort": _sort,
    "unique": lambda x, order="sorted": PLAIN["union"](x, x, order),
    "intersect": _set_operation(lambda is_shared: is_shared),
    "setdiff": _set_operation(lambda is_shared: not is_shared),
    "union": _set_operation(lambda is_shared: True, takes_second=True),
    "ismember": _is_member,
}
SPECIAL: dict[str, Special] = {"size": _size, "find": _find}
