"""Tables as CSV at full precision, with the keys first and an empty cell for a missing value."""

import csv
from pathlib import Path

import numpy as np
import orjson
import pandas as pd

_ROWS_AT_A_TIME = 20_000


def _cell(value: object) -> object:
    """A spreadsheet would run a label that starts like a formula."""
    if isinstance(value, str):
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return None if value is pd.NA or value != value else value


def _as_numbers(part: pd.DataFrame) -> str:
    """For a long table of finite numbers, which Python formats twenty times slower."""
    rows = orjson.dumps(np.ascontiguousarray(part), option=orjson.OPT_SERIALIZE_NUMPY)[2:-2].decode().split("],[")
    return "".join([f"{key},{row}\n" for key, row in zip(part.index.tolist(), rows, strict=True)])


def write_csv(table: pd.DataFrame, path: Path) -> None:
    is_long = table.size > _ROWS_AT_A_TIME and isinstance(table.index, pd.RangeIndex)
    is_plain = is_long and (table.dtypes == np.float64).all() and np.isfinite(table).all(axis=None)
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, [*(name or "index" for name in table.index.names), *table.columns]))
        for first in range(0, len(table), _ROWS_AT_A_TIME):
            part = table.iloc[first : first + _ROWS_AT_A_TIME]
            if is_plain:
                file.write(_as_numbers(part))
                continue
            keys = part.index.tolist() if part.index.nlevels > 1 else zip(part.index.tolist())
            rows = zip(keys, part.to_numpy(object).tolist(), strict=True)
            writer.writerows([*map(_cell, key), *map(_cell, row)] for key, row in rows)
