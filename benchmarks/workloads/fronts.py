"""Sharp fronts: wetting soil, filling traps and melting. Everyone uses one core.

Each is solved with 300 steps of backward Euler, as its peer is, and by the default call, whose
figure must be within 1e-4 of that of a tight run on the same grid.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import thetastep as ts

from contest import Contest, Peer
from harness import Options, require_agreement
from peers import numba_fronts
from peers.numba_fronts import CAPTURE, DIFFUSION, RELEASE, SITES, UPSTREAM
from rods import Array

_STEPS = 300


@dataclass(frozen=True)
class Front:
    what: str
    cells: tuple[int, int]  # the usual number, and an odd one
    end: float
    problem: Callable[[int], Any]
    figure: Callable[[Any, Any], float]  # of the problem and its solution
    peer: Callable[[int, int], float]
    fixed_target: float
    agreement: float = 1e-3  # with the peer, whose steps are off by 5e-4


def _saturation(head: Any) -> Any:
    return (1 + (0.036 * np.maximum(-head, 0)) ** 1.56) ** (1 / 1.56 - 1)


def _conductivity(u: Any) -> Any:
    m, wet = 1 - 1 / 1.56, _saturation(u)
    return 24.96 * np.sqrt(wet) * (1 - (1 - wet ** (1 / m)) ** m) ** 2


def _water(u: Any) -> Any:
    return 0.078 + 0.352 * _saturation(u)


def _loam(cells: int) -> ts.Problem:
    return ts.Problem(
        ts.Grid.uniform(0, 100, cells),
        storage=_water,
        diffusion=_conductivity,
        advective_flux=_conductivity,
        initial=-100,
        left=ts.Dirichlet(1),
        right=ts.Neumann(),
    )


def _trap(cells: int) -> ts.Coupled:
    def trapping(c: Any, q: Any) -> Any:
        return CAPTURE * c * (SITES - q) - RELEASE * q

    mobile = ts.Equation(
        diffusion=DIFFUSION,
        source=lambda c, q: -trapping(c, q),
        initial=0,
        left=ts.Dirichlet(UPSTREAM),
        right=ts.Dirichlet(0),
    )
    fields = {"c": mobile, "q": ts.Equation(source=trapping, initial=0)}
    return ts.Coupled(ts.Grid.uniform(0, 1e-3, cells), fields)


def _slab(cells: int) -> ts.Problem:
    return ts.Problem(
        ts.Grid.uniform(0, 1, cells),
        storage=lambda u: u + 2.0 * (u > 0),
        diffusion=1,
        initial=-0.5,
        left=ts.Dirichlet(1),
        right=ts.Neumann(),
    )


FRONTS = {
    # The peer upwinds gravity, which is off by 0.4% on this grid.
    "loam": Front(
        "Water entering loam from a pond",
        (200, 203),
        0.5,
        _loam,
        lambda problem, sol: ts.content(problem, sol)[-1] - 100 * _water(-100.0),
        numba_fronts.loam,
        fixed_target=1,
        agreement=6e-3,
    ),
    "deep-trap": Front(
        "Hydrogen filling a deep trap in tungsten",
        (200, 203),
        3e5,
        _trap,
        lambda problem, sol: ts.content(problem, sol, field="q")[-1] / (1e-3 * SITES),
        numba_fronts.deep_trap,
        fixed_target=0.5,
    ),
    "melting": Front(
        "A slab that melts at a sharp point",
        (500, 503),
        0.2,
        _slab,
        lambda problem, sol: ts.content(problem, sol)[-1] + 0.5,
        numba_fronts.melting,
        fixed_target=1,
    ),
}


def _contest(front: Front, fixed: bool, options: Options) -> Contest:
    cells = options.size(*front.cells)
    problem = front.problem(cells)
    solve = partial(ts.solve, problem, front.end, threads=1, progress=False)
    steps = {"dt": front.end / _STEPS, "method": "backward-euler"} if fixed else {}
    figure = front.figure(problem, solve(**steps))
    if not fixed:
        tight = front.figure(problem, solve(rtol=1e-7))
        require_agreement(f"{front.what}, a tight run", figure / tight, 1, 1e-4)
    require_agreement(front.what, front.peer(cells, _STEPS) / figure, 1, front.agreement)

    def ours() -> Array:
        return solve(**steps).t

    def peer() -> Array:
        return np.asarray(front.peer(cells, _STEPS))

    return Contest(
        f"{front.what}, {cells} cells, {f'{_STEPS} steps' if fixed else 'by the default call'}.",
        front.fixed_target if fixed else 0.1,
        ours,
        # The figures were compared above, since working ours out is no part of the solve.
        [Peer("Numba backward Euler", peer, sets_target=True, tolerance=None)],
    )


CONTESTS = {
    f"{name}-{'fixed' if fixed else 'default'}": partial(_contest, front, fixed)
    for name, front in FRONTS.items()
    for fixed in (True, False)
}
