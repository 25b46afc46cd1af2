"""Grids that look reasonable but are too coarse.

Each draws a warning and has its error estimated, and an adaptive grid meets the tolerance.
"""

import warnings

import numpy as np
import pytest
import thetastep as ts
from closed_forms import CASES, ONE, SHUT, ZERO
from numpy.testing import assert_allclose, assert_array_equal
from reference import COARSE


def content_after(t):
    return lambda problem: ts.content(problem, ts.solve(problem, t))[-1]


def narrow(middle):
    source = {"source": lambda x: 500.0 * (abs(x - middle) < 0.001)}
    terms = {"diffusion": 1, "initial": 0, "left": SHUT, "right": SHUT} | source
    return (0, 1, 100), terms, content_after(1), 1, "too coarse for source"


MISLEADING = {
    "a thin layer": (
        (0, 1, 100),
        {"diffusion": 1e-6, "initial": 0, "left": ONE, "right": SHUT},
        content_after(1),
        0.00112838,
        "too coarse at x=0.01",
    ),
    "a borehole": (
        (0.6, 50, 100),
        {"diffusion": 1, "capacity": 5e6, "initial": 0, "geometry": "cylinder"}
        | {"left": ts.Neumann(inflow=1 / 0.6), "right": ZERO},
        lambda problem: ts.solve(problem, 3600).at(0.6),
        0.04949,
        "too coarse at x=1.09",
    ),
    "a source on a node": narrow(0.5),
    "a source between nodes": narrow(0.505),
    "a core": (
        (0, 1, 50),
        {"diffusion": 1, "initial": lambda r: r <= 0.1, "geometry": "sphere", "right": SHUT},
        content_after(0.01),
        0.1**3 / 3,
        "too coarse for initial",
    ),
    "a film": (
        (0, 0.2, 20),
        {"diffusion": lambda x: np.where((x > 0.1) & (x < 0.103), 0.03, 1)}
        | {"initial": 0, "left": ONE, "right": ZERO},
        lambda problem: ts.flux(problem, ts.steady_state(problem), 0.05).item(),
        1 / 0.297,
        "too coarse for diffusion",
    ),
}


@pytest.mark.parametrize("name", MISLEADING)
def test_it_is_told_and_then_met(name):
    (a, b, cells), terms, measure, right, message = MISLEADING[name]
    problem = ts.Problem(ts.Grid.uniform(a, b, cells), **terms)
    with pytest.warns(ts.ResolutionWarning) as caught:
        assert measure(problem) != pytest.approx(right, rel=0.2)
    assert any(message in str(each.message) for each in caught)
    assert all("Grid.adaptive" in str(each.message) for each in caught)
    assert measure(problem.replace(grid=ts.Grid.adaptive(a, b))) == pytest.approx(right, rel=3e-4)


@pytest.mark.parametrize(("k", "least"), [(0.002, 0.60), (0.0005, 0.80)])
def test_a_smeared_peak_is_told_and_the_limiter_keeps_it(k, least):
    peak = ts.Problem(
        ts.Grid.uniform(0, 2, 200),
        velocity=1,
        diffusion=k,
        initial=lambda x: np.exp(-((x - 0.3) ** 2) / 0.005),
        left=ZERO,
        right=SHUT,
    )
    with pytest.warns(ts.ResolutionWarning, match=r'smeared .* about \d+%.*advection="limited"'):
        assert ts.solve(peak, 1).u[-1].max() < 0.55
    height = ts.solve(peak, 1, space=ts.FiniteDifference("limited")).u[-1].max()
    assert least <= height <= (1 + 800 * k) ** -0.5


def test_a_smeared_square_is_told_and_the_limiter_keeps_it():
    ends = dict.fromkeys(["left", "right"], ts.Periodic())
    square = ts.Problem(
        ts.Grid.uniform(0, 1, 100),
        velocity=1,
        initial=ts.Layers([0, 0.205, 0.305, 1], [0, 1, 0]),
        **ends,
    )
    with pytest.warns(ts.ResolutionWarning, match="smeared"):
        assert ts.solve(square, 1).u[-1].max() == pytest.approx(0.38, abs=0.01)
    u = ts.solve(square, 1, space=ts.FiniteDifference("limited"), t_eval=20).u
    assert u[-1].max() >= 0.93
    assert -1e-6 <= u.min() <= u.max() <= 1 + 1e-6


