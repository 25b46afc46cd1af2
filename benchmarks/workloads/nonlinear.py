"""Nonlinear problems, given as plain Python functions. Tracing is inside the timing.

Each solver has `rtol = atol`, at the loosest value that meets the error in time. The peers use one
core. So do we, except for the ensemble.
"""

import functools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import thetastep as ts

from contest import Contest, Peer
from harness import Options, Run, loosest
from peers import nonlinear_systems as systems
from peers import numba_rosenbrock
from rods import Array

_RUNGS_A_DECADE = 8


class Goal:
    """An answer, and the error within which each solver must come to it."""

    def __init__(self, answer: Array, error: float) -> None:
        self._answer, self._error = answer, error

    def tuned(
        self, name: str, solve: Callable[[float], Array], loosest_tried: float = 1e-2
    ) -> tuple[str, Run]:
        ladder = loosest_tried * 10 ** -np.arange(0, 8, 1 / _RUNGS_A_DECADE)
        tolerance = loosest(name, solve, ladder, self._answer, self._error)
        return f"{name}, tolerance {tolerance:.1e}", partial(solve, tolerance)

    def peer(
        self,
        name: str,
        solve: Callable[[float], Array],
        *,
        sets_target: bool = False,
        loosest_tried: float = 1e-2,
    ) -> Peer:
        # Each side may be off by the allowed error, in opposite directions.
        return Peer(*self.tuned(name, solve, loosest_tried), sets_target, tolerance=2 * self._error)


def _ours(problem: ts.Problem, end: float, threads: int | None = None) -> Callable[[float], Array]:
    options = {"threads": threads, "progress": False}
    return lambda tol: ts.solve(problem, end, rtol=tol, atol=tol, **options).u[..., -1, :]


def _insulated(span: tuple[float, float], cells: int, **given: Any) -> ts.Problem:
    return ts.Problem(
        ts.Grid.uniform(*span, cells), **{"left": ts.Neumann(), "right": ts.Neumann()} | given
    )


def fisher_problem(cells: int, source: Callable[..., Any]) -> ts.Problem:
    return _insulated((-20, 60), cells, diffusion=1, source=source, initial=systems.wave)


def _untraced(function: Callable[..., Any]) -> Callable[..., Any]:
    """It keeps a count, so it has to be called."""
    calls = [0]

    @functools.wraps(function)
    def counting(*args: Any) -> Any:
        calls[0] += 1
        return function(*args)

    return counting


def _single(
    what: str,
    ours: Callable[[float], Array],
    system: systems.System,
    error: float,
    rival: str,
    target: float,
) -> Contest:
    goal = Goal(systems.by_odeint(system, 1e-12), error)
    label, run = goal.tuned("ours", ours)
    solvers = {
        "odeint, Numba function": systems.by_odeint,
        "Numba Rosenbrock": numba_rosenbrock.single,
        "solve_ivp BDF": systems.by_bdf,
    }
    peers = [
        goal.peer(name, partial(solve, system), sets_target=rival in name)
        for name, solve in solvers.items()
    ]
    return Contest(
        f"{what}, to an error of {error:g}; {label}.",
        target,
        run,
        peers,
        work=system.start.size // system.fields,
        unit="node",
    )


def _fisher(options: Options, way: Callable[..., Any], rival: str, target: float) -> Contest:
    cells = options.size(1000, 1013)
    problem = fisher_problem(cells, way(lambda u: u * (1 - u)))
    return _single(
        f"Fisher's wave, {cells:,} cells",
        _ours(problem, 10),
        systems.fisher(cells),
        1e-5,
        rival,
        target,
    )


def hot_wall_problem(cells: int, way: Callable[..., Any] = lambda f: f) -> ts.Problem:
    return _insulated(
        (0, 0.1),
        cells,
        diffusion=way(lambda T: 54 - 0.0333 * (T - 273)),
        capacity=way(lambda T: 3.6e6 * (1 + 4e-4 * (T - 300))),
        initial=300,
        left=ts.Neumann(inflow=way(systems.fire)),
    )


def _hot_wall(options: Options, way: Callable[..., Any], rival: str, target: float) -> Contest:
    cells = options.size(500, 503)
    problem = hot_wall_problem(cells, way)
    return _single(
        f"`k(T)`, `c(T)` and a fire, {cells} cells",
        _ours(problem, 3600),
        systems.hot_wall(cells),
        0.01,
        rival,
        target,
    )


fisher = partial(_fisher, way=lambda f: f, rival="odeint", target=7)
fisher_untraced = partial(_fisher, way=_untraced, rival="BDF", target=3)
hot_wall = partial(_hot_wall, way=lambda f: f, rival="odeint", target=6)
hot_wall_untraced = partial(_hot_wall, way=_untraced, rival="BDF", target=3)


def smooth_law(options: Options) -> Contest:
    cells = options.size(430, 433)

    def run(law: Callable[..., Any]) -> Run:
        problem = _insulated((0, 1), cells, diffusion=law, initial=0, left=ts.Dirichlet(1))
        return lambda: ts.solve(problem, 1, progress=False).u

    linear = Peer("our own with `0.1 (1 + u)`", run(lambda u: 0.1 * (1 + u)), True, tolerance=None)
    what = f"A diffusion of `0.1 exp(u)`, {cells} cells, by the default call."
    return Contest(what, 0.5, run(lambda u: 0.1 * np.exp(u)), [linear])


def brusselator_problem(cells: int) -> ts.Coupled:
    def held(value: float, **given: Any) -> ts.Equation:
        end = ts.Dirichlet(value)
        return ts.Equation(diffusion=0.02, left=end, right=end, **given)

    u = held(
        1, source=lambda u, v: 1 + u * u * v - 4 * u, initial=lambda x: 1 + np.sin(2 * np.pi * x)
    )
    v = held(3, source=lambda u, v: 3 * u - u * u * v, initial=3)
    return ts.Coupled(ts.Grid.uniform(0, 1, cells), {"u": u, "v": v})


def brusselator(options: Options) -> Contest:
    cells = options.size(500, 503)
    problem = brusselator_problem(cells)

    def ours(tolerance: float) -> Array:
        sol = ts.solve(problem, 10, rtol=tolerance, atol=tolerance, progress=False)
        return np.column_stack([own.u[-1, 1:-1] for own in sol.values()]).ravel()

    what = f"The Brusselator, two fields, {cells} cells"
    return _single(what, ours, systems.brusselator(cells), 1e-5, "odeint", 5)


def fisher_ensemble(options: Options) -> Contest:
    cells, rates = options.size(256, 251), np.linspace(0.5, 2, options.size(1024, 1021))
    problem = fisher_problem(cells, partial(lambda r, u: r * u * (1 - u), ts.Batch(rates)))
    peer = partial(numba_rosenbrock.fisher_ensemble, cells, rates)
    goal = Goal(peer(1e-10), 1e-5)
    label, run = goal.tuned("ours", _ours(problem, 10), 2e-5)
    return Contest(
        f"Fisher's wave for {len(rates):,} rates, {cells} cells, to an error of 1e-5; {label}.",
        target=1.5,
        ours=run,
        peers=[
            goal.peer("Numba Rosenbrock in lanes", peer, sets_target=True, loosest_tried=2e-5),
            goal.peer("our own on one thread", _ours(problem, 10, 1), loosest_tried=2e-5),
        ],
        work=len(rates) * (cells + 1),
        unit="node",
    )
