"""Check a coefficient or a boundary value in any of its forms, and look into a checked one.

Here, as in the type `Field`, a field is a coefficient, a source or an initial value. A signal is a
value at one position, such as that of a boundary condition or of a point source. A value is clean
once `clean_field` or `clean_signal` has returned it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np

from .._containers.batch import Batch
from .._containers.layers import Layers
from .._containers.table import Table
from .._dates.times import Number, SupportsArray
from .._support.checks import real_array, real_number, shown, warn
from .signature import bind, bound_batches, required_parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray


BoundaryValue: TypeAlias = Number | Table | Batch | Callable[..., Any]
Field: TypeAlias = BoundaryValue | Layers | Sequence[float] | SupportsArray

# A table that spans more than this many lengths of the grid is probably over time, not position.
# The second limit applies if no point lies inside the grid. Both are empirical.
_LONGEST_TABLE, _LONGEST_COARSE_TABLE = 100, 5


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
    """Return the value of an end or a point as a float, or the immutable object that it is."""
    if is_function(value):
        # Only check that there are parameters: their meaning depends on the problem.
        required_parameters(name, value)
        return value
    if isinstance(value, Table):
        if value.over == "x":
            raise ValueError(
                f'{name} is a Table with over="x", but it acts at one position. Give it '
                'over="t", or give table(x) for the value there.'
            )
        return value
    batched = isinstance(value, Batch)
    if (
        isinstance(value, Layers)
        or real_array(name, value.values if batched else value).ndim > batched
    ):
        raise TypeError(
            f"{name} must be a number, a Table or a function, got {shown(value)}. Use "
            "Table(times, values) for a record, and Batch(numbers) for an ensemble."
        )
    return value if batched else real_number(name, value)


def is_function(value: Any) -> bool:
    """Tell whether a value is the user's own function."""
    return callable(value) and not isinstance(value, Table)


def has_laws(value: Any) -> bool:
    """Tell whether a value is Layers of which some are functions or tables."""
    return isinstance(value, Layers) and isinstance(value.values, tuple)


def named_layers(name: str, layers: Layers) -> dict[str, Any]:
    """Return each layer's value by its name in messages, for Layers that pass `has_laws`."""
    return {
        f"{name}.values[{i}]": layer
        for i, layer in enumerate(cast("tuple[Any, ...]", layers.values))
    }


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
            'it over="t" if they are times, over="u" if they are values of the solution, or '
            'over="x" if they are positions.'
        )


def batches_in(name: str, value: Any) -> dict[str, Batch]:
    """Return the batches that a clean value is or holds, by name."""
    if is_function(value):
        return {f"{name}'s parameter {key}": batch for key, batch in bound_batches(value).items()}
    if has_laws(value):
        return {
            k: b for item in named_layers(name, value).items() for k, b in batches_in(*item).items()
        }
    inner = value.values if isinstance(value, Layers | Table) else value
    return {name: inner} if isinstance(inner, Batch) else {}


def take_members(value: Any, members: slice) -> Any:
    """Return a clean value with only some of its members."""
    if is_function(value):
        return bind(value, {k: Batch(b.values[members]) for k, b in bound_batches(value).items()})
    if has_laws(value):
        return Layers(value.edges, [take_members(layer, members) for layer in value.values])
    batch = batches_in("", value).get("")
    if batch is None:
        return value
    part = Batch(batch.values[members])
    if isinstance(value, Layers):
        return Layers(value.edges, part)
    return value._with_values(part) if isinstance(value, Table) else part
