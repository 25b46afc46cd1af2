"""Calling a Table, and saying what its points are."""

import pickle

import numpy as np
import pandas as pd
import pytest
import thetastep as ts
from laws import rod
from tank import fill

POINTS, VALUES = np.array([0.0, 1, 3]), np.array([2.0, 4, -1])
AT = np.linspace(-4, 7, 45).reshape(5, 9)
DAYS = pd.date_range("2024-03-01", periods=4, freq="D")


def test_values_keep_the_shape_of_the_argument():
    held = ts.Table(POINTS, VALUES, outside="hold")
    assert np.allclose(held(AT), np.interp(AT, POINTS, VALUES))
    assert isinstance(held(0.5), float)
    again = ts.Table(POINTS, VALUES, outside="repeat")
    assert np.allclose(again(AT), np.interp(AT % 3, POINTS, VALUES))
    steps = ts.Table(POINTS, VALUES, kind="step", outside="repeat")
    assert np.array_equal(steps(AT), np.where(AT % 3 < 1, 2, 4))
    assert ts.Table(POINTS, ts.Batch([VALUES, -VALUES]))([0.5]).tolist() == [[3], [-3]]


def test_outside_is_refused_in_a_call_and_in_a_run():
    table = ts.Table(POINTS, VALUES)
    with pytest.raises(ValueError, match=r"at 3\.5.*outside="):
        table(3.5)
    with pytest.raises(ValueError, match=r"source.*outside="):
        fill(4, source=lambda t: 2 * table(t))
    with pytest.raises(ValueError, match=r"source.*outside"):
        fill(4, source=ts.Table(POINTS, VALUES, over="t"))


@pytest.mark.parametrize("dt", [None, 0.5, 7])
def test_a_comparison_does_not_hide_a_table_that_has_run_out(dt):
    short = ts.Table(np.arange(24), np.full(24, 5.0), kind="step")
    for source in (
        lambda t: 5.0 if short(t % 24) > 1 else 0.0,
        lambda t: max(0, short(t % 24)),
        lambda t: np.where(short(t % 24) > 1, 5, 0),
    ):
        with pytest.raises(ValueError, match=r"source asks Table.* at 23"):
            fill(48, source=source, dt=dt)
    guarded = fill(48, source=lambda t: short(t % 24) if t % 24 < 23 else 0.0, dt=dt)
    assert guarded == (pytest.approx(230), 0)


@pytest.mark.parametrize("convert", [lambda t: t, float], ids=["traced", "called"])
def test_dates_in_a_function_are_placed_by_the_run(convert):
    table = ts.Table(DAYS, [0, 1, 3, 0])
    assert table(DAYS[1] + pd.Timedelta("12h")) == 2
    content, _ = fill((DAYS[1], DAYS[2]), source=lambda t: table(convert(t)))
    assert content == pytest.approx(2 * 86400)
    with pytest.raises(ValueError, match=r"source.*dates"):
        fill(86400, source=lambda t: table(convert(t)))


def test_over_survives_a_pickle():
    table = pickle.loads(pickle.dumps(ts.Table(POINTS, VALUES, over="t")))
    assert fill(3, source=table)[0] == pytest.approx(6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ts.Table(POINTS, VALUES, over="the time"), "over.*'the time'"),
        (lambda: rod(diffusion=ts.Table(POINTS, VALUES, over="time")), 'over="time".*"t"'),
        (lambda: ts.Table(DAYS, range(4), over="x"), "plain numbers"),
        (lambda: ts.Dirichlet(ts.Table(POINTS, VALUES, over="x")), 'over="t"'),
    ],
)
def test_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_small_values_beside_a_row_keep_their_digits():
    small = np.array([-1e-20, -1e-13, 1e-13, 1e-20])
    line = ts.Table([-1000, 0, 1000], [-2000, 0, 2000])
    np.testing.assert_allclose(line(small), 2 * small, rtol=1e-15)
