"""Read the parameters of a user's function, and decide by their names what each receives.

Throughout, `name` is the term that the function was given for, and `field` is true for a
coefficient, a source or an initial value and false for a value at one position, such as an end.
"""

from __future__ import annotations

import enum
import functools
import inspect
import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._containers.batch import Batch
from .._support.checks import warn

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping, Sequence

_TIME_NAMES = ("t", "time")
# The names for position in a Coupled. In a Problem, any name without another meaning is position.
_POSITION_NAMES = ("x", "r", "z")
RESERVED_NAMES = (*_POSITION_NAMES, *_TIME_NAMES)
_STATE_NAMES = ("u", "T", "c")
_SLOPE_NAMES = ("u_x", "T_x", "c_x")
# Names that are read as position or time, although their author probably meant the solution.
_LIKE_THE_STATE = {"u", "c", "temp", "temperature", "conc", "concentration", "value"}
_LIKE_THE_STATE |= {"phi", "psi", "theta", "state", "solution", "enthalpy", "moisture", "pressure"}
_LIKE_THE_STATE |= {"h", "head", "saturation", "n", "p", "density"}
# Names such as Ts, ur and dudx, which suggest the solution at a surface or its slope.
_LIKE_A_STATE_OR_SLOPE = re.compile(
    r"T[a-zLR0-9]{1,4}|[uc][lrLRsx01]|d[uTc](dx)?|grad[a-zT]*|slope"
)
_UNNAMED = "argument_{}"
_LIKE_TIME = {"tau", "times", "tt", "now", "hour", "hours", "day", "days", "seconds", "minutes"}


class Role(enum.IntEnum):
    """What a parameter receives, numbered as the inputs of a formula are.

    The other fields of a Coupled that a function depends on are numbered from `len(Role)` on.
    """

    POSITION = 0
    TIME = 1
    SOLUTION = 2
    SLOPE = 3


class Argument(NamedTuple):
    """A parameter of a user's function that the solver supplies."""

    name: str
    by_keyword: bool
    role: int


class FieldNames(NamedTuple):
    """The names of all the fields of a Coupled, and of the one whose equation is being read."""

    own: str
    fields: tuple[str, ...]


def label(name: str, names: FieldNames | None) -> str:
    """Return the name of a term for a message, with the name of its field in a Coupled."""
    return name if names is None else f'{name} of "{names.own}"'


def arguments(name: str, function: Any, names: FieldNames | None, *, field: bool) -> list[Argument]:
    """Return the parameters that the solver must supply to a function, each with its role."""
    parameters = required_parameters(name, function)
    given = [p.name for p in parameters]
    if names is None or given == [_UNNAMED.format(0)]:
        roles: Sequence[int] = _roles(name, given, field=field)
    else:
        roles = _coupled_roles(names, name, given, field=field)
    return [
        Argument(p.name, p.kind == p.KEYWORD_ONLY, role)
        for p, role in zip(parameters, roles, strict=True)
    ]


def warn_of_misleading_names(name: str, given: list[Argument]) -> None:
    """Warn where a parameter's name suggests something other than what it gets."""
    for parameter, _, role in given:
        if role >= Role.SOLUTION:
            continue
        reading = f"{name} is a function of `{parameter}`, which is read as "
        reading += (
            "position. If that is meant, call it x."
            if role == Role.POSITION
            else "time. If that is meant, call it t."
        )
        stem = parameter.split("_")[0]  # as in t_s or temp_wall
        like_time = stem.lower() in {*_LIKE_TIME, *_TIME_NAMES} and stem != "T"
        like_state = stem in _STATE_NAMES or stem.lower() in _LIKE_THE_STATE
        if (
            (like_state or _LIKE_A_STATE_OR_SLOPE.fullmatch(stem))
            and not like_time
            and name != "initial"
        ):
            warn(f"{reading} For the solution, call it u, T or c; for its slope, u_x.")
        elif like_time and role == Role.POSITION:
            warn(f"{reading} For time, call it t.")


def warn_of_hidden_fields(name: str, function: Any, names: FieldNames | None) -> None:
    """Warn of a parameter that has a field's name and a default, and so is not given the field."""
    if names is None or isinstance(function, functools.partial):
        return
    given = {p.name for p in required_parameters(name, function)}
    for p in _parameters(function) or ():
        if p.name in names.fields and p.name not in given:
            warn(
                f"{label(name, names)} has a default for `{p.name}`, so it is not given the field "
                "of that name. Drop the default, or rename the parameter."
            )


def event_arguments(function: Any, fields: tuple[str, ...]) -> list[Argument]:
    """Return the parameters of an event function, each with its role.

    The function takes time and the solution, the solution alone, or some of the fields by name.
    """
    parameters = required_parameters("until", function)
    names = [p.name for p in parameters]
    if set(names) & set(fields):
        known: dict[str, int] = dict.fromkeys(_TIME_NAMES, Role.TIME)
        known |= {field: len(Role) + i for i, field in enumerate(fields)}
        _require_known("until", names, known)
        return [Argument(p.name, p.kind == p.KEYWORD_ONLY, known[p.name]) for p in parameters]
    roles = [Role.TIME, Role.SOLUTION]
    if names[0] in _STATE_NAMES or names[-1] in _TIME_NAMES:
        roles.reverse()
    if parameters[0].kind == parameters[0].VAR_POSITIONAL:
        return [Argument("", False, role) for role in roles]
    if len(names) > 2 or (len(names) == 1 and names[0] not in _STATE_NAMES):
        raise TypeError(
            f"until is a function of ({', '.join(names)}). Make it one of (t, u), or of u alone."
        )
    return [
        Argument(p.name, p.kind == p.KEYWORD_ONLY, role)
        for p, role in zip(parameters, roles, strict=False)
    ]


