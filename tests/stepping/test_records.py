"""Adaptive steps through a record with a corner at every sample."""

import functools
from itertools import pairwise

import numpy as np
import pytest
import scipy.integrate
import thetastep as ts
from reference import COARSE, OPEN_ENDS, Reference
from weather import CONDUCTIVITIES, EDGES, air, miss, wall

pytestmark = [COARSE, OPEN_ENDS]
HOURS = np.arange(121.0)
AIR = air(HOURS)
WIND = ts.Table(HOURS, 25 + 3 * np.random.default_rng(2).normal(size=len(HOURS)))
GUSTS = ts.Table(HOURS, WIND.values, kind="step")


def by_scipy(problem, times):
    system = ts.discretize(problem)
    states = [system.initial]
    for span in pairwise(times):
        run = scipy.integrate.odeint(
            system.rhs,
            states[-1],
            span,
            rtol=1e-11,
            atol=1e-11,
            tfirst=True,
            tcrit=span[1:],
            ml=1,
            mu=1,
            mxstep=10**5,
        )
        states.append(run[-1])
    return np.array(states)


def band(u):
    return 400 * u + 3000 * np.tanh(u - 7)


WALLS = {
    "wind": wall(AIR, transfer=WIND),
    "wind and seepage": wall(AIR, transfer=WIND, velocity=1),
    "conductivity of u": wall(
        AIR, diffusion=ts.Layers(EDGES, [lambda u: 0.8 + 0.01 * u, *CONDUCTIVITIES[1:]])
    ),
    "free convection": wall(AIR, transfer=lambda t, u: 5 + 2 * (1 + (u - AIR(t)) ** 2) ** (1 / 6)),
    "daily sine": wall(AIR, right=ts.Neumann(inflow=lambda t: 20 * np.sin(t / 3.8))),
}


@pytest.mark.parametrize("case", WALLS)
def test_a_few_equal_steps_lead_from_corner_to_corner(case):
    expected = by_scipy(WALLS[case], HOURS)
    sol = ts.solve(WALLS[case], 120, t_eval=HOURS)
    assert miss(sol.u, expected) < 1e-6
    # Steps that follow the fast modes would need about fifteen tries an hour, a quarter rejected.
    assert sol.stats.steps + sol.stats.rejected < 8 * 120
    assert sol.stats.rejected < sol.stats.steps / 6
    if not sol.stats.iterations:
        assert sol.stats.factorizations < sol.stats.steps / 6


OUTPUTS = {
    "on": HOURS,
    "between": HOURS[:-1] + 0.5,
    "just after": HOURS[:-1] + 1e-3,
    "many": np.linspace(0, 120, 500),
    "last": [120],
}


@functools.cache
def gusty_wall(where):
    """Return the problem, the times of its jumps and outputs, and its exact states at them."""
    problem = wall(air(HOURS, "step"), cells=10, transfer=GUSTS)
    times = np.union1d(HOURS, OUTPUTS[where])
    return problem, times, Reference(problem).through(times)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("where", OUTPUTS)
def test_jumps_and_outputs_anywhere(where, rtol):
    outputs = OUTPUTS[where]
    problem, times, expected = gusty_wall(where)
    sol = ts.solve(problem, 120, t_eval=outputs, rtol=rtol)
    assert np.abs(sol.u - expected[np.isin(times, outputs)]).max() < 2 * rtol * np.ptp(expected)


def test_a_flow_carries_its_errors_along_and_so_gets_single_steps():
    times = HOURS[:61] / 20
    problem = ts.Problem(
        ts.Grid.uniform(0, 1, 40), velocity=1, initial=5, left=ts.Dirichlet(air(times))
    )
    sol = ts.solve(problem, 3, t_eval=times)
    assert miss(sol.u, Reference(problem).through(times)) < 1e-6
    assert sol.stats.rejected < sol.stats.steps / 6


def test_a_pulse_inside_an_hour_is_not_lost():
    pulse = wall(
        0,
        left=ts.Neumann(inflow=AIR),
        right=ts.Neumann(inflow=lambda t: 1e4 * np.exp(-(((t - 77.31) / 1e-3) ** 2))),
    )
    content = ts.content(pulse, ts.solve(pulse, 120, t_eval=HOURS))
    gained = scipy.integrate.trapezoid(AIR.values) + 10 * np.sqrt(np.pi)
    assert content[-1] - content[0] == pytest.approx(gained, rel=1e-5)


def test_latent_heat_is_kept_through_a_record():
    inflow = ts.Table(HOURS, 20 * (AIR.values - 8))
    ground = wall(
        0, capacity=1, storage=band, initial=9, left=ts.Neumann(inflow=inflow), right=ts.Neumann()
    )
    sol = ts.solve(ground, 120, t_eval=HOURS)
    gained = scipy.integrate.cumulative_trapezoid(inflow.values, initial=0)
    assert miss(ts.content(ground, sol) - band(9) / 4, gained) < 1e-11
    # With a melting band in the storage, a small error in heat can be a larger one in u.
    assert miss(sol.u, by_scipy(ground, HOURS)) < 1e-5
