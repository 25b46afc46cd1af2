"""A field or a boundary value in any of its forms: checked, and handed to the core."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .. import _core
from .._dates.times import NUMBER, Number, SupportsArray
from .._support.checks import real_array, real_number, shown
from .batch import Batch
from .functions import Function
from .layers import Layers
from .table import Table

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from .._dates.clock import Clock

BoundaryValue: TypeAlias = Number | Table | Batch | Callable[..., Any]
Field: TypeAlias = BoundaryValue | Layers | Sequence[float] | SupportsArray

_OUTSIDE = ("error", "hold", "repeat")  # in the core's order


@dataclass(frozen=True)
class Native:
    """What the core reads, together with the function that it borrows."""

    data: _core.Data
    function: Function | None = None


def clean_field(name: str, value: Any) -> Any:
    """Return a field as a float, a read-only array, or the immutable object that it is."""
    if isinstance(value, Table) and value._times.kind != NUMBER:
        raise ValueError(
            f"{name} is a Table over time, but in a field a Table's points are positions. For a "
            "field that follows a record, use lambda t: np.interp(t, seconds, values), with its "
            "times as plain seconds from the start: (series.index - start).total_seconds()."
        )
    if isinstance(value, Batch):
        real_array(name, value.values)
    if isinstance(value, Batch | Layers | Table) or callable(value):
        return value
    array = real_array(name, value)
    if array.ndim > 1:
        raise ValueError(
            f"{name} has shape {array.shape}. Give one value for each node, or wrap the rows of an "
            "ensemble in Batch."
        )
    return array if array.ndim else real_number(name, value)


def clean_signal(name: str, value: Any) -> Any:
    """Return a boundary value as a float, or the immutable object that it is."""
    if callable(value):
        Function(name, value, field=False)
        return value
    if isinstance(value, Table):
        return value
    batched = isinstance(value, Batch)
    if (
        isinstance(value, Layers)
        or real_array(name, value.values if batched else value).ndim > batched
    ):
        raise TypeError(
            f"{name} must be a number, a Table or a function of time, got {shown(value)}. Use "
            "Table(times, values) for a record, and Batch(numbers) for an ensemble."
        )
    return value if batched else real_number(name, value)


def batch_in(value: Any) -> Batch | None:
    """Return the Batch that a clean value is or holds."""
    inner = value.values if isinstance(value, Layers | Table) else value
    return inner if isinstance(inner, Batch) else None


def take_members(value: Any, members: slice) -> Any:
    """Return a clean value with only some of its members."""
    batch = batch_in(value)
    if batch is None:
        return value
    part = Batch(batch.values[members])
    if isinstance(value, Layers):
        return Layers(value.edges, part)
    return value._with_values(part) if isinstance(value, Table) else part


def native_field(value: Any) -> Native:
    """Convert a clean field, whose function must be wrapped already."""
    if isinstance(value, Function):
        return _native_function(value)
    if isinstance(value, Layers):
        return Native(_core.Data.layers(value.edges, _rows(value.values)))
    if isinstance(value, Table):
        return _native_table(value, value.points, of_time=False)
    per_node = value.values.ndim == 2 if isinstance(value, Batch) else np.ndim(value) == 1
    return Native((_core.Data.nodes if per_node else _core.Data.numbers)(_rows(value)))


def native_signal(name: str, value: Any, axis: tuple[Clock | None, float, float] | None) -> Native:
    """Convert a clean boundary value, for a run with this clock, start and end if there is one."""
    if callable(value):
        return _native_function(Function(name, value, field=False))
    if isinstance(value, Table):
        points = value.points if axis is None else value._seconds(name, *axis)
        return _native_table(value, points, of_time=True)
    return Native(_core.Data.numbers(_rows(value)))


def _native_function(function: Function) -> Native:
    return Native(_core.Data.function(function, function.of_position, function.of_time), function)


def _native_table(table: Table, points: NDArray[np.float64], *, of_time: bool) -> Native:
    step, outside = table.kind == "step", _OUTSIDE.index(table.outside)
    return Native(_core.Data.table(points, _rows(table.values), step, outside, of_time))


def _rows(values: Any) -> NDArray[np.float64]:
    """Return a view with one row for each member, or one row for all."""
    if isinstance(values, Batch):
        return values.values.reshape(len(values), -1)
    return np.asarray(values).reshape(1, -1)
