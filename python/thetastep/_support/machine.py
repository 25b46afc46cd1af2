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

_MOST_THREADS = 256
_TOO_LITTLE_TO_SHARE = 300_000  # rows; even asking the system for its cores would show
_SURE_TO_FIT = 2**26  # bytes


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
    """Refuse a request at once, since the system would grant it and kill the process later."""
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
    sizes = [2**47, cgroups.memory_limit()]  # Windows refuses what it cannot back
    with contextlib.suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(sizes)
