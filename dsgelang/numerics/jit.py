"""How kernels are compiled and cached. Importing this module imports Numba, so one-shot commands do not."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dsgelang.resources import PACKAGE, cache_folder

_POINTER = types.CPointer(types.float64)


@cache
def _source_digest(module: str) -> str:
    """Empty for a name that is not a module's."""
    path = PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
    if not path.is_file():
        return ""
    source = path.read_text("utf-8")
    imported = [
        name
        for origin, names in re.findall(r"^from (dsgelang[\w.]*) import (.*)", source, re.MULTILINE)
        for name in [origin, *(f"{origin}.{each}" for each in re.findall(r"\w+", names))]
    ]
    return hashlib.sha256("".join([source, *map(_source_digest, imported)]).encode()).hexdigest()


@contextmanager
def _caching_in(name: str) -> Iterator[None]:
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder("machine_code") / name)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = previous


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, to run without the GIL.

    Numba's own cache misses a change to a function that a kernel calls in another file. So each
    module's folder is named after its source and that of every module that it imports.
    """
    with _caching_in(_source_digest(function.__module__)[:16]):
        return numba.njit(function, cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)


def inlined(function: Callable[..., Any]) -> Any:
    """A few lines that Numba writes out in each kernel that calls them."""
    return numba.njit(function, inline="always", error_model="numpy")


def compile_part(function: Callable[..., None]) -> Any:
    """Compile a part of an emitted function. The result must outlive every use of its `address`."""
    with _caching_in("models"):
        return numba.cfunc(types.void(*[_POINTER] * 4), cache=True, error_model="numpy")(function)


@intrinsic
def call_part(typing_context: Any, address: Any, y: Any, x: Any, p: Any, out: Any) -> Any:
    """Call a compiled part by its address, on contiguous vectors."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        arrays = zip(signature.args[1:], arguments[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        function_type = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(arguments[0], function_type.as_pointer()), pointers)

    return types.void(address, y, x, p, out), emit
