"""`until`: the time of an event, and what a run that meets one returns."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import thetastep as ts
from laws import METHODS, rod
from numpy.testing import assert_allclose, assert_array_equal
from reference import COARSE

HALF = ts.Reaches(0.5, at=0.3)
COOLING = {"linear": {"decay": 1}, "nonlinear": {"source": lambda u: -(u**2)}}
HALF_LIVES = {"linear": np.log(2), "nonlinear": 1}


def cooling(kind="linear", **changes):
    return rod(4, diffusion=0.01, initial=1, **COOLING[kind] | changes)


@pytest.mark.parametrize("kind", COOLING)
@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_the_time_is_found_to_the_tolerance(kind, method):
    sol = ts.solve(cooling(kind), 5, until=HALF, method=method)
    assert sol.reached == pytest.approx(HALF_LIVES[kind], abs=4e-6)  # over a slope of 1/4 or more
    assert_array_equal(sol.t, [0, sol.reached])
    assert_allclose(sol.u[-1], 0.5, atol=1e-11)


@pytest.mark.parametrize("kind", COOLING)
@pytest.mark.parametrize(
    ("method", "order"), [("forward-euler", 1), ("tr-bdf2", 2), ("esdirk4", 4)]
)
def test_fixed_steps_find_it_to_their_order(kind, method, order):
    sol = ts.solve(cooling(kind), 5, until=HALF, method=method, dt=0.03)
    assert sol.reached == pytest.approx(HALF_LIVES[kind], abs=0.03**order)
    assert_allclose(sol.u[-1], 0.5, atol=1e-11)


def test_places_and_directions():
    problem = rod(10, diffusion=1e-12, source=lambda x: 1 + x)
    for at, time in (("max", 1.5), ("min", 3), (0.25, 2.4), (1, 1.5)):
        assert ts.solve(problem, 5, until=ts.Reaches(3, at=at)).reached == pytest.approx(time)
    mean = ts.solve(problem, 5, until=lambda t, u: 3 - u.mean())
    assert mean.reached == pytest.approx(2)
    assert ts.solve(problem, 5, until=lambda t, u: t - 1.25).reached == pytest.approx(1.25)


def test_the_outputs_of_a_single_run():
    late = ts.solve(cooling(), 5, until=HALF, t_eval=[0.1, 0.2], x_eval=[0.5])
    assert_allclose(late.t, [0.1, 0.2, np.log(2)], rtol=1e-5)
    assert late.u.shape == (3, 1)
    early = ts.solve(cooling(), 5, until=HALF, t_eval=[1, 2])
    assert_array_equal(early.t, [early.reached])
    never = ts.solve(cooling(), 0.5, until=HALF, t_eval=3)
    assert np.isnan(never.reached)
    assert_array_equal(never.u, ts.solve(cooling(), 0.5, t_eval=3, method="esdirk4").u)
    at_once = ts.solve(cooling(), (2, 3), until=ts.Reaches(1, at="max"))
    assert (at_once.reached, at_once.t.tolist(), at_once.stats.steps) == (2, [2], 0)
    assert ts.solve(cooling(), 1).reached is None


@pytest.mark.parametrize("height", [1e-2, 1e-5])
def test_a_brief_crossing_inside_a_long_step(height):
    # u = t (2 - t), which the method integrates exactly in a few steps.
    problem = rod(4, diffusion=1, source=lambda t: 2 - 2 * t)
    sol = ts.solve(problem, 2, until=ts.Reaches(1 - height, at=0))
    assert sol.reached == pytest.approx(1 - height**0.5, abs=1e-8)
    assert np.isnan(ts.solve(problem, 2, until=ts.Reaches(1 + height, at=0)).reached)


@pytest.mark.parametrize(
    "until", [lambda T, t: T[0] - 1, lambda u: u[0] - 1, lambda *given: given[1][0] - 1]
)
def test_a_function_gets_its_arguments_by_name(until):
    assert ts.solve(rod(4, diffusion=1, source=2), 1, until=until).reached == pytest.approx(0.5)


def test_a_function_of_time_alone_is_no_event():
    with pytest.raises(TypeError, match=r"until is a function of \(t\)"):
        ts.solve(rod(4, diffusion=1), 1, until=lambda t: t - 0.5)


@COARSE
def test_a_jump_of_an_end_is_a_crossing():
    step = ts.Dirichlet(ts.Table([0, 0.7, 2], [0, 5, 5], kind="step"))
    sol = ts.solve(rod(10, diffusion=1, left=step), 2, until=ts.Reaches(1, at=0))
    assert sol.reached == pytest.approx(0.7, abs=1e-12)


@pytest.mark.parametrize("options", [{}, {"dt": 0.001}, {"threads": 2}], ids=str)
def test_each_member_stops_at_its_own_time(options):
    rates = np.linspace(0.2, 3, 20)  # the quick ones would blow up
    batch = ts.Batch(rates)
    problem = rod(4, diffusion=1, initial=1, source=lambda u, r=batch: r * u * u)
    sol = ts.solve(problem, 2, until=ts.Reaches(2, at="max"), t_eval=5, **options)
    times = np.where(0.5 / rates <= 2, 0.5 / rates, np.nan)
    assert_allclose(sol.reached, times, rtol=1e-5)
    assert_array_equal(sol.t, np.linspace(0, 2, 5))
    expected = 1 / np.maximum(1 - np.outer(rates, sol.t), 0.5)
    assert_allclose(sol.u[..., 0], expected, rtol=1e-5)
    with ThreadPoolExecutor(2) as pool:
        split = ts.solve(
            problem, 2, until=ts.Reaches(2, at="max"), t_eval=5, executor=pool, **options
        )
    assert_array_equal(split.reached, sol.reached)


def spans():
    yield 0.0, 1.0
    yield np.datetime64("2026-03-01"), np.datetime64("2026-03-01T00:00:01")
    pandas = pytest.importorskip("pandas")
    start = pandas.Timestamp("2026-03-01", tz="Europe/Oslo")
    yield start, start + pandas.Timedelta(seconds=1)


@pytest.mark.parametrize("decay", [1, 0.1, ts.Batch([1, 0.1])], ids=str)
def test_the_time_is_a_date_in_a_dated_run_and_is_saved(decay, tmp_path):
    for span in spans():
        sol = ts.solve(cooling(decay=decay), span, until=HALF)
        sol.save(tmp_path / "run.npz")
        for copy in (ts.load(tmp_path / "run.npz"), pickle.loads(pickle.dumps(sol))):
            assert type(copy.reached) is type(sol.reached)
            assert str(copy.reached) == str(sol.reached)
        first, last = (
            (sol.reached[0], sol.reached[1]) if np.ndim(sol.reached) else [sol.reached] * 2
        )
        if decay != 0.1:
            assert (first - span[0]) / (span[1] - span[0]) == pytest.approx(np.log(2), rel=1e-5)
        assert (last != last) == (decay != 1)
        with np.load(tmp_path / "run.npz") as entries:
            assert entries["format_version"] == 1


def test_ringing_is_reported_at_an_event():
    problem = rod(diffusion=1, left=ts.Dirichlet(1))
    with pytest.warns(ts.OscillationWarning):
        ts.solve(problem, 9, dt=0.1, method="crank-nicolson", until=ts.Reaches(0.5, at=1))


@pytest.mark.parametrize(
    ("until", "error", "message"),
    [
        (3.0, TypeError, "t_span"),
        (lambda t, u: u.max() > 5, TypeError, r"u.max\(\) - 5"),
        (lambda t, u: u - 5, TypeError, "one number"),
        (lambda t, u: np.nan, ValueError, "until is -?nan at t=0"),
        (ts.Reaches(1, at=2), ValueError, "at=2 is not on the grid"),
        (ts.Reaches(1, at=0, field="v"), ValueError, "single field"),
    ],
)
def test_bad_events(until, error, message):
    with pytest.raises(error, match=message):
        ts.solve(cooling(), 1, until=until)


def test_bad_arguments_of_reaches():
    with pytest.raises(ValueError, match='"max", "min"'):
        ts.Reaches(1, at="top")
    with pytest.raises(ValueError, match="value must be finite"):
        ts.Reaches(np.nan, at=0)
