"""Where a command's series come from: a file, what the model file saved in memory, or a dseries."""

from collections.abc import Sequence

import pandas as pd

from dsgelang.commands.native.evaluation import depending_on
from dsgelang.commands.native.series import Dseries
from dsgelang.commands.session import Call, Session
from dsgelang.data.files import DATA_SUFFIXES, find_file, read_all_series, read_series, series_among
from dsgelang.data.tables import missing_series
from dsgelang.errors import fault
from dsgelang.matlab.functions.language import saved_key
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
    saved = session.workspace.saved.get(saved_key(session.workspace.library, source))
    if isinstance(saved, Unknown):
        raise depending_on(saved, None)
    if saved is not None:
        return series_among(saved, wanted, source)
    path = find_file(session.source_folder, source, DATA_SUFFIXES)
    if wanted is None:
        return read_all_series(path, session.model.variables + session.model.exogenous)
    return read_series(path, wanted, *sheet_and_range)
