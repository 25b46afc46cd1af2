"""Ends that set the total flux, and the warning when a flow crosses an end that ignores it."""

import numpy as np
import pytest
import thetastep as ts
from laws import BOTH_WAYS, METHODS, rod
from numpy.testing import assert_allclose
from reference import COARSE, POWERS, SPACES, observed_order

WALLS = {"left": ts.TotalFlux(), "right": ts.TotalFlux()}


def tank(cells=100, **changes):
    given = {"diffusion": 0.1, "velocity": 0.5, "initial": 1, "conservative": True}
    return rod(cells, **given | WALLS | changes)


@pytest.mark.parametrize("conservative", [True, False])
@pytest.mark.parametrize("space", SPACES)
def test_a_settling_tank_keeps_its_content(space, conservative):
    problem = tank(conservative=conservative)
    sol = ts.solve(problem, 50, space=SPACES[space])
    assert_allclose(ts.content(problem, sol), 1, rtol=1e-11)
    # The cell Peclet number is 0.05: upwind is off by half of it, and the others by its square.
    error = 0.025 if "upwind" in space else 0.05**2 / 6
    assert sol.at(1) == pytest.approx(5.03392, rel=error)
    assert_allclose(ts.steady_state(problem, space=SPACES[space]), sol.u[-1], atol=1e-5)
    assert_allclose(ts.flux(problem, sol, [0, 0.335, 1], total=True)[-1], 0, atol=1e-5)


@pytest.mark.parametrize("method", ["forward-euler", *METHODS])
@pytest.mark.parametrize("diffusion", [0.1, 0])
@COARSE
def test_every_method_fills_a_tank_by_its_inflow(method, diffusion):
    dose = ts.Table([0, 0.123, 1], [2, 0, 0], kind="step")
    problem = tank(20, diffusion=diffusion, left=ts.TotalFlux(dose))
    sol = ts.solve(problem, 1, dt=0.005, method=method)
    assert ts.content(problem, sol)[-1] == pytest.approx(1.246, rel=1e-12)


def test_neumann_ends_lose_the_content_and_say_so():
    problem = tank(left=ts.Neumann(), right=ts.Neumann(), initial=lambda x: 2 * x)
    for call in (lambda: ts.solve(problem, 50), lambda: ts.Stepper(problem, 1)):
        with pytest.warns(UserWarning, match=r"left .*velocity=0\.5.*TotalFlux") as caught:
            call()
        assert caught[0].category is UserWarning
    with pytest.warns(UserWarning, match="left .*TotalFlux"):
        ts.steady_state(problem.replace(left=ts.Robin(transfer=1, ambient=0)))
    with pytest.warns(UserWarning, match="right .*TotalFlux"):
        ts.solve(
            problem.replace(velocity=lambda t: -(np.sin(np.pi * t) ** 3), left=ts.TotalFlux()), 2
        )
    with pytest.warns(UserWarning, match="member 1: right"):
        ts.solve(problem.replace(velocity=ts.Batch([0, -1])), 1)


@pytest.mark.parametrize("way", BOTH_WAYS)
@COARSE
def test_a_law_that_enters_through_neumann_says_so(way):
    for flow in ({"advective_flux": way(lambda u: u * u)}, {"velocity": way(lambda u: u)}):
        problem = tank(20, **{"velocity": 0, "left": ts.Neumann()} | flow)
        with pytest.warns(UserWarning, match="left .*brings in 1 .*TotalFlux"):
            ts.solve(problem, 0.1)
        with pytest.warns(UserWarning, match="left .*TotalFlux"):
            ts.Stepper(problem, 0.1)


def test_sound_ends_are_quiet():
    for problem in [
        tank(right=ts.Neumann()),
        tank(left=ts.Neumann(), right=ts.Neumann(), conservative=False),
        tank(left=ts.Neumann(), right=ts.Neumann(), velocity=lambda x: np.sin(np.pi * x)),
        tank(right=ts.Neumann(), velocity=0, advective_flux=lambda u: u * u),
    ]:
        assert np.isfinite(ts.solve(problem, 0.1).u).all()


@COARSE
def test_a_flow_that_would_not_conserve_says_so():
    for changes in [
        {"velocity": lambda x: 1 + x},
        {"velocity": ts.Layers([0, 0.5, 1], [1, 2])},
        {"velocity": lambda u: 1 + u},
        {"geometry": "cylinder", "left": None},
    ]:
        with pytest.warns(UserWarning, match="conservative=True"):
            ts.solve(tank(conservative=False, **changes), 0.001)


@pytest.mark.parametrize("geometry", ["cylinder", "sphere"])
def test_a_radial_flow_without_sources_conserves_in_either_form(geometry):
    m = POWERS[geometry]
    problem = tank(
        span=(1, 2), geometry=geometry, conservative=False, velocity=lambda x, t: (1 + t) / x**m
    )
    held = ts.content(problem, ts.solve(problem, 3))
    assert held[1] == pytest.approx(held[0], rel=1e-11)


