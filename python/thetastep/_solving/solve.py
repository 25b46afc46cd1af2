"""The main entry point."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypedDict, Unpack, overload

import numpy as np

from .._dates.clock import parse_span, seconds, to_seconds
from .._model import footprint
from .._model.methods import DEFAULT_SPACE, method_spec, scheme_of, space_spec
from .._model.statement import require_statement
from .._results.coupled_solution import by_field
from .._results.reached import event_times
from .._results.solution import Solution
from .._support.checks import (
    flag,
    positive_number,
    real_array,
    real_number,
    real_row,
    shown,
    whole_number,
)
from .._support.machine import require_memory, thread_count
from .errors import CATEGORIES, OscillationWarning, SolverError, emit_warnings
from .events import check_until
from .progress import reporter
from .run import Request, run

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import ArrayLike, NDArray

    from .._dates.clock import Clock
    from .._dates.times import Duration, TimeRow, TimeSpan
    from .._model.coupled import Coupled
    from .._model.methods import FiniteDifference, FiniteElement, Theta
    from .._model.problem import Problem
    from .._model.statement import Statement
    from .._results.coupled_solution import CoupledSolution
    from .events import Until

# The doubles that an output time is taken to need beside its values, for copies of the time.
_DOUBLES_A_TIME = 3
# The core takes an empty array for an argument that was left out.
_UNSET = np.empty(0)


class _Options(TypedDict, total=False):
    """The keyword arguments of `solve`, for its overloads."""

    dt: Duration | None
    method: str | Theta
    space: FiniteDifference | FiniteElement
    t_eval: int | TimeRow | None
    x_eval: ArrayLike | None
    rtol: float
    atol: float | Mapping[str, float] | None
    max_dt: Duration | None
    allow_unstable: bool
    until: Until | None
    estimate_error: bool
    threads: int | None
    executor: Any
    progress: bool | Callable[[float], None] | None


@overload
def solve(problem: Problem, t_span: TimeSpan, **options: Unpack[_Options]) -> Solution: ...
@overload
def solve(problem: Coupled, t_span: TimeSpan, **options: Unpack[_Options]) -> CoupledSolution: ...
def solve(
    problem: Problem | Coupled,
    t_span: TimeSpan,
    *,
    dt: Duration | None = None,
    method: str | Theta = "auto",
    space: FiniteDifference | FiniteElement = DEFAULT_SPACE,
    t_eval: int | TimeRow | None = None,
    x_eval: ArrayLike | None = None,
    rtol: float = 1e-6,
    atol: float | Mapping[str, float] | None = None,
    max_dt: Duration | None = None,
    allow_unstable: bool = False,
    until: Until | None = None,
    estimate_error: bool = False,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | Callable[[float], None] | None = None,
) -> Solution | CoupledSolution:
    """Solve a problem, or every member of an ensemble.

    Args:
        problem: A `Problem` gives a `Solution`, and a `Coupled` gives a `CoupledSolution`.
        t_span: An end time, or (start, end). With dates, the equation's time is seconds from the
            start, and the solution holds dates.
        dt: A fixed step: each span between outputs is cut into the fewest equal steps no longer
            than this. Without it, a method with a stability limit takes a safe step and the others
            adapt to `rtol` and `atol`.
        method: "forward-euler", "backward-euler", "crank-nicolson", "tr-bdf2", "esdirk4" or a
            `Theta`. "auto" is "tr-bdf2" with `dt`. Without, it takes exact steps where it can
            and they are cheaper (never with `atol`, `max_dt` or `until`), a Rosenbrock method on
            smooth laws, and otherwise "esdirk4".
        space: `FiniteDifference` or `FiniteElement`.
        t_eval: Increasing output times, or how many, evenly spaced. Default: start and end.
            Adaptive steps may interpolate them, to the tolerance.
        x_eval: The positions to record, interpolated linearly. Default: `problem.x`.
        rtol: The error of an adaptive step is held to this times the range of `u` so far. It does
            not cover the error of the grid; the `tol` of `Grid.adaptive` covers both. At or above
            its default, it need not hold near a front that is only a few cells wide.
        atol: If given, the error is held to `atol + rtol * |u|` instead. For a `Coupled` it may
            be a mapping by name, and a field that it leaves out keeps its own range.
        max_dt: No step is longer.
        allow_unstable: Run a `dt` beyond the stability limit instead of refusing it.
        until: An event to stop at: `Reaches`, or a change of sign in a function of `(t, u)`,
            which gets all the nodes (for a `Coupled`, name its fields in place of `u`). Its time
            is `reached`. A single run drops its later outputs and appends that state; a member of
            an ensemble repeats that state in its later outputs.
        estimate_error: Set `error` of the solution, from three more runs on finer grids. An
            adaptive grid always sets it.
        threads: The most threads to use; results are the same at any count. Default: the usable
            cores, capped by THETASTEP_NUM_THREADS, else by OMP_NUM_THREADS.
        executor: A `concurrent.futures.Executor` or Dask `Client` over which to split an ensemble.
        progress: True or False for a bar, or a function that gets the fraction done. Default: a
            bar after two seconds, in a terminal or notebook.

    Raises:
        StabilityError: `dt` is beyond the method's limit.
        SolverError: The solution overflowed, a law has no valid value, or the step collapsed.
            Its `partial` holds the solution so far.

    Warns:
        OscillationWarning: The scheme has put visible wiggles into the output.
        ResolutionWarning: The grid is too coarse, or an adaptive one has not met its `tol`.
        UserWarning: `dt` is too long to follow a growth, or a flow enters through an end that does
            not count it.
    """
    require_statement(problem)
    start, end, clock = parse_span(t_span)
    adapts = problem.grid.tol is not None
    x = _positions(x_eval) if x_eval is not None else problem.grid.x if adapts else problem.x
    times = _output_times(t_eval, start, end, clock, math.prod(problem._whole_shape(len(x))))
    options = {
        "span": (start, end),
        "dt": None if dt is None else seconds("dt", dt),
        "method": method_spec(method),
        "space": space_spec(space),
        "t_eval": times,
        "x_eval": _UNSET if x_eval is None else x,
        "rtol": positive_number("rtol", rtol),
        **_absolute_tolerances(atol, problem),
        "max_dt": None if max_dt is None or _is_infinity(max_dt) else seconds("max_dt", max_dt),
        "allow_unstable": flag("allow_unstable", allow_unstable),
    }
    until = check_until(until, problem)
    rows = (len(times) or 2) + (until is not None and problem._members is None), len(x)
    # With neither of these, the last output holds the state while the run goes on.
    has_state = x_eval is not None or until is not None
    footprint.require(
        "This run",
        footprint.Task.RUN_WITH_STATE if has_state else footprint.Task.RUN,
        problem,
        output=math.prod(problem._whole_shape(*rows)),
        method=method,
        space=space,
        fixed=dt is not None,
        cure="Use fewer cells or outputs, or a fixed dt.",
    )
    threads = None if threads is None else thread_count(threads)
    request = Request(
        clock, rows, threads, until, flag("estimate_error", estimate_error) and not adapts, options
    )

    with reporter(progress) as report:
        if executor is None:
            result = run(problem, request, report)
        else:
            from .executor import run_on

            result = run_on(executor, problem, request, report)
        if report is not None and result.failure is None:
            report(1.0)

    whole = Solution(
        result.t if clock is None else clock.dates(result.t),
        result.x if adapts else x,
        result.u,
        result.stats,
        reached=None if until is None else event_times(result.reached, clock, problem._shape()),
        error=result.error,
        _adapted=adapts and x_eval is None,
        _origin=None if clock is None else clock.origin,
        _scheme=scheme_of(space),
    )
    solution = by_field(whole, problem._field_names)
    if result.failure is not None:
        message, t = result.failure
        date = "" if clock is None else f" (t={t:g} is {clock.label(t)}.)"
        causes = "".join(
            f" Also: {text}"
            for text, concern in result.warnings
            if CATEGORIES[concern] is not OscillationWarning
        )
        raise SolverError(message + date + causes, t, solution)
    emit_warnings(problem._quadrature_warnings(with_start=True) + result.warnings)
    return solution


def _absolute_tolerances(atol: Any, problem: Statement) -> dict[str, Any]:
    if not (isinstance(atol, Mapping) and problem._field_names):
        return {"atol": None if atol is None else real_number("atol", atol), "field_atol": {}}
    each = {
        problem._require_field("atol", name): real_number(f'atol["{name}"]', value)
        for name, value in atol.items()
    }
    return {"atol": None, "field_atol": each}


def _is_infinity(value: Any) -> bool:
    """Tell whether `max_dt` is infinite, as that of a stability report may be."""
    return isinstance(value, float) and value == math.inf


def _positions(x_eval: Any) -> NDArray[np.float64]:
    x = real_row("x_eval", np.atleast_1d(real_array("x_eval", x_eval)))
    if not len(x):
        raise ValueError("x_eval is empty. Give one or more positions, or None for every node.")
    return x


def _output_times(
    t_eval: Any, start: float, end: float, clock: Clock | None, values_a_time: int
) -> NDArray[np.float64]:
    """Return `t_eval` in seconds, or an empty array for the default, if the output fits."""

    def require_room(count: int) -> None:
        require_memory(
            count * (values_a_time + _DOUBLES_A_TIME),
            f"An output of {count:,} times by {values_a_time:,} values",
            "Ask for fewer times with t_eval or fewer positions with x_eval, or split the Batch.",
        )

    if t_eval is None:
        require_room(2)
        return _UNSET
    if isinstance(t_eval, numbers.Integral) and not isinstance(t_eval, np.timedelta64):
        count = whole_number("t_eval, as a count of output times,", t_eval, least=2)
        require_room(count)
        return np.linspace(start, end, count)
    times = to_seconds("t_eval", t_eval, clock)
    if not len(times):
        raise ValueError("t_eval is empty. Give one or more times, or None for the start and end.")
    if isinstance(t_eval, float | np.floating):
        raise TypeError(
            f"t_eval={shown(t_eval)} could be a count or a time. Give an int for a count, or "
            f"[{shown(t_eval)}] for one time."
        )
    if clock is not None and (outside := times[(times < start) | (times > end)]).size:
        raise ValueError(
            f"t_eval holds {clock.label(outside[0])}, outside t_span. Give dates from "
            f"{clock.label(start)} to {clock.label(end)}."
        )
    require_room(len(times))
    return times
