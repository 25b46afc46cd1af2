"""Runs that defeat a plain Newton's iteration, and runs that cannot go on."""

import math

import numpy as np
import pytest
import thetastep as ts
from laws import BOTH_WAYS, rod, untraced
from numpy.testing import assert_allclose
from reference import COARSE, OPEN_ENDS
from scipy.integrate import solve_ivp

STEPS = [{}, {"dt": 0.1}]


@pytest.mark.parametrize("way", BOTH_WAYS)
@pytest.mark.parametrize("options", [{}, {"dt": 3600}], ids=str)
@COARSE
def test_rain_on_dry_soil(way, options):
    def saturation(u):
        return np.where(u < 0, (1 + (0.0335 * abs(u)) ** 2) ** -0.5, 1)

    def k(u):
        s = saturation(u)
        return 0.00922 * s**0.5 * (1 - (1 - s**2) ** 0.5) ** 2

    soil = rod(
        40,
        (0, 100),
        storage=way(lambda u: 0.102 + 0.266 * saturation(u)),
        diffusion=way(k),
        advective_flux=way(lambda u: -k(u)),
        initial=-1e5,
        left=ts.Dirichlet(-1e5),
        right=ts.TotalFlux(5e-4),
    )
    sol = ts.solve(soil, 21600, **options)
    assert_allclose(np.diff(ts.content(soil, sol)), 5e-4 * 21600, rtol=1e-9)
    assert k(sol.u[-1, -1]) == pytest.approx(5e-4, rel=0.1)  # behind the front, gravity carries it
    assert sol.u[-1, 8] == pytest.approx(-1e5)


@pytest.mark.parametrize("way", BOTH_WAYS)
def test_ponded_soil_saturates(way):
    def k(u):
        return np.exp(np.minimum(u, 0))

    soil = rod(
        20,
        (0, 5),
        storage=way(lambda u: 0.4 * k(u)),
        diffusion=way(k),
        advective_flux=way(lambda u: -k(u)),
        initial=-15,
        left=ts.Dirichlet(0),
        right=ts.Dirichlet(2),
    )
    sol = ts.solve(soil, 10)
    assert_allclose(sol.u[-1], 0.4 * sol.x, atol=1e-8)


@pytest.mark.parametrize("way", BOTH_WAYS)
@pytest.mark.parametrize("options", STEPS, ids=str)
@pytest.mark.parametrize("power", [3, 1.5])
def test_a_front_advances_into_a_zero_start(way, options, power):
    # u = (n (t - x))^(1/n) behind a front of speed 1.
    def wave(x, t):
        return (power * np.maximum(t - x, 0)) ** (1 / power)

    hot = ts.Dirichlet(lambda t: wave(0, t))
    sol = ts.solve(rod(200, diffusion=way(lambda u: u**power), left=hot), 0.8, **options)
    behind = sol.x < 0.7
    assert_allclose(sol.u[-1, behind], wave(sol.x[behind], 0.8), atol=0.01)
    assert abs(sol.u[-1, sol.x > 0.85]).max() < 1e-4


@pytest.mark.parametrize("way", BOTH_WAYS)
@pytest.mark.parametrize("options", STEPS, ids=str)
def test_a_melting_band_a_millionth_of_the_range(way, options):
    storage = way(lambda u: u + 2 * np.clip((u - 1) / 3e-6, 0, 1))
    inflow = ts.Table([0, 5, 20], [1, 0, 0], kind="step")
    problem = rod(30, diffusion=1, storage=storage, left=ts.Neumann(inflow=inflow))
    assert_allclose(ts.solve(problem, 20, **options).u[-1], 3, atol=1e-6)


@pytest.mark.parametrize("melting", [0, 273.15])
def test_a_sharp_melting_point_holds_the_temperature(melting):
    def enthalpy(T):
        return T - melting + 2.0 * (melting < T)

    ice = rod(10, diffusion=1, storage=enthalpy, source=1, initial=melting - 1)
    sol = ts.solve(ice, 5, t_eval=[2, 5], until=ts.Reaches(melting + 0.01, at="min"))
    assert_allclose(sol.u[0], melting, atol=2e-8 * melting + 1e-29)
    assert_allclose(ts.content(ice, sol), [1, 2.01], atol=1e-5)
    assert sol.reached == pytest.approx(3.01, abs=1e-5)


