"""Inputs that grow without bound at some time."""

import numpy as np
import pytest
import thetastep as ts
from insulated import FEW, INSULATED


def warming(u):
    return 1 + u


@pytest.mark.parametrize("start", [0, 1e6])
@pytest.mark.parametrize("name", ["source", "left.value", "left.inflow"])
def test_a_pole_in_the_forcing_is_refused(name, start):
    def pole(t):
        return np.tan(3 * (t - start))

    given = {
        "source": {"source": pole},
        "left.value": {"left": ts.Dirichlet(pole)},
        "left.inflow": {"left": ts.Neumann(inflow=pole)},
    }
    # Far from a time of 0, the step may reach the rounding of the time before it is near enough.
    cause = f"{name} is singular" + ("|collapsed" if start else "")
    with pytest.raises(ts.SolverError, match=cause) as caught:
        ts.solve(INSULATED.replace(**given[name]), (start, start + 1))
    assert 0 < np.pi / 6 - (caught.value.t - start) < 1e-6


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("source", {"source": lambda t, u: np.tan(3 * t) - u}),
        ("source", {"source": lambda t, u: 2 * (u**2 / 1e3 + np.tan(3 * t))}),
        ("left.inflow", {"left": ts.Neumann(inflow=lambda t, u: np.tan(3 * t) - u)}),
    ],
)
def test_a_pole_that_a_law_adds_to_the_rate_is_refused(name, given):
    with pytest.raises(ts.SolverError, match=f"{name} is singular") as caught:
        ts.solve(INSULATED.replace(**given), 1)
    assert 0 < np.pi / 6 - caught.value.t < 1e-6


@pytest.mark.parametrize(
    ("source", "level"),
    [
        (lambda t, u: -u / (t - 0.55) ** 2, 0),
        (lambda t, u: (2 - u) / (t - 0.55) ** 2, 2),
    ],
)
def test_a_pole_that_only_drives_u_to_a_level_is_passed(source, level):
    driven = INSULATED.replace(initial=1, source=source)
    assert ts.solve(driven, 1).u[-1] == pytest.approx(level, abs=FEW * 1e-6)


def test_poles_that_cancel_are_not_taken_for_unbounded_growth():
    # A step lands on the pole, where this form of the source is inf - inf.
    driven = INSULATED.replace(source=lambda t, u: 2 / (t - 0.55) ** 2 - u / (t - 0.55) ** 2)
    with pytest.raises(ts.SolverError, match=r"source is nan at x=0 and t=0\.55, where u=2"):
        ts.solve(driven.replace(initial=1), 1)


def test_a_pole_at_the_start_of_a_branch_is_refused():
    heated = INSULATED.replace(source=lambda t: np.where(t > 0.3, 1 / (t - 0.3 + 1e-300), 0))
    with pytest.raises(ts.SolverError, match=r"source is singular at t=0\.3"):
        ts.solve(heated, 1)


@pytest.mark.parametrize(
    ("start", "dt", "diffusion"),
    [(0, None, 1), (0, 1e-3, 1), (0.25, 1e-3, 1), (0, 1e-3, warming), (0.25, 1e-3, warming)],
)
def test_an_inverse_root_delivers_its_integral(start, dt, diffusion):
    def uptake(t):
        return np.where(t > start, 1 / np.sqrt(np.abs(t - start) + 1e-300), 0)

    sol = ts.solve(INSULATED.replace(source=uptake, diffusion=diffusion), start + 1, dt=dt)
    # The first fixed step is exact. By Euler and Maclaurin's formula, trapezoidal steps from there
    # on would be off by sqrt(dt) / 24, and those of TR-BDF2 are off by less.
    assert sol.u[-1] == pytest.approx(2, abs=np.sqrt(dt) / 24 if dt else FEW * 2e-6)


@pytest.mark.parametrize("start", [0, 0.25, 0.3])
@pytest.mark.parametrize("method", ["backward-euler", "crank-nicolson", "esdirk4"])
@pytest.mark.parametrize("place", ["signal", "field", "law"])
@pytest.mark.filterwarnings("ignore::thetastep.OscillationWarning")
def test_one_step_takes_the_mean_of_an_inverse_root(place, method, start):
    def uptake(t):
        return np.where(t > start, 1 / np.sqrt(np.abs(t - start) + 1e-300), 0)

    given = {
        "signal": {"left": ts.Neumann(inflow=uptake)},
        "field": {"source": lambda x, t: uptake(t) + (x - 0.5) * t},
        "law": {"source": lambda t, u: uptake(t) + 0 * u},
    }
    heated = INSULATED.replace(**given[place])
    end = 0.25 if start == 0 else 0.5
    sol = ts.solve(heated, end, dt=0.25, method=method)
    # The root begins a rounding late, which loses twice the root of that rounding.
    assert ts.content(heated, sol)[-1] == pytest.approx(2 * np.sqrt(end - start), abs=1e-7)


def test_a_bounded_quotient_after_a_jump_is_only_sampled():
    heated = INSULATED.replace(source=lambda t, u: np.where(t > 0.5, 1 / (1 + t), 0) + 0 * u)
    sol = ts.solve(heated, 1, dt=0.5, method="backward-euler")
    assert sol.u[-1] == pytest.approx(0.5 / (1 + 1), rel=1e-11)


def test_a_pole_at_one_point_between_nodes_is_passed():
    def spike(x, t):
        return 1 / np.sqrt((x - 0.37) ** 2 + (t - 0.5) ** 2)

    heated = INSULATED.replace(source=spike)
    exact = sum(a * np.arcsinh(0.5 / a) + 0.5 * np.arcsinh(a / 0.5) for a in (0.37, 0.63)) * 2
    # A cell of width h holds about 2 h log(1 / h) of it.
    assert ts.content(heated, ts.solve(heated, 1))[-1] == pytest.approx(exact, abs=np.log(16) / 8)


def test_an_event_before_a_pole_is_reached():
    heated = INSULATED.replace(source=lambda t: 1 / (0.5 - t))  # u = -log(1 - 2 t)
    sol = ts.solve(heated, 1, until=ts.Reaches(3, at=0))
    assert sol.reached == pytest.approx((1 - np.exp(-3)) / 2, rel=FEW * 1e-6)


def test_a_pole_that_is_cut_off_is_passed():
    heated = INSULATED.replace(source=lambda t: np.minimum(1 / np.abs(t - 0.3), 100))
    gained = 2 + np.log(30) + np.log(70)
    assert ts.solve(heated, 1).u[-1] == pytest.approx(gained, rel=FEW * 1e-6)
