"""Tridiagonal test matrices, and LAPACK's measure of a solution.

The bands all have n entries along the last axis, and lower[0] and upper[-1] are the corners.
"""

import numpy as np

DTYPES = [np.float32, np.float64, np.complex64, np.complex128]
KINDS = ["diagonal", "cond 2", "cond sqrt", "cond max", "uniform", "tiny", "huge", "dominant"]
PASS_MARK = 30


def uniform(rng, shape, dtype):
    values = rng.uniform(-1, 1, shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.uniform(-1, 1, shape)
    return values.astype(dtype)


def _roll(x, shift):
    """As np.roll by 1 or -1 along the last axis, but several times faster for short rows."""
    return np.concatenate([x[..., -shift:], x[..., :-shift]], axis=-1)


def product(lower, diag, upper, x):
    return lower * _roll(x, 1) + diag * x + upper * _roll(x, -1)


def dense(lower, diag, upper):
    return product(lower, diag, upper, np.eye(len(diag))).T


def system(kind, n, dtype, rng, periodic=False):
    """Return lower, diag, upper and a right-hand side whose solution is of order 1."""
    info = np.finfo(dtype)
    lower, diag, upper, x = uniform(rng, (4, n), dtype)
    if kind == "diagonal":
        lower, upper = 0 * lower, 0 * upper
    elif kind == "dominant":
        diag = diag + np.where(diag.real < 0, -3, 3)
    elif kind == "laplacian":  # barely dominant; if periodic, as ill-conditioned as "cond max"
        lower, diag, upper = np.full(n, -1), np.full(n, 2 + 40 * info.eps), np.full(n, -1)
    elif kind.startswith("cond"):  # rows graded until the condition number is about this
        worst = 0.1 / info.eps
        condition = {"cond 2": 2, "cond sqrt": worst**0.5, "cond max": worst}[kind]
        scale = rng.permutation(np.geomspace(1, 1 / condition, n))
        lower, diag, upper = scale * lower / 8, scale * np.sign(diag.real), scale * upper / 8
    elif kind in ("tiny", "huge"):
        small = info.tiny / info.eps / 4  # 2^-972 in double precision
        scale = small if kind == "tiny" else 1 / small
        lower, diag, upper = scale * lower, scale * diag, scale * upper
    lower, diag, upper = (band.astype(dtype) for band in (lower, diag, upper))
    if not periodic:
        lower[:1] = upper[-1:] = 0
    return lower, diag, upper, product(lower, diag, upper, x)


def batch(kinds, n, dtype, rng, periodic=False):
    systems = [system(kind, n, dtype, rng, periodic) for kind in kinds]
    return tuple(np.array(arrays) for arrays in zip(*systems, strict=True))


def residual_ratio(lower, diag, upper, rhs, x):
    """Return the largest |b - Ax| / (|A| |x| eps) in the 1-norm, which must stay below 30."""
    eps = np.finfo(x.dtype).eps / 2
    double = np.result_type(np.float64, lower, diag, upper, rhs, x)
    lower, diag, upper, rhs, x = (np.asarray(a, double) for a in (lower, diag, upper, rhs, x))
    columns = _roll(abs(lower), -1) + abs(diag) + _roll(abs(upper), 1)
    norm = columns.max(-1, keepdims=True)
    with np.errstate(under="ignore"):
        residual = (abs(rhs - product(lower, diag, upper, x)) / norm).sum(-1)
    return (residual / (abs(x).sum(-1) * eps)).max()
