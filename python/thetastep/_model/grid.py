"""The nodes at which a solution is computed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._support.checks import as_array, positive_number, real_number, real_row, whole_number
from .._support.machine import require_memory

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Grid:
    """Increasing nodes, both ends included, that make at least two cells.

    `x` holds the `cells + 1` nodes, read-only. On an adaptive grid only the first and the last
    mean anything. `tol` is None unless the grid is adaptive.
    """

    x: NDArray[np.float64]
    tol: float | None
    _native: _core.Grid

    def __init__(self, nodes: ArrayLike) -> None:
        self._adopt(_core.Grid(real_row("nodes", nodes)))

    @classmethod
    def uniform(cls, a: float, b: float, cells: int) -> Grid:
        """Return `cells` equal cells from `a` to `b`."""
        cells = whole_number("cells", cells, least=2)
        _require_room(cells)
        native = _core.Grid.uniform(real_number("a", a), real_number("b", b), cells)
        return cls.__new__(cls)._adopt(native)

    @classmethod
    def layered(cls, edges: ArrayLike, cells: ArrayLike) -> Grid:
        """Return a grid with a node on each edge; `cells` is one count, or one for each layer."""
        edges = real_row("edges", edges)
        given = as_array("cells", cells)
        counts = [whole_number("cells", count, least=1) for count in np.atleast_1d(given)]
        if given.ndim == 0:
            counts *= len(edges) - 1
        _require_room(sum(counts))
        return cls.__new__(cls)._adopt(_core.Grid.layered(edges, counts))

    @classmethod
    def adaptive(cls, a: float, b: float, *, tol: float = 1e-4) -> Grid:
        """Return a grid whose nodes the solver places, and moves as a run goes.

        The error of every output, from space and time together, is then within `tol` times the
        range of `u`, or the run warns. It serves `solve` and `steady_state`.
        """
        tol = positive_number("tol", tol)
        native = _core.Grid.adaptive(real_number("a", a), real_number("b", b), tol)
        return cls.__new__(cls)._adopt(native, tol)

    def _adopt(self, native: _core.Grid, tol: float | None = None) -> Grid:
        self.__dict__.update(x=np.asarray(native), tol=tol, _native=native)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Grid, (self.x,), self.tol

    def __setstate__(self, tol: float) -> None:
        self._adopt(_core.Grid.adaptive(self.x[0], self.x[-1], tol), tol)

    def __repr__(self) -> str:
        if self.tol is not None:
            return f"Grid.adaptive({self.x[0]:g}, {self.x[-1]:g}, tol={self.tol:g})"
        return f"Grid({len(self.x) - 1} cells from {self.x[0]:g} to {self.x[-1]:g})"


def _require_room(cells: int) -> None:
    require_memory(cells + 1, f"A grid of cells={cells}", "Use fewer cells.")
