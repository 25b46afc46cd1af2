"""How time and space are discretised."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

from .. import _core
from .._support.checks import choice, flag, is_real, real_number, shown, whole_number

MethodSpec: TypeAlias = tuple[str, float, int]  # name, implicit weight, damping steps
SpaceSpec: TypeAlias = tuple[bool, int, bool]  # elements, advection, lumped

_ADVECTIONS = ("exponential", "upwind", "central", "limited")  # in the core's order
_WEIGHTS = {"forward-euler": 0.0, "backward-euler": 1.0, "crank-nicolson": 0.5}
_METHODS = ("auto", *_WEIGHTS, *_core.runge_kutta_names())


@dataclass(frozen=True, init=False, repr=False)
class Theta:
    """A theta method, given by its `implicit` weight w or its `explicit` weight 1 - w.

    Order 2 at w = 1/2, else 1; no step limit from w = 1/2 on. `damping_steps=n` replaces each of
    the first n steps by two backward Euler half steps, which stops a rough start from ringing.
    """

    implicit: float
    explicit: float
    damping_steps: int

    def __init__(
        self,
        *unnamed: Any,
        implicit: float | None = None,
        explicit: float | None = None,
        damping_steps: int = 0,
    ) -> None:
        if unnamed:
            raise _bare_weight(f"Theta({shown(unnamed[0])})", unnamed[0])
        if (implicit is None) == (explicit is None):
            raise TypeError(
                f"Theta got implicit={shown(implicit)} and explicit={shown(explicit)}. Give just "
                "one of the two weights."
            )
        name = "implicit" if explicit is None else "explicit"
        weight = real_number(name, implicit if explicit is None else explicit)
        if not 0 <= weight <= 1:
            raise ValueError(f"{name}={weight} is not a weight. Give a number from 0 to 1.")
        vars(self).update(
            {"implicit": 1 - weight, "explicit": 1 - weight, name: weight},
            damping_steps=whole_number("damping_steps", damping_steps, least=0),
        )

    def __repr__(self) -> str:
        damping = f", damping_steps={self.damping_steps}" if self.damping_steps else ""
        return f"Theta(implicit={self.implicit:g}{damping})"


@dataclass(frozen=True)
class FiniteDifference:
    """Three-point differences in flux form.

    `advection` is "exponential" (central for weak flow, upwind for strong; never oscillates),
    "upwind" (order 1), "central" (order 2; oscillates above a cell Peclet number of 2) or
    "limited" (order 2 where it is smooth, and no new extremes; it costs as a nonlinear law does).
    """

    advection: str = "exponential"

    def __post_init__(self) -> None:
        choice("advection", self.advection, _ADVECTIONS)


@dataclass(frozen=True)
class FiniteElement:
    """Linear elements, with a consistent mass matrix unless `lumped`.

    `advection` is as for `FiniteDifference`.
    """

    advection: str = "exponential"
    _: KW_ONLY
    lumped: bool = False

    def __post_init__(self) -> None:
        choice("advection", self.advection, _ADVECTIONS)
        vars(self)["lumped"] = flag("lumped", self.lumped)


DEFAULT_SPACE = FiniteDifference()


def method_spec(method: Any) -> MethodSpec:
    """Check a method and return it as the core takes it."""
    if isinstance(method, Theta):
        return "theta", method.implicit, method.damping_steps
    if is_real(method):
        raise _bare_weight(f"method={shown(method)}", method)
    name = choice("method", method, _METHODS)
    return ("theta", _WEIGHTS[name], 0) if name in _WEIGHTS else (name, 0.0, 0)


def resolved(name: str, *, fixed: bool) -> str:
    """Replace "auto" by the method that memory estimates and stability reports assume."""
    return name if name != "auto" else "tr-bdf2" if fixed else "esdirk4"


def space_spec(space: Any) -> SpaceSpec:
    """Check a space and return it as the core takes it."""
    if not isinstance(space, FiniteDifference | FiniteElement):
        raise TypeError(
            f"space={shown(space)} is not known. Use FiniteDifference(advection=...) or "
            "FiniteElement(advection=..., lumped=...)."
        )
    lumped = isinstance(space, FiniteElement) and space.lumped
    return isinstance(space, FiniteElement), _ADVECTIONS.index(space.advection), lumped


def scheme_of(space: Any) -> tuple[str, bool]:
    """Return what `flux` needs of a space: its advection, and whether its mass is consistent."""
    elements, advection, lumped = space_spec(space)
    return _ADVECTIONS[advection], elements and not lumped


def _bare_weight(given: str, weight: Any) -> TypeError:
    """Return the error for a weight that is not named as implicit or explicit."""
    return TypeError(
        f"{given} is ambiguous: textbooks disagree on which end theta = 1 is. Write "
        f"Theta(implicit={shown(weight)}) if 1 means backward Euler, or "
        f"Theta(explicit={shown(weight)}) if 1 means forward Euler."
    )
