"""The true error on an adaptive grid, and its estimate, against closed forms."""

import functools

import numpy as np
import pytest
import thetastep as ts
from closed_forms import CASES, ONE, SHUT, ZERO
from numpy.testing import assert_allclose


@functools.cache
def measured(name, tol):
    """Return the nodes, and as shares of tol the error at them, between them, and as estimated."""
    case = CASES[name]
    sol = case.solve(tol)
    between = case.errors((sol.x[1:] + sol.x[:-1]) / 2, (sol.u[:, 1:] + sol.u[:, :-1]) / 2)
    figures = case.errors(sol.x, sol.u), between, sol.error / case.ranges
    return len(sol.x), *(figure.max() / tol for figure in figures)


@pytest.mark.parametrize("tol", [1e-3, 1e-5])
@pytest.mark.parametrize("name", CASES)
def test_the_error_is_within_tol_and_its_estimate_within_a_factor_of_three(name, tol):
    _, at_nodes, between, estimate = measured(name, tol)
    assert max(at_nodes, between) <= 1
    assert at_nodes / 3 <= estimate <= 3 * at_nodes


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-6, 1e-8])
def test_a_smooth_solution_needs_few_nodes(tol):
    nodes, *errors, _ = measured("A sine", tol)
    assert nodes < 20 / tol**0.5
    assert max(errors) <= 1


def test_a_jump_needs_far_fewer_nodes_late():
    case = CASES["A start with a jump"]
    early, late = (ts.solve(case.problem(1e-4), t, t_eval=[t]) for t in (1e-4, 1))
    assert len(late.x) < len(early.x) / 2
    assert np.diff(late.x).min() > 20 * np.diff(early.x).min()
    assert_allclose(late.u[0], case.exact(late.x, 1), atol=1e-4)


@pytest.mark.parametrize("name", ["A heated face", "A quenched sphere", "A solute column"])
def test_the_flux_is_within_a_hundred_tol(name):
    case, tol = CASES[name], 1e-5
    x, t, h = np.linspace(0, 1, 41), case.times[-1], 1e-6
    exact = case.terms["diffusion"] * (case.exact(x - h, t) - case.exact(x + h, t)) / (2 * h)
    found = ts.flux(case.problem(tol), case.solve(tol), x)[-1]
    assert_allclose(found, exact, atol=100 * tol * abs(exact).max())


def test_a_start_is_given_as_it_is_and_the_rest_at_x_eval():
    problem = ts.Problem(
        ts.Grid.adaptive(0, np.pi), diffusion=1, initial=np.sin, left=ZERO, right=ZERO
    )
    for x_eval in (None, [2.5, 0.1, 1]):
        sol = ts.solve(problem, 1, x_eval=x_eval)
        assert_allclose(sol.u[0], np.sin(sol.x), atol=1e-15)
        true = abs(sol.u[1] - np.sin(sol.x) / np.e).max()
        assert sol.error[0] == 0
        assert true / 3 < sol.error[1] < min(3 * true, 1e-4)


@pytest.mark.parametrize(
    "terms",
    [
        {"advective_flux": lambda u: u * u / 2, "initial": 0, "left": ONE},
        {"velocity": 1, "initial": ts.Layers([0, 0.2, 1], [1, 0]), "left": ONE},
        {"decay": 1, "initial": lambda x: 1.0 * (x < 0.3)},
    ],
    ids=["shock", "carried", "at rest"],
)
def test_a_jump_that_no_grid_resolves_is_told(terms):
    with pytest.warns(ts.ResolutionWarning, match=r"tol=0.001 was not met: near x=0\.[23]"):
        sol = ts.solve(
            ts.Problem(ts.Grid.adaptive(0, 1, tol=1e-3), **terms),
            0.1 if "velocity" in terms else 0.5,
        )
    assert -0.01 < sol.u.min() <= sol.u.max() < 1.01  # central differences would be a quarter off


def test_too_many_nodes_stop_the_run():
    waves = ts.Problem(
        ts.Grid.adaptive(0, np.pi, tol=1e-9),
        diffusion=1,
        initial=lambda x: np.sin(300 * x),
        left=ZERO,
        right=ZERO,
    )
    with pytest.raises(ts.SolverError, match=r"more than the limit of 1e6\. Loosen tol"):
        ts.solve(waves, 1e-6)


