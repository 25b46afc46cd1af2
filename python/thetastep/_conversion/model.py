"""A whole problem after its conversion for the core."""

from dataclasses import dataclass

from .. import _core
from .._inputs.functions import Law


@dataclass(frozen=True)
class Model:
    """A statement on one time axis as the core takes it, with all that the core borrows."""

    native: _core.Model
    borrowed: object
    called_laws: list[Law]

    def raised(self) -> str:
        """Say what the laws have raised in place of a value, for the message of a failure."""
        return "".join(
            f" ({law.name} has raised {law.last_error!r}.)"
            for law in self.called_laws
            if law.last_error
        )
