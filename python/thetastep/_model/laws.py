"""Which values are laws: evaluated along with the solution, which makes a problem nonlinear."""

from __future__ import annotations

from typing import Any

from .._support.checks import shown
from .signature import Role, arguments, warn_of_misleading_names
from .table import Table
from .values import has_laws, is_function, named_layers

# They make sense only as functions of the solution.
_OF_THE_SOLUTION = ("storage", "advective_flux")


def is_law(name: str, value: Any, *, field: bool) -> bool:
    """Tell whether a clean value is one."""
    if has_laws(value):
        return True
    if isinstance(value, Table):
        return (
            value.over == "u" or name in _OF_THE_SOLUTION or (name == "capacity" and value._of_time)
        )
    if not callable(value):
        return False
    latest = max(argument.role for argument in arguments(name, value, field=field))
    return name in _OF_THE_SOLUTION or latest >= (
        Role.TIME if name == "capacity" else Role.SOLUTION
    )


def check_law(name: str, value: Any) -> None:
    """Refuse a field that is a law and cannot be, and warn of its parameters' names."""
    if name == "initial":
        raise ValueError(
            f"initial is {shown(value)}, but it can neither depend on the solution nor have "
            "functions as layers. Give one function of position, and call its parameter x."
        )
    for label, part in (named_layers(name, value) if has_laws(value) else {name: value}).items():
        if not is_function(part):
            continue
        given = arguments(label, part, field=True)
        if name in _OF_THE_SOLUTION and all(argument.role < Role.SOLUTION for argument in given):
            raise ValueError(
                f"{label} is a function of ({', '.join(argument.name for argument in given)}), "
                "but it must depend on the solution. Call that parameter u, T or c."
            )
        warn_of_misleading_names(label, given)
