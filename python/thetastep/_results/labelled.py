"""A solution as an xarray object. Importing this module imports xarray."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray

from .._dates.clock import as_dates
from .._dates.times import ZONE_ATTRIBUTE

if TYPE_CHECKING:
    from collections.abc import Mapping

    from .._dates.times import Times
    from .samples import Samples

_LONGEST_SPAN = 2**63 - 10**9  # nanoseconds; a longer difference of dates overflows


class _ZonedArray(xarray.DataArray):  # type: ignore[no-untyped-call]
    """A DataArray whose dates have a time zone, which xarray can index by but cannot write."""

    __slots__ = ()

    def to_netcdf(self, *args: Any, **kwargs: Any) -> Any:
        """Write the array as xarray does, with its dates in UTC."""
        return _in_utc(xarray.DataArray(self)).to_netcdf(*args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        return xarray.DataArray, (xarray.DataArray(self),)


class _ZonedDataset(xarray.Dataset):  # type: ignore[no-untyped-call]
    """A Dataset whose dates have a time zone, which xarray can index by but cannot write."""

    __slots__ = ()

    def to_netcdf(self, *args: Any, **kwargs: Any) -> Any:
        """Write the dataset as xarray does, with its dates in UTC."""
        plain = xarray.Dataset(self.data_vars, self.coords, self.attrs)
        return _in_utc(plain).to_netcdf(*args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        return xarray.Dataset, (dict(self.data_vars), None, self.attrs)


def _in_utc(data: Any) -> Any:
    for name, index in data.indexes.items():
        if getattr(index, "tz", None) is not None:
            old = data[name]
            utc = xarray.Variable(old.dims, index.tz_convert(None), old.attrs, old.encoding)
            data = data.assign_coords({name: utc})
    return data


def dataset(fields: list[Samples], counts: Mapping[str, int]) -> xarray.Dataset:
    """Build what `CoupledSolution.to_xarray` describes."""
    kind = xarray.Dataset if fields[0].times.zone is None else _ZonedDataset
    return kind({field.name: data_array(field, {}) for field in fields}, attrs=dict(counts))


def data_array(samples: Samples, counts: Mapping[str, int]) -> xarray.DataArray:
    """Build what `Solution.to_xarray` describes."""
    times = samples.times
    coords = {"t": as_dates(times.values, times.zone) if times.dated else times.values}
    coords["x"] = samples.x
    if samples.u.ndim == 3:
        coords = {"member": np.arange(len(samples.u)), **coords}
    kind = xarray.DataArray if times.zone is None else _ZonedArray
    array = kind(
        samples.u, coords=coords, dims=tuple(coords), name=samples.name, attrs=dict(counts)
    )
    if times.zone is not None:
        array["t"].attrs[ZONE_ATTRIBUTE] = times.zone_name
    if times.dated and times.values.size:
        array["t"].encoding.update(_encoding(times))
    return array


def _encoding(times: Times) -> dict[str, Any]:
    """Store dates as float seconds. xarray would pick integers too wide for NetCDF 3."""
    first, last = int(times.values.min()), int(times.values.max())
    since = first if last - first < _LONGEST_SPAN else 0
    return {
        "units": f"seconds since {np.datetime64(since // 10**9, 's')}",
        "dtype": "float64",
        "_FillValue": None,
    }
