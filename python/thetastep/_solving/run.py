"""One call into the core: a checked request goes in, and plain, picklable data comes out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._dates.clock import Axis
from .._model.formulas import DoubtfulFormulaError
from .._results.solution import Stats
from .._support.machine import new_array, thread_count

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import NDArray

    from .._dates.clock import Clock
    from .._model.problem import Problem


# A rough measure of work, to tell runs that are far too short for threads.
_SETUP_STEPS = 10
_USUAL_ADAPTIVE_STEPS = 200


@dataclass(frozen=True)
class Request:
    """The checked arguments of `solve`."""

    clock: Clock | None
    rows: tuple[int, int]  # output times and positions
    threads: int | None
    options: dict[str, Any]  # for _core.solve


@dataclass(frozen=True)
class Result:
    """A run, finished or not."""

    t: NDArray[np.float64]
    u: NDArray[np.float64]
    stats: Stats
    warnings: list[str]
    failure: tuple[str, float] | None  # the message and the time


def run(
    problem: Problem,
    request: Request,
    progress: Callable[[float], None] | None = None,
    part: tuple[int, int] = (0, 0),
) -> Result:
    """Solve `problem`. In a split ensemble, `part` is the first member's number and the total."""
    try:
        return _run(problem, request, progress, part, tracing=True)
    except DoubtfulFormulaError:
        pass
    return _run(problem, request, progress, part, tracing=False)


def _run(
    problem: Problem,
    request: Request,
    progress: Callable[[float], None] | None,
    part: tuple[int, int],
    *,
    tracing: bool,
) -> Result:
    model = problem._model(Axis(request.clock, *request.options["span"]), tracing=tracing)
    u = new_array(
        problem._shape(*request.rows),
        np.float64,
        "Ask for fewer times with t_eval or positions with x_eval.",
    )
    (start, end), dt = request.options["span"], request.options["dt"]
    steps = _USUAL_ADAPTIVE_STEPS if dt is None else (end - start) / dt
    nodes = (problem._members or 1) * len(problem.grid.x)
    t, (taken, rejected, factored), warnings, failure = _core.solve(
        model.native,
        u,
        threads=thread_count(request.threads, nodes * (steps + _SETUP_STEPS)),
        progress=progress,
        first_number=part[0],
        whole_size=part[1],
        **request.options,
    )
    stats = Stats(
        steps=taken, rejected=rejected, factorizations=factored, callbacks=model.native.calls()
    )
    return Result(t, u if failure is None else u[..., : len(t), :].copy(), stats, warnings, failure)
