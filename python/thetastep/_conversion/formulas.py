"""Trace a user's function into a formula for the core, and check that the two agree."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from .. import _core
from .._containers.batch import Batch
from .._containers.table import Table
from .._dates.clock import placing_dates
from .._inputs.functions import Function, Law
from .._inputs.signature import Role, bind
from .._tracing.purity import ReachableObjects
from .._tracing.recording import Recording, UntraceableError
from .._tracing.symbol import Symbol

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping

    from numpy.typing import NDArray

_T = TypeVar("_T")


# The fractions of the time span and of the grid at which a formula is compared with its function.
# The inner ones are not round numbers, at which a periodic function could vanish.
_PROBE_FRACTIONS = np.array([0, 0.1373, 0.4142, 0.618, 0.8853, 1])
# The two may differ by this fraction of the largest value, which leaves room for cancellation.
_AGREEMENT = 1e-10
# A law is compared at one time, this far through the run; again not a round number.
_LAW_PROBE_FRACTION = 0.618
# Caps the spread of the probe values of the solution, so that they do not overflow.
_LARGEST_SPREAD = 1e300


class FormulaMismatchError(Exception):
    """A formula is not finite where its function is. The run must call the function instead."""


def tables_in(function: object) -> list[Table]:
    """Return the tables that a function can reach, as far as inspecting it shows."""
    return [
        value
        for value in ReachableObjects(function, (Table, Batch)).found
        if isinstance(value, Table)
    ]


def is_pure(function: object) -> bool:
    """Tell whether inspecting a function shows that calling it has no side effects."""
    return ReachableObjects(function, (Table, Batch)).pure


def with_tracing_fallback(work: Callable[[bool], _T]) -> _T:
    """Return `work(tracing=True)`, or `work(tracing=False)` if a formula proves unreliable."""
    try:
        return work(True)
    except FormulaMismatchError:
        pass
    return work(False)


class TraceDomain(NamedTuple):
    """Where a function will be evaluated, as far as is known before the run."""

    x: NDArray[np.float64]
    start: float
    end: float
    probes: NDArray[np.float64]  # points for comparison, with a row for each Role
    # The values of every coupled field and of its slope at the probes, by parameter name.
    other_fields: Mapping[str, NDArray[np.float64]]


def probe_points(nodes: NDArray[np.float64], low: float, high: float) -> NDArray[np.float64]:
    """Return points at which to compare a formula with its function, with a row for each Role.

    `low` and `high` are the extremes of the initial values. The row of times is left at zero.
    """
    x = nodes[(_PROBE_FRACTIONS * (len(nodes) - 1)).astype(int)]
    spread = min(high / 2 - low / 2, _LARGEST_SPREAD) or min(abs(low), _LARGEST_SPREAD) or 1
    # The coefficients are arbitrary. They take u from `low` to well above `high`, and give the
    # slope both signs.
    u = low + spread * (6 * _PROBE_FRACTIONS**2 - _PROBE_FRACTIONS)
    return np.array([x, 0 * x, u, spread * (_PROBE_FRACTIONS - 0.3)])


class Traced:
    """A formula for the core. It keeps alive the function and arrays that the core borrows."""

    def __init__(self, function: Function, formula: _core.Formula, domain: TraceDomain) -> None:
        self._function = function
        self._formula = formula
        self._domain = domain
        columns = [batch.values for batch in function.batches.values()]
        self._parameters = np.stack(columns, axis=1) if columns else np.empty((1, 0))
        is_law = isinstance(function, Law)
        self.data = _core.Data.formula(
            formula, self._parameters, self, is_law, function.dependencies
        )

    def __call__(self, t: float, u: float, member: int) -> None:
        """Call the function at a point where the core has found the formula not to be finite.

        The function may then raise its own error. If it disagrees with the formula instead,
        FormulaMismatchError restarts the run without tracing.
        """
        if self._function.dependencies:  # the other fields' values at this point are not known
            raise FormulaMismatchError
        x = self._domain.x
        if self._function.of_position:  # a coefficient may be evaluated at cell midpoints too
            x = np.concatenate([x, x[:-1] / 2 + x[1:] / 2])
        if isinstance(self._function, Law):
            x = x if self._function.of_position else x[:1]
            points = np.array([x, 0 * x, np.full(len(x), u), 0 * x])
            agrees = self._law_agrees(self._function, points, t, member)
        else:
            agrees = self._agrees_at(x if self._function.field else np.array([t]), t, member)
        if not agrees:
            raise FormulaMismatchError

    def agrees(self) -> bool:
        """Compare formula and function at the probes, for the first and the last member."""
        _, start, end, probes, other_fields = self._domain
        function = self._function
        members = {0, len(self._parameters) - 1}
        try:
            if isinstance(function, Law):
                t = start + (end - start) * _LAW_PROBE_FRACTION
                rows = np.array(
                    [*probes, *(other_fields[dependency] for dependency in function.dependencies)]
                )
                return all(self._law_agrees(function, rows, t, m) for m in members)
            times = np.minimum(start + (end - start) * _PROBE_FRACTIONS, end)
            x = probes[Role.POSITION]
            places = [(x, t) for t in times.tolist()] if function.field else [(times, 0.0)]
            with np.errstate(all="ignore"):
                return all(self._agrees_at(points, t, m) for m in members for points, t in places)
        except Exception:  # the run raises the error again if it reaches this point
            return False

    def _member_parameters(self, member: int) -> NDArray[np.float64]:
        row: NDArray[np.float64] = self._parameters[member if self._function.batches else 0]
        return row

    def _agrees_at(self, points: NDArray[np.float64], t: float, member: int) -> bool:
        from_function = self._function(points, t, member)
        from_formula = self._formula.sample(
            self._member_parameters(member), not self._function.field, points, t
        )
        return _values_agree(from_formula, from_function)

    def _law_agrees(self, law: Law, points: NDArray[np.float64], t: float, member: int) -> bool:
        points[Role.TIME] = t
        x, _, u, u_x, *other_fields = points
        from_function = law.at(x, t, u, u_x, member, other_fields)
        return _values_agree(
            self._formula.values_at(self._member_parameters(member), points), from_function
        )


def _values_agree(from_formula: NDArray[np.float64], from_function: NDArray[np.float64]) -> bool:
    if from_formula.tobytes() == from_function.tobytes():
        return True
    finite = np.isfinite(from_function)
    if (np.isfinite(from_formula) != finite).any():
        return False
    from_formula, from_function = from_formula[finite], from_function[finite]
    return (
        not from_function.size
        or abs(from_formula - from_function).max() <= _AGREEMENT * abs(from_function).max()
    )


def trace(function: Function, domain: TraceDomain) -> Traced | None:
    """Return the function as a formula, or None if the core has to call the function itself."""
    rows = any(batch.values.ndim > 1 for batch in function.batches.values())
    if rows or not is_pure(function.function):
        return None
    recording = Recording()

    def symbol(number: int) -> Symbol:
        return Symbol(recording, recording.step("input", number=number))

    def call() -> int:
        count = len(Role) + len(function.dependencies)
        parameters = {key: symbol(count + i) for i, key in enumerate(function.batches)}
        inputs = [symbol(role) if role in function.roles else None for role in range(count)]
        result = function.invoke(bind(function.function, parameters), inputs)
        return symbol(Role.TIME).of(result).step

    try:
        with placing_dates(function.name, function.axis), np.errstate(all="ignore"):
            result = recording.follow(call)
    except UntraceableError:
        return None
    traced = Traced(function, recording.formula(result, of_time=function.of_time), domain)
    return traced if traced.agrees() else None
