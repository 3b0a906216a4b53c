"""MATLAB's functions that read tables: xlsread, csvread and their relatives."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dsgelang.data.cells import WORKBOOKS, read_delimited, read_workbook
from dsgelang.errors import ModelError
from dsgelang.matlab.frames import Frame, Host
from dsgelang.matlab.values import EMPTY, Cell, MatlabError, Unrunnable, Value, known, text, whole
from dsgelang.numerics.matrices import Array


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan


def _cells(frame: Frame, name: Value, sheet: str | None = None, cell_range: str | None = None) -> tuple[Array, Array]:
    """As text, and as numbers."""
    library = frame.interpreter.library
    known(frame.interpreter.saved_as(text(name)))
    path: Path | None = next(filter(None, (library.find_file(text(name) + end) for end in ("", ".xls", ".xlsx"))), None)
    if path is None:
        raise MatlabError(f"there is no file {text(name)}")
    try:
        is_workbook = path.suffix.lower() in WORKBOOKS
        rows = (read_workbook(path, sheet, cell_range) if is_workbook else read_delimited(path, [])).rows
    except ModelError as error:
        raise Unrunnable(error.problems[0].cause) from None
    rows = rows if is_workbook else [row[0].split() if len(row) == 1 else row for row in rows if row]
    width = max(map(len, rows), default=0)
    cells = np.array([row + [""] * (width - len(row)) for row in rows], dtype=object).reshape(len(rows), width)
    return cells, np.vectorize(_number, [float])(cells)


def _trimmed(table: Array, is_filled: Array, from_first: bool = True) -> Array:
    rows, columns = np.nonzero(is_filled)
    return (
        table[rows.min() * from_first : rows.max() + 1, columns.min() * from_first : columns.max() + 1]
        if len(rows)
        else table[:0, :0]
    )


def _xlsread(frame: Frame, arguments: Sequence[Value], wanted: int) -> tuple[Value, ...]:
    name, *where = (str(whole(each)) if type(each) is float else text(each) for each in arguments[:3])
    cell_range = where.pop() if where and re.fullmatch(r"\w*\d:\w+|", where[-1]) else None
    cells, numbers = _cells(frame, name, where[0] if where else None, cell_range)
    words = np.where(np.isnan(numbers), cells, "")
    return _trimmed(numbers, ~np.isnan(numbers)), Cell(_trimmed(words, words != "", from_first=False))


def _csvread(frame: Frame, arguments: Sequence[Value], wanted: int) -> Array:
    row, column = map(whole, [each for each in arguments[1:] if not isinstance(each, str)] or [0.0, 0.0])
    cells, numbers = (each[row:, column:] for each in _cells(frame, arguments[0]))
    if (np.isnan(numbers) & ~np.isin(cells, ["", "NaN", "nan"])).any():
        raise MatlabError(f"{text(arguments[0])} holds text where numbers are needed")
    return np.where(cells == "", 0.0, numbers)


def _readmatrix(frame: Frame, arguments: Sequence[Value], wanted: int) -> Array:
    name, *pairs = arguments
    options = {
        text(key).lower(): each if isinstance(each, str) else str(whole(each))
        for key, each in zip(pairs[::2], pairs[1::2], strict=True)
    }
    if options.keys() - {"sheet", "range"}:
        raise Unrunnable("readmatrix takes only the options Sheet and Range")
    numbers = _cells(frame, name, options.get("sheet"), options.get("range"))[1]
    return (
        numbers if "range" in options else numbers[np.isnan(numbers).all(axis=1).argmin() :] if numbers.size else EMPTY
    )


READERS = {"xlsread": _xlsread, "csvread": _csvread, "dlmread": _csvread, "readmatrix": _readmatrix}


class DataHost(Host):
    functions = READERS
