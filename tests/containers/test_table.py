"""Reading and cleaning measured records."""

import io
import pickle
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import thetastep as ts
from hypothesis import given, settings
from hypothesis import strategies as st
from thetastep._dates.clock import Axis, parse_span

NAN = np.nan
VALUES = [5.0, 7.0, 6.0]
NAIVE = pd.DatetimeIndex(["2024-10-27 00:00", "2024-10-27 01:00", "2024-10-27 03:00"])
OSLO = NAIVE.tz_localize("UTC").tz_convert("Europe/Oslo")  # the clocks go back after row 0


@pytest.mark.parametrize(
    "points",
    [
        [0, 3600, 10800],
        pd.array([0, 3600, 10800], dtype="Int64"),
        [timedelta(hours=h) for h in (0, 1, 3)],
        np.array([0, 1, 3], dtype="timedelta64[h]"),
        NAIVE - NAIVE[0],
        *(NAIVE.to_numpy().astype(f"datetime64[{unit}]") for unit in ("h", "s", "us", "ns")),
        NAIVE.to_pydatetime(),
        OSLO,
        OSLO.as_unit("s"),
        OSLO.to_pydatetime(),
        list(OSLO),
    ],
)
def test_one_record_in_every_form(points):
    series = pd.Series(VALUES, index=points, dtype="Float64")
    for table in (
        ts.Table(points, VALUES),
        ts.Table(pd.Series(points), np.ma.array(VALUES)),
        ts.Table(series),
        ts.Table(series.iloc[[2, 0, 1, 0]]),
    ):
        assert table.points.tolist() == [0, 3600, 10800]
        assert table.values.tolist() == VALUES


@pytest.mark.parametrize(
    "values",
    [
        [0, NAN, 8],
        [0, None, 8],
        [0, pd.NA, 8],
        np.ma.array([0, -999, 8], mask=[0, 1, 0]),
        pd.array([0, None, 8], dtype="Int64"),
    ],
)
def test_gaps_in_every_form(values):
    with pytest.raises(ValueError, match=r'row 1 \(at 1\).*gaps="interpolate"'):
        ts.Table([0, 1, 4], values)
    assert ts.Table([0, 1, 4], values, gaps="interpolate").values.tolist() == [0, 2, 8]
    assert ts.Table([0, 1, 4], values, gaps="interpolate", kind="step").values.tolist() == [0, 0, 8]


@pytest.mark.parametrize(
    ("kind", "outside", "points", "values"),
    [
        ("linear", "error", [1, 2], [3, 6]),
        ("linear", "hold", [0, 1, 2, 3, 4], [3, 3, 6, 6, 6]),
        ("linear", "repeat", [0, 1, 2, 3, 4], [4, 3, 6, 5, 4]),
        ("step", "error", [1, 2, 3, 4], [3, 6, 6, 6]),
        ("step", "hold", [0, 1, 2, 3, 4], [3, 3, 6, 6, 6]),
        ("step", "repeat", [0, 1, 2, 3, 4], [6, 3, 6, 6, 6]),
    ],
)
def test_gaps_at_the_ends(kind, outside, points, values):
    table = ts.Table(
        range(5), [NAN, 3, 6, NAN, NAN], kind=kind, outside=outside, gaps="interpolate"
    )
    assert table.points.tolist() == points
    assert table.values.tolist() == values


def test_each_member_bridges_its_own_gaps():
    batch = ts.Batch([[NAN, 1, 2, 3], [0, NAN, NAN, 30]])
    table = ts.Table(range(4), batch, gaps="interpolate")
    assert table.points.tolist() == [1, 2, 3]
    assert table.values.values.tolist() == [[1, 2, 3], [10, 20, 30]]
    with pytest.raises(ValueError, match=r"row 0 .* member 0"):
        ts.Table(range(4), batch)


def test_a_sample_wins_over_a_gap_at_the_same_time():
    table = ts.Table([0, 1, 1, 2], [0, NAN, 9, 2], gaps="interpolate")
    assert table.values.tolist() == [0, 9, 2]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([3, 1, 2, 1], [0, 5, 0, 4]), ValueError, r"at 1: 5\.0 in row 1 and 4\.0 in row 3"),
        ((OSLO.tz_localize(None), VALUES), ValueError, "02:00:00.*row 0.*row 1.*tz_localize"),
        (([0, 1], [1, "12,5"]), TypeError, r"row 1.*'12,5'.*decimal="),
        (([0, 1, 2], ["1.5", "2", " "]), TypeError, r"row 2.*' '.*na_values"),
        (([0, 1], ["1", "2"]), TypeError, "row 0.*to_numeric"),
        ((["2024-01-01", "2024-01-02"], [1, 2]), TypeError, "row 0.*to_datetime"),
        (([NAIVE[0], 5], [1, 2]), ValueError, "row 1 is a plain number"),
        (([NAIVE[0], OSLO[1]], [1, 2]), ValueError, "row 1.*tz_localize"),
        ((OSLO.insert(1, pd.NaT), [1, 2, 3, 4]), ValueError, "row 1.*NaT"),
        (([0, NAN], [1, 2]), ValueError, "row 1"),
        (([0, 1], [1, np.inf]), ValueError, "row 1.*inf"),
        (([0, 1], [1, 2, 3]), ValueError, "2 points"),
        (([0, 1], np.eye(2)), ValueError, "Batch"),
        (([0, 1], ts.Batch([1, 2])), ValueError, r"\(members, 2\)"),
        (([], []), ValueError, "at least 2"),
        (([1, 1], [2, 2]), ValueError, "2 distinct"),
        (([0, 1],), TypeError, "no values"),
        ((pd.DataFrame({"a": [1, 2]}),), TypeError, "one column"),
        ((NAIVE.to_period("h"), VALUES), TypeError, "to_timestamp"),
    ],
)
def test_refusals(arguments, error, message):
    with pytest.raises(error, match=message):
        ts.Table(*arguments)


