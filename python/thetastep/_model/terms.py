"""The terms and boundary conditions of one field's equation, apart from any grid."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .._containers.batch import Batch
from .._containers.labels import labels_of
from .._inputs.values import batches_in, clean_field, is_function
from .._support.checks import flag, shown
from .boundaries import Boundary
from .contacts import Contact, clean_contacts
from .points import Points

# The terms in which a Table may be over either position or time.
VARYING = ("diffusion", "velocity", "decay", "source", "capacity")
# FIELDS and ENDS are in the core's order.
FIELDS = ("initial", *VARYING, "advective_flux", "storage")
ENDS = ("left", "right")


class Terms:
    """The base of `Problem` and `Equation`, which checks, lists and prints their arguments."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    conservative: bool
    storage: Any
    contacts: Sequence[Contact]

    def __repr__(self) -> str:
        parts = []
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                parts.append(f"{field.name}=array({value.min():g} to {value.max():g})")
            elif is_function(value):
                parts.append(f"{field.name}={getattr(value, '__name__', type(value).__name__)}")
            elif value != field.default:
                parts.append(f"{field.name}={value!r}" if field.kw_only else repr(value))
        return f"{type(self).__name__}({', '.join(parts)})"

    def _clean(self) -> dict[str, NDArray[Any]]:
        """Make the checks that need no grid. Return the index of each array that has one."""
        labels = {name: labels_of(value) for name, value in self._given_fields().items()}
        self._clean_fields()
        vars(self).update(
            contacts=clean_contacts(self.contacts),
            conservative=flag("conservative", self.conservative),
        )
        for name in ENDS:
            if not isinstance(end := getattr(self, name), Boundary | None):
                raise TypeError(
                    f"{name} must be a boundary condition, got {shown(end)}. Use Dirichlet(value), "
                    "Neumann(), Robin(transfer=h, ambient=a), TotalFlux() or Periodic()."
                )
        return {name: index for name, index in labels.items() if index is not None}

    def _restore(self, state: dict[str, Any]) -> None:
        """Set the arguments from a pickle, with defaults for those that it lacks."""
        vars(self).update({f.name: state.get(f.name, f.default) for f in dataclasses.fields(self)})
        self._clean_fields()

    def _arguments(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _given_fields(self) -> dict[str, Any]:
        names = (name for name in FIELDS if name != "storage" or self.storage is not None)
        return {name: getattr(self, name) for name in names}

    def _clean_fields(self) -> None:
        for name, value in self._given_fields().items():
            vars(self)[name] = value if isinstance(value, Points) else clean_field(name, value)

    def _fields(self) -> dict[str, Any]:
        """Return the value of each term by name, with Points replaced by their background."""
        return {
            name: value.background if isinstance(value, Points) else value
            for name, value in self._given_fields().items()
        }

    @functools.cached_property
    def _points(self) -> dict[str, Points]:
        return {n: value for n, value in self._given_fields().items() if isinstance(value, Points)}

    def _end(self, name: str) -> tuple[str, dict[str, Any]]:
        """Return the core's name for the condition at one end, and its values by name."""
        end: Boundary | None = getattr(self, name)
        kind, values = ("none", {}) if end is None else end._parts()
        return kind, {f"{name}.{role}": value for role, value in values.items()}

    def _signals(self) -> dict[str, Any]:
        """Return the values that belong to one position: at the ends, points and contacts."""
        values = self._end("left")[1] | self._end("right")[1]
        for name, points in self._points.items():
            values |= points._parts(name)
        for i, contact in enumerate(self.contacts):
            values |= {f"contacts[{i}].{key}": value for key, value in contact._values().items()}
        return values

    def _batches(self) -> dict[str, Batch]:
        values = self._fields() | self._signals()
        return {key: batch for item in values.items() for key, batch in batches_in(*item).items()}
