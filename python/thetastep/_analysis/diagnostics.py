"""Quantities derived from a solution."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._dates.clock import Axis, Clock
from .._dates.times import read_times
from .._model.grid import Grid
from .._model.methods import DEFAULT_SPACE, FiniteDifference, FiniteElement, space_spec
from .._model.statement import require_statement
from .._results.solution import Solution
from .._support.checks import flag, real_array, shown

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from .._model.statement import Statement

    _States = tuple[NDArray[np.float64], NDArray[np.float64], Axis | None]


def flux(
    problem: Statement,
    sol: Solution | ArrayLike | Mapping[str, Any],
    x: ArrayLike,
    *,
    field: str | None = None,
    total: bool = False,
    space: FiniteDifference | FiniteElement | None = None,
) -> NDArray[np.float64]:
    """Return `-k u_x` at `x` for each saved time, from the scheme's own fluxes.

    The axes are members (for an ensemble), times, then those of `x`. On a contact or a point it is
    the flux on the left.

    Args:
        problem: What was solved.
        sol: A solution; or what `steady_state` returns, and then there is no axis of times.
        x: Positions on the grid.
        field: Which field of a `Coupled`.
        total: Add `v u + F`. That flux balances `content`.
        space: The discretisation that gave the values. By default, that which a solution records.
    """
    problem = _with_adapted_grid(problem, sol)
    u, t, axis = _states(problem, sol)
    name, positions = problem._require_field("flux", field), real_array("x", x)
    own = sol[name] if isinstance(sol, Mapping) else sol
    if space is None and isinstance(own, Solution):
        # Nodes that were chosen for the solution resolve it, and need no upwinding.
        advection, consistent = ("central", False) if own._adapted else own._scheme
        space = (FiniteElement if consistent else FiniteDifference)(advection)
    spec, total = space_spec(DEFAULT_SPACE if space is None else space), flag("total", total)
    fluxes = problem._call_core(
        lambda tracing: problem._model(axis, tracing=tracing),
        lambda model: _core.flux(model, name, u, t, positions.ravel(), total, spec),
    )
    return fluxes.reshape((*_shape(problem, t), *positions.shape))[()]


def content(
    problem: Statement,
    sol: Solution | ArrayLike | Mapping[str, Any],
    *,
    field: str | None = None,
) -> NDArray[np.float64]:
    """Return the integral of `c u x^m` for each saved time: the sum that the schemes conserve.

    With `storage`, the stored amount replaces `c u`. A capacity that depends on `u` is integrated
    over `u` from the lowest initial value. `sol` may also be what `steady_state` returns, and
    `field` names one field of a `Coupled`.
    """
    problem = _with_adapted_grid(problem, sol)
    u, t, axis = _states(problem, sol)
    name = problem._require_field("content", field)
    totals = problem._call_core(
        lambda tracing: problem._model(axis if problem._uses_newton else None, tracing=tracing),
        lambda model: _core.content(model, name, u, t),
    )
    return totals.reshape(_shape(problem, t))[()]


def _with_adapted_grid(problem: Statement, sol: Any) -> Statement:
    """Give a problem on an adaptive grid the nodes that were chosen for it."""
    require_statement(problem)
    if problem.grid.tol is None:
        return problem
    own = next(iter(sol.values()), None) if isinstance(sol, Mapping) else sol
    if not isinstance(own, Solution) or not own._adapted:
        raise ValueError(
            f"sol is {shown(sol)}, whose positions were not chosen by {problem.grid}. Pass what "
            "solve or steady_state returned for this problem, without x_eval."
        )
    return problem.replace(grid=Grid(np.unique(own.x)))


def _shape(problem: Statement, t: NDArray[np.float64]) -> tuple[int, ...]:
    return problem._shape(len(t)) if len(t) else problem._shape()


def _times(sol: Solution) -> tuple[NDArray[np.float64], Axis]:
    times = read_times("sol.t", sol.t)
    clock = None
    if times.dated:
        clock = Clock.starting(times) if sol._origin is None else Clock(sol._origin, times.zone)
    t = times.values if clock is None else clock.elapsed(times.values)
    return t, Axis(clock, t[0], t[-1])


def _states(problem: Any, sol: Any) -> _States:
    """Return the values of all the fields, and their times if they have any."""
    names = problem._field_names
    if not names:
        return _field_states(problem, sol)
    if not isinstance(sol, Mapping) or not all(name in sol for name in names):
        raise TypeError(
            f"sol must hold the fields {', '.join(names)}, got {shown(sol)}. Pass all that solve "
            "or steady_state returned, and choose one with field=."
        )
    values, times, axes = zip(*(_field_states(problem, sol[name]) for name in names), strict=True)
    return np.stack(values, axis=len(problem._shape())), times[0], axes[0]


def _field_states(problem: Any, sol: Any) -> _States:
    """Check the values of one field against the problem; return them with any times."""
    nodes = problem.x
    if not isinstance(sol, Solution):
        if not isinstance(sol, list | tuple) and not hasattr(sol, "__array__"):
            raise TypeError(
                f"sol must be a Solution, got {shown(sol)}. Pass what solve or steady_state "
                "returned."
            )
        u = problem._on_nodes(real_array("sol", sol))
        if u.shape != problem._shape(len(nodes)):
            raise ValueError(
                f"sol is an array of shape {u.shape}, but a steady state of this problem has "
                f"{problem._shape(len(nodes))}. Pass that, or the whole Solution."
            )
        return u, np.empty(0), None
    sol._require_values()
    if not np.array_equal(sol.x, nodes):
        raise ValueError(
            f"sol holds the positions {shown(sol.x)}, which are not the nodes of {problem.grid}. "
            "Pass a solution on this grid and with these contacts, solved without x_eval."
        )
    expected = problem._shape(len(sol.t), len(nodes))
    if sol.u.shape != expected:
        raise ValueError(
            f"sol.u has shape {sol.u.shape}, but this problem's would have {expected}. Pass the "
            "problem that was solved."
        )
    return real_array("sol.u", sol.u), *_times(sol)