@pytest.mark.parametrize("conservative", [True, False])
def test_a_danckwerts_reactor(conservative):
    peclet, damkohler = 8, 2
    q = np.sqrt(1 + 4 * damkohler / peclet)
    below = (1 + q) ** 2 * np.exp(q * peclet / 2) - (1 - q) ** 2 * np.exp(-q * peclet / 2)
    outlet = 4 * q * np.exp(peclet / 2) / below
    given = {"diffusion": 1 / peclet, "velocity": 1, "decay": damkohler}
    ends = {"left": ts.TotalFlux(1), "right": ts.Neumann(), "conservative": conservative}
    errors = [abs(ts.steady_state(tank(n, **given, **ends))[-1] - outlet) for n in (50, 100, 200)]
    assert observed_order(errors) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("way", BOTH_WAYS)
def test_hindered_settling_between_walls(way):
    # k u_x = u (1 - u) has the logistic curve, which holds a half if it is centred.
    problem = tank(200, velocity=0, advective_flux=way(lambda u: u * (1 - u)), initial=0.5)
    u = ts.steady_state(problem)
    assert ts.content(problem, u) == pytest.approx(0.5, rel=1e-9)
    assert_allclose(u, 1 / (1 + np.exp((0.5 - problem.x) / 0.1)), atol=0.05**2 / 12)


def test_an_inflow_that_depends_on_u():
    law = tank(right=ts.TotalFlux(lambda u: -0.5 * u), left=ts.TotalFlux(1))
    assert_allclose(ts.steady_state(law), 2, rtol=1e-8)


@pytest.mark.parametrize("velocity", [1e-3, -30, 1e6, lambda x: 1e4 * (0.3 - x)])
@COARSE
def test_the_steady_state_between_walls_at_any_flow(velocity):
    problem = tank(velocity=velocity, diffusion=1, initial=lambda x: 6 * x)
    u, x = ts.steady_state(problem), problem.x
    potential = -5e3 * (x - 0.3) ** 2 if callable(velocity) else velocity * x
    shape = np.exp(potential - potential.max())
    assert_allclose(u, 3 * shape / np.sum((shape[1:] + shape[:-1]) / 200), rtol=1e-9, atol=1e-300)


def test_a_flux_passes_between_walls():
    problem = tank(velocity=0, diffusion=2, left=ts.TotalFlux(4), right=ts.TotalFlux(-4), initial=7)
    assert_allclose(ts.steady_state(problem), 8 - 2 * problem.x, rtol=1e-12)
    with pytest.raises(ValueError, match="net inflow of 1,"):
        ts.steady_state(problem.replace(velocity=1, right=ts.TotalFlux(-3)))
    with pytest.raises(ValueError, match="parts that each keep"):
        ts.steady_state(tank(velocity=0, diffusion=ts.Layers([0, 0.4, 0.6, 1], [1, 0, 1])))


WALLS = {"left": ts.TotalFlux(), "right": ts.TotalFlux()}


@pytest.mark.parametrize("k", [1e-2, 2e-4, 5e-5])
@COARSE
def test_two_equal_wells_share_the_content_over_any_barrier(k):
    wells = rod(
        diffusion=k, velocity=lambda x: np.sin(4 * np.pi * x), conservative=True, initial=1, **WALLS
    )
    u = ts.steady_state(wells)
    assert u[25] == pytest.approx(u[75], rel=1e-9)


@pytest.mark.parametrize(
    "gain", [{"source": 1}, {"left": ts.TotalFlux(1)}, {"left": ts.TotalFlux(-1)}]
)
@pytest.mark.parametrize(
    "law",
    [
        {"diffusion": lambda u: 1 + u * u},
        {"diffusion": lambda u: 1 + abs(u)},
        {"diffusion": lambda T: 50 + 0.01 * abs(T), "capacity": 4e6, "initial": 293},
        {"diffusion": 1, "storage": lambda u: u + u**3},
    ],
)
def test_a_nonlinear_rod_that_only_gains_has_no_steady_state(law, gain):
    with pytest.raises(ValueError, match="No steady state"):
        ts.steady_state(rod(20, **WALLS | law | gain))


def test_a_slow_loss_still_gives_a_steady_state():
    lump = rod(
        1000, diffusion=lambda u: 1 + u, source=1e-9, right=ts.Robin(transfer=1e-9, ambient=0)
    )
    assert_allclose(ts.steady_state(lump), 1, rtol=1e-6)


@pytest.mark.parametrize(
    "velocity", [1, ts.Table([0, 0.5, 0.51, 1], [0, 1, 0, 0], kind="step", over="t")]
)
@pytest.mark.parametrize("conservative", [False, True])
def test_a_flow_that_enters_unasked_beside_a_wall(conservative, velocity):
    problem = rod(diffusion=1, velocity=velocity, right=ts.TotalFlux(), conservative=conservative)
    with pytest.warns(UserWarning, match="left sets only the diffusive flux"):
        ts.solve(problem, 1)
