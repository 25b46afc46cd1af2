"""Places at which the solution jumps."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._containers.batch import Batch
from .._support.checks import real_number, real_row, shown


@dataclass(frozen=True)
class Contact:
    """A jump in `u` at the node `x`: a contact resistance, a membrane, or a change of solvent.

    The total flux through it, per area, is `(u_left - u_right / partition) / resistance`. With no
    resistance, `u_right = partition * u_left`. Either may be a `Batch`.
    """

    x: float
    _: KW_ONLY
    resistance: float | Batch = 0.0
    partition: float | Batch = 1.0

    def __post_init__(self) -> None:
        # Read a float32 by its decimal digits, so that float32(0.1) still matches a node at 0.1.
        x = float(str(self.x)) if isinstance(self.x, np.float32) else self.x
        vars(self)["x"] = real_number("Contact x", x)
        for name, value in self._values().items():
            if callable(value):
                raise TypeError(
                    f"Contact {name} is {shown(value)}, but must be a number or a Batch. For a gap "
                    "that changes with time or u, give a thin layer with capacity 0 whose "
                    "diffusion is a function."
                )
            if isinstance(value, Batch):
                least = real_row(f"Contact {name}", value.values).min()
            else:
                least = vars(self)[name] = real_number(f"Contact {name}", value)
            if least < 0 or (least == 0 and name == "partition"):
                raise ValueError(f"Contact {name}={least:g} is out of range. {_CURES[name]}")

    def _values(self) -> dict[str, float | Batch]:
        return {"resistance": self.resistance, "partition": self.partition}


_CURES = {
    "resistance": "Give 0 or more, never a negative one: it is one over the conductance.",
    "partition": "Give a positive number: u_right / u_left in equilibrium.",
}


def clean_contacts(contacts: Any) -> tuple[Contact, ...]:
    """Check the argument `contacts` and return it as a tuple."""
    listed = [contacts] if isinstance(contacts, Contact) else contacts
    if not isinstance(listed, list | tuple) or not all(isinstance(c, Contact) for c in listed):
        raise TypeError(
            f"contacts={shown(contacts)} is no list of contacts. Give "
            "[Contact(x, resistance=...), ...]."
        )
    return tuple(listed)
