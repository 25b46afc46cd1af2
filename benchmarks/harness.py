"""Comparing answers, and timing contestants fairly on a machine that may be busy."""

import math
import sys
import time
import timeit
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
from numpy.typing import ArrayLike

from rods import Array

Run = Callable[[], Array]

# One scheme, rounded differently: epsilon times the condition number (1e4) times the steps (1e2
# to 1e4), on data of size one. A single step too few would be off by 1e-6 or more.
ROUNDING = 1e-8

_SAMPLE_SECONDS = 0.05


class DisagreementError(Exception):
    """Two answers differ by more than the methods explain, so their times mean nothing."""


@dataclass(frozen=True)
class Options:
    odd: bool
    rounds: int

    def size(self, usual: int, odd: int) -> int:
        return odd if self.odd else usual


@dataclass(frozen=True)
class Timing:
    """Seconds a call. Ratios use `best`, since other processes can only add time."""

    best: float
    median: float


def max_error(answer: ArrayLike, expected: ArrayLike) -> float:
    if np.shape(answer) != np.shape(expected):
        raise DisagreementError(f"shapes differ: {np.shape(answer)} and {np.shape(expected)}")
    return float(np.max(np.abs(np.subtract(answer, expected))))


def require_agreement(name: str, answer: ArrayLike, expected: ArrayLike, tolerance: float) -> float:
    error = max_error(answer, expected)
    if not error <= tolerance:  # written so that NaN fails
        raise DisagreementError(f"{name}: answers differ by {error:.3g}, allowed {tolerance:.3g}")
    return error


def settle() -> None:
    """Wait until this process is idle: thread pools spin after a call and would steal a core."""
    nap = 0.02
    for _ in range(100):
        before = time.process_time()
        time.sleep(nap)
        if time.process_time() - before < nap / 10:
            return
    print("warning: background threads are still busy; times may be too long", file=sys.stderr)


def _require_subnormals() -> None:
    # Code built with fast-math can switch them off for the process, which would hide a cliff.
    if sys.float_info.min / 2 == 0:
        raise RuntimeError("a contestant left the processor flushing subnormal numbers to zero")


def race(runs: Sequence[Callable[[], object]], rounds: int) -> list[Timing]:
    """Time the runs in turn, round after round, so that a noisy spell falls on all of them.

    Each must have been called once already, as comparing the answers does, so none compiles here.
    """
    timers = [timeit.Timer(run) for run in runs]
    calls = [1] * len(runs)
    samples: list[list[float]] = [[] for _ in runs]
    for _ in range(rounds):
        for i, timer in enumerate(timers):
            settle()
            _require_subnormals()
            # Short calls are repeated, lest waking the core and the clock be what is measured.
            while (seconds := timer.timeit(calls[i])) < _SAMPLE_SECONDS / 2:
                calls[i] = math.ceil(calls[i] * _SAMPLE_SECONDS / seconds)
            samples[i].append(seconds / calls[i])
    return [Timing(min(times), median(times)) for times in samples]


def loosest(
    name: str, solve: Callable[[float], Array], ladder: Array, answer: Array, error: float
) -> float:
    """Return the first tolerance on the ladder at which a solver comes within the error."""
    for tolerance in ladder.tolist():
        if max_error(solve(tolerance), answer) < error:
            return tolerance
    raise DisagreementError(f"{name} does not get within {error:g} at any tolerance")
