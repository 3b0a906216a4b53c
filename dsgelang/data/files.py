"""Reads the observed series from any kind of data file."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from dsgelang.data.cells import Grid, read_delimited, read_workbook
from dsgelang.data.dates import as_text, parse_period
from dsgelang.data.tables import missing_series, series_in
from dsgelang.errors import ModelError, Problem, fault, suggestion
from dsgelang.matlab.files import read_mat
from dsgelang.matlab.functions import Unrunnable, Value
from dsgelang.matlab.workspace import Workspace

_WORKBOOKS = (".xlsx", ".xls", ".xlsm", ".xlsb", ".ods")
DATA_SUFFIXES = (".m", ".mat", ".csv", *_WORKBOOKS, ".tsv", ".txt")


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
    if path.suffix.lower() == ".m":
        workspace = Workspace(path.parent)
        workspace.run_script(path)
        return workspace.variables
    try:
        return read_mat(path)
    except Unrunnable as reason:
        raise fault(str(reason), "Check that it is the right file.") from None


def _series_among(variables: Mapping[str, Value], wanted: Sequence[str], file: str) -> pd.DataFrame:
    table, names = variables.get("DATA__"), variables.get("NAMES__")  # as Dynare's dseries saves them
    if isinstance(table, np.ndarray) and isinstance(names, list):
        variables = {**variables, **{str(name): column[:, None] for name, column in zip(names, table.T, strict=False)}}
    vectors = {n: v.ravel() for n, v in variables.items() if isinstance(v, np.ndarray) and min(v.shape) == 1}
    if missing := [name for name in wanted if name not in vectors]:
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
        return _series_among(read_matlab_file(path), wanted, str(path))
    grid = read_workbook(path, sheet, cell_range) if suffix in _WORKBOOKS else read_delimited(path, list(wanted))
    return series_in(grid, wanted)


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
