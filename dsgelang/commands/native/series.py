"""As much of Dynare's dates and dseries as it takes to hand data to a command."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from dsgelang.data.dates import parse_period
from dsgelang.data.files import DATA_SUFFIXES, find_file, read_all_series
from dsgelang.errors import ModelError
from dsgelang.matlab import indexing
from dsgelang.matlab.frames import Frame
from dsgelang.matlab.values import (
    Cell,
    Indexable,
    Unrunnable,
    Value,
    checked_shape,
    numeric,
    simplified,
    text,
    texts,
    whole,
)


@dataclass(frozen=True, eq=False)
class Dates(Indexable):
    periods: pd.PeriodIndex

    def read(self, kind: str, arguments: Any) -> Value:
        if kind != "(":
            return super().read(kind, arguments)
        chosen = numeric(indexing.elements(np.arange(len(self.periods), dtype=float)[:, None], arguments))
        return Dates(self.periods[chosen.ravel().astype(int)])

    def operate(self, symbol: str, left: Value, right: Value) -> Value:
        if left is self and symbol in ("+", "-") and not isinstance(right, Dates):
            return Dates(self.periods + whole(right) * (1 if symbol == "+" else -1))
        if symbol == ":" and isinstance(right, Dates):
            (count,) = checked_shape((right.periods[-1] - self.periods[0]).n + 1)
            return Dates(pd.period_range(self.periods[0], periods=count))
        if symbol in ("==", "~=") and isinstance(left, Dates) and isinstance(right, Dates):
            return simplified((left.periods == right.periods)[:, None] ^ (symbol == "~="))
        return super().operate(symbol, left, right)


def _expanded(pattern: str) -> list[str]:
    """'g@p,y@_obs' is gp_obs and gy_obs."""
    parts = [part.split(",") if k % 2 else [part] for k, part in enumerate(pattern.split("@"))]
    checked_shape(*map(len, parts), 1000)
    return ["".join(each) for each in product(*parts)]


@dataclass(frozen=True, eq=False)
class Dseries(Indexable):
    frame: pd.DataFrame

    def read(self, kind: str, arguments: Any) -> Value:
        frame = self.frame
        if kind == "(" and len(arguments) == 1 and isinstance(arguments[0], Dates):
            return Dseries(frame.loc[arguments[0].periods])
        if kind == "." and arguments in ("data", "dates", "nobs", "name"):
            fields = {"data": frame.to_numpy(), "dates": Dates(frame.index), "nobs": len(frame)}
            return simplified(fields[arguments]) if arguments in fields else Cell.column(list(frame.columns))
        names = [arguments] if kind == "." else [name for each in arguments for name in _expanded(text(each))]
        return Dseries(frame[names]) if set(names) <= set(frame.columns) else super().read(kind, arguments)


def dates(frame: Frame, arguments: Sequence[Value], wanted: int) -> Dates:
    periods = [each.periods[0] if isinstance(each, Dates) else parse_period(text(each)) for each in arguments]
    if not periods or any(period is None for period in periods):
        raise Unrunnable("this is not a date such as 1990Q1")
    return Dates(pd.PeriodIndex(periods))


def dseries(frame: Frame, arguments: Sequence[Value], wanted: int) -> Dseries:
    source, *rest = arguments
    if isinstance(source, str):
        try:
            table = read_all_series(find_file(frame.interpreter.library.folder, source, DATA_SUFFIXES))
        except ModelError as error:
            raise Unrunnable(error.problems[0].cause) from None
    else:
        table = pd.DataFrame(numeric(source), columns=texts(rest[1]) if rest[1:] else None)
    if rest or not isinstance(table.index, pd.PeriodIndex):
        table.index = pd.period_range(dates(frame, rest[:1] or ["1Y"], 1).periods[0], periods=len(table))
    return Dseries(table)
