"""The operations that a function performs on symbols, along every branch that it can take."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NoReturn

from .. import _core

if TYPE_CHECKING:
    from collections.abc import Callable

MOST_STEPS = 2000
MOST_PATHS = 256
_HIDING_NAN = ("less", "less_equal", "equal", "where")


class UntraceableError(BaseException):
    """Not an Exception, so that library code on the way does not take it for its own."""


class Recording:
    """Steps as `_core.Formula` takes them. A step's number stands for its value."""

    def __init__(self) -> None:
        self.given_up = False
        self.arrays: list[tuple[Any, Any, _core.Table]] = []  # that tables were made from
        self._steps: dict[tuple[str, tuple[int, ...], float | str], int] = {}
        self._tables: list[_core.Table] = []
        self._path: dict[int, bool] = {}  # the conditions met on the present call
        self._paths = 0
        # The look-ups of the present call, which are NaN where they would raise.
        self._may_fail: dict[int, None] = {}

    def give_up(self) -> NoReturn:
        """Stop tracing. The flag holds even if something swallows the exception."""
        self.given_up = True
        raise UntraceableError

    def step(self, name: str, *taken: int, number: float = 0.0) -> int:
        """Record an operation, unless it is there already."""
        if len(self._steps) >= MOST_STEPS:
            self.give_up()
        # As keys, -0.0 would equal 0.0, and NaN not itself.
        key = repr(float(number)) if name == "constant" and not abs(number) > 0 else float(number)
        return self._steps.setdefault((name, taken, key), len(self._steps))

    def read(self, table: _core.Table, at: int, *, may_fail: bool) -> int:
        """Record a look-up."""
        if table not in self._tables:
            self._tables.append(table)
        step = self.step("table", at, number=self._tables.index(table))
        if may_fail:
            self._may_fail[step] = None
        return step

    def decide(self, condition: int) -> bool:
        """Answer a test of the function's: with True first, and on a later call with False."""
        if len(self._path) >= MOST_PATHS:
            self.give_up()
        return self._path.setdefault(condition, True)

    def follow(self, call: Callable[[], int], given: dict[int, bool] | None = None) -> int:
        """Return the result of all the paths that begin with the `given` answers."""
        self._paths += 1
        if self._paths > MOST_PATHS:
            self.give_up()
        self._path = dict(given or {})
        self._may_fail = {}
        try:
            result = self._propagate_failed_lookups(call())
        except Exception:
            # The path may be one that is never taken. If it is, the function will raise again.
            if not self._path:
                self.give_up()
            result = self.step("constant", number=math.nan)
        if self.given_up:
            self.give_up()
        answers = list(self._path.items())
        for depth in reversed(range(len(given or {}), len(answers))):
            condition = answers[depth][0]
            otherwise = self.follow(call, dict(answers[:depth]) | {condition: False})
            if otherwise != result:
                result = self.step("where", condition, result, otherwise)
        return result

    def _propagate_failed_lookups(self, result: int) -> int:
        """Make the result NaN with any failed look-up, if an operation could have hidden that."""
        if self._may_fail and (self._path or any(key[0] in _HIDING_NAN for key in self._steps)):
            for step in self._may_fail:
                one, nan = (self.step("constant", number=value) for value in (1, math.nan))
                one_or_nan = self.step("where", self.step("equal", step, step), one, nan)
                result = self.step("multiply", result, one_or_nan)
        return result

    def formula(self, result: int, *, of_time: bool = False) -> _core.Formula:
        """Return the formula of a step. With `of_time` it counts as varying in any case."""
        steps = [(name, taken, float(number)) for name, taken, number in self._steps]
        return _core.Formula(steps[: result + 1], self._tables, of_time)
