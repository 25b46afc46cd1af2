"""The picture of a stability report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._results.plot import SAMPLES, axes, spread
from .._support.checks import positive_number

if TYPE_CHECKING:
    from collections.abc import Callable

    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike, NDArray

# More circles than this would hide the picture.
_MOST_OUTLINES = 12


def plot_stability(
    centres: ArrayLike,
    radii: ArrayLike,
    dt: float,
    amplification: Callable[[NDArray[np.complex128]], NDArray[np.complex128]],
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """Draw the Gershgorin discs, scaled by `dt`, over the region |amplification(z)| <= 1."""
    dt = positive_number("dt", dt)
    ax = axes(ax)
    centre, radius = dt * np.ravel(centres).real, dt * np.ravel(radii)

    # The view holds every disc, and forward Euler's region as a yardstick.
    left, right = np.min(centre - radius, initial=-2.0), np.max(centre + radius, initial=0.0)
    width = right - left
    top = np.max(radius, initial=width / 3) + 0.2 * width
    real = np.linspace(left - 0.2 * width, right + 0.2 * width, SAMPLES)
    imaginary = np.linspace(-top, top, SAMPLES)

    with np.errstate(all="ignore"):  # an implicit method has poles
        growth = np.abs(amplification(real + 1j * imaginary[:, None]))
    growth = np.fmin(growth, 2.0)
    ax.contourf(real, imaginary, growth, levels=[-1, 1], colors=["#cfe8cf"])
    if growth.min() < 1 < growth.max():
        ax.contour(real, imaginary, growth, levels=[1], colors=["C2"], linewidths=1)
    ax.fill([], [], facecolor="#cfe8cf", edgecolor="C2", label="stable region")
    ax.axhline(0, color="0.6", lw=0.5)
    ax.axvline(0, color="0.6", lw=0.5)
    _draw_discs(ax, *_visible_discs(centre, radius, pixel=width / SAMPLES))

    ax.set(xlim=real[[0, -1]], ylim=(-top, top), aspect="equal", title=title)
    ax.set(xlabel=r"Re $\lambda\,dt$", ylabel=r"Im $\lambda\,dt$")
    ax.legend(loc="upper left", fontsize="small")
    return ax


def _visible_discs(
    centre: NDArray[np.float64], radius: NDArray[np.float64], pixel: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Keep the largest of the discs centred in each pixel, which covers the others."""
    column = np.rint(centre / pixel)
    order = np.lexsort((-radius, column))
    largest = order[np.unique(column[order], return_index=True)[1]]
    return centre[largest], radius[largest]


def _draw_discs(ax: Axes, centre: NDArray[np.float64], radius: NDArray[np.float64]) -> None:
    """Shade the union of the discs once, so that overlaps hide nothing, and outline a few."""
    if not centre.size:
        return
    ends = np.concatenate([centre - radius, centre + radius])
    real = np.union1d(ends, np.linspace(ends.min(), ends.max(), 2 * SAMPLES))
    offset = np.minimum(np.abs(real[:, None] - centre), radius)
    height = (np.sqrt(radius - offset) * np.sqrt(radius + offset)).max(axis=1)
    label = r"Gershgorin discs $\times\,dt$"
    ax.fill_between(real, -height, height, color="C0", alpha=0.3, lw=0, label=label)

    outlined = spread(len(centre), _MOST_OUTLINES)
    turn = np.exp(2j * np.pi * np.linspace(0, 1, 181))
    circles = centre[outlined] + radius[outlined] * turn[:, None]
    ax.plot(circles.real, circles.imag, color="C0", lw=0.8)
    ax.plot(centre, np.zeros_like(centre), ".", color="C0", markersize=3)
