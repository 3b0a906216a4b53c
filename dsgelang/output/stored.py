"""Reads a results folder back."""

import json
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from dsgelang.errors import fault
from dsgelang.output.folder import MANIFEST_FORMAT
from dsgelang.output.results import Step

_FREQUENCIES = ((r"\d+Q\d", "Q"), (r"\d+-\d\d", "M"), (r"\d+", "Y"))


def _read_by_period(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, dtype={"date": str})
    if "date" not in table:
        return table.set_index("period")
    frequency = next(name for pattern, name in _FREQUENCIES if table["date"].str.fullmatch(pattern).all())
    return table.assign(date=pd.PeriodIndex(table["date"], freq=frequency)).set_index(["period", "date"])


def stored_steps(folder: Path, tables_by_period: Iterable[str]) -> list[Step]:
    """With their values, and those of the named tables that they have."""
    wanted = set(tables_by_period)
    try:
        manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
        if manifest["format"] > MANIFEST_FORMAT:
            raise fault(f"{folder} was written by a later dsgelang", "Upgrade dsgelang.")
        return [
            Step(
                entry["command"],
                entry["line"],
                {name: value for name, value in entry["values"].items() if value is not None},
                {name: _read_by_period(folder / file) for name, file in entry["tables"].items() if name in wanted},
            )
            for entry in manifest["steps"]
        ]
    except (OSError, ValueError, KeyError, TypeError, StopIteration) as error:
        raise fault(f"cannot read the results in {folder}: {error}", "Run that model again.") from None
