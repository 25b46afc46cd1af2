"""Samples over time, position or the solution."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._dates.clock import RUNNING, Clock, to_seconds
from .._dates.times import NUMBER, Times, mixture_cure, read_times
from .._support.checks import as_array, choice, is_instance, real_array, shown
from .._tracing.symbol import Symbol
from .batch import Batch
from .records import bridge_gaps, merge_rows, read_values, warn_of_missing_value_codes

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from .._dates.clock import Axis
    from .._dates.times import TimeRow

_OUTSIDE = ("error", "hold", "repeat")  # in the core's order
# An error message writes a point as a date only within this many seconds of the clock's origin. A
# point much further off may lie outside the range of dates.
_LONGEST_DATED = 1e9


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Table:
    """Samples over time, position or the solution. A Table can be called, also in a function.

    Args:
        points: Numbers, timedeltas or dates, in any order; or a pandas Series, whose index gives
            the points and which needs no `values`.
        values: One number for each point, or a `Batch` shaped (members, points).
        kind: "linear" joins the samples by straight lines; "step" holds each until the next.
        outside: Beyond the first and last point: "error", "hold" the end value, or "repeat" the
            record, whose period is the last point minus the first.
        gaps: For NaN and masked values: "error", or "interpolate" from the samples around them.
        over: "t", "x", "u", or the name of a field of a `Coupled`. Left out, dates and timedeltas
            are times; and numbers are times in a boundary condition, values of `u` in `storage`
            and `advective_flux`, else positions.

    The attributes `points` and `values` hold the cleaned record, sorted and read-only. Timedeltas
    become seconds, and dates seconds since the first date.
    """

    points: NDArray[np.float64]
    values: NDArray[np.float64] | Batch
    kind: str
    outside: str
    over: str | None
    _clock: Clock | None
    # The points as given, so that dates are rounded only once on their way to the axis of a run.
    _times: Times

    def __init__(
        self,
        points: TimeRow,
        values: ArrayLike | Batch | None = None,
        *,
        kind: str = "linear",
        outside: str = "error",
        gaps: str = "error",
        over: str | None = None,
    ) -> None:
        kind = choice("kind", kind, ("linear", "step"))
        outside = choice("outside", outside, _OUTSIDE)
        gaps = choice("gaps", gaps, ("error", "interpolate"))
        if values is None:
            points, values = _split_series(points)
        times = read_times("Table points", points)
        over = _variable(over, times)
        _require_two(len(times.values), "points")
        samples = read_values(values, times, gaps)
        warn_of_missing_value_codes(samples, times)

        axis = _axis(times)
        rows, samples = merge_rows(times, axis, samples)
        _require_two(len(rows), "distinct points")
        kept, samples = bridge_gaps(axis[rows], samples, kind, outside)
        _require_two(len(rows[kept]), "points once the gaps at its ends are cut off")

        times = Times(times.kind, times.values[rows[kept]], times.zone)
        batched = isinstance(values, Batch)
        clean = Batch(samples) if batched else real_array("Table values", samples[0])
        self._set_record(times, clean, kind, outside, over)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in ("values", "kind", "outside", "over")}
        return state | {"times": vars(self._times)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.1 pickled the Times object itself, and later releases pickle its attributes.
        times = state["_times"] if "_times" in state else Times(**state["times"])
        self._set_record(times, state["values"], state["kind"], state["outside"], state.get("over"))

    def _set_record(
        self,
        times: Times,
        values: NDArray[np.float64] | Batch,
        kind: str,
        outside: str,
        over: str | None,
    ) -> None:
        """Set all the attributes from a record that is already clean."""
        points = _axis(times)
        for array in (points, values):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False
        clock = Clock.starting(times) if times.dated else None
        vars(self).update(
            points=points,
            values=values,
            kind=kind,
            outside=outside,
            over=over,
            _clock=clock,
            _times=times,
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
        if self.over is not None:
            parts.append(f"over={self.over!r}")
        return f"Table({', '.join(parts)})"

    def __call__(self, at: Any) -> Any:
        """Return the values at numbers, timedeltas or dates, in their shape.

        A dated table counts plain numbers as seconds: inside a problem's function from the start of
        the run, and elsewhere from its own first date. A `Batch` adds a leading axis of members.
        """
        name, axis = RUNNING.get()
        if isinstance(self.values, Batch) and name:
            raise TypeError(
                f"{name} calls a Table whose values are a Batch. Give that Table itself as the "
                "field or boundary value, or bind a Batch to a parameter that scales a plain one."
            )
        clock = self._clock
        if clock is not None and axis is not None:
            self._require_clock(f"What {name} calls", clock := axis.clock)
        if isinstance(at, Symbol):
            return at.read(self._native(clock)[0], may_fail=self.outside == "error")
        points = self._on_axis(at, clock)
        values = np.array([native.read(points) for native in self._native(clock)])
        missing = np.isnan(values[0]) & ~np.isnan(points)
        if missing.any():
            point = points[missing][0]
            dated = clock is not None and abs(point) < _LONGEST_DATED
            raise ValueError(
                f"{name or 'A call'} asks {self!r} for its value at "
                f"{clock.label(point) if clock and dated else point}. Extend the table, stay "
                'within it, or give it outside="hold" or outside="repeat".'
            )
        values = values.reshape(len(values), *np.shape(at))
        return values if isinstance(self.values, Batch) else values[0]

    @property
    def _of_time(self) -> bool:
        """Whether the points are times wherever the table is used."""
        return self.over == "t" or self._times.kind != NUMBER

    @property
    def _of_solution(self) -> bool:
        """Whether the points are values of a solution field wherever the table is used."""
        return self.over not in (None, "x", "t")

    @property
    def _options(self) -> tuple[bool, int]:
        """`kind` and `outside` as the core takes them."""
        return self.kind == "step", _OUTSIDE.index(self.outside)

    def _on_axis(self, at: Any, clock: Clock | None) -> NDArray[np.float64]:
        """Return the argument of a call as a flat array of numbers, with times as seconds."""
        if as_array("A Table's argument", at).dtype.kind in "biuf":
            return real_array("A Table's argument", at, finite=False).ravel()
        return to_seconds("A Table's argument", at if np.ndim(at) < 2 else np.ravel(at), clock)

    def _native(self, clock: Clock | None) -> list[_core.Table]:
        """Return the core's table for each member, with dates as seconds on `clock`.

        The tables for the most recent clock are cached.
        """
        kept: tuple[Clock | None, list[_core.Table]] | None = vars(self).get("_kept")
        if kept is None or kept[0] != clock:
            points = self.points if clock is None else clock.elapsed(self._times.values)
            rows = self.values.values if isinstance(self.values, Batch) else [self.values]
            tables = [_core.Table(points, row, *self._options) for row in rows]
            kept = vars(self)["_kept"] = clock, tables
        return kept[1]

    def _with_values(self, values: NDArray[np.float64] | Batch) -> Table:
        """Return this table with other values, which must be clean already."""
        table = object.__new__(Table)
        own = values if isinstance(values, Batch) else values.view()  # only the view is frozen
        table._set_record(self._times, own, self.kind, self.outside, self.over)
        return table

    def _seconds(self, name: str, axis: Axis) -> NDArray[np.float64]:
        """Return the points on the time axis of a run."""
        clock, start, end = axis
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
        clock = self._require_clock(name, clock)
        points = clock.elapsed(times.values)
        if self.outside == "error" and (start < points[0] or end > points[-1]):
            side = "starts before its first" if start < points[0] else "ends after its last"
            raise ValueError(
                f"{name} is a Table measured from {record}, but the run from {clock.label(start)} "
                f"to {clock.label(end)} {side} row. Shorten t_span, or give the Table "
                'outside="hold" or outside="repeat".'
            )
        return points

    def _require_clock(self, name: str, clock: Clock | None) -> Clock:
        """Check that a run's clock can place the dates of this table."""
        times = self._times
        if clock is None:
            raise ValueError(
                f"{name} is a Table over dates ({times.label(0)} to {times.label(-1)}), but the "
                "run's time is a plain number. "
                "Give t_span as two dates, or the Table's points as numbers or timedeltas."
            )
        if clock.kind != times.kind:
            raise ValueError(
                f"{name} is a Table that starts at {times.kind} ({times.label(0)}), but the run "
                f"starts at {clock.kind} ({clock.label(0)}). "
                f"{mixture_cure(times.kind, clock.kind)}"
            )
        return clock


def _variable(over: Any, points: Times) -> str | None:
    """Check the argument `over`."""
    if over is None:
        return None
    if not isinstance(over, str) or not over.isidentifier():
        choice("over", over, ("x", "t", "u"))
    if over != "t" and points.kind != NUMBER:
        raise ValueError(
            f'over="{over}", but the first point is {points.kind} ({points.label(0)}). Give '
            "plain numbers, or leave over out."
        )
    return str(over)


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
    """Return the points as numbers, with dates as seconds since the first date."""
    return Clock.starting(times).elapsed(times.values) if times.dated else times.values


def _require_two(count: int, what: str) -> None:
    if count < 2:
        raise ValueError(
            f"A Table needs at least 2 {what}, but has {count}. For a constant, give a number."
        )
