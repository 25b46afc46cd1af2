"""A user's function, made to take an array of points and return one float for each."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._dates.clock import placing_dates
from .._support.checks import real_array
from .signature import FieldNames, Role, arguments, bind, bound_batches, call_with, label

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from numpy.typing import NDArray

    from .._dates.clock import Axis

# What a function written for scalars raises when it is handed an array.
_ARRAY_TROUBLE = (TypeError, ValueError, AttributeError, IndexError)
# About this many single points confirm that a function is constant. Each costs a call.
_CONSTANT_CHECKS = 3
# Values of u at which a law is tested for mixing its points. They differ in sign and in size, so
# that one is likely to lie in the law's domain.
_LOCALITY_PROBES = (0.43, -0.43, 430.0)
# A relative change above this is taken for mixing, since rounding would be far smaller.
_LOCALITY_TOLERANCE = 1e-9


class Function:
    """Calls the user's function for a coefficient or a boundary value, as its parameters ask.

    The points are positions if `field` is true, and otherwise times.
    """

    def __init__(
        self, name: str, function: Callable[..., Any], names: FieldNames | None, *, field: bool
    ) -> None:
        self.name = label(name, names)
        self.function = function
        self.field = field
        # The time axis of the run, on which any dated tables that the function calls are placed.
        self.axis: Axis | None = None
        self.arguments = arguments(name, function, names, field=field)
        # The parameters that name other coupled fields or their slopes.
        self.dependencies = [
            dependency for dependency, _, role in self.arguments if role >= len(Role)
        ]
        self.batches = bound_batches(function)
        self.roles = {argument.role for argument in self.arguments}
        self.of_position = Role.POSITION in self.roles
        self.of_time = Role.TIME in self.roles
        # The values of a function of position alone, by member. They are kept so that all copies of
        # a problem, in this process or another, see the same values.
        self.samples: dict[int, NDArray[np.float64]] = {}
        self.any_grid = False
        self._scalars_only = False
        # A result that may be kept in `samples` must be copied, since the function may reuse its
        # array.
        self._skips_copy = self.of_time or isinstance(self, Law)

    def for_run(self, axis: Axis | None) -> Self:
        """Return a copy for a run on this time axis, so that what one run learns stays with it."""
        clone = object.__new__(type(self))
        vars(clone).update(vars(self), axis=axis)
        return clone

    def for_any_grid(self) -> Self:
        """Return a copy that can be evaluated at any positions, and therefore keeps no samples."""
        clone = self.for_run(self.axis)
        clone.samples, clone.any_grid = {}, True
        return clone

    def __call__(self, points: NDArray[np.float64], t: float, member: int) -> NDArray[np.float64]:
        member = member if self.batches else 0
        if member in self.samples:
            return self.samples[member]
        values = self._evaluate([points, t] if self.field else [None, points], len(points), member)
        if not self.of_time and not self.any_grid:
            self.samples[member] = values
        return values

    def invoke(self, function: Callable[..., Any], inputs: Sequence[Any]) -> Any:
        """Call `function`, which is the user's function with any batches already bound.

        `inputs` are in the order of Role.
        """
        return call_with(function, self.arguments, inputs)

    def _bound_for(self, member: int) -> Callable[..., Any]:
        """Return the user's function with each bound Batch replaced by one member's value."""
        values = {key: _member_value(batch.values[member]) for key, batch in self.batches.items()}
        return bind(self.function, values)

    def _evaluate(self, inputs: Sequence[Any], count: int, member: int) -> NDArray[np.float64]:
        """Return `count` values. Each of `inputs` is one number or an array of `count`."""
        bound = self._bound_for(member) if self.batches else self.function
        arrays = [role for role in self.roles if isinstance(inputs[role], np.ndarray)]
        with placing_dates(self.name, self.axis):
            if not arrays:
                return np.full(count, self._one_value(bound, inputs))
            if not self._scalars_only:
                values = self._all_at_once(bound, inputs, arrays, count)
                if values is not None:
                    return values
            return self._one_by_one(bound, inputs, slice(None))

    def _one_by_one(
        self, bound: Callable[..., Any], inputs: Sequence[Any], chosen: slice
    ) -> NDArray[np.float64]:
        """Call the function with scalars, once for each of the `chosen` points."""
        columns = [
            each[chosen].tolist() if isinstance(each, np.ndarray) else itertools.repeat(each)
            for each in inputs
        ]
        values = np.array([self._one_value(bound, point) for point in zip(*columns, strict=False)])
        # Stop trying arrays only if no value is NaN: a law may have refused the array merely
        # because one point lies outside its domain.
        self._scalars_only |= chosen == slice(None) and not np.isnan(values).any()
        return values

    def _numbers(self, result: Any) -> NDArray[np.float64]:
        # The core reports NaN and infinity, with the position and time.
        if type(result) is np.ndarray and result.dtype == np.float64 and self._skips_copy:
            return np.ascontiguousarray(result) if result.ndim else result
        return real_array(f"What {self.name} returns", result, finite=False)

    def _one_value(self, bound: Callable[..., Any], point: Sequence[Any]) -> float:
        result = self.invoke(bound, point)
        if isinstance(result, float):
            return result
        value = self._numbers(result)
        if value.size != 1:
            lacks_position = self.field and not self.of_position
            takes = ", ".join(["x", *(argument.name for argument in self.arguments)])
            raise ValueError(
                f"{self.name} returned shape {value.shape} for a single point. Return one number"
                f"{f', or take the position too: lambda {takes}:' if lacks_position else ''}."
            )
        return float(value.item())

    def _all_at_once(
        self, bound: Callable[..., Any], inputs: Sequence[Any], arrays: list[int], count: int
    ) -> NDArray[np.float64] | None:
        """Call the function with arrays; return None if it turns out to be written for scalars."""
        asked = list(inputs)
        for role in arrays:
            # A single point is doubled. NumPy would let an array of one pass for a scalar, with a
            # warning.
            asked[role] = inputs[role].repeat(2) if count == 1 else inputs[role].copy()
        shape = (max(count, 2),) if count else (0,)
        try:
            result = self.invoke(bound, asked)
        except _ARRAY_TROUBLE:
            return None
        values = self._numbers(result)
        if values.shape == shape:
            return values[:count]
        if values.ndim != 0:
            raise ValueError(
                f"{self.name} returned shape {values.shape} for {shape[0]} points. Return one "
                "value for each point that it is given (they need not be the nodes), or one number."
            )
        # One number is either a constant or, as from np.sum(a * x), a mixture of all the points.
        # Calls at a few single points tell which.
        some = self._one_by_one(bound, inputs, slice(None, None, max(count // _CONSTANT_CHECKS, 1)))
        return np.full(count, values) if (some == values).all() else None


class Law(Function):
    """A user's function that is evaluated along with the solution.

    The solver also tries values that the solution never takes, so an exception of the kind that a
    value outside the function's domain causes counts as NaN. `last_error` keeps the latest one.
    """

    last_error: Exception | None = None
    _takes_numbers = True

    def at(
        self, x: Any, t: float, u: NDArray[np.float64], u_x: Any, member: int, other_fields: Any
    ) -> NDArray[np.float64]:
        """Return a value for each entry of `u`. `other_fields` has a row for each dependency."""
        inputs, member = [x, t, u, u_x, *other_fields], member if self.batches else 0
        with np.errstate(all="ignore"):
            # A single point, as at an end, is passed as floats, which is ten times as quick.
            if len(u) == 1 and self._takes_numbers:
                try:
                    numbers = [
                        each if each is None or each is t else float(each[0]) for each in inputs
                    ]
                    return self._evaluate(numbers, 1, member)
                except _ARRAY_TROUBLE:
                    self._takes_numbers = False
            return self._evaluate(inputs, len(u), member)

    def require_local(self, x: float, t: float) -> None:
        """Refuse a law that mixes the points of an array, as `u - u.mean()` does."""

        rows = 2 + len(self.dependencies)

        def first_value(*u: float) -> float:
            # The arbitrary factors only make the solution, its slope and the other fields differ.
            inputs = [np.full(3, x), t, *(np.array(u) * (1 + i / 7) for i in range(rows))]
            return float(np.ravel(self.invoke(self._bound_for(0), inputs))[0])

        for u in _LOCALITY_PROBES if self.field and max(self.roles) >= Role.SOLUTION else ():
            try:
                with np.errstate(all="ignore"), placing_dates(self.name, self.axis):
                    alone, mixed = first_value(u, u, u), first_value(u, 0.9 * u, 1.3 * u)
            except Exception:  # the run raises the error again if it reaches this value
                continue
            if abs(mixed - alone) > _LOCALITY_TOLERANCE * abs(alone):
                raise ValueError(
                    f"{self.name} gives {alone:.6g} at u={u} or {mixed:.6g}, depending on the "
                    "other points that it is given. A law sees one point at a time. For its slope "
                    "take u_x; split off a term such as the mean of u with a Stepper."
                )

    def invoke(self, function: Callable[..., Any], inputs: Sequence[Any]) -> Any:
        """Call the function. With scalar inputs, a value outside its domain gives NaN."""
        if type(inputs[Role.SOLUTION]) is not float:
            return super().invoke(function, inputs)
        try:
            result = super().invoke(function, inputs)
        except (ValueError, ArithmeticError) as error:
            self.last_error = error
            return math.nan
        return math.nan if isinstance(result, complex) else result  # as from (-1) ** 0.5


def _member_value(value: Any) -> Any:
    """Return one member's entry of a Batch: a float, or a row of values."""
    return value if value.ndim else float(value)
