"""Tridiagonal systems given as arrays."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._support.checks import as_array, flag, instance, real_array, shown, whole_number
from .._support.machine import new_array, require_memory, thread_count

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


class SingularError(np.linalg.LinAlgError):
    """A singular matrix. `system` is its flat index in the batch, and `row` has the zero pivot."""

    def __init__(self, message: str, system: int = 0, row: int = 0) -> None:
        super().__init__(message)
        self.system = system
        self.row = row


def solve_tridiagonal(
    lower: ArrayLike,
    diag: ArrayLike,
    upper: ArrayLike,
    rhs: ArrayLike,
    *,
    axis: int = -1,
    periodic: bool = False,
    out: NDArray[Any] | None = None,
    threads: int | None = None,
) -> NDArray[Any]:
    """Solve one tridiagonal system or a batch, pivoting for just the systems that need it.

    Args:
        lower: `n - 1` entries, or `n` with the first unused (the top right corner, if periodic).
        diag: `n` entries.
        upper: `n - 1` entries, or `n` with the last unused (the bottom left corner, if periodic).
        rhs: `n` entries.
        axis: The axis along which each system lies; the others broadcast. An array with one axis
            lies along it, and a number fills its band.
        periodic: Whether the corners are part of the matrix.
        out: An array of the result's shape and dtype. It may be `rhs`, which an error leaves whole.
        threads: As for `solve`.

    Returns:
        float32, float64, complex64 or complex128, as the inputs promote; integers give float64.

    Raises:
        SingularError: It names the system and the row.
        ValueError: For a wrong length, or NaN or infinity, naming the system.
    """
    if (
        out is None
        and threads is None
        and type(periodic) is bool
        and type(axis) is int
        and axis in (-1, 0)
    ):
        x = _core.solve_plain(lower, diag, upper, rhs, periodic)
        if x is not None:
            return x
    arrays = promoted(lower=lower, diag=diag, upper=upper, rhs=rhs)
    axis = _from_the_end(axis, arrays)
    views = _along_last_axis(arrays, axis)
    *batch, n = views["rhs"].shape
    place = len(batch) + 1 + axis
    shape = (*batch[:place], n, *batch[place:])
    dtype = views["rhs"].dtype
    if out is not None:
        _require_fit(out, shape, dtype)
    if out is not None and out.dtype == dtype and _is_plain(out):
        x = out
    else:
        doubles = math.prod(shape) * dtype.itemsize // 8
        require_memory(doubles, f"A result of shape {shape}", "Solve the batch in parts.")
        x = new_array(shape, dtype, "Solve the batch in parts.")
    along = x if axis == -1 else np.moveaxis(x, axis, -1)
    bands = views["lower"], views["diag"], views["upper"]
    _core.solve_batch(
        *bands, views["rhs"], along, flag("periodic", periodic), thread_count(threads, x.size)
    )
    if out is None or out is x:
        return x
    out[...] = x
    return out


def promoted(**given: Any) -> dict[str, NDArray[Any]]:
    """Return the arguments in one dtype that the core takes, copied only where it must be."""
    arrays = {name: _numbers(name, value) for name, value in given.items()}
    # As in NumPy, a plain Python number takes the precision of the arrays around it.
    strong = [
        a.dtype for name, a in arrays.items() if type(given[name]) not in (int, float, complex)
    ]
    single = strong and all(d.char in "efF" for d in strong)
    is_complex = any(a.dtype.kind == "c" for a in arrays.values())
    dtype = np.dtype(("dD", "fF")[bool(single)][is_complex])
    for name, array in arrays.items():
        if array.dtype != dtype or not _is_plain(array):
            what = f"{name} of shape {array.shape}, converted to {dtype},"
            require_memory(array.size * dtype.itemsize // 8, what, "Solve the batch in parts.")
            with np.errstate(over="ignore"):  # the core reports the infinity
                arrays[name] = array.astype(dtype)
    return arrays


def _numbers(name: str, value: Any) -> NDArray[Any]:
    array = as_array(name, value)
    if array.dtype.char in "gG" and array.dtype.itemsize > (8 if array.dtype.kind == "f" else 16):
        raise TypeError(
            f"{name} is {array.dtype}, which would lose digits. Convert it with astype to "
            "float64 or complex128."
        )
    return array if array.dtype.kind in "biufc" else real_array(name, array, finite=False)


def _is_plain(array: NDArray[Any]) -> bool:
    """Tell whether the core can step through the array in whole elements."""
    return array.flags.aligned and not any(stride % array.itemsize for stride in array.strides)


def _from_the_end(axis: Any, arrays: dict[str, NDArray[Any]]) -> int:
    """Check `axis` and return it as a negative index."""
    ranks = {array.ndim for array in arrays.values()}
    rank = max(*ranks, 1)
    number = whole_number("axis", axis, least=-(2**62))
    if not -rank <= number < rank:
        raise ValueError(f"axis={number} is out of range. Give one from {-rank} to {rank - 1}.")
    uneven = ranks - {0, 1, rank}
    if uneven and (number >= 0 or -number > min(uneven)):
        raise ValueError(
            f"axis={number} is ambiguous for arrays of shapes {_shapes(arrays)}. Count it from the "
            "end, or add axes of length 1 with np.newaxis."
        )
    return number if number < 0 else number - rank


def _along_last_axis(arrays: dict[str, NDArray[Any]], axis: int) -> dict[str, NDArray[Any]]:
    """Return views with each system along the last axis, and the other axes broadcast."""
    moved = {
        name: np.moveaxis(a, axis, -1) if a.ndim > 1 and axis != -1 else a
        for name, a in arrays.items()
    }
    sized = [moved[name].shape[-1] for name in ("diag", "rhs") if moved[name].ndim]
    if not sized:
        raise ValueError(
            "diag and rhs are single numbers. Give an array of n entries for one of them."
        )
    if len(set(sized)) > 1 and max(a.ndim for a in moved.values()) > 1:
        raise ValueError(
            f"rhs has {sized[1]} entries along axis={axis} and diag has {sized[0]}: "
            f"{_shapes(arrays)}. Give both the same number, or choose the axis along which each "
            "system lies: axis=0 for columns."
        )
    try:
        batch = np.broadcast_shapes(*(a.shape[:-1] for a in moved.values()))
    except ValueError:
        raise ValueError(
            f"The arrays do not broadcast outside the axis of the systems: {_shapes(arrays)}. Give "
            "each other axis the same length, or 1."
        ) from None
    shapes = {name: (*batch, a.shape[-1] if a.ndim else sized[0]) for name, a in moved.items()}
    return {
        name: a if a.shape == shapes[name] else np.broadcast_to(a, shapes[name])
        for name, a in moved.items()
    }


def _shapes(arrays: dict[str, NDArray[Any]]) -> str:
    return ", ".join(f"{name} {array.shape}" for name, array in arrays.items())


def _require_fit(out: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    instance("out", out, np.ndarray, "Make one with np.empty, or leave out out.")
    if out.dtype.newbyteorder("=") != dtype:
        raise TypeError(
            f"out is {out.dtype}, but the result is {dtype}. Give an out of that dtype."
        )
    if out.shape != shape:
        raise ValueError(f"out has shape {out.shape}, but the result has {shape}. Give that shape.")
    if not out.flags.writeable:
        raise ValueError(f"out is read-only: {shown(out)}. Give an array that can be written.")
