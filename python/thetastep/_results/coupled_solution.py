"""What a run of several fields returns."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.extras import require
from . import storage
from .solution import Solution, Stats

if TYPE_CHECKING:
    import os
    from collections.abc import Sequence

    import xarray
    from matplotlib.axes import Axes
    from numpy.typing import NDArray


class CoupledSolution(Mapping[str, Solution]):
    """A `Solution` for each field, by name. All have the same `t`, `x`, `stats` and `reached`."""

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __init__(self, fields: Mapping[str, Solution]) -> None:
        self._fields = dict(fields)

    def __getitem__(self, name: str) -> Solution:
        if name not in self._fields:
            raise KeyError(f"{name!r} is no field. Use one of {', '.join(map(repr, self))}.")
        return self._fields[name]

    if not TYPE_CHECKING:  # a type checker would otherwise accept any attribute

        def __getattr__(self, name: str) -> Any:
            if name in ("u", "at", "error", "animate"):
                raise AttributeError(
                    f'Each field has its own {name}: sol["{next(iter(self))}"].{name}.'
                )
            return object.__getattribute__(self, name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    @property
    def t(self) -> Any:
        """The saved times."""
        return self._first.t

    @property
    def x(self) -> NDArray[np.float64]:
        """The saved positions."""
        return self._first.x

    @property
    def stats(self) -> Stats:
        """The work of the whole run."""
        return self._first.stats

    @property
    def reached(self) -> Any:
        """When `until` was met, as for a `Solution`."""
        return self._first.reached

    def plot(self, ax: Sequence[Axes] | None = None, *, kind: str = "profiles") -> list[Axes]:
        """Draw each field as `Solution.plot` does, on one of `ax` or in a panel of a new figure."""
        from .plot import plot_fields

        return plot_fields([field._drawable() for field in self.values()], ax, kind)

    def to_xarray(self) -> xarray.Dataset:
        """Return a Dataset with a variable for each field. Needs xarray."""
        require("xarray", "xarray")
        from .labelled import dataset

        return dataset([field._samples() for field in self.values()], self.stats)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one .npz file at exactly `path`, for `load`. A failed write keeps the old file."""
        first = self._first._contents()
        samples = first.samples._replace(u=np.stack([field.u for field in self.values()], axis=-3))
        errors = [field.error for field in self.values() if field.error is not None]
        error = np.stack(errors, axis=-2) if errors else None
        storage.save(path, first._replace(samples=samples, error=error, fields=tuple(self)))

    def __repr__(self) -> str:
        return f"CoupledSolution({', '.join(self)}: {self._first._summary()})"

    @property
    def _first(self) -> Solution:
        return next(iter(self._fields.values()))


def by_field(whole: Solution, names: Sequence[str]) -> Solution | CoupledSolution:
    """Split a solution whose `u` has an axis of fields before the times.

    With no `names`, as for a Problem, return the solution unchanged.
    """
    error = whole.error
    fields = {
        name: dataclasses.replace(
            whole,
            u=whole.u[..., i, :, :],
            error=None if error is None else error[..., i, :],
            _name=name,
        )
        for i, name in enumerate(names)
    }
    return CoupledSolution(fields) if fields else whole
