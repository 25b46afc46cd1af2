"""Sources and initial values that are concentrated at points."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import thetastep as ts
from laws import BOTH_WAYS, METHODS, rod, untraced
from numpy.testing import assert_allclose
from reference import COARSE, POWERS, SPACES, observed_order

MASSES = ["differences-exponential", "elements-exponential"]
COLD = {"left": ts.Dirichlet(0), "right": ts.Dirichlet(0)}


@pytest.mark.parametrize("space", MASSES)
@pytest.mark.parametrize("geometry", POWERS)
def test_a_start_spreads_as_the_heat_kernel(geometry, space):
    m, errors = POWERS[geometry], []
    whole_angle = [2, 2 * np.pi, 4 * np.pi][m]
    for cells in (100, 200, 400):
        start = ts.Points(0, 1 / whole_angle, background=1)
        problem = rod(cells, (0, 8), geometry=geometry, diffusion=2, capacity=4, initial=start)
        sol = ts.solve(problem, 1, space=SPACES[space], rtol=1e-12)
        kernel = np.exp(-(sol.x**2) / 2) / (2 * np.pi) ** ((m + 1) / 2) / 4
        errors.append(abs(sol.u[-1] - 1 - kernel).max())
    assert observed_order(errors) == pytest.approx(2, abs=0.15)


def test_a_start_between_nodes_keeps_its_place():
    problem = rod(200, (-5, 5), diffusion=1, initial=ts.Points([0.123, -1.01], [2, 1]))
    sol = ts.solve(problem, 0.1)
    assert_allclose(ts.content(problem, sol), 3, rtol=1e-12)
    assert_allclose(sol.u @ sol.x * 0.05, 2 * 0.123 - 1.01, rtol=1e-10)


@pytest.mark.parametrize("space", MASSES)
def test_a_steady_source_gives_greens_function(space):
    problem = rod(10, diffusion=2, source=ts.Points([0.337, 0.8], [3, -1]), **COLD)
    x = problem.x

    def green(y):
        return np.minimum(x, y) * (1 - np.maximum(x, y)) / 2

    u = ts.steady_state(problem, space=SPACES[space])
    assert_allclose(u, 3 * green(0.337) - green(0.8), atol=1e-14)
    left = -3 * (1 - 0.337) + 0.2
    places = [0, 0.3, 0.33, 0.337, 0.34, 0.4, 0.8, 0.801, 1]
    assert_allclose(ts.flux(problem, u, places), left + np.array([0, 0, 0, 0, 3, 3, 3, 2, 2]))


@pytest.mark.parametrize("geometry", ["cylinder", "sphere"])
@pytest.mark.parametrize("place", [0, 0.1234])
@COARSE
def test_a_steady_source_in_a_round_body(geometry, place):
    m = POWERS[geometry]
    source = ts.Points(place, 1)
    problem = rod(400, geometry=geometry, diffusion=1, source=source, right=ts.Dirichlet(0))
    u, x = ts.steady_state(problem)[100:], problem.x[100:]
    assert_allclose(u, -np.log(x) if m == 1 else 1 / x - 1, rtol=100**-2, atol=1e-14)
    assert_allclose(ts.flux(problem, ts.steady_state(problem), x) * x**m, 1, rtol=1e-10)


VALUES = {
    "number": (2, 2),
    "step table": (ts.Table([0, 0.42, 0.43, 1], [0, 100, 0, 0], kind="step"), 1),
    "pulse": (lambda t: 300.0 if 0.5103 < t < 0.5113 else 0.0, 0.3),
}
REST = {
    "alone": ({}, 0, 0),
    "steady": ({}, lambda x: 2 * x, 1),
    "separable": ({}, lambda x, t: x * (t > 0.55), 0.225),
    "moving": ({}, lambda x, t: x + (t > 0.55), 0.95),
    "varying k": ({"diffusion": lambda t: 0.01 * (1 + t)}, lambda x, t: x * (t > 0.55), 0.225),
    "varying k alone": ({"diffusion": lambda t: 0.01 * (1 + t)}, 0, 0),
    "nonlinear": ({"diffusion": lambda u: 0.01 / (1 + u * u)}, 1, 1),
    "stored": ({"storage": lambda u: u + u**3}, 0, 0),
}


@pytest.mark.parametrize("rest", REST)
@pytest.mark.parametrize("value", VALUES)
@pytest.mark.filterwarnings("ignore::thetastep.OscillationWarning")
@COARSE
def test_a_source_delivers_its_integral(value, rest):
    (given, delivered), (changes, background, more) = VALUES[value], REST[rest]
    source = ts.Points([0.33, 1], [given, 0.5], background=background)
    problem = rod(20, **{"diffusion": 0.01, "source": source} | changes)
    for options in [{}, *({"dt": 0.025, "method": m} for m in ["forward-euler", *METHODS])]:
        sol = ts.solve(problem, 1, **options)
        assert ts.content(problem, sol)[-1] == pytest.approx(delivered + 0.5 + more, rel=1e-9)


@pytest.mark.parametrize("way", BOTH_WAYS)
@pytest.mark.parametrize("diffusion", [1, lambda u: 1 + u * u], ids=["linear", "nonlinear"])
def test_a_point_on_an_end_is_an_inflow(way, diffusion):
    drive = way(lambda t: np.sin(5 * t))
    as_point = rod(diffusion=diffusion, source=ts.Points(0, drive))
    as_inflow = rod(diffusion=diffusion, left=ts.Neumann(inflow=drive))
    assert_allclose(ts.solve(as_point, 1).u, ts.solve(as_inflow, 1).u, atol=1e-5)


@pytest.mark.parametrize("way", BOTH_WAYS)
@pytest.mark.parametrize("holds", ["storage", "capacity"])
def test_a_start_adds_to_what_a_law_holds(way, holds):
    law = {"storage": lambda u: u + u**3, "capacity": lambda u: 1 + 3 * u**2}[holds]
    problem = rod(diffusion=1, initial=ts.Points([0.252, 0.255], 2), **{holds: way(law)})
    assert_allclose(
        ts.content(problem, ts.solve(problem, 0.1)), 4, rtol=1e-5 if holds == "capacity" else 1e-11
    )


@pytest.mark.parametrize("diffusion", [1, lambda u: 1 + u * u], ids=["linear", "nonlinear"])
def test_a_batch_of_points(diffusion):
    places, sizes = np.linspace(0.1, 0.9, 20), np.linspace(1, 2, 20)

    def problem(place, size):
        values = [size, lambda t, a=size: a * t]
        source = ts.Points([place, 0.5], values, background=lambda x, t: x * np.sin(t))
        return rod(
            30,
            diffusion=diffusion,
            source=source,
            initial=ts.Points(place, size / 9 if np.isscalar(size) else ts.Batch(sizes / 9)),
        )

    whole = problem(ts.Batch(places), ts.Batch(sizes))
    sol = ts.solve(whole, 0.2, dt=0.01)
    for u, *own in zip(sol.u, places, sizes, strict=True):
        assert_allclose(u, ts.solve(problem(*own), 0.2, dt=0.01).u, atol=1e-9)
    with ThreadPoolExecutor(2) as pool:
        assert_allclose(ts.solve(whole, 0.2, dt=0.01, executor=pool).u, sol.u, atol=1e-9)


def test_a_dated_record_at_a_point():
    days = np.datetime64("2024-01-01") + np.arange(4)
    problem = rod(diffusion=1e-6, source=ts.Points(0.5, ts.Table(days, [0, 1, 0, 0])))
    sol = ts.solve(problem, (days[0], days[-1]))
    assert ts.content(problem, sol)[-1] == pytest.approx(86400, rel=1e-10)


def test_a_stepper_reads_the_host_at_a_point():
    host = {"power": 1.0}
    stepper = ts.Stepper(rod(diffusion=1, source=ts.Points(0.5, lambda t: host["power"])), 0.1)
    stepper.advance(5)
    host["power"] = 3.0
    stepper.advance(5)
    assert ts.content(rod(), stepper.u) == pytest.approx(2)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (lambda: {"source": ts.Points(1.5, 1)}, r"source at x=1\.5.*from 0 to 1"),
        (lambda: {"initial": ts.Points(-1, 1)}, "initial at x=-1.*from 0 to 1"),
        (
            lambda: {"source": ts.Points(0.3, 1), "contacts": [ts.Contact(0.3)]},
            "on a contact.*Move",
        ),
        (lambda: {"source": ts.Points(1, 1), **COLD}, "right is Dirichlet.*Move"),
        (lambda: {"source": ts.Points([0.1, 0.2], [1, 2, 3])}, "3 entries for 2"),
        (lambda: {"source": ts.Points([], [])}, "positions is empty"),
        (lambda: {"source": ts.Points(0.5, np.nan)}, "finite"),
        (lambda: {"source": ts.Points(0.5, lambda u: u)}, "narrow layer"),
        (lambda: {"initial": ts.Points(0.5, untraced(lambda t: t))}, "added once"),
        (lambda: {"decay": ts.Points(0.5, 1)}, "decay is Points"),
        (lambda: {"initial": ts.Points(0.5, 1), "capacity": 0, **COLD}, "nothing can be held"),
        (
            lambda: {"initial": ts.Points(0.5, 1), "storage": lambda u: np.tanh(u)},
            "more than can be stored",
        ),
        (
            lambda: {"source": ts.Points(0.5, ts.Table([0, 0.5], [1, 1]))},
            r"source\.values.*ends at",
        ),
    ],
)
def test_bad_points(changes, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ts.solve(rod(diffusion=1, **changes()), 1)
