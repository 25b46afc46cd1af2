"""Jumps in u: resistances and partitions."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
import thetastep as ts
from laws import BOTH_WAYS, METHODS, rod
from numpy.testing import assert_allclose, assert_array_equal
from reference import COARSE, POWERS, SPACES, observed_order
from scipy.optimize import brentq
from scipy.special import erf, erfc, erfcx

MASSES = ["differences-exponential", "elements-exponential"]
KINDS = [(0.3, 1), (0, 2.5), (0.3, 0.4), (0, 1)]


def joined(resistance=0.3, partition=2, cells=40, **given):
    contacts = [ts.Contact(0.5, resistance=resistance, partition=partition)]
    defaults = {"diffusion": 1, "left": ts.Dirichlet(1), "right": ts.Dirichlet(0.2)}
    return rod(cells, contacts=contacts, **defaults | given)


@pytest.mark.parametrize("space", MASSES)
def test_a_contact_resistance_in_a_wall(space):
    wall = rod(
        span=(0, 0.1),
        diffusion=340,
        left=ts.Dirichlet(1200),
        right=ts.Dirichlet(350),
        contacts=[ts.Contact(0.03, resistance=1 / 5000)],
    )
    u = ts.steady_state(wall, space=SPACES[space])
    assert_allclose(ts.flux(wall, u, [0, 0.03, 0.0555, 0.1]), 1.72024e6, rtol=3e-6)
    assert_array_equal(wall.x, np.insert(wall.grid.x, 30, wall.grid.x[30]))
    assert u[30] - u[31] == pytest.approx(1.72024e6 / 5000, rel=3e-6)


@pytest.mark.parametrize("geometry", POWERS)
@pytest.mark.parametrize(("resistance", "partition"), KINDS)
def test_steady_shells_in_series(geometry, resistance, partition):
    m = POWERS[geometry]
    primitive = [lambda x: x, np.log, lambda x: -1 / x][m]
    inner, outer = np.diff(primitive(np.array([1, 1.5, 2]))) / [2, 5]
    beyond = (outer + 1 / (3 * 2**m)) / partition
    through = (1 - 0.2 / partition) / (inner + resistance / 1.5**m + beyond)
    problem = rod(
        200,
        (1, 2),
        geometry=geometry,
        diffusion=ts.Layers([1, 1.5, 2], [2, 5]),
        left=ts.Dirichlet(1),
        right=ts.Robin(transfer=3, ambient=0.2),
        contacts=[ts.Contact(1.5, resistance=resistance, partition=partition)],
    )
    x = np.array([1, 1.5, 1.5 + 1e-9, 2])
    assert_allclose(ts.flux(problem, ts.steady_state(problem), x) * x**m, through, rtol=200**-2)


def two_bodies(x, right, t, resistance, partition):
    """Two deep bodies with k = 1, 2 and c = 1, 3, of which the left starts at 1."""
    effusivities = np.array([1, np.sqrt(6) * partition])
    depth = abs(x) / np.sqrt(4 * t * np.where(right, 2 / 3, 1))
    passed = erfc(depth)
    if resistance:
        passed -= np.exp(-(depth**2)) * erfcx(
            depth + np.sum(1 / effusivities) * t**0.5 / resistance
        )
    share = effusivities[0] / effusivities.sum()
    return np.where(right, partition * share * passed, 1 - (1 - share) * passed)


@pytest.mark.parametrize("space", MASSES)
@pytest.mark.parametrize(("resistance", "partition"), KINDS)
@pytest.mark.parametrize("as_law", [False, True])
def test_two_bodies_brought_together(space, resistance, partition, as_law):
    errors = []
    for cells in (100, 200, 400):
        problem = rod(
            cells,
            (-5, 5),
            diffusion=ts.Layers([-5, 0, 5], [1, (lambda u: 2 + 0 * u) if as_law else 2]),
            capacity=lambda x: np.where(x < 0, 1, 3),
            initial=lambda x: x <= 0,
            contacts=[ts.Contact(0, resistance=resistance, partition=partition)],
        )
        sol = ts.solve(problem, 0.3, space=SPACES[space], rtol=1e-8)
        exact = two_bodies(sol.x, np.arange(cells + 2) > cells // 2, 0.3, resistance, partition)
        errors.append(abs(sol.u[-1] - exact).max())
        assert_allclose(ts.content(problem, sol), 5, rtol=1e-11)
    assert observed_order(errors) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("conservative", [True, False])
@pytest.mark.parametrize(("resistance", "partition"), KINDS)
def test_the_whole_flux_passes_a_contact(conservative, resistance, partition):
    # On each side u = J / v + a exp(v x), which the exponential scheme has exactly.
    v, e = np.array([2, 0.5]), np.exp([1, 0.25])
    rows = [
        [1 / v[0], 1, 0],
        [1 / v[1], 0, e[1]],
        [1 / v[0] - 1 / v[1] / partition - resistance, e[0], -1 / partition],
    ]
    through = np.linalg.solve(rows, [1, 0.2, 0])[0]
    layers = [0, 0.5, 1]
    problem = joined(
        resistance, partition, velocity=ts.Layers(layers, v), conservative=conservative
    )
    u = ts.steady_state(problem)
    assert_allclose(ts.flux(problem, u, problem.x, total=True), through, rtol=1e-10)
    carried = np.repeat(v, 21) * u
    assert_allclose(ts.flux(problem, u, problem.x), through - carried, atol=1e-10)
    law = problem.replace(velocity=ts.Layers(layers, [lambda u: 2 + 0 * u, 0.5]))
    assert_allclose(ts.steady_state(law), u, atol=1e-8)


@pytest.mark.parametrize("way", BOTH_WAYS)
@pytest.mark.parametrize(("resistance", "partition"), KINDS)
def test_laws_see_their_own_side(way, resistance, partition):
    def right_side(flux):  # Kirchhoff's transform of k = 1 + u is u + u^2 / 2
        left = np.sqrt(4 - flux) - 1
        return partition * (left - resistance * flux)

    def miss(flux):
        u, end = right_side(flux), np.sqrt(max(flux, 0))
        return (u + u * abs(u) / 2) - (end + end**2 / 2) - flux / 2

    problem = joined(
        resistance,
        partition,
        diffusion=way(lambda u: 1 + u),
        right=ts.Neumann(inflow=way(lambda u: -(u**2))),
        storage=way(lambda u: u + u**3),
    )
    u, through = ts.steady_state(problem), brentq(miss, 0, 3, xtol=1e-14)
    assert u[21] == pytest.approx(right_side(through), rel=1e-7)
    assert_allclose(ts.flux(problem, u, [0, 0.5, 0.51, 1]), through, rtol=1e-7)


@pytest.mark.parametrize("partition", [1e-9, 1e9])
@pytest.mark.parametrize("resistance", [0, 1e-14, 1])
def test_extreme_contacts_lose_nothing(resistance, partition):
    ends = {"left": ts.TotalFlux(), "right": ts.TotalFlux()}
    problem = joined(resistance, partition, initial=lambda x: 1 + x, **ends)
    sol = ts.solve(problem, 100)
    assert_allclose(ts.content(problem, sol), 1.5, rtol=1e-11)
    at_rest = np.repeat([1, partition], 21) * 3 / (1 + partition)
    assert_allclose(sol.u[-1], at_rest, atol=1e-5)
    assert_allclose(ts.steady_state(problem), at_rest, rtol=1e-12)


@pytest.mark.parametrize("space", ["differences-upwind", "elements-central"])
@pytest.mark.parametrize(("resistance", "partition"), KINDS)
def test_every_method_follows_the_system(space, resistance, partition):
    problem = joined(resistance, partition, 100, diffusion=0.1, velocity=0.3, source=1, decay=1)
    system, options = ts.discretize(problem, SPACES[space]), {"space": SPACES[space]}
    mass, operator = system.mass.to_dense(), system.operator.to_dense()
    rest = np.linalg.solve(-operator, system.forcing(0))
    rates = np.linalg.solve(mass, operator)
    exact = rest + scipy.linalg.expm(0.2 * rates) @ (system.initial - rest)
    assert_allclose(system.rhs(0, exact), rates @ (exact - rest), atol=1e-9)
    kept = np.delete(np.arange(1, 101), [] if resistance else [50])
    assert_array_equal(problem.x[kept], system.x)
    for method in ["forward-euler", *METHODS]:
        sol = ts.solve(problem, 0.2, dt=1e-5, method=method, **options)
        assert_allclose(sol.u[-1, kept], exact, atol=1e-5 / 0.2)  # first order at the worst


@pytest.mark.parametrize("cells", [66, 1000, 40_000])
@pytest.mark.parametrize("end", [ts.Periodic(), ts.Dirichlet(1), ts.TotalFlux(1)], ids=repr)
def test_explicit_steps_patch_their_equal_rows(cells, end):
    places = np.array([1, cells // 2, cells - 2]) / cells
    kinds = [(2 / cells, 2), (0, 0.25), (1 / cells, 2)] if cells > 100 else [(0.1, 1)]
    problem = rod(
        cells,
        diffusion=1,
        velocity=0.3 * cells,
        initial=np.cos(np.arange(cells + 1)),
        source=ts.Points([0.2 / cells, 0.7, 1 - 3.5 / cells], [cells, lambda t: cells**3 * t, 1]),
        left=end,
        right=end,
        contacts=[
            ts.Contact(x, resistance=r, partition=p)
            for x, (r, p) in zip(places, kinds, strict=False)
        ],
    )
    dt, system = 0.1 / cells**2, ts.discretize(problem)
    u = np.array(system.initial)
    for step in range(300):
        u += dt * system.rhs(step * dt, u)
    sol = ts.solve(problem, 300 * dt, dt=dt, method="forward-euler")
    first = np.r_[True, np.diff(system.x) > 0]
    assert_allclose(sol.at(system.x[first]), u[first], rtol=1e-9, atol=1e-11)


def test_positions_take_the_left_side():
    problem = rod(
        10, diffusion=1, contacts=[ts.Contact(0.3, partition=2)], initial=np.r_[[1] * 4, [2] * 8]
    )
    sol = ts.solve(problem, 1)
    on, beyond = [0.3, problem.x[3]], 0.3 + 1e-12
    assert_allclose(sol.at([*on, beyond, 0.35]), [1, 1, 2, 2])
    assert_allclose(ts.solve(problem, 1, x_eval=[*on, beyond]).u[-1], [1, 1, 2])
    assert_allclose(ts.solve(problem, 1, x_eval=problem.x).u, sol.u)
    filling = problem.replace(source=ts.Layers([0, 0.3, 1], [1, 2]))
    assert ts.solve(filling, 9, until=ts.Reaches(3, at=0.3)).reached == pytest.approx(2)
    assert ts.solve(filling, 9, until=ts.Reaches(3, at="max")).reached == pytest.approx(0.5)
    assert ts.solve(filling, 9, until=lambda u: u[4] - u[3] - 2).reached == pytest.approx(1)


def test_arrays_may_list_a_contact_once_or_twice():
    once = np.linspace(1, 2, 41)
    twice = np.insert(once, 20, once[20])
    for name in ("initial", "diffusion", "capacity", "source"):
        assert_array_equal(*(ts.solve(joined(**{name: v}), 0.1).u for v in (once, twice)))
    stepper = ts.Stepper(joined(), 0.01)
    stepper.u = once
    stepper.advance(10)
    assert_allclose(stepper.u, ts.solve(joined(initial=twice), 0.1, dt=0.01).u[-1], rtol=1e-12)
    with pytest.raises(ValueError, match="one more for each contact"):
        joined(initial=np.ones(43))


@pytest.mark.parametrize(
    "diffusion", [1, lambda t: 1 + t, lambda u: 1 + u * u], ids=["k", "k(t)", "k(u)"]
)
@pytest.mark.parametrize("least", [0, 0.01])
def test_a_batch_of_contacts(diffusion, least):
    resistances, partitions = np.linspace(least, 1, 20), np.linspace(0.5, 1.45, 20)
    problem = joined(ts.Batch(resistances), ts.Batch(partitions), diffusion=diffusion)
    sol = ts.solve(problem, 0.2, dt=0.01)
    for u, *own in zip(sol.u, resistances, partitions, strict=True):
        assert_allclose(u, ts.solve(joined(*own, diffusion=diffusion), 0.2, dt=0.01).u, atol=1e-9)
    with ThreadPoolExecutor(2) as pool:
        assert_allclose(ts.solve(problem, 0.2, dt=0.01, executor=pool).u, sol.u, atol=1e-9)


def test_contacts_are_stored_and_drawn(tmp_path):
    problem = joined(
        velocity=20, initial=ts.Points(0.2, 1, background=np.sin), source=ts.Points([0.7], [np.cos])
    )
    sol = ts.solve(problem, 0.1, space=SPACES["elements-upwind"])
    sol.save(tmp_path / "run.npz")
    again, loaded = pickle.loads(pickle.dumps(problem)), ts.load(tmp_path / "run.npz")
    assert_array_equal(ts.solve(again, 0.1, space=SPACES["elements-upwind"]).u, loaded.u)
    assert_array_equal(ts.flux(again, loaded, loaded.x), ts.flux(problem, sol, sol.x))
    assert_array_equal(sol.to_xarray().sel(x=0.5), sol.u[:, 20:22])
    figure = pytest.importorskip("matplotlib.figure").Figure()
    assert_array_equal(sol.plot(figure.add_subplot()).lines[-1].get_ydata(), sol.u[-1])


def test_replace_asks_a_function_again_for_new_contacts():
    plain = rod(4, diffusion=1, initial=erf)
    sol = ts.solve(plain.replace(contacts=[ts.Contact(0.25, resistance=1)]), 1)
    assert_allclose(sol.u[0], erf(sol.x), atol=1e-14)


@pytest.mark.parametrize(
    ("contacts", "words"),
    [
        (lambda: [ts.Contact(0.505)], r"0\.505, between the nodes 0\.5 and 0\.51.*Grid\.layered"),
        (lambda: [ts.Contact(1)], "x=1.*Robin"),
        (lambda: [ts.Contact(-2)], "x=-2.*inner node"),
        (lambda: [ts.Contact(0.5, resistance=-1)], "resistance=-1.*0 or more"),
        (lambda: [ts.Contact(0.5, resistance=ts.Batch([1, -2]))], "resistance=-2"),
        (lambda: [ts.Contact(0.5, resistance=np.inf)], "resistance.*finite"),
        (lambda: [ts.Contact(0.5, partition=0)], "partition=0.*positive"),
        (lambda: [ts.Contact(0.5, resistance=np.sin)], "resistance.*thin layer"),
        (lambda: [ts.Contact(0.5), ts.Contact(0.5)], "two at x=0.5"),
        (lambda: [ts.Contact(0.5, partition=2)], "multiply to 2.*Periodic"),
        (lambda: [0.5], r"contacts=\[0\.5\].*Contact"),
    ],
)
def test_a_bad_contact(contacts, words):
    with pytest.raises((TypeError, ValueError), match=words):
        rod(diffusion=1, left=ts.Periodic(), right=ts.Periodic(), contacts=contacts())


@pytest.mark.parametrize("partition", [None, 1, 3])
@pytest.mark.parametrize(
    ("held", "expected"),
    [
        ({"storage": ts.Layers([0, 0.5, 1], [lambda u: u, lambda u: 20 * u])}, 1),
        ({"storage": ts.Layers([0, 0.5, 1], [lambda u: u, 0])}, 1),
        ({"storage": lambda u: u + u**3}, 5),
        ({"capacity": lambda u: 1 + 3 * u**2}, 5),  # counted from the lowest value, 0
    ],
)
@COARSE
def test_a_start_in_layers_holds_what_its_layers_hold(held, expected, partition):
    contacts = [] if partition is None else [ts.Contact(0.5, partition=partition)]
    problem = rod(4, diffusion=1, initial=ts.Layers([0, 0.5, 1], [2, 0]), contacts=contacts, **held)
    assert_allclose(ts.content(problem, ts.solve(problem, 0.1)), expected, rtol=1e-6)


@pytest.mark.parametrize("x", [0.35, np.float32(0.35)])
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_contact_a_rounding_off_its_node_has_both_sides_in_x_eval(kind, x):
    grid = ts.Grid(np.linspace(0, 1, 21).astype(kind))
    problem = joined().replace(grid=grid, contacts=[ts.Contact(x, resistance=1)])
    assert_allclose(ts.solve(problem, 30, x_eval=[0.35, 0.35]).u[-1], [0.86, 0.46], rtol=1e-5)
