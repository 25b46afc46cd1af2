"""The time axis of a run, which maps the user's dates and timedeltas to seconds."""

from __future__ import annotations

import math
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._support.checks import positive_number, shown
from .times import NAIVE, NUMBER, ZONED, Times, mixture_cure, read_times, to_datetime

if TYPE_CHECKING:
    import datetime

    from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Clock:
    """The date at which t = 0: nanoseconds since 1970, in UTC if there is a `zone`."""

    origin: int
    zone: datetime.tzinfo | None = None

    @classmethod
    def starting(cls, dates: Times) -> Clock:
        """Return the clock that starts at the earliest of `dates`."""
        return cls(int(dates.values.min()), dates.zone)

    @property
    def kind(self) -> str:
        """The kind of date this clock can be compared with."""
        return NAIVE if self.zone is None else ZONED

    def elapsed(self, nanoseconds: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return the seconds from the origin to each instant."""
        # Counted in microseconds, which neither overflow nor round over centuries.
        origin_micro, origin_nano = divmod(self.origin, 1000)
        micro, nano = np.divmod(nanoseconds - origin_nano, 1000)
        result: NDArray[np.float64] = (micro - origin_micro + nano / 1000) / 1e6
        return result

    def dates(self, seconds: ArrayLike) -> Any:
        """Return the dates at these seconds from the origin, as `Solution.t` holds them."""
        return as_dates(self._instants(seconds), self.zone)

    def label(self, seconds: float) -> str:
        """Write the date at these seconds from the origin, for a message."""
        return str(to_datetime(int(self._instants([seconds])[0]), self.zone))

    def _instants(self, seconds: ArrayLike) -> NDArray[np.int64]:
        seconds = np.asarray(seconds, dtype=np.float64)
        whole = np.floor(seconds)
        nano = (seconds - whole) * 1e9
        # Months from the origin a float no longer resolves nanoseconds, so a time that is within
        # its own rounding of a whole microsecond is taken to be that microsecond.
        snapped = np.rint(nano / 1000) * 1000
        two_ulps = 2e9 * np.spacing(np.abs(seconds))  # in nanoseconds
        nano = np.where(np.abs(nano - snapped) <= two_ulps, snapped, nano)
        instants: NDArray[np.int64] = (
            whole.astype(np.int64) * 10**9 + np.rint(nano).astype(np.int64) + self.origin
        )
        return instants


class Axis(NamedTuple):
    """The time of a run: its clock if it is given by dates, and its start and end in seconds."""

    clock: Clock | None
    start: float
    end: float


# While a user's function runs, this holds its name and the time axis of the run.
RUNNING: ContextVar[tuple[str, Axis | None]] = ContextVar("running", default=("", None))


class placing_dates:
    """A context in which dated tables count seconds on `axis`, while the function `name` runs.

    It is a class because a generator-based context manager would alter a StopIteration that the
    function raises.
    """

    def __init__(self, name: str, axis: Axis | None) -> None:
        self._running = name, axis

    def __enter__(self) -> None:
        self._token = RUNNING.set(self._running)

    def __exit__(self, *_: object) -> None:
        RUNNING.reset(self._token)


def as_dates(nanoseconds: NDArray[np.int64], zone: datetime.tzinfo | None) -> Any:
    """Return datetime64[ns]; with a zone a DatetimeIndex, or without pandas aware datetimes."""
    dates = nanoseconds.astype("datetime64[ns]")
    if zone is None:
        return dates
    try:
        import pandas
    except ImportError:
        return np.array([to_datetime(n, zone) for n in nanoseconds.tolist()], dtype=object)
    return pandas.DatetimeIndex(dates).tz_localize("UTC").tz_convert(zone)


def parse_span(t_span: Any) -> tuple[float, float, Clock | None]:
    """Return the start and end of a run in seconds, and its clock if it was given by dates."""
    if type(t_span) in (float, int):
        return 0.0, positive_number("t_span", t_span), None
    paired = isinstance(t_span, list | tuple) or getattr(t_span, "ndim", 0) > 0
    if paired and len(t_span) != 2:
        raise ValueError(
            f"t_span must be an end time or (start, end), got {shown(t_span)}. "
            "Output times go in t_eval."
        )
    if isinstance(t_span, list | tuple):  # read apart, so that (0, timedelta) is accepted
        start, end = (
            _one_time("the start of t_span", t_span[0]),
            _one_time("the end of t_span", t_span[1]),
        )
    elif paired:
        both = read_times("t_span", t_span)
        start, end = (Times(both.kind, half, both.zone) for half in np.split(both.values, 2))
    else:
        start, end = Times(NUMBER, np.zeros(1)), _one_time("t_span", t_span)
        if end.dated:
            raise ValueError(
                f"t_span is the single date {end.label(0)}, so the run has no start. "
                "Give (start, end) as two dates."
            )
    if (start.dated or end.dated) and start.kind != end.kind:
        raise ValueError(
            f"t_span starts at {start.kind} ({start.label(0)}) and ends at {end.kind} "
            f"({end.label(0)}). {mixture_cure(start.kind, end.kind)}"
        )
    first, last = start.values.item(), end.values.item()
    if not 0 < last - first < math.inf:
        raise ValueError(
            f"t_span must end a finite time after it starts, but runs from {start.label(0)} to "
            f"{end.label(0)}. Give (start, end) with the earlier time first."
        )
    if not start.dated:
        return first, last, None
    clock = Clock.starting(start)
    return 0.0, clock.elapsed(end.values).item(), clock


def seconds(name: str, value: Any) -> float:
    """Return a positive number, or a positive timedelta in seconds."""
    if type(value) not in (float, int):
        span = _one_time(name, value)
        if span.dated:
            raise TypeError(
                f"{name} is a length of time, but got the date {span.label(0)}. "
                "Give a number or a timedelta."
            )
        value = span.values.item()
    return positive_number(name, value)


def to_seconds(name: str, times: Any, clock: Clock | None) -> NDArray[np.float64]:
    """Return a row of times on a run's axis: dates if it has a clock, else numbers or spans."""
    read = read_times(name, times)
    if not read.values.size:
        return np.empty(0)
    expected = NUMBER if clock is None else clock.kind
    if (clock is not None or read.dated) and read.kind != expected:
        raise ValueError(
            f"{name} holds {read.kind} ({read.label(0)}), but the run starts at {expected}. "
            f"{mixture_cure(read.kind, expected)}"
        )
    return read.values if clock is None else clock.elapsed(read.values)


def _one_time(name: str, value: Any) -> Times:
    time = read_times(name, value)
    if np.ndim(value):
        raise TypeError(f"{name} must be one time, got {shown(value)}. Give a single value.")
    return time
