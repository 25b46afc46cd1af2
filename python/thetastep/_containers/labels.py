"""The index that pandas or xarray attach to an array.

An array over the nodes is read in order and its index is ignored, so an index that lists other
positions than the nodes earns a warning.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.checks import is_instance, warn

if TYPE_CHECKING:
    from numpy.typing import NDArray

# A label matches a node if it is off by at most the narrowest cell over this number, which forgives
# positions that were written with few digits.
_CELL_WIDTH_OVER_SLACK = 100


def labels_of(value: Any) -> NDArray[Any] | None:
    """Return the numeric index of a value's last axis, or None if there is none.

    A Batch and Points remember the index of the array that they were made from.
    """
    if is_instance(value, "pandas", "Series", "DataFrame"):
        labels = np.array(value.axes[-1])
    elif (
        is_instance(value, "xarray", "DataArray") and value.ndim and value.dims[-1] in value.coords
    ):
        labels = np.array(value[value.dims[-1]])
    else:
        return getattr(value, "_labels", None) if type(value).__module__ == "thetastep" else None
    return labels if labels.dtype.kind in "iuf" else None


def warn_of_other_positions(name: str, labels: NDArray[Any], *nodes: NDArray[np.float64]) -> None:
    """Warn if an index seems to hold positions that differ from the nodes.

    `nodes` are the grid's nodes, and then the same nodes with each contact listed twice. The index
    is compared with whichever has its length.
    """
    x = next((x for x in nodes if len(x) == len(labels)), None)
    if x is None:
        return
    slack = np.diff(nodes[0]).min() / _CELL_WIDTH_OVER_SLACK
    # An integer index usually numbers the rows, so it counts only if it is the nodes in some order.
    are_positions = labels.dtype.kind == "f" or np.allclose(np.sort(labels), x, 0, slack)
    if are_positions and not np.allclose(labels, x, 0, slack):
        row = int(np.argmax(~np.isclose(labels, x, 0, slack)))
        warn(
            f"{name} is read in order, one value for each node, but its index has {labels[row]:g} "
            f"where the grid has {x[row]:g}. To place the values by their index, give "
            'Table(index, values, over="x"); if the order is right, give the plain values.'
        )
