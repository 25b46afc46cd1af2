"""Still pictures of a solution."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._dates.times import Times
from .._support.checks import choice, is_instance, shown
from .._support.extras import require

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

    from .samples import Samples

# The start, the end and the tenths between them; more curves would crowd the legend.
_MOST_PROFILES = 11
_PANEL_INCHES = 6.4, 2.6
_KINDS = ("profiles", "map")
# The resolution of a picture along one axis: about one sample for each pixel.
SAMPLES = 600
# Up to this many points are drawn with markers, since they are probably sensors and the lines
# between them only guide the eye.
_MOST_MARKERS = 12
_LARGEST_DRAWN = 1e300  # matplotlib overflows when it scales an axis near the largest float


def axes(ax: Axes | None) -> Axes:
    """Return `ax`, or the Axes of a new figure."""
    if ax is None:
        new: Axes = require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
        return new
    if not is_instance(ax, "matplotlib.axes", "Axes"):
        raise TypeError(
            f"ax must be a matplotlib Axes or None, got {shown(ax)}. "
            'Give other options by name, as in plot(kind="map").'
        )
    return ax


def spread(count: int, most: int) -> NDArray[np.intp]:
    """Return at most `most` evenly spread indices below `count`, the first and last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def drawable(u: NDArray[np.float64]) -> NDArray[np.float64]:
    """Blank out the values of a run that blew up."""
    return np.where(np.abs(u) < _LARGEST_DRAWN, u, np.nan)


def time_label(times: Times, index: int) -> str:
    """Write a saved time briefly."""
    return times.label(index) if times.dated else f"t = {times.values[index]:.6g}"


def draw_curve(ax: Axes, along: NDArray[Any], u: NDArray[np.float64], **style: Any) -> list[Artist]:
    """Draw one curve, or for `u` shaped (members, n) their median and the band they fill."""
    order = np.argsort(along, kind="stable")  # a contact keeps its left side first
    along, u = along[order], drawable(u[..., order])
    marker = "o" if len(along) <= _MOST_MARKERS else None
    (line,) = ax.plot(along, np.median(u, axis=0) if u.ndim == 2 else u, marker=marker, **style)
    if u.ndim == 1:
        return [line]
    low, high = u.min(axis=0), u.max(axis=0)
    return [line, ax.fill_between(along, low, high, color=line.get_color(), alpha=0.25, lw=0)]


def plot_solution(solution: Samples, ax: Axes | None, kind: str) -> Axes:
    """Draw what `Solution.plot` describes."""
    kind = choice("kind", kind, _KINDS)
    times = solution.times
    one_position = np.ptp(solution.x) == 0
    if kind == "map" and (one_position or np.ptp(times.values) == 0):
        raise ValueError(
            'kind="map" needs at least 2 times and 2 positions. Solve with more in t_eval and '
            'x_eval, or use kind="profiles".'
        )
    ax = axes(ax)
    if kind == "map":
        _draw_map(ax, solution, times)
    elif one_position:
        _draw_history(ax, solution, times)
    else:
        _draw_profiles(ax, solution, times)
    if solution.u.ndim == 3:
        what = "Median" if kind == "map" else "Median and range"
        ax.set_title(f"{what} of {len(solution.u)} members")
    return ax


def plot_fields(fields: list[Samples], given: Any, kind: str) -> list[Axes]:
    """Draw what `CoupledSolution.plot` describes."""
    kind = choice("kind", kind, _KINDS)
    panels = _panels(len(fields)) if given is None else list(np.ravel(given))
    if len(panels) != len(fields):
        raise ValueError(
            f"ax={shown(given)} has {len(panels)} Axes for {len(fields)} fields. Give one for "
            "each, or None for a new figure."
        )
    for field, ax in zip(fields, panels, strict=True):
        plot_solution(field, ax, kind)
        if ax is not panels[0] and (legend := ax.get_legend()):
            legend.remove()
    return panels


def _panels(count: int) -> list[Axes]:
    """Return the Axes of a new figure with `count` panels."""
    # Panels are wide and low, so they are stacked, and later columns add less than a full width.
    rows_per_column, added_width = 4, 0.7
    columns = math.ceil(math.sqrt(count / rows_per_column))
    rows = math.ceil(count / columns)
    size = _PANEL_INCHES[0] * (1 + added_width * (columns - 1)), _PANEL_INCHES[1] * rows
    figure = require("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")
    return [figure.add_subplot(rows, columns, 1 + i) for i in range(count)]


def _draw_profiles(ax: Axes, solution: Samples, times: Times) -> None:
    chosen = spread(len(times.values), _MOST_PROFILES)
    palette = require("matplotlib", "plot").colormaps["viridis"]
    for index, shade in zip(chosen, np.linspace(0, 0.9, len(chosen)), strict=True):
        u = solution.u[..., index, :]
        draw_curve(ax, solution.x, u, color=palette(shade), label=time_label(times, index))
    ax.set(xlabel="x", ylabel=solution.name)
    ax.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _draw_history(ax: Axes, solution: Samples, times: Times) -> None:
    """Draw u against time: one position has no profile."""
    draw_curve(ax, _time_coordinates(times), solution.u[..., 0])
    ax.set_ylabel(f"{solution.name} at x = {solution.x[0]:g}")
    _label_time_axis(ax, times)


def _draw_map(ax: Axes, solution: Samples, times: Times) -> None:
    rows = spread(len(times.values), SAMPLES)
    columns = np.argsort(solution.x, kind="stable")
    columns = columns[spread(len(columns), SAMPLES)]
    u = drawable(solution.u[..., rows[:, None], columns])
    t, x = _time_coordinates(times)[rows], solution.x[columns]
    median = np.median(u, axis=0) if u.ndim == 3 else u
    mesh = ax.pcolormesh(_edges(t), _edges(x), median.T, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=solution.name)
    ax.set_ylabel("x")
    _label_time_axis(ax, times)


def _edges(centres: NDArray[Any]) -> NDArray[Any]:
    """Return cell edges halfway between the centres, stopping at the first and the last."""
    if centres.dtype.kind == "M":  # in nanoseconds, a gap of 292 years would overflow
        centres = centres.astype("datetime64[us]")
    return np.concatenate([centres[:1], centres[:-1] + np.diff(centres) / 2, centres[-1:]])


def _time_coordinates(times: Times) -> NDArray[Any]:
    return times.values.astype("datetime64[ns]") if times.dated else times.values


def _label_time_axis(ax: Axes, times: Times) -> None:
    ax.set_xlabel("t" if times.zone is None else f"t ({times.zone})")
    if times.dated:
        dates = require("matplotlib.dates", "plot")
        locator = dates.AutoDateLocator(tz=times.zone, minticks=3, maxticks=7)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=times.zone))
