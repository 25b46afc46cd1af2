"""Steady states, fluxes and contents, in plain and layered bodies."""

import numpy as np
import pytest
import thetastep as ts
from reference import COARSE, POWERS, SPACES, Reference, assert_close, observed_order, stretched
from scipy.integrate import quad

MASSES = ["differences-exponential", "elements-exponential"]
ROD = ts.Problem(
    stretched(0, 1, 12), initial=0, diffusion=1, left=ts.Dirichlet(1), right=ts.Dirichlet(0)
)
EDGES = np.array([1, 1.237, 1.241, 1.618, 2])
K = np.array([1, 0.01, 30, 0.5])


def resistance(x, m):
    """Return the integral of 1 / (k x^m) through the layers, from their start to `x`."""
    primitive = [lambda x: x, np.log, lambda x: -1 / x][m]
    return np.diff(primitive(np.minimum(EDGES, np.asarray(x)[..., None]))) @ (1 / K)


def wall(grid, geometry="slab"):
    return ROD.replace(grid=grid, diffusion=ts.Layers(EDGES, K), geometry=geometry)


@pytest.mark.parametrize("space", MASSES)
@pytest.mark.parametrize(
    "grid",
    [ts.Grid.uniform(1, 2, 2), stretched(1, 2, 13), ts.Grid.layered(EDGES, [3, 1, 2, 5])],
    ids=["two cells", "edges between nodes", "edges on nodes"],
)
def test_a_layered_wall_is_exact_wherever_the_edges_fall(grid, space):
    u = ts.steady_state(wall(grid), space=SPACES[space])
    assert_close(u, 1 - resistance(grid.x, 0) / resistance(2, 0), 1e-13)
    problem = wall(grid).replace(initial=u)
    flux = ts.flux(problem, ts.solve(problem, 1), [1, 1.1, 1.239, 1.618, 2])
    assert_close(flux, 1 / resistance(2, 0), 1e-11)


@pytest.mark.parametrize("geometry", ["cylinder", "sphere"])
def test_layered_shells_converge_at_second_order(geometry):
    m = POWERS[geometry]
    for cells in (80, 640, 5120):
        grid = ts.Grid.uniform(1, 2, cells)
        error = ts.steady_state(wall(grid, geometry)) - 1 + resistance(grid.x, m) / resistance(2, m)
        # Each of three edges cuts a cell whose resistance, at most h / k, is off by m h / 2.
        misplaced = 3 * m / (2 * K.min() * cells**2)
        assert np.abs(error).max() < misplaced / resistance(2, m)


@pytest.mark.parametrize("space", MASSES)
@pytest.mark.parametrize("geometry", POWERS)
def test_a_uniformly_heated_body(geometry, space):
    m = POWERS[geometry]
    problem = ROD.replace(
        diffusion=2,
        source=3,
        left=None if m else ts.Neumann(),
        right=ts.Robin(transfer=5, ambient=20),
        geometry=geometry,
    )
    x = problem.grid.x
    u = ts.steady_state(problem, space=SPACES[space])
    assert_close(u, 20 + 3 / (m + 1) * (1 / 5 + (1 - x**2) / 4), 1e-14)
    problem = problem.replace(initial=u)
    places = np.array([0, 0.001, 0.4, x[5], 0.99, 1])
    assert_close(ts.flux(problem, ts.solve(problem, 1), places)[0], 3 * places / (m + 1), 1e-11)


def test_a_fine_grid_loses_no_digits():
    grid = ts.Grid.uniform(0, 1, 200_000)
    problem = ROD.replace(grid=grid, source=2, left=ts.Neumann())
    assert_close(ts.steady_state(problem), 1 - grid.x**2, 1e-13)


