"""Fixed steps under the caller's control."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._dates.clock import seconds
from .._model import footprint
from .._model.methods import DEFAULT_SPACE, method_spec, scheme_of, space_spec
from .._model.statement import require_statement
from .._model.states import FieldStates, state_values
from .._results.coupled_solution import by_field
from .._results.solution import Solution
from .._support.checks import flag, real_number, warn, whole_number
from .._support.machine import new_array
from .errors import SolverError
from .run import stats_of

if TYPE_CHECKING:
    from .._dates.times import Duration
    from .._model.methods import FiniteDifference, FiniteElement, Theta
    from .._model.statement import Statement


class Stepper:
    """Steps a problem on request, for coupling to another model.

    The arguments are as for `solve`, and `t` is the starting time. The problem's functions of time
    or of the solution are called afresh in each `advance`, so they may read the other model's
    state. A Stepper runs on the calling thread and does not look for oscillation.
    """

    def __init__(
        self,
        problem: Statement,
        dt: Duration,
        *,
        method: str | Theta = "auto",
        space: FiniteDifference | FiniteElement = DEFAULT_SPACE,
        t: float = 0,
        allow_unstable: bool = False,
    ) -> None:
        require_statement(problem)
        self._problem = problem
        self._x = problem.x
        self._space = space
        self._dt = seconds("dt", dt)
        self._start = real_number("t", t)
        self._model = problem._model_without_span()
        members = problem._members or 1
        cure = "Use fewer cells, or for a large Batch use solve."
        footprint.require(
            f"A Stepper for {members:,} rods",
            footprint.Task.STEPPER,
            problem,
            members=members,
            method=method,
            space=space,
            cure=cure,
        )
        self._native = _core.Steppers(
            self._model.native,
            self._dt,
            method_spec(method),
            space_spec(space),
            self._start,
            flag("allow_unstable", allow_unstable),
        )
        self._u = new_array(problem._whole_shape(len(self._x)), np.float64, cure)
        self._fields = FieldStates(problem, self._u) if problem._field_names else None
        self._native.start(self._u, self._start)
        for message in self._native.warnings():
            warn(message)

    @property
    def t(self) -> float:
        """The time of `u`."""
        return self._start + self._native.steps() * self._dt

    @property
    def u(self) -> Any:
        """The state at every node, updated in place. Change it or assign to it between calls.

        For a `Coupled` it is a mapping from names to such arrays.
        """
        return self._u if self._fields is None else self._fields

    @u.setter
    def u(self, values: Any) -> None:
        if self._fields is None:
            self._u[...] = state_values(self._problem, "u", values)
        else:
            self._fields.update(values)

    def advance(self, steps: int = 1) -> None:
        """Take `steps` steps: all of them or, if it fails or is stopped on the way, none."""
        steps = whole_number("steps", steps, least=0)
        try:
            self._native.advance(self._u, self.t, steps)
        except SolverError as error:
            # An error with a deeper traceback was raised by a user's function, and is left alone.
            if error.__traceback__ is not None and error.__traceback__.tb_next is None:
                stats = stats_of((self._native.steps(), *self._native.stats()[1:]), self._model)
                error.args = (error.args[0] + self._model.raised(),)
                u = self._u[..., np.newaxis, :].copy()
                whole = Solution(
                    np.array([self.t]), self._x, u, stats, _scheme=scheme_of(self._space)
                )
                error.partial = by_field(whole, self._problem._field_names)
            raise

    def __repr__(self) -> str:
        return f"Stepper(t={self.t:g}, dt={self._dt:g}, u of shape {self._u.shape})"
