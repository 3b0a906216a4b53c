"""Fan charts."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from dsgelang.output.panels import ACCENT, INK, Drawn, Names, Panels, Tables, time_axis

_PAST_PERIODS = 16
_FANS = ((5, 95), (15, 85), (25, 75))


def _joined_index(past: pd.Index, future: pd.Index) -> pd.Index:
    """Without dates, the past counts up to 0."""
    return (
        past.append(future) if "date" in future.names else pd.RangeIndex(1 - len(past), 1 + len(future), name="period")
    )


def _fans(table: str, tables: Tables, names: Names) -> Drawn:
    mean = tables[table]
    past = tables.get("history", tables.get("smoothed_variables", mean[:0])).iloc[-_PAST_PERIODS:]
    panels, start = Panels(mean.columns, names, columns=3, height=2.2), max(len(past) - 1, 0)
    for name, axes in panels:
        times, last = time_axis(axes, _joined_index(past.index, mean.index)), past[name].to_numpy()[-1:]
        percentiles = tables[f"{table}_percentiles"].loc[name]
        for k, (low, high) in enumerate(_FANS):
            edges = (np.append(last, percentiles[str(level)]) for level in (low, high))
            axes.fill_between(
                times[start:], *edges, color=("#dbe6f1", "#b7cde3", "#8fb2d4")[k], linewidth=0, label=f"{high - low}%"
            )
        axes.plot(times[: len(past)], past[name], color="black", linewidth=1.2, label="smoothed" if len(past) else None)
        axes.plot(
            times[start:], np.append(last, mean[name]), color=INK, marker="o" if len(times) == 1 else None, label="mean"
        )
        if "unconditional_forecast" in tables:
            free = np.append(last, tables["unconditional_forecast"][name])
            axes.plot(times[start:], free, color=ACCENT, linestyle="--", linewidth=1.1, label="without the conditions")
        axes.ticklabel_format(axis="y", useOffset=False)
    yield "", panels.finish()


FIGURES: dict[str, Callable[[Tables, Names], Drawn]] = {
    name: partial(_fans, name) for name in ("forecast", "conditional_forecast")
}
