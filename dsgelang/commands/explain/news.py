"""news_decomposition: why the estimates and forecasts changed between two vintages of the data."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dsgelang.analysis.decompositions import revision, through_shocks
from dsgelang.commands.declaring.shock_blocks import GROUP_OPTION, OBSERVABLE_GROUP_OPTION, groups_of
from dsgelang.commands.explain.decompositions import check_groups, linear_fit, linear_smoother, outcome_positions
from dsgelang.commands.filtering.likelihood import Fit, load_sample, refuse_singularity
from dsgelang.commands.filtering.smoothing import DECOMPOSING_OPTIONS, at_borrowed_values, in_levels
from dsgelang.commands.options import Option, integer, row_or_date, text
from dsgelang.commands.session import Call, CommandSpec, Session
from dsgelang.commands.tables import table
from dsgelang.data.sample import Sample
from dsgelang.errors import fault
from dsgelang.filters.kalman import smooth
from dsgelang.numerics.matrices import Array

_OPTIONS = (
    *DECOMPOSING_OPTIONS,
    GROUP_OPTION,
    OBSERVABLE_GROUP_OPTION,
    Option("earlier_datafile", text, lasting=False),
    Option("earlier_last_obs", row_or_date, lasting=False),
    Option("forecast", integer(0, 10_000), 8, lasting=False),
)
_SOURCES = ("releases", "revisions")


def _earlier_vintage(session: Session, call: Call, later: Sample) -> Array:
    """On the periods of the later one."""
    if not (call["earlier_datafile"] or call["earlier_last_obs"]):
        remedy = "Add earlier_datafile='old.csv', or earlier_last_obs=2024Q4 to cut the same data short."
        raise fault("news_decomposition needs an earlier vintage", remedy)
    values = later.frame.to_numpy(copy=True)
    if call["earlier_datafile"]:
        whole = dict.fromkeys(("first_obs", "last_obs", "nobs")) | {
            "datafile": call["earlier_datafile"],
            "presample": 0,
        }
        earlier = load_sample(session, replace(call, options={**call.options, **whole}, data=None))
        if earlier.frame.index.dtype != later.frame.index.dtype and (earlier.is_dated or later.is_dated):
            raise fault("the two vintages do not have the same kind of dates", "Give both a date column, or neither.")
        rows = later.frame.index if later.is_dated else later.first_row - 1 + np.arange(len(values))
        values = (
            (earlier.frame if later.is_dated else earlier.frame.reset_index(drop=True))
            .reindex(rows)
            .to_numpy(copy=True)
        )
    if call["earlier_last_obs"]:
        values[max(later.position_of(call["earlier_last_obs"]) + 1, 0) :] = np.nan
    if np.isnan(values).all():
        raise fault("the earlier vintage has no value inside the sample", "Check its dates, and earlier_last_obs.")
    return values


def _add_changes(session: Session, call: Call, fit: Fit, earlier: Array, expected: Array) -> None:
    later, names = fit.problem.observations.data, session.model.observables
    columns = {
        "earlier": earlier,
        "expected": expected,
        "later": later,
        "surprise": later - expected,
        "change": later - earlier,
    }
    cells = table(
        np.stack(list(columns.values()), axis=-1), {}, list(columns), fit.sample.index(), {"observable": names}
    )
    is_new = cells["earlier"].isna() & cells["later"].notna()
    is_revised = cells["earlier"].notna() & (cells["change"] != 0)
    session.note(
        f"{is_new.sum()} values are new, and {is_revised.sum()} revised or withdrawn. "
        "The parameters are the same for both vintages."
    )
    session.add_table("releases", cells.loc[is_new, ["expected", "later", "surprise"]], show=not call["noprint"])
    session.add_table("revisions", cells.loc[is_revised, ["earlier", "later", "change"]])


def _news_decomposition(session: Session, call: Call) -> None:
    fit, ahead = linear_fit(session, call), call["forecast"]
    smoother, earlier = linear_smoother(session, fit), _earlier_vintage(session, call, fit.sample)
    space, groups, channels = (
        smoother.space,
        groups_of(session, call["use_observable_groups"], "observable"),
        groups_of(session, call["use_shock_groups"]),
    )
    refuse_singularity(session, fit, space, smooth(space, earlier).dependent)
    found = revision(space, earlier - space.intercepts, smoother.deviations, list(groups.values()), ahead)
    _add_changes(session, call, fit, earlier, found.expected + space.intercepts)

    index, chosen, size = (
        fit.sample.index(extended=ahead),
        outcome_positions(session, call.variables),
        len(space.rule.steady_state),
    )
    levels = [
        np.hstack([in_levels(space, each[:, :size]), each[:, size:]])[:, chosen]
        for each in (found.earlier, found.later)
    ]
    session.add_table("data", table(fit.problem.observations.data, {}, session.model.observables, fit.sample.index()))
    session.add_table("vintages", table(np.array(levels), {"vintage": ["earlier", "later"]}, call.variables, index))
    parts = np.stack(
        [
            through_shocks(space.rule, each, list(channels.values()), chosen)
            for each in (found.by_releases, found.by_revisions)
        ],
        axis=2,
    )
    by_variable, inner = {"variable": call.variables}, {"source": _SOURCES, "shock": [*channels, "initial_values"]}
    session.add_table("news_decomposition", table(parts, by_variable, list(groups), index, inner))
    last = len(earlier) - 1
    summary: pd.DataFrame = table(parts[:, last].sum(axis=2), by_variable | {"source": _SOURCES}, list(groups))
    session.note(f"The summary is for {fit.sample.name_of(last)}.")
    session.add_table("news_summary", summary.assign(**{"all data": summary.sum(axis=1)}), show=not call["noprint"])


def _check(session: Session, call: Call) -> None:
    check_groups(session, call)
    _earlier_vintage(session, call, load_sample(session, call))


COMMANDS = (
    CommandSpec(
        "news_decomposition",
        at_borrowed_values(_news_decomposition),
        _OPTIONS,
        computes=True,
        check=_check,
        lists=("var", "varexo"),
    ),
)
