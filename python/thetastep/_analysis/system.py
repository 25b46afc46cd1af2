"""A problem after space is discretised, for use with another time integrator."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .. import _core
from .._linalg.matrix import Tridiagonal
from .._model import footprint
from .._model.methods import DEFAULT_SPACE, space_spec
from .._model.problem import require_problem
from .._support.checks import real_number, real_row

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

    from .._model.methods import FiniteDifference, FiniteElement
    from .._model.problem import Problem


class System:
    """`M u' = A u + b(t)` over the unknowns, as returned by `discretize`.

    The unknowns are the nodes that no Dirichlet value fixes, less the last of a periodic grid.
    A contact without resistance is one unknown, its left side.
    With finite differences `M` holds the capacity; with finite elements it is the mass matrix.
    A nonlinear problem is linearised about `initial`, except in `rhs`.

    Attributes:
        x: The positions of the unknowns.
        initial: Their values at the start.
        mass: `M`.
        operator: `A` at the start.
    """

    def __init__(self, problem: Problem, space: Any, t: float) -> None:
        if require_problem(problem, "discretize")._members is not None:
            raise ValueError(
                f"problem is an ensemble of {problem._members} members, but a System holds one. "
                "Replace each Batch by one member's value with problem.replace."
            )
        footprint.require("A System", footprint.Task.SYSTEM, problem)
        self._model = problem._model_without_span()
        self._native = _core.System(self._model.native, space_spec(space), real_number("t", t))
        self.x = self._native.x()
        self.initial = self._native.initial()
        self.mass = _matrix(*self._native.mass())
        self.operator = self.operator_at(t)

    def operator_at(self, t: float) -> Tridiagonal:
        """Return `A` at time `t`."""
        return _matrix(*self._native.operator_at(real_number("t", t)))

    def forcing(self, t: float) -> NDArray[np.float64]:
        """Return `b(t)`: the source and what the boundary values contribute."""
        return self._native.forcing(real_number("t", t))

    def rhs(self, t: float, u: ArrayLike) -> NDArray[np.float64]:
        """Return `u' = M^-1 (A u + b(t))`, as `scipy.integrate.solve_ivp` asks for it."""
        return self._native.rhs(real_number("t", t), real_row("u", u))

    def __repr__(self) -> str:
        return f"System({len(self.x)} unknowns from x={self.x[0]:g} to {self.x[-1]:g})"


def discretize(
    problem: Problem, space: FiniteDifference | FiniteElement = DEFAULT_SPACE, *, t: float = 0
) -> System:
    """Return the ordinary differential equations that `solve` integrates from time `t`."""
    return System(problem, space, t)


def _matrix(lower: ArrayLike, diag: ArrayLike, upper: ArrayLike, periodic: bool) -> Tridiagonal:
    return Tridiagonal(lower, diag, upper, periodic=periodic)
