"""Several fields on one grid, whose terms may depend on each other."""

import contextlib
import functools
import keyword
import types
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._containers.batch import count_members
from .._conversion.model import Model
from .._dates.clock import Axis
from .._inputs.signature import RESERVED_NAMES, FieldNames, Role, label
from .._inputs.values import Field
from .._support.checks import choice, shown
from .boundaries import Boundary
from .contacts import Contact
from .grid import Grid
from .points import Points
from .problem import Problem, require_grid
from .statement import GEOMETRIES, Statement
from .terms import Terms


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Equation(Terms):
    """One field of a `Coupled`: the keyword arguments of `Problem`, less `geometry`.

    A field without diffusion or flow needs no boundary conditions. With `capacity=0` the equation
    has no time derivative, and its `initial` is only a first guess.
    """

    initial: Field | Points
    left: Boundary | None = None
    right: Boundary | None = None
    diffusion: Field = 0.0
    velocity: Field = 0.0
    decay: Field = 0.0
    source: Field | Points = 0.0
    capacity: Field = 1.0
    conservative: bool = False
    storage: Field | None = None
    advective_flux: Field = 0.0
    contacts: Sequence[Contact] = ()

    def __post_init__(self) -> None:
        vars(self)["_indexes"] = self._clean()

    def replace(self, **changes: Any) -> "Equation":
        """Return a new equation with some arguments changed."""
        return Equation(**self._arguments() | changes)

    def __getstate__(self) -> dict[str, Any]:
        return self._arguments()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(state)


