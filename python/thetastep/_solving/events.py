"""What a run can be told to stop at."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._dates.clock import Axis, placing_dates
from .._model.signature import call_with, event_arguments
from .._support.checks import as_array, choice, real_array, real_number, shown


@dataclass(frozen=True)
class Reaches:
    """The event that the solution crosses `value`, in either direction.

    Attributes:
        value: What it comes to.
        at: A position, between nodes too; or "max" or "min" for the extreme of all the nodes.
        field: Which field it is. A `Problem` has only one, so this must be None.
    """

    value: float
    _: KW_ONLY
    at: float | Literal["max", "min"]
    field: str | None = None

    def __post_init__(self) -> None:
        named = isinstance(self.at, str)
        vars(self).update(
            value=real_number("value", self.value),
            at=choice("at", self.at, ("max", "min")) if named else real_number("at", self.at),
        )


Until: TypeAlias = Reaches | Callable[..., float]


def check_until(until: Any) -> Until | None:
    """Return the argument of `solve`, if it is of a known kind."""
    if isinstance(until, Reaches):
        if until.field is not None:
            raise ValueError(
                f"until has field={shown(until.field)}, but the problem has a single field. Leave "
                "field out."
            )
        return until
    if until is not None and not callable(until):
        raise TypeError(
            f"until={shown(until)} is no event. Give Reaches(value, at=x) or a function of (t, u); "
            "a time to stop at goes in t_span."
        )
    function: Until | None = until
    return function


class Crossing:
    """A user's function of `(t, u)` as the core calls it."""

    def __init__(self, function: Callable[..., Any], axis: Axis) -> None:
        self._function = function
        self._arguments = event_arguments(function)
        self._axis = axis

    def __call__(self, t: float, u: NDArray[np.float64]) -> float:
        """Return the one number whose change of sign is the event."""
        with placing_dates("until", self._axis):
            result = call_with(self._function, self._arguments, [None, t, u])
        if isinstance(result, float):
            return result
        value = as_array("What until returns", result)
        if value.dtype == bool or value.size != 1:
            raise TypeError(
                f"until returned {shown(result)}. Return one number that changes sign at the "
                "event: u.max() - 5 in place of u.max() > 5."
            )
        return float(real_array("What until returns", value, finite=False).item())


def native_until(until: Until | None, axis: Axis) -> tuple[float, float | str] | Crossing | None:
    """Return it as the core takes it."""
    if isinstance(until, Reaches):
        return until.value, until.at
    return None if until is None else Crossing(until, axis)
