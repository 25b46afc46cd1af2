"""The positions that pandas or xarray attach to an array, which a field over the nodes ignores."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.checks import is_instance, warn

if TYPE_CHECKING:
    from numpy.typing import NDArray


def labels_of(value: Any) -> NDArray[Any] | None:
    """Return the numbers along the last axis, if it has any. A Batch and Points keep theirs."""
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
    """Warn if labels seem to be positions, and are not these nodes in either of their forms."""
    x = next((x for x in nodes if len(x) == len(labels)), None)
    if x is None:
        return
    slack = np.diff(nodes[0]).min() / 100
    # Whole numbers mostly count rows.
    are_positions = labels.dtype.kind == "f" or np.allclose(np.sort(labels), x, 0, slack)
    if are_positions and not np.allclose(labels, x, 0, slack):
        row = int(np.argmax(~np.isclose(labels, x, 0, slack)))
        warn(
            f"{name} is read in order, one value for each node, but its index has {labels[row]:g} "
            f"where the grid has {x[row]:g}. To place the values by their index, give "
            'Table(index, values, over="x"); if the order is right, give the plain values.'
        )