@dataclass(frozen=True, eq=False, repr=False)
class Coupled(Statement):
    """Up to 32 fields that are solved together, implicitly. Immutable, and checked when built.

    Every term and boundary value may depend on every field. A function's parameters are the names
    of fields, their slopes (`v_x`), `t`, and position as `x`, `r` or `z`.

    Attributes:
        grid: The nodes of all the fields.
        equations: An `Equation` for each name.
        geometry: "slab", "cylinder" or "sphere".
    """

    grid: Grid
    equations: Mapping[str, Equation]
    _: KW_ONLY
    geometry: str = "slab"

    def __post_init__(self) -> None:
        require_grid(self.grid)
        equations = _checked(self.equations)
        shared = {"grid": self.grid, "geometry": choice("geometry", self.geometry, GEOMETRIES)}
        vars(self).update(shared, equations=types.MappingProxyType(equations))
        for name, equation in equations.items():
            problem = self._problems[name] = _field(name, equations)
            vars(problem).update(equation._arguments() | shared)
            with _naming_field_in_errors(name):
                problem._read_functions()
        self._validate()
        for name, problem in self._problems.items():
            problem._warn_of_positions(vars(equations[name]).get("_indexes", {}), self)

    def replace(self, **changes: Any) -> "Coupled":
        """Return a new, checked system with `grid`, `equations` or `geometry` changed."""
        for name in changes.keys() - {"grid", "equations", "geometry"}:
            raise TypeError(
                f"{name} is no argument of Coupled. To change a field, give "
                f'equations={{**system.equations, "{name}": ...}}.'
            )
        given: dict[str, Any] = {"grid": self.grid, "equations": self.equations}
        return Coupled(**given | {"geometry": self.geometry} | changes)

    def __getstate__(self) -> dict[str, Any]:
        return {
            "fields": {name: problem.__getstate__() for name, problem in self._problems.items()}
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        problems = {name: _field(name, state["fields"]) for name in state["fields"]}
        for name, problem in problems.items():
            problem.__setstate__(state["fields"][name])
        self._set_problems(problems)

    def __repr__(self) -> str:
        geometry = "" if self.geometry == "slab" else f", geometry={self.geometry!r}"
        return f"Coupled({self.grid!r}, {dict(self.equations)!r}{geometry})"

    def _set_problems(self, problems: dict[str, Problem]) -> None:
        """Set all the attributes from one Problem for each field, without checking them again."""
        equations = {name: object.__new__(Equation) for name in problems}
        for name, problem in problems.items():
            equations[name]._restore(problem._arguments())
            vars(self).update(grid=problem.grid, geometry=problem.geometry)
        vars(self).update(equations=types.MappingProxyType(equations), _problems=problems)

    @functools.cached_property
    def _problems(self) -> dict[str, Problem]:
        """A Problem for each field, which holds its terms, the grid and its wrapped functions."""
        return {}

    @property
    def _field_names(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @functools.cached_property
    def _members(self) -> int | None:
        return count_members(
            {
                label(name, problem._names): batch
                for problem in self._problems.values()
                for name, batch in problem._batches().items()
            }
        )

    @property
    def _has_contacts(self) -> bool:
        return any(problem.contacts for problem in self._problems.values())

    @property
    def _scalar_coefficients(self) -> bool:
        return all(problem._scalar_coefficients for problem in self._problems.values())

    @functools.cached_property
    def _block_entries(self) -> int:
        reads = {name: problem._dependencies() for name, problem in self._problems.items()}
        # Take the transitive closure of the dependencies, by Warshall's algorithm. Two fields share
        # a block if each then depends on the other.
        for between, further in reads.items():
            for read in reads.values():
                if between in read:
                    read |= further
        return sum(name in reads[other] for name, read in reads.items() for other in read)

    @functools.cached_property
    def _probe_rows(self) -> dict[str, NDArray[np.float64]]:
        """The values and slopes of each field at which formulas are compared with functions.

        Each field's are rotated by a different amount, so that fields with equal initial values
        still differ at the probes.
        """
        return {
            name + suffix: np.roll(problem._probe_points[role], 1 + i)
            for i, (name, problem) in enumerate(self._problems.items())
            for suffix, role in (("", Role.SOLUTION), ("_x", Role.SLOPE))
        }

    def _values(self) -> Iterable[Any]:
        return [value for problem in self._problems.values() for value in problem._values()]

    def _model(self, axis: Axis | None, *, tracing: bool = False, any_grid: bool = False) -> Model:
        other_fields = self._probe_rows if tracing else None
        models = []
        for problem in self._problems.values():
            vars(problem)["_members"] = self._members
            models.append(
                problem._model(axis, tracing=tracing, any_grid=any_grid, other_fields=other_fields)
            )
        native = _core.Model.coupled(self._field_names, [model.native for model in models])
        return Model(native, models, [law for model in models for law in model.called_laws])

    def _take(self, members: slice) -> Self:
        part = object.__new__(type(self))
        part._set_problems(
            {name: problem._take(members) for name, problem in self._problems.items()}
        )
        return part


def _field(name: str, fields: Iterable[str]) -> Problem:
    """Return an uninitialised Problem for the field `name`, which knows the names of all fields."""
    problem = object.__new__(Problem)
    vars(problem)["_names"] = FieldNames(name, tuple(fields))
    return problem


def _checked(equations: Any) -> dict[str, Equation]:
    """Check the argument `equations` and return a copy."""
    if not isinstance(equations, Mapping) or not equations:
        error = ValueError if isinstance(equations, Mapping) else TypeError
        raise error(
            f'equations={shown(equations)} names no fields. Give {{"u": Equation(...), ...}}.'
        )
    for name, equation in equations.items():
        if not _can_be_parameter(name):
            raise (ValueError if isinstance(name, str) else TypeError)(
                f"A field is called {shown(name)}, which a function's parameter cannot be. Rename "
                "it with letters, digits and underscores."
            )
        if name in RESERVED_NAMES:
            raise ValueError(
                f'A field is called "{name}", but {", ".join(RESERVED_NAMES)} stand for position '
                "and time. Rename it."
            )
        if name == "member":
            raise ValueError(
                'A field is called "member", as the axis of an ensemble is. Rename it.'
            )
        if not isinstance(equation, Equation):
            raise TypeError(
                f'equations["{name}"] is {shown(equation)}. Give Equation(initial=..., ...).'
            )
    return dict(equations)


def _can_be_parameter(name: Any) -> bool:
    if not isinstance(name, str) or keyword.iskeyword(name):
        return False
    return name.isidentifier() and unicodedata.is_normalized("NFKC", name)


@contextlib.contextmanager
def _naming_field_in_errors(field: str) -> Iterator[None]:
    """Put the name of the field before the message of an error in the block."""
    try:
        yield
    except (TypeError, ValueError) as error:
        error.args = (f'In field "{field}": {error}',)
        raise
