"""Step counting, damping steps, recorded positions and the Stepper."""

import numpy as np
import pytest
import thetastep as ts
from reference import SPACES, Reference, assert_close, observed_order, stretched

ROD = ts.Problem(
    stretched(0, 1, 20),
    initial=lambda x: np.cos(2 * x),
    diffusion=0.01,
    velocity=0.05,
    source=lambda x, t: x * t,
    left=ts.Dirichlet(np.cos),
    right=ts.Robin(transfer=0.02, ambient=np.sin),
)
METHODS = ["forward-euler", "crank-nicolson", "backward-euler", "tr-bdf2", "esdirk4"]
MASSES = ["differences-exponential", "elements-exponential"]


@pytest.mark.parametrize(
    ("span", "dt", "t_eval", "steps"),
    [
        (0.3, 0.1, None, 3),
        (0.07, 0.01, None, 7),
        (0.3000001, 0.1, None, 4),
        (1, 0.3, None, 4),
        (1, 5, None, 1),
        ((-0.2, 0.1), 0.1, None, 3),
        ((1000.1, 1000.4), 0.1, None, 3),
        (1, 0.1, 11, 10),
        (10, 0.01, 1001, 1000),
        (1, 0.1, 5, 12),
        (1, 0.5, [0.1, 0.2, 1], 4),
    ],
)
def test_the_fewest_steps_no_longer_than_dt(span, dt, t_eval, steps):
    stats = ts.solve(ROD, span, dt=dt, t_eval=t_eval).stats
    assert (stats.steps, stats.rejected) == (steps, 0)


@pytest.mark.parametrize("method", METHODS[1:])
def test_each_span_is_cut_into_equal_steps(method):
    sol = ts.solve(ROD, 1, dt=0.3, t_eval=[0.1, 0.5, 1], method=method)
    assert sol.t.tolist() == [0.1, 0.5, 1]
    assert_close(sol.u, Reference(ROD).march([0, 0.1, 0.3, 0.5, 0.75, 1], method)[1::2], 1e-13)


def test_auto_picks_by_whether_dt_is_given():
    for dt, method in [(0.1, "tr-bdf2"), (None, "esdirk4")]:
        expected = ts.solve(ROD, 1, dt=dt, method=method).u
        np.testing.assert_array_equal(ts.solve(ROD, 1, dt=dt).u, expected)


def test_the_matrix_is_factored_again_only_if_it_varies():
    def count(problem, method):
        return ts.solve(problem, 1, dt=0.01, t_eval=11, method=method).stats.factorizations

    assert [count(ROD, method) for method in METHODS] == [0, 1, 1, 1, 1]
    assert count(ROD.replace(diffusion=lambda t: 0.01 + t), "backward-euler") == 100


@pytest.mark.parametrize("space", MASSES)
@pytest.mark.parametrize("w", [0, 0.4, 0.5])
@pytest.mark.parametrize("damped", [1, 3, 9])
def test_damping_steps_are_pairs_of_backward_euler_half_steps(damped, w, space):
    space, dt = SPACES[space], 0.005
    reference = Reference(ROD, space)
    states = [reference.start()]
    for step in range(6):
        u, t = states[-1], step * dt
        if step < damped:
            u = reference.step(u, t, dt / 2, "backward-euler")
            states.append(reference.step(u, t + dt / 2, dt / 2, "backward-euler"))
        else:
            states.append(reference.step(u, t, dt, ts.Theta(implicit=w)))
    method = ts.Theta(implicit=w, damping_steps=damped)
    sol = ts.solve(ROD, 6 * dt, dt=dt, method=method, space=space, t_eval=4)
    assert_close(sol.u, states[::2], 1e-13)
    stepper = ts.Stepper(ROD, dt, method=method, space=space)
    for expected in sol.u[1:]:
        stepper.advance(2)
        assert_close(stepper.u, expected, 1e-13)


def test_damping_restores_second_order_after_a_rough_start():
    problem = ts.Problem(
        ts.Grid.uniform(0, 1, 100),
        initial=1,
        diffusion=1,
        left=ts.Dirichlet(0),
        right=ts.Dirichlet(0),
    )
    expected = Reference(problem).exact(0.1)
    method = ts.Theta(implicit=0.5, damping_steps=2)
    errors = [
        np.abs(ts.solve(problem, 0.1, dt=dt, method=method).u[-1] - expected).max()
        for dt in (0.005, 0.0025)
    ]
    assert observed_order(errors) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_a_step_table_gives_each_step_the_value_that_holds_during_it(method):
    inflow = ts.Table([0, 0.3, 0.7, 1], [1, -2, 4, 100], kind="step")
    problem = ROD.replace(velocity=0, source=0, left=ts.Neumann(inflow=inflow), right=ts.Neumann())
    sol = ts.solve(problem, 1, dt=0.01, method=method, t_eval=[0, 0.5, 1])
    assert_close(np.diff(ts.content(problem, sol)), [0.3 - 0.4, -0.4 + 1.2], 1e-12)


