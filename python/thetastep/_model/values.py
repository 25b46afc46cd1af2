"""A field or a boundary value in any of its forms: checked, and handed to the core."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .. import _core
from .._dates.times import Number, SupportsArray
from .._support.checks import real_array, real_number, shown, warn
from .batch import Batch
from .formulas import trace
from .functions import Function
from .layers import Layers
from .signature import arguments, bind, bound_batches, warn_of_misleading_names
from .table import Table

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from .._dates.clock import Axis

BoundaryValue: TypeAlias = Number | Table | Batch | Callable[..., Any]
Field: TypeAlias = BoundaryValue | Layers | Sequence[float] | SupportsArray

# How many times as long as the grid a table may be before its points are taken for times; and
# how many if none of them lies inside the grid.
_LONGEST_TABLE, _LONGEST_COARSE_TABLE = 100, 5


@dataclass(frozen=True)
class Native:
    """What the core reads, together with what it borrows."""

    data: _core.Data
    borrowed: object = None


def clean_field(name: str, value: Any) -> Any:
    """Return a field as a float, a read-only array, or the immutable object that it is."""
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
    if is_function(value):
        warn_of_misleading_names(name, arguments(name, value, field=False), field=False)
        return value
    if isinstance(value, Table):
        if value.over == "x":
            raise ValueError(
                f'{name} is a Table with over="x", but an end has one position. Give it '
                'over="t", or give table(x) for the value there.'
            )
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


def is_function(value: Any) -> bool:
    """Tell whether a value is the user's own function."""
    return callable(value) and not isinstance(value, Table)


def warn_of_times_as_positions(name: str, value: Any, x: NDArray[np.float64]) -> None:
    """Warn of a field's table that seems to be meant over time."""
    if not isinstance(value, Table) or value.over is not None or value._of_time:
        return
    points = value.points
    inside = ((points > x[0]) & (points < x[-1])).any()
    longest = _LONGEST_TABLE if inside else _LONGEST_COARSE_TABLE
    if (points[-1] - points[0]) / longest > x[-1] - x[0]:
        warn(
            f"{name} is a Table whose points are read as positions, but they run from "
            f"{points[0]:g} to {points[-1]:g} and the grid only from {x[0]:g} to {x[-1]:g}. Give "
            'it over="t" if they are times, or over="x" if they are positions.'
        )


def batches_in(name: str, value: Any) -> dict[str, Batch]:
    """Return the batches that a clean value is or holds, by name."""
    if is_function(value):
        return {f"{name}'s parameter {key}": batch for key, batch in bound_batches(value).items()}
    inner = value.values if isinstance(value, Layers | Table) else value
    return {name: inner} if isinstance(inner, Batch) else {}


def take_members(value: Any, members: slice) -> Any:
    """Return a clean value with only some of its members."""
    if is_function(value):
        return bind(value, {k: Batch(b.values[members]) for k, b in bound_batches(value).items()})
    batch = batches_in("", value).get("")
    if batch is None:
        return value
    part = Batch(batch.values[members])
    if isinstance(value, Layers):
        return Layers(value.edges, part)
    return value._with_values(part) if isinstance(value, Table) else part


def native_field(value: Any) -> Native:
    """Convert a clean field that does not vary in time. A function must be wrapped already."""
    if isinstance(value, Function):
        return _native_function(value)
    if isinstance(value, Layers):
        return Native(_core.Data.layers(value.edges, _rows(value.values)))
    if isinstance(value, Table):
        return Native(
            _core.Data.table(value.points, _rows(value.values), *value._options, False, True)
        )
    per_node = value.values.ndim == 2 if isinstance(value, Batch) else np.ndim(value) == 1
    return Native((_core.Data.nodes if per_node else _core.Data.numbers)(_rows(value)))


def native_over_time(
    name: str, value: Any, axis: Axis | None, *, field: bool, nodes: NDArray[np.float64] | None
) -> Native:
    """Convert a boundary value, or a field that varies, for a run on this axis if there is one.

    Given the `nodes`, a function is traced if it can be.
    """
    if isinstance(value, Table):
        points = value.points if axis is None else value._seconds(name, axis)
        return Native(_core.Data.table(points, _rows(value.values), *value._options, True, field))
    if not callable(value):
        return Native(_core.Data.numbers(_rows(value)))
    function = Function(name, value, field=field, axis=axis)
    traced = None if nodes is None or axis is None else trace(function, nodes, axis.start, axis.end)
    return _native_function(function) if traced is None else Native(traced.data, traced)


def _native_function(function: Function) -> Native:
    kind = function.of_position, function.of_time, bool(function.batches)
    return Native(_core.Data.function(function, *kind), function)


def _rows(values: Any) -> NDArray[np.float64]:
    """Return a view with one row for each member, or one row for all."""
    if isinstance(values, Batch):
        return values.values.reshape(len(values), -1)
    return np.asarray(values).reshape(1, -1)
