"""The cores and the memory that this process may use."""

from __future__ import annotations

import contextlib
import functools
import math
import os
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from . import cgroups
from .checks import whole_number

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray

# Caps any requested count, so that a mistaken one cannot exhaust the system's threads.
_MOST_THREADS = 256
# Work of fewer rows runs on one thread. It is so short that even asking the system for its number
# of cores would add noticeably to it.
_TOO_LITTLE_TO_SHARE = 300_000
# A request of up to this many bytes is granted without reading the system's limits.
_SURE_TO_FIT = 2**26
# The usual address space of a 64-bit process, in bytes. It is the only limit known here on Windows,
# which itself refuses an allocation that it cannot back.
_ADDRESS_SPACE = 2**47


def thread_count(threads: Any = None, work: float = math.inf) -> int:
    """Return `threads`, checked, or else the usable cores as capped by the environment.

    `work` counts the rows to be solved or stepped.
    """
    if sys.is_finalizing():  # no other thread can call into Python any more
        return 1
    if threads is not None:
        return min(whole_number("threads", threads, least=1), _MOST_THREADS)
    if work < _TOO_LITTLE_TO_SHARE:
        return 1
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return min(cores, _container_cores(), _environment_cap())


def require_memory(doubles: float, what: str, cure: str) -> None:
    """Refuse a request for more memory than the process may use.

    The system would grant such a request, and kill the process once it used the memory.
    """
    size = 8 * doubles
    if size > _SURE_TO_FIT and size > (memory := _memory()):
        raise ValueError(
            f"{what} would take {size / 1e9:,.1f} GB, but this process may use "
            f"{memory / 1e9:,.1f} GB of memory. {cure}"
        )


def new_array(shape: tuple[int, ...], dtype: DTypeLike, cure: str) -> NDArray[Any]:
    """Return `np.empty`, or add the cure to NumPy's complaint, which gives the size."""
    try:
        return np.empty(shape, dtype)
    except MemoryError as error:
        raise MemoryError(f"Out of memory: {error}. {cure}") from None


def _environment_cap() -> int:
    own = os.environ.get("THETASTEP_NUM_THREADS", "").strip()
    # OpenMP's variable may list one count for each level, and is not ours to complain about.
    count = own or os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if count.isdecimal() and int(count) > 0:
        return min(int(count), _MOST_THREADS)
    if own:
        raise ValueError(
            f"THETASTEP_NUM_THREADS={own!r} is not a count. Set it to 1 or more, or unset it."
        )
    return _MOST_THREADS


@functools.cache
def _container_cores() -> int:
    return math.ceil(min(cgroups.core_limit(), _MOST_THREADS))


def _memory() -> float:
    sizes = [_ADDRESS_SPACE, cgroups.memory_limit()]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(sizes)