@pytest.mark.parametrize("options", [{"rtol": 1e-4}, {"dt": 0.01}], ids=str)
@pytest.mark.parametrize("melting", [0, 273.15])
def test_a_liquid_at_its_melting_point_freezes(melting, options):
    # The front is at 2 a sqrt(t), where sqrt(pi) a exp(a^2) erf(a) is the Stefan number.
    latent = 1 / (math.sqrt(math.pi) * 0.25 * math.exp(0.25**2) * math.erf(0.25))
    water = rod(
        40,
        diffusion=1,
        storage=lambda T: T - melting + latent * (melting <= T),
        initial=melting,
        left=ts.Dirichlet(melting - 1),
    )
    exact = melting - 1 + math.erf(0.125) / math.erf(0.25)
    # The front rests on a node, up to half a cell from its place, and this point is half way there.
    assert ts.solve(water, 1, **options).at(0.25) == pytest.approx(exact, abs=0.5 / 40)


@pytest.mark.parametrize("source", [1, 1.07])
def test_a_called_storage_may_jump(source):
    ice = rod(4, diffusion=1, storage=untraced(lambda T: T + 2.0 * (T > 1)), source=source)
    sol = ts.solve(ice, 4, t_eval=[2, 4])
    assert_allclose(sol.u[:, 0], [1, 4 * source - 2], atol=2e-8)
    assert_allclose(ts.content(ice, sol), [2 * source, 4 * source], atol=1e-7)
    stepper = ts.Stepper(ice, 0.1)
    stepper.advance(40)
    assert_allclose(stepper.u, 4 * source - 2)


@pytest.mark.parametrize("source", [1, 1.07])
def test_a_called_storage_of_position_cannot_jump(source):
    ice = rod(4, diffusion=1, storage=untraced(lambda x, T: T + 2.0 * (T > 1)), source=source)
    with pytest.raises(ts.SolverError, match=r"storage .* narrow band"):
        ts.solve(ice, 2)
    with pytest.raises(ts.SolverError, match=r"storage .* narrow band"):
        ts.Stepper(ice, 0.1).advance(20)


def test_a_saturated_soil_drains_once_its_storage_has_a_slope():
    def soil(slope):
        def storage(u):
            return np.exp(-(np.minimum(u, 0) ** 2)) + slope * u

        return rod(20, diffusion=1, storage=storage, right=ts.Neumann(inflow=-0.1))

    with pytest.raises(ts.SolverError, match=r"storage is flat.* small slope"):
        ts.solve(soil(0), 1)
    assert_allclose(np.diff(ts.content(soil(1e-6), ts.solve(soil(1e-6), 1))), -0.1)


SINKS = {
    "root": lambda u: -np.sqrt(u),
    "called root": lambda u: -math.sqrt(u),
    "power": lambda u: -(u**0.3),
    "constant while it lasts": lambda u: np.where(u > 0, -1.0, 0),
    "saturating": lambda u: -u / (1e-6 + u),
}


@pytest.mark.parametrize("options", STEPS, ids=str)
@pytest.mark.parametrize("sink", SINKS)
def test_a_sink_empties_the_rod(sink, options):
    problem = rod(40, diffusion=0.01, source=SINKS[sink], initial=lambda x: 1 - x / 2)
    # A fixed step can overshoot a sink that just stops, by a part of what it takes in that time.
    overshoot = options.get("dt", 0) / 4 if sink == "constant while it lasts" else 0
    assert abs(ts.solve(problem, 4, **options).u[-1]).max() <= 1e-5 + overshoot


def test_a_root_follows_its_closed_form_to_the_end():
    sol = ts.solve(rod(4, diffusion=1, source=SINKS["root"], initial=1), 3, t_eval=13)
    assert_allclose(sol.u[:, 0], np.maximum(1 - sol.t / 2, 0) ** 2, atol=1e-5)


