"""Check and store the state that a caller assigns to a `Stepper`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._support.checks import real_array, shown

if TYPE_CHECKING:
    from .statement import Statement


def state_values(problem: Statement, name: str, values: Any) -> NDArray[np.float64]:
    """Check the values that are to be assigned to one field, and return them as an array."""
    array, shape = problem._on_nodes(real_array(name, values)), problem._shape(len(problem.x))
    if array.shape not in ((), shape[-1:], shape):
        raise ValueError(
            f"{name} has shape {array.shape}. Give one value for each node: shape {shape}."
        )
    return array


class FieldStates(Mapping[str, NDArray[np.float64]]):
    """Views of the fields in one array. Assigning to a name writes into it."""

    def __init__(self, problem: Statement, whole: NDArray[np.float64]) -> None:
        self._problem = problem
        self._views = problem._by_name(whole)

    def __getitem__(self, name: str) -> NDArray[np.float64]:
        return self._views[name]

    def __setitem__(self, name: str, values: Any) -> None:
        self.update({name: values})

    def __iter__(self) -> Iterator[str]:
        return iter(self._views)

    def __len__(self) -> int:
        return len(self._views)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self._views,)

    def __repr__(self) -> str:
        return repr(self._views)

    def update(self, given: Any) -> None:
        """Write some fields: all of them or, if one is refused, none."""
        if not isinstance(given, Mapping):
            raise TypeError(
                f"u={shown(given)} does not say which field is meant. Give a mapping by name."
            )
        problem = self._problem
        checked = {
            problem._require_field("u", name): np.array(state_values(problem, f'u["{name}"]', own))
            for name, own in given.items()
        }
        for name, values in checked.items():
            self._views[name][...] = values
