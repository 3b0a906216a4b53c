"""Connects to a Dask cluster."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from dsgelang.errors import fault

_SECONDS_TO_CONNECT = 10


@contextmanager
def connected(cluster: Any) -> Iterator[Any]:
    """A client for an address. A caller's own client, or None, passes through."""
    with ExitStack() as stack:
        if isinstance(cluster, str):
            try:
                from distributed import Client
            except ImportError:
                raise fault("a cluster needs Dask", "Install dsgelang with its extra 'cluster'.") from None
            try:
                cluster = stack.enter_context(Client(cluster, timeout=_SECONDS_TO_CONNECT, set_as_default=False))
            except (OSError, ValueError) as error:
                remedy = (
                    "Start one with 'dask scheduler', and give the address that it prints, such as tcp://host:8786."
                )
                raise fault(f"cannot reach a Dask scheduler at {cluster}: {error}", remedy) from None
        yield cluster
