"""A user's function, made to take an array of points and return one float for each."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._dates.clock import placing_dates
from .._support.checks import real_array
from .signature import arguments, bind, bound_batches

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import NDArray

    from .._dates.clock import Axis

# What a function written for scalars raises when it is handed an array.
_ARRAY_TROUBLE = (TypeError, ValueError, AttributeError, IndexError)


class Function:
    """Calls a field's or a boundary value's function the way that its parameters ask for.

    The points are positions for a field and times for a boundary value.
    """

    def __init__(
        self, name: str, function: Callable[..., Any], *, field: bool, axis: Axis | None = None
    ) -> None:
        self.name = name
        self.function = function
        self.field = field
        self.axis = axis  # of the run, by which dated tables are placed
        self.arguments = arguments(name, function, field=field)
        self.batches = bound_batches(function)
        self.of_position = field and not all(a.is_time for a in self.arguments)
        self.of_time = not field or any(a.is_time for a in self.arguments)
        # By member. They are kept for a function of position alone, so that copies of a problem, in
        # this process or another, all see the same values.
        self.samples: dict[int, NDArray[np.float64]] = {}
        self._takes_points = self.of_position or not field
        self._scalars_only = False

    def __call__(self, points: NDArray[np.float64], t: float, member: int) -> NDArray[np.float64]:
        member = member if self.batches else 0
        if member in self.samples:
            return self.samples[member]
        own = bind(self.function, {key: _own(b.values[member]) for key, b in self.batches.items()})
        with placing_dates(self.name, self.axis):
            values = self._evaluate(own, points, t)
        if not self.of_time:
            self.samples[member] = values
        return values

    def invoke(self, function: Callable[..., Any], points: Any, t: Any) -> Any:
        """Call the function, with its batches replaced already."""
        args, kwargs = [], {}
        for name, by_keyword, is_time in self.arguments:
            if by_keyword:
                kwargs[name] = t if is_time else points
            else:
                args.append(t if is_time else points)
        return function(*args, **kwargs)

    def _evaluate(
        self, own: Callable[..., Any], points: NDArray[np.float64], t: float
    ) -> NDArray[np.float64]:
        if not self._takes_points:
            return np.full(len(points), self._one_value(own, 0.0, t))
        if not self._scalars_only:
            values = self._all_at_once(own, points, t)
            if values is not None:
                return values
        values = np.array([self._one_value(own, point, t) for point in points.tolist()])
        self._scalars_only = True
        return values

    def _numbers(self, result: Any) -> NDArray[np.float64]:
        # The core reports NaN and infinity, with the position and time.
        return real_array(f"What {self.name} returns", result, finite=False)

    def _one_value(self, own: Callable[..., Any], point: float, t: float) -> float:
        result = self.invoke(own, point, t)
        if isinstance(result, float):
            return result
        value = self._numbers(result)
        if value.size != 1:
            raise ValueError(
                f"{self.name} returned shape {value.shape} for a single point. Return one number"
                f"{'' if self._takes_points else ', or take the position too: lambda x, t:'}."
            )
        return float(value.item())

    def _all_at_once(
        self, own: Callable[..., Any], points: NDArray[np.float64], t: float
    ) -> NDArray[np.float64] | None:
        """Return None if the function turns out to be written for scalars."""
        # Never a single point, which NumPy would pass off as a scalar, with a warning.
        asked = points.repeat(2) if len(points) == 1 else points.copy()
        try:
            result = self.invoke(own, asked, t)
        except _ARRAY_TROUBLE:
            return None
        values = self._numbers(result)
        if values.shape == asked.shape:
            return values[: len(points)]
        if values.ndim != 0:
            raise ValueError(
                f"{self.name} returned shape {values.shape} for {len(asked)} points. Return one "
                "value for each point that it is given (they need not be the nodes), or one number."
            )
        # One number is either a constant or, as from np.sum(a * x), a mixture of all the points.
        for point in points[:: max(len(points) // 3, 1)].tolist():
            if self._one_value(own, point, t) != values:
                return None
        return np.full(len(points), values)


def _own(value: Any) -> Any:
    """A member's number as a float, or its row."""
    return value if value.ndim else float(value)
