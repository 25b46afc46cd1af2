"""A source or an initial value that is concentrated at points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._containers.batch import Batch, count_members
from .._containers.labels import labels_of
from .._inputs.values import Field, clean_field, clean_signal
from .._support.checks import real_array, real_number, real_row, shown


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Points:
    """As `source`, each point adds its value to `content` per unit time; as `initial`, once.

    Like the content, values are per radian in a cylinder and per steradian in a sphere: for a line
    source of Q per length give Q/2π, and for a point source of Q give Q/4π.

    Attributes:
        positions: Anywhere on the grid, between nodes or on the axis too, but not on a contact.
        values: One for each position, or one for all. Those of a source may be tables or functions
            of time. Like a position, each may be a `Batch`; one shaped (members, points) gives all.
        background: Any other field, to which the points are added.
    """

    positions: tuple[float | Batch, ...]
    values: tuple[Any, ...]
    background: Field

    def __init__(self, positions: Any, values: Any, *, background: Field = 0.0) -> None:
        places = [_place(f"positions[{i}]", x) for i, x in enumerate(_each("positions", positions))]
        if not places:
            raise ValueError("positions is empty. Give one or more, or just the background.")
        given = _each("values", values)
        if len(given) != len(places) and _is_listed(values):
            raise ValueError(
                f"values has {len(given)} entries for {len(places)} positions. Give one for each, "
                "or one number for all; a record over time goes in a Table."
            )
        amounts = [clean_signal(f"Points values[{i}]", value) for i, value in enumerate(given)]
        if isinstance(background, Points):
            raise TypeError("background is itself Points. Put all the points into one.")
        vars(self).update(
            positions=tuple(places),
            values=tuple(amounts * (len(places) // len(amounts))),
            background=clean_field("background", background),
            _labels=labels_of(background),
        )
        count_members({n: v for n, v in self._parts("Points").items() if isinstance(v, Batch)})

    def __reduce__(self) -> tuple[Any, ...]:
        return Points, (self.positions, self.values), {"background": self.background}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self)["background"] = clean_field("background", state["background"])

    def __repr__(self) -> str:
        plain = isinstance(self.background, float) and self.background == 0
        rest = "" if plain else f", background={shown(self.background)}"
        return f"Points({shown(list(self.positions))}, {shown(list(self.values))}{rest})"

    def _parts(self, name: str) -> dict[str, Any]:
        """Return the positions and then the values, by name."""
        return {
            f"{name}.{kind}[{i}]": part
            for kind in ("positions", "values")
            for i, part in enumerate(getattr(self, kind))
        }


def _is_listed(given: Any) -> bool:
    """Tell whether an argument has an entry for each point, rather than one for all."""
    if isinstance(given, Batch):
        return given.values.ndim == 2
    return isinstance(given, list | tuple) or (not callable(given) and np.ndim(given) > 0)


def _each(name: str, given: Any) -> list[Any]:
    """Split an argument into its entries."""
    if not _is_listed(given):
        return [given]
    if isinstance(given, Batch):
        return [Batch(column) for column in real_array(name, given.values).T]
    return list(given) if isinstance(given, list | tuple) else real_row(name, given).tolist()


def _place(name: str, x: Any) -> float | Batch:
    if isinstance(x, Batch):
        real_row(name, x.values)
        return x
    return real_number(name, x)
