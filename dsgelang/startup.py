"""Shortens the command line's start and end, which are most of a short run. The Python API does none of this."""

import atexit
import gc
import importlib.util
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_OBJECTS_BETWEEN_COLLECTIONS = 500_000
_UNUSED_PARTS_OF_NUMPY = ("f2py", "testing", "polynomial", "ctypeslib")


def collect_less_often() -> None:
    """The garbage collector would spend a fifth of a short run on the libraries' objects."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def postpone_unused_imports() -> None:
    """SciPy names every part of NumPy, and so imports it. These now load when they are first used."""
    import numpy

    for name in _UNUSED_PARTS_OF_NUMPY:
        if f"numpy.{name}" not in sys.modules and (spec := importlib.util.find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)


@contextmanager
def quick_exit() -> Iterator[None]:
    """After every other exit handler, end the process without taking its modules apart."""
    statuses: list[int] = []

    def leave() -> None:
        with suppress(OSError, ValueError):
            sys.stdout.flush()
            sys.stderr.flush()
            for status in statuses:
                os._exit(status)

    atexit.register(leave)
    try:
        yield
    except SystemExit as stop:
        statuses += [stop.code] if isinstance(stop.code, int) else []
        raise