@pytest.mark.parametrize(
    ("sink", "profile"),
    [
        (lambda u: -48 * np.sqrt(u), lambda x: np.maximum(1 - 2 * x, 0) ** 4),
        (lambda u: np.where(u > 0, -8.0, 0), lambda x: np.maximum(1 - 2 * x, 0) ** 2),
    ],
)
def test_a_dead_core(sink, profile):
    pellet = rod(diffusion=1, source=sink, left=ts.Dirichlet(1))
    for u in (ts.steady_state(pellet), ts.solve(pellet, 10).u[-1]):
        assert_allclose(u, profile(pellet.grid.x), atol=3e-4)  # at most h^2 times the curvature


def test_a_called_sink_that_just_stops():
    sink = untraced(SINKS["constant while it lasts"])
    problem = rod(6, diffusion=0.01, source=sink, initial=lambda x: 1 - x / 2)
    assert_allclose(ts.solve(problem, 4).u[-1], 0, atol=1e-6)


@pytest.mark.parametrize("way", BOTH_WAYS)
def test_a_thermostat_holds_its_end(way):
    heater = ts.Neumann(inflow=way(lambda T: 50.0 if T < 20 else 0.0))
    room = rod(20, diffusion=1, left=heater, right=ts.Dirichlet(0))
    assert_allclose(ts.solve(room, 10).u[-1], 20 * (1 - room.grid.x), atol=1e-5)


def test_a_trial_that_diverges_does_not_loosen_the_tolerance():
    channel = rod(200, diffusion=lambda u_x: u_x**2, source=1, right=ts.Dirichlet(0))
    assert ts.solve(channel, 100, rtol=1e-5).u[-1, 0] == pytest.approx(0.75, abs=1e-3)


def test_sorption_with_an_infinite_slope_at_zero():
    column = rod(storage=lambda c: c + 2 * c**0.5, diffusion=0.01, left=ts.Neumann(inflow=0.1))
    sol = ts.solve(column, 2)
    assert ts.content(column, sol)[-1] == pytest.approx(0.2, abs=1e-12)
    assert_allclose(sol.u[-1], ts.solve(column, 2, dt=0.002).u[-1], atol=1e-5)


@pytest.mark.parametrize("way", BOTH_WAYS)
@pytest.mark.parametrize("capacity", [2e6, lambda T: 1e3 * T**3 / (1 + (T / 13) ** 3)])
def test_radiation_from_three_kelvin(way, capacity):
    furnace = ts.Neumann(inflow=way(lambda T: 5.67e-8 * (1500**4 - T**4)))
    plate = rod(20, (0, 0.01), diffusion=20, capacity=capacity, initial=3, left=furnace)
    system = ts.discretize(plate)
    theirs = solve_ivp(system.rhs, (0, 60), system.initial, "LSODA", rtol=1e-9).y[:, -1]
    assert_allclose(ts.solve(plate, 60).u[-1], theirs, atol=1500 * 3e-6)
    assert_allclose(ts.solve(plate, 1e5, dt=1e4).u[-1], 1500, atol=1e-3)


@pytest.mark.parametrize("advection", ["upwind", "exponential"])
@pytest.mark.parametrize(
    "flow",
    [
        {"advective_flux": lambda u: u**2 / 2},
        {"velocity": lambda u: u},
        {"velocity": lambda u: u / 2, "conservative": True},
    ],
)
@OPEN_ENDS
@COARSE
def test_burgers_picks_the_physical_solution(flow, advection):
    def run(left, right):
        start = {"initial": lambda x: np.where(x < 0.001, left, right)}
        problem = rod(400, (-1, 1), **start, **flow)
        return ts.solve(problem, 0.5, space=ts.FiniteDifference(advection=advection), rtol=1e-4)

    fan, shock = run(-1, 1), run(1, 0)
    assert_allclose(fan.at([-0.3, -0.1, 0.1, 0.3]), [-0.6, -0.2, 0.2, 0.6], atol=0.04)
    assert shock.x[np.argmax(shock.u[-1] < 0.5)] == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize("ends", [ts.Periodic(), ts.Dirichlet(1)])
