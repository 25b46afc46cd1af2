"""Fixed steps that are stable, yet too long for a solution that grows."""

import re

import numpy as np
import pytest
import thetastep as ts
from laws import METHODS, rod

GROWTHS = {
    "decay": {"decay": -1},
    "with diffusion": {"decay": -1, "diffusion": 1},
    "over time": {"decay": lambda t: -1 + 0 * t},
    "a law": {"source": lambda u: u},
}


@pytest.mark.parametrize("dt", [2, 3, 3.4])
@pytest.mark.parametrize("growth", GROWTHS)
def test_long_steps_are_told_with_a_step_that_cures_it(growth, dt):
    problem = rod(initial=1, **GROWTHS[growth])
    with pytest.warns(UserWarning, match=r"exp\(1 t\).*times too large") as caught:
        ts.solve(problem, 5 * dt, dt=dt)
    cure = float(re.search(r"dt <= ([\d.]+)\.$", str(caught[0].message))[1])
    assert ts.solve(problem, 5 * dt, dt=cure).at(0) == pytest.approx(np.exp(5 * dt), rel=0.25)


@pytest.mark.parametrize("method", ["forward-euler", *METHODS])
@pytest.mark.parametrize("dt", [0.01, 0.1, 0.5, 0.9])
def test_it_warns_just_when_the_result_is_a_quarter_off(method, dt, recwarn):
    sol = ts.solve(rod(4, initial=1, decay=-1), 9, dt=dt, method=method)
    assert bool(recwarn) == (abs(np.log(sol.at(0)) - 9) > np.log(1.25))


def test_a_growth_that_diffusion_outweighs_is_quiet():
    problem = rod(decay=-9, diffusion=1, source=1, left=ts.Dirichlet(0), right=ts.Dirichlet(0))
    assert ts.solve(problem, 100, dt=5).at(0.5) == pytest.approx(
        (1 / np.cos(1.5) - 1) / 9, rel=1e-3
    )


def test_a_stepper_tells_of_its_step():
    with pytest.warns(UserWarning, match="dt=3 is too long"):
        ts.Stepper(rod(decay=-1), 3)


def test_a_growth_from_a_high_level_is_told_with_its_factor():
    cable = rod(4, diffusion=1, decay=-0.5, source=1 - 0.5 * 293, initial=293)
    with pytest.warns(UserWarning, match="about 3.2 times too large"):
        rise = ts.solve(cable, 6, dt=1, method="backward-euler").at(0) - 293
    assert rise / (2 * np.expm1(3)) == pytest.approx(3.2, abs=0.15)


def test_a_growth_that_has_long_levelled_off_is_quiet():
    logistic = rod(4, source=lambda u: u * (1 - u), initial=1e-4)
    assert ts.solve(logistic, 90, dt=0.5, method="backward-euler").at(0) == pytest.approx(1)
    with pytest.warns(UserWarning, match="too long to follow"):
        ts.solve(logistic, 9, dt=0.5, method="backward-euler")


def test_a_stepper_judges_by_a_tenfold_growth():
    ts.Stepper(rod(decay=-1), 0.1, method="backward-euler")
    with pytest.warns(UserWarning, match="dt=0.3 is too long"):
        ts.Stepper(rod(decay=-1), 0.3, method="backward-euler")