def test_a_sine_on_ten_cells_is_quiet():
    sine = ts.Problem(ts.Grid.uniform(0, np.pi, 10), **CASES["A sine"].terms)
    assert ts.solve(sine, 0.1).at(np.pi / 2) == pytest.approx(np.exp(-0.1), rel=1e-3)


@pytest.mark.parametrize("name", CASES)
def test_it_is_quiet_within_one_percent_and_speaks_beyond_twenty(name):
    case = CASES[name]
    for cells in (10, 30, 100, 300, 1000, 3000):
        problem = ts.Problem(ts.Grid.uniform(*case.span, cells), **case.terms)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            sol = ts.solve(problem, (case.times[0], case.times[-1]), rtol=1e-4)
        x = np.linspace(*case.span, 4 * cells + 1)
        error = abs(sol.at(x) - case.exact(x, sol.t[-1])).max() / np.ptp(sol.u)
        assert error > 0.01 if caught else error < 0.2, (cells, error)
        if error < 0.01:
            break


def test_a_function_with_effects_is_not_asked_again():
    rng, twin = np.random.default_rng(0), np.random.default_rng(0)
    noisy = ts.Problem(
        ts.Grid.uniform(0, 1, 20),
        diffusion=1,
        initial=lambda x: rng.random(x.shape),
        left=SHUT,
        right=SHUT,
    )
    assert_array_equal(ts.solve(noisy, 1).u[0], twin.random(21))
    assert rng.random() == twin.random()


def test_a_function_with_values_only_at_the_nodes_still_serves():
    values = np.linspace(0, 1, 21)
    problem = ts.Problem(
        ts.Grid.uniform(0, 1, 20), diffusion=1, initial=lambda x: values, left=SHUT, right=SHUT
    )
    assert_allclose(ts.solve(problem, 5).u[-1], 0.5, atol=1e-6)


@COARSE
@pytest.mark.parametrize("name", CASES)
def test_the_estimate_on_a_given_grid(name):
    case = CASES[name]
    problem = ts.Problem(ts.Grid.uniform(*case.span, 150), **case.terms)
    span, options = (case.times[0], case.times[-1]), {"rtol": 1e-5}
    sol = ts.solve(problem, span, estimate_error=True, **options)
    true = abs(sol.u[-1] - case.exact(sol.x, span[1])).max()
    assert sol.error[0] == 0
    assert true / 3 < sol.error[1] < 3 * true
    assert_array_equal(sol.u, ts.solve(problem, span, **options).u)


@pytest.mark.parametrize("method", ["forward-euler", "backward-euler"])
@pytest.mark.parametrize("x_eval", [None, [1, 2]])
def test_the_estimate_includes_the_steps_and_reads_arrays_as_samples(method, x_eval):
    grid = ts.Grid.uniform(0, np.pi, 30)
    problem = ts.Problem(
        grid, diffusion=ts.Batch([1, 0.5]), initial=np.sin(grid.x), left=ZERO, right=ZERO
    )
    sol = ts.solve(problem, 1, dt=0.005, method=method, x_eval=x_eval, estimate_error=True)
    true = abs(sol.u[:, -1] - np.outer(np.exp([-1, -0.5]), np.sin(sol.x))).max(axis=1)
    assert_allclose(sol.error[:, -1], true, rtol=0.05)
    assert ts.solve(problem, 1).error is None


@pytest.mark.parametrize("laps", [1, 5])
def test_a_pulse_of_which_little_is_left_is_told(laps):
    ends = dict.fromkeys(["left", "right"], ts.Periodic())
    pulse = ts.Problem(
        ts.Grid.uniform(0, 1, 200),
        velocity=1,
        initial=lambda x: np.exp(-(((x - 0.5) / 0.01) ** 2)),
        **ends,
    )
    with pytest.warns(ts.ResolutionWarning, match="smeared"):
        assert ts.solve(pulse, laps).u[-1].max() < 0.11


def test_a_well_that_is_far_thinner_than_a_cell_is_told():
    well = ts.Problem(
        ts.Grid.uniform(0.1, 1000, 100),
        geometry="cylinder",
        diffusion=1,
        initial=0,
        left=ts.Neumann(inflow=10),
        right=ZERO,
    )
    with pytest.warns(ts.ResolutionWarning, match=r"too coarse at x=0\.1:"):
        assert ts.steady_state(well)[0] < 0.8 * np.log(1e4)
