"""Quantities derived from a solution."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._dates.clock import Axis, Clock
from .._dates.times import read_times
from .._model.problem import require_problem
from .._results.solution import Solution
from .._support.checks import instance, real_array, shown

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from .._model.problem import Problem


def flux(problem: Problem, sol: Solution, x: ArrayLike) -> NDArray[np.float64]:
    """Return `-k u_x` at `x` for each saved time, to second order, at the ends too.

    The axes are members (for an ensemble), times, then those of `x`.
    """
    u = _states(problem, sol)
    positions = real_array("x", x)
    t, axis = _times(sol)
    fluxes = problem._analysed(
        lambda tracing: problem._model(axis, tracing=tracing),
        lambda model: _core.flux(model, u, t, positions.ravel()),
    )
    return fluxes.reshape(problem._shape(len(t), *positions.shape))


def content(problem: Problem, sol: Solution) -> NDArray[np.float64]:
    """Return the integral of `c u x^m` for each saved time: the sum that the schemes conserve.

    With `storage` it is the integral of that. A capacity that depends on `u` is integrated over it
    from the lowest initial value.
    """
    u = _states(problem, sol)
    t, axis = _times(sol)
    totals = problem._analysed(
        lambda tracing: problem._model(axis if problem._laws else None, tracing=tracing),
        lambda model: _core.content(model, u, t),
    )
    return totals.reshape(u.shape[:-1])


def _times(sol: Solution) -> tuple[NDArray[np.float64], Axis]:
    times = read_times("sol.t", sol.t)
    clock = None
    if times.dated:
        clock = Clock.starting(times) if sol._origin is None else Clock(sol._origin, times.zone)
    t = times.values if clock is None else clock.elapsed(times.values)
    return t, Axis(clock, t[0], t[-1])


def _states(problem: Any, sol: Any) -> NDArray[np.float64]:
    nodes = require_problem(problem).grid.x
    instance("sol", sol, Solution, "Pass what solve returned.")._require_values()
    if not np.array_equal(sol.x, nodes):
        raise ValueError(
            f"sol holds the positions {shown(sol.x)}, which are not the nodes of {problem.grid}. "
            "Pass a solution on this grid, solved without x_eval."
        )
    expected = problem._shape(len(sol.t), len(nodes))
    if sol.u.shape != expected:
        raise ValueError(
            f"sol.u has shape {sol.u.shape}, but this problem's would have {expected}. Pass the "
            "problem that was solved."
        )
    return real_array("sol.u", sol.u)
