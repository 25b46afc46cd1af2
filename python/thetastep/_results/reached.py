"""Convert the time of an event between `Solution.reached` and its form in a file.

An event that never occurred has the time NaN or NaT.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._dates.clock import as_dates
from .._dates.times import read_times

if TYPE_CHECKING:
    import datetime

    from numpy.typing import NDArray

    from .._dates.clock import Clock

_NEVER = np.datetime64("NaT", "ns")


def event_times(seconds: NDArray[np.float64], clock: Clock | None, shape: tuple[int, ...]) -> Any:
    """Return `Solution.reached`. `shape` is that of the members."""
    if clock is None:
        return from_stored(seconds.reshape(shape), None)
    dates = as_dates(clock._instants(np.nan_to_num(seconds)), None)
    return from_stored(np.where(np.isnan(seconds), _NEVER, dates).reshape(shape), clock.zone)


def from_stored(stored: NDArray[Any], zone: datetime.tzinfo | None) -> Any:
    """Return `Solution.reached` from an array of numbers, or of dates in UTC."""
    if stored.dtype.kind == "f":
        return stored.copy() if stored.ndim else float(stored)
    row = stored.astype("datetime64[ns]").reshape(-1)
    dates = as_dates(row.view(np.int64), zone)
    if dates.dtype == object:  # datetime has no value like NaT
        dates[np.isnat(row)] = _NEVER
    return dates if stored.ndim else dates[0]


def to_stored(reached: Any, *, dated: bool) -> NDArray[Any]:
    """Return `Solution.reached` as an array of numbers, or of dates in UTC."""
    if not dated:
        return np.asarray(reached, dtype=np.float64)
    dates = [
        as_dates(read_times("reached", date).values, None)[0] if date == date else _NEVER
        for date in (reached if np.ndim(reached) else [reached])
    ]
    return np.array(dates, dtype=_NEVER.dtype).reshape(np.shape(reached))
