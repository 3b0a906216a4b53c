"""The report's figures. Each is drawn from a step's tables alone."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dsgelang.output import decompositions, fans
from dsgelang.output.panels import (
    ACCENT,
    INK,
    MUTED,
    Axes,
    Drawn,
    Names,
    Panels,
    Tables,
    colour,
    labelled,
    period_edges,
    time_axis,
    zero_line,
)

_MOST_RESPONSE_PANELS = 200
_MOST_ENLARGED_PERIODS = 8
_VISIBLE = 1e-10


def _band(axes: Axes, times: np.ndarray, bands: pd.DataFrame, shade: object = INK) -> None:
    axes.fill_between(times, bands.iloc[:, -2], bands.iloc[:, -1], color=shade, alpha=0.2, linewidth=0)


def _responses(tables: Tables, long_names: Names) -> Drawn:
    shocks = tables["irfs"].index.unique("shock")
    for shock in shocks:
        paths = tables["irfs"].loc[shock]
        moving = paths.columns[paths.abs().max() > _VISIBLE]
        if moving.empty:
            continue
        panels = Panels(moving[: max(8, _MOST_RESPONSE_PANELS // len(shocks))], long_names)
        panels.left_out = len(moving) - len(panels.names)
        for name, axes in panels:
            times = time_axis(axes, paths.index)
            zero_line(axes)
            axes.plot(times, paths[name], color=INK, marker="o" if len(times) == 1 else None)
            if "irfs_bands" in tables:
                _band(axes, times, tables["irfs_bands"].xs((name, shock), level=("variable", "shock")))
        yield f"To {labelled(shock, long_names)}", panels.finish()


def _responses_by_start(tables: Tables, long_names: Names) -> Drawn:
    for shock in tables["girf"].index.unique("shock"):
        by_start = tables["girf"].xs(shock, level="shock")
        panels = Panels(by_start.columns, long_names)
        for name, axes in panels:
            zero_line(axes)
            for k, start in enumerate(by_start.index.unique("start")):
                times = time_axis(axes, by_start.xs(start).index)
                axes.plot(times, by_start[name].xs(start), color=colour(k), label=f"from {start}")
                if "girf_bands" in tables:
                    bands = tables["girf_bands"].xs((name, start, shock), level=("variable", "start", "shock"))
                    _band(axes, times, bands, colour(k))
        yield f"To {labelled(shock, long_names)}", panels.finish()


def _series(table: str, tables: Tables, long_names: Names) -> Drawn:
    paths, data = tables[table], tables.get("data", pd.DataFrame())
    data = data if table == "smoothed_variables" else pd.DataFrame()
    panels = Panels(sorted(paths.columns, key=lambda name: name not in data), long_names, columns=3)
    for name, axes in panels:
        times = time_axis(axes, paths.index)
        if table not in ("smoothed_variables", "plotted_paths"):
            zero_line(axes)
        axes.plot(times, paths[name], color=INK, linewidth=1.1, label="smoothed" if name in data else None)
        if name in data:
            axes.plot(times, data[name], ".", color=ACCENT, markersize=2.5, label="data")
        if f"{table}_bands" in tables:
            _band(axes, times, tables[f"{table}_bands"].loc[name])
    yield "", panels.finish()


def _shade_binding(axes: Axes, times: np.ndarray, binding: pd.DataFrame) -> None:
    for k, (name, binds) in enumerate(binding.items()):
        style = {"color": colour(k + 7), "alpha": 0.18, "linewidth": 0, "label": f"{name} binds"}
        if binds.any():
            axes.stairs(binds, period_edges(times), fill=True, transform=axes.get_xaxis_transform(), **style)


def _path(tables: Tables, long_names: Names) -> Drawn:
    """Up to where it has all but settled."""
    path, drivers = tables["path"], tables.get("exogenous_path", pd.DataFrame())
    moving = path.loc[:, np.ptp(path, axis=0) > _VISIBLE * (1 + path.abs().max())]
    paths = pd.concat([path if moving.empty else moving, drivers.loc[:, drivers.nunique() > 1]], axis=1).dropna()
    distance = ((paths - paths.iloc[-1]).abs() / np.ptp(paths, axis=0)).max(axis=1).to_numpy()
    shown = min(len(paths), max(20, int(1.2 * np.flatnonzero(distance > 0.01).max(initial=0))))
    panels = Panels(paths.columns, long_names)
    for name, axes in panels:
        times = time_axis(axes, paths.index[:shown])
        if name in tables.get("linear_path", ()):
            style = {"color": ACCENT, "linestyle": "--", "linewidth": 1, "label": "with no change of regime"}
            axes.plot(times, tables["linear_path"][name].iloc[:shown], **style)
        axes.plot(times, paths[name].iloc[:shown], color=INK)
        limits = axes.get_ylim()
        _shade_binding(axes, times, tables.get("binding", pd.DataFrame()).iloc[:shown])
        axes.set_ylim(limits)
        axes.ticklabel_format(axis="y", useOffset=False)
    yield f"The first {shown} of {len(paths)} periods" * (shown < len(paths)), panels.finish()


def _regime_probabilities(tables: Tables, long_names: Names) -> Drawn:
    chances = tables["smoothed_regime_probabilities"]
    panels = Panels(chances.columns, {}, columns=1, height=1.6)
    for name, axes in panels:
        axes.stairs(chances[name], period_edges(time_axis(axes, chances.index)), fill=True, color=INK, alpha=0.7)
        axes.set(ylim=(0, 1.02), yticks=[0, 0.5, 1])
    yield "", panels.finish()


def _densities(tables: Tables, long_names: Names) -> Drawn:
    panels = Panels(tables["densities"].index.unique("parameter"), long_names)
    for name, axes in panels:
        curves = tables["densities"].loc[name]
        axes.plot(curves["value"], curves["prior"], color=MUTED, label="prior")
        if "posterior" in curves:
            axes.fill_between(curves["value"], curves["posterior"], color=INK, alpha=0.2, linewidth=0)
            axes.plot(curves["value"], curves["posterior"], color=INK, label="posterior")
        if "mode" in tables:
            axes.axvline(tables["mode"].loc[name, "mode"], color=ACCENT, linestyle="--", linewidth=1, label="mode")
        axes.set_ylim(0, 1.1 * max(curves["prior"].quantile(0.97), curves.iloc[:, 2:].to_numpy().max(initial=0)) or 1)
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
    yield "", panels.finish()


def _traces(tables: Tables, long_names: Names) -> Drawn:
    traces = tables["traces"]
    panels = Panels(traces.columns, long_names)
    for name, axes in panels:
        for k, chain in enumerate(traces.index.unique("chain")):
            axes.plot(traces.loc[chain, name], color=colour(k), linewidth=0.5, alpha=0.8, label=f"chain {chain}")
        axes.locator_params(axis="x", nbins=3)
    yield "Draws kept after the burn-in, thinned for the figure", panels.finish()


def _mode_check(tables: Tables, long_names: Names) -> Drawn:
    panels = Panels(tables["mode_check"].index.unique("parameter"), long_names)
    for name, axes in panels:
        curve = tables["mode_check"].loc[name]
        axes.plot(curve["value"], curve["log_posterior"], color=INK)
        axes.axvline(tables["mode"].loc[name, "mode"], color=ACCENT, linestyle="--", linewidth=1, label="mode")
        axes.ticklabel_format(axis="y", useOffset=False)
    yield "", panels.finish()


def _large_shock_probabilities(tables: Tables, long_names: Names) -> Drawn:
    """A heat map of the whole sample, and beside it the likeliest periods with their numbers."""
    chances = tables["large_shock_probabilities"]
    chances = chances.loc[:, chances.max() > 0] if (chances > 0).any(axis=None) else chances
    likeliest = chances.max(axis=1).nlargest(_MOST_ENLARGED_PERIODS)
    enlarged = chances.loc[likeliest.index[: max(1, (likeliest > 0.01).sum())]].sort_index()
    figure = Figure(figsize=(11, 0.38 * len(chances.columns) + 0.9), layout="constrained")
    whole, detail = figure.subplots(1, 2, sharey=True, width_ratios=[12, 1 + len(enlarged)])
    rows, shading = np.arange(len(chances.columns) + 1) - 0.5, {"cmap": "Blues", "vmin": 0, "vmax": 1}
    whole.pcolormesh(period_edges(time_axis(whole, chances.index)), rows, chances.T, **shading)
    figure.colorbar(detail.pcolormesh(np.arange(len(enlarged) + 1) - 0.5, rows, enlarged.T, **shading), aspect=12)
    for (column, row), value in np.ndenumerate(enlarged):
        detail.text(
            column, row, f"{value:.2f}", ha="center", va="center", fontsize=8, color="white" if value > 0.6 else "black"
        )
    detail.set_xticks(range(len(enlarged)), enlarged.index.get_level_values(-1).astype(str))
    whole.set_yticks(range(len(chances.columns)), [labelled(name, long_names) for name in chances], parse_math=False)
    whole.invert_yaxis()
    for axes in (whole, detail):
        axes.tick_params(labelsize=8, length=2)
    yield "The chance that each shock was large, given the data up to that period", figure


def _scenarios(tables: Tables, long_names: Names) -> Drawn:
    paths = tables["counterfactual"]
    if len(paths.xs("history")) == 1:  # the contributions say it better
        return
    panels = Panels(paths.columns, long_names, columns=3)
    for name, axes in panels:
        times = time_axis(axes, paths.xs("history").index)
        axes.plot(times, paths[name].xs("history"), color="black", linewidth=1.6, label="history")
        for k, scenario in enumerate(paths.index.unique("scenario")[1:]):
            axes.plot(times, paths[name].xs(scenario), color=colour(k), linewidth=1.1, label=scenario)
    yield "", panels.finish()


def _stages(tables: Tables, long_names: Names) -> Drawn:
    titles = {
        "temperature": "Temperature",
        "ess": "Effective size",
        "acceptance": "Acceptance rate",
        "scale": "Proposal scale",
    }
    stages = tables["stages"].rename(columns=titles)
    panels = Panels(list(titles.values()), {})
    for name, axes in panels:
        for k, run in enumerate(stages.index.unique("run")):
            axes.plot(stages.loc[run, name], color=colour(k), linewidth=1)
        if name == titles["temperature"]:
            axes.set_yscale("log")
    yield "By stage", panels.finish()


FIGURES: dict[str, Callable[[Tables, Names], Drawn]] = {
    "densities": _densities,
    "traces": _traces,
    "stages": _stages,
    "large_shock_probabilities": _large_shock_probabilities,
    "mode_check": _mode_check,
    "path": _path,
    "smoothed_regime_probabilities": _regime_probabilities,
    "irfs": _responses,
    "girf": _responses_by_start,
    **{name: partial(_series, name) for name in ("effective_sizes", "predictive_comparison", "plotted_paths")},
    **{name: partial(_series, name) for name in ("smoothed_variables", "smoothed_shocks", "smoothed_shocks_unscaled")},
    "counterfactual": _scenarios,
    **fans.FIGURES,
    **decompositions.FIGURES,
}
