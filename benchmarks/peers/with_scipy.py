"""NumPy and LAPACK called from a Python loop, and SciPy's integrators."""

from collections.abc import Callable
from dataclasses import replace

import numba
import numpy as np
from scipy import integrate, sparse
from scipy.linalg import lapack

from harness import Run
from rods import Array, Rod


def forward_euler(rod: Rod, source: Callable[[Array, float], Array] | None = None) -> Run:
    weights = np.array(rod.euler_weights())

    def run() -> Array:
        u = rod.initial.copy()
        for step in range(rod.steps):
            u[1:-1] = np.correlate(u, weights)  # one pass, where sliced arithmetic takes five
            if source is not None:
                u[1:-1] += rod.dt * source(rod.x[1:-1], step * rod.dt)
        return u

    return run


def _crank_nicolson(rods: list[Rod]) -> Run:
    """All rods as one block-diagonal system, so that a step is one LAPACK call.

    Pure conduction is symmetric, and `dpttrs` is about twice as fast as the general `dgttrs`.
    """
    lower, diag, upper = np.stack([rod.crank_nicolson_matrix() for rod in rods], axis=1)
    initial = np.stack([rod.initial for rod in rods])
    left, right = -lower[:, 0] * initial[:, 0], -upper[:, -1] * initial[:, -1]
    forcing = np.zeros_like(diag)
    forcing[:, 0], forcing[:, -1], upper[:, -1] = left, right, 0
    # Halving the matrix doubles the solution, as the step needs.
    half_diag, half_upper, forcing = diag.ravel() / 2, upper.ravel()[:-1] / 2, forcing.ravel()

    def run() -> Array:
        d, e, _ = lapack.dpttrf(half_diag, half_upper)
        u = initial[:, 1:-1].flatten()
        work = np.empty_like(u)
        for _ in range(rods[0].steps):
            doubled, _ = lapack.dpttrs(d, e, np.add(u, forcing, out=work), overwrite_b=True)
            np.subtract(doubled, u, out=u)
        return np.hstack([initial[:, :1], u.reshape(diag.shape), initial[:, -1:]]).squeeze()

    return run


def crank_nicolson(rod: Rod) -> Run:
    return _crank_nicolson([rod])


def ensemble(rod: Rod, ks: Array) -> Run:
    return _crank_nicolson([replace(rod, k=k) for k in ks])


def dgtsv(lower: Array, diag: Array, upper: Array, rhs: Array) -> Run:
    """A batch goes in as one block-diagonal system, which beats a Python loop over its members."""
    dl, d, du, b = lower.ravel()[1:], diag.ravel(), upper.ravel()[:-1], rhs.ravel()
    solve = lapack.dgtsv
    if rhs.ndim == 1:
        return lambda: solve(dl, d, du, b)[3]
    return lambda: solve(dl, d, du, b)[3].reshape(rhs.shape)


@numba.njit(fastmath=True, cache=True)
def _slope(u: Array, lower: float, diag: float, upper: float) -> Array:
    slope = np.zeros_like(u)
    for i in range(u.size - 2):
        slope[i + 1] = lower * u[i] + diag * u[i + 1] + upper * u[i + 2]
    return slope


def integrator(rod: Rod, method: str) -> Callable[[float], Array]:
    """The end state as a function of `rtol`, with a compiled slope and the exact Jacobian.

    `method` is one of `solve_ivp`'s, or "odeint": LSODA with no return to Python between steps.
    """
    bands = rod.operator()
    row = [float(band[0]) for band in bands]
    lower, diag, upper = (np.pad(band, 1) for band in bands)
    packed = np.asfortranarray([np.roll(upper, 1), diag, np.roll(lower, -1)])
    if method == "LSODA":
        jacobian = {"jac": lambda t, u: packed, "lband": 1, "uband": 1}
    else:
        jacobian = {"jac": sparse.dia_array((packed, [1, 0, -1]), (diag.size,) * 2).tocsc()}
    span, size = (0.0, rod.duration), np.abs(rod.initial).max()

    def slope(t: float, u: Array) -> Array:
        return _slope(u, *row)

    def run(rtol: float) -> Array:
        tolerances = {"rtol": rtol, "atol": rtol * size}  # as thetastep's default
        if method == "odeint":
            banded = {"Dfun": lambda t, u: packed, "ml": 1, "mu": 1, "mxstep": 10**6}
            return integrate.odeint(slope, rod.initial, span, tfirst=True, **banded, **tolerances)[
                -1
            ]
        solution = integrate.solve_ivp(
            slope, span, rod.initial, method, t_eval=span[1:], **jacobian, **tolerances
        )
        return solution.y[:, -1]

    return run
