"""Figures of decompositions: stacked bars, with the total as a line."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from dsgelang.output.panels import (
    ACCENT,
    MUTED,
    Axes,
    Drawn,
    Names,
    Panels,
    Tables,
    labelled,
    period_edges,
    shade_forecast,
    time_axis,
    zero_line,
)

_MOST_PANELS, _MOST_FIGURES = 12, 6  # of variables, where each takes a panel or a whole figure
_PERIODS_BEFORE_NEWS = 8
_VISIBLE = 1e-4  # a shock with less than this share of the largest part gets no panel


def _stack(axes: Axes, parts: pd.DataFrame, tables: Tables, names: Names, is_data: bool) -> None:
    times = time_axis(axes, parts.index)
    edges, (above, below) = period_edges(times), np.zeros((2, len(times)))
    for label, values in parts.items():
        base = np.where(values >= 0, above, below)
        style = {"color": names.shade(label, is_data), "linewidth": 0, "label": labelled(label, names)}
        # One outline for each series draws far faster than a rectangle for each period.
        axes.stairs(base + values, edges, baseline=base, fill=True, **style)
        above, below = above + values.clip(lower=0), below + values.clip(upper=0)
    if len(times) <= 40:
        axes.vlines(edges, 0, 1, transform=axes.get_xaxis_transform(), color="white", linewidth=1)
    zero_line(axes)
    shade_forecast(axes, parts.index, times, tables)
    axes.use_sticky_edges = False
    axes.plot(times, parts.sum(axis=1), color="black", linewidth=1.1 if len(times) <= 60 else 0.7, label="total")


def _in_one_period(parts: pd.DataFrame, names: Names) -> Drawn:
    panels = Panels(parts.index.unique("variable"), names)
    for name, axes in panels:
        values = parts.loc[name].iloc[0]
        for k, (label, value) in enumerate(values.items()):
            axes.bar(k, value, color=names.shade(label), label=labelled(label, names))
        zero_line(axes)
        axes.axhline(values.sum(), color="black", linestyle=":", linewidth=1.2, label="total")
        axes.use_sticky_edges = False
        axes.set_xticks([])
    yield f"Deviations from the steady state in {parts.index[0][-1]}", panels.finish()


def _by_variable(table: str, is_data: bool, tables: Tables, names: Names) -> Drawn:
    parts = tables[table]
    variables, periods = parts.index.unique(0), len(parts.index.unique("period"))
    if periods == 1 and not is_data:
        yield from _in_one_period(parts, names)
    elif not (table == "data_decomposition" and "double_decomposition" in tables):  # whose first panel this is
        columns = 3 if periods <= 24 else 2 if table.endswith("shocks") else 1
        panels = Panels(variables[:_MOST_PANELS], names, columns, height=2.6 if columns != 2 else 1.9)
        panels.left_out = len(variables) - len(panels.names)
        for name, axes in panels:
            _stack(axes, parts.loc[name], tables, names, is_data)
        yield "In levels" if "steady_state" in parts else "Deviations from the steady state", panels.finish()


def _with_one_scale(panels: Panels) -> Panels:
    limits = np.array([axes.get_ylim() for axes in panels.axes])
    for axes in panels.axes:
        axes.set_ylim(limits.min(), limits.max())
    return panels


def _stacked_panels(frames: dict[str, pd.DataFrame], tables: Tables, names: Names, is_data: bool) -> Panels:
    panels = Panels(list(frames), names, columns=3, height=2.2)
    for name, axes in panels:
        _stack(axes, frames[name], tables, names, is_data)
    return _with_one_scale(panels)


def _first(variables: Sequence[str]) -> list[tuple[str, str]]:
    """Each variable that gets a figure, and a remark for its caption."""
    remark = f". {len(variables) - _MOST_FIGURES} more variables are in the CSV file" * (len(variables) > _MOST_FIGURES)
    return [(name, remark * (k == _MOST_FIGURES)) for k, name in enumerate(variables[:_MOST_FIGURES], 1)]


def _summed(parts: pd.DataFrame, *over: str) -> pd.DataFrame:
    return parts.groupby([level for level in parts.index.names if level not in over], sort=False).sum()


def _through_each_shock(parts: pd.DataFrame, names: Names) -> dict[str, pd.DataFrame]:
    frames = {shock: parts.xs(shock, level="shock") for shock in parts.index.unique("shock")}
    least = _VISIBLE * np.abs(parts.to_numpy()).max()
    titles = {
        shock: "Through the initial values" if shock == "initial_values" else f"Through {labelled(shock, names)}"
        for shock in frames
    }
    return {titles[shock]: frame for shock, frame in frames.items() if np.abs(frame.to_numpy()).max() > least}


def _in_detail(tables: Tables, names: Names) -> Drawn:
    parts = tables["shock_decomposition_in_detail"]
    for variable, remark in _first(parts.index.unique("variable")):
        own, frames = parts.loc[variable], {}
        for label in own:
            frames[label] = pd.DataFrame({label: own[label], "the rest": own.sum(axis=1) - own[label]})
        yield f"{labelled(variable, names)}{remark}", _stacked_panels(frames, tables, names, is_data=False).finish()


def _double(tables: Tables, names: Names) -> Drawn:
    """The paper's layout: the data decomposition first, and then that of each shock's contribution."""
    parts = tables["double_decomposition"]
    for variable, remark in _first(parts.index.unique("variable")):
        own = parts.loc[variable]
        frames = {"Through all shocks": _summed(own, "shock")} | _through_each_shock(own, names)
        caption = f"What each observable adds to {labelled(variable, names)}{remark}"
        yield caption, _stacked_panels(frames, tables, names, is_data=True).finish()


def _near_the_news(frame: pd.DataFrame, tables: Tables) -> pd.DataFrame:
    """From shortly before the last run of periods with releases."""
    released, first = (
        set(tables["releases"].index.unique("period")) if "releases" in tables else set(),
        len(tables["data"]),
    )
    while first - 1 in released:
        first -= 1
    return frame[frame.index.get_level_values("period") >= first - _PERIODS_BEFORE_NEWS]


def _vintages(tables: Tables, names: Names) -> Drawn:
    paths = _near_the_news(tables["vintages"], tables)
    panels = Panels(paths.columns, names, columns=3)
    for name, axes in panels:
        for vintage, shade in (("earlier", MUTED), ("later", ACCENT)):
            path = paths[name].xs(vintage)
            axes.plot(times := time_axis(axes, path.index), path, color=shade, label=f"{vintage} vintage")
        shade_forecast(axes, path.index, times, tables)
    yield "", panels.finish()


def _news(tables: Tables, names: Names) -> Drawn:
    parts = _near_the_news(tables["news_decomposition"], tables)
    for variable, remark in _first(parts.index.unique("variable")):
        own, frames = parts[parts.index.get_level_values("variable") == variable].droplevel("variable"), {}
        frames["The whole change"] = _summed(own, "source", "shock")
        if "revisions" in tables:
            for source, title in (("releases", "From new releases"), ("revisions", "From revised data")):
                frames[title] = _summed(own, "shock").xs(source, level="source")
        frames |= _through_each_shock(_summed(own, "source"), names)
        caption = f"Why {labelled(variable, names)} changed{remark}"
        yield caption, _stacked_panels(frames, tables, names, is_data=True).finish()


def _weight_panels(frames: dict[str, pd.DataFrame], names: Names) -> Panels:
    panels = Panels(list(frames), names, columns=3)
    for name, axes in panels:
        zero_line(axes)
        axes.axvline(0, color=MUTED, linewidth=0.6)
        for label, values in frames[name].items():
            axes.plot(values, color=names.shade(label, is_data=True), linewidth=1.3, label=labelled(label, names))
    return _with_one_scale(panels)


def _shock_weights(tables: Tables, names: Names) -> Drawn:
    weights = tables["shock_weights"]
    frames = {shock: weights.loc[shock] for shock in weights.index.unique("shock")}
    yield "By periods since the surprise", _weight_panels(frames, names).finish()


def _variable_weights(tables: Tables, names: Names) -> Drawn:
    weights = tables["variable_weights"]
    for variable, remark in _first(weights.index.unique("variable")):
        own = weights.loc[variable]
        frames = {"Through all shocks": own.xs("total", level="shock")} | _through_each_shock(
            own.drop("total", level="shock"), names
        )
        yield (
            f"{labelled(variable, names)}, by periods since the surprise{remark}",
            _weight_panels(frames, names).finish(),
        )


FIGURES: dict[str, Callable[[Tables, Names], Drawn]] = {
    **{name: partial(_by_variable, name, False) for name in ("shock_decomposition", "contributions")},
    "shock_decomposition_in_detail": _in_detail,
    "double_decomposition": _double,
    **{name: partial(_by_variable, name, True) for name in ("data_decomposition", "data_decomposition_of_shocks")},
    "vintages": _vintages,
    "news_decomposition": _news,
    "shock_weights": _shock_weights,
    "variable_weights": _variable_weights,
}
