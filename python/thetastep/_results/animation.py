"""The animation of a solution. Importing this module imports matplotlib."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from matplotlib import pyplot
from matplotlib.animation import FuncAnimation

from .plot import axes, draw_curve, drawable, spread, time_label

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.figure import Figure

    from .samples import Samples

_MOST_FRAMES = 200
_MILLISECONDS_PER_FRAME = 80


class _ProfileAnimation(FuncAnimation):
    """The moving profile. It shows itself in a notebook, and writes GIFs without ffmpeg."""

    def __init__(self, solution: Samples) -> None:
        self._solution = solution
        self._times = solution.times
        self._drawn: list[Artist] = []
        frames = spread(len(self._times.values), _MOST_FRAMES).tolist()

        self._axes = axes(None)
        for index in frames:  # fix the limits beforehand, so that only the profile moves
            u = drawable(solution.u[..., index, :]).ravel()
            extremes = (solution.x.min(), np.fmin.reduce(u)), (solution.x.max(), np.fmax.reduce(u))
            self._axes.update_datalim(extremes)
        self._axes.autoscale_view()
        self._axes.set(xlabel="x", ylabel=solution.name, autoscale_on=False)
        self._show(0)
        self.figure = cast("Figure", self._axes.figure)
        self.figure.draw_without_rendering()
        self.figure.set_layout_engine("none")  # laying out every frame would double the cost
        super().__init__(self.figure, self._show, frames, interval=_MILLISECONDS_PER_FRAME)

    def _show(self, index: int) -> list[Artist]:
        for artist in self._drawn:
            artist.remove()
        u = self._solution.u[..., index, :]
        self._drawn = draw_curve(self._axes, self._solution.x, u, color="C0")
        self._axes.set_title(time_label(self._times, index))
        return self._drawn

    def save(self, filename: Any, writer: Any = None, *args: Any, **kwargs: Any) -> None:
        """Write the animation as matplotlib does, but a GIF with Pillow by default."""
        if writer is None and os.fsdecode(filename).lower().endswith(".gif"):
            writer = "pillow"
        super().save(filename, writer, *args, **kwargs)

    def _repr_html_(self) -> str:
        html = self.to_jshtml()
        pyplot.close(self.figure)  # or the notebook would show a still beneath the player
        return html

    def __del__(self) -> None:
        """Skip matplotlib's warning about an animation that was never played."""


def animate(solution: Samples, path: str | os.PathLike[str] | None) -> FuncAnimation:
    """Build what `Solution.animate` describes."""
    animation = _ProfileAnimation(solution)
    if path is not None:
        try:
            animation.save(path)
        finally:
            pyplot.close(animation.figure)
    return animation
