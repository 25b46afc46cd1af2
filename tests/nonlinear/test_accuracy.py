"""Orders in time and space, agreement with SciPy, and the balance of the content."""

import functools

import numpy as np
import pytest
import thetastep as ts
from hypothesis import given, settings
from hypothesis import strategies as st
from laws import BOTH_WAYS, METHODS, rod
from numpy.testing import assert_allclose
from reference import COARSE, OPEN_ENDS
from scipy.integrate import quad, solve_ivp

POWERS = {"slab": 0, "cylinder": 1, "sphere": 2}
ORDERS = {"forward-euler": 1, "backward-euler": 1, "crank-nicolson": 2, "tr-bdf2": 2, "esdirk4": 4}


def exact(x, t):
    return 1 + 0.5 * np.sin(2 * x + 3 * t)


def manufactured(geometry, cells, holds="storage"):
    """Every kind of term is there, and both ends move."""
    m = POWERS[geometry]

    def source(x, t, u):
        e, e_x, e_t = exact(x, t), np.cos(2 * x + 3 * t), 1.5 * np.cos(2 * x + 3 * t)
        e_xx = -4 * (e - 1)
        k, flow = 0.02 * np.exp(e / 2), 0.05 * e**2
        spread = k * e_xx + k / 2 * e_x**2 - 0.1 * e * e_x + m / x * (k * e_x - flow)
        return (1 + e) * e_t - spread + 0.1 * e * e_x + e**2 + (np.sin(e) - np.sin(u))

    def inflow(t, u):
        e = exact(2, t)
        return 0.02 * np.exp(e / 2) * np.cos(4 + 3 * t) + 0.1 * (e**4 - u**4)

    left_side = {
        "storage": {"storage": lambda u: u + u**2 / 2},
        "capacity": {"capacity": lambda u: 1 + u},
        "capacity of time": {"capacity": lambda x, t, u: 1 + (u + exact(x, t)) / 2},
    }
    return rod(
        cells,
        (1, 2),
        geometry=geometry,
        diffusion=lambda u: 0.02 * np.exp(u / 2),
        advective_flux=lambda u: 0.05 * u**2,
        velocity=lambda u: 0.1 * u,
        decay=lambda u: u,
        source=source,
        initial=exact,
        left=ts.Dirichlet(lambda t: exact(1, t)),
        right=ts.Neumann(inflow=inflow),
        **left_side[holds],
    )


@functools.cache
def by_scipy(geometry, cells, holds):
    """Return the unknowns of the manufactured problem at t = 1."""
    system = ts.discretize(manufactured(geometry, cells, holds))
    return solve_ivp(system.rhs, (0, 1), system.initial, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]


@pytest.mark.parametrize("geometry", POWERS)
@pytest.mark.parametrize("holds", ["storage", "capacity", "capacity of time"])
def test_order_in_time(geometry, holds):
    problem = manufactured(geometry, 10, holds)
    reference = by_scipy(geometry, 10, holds)
    for method, order in ORDERS.items():
        coarse, fine = (
            abs(ts.solve(problem, 1, dt=dt, method=method).u[-1, 1:] - reference).max()
            for dt in (1 / 64, 1 / 128)
        )
        assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15), method


@pytest.mark.parametrize("geometry", POWERS)
@pytest.mark.parametrize("space", [ts.FiniteDifference(), ts.FiniteElement(advection="central")])
def test_order_in_space(geometry, space):
    runs = (ts.solve(manufactured(geometry, n), 1, rtol=1e-9, space=space) for n in (80, 160))
    coarse, fine = (abs(sol.u[-1] - exact(sol.x, 1)).max() for sol in runs)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("method", ["forward-euler", *METHODS])
@pytest.mark.parametrize("holds", ["storage", "capacity of time"])
def test_adaptive_steps_meet_the_tolerance(method, holds):
    problem = manufactured("cylinder", 30, holds)
    sol = ts.solve(problem, 1, method=method, rtol=1e-5)
    # The range is 1. The errors of some dozens of steps may add up, but are each far below it.
    assert_allclose(sol.u[-1, 1:], by_scipy("cylinder", 30, holds), atol=3e-5)
    assert sol.stats.iterations > 0 or (method, holds) == ("forward-euler", "capacity of time")


