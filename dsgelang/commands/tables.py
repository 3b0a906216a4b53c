"""Arrays as labelled tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dsgelang.numerics.matrices import Array


def column(values: Array, key: str, labels: Sequence[str]) -> pd.DataFrame:
    return table(values, {key: labels}, ["value"])


def table(
    values: Array,
    keys: Mapping[str, Any],
    columns: Sequence[Any],
    periods: pd.Index | None = None,
    inner: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """One row for each combination of the keys, `periods` and the `inner` keys, the last running fastest."""
    parts = [pd.Index(labels, name=name) for name, labels in keys.items()] + ([] if periods is None else [periods])
    parts += [pd.Index(labels, name=name) for name, labels in (inner or {}).items()]
    positions = np.indices([len(part) for part in parts]).reshape(len(parts), -1)
    index = parts[0]
    if len(parts) > 1:  # from codes, since a long table's labels would cost more than its numbers
        levels = [
            (part.get_level_values(k), rows)
            for part, rows in zip(parts, positions, strict=True)
            for k in range(part.nlevels)
        ]
        factors = [(*labels.factorize(sort=True), rows) for labels, rows in levels]
        codes, names = [code[rows] for code, _, rows in factors], [labels.name for labels, _ in levels]
        index = pd.MultiIndex([unique for _, unique, _ in factors], codes, names=names)
    return pd.DataFrame(np.reshape(values, (len(index), len(columns))) + 0.0, index, list(columns))


def periods(count: int) -> pd.Index:
    return pd.RangeIndex(1, count + 1, name="period")


def percent(parts: Array, total: Array | None = None) -> Array:
    """Shares along the last axis; NaN where there is no variance to share."""
    total = parts.sum(axis=-1, keepdims=True) if total is None else total
    return 100 * parts / np.where(total > 1e-24, total, np.nan)
