"""Observed orders in space and time, from manufactured solutions and closed forms."""

import numpy as np
import pytest
import thetastep as ts
from reference import COARSE, OPEN_ENDS, POWERS, SPACES, observed_order, stretched
from scipy.integrate import solve_ivp

END = 0.25
BODIES = {
    "slab": ("slab", 0.3),
    "solid cylinder": ("cylinder", 0),
    "hollow cylinder": ("cylinder", 0.3),
    "solid sphere": ("sphere", 0),
    "hollow sphere": ("sphere", 0.3),
}
KINDS = ["dirichlet", "gradient", "inflow", "robin"]
CASES = [(body, kind) for body in BODIES for kind in KINDS] + [("slab", "periodic")]
GRIDS = {"uniform": ts.Grid.uniform, "stretched": stretched}
MASSES = ["differences-exponential", "elements-exponential"]


class Manufactured:
    """A problem in which everything varies, with the source that makes `u` its solution.

    All fields have period 1, and about x = 0 the symmetry that an axis asks for.
    """

    q = 2 * np.pi

    def __init__(self, body, kind, conservative=False, diffusion=1.0):
        self.geometry, self.a = BODIES[body]
        self.kind = kind
        self.conservative = conservative
        self.strength = diffusion
        self.drift = 0.6 if self.a else 0

    def u(self, x, t):
        return np.sin(3 * t) + np.exp(-t) * np.cos(self.q * x)

    def u_x(self, x, t):
        return -self.q * np.exp(-t) * np.sin(self.q * x)

    def k(self, x, t):
        return self.strength * (1 + t) * (1 + 0.3 * np.cos(self.q * x))

    def v(self, x, t):
        return (1 - t) * (self.drift + 0.4 * np.sin(self.q * x))

    def c(self, x):
        return 2 + 0.5 * np.cos(self.q * x)

    def r(self, x, t):
        return 1 + t * np.cos(self.q * x)

    def f(self, x, t):
        def divergence(flux):
            slope = flux(x + 1e-30j).imag / 1e-30  # the complex step, exact to rounding
            over_x = np.divide(flux(x), x, out=slope.copy(), where=x != 0)
            return slope + POWERS[self.geometry] * over_x

        transport = (
            divergence(lambda x: self.v(x, t) * self.u(x, t))
            if self.conservative
            else self.v(x, t) * self.u_x(x, t)
        )
        spread = divergence(lambda x: self.k(x, t) * self.u_x(x, t))
        u_t = self.u(x, t + 1e-30j).imag / 1e-30
        return self.c(x) * u_t - spread + transport + self.r(x, t) * self.u(x, t)

    def end(self, x, outwards):
        def inflow(t):
            return outwards * self.k(x, t) * self.u_x(x, t)

        def transfer(t):
            return self.strength * (2 + np.sin(5 * t))

        if x == 0:
            return None
        return {
            "dirichlet": ts.Dirichlet(lambda t: self.u(x, t)),
            "gradient": ts.Neumann(gradient=lambda t: self.u_x(x, t)),
            "inflow": ts.Neumann(inflow=inflow),
            "robin": ts.Robin(
                transfer=transfer,
                ambient=lambda t: self.u(x, t) + (inflow(t) - self.strength * t) / transfer(t),
                inflow=lambda t: self.strength * t,
            ),
            "periodic": ts.Periodic(),
        }[self.kind]

    def problem(self, cells, grid=stretched):
        b = self.a + (1 if self.kind == "periodic" else 0.6)
        return ts.Problem(
            grid(self.a, b, cells),
            initial=lambda x: self.u(x, 0),
            left=self.end(self.a, -1),
            right=self.end(b, 1),
            diffusion=self.k,
            velocity=self.v,
            decay=self.r,
            source=self.f,
            capacity=self.c,
            geometry=self.geometry,
            conservative=self.conservative,
        )


def integrate(problem, space):
    """Return the unknowns' places among the nodes, and their values at the end by SciPy."""
    system = ts.discretize(problem, space)
    run = solve_ivp(system.rhs, (0, END), system.initial, method="DOP853", rtol=1e-11, atol=1e-12)
    return np.isin(problem.grid.x, system.x), run.y[:, -1]


def root_mean_square(error):
    return np.sqrt(np.mean(error**2))


