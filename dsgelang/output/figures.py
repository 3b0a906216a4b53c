"""The report's figures. Each is drawn from a step's tables alone."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dsgelang.output.panels import ACCENT, INK, MUTED, Axes, Panels, colour, time_axis, zero_line

Tables = Mapping[str, pd.DataFrame]
LongNames = Mapping[str, str]
Drawn = Iterator[tuple[str, Figure]]  # a caption may be empty

_MOST_RESPONSE_PANELS = 200
_VISIBLE = 1e-10


def _band(axes: Axes, times: np.ndarray, bands: pd.DataFrame) -> None:
    axes.fill_between(times, bands.iloc[:, -2], bands.iloc[:, -1], color=INK, alpha=0.2, linewidth=0)


def _responses(tables: Tables, long_names: LongNames) -> Drawn:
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
        yield f"To {long_names[shock]} ({shock})" if shock in long_names else f"To {shock}", panels.finish()


def _series(table: str, tables: Tables, long_names: LongNames) -> Drawn:
    paths, data = tables[table], tables.get("data", pd.DataFrame())
    data = data if table == "smoothed_variables" else pd.DataFrame()
    panels = Panels(sorted(paths.columns, key=lambda name: name not in data), long_names, columns=3)
    for name, axes in panels:
        times = time_axis(axes, paths.index)
        if table.endswith("shocks"):
            zero_line(axes)
        axes.plot(times, paths[name], color=INK, linewidth=1.1, label="smoothed" if name in data else None)
        if name in data:
            axes.plot(times, data[name], ".", color=ACCENT, markersize=2.5, label="data")
        if f"{table}_bands" in tables:
            _band(axes, times, tables[f"{table}_bands"].loc[name])
    yield "", panels.finish()


def _densities(tables: Tables, long_names: LongNames) -> Drawn:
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


def _traces(tables: Tables, long_names: LongNames) -> Drawn:
    traces = tables["traces"]
    panels = Panels(traces.columns, long_names)
    for name, axes in panels:
        for k, chain in enumerate(traces.index.unique("chain")):
            axes.plot(traces.loc[chain, name], color=colour(k), linewidth=0.5, alpha=0.8, label=f"chain {chain}")
        axes.locator_params(axis="x", nbins=3)
    yield "Draws kept after the burn-in, thinned for the figure", panels.finish()


def _mode_check(tables: Tables, long_names: LongNames) -> Drawn:
    panels = Panels(tables["mode_check"].index.unique("parameter"), long_names)
    for name, axes in panels:
        curve = tables["mode_check"].loc[name]
        axes.plot(curve["value"], curve["log_posterior"], color=INK)
        axes.axvline(tables["mode"].loc[name, "mode"], color=ACCENT, linestyle="--", linewidth=1, label="mode")
        axes.ticklabel_format(axis="y", useOffset=False)
    yield "", panels.finish()


def _contributions(table: str, tables: Tables, long_names: LongNames) -> Drawn:
    panels = Panels(tables[table].index.unique("variable")[:12], long_names, columns=1, height=2.6)
    panels.left_out = len(tables[table].index.unique("variable")) - len(panels.names)
    for name, axes in panels:
        parts = tables[table].loc[name]
        times = time_axis(axes, parts.index)
        step = times[1] - times[0] if len(times) > 1 else 1
        edges = np.append(times, times[-1] + step) - step / 2
        above, below = np.zeros((2, len(times)))
        for k, (label, values) in enumerate(parts.items()):
            base = np.where(values >= 0, above, below)
            shade = "#c9ccd1" if label == "initial_values" else colour(k)
            # One outline for each shock draws far faster than a rectangle for each period.
            axes.stairs(base + values, edges, baseline=base, fill=True, color=shade, linewidth=0, label=label)
            above, below = above + values.clip(lower=0), below + values.clip(upper=0)
        zero_line(axes)
        axes.use_sticky_edges = False
        axes.plot(times, parts.sum(axis=1), color="black", linewidth=1.1, label="total")
    yield "Deviations from the steady state", panels.finish()


FIGURES: dict[str, Callable[[Tables, LongNames], Drawn]] = {
    "densities": _densities,
    "traces": _traces,
    "mode_check": _mode_check,
    "irfs": _responses,
    **{name: partial(_series, name) for name in ("smoothed_variables", "smoothed_shocks", "forecast")},
    "shock_decomposition": partial(_contributions, "shock_decomposition"),
}
