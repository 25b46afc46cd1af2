"""Which values are laws: evaluated along with the solution, which makes a problem nonlinear."""

from __future__ import annotations

from typing import Any

from .._containers.table import Table
from .._support.checks import shown
from .signature import FieldNames, Role, arguments, warn_of_misleading_names
from .values import has_laws, is_function, named_layers

# They make sense only as functions of the solution.
_OF_THE_SOLUTION = ("storage", "advective_flux")


def other_field_of(name: str, table: Table, names: FieldNames | None) -> str | None:
    """Return the other field that a table is over, if any."""
    over, fields = table.over, () if names is None else names.fields
    if names is not None and over in fields:
        return None if over == names.own else over
    if over not in (None, "x", "t", "u"):
        known = ", ".join(f'"{each}"' for each in dict.fromkeys(("x", "t", *(fields or "u"))))
        raise ValueError(f'{name} is a Table with over="{over}", which is not known. Use {known}.')
    return None


def fields_read(name: str, value: Any, names: FieldNames | None, *, field: bool) -> set[str | None]:
    """Return the other fields whose values or slopes a clean value takes, and None for its own."""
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
    """Refuse a field that is a law and cannot be, and warn of its parameters' names."""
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
    """Likewise for the value of an end or a point. `is_held` tells that of a Dirichlet end."""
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
