"""Adaptive steps pass over their outputs, which are still right to the tolerance."""

import functools

import numpy as np
import pytest
import scipy.linalg
import thetastep as ts
from numpy.testing import assert_allclose, assert_array_equal
from reference import COARSE, SPACES, Reference, stretched
from weather import air, miss

pytestmark = [COARSE, pytest.mark.filterwarnings("ignore:.*consistent mass")]
ROD = ts.Problem(
    stretched(0, 1, 20),
    initial=1,
    diffusion=0.2,
    velocity=1,
    left=ts.Dirichlet(0),
    right=ts.Robin(transfer=2, ambient=0.5),
)
SEALED = ROD.replace(velocity=0, left=ts.Neumann(), right=ts.Neumann())
METHODS = ["backward-euler", "crank-nicolson", "tr-bdf2", "esdirk4"]
FEW = 5  # the error of a run, in multiples of the tolerance of one step


@pytest.mark.parametrize("rtol", [1e-3, 1e-5, 1e-7])
@pytest.mark.parametrize("method", METHODS)
def test_outputs_cost_few_steps(method, rtol):
    times = np.linspace(0, 1, 2001)
    reference = Reference(ROD)
    rest = reference.steady()
    step = scipy.linalg.expm(times[1] * reference.rate_matrix())
    expected = [reference.start()]
    for _ in times[1:]:
        expected.append(rest + np.append(0, step @ (expected[-1] - rest)[1:]))
    few, many = (ts.solve(ROD, 1, t_eval=t, method=method, rtol=rtol) for t in (2, times))
    assert miss(many.u, np.array(expected)) < FEW * rtol
    assert many.stats.steps + many.stats.rejected < 1.5 * few.stats.steps + 20


@functools.cache
def switched_rod(space):
    """Return the problem, its outputs, and its exact states at them."""
    switches = np.array([0, 0.3, 0.31, 0.7, 1])
    inflow = air(switches, "step")
    problem = ROD.replace(right=ts.Neumann(inflow=inflow))
    outputs = np.linspace(0, 1, 301)
    times = np.union1d(np.round(outputs, 12), switches)
    return problem, outputs, Reference(problem, SPACES[space]).through(times)


@pytest.mark.parametrize("space", ["differences-exponential", "elements-exponential"])
@pytest.mark.parametrize("method", ["crank-nicolson", "esdirk4"])
def test_no_polynomial_reaches_across_a_jump(method, space):
    problem, outputs, expected = switched_rod(space)
    sol = ts.solve(problem, 1, t_eval=outputs, method=method, space=SPACES[space], rtol=1e-5)
    assert miss(sol.u, expected) < FEW * 1e-5


def test_a_held_end_has_its_own_value():
    sol = ts.solve(ROD.replace(left=ts.Dirichlet(np.sin)), 9, t_eval=3000, x_eval=[0, 0.5])
    assert sol.stats.steps < 1000
    assert_allclose(sol.u[:, 0], np.sin(sol.t), rtol=0, atol=1e-15)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
def test_a_nonlinear_ensemble(rtol):
    rates = np.linspace(1, 5, 17)
    each = ts.Batch(rates)
    problem = SEALED.replace(initial=0.01, source=lambda u, r=each: r * u * (1 - u))
    sol = ts.solve(problem, 5, t_eval=4000, x_eval=[0.3], rtol=rtol)
    expected = 1 / (1 + 99 * np.exp(-np.outer(rates, sol.t)))
    assert sol.stats.steps < 1000
    assert miss(sol.u[..., 0], expected) < FEW * rtol


def test_coupled_fields():
    still = {"diffusion": 1, "left": ts.Neumann(), "right": ts.Neumann()}
    swing = ts.Coupled(
        ROD.grid,
        {
            "a": ts.Equation(initial=1, source=lambda b: -b, **still),
            "b": ts.Equation(initial=0, source=lambda a: a, **still),
        },
    )
    sol = ts.solve(swing, 6, t_eval=2000)
    assert sol.stats.steps < 300
    assert miss(sol["a"].u[:, 3], np.cos(sol.t)) < FEW * 1e-6
    assert miss(sol["b"].u[:, 3], np.sin(sol.t)) < FEW * 1e-6