@pytest.mark.parametrize("way", BOTH_WAYS)
@pytest.mark.parametrize("cells", [2, 3, 40, 49, 50, 333, 1200])
def test_hot_wall_agrees_with_a_hand_written_system(cells, way):
    def fire(t, T):
        gas = 293 + 345 * np.log10(8 * t / 60 + 1)
        return 25 * (gas - T) + 0.7 * 5.67e-8 * (gas**4 - T**4)

    def rhs(t, T):
        flux = -(54 - 0.0333 * ((T[1:] + T[:-1]) / 2 - 273)) * np.diff(T) / h
        net = -np.diff(np.concatenate([[fire(t, T[0])], flux, [0]]))
        net[[0, -1]] *= 2
        return net / (h * 3.6e6 * (1 + 4e-4 * (T - 300)))

    h = 0.1 / cells
    wall = rod(
        cells,
        (0, 0.1),
        diffusion=way(lambda T: 54 - 0.0333 * (T - 273)),
        capacity=way(lambda T: 3.6e6 * (1 + 4e-4 * (T - 300))),
        initial=300,
        left=ts.Neumann(inflow=way(fire)),
    )
    start = np.full(cells + 1, 300.0)
    theirs = solve_ivp(rhs, (0, 3600), start, "LSODA", lband=1, uband=1, rtol=1e-11).y[:, -1]
    sol = ts.solve(wall, 3600)
    assert_allclose(sol.u[-1], theirs, rtol=0, atol=3e-6 * 700)
    assert_allclose(ts.flux(wall, sol, 0)[-1], fire(3600, sol.u[-1, 0]), rtol=1e-12)


@pytest.mark.parametrize("advection", ["exponential", "upwind", "central"])
@pytest.mark.parametrize("conservative", [False, True])
@pytest.mark.parametrize(
    "ends",
    [
        (
            ts.Dirichlet(lambda t: np.cos(t)),
            ts.Robin(transfer=lambda t: 1 + t, ambient=2, inflow=1),
        ),
        (ts.Neumann(gradient=lambda t: t), ts.Neumann()),
        (ts.Periodic(), ts.Periodic()),
    ],
    ids=["fixed", "open", "ring"],
)
@OPEN_ENDS
def test_laws_that_are_linear_give_the_linear_answer(advection, conservative, ends):
    shared = {
        "initial": lambda x: np.cos(2 * np.pi * x),
        "velocity": lambda x, t: 1 + np.sin(2 * np.pi * x) * t,
        "conservative": conservative,
        "left": ends[0],
        "right": ends[1],
    }
    edges = [0, 0.333, 1]
    linear = rod(60, diffusion=ts.Layers(edges, [0.1, 0.4]), decay=2, capacity=3, **shared)
    by_laws = rod(
        60,
        diffusion=ts.Layers(edges, [lambda u: 0.1 + 0 * u, 0.4]),
        source=lambda u: -2 * u,
        storage=lambda u: 3 * u,
        **shared,
    )
    options = {"dt": 0.05, "space": ts.FiniteDifference(advection=advection)}
    assert_allclose(ts.solve(by_laws, 1, **options).u, ts.solve(linear, 1, **options).u, atol=1e-10)


@pytest.mark.parametrize("way", BOTH_WAYS)
def test_laws_of_the_slope(way):
    # A fluid whose viscosity rises with the shear: (u_x^3)_x = -1 and u_x(0) = 0, less a trace.
    channel = rod(200, diffusion=way(lambda u_x: u_x**2), source=1, right=ts.Dirichlet(0))
    x = channel.grid.x
    assert_allclose(ts.steady_state(channel), 0.75 * (1 - x ** (4 / 3)), atol=(1 / 200) ** (4 / 3))
    # With w = exp(u), u_t = u_xx + u_x^2 is the heat equation.
    start = {"initial": lambda x: np.log(2 + np.cos(np.pi * x))}
    sol = ts.solve(rod(200, diffusion=1, source=way(lambda u_x: u_x**2), **start), 0.1)
    decayed = np.exp(-0.1 * np.pi**2)
    assert_allclose(sol.u[-1], np.log(2 + decayed * np.cos(np.pi * x)), atol=2 / 200**2)


