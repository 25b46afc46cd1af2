"""Events at which a run stops: the argument `until` of `solve`."""

import contextlib
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._dates.clock import Axis, placing_dates
from .._inputs.signature import Role, call_with, event_arguments
from .._model.statement import Statement
from .._support.checks import as_array, choice, real_array, real_number, shown


@dataclass(frozen=True)
class Reaches:
    """The event that the solution crosses `value`, in either direction.

    Attributes:
        value: The threshold.
        at: A position, between nodes too; or "max" or "min" for the extreme of all the nodes.
        field: The name of the field to watch, in a `Coupled`.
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


def check_until(until: Any, problem: Statement) -> Until | None:
    """Check and return the argument `until`."""
    if isinstance(until, Reaches):
        problem._require_field("until", until.field)
        return until
    if until is not None and not callable(until):
        raise TypeError(
            f"until={shown(until)} is no event. Give Reaches(value, at=x) or a function of (t, u); "
            "a time to stop at goes in t_span."
        )
    function: Until | None = until
    return function


class EventFunction:
    """Wraps the user's event function so that the core can call it with `(t, u)`."""

    def __init__(self, function: Callable[..., Any], axis: Axis, fields: tuple[str, ...]) -> None:
        self._function = function
        self._fields = fields
        self._arguments = event_arguments(function, fields)
        self._axis = axis

    def __call__(self, t: float, u: NDArray[np.float64]) -> float:
        """Return the one number whose change of sign is the event."""
        with placing_dates("until", self._axis):
            result = self._of_fields(t, u) if self._fields else self._call(None, t, u)
        if isinstance(result, float):
            return result
        value = as_array("What until returns", result)
        if value.dtype == bool or value.size != 1:
            raise TypeError(
                f"until returned {shown(result)}. Return one number that changes sign at the "
                "event: u.max() - 5 in place of u.max() > 5."
            )
        return float(real_array("What until returns", value, finite=False).item())

    def _call(self, *inputs: Any) -> Any:
        return call_with(self._function, self._arguments, inputs)

    def _of_fields(self, t: float, u: NDArray[np.float64]) -> Any:
        rows = u.reshape(len(self._fields), -1)
        by_name = dict(zip(self._fields, rows, strict=True))
        try:
            return self._call(None, t, by_name, None, *rows)
        except IndexError:
            # A field may be called u, and then `lambda t, u: u["v"][0]` receives that field and
            # fails. Try again with the mapping of all the fields.
            if [name for name, _, role in self._arguments if role != Role.TIME] != ["u"]:
                raise
            with contextlib.suppress(KeyError, TypeError, AttributeError):
                return self._call(None, t, None, None, *[by_name] * len(rows))
            raise


def native_until(
    until: Until | None, axis: Axis, fields: tuple[str, ...]
) -> tuple[float, float | str, str] | EventFunction | None:
    """Return an event in the form that the core takes."""
    if isinstance(until, Reaches):
        return until.value, until.at, until.field or ""
    return None if until is None else EventFunction(until, axis, fields)
