"""The state in which nothing changes any more."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._model import footprint
from .._model.methods import DEFAULT_SPACE, space_spec
from .._model.statement import require_statement
from .._results.coupled_solution import by_field
from .._results.solution import Solution, Stats
from .errors import emit_warnings

if TYPE_CHECKING:
    from .._model.coupled import Coupled
    from .._model.methods import FiniteDifference, FiniteElement
    from .._model.problem import Problem


def steady_state(
    problem: Problem | Coupled, *, space: FiniteDifference | FiniteElement = DEFAULT_SPACE
) -> Any:
    """Return the values at `problem.x` at which nothing changes; one row a member for an ensemble.

    A nonlinear problem starts from `initial`, and comes to the state that a run would. A linear
    one between `TotalFlux` walls keeps the content of `initial`. A `Coupled` counts as nonlinear,
    and gives the values by name. On an adaptive grid the result is a solution with the one time 0.

    Raises:
        ValueError: The problem varies in time, or has no steady state; or it is linear, has
            more than one steady state, and has no `TotalFlux` wall to choose between them.
    """
    require_statement(problem)
    results = math.prod(problem._whole_shape(len(problem.grid.x)))
    later = results - results // (problem._members or 1)  # the results of all members but one
    footprint.require("A steady state", footprint.Task.STEADY_STATE, problem, output=later)
    u, messages, x, errors = problem._call_core(
        lambda tracing: problem._model(None, tracing=tracing),
        lambda model: _core.steady_state(model, space_spec(space)),
    )
    emit_warnings(problem._quadrature_warnings(with_start=False) + messages)
    if problem.grid.tol is not None:
        u, error = u.reshape(problem._whole_shape(1, -1)), errors.reshape(problem._whole_shape(1))
        stats = Stats(steps=0, rejected=0, factorizations=0)
        whole = Solution(np.zeros(1), x, u, stats, error=error, _adapted=True)
        return by_field(whole, problem._field_names)
    u = u.reshape(problem._whole_shape(-1))
    return problem._by_name(u) if problem._field_names else u
