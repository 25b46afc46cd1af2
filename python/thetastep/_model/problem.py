"""The equation with its start and its boundary conditions."""

import copy
import dataclasses
import functools
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .. import _core
from .._dates.clock import Axis
from .._support.checks import choice, flag, instance, shown
from .._support.machine import require_memory
from .batch import Batch, count_members
from .boundaries import Boundary
from .formulas import tables_in
from .functions import Function
from .grid import Grid
from .signature import warn_of_misleading_names
from .table import Table
from .values import (
    Field,
    Native,
    batches_in,
    clean_field,
    is_function,
    native_field,
    native_over_time,
    take_members,
    warn_of_times_as_positions,
)

# Both in the core's order.
_FIELDS = ("initial", "diffusion", "velocity", "decay", "source", "capacity")
_GEOMETRIES = ("slab", "cylinder", "sphere")
_VARYING = _FIELDS[1:5]  # those that may change during a run
_ENDS = ("left", "right")


@dataclass(frozen=True)
class Model:
    """A problem on one time axis as the core takes it, with all that the core borrows."""

    native: _core.Model
    borrowed: object


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """`c u_t = x^-m (x^m k u_x)_x - v u_x - r u + f`. Immutable, and checked when built.

    A field is a number, an array over the nodes, `Layers`, a `Table`, a `Batch`, or a function.
    A function's parameter named `t` or `time` is time, and the other is position.

    Attributes:
        grid: The nodes.
        initial: The field `u` at the start.
        left: A boundary condition; left out at an axis, or at an outflow without diffusion.
        right: Likewise.
        diffusion: The field `k >= 0`.
        velocity: The field `v`.
        decay: The field `r`; negative for growth.
        source: The field `f`.
        capacity: The field `c > 0`, which cannot vary in time.
        geometry: "slab", "cylinder" or "sphere", for `m` = 0, 1 or 2.
        conservative: Whether the transport term is `-x^-m (x^m v u)_x` instead.
    """

    grid: Grid
    _: KW_ONLY
    initial: Field
    left: Boundary | None = None
    right: Boundary | None = None
    diffusion: Field = 0.0
    velocity: Field = 0.0
    decay: Field = 0.0
    source: Field = 0.0
    capacity: Field = 1.0
    geometry: str = "slab"
    conservative: bool = False

    def __post_init__(self) -> None:
        instance("grid", self.grid, Grid, "Use Grid(nodes) or Grid.uniform(a, b, cells).")
        vars(self).update(
            {name: clean_field(name, getattr(self, name)) for name in _FIELDS},
            geometry=choice("geometry", self.geometry, _GEOMETRIES),
            conservative=flag("conservative", self.conservative),
        )
        for name in _FIELDS:
            if is_function(value := getattr(self, name)) and name not in self._functions:
                function = self._functions[name] = Function(name, value, field=True)
                warn_of_misleading_names(name, function.arguments, field=True)
        for name in _ENDS:
            if not isinstance(end := getattr(self, name), Boundary | None):
                raise TypeError(
                    f"{name} must be a boundary condition, got {shown(end)}. Use Dirichlet(value), "
                    "Neumann(), Robin(transfer=h, ambient=a) or Periodic()."
                )
        self._require_room()
        model = self._model(None)
        model.native.validate()
        for name in _VARYING:
            warn_of_times_as_positions(name, getattr(self, name), self.grid.x)

    def replace(self, **changes: Any) -> "Problem":
        """Return a new, checked problem with some arguments changed."""
        problem = Problem.__new__(Problem)
        if "grid" not in changes and "conservative" not in changes:  # else they are asked elsewhere
            kept = {name: f for name, f in self._functions.items() if name not in changes}
            vars(problem)["_functions"] = kept
        Problem.__init__(problem, **self._arguments() | changes)
        return problem

    def __getstate__(self) -> dict[str, Any]:
        samples = {name: function.samples for name, function in self._functions.items()}
        return self._arguments() | {"samples": samples}

    def __setstate__(self, state: dict[str, Any]) -> None:
        arguments = {field.name: state[field.name] for field in dataclasses.fields(self)}
        vars(self).update(arguments, **{name: clean_field(name, state[name]) for name in _FIELDS})
        samples = state.get("samples")
        if samples is None:  # written by 0.1
            samples = {
                name: {} if old._sampled is None else {0: old._sampled}
                for name, old in state["_functions"].items()
            }
        for name, sampled in samples.items():
            self._functions[name] = Function(name, state[name], field=True)
            self._functions[name].samples = dict(sampled)

    def __repr__(self) -> str:
        parts = [repr(self.grid)]
        for field in dataclasses.fields(self)[1:]:
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                parts.append(f"{field.name}=array({value.min():g} to {value.max():g})")
            elif is_function(value):
                parts.append(f"{field.name}={getattr(value, '__name__', type(value).__name__)}")
            elif value != field.default:
                parts.append(f"{field.name}={value!r}")
        return f"Problem({', '.join(parts)})"

    def _arguments(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _end(self, name: str) -> tuple[str, dict[str, Any]]:
        end: Boundary | None = getattr(self, name)
        kind, values = ("none", {}) if end is None else end._parts()
        return kind, {f"{name}.{role}": value for role, value in values.items()}

    def _signals(self) -> dict[str, Any]:
        return self._end("left")[1] | self._end("right")[1]

    @functools.cached_property
    def _members(self) -> int | None:
        """The size of the ensemble; None if there is no Batch."""
        values = {name: getattr(self, name) for name in _FIELDS} | self._signals()
        return count_members(
            {key: batch for item in values.items() for key, batch in batches_in(*item).items()}
        )

    @functools.cached_property
    def _functions(self) -> dict[str, Function]:
        """The fields that are functions. Those of position alone remember their values."""
        return {}

    @functools.cached_property
    def _constant_fields(self) -> dict[str, Native]:
        """Those that are the same in every run."""
        values = {name: self._functions.get(name, getattr(self, name)) for name in _FIELDS}
        return {
            name: native_field(value)
            for name, value in values.items()
            if not (
                value.of_time
                if isinstance(value, Function)
                else isinstance(value, Table) and value._of_time
            )
        }

    def _shape(self, *shape: int) -> tuple[int, ...]:
        """Put the axis of members before a shape, if this is an ensemble."""
        return shape if self._members is None else (self._members, *shape)

    @functools.cached_property
    def _plain(self) -> bool:
        """Whether every coefficient is one number, in each member."""
        values = (getattr(self, name) for name in _FIELDS if name != "initial")
        return all(
            np.ndim(v.values) == 1 if isinstance(v, Batch) else isinstance(v, float) for v in values
        )

    def _require_room(self) -> None:
        nodes = len(self.grid.x)
        require_memory(
            nodes * (2 if self._plain else 6), f"A problem of {nodes} nodes", "Use fewer cells."
        )

    def _model(self, axis: Axis | None, *, tracing: bool = False) -> Model:
        """Convert for a run on this axis; with None, only to be checked."""

        def over_time(name: str, value: Any) -> Native:
            nodes = self.grid.x if tracing and name != "initial" else None
            return native_over_time(name, value, axis, field=name in _FIELDS, nodes=nodes)

        constant = self._constant_fields
        fields = [constant.get(name) or over_time(name, getattr(self, name)) for name in _FIELDS]
        ends, signals = [], []
        for name in _ENDS:
            kind, values = self._end(name)
            natives = [over_time(role, value) for role, value in values.items()]
            ends.append((kind, [native.data for native in natives]))
            signals += natives
        model = _core.Model(
            self.grid._native,
            [native.data for native in fields],
            _GEOMETRIES.index(self.geometry),
            self.conservative,
            ends[0],
            ends[1],
            self._members,
        )
        return Model(model, (self, fields, signals))

    def _model_without_span(self) -> Model:
        """Convert with t = 0 at the first date that all dated tables have reached."""
        values = [*(getattr(self, name) for name in _FIELDS), *self._signals().values()]
        tables = [table for value in values if callable(value) for table in tables_in(value)]
        clocks = [table._clock for table in tables if table._clock]
        return self._model(Axis(max(clocks, key=lambda c: c.origin, default=None), 0.0, 0.0))

    def _take(self, members: slice) -> "Problem":
        """Return some members of an ensemble, which need no second check."""
        state = self._arguments()
        for name in _FIELDS:
            state[name] = take_members(state[name], members)
        for name in _ENDS:
            if (end := state[name]) is not None:
                state[name] = copy.copy(end)
                vars(state[name]).update(
                    {k: take_members(v, members) for k, v in vars(end).items()}
                )
        part = Problem.__new__(Problem)
        vars(part).update(state)
        for name, whole in self._functions.items():
            function = part._functions[name] = Function(name, state[name], field=True)
            numbers = range(self._members or 1)[members] if whole.batches else [0]
            function.samples = {i: whole.samples[m] for i, m in enumerate(numbers) if whole.samples}
        return part


def require_problem(problem: Any) -> Problem:
    """Check the first argument of a public function."""
    return instance("problem", problem, Problem, "Build one with Problem(grid, initial=...).")
