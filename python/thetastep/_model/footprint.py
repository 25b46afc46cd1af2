"""The memory that each kind of call needs, so that one that cannot fit is refused at once.

Figures are doubles a node at the peak, and err low so that nothing that fits is refused.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._support.machine import require_memory
from .methods import resolved

if TYPE_CHECKING:
    from .methods import MethodSpec, SpaceSpec
    from .statement import Statement

STEADY_STATE = 10
STABILITY = 3
CONDITION_NUMBER = 18
SYSTEM = 20

_FACTORS = 3
_ROWS = 3  # of the operator, unless they are all equal
_NEWTON = 14
_BLOCKS = 2  # of the matrix and of its factors
_INNER_STAGES = {"theta": 0, "tr-bdf2": 1, "esdirk4": 4}


def stepping(problem: Statement, method: MethodSpec, space: SpaceSpec, *, fixed: bool) -> int:
    """Return what a method needs beside the state."""
    name, weight, damping_steps = method
    elements, _, lumped = space
    name = resolved(name, fixed=fixed)
    if problem._nonlinear:
        return _NEWTON + _INNER_STAGES[name] + (0 if fixed else 1)
    mass = 4 if elements and not lumped else 0
    if name == "theta" and weight == damping_steps == mass == 0:
        return 0
    need = 1 + _FACTORS + _INNER_STAGES[name] + mass
    if fixed or (name == "theta" and weight < 0.5):
        return need
    return need + 2 + (0 if name == "esdirk4" else _FACTORS)


def total(problem: Statement, work: float, *, members: int = 1, output: int = 0) -> float:
    """Return the doubles of the grid, of `work` a node in each of some rods, and of an output."""
    each = (len(problem._field_names) or 1) * (
        work + (0 if problem._scalar_coefficients else _ROWS)
    )
    return len(problem.grid.x) * (1 + members * (each + _BLOCKS * problem._block_entries)) + output


def require(what: str, problem: Statement, doubles: float, cure: str = "Use fewer cells.") -> None:
    """Refuse `what`, done on the problem's nodes, if it needs more than there is."""
    require_memory(doubles, f"{what} on {len(problem.grid.x):,} nodes", cure)