@pytest.mark.parametrize("geometry", ["slab", "sphere"])
@pytest.mark.parametrize("held", [{}, {"storage": lambda u: u + u**3}])
def test_moving_the_nodes_keeps_the_content_and_the_bounds(held, geometry):
    start = ts.Layers([0, 0.3, 0.35, 1], [0, 1, 0])
    problem = ts.Problem(
        ts.Grid.adaptive(0, 1, tol=1e-5),
        diffusion=1,
        initial=start,
        left=SHUT,
        right=SHUT,
        geometry=geometry,
        **held,
    )
    sol = ts.solve(problem, 1, t_eval=[0, 1e-6, 1e-4, 1e-2, 1])
    volume = 0.05 if geometry == "slab" else (0.35**3 - 0.3**3) / 3
    assert_allclose(ts.content(problem, sol), volume * (1 + len(held)), rtol=1e-10)
    assert -1e-12 < sol.u.min() <= sol.u.max() < 1 + 1e-12


@pytest.mark.parametrize("inlet", [ONE, ts.TotalFlux(1)])
@pytest.mark.parametrize("k", [3e-2, 5e-3, 1e-3, 1e-5])
@pytest.mark.parametrize("tol", [1e-3, 1e-5])
def test_the_faint_layer_at_the_outlet_of_a_reactor(tol, k, inlet):
    reactor = ts.Problem(
        ts.Grid.adaptive(0, 1, tol=tol),
        diffusion=k,
        velocity=1,
        decay=0.5,
        initial=0,
        left=inlet,
        right=SHUT,
    )
    fast, slow = (1 + np.array([1, -1]) * np.sqrt(1 + 2 * k)) / (2 * k)

    def shape(x):
        return np.exp(slow * x) - slow / fast * np.exp(slow + fast * (x - 1))

    at_inlet = shape(0) - (inlet is not ONE) * k * slow * (1 - np.exp(slow - fast))
    sol = ts.steady_state(reactor)
    assert_allclose(sol.u[0], shape(sol.x) / at_inlet, atol=tol * np.ptp(sol.u))
    if k > 1e-3:
        sol = ts.solve(reactor, 8)
        assert_allclose(sol.u[1], shape(sol.x) / at_inlet, atol=tol)


@pytest.mark.parametrize(("on", "off"), [(0, 2), (16, 18)])
def test_a_narrow_heater_that_is_on_for_a_while(on, off):
    heater = ts.Problem(
        ts.Grid.adaptive(0, 1, tol=1e-3),
        diffusion=1e-4,
        source=lambda x, t: 1.0 * (x > 0.41) * (x < 0.415) * (t >= on) * (t < off),
        initial=0,
        left=SHUT,
        right=SHUT,
    )
    assert ts.content(heater, ts.solve(heater, 100))[-1] == pytest.approx(0.01, rel=1e-3)


def test_a_narrow_law_that_is_idle_at_the_start():
    def sink(u):
        return -500 * np.maximum(u - 0.5, 0)

    terms = {"diffusion": 1, "initial": 0, "left": ts.Dirichlet(2), "right": ZERO}
    edges = [0, 0.4117, 0.4157, 1]
    layered = ts.Problem(
        ts.Grid.layered(edges, 200), source=ts.Layers(edges, [0, sink, 0]), **terms
    )
    free = ts.Problem(
        ts.Grid.adaptive(0, 1), source=lambda x, u: (abs(x - 0.4137) < 0.002) * sink(u), **terms
    )
    assert_allclose(ts.steady_state(free).at(layered.x), ts.steady_state(layered), atol=2e-4)


@pytest.mark.parametrize(("height", "tol"), [(1, 1e-3), (0.005, 1e-4)])
@pytest.mark.parametrize("middle", np.linspace(0.2, 0.8, 7) + 0.0013)
def test_a_narrow_bump_on_a_broad_start(middle, height, tol):
    def exact(x, t):
        spread = 1e-6 + 4e-6 * t
        bump = height * np.sqrt(1e-6 / spread) * np.exp(-((x - middle) ** 2) / spread)
        return bump + np.exp(-1e-6 * np.pi**2 * t) * np.sin(np.pi * x)

    rod = ts.Problem(
        ts.Grid.adaptive(0, 1, tol=tol),
        diffusion=1e-6,
        initial=lambda x: exact(x, 0),
        left=ZERO,
        right=ZERO,
    )
    x = np.linspace(0, 1, 5001)
    assert_allclose(ts.solve(rod, 1).at(x), exact(x, 1), atol=tol)


def test_a_ripple_whose_zeros_are_likely_nodes():
    waves = 256 * np.pi
    rod = ts.Problem(
        ts.Grid.adaptive(0, 1, tol=1e-3),
        diffusion=1e-6,
        initial=lambda x: x + 0.2 * np.sin(waves * x),
        left=ZERO,
        right=ONE,
    )
    x = np.linspace(0, 1, 5001)
    assert_allclose(
        ts.solve(rod, 1).at(x), x + 0.2 * np.exp(-1e-6 * waves**2) * np.sin(waves * x), atol=1e-3
    )
