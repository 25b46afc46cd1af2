"""What step a method can take on a problem."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .. import _core
from .._dates.clock import seconds
from .._model import footprint
from .._model.methods import DEFAULT_SPACE, method_spec, resolved, space_spec
from .._model.problem import require_problem
from .._support.checks import real_number

if TYPE_CHECKING:
    from collections.abc import Callable

    import numpy as np
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

    from .._dates.times import Duration
    from .._model.methods import FiniteDifference, FiniteElement, Theta
    from .._model.problem import Problem

# The figures at the start of the core's row for each member, in order, each with the function that
# picks the worst over an ensemble.
_FIGURES: dict[str, Callable[[list[float]], Any]] = {
    "max_dt": min,
    "monotone_dt": min,
    "peclet": max,
    "spectral_radius": max,
    "stable": all,
    "diffusion_number": max,
    "courant_number": max,
    "condition_number": max,
}
_NEED_A_STEP = ("stable", "diffusion_number", "courant_number", "condition_number")
_MEANINGS = {
    "max_dt": "longest stable step",
    "monotone_dt": "no new extremes up to this step",
    "peclet": "|v| h / k",
    "spectral_radius": "of M^-1 A",
    "stable": "dt <= max_dt",
    "diffusion_number": "k dt / (c h^2)",
    "courant_number": "|v| dt / (c h)",
    "condition_number": "of M - w dt A",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StabilityReport:
    """What `stability` returns. It prints as a table. For an ensemble each figure is the worst.

    Attributes:
        method: The method judged.
        dt: The step judged. If it is None, the last four attributes are None too.
        max_dt: The step limit, never overestimated; infinite if none, 0 if no step is stable.
        monotone_dt: No step up to this makes a new extreme.
        peclet: The largest `|v| h / k` of any cell.
        spectral_radius: Of `M^-1 A`: exact for a real spectrum without periodic ends, else a bound.
        gershgorin: The centres and the radii of Gershgorin's discs for `M^-1 A`.
        stable: Whether `solve` accepts `dt`.
        diffusion_number: The largest `k dt / (c h^2)`.
        courant_number: The largest `|v| dt / (c h)`.
        condition_number: Of `M - w dt A` in the 2-norm, to about three digits.
    """

    method: str | Theta
    dt: float | None
    max_dt: float
    monotone_dt: float
    peclet: float
    spectral_radius: float
    gershgorin: tuple[NDArray[np.float64], NDArray[np.float64]]
    stable: bool | None = None
    diffusion_number: float | None = None
    courant_number: float | None = None
    condition_number: float | None = None

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the discs, scaled by the step, over the method's stability region.

        Without a `dt` the step is `max_dt`, or if there is no limit `4 / spectral_radius`.
        """
        from .stability_plot import plot_stability

        # Without a limit, show twice the step at which forward Euler becomes unstable for
        # diffusion.
        shown_radius = 4
        limit = (
            self.max_dt
            if 0 < self.max_dt < math.inf
            else shown_radius / (self.spectral_radius or 1)
        )
        dt = limit if self.dt is None else self.dt
        spec = method_spec(self.method)
        return plot_stability(
            self.gershgorin[0].ravel(),
            self.gershgorin[1].ravel(),
            dt,
            lambda z: _core.amplification(spec, z).reshape(z.shape),
            f"{self.method}, dt = {dt:.4g}",
            ax,
        )

    def __repr__(self) -> str:
        lines = [f"Stability of {self.method}{'' if self.dt is None else f' at dt={self.dt:g}'}"]
        for name, meaning in _MEANINGS.items():
            value = getattr(self, name)
            if value is not None:
                lines.append(f"  {name:<17} {_written(name, value):<11} {meaning}")
        return "\n".join(lines)


def stability(
    problem: Problem,
    method: str | Theta,
    dt: Duration | None = None,
    *,
    space: FiniteDifference | FiniteElement = DEFAULT_SPACE,
    t: float = 0,
) -> StabilityReport:
    """Report the step limits of a method on a problem, with varying coefficients taken at `t`.

    A nonlinear problem is linearised about its initial state.
    """
    problem = require_problem(problem, "stability")
    dt = None if dt is None else seconds("dt", dt)
    if isinstance(method, str):
        method = resolved(method, fixed=dt is not None)
    task = footprint.Task.STABILITY if dt is None else footprint.Task.CONDITION_NUMBER
    later = 2 * len(problem.grid.x) * ((problem._members or 1) - 1)  # the other members' discs
    footprint.require("A stability report", task, problem, output=later)
    specs = method_spec(method), dt, space_spec(space), real_number("t", t)
    found = problem._call_core(
        lambda tracing: problem._model_without_span(tracing=tracing),
        lambda model: _core.stability(model, *specs),
    )
    rows = found.reshape(problem._members or 1, -1)
    figures: dict[str, Any] = {
        name: worst(column.tolist())
        for (name, worst), column in zip(_FIGURES.items(), rows.T, strict=False)
        if dt is not None or name not in _NEED_A_STEP
    }
    discs = rows[:, len(_FIGURES) :].reshape(problem._shape(2, -1))
    return StabilityReport(
        method=method, dt=dt, gershgorin=(discs[..., 0, :], discs[..., 1, :]), **figures
    )


def _written(name: str, value: float) -> str:
    if isinstance(value, bool):
        return str(value)
    return _core.brief_limit(value) if name.endswith("_dt") else f"{value:.5g}"
