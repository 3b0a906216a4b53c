"""Refuses at once a request that could not fit in memory."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from dsgelang.errors import fault

_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")  # as under SLURM or Docker
_WHERE_UNKNOWN = 64e9


@cache
def memory_limit() -> float:
    """In bytes: the machine's, or any lower cap on this process."""
    limits = []
    with suppress(AttributeError, ValueError, ImportError):  # Windows has neither
        import resource

        limits += [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    for path in _GROUP_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min((limit for limit in limits if limit > 0), default=_WHERE_UNKNOWN)


def require_memory(numbers: float, request: str, remedy: str = "Ask for fewer.") -> None:
    """`numbers` is how many floats it holds at its peak."""
    if 8 * numbers > (limit := memory_limit()):
        raise fault(
            f"{request} would need about {8 * numbers / 1e9:,.1f} GB of memory, and there are {limit / 1e9:.1f}", remedy
        )
