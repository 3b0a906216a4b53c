"""Text files and workbooks as a grid of cells."""

import csv
import io
import re
import zipfile
import zlib
from pathlib import Path
from typing import NamedTuple

from dsgelang.data.dates import as_text
from dsgelang.errors import Location, fault, suggestion
from dsgelang.syntax.source import read_text

WORKBOOKS = (".xlsx", ".xls", ".xlsm", ".xlsb", ".ods")
MAX_UNPACKED_BYTES, MAX_ROWS, MAX_CELLS = 300_000_000, 1_000_000, 20_000_000
_CELL = re.compile(rb'c r="([A-Z]{1,3})(\d{1,9})"')
_RANGE = re.compile(r"([A-Z]+)(\d+):([A-Z]+)(\d+)")


class Grid(NamedTuple):
    file: str
    rows: list[list[str]]
    line_numbers: list[int]
    first_column: int = 0

    def place(self, row: int) -> Location:
        return Location(self.file, self.line_numbers[row])

    def cell_name(self, row: int, column: int) -> str:
        letters, number = "", self.first_column + column + 1
        while number:
            number, remainder = divmod(number - 1, 26)
            letters = chr(ord("A") + remainder) + letters
        return f"{letters}{self.line_numbers[row]}"


def read_delimited(path: Path, wanted: list[str]) -> Grid:
    """The separator is the one that best splits the header into the `wanted` names."""
    text = read_text(path)
    if text.count("\n") > MAX_ROWS or sum(map(text.count, ",;\t|")) > MAX_CELLS:
        cause = f"{path} is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
        raise fault(cause, "Copy the series that you need to a new file.")
    names = {name.lower() for name in wanted}
    lines = text.split("\n", 60)[:60]

    def merit(separator: str) -> tuple[int, int]:
        splits = [[cell.strip(" \"'").lower() for cell in line.split(separator)] for line in lines]
        return max((len(names.intersection(cells)), len(cells)) for cells in splits)

    separator = max(",;\t|", key=merit)
    if merit(separator) == (len(names), 1):  # one column, in which a comma can only be a decimal one
        separator = "\t"
    elif merit(" ")[0] > merit(separator)[0] == 0:
        separator, text = " ", re.sub(r"^ +| +$", "", text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        numbered = [([cell.strip() for cell in row], reader.line_num) for row in reader]
    except csv.Error as error:
        raise fault(
            f"cannot read this line: {error}", "Check its quotes.", Location(str(path), reader.line_num)
        ) from None
    return Grid(str(path), [row for row, _ in numbered], [number for _, number in numbered])


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _require_modest_size(path: Path) -> None:
    """A small archive can unpack to gigabytes, and one stray cell makes the reader lay out all those before it."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            cause = f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB"
            raise fault(cause, "Copy the series that you need to a new file.")
        for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
            cells = _CELL.findall(archive.read(name))
            last = max((letters for letters, _ in cells), key=lambda letters: (len(letters), letters), default=b"")
            rows = max((int(number) for _, number in cells), default=0)
            if rows * _column_number(last.decode()) > MAX_CELLS:
                cause = f"a sheet of {path} reaches column {last.decode()} and row {rows:,}, over the limit of cells"
                raise fault(cause, "Delete the stray cells (Ctrl+End finds them), or copy the series to a new file.")


def read_workbook(path: Path, sheet: str | None, cell_range: str | None) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _require_modest_size(path)
        workbook = CalamineWorkbook.from_path(path)
        names = workbook.sheet_names
        if sheet and sheet not in names and sheet.isdigit() and 1 <= int(sheet) <= len(names):
            sheet = names[int(sheet) - 1]
        if sheet and sheet not in names:
            raise fault(f"{path.name} has no sheet '{sheet}'", f"{suggestion(sheet, names)}It has: {', '.join(names)}.")
        rows = workbook.get_sheet_by_name(sheet or names[0]).to_python(skip_empty_area=False)
    except (CalamineError, OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise fault(f"cannot read the workbook {path}: {error}", "Save it again as .xlsx or CSV.") from None
    top, left = 0, 0
    if cell_range:
        if not (found := _RANGE.fullmatch(cell_range.upper())):
            raise fault(
                f"'{cell_range}' is not a range of cells", "Write it like B2:D200, with the header in its first row."
            )
        top, left = max(int(found[2]) - 1, 0), _column_number(found[1]) - 1
        rows = [row[left : _column_number(found[3])] for row in rows[top : int(found[4])]]
    cells = [
        [repr(cell).removesuffix(".0") if isinstance(cell, float) else as_text(cell) for cell in row] for row in rows
    ]
    return Grid(str(path), cells, list(range(top + 1, top + len(rows) + 1)), left)
