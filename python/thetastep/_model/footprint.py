"""Refusing at once a call that cannot fit into memory. The core knows what each call needs."""

from __future__ import annotations

import enum
from typing import TYPE_CHECKING

from .. import _core
from .._support.machine import require_memory
from .methods import DEFAULT_SPACE, method_spec, space_spec

if TYPE_CHECKING:
    from .methods import FiniteDifference, FiniteElement, Theta
    from .statement import Statement


class Task(enum.IntEnum):
    """The kinds of call, in the order of the core's `Footprint::Task`."""

    RUN = 0
    RUN_WITH_STATE = 1
    STEPPER = 2
    STEADY_STATE = 3
    STABILITY = 4
    CONDITION_NUMBER = 5
    SYSTEM = 6


def require(
    what: str,
    task: Task,
    problem: Statement,
    *,
    output: int = 0,
    members: int = 1,
    method: str | Theta = "auto",
    space: FiniteDifference | FiniteElement = DEFAULT_SPACE,
    fixed: bool = True,
    cure: str = "Use fewer cells.",
) -> None:
    """Refuse `what` if it needs more memory than there is.

    `output` counts the doubles of its result, and `members` those that are in memory at once.
    """
    nodes = len(problem.grid.x)
    work = _core.peak_doubles(
        task,
        nodes=nodes,
        members=members,
        fields=len(problem._field_names) or 1,
        block_entries=problem._block_entries,
        uses_newton=problem._uses_newton,
        equal_rows=problem._scalar_coefficients,
        method=method_spec(method),
        space=space_spec(space),
        fixed=fixed,
    )
    require_memory(work + output, f"{what} on {nodes:,} nodes", cure)
