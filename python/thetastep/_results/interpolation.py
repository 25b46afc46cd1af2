"""Values between the saved positions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core

if TYPE_CHECKING:
    from numpy.typing import NDArray

# NumPy cannot be interrupted within a call, so a long search is split into parts of this size.
_SEARCHES_AT_A_TIME = 2**16


def interpolate(saved: NDArray[np.float64], u: NDArray[np.float64], x: NDArray[np.float64]) -> Any:
    """Interpolate along the last axis of `u`, whose positions may be unsorted or repeated.

    At a repeated position, such as a contact, the result is the first of its values. The interval
    to its right starts from the last of them.
    """
    if not (saved[1:] >= saved[:-1]).all():
        order = np.argsort(saved, kind="stable")
        saved, u = saved[order], u[..., order]
    low, high = saved[0], saved[-1]
    slack = _core.position_rounding(saved)
    outside = (x < low - slack) | (x > high + slack)
    if outside.any():
        raise ValueError(
            f"x={x[outside][0]} is outside the saved positions, {low} to {high}. "
            "Use a position in that range; if the run had x_eval, widen it."
        )
    x = np.clip(x, low, high)
    for contact in saved[1:][saved[1:] == saved[:-1]]:
        x = np.where(abs(x - contact) <= slack, contact, x)
    # Ctrl-C is noticed between the parts.
    parts = np.array_split(x.ravel(), 1 + x.size // _SEARCHES_AT_A_TIME)
    right = np.concatenate([saved.searchsorted(part) for part in parts]).reshape(x.shape)
    left = np.maximum(right - 1, 0)
    # The first position has no interval, and an unstable run may hold infinities: a saved position
    # returns its own value whatever the blend gives.
    with np.errstate(all="ignore"):
        weight = (x - saved[left]) / (saved[right] - saved[left])
        blend = (1 - weight) * u[..., left] + weight * u[..., right]
    return np.where(x == saved[right], u[..., right], blend)[()]