@pytest.mark.parametrize("conservative", [False, True])
@pytest.mark.parametrize("space", MASSES)
@pytest.mark.parametrize(
    ("body", "kind", "grid"),
    [(*case, "stretched") for case in CASES]
    + [(body, kind, "uniform") for body, kind in CASES if body == "slab" or kind == "robin"],
)
@OPEN_ENDS
def test_second_order_in_space(body, kind, grid, space, conservative):
    exact = Manufactured(body, kind, conservative)
    errors, flux_errors = [], []
    for cells in (48, 96):
        problem = exact.problem(cells, GRIDS[grid])
        sol = ts.solve(problem, END, dt=END / 16, method="esdirk4", space=SPACES[space])
        errors.append(np.abs(sol.u[-1] - exact.u(sol.x, END)).max())
        flux = -exact.k(sol.x, END) * exact.u_x(sol.x, END)
        flux_errors.append(np.abs(ts.flux(problem, sol, sol.x)[-1] - flux).max())
    assert observed_order(errors) == pytest.approx(2, abs=0.1)
    assert observed_order(flux_errors) > 1.9


@pytest.mark.parametrize("conservative", [False, True])
@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("kind", ["dirichlet", "robin", "periodic"])
@OPEN_ENDS
def test_order_of_each_advection_scheme(kind, space, conservative):
    exact = Manufactured("slab", kind, conservative, diffusion=0.05)
    errors = []
    for cells in (200, 400):
        sol = ts.solve(
            exact.problem(cells), END, dt=END / 12, method="esdirk4", space=SPACES[space]
        )
        errors.append(np.abs(sol.u[-1] - exact.u(sol.x, END)).max())
    assert observed_order(errors) == pytest.approx(1 if "upwind" in space else 2, abs=0.1)


@pytest.mark.parametrize("conservative", [False, True])
@pytest.mark.parametrize("space", MASSES)
@pytest.mark.parametrize(("body", "kind"), CASES)
@OPEN_ENDS
@COARSE
def test_orders_in_time_against_solve_ivp(body, kind, space, conservative):
    """The grid is coarse, so that the steps resolve every mode and show the classical order."""
    problem = Manufactured(body, kind, conservative, diffusion=0.01).problem(6)
    space = SPACES[space]
    unknowns, expected = integrate(problem, space)
    orders = {"forward-euler": 1, "backward-euler": 1, "crank-nicolson": 2, "tr-bdf2": 2}
    for method, order in {**orders, ts.Theta(implicit=0.7): 1, "esdirk4": 4}.items():
        errors = []
        for steps in (8, 16) if order == 4 else (16, 32):
            sol = ts.solve(problem, END, dt=END / steps, method=method, space=space)
            errors.append(root_mean_square(sol.u[-1, unknowns] - expected))
        assert observed_order(errors) == pytest.approx(order, abs=0.1), method


@pytest.mark.parametrize("v", [1, -1])
@pytest.mark.parametrize("space", SPACES)
def test_pure_advection_carries_the_start_through_a_free_end(space, v):
    def exact(x, t):
        return np.sin(2 * (x - v * t) + 0.4)

    inlet = ts.Dirichlet(lambda t: exact(0 if v > 0 else 1, t))
    errors = []
    for cells in (200, 400):
        problem = ts.Problem(
            ts.Grid.uniform(0, 1, cells),
            initial=lambda x: exact(x, 0),
            velocity=v,
            **{"left" if v > 0 else "right": inlet},
        )
        sol = ts.solve(problem, 0.5, dt=2 / cells, method="esdirk4", space=SPACES[space])
        errors.append(np.abs(sol.u[-1] - exact(sol.x, 0.5)).max())
    assert observed_order(errors) == pytest.approx(2 if "central" in space else 1, abs=0.1)


@pytest.mark.parametrize(
    ("method", "order"),
    [("backward-euler", 1), ("crank-nicolson", 2), ("tr-bdf2", 2), ("esdirk4", 4)],
)
def test_orders_in_time_on_a_stiff_rod(method, order):
    problem = ts.Problem(
        ts.Grid.uniform(0, np.pi, 1000),
        initial=np.sin,
        diffusion=1,
        left=ts.Dirichlet(0),
        right=ts.Dirichlet(0),
    )
    h = np.pi / 1000
    expected = np.exp(-((2 * np.sin(h / 2) / h) ** 2)) * np.sin(problem.grid.x)
    errors = [
        np.abs(ts.solve(problem, 1, dt=dt, method=method).u[-1] - expected).max()
        for dt in (0.05, 0.025)
    ]
    assert observed_order(errors) == pytest.approx(order, abs=0.1)
