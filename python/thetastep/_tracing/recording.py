"""The operations that a function performs on symbols, along every branch that it can take."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NoReturn

from .. import _core

if TYPE_CHECKING:
    from collections.abc import Callable

# A function with more operations, or more paths through its branches, is called instead of traced.
# Both limits are empirical, and bound the time that tracing takes.
MOST_STEPS = 2000
MOST_PATHS = 256
# The operations that can turn a NaN into an ordinary number.
_HIDING_NAN = ("less", "less_equal", "equal", "where")


class UntraceableError(BaseException):
    """Abandons a trace. It is no Exception, so that `except Exception` does not swallow it."""


class Recording:
    """The operations of a trace, as the steps that `_core.Formula` takes.

    The result of a step is referred to by the index of that step.
    """

    def __init__(self) -> None:
        self.given_up = False
        # The arguments of np.interp, each pair with the table that was made from it.
        self.arrays: list[tuple[Any, Any, _core.Table]] = []
        self._steps: dict[tuple[str, tuple[int, ...], float | str], int] = {}
        self._tables: list[_core.Table] = []
        self._path: dict[int, bool] = {}  # the conditions met on the present call
        self._paths = 0
        # The table look-ups of the present call that give NaN where the Table itself would raise.
        self._may_fail: dict[int, None] = {}

    def give_up(self) -> NoReturn:
        """Stop tracing. The flag holds even if something swallows the exception."""
        self.given_up = True
        raise UntraceableError

    def step(self, name: str, *taken: int, number: float = 0.0) -> int:
        """Record an operation on the steps `taken`, unless it is known; return its index."""
        if len(self._steps) >= MOST_STEPS:
            self.give_up()
        # As keys, -0.0 would equal 0.0, and NaN not itself.
        key = repr(float(number)) if name == "constant" and not abs(number) > 0 else float(number)
        return self._steps.setdefault((name, taken, key), len(self._steps))

    def read(self, table: _core.Table, at: int, *, may_fail: bool) -> int:
        """Record a look-up in a table at the step `at`, and return its index."""
        if table not in self._tables:
            self._tables.append(table)
        step = self.step("table", at, number=self._tables.index(table))
        if may_fail:
            self._may_fail[step] = None
        return step

    def decide(self, condition: int) -> bool:
        """Choose the branch at a condition: True, unless `follow` has set the answer to False."""
        if len(self._path) >= MOST_PATHS:
            self.give_up()
        return self._path.setdefault(condition, True)

    def follow(self, call: Callable[[], int], given: dict[int, bool] | None = None) -> int:
        """Trace every path that begins with the `given` answers; return the step of the result.

        The function is called once for each path, and the results are joined by `where`.
        """
        self._paths += 1
        if self._paths > MOST_PATHS:
            self.give_up()
        self._path = dict(given or {})
        self._may_fail = {}
        try:
            result = self._propagate_failed_lookups(call())
        except Exception:
            # The run may never take this path. If it does, the NaN has the function called, which
            # then raises the error again.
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
        """Make the result NaN wherever a look-up is, if a comparison could have hidden the NaN."""
        if self._may_fail and (self._path or any(key[0] in _HIDING_NAN for key in self._steps)):
            for step in self._may_fail:
                one, nan = (self.step("constant", number=value) for value in (1, math.nan))
                one_or_nan = self.step("where", self.step("equal", step, step), one, nan)
                result = self.step("multiply", result, one_or_nan)
        return result

    def formula(self, result: int, *, of_time: bool = False) -> _core.Formula:
        """Return the formula for the step `result`. `of_time` marks it as varying in time."""
        steps = [(name, taken, float(number)) for name, taken, number in self._steps]
        return _core.Formula(steps[: result + 1], self._tables, of_time)
