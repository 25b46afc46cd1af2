"""The equation of one field, with its initial value and its boundary conditions."""

import copy
import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._containers.batch import Batch, count_members
from .._containers.labels import warn_of_other_positions
from .._containers.layers import Layers
from .._containers.table import Table
from .._conversion.converter import Converter, CoreValue, convert_field, convert_number
from .._conversion.formulas import TraceDomain, probe_points
from .._conversion.model import Model
from .._dates.clock import Axis
from .._inputs.functions import Function
from .._inputs.laws import check_law, check_signal, fields_read, is_law
from .._inputs.signature import FieldNames, label, warn_of_hidden_fields, warn_of_misleading_names
from .._inputs.values import Field, is_function, take_members, warn_of_times_as_positions
from .._support.checks import choice, instance
from .._support.machine import require_memory
from .boundaries import Boundary, Dirichlet
from .contacts import Contact, clean_contacts
from .grid import Grid
from .points import Points
from .statement import GEOMETRIES, Statement, require_statement
from .terms import ENDS, FIELDS, VARYING, Terms

# The doubles for each node that checking a problem is taken to need, if its coefficients are all
# numbers and if they are not. A problem that needs more memory than exists is refused at once.
_DOUBLES_IF_SCALAR, _DOUBLES_IF_SAMPLED = 2, 6


