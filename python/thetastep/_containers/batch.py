"""Values that differ between the members of an ensemble."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.checks import as_array, real_array, shown
from .labels import labels_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Batch:
    """One value for each member of an ensemble; the first axis lists the members.

    `Batch([0.1, 0.2])` goes wherever a number goes. A Batch shaped (members, n) goes wherever an
    array of n goes, also as the values of `Layers` and `Table`.

    `values` is a read-only float64 copy. Masked entries become NaN, which only a `Table` with
    `gaps="interpolate"` accepts.
    """

    values: NDArray[np.float64]

    def __init__(self, values: ArrayLike) -> None:
        given = as_array("Batch values", values)
        if given.dtype == object and any(map(callable, given.flat)):
            raise TypeError(
                f"A Batch holds numbers, not functions, but got {shown(values)}. Sample each one: "
                "Batch([f(grid.x) for f in functions]) for a field, or "
                "Table(times, Batch([f(times) for f in functions])) for a boundary value."
            )
        array = real_array("Batch values", given, finite=False)
        if array.ndim not in (1, 2) or array.size == 0:
            raise ValueError(
                "Batch values must be shaped (members,) or (members, n) and not be empty, got "
                f"shape {array.shape}. List one number or one row for each member: Batch([1, 2])."
            )
        object.__setattr__(self, "values", array)
        object.__setattr__(self, "_labels", labels_of(values) if array.ndim == 2 else None)

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        if self.values.ndim == 1 and len(self) <= 4:
            return f"Batch([{', '.join(f'{value:g}' for value in self.values)}])"
        rows = f" of {self.values.shape[1]} values" if self.values.ndim == 2 else ""
        return f"Batch({len(self)} members{rows}, {self.values.min():g} to {self.values.max():g})"

    def __reduce__(self) -> tuple[Any, ...]:
        # Unpickling goes through the constructor, because an unpickled array is writeable.
        return Batch, (self.values,)


def count_members(batches: dict[str, Batch]) -> int | None:
    """Return the length that all the named batches must share; None if there are none."""
    lengths = {name: len(batch) for name, batch in batches.items()}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(
            f"Every Batch must have the same length, but {listed} members. Repeat values to match; "
            "for all combinations, flatten the results of np.meshgrid."
        )
    return next(iter(lengths.values()), None)