def pulse(t):
    return np.exp(-(((t - 6.283) / 0.02) ** 2))


@pytest.mark.parametrize("method", ["auto", "backward-euler", "tr-bdf2"])
@pytest.mark.parametrize("form", ["end", "law", "field", "untraced"])
def test_a_rod_that_keeps_up_with_a_pulse_shows_it(form, method):
    # The state is the same before and after the pulse, so a step across it estimates no error.
    fast = SEALED.replace(initial=0, capacity=1e-12)
    problem = {
        "end": fast.replace(left=ts.Dirichlet(pulse)),
        "law": fast.replace(source=lambda t, u: pulse(t) - u),
        "field": fast.replace(decay=1, source=lambda x, t: pulse(t + 0 * x) + 0 * np.sin(x * t)),
        "untraced": fast.replace(left=ts.Dirichlet(lambda t: float(np.real_if_close(pulse(t))))),
    }[form]
    sol = ts.solve(problem, 10, t_eval=2001, x_eval=[1], method=method)
    assert miss(sol.u[:, 0], pulse(sol.t)) < FEW * 1e-6


@pytest.mark.parametrize("members", [None, 2])
def test_outputs_up_to_an_event(members):
    cooling = SEALED.replace(decay=ts.Batch([1, 1]) if members else 1)
    sol = ts.solve(cooling, 2, t_eval=2001, until=ts.Reaches(0.5, at=0))
    assert sol.stats.steps < 100
    assert len(sol.t) == (2001 if members else 695)
    assert_allclose(
        sol.u[..., 0].T.reshape(len(sol.t), -1)[:, 0],
        np.maximum(np.exp(-sol.t), 0.5),
        rtol=FEW * 1e-6,
    )


def test_a_run_that_fails_keeps_the_outputs_before():
    with pytest.raises(ts.SolverError) as caught:
        ts.solve(SEALED.replace(source=lambda u: u**2), 2, t_eval=np.linspace(0, 1.9, 200))
    partial = caught.value.partial
    assert len(partial.t) == 105
    assert_allclose(1 / partial.u[:, 0], 1 - partial.t, rtol=0, atol=FEW * 1e-6)


@pytest.mark.parametrize("space", ["differences-exponential", "elements-exponential"])
def test_linear_members_share_their_steps(space):
    ks = np.geomspace(0.05, 2, 35)
    value = ts.Table([0, 0.4, 1], ts.Batch(np.outer(ks, [0, 1, 1])), kind="step")
    problem = ROD.replace(diffusion=ts.Batch(ks), left=ts.Dirichlet(value))
    options = {"t_eval": 50, "method": "esdirk4", "space": SPACES[space]}
    one, two = (ts.solve(problem, 1, threads=count, **options) for count in (1, 2))
    assert_array_equal(one.u, two.u)
    for m in (0, 15, 34):
        own = ts.Table(value.points, value.values.values[m], kind="step")
        alone = ROD.replace(diffusion=ks[m], left=ts.Dirichlet(own))
        assert (
            miss(one.u[m], ts.solve(alone, 1, **options | {"rtol": 1e-10, "max_dt": 1e-3}).u)
            < FEW * 1e-6
        )


def test_members_whose_pulses_come_at_different_times_keep_their_own_steps():
    each = ts.Batch(np.linspace(1, 9, 16))
    problem = SEALED.replace(
        initial=0, left=ts.Dirichlet(lambda t, at=each: np.exp(-(((t - at) / 0.02) ** 2)))
    )
    few = problem.replace(left=ts.Dirichlet(lambda t: np.exp(-(((t - 9) / 0.02) ** 2))))
    assert_array_equal(ts.solve(problem, 10).u[-1], ts.solve(few, 10).u)


def test_wiggles_that_leave_before_the_end_are_reported():
    inlet = ts.Dirichlet(ts.Table([0, 0.1, 0.11, 0.2, 0.21, 9], [0, 0, 1, 1, 0, 0]))
    pipe = SEALED.replace(
        grid=ts.Grid.uniform(0, 1, 100), diffusion=1e-3, velocity=1, initial=0, left=inlet
    )
    with pytest.warns(ts.OscillationWarning):
        ts.solve(pipe, 4, t_eval=2001, space=ts.FiniteDifference("central"))