def call_with(function: Callable[..., Any], given: list[Argument], inputs: Sequence[Any]) -> Any:
    """Call the function. `inputs` are in the order of Role."""
    args, kwargs = [], {}
    for name, by_keyword, role in given:
        if by_keyword:
            kwargs[name] = inputs[role]
        else:
            args.append(inputs[role])
    return function(*args, **kwargs)


def bound_batches(function: Any) -> dict[int | str, Batch]:
    """Return the batches that defaults or `functools.partial` bind, by position or by name."""
    bound: dict[int | str, Any] = {p.name: p.default for p in _parameters(function) or ()}
    if isinstance(function, functools.partial):
        bound.update([*enumerate(function.args), *function.keywords.items()])
    return {key: value for key, value in bound.items() if isinstance(value, Batch)}


def bind(function: Callable[..., Any], values: Mapping[int | str, Any]) -> Callable[..., Any]:
    """Return the function with other values in the places that `bound_batches` gave."""
    if not values:
        return function
    named = {key: value for key, value in values.items() if isinstance(key, str)}
    if not isinstance(function, functools.partial):
        return functools.partial(function, **named)
    args = [values.get(place, value) for place, value in enumerate(function.args)]
    return functools.partial(function.func, *args, **function.keywords | named)


def _parameters(function: Any) -> list[inspect.Parameter] | None:
    try:
        inner = function.pyfunc if isinstance(function, np.vectorize) else function
        return list(inspect.signature(inner).parameters.values())
    except (TypeError, ValueError):  # some built-in functions do not say
        return None


def required_parameters(name: str, function: Any) -> list[inspect.Parameter]:
    """Return the parameters that the solver must supply, and refuse a function that has none.

    If every parameter is optional, the first is supplied.
    """

    def unnamed(count: int) -> list[inspect.Parameter]:
        kind = inspect.Parameter.POSITIONAL_ONLY
        return [inspect.Parameter(_UNNAMED.format(i), kind) for i in range(count)]

    if isinstance(function, np.ufunc):
        return unnamed(function.nin)
    found = _parameters(function)
    if found is None:
        return unnamed(1)
    parameters = [p for p in found if not isinstance(p.default, Batch)]
    required = [
        p
        for p in parameters
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    if required:
        return required
    if not parameters or parameters[0].kind in (
        parameters[0].KEYWORD_ONLY,
        parameters[0].VAR_KEYWORD,
    ):
        raise TypeError(
            f"{name} is a function that takes no argument. Give a number, or a function such as "
            "lambda x: or lambda t:."
        )
    return parameters[:1]


def _roles(name: str, names: list[str], *, field: bool) -> list[Role]:
    """Return the role of each parameter of a function in a Problem."""
    known = dict.fromkeys(_STATE_NAMES, Role.SOLUTION) | dict.fromkeys(_SLOPE_NAMES, Role.SLOPE)
    of_state = [known[parameter] for parameter in names if parameter in known]
    others = [parameter for parameter in names if parameter not in known]
    times = [not field or parameter in _TIME_NAMES for parameter in others]
    listed = f"{name} is a function of ({', '.join(names)})"
    if len(others) > 2 or sum(times) > 1 or len(set(of_state)) < len(of_state):
        allowed = "position, time, the solution and its slope" if field else "time and the solution"
        raise TypeError(
            f"{listed}, but can depend only on {allowed}. Bind the other parameters with "
            "functools.partial or give them defaults."
        )
    if Role.SLOPE in of_state and not field:
        raise TypeError(
            f"{listed}, but an end sets the slope and cannot depend on it. Leave it out."
        )
    if times == [False, False]:
        if others[1] == "x":
            raise TypeError(
                f"{listed}, whose x would be given the time. Call the time t, or put the position "
                "first."
            )
        times[1] = True
    known |= {
        p: Role.TIME if time else Role.POSITION for p, time in zip(others, times, strict=True)
    }
    return [known[parameter] for parameter in names]


def _coupled_roles(names: FieldNames, name: str, given: list[str], *, field: bool) -> list[int]:
    """Return the role of each parameter of a function in a Coupled."""
    field_parameters = [f"{other}{tail}" for tail in ("", "_x") for other in names.fields]
    own = {names.own: Role.SOLUTION, f"{names.own}_x": Role.SLOPE}
    known: dict[str, int] = dict.fromkeys(field_parameters if field else names.fields, -1)
    known |= dict.fromkeys(_TIME_NAMES, Role.TIME)
    known |= dict.fromkeys(_POSITION_NAMES if field else (), Role.POSITION)
    _require_known(name, given, known)
    if len(set(given) & set(_POSITION_NAMES)) > 1:
        raise TypeError(
            f"{name} is a function of ({', '.join(given)}), but x, r and z all mean position. Keep "
            "one, and give the others defaults or bind them with functools.partial."
        )
    dependencies = [
        parameter for parameter in given if parameter in field_parameters and parameter not in own
    ]
    known |= own | {dependency: len(Role) + i for i, dependency in enumerate(dependencies)}
    return [known[parameter] for parameter in given]


def _require_known(name: str, given: list[str], known: Mapping[str, int]) -> None:
    for parameter in given:
        if parameter not in known:
            raise TypeError(
                f"{name} is a function of `{parameter}`, which is not known there. Use any of "
                f"{', '.join(known)}; bind other parameters with functools.partial or give them "
                "defaults."
            )
