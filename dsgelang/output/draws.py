"""Posterior draws in ArviZ's layout."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dsgelang.numerics.matrices import Array
from dsgelang.version import __version__

DRAWS_FORMAT = 1


def draws_tree(names: Sequence[str], values: Array, statistics: Mapping[str, Array], warmup: int = 0) -> Any:
    """`values` is (chains, draws, k), and each statistic (chains, draws). The first `warmup` draws are set apart."""
    import xarray  # slow to import

    attributes = {
        "inference_library": "dsgelang",
        "inference_library_version": __version__,
        "dsgelang_format": DRAWS_FORMAT,
    }

    def group(arrays: Mapping[str, Array], part: slice) -> Any:
        variables = {name: (("chain", "draw"), array[:, part]) for name, array in arrays.items()}
        dataset = xarray.Dataset(variables, attrs=attributes)
        return dataset.assign_coords({name: np.arange(size) for name, size in dataset.sizes.items()})

    labels = [f"{name}_" if name in ("chain", "draw") else name for name in names]
    parameters = dict(zip(labels, np.moveaxis(values, 2, 0), strict=True))
    parts = {"": slice(warmup, None)} | ({"warmup_": slice(warmup)} if warmup else {})
    groups = {"posterior": parameters, "sample_stats": statistics}
    return xarray.DataTree.from_dict(
        {p + g: group(arrays, part) for p, part in parts.items() for g, arrays in groups.items()}
    )
