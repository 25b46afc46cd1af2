"""The errors and the warnings of a run. All survive pickling, so they can leave a worker."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._support.checks import warn

if TYPE_CHECKING:
    from collections.abc import Iterable


class StabilityError(ValueError):
    """A step beyond the method's limit. `max_dt` is the longest allowed; 0 if none is stable."""

    def __init__(self, message: str, max_dt: float = 0.0) -> None:
        super().__init__(message)
        self.max_dt = max_dt


class SolverError(RuntimeError):
    """A run that cannot go on.

    `t` is the last time, in the equation's units, at which the solution was valid, and `partial`
    is the `Solution` or `CoupledSolution` so far.
    """

    def __init__(self, message: str, t: float = 0.0, partial: Any = None) -> None:
        super().__init__(message)
        self.t = t
        self.partial = partial


class OscillationWarning(UserWarning):
    """The returned solution has wiggles that come from the scheme. The message names the cure."""


class ResolutionWarning(UserWarning):
    """The grid is too coarse for the problem, or an adaptive one has not met its `tol`."""


# The category of a warning, indexed by the core's enum Concern.
CATEGORIES = OscillationWarning, UserWarning, UserWarning, ResolutionWarning


def emit_warnings(warnings: Iterable[tuple[str, int]]) -> None:
    """Issue each distinct warning of the core, given as its message and its Concern."""
    for message, concern in dict.fromkeys(warnings):
        warn(message, CATEGORIES[concern])
