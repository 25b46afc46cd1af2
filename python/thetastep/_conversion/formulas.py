"""A function of time or of the solution as a formula, where that gives the same values."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from .. import _core
from .._containers.batch import Batch
from .._containers.table import Table
from .._dates.clock import placing_dates
from .._inputs.functions import Function, Law
from .._inputs.signature import Role, bind
from .._tracing.purity import Reach
from .._tracing.recording import Recording, UntraceableError
from .._tracing.symbol import Symbol

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping

    from numpy.typing import NDArray

_T = TypeVar("_T")


# Of the run and of the grid. No round shares, at which a periodic function could vanish.
_CHECKED_SHARES = np.array([0, 0.1373, 0.4142, 0.618, 0.8853, 1])
_AGREEMENT = 1e-10  # of the largest value; it leaves room for cancellation


class DoubtfulFormulaError(Exception):
    """A formula is not finite where its function is. The run must call the function instead."""


def tables_in(function: object) -> list[Table]:
    """Return the tables that a function can be seen to read."""
    return [value for value in Reach(function, (Table, Batch)).found if isinstance(value, Table)]


def is_harmless(function: object) -> bool:
    """Tell whether it can be seen that calling a function changes nothing."""
    return Reach(function, (Table, Batch)).harmless


def tracing_if_sound(work: Callable[[bool], _T]) -> _T:
    """Return work(tracing), which is tried again without if a formula comes into doubt."""
    try:
        return work(True)
    except DoubtfulFormulaError:
        pass
    return work(False)


class Scope(NamedTuple):
    """Where a function will be asked, as far as is known before the run."""

    x: NDArray[np.float64]
    start: float
    end: float
    likely: NDArray[np.float64]  # some points, with a row for each Role
    linked: Mapping[str, NDArray[np.float64]]  # and one for each other field and its slope


def likely_points(nodes: NDArray[np.float64], low: float, high: float) -> NDArray[np.float64]:
    """Return points along the grid, with values of the solution in and around this range."""
    x = nodes[(_CHECKED_SHARES * (len(nodes) - 1)).astype(int)]
    spread = min(high / 2 - low / 2, 1e300) or min(abs(low), 1e300) or 1
    u = low + spread * (6 * _CHECKED_SHARES**2 - _CHECKED_SHARES)
    return np.array([x, 0 * x, u, spread * (_CHECKED_SHARES - 0.3)])


class Traced:
    """A formula for the core, with what the core borrows for it."""

    def __init__(self, function: Function, formula: _core.Formula, scope: Scope) -> None:
        self._function = function
        self._formula = formula
        self._scope = scope
        columns = [batch.values for batch in function.batches.values()]
        self._parameters = np.stack(columns, axis=1) if columns else np.empty((1, 0))
        is_law = isinstance(function, Law)
        self.data = _core.Data.formula(formula, self._parameters, self, is_law, function.links)

    def __call__(self, t: float, u: float, member: int) -> None:
        """Let the function raise its own error where the formula is not finite."""
        if self._function.links:  # their values there are not known
            raise DoubtfulFormulaError
        x = self._scope.x
        if self._function.of_position:  # a field may be asked between the nodes too
            x = np.concatenate([x, x[:-1] / 2 + x[1:] / 2])
        if isinstance(self._function, Law):
            x = x if self._function.of_position else x[:1]
            points = np.array([x, 0 * x, np.full(len(x), u), 0 * x])
            agrees = self._law_agrees(self._function, points, t, member)
        else:
            agrees = self._agrees_at(x if self._function.field else np.array([t]), t, member)
        if not agrees:
            raise DoubtfulFormulaError

    def agrees(self) -> bool:
        """Compare the formula with the function, at some points of the scope."""
        _, start, end, likely, linked = self._scope
        function = self._function
        members = {0, len(self._parameters) - 1}
        try:
            if isinstance(function, Law):
                t = start + (end - start) * 0.618
                rows = np.array([*likely, *(linked[link] for link in function.links)])
                return all(self._law_agrees(function, rows, t, m) for m in members)
            times = np.minimum(start + (end - start) * _CHECKED_SHARES, end)
            x = likely[Role.POSITION]
            places = [(x, t) for t in times.tolist()] if function.field else [(times, 0.0)]
            with np.errstate(all="ignore"):
                return all(self._agrees_at(points, t, m) for m in members for points, t in places)
        except Exception:  # the run will meet it again, if it asks there
            return False

    def _own_parameters(self, member: int) -> NDArray[np.float64]:
        row: NDArray[np.float64] = self._parameters[member if self._function.batches else 0]
        return row

    def _agrees_at(self, points: NDArray[np.float64], t: float, member: int) -> bool:
        theirs = self._function(points, t, member)
        ours = self._formula.sample(
            self._own_parameters(member), not self._function.field, points, t
        )
        return _same(ours, theirs)

    def _law_agrees(self, law: Law, points: NDArray[np.float64], t: float, member: int) -> bool:
        points[Role.TIME] = t
        x, _, u, u_x, *linked = points
        theirs = law.at(x, t, u, u_x, member, linked)
        return _same(self._formula.values_at(self._own_parameters(member), points), theirs)


def _same(ours: NDArray[np.float64], theirs: NDArray[np.float64]) -> bool:
    if ours.tobytes() == theirs.tobytes():
        return True
    finite = np.isfinite(theirs)
    if (np.isfinite(ours) != finite).any():
        return False
    ours, theirs = ours[finite], theirs[finite]
    return not theirs.size or abs(ours - theirs).max() <= _AGREEMENT * abs(theirs).max()


def trace(function: Function, scope: Scope) -> Traced | None:
    """Return None if the function has to be called."""
    rows = any(batch.values.ndim > 1 for batch in function.batches.values())
    if rows or not is_harmless(function.function):
        return None
    recording = Recording()

    def symbol(number: int) -> Symbol:
        return Symbol(recording, recording.step("input", number=number))

    def call() -> int:
        count = len(Role) + len(function.links)
        parameters = {key: symbol(count + i) for i, key in enumerate(function.batches)}
        inputs = [symbol(role) if role in function.roles else None for role in range(count)]
        result = function.invoke(bind(function.function, parameters), inputs)
        return symbol(Role.TIME).of(result).step

    try:
        with placing_dates(function.name, function.axis), np.errstate(all="ignore"):
            result = recording.follow(call)
    except UntraceableError:
        return None
    traced = Traced(function, recording.formula(result, of_time=function.of_time), scope)
    return traced if traced.agrees() else None
