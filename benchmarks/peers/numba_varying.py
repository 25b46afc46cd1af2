"""Steps in Numba for inputs that vary in time. Each loop hoists all that its workload allows."""

from functools import partial

import numba
import numpy as np

from harness import Run
from rods import Array, Rod

_FUSE = {"contract", "nnan", "ninf", "nsz", "arcp"}  # see numba_implicit.py
_compiled = numba.njit(fastmath=_FUSE, error_model="numpy", cache=True)
_inlined = numba.njit(fastmath=_FUSE, error_model="numpy", inline="always")

SPEED, WIDTH = 0.1, 20.0  # of the source that travels


@_inlined
def _factor(lower: Array, diag: Array, upper: Array, pivot: Array, down: Array, up: Array) -> None:
    above = 0.0
    for i in range(diag.size):
        pivot[i] = 1 / (diag[i] + lower[i] * above)
        down[i] = -lower[i] * pivot[i]
        up[i] = above = -upper[i] * pivot[i]


@_inlined
def _back(up: Array, swept: Array, inner: Array, end: float, scale: float) -> None:
    """The backward sweep: `inner` becomes the solution, or with a scale of 2 its reflection."""
    carry = end
    for back in range(inner.size):
        j = np.uint64(inner.size - 1 - back)
        carry = up[j] * carry + swept[j]
        inner[j] = 2 * carry - inner[j] if scale == 2 else carry


@_compiled
def _heated(
    lower: Array, diag: Array, upper: Array, x: Array, u: Array, dt: float, steps: int, moving: bool
) -> Array:
    n = diag.size
    pivot, down, up, swept = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    _factor(lower, diag, upper, pivot, down, up)
    u, x = u.copy(), x[1:-1]
    inner = u[1:-1]
    shape, old, new = np.exp(-x / 200), np.exp(-((x / WIDTH) ** 2)), np.empty(n)
    sine = 0.0
    for step in range(steps):
        t, carry = (step + 1) * dt, u[0]
        if moving:
            for i in range(n):
                # Held off underflow, and off the slow path that the C library has for it.
                new[i] = np.exp(-min(((x[i] - SPEED * t) * (1 / WIDTH)) ** 2, 500.0))
                load = inner[i] + dt / 4 * (old[i] + new[i])
                swept[i] = carry = down[i] * carry + pivot[i] * load
            old, new = new, old
        else:
            last, sine = sine, np.sin(t / 50)
            scale = dt / 4 * (last + sine)
            for i in range(n):
                swept[i] = carry = down[i] * carry + pivot[i] * (inner[i] + scale * shape[i])
        _back(up, swept, inner, u[-1], 2)
    return u


@_compiled
def _blown(conductance: Array, u: Array, h: float, dt: float, steps: int) -> Array:
    """`v = 0.5 + 0.4 sin(t / 50)`, upwind. The product, the factors and the sweep share a pass."""
    n = conductance.size - 1
    g, u, up, swept = dt / 2 * conductance, u.copy(), np.empty(n), np.empty(n)
    new = dt / 2 * 0.5 / h
    for step in range(steps):
        old, new = new, dt / 2 * (0.5 + 0.4 * np.sin((step + 1) * dt / 50)) / h
        above, carry = 0.0, u[0]
        for i in range(n):
            here = u[i + 1]
            rhs = here + (g[i] + old) * (u[i] - here) + g[i + 1] * (u[i + 2] - here)
            left = g[i] + new
            pivot = 1 / (1 + left + g[i + 1] - left * above)
            up[i] = above = g[i + 1] * pivot
            swept[i] = carry = (rhs + left * carry) * pivot
        _back(up, swept, u[1:-1], u[-1], 1)
    return u


@_compiled
def _fitted(x: Array, u: Array, dt: float, steps: int) -> Array:
    """`k = 1 + 0.5 sin(x / 100 - t / 50)` and `v = 0.5 + 0.4 cos(x / 200 + t / 70)`."""
    n, h = x.size - 2, x[1] - x[0]
    u, up, swept, k = u.copy(), np.empty(n), np.empty(n), np.empty(n + 1)
    old, new = np.empty((2, n)), np.empty((2, n))
    for step in range(steps + 1):
        t = step * dt
        for j in range(n + 1):
            k[j] = (1 + 0.5 * np.sin((x[j] + h / 2) * 0.01 - t / 50)) / h
        for i in range(n):
            v = 0.5 + 0.4 * np.cos(x[i + 1] * 0.005 + t / 70)
            new[0, i] = dt / (2 * h) * -v / np.expm1(-v / k[i])
            new[1, i] = dt / (2 * h) * v / np.expm1(v / k[i + 1])
        if step > 0:
            above, carry = 0.0, u[0]
            for i in range(n):
                here = u[i + 1]
                rhs = here + old[0, i] * (u[i] - here) + old[1, i] * (u[i + 2] - here)
                pivot = 1 / (1 + new[0, i] + new[1, i] - new[0, i] * above)
                up[i] = above = new[1, i] * pivot
                swept[i] = carry = (rhs + new[0, i] * carry) * pivot
            _back(up, swept, u[1:-1], u[-1], 1)
        old, new = new, old
    return u


def heated(rod: Rod, *, moving: bool) -> Run:
    matrix = rod.crank_nicolson_matrix()
    return partial(_heated, *matrix, rod.x, rod.initial, rod.dt, rod.steps, moving)


def blown(rod: Rod) -> Run:
    lower, _, upper = rod.operator()
    return partial(_blown, np.append(lower, upper[-1]), rod.initial, rod.h, rod.dt, rod.steps)


def fitted(rod: Rod) -> Run:
    return partial(_fitted, rod.x, rod.initial, rod.dt, rod.steps)
