"""Boundary conditions. Each value is a number, a Table, a function or a Batch.

A function takes the time, the solution at that end, or both; in a `Coupled`, any fields there.
"""

from dataclasses import dataclass
from typing import Any

from .._inputs.values import BoundaryValue, clean_signal
from .._support.checks import shown


class Boundary:
    """The base of the boundary conditions, which checks and prints their values."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None or not isinstance(self, Neumann):
                vars(self)[name] = clean_signal(f"{type(self).__name__} {name}", value)

    def _parts(self) -> tuple[str, dict[str, Any]]:
        """Return the core's name for the condition, and its values in the core's order."""
        return type(self).__name__.lower(), dict(vars(self))

    def __repr__(self) -> str:
        given = (
            f"{name}={shown(value)}" for name, value in vars(self).items() if value is not None
        )
        return f"{type(self).__name__}({', '.join(given)})"


@dataclass(frozen=True, repr=False)
class Dirichlet(Boundary):
    """`u = value` at this end."""

    value: BoundaryValue


@dataclass(frozen=True, repr=False, init=False)
class Neumann(Boundary):
    """A given slope or flux; with neither, the end is insulated.

    `gradient` is `u_x`. `inflow` is the diffusive flux into the domain, with the same sign at
    either end.
    """

    gradient: BoundaryValue | None
    inflow: BoundaryValue | None

    def __init__(
        self,
        *unnamed: Any,
        gradient: BoundaryValue | None = None,
        inflow: BoundaryValue | None = None,
    ) -> None:
        if unnamed:
            value = shown(unnamed[0])
            raise TypeError(
                f"Neumann({value}) could mean a slope or a flux. Write Neumann(gradient={value}) "
                f"for u_x, or Neumann(inflow={value}) for the diffusive flux into the domain."
            )
        if gradient is not None and inflow is not None:
            raise ValueError(
                f"Neumann got both gradient={shown(gradient)} and inflow={shown(inflow)}, and each "
                "fixes the other. Give one of them."
            )
        vars(self).update(gradient=gradient, inflow=inflow)
        self.__post_init__()

    def _parts(self) -> tuple[str, dict[str, Any]]:
        if self.gradient is not None:
            return "gradient", {"gradient": self.gradient}
        return "inflow", {"inflow": 0.0 if self.inflow is None else self.inflow}


@dataclass(frozen=True, repr=False, kw_only=True)
class Robin(Boundary):
    """The diffusive flux into the domain is `transfer * (ambient - u) + inflow`."""

    transfer: BoundaryValue
    ambient: BoundaryValue
    inflow: BoundaryValue = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.transfer, float) and self.transfer < 0:
            raise ValueError(
                f"Robin transfer={self.transfer} is negative. Give 0 or more: the flux "
                "transfer * (ambient - u) counts inwards at either end."
            )


@dataclass(frozen=True, repr=False)
class TotalFlux(Boundary):
    """The whole flux `-k u_x + v u + F` into the domain, per area, is `inflow`.

    `TotalFlux()` is a wall that nothing crosses, and `TotalFlux(v * u_in)` a Danckwerts inlet.
    """

    inflow: BoundaryValue = 0.0


@dataclass(frozen=True, repr=False)
class Periodic(Boundary):
    """Given at both ends; the last node then repeats the first."""
