"""Dates and timedeltas on the time axis of a run."""

import pickle
import sys
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from thetastep._dates.clock import parse_span, seconds, to_seconds

OSLO = ZoneInfo("Europe/Oslo")
MONDAY, TUESDAY = datetime(2024, 1, 1), datetime(2024, 1, 2)


@pytest.mark.parametrize(
    ("span", "expected"),
    [
        (3, (0, 3)),
        (np.float32(3), (0, 3)),
        ((-1, 2.5), (-1, 2.5)),
        (np.array([1, 2]), (1, 2)),
        (timedelta(hours=1), (0, 3600)),
        ((0, pd.Timedelta(1500, "ns")), (0, 1.5e-6)),
        (np.array([1, 2], dtype="timedelta64[15m]"), (900, 1800)),
    ],
)
def test_spans_without_dates(span, expected):
    assert parse_span(span) == (*expected, None)


@pytest.mark.parametrize(
    "span",
    [
        (MONDAY, TUESDAY),
        [date(2024, 1, 1), pd.Timestamp(TUESDAY)],
        (np.datetime64("2024"), np.datetime64(TUESDAY, "ns")),
        np.array([MONDAY, TUESDAY], dtype="datetime64[h]"),
        pd.DatetimeIndex([MONDAY, TUESDAY]),
    ],
)
def test_spans_of_dates(span):
    start, end, clock = parse_span(span)
    assert (start, end) == (0, 86400)
    dates = pickle.loads(pickle.dumps(clock)).dates([0, 0.1])
    assert dates.dtype == "datetime64[ns]"
    assert list(dates) == [np.datetime64(MONDAY), np.datetime64("2024-01-01T00:00:00.1")]


def test_the_day_the_clocks_go_back_has_25_hours(monkeypatch):
    span = datetime(2024, 10, 27, tzinfo=OSLO), datetime(2024, 10, 28, tzinfo=OSLO)
    _, end, clock = parse_span(span)
    assert end == 25 * 3600
    expected = ["2024-10-27 02:00:00+02:00", "2024-10-27 02:00:00+01:00"]
    assert isinstance(clock.dates([0]), pd.DatetimeIndex)
    assert [str(d) for d in clock.dates([7200, 10800])] == expected
    monkeypatch.setitem(sys.modules, "pandas", None)
    dates = clock.dates([7200, 10800])
    assert dates.dtype == object
    assert [str(d) for d in dates] == expected
    assert to_seconds("t_eval", dates, clock).tolist() == [7200, 10800]


@pytest.mark.parametrize(
    ("span", "error", "message"),
    [
        (0, ValueError, "positive"),
        ((2, 2), ValueError, "after it starts"),
        ((TUESDAY, MONDAY), ValueError, "after it starts"),
        ((-1e308, 1e308), ValueError, "finite"),
        ((0, np.nan), ValueError, "finite"),
        ((0, 1, 2), ValueError, "t_eval"),
        (MONDAY, ValueError, "no start"),
        ((0, MONDAY), ValueError, "dates throughout"),
        ((MONDAY, TUESDAY.replace(tzinfo=UTC)), ValueError, "tz_localize"),
        ((MONDAY, pd.NaT), ValueError, "NaT"),
        ((MONDAY, np.datetime64("3000")), ValueError, "2261"),
        ((datetime(1500, 1, 1), MONDAY), ValueError, "1678"),
        (np.timedelta64(1, "M"), ValueError, "no fixed length"),
        (("2024-01-01", "2024-01-02"), TypeError, "to_datetime"),
        ((0, [1]), TypeError, "one time"),
        (True, TypeError, "t_span"),
    ],
)
def test_bad_spans(span, error, message):
    with pytest.raises(error, match=message):
        parse_span(span)


def test_step_lengths():
    for step in (90, timedelta(seconds=90), np.timedelta64(90_000, "ms"), pd.Timedelta("90s")):
        assert seconds("dt", step) == 90
    with pytest.raises(ValueError, match="dt must be positive"):
        seconds("dt", timedelta(0))
    with pytest.raises(TypeError, match="length of time"):
        seconds("dt", MONDAY)


@pytest.mark.parametrize(
    ("times", "span", "message"),
    [
        ([1, 2], (MONDAY, TUESDAY), "plain number"),
        ([MONDAY], 1, "plain number"),
        ([MONDAY.replace(tzinfo=UTC)], (MONDAY, TUESDAY), "zone"),
        ([MONDAY, 5], (MONDAY, TUESDAY), "row 1"),
        ([np.timedelta64(1, "h"), 5], 1, "row 1"),
        ([[1, 2]], 1, "one row"),
    ],
)
def test_bad_output_times(times, span, message):
    with pytest.raises(ValueError, match=message):
        to_seconds("t_eval", times, parse_span(span)[2])


@settings(derandomize=True, database=None, deadline=None)
@given(st.datetimes(datetime(1960, 1, 2), datetime(2150, 1, 1)))
def test_microseconds_survive_two_centuries(moment):
    origin = datetime(1960, 1, 1, 0, 0, 0, 7)
    _, end, clock = parse_span((origin, moment))
    assert end == (moment - origin).total_seconds()
    assert clock.dates([end])[0] == np.datetime64(moment, "ns")


def test_a_span_longer_than_64_bits_of_nanoseconds():
    first, last = datetime(1700, 1, 1), datetime(2200, 1, 1)
    _, end, clock = parse_span((first, last))
    assert end == (last - first).total_seconds()
    assert clock.dates([end])[0] == np.datetime64(last, "ns")
