"""Reads the observed series from any kind of data file."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import mode

import numpy as np
import pandas as pd

from dsgelang.data.cells import WORKBOOKS, Grid, read_delimited, read_workbook
from dsgelang.data.dates import as_text, parse_period
from dsgelang.data.matlab_readers import DataHost
from dsgelang.data.tables import missing_series, series_in
from dsgelang.errors import ModelError, Problem, fault, suggestion
from dsgelang.matlab.files import read_mat
from dsgelang.matlab.frames import GLOBAL
from dsgelang.matlab.interpreter import Interpreter, Jump
from dsgelang.matlab.values import Cell, Unknown, Unrunnable, Value

_HEADER_ROWS = 20
_DATE_HEADER = re.compile(r"(?i)(observation_)?(date|time|period|quarter|year)")
DATA_SUFFIXES = (".m", ".mat", ".csv", *WORKBOOKS, ".tsv", ".txt")


def find_file(folder: Path, name: str, suffixes: Sequence[str]) -> Path:
    """`name` may leave out its suffix, if only one file fits."""
    path = folder / name.replace("\\", "/")
    candidates = [path] if path.is_file() else [p for suffix in suffixes if (p := Path(f"{path}{suffix}")).is_file()]
    if len(candidates) > 1:
        names = " or ".join(candidate.name for candidate in candidates)
        raise fault(f"'{name}' could be {names}", "Give the whole name, in quotes.")
    if not candidates:
        nearby = [p.name for p in path.parent.iterdir() if p.suffix in suffixes] if path.parent.is_dir() else []
        remedy = f"{suggestion(path.name, nearby)}Paths are relative to the model file."
        raise ModelError(Problem(f"there is no file '{name}' in {folder.absolute()}", remedy, stops_only_there=True))
    return candidates[0]


def read_matlab_file(path: Path) -> dict[str, Value]:
    """The variables that a .mat file holds, or that a .m file leaves."""
    interpreter = Interpreter(path.parent, DataHost())
    try:
        if path.suffix.lower() != ".m":
            return read_mat(path)
        for item in interpreter.library.read(path).items:
            interpreter.run(item)
    except Jump:
        pass
    except Unrunnable as reason:
        raise fault(
            str(reason), "Check that it is the right file.", reason.origin.location if reason.origin else None
        ) from None
    return {name: value for name, value in interpreter.base.variables.items() if value is not GLOBAL}


def series_among(variables: Mapping[str, Value], wanted: Sequence[str] | None, file: str) -> pd.DataFrame:
    """If none are `wanted` by name, all of the commonest length."""
    table, names = variables.get("DATA__"), variables.get("NAMES__")  # as Dynare's dseries saves them
    if isinstance(table, np.ndarray) and isinstance(names, Cell):
        variables = {**variables, **{name: each[:, None] for name, each in zip(names.listed(), table.T, strict=False)}}
    numbers = {n: np.atleast_2d(v) for n, v in variables.items() if isinstance(v, np.ndarray | float) and n != "FREQ__"}
    vectors = {n: v.ravel() for n, v in numbers.items() if v.size == max(v.shape) and v.dtype.kind in "fb"}
    if wanted is None:
        wanted = [name for name, each in vectors.items() if len(each) == mode(map(len, vectors.values()))]
    if missing := [name for name in wanted if name not in vectors]:
        for cause in (each for each in [variables.get(missing[0]), *variables.values()] if isinstance(each, Unknown)):
            remedy = "Rewrite it, or save the data as a .mat or CSV file."
            raise fault(
                f"{missing[0]} may need this MATLAB statement, which cannot be run: {cause.reason}",
                remedy,
                cause.location,
            )
        raise missing_series(file, missing, list(vectors))
    if len({len(vectors[name]) for name in wanted}) > 1:
        lengths = ", ".join(f"{name} has {len(vectors[name])}" for name in wanted)
        raise fault(f"the series in {file} differ in length: {lengths}", "Fill the shorter ones with NaN.")
    frame = pd.DataFrame({name: vectors[name] for name in wanted}, dtype=float)
    if (first := parse_period(str(variables.get("INIT__")))) is not None:
        frame.index = pd.period_range(first, periods=len(frame))
    return frame


def read_series(
    path: Path, wanted: Sequence[str], sheet: str | None = None, cell_range: str | None = None
) -> pd.DataFrame:
    """One column for each wanted name, oldest row first, indexed by period if the file has dates."""
    suffix = path.suffix.lower()
    if suffix in (".m", ".mat"):
        return series_among(read_matlab_file(path), wanted, str(path))
    grid = read_workbook(path, sheet, cell_range) if suffix in WORKBOOKS else read_delimited(path, list(wanted))
    return series_in(grid, wanted)


def read_all_series(path: Path, likely: Sequence[str] = ()) -> pd.DataFrame:
    """Those of a table that have one of the `likely` names, or else every column with a name."""
    if path.suffix.lower() in (".m", ".mat"):
        return series_among(read_matlab_file(path), None, str(path))
    grid = read_workbook(path, None, None) if path.suffix.lower() in WORKBOOKS else read_delimited(path, list(likely))
    cells = [cell.strip() for row in grid.rows[:_HEADER_ROWS] for cell in row]
    named = (
        [cell for k, cell in enumerate(cells[: len(grid.rows[0])]) if cell and (k or not _DATE_HEADER.match(cell))]
        if cells
        else []
    )
    return series_in(grid, [name for name in likely if name in cells] or named)


def series_from_frame(frame: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    """A caller's DataFrame, put through the same checks as a file. Its dates are its index or a column."""

    def text(cell: object) -> str:
        return "NaN" if pd.isna(cell) else repr(float(cell)) if isinstance(cell, float) else as_text(cell)

    flat = frame if isinstance(frame.index, pd.RangeIndex) else frame.reset_index(names=frame.index.name or "date")
    rows = [
        [str(name) for name in flat.columns],
        *([text(cell) for cell in row] for row in flat.itertuples(index=False)),
    ]
    return series_in(Grid("the DataFrame", rows, list(range(len(rows)))), wanted)
