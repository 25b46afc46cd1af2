"""Read times in every form NumPy, pandas and datetime offer into one plain form."""

from __future__ import annotations

import datetime
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np

from .._support.checks import (
    as_array,
    is_instance,
    is_missing,
    is_real,
    real_array,
    real_number,
    shown,
)
from .zones import named_zone, zone_name

if TYPE_CHECKING:
    from numpy.typing import NDArray

# The kinds of time, worded for messages.
NUMBER = "a plain number"
TIMEDELTA = "a timedelta"
NAIVE = "a date without a time zone"
ZONED = "a date with a time zone"

# The attribute that gives the zone of a DataArray of UTC dates. It is not plain "timezone", which
# often marks dates in local time instead.
ZONE_ATTRIBUTE = "thetastep_timezone"

EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_MICROSECOND = datetime.timedelta(microseconds=1)
_FIRST_YEAR, _LAST_YEAR = 1678, 2261  # the whole years that datetime64[ns] can hold


class SupportsArray(Protocol):
    """An array of NumPy's, pandas' or xarray's."""

    def __array__(self) -> NDArray[Any]: ...


# pandas' Timedelta and Timestamp derive from the classes of datetime.
Number: TypeAlias = float | np.floating[Any] | np.integer[Any]
Duration: TypeAlias = Number | datetime.timedelta | np.timedelta64
Time: TypeAlias = Duration | datetime.date | np.datetime64 | SupportsArray
TimeRow: TypeAlias = Sequence[Time] | SupportsArray
TimeSpan: TypeAlias = Duration | TimeRow


@dataclass(frozen=True, eq=False, repr=False)
class Times:
    """A row of times of one kind.

    `values` holds float64 for numbers, float64 seconds for timedeltas, and int64 nanoseconds
    since 1970 for dates, in UTC if they have a `zone`.
    """

    kind: str
    values: NDArray[Any]
    zone: datetime.tzinfo | None = None

    @property
    def dated(self) -> bool:
        """Whether these are dates."""
        return self.kind in (NAIVE, ZONED)

    @property
    def zone_name(self) -> str:
        """The zone as text; empty without one."""
        if self.zone is None:
            return ""
        first = int(self.values[0]) if self.values.size else 0
        return zone_name(self.zone, to_datetime(first, self.zone))

    def label(self, index: int) -> str:
        """Write one of the times for a message or a legend."""
        if not self.dated:
            return f"{self.values[index]:.12g}{' s' if self.kind == TIMEDELTA else ''}"
        return str(to_datetime(int(self.values[index]), self.zone))


def to_datetime(nanoseconds: int, zone: datetime.tzinfo | None) -> datetime.datetime:
    """Return an instant as a datetime, to the nearest microsecond."""
    moment = EPOCH + (nanoseconds + 500) // 1000 * _MICROSECOND
    return moment.replace(tzinfo=None) if zone is None else moment.astimezone(zone)


def mixture_cure(one: str, other: str) -> str:
    """Say how to make two kinds of time agree."""
    if {one, other} == {NAIVE, ZONED}:
        return "Give all the dates a zone (tz_localize in pandas, tzinfo= in datetime), or none."
    if {one, other} == {NUMBER, TIMEDELTA}:
        return "Give all of them as timedeltas, or all as seconds."
    return "Use dates throughout, or numbers throughout."


def read_times(name: str, given: Any) -> Times:
    """Read one time or a row of them. None may be missing, and all must be of one kind."""
    zone = None
    for item in given[:2] if isinstance(given, list | tuple) else [given]:
        if hasattr(type(item), "to") and any(hasattr(item, unit) for unit in ("unit", "units")):
            raise TypeError(
                f"{name} is the quantity {shown(item)}, whose unit would be dropped. Give plain "
                "numbers in the equation's unit of time, or a timedelta."
            )
    if _is_labelled(given):
        given, zone = _unlabelled(name, given)
    elif isinstance(given, list | tuple) and any(map(_is_labelled, given)):
        return _read_items(name, list(given))
    if is_instance(getattr(given, "dtype", None), "pandas", "DatetimeTZDtype"):
        zone = given.dtype.tz
        given = sys.modules["pandas"].DatetimeIndex(given).tz_convert(None)
    array = as_array(name, given)
    if array.ndim > 1:
        raise ValueError(f"{name} must be one row of times, got shape {array.shape}. Flatten it.")
    listed = array.dtype.kind in "mM" and isinstance(given, list | tuple)
    if listed and any(np.asarray(item).dtype != array.dtype for item in given):
        # NumPy would turn a number among timedeltas into one, and a timedelta into a date.
        return _read_items(name, list(given))
    array = array.reshape(-1)
    if array.dtype == object:
        return _read_items(name, list(array))
    if array.dtype == bool:
        raise TypeError(f"{name} must hold times, got {shown(given)}. Give numbers, not booleans.")
    if array.dtype.kind not in "mM":
        array = real_array(name, array, finite=False)
    known = np.isfinite(array)
    if not known.all():
        row = int(np.argmin(known))
        raise _no_time(_place(name, row, len(array)), array[row])
    if array.dtype.kind == "M":
        return Times(NAIVE if zone is None else ZONED, _nanoseconds(name, array), zone)
    if array.dtype.kind == "m":
        return Times(TIMEDELTA, _seconds(name, array))
    return Times(NUMBER, array)


