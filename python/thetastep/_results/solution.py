"""What a run returns."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._dates.clock import Clock, to_seconds
from .._dates.times import read_times
from .._support.checks import real_array
from .._support.extras import require
from . import storage
from .interpolation import interpolate
from .reached import to_stored
from .samples import Samples

if TYPE_CHECKING:
    import os

    import xarray
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike, NDArray

    from .._dates.times import Time, TimeRow

# The tolerances within which `Solution.at` takes a time for a saved one. The first is relative to
# the time, and covers a few roundings.
_ROUNDING = 8 * sys.float_info.epsilon
# This fraction of the interval between outputs forgives a time built by adding up many steps.
_INTERVAL_FRACTION = 1e-8
# This fraction of the time forgives one that was held in single precision, as t_eval does.
_SINGLE_ROUNDING = 1e-6
# So that it cannot confuse two outputs, that allowance is at most their interval over this number.
# With a single output there is no interval, and it applies only to times below the second number.
_INTERVAL_OVER_SLACK, _LARGEST_SINGLE_TIME = 1000, 1e3
_DATE_ROUNDING = 1e-6  # a datetime holds nothing finer than a microsecond


@dataclass(frozen=True, eq=False, kw_only=True)
class Stats(Mapping[str, int]):
    """The work a run took. Read it as `stats.steps` or as `stats["steps"]`.

    Attributes:
        steps: Steps taken and kept.
        rejected: Steps that missed the tolerance and were taken again, shorter.
        factorizations: Matrices factored; exact steps count one.
        callbacks: Calls into the problem's Python functions while stepping; 0 if all were traced.
        iterations: Newton iterations; 0 for a linear problem.

    As a mapping it lists only `steps`, `rejected` and `factorizations`.
    """

    steps: int
    rejected: int
    factorizations: int
    callbacks: int = 0
    iterations: int = 0

    def __getitem__(self, key: str) -> int:
        if key not in (*storage.COUNTS, *storage.OPTIONAL_COUNTS):
            raise KeyError(key)
        count: int = getattr(self, key)
        return count

    def __iter__(self) -> Iterator[str]:
        return iter(storage.COUNTS)

    def __len__(self) -> int:
        return len(storage.COUNTS)


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The saved values of a run, as plain data.

    Attributes:
        t: The saved times: numbers, or dates if the run was given by dates.
        x: The saved positions: the nodes, with each contact twice; or `x_eval`.
        u: The values, shaped (times, positions), or (members, times, positions) for an ensemble.
        stats: The counts `steps`, `rejected`, `factorizations`, `iterations` and `callbacks`.
        reached: When `until` was met, for an ensemble by each member; NaN or NaT if it never was.
            None for a run without `until`.
        error: The estimated largest error at each saved time, shaped as `u` without its positions.
            None unless the grid is adaptive or the run had `estimate_error=True`.
    """

    t: Any  # an array of floats or of dates, or a pandas DatetimeIndex
    x: NDArray[np.float64]
    u: NDArray[np.float64]
    stats: Stats
    reached: Any = field(default=None, kw_only=True)
    error: NDArray[np.float64] | None = field(default=None, kw_only=True)
    _adapted: bool = field(default=False, kw_only=True)  # whether an adaptive grid has chosen `x`
    _origin: int | None = field(default=None, kw_only=True)  # Clock.origin of a run given by dates
    _scheme: tuple[str, bool] = field(default=storage.DEFAULT_SCHEME, kw_only=True)  # for flux
    _name: str = field(default="u", kw_only=True)  # for pictures and xarray

    def at(self, x: ArrayLike, t: Time | TimeRow | None = None) -> Any:
        """Interpolate linearly in position at the saved time `t`, by default the last.

        The result has the shape of `x`, after an axis of members for an ensemble, and one of times
        if `t` is a row of them. On a contact it is the value on the left.
        """
        return interpolate(self.x, self.u[..., self._time_index(t), :], real_array("x", x))

    def plot(self, ax: Axes | None = None, *, kind: str = "profiles") -> Axes:
        """Draw the solution on `ax`, or in a new figure, and return the Axes.

        `kind="profiles"` draws u against x at up to 11 saved times, and `kind="map"` colours the
        plane of time and position. An ensemble is drawn as its median, in profiles with a band
        from the lowest member to the highest. Needs matplotlib.
        """
        from .plot import plot_solution

        return plot_solution(self._drawable(), ax, kind)

    def animate(self, path: str | os.PathLike[str] | None = None) -> FuncAnimation:
        """Return an animation of the profile over up to 200 saved times.

        It plays by itself in a notebook. With a `path` ending in ".gif" it is also written there.
        Needs matplotlib.
        """
        require("matplotlib", "plot")
        from .animation import animate

        return animate(self._drawable(), path)

    def to_xarray(self) -> xarray.DataArray:
        """Return `u` with coordinates "t", "x" and for an ensemble "member". Needs xarray.

        `to_netcdf` writes dates as float seconds; those with a time zone go in UTC, with the zone
        in the attribute `thetastep_timezone` of `t`. xarray itself can neither write zoned dates
        nor keep the zone of a single one. So once the array has passed through a function such as
        `np.exp`, `where` or `to_dataset`, write it after
        `.assign_coords(t=array.indexes["t"].tz_convert(None))`; and take single dates of any other
        zoned array from its `.indexes["t"]`.
        """
        require("xarray", "xarray")
        from .labelled import data_array

        return data_array(self._samples(), self.stats)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one .npz file at exactly `path`, for `load`. A failed write keeps the old file."""
        storage.save(path, self._contents())

    def __repr__(self) -> str:
        return f"Solution({self._summary()})"

    def _contents(self) -> storage.Contents:
        samples = self._samples()
        reached = (
            None if self.reached is None else to_stored(self.reached, dated=samples.times.dated)
        )
        return storage.Contents(
            samples, self.stats, self._origin, reached, self._scheme, self.error, self._adapted
        )

    def _summary(self) -> str:
        parts = [f"{len(self.u)} members"] if self.u.ndim == 3 else []
        if len(self.t):
            ends = read_times("t", self.t[[0, -1]])
            parts.append(_extent(len(self.t), "time", ends.label(0), ends.label(1)))
        else:
            parts.append("no times")
        if len(self.x):
            parts.append(_extent(len(self.x), "position", f"{self.x.min():g}", f"{self.x.max():g}"))
        return f"{', '.join(parts)}, {self.stats.steps} steps"

    def _samples(self) -> Samples:
        return Samples(read_times("t", self.t), self.x, self.u, self._name)

    def _drawable(self) -> Samples:
        self._require_values()
        return self._samples()

    def _require_values(self) -> None:
        if not self.u.size:
            raise ValueError(
                "This solution holds no values: the run stopped before its first output time. "
                "Put earlier times in t_eval."
            )

    def _time_index(self, t: Any) -> Any:
        """Return the index of each saved time in `t`, and refuse a time that was not saved."""
        self._require_values()
        if t is None:
            return -1
        times = read_times("the saved times", self.t)
        clock = Clock.starting(times) if times.dated else None
        saved = times.values if clock is None else clock.elapsed(times.values)
        wanted = to_seconds("t", t, clock)
        after = np.searchsorted(saved, wanted).clip(min(len(saved) - 1, 1), len(saved) - 1)
        before = np.maximum(after - 1, 0)
        nearest = np.where(wanted - saved[before] <= saved[after] - wanted, before, after)
        interval, size = saved[after] - saved[before], abs(saved[nearest])
        single = _SINGLE_ROUNDING * size
        single = (
            np.minimum(single, interval / _INTERVAL_OVER_SLACK)
            if len(saved) > 1
            else single * (size < _LARGEST_SINGLE_TIME)
        )
        slack = _DATE_ROUNDING if clock else np.maximum(_INTERVAL_FRACTION * interval, single)
        for row in np.flatnonzero(abs(saved[nearest] - wanted) > slack + _ROUNDING * size)[:1]:
            raise ValueError(
                f"t={read_times('t', t).label(row)} is not a saved time; the nearest saved: "
                f"{' and '.join(times.label(i) for i in range(before[row], after[row] + 1))}. "
                "Use a time from sol.t, or solve again with this one in t_eval."
            )
        return nearest if np.ndim(t) else nearest[0]


def _extent(count: int, noun: str, first: str, last: str) -> str:
    return f"1 {noun} at {first}" if count == 1 else f"{count} {noun}s from {first} to {last}"
