"""A coefficient or an initial value that is given layer by layer."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import starmap
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._support.checks import real_array, real_number, real_row, shown
from .batch import Batch, count_members

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Layers:
    """`values[i]` between `edges[i]` and `edges[i + 1]`. An edge may fall between nodes.

    The edges must cover the grid. For an ensemble, `values` is a `Batch` shaped (members, layers),
    or a list in which some layers are a `Batch`. A layer may also be a function or a `Table`, and
    `values` is then a tuple.
    """

    edges: NDArray[np.float64]
    values: NDArray[np.float64] | Batch | tuple[Any, ...]

    def __init__(
        self,
        edges: ArrayLike,
        values: ArrayLike | Batch | Sequence[float | Batch | Callable[..., Any]],
    ) -> None:
        edges = real_row("edges", edges)
        if isinstance(values, list | tuple) and any(map(callable, values)):
            _core.Data.layers(edges, np.zeros((1, len(values))))
            self.__dict__.update(edges=edges, values=tuple(starmap(_one_layer, enumerate(values))))
            return
        if isinstance(values, list | tuple) and any(isinstance(v, Batch) for v in values):
            values = _side_by_side(values)
        if isinstance(values, Batch):
            values = Batch(real_array("values", values.values).reshape(len(values), -1))
            rows = values.values
        else:
            values = real_row("values", values)
            rows = values[np.newaxis]
        _core.Data.layers(edges, rows[:1])  # the core checks the edges and the count
        self.__dict__.update(edges=edges, values=values)

    def __reduce__(self) -> tuple[Any, ...]:
        return Layers, (self.edges, self.values)

    def __repr__(self) -> str:
        values = self.values.tolist() if isinstance(self.values, np.ndarray) else self.values
        return f"Layers({shown(self.edges.tolist())}, {shown(values)})"


def _one_layer(place: int, value: Any) -> Any:
    """Check the value of one layer, in Layers that hold a function or a Table."""
    name = f"values[{place}]"
    if isinstance(value, Batch):
        real_row(name, value.values)
    return value if callable(value) or isinstance(value, Batch) else real_number(name, value)


def _side_by_side(layers: list[Any] | tuple[Any, ...]) -> Batch:
    """Combine numbers and batches, one for each layer, into a Batch shaped (members, layers)."""
    named = {f"values[{i}]": layer for i, layer in enumerate(layers)}
    count_members({name: layer for name, layer in named.items() if isinstance(layer, Batch)})
    columns = [
        real_row(name, layer.values) if isinstance(layer, Batch) else real_number(name, layer)
        for name, layer in named.items()
    ]
    return Batch(np.stack(np.broadcast_arrays(*columns), axis=1))
