"""Fields that vary in time, given as plain Python functions. Tracing is inside the timing."""

from dataclasses import replace

import numpy as np
import thetastep as ts

import ours
import rods
from contest import Contest, Peer
from harness import ROUNDING, Options, Run, require_agreement
from peers import numba_varying, with_scipy
from peers.numba_varying import SPEED, WIDTH
from rods import Array, Rod


def _rod(options: Options) -> Rod:
    """Cells of unit width with a k(x), and steps of unit length."""
    rod = rods.heat(options.size(1024, 1037), options.size(8000, 7993))
    return replace(rod, x=np.arange(rod.cells + 1.0), dt=1.0, k_waves=1 / rod.cells)


def _contest(what: str, target: float, rod: Rod, run: Run, peer: Run) -> Contest:
    return Contest(
        f"Crank-Nicolson, {what}, {rod.cells:,} cells, {rod.steps:,} steps.",
        target=target,
        ours=run,
        peers=[Peer("Numba Thomas", peer, sets_target=True)],
        work=rod.work,
    )


def source_separable(options: Options) -> Contest:
    rod = _rod(options)
    problem = ours.problem(rod, source=lambda x, t: np.exp(-x / 200) * np.sin(t / 50))
    peer = numba_varying.heated(rod, moving=False)
    return _contest(
        "a source `exp(-x/200) sin(t/50)`", 2.5, rod, ours.crank_nicolson(rod, problem), peer
    )


def source_explicit(options: Options) -> Contest:
    """What a product of position and time adds to explicit steps."""
    rod = rods.flow(options.size(1000, 1013), options.size(40_000, 39_989))

    def source(x: Array, t: float) -> Array:
        return np.exp(-x / 200) * np.sin(t / 50)

    heated = ours.march(rod, "forward-euler", ours.problem(rod, source=source))
    require_agreement(
        "source-explicit", heated(), with_scipy.forward_euler(rod, source)(), ROUNDING
    )
    plain = Peer(
        "our own rod without it", ours.forward_euler(rod), sets_target=True, tolerance=None
    )
    return Contest(
        f"Forward Euler, the same source, {rod.cells:,} cells, {rod.steps:,} steps.",
        target=0.5,
        ours=heated,
        peers=[plain],
        work=rod.work,
    )


def source_moving(options: Options) -> Contest:
    rod = _rod(options)
    problem = ours.problem(rod, source=lambda x, t: np.exp(-(((x - SPEED * t) / WIDTH) ** 2)))
    peer = numba_varying.heated(rod, moving=True)
    return _contest(
        "a Gaussian source that travels", 2, rod, ours.crank_nicolson(rod, problem), peer
    )


def velocity_varying(options: Options) -> Contest:
    rod = _rod(options)
    problem = ours.problem(rod, velocity=lambda t: 0.5 + 0.4 * np.sin(t / 50))
    return _contest(
        "`v(t)`, upwind", 2, rod, ours.crank_nicolson(rod, problem), numba_varying.blown(rod)
    )


def coefficients_varying(options: Options) -> Contest:
    rod = _rod(options)
    problem = ours.problem(
        rod,
        diffusion=lambda x, t: 1 + 0.5 * np.sin(x / 100 - t / 50),
        velocity=lambda x, t: 0.5 + 0.4 * np.cos(x / 200 + t / 70),
    )
    run = ours.crank_nicolson(rod, problem, space=ts.FiniteDifference())
    return _contest(
        "`k(x, t)` and `v(x, t)`, exponential fitting", 1, rod, run, numba_varying.fitted(rod)
    )
