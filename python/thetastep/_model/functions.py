"""A user's function, made to take an array of points and return one float for each."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.checks import real_array

if TYPE_CHECKING:
    from collections.abc import Callable

    from numpy.typing import NDArray

_TIME_NAMES = ("t", "time")
_STATE_NAMES = ("u", "T", "c")
# What a function written for scalars raises when it is handed an array.
_ARRAY_TROUBLE = (TypeError, ValueError, AttributeError, IndexError)


class Function:
    """Calls a field's or a boundary value's function the way that its parameters ask for.

    The points are positions for a field and times for a boundary value.
    """

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        *,
        field: bool,
        sampled: NDArray[np.float64] | None = None,
    ) -> None:
        self._name = name
        self._function = function
        self._scalars_only = False
        parameters = _required_parameters(name, function)
        times = _mark_time(name, [p.name for p in parameters], field=field)
        self.of_position = field and not all(times)
        self.of_time = not field or any(times)
        self._arguments = [
            (p.name if p.kind == p.KEYWORD_ONLY else None, is_time)
            for p, is_time in zip(parameters, times, strict=True)
        ]
        self._takes_points = self.of_position or not field
        self.sampled = sampled

    def __call__(self, points: NDArray[np.float64], t: float) -> NDArray[np.float64]:
        if self.of_time:
            return self._evaluate(points, t)
        # Kept, so that copies of a problem, in this process or another, all see the same values.
        if self.sampled is None:
            self.sampled = self._evaluate(points, t)
        return self.sampled

    def _evaluate(self, points: NDArray[np.float64], t: float) -> NDArray[np.float64]:
        if not self._takes_points:
            return np.full(len(points), self._one_value(0.0, t))
        if not self._scalars_only:
            values = self._all_at_once(points, t)
            if values is not None:
                return values
        values = np.array([self._one_value(point, t) for point in points.tolist()])
        self._scalars_only = True
        return values

    def _invoke(self, points: Any, t: float) -> Any:
        args, kwargs = [], {}
        for keyword, is_time in self._arguments:
            if keyword is None:
                args.append(t if is_time else points)
            else:
                kwargs[keyword] = t if is_time else points
        return self._function(*args, **kwargs)

    def _numbers(self, result: Any) -> NDArray[np.float64]:
        # The core reports NaN and infinity, with the position and time.
        return real_array(f"What {self._name} returns", result, finite=False)

    def _one_value(self, point: float, t: float) -> float:
        result = self._invoke(point, t)
        if isinstance(result, float):
            return result
        value = self._numbers(result)
        if value.size != 1:
            raise ValueError(
                f"{self._name} returned shape {value.shape} for a single point. Return one number"
                f"{'' if self._takes_points else ', or take the position too: lambda x, t:'}."
            )
        return float(value.item())

    def _all_at_once(self, points: NDArray[np.float64], t: float) -> NDArray[np.float64] | None:
        """Return None if the function turns out to be written for scalars."""
        # Never a single point, which NumPy would pass off as a scalar, with a warning.
        asked = points.repeat(2) if len(points) == 1 else points.copy()
        try:
            result = self._invoke(asked, t)
        except _ARRAY_TROUBLE:
            return None
        values = self._numbers(result)
        if values.shape == asked.shape:
            return values[: len(points)]
        if values.ndim != 0:
            raise ValueError(
                f"{self._name} returned shape {values.shape} for {len(asked)} points. Return one "
                "value for each point that it is given (they need not be the nodes), or one number."
            )
        # One number is either a constant or, as from np.sum(a * x), a mixture of all the points.
        for point in points[:: max(len(points) // 3, 1)].tolist():
            if self._one_value(point, t) != values:
                return None
        return np.full(len(points), values)


def _required_parameters(name: str, function: Any) -> list[inspect.Parameter]:
    def unnamed(count: int) -> list[inspect.Parameter]:
        return [inspect.Parameter(f"x{i}", inspect.Parameter.POSITIONAL_ONLY) for i in range(count)]

    if isinstance(function, np.ufunc):
        return unnamed(function.nin)
    if isinstance(function, np.vectorize):
        function = function.pyfunc
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # some built-in functions do not say
        return unnamed(1)
    required = [
        p
        for p in parameters
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    if required:
        return required
    if not parameters or parameters[0].kind in (
        parameters[0].KEYWORD_ONLY,
        parameters[0].VAR_KEYWORD,
    ):
        raise TypeError(
            f"{name} is a function that takes no argument. Give a number, or a function such as "
            "lambda x: or lambda t:."
        )
    return parameters[:1]


def _mark_time(name: str, names: list[str], *, field: bool) -> list[bool]:
    """Tell for each parameter whether it gets a field's time rather than the points."""
    for parameter in names:
        if parameter in _STATE_NAMES:
            raise ValueError(
                f"{name} is a function of `{parameter}`, which would be misread as "
                f"{'position' if field else 'time'}. Nothing can depend on the solution: the names "
                "u, T and c are kept for nonlinear problems. Call position x, and time t."
            )
    times = [field and parameter in _TIME_NAMES for parameter in names]
    if len(names) > (2 if field else 1) or sum(times) > 1:
        raise TypeError(
            f"{name} is a function of ({', '.join(names)}), but can depend only on "
            f"{'position and time' if field else 'time'}. Bind the other parameters with "
            "functools.partial or give them defaults."
        )
    if times == [False, False] and names[1] == "x":
        raise TypeError(
            f"{name} is a function of ({', '.join(names)}), whose x would be given the time. Call "
            "the time t, or put the position first."
        )
    return [False, True] if times == [False, False] else times
