"""Three sharp fronts, each solved as a specialist would in Numba.

Each takes at least `steps` steps of backward Euler on a vertex-centred grid, with Newton's
iteration and a Jacobian derived by hand, and cuts a step on which the iteration fails.
"""

import numpy as np
from numba import njit

from rods import Array

_compiled = njit(fastmath=True, error_model="numpy")


@_compiled
def thomas(lower: Array, diag: Array, upper: Array, b: Array) -> None:
    """Overwrites `upper`, and `b` with the solution."""
    c = z = 0.0
    for i in range(len(b)):
        q = 1 / (diag[i] - lower[i] * c)
        c = upper[i] = upper[i] * q
        z = b[i] = (b[i] - lower[i] * z) * q
    for i in range(len(b) - 2, -1, -1):
        b[i] -= upper[i] * b[i + 1]


@_compiled
def loam_laws(head: float) -> tuple[float, float, float, float]:
    """Water content, conductivity (cm/day) and their slopes: van Genuchten and Mualem."""
    if head >= 0:
        return 0.43, 0.0, 24.96, 0.0
    n, m = 1.56, 1 - 1 / 1.56
    w = (-0.036 * head) ** n
    wet = (1 + w) ** -m
    rest = wet * w / (-0.036 * head)  # (w / (1 + w)) ** m
    wet_slope = -m * n * wet * w / ((1 + w) * head)
    k = 24.96 * np.sqrt(wet) * (1 - rest) ** 2
    k_slope = k * (0.5 * wet_slope / wet - 2 * m * n * rest / ((1 + w) * head * (1 - rest)))
    return 0.078 + 0.352 * wet, 0.352 * wet_slope, k, k_slope


@_compiled
def loam(cells: int, steps: int, pond: float = 1.0, end: float = 0.5) -> float:
    """The centimetres that a drained metre of loam at a head of -100 cm takes in from a pond."""
    n, h = cells + 1, 100 / cells
    head, volume = np.full(n, -100.0), np.full(n, h)
    volume[0] = volume[-1] = h / 2
    head[0] = pond
    laws, rows = np.empty((4, n)), np.zeros((4, n))
    water, capacity, k, k_slope = laws[0], laws[1], laws[2], laws[3]
    lower, diag, upper, b = rows[0], rows[1], rows[2], rows[3]
    old = np.array([loam_laws(value)[0] for value in head])
    t, dt = 0.0, 1e-3 * end / steps
    while t < end:
        dt, trial, done = min(dt, end - t), head.copy(), False
        for iteration in range(12):  # noqa: B007
            for i in range(n):
                water[i], capacity[i], k[i], k_slope[i] = loam_laws(trial[i])
                b[i] = volume[i] * (old[i] - water[i]) / dt
                diag[i] = volume[i] * capacity[i] / dt
            for i in range(cells):  # gravity is upwinded, which keeps the rows monotone
                mean, drop = 0.5 * (k[i] + k[i + 1]) / h, trial[i] - trial[i + 1]
                flux = k[i] + mean * drop
                by_near = k_slope[i] * (1 + 0.5 * drop / h) + mean
                by_far = 0.5 * k_slope[i + 1] * drop / h - mean
                b[i] -= flux
                b[i + 1] += flux
                diag[i] += by_near
                diag[i + 1] -= by_far
                upper[i], lower[i + 1] = by_far, -by_near
            b[-1] -= k[-1]
            diag[-1] += k_slope[-1]
            diag[0], upper[0], upper[-1], b[0] = 1.0, 0.0, 0.0, 0.0
            done = np.abs(b).max() * dt < 1e-4 * h / steps
            if done:
                break
            thomas(lower, diag, upper, b)
            trial += np.maximum(-20.0, np.minimum(b, 20.0))
        if not done:
            dt /= 3
            if dt < 1e-14:
                return np.nan
            continue
        t, head, old = t + dt, trial, water.copy()
        dt = min(dt * (1.5 if iteration < 5 else 1.0 if iteration < 8 else 0.7), end / steps)
    return (volume * (old - loam_laws(-100.0)[0])).sum()


