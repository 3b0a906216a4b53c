"""Mode files, in the layout that Dynare reads and writes."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsgelang.data.files import read_matlab_file
from dsgelang.errors import fault
from dsgelang.matlab.values import Cell, texts
from dsgelang.numerics.matrices import Array

MODE_FILE_FORMAT = 1


class SavedMode(NamedTuple):
    """In Dynare's order: standard errors of shocks, then of measurement errors, their correlations, the parameters."""

    names: tuple[str, ...]  # empty in old files
    values: Array
    hessian: Array | None


def _plain_name(name: str) -> str:
    """Dynare's releases label the same thing as e, SE_e or stderr e."""
    for prefix in ("SE_EOBS_", "SE_", "stderr "):
        name = name.removeprefix(prefix)
    return name.replace(" ", "")


def read_mode_file(path: Path) -> SavedMode:
    contents = read_matlab_file(path)
    if not isinstance(contents.get("xparam1"), np.ndarray | float):
        raise fault(f"{path.name} is not a mode file: it has no xparam1", "Name the _mode.mat file of an estimation.")
    values, hessian, names = (
        np.ravel(contents["xparam1"]),
        np.atleast_2d(contents.get("hh", [])),
        contents.get("parameter_names"),
    )
    names = texts(names) if isinstance(names, str | Cell) else []
    has_hessian = hessian.dtype == float and hessian.shape == (len(values),) * 2
    return SavedMode(
        tuple(map(str, names)) if len(names) == len(values) else (), values, hessian if has_hessian else None
    )


def positions_in(saved: SavedMode, names: Sequence[str]) -> Array:
    """Where each of `names`, which are in Dynare's order, stands in the file; -1 if it does not."""
    if saved.names:
        known = {_plain_name(name): position for position, name in enumerate(saved.names)}
        return np.array([known.get(_plain_name(name), -1) for name in names], dtype=int)
    if len(saved.values) != len(names):
        cause = (
            f"the mode file holds {len(saved.values)} values with no names, and {len(names)} parameters are estimated"
        )
        raise fault(cause, "Use a mode file from this model, or remove mode_file.")
    return np.arange(len(names))


def write_mode_file(path: Path, mode: SavedMode) -> None:
    from scipy.io import savemat

    contents = {
        "xparam1": mode.values[:, None],
        "hh": np.zeros((0, 0)) if mode.hessian is None else mode.hessian,
        "parameter_names": np.array([name.removeprefix("stderr ") for name in mode.names], dtype=object)[:, None],
        "dsgelang_format": MODE_FILE_FORMAT,
    }
    with path.open("wb") as file:
        savemat(file, contents)