@pytest.mark.parametrize("dt", [0.05, None])
def test_x_eval_interpolates_between_nodes(dt):
    x = [1, 0.3, 0, 0.3, ROD.grid.x[7], 0.999]
    whole = ts.solve(ROD, 1, dt=dt, t_eval=5)
    part = ts.solve(ROD, 1, dt=dt, t_eval=5, x_eval=x)
    assert part.x.tolist() == x
    assert_close(part.u, [np.interp(x, whole.x, u) for u in whole.u], 1e-15)
    assert_close(whole.u[:, 0], np.cos(whole.t), 1e-15)


@pytest.mark.parametrize("space", MASSES)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("diffusion", [0.01, lambda t: 0.02 - t / 200], ids=["constant", "varying"])
def test_a_stepper_goes_on_from_a_changed_state(diffusion, method, space):
    problem, space, dt = ROD.replace(diffusion=diffusion), SPACES[space], 0.005
    reference = Reference(problem, space)
    stepper = ts.Stepper(problem, dt, method=method, space=space, t=2)
    u, t = reference.start(2), 2
    for steps in (1, 0, 3, 2):
        stepper.advance(steps)
        for _ in range(steps):
            u, t = reference.step(u, t, dt, method), t + dt
        assert stepper.t == pytest.approx(t, rel=1e-14)
        assert_close(stepper.u, u, 1e-13)
        u[5] += 1
        stepper.u[5] += 1


def test_a_stepper_reads_coupled_values_afresh():
    power = {"now": 0.0}
    problem = ROD.replace(
        initial=0,
        velocity=0,
        source=lambda t: power["now"],
        left=ts.Neumann(inflow=lambda t: 2 * power["now"]),
        right=ts.Neumann(),
    )
    stepper = ts.Stepper(problem, 0.1, method="crank-nicolson")
    for power["now"] in (1.0, 5.0, -2.0):
        stepper.advance(2)
    assert (Reference(problem).mass @ stepper.u).sum() == pytest.approx(3 * 0.2 * 4, rel=1e-13)


@pytest.mark.parametrize("method", METHODS)
def test_rounding_does_not_move_a_constant_state(method):
    problem = ROD.replace(initial=293.15, source=0, left=ts.Neumann(), right=ts.Neumann())
    assert_close(ts.solve(problem, 200, dt=0.01, method=method).u[-1], 293.15, 1e-13)


@pytest.mark.parametrize("method", ["forward-euler", "crank-nicolson", "tr-bdf2"])
@pytest.mark.parametrize("cells", [9, 37, 2003, 30_001])
@pytest.mark.parametrize("bad", [np.nan, 1.7e308])
def test_a_step_that_fails_leaves_the_state_as_it_was(method, cells, bad):
    grid = ts.Grid.uniform(0, cells, cells)
    ends = {"left": ts.Neumann(), "right": ts.Neumann()}
    growing = ts.Problem(grid, initial=np.cos(grid.x), diffusion=0.01, decay=-0.1, **ends)
    for node in np.linspace(0, cells, 14).astype(int):
        stepper = ts.Stepper(growing, 1, method=method)
        stepper.u[node] = bad
        before = stepper.u.copy()
        with pytest.raises(ValueError if np.isnan(bad) else ts.SolverError):
            stepper.advance()
        np.testing.assert_array_equal(stepper.u, before)


@pytest.mark.parametrize("steps", [1, 3])
def test_functions_see_the_state_that_a_call_began_with(steps):
    seen = []

    def value(t):
        seen.extend(own.u[20] for own in steppers)
        return 0.0

    steppers = []
    grid = ts.Grid.uniform(0, 40, 40)
    ends = {"left": ts.Dirichlet(value), "right": ts.Neumann()}
    problem = ts.Problem(grid, initial=1, diffusion=1, decay=1, **ends)
    steppers.append(ts.Stepper(problem, 0.1, method="forward-euler"))
    state = steppers[0].u
    steppers[0].advance(steps)
    assert set(seen) == {1}
    assert state[20] == pytest.approx(0.9**steps, rel=1e-14)
