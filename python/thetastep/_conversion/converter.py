"""Convert a checked coefficient or boundary value to the core's `Data`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._containers.batch import Batch
from .._containers.layers import Layers
from .._containers.table import Table
from .._inputs.functions import Function, Law
from .._inputs.laws import other_field_of
from .._inputs.signature import FieldNames, Role, label
from .._inputs.values import has_laws, named_layers
from .formulas import TraceDomain, is_pure, trace

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from .._dates.clock import Axis

_OVER = (None, "x", "t", "u")  # in the core's order


@dataclass(frozen=True)
class CoreValue:
    """A value as the core reads it, with the Python objects that must stay alive meanwhile."""

    data: _core.Data
    borrowed: object = None


def convert_field(value: Any) -> CoreValue:
    """Convert a coefficient that is the same in every run. A function must be a `Function`."""
    if isinstance(value, Function):
        return _callback(value)
    if isinstance(value, Layers):
        return CoreValue(_core.Data.layers(value.edges, _rows(value.values)))
    if isinstance(value, Table):
        return _table(value, value.points, value.over, field=True)
    per_node = value.values.ndim == 2 if isinstance(value, Batch) else np.ndim(value) == 1
    return CoreValue((_core.Data.nodes if per_node else _core.Data.numbers)(_rows(value)))


def convert_number(value: float | Batch) -> CoreValue:
    """Convert one number, or one for each member."""
    return CoreValue(_core.Data.numbers(_rows(value)))


class Converter:
    """Converts the values that depend on the run: laws, values over time and boundary values.

    `axis` is the time axis of the run, or None if the problem is only being checked. Functions are
    traced if a `domain` is given. `wrapped` caches each `Function` by name, so that its parameters
    are read only once. `called_laws` collects the laws that were not traced.
    """

    def __init__(
        self,
        x: float,
        axis: Axis | None,
        domain: TraceDomain | None,
        wrapped: dict[str, Function],
        names: FieldNames | None,
        any_grid: bool,
    ) -> None:
        self._names = names
        self._any_grid = any_grid  # whether functions may be evaluated at any positions
        self._x = x  # any position on the grid, at which to test laws
        self._wrapped = wrapped
        self._axis = axis
        self._domain = domain
        self.called_laws: list[Law] = []

    def __call__(self, name: str, value: Any, *, field: bool, law: bool) -> CoreValue:
        """Convert one value. `law` tells whether it is evaluated along with the solution."""
        if has_laws(value):
            layers = [
                self(*item, field=True, law=True) for item in named_layers(name, value).items()
            ]
            return CoreValue(
                _core.Data.strata(value.edges, [layer.data for layer in layers]), layers
            )
        if isinstance(value, Table):
            return self._table(label(name, self._names), value, field=field)
        if not callable(value):
            return convert_number(value)
        if name not in self._wrapped:
            self._wrapped[name] = (Law if law else Function)(name, value, self._names, field=field)
        function = self._wrapped[name].for_run(self._axis)
        if (
            self._domain is not None
            and name != "initial"
            and (traced := trace(function, self._domain))
        ):
            return CoreValue(traced.data, traced)
        if not isinstance(function, Law):
            return _callback(function.for_any_grid() if self._any_grid else function)
        function.require_local(self._x, 0.0 if self._axis is None else self._axis.start)
        self.called_laws.append(function)
        call = function.at
        takes = function.of_position, function.of_time, Role.SLOPE in function.roles
        # A law that reads other fields also lists the parameters for its own field, so that the
        # core can tell whether the law depends on its own field at all.
        own = [p for p, _, role in function.arguments if role in (Role.SOLUTION, Role.SLOPE)]
        reads = function.dependencies + own if function.dependencies else []
        return CoreValue(_core.Data.law(call, *takes, reads, len(function.dependencies)), call)

    def _table(self, name: str, table: Table, *, field: bool) -> CoreValue:
        if other := other_field_of(name, table, self._names):
            tables = _table(table, table.points, None, field=True)
            return CoreValue(_core.Data.linked_table(tables.data, other))
        if table._of_solution or (field and not table._of_time):
            return _table(
                table, table.points, "u" if table._of_solution else table.over, field=field
            )
        points = table.points if self._axis is None else table._seconds(name, self._axis)
        return _table(table, points, "t", field=field)

    def with_points(self, background: CoreValue, parts: dict[str, Any]) -> CoreValue:
        """Add points to a background. `parts` has their positions and then their values."""
        converted = [self(name, part, field=False, law=False) for name, part in parts.items()]
        data, half = [each.data for each in converted], len(converted) // 2
        return CoreValue(
            _core.Data.points(background.data, data[:half], data[half:]), (background, converted)
        )


def _table(
    table: Table, points: NDArray[np.float64], over: str | None, *, field: bool
) -> CoreValue:
    rows = _rows(table.values)
    return CoreValue(_core.Data.table(points, rows, *table._options, _OVER.index(over), field))


def _callback(function: Function) -> CoreValue:
    """Convert a function that is not a law and that the core is to call."""
    uncached = bool(function.batches) or function.any_grid
    anywhere = function.any_grid and not function.of_time and is_pure(function.function)
    kind = function.of_position, function.of_time, uncached, anywhere
    return CoreValue(_core.Data.function(function, *kind), function)


def _rows(values: Any) -> NDArray[np.float64]:
    """Return a view with one row for each member, or one row for all."""
    if isinstance(values, Batch):
        return values.values.reshape(len(values), -1)
    return np.asarray(values).reshape(1, -1)
