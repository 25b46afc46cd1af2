"""Runs given by dates, against the same runs in plain seconds."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
import thetastep as ts
from numpy.testing import assert_allclose, assert_array_equal

HOUR = 3600.0
SECONDS = HOUR * np.arange(13)
AIR = 10 + 5 * np.sin(SECONDS / 9000)
# The clocks go back within these hours, so that 02:00 comes twice.
OSLO = pd.date_range("2024-10-26 22:00", periods=13, freq="h", tz="Europe/Oslo")
NAIVE = OSLO.tz_convert(None)
FORMS = {
    "zoned": (OSLO, OSLO),
    "two zones": (OSLO.tz_convert("Asia/Kolkata"), OSLO),
    "aware datetimes": (list(OSLO.to_pydatetime()),) * 2,
    "naive": (NAIVE, NAIVE),
    "datetime64": (NAIVE.to_numpy().astype("M8[m]"), NAIVE.to_numpy().astype("M8[h]")),
    "datetimes": (list(NAIVE.to_pydatetime()),) * 2,
}


def wall(points, values=AIR, **options):
    return ts.Problem(
        ts.Grid.uniform(0, 0.2, 10),
        initial=10,
        diffusion=1.2,
        capacity=2e6,
        left=ts.Robin(transfer=8, ambient=ts.Table(points, values, **options)),
        right=ts.Neumann(inflow=lambda t: t / HOUR),
    )


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dt", [None, datetime.timedelta(minutes=10), np.timedelta64(600, "s")])
def test_dates_are_seconds_from_the_start(form, dt):
    points, dates = FORMS[form]
    dated, plain = wall(points), wall(SECONDS - 2 * HOUR)
    sol = ts.solve(dated, (dates[2], dates[11]), dt=dt, t_eval=dates[3:12])
    expected = ts.solve(plain, 9 * HOUR, dt=None if dt is None else 600, t_eval=SECONDS[1:10])
    assert_array_equal(sol.u, expected.u)
    assert pd.DatetimeIndex(sol.t).tolist() == pd.DatetimeIndex(dates[3:12]).tolist()
    assert_array_equal(sol.at(0.1, dates[5]), expected.at(0.1, 3 * HOUR))
    assert_array_equal(ts.flux(dated, sol, [0, 0.2]), ts.flux(plain, expected, [0, 0.2]))
    assert_array_equal(ts.content(dated, sol), ts.content(plain, expected))


@pytest.mark.parametrize("dates", [OSLO, NAIVE], ids=["zoned", "naive"])
class TestSaved:
    @pytest.fixture
    def path(self, dates, tmp_path):
        path = tmp_path / "wall.npz"
        ts.solve(wall(dates), dates[[1, 6]], dt=600, t_eval=dates[[3, 6]]).save(path)
        return path

    def test_the_start_survives_though_it_is_no_output(self, dates, path):
        with np.load(path) as file:
            assert file["start"] == NAIVE[1].to_datetime64()
        for sol in (ts.load(path), pickle.loads(pickle.dumps(ts.load(path)))):
            assert_allclose(ts.flux(wall(dates), sol, 0.2), [-2, -5], rtol=1e-12)

    def test_without_it_the_first_output_is_the_start(self, dates, path):
        with np.load(path) as file:
            entries = {name: file[name] for name in file if name != "start"}
        np.savez(path, **entries)
        assert_allclose(ts.flux(wall(dates), ts.load(path), 0.2), [0, -3], rtol=1e-12)

    def test_a_run_continues_from_its_file(self, dates, path):
        problem = wall(dates, ts.Batch([AIR, 2 * AIR])).replace(right=ts.Neumann())
        ts.solve(problem, dates[[0, 4]], dt=600).save(path)
        first = ts.load(path)
        resumed = problem.replace(initial=ts.Batch(first.u[:, -1]))
        second = ts.solve(resumed, (first.t[-1], dates[-1]), dt=600)
        whole = ts.solve(problem, dates[[0, -1]], dt=600)
        assert_allclose(second.u[:, -1], whole.u[:, -1], rtol=1e-13)
        assert second.t[-1] == dates[-1]


def test_timedeltas_count_from_the_start():
    sol = ts.solve(wall(OSLO - OSLO[0]), OSLO[[0, -1]], t_eval=13)
    assert_array_equal(sol.u, ts.solve(wall(SECONDS), 12 * HOUR, t_eval=13).u)
    assert sol.t.tolist() == OSLO.tolist()


def test_a_dated_record_repeats():
    later = NAIVE + pd.Timedelta(days=1000)
    sol = ts.solve(wall(NAIVE, outside="repeat"), later[[0, 6]], dt=600)
    assert_allclose(sol.u, ts.solve(wall(SECONDS), 6 * HOUR, dt=600).u, rtol=1e-12)


def test_a_stepper_starts_at_the_first_date():
    stepper = ts.Stepper(wall(OSLO), datetime.timedelta(minutes=10))
    stepper.advance(12)
    assert_allclose(stepper.u, ts.solve(wall(SECONDS), 2 * HOUR, dt=600).u[-1], rtol=1e-13)


@pytest.mark.parametrize(
    ("points", "span", "options", "words"),
    [
        (OSLO[:9], OSLO[[0, 12]], {}, "left.*ends after its last.*outside="),
        (OSLO[1:], OSLO[[0, 12]], {}, "left.*starts before its first"),
        (OSLO, NAIVE[[0, 12]], {}, "left.*zone"),
        (OSLO, HOUR, {}, "left.*t_span as two dates"),
        (SECONDS, OSLO[[0, 12]], {}, "left.*plain numbers"),
        (OSLO, OSLO[[0, 12]], {"t_eval": [0, HOUR]}, "t_eval.*plain number"),
        (NAIVE, NAIVE[[0, 6]], {"t_eval": NAIVE}, "t_eval.*2024-10-27"),
    ],
)
def test_times_that_do_not_match(points, span, options, words):
    with pytest.raises(ValueError, match=words):
        ts.solve(wall(points, AIR[: len(points)]), span, **options)


def test_a_failure_is_dated():
    with pytest.raises(ts.SolverError, match="2024-10-2") as caught:
        ts.solve(wall(OSLO).replace(decay=-1e5), OSLO[[0, -1]], dt=1, t_eval=13)
    saved = caught.value.partial.t
    assert saved.tolist() == OSLO[:4].tolist()  # exp(t / 20) overflows in the fourth hour