@dataclass(frozen=True, eq=False, repr=False)
class Problem(Terms, Statement):
    """`c u_t = x^-m (x^m (k u_x - F))_x - v u_x - r u + f`. Immutable, and checked when built.

    A field is a number, an array over the nodes, `Layers`, a `Table`, a `Batch`, or a function.
    A function's parameters are read by name: `t` or `time` is time; `u`, `T` or `c` is the
    solution; `u_x`, `T_x` or `c_x` is its slope; and any other is position.

    Attributes:
        grid: The nodes.
        initial: The field `u` at the start, or `Points`.
        left: A boundary condition; left out at an axis, or at an outflow without diffusion.
        right: The boundary condition at the other end, which may be left out as `left` may.
        diffusion: The field `k >= 0`.
        velocity: The field `v`.
        decay: The field `r`; negative for growth.
        source: The field `f`, or `Points`.
        capacity: The field `c >= 0`. Where it is 0, the equation has no time derivative.
        geometry: "slab", "cylinder" or "sphere", for `m` = 0, 1 or 2.
        conservative: Whether the transport term is `-x^-m (x^m v u)_x` instead.
        storage: In place of `capacity`, the amount `s` held per volume, with `s_t` on the left: a
            function or `Table` of `u`, or `Layers` of those. Its integral balances to rounding.
        advective_flux: `F`, a function or `Table` of `u`, positive towards larger `x`.
        contacts: A `Contact` for each node at which `u` jumps.
    """

    grid: Grid
    _: KW_ONLY
    initial: Field | Points
    left: Boundary | None = None
    right: Boundary | None = None
    diffusion: Field = 0.0
    velocity: Field = 0.0
    decay: Field = 0.0
    source: Field | Points = 0.0
    capacity: Field = 1.0
    geometry: str = "slab"
    conservative: bool = False
    storage: Field | None = None
    advective_flux: Field = 0.0
    contacts: Sequence[Contact] = ()

    def __post_init__(self) -> None:
        require_grid(self.grid)
        labels = self._clean()
        vars(self)["geometry"] = choice("geometry", self.geometry, GEOMETRIES)
        self._read_functions()
        self._validate()
        self._warn_of_positions(labels, self)

    def replace(self, **changes: Any) -> "Problem":
        """Return a new, checked problem with some arguments changed."""
        problem = Problem.__new__(Problem)
        places = [contact.x for contact in clean_contacts(changes.get("contacts", self.contacts))]
        same_places = places == [contact.x for contact in self.contacts]
        # Keep the samples of the functions, unless the positions at which they are taken change.
        if same_places and not changes.keys() & {"grid", "conservative"}:
            kept = {name: f for name, f in self._functions.items() if name not in changes}
            vars(problem)["_functions"] = kept
        Problem.__init__(problem, **self._arguments() | changes)
        return problem

    def __getstate__(self) -> dict[str, Any]:
        samples = {name: function.samples for name, function in self._functions.items()}
        return self._arguments() | {"samples": samples}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(state)
        samples = state.get("samples")
        if samples is None:  # written by 0.1
            samples = {
                name: {} if old._sampled is None else {0: old._sampled}
                for name, old in state["_functions"].items()
            }
        for name, sampled in samples.items():
            self._wrap(name).samples = dict(sampled)

    @functools.cached_property
    def _names(self) -> FieldNames | None:
        """The names of the fields if this is one field of a Coupled, which sets them."""
        return None

    def _read_functions(self) -> None:
        """Check the parameters of the user's functions, and that sampling them fits in memory."""
        for name, value in self._fields().items():
            if name in self._laws:
                check_law(name, value, self._names)
            elif is_function(value) and name not in self._functions:
                warn_of_misleading_names(name, self._wrap(name).arguments)
        for name, value in (self._fields() | self._signals()).items() if self._names else ():
            if is_function(value):
                warn_of_hidden_fields(name, value, self._names)
        dirichlet = [f"{end}.value" for end in ENDS if isinstance(getattr(self, end), Dirichlet)]
        for name, value in self._signals().items():
            if callable(value):
                check_signal(name, value, self._names, is_dirichlet=name in dirichlet)
        nodes = len(self.grid.x)
        doubles = _DOUBLES_IF_SCALAR if self._scalar_coefficients else _DOUBLES_IF_SAMPLED
        require_memory(nodes * doubles, f"A problem of {nodes} nodes", "Use fewer cells.")

    def _wrap(self, name: str) -> Function:
        self._functions[name] = Function(name, self._fields()[name], self._names, field=True)
        return self._functions[name]

    def _warn_of_positions(self, labels: Mapping[str, NDArray[Any]], whole: Statement) -> None:
        """Warn of tables and indexes whose positions do not fit the grid.

        `whole` is this problem, or the Coupled of which it is one field.
        """
        fields = self._fields()
        for name in VARYING:
            warn_of_times_as_positions(label(name, self._names), fields[name], self.grid.x)
        for name, index in labels.items():
            warn_of_other_positions(label(name, self._names), index, self.grid.x, whole.x)

    @property
    def _field_names(self) -> tuple[str, ...]:
        return ()

    @property
    def _has_contacts(self) -> bool:
        return bool(self.contacts)

    @functools.cached_property
    def _members(self) -> int | None:
        return count_members(self._batches())

    def _values(self) -> Iterable[Any]:
        return (self._fields() | self._signals()).values()

    @functools.cached_property
    def _laws(self) -> frozenset[str]:
        """The names of the fields and boundary values that are laws."""
        values = (self._fields() | self._signals()).items()
        return frozenset(n for n, v in values if is_law(n, v, self._names, field=n in FIELDS))

    def _dependencies(self) -> set[str]:
        """Return the other fields of a Coupled that act on this one."""
        values = (self._fields() | self._signals()).items()
        reads = (fields_read(n, v, self._names, field=n in FIELDS) for n, v in values)
        return {other for read in reads for other in read if other is not None}

    @functools.cached_property
    def _probe_points(self) -> NDArray[np.float64]:
        """The points at which a traced formula is compared with its function."""
        matters = self._laws or self._names
        initial: Any = self._functions.get("initial", self._fields()["initial"]) if matters else 0.0
        if isinstance(initial, Function):
            initial = initial.samples.get(0, 0.0)
        while isinstance(initial, Layers | Table | Batch):
            initial = initial.values
        return probe_points(self.grid.x, float(np.min(initial)), float(np.max(initial)))

    @functools.cached_property
    def _functions(self) -> dict[str, Function]:
        """The wrapped functions of the terms, except laws. Those of position keep samples."""
        return {}

    @functools.cached_property
    def _per_run(self) -> dict[str, Function]:
        """The wrapped functions that each run copies. A Converter adds laws and signals."""
        return {name: function for name, function in self._functions.items() if function.of_time}

    @functools.cached_property
    def _constant_fields(self) -> dict[str, CoreValue]:
        """The converted terms that depend neither on time nor on the solution."""
        values = {
            n: self._functions.get(n, v) for n, v in self._fields().items() if n not in self._laws
        }
        return {
            name: convert_field(value)
            for name, value in values.items()
            if not (
                value.of_time
                if isinstance(value, Function)
                else isinstance(value, Table) and value._of_time
            )
        }

    @functools.cached_property
    def _scalar_coefficients(self) -> bool:
        values = (value for name, value in self._fields().items() if name != "initial")
        return not self.contacts and all(
            np.ndim(v.values) == 1 if isinstance(v, Batch) else isinstance(v, float) for v in values
        )

    def _model(
        self,
        axis: Axis | None,
        *,
        tracing: bool = False,
        any_grid: bool = False,
        other_fields: Mapping[str, NDArray[np.float64]] | None = None,
    ) -> Model:
        start, end = (0.0, 0.0) if axis is None else axis[1:]
        domain = (
            TraceDomain(self.grid.x, start, end, self._probe_points, other_fields or {})
            if tracing
            else None
        )
        any_grid = any_grid or self.grid.tol is not None
        convert = Converter(self.grid.x[1], axis, domain, self._per_run, self._names, any_grid)
        constant, laws = self._constant_fields, self._laws
        if any_grid:
            sampled = {name: f for name, f in self._functions.items() if not f.of_time}
            constant = constant | {
                name: convert_field(f.for_any_grid()) for name, f in sampled.items()
            }
        fields = {
            name: constant.get(name) or convert(name, value, field=True, law=name in laws)
            for name, value in self._fields().items()
        }
        for name, points in self._points.items():
            fields[name] = convert.with_points(fields[name], points._parts(name))
        contacts = [
            [convert_number(v) for v in contact._values().values()] for contact in self.contacts
        ]
        ends, signals = [], []
        for name in ENDS:
            kind, values = self._end(name)
            converted = [
                convert(role, v, field=False, law=role in laws) for role, v in values.items()
            ]
            ends.append((kind, [native.data for native in converted]))
            signals += converted
        model = _core.Model(
            self.grid._native,
            [native.data for native in fields.values()],
            GEOMETRIES.index(self.geometry),
            self.conservative,
            ends[0],
            ends[1],
            [(c.x, r.data, p.data) for c, (r, p) in zip(self.contacts, contacts, strict=True)],
            self._members,
        )
        return Model(model, (self, fields, signals, contacts), convert.called_laws)

    def _take(self, members: slice) -> Self:
        def part_of(whole: Any) -> Any:
            if isinstance(whole, tuple):
                return tuple(map(part_of, whole))
            if not isinstance(whole, Boundary | Contact | Points):
                return take_members(whole, members)
            own = copy.copy(whole)
            vars(own).update({key: part_of(value) for key, value in vars(whole).items()})
            return own

        part = object.__new__(type(self))
        vars(part).update({name: part_of(value) for name, value in self._arguments().items()})
        vars(part)["_names"] = self._names
        for name, whole in self._functions.items():
            function = part._wrap(name)
            numbers = range(self._members or 1)[members] if whole.batches else [0]
            function.samples = {i: whole.samples[m] for i, m in enumerate(numbers) if whole.samples}
        return part


def require_grid(grid: Any) -> None:
    """Check the argument `grid` of a Problem or a Coupled."""
    instance("grid", grid, Grid, "Use Grid(nodes) or Grid.uniform(a, b, cells).")


def require_problem(problem: Any, what: str) -> Problem:
    """Check the argument `problem` of the function `what`, which takes no Coupled."""
    require_statement(problem)
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem is a Coupled, but {what} is about one tridiagonal matrix. Give it one field "
            "as a Problem, with the others held fixed."
        )
    return problem
