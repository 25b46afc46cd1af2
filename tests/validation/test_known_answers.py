"""Closed forms, and the mistakes that are commonly made in solvers of this kind."""

import numpy as np
import pytest
import thetastep as ts
from reference import COARSE, SPACES, assert_close

METHODS = [
    "forward-euler",
    ts.Theta(implicit=0.25),
    "crank-nicolson",
    ts.Theta(implicit=0.5, damping_steps=2),
    ts.Theta(implicit=0.8),
    "backward-euler",
    "tr-bdf2",
    "esdirk4",
]
MASSES = ["differences-exponential", "elements-exponential", "lumped-exponential"]
ROD = ts.Problem(
    ts.Grid.uniform(0, 1, 10), initial=0, diffusion=1, left=ts.Dirichlet(0), right=ts.Dirichlet(0)
)
X = ROD.grid.x


@pytest.mark.parametrize("space", MASSES)
def test_sine_modes_decay_at_their_own_rates(space):
    j, a = np.array([1, 2, 5]), np.array([1, -0.5, 0.25])
    grid = ts.Grid.uniform(0, np.pi, 400)
    modes = np.sin(np.outer(j, grid.x))
    problem = ROD.replace(grid=grid, initial=a @ modes)
    sol = ts.solve(problem, 1, t_eval=11, space=SPACES[space], rtol=1e-8)
    amplitudes = a * np.exp(-np.outer(sol.t, j**2))
    # On the grid, the rate of mode j is off by j^4 h^2 / 12.
    bound = sol.t * (np.abs(amplitudes) @ j**4) * (np.pi / 400) ** 2 / 12
    assert np.all(np.abs(sol.u - amplitudes @ modes).max(axis=1) <= bound + 1e-8)


@COARSE
@pytest.mark.parametrize("v", [1, -1, 2.5])
@pytest.mark.parametrize("advection", ["upwind", "exponential"])
def test_courant_number_one_shifts_a_ring_exactly(advection, v):
    start = np.random.default_rng(0).random(10)
    problem = ts.Problem(
        ROD.grid,
        initial=np.append(start, start[0]),
        velocity=v,
        left=ts.Periodic(),
        right=ts.Periodic(),
    )
    dt = 0.1 / abs(v)
    sol = ts.solve(
        problem, 13 * dt, dt=dt, method="forward-euler", space=ts.FiniteDifference(advection)
    )
    assert_close(sol.u[-1, :-1], np.roll(start, 13 * int(np.sign(v))), 1e-14)
    assert sol.u[-1, -1] == sol.u[-1, 0]


@pytest.mark.parametrize("conservative", [False, True])
@pytest.mark.parametrize(("v", "inlet", "position"), [(1, "left", 0), (-1, "right", 1)])
def test_courant_number_one_shifts_through_a_free_end(v, inlet, position, conservative):
    def exact(x, t):
        return np.sin(9 * (x - v * t))

    problem = ts.Problem(
        ROD.grid,
        initial=exact(X, 0),
        velocity=v,
        conservative=conservative,
        **{inlet: ts.Dirichlet(lambda t: exact(position, t))},
    )
    sol = ts.solve(problem, 1.5, dt=0.1, method="forward-euler", t_eval=4)
    assert_close(sol.u, exact(X, sol.t[:, None]), 1e-14)


def test_the_introductory_example():
    problem = ts.Problem(
        ts.Grid.uniform(-2, 2, cells=200),
        diffusion=0.1,
        velocity=0.5,
        initial=10,
        left=ts.Dirichlet(1),
        right=ts.Dirichlet(0),
    )
    space = ts.FiniteDifference("upwind")
    assert ts.stability(problem, "forward-euler", space=space).max_dt == pytest.approx(1 / 525)
    sol = ts.solve(problem, 10, space=space, rtol=1e-10)
    expected = [1.00772174, 1.08849181, 1.4680514, 1.21486238]
    assert sol.at([-1, 0, 1, 1.8]) == pytest.approx(expected, abs=1e-8)


def test_an_unstable_step_is_refused():
    problem = ROD.replace(initial=1)
    with pytest.raises(ts.StabilityError, match=r"dt <= 0\.005\b"):
        ts.solve(problem, 0.6, dt=0.006, method="forward-euler")
    assert ts.solve(problem, 0.6, dt=0.005, method="forward-euler").stats.steps == 120


