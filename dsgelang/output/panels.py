"""The look of every figure: grids of small panels, colours, and date axes."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dsgelang.numerics.matrices import Array

INK, ACCENT, MUTED = "#1f4e79", "#c8553d", "#8a8f98"
MOST_PANELS = 48

Axes = Any
Tables = Mapping[str, pd.DataFrame]
Drawn = Iterator[tuple[str, Figure]]  # a caption may be empty

_FIXED_SHADES = {
    "initial_values": "#c9ccd1",
    "initial_mean": "#c9ccd1",
    "interaction": "#55595f",
    "steady_state": "#eceef0",
    "the rest": "#dfe1e5",
}
# Observables have their own colours, so that no bar of data is taken for a shock.
_DATA_SHADES = "#332288 #e69f00 #44aa99 #cc6677 #88ccee #117733 #882255 #ddcc77 #aa4499 #999933 #661100 #6699cc".split()


def colour(position: int) -> Any:
    """Ten strong colours, then their pale twins."""
    return colormaps["tab20"]((2 * position + position // 10) % 20)


class Names(dict[str, str]):
    """The long names, and the one colour that each shock, observable or group has throughout a report."""

    def __init__(self, long_names: Mapping[str, str]) -> None:
        super().__init__(long_names)
        self._seen: dict[bool, dict[str, int]] = {False: {}, True: {}}

    def shade(self, label: str, is_data: bool = False) -> Any:
        if label in _FIXED_SHADES:
            return _FIXED_SHADES[label]
        position = self._seen[is_data].setdefault(label, len(self._seen[is_data]))
        return _DATA_SHADES[position] if is_data and position < len(_DATA_SHADES) else colour(position)


def labelled(name: str, long_names: Mapping[str, str]) -> str:
    return f"{long_names[name]} ({name})" if long_names.get(name, name) != name else name


class Panels:
    """One small panel for each name."""

    def __init__(
        self, names: Sequence[str], long_names: Mapping[str, str], columns: int = 4, height: float = 2.0
    ) -> None:
        self.names = list(names)[:MOST_PANELS]
        self.left_out = len(names) - len(self.names)
        across = min(columns, len(self.names)) if len(self.names) != columns + 1 else (columns + 2) // 2
        down = math.ceil(len(self.names) / across)
        self.figure = Figure(figsize=(min(11.0, 16 * across / columns), height * down + 0.3), layout="constrained")
        self.axes = [self.figure.add_subplot(down, across, k + 1) for k in range(len(self.names))]
        for name, axes in zip(self.names, self.axes, strict=True):
            axes.set_title(
                textwrap.fill(labelled(name, long_names), 140 // columns, max_lines=2),
                fontsize=9,
                loc="left",
                parse_math=False,
            )
            axes.spines[["top", "right"]].set_visible(False)
            axes.tick_params(labelsize=8, length=2)
            axes.yaxis.get_offset_text().set_fontsize(7)
            axes.yaxis.set_major_locator(MaxNLocator(4))
            axes.xaxis.set_major_locator(MaxNLocator(20 // columns, steps=[1, 2, 5, 10]))
            axes.margins(x=0)

    def __iter__(self) -> Iterator[tuple[str, Axes]]:
        return zip(self.names, self.axes, strict=True)

    def finish(self) -> Figure:
        """Adds one legend for all panels."""
        entries = {
            label: handle for axes in self.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        if entries:
            across = max(1, int(12 * self.figure.get_figwidth() / (8 + max(map(len, entries)))))
            self.figure.set_figheight(self.figure.get_figheight() + 0.2 * (len(entries) // across))
            legend = self.figure.legend(
                entries.values(), entries, loc="outside lower center", ncols=across, frameon=False, fontsize=9
            )
            for text in legend.get_texts():
                text.set_parse_math(False)
        if self.left_out:
            self.figure.suptitle(f"{self.left_out} more are in the CSV file", fontsize=9, color=MUTED)
        return self.figure


def time_axis(axes: Axes, index: pd.Index) -> Array:
    """Positions for the periods in `index`: years if it has dates."""
    if "date" not in index.names:
        axes.xaxis.get_major_locator().set_params(integer=True)
        return np.asarray(index.get_level_values("period"))
    dates = pd.PeriodIndex(index.get_level_values("date"))
    years = np.asarray(dates.year + (dates.asfreq("M", how="start").month - 1) / 12)
    if np.ptp(years) > 4:
        axes.xaxis.get_major_locator().set_params(integer=True)
        axes.ticklabel_format(axis="x", useOffset=False)
    else:
        every = math.ceil(len(dates) / 4)
        axes.set_xticks(years[::every], dates[::every].astype(str))
    return years


def period_edges(times: Array) -> Array:
    step = times[1] - times[0] if len(times) > 1 else 1
    return np.append(times, times[-1] + step) - step / 2


def shade_forecast(axes: Axes, index: pd.Index, times: Array, tables: Tables) -> None:
    """Of the periods after the step's data."""
    ahead = np.flatnonzero(index.get_level_values("period") > len(tables.get("data", index)))
    if "data" in tables and len(ahead):
        axes.axvspan(*period_edges(times)[[ahead[0], -1]], color="#f1f2f4", linewidth=0, zorder=0, label="forecast")


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color=MUTED, linewidth=0.6, zorder=1)