def test_a_reacting_plug_flow():
    errors = []
    for cells in (100, 200):
        grid = ts.Grid.uniform(0, 1, cells)
        problem = ROD.replace(grid=grid, diffusion=0, velocity=2, decay=3, right=None)
        errors.append(np.abs(ts.steady_state(problem) - np.exp(-1.5 * grid.x)).max())
    assert observed_order(errors) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize(
    "change",
    [
        {"left": ts.Neumann(), "right": ts.Neumann()},
        {"left": ts.Neumann(inflow=1), "right": ts.Neumann(inflow=-1)},
        {"left": ts.Neumann(), "right": ts.Neumann(), "velocity": 1, "source": 1},
        {"left": ts.Neumann(), "right": ts.Neumann(), "velocity": 1, "conservative": True},
        {"left": ts.Periodic(), "right": ts.Periodic(), "velocity": np.cos, "conservative": True},
        {"left": None, "right": ts.Robin(transfer=0, ambient=1), "geometry": "sphere"},
        {"right": ts.Neumann(), "diffusion": ts.Layers([0, 0.3, 0.5, 1], [1, 0, 1])},
        {"source": lambda t: t},
        {"left": ts.Dirichlet(np.cos)},
    ],
    ids=["closed", "balanced", "flow", "conserved", "ring", "ball", "cut", "source(t)", "end(t)"],
)
def test_no_single_steady_state(change, space):
    with pytest.raises(ValueError, match="steady state"):
        ts.steady_state(ROD.replace(**change), space=SPACES[space])


@pytest.mark.parametrize("geometry", POWERS)
def test_layers_hold_their_exact_content(geometry):
    capacity, initial = ts.Layers(EDGES, K), ts.Layers([1, 1.45, 2], [3, -1])
    problem = wall(stretched(1, 2, 9), geometry).replace(
        capacity=capacity, initial=initial, left=ts.Neumann(), right=ts.Neumann()
    )

    def density(x):
        return K[np.searchsorted(EDGES, x) - 1] * (3 if x < 1.45 else -1) * x ** POWERS[geometry]

    expected, _ = quad(density, 1, 2, points=[*EDGES[1:-1], 1.45])
    assert_close(ts.content(problem, ts.solve(problem, 3, t_eval=4)), expected, 1e-12)


@pytest.mark.filterwarnings("ignore::thetastep.OscillationWarning")
@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("geometry", POWERS)
@COARSE
def test_content_changes_by_what_flows_in(geometry, space):
    m = POWERS[geometry]
    problem = wall(stretched(1, 2, 9), geometry).replace(
        initial=np.sin,
        capacity=ts.Layers(EDGES, [10, 20, 300, 5]),
        velocity=lambda x, t: 40 * (x - 1) * (2 - x) * np.cos(30 * t),
        conservative=True,
        source=0.5,
        left=ts.Neumann(inflow=2),
        right=ts.Neumann(inflow=-0.25),
    )
    rate = 2 - 0.25 * 2**m + 0.5 * (2 ** (m + 1) - 1) / (m + 1)
    methods = ["forward-euler", "crank-nicolson", "backward-euler", "tr-bdf2", "esdirk4"]
    for method, dt in [*((method, 1e-4) for method in methods), ("tr-bdf2", None), ("auto", None)]:
        sol = ts.solve(problem, 0.005, dt=dt, method=method, space=SPACES[space], t_eval=3)
        content = ts.content(problem, sol)
        assert_close(content, content[0] + rate * sol.t, 1e-13)


@pytest.mark.parametrize("space", MASSES)
@pytest.mark.parametrize("w", [0.5, 0.8, 1])
def test_content_balances_the_flux_through_robin_ends(w, space):
    problem = wall(stretched(1, 2, 9), "sphere").replace(
        initial=1,
        left=ts.Robin(transfer=lambda t: 1 + t, ambient=np.cos),
        right=ts.Robin(transfer=0.3, ambient=1, inflow=np.sin),
    )
    method = ts.Theta(implicit=w)
    sol = ts.solve(problem, 1, dt=0.05, method=method, space=SPACES[space], t_eval=21)
    net = ts.flux(problem, sol, [1, 2]) @ [1, -4]
    gained = 0.05 * (w * net[1:] + (1 - w) * net[:-1])
    assert_close(np.diff(ts.content(problem, sol)), gained, 1e-12)


@pytest.mark.parametrize("dt", [1e6, None])
@pytest.mark.parametrize("method", ["backward-euler", "tr-bdf2", "esdirk4"])
@pytest.mark.parametrize("end", [ts.Neumann(), ts.Periodic()], ids=["insulated", "ring"])
def test_very_long_steps_keep_the_content(end, method, dt):
    problem = ROD.replace(
        grid=stretched(0, 1, 500), initial=lambda x: np.exp(x), left=end, right=end
    )
    sol = ts.solve(problem, 1e7, dt=dt, method=method, rtol=1e-3)
    assert_close(sol.u[-1], (Reference(problem).mass @ Reference(problem).start()).sum(), 1e-11)
