"""Problems whose solutions are known, each on any grid over its span."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import thetastep as ts
from scipy.optimize import brentq
from scipy.special import erf, erfc, erfcx, j0, j1, jn_zeros, ndtr

ZERO, ONE, SHUT = ts.Dirichlet(0), ts.Dirichlet(1), ts.Neumann()


class Case(NamedTuple):
    span: tuple[float, float]
    terms: dict
    times: list[float]  # the start, then the outputs
    exact: Callable
    ranges: float | list[float]  # the range of the solution up to each output

    def problem(self, tol):
        return ts.Problem(ts.Grid.adaptive(*self.span, tol=tol), **self.terms)

    def solve(self, tol, **options):
        span = self.times[0], self.times[-1]
        return ts.solve(self.problem(tol), span, t_eval=self.times[1:], **options)

    def errors(self, x, u):
        """As shares of the range, for each output."""
        exact = [self.exact(x, t) for t in self.times[1:]]
        return abs(u - exact).max(axis=1) / self.ranges


def series(weights, rates, shapes):
    def exact(x, t):
        alive = rates * t < 40
        return shapes(x[:, None], alive) @ (weights * np.exp(-rates * t))[alive]

    return exact


N = np.arange(1, 1000)


def sines(weights):
    return series(weights, N**2.0, lambda x, alive: np.sin(x * N[alive]))


def barenblatt(x, t):
    return t ** (-1 / 3) * np.maximum(1 - x**2 / (6 * t ** (2 / 3)), 0)


def fisher(x, t):
    return (1 + np.exp(x / 6**0.5 - 5 * t / 6)) ** -2


def burgers(x, t, viscosity=2e-3):
    return (1 - np.tanh((x - 0.25 - t / 2) / (4 * viscosity))) / 2


def pulse(k):
    def exact(x, t):
        spread = 0.005 + 4 * k * t
        return np.sqrt(0.005 / spread) * np.exp(-((x - 0.4 - t) ** 2) / spread)

    terms = {"velocity": 1, "diffusion": k, "initial": lambda x: exact(x, 0), "left": ZERO}
    return Case((0, 2.2), terms | {"right": SHUT}, [0, 0.5, 1], exact, 1)


def column(x, t, k=0.01):
    root = 2 * np.sqrt(k * t)
    return (erfc((x - t) / root) + np.exp(-(((x - t) / root) ** 2)) * erfcx((x + t) / root)) / 2


def touching(x, t):
    """Bodies at 1 and 0 with the effusivities 1 and 6."""
    depth = abs(x) / (2 * np.sqrt(np.where(x < 0, 1, 0.25) * t))
    return np.where(x < 0, 1 - 6 / 7 * erfc(depth), erfc(depth) / 7)


def heated(x, t):
    z = x / (2 * np.sqrt(t))
    return 2 * np.sqrt(t / np.pi) * np.exp(-z * z) - x * erfc(z)


def cooled(x, t):
    z = x / (2 * np.sqrt(t))
    return 293 + 100 * (erf(z) + np.exp(-z * z) * erfcx(z + 30 * np.sqrt(t)))


def nafems_t3(x, t):
    n, pace = np.arange(1, 4000) * np.pi, np.pi / 40
    rate = 35 / (7200 * 440.5) * (n / 0.1) ** 2
    lag = rate * (np.cos(pace * t) - np.exp(-rate * t)) + pace * np.sin(pace * t)
    weights = 2 * np.cos(n) / n * pace * lag / (rate**2 + pace**2)
    return 100 * (10 * x * np.sin(pace * t) + np.sin(10 * x[:, None] * n) @ weights)


def in_air(geometry):
    """A body that cools at a Biot number of 1."""
    starts = np.pi * np.arange(40)
    if geometry == "slab":
        z = np.array([brentq(lambda z: z * np.sin(z) - np.cos(z), a, a + 1.6) for a in starts])
        weights, shape = 4 * np.sin(z) / (2 * z + np.sin(2 * z)), np.cos
    elif geometry == "cylinder":
        z = np.array([brentq(lambda z: z * j1(z) - j0(z), a, a + 2.4) for a in starts])
        weights, shape = 2 * j1(z) / z / (j0(z) ** 2 + j1(z) ** 2), j0
    else:
        z = starts + np.pi / 2
        weights, shape = 2 * np.sin(z) / z, lambda y: np.sinc(y / np.pi)
    exact = series(weights, z**2, lambda x, alive: shape(x * z[alive]))
    terms = {"diffusion": 1, "initial": 1, "right": ts.Robin(transfer=1, ambient=0)}
    terms |= {"left": SHUT} if geometry == "slab" else {"geometry": geometry}
    return Case(
        (0, 1), terms, [0, 0.01, 1], exact, [1 - exact(np.ones(1), t)[0] for t in (0.01, 1)]
    )


def soil(x, t):
    return np.exp(-x) * np.cos(2 * t - x)


def put(x, t):
    """Struck at 100, with a volatility of 0.2 and a rate of 0.05."""
    spread = 0.2 * np.sqrt(t)
    d = (np.log(np.maximum(x, 1e-9) / 100) + 0.07 * t) / spread
    return 100 * np.exp(-0.05 * t) * ndtr(spread - d) - x * ndtr(-d)


def self_heated(x, t):
    """The steady state of u_t = u_xx + exp(u) / 2."""
    c = brentq(lambda c: 2 * c - np.cosh(c), 0, 1)
    return 2 * np.log(np.cosh(c) / np.cosh(c * x))


ROOTS = jn_zeros(0, 300)
HEAT = {"diffusion": 1, "left": ZERO, "right": ZERO}
EARLY_AND_LATE = [0, 1e-4, 1e-2, 1]

CASES = {
    "A sine": Case((0, np.pi), HEAT | {"initial": np.sin}, [0, 0.1, 1], sines(1.0 * (N == 1)), 1),
    "A start with a corner": Case(
        (0, np.pi),
        HEAT | {"initial": lambda x: np.minimum(x, (np.pi - x) / (np.pi - 1))},
        EARLY_AND_LATE,
        sines(2 * np.sin(N) / (np.pi - 1) / N**2),
        1,
    ),
    "A start with a jump": Case(
        (0, np.pi),
        HEAT | {"initial": lambda x: 1.0 * (x < 1)},
        EARLY_AND_LATE,
        sines(2 * (1 - np.cos(N)) / (np.pi * N)),
        1,
    ),
    "A thin layer at a hot end": Case(
        (0, 1),
        {"diffusion": 1e-6, "initial": 0, "left": ONE, "right": SHUT},
        [0, 1],
        lambda x, t: erfc(x / (2e-3 * np.sqrt(t))),
        1,
    ),
    "A heated face": Case(
        (0, 20),
        {"diffusion": 1, "initial": 0, "left": ts.Neumann(inflow=1), "right": SHUT},
        EARLY_AND_LATE,
        heated,
        [heated(0, t) for t in EARLY_AND_LATE[1:]],
    ),
    "A cooled face, in kelvin": Case(
        (0, 20),
        {"diffusion": 1, "initial": 393, "left": ts.Robin(transfer=30, ambient=293), "right": SHUT},
        EARLY_AND_LATE,
        cooled,
        [393 - cooled(0, t) for t in EARLY_AND_LATE[1:]],
    ),
    "A quenched cylinder": Case(
        (0, 1),
        {"diffusion": 1, "initial": 1, "right": ZERO, "geometry": "cylinder"},
        [0, 1e-3, 0.2],
        series(2 / (ROOTS * j1(ROOTS)), ROOTS**2, lambda x, alive: j0(x * ROOTS[alive])),
        1,
    ),
    "A quenched sphere": Case(
        (0, 1),
        {"diffusion": 1, "initial": 1, "right": ZERO, "geometry": "sphere"},
        [0, 1e-3, 0.1],
        series(-2 * (-1.0) ** N, (np.pi * N) ** 2, lambda x, alive: np.sinc(x * N[alive])),
        1,
    ),
    **{f"A {body} that cools in air": in_air(body) for body in ("slab", "cylinder", "sphere")},
    "NAFEMS T3": Case(
        (0, 0.1),
        {"diffusion": 35, "capacity": 7200 * 440.5, "initial": 0, "left": ZERO}
        | {"right": ts.Dirichlet(lambda t: 100 * np.sin(np.pi * t / 40))},
        [0, 20, 32],
        nafems_t3,
        100,
    ),
    "A daily wave in soil": Case(
        (0, 20),
        HEAT | {"initial": lambda x: soil(x, 0), "left": ts.Dirichlet(lambda t: np.cos(2 * t))},
        [0, 5, 10],
        soil,
        2,
    ),
    "Two bodies that touch": Case(
        (-10, 5),
        {
            "diffusion": ts.Layers([-10, 0, 5], [1, 3]),
            "capacity": ts.Layers([-10, 0, 5], [1, 12]),
            "initial": ts.Layers([-10, 0, 5], [1, 0]),
            "left": SHUT,
            "right": SHUT,
        },
        EARLY_AND_LATE,
        touching,
        1,
    ),
    "A release at a point": Case(
        (-10, 10),
        {"diffusion": 1, "initial": ts.Points(0.3, 1), "left": SHUT, "right": SHUT},
        [0, 0.01, 1],
        lambda x, t: np.exp(-((x - 0.3) ** 2) / (4 * t)) / np.sqrt(4 * np.pi * t),
        (0.04 * np.pi) ** -0.5,
    ),
    "A wave around a ring": Case(
        (0, 2 * np.pi),
        {"diffusion": 0.05, "velocity": 1, "initial": np.cos}
        | dict.fromkeys(["left", "right"], ts.Periodic()),
        [0, 3, 10],
        lambda x, t: np.exp(-0.05 * t) * np.cos(x - t),
        2,
    ),
    "A solute column": Case(
        (0, 2),
        {"diffusion": 0.01, "velocity": 1, "initial": 0, "left": ONE, "right": SHUT},
        [0, 0.1, 1],
        column,
        1,
    ),
    "A closed tank that has settled": Case(
        (0, 1),
        {"diffusion": 0.05, "velocity": -1, "conservative": True, "initial": 1}
        | dict.fromkeys(["left", "right"], ts.TotalFlux(0)),
        [0, 10],
        lambda x, t: -20 * np.exp(-20 * x) / np.expm1(-20),
        20,
    ),
    "A put option": Case(
        (0, 400),
        {"diffusion": lambda x: 0.02 * x**2, "velocity": lambda x: -0.01 * x, "decay": 0.05}
        | {"initial": lambda x: np.maximum(100 - x, 0), "right": ZERO}
        | {"left": ts.Dirichlet(lambda t: 100 * np.exp(-0.05 * t))},
        [0, 0.1, 1],
        put,
        100,
    ),
    "A pulse that spreads little": pulse(5e-4),
    "A pulse that does not spread": pulse(0),
    "Fisher's wave": Case(
        (-60, 80),
        {"diffusion": 1, "source": lambda u: u * (1 - u), "initial": lambda x: fisher(x, 0)}
        | {"left": SHUT, "right": SHUT},
        [0, 5, 10],
        fisher,
        1,
    ),
    "A slab that does not ignite": Case(
        (0, 1),
        HEAT | {"source": lambda u: np.exp(u) / 2, "initial": 0, "left": SHUT},
        [0, 30],
        self_heated,
        self_heated(0, 30),
    ),
    "Burgers' front": Case(
        (0, 1),
        {"diffusion": 2e-3, "advective_flux": lambda u: u * u / 2, "left": ONE, "right": ZERO}
        | {"initial": lambda x: burgers(x, 0)},
        [0, 0.5, 1],
        burgers,
        1,
    ),
    "Barenblatt's drop": Case(
        (0, 6),
        {
            "diffusion": lambda u: u,
            "initial": lambda x: barenblatt(x, 1),
            "left": SHUT,
            "right": SHUT,
        },
        [1, 1.5],
        barenblatt,
        1,
    ),
}
