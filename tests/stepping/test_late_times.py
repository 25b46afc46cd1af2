"""Fast changes at times so large that their rounding shows."""

import math

import numpy as np
import pytest
import scipy.integrate
import thetastep as ts
from insulated import FEW, GRID, INSULATED

LATE = 1e9
ROUNDING = 8 * np.finfo(float).eps * LATE


def tries(sol):
    return sol.stats.steps + sol.stats.rejected


def driven_from_the_left(value, end, potential=lambda u: u):
    """The free nodes of GRID at `end`, by SciPy, for a flux that is the potential's slope."""

    def rate(t, u):
        flux = np.diff(potential(np.r_[value(t), u])) * 16
        return np.r_[np.diff(flux), -2 * flux[-1]] * 16

    run = scipy.integrate.solve_ivp(rate, (0, end), np.zeros(16), "DOP853", rtol=1e-13, atol=1e-14)
    return run.y[:, -1]


@pytest.fixture(scope="module")
def after_the_wave():
    return driven_from_the_left(lambda t: np.sin(32 * t), 0.25)


@pytest.mark.parametrize("waits", [False, True], ids=["starts late", "waits from 0"])
@pytest.mark.parametrize("middle", [1, 0], ids=["with capacity", "without"])
def test_a_late_input_does_not_resolve_the_rounding_of_the_time(middle, waits):
    def run(start):
        heated = INSULATED.replace(
            capacity=ts.Layers([0, 0.25, 0.75, 1], [1, middle, 1]),
            source=lambda t: np.where(t > start, np.sin(32 * (t - start)), 0),
        )
        return ts.solve(heated, (0 if waits else start, start + 0.75))

    early, late = run(0), run(1.7e6)
    assert tries(late) < 2 * early.stats.steps
    gained = (1 - np.cos(24)) / 32
    held = np.repeat([1, middle, middle, 1], 4) @ (late.u[-1, 1:] + late.u[-1, :-1]) / 32
    assert held == pytest.approx(gained, abs=FEW * 1e-6 / 8)  # the range of u is about 1/8


@pytest.mark.parametrize("method", ["esdirk4", "tr-bdf2"])
def test_a_first_step_shorter_than_the_rounding_grows_again(method, after_the_wave):
    def run(start):
        wave = INSULATED.replace(left=ts.Dirichlet(lambda t: np.sin(32 * (t - start))))
        return ts.solve(wave, (start, start + 0.25), method=method, rtol=1e-10)

    late = run(LATE)
    assert tries(late) < tries(run(0))
    assert late.u[-1, 1:] == pytest.approx(after_the_wave, abs=FEW * 32 * ROUNDING)


def test_a_late_ramp_on_a_law_takes_no_more_steps_than_an_early_one():
    def run(start):
        ramp = ts.Dirichlet(ts.Table([0, start, start + 1], [0, 0, 1]))
        return ts.solve(INSULATED.replace(diffusion=lambda u: 1 + u, left=ramp), start + 1)

    late = run(LATE)
    assert tries(late) < 2 * tries(run(1))
    expected = driven_from_the_left(lambda t: t, 1, potential=lambda u: u + u**2 / 2)
    assert late.u[-1, 1:] == pytest.approx(expected, abs=FEW * ROUNDING)


def test_inputs_that_only_jump_keep_the_whole_tolerance():
    step = ts.Dirichlet(ts.Table([0, LATE, LATE + 1], [0, 1, 1], kind="step"))
    sol = ts.solve(INSULATED.replace(left=step), LATE + 0.125, method="esdirk4", rtol=1e-10)
    assert sol.u[-1, 1:] == pytest.approx(driven_from_the_left(lambda t: 1, 0.125), abs=FEW * 1e-10)


def test_with_atol_a_small_value_is_not_blurred_by_a_large_one():
    on = ts.Table([0, LATE, LATE + 1], [0, 0, 1], over="t")
    rates = ts.Problem(GRID, initial=1, decay=lambda x, t: on(t) * np.where(x < 0.5, 1, 50))
    sol = ts.solve(rates, LATE + 1, atol=1e-24)
    # Each step may be off by the node's change within the rounding of t, at a rate of up to 50.
    assert sol.u[-1, -1] == pytest.approx(np.exp(-25), rel=tries(sol) * 50 * ROUNDING, abs=0)


@pytest.mark.parametrize("method", ["auto", "tr-bdf2", "crank-nicolson", "backward-euler"])
@pytest.mark.parametrize("start", [1, 1e6])
def test_the_rounding_does_not_carry_a_run_past_a_pole(start, method):
    singular = INSULATED.replace(source=lambda t: 1 / math.fabs((t - start) ** 2 - 0.1))
    with pytest.raises(ts.SolverError, match="collapsed"):
        ts.solve(singular, start + 1, method=method)


def test_a_tight_atol_does_not_resolve_the_rounding(after_the_wave):
    def run(start):
        wave = INSULATED.replace(left=ts.Dirichlet(lambda t: np.sin(32 * (t - start))))
        return ts.solve(wave, (start, start + 0.25), rtol=1e-9, atol=1e-11)

    late = run(1.7 * LATE)
    assert tries(late) < tries(run(0))
    assert late.u[-1, 1:] == pytest.approx(after_the_wave, abs=FEW * 32 * ROUNDING)


@pytest.mark.parametrize("method", ["auto", "esdirk4"])
def test_a_short_pulse_at_zero_after_a_year_of_negative_time(method):
    year = 3.15e7
    pulse = ts.Table([-year, 0, 1e-8, 2e-8, 1], [0, 0, 1e8, 0, 0])
    heated = INSULATED.replace(left=ts.Neumann(inflow=pulse))
    sol = ts.solve(heated, (-year, 1), method=method)
    assert ts.content(heated, sol)[-1] == pytest.approx(1, rel=FEW * 1e-6)
