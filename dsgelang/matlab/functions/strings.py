"""Strings, and lists of names."""

import math
import re
from collections.abc import Callable
from itertools import cycle

import numpy as np

from dsgelang.matlab.operators import transpose
from dsgelang.matlab.values import (
    Cell,
    CharRows,
    MatlabError,
    Names,
    Unrunnable,
    Value,
    checked_shape,
    class_of,
    numeric,
    text,
    texts,
    whole,
)

_CONVERSION = re.compile(r"(%%|%[-+ 0#]*\d{0,3}(?:\.\d{0,3})?[diufegEGs])")


def _each(function: Callable[..., Value]) -> Callable[..., Value]:
    """Of a string, or of each in a cell."""

    def applied(value: Value, *others: Value) -> Value:
        if not isinstance(value, Cell):
            return function(text(value), *others)
        found = [function(item, *others) for item in texts(value)]
        if isinstance(value, CharRows):
            return CharRows.padded(found)
        shaped = Cell.column(found).items.reshape(value.items.shape, order="F")
        return shaped.astype(type(found[0])) if found and isinstance(found[0], bool | float) else type(value)(shaped)

    return applied


def _number(value: float, digits: int | None = None) -> str:
    if not math.isfinite(value):
        return {"nan": "NaN", "inf": "Inf", "-inf": "-Inf"}[str(value)]
    if digits is None and value.is_integer():
        return str(int(value))
    return f"{value:.{min(digits or max(math.floor(math.log10(abs(value) or 1)), 0) + 5, 17)}g}"


def formatted(template: Value, *values: Value) -> str:
    pieces = _CONVERSION.split(text(template).replace("\\n", "\n").replace("\\t", "\t").replace("\\\\", "\\"))
    items = [
        item for value in values for item in ([value] if isinstance(value, str) else numeric(value).ravel(order="F"))
    ]
    checked_shape(len(items), sum(map(len, pieces)) + 100)
    items, out = items[::-1], []
    for k, piece in cycle(enumerate(pieces)):
        if k % 2 == 0 or piece == "%%":
            out.append(piece if k % 2 == 0 else "%")
        elif not items:
            break
        elif isinstance(item := items.pop(), str) or not math.isfinite(item):
            out.append(re.sub(r"(\.\d*)?[^s]$", "s", piece) % (item if isinstance(item, str) else _number(item)))
        elif piece[-1] in "dius" and (piece[-1] == "s" or not float(item).is_integer()):
            out.append(_number(float(item)) if piece[-1] == "s" else f"{item:e}")
        else:
            out.append(piece % item)
        if k == len(pieces) - 1 and (not items or not set(pieces[1::2]) - {"%%"}):
            break
    return "".join(out)


def _to_text(value: Value, style: Value = None) -> Value:
    if isinstance(value, str):
        return value
    if type(value) is float and style is None:
        return _number(value)
    if isinstance(style, str):
        return CharRows.padded([formatted(style, row[None]).strip() for row in numeric(value)])
    digits = None if style is None else whole(style)
    checked_shape(numeric(value).size, 200)
    return CharRows.padded(["  ".join(_number(float(item), digits) for item in row) for row in numeric(value)])


def _to_number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


def _comparing(prepare: Callable[..., str | None]) -> Callable[..., Value]:
    def same(first: Value, second: Value, *count: Value) -> bool:
        is_text = isinstance(first, str) and isinstance(second, str)
        return is_text and prepare(first, *count) is not None and prepare(first, *count) == prepare(second, *count)

    def compared(first: Value, second: Value, *count: Value) -> Value:
        sides = [side.items if isinstance(side, Cell) else Cell.column([side]).items for side in (first, second)]
        checked_shape(*np.broadcast_shapes(*(side.shape for side in sides)))
        return np.frompyfunc(lambda a, b: same(a, b, *count), 2, 1)(*sides).astype(bool)

    return compared


def _matches(wanted: Value, names: Value, exact: Value = None) -> Value:
    word = text(wanted)
    fits = (lambda name: name.rstrip() == word.rstrip()) if exact else (lambda name: name.startswith(word))
    return np.array([[k for k, name in enumerate(texts(names), 1) if fits(name)]], dtype=float).T


def _positions_of_names(wanted: Value, names: Value) -> Value:
    among = texts(names)
    if missing := [name for name in texts(wanted) if name not in among]:
        raise MatlabError(f"there is no variable {missing[0]}")
    return np.array([[among.index(name) + 1 for name in texts(wanted)]]).T, len(texts(wanted))


def _catenated(*parts: Value) -> Value:
    columns = [texts(part) if isinstance(part, Cell) else [text(part).rstrip()] for part in parts]
    count = max(map(len, columns))
    checked_shape(count, sum(len(item) for column in columns for item in column))
    joined = [
        "".join(row)
        for row in zip(*(column * count if len(column) == 1 else column for column in columns), strict=True)
    ]
    shape = next((part.items.shape for part in parts if class_of(part) == "cell" and part.items.size == count), None)
    return Cell(Cell.column(joined).items.reshape(shape, order="F")) if shape else CharRows.padded(joined)


def _characters(*parts: Value) -> Value:
    if any(class_of(part) == "double" and numeric(part).size for part in parts):
        (codes,) = parts
        return CharRows.padded(["".join(chr(int(code)) for code in row) for row in numeric(codes)])
    return CharRows.padded([row for part in parts for row in texts(part)])


def _replaced(value: str, old: Value, new: Value) -> str:
    checked_shape(value.count(text(old)), len(text(new)))
    return value.replace(text(old), text(new))


def _found(value: str, part: Value) -> Value:
    return np.array([[found.start() + 1 for found in re.finditer(f"(?={re.escape(text(part))})", value)]], dtype=float)


def _first_only(function: Callable[..., Value]) -> Callable[..., Value]:
    def applied(value: Value, *others: Value) -> Value:
        if isinstance(value, Cell) and value.items.size != 1:
            raise Unrunnable("this function takes one string here")
        return function(text(value), *others)

    return applied


PLAIN: dict[str, Callable[..., Value]] = {
    "num2str": _to_text,
    "int2str": lambda x: _to_text(x if type(x) is float and x.is_integer() else np.floor(numeric(x) + 0.5)),
    "sprintf": formatted,
    "str2double": _each(_to_number),
    "deblank": _each(str.rstrip),
    "strtrim": _each(str.strip),
    "lower": _each(str.lower),
    "upper": _each(str.upper),
    "strrep": _each(_replaced),
    "strfind": _first_only(_found),
    "contains": _each(lambda value, parts: any(part in value for part in texts(parts))),
    "startsWith": _each(lambda value, parts: value.startswith(tuple(texts(parts)))),
    "endsWith": _each(lambda value, parts: value.endswith(tuple(texts(parts)))),
    "strsplit": lambda value, by=" ": transpose(Cell.column([part for part in text(value).split(text(by)) if part])),
    "strjoin": lambda parts, by=" ": _replaced("\0".join(texts(parts)), "\0", by),
    "strcmp": _comparing(lambda value: value),
    "strcmpi": _comparing(str.lower),
    "strncmp": _comparing(lambda value, count: value[: whole(count)] if len(value) >= whole(count) else None),
    "strmatch": _matches,
    "varlist_indices": _positions_of_names,
    "strcat": _catenated,
    "char": _characters,
    "strvcat": lambda *parts: CharRows.padded([row for part in parts for row in texts(part) if row]),
    "cellstr": lambda value: Names.column(texts(value)) if class_of(value) != "cell" else value,
    "filesep": lambda: "/",
    "fullfile": lambda *parts: "/".join(filter(None, map(text, parts))),
}
