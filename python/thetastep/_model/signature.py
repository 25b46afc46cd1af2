"""What the parameters of a user's function ask for."""

from __future__ import annotations

import functools
import inspect
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._support.checks import warn
from .batch import Batch

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping

_TIME_NAMES = ("t", "time")
_STATE_NAMES = ("u", "T", "c")
_LIKE_THE_STATE = {"u", "c", "temp", "temperature", "conc", "concentration", "value"}
_LIKE_THE_STATE |= {"phi", "psi", "theta", "state", "solution", "enthalpy", "moisture", "pressure"}
_LIKE_TIME = {"tau", "times", "tt", "now", "hour", "hours", "day", "days", "seconds", "minutes"}


class Argument(NamedTuple):
    """One that we pass: the time of a field, or else the points."""

    name: str
    by_keyword: bool
    is_time: bool


def arguments(name: str, function: Any, *, field: bool) -> list[Argument]:
    """Read the required parameters. The points are a field's positions, or an end's times."""
    parameters = _required_parameters(name, function)
    times = _mark_time(name, [p.name for p in parameters], field=field)
    return [
        Argument(p.name, p.kind == p.KEYWORD_ONLY, is_time)
        for p, is_time in zip(parameters, times, strict=True)
    ]


def warn_of_misleading_names(name: str, given: list[Argument], *, field: bool) -> None:
    """Warn where a parameter's name suggests something other than what it gets."""
    for parameter, _, is_time in given:
        gets_position = field and not is_time
        reading = f"{name} is a function of `{parameter}`, which is read as "
        reading += (
            "position. If that is meant, call it x."
            if gets_position
            else "time. If that is meant, call it t."
        )
        stem = parameter.split("_")[0]  # as in t_s or temp_wall
        if (stem in _STATE_NAMES or stem.lower() in _LIKE_THE_STATE) and name != "initial":
            warn(f"{reading} Only u, T and c mean the solution, on which nothing can depend yet.")
        elif stem.lower() in {*_LIKE_TIME, *_TIME_NAMES} and gets_position:
            warn(f"{reading} For time, call it t.")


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


def _required_parameters(name: str, function: Any) -> list[inspect.Parameter]:
    def unnamed(count: int) -> list[inspect.Parameter]:
        return [inspect.Parameter(f"x{i}", inspect.Parameter.POSITIONAL_ONLY) for i in range(count)]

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


def _mark_time(name: str, names: list[str], *, field: bool) -> list[bool]:
    """Tell for each parameter whether it gets a field's time rather than the points."""
    for parameter in names:
        if parameter in _STATE_NAMES:
            raise ValueError(
                f"{name} is a function of `{parameter}`, which would be misread as "
                f"{'position' if field else 'time'}. Nothing can depend on the solution: the names "
                "u, T and c are kept for nonlinear problems. Call position x, and time t."
            )
    times = [field and parameter in _TIME_NAMES for parameter in names]
    if len(names) > (2 if field else 1) or sum(times) > 1:
        raise TypeError(
            f"{name} is a function of ({', '.join(names)}), but can depend only on "
            f"{'position and time' if field else 'time'}. Bind the other parameters with "
            "functools.partial or give them defaults."
        )
    if times == [False, False] and names[1] == "x":
        raise TypeError(
            f"{name} is a function of ({', '.join(names)}), whose x would be given the time. Call "
            "the time t, or put the position first."
        )
    return [False, True] if times == [False, False] else times