def _is_labelled(value: Any) -> bool:
    return is_instance(value, "xarray", "DataArray")


def _unlabelled(name: str, array: Any) -> tuple[Any, datetime.tzinfo | None]:
    """Return the values of a DataArray, and the zone of dates that it holds as UTC."""
    # xarray drops the zone from a single date, and from a file, but keeps the attributes.
    values = array.variable.to_index() if array.ndim == 1 else array.values
    dated = getattr(values.dtype, "kind", "") == "M"
    return values, named_zone(name, array.attrs.get(ZONE_ATTRIBUTE, "")) if dated else None


def _place(name: str, row: int, rows: int) -> str:
    return name if rows == 1 else f"row {row} of {name}"


def _no_time(place: str, item: Any) -> ValueError:
    return ValueError(
        f"{place} is {item}, but a time or position must be present and finite. "
        "Fill it in or drop it."
    )


def _out_of_range(place: str, item: Any) -> ValueError:
    return ValueError(
        f"{place} is {item}, but dates must lie in the years {_FIRST_YEAR} to {_LAST_YEAR}. "
        "Give times outside them as plain numbers of seconds."
    )


def _nanoseconds(name: str, dates: NDArray[Any]) -> NDArray[np.int64]:
    # Checked in years because the cast wraps around silently. Finer units span only days.
    if np.datetime_data(dates.dtype)[0] not in ("ps", "fs", "as"):
        years = dates.astype("datetime64[Y]").astype(np.int64) + 1970
        outside = (years < _FIRST_YEAR) | (years > _LAST_YEAR)
        if outside.any():
            row = int(np.argmax(outside))
            raise _out_of_range(_place(name, row, len(dates)), dates[row])
    return dates.astype("datetime64[ns]").astype(np.int64)


def _seconds(name: str, spans: NDArray[Any]) -> NDArray[np.float64]:
    unit, count = np.datetime_data(spans.dtype)
    whole = {"W": 604800, "D": 86400, "h": 3600, "m": 60, "s": 1}
    parts = {"ms": 1e3, "us": 1e6, "ns": 1e9, "ps": 1e12, "fs": 1e15, "as": 1e18}
    if unit not in whole and unit not in parts:
        raise ValueError(
            f"{name} is of type {spans.dtype}, which has no fixed length in seconds. "
            "Give days or a finer unit."
        )
    return spans.astype(np.float64) * (count * whole.get(unit, 1)) / parts.get(unit, 1.0)


def _read_items(name: str, items: list[Any]) -> Times:
    read = [_read_item(_place(name, row, len(items)), item) for row, item in enumerate(items)]
    kind = read[0][0] if read else NUMBER
    for row, (other, _) in enumerate(read):
        if other != kind:
            raise ValueError(
                f"{name} mixes kinds of time: row 0 is {kind} ({items[0]}) and row {row} is "
                f"{other} ({items[row]}). {mixture_cure(kind, other)}"
            )
    dtype = np.int64 if kind in (NAIVE, ZONED) else np.float64
    values = np.array([value for _, value in read], dtype=dtype)
    if kind != ZONED:
        return Times(kind, values)
    first = items[0]
    return Times(
        kind, values, read_times(name, first).zone if _is_labelled(first) else first.tzinfo
    )


def _read_item(place: str, item: Any) -> tuple[str, float | int]:
    """Return the kind of one time and its entry in `Times.values`."""
    if isinstance(item, np.ndarray) and item.ndim == 0:
        item = item[()]
    if is_instance(item, "pandas", "Timedelta"):
        item = item.to_timedelta64()  # total_seconds() would drop the nanoseconds
    if isinstance(item, datetime.timedelta):
        return TIMEDELTA, item.total_seconds()
    if isinstance(item, np.datetime64 | np.timedelta64) or (_is_labelled(item) and not item.ndim):
        time = read_times(place, item)
        return time.kind, time.values.item()
    if is_real(item):
        return NUMBER, real_number(place, item)
    if item is None or is_missing(item) or (isinstance(item, datetime.date) and item != item):
        raise _no_time(place, item)
    if isinstance(item, datetime.date):
        return _read_date(place, item)
    if isinstance(item, str | bytes):
        raise TypeError(
            f"{place} is the text {shown(item)}. Convert it first: dates with pandas.to_datetime "
            "or numpy.datetime64, spans with pandas.to_timedelta, numbers with float."
        )
    cure = "Use .to_timestamp()" if is_instance(item, "pandas", "Period") else "Convert it to one"
    raise TypeError(f"{place} must be a number, a timedelta or a date, got {shown(item)}. {cure}.")


def _read_date(place: str, date: datetime.date) -> tuple[str, int]:
    if not _FIRST_YEAR <= date.year <= _LAST_YEAR:
        raise _out_of_range(place, date)
    if not isinstance(date, datetime.datetime):
        date = datetime.datetime(date.year, date.month, date.day)
    kind = NAIVE if date.utcoffset() is None else ZONED
    if is_instance(date, "pandas", "Timestamp"):
        return kind, date.value  # type: ignore[attr-defined]
    aware = date.replace(tzinfo=datetime.UTC) if kind == NAIVE else date
    return kind, (aware - EPOCH) // _MICROSECOND * 1000
