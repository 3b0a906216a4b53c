"""Arrays as labelled tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dsgelang.numerics.matrices import Array


def column(values: Array, key: str, labels: Sequence[str]) -> pd.DataFrame:
    return table(values, {key: labels}, ["value"])


def table(
    values: Array, keys: Mapping[str, Any], columns: Sequence[Any], periods: pd.Index | None = None
) -> pd.DataFrame:
    """One row for each combination of the keys and then of `periods`, the last running fastest."""
    parts = [pd.Index(labels, name=name) for name, labels in keys.items()] + ([] if periods is None else [periods])
    positions = np.indices([len(part) for part in parts]).reshape(len(parts), -1)
    levels = [
        part.get_level_values(k)[rows] for part, rows in zip(parts, positions, strict=True) for k in range(part.nlevels)
    ]
    index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
    return pd.DataFrame(np.reshape(values, (len(index), len(columns))) + 0.0, index, list(columns))


def periods(count: int) -> pd.Index:
    return pd.RangeIndex(1, count + 1, name="period")


def percent(parts: Array, total: Array | None = None) -> Array:
    """Shares along the last axis; NaN where there is no variance to share."""
    total = parts.sum(axis=-1, keepdims=True) if total is None else total
    return 100 * parts / np.where(total > 1e-24, total, np.nan)
