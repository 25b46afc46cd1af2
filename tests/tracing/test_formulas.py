"""Formulas agree with NumPy and keep within their bounds, on every instruction set."""

import fresh_python
import numpy as np
import pytest
import thetastep as ts
from random_formulas import agree, inputs


@pytest.mark.parametrize("simd", ts.build_info()["simd_available"])
@pytest.mark.parametrize("check", ["faults_of_operations()", "faults_of_expressions(300)"])
def test_values_and_bounds(simd, check):
    code = f"import random_formulas; print(*random_formulas.{check}[:20], sep='\\n')"
    assert fresh_python.run(code, THETASTEP_SIMD=simd) == ""


def test_the_comparison_can_fail():
    with np.errstate(invalid="ignore"):
        ours = np.array([1 + 1e-14, np.nan, np.inf, 1e308])
        assert not agree(ours, np.array([1, 1, -np.inf, np.inf]), 6).any()


def test_bounds_are_tight_where_a_variable_occurs_once():
    x, t = inputs()
    result = np.exp(-((t - 2) ** 2)) + np.sin(x)
    bounds = result.recording.formula(result.step).bounds((1, 2), (0, 3))
    assert bounds == (pytest.approx(np.exp(-4) + np.sin(1)), pytest.approx(2), False)
