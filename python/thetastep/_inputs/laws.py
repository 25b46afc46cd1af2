"""Decide which values are laws, and check them.

A law is a value that the core evaluates along with the solution, which makes a problem nonlinear.
Most laws depend on the solution; a capacity that depends on time is also treated as one.
"""

from __future__ import annotations

from typing import Any

from .._containers.table import Table
from .._support.checks import shown
from .signature import FieldNames, Role, arguments, warn_of_misleading_names
from .values import has_laws, is_function, named_layers

# These terms make sense only as functions of the solution.
_OF_THE_SOLUTION = ("storage", "advective_flux")


def other_field_of(name: str, table: Table, names: FieldNames | None) -> str | None:
    """Return the name of the other coupled field that a table is over, or None."""
    over, fields = table.over, () if names is None else names.fields
    if names is not None and over in fields:
        return None if over == names.own else over
    if over not in (None, "x", "t", "u"):
        known = ", ".join(f'"{each}"' for each in dict.fromkeys(("x", "t", *(fields or "u"))))
        raise ValueError(f'{name} is a Table with over="{over}", which is not known. Use {known}.')
    return None


def fields_read(name: str, value: Any, names: FieldNames | None, *, field: bool) -> set[str | None]:
    """Return the names of the solution fields whose values or slopes a clean value depends on.

    None in the result stands for the field to whose equation the value belongs.
    """
    if has_laws(value):
        layers = named_layers(name, value).items()
        return {read for layer in layers for read in fields_read(*layer, names, field=True)}
    if isinstance(value, Table):
        return {other_field_of(name, value, names)} if value._of_solution else set()
    given = arguments(name, value, names, field=field) if callable(value) else []
    fields = () if names is None else names.fields
    return {
        None
        if role < len(Role)
        else dependency
        if dependency in fields
        else dependency.removesuffix("_x")
        for dependency, _, role in given
        if role >= Role.SOLUTION
    }


def is_law(name: str, value: Any, names: FieldNames | None, *, field: bool) -> bool:
    """Tell whether a checked value is a law."""
    if not callable(value):
        return has_laws(value)
    if fields_read(name, value, names, field=field) or name in _OF_THE_SOLUTION:
        return True
    if name != "capacity":
        return False
    if isinstance(value, Table):
        return value._of_time
    return any(given.role == Role.TIME for given in arguments(name, value, names, field=field))


def check_law(name: str, value: Any, names: FieldNames | None) -> None:
    """Refuse a law in a term that cannot take it, and warn of misleading parameter names."""
    if name == "initial":
        raise ValueError(
            f"initial is {shown(value)}, but it can neither depend on the solution nor have "
            "functions as layers. Give one function of position, and call its parameter x."
        )
    for label, part in (named_layers(name, value) if has_laws(value) else {name: value}).items():
        if not is_function(part):
            continue
        given = arguments(label, part, names, field=True)
        if name in _OF_THE_SOLUTION and all(argument.role < Role.SOLUTION for argument in given):
            raise ValueError(
                f"{label} is a function of ({', '.join(argument.name for argument in given)}), "
                "but it must depend on the solution. Call that parameter "
                f"{'u, T or c' if names is None else names.own}."
            )
        warn_of_misleading_names(label, given)


def check_signal(name: str, value: Any, names: FieldNames | None, *, is_dirichlet: bool) -> None:
    """Check the dependencies of the value of a boundary condition or a point source.

    A Dirichlet value may not depend on its own field, and a point's value may not depend on any.
    """
    read = fields_read(name, value, names, field=False)
    if is_dirichlet and None in read:
        raise ValueError(
            f"{name}={shown(value)} depends on the solution, which that Dirichlet value sets. Call "
            "time t; for an end that responds to u, use Neumann(inflow=...) or Robin."
        )
    if read and not name.startswith(("left.", "right.")):
        raise ValueError(
            f"{name}={shown(value)} depends on the solution, but a point's value can depend only "
            "on time. Give a narrow layer whose source depends on u; at an end, use its inflow."
        )
    if is_function(value):
        warn_of_misleading_names(name, arguments(name, value, names, field=False))