@pytest.mark.parametrize("cells", [20, 200])
@pytest.mark.filterwarnings("ignore::thetastep.OscillationWarning")
def test_a_jacobian_without_a_dominant_diagonal(ends, cells):
    # Central differences of a pure flow, and steps that carry it over 10,000 cells.
    problem = rod(
        cells,
        advective_flux=lambda u: 1e3 * (u + u**3 / 100) / cells,
        decay=0.5,
        initial=lambda x: 1 + np.sin(2 * np.pi * x),
        left=ends,
        right=ends,
    )
    space = ts.FiniteDifference(advection="central")
    sol = ts.solve(problem, 10, dt=10, method="backward-euler", space=space)
    system = ts.discretize(problem, space)
    u = sol.u[-1, np.isin(sol.x, system.x)]
    assert_allclose(u - 10 * system.rhs(10, u), system.initial, atol=1e-7)


RECORD = ts.Table([0, 1], [1, 2])
HEATED = {"diffusion": 1, "source": 1}
FAILURES = {
    "blow-up": ({"source": lambda u: u**2, "initial": 1}, r"past t=.* x=.* u=.* source", 1),
    "blow-up at an end": (
        {"diffusion": 1e4, "left": ts.Neumann(inflow=lambda u: u**2), "initial": 1},
        r"x=0, where u=.* left.inflow",
        1,
    ),
    "diffusion": (HEATED | {"diffusion": lambda u: 1 - u}, r"diffusion is -.* x=.* t=1.* u=1", 1),
    "storage": (
        HEATED | {"storage": lambda u: u - u**2 / 2},
        r"storage falls.* t=0.[45].* u=",
        0.5,
    ),
    "capacity": (HEATED | {"capacity": lambda u: 1 - u}, r"capacity is -.* t=0.[45]", 0.5),
    "root": (HEATED | {"decay": lambda u: 0 * np.sqrt(1 - u)}, r"decay is -?nan at x=.* t=1", 1),
    "nan": ({"source": lambda u: np.where(u < 1, 1, np.nan)}, r"source is -?nan at x=", 1),
    "nan in time": ({"source": lambda t, u: np.sqrt(1 - t) + 0 * u}, r"source is -?nan.* t=1", 1),
    "table": (
        HEATED | {"diffusion": ts.Table([0, 1], [1, 2], over="u")},
        r"diffusion is -?nan.*Table from 0 to 1.*hold",
        1,
    ),
    "table in a law": (
        HEATED | {"diffusion": lambda u: 2 * RECORD(u)},
        r"diffusion is -?nan.*Table from 0 to 1.*hold",
        1,
    ),
    "raises": (HEATED | {"diffusion": lambda u: math.sqrt(1 - u)}, r"diffusion.*ValueError", 1),
    "transfer": (
        HEATED | {"right": ts.Robin(transfer=lambda u: 1e-9 * (1 - u), ambient=0)},
        r"right.transfer is -.* x=1 ",
        1,
    ),
}


@pytest.mark.parametrize("options", [{}, {"dt": 0.01}], ids=str)
@pytest.mark.parametrize("case", FAILURES)
def test_a_run_that_cannot_go_on_says_why(case, options):
    given, message, time = FAILURES[case]
    with pytest.raises(ts.SolverError, match=message) as caught:
        ts.solve(rod(10, **given), 2, **options)
    partial = caught.value.partial
    assert caught.value.t == pytest.approx(time, abs=0.02)
    assert partial.t[-1] == caught.value.t
    assert np.isfinite(partial.u).all()


def test_a_law_that_is_unsound_at_the_start():
    with pytest.raises(
        ts.SolverError, match=r"diffusion is -1 at x=0 and t=0, where u=2"
    ) as caught:
        ts.solve(rod(diffusion=lambda u: 1 - u, left=ts.Dirichlet(2)), 1)
    assert caught.value.partial.t.tolist() == [0]


def test_a_flow_that_enters_needs_a_condition():
    problem = rod(
        advective_flux=lambda u: u**2 / 2, initial=1, source=-1, left=ts.Dirichlet(1), right=None
    )
    with pytest.raises(ts.SolverError, match="right needs a Dirichlet value"):
        ts.solve(problem, 5)


def test_chatter_on_the_jump_of_a_table_ends():
    relay = ts.Table([-99, 20, 99], [50, 0, 0], kind="step", over="u")
    problem = rod(20, diffusion=1, left=ts.Dirichlet(0), right=ts.Neumann(inflow=relay))
    with pytest.raises(
        ts.SolverError, match=r"u=(20|19\.99999).* right.inflow .* If the law jumps"
    ):
        ts.solve(problem, 10)
