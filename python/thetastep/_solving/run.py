"""One call into the core: a checked request goes in, and plain, picklable data comes out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._conversion.formulas import with_tracing_fallback
from .._dates.clock import Axis
from .._results.solution import Stats
from .._support.machine import new_array, thread_count
from .events import native_until

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import NDArray

    from .._conversion.model import Model
    from .._dates.clock import Clock
    from .._model.statement import Statement
    from .events import Until


# A rough measure of work, to tell runs that are far too short for threads.
_SETUP_STEPS = 10
_USUAL_ADAPTIVE_STEPS = 200
_USUAL_ADAPTED_NODES = 2000
_NEWTON_COST = 10


@dataclass(frozen=True)
class Request:
    """The checked arguments of `solve`."""

    clock: Clock | None
    rows: tuple[int, int]  # output times and positions
    threads: int | None
    until: Until | None
    estimates: bool
    options: dict[str, Any]  # for _core.solve


@dataclass(frozen=True)
class Result:
    """A run, finished or not."""

    t: NDArray[np.float64]
    u: NDArray[np.float64]
    stats: Stats
    warnings: list[tuple[str, int]]
    reached: NDArray[np.float64]  # for each member; empty without an event
    failure: tuple[str, float] | None  # the message and the time
    error: NDArray[np.float64] | None
    x: NDArray[np.float64]  # empty unless the grid is adaptive


def run(
    problem: Statement,
    request: Request,
    progress: Callable[[float], None] | None = None,
    part: tuple[int, int] = (0, 0),
) -> Result:
    """Solve `problem`. In a split ensemble, `part` is the first member's number and the total."""
    return with_tracing_fallback(
        lambda tracing: _run(problem, request, progress, part, tracing=tracing)
    )


def _run(
    problem: Statement,
    request: Request,
    progress: Callable[[float], None] | None,
    part: tuple[int, int],
    *,
    tracing: bool,
) -> Result:
    axis = Axis(request.clock, *request.options["span"])
    model = problem._model(axis, tracing=tracing)
    adapts = problem.grid.tol is not None
    reference = problem._model(axis, tracing=tracing, any_grid=True) if request.estimates else None
    u = new_array(
        problem._whole_shape(*((0, 0) if adapts else request.rows)),
        np.float64,
        "Ask for fewer times with t_eval or positions with x_eval.",
    )
    (start, end), dt = request.options["span"], request.options["dt"]
    steps = _USUAL_ADAPTIVE_STEPS if dt is None else (end - start) / dt
    nodes = math.prod(problem._whole_shape(_USUAL_ADAPTED_NODES if adapts else len(problem.grid.x)))
    work = nodes * (steps * (_NEWTON_COST if problem._uses_newton else 1) + _SETUP_STEPS)
    t, counts, warnings, reached, errors, failure, x, adapted = _core.solve(
        model.native,
        u,
        reference=None if reference is None else reference.native,
        threads=thread_count(request.threads, work),
        until=native_until(request.until, axis, problem._field_names),
        progress=progress,
        first_number=part[0],
        whole_size=part[1],
        **request.options,
    )
    if adapts:
        u = adapted.reshape(problem._whole_shape(len(t), len(x)))
    elif len(t) < u.shape[-2]:
        u = u[..., : len(t), :].copy()
    if failure is not None:
        failure = failure[0] + model.raised(), failure[1]
    error = errors.reshape(u.shape[:-1]) if adapts or errors.size else None
    return Result(t, u, stats_of(counts, model), warnings, reached, failure, error, x)


def members_side_by_side(problem: Statement, request: Request) -> int:
    """Return how many members the core would step together, in the lanes of one vector."""
    options = {
        name: request.options[name] for name in ("span", "dt", "method", "space", "allow_unstable")
    }

    def ask(tracing: bool) -> int:
        model = problem._model(Axis(request.clock, *options["span"]), tracing=tracing)
        return _core.members_side_by_side(
            model.native, has_event=request.until is not None, **options
        )

    return with_tracing_fallback(ask)


def stats_of(counts: tuple[int, int, int, int], model: Model) -> Stats:
    """Name the core's counts."""
    names = ("steps", "rejected", "factorizations", "iterations")
    return Stats(**dict(zip(names, counts, strict=True)), callbacks=model.native.calls())
