"""advection="limited": second order where it is smooth, and no new extremes at a front."""

import numpy as np
import pytest
import thetastep as ts
from laws import BOTH_WAYS, METHODS, rod
from numpy.testing import assert_allclose
from reference import COARSE, POWERS, observed_order

LIMITED = ts.FiniteDifference("limited")
RING = {"left": ts.Periodic(), "right": ts.Periodic()}


@pytest.mark.parametrize("space", [LIMITED, ts.FiniteElement("limited")])
@pytest.mark.parametrize("method", ["auto", "forward-euler", *METHODS])
@pytest.mark.parametrize("velocity", [1, -1])
def test_the_order_with_each_method(velocity, method, space):
    def error(cells):
        wave = rod(cells, velocity=velocity, initial=lambda x: np.sin(2 * np.pi * x), **RING)
        dt = None if method == "auto" else 4 / cells**2 if "euler" in method else 0.2 / cells
        sol = ts.solve(wave, 0.1, dt=dt, method=method, space=space)
        return abs(sol.u[-1] - np.sin(2 * np.pi * (sol.x - velocity / 10))).mean()

    assert observed_order([error(40), error(80)]) > 1.9


@pytest.mark.parametrize("geometry", POWERS)
@pytest.mark.parametrize("form", ["plain", "conservative", "law"])
def test_the_order_on_an_uneven_grid_with_an_inlet_and_a_free_outlet(form, geometry):
    # u = exp(x - t), carried at the speed x.
    spreading = 0 if form == "plain" else POWERS[geometry] + 1
    flow = {"advective_flux": lambda x, u: x * u} if form == "law" else {"velocity": lambda x: x}

    def error(cells):
        problem = ts.Problem(
            ts.Grid(np.geomspace(1, 2, cells + 1)),
            geometry=geometry,
            conservative=form == "conservative",
            source=lambda x, t: (x - 1 + spreading) * np.exp(x - t),
            initial=np.exp,
            left=ts.Dirichlet(lambda t: np.exp(1 - t)),
            **flow,
        )
        sol = ts.solve(problem, 1, space=LIMITED, rtol=1e-8)
        return abs(sol.u[-1] - np.exp(sol.x - 1)).max()

    assert observed_order([error(40), error(80)]) > 1.9


@COARSE
@pytest.mark.parametrize("method", ["forward-euler", "backward-euler", "crank-nicolson", "tr-bdf2"])
@pytest.mark.parametrize("seed", range(6))
def test_no_new_extremes_up_to_monotone_dt(seed, method):
    rng = np.random.default_rng(seed)
    grid = ts.Grid(np.cumsum(rng.uniform(0.5, 1.5, 41)))
    ends = RING if seed % 2 else {"left": ts.Dirichlet(1), "right": ts.Dirichlet(0)}
    problem = ts.Problem(
        grid,
        velocity=rng.choice([-1, 1]),
        diffusion=[1e-9, 0.05, 1][seed % 3],
        initial=rng.integers(0, 2, 41),
        **ends,
    )
    dt = min(ts.stability(problem, method, space=LIMITED).monotone_dt, 5)
    assert dt > 0.03
    stepper = ts.Stepper(problem, dt, method=method, space=LIMITED)
    for _ in range(20):
        stepper.advance()
        assert -1e-9 <= stepper.u.min() <= stepper.u.max() <= 1 + 1e-9


@pytest.mark.parametrize("way", BOTH_WAYS)
def test_buckley_leverett(way):
    flux = way(lambda u: u * u / (u * u + (1 - u) ** 2 / 2))
    shock, fan_errors = 0.683013, []
    for cells in (100, 200):
        flood = rod(cells, advective_flux=flux, left=ts.Dirichlet(1), right=None)
        sol = ts.solve(flood, 0.5, space=LIMITED, rtol=1e-4)
        assert (sol.u[-1, sol.x < shock - 3 / cells] > 0.99 * 0.577350).all()
        assert (sol.u[-1, sol.x > shock + 3 / cells] < 0.01 * 0.577350).all()
        fan_errors.append(abs(sol.at([0.2, 0.6]) - [0.789142, 0.607184]).max())
    assert observed_order(fan_errors) > 0.7  # it comes from a jump


