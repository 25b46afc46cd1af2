"""The private modules that the pickles of release 0.1 name, so that those still load."""

from __future__ import annotations

import sys
import types
from typing import TYPE_CHECKING

from ._dates.clock import Clock
from ._dates.times import Times
from ._linalg.matrix import Factorization

if TYPE_CHECKING:
    from collections.abc import Mapping

_MODULES = {
    "_analysis": "content flux steady_state",
    "_batch": "Batch",
    "_boundaries": "Dirichlet Neumann Periodic Robin",
    "_build": "build_info get_cmake_dir get_include",
    "_clock": "Clock",
    "_functions": "Function",
    "_grid": "Grid",
    "_layers": "Layers",
    "_matrix": "Factorization Tridiagonal",
    "_methods": "FiniteDifference FiniteElement Theta",
    "_problem": "Problem",
    "_solution": "Solution Stats",
    "_solve": "solve",
    "_stability": "StabilityReport stability",
    "_stepper": "Stepper",
    "_storage": "load",
    "_system": "System discretize",
    "_table": "Table",
    "_times": "Times",
    "_tridiagonal": "solve_tridiagonal",
}


class _StoredFunction:
    """Holds the attributes of a wrapped function until its Problem has read the samples."""


def register(public: Mapping[str, object]) -> None:
    """Make the old modules importable. `public` holds the package's public names."""
    private = {"Clock": Clock, "Factorization": Factorization, "Times": Times}
    known = {**public, **private, "Function": _StoredFunction}
    for name, members in _MODULES.items():
        path = f"thetastep.{name}"
        module = sys.modules.setdefault(path, types.ModuleType(path))  # _analysis still exists
        vars(module).update({member: known[member] for member in members.split()})
