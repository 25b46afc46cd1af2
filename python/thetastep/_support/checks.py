"""Turn what a user passed into clean numbers, or say what is wrong with it and how to fix it."""

from __future__ import annotations

import math
import numbers
import sys
import warnings
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:
    from collections.abc import Iterable

    from numpy.typing import NDArray

_T = TypeVar("_T")

_LONGEST_SHOWN = 60  # characters of a value in a message
_LARGEST_WHOLE = 2**62  # leaves the core room to add counts in 64 bits


def shown(value: Any) -> str:
    """Return a value's repr on one short line, for a message."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufcSU":
        value = value.item()
    try:
        text = " ".join(repr(value)[: 4 * _LONGEST_SHOWN].split())
    except ValueError:  # Python refuses to print an integer of thousands of digits
        return f"a huge {type(value).__name__}"
    return text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 3] + "..."


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn on behalf of the line that called into this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("thetastep."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def is_instance(value: Any, module: str, *classes: str) -> bool:
    """Test against classes of a module without importing it: if unloaded, it has no instances."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, c) for c in classes))


def is_real(value: Any) -> bool:
    """Tell whether a scalar is a real number. NumPy counts timedelta64 as one; this does not."""
    if isinstance(value, numbers.Real | np.bool_):
        return not isinstance(value, np.timedelta64)
    return is_instance(value, "decimal", "Decimal")


def is_missing(value: Any) -> bool:
    """Tell whether a scalar is a masked entry or pandas' NA."""
    pandas = sys.modules.get("pandas")
    return is_instance(value, "numpy.ma", "MaskedArray") or (
        pandas is not None and value is pandas.NA
    )


def as_array(name: str, value: Any) -> NDArray[Any]:
    """Return `value` as an array, perhaps a view, with masked entries as NaN or NaT.

    Text comes back as objects, so that the numbers beside it in a list stay numbers.
    """
    if "numpy.ma" in sys.modules:
        value = _unmasked(value)
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(
            f"{name} is ragged: {shown(value)}. Give rows that all have the same length."
        ) from None
    return np.asarray(value, dtype=object) if array.dtype.kind in "SUT" else array


def real_array(name: str, value: Any, *, finite: bool = True) -> NDArray[np.float64]:
    """Return a fresh, read-only, C-contiguous float64 copy of real numbers of any shape.

    With `finite=False`, NaN and infinity pass, and masked entries become NaN.
    """
    given = as_array(name, value)
    if given.dtype.kind == "O":
        floats = [_to_float(name, given.shape, i, item) for i, item in enumerate(given.flat)]
        array = np.array(floats, dtype=np.float64).reshape(given.shape)
    elif given.dtype.kind in "biuf":
        with np.errstate(over="ignore"):  # a long double beyond the range becomes infinity
            array = np.array(given, dtype=np.float64, order="C")
    else:
        cures = {"c": "Take the real part", "m": "Convert them to seconds"}
        raise TypeError(
            f"{name} must hold real numbers, but is of type {given.dtype}: {shown(value)}. "
            f"{cures.get(given.dtype.kind, 'Give plain numbers')}."
        )
    if finite and not np.isfinite(array).all():
        index = int(np.argmin(np.isfinite(array)))
        bad = array.flat[index]
        raise ValueError(
            f"{_entry(name, array.shape, index)} is {'NaN or masked' if np.isnan(bad) else bad}, "
            "but must be finite. Replace it with a finite number."
        )
    array.flags.writeable = False
    return array


def real_row(name: str, value: Any) -> NDArray[np.float64]:
    """Return `real_array` of something that has exactly one axis."""
    row = real_array(name, value)
    if row.ndim != 1:
        raise ValueError(f"{name} has shape {row.shape}. Give a flat list of numbers.")
    return row


