"""The checks every public function puts its arguments through."""

import datetime
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from thetastep._support import checks
from thetastep._support.extras import require


@pytest.mark.parametrize(
    "value",
    [
        [1, 0, 1],
        (True, False, True),
        np.array([1, 0, 1], dtype=np.float32),
        np.array([1, 0, 1], dtype=">f8"),
        np.array([1.0, 9, 0, 9, 1])[::-2],
        [Decimal(1), Fraction(0), np.int8(1)],
        np.ma.array([1.0, 0, 1]),
        pd.Series([1, 0, 1], dtype="Int64"),
    ],
)
def test_real_array_is_a_fresh_read_only_copy(value):
    array = checks.real_array("a", value)
    assert array.tolist() == [1, 0, 1]
    assert type(array) is np.ndarray
    assert array.dtype == np.dtype("=f8")
    assert array.flags.c_contiguous
    assert not array.flags.writeable
    assert not np.shares_memory(array, np.asarray(value))


@pytest.mark.parametrize(
    ("value", "error", "message"),
    [
        ([1j], TypeError, "real part"),
        ([1.0, "2"], TypeError, r"a\[1\].*'2'"),
        (None, TypeError, "None"),
        ({1, 2}, TypeError, "real number"),
        (np.datetime64("2020"), TypeError, "datetime64"),
        ([Decimal(1), np.timedelta64(1, "s")], TypeError, r"a\[1\]"),
        ([datetime.date(2020, 1, 1)], TypeError, "date"),
        ([[1, 2], [3]], ValueError, "ragged"),
        (np.array([[1, 2], [3]], dtype=object), ValueError, "ragged"),
        ([[1, 2], [np.nan, 4]], ValueError, r"a\[1, 0\] is NaN"),
        ([1, -np.inf], ValueError, r"a\[1\] is -inf"),
        (np.ma.array([1, 2], mask=[0, 1]), ValueError, r"a\[1\].*masked"),
        ([np.ma.array([1, 2], mask=[0, 1])], ValueError, r"a\[0, 1\].*masked"),
        ([1.0, np.ma.masked], ValueError, r"a\[1\].*masked"),
        ([1, 10**5000], ValueError, r"a\[1\].*float cannot hold"),
    ],
)
def test_real_array_refusals(value, error, message):
    with pytest.raises(error, match=message):
        checks.real_array("a", value)


@pytest.mark.parametrize("value", [2, 2.0, np.float32(2), np.array(2), Decimal(2), Fraction(4, 2)])
def test_real_number_is_a_float(value):
    number = checks.positive_number("n", value)
    assert type(number) is float
    assert number == 2


@pytest.mark.parametrize(
    "value", [True, np.True_, np.array(True), "2", None, [2], 2j, np.timedelta64(2, "ns")]
)
def test_other_types_are_not_numbers(value):
    with pytest.raises(TypeError, match="size"):
        checks.real_number("size", value)
    with pytest.raises(TypeError, match="size"):
        checks.whole_number("size", value, least=0)


@pytest.mark.parametrize("value", [0, -1.0, np.nan, np.inf, 10**400, np.ma.masked])
def test_positive_number_refusals(value):
    with pytest.raises(ValueError, match="size") as error:
        checks.positive_number("size", value)
    assert len(str(error.value)) < 200


def test_whole_number():
    assert checks.whole_number("n", np.uint8(3), least=3) == 3
    assert checks.whole_number("n", 2**62, least=0) == 2**62
    with pytest.raises(TypeError, match="whole"):
        checks.whole_number("n", 3.0, least=0)
    with pytest.raises(ValueError, match="at least 3, got 2"):
        checks.whole_number("n", 2, least=3)
    with pytest.raises(ValueError, match="at most"):
        checks.whole_number("n", 2**62 + 1, least=0)


def test_flag_and_choice():
    assert checks.flag("f", np.True_) is True
    with pytest.raises(TypeError, match="True or False"):
        checks.flag("f", 1)
    assert checks.choice("c", "b", iter("ab")) == "b"
    with pytest.raises(ValueError, match='"a", "b"'):
        checks.choice("c", "z", iter("ab"))
    with pytest.raises(TypeError, match='"a", "b"'):
        checks.choice("c", np.zeros(2), "ab")


def test_a_missing_extra_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"`pip install matplotlib`.*\[plot\]"):
        require("matplotlib.pyplot", "plot")
