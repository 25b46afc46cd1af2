"""The arrays of a solution, as its pictures and files see them."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from .._dates.times import Times


class Samples(NamedTuple):
    """The saved times, positions and values of one field.

    `u` is shaped (times, positions), or (members, times, positions).
    """

    times: Times
    x: NDArray[np.float64]
    u: NDArray[np.float64]
    name: str = "u"
