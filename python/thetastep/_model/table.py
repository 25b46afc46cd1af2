"""Samples over time or position."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._dates.clock import Clock
from .._dates.times import NUMBER, Times, mixture_cure, read_times
from .._support.checks import choice, is_instance, real_array, shown
from .batch import Batch
from .records import bridge_gaps, merge_rows, read_values

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from .._dates.times import TimeRow


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Table:
    """Samples: over time in a boundary condition, over position in a field.

    Args:
        points: Numbers, timedeltas or dates, in any order; or a pandas Series, whose index gives
            the points and which needs no `values`.
        values: One number for each point, or a `Batch` shaped (members, points).
        kind: "linear" joins the samples by straight lines; "step" holds each until the next.
        outside: Beyond the first and last point: "error", "hold" the end value, or "repeat" the
            record, whose period is the last point minus the first.
        gaps: For NaN and masked values: "error", or "interpolate" from the samples around them.

    The attributes `points` and `values` hold the cleaned record, sorted and read-only. Timedeltas
    become seconds, and dates seconds since the first date.
    """

    points: NDArray[np.float64]
    values: NDArray[np.float64] | Batch
    kind: str
    outside: str
    _clock: Clock | None
    _times: Times  # the points before conversion: dates go onto a run's axis with one rounding

    def __init__(
        self,
        points: TimeRow,
        values: ArrayLike | Batch | None = None,
        *,
        kind: str = "linear",
        outside: str = "error",
        gaps: str = "error",
    ) -> None:
        kind = choice("kind", kind, ("linear", "step"))
        outside = choice("outside", outside, ("error", "hold", "repeat"))
        gaps = choice("gaps", gaps, ("error", "interpolate"))
        if values is None:
            points, values = _split_series(points)
        times = read_times("Table points", points)
        _require_two(len(times.values), "points")
        samples = read_values(values, times, gaps)

        axis = _axis(times)
        rows, samples = merge_rows(times, axis, samples)
        _require_two(len(rows), "distinct points")
        kept, samples = bridge_gaps(axis[rows], samples, kind, outside)
        _require_two(len(rows[kept]), "points once the gaps at its ends are cut off")

        times = Times(times.kind, times.values[rows[kept]], times.zone)
        batched = isinstance(values, Batch)
        clean = Batch(samples) if batched else real_array("Table values", samples[0])
        self._hold(times, clean, kind, outside)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in ("values", "kind", "outside")}
        return state | {"times": vars(self._times)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        times = state["_times"] if "_times" in state else Times(**state["times"])  # 0.1, or later
        self._hold(times, state["values"], state["kind"], state["outside"])

    def _hold(
        self, times: Times, values: NDArray[np.float64] | Batch, kind: str, outside: str
    ) -> None:
        points = _axis(times)
        for array in (points, values):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False
        clock = Clock.starting(times) if times.dated else None
        vars(self).update(
            points=points, values=values, kind=kind, outside=outside, _clock=clock, _times=times
        )

    def __repr__(self) -> str:
        parts = [
            f"{len(self.points)} points from {self._times.label(0)} to {self._times.label(-1)}"
        ]
        if isinstance(self.values, Batch):
            parts.append(f"{len(self.values)} members")
        else:
            parts.append(f"values {self.values.min():g} to {self.values.max():g}")
        if self.kind != "linear":
            parts.append(f"kind={self.kind!r}")
        if self.outside != "error":
            parts.append(f"outside={self.outside!r}")
        return f"Table({', '.join(parts)})"

    def _with_values(self, values: NDArray[np.float64] | Batch) -> Table:
        """Return this table with other values, which must be clean already."""
        table = object.__new__(Table)
        own = values if isinstance(values, Batch) else values.view()  # only the view is frozen
        table._hold(self._times, own, self.kind, self.outside)
        return table

    def _seconds(
        self, name: str, clock: Clock | None, start: float, end: float
    ) -> NDArray[np.float64]:
        """Return the points on the time axis of a run from `start` to `end`."""
        times = self._times
        if not times.dated:
            if clock is not None and times.kind == NUMBER and self.outside != "repeat":
                raise ValueError(
                    f"{name} is a Table over plain numbers (row 0 is {times.label(0)}), but the "
                    "run is given by dates. Give its points as dates, or as timedeltas from the "
                    'start of the run: pandas.to_timedelta(points, unit="s").'
                )
            return self.points
        record = f"{times.label(0)} to {times.label(-1)}"
        if clock is None:
            raise ValueError(
                f"{name} is a Table over dates ({record}), but the run's time is a plain number. "
                "Give t_span as two dates, or the Table's points as numbers or timedeltas."
            )
        if clock.kind != times.kind:
            raise ValueError(
                f"{name} is a Table that starts at {times.kind} ({times.label(0)}), but the run "
                f"starts at {clock.kind} ({clock.label(start)}). "
                f"{mixture_cure(times.kind, clock.kind)}"
            )
        points = clock.elapsed(times.values)
        if self.outside == "error" and (start < points[0] or end > points[-1]):
            side = "starts before its first" if start < points[0] else "ends after its last"
            raise ValueError(
                f"{name} is a Table measured from {record}, but the run from {clock.label(start)} "
                f"to {clock.label(end)} {side} row. Shorten t_span, or give the Table "
                'outside="hold" or outside="repeat".'
            )
        return points


def _split_series(series: Any) -> tuple[Any, Any]:
    if is_instance(series, "pandas", "Series"):
        return series.index, series
    if is_instance(series, "pandas", "DataFrame"):
        raise TypeError(
            f"Table takes one column, but got a DataFrame with columns {shown(list(series))}. "
            "Pick one: Table(frame[name])."
        )
    raise TypeError(
        f"Table got the points {shown(series)} and no values. "
        "Use Table(points, values), or Table(series) with a pandas Series."
    )


def _axis(times: Times) -> NDArray[np.float64]:
    return Clock.starting(times).elapsed(times.values) if times.dated else times.values


def _require_two(count: int, what: str) -> None:
    if count < 2:
        raise ValueError(
            f"A Table needs at least 2 {what}, but has {count}. For a constant, give a number."
        )
