"""The interface that `Problem` and `Coupled` offer to `solve` and the other entry points."""

import abc
import contextlib
import functools
from collections.abc import Callable, Iterable
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._conversion.formulas import tables_in, with_tracing_fallback
from .._conversion.model import Model
from .._dates.clock import Axis
from .._inputs.values import has_laws, is_function
from .._support.checks import real_array, shown
from .grid import Grid

GEOMETRIES = ("slab", "cylinder", "sphere")  # in the core's order
_T = TypeVar("_T")


class Statement(abc.ABC):
    """The statement of a problem: the base of `Problem` and `Coupled`."""

    grid: Grid

    @property
    def x(self) -> NDArray[np.float64]:
        """The nodes as results list them: each contact twice, left side first."""
        if self.grid.tol is not None:
            raise ValueError(
                f"grid is {self.grid}, which has no nodes until solve or steady_state has chosen "
                "them. Replace it by those of a solution: Grid(np.unique(sol.x))."
            )
        return self._split_nodes if self._has_contacts else self.grid.x

    @property
    @abc.abstractmethod
    def _field_names(self) -> tuple[str, ...]:
        """The names of the fields of a Coupled; empty for a Problem."""

    @property
    @abc.abstractmethod
    def _members(self) -> int | None:
        """The size of the ensemble; None if there is no Batch."""

    @property
    @abc.abstractmethod
    def _has_contacts(self) -> bool: ...

    @property
    @abc.abstractmethod
    def _scalar_coefficients(self) -> bool:
        """Whether every coefficient is one number, in each member."""

    @property
    def _block_entries(self) -> int:
        """The number of entries in the diagonal blocks of one node, for coupled fields.

        Fields that depend on each other, directly or not, share a block of the Jacobian.
        """
        return 0

    @abc.abstractmethod
    def _values(self) -> Iterable[Any]:
        """Return the values of all the terms, boundary conditions, points and contacts."""

    @abc.abstractmethod
    def _model(self, axis: Axis | None, *, tracing: bool = False, any_grid: bool = False) -> Model:
        """Convert the problem for a run on `axis`, or with None for work without a time axis.

        With `tracing`, functions become formulas where they can. With `any_grid`, which an adaptive
        grid implies, functions can be evaluated at any positions.
        """

    @abc.abstractmethod
    def replace(self, **changes: Any) -> "Statement":
        """Return a new, checked problem with some arguments changed."""

    @abc.abstractmethod
    def _take(self, members: slice) -> Self:
        """Return the problem for some members of an ensemble, without checking it again."""

    def _validate(self) -> None:
        """Have the core check the statement, and keep its answer to `_uses_newton` on the way."""
        model = self._model(None)
        model.native.validate()
        vars(self)["_uses_newton"] = _core.uses_newton(model.native)

    @functools.cached_property
    def _uses_newton(self) -> bool:
        """Whether the core solves it by Newton's iteration, with the default differences."""
        model = self._model(None)
        return _core.uses_newton(model.native)

    @functools.cached_property
    def _split_nodes(self) -> NDArray[np.float64]:
        """The nodes with each contact listed twice."""
        model = self._model(None)
        return real_array("x", model.native.positions())

    def _quadrature_warnings(self, *, with_start: bool) -> list[tuple[str, int]]:
        """Return warnings of functions of position that the grid integrates poorly.

        `with_start` includes the initial value. The result is cached.
        """
        known = vars(self).setdefault("_quadrature_cache", {})
        if with_start not in known:
            known[with_start] = []
            if self.grid.tol is None and any(map(is_function, self._values())):
                # A function may be undefined between the nodes, and then there is no warning.
                with contextlib.suppress(Exception), np.errstate(all="ignore"):
                    model = self._model(None, any_grid=True)
                    known[with_start] = _core.misstatements(model.native, with_start)
        found: list[tuple[str, int]] = known[with_start]
        return found

    def _shape(self, *shape: int) -> tuple[int, ...]:
        """Put the axis of members before a shape, if this is an ensemble."""
        return shape if self._members is None else (self._members, *shape)

    def _whole_shape(self, *shape: int) -> tuple[int, ...]:
        """Put the axes of members and of fields before a shape, each if the problem has it."""
        names = self._field_names
        return self._shape(len(names), *shape) if names else self._shape(*shape)

    def _by_name(self, whole: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
        """Return views of the fields in an array of `_whole_shape`."""
        fields = whole if self._members is None else whole.swapaxes(0, 1)
        return dict(zip(self._field_names, fields, strict=True))

    def _model_without_span(self, *, tracing: bool = False) -> Model:
        """Convert the problem for work that has no `t_span` to place dated tables by.

        Time 0 is then the latest of the first dates of those tables.
        """
        values = list(self._values())
        values += [layer for value in values if has_laws(value) for layer in value.values]
        tables = [table for value in values if callable(value) for table in tables_in(value)]
        clocks = [table._clock for table in tables if table._clock]
        return self._model(
            Axis(max(clocks, key=lambda c: c.origin, default=None), 0.0, 0.0), tracing=tracing
        )

    def _call_core(self, model: Callable[[bool], Model], work: Callable[[_core.Model], _T]) -> _T:
        """Return `work(model(tracing).native)`, for a call into the core that is not a run.

        Only a nonlinear problem gains from formulas in such a call, so no other is traced.
        """

        def attempt(tracing: bool) -> _T:
            # The variable keeps alive what the core borrows during the call.
            made = model(tracing and self._uses_newton)
            return work(made.native)

        return with_tracing_fallback(attempt)

    def _on_nodes(self, u: NDArray[np.float64]) -> NDArray[np.float64]:
        """Expand values on the grid's nodes so that each contact appears twice, as in `x`."""
        if not self._has_contacts or u.shape[-1:] != self.grid.x.shape:
            return u
        return np.ascontiguousarray(u[..., np.searchsorted(self.grid.x, self.x)])

    def _require_field(self, name: str, field: Any) -> str:
        """Check and return the name of a field. The one field of a Problem has an empty name."""
        names = self._field_names
        if isinstance(field, str) and field in names:
            return field
        if not names and field is not None:
            raise ValueError(
                f"{name} has field={shown(field)}, but the problem has a single field. Leave "
                "field out."
            )
        if names:
            listed = ", ".join(f'"{each}"' for each in names)
            raise ValueError(f"{name} has field={shown(field)}, but must name one of {listed}.")
        return ""


def require_statement(problem: Any) -> None:
    """Check the first argument of a public function."""
    if not isinstance(problem, Statement):
        raise TypeError(
            f"problem must be a Problem or a Coupled, got {shown(problem)}. Build one with "
            "Problem(grid, initial=...)."
        )