def instance(name: str, value: Any, kind: type[_T], cure: str) -> _T:
    """Return `value` if it is a `kind`."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a {kind.__name__}, got {shown(value)}. {cure}")
    return value


def real_number(name: str, value: Any) -> float:
    """Return one finite real number as a float."""
    if type(value) is float:
        number = value
    elif type(value) is int:
        number = _to_float(name, (), 0, value)
    else:
        value = _scalar(value)
        if isinstance(value, bool | np.bool_) or not is_real(value):
            raise TypeError(
                f"{name} must be one real number, got {shown(value)}. Give an int or a float."
            )
        number = _to_float(name, (), 0, value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {shown(value)}. Give a finite number.")
    return number


def positive_number(name: str, value: Any) -> float:
    """Return one finite number above zero as a float."""
    number = real_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {shown(value)}. Give a number above 0.")
    return number


def whole_number(name: str, value: Any, *, least: int) -> int:
    """Return an integer from `least` to 2**62 as an int."""
    if type(value) is not int:
        value = _scalar(value)
        if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Integral):
            raise TypeError(
                f"{name} must be a whole number, got {shown(value)}. "
                "Give an int; round() makes one from a float."
            )
    number = int(value)
    if number < least:
        raise ValueError(f"{name} must be at least {least}, got {shown(number)}. Raise it.")
    if number > _LARGEST_WHOLE:
        raise ValueError(f"{name} must be at most 2**62, got {shown(number)}. Lower it.")
    return number


def flag(name: str, value: Any) -> bool:
    """Return True or False, refusing what is merely truthy."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {shown(value)}.")
    return bool(value)


def choice(name: str, value: Any, known: Iterable[str]) -> str:
    """Return `value` if it is one of the `known` strings."""
    options = tuple(known)
    if isinstance(value, str) and value in options:
        return options[options.index(value)]
    error = ValueError if isinstance(value, str) else TypeError
    listed = ", ".join(f'"{option}"' for option in options)
    raise error(f"{name}={shown(value)} is not known. Use one of {listed}.")


def _scalar(value: Any) -> Any:
    """Unwrap a 0-d array, NumPy's or another library's."""
    if getattr(value, "shape", None) == () and not isinstance(value, np.generic):
        return as_array("value", value)[()]
    return value


def _entry(name: str, shape: tuple[int, ...], flat_index: int) -> str:
    if not shape:
        return name
    return f"{name}[{', '.join(str(i) for i in np.unravel_index(flat_index, shape))}]"


def _to_float(name: str, shape: tuple[int, ...], index: int, item: Any) -> float:
    if isinstance(item, np.ndarray):
        item = _scalar(item)
    if is_real(item):
        try:
            return float(item)
        except (OverflowError, ValueError):
            raise ValueError(
                f"{_entry(name, shape, index)} is {shown(item)}, which a float cannot hold. "
                "Use units that keep it below 1e308."
            ) from None
    if is_missing(item):
        return math.nan
    entry = _entry(name, shape, index)
    if shape and isinstance(item, list | tuple | np.ndarray):
        raise ValueError(
            f"{name} is ragged: {entry} is {shown(item)}. Give rows that all have the same length."
        )
    cure = "Convert text with float()" if isinstance(item, str | bytes) else "Give plain numbers"
    raise TypeError(f"{entry} must be a real number, got {shown(item)}. {cure}.")


def _unmasked(value: Any, depth: int = 2) -> Any:
    """Fill masked entries, in nested lists too: np.asarray would expose what the mask hides."""
    if isinstance(value, np.ma.MaskedArray):
        if not np.ma.is_masked(value):
            return value.data
        if value.dtype.kind in "mM":
            return np.where(value.mask, np.array("NaT", value.dtype), value.data)
        data = value.data if value.dtype.kind in "biufc" else value.data.astype(object)
        return np.where(value.mask, np.nan, data)
    if depth and isinstance(value, list | tuple):
        nested = (list, tuple, np.ma.MaskedArray)
        if any(issubclass(kind, nested) for kind in set(map(type, value))):
            return [_unmasked(item, depth - 1) for item in value]
    return value
