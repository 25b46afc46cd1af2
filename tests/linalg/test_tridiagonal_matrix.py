"""Tridiagonal as a matrix object and as an operator for SciPy."""

import pickle

import band_systems as bands
import numpy as np
import pytest
import thetastep as ts
from band_systems import DTYPES, KINDS, PASS_MARK, residual_ratio
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import linalg


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("n", [0, 1, 2, 3, 4, 17, 130])
def test_it_acts_as_its_dense_matrix(n, periodic, dtype):
    rng = np.random.default_rng(n)
    given = bands.system("uniform", n, dtype, rng, periodic)[:3]
    matrix, dense = ts.Tridiagonal(*given, periodic=periodic), bands.dense(*given)
    close = {"rtol": 0, "atol": 16 * np.finfo(dtype).eps}
    assert (matrix.shape, matrix.dtype) == ((n, n), dtype)
    assert_allclose(matrix.to_dense(), dense, **close)
    assert_allclose(matrix.to_scipy().toarray(), dense, **close)
    for shape in [(n,), (n, 1), (n, n), (n, 5), (n, 0)]:
        x = bands.uniform(rng, shape, dtype)
        assert (matrix @ x).dtype == dtype
        assert_allclose(matrix @ x, dense @ x, **close)
        assert_allclose(x.T @ matrix, x.T @ dense, **close)
        assert_allclose(matrix.rmatvec(x), dense.conj().T @ x, **close)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("kind", [*KINDS, "laplacian"])
def test_solves_and_factors_meet_lapacks_standard(kind, periodic, dtype):
    rng = np.random.default_rng(1)
    for n in (1, 2, 3, 4, 5, 10, 50, 1001):
        *given, rhs = bands.system(kind, n, dtype, rng, periodic)
        matrix = ts.Tridiagonal(*given, periodic=periodic)
        rows = bands.product(*given, bands.uniform(rng, (3, n), dtype))
        for solver in (matrix, matrix.factor()):
            assert residual_ratio(*given, rhs, solver.solve(rhs)) < PASS_MARK, n
            assert residual_ratio(*given, rows, solver.solve(rows.T).T) < PASS_MARK, n


def test_short_and_long_bands_are_the_same_matrix():
    expected = [[3, 6, 0], [1, 4, 7], [0, 2, 5]]
    assert ts.Tridiagonal([1, 2], [3, 4, 5], [6, 7]).to_dense().tolist() == expected
    assert ts.Tridiagonal([9, 1, 2], [3, 4, 5], [6, 7, 9]).to_dense().tolist() == expected


def test_a_real_matrix_takes_complex_vectors():
    matrix = ts.Tridiagonal([1], [2, 2], [1])
    assert_array_equal(matrix @ [1j, 1], [1 + 2j, 2 + 1j])
    assert_allclose(matrix.factor().solve([1 + 2j, 2 + 1j]), [1j, 1], atol=1e-15)


def test_it_keeps_its_own_copy_and_survives_pickling():
    off, diag = np.ones(2), np.full(3, 2.0)
    matrix = ts.Tridiagonal(off, diag, off)
    factors = matrix.factor()
    off[:] = diag[:] = 0
    for solver in (matrix, factors, *pickle.loads(pickle.dumps((matrix, factors)))):
        assert_allclose(solver.solve([3, 4, 3]), 1, rtol=1e-15)
    assert repr(matrix) == "Tridiagonal(3 by 3, float64)"


def test_a_singular_matrix_multiplies_but_does_not_factor():
    matrix = ts.Tridiagonal([1], [1, 1], [1])
    assert (matrix @ [1, 2]).tolist() == [3, 3]
    for action in (matrix.factor, lambda: matrix.solve([1, 2])):
        with pytest.raises(ts.SingularError, match="row 1"):
            action()


def test_bad_input_is_named():
    matrix = ts.Tridiagonal([1], [2, 2], [1])
    for action, words in [
        (lambda: ts.Tridiagonal([1], [2, np.nan], [1]), "diag holds nan in row 1"),
        (lambda: ts.Tridiagonal([1, 1, 1], [2, 2], [1]), "lower has 3"),
        (lambda: ts.Tridiagonal([1], [[2, 2]], [1]), "diag has shape"),
        (lambda: matrix @ [1, 2, 3], r"x has shape \(3,\)"),
        (lambda: matrix.solve([1, np.inf]), "rhs holds inf"),
        (lambda: matrix.factor().solve([1, np.nan]), "rhs holds nan"),
    ]:
        with pytest.raises(ValueError, match=words):
            action()


@pytest.mark.parametrize("name", ["cg", "minres", "gmres", "bicg", "bicgstab", "qmr", "lsqr"])
def test_scipys_iterative_solvers_accept_it(name):
    n = 60
    given = (
        np.full(n, -1.0),
        np.linspace(4, 5, n),
        np.full(n, -1 if name in ("cg", "minres") else 0.5),
    )
    rhs = np.cos(np.arange(n))
    options = {} if name in ("minres", "lsqr") else {"atol": 0}  # older SciPy warns without it
    x = getattr(linalg, name)(ts.Tridiagonal(*given, periodic=True), rhs, **options)[0]
    # Their default tolerance is 1e-5, of the norm of rhs or of A times that of x.
    assert np.linalg.norm(bands.dense(*given) @ x - rhs) < 1e-4 * np.linalg.norm(rhs)


def test_its_factors_precondition_in_one_iteration():
    matrix = ts.Tridiagonal(-1, np.full(300, 2.001), -1)
    inverse = linalg.LinearOperator(matrix.shape, matrix.factor().solve, dtype=float)
    iterates = []
    linalg.cg(matrix, np.ones(300), atol=0, M=inverse, callback=iterates.append)
    assert len(iterates) == 1
