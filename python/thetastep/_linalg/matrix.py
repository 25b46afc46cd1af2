"""A tridiagonal matrix as an object."""

from __future__ import annotations

import operator
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._support.checks import flag
from .._support.extras import require
from .tridiagonal import promoted, solve_tridiagonal

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import ArrayLike, NDArray


class Tridiagonal:
    """An immutable n by n matrix. The bands are as for `solve_tridiagonal`, each with one axis.

    `@` and `solve` take a vector, or an (n, k) array of k columns. SciPy's iterative solvers accept
    it as an operator.
    """

    __array_ufunc__ = None  # so that NumPy leaves `vector @ matrix` to __rmatmul__

    def __init__(
        self, lower: ArrayLike, diag: ArrayLike, upper: ArrayLike, *, periodic: bool = False
    ) -> None:
        self._periodic = flag("periodic", periodic)
        bands = promoted(lower=lower, diag=diag, upper=upper)
        for name, band in bands.items():
            if band.ndim > 1 or (name == "diag" and band.ndim == 0):
                raise ValueError(
                    f"{name} has shape {band.shape}. Give a flat list; solve_tridiagonal takes a "
                    "batch of matrices."
                )
        n = len(bands["diag"])
        self._lower, self._diag, self._upper = (
            band.copy() if band.ndim else np.full(n, band) for band in bands.values()
        )
        self._prepared: dict[tuple[str, bool], Callable[[NDArray[Any]], NDArray[Any]]] = {}
        self._prepare(self.dtype, inverse=False)  # the core checks the bands
        if not self._periodic:
            self._lower = np.insert(self._lower[len(self._lower) - n + 1 :], 0, 0)[:n]
            self._upper = np.append(self._upper[: n - 1], self.dtype.type(0))[:n]

    @property
    def shape(self) -> tuple[int, int]:
        """(n, n)."""
        return len(self._diag), len(self._diag)

    @property
    def dtype(self) -> np.dtype[Any]:
        """float32, float64, complex64 or complex128."""
        return self._diag.dtype

    def __matmul__(self, x: ArrayLike) -> NDArray[Any]:
        return self._apply(self._columns("x", x), inverse=False)

    def __rmatmul__(self, x: ArrayLike) -> NDArray[Any]:
        lower, upper = np.roll(self._upper, 1), np.roll(self._lower, -1)
        return (Tridiagonal(lower, self._diag, upper, periodic=self._periodic) @ np.transpose(x)).T

    def matvec(self, x: ArrayLike) -> NDArray[Any]:
        """Return `A x`, under the name that SciPy looks for."""
        return self @ x

    def rmatvec(self, x: ArrayLike) -> NDArray[Any]:
        """Return the conjugate transpose of `A` times `x`, under the name that SciPy looks for."""
        return self.__rmatmul__(self._columns("x", x).conj().T).conj().T

    def solve(self, rhs: ArrayLike) -> NDArray[Any]:
        """Return `A^-1 rhs`."""
        bands = self._lower, self._diag, self._upper
        return solve_tridiagonal(*bands, self._columns("rhs", rhs), axis=0, periodic=self._periodic)

    def factor(self) -> Factorization:
        """Factor the matrix once, with partial pivoting, for many calls to `.solve(rhs)`."""
        self._prepare(self.dtype, inverse=True)
        return Factorization(self)

    def to_dense(self) -> NDArray[Any]:
        """Return the matrix as a NumPy array."""
        values, places = self._entries()
        dense = np.zeros(self.shape, self.dtype)
        # With fewer than three rows, a corner falls on another entry and is added to it.
        np.add.at(dense, places, values)
        return dense

    def to_scipy(self) -> Any:
        """Return the matrix as a `scipy.sparse.csr_array`."""
        matrix = require("scipy.sparse", "scipy").csr_array(self._entries(), shape=self.shape)
        matrix.eliminate_zeros()
        return matrix

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_prepared": {}}

    def __repr__(self) -> str:
        n = len(self._diag)
        return f"Tridiagonal({n} by {n}, {self.dtype}{', periodic' if self._periodic else ''})"

    def _entries(self) -> tuple[NDArray[Any], tuple[NDArray[np.intp], NDArray[np.intp]]]:
        rows = np.arange(len(self._diag))
        columns = np.concatenate([np.roll(rows, 1), rows, np.roll(rows, -1)])
        return np.concatenate([self._lower, self._diag, self._upper]), (np.tile(rows, 3), columns)

    def _columns(self, name: str, given: Any) -> NDArray[Any]:
        ready = type(given) is np.ndarray and given.dtype == self.dtype and given.flags.aligned
        columns = given if ready else promoted(**{name: given, "diag": self._diag[:0]})[name]
        if columns.ndim not in (1, 2) or len(columns) != len(self._diag):
            n = len(self._diag)
            raise ValueError(
                f"{name} has shape {columns.shape}, but the matrix has {n} rows. Give ({n},), "
                f"or ({n}, k) for k columns."
            )
        return columns

    def _prepare(
        self, dtype: np.dtype[Any], *, inverse: bool
    ) -> Callable[[NDArray[Any]], NDArray[Any]]:
        key = dtype.char, inverse
        if key not in self._prepared:
            lower, diag, upper = (
                np.asarray(b, dtype) for b in (self._lower, self._diag, self._upper)
            )
            self._prepared[key] = _core.prepare(lower, diag, upper, self._periodic, inverse)
        return self._prepared[key]

    def _apply(self, columns: NDArray[Any], *, inverse: bool) -> NDArray[Any]:
        rows = np.ascontiguousarray(np.atleast_2d(columns.T))
        return self._prepare(columns.dtype, inverse=inverse)(rows).T.reshape(columns.shape)


class Factorization:
    """The factors of a `Tridiagonal`, as returned by its `factor`."""

    def __init__(self, matrix: Tridiagonal) -> None:
        self._matrix = matrix

    def solve(self, rhs: ArrayLike) -> NDArray[Any]:
        """Return `A^-1 rhs`, for a vector or an (n, k) array of k columns."""
        return self._matrix._apply(self._matrix._columns("rhs", rhs), inverse=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.methodcaller("factor"), (self._matrix,)

    def __repr__(self) -> str:
        return f"{self._matrix!r}.factor()"