@pytest.mark.parametrize("way", BOTH_WAYS)
def test_steady_flux_is_exact_for_any_law_of_diffusion(way):
    def k(u):
        return np.where(u < 0.3, 5, np.exp(3 * u))

    problem = rod(7, diffusion=way(k), left=ts.Dirichlet(1), right=ts.Dirichlet(0))
    sol = ts.solve(problem, 100)
    assert_allclose(
        ts.flux(problem, sol, [0, 0.4, 1])[-1], quad(k, 0, 1, points=[0.3])[0], rtol=1e-9
    )


STORAGES = [
    lambda u: u + u**3,
    lambda u: u + 3 * np.tanh(u / 0.01),
    lambda u: u + 2 * np.clip((u - 0.3) / 0.01, 0, 1),
    lambda x, t, u: (1 + x) * u + np.sin(t) / 2,
    ts.Layers([0, 0.47, 1], [lambda u: np.sinh(u), ts.Table([-99, 0, 99], [-99, 0, 300])]),
]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    storage=st.sampled_from(STORAGES),
    geometry=st.sampled_from(list(POWERS)),
    method=st.sampled_from(["backward-euler", "tr-bdf2", "esdirk4"]),
    steps=st.sampled_from([{"rtol": 0.1}, {"rtol": 1e-3}, {"dt": 1}, {"dt": 0.13}]),
    cells=st.integers(2, 120),
)
@COARSE
def test_content_balances_to_rounding(storage, geometry, method, steps, cells):
    problem = rod(
        cells,
        geometry=geometry,
        storage=storage,
        diffusion=lambda x, u: (0.1 + x) * (1 + u * u),
        source=0.25,
        initial=lambda x: np.cos(5 * x),
        right=ts.Neumann(inflow=0.5),
    )
    sol = ts.solve(problem, 2, method=method, t_eval=3, **steps)
    gained = 0.5 + 0.25 / (POWERS[geometry] + 1)
    assert_allclose(np.diff(ts.content(problem, sol)), gained, rtol=0, atol=1e-12)


def test_a_fixed_step_delivers_the_integral_of_a_table():
    dose = ts.Table([0, 0.42, 0.43, 1], [0, 100, 0, 0], kind="step", over="t")
    for given_as in (
        {"source": dose},
        {"source": lambda t, u: dose(t) + 0 * u},
        {"left": ts.Neumann(inflow=dose)},
        {"left": ts.Neumann(inflow=lambda t, u: dose(t) + 0 * u)},
    ):
        problem = rod(10, storage=lambda u: u + u**3, diffusion=1, **given_as)
        for options in ({"dt": 0.1}, {"dt": 0.1, "method": "backward-euler"}, {}):
            assert ts.content(problem, ts.solve(problem, 1, **options))[-1] == pytest.approx(1)


def test_a_brief_pulse_inside_a_law_is_met():
    def pulse(t, u):
        return np.exp(-(((t - 0.61) / 1e-4) ** 2)) / (1e-4 * np.sqrt(np.pi)) * (1 - u)

    assert_allclose(ts.solve(rod(4, diffusion=1, source=pulse), 1).u[-1], 1 - np.exp(-1), atol=1e-5)


@pytest.mark.parametrize(
    "band",
    [
        lambda u: 1 - 0.999 * ((u > 0.617) & (u < 0.618)),
        lambda u: 1 / (1 + 0.999 / (2e-4 * np.sqrt(np.pi)) * np.exp(-(((u - 0.617) / 2e-4) ** 2))),
    ],
)
def test_a_narrow_band_in_a_source_is_met(band):
    # Crossing the band takes 0.999 longer than it would at the usual rate.
    assert_allclose(ts.solve(rod(4, diffusion=1, source=band), 3).u[-1], 3 - 0.999, atol=2e-3)