@COARSE
def test_the_content_and_the_flux_balance_with_walls_layers_and_contacts():
    problem = rod(
        60,
        velocity=ts.Layers([0, 0.4, 1], [1, 0.5]),
        conservative=True,
        diffusion=0.002,
        capacity=ts.Layers([0, 0.7, 1], [1, 2]),
        contacts=[ts.Contact(0.5, resistance=0.1), ts.Contact(0.2, partition=2)],
        left=ts.TotalFlux(1),
        right=ts.TotalFlux(),
    )
    sol = ts.solve(problem, 1, space=LIMITED)
    assert_allclose(ts.content(problem, sol), [0, 1], atol=1e-10)
    through = problem.replace(right=ts.Dirichlet(0), decay=0)
    steady = ts.steady_state(through, space=LIMITED)
    assert_allclose(
        ts.flux(through, steady, [0.1, 0.45, 0.8], total=True, space=LIMITED), 1, rtol=1e-6
    )


def test_a_steady_decay_along_a_flow():
    problem = rod(100, velocity=1, decay=3, left=ts.Dirichlet(1), right=None)
    assert_allclose(
        ts.steady_state(problem, space=LIMITED), np.exp(-3 * problem.x), atol=0.03**2 / 3
    )


def test_the_operator_is_upwind_and_the_rates_are_not():
    wave = rod(100, velocity=1, initial=lambda x: np.sin(2 * np.pi * x), **RING)
    limited, upwind = (
        ts.discretize(wave, ts.FiniteDifference(name)) for name in ("limited", "upwind")
    )
    assert_allclose(limited.operator.to_dense(), upwind.operator.to_dense(), atol=1e-10)
    exact = -2 * np.pi * np.cos(2 * np.pi * limited.x)
    assert abs(limited.rhs(0, limited.initial) - exact).mean() < 0.01


@pytest.mark.parametrize("members", [2, 20])
def test_ensembles_and_coupled_fields(members):
    speeds = np.linspace(-1, 1, members)
    terms = {"velocity": ts.Batch(speeds), "initial": lambda x: np.sin(2 * np.pi * x)} | RING
    grid = ts.Grid.uniform(0, 1, 100)
    exact = np.sin(2 * np.pi * (grid.x - speeds[:, None] / 4))
    assert_allclose(
        ts.solve(ts.Problem(grid, **terms), 0.25, space=LIMITED, rtol=1e-4).u[:, -1],
        exact,
        atol=0.01,
    )
    pair = ts.Coupled(
        grid,
        {
            "a": ts.Equation(**terms),
            "b": ts.Equation(initial=0, capacity=0, source=lambda a, b: a - b),
        },
    )
    assert_allclose(ts.solve(pair, 0.25, space=LIMITED, rtol=1e-4)["b"].u[:, -1], exact, atol=0.01)


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    "options", [{"dt": 1e-3, "method": "forward-euler"}, {"dt": 1e-2}, {}], ids=str
)
def test_members_with_and_without_flow_in_one_ensemble(options, first):
    def run(velocity):
        ends = {"left": ts.Dirichlet(0), "right": ts.Dirichlet(0)}
        problem = ts.Problem(
            ts.Grid.uniform(0, 1, 50),
            diffusion=0.05,
            velocity=velocity,
            initial=lambda x: np.sin(np.pi * x),
            **ends,
        )
        return ts.solve(problem, 0.2, space=ts.FiniteDifference("limited"), **options).u

    speeds = [first] + [1 - first] * 9
    np.testing.assert_allclose(run(ts.Batch(speeds)), [run(v) for v in speeds], atol=2e-6)
