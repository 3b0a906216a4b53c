"""Finds the wanted series in a grid of cells. Whatever could be misread is refused, naming the cell."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from dsgelang.data.cells import Grid
from dsgelang.data.dates import from_serial_numbers, looks_like_date, parse_dates, respelt
from dsgelang.errors import ModelError, fault, suggestion

UNREAD_DATES = "unread dates"  # a key of a frame's attrs
_MISSING = {"", *". .. ... - -- \u2013 \u2014 : na n/a n.a. nan #n/a #na <na> null none nd".split()}
_DATE_HEADERS = re.compile(r"|.*(date|time|period|quarter|year|month).*|obs|variables ->|t")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' ])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def _ungrouped(text: str) -> str:
    """Without its marks for thousands, if a different decimal mark shows them to be that."""
    return text.replace(found[1], "") if (found := _GROUPED.fullmatch(text)) else text


def missing_series(file: str, missing: Sequence[str], present: Sequence[str]) -> ModelError:
    listed = ", ".join(present[:20]) + (", ..." if len(present) > 20 else "")
    remedy = f"{suggestion(missing[0], present)}Name each series as in varobs. The file has: {listed or 'nothing'}."
    return fault(f"{file} has no series {', '.join(missing)}", remedy)


def _find_header(grid: Grid, wanted: Sequence[str]) -> tuple[int, list[int]]:
    """The header's row, and each wanted name's column. Case is ignored unless it tells two names apart."""

    def columns_of(name: str, row: list[str]) -> list[int]:
        cells = [cell.strip("'") for cell in row]
        exact = [k for k, cell in enumerate(cells) if cell == name]
        return exact or [k for k, cell in enumerate(cells) if cell.lower() == name.lower() and cell not in wanted]

    rows = grid.rows[:60] or [[]]
    header = max(range(len(rows)), key=lambda k: (sum(bool(columns_of(n, rows[k])) for n in wanted), any(rows[k]), -k))
    found = {name: columns_of(name, rows[header]) for name in wanted}
    if missing := [name for name in wanted if not found[name]]:
        raise missing_series(grid.file, missing, [cell for cell in rows[header] if cell])
    for name, columns in found.items():
        if len(columns) > 1:
            cells = " and ".join(grid.cell_name(header, column) for column in columns)
            raise fault(
                f"the column {name} is there more than once, in {cells}", "Remove or rename one.", grid.place(header)
            )
    return header, [found[name][0] for name in wanted]


class _Table:
    def __init__(self, grid: Grid, wanted: Sequence[str]) -> None:
        self.grid = grid
        self.header, self.columns = _find_header(grid, wanted)
        self.width = len(grid.rows[self.header])
        self.rows = list(range(self.header + 1, len(grid.rows)))
        self._dates: dict[int, dict[int, str]] = {}
        self.date_column = next((k for k in range(self.width) if k not in self.columns and self._holds_dates(k)), None)
        self._drop_filler()

    def cell(self, row: int, column: int) -> str:
        cells = self.grid.rows[row]
        return cells[column] if column < len(cells) else ""

    def _is_headed_as_dates(self, column: int) -> bool:
        return bool(_DATE_HEADERS.fullmatch(self.cell(self.header, column).lower()))

    def _dates_in(self, column: int) -> dict[int, str]:
        """By row, in spellings that parse_dates knows. Years take their quarter or month from the next column."""
        if column not in self._dates:
            headed, part = self._is_headed_as_dates(column), self.cell(self.header, column + 1).lower()
            texts = {row: respelt(self.cell(row, column), headed) for row in self.rows}
            numeric = [row for row, text in texts.items() if _NUMBER.fullmatch(text)]
            if headed and (days := from_serial_numbers([texts[row] for row in numeric])):
                texts |= dict(zip(numeric, days, strict=True))
            elif headed and part in ("quarter", "qtr", "month") and column + 1 not in self.columns:
                parts = {row: self.cell(row, column + 1).upper().lstrip("QM") for row in numeric}
                texts |= {row: texts[row] + part[0] + each for row, each in parts.items() if each.isdigit()}
            self._dates[column] = texts
        return self._dates[column]

    def _is_date(self, row: int, column: int) -> bool:
        return looks_like_date(self._dates_in(column)[row], bare_years=self._is_headed_as_dates(column))

    def unread_dates(self) -> str | None:
        """The first cell of a column that is headed as dates, and holds words that are none."""
        for column in (k for k in range(self.width) if self.cell(self.header, k) and self._is_headed_as_dates(k)):
            text = self.cell(self.rows[0], column)
            if self.date_column is None and column not in self.columns and text and not _NUMBER.fullmatch(text):
                return f"'{text[:40]}' in cell {self.grid.cell_name(self.rows[0], column)}"
        return None

    def _holds_dates(self, column: int) -> bool:
        filled = [row for row in self.rows if self.cell(row, column)][:20]
        if not self._is_headed_as_dates(column) and all(_NUMBER.fullmatch(self.cell(row, column)) for row in filled):
            return False
        return 2 * sum(self._is_date(row, column) for row in filled) > len(filled)

    def _drop_filler(self) -> None:
        """Blank lines, and notes before and after the data. With no dates, a row of empty cells is a period."""

        def is_data(row: int) -> bool:
            if self.date_column is not None and self._is_date(row, self.date_column):
                return True
            cells = [self.cell(row, column) for column in self.columns]
            is_gap = self.date_column is None and any(cell and cell.lower() in _MISSING for cell in cells)
            return is_gap or any(_NUMBER.match(cell) and " " not in _ungrouped(cell) for cell in cells)

        with_data = list(filter(is_data, self.rows))
        if not with_data:
            raise fault("there are no data under this header", "Check the file.", self.grid.place(self.header))
        if self.date_column is not None:
            self.rows = [row for row in range(with_data[0], with_data[-1] + 1) if any(self.grid.rows[row])]
        else:
            self.rows = [row for row in self.rows if row <= with_data[-1] and (self.grid.rows[row] or self.width == 1)]
        for row in self.rows:
            if any(self.grid.rows[row][self.width :]):
                remedy = "Give every column a name. With decimal commas, separate the cells by semicolons."
                raise fault("this row has more cells than the header", remedy, self.grid.place(row))

    def refuse(self, row: int, column: int, cause: str, remedy: str) -> ModelError:
        where = f"cell {self.grid.cell_name(row, column)} ({self.cell(self.header, column) or 'no name'})"
        return fault(f"{where} holds '{self.cell(row, column)[:40]}', {cause}", remedy, self.grid.place(row))

    def numbers(self) -> np.ndarray:
        texts = [_ungrouped(self.cell(row, column)) for row in self.rows for column in self.columns]
        has_points = any("." in text and text.lower() not in _MISSING for text in texts)
        decimal_comma = not has_points and any("," in text and not _MAYBE_THOUSANDS.fullmatch(text) for text in texts)
        values = np.full(len(texts), np.nan)
        for k, text in enumerate(texts):
            plain = text.replace(",", ".") if decimal_comma else text
            if _NUMBER.fullmatch(plain) and np.isfinite(float(plain)):
                values[k] = float(plain)
            elif text.lower() not in _MISSING:
                row, column = divmod(k, len(self.columns))
                remedy = "Write plain numbers with one kind of decimal mark, and leave a missing value empty."
                cause = "whose comma may mark decimals or thousands" if "," in text else "which is not a number"
                raise self.refuse(self.rows[row], self.columns[column], cause, remedy)
        return values.reshape(len(self.rows), -1)

    def dates(self, column: int) -> pd.PeriodIndex:
        remedy = "Write every date the same way, such as 2020Q1, 2020M1, 2020 or 2020-01-01."
        for row in self.rows:
            if not self._is_date(row, column):
                raise self.refuse(row, column, "which is not a date", remedy)
        periods = parse_dates([self._dates_in(column)[row] for row in self.rows])
        if periods is None:
            raise self.refuse(
                self.rows[0], column, "and the dates from there are not annual, quarterly or monthly", remedy
            )
        step = 1 if periods[-1] >= periods[0] else -1
        for row, (previous, period) in zip(self.rows[1:], pairwise(periods), strict=True):
            if period != previous + step:
                remedy = "Give each period one row, in order, with empty cells where data are missing."
                raise self.refuse(row, column, f"but {previous + step} should follow {previous}", remedy)
        return pd.PeriodIndex(periods)


def series_in(grid: Grid, wanted: Sequence[str]) -> pd.DataFrame:
    """Oldest first, indexed by period if the grid has dates."""
    table = _Table(grid, wanted)
    index = None if table.date_column is None else table.dates(table.date_column)
    frame = pd.DataFrame(table.numbers(), index=index, columns=list(wanted)).sort_index()
    frame.attrs = {UNREAD_DATES: cell} if (cell := table.unread_dates()) else {}
    return frame