# Hydrogen through 1 mm of tungsten with a deep trap, in SI units.
DIFFUSION, CAPTURE, RELEASE, SITES, UPSTREAM = 1.8653e-8, 2.5722e-18, 2.5123, 6.338e25, 5e21


@_compiled
def deep_trap(cells: int, steps: int, end: float = 3e5) -> float:
    """The share of the traps that is full. Each node's trap is eliminated in closed form."""
    n, g = cells + 1, DIFFUSION * (cells / 1e-3) ** 2
    mobile, trapped, rows = np.zeros(n), np.zeros(n), np.zeros((5, n))
    lower, diag, upper, b, held = rows[0], rows[1], rows[2], rows[3], rows[4]
    mobile[0] = UPSTREAM
    t, dt = 0.0, 1e-3 * end / steps
    while t < end:
        dt, trial, done = min(dt, end - t), mobile.copy(), False
        for iteration in range(40):  # noqa: B007
            for i in range(n):
                q = 1 / (1 + dt * (CAPTURE * trial[i] + RELEASE))
                held[i] = (trapped[i] + dt * CAPTURE * trial[i] * SITES) * q
                diag[i] = 1 + 2 * dt * g + dt * CAPTURE * (SITES - held[i]) * q
                lower[i] = upper[i] = -dt * g
            for i in range(1, cells):
                b[i] = mobile[i] - trial[i] + trapped[i] - held[i]
                b[i] += dt * g * (trial[i - 1] - 2 * trial[i] + trial[i + 1])
            b[0] = b[-1] = upper[0] = lower[-1] = 0.0
            done = np.abs(b).max() < 1e-7 * SITES
            if done:
                break
            thomas(lower, diag, upper, b)
            trial = np.maximum(trial + b, 0.0)
        if not done:
            dt /= 3
            continue
        t, mobile, trapped = t + dt, trial, held.copy()
        dt = min(dt * (1.5 if iteration < 15 else 1.0), end / steps)
    return (trapped.sum() - 0.5 * (trapped[0] + trapped[-1])) / (cells * SITES)


@_compiled
def melting(cells: int, steps: int, end: float = 0.2) -> float:
    """The heat taken in by a slab at -0.5 with a latent heat of 2 at 0, its face held at 1."""
    n, g = cells + 1, float(cells**2)
    heat, rows = np.full(n, -0.5), np.zeros((6, n))
    lower, diag, upper, b, u, slope = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
    heat[0] = 3.0
    t, dt = 0.0, 1e-3 * end / steps
    while t < end:
        dt, trial, done = min(dt, end - t), heat.copy(), False
        for iteration in range(30):  # noqa: B007
            for i in range(n):
                u[i] = min(trial[i], 0.0) + max(trial[i] - 2, 0.0)
                slope[i] = dt * g if trial[i] < 0 or trial[i] > 2 else 0.0
            for i in range(1, cells):
                b[i] = heat[i] - trial[i] + dt * g * (u[i - 1] - 2 * u[i] + u[i + 1])
                lower[i], diag[i], upper[i] = -slope[i - 1], 1 + 2 * slope[i], -slope[i + 1]
            b[-1] = heat[-1] - trial[-1] + 2 * dt * g * (u[-2] - u[-1])
            lower[-1], diag[-1], diag[0], b[0] = -2 * slope[-2], 1 + 2 * slope[-1], 1.0, 0.0
            done = np.abs(b).max() < 1e-8
            if done:
                break
            thomas(lower, diag, upper, b)
            trial += b
        if not done:
            dt /= 3
            continue
        t, heat = t + dt, trial
        dt = min(dt * (1.5 if iteration < 12 else 1.0), end / steps)
    return (heat.sum() - 0.5 * (heat[0] + heat[-1])) / cells + 0.5
