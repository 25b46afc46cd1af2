"""A whole problem after its conversion for the core."""

from dataclasses import dataclass

from .. import _core
from .._inputs.functions import Law


@dataclass(frozen=True)
class Model:
    """A problem on one time axis as the core takes it, with the objects that the core borrows."""

    native: _core.Model
    borrowed: object
    called_laws: list[Law]

    def raised(self) -> str:
        """Describe the exceptions that laws have raised, for the message of a failed run."""
        return "".join(
            f" ({law.name} has raised {law.last_error!r}.)"
            for law in self.called_laws
            if law.last_error
        )