@COARSE
def test_the_default_scheme_resolves_a_boundary_layer_at_the_nodes():
    u = ts.steady_state(ROD.replace(diffusion=0.01, velocity=1, right=ts.Dirichlet(1)))
    assert u[9] == pytest.approx(4.54e-5, abs=5e-8)
    assert_close(u, np.expm1(100 * X) / np.expm1(100), 1e-14)


@pytest.mark.parametrize("space", MASSES)
def test_transfer_has_the_same_sign_at_either_end(space):
    cooled, hot = ts.Robin(transfer=1, ambient=0), ts.Dirichlet(1)
    for ends, expected in [((cooled, hot), (1 + X) / 2), ((hot, cooled), (2 - X) / 2)]:
        problem = ROD.replace(left=ends[0], right=ends[1])
        assert_close(ts.steady_state(problem, space=SPACES[space]), expected, 1e-14)


@pytest.mark.parametrize("dt", [1e-3, None])
@pytest.mark.parametrize("space", MASSES)
@pytest.mark.parametrize("method", METHODS, ids=str)
class TestLinearInTime:
    def test_moving_boundary_values(self, method, space, dt):
        problem = ROD.replace(
            initial=X**2 / 2,
            left=ts.Dirichlet(lambda t: t),
            right=ts.Dirichlet(ts.Table([0, 1], [0.5, 1.5])),
        )
        sol = ts.solve(problem, 0.3, dt=dt, method=method, space=SPACES[space], t_eval=4)
        assert_close(sol.u, sol.t[:, None] + X**2 / 2, 1e-13)

    def test_a_source_in_an_insulated_rod(self, method, space, dt):
        problem = ROD.replace(source=1, left=ts.Neumann(), right=ts.Neumann())
        sol = ts.solve(problem, 0.3, dt=dt, method=method, space=SPACES[space], t_eval=4)
        assert_close(sol.u, sol.t[:, None] + 0 * X, 1e-12)  # 300 steps of up to 5 rounded stages


@pytest.mark.parametrize("dt", [1e-5, None])
@pytest.mark.parametrize("method", ["auto", "crank-nicolson", "backward-euler"])
def test_factors_follow_a_change_of_diffusion(method, dt):
    problem = ROD.replace(
        grid=ts.Grid.uniform(0, 1, 200),
        initial=lambda x: np.sin(np.pi * x),
        diffusion=lambda t: 1 if t < 0.05 else 2,
    )
    assert ts.solve(problem, 0.1, dt=dt, method=method).at(0.5) == pytest.approx(0.2275, abs=1e-4)


@COARSE
def test_integers_do_not_truncate_the_solution():
    problem = ROD.replace(grid=ts.Grid([0, 1, 2, 3, 4]), initial=[0, 0, 1, 0, 0])
    sol = ts.solve(problem, 0.25, dt=0.25, method="forward-euler")
    assert sol.u[-1].tolist() == [0, 0.25, 0.5, 0.25, 0]


def test_a_value_on_the_outflow_end_is_refused():
    with pytest.raises(ValueError, match=r"right.*outflow"):
        ROD.replace(diffusion=0, velocity=1)


def test_a_rod_that_only_fills_has_no_steady_state():
    problem = ROD.replace(left=ts.Neumann(inflow=1), right=ts.Neumann())
    sol = ts.solve(problem, 5, t_eval=6)
    assert_close(ts.content(problem, sol), sol.t, 1e-13)
    with pytest.raises(ValueError, match=r"No steady state.*net inflow of 1\b"):
        ts.steady_state(problem)


def test_a_jump_in_conductivity():
    problem = ROD.replace(diffusion=ts.Layers([0, 0.5, 1], [1, 100]), left=ts.Dirichlet(1))
    u = ts.steady_state(problem)
    assert u[5] == pytest.approx(0.00990099, abs=5e-9)
    sol = ts.solve(problem.replace(initial=u), 1)
    assert ts.flux(problem, sol, [0, 0.5, 0.77, 1]) == pytest.approx(1.980198, abs=5e-7)
