"""Solve and estimate Dynare-style .mod files. The names below are the whole public API."""

from typing import TYPE_CHECKING, Any

from dsgelang.errors import ModelError
from dsgelang.version import __version__

if TYPE_CHECKING:
    from dsgelang.api import LogPosterior, Model, Results, Step, load, run

__all__ = ["LogPosterior", "Model", "ModelError", "Results", "Step", "__version__", "load", "run"]


def __getattr__(name: str) -> Any:
    """The API loads on first use, so that the command line does not wait for it."""
    if name not in __all__:
        raise AttributeError(f"module 'dsgelang' has no attribute '{name}'")
    import importlib

    return getattr(importlib.import_module("dsgelang.api"), name)
