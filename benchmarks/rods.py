"""The benchmark problems in plain NumPy, so that no peer depends on thetastep's assembly."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Bands(NamedTuple):
    """Tridiagonal rows. `lower[0]` and `upper[-1]` multiply the boundary values, if any."""

    lower: Array
    diag: Array
    upper: Array


@dataclass(frozen=True)
class Rod:
    """`u_t = (k u_x)_x - v u_x` on a uniform grid, upwind, with both ends held as they start."""

    x: Array
    initial: Array
    k: float
    dt: float
    steps: int
    velocity: float = 0.0
    k_swing: float = 0.0
    k_waves: float = 1.0
    """Of the swing in k, per unit length."""

    @property
    def cells(self) -> int:
        return self.x.size - 1

    @property
    def h(self) -> float:
        return float(self.x[-1] - self.x[0]) / self.cells

    @property
    def duration(self) -> float:
        return self.steps * self.dt

    @property
    def work(self) -> int:
        return self.x.size * self.steps

    def diffusion(self, x: Array) -> Array:
        # Flat at both ends of [0, 1], so a sine is compatible data and nothing rings.
        return self.k * (1 + self.k_swing * np.cos(2 * np.pi * self.k_waves * x))

    def operator(self) -> Bands:
        """The rows of A for the interior nodes."""
        conductance = self.diffusion(midpoints(self.x)) / self.h**2
        lower, upper = conductance[:-1] + self.velocity / self.h, conductance[1:]
        return Bands(lower, -(lower + upper), upper)

    def euler_weights(self) -> tuple[float, float, float]:
        """A row of `I + dt A`, for constant `k`."""
        right = self.dt * self.k / self.h**2
        left = right + self.dt * self.velocity / self.h
        return left, 1 - left - right, right

    def crank_nicolson_matrix(self) -> Bands:
        """`S = I - dt/2 A`. A step is `u1 = 2 S⁻¹ u0 - u0`, which spares peers a product."""
        lower, diag, upper = (-self.dt / 2 * band for band in self.operator())
        return Bands(lower, 1 + diag, upper)

    def with_steps(self, steps: int) -> Self:
        return replace(self, steps=steps)


def midpoints(values: Array) -> Array:
    return (values[:-1] + values[1:]) / 2


def _wave(cells: int, half_waves: int) -> Array:
    u = 1 + np.sin(np.linspace(0, half_waves * np.pi, cells + 1))
    u[-1] = 1
    return u


def flow(cells: int, steps: int) -> Rod:
    """Convection-diffusion just inside forward Euler's limit.

    The rod grows with the cell count. Were it refined instead, a long rod would hardly change in
    a few hundred steps, and a solver that did nothing would pass the comparison.
    """
    x = np.linspace(0, cells / 256, cells + 1)
    return Rod(x, _wave(cells, max(1, cells // 1000)), k=0.1, dt=2**-14, steps=steps, velocity=0.5)


def heat(cells: int, steps: int, diffusion_number: float = 4.0, k_swing: float = 0.5) -> Rod:
    """Conduction on [0, 1], with waves short enough to decay visibly on a long rod."""
    x = np.linspace(0, 1, cells + 1)
    initial = _wave(cells, max(1, cells // 8192))
    return Rod(x, initial, k=1.0, dt=diffusion_number / cells**2, steps=steps, k_swing=k_swing)


def front(cells: int) -> Rod:
    """A hot rod flushed from the left: a jump at each end, which tests step control."""
    initial = np.full(cells + 1, 10.0)
    initial[[0, -1]] = 1, 0
    return Rod(np.linspace(-2, 2, cells + 1), initial, k=0.1, dt=10.0, steps=1, velocity=0.5)


def random_systems(*shape: int) -> tuple[Array, Array, Array, Array]:
    """Lower, diagonal, upper and right-hand side; dominant, so that peers need not pivot."""
    rng = np.random.default_rng(0)
    lower, upper, rhs = (rng.uniform(-1, 1, shape) for _ in range(3))
    lower[..., 0] = upper[..., -1] = 0
    return lower, rng.uniform(2.5, 3.5, shape), upper, rhs