def test_too_little_is_measured():
    with pytest.raises(ValueError, match=r"Every .* missing"):
        ts.Table([0, 1], [NAN, NAN], gaps="interpolate")
    with pytest.raises(ValueError, match="cut off"):
        ts.Table([0, 1], [NAN, 1], gaps="interpolate")


def test_the_cure_for_a_logger_file_with_event_rows_works():
    text = "when,temp\n2020-05-03 08:00:00,50\n2020-05-03 08:15:00, \n2020-05-03 09:00:00,54\n"

    def read(**options):
        return pd.read_csv(io.StringIO(text), index_col=0, parse_dates=True, **options)["temp"]

    with pytest.raises(TypeError, match=r"row 1 \(at 2020-05-03 08:15:00\)"):
        ts.Table(read())
    assert ts.Table(read(na_values=[" "]), gaps="interpolate").values.tolist() == [50, 51, 54]


def test_a_table_is_immutable_and_leaves_its_input_alone():
    values = np.array([5, NAN, 8])
    table = ts.Table(OSLO, values, gaps="interpolate", outside="hold")
    assert np.isnan(values[1])
    for one in (table, pickle.loads(pickle.dumps(table))):
        assert not one.points.flags.writeable
        assert not one.values.flags.writeable
        assert repr(one) == (
            "Table(3 points from 2024-10-27 02:00:00+02:00 to 2024-10-27 04:00:00+01:00, "
            "values 5 to 8, outside='hold')"
        )
    with pytest.raises(AttributeError):
        table.kind = "step"
    assert table._with_values(values).outside == "hold"
    assert values.flags.writeable


def on_axis(table, span):
    start, end, clock = parse_span(span)
    return table._seconds("left", Axis(clock, start, end)).tolist()


def test_points_on_the_axis_of_a_run():
    span = datetime(2024, 10, 27, 1, tzinfo=UTC), OSLO[-1]
    assert on_axis(ts.Table(OSLO, VALUES), span) == [-3600, 0, 7200]
    assert on_axis(ts.Table(NAIVE - NAIVE[0], VALUES), span) == [0, 3600, 10800]
    assert on_axis(ts.Table([0, 1, 2], VALUES, outside="repeat"), span) == [0, 1, 2]
    assert on_axis(ts.Table(NAIVE[:2], [1, 2], outside="hold"), NAIVE[1:]) == [-3600, 0]


def test_a_run_may_end_exactly_on_the_last_row():
    dates = np.datetime64("2024-01-01") + np.array([0, 100, 300], dtype="timedelta64[ms]")
    assert on_axis(ts.Table(dates, VALUES), dates[1:]) == [-0.1, 0, 0.2]


@pytest.mark.parametrize(
    ("points", "span", "message"),
    [
        (NAIVE, 10, "t_span as two dates"),
        (NAIVE, OSLO[:2], "tz_localize"),
        ([0, 1, 2], NAIVE[:2], "timedeltas"),
        (NAIVE, (NAIVE[0], datetime(2024, 10, 28)), '03:00:00.*2024-10-28.*after.*"hold"'),
        (NAIVE, (datetime(2024, 10, 26), NAIVE[1]), "starts before"),
    ],
)
def test_a_table_that_does_not_fit_the_run(points, span, message):
    with pytest.raises(ValueError, match=f"left.*{message}"):
        on_axis(ts.Table(points, VALUES), span)


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 20), st.booleans())))
def test_any_order_repeats_and_gaps_keep_a_straight_line(rows):
    rows = [(21, True), *rows, (0, True)]
    points = [point for point, _ in rows]
    values = [3 * point + 1 if measured else NAN for point, measured in rows]
    table = ts.Table(points, values, gaps="interpolate")
    assert table.points.tolist() == sorted(set(points))
    np.testing.assert_allclose(table.values, 3 * table.points + 1)


def test_pandas_is_not_imported():
    code = (
        "import sys, datetime, thetastep as ts;"
        "ts.Table([datetime.datetime(2024, 1, d, tzinfo=datetime.UTC) for d in (1, 2)], [1, 2]);"
        "assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
