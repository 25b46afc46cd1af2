"""An ensemble split over the workers of an executor."""

from __future__ import annotations

import concurrent.futures
import dataclasses
import pickle
import threading
from typing import TYPE_CHECKING, Any

import numpy as np

from .._results.solution import Stats
from .._support.checks import is_instance, shown
from .errors import StabilityError
from .run import Request, Result, members_side_by_side, run

if TYPE_CHECKING:
    from collections.abc import Callable

    from .._model.statement import Statement

_MOST_CHUNKS = 64  # enough to even out the load; the number of workers is not ours to know
_WAKE_SECONDS = 0.2  # on Windows, Ctrl-C does not end a wait


class _Abandoned(threading.Event):
    """Set once nobody waits for the chunks. As their progress function, it then stops them."""

    def __call__(self, fraction: float) -> None:
        if self.is_set():
            raise concurrent.futures.CancelledError

    def __reduce__(self) -> tuple[Any, ...]:
        return _Abandoned, ()  # a copy in another process is never set


def run_on(
    executor: Any,
    problem: Statement,
    request: Request,
    progress: Callable[[float], None] | None,
) -> Result:
    """Return what `run` returns, from chunks of members that each go to a worker."""
    if is_instance(executor, "distributed", "Client"):
        executor = executor.get_executor(pure=False)
    if not isinstance(executor, concurrent.futures.Executor):
        raise TypeError(
            f"executor={shown(executor)} is not known. Give a concurrent.futures.Executor or a "
            "Dask Client."
        )
    if problem.grid.tol is not None and problem._members and not len(request.options["x_eval"]):
        raise ValueError(
            f"executor is given, but on {problem.grid} each worker would choose other nodes. Give "
            "x_eval, or use threads."
        )
    # The executor already keeps its cores busy.
    request = dataclasses.replace(request, threads=request.threads or 1)
    members = problem._members or 1
    size = -(-members // _MOST_CHUNKS)
    # Members that lie side by side share their adaptive steps and iterations, so no chunk may part
    # them.
    together = members_side_by_side(problem, request)
    size = -(-size // together) * together
    futures, results, abandoned = [], [], _Abandoned()
    try:
        for first in range(0, members, size):
            chunk = problem._take(slice(first, first + size))
            futures.append(executor.submit(run, chunk, request, abandoned, (first, members)))
        for future in futures:  # in order, so that an error is the one a local run would raise
            while not future.done():
                concurrent.futures.wait([future], _WAKE_SECONDS)
            results.append(future.result())
            if progress is not None:
                progress(len(results) / len(futures))
    except StabilityError:
        pass  # that was one chunk's limit
    except concurrent.futures.BrokenExecutor as error:
        error.add_note(
            "A worker was lost, and this executor cannot go on without it. Solve again on a new "
            "one, or on a Dask Client, which gives lost chunks to other workers."
        )
        raise
    except (pickle.PicklingError, AttributeError) as error:
        if isinstance(error, pickle.PicklingError) or "local object" in str(error):
            error.add_note(
                "The problem's functions must be picklable to reach a worker. Define them at the "
                "top of a module, use Table in their place, or use a Dask Client."
            )
        raise
    finally:
        abandoned.set()
        for future in futures[len(results) :]:
            future.cancel()
    # The whole ensemble is refused here before it runs, with the limit that suits every member.
    return _joined(results) if len(results) == len(futures) else run(problem, request, progress)


def _joined(results: list[Result]) -> Result:
    shortest = min(results, key=lambda result: (len(result.t), result.failure is None))
    names = (*shortest.stats, "iterations")
    most = {name: max(result.stats[name] for result in results) for name in names}
    errors = [r.error[..., : len(shortest.t)] for r in results if r.error is not None]
    return Result(
        shortest.t,
        np.concatenate([result.u[..., : len(shortest.t), :] for result in results]),
        Stats(**most, callbacks=sum(result.stats.callbacks for result in results)),
        next((result.warnings for result in results if result.warnings), []),
        np.concatenate([result.reached for result in results]),
        shortest.failure,
        np.concatenate(errors) if len(errors) == len(results) else None,
        shortest.x,
    )
