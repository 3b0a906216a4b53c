"""Where a command's series come from: a file, what the model file saved in memory, or a dseries."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from dsgelang.commands.native.evaluation import depending_on
from dsgelang.commands.native.series import Dseries
from dsgelang.commands.options import Option, integer, one_or_several, row_or_date, text
from dsgelang.commands.session import Call, CommandSpec, Session
from dsgelang.data.dates import parse_period
from dsgelang.data.files import DATA_SUFFIXES, find_file, read_all_series, read_series, series_among, series_from_frame
from dsgelang.data.tables import missing_series
from dsgelang.errors import fault
from dsgelang.matlab.values import Unknown


def named_series(session: Session, call: Call) -> Dseries:
    """The dseries that the option `series` names."""
    found = session.workspace.base.variables.get(call["series"])
    if isinstance(found, Unknown):
        raise depending_on(found, call.statement.location)
    if not isinstance(found, Dseries):
        raise fault(f"'{call['series']}' is not a dseries", "Make it on an earlier line, or name a file instead.")
    return found


def read_data(
    session: Session, source: str | Dseries, wanted: Sequence[str] | None, *sheet_and_range: str | None
) -> pd.DataFrame:
    """Without `wanted`, whichever series the source holds."""
    if isinstance(source, Dseries):
        if missing := [name for name in wanted or () if name not in source.frame]:
            raise missing_series("the dseries", missing, list(source.frame.columns))
        return source.frame[list(wanted)] if wanted else source.frame
    saved = session.workspace.saved_as(source)
    if isinstance(saved, Unknown):
        raise depending_on(saved, None)
    if saved is not None:
        return series_among(saved, wanted, source)
    path = find_file(session.source_folder, source, DATA_SUFFIXES)
    if wanted is None:
        return read_all_series(path, session.model.variables + session.model.exogenous)
    return read_series(path, wanted, *sheet_and_range)


def each_sample(session: Session, call: Call) -> list[Call]:
    """One call for each of `nobs=[80:100]` or `first_obs=[1:20]`. The last sample stays in force."""
    several = [name for name in _SAMPLE if isinstance(call[name], tuple)]
    if len(several) > 1:
        raise fault("the sample cannot both grow and roll", "Give one number to nobs or to first_obs.")
    for name in several:
        session.remembered[name] = call[name][-1]
        return [replace(call, options={**call.options, name: value}) for value in call[name]]
    return [call]


def observed_frame(session: Session, call: Call) -> tuple[pd.DataFrame, Mapping[str, Any]]:
    """And the options that choose the sample. As in Dynare, those of `data` overrule a later command's."""
    observables, declared = session.model.observables, session.remembered.get("data")
    if call.data is not None:
        return series_from_frame(call.data, observables), call.options
    if not call["datafile"]:
        raise fault(f"{call.statement.name} has no data", "Add the option datafile='data.csv'.")
    options = call.options
    if declared and call["datafile"] is declared["file"]:
        options = {name: call[name] if value is None else value for name, value in declared.items() if name in options}
        options = declared if any(declared[name] for name in _SAMPLE) else options
    frame = read_data(session, call["datafile"], observables, options["xls_sheet"], options["xls_range"])
    if (first := session.remembered.get("set_time")) and not isinstance(frame.index, pd.PeriodIndex):
        frame = frame.set_axis(pd.period_range(first, periods=len(frame)))
    return frame, options


def _data(session: Session, call: Call) -> None:
    source = session.remembered["datafile"] = named_series(session, call) if call["series"] else call["file"]
    session.remembered["data"] = {**call.options, "file": source}


def _set_time(session: Session, call: Call) -> None:
    """The date of the first row, for data without dates."""
    if (first := parse_period(call.file)) is None:
        raise fault("set_time needs a date", "Write set_time(1985Q1).")
    session.remembered["set_time"] = first


_SAMPLE = ("first_obs", "last_obs", "nobs")
SAMPLE_OPTIONS = (
    Option("xls_sheet", text),
    Option("xls_range", text),
    Option("first_obs", one_or_several(row_or_date)),
    Option("last_obs", row_or_date),
    Option("nobs", one_or_several(integer(1))),
)
_SOURCES = (Option("file", text), Option("series", text))
COMMANDS = (
    CommandSpec("data", _data, tuple(replace(option, lasting=False) for option in _SOURCES + SAMPLE_OPTIONS)),
    CommandSpec("set_time", _set_time, has_options=False),
)
