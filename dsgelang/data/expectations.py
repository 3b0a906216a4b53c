"""Dynare's file of expected shocks: a column for each exogenous variable and each period in which it is expected."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dsgelang.data.cells import Grid, read_delimited
from dsgelang.errors import fault
from dsgelang.numerics.matrices import Array

_FORM = "Write a row of names, one of the periods of learning, one for each period, and one for the terminal values."


def _number(grid: Grid, row: int, column: int) -> float:
    try:
        if np.isfinite(value := float(grid.rows[row][column])):
            return value
    except (IndexError, ValueError):
        pass
    raise fault(f"cell {grid.cell_name(row, column)} is not a number", _FORM, grid.place(row))


def read_expectations(path: Path, names: Sequence[str], periods: int) -> list[Array]:
    """As seen from each period: the values from then on, and last the terminal ones."""
    grid = read_delimited(path, list(names))
    rows = [row for row, cells in enumerate(grid.rows) if any(cells)]
    if len(rows) != periods + 3:
        raise fault(f"{path.name} has {len(rows)} rows, and {periods} periods need {periods + 3}", _FORM)
    columns: dict[tuple[str, float], int] = {}
    for column, name in list(enumerate(grid.rows[rows[0]]))[1:]:
        if name and columns.setdefault((name, _number(grid, rows[1], column)), column) != column:
            raise fault(f"column {grid.cell_name(rows[0], column)} repeats another", _FORM, grid.place(rows[0]))
    for name, period in ((name, period) for period in range(1, periods + 1) for name in names):
        if (name, period) not in columns:
            raise fault(f"{path.name} has no column for {name} as expected in period {period}", _FORM)
    return [
        np.array([[_number(grid, row, columns[name, period]) for name in names] for row in rows[period + 1 :]])
        for period in range(1, periods + 1)
    ]
