"""A function of time as a formula, where that is sure to give the same values."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._dates.clock import placing_dates
from .._tracing.purity import Reach
from .._tracing.recording import Recording, UntraceableError
from .._tracing.symbol import Symbol
from .batch import Batch
from .signature import bind
from .table import Table

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from .functions import Function

# Of the run and of the grid. No round shares, at which a periodic function could vanish.
_CHECKED_SHARES = np.array([0, 0.1373, 0.4142, 0.618, 0.8853, 1])
_AGREEMENT = 1e-10  # of the largest value; it leaves room for cancellation


class DoubtfulFormulaError(Exception):
    """A formula is not finite where its function is. The run must call the function instead."""


def tables_in(function: object) -> list[Table]:
    """Return the tables that a function can be seen to read."""
    return [value for value in Reach(function, (Table, Batch)).found if isinstance(value, Table)]


class Traced:
    """A formula for the core, with what the core borrows for it."""

    def __init__(self, function: Function, formula: _core.Formula, x: NDArray[np.float64]) -> None:
        self._function = function
        self._formula = formula
        self._x = x
        columns = [batch.values for batch in function.batches.values()]
        self._parameters = np.stack(columns, axis=1) if columns else np.empty((1, 0))
        self.data = _core.Data.formula(formula, self._parameters, self)

    def __call__(self, t: float, member: int) -> None:
        """Let the function raise its own error at a time at which the formula is not finite."""
        points = self._x if self._function.field else np.array([t])
        if self._function.of_position:  # a field may be asked between the nodes too
            points = np.concatenate([points, points[:-1] / 2 + points[1:] / 2])
        if not self._agrees_at(points, t, member):
            raise DoubtfulFormulaError

    def agrees(self, start: float, end: float) -> bool:
        """Compare the formula with the function, at some times and positions."""
        times = np.minimum(start + (end - start) * _CHECKED_SHARES, end)
        x = self._x[np.unique((_CHECKED_SHARES * (len(self._x) - 1)).astype(int))]
        places = [(x, t) for t in times.tolist()] if self._function.field else [(times, 0.0)]
        try:
            with np.errstate(all="ignore"):
                return all(
                    self._agrees_at(points, t, member)
                    for member in {0, len(self._parameters) - 1}
                    for points, t in places
                )
        except Exception:  # the run will meet it again, if it asks there
            return False

    def _agrees_at(self, points: NDArray[np.float64], t: float, member: int) -> bool:
        theirs = self._function(points, t, member)
        parameters = self._parameters[member if self._function.batches else 0]
        ours = self._formula.sample(parameters, not self._function.field, points, t)
        finite = np.isfinite(theirs)
        if (np.isfinite(ours) != finite).any():
            return False
        ours, theirs = ours[finite], theirs[finite]
        return not theirs.size or abs(ours - theirs).max() <= _AGREEMENT * abs(theirs).max()


def trace(function: Function, x: NDArray[np.float64], start: float, end: float) -> Traced | None:
    """Return None if the function has to be called."""
    rows = any(batch.values.ndim > 1 for batch in function.batches.values())
    if rows or not Reach(function.function, (Table, Batch)).harmless:
        return None
    recording = Recording()

    def symbol(number: int) -> Symbol:
        return Symbol(recording, recording.step("input", number=number))

    def call() -> int:
        own = bind(
            function.function, {key: symbol(2 + i) for i, key in enumerate(function.batches)}
        )
        t = symbol(1)
        return t.of(function.invoke(own, symbol(0) if function.field else t, t)).step

    try:
        with placing_dates(function.name, function.axis), np.errstate(all="ignore"):
            result = recording.follow(call)
    except UntraceableError:
        return None
    traced = Traced(function, recording.formula(result), x)
    return traced if traced.agrees(start, end) else None
