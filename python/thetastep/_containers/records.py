"""Clean a measured record: read its values, sort it, merge repeated rows and bridge gaps.

Values are shaped (members, rows) throughout. Messages count the user's rows from 0.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._dates.times import NAIVE
from .._support.checks import as_array, real_array, shown, warn
from .batch import Batch

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from .._dates.times import Times

# The numbers that data loggers commonly write in place of a missing sample.
_MISSING_VALUE_CODES = [
    -99,
    -99.9,
    -99.99,
    -999,
    -999.9,
    -999.99,
    -6999,
    -7999,
    -8888,
    -9999,
    -9999.9,
]
_MISSING_VALUE_CODES += [-99999, -32768, 999, 999.9, 7999, 9999, 9999.9, 99999]
# With fewer ordinary samples than this, their range is too uncertain to call a code an outlier.
_FEWEST_MEASURED = 3
# A code is an outlier if it lies this many times the range of the other samples beyond them. The
# value is empirical: a smaller one would warn of more real measurements.
_OUTLYING = 3
# The range counts as at least the largest magnitude over this number, so that a nearly constant
# record does not make every code an outlier.
_MAGNITUDE_OVER_LEAST_RANGE = 4
_MOST_LISTED = 8  # rows that one warning names


def read_values(values: Any, points: Times, gaps: str) -> NDArray[np.float64]:
    """Return one value per member and point, with NaN for the gaps if they are allowed."""
    batched = isinstance(values, Batch)
    array = values.values if batched else as_array("Table values", values)
    rows = len(points.values)
    if array.shape != ((len(array), rows) if batched else (rows,)):
        raise ValueError(
            f"Table has {rows} points but values of shape {array.shape}. Give one value for each "
            f"point, or for an ensemble a Batch shaped (members, {rows})."
        )
    if array.dtype == object:
        _refuse_text(array, points)
        array = np.where([item is None for item in array], np.nan, array)
    array = np.atleast_2d(real_array("Table values", array, finite=False))

    bad = ~np.isfinite(array) if gaps == "error" else np.isinf(array)
    if bad.any():
        row, member = np.argwhere(bad.T)[0]
        place = _place(points, row) + (f" of member {member}" if batched else "")
        if np.isinf(array[member, row]):
            raise ValueError(
                f"Table value in {place} is {array[member, row]}. Correct it, or make it NaN "
                'and pass gaps="interpolate".'
            )
        raise ValueError(
            f"Table has a gap (NaN or missing) in {place}; {np.isnan(array).sum()} of {array.size} "
            'values are missing. Pass gaps="interpolate" to bridge gaps, or drop those rows.'
        )
    return array


def warn_of_missing_value_codes(values: NDArray[np.float64], points: Times) -> None:
    """Warn of the numbers that loggers write for a missing sample, if they stand far out."""
    marked = np.isin(values, _MISSING_VALUE_CODES)
    if not marked.any():
        return
    rest = values[~marked & ~np.isnan(values)]
    # A schedule of two levels, such as 0 and 9999, is no measurement.
    if rest.size < _FEWEST_MEASURED or (rest.min() == rest.max() and values[marked].min() > 0):
        return
    with np.errstate(over="ignore"):
        margin = _OUTLYING * max(
            rest.max() - rest.min(), np.abs(rest).max() / _MAGNITUDE_OVER_LEAST_RANGE
        )
        # In a record that is never negative, such as sunshine or a flow, any negative code stands
        # out.
        lowest = rest.min() - margin if rest.min() < 0 else 0
        marked &= (values < lowest) | (values > rest.max() + margin)
    rows = np.flatnonzero(marked.any(axis=0))
    if rows.size:
        listed = ", ".join(map(str, rows[:_MOST_LISTED])) + (
            ", ..." if rows.size > _MOST_LISTED else ""
        )
        code = values[marked][0]
        warn(
            f"Table has the value {code:g} in row{'s' * (rows.size > 1)} {listed} (the first at "
            f"{points.label(rows[0])}), while the others lie between {rest.min():g} and "
            f"{rest.max():g}. If it marks missing samples, make them NaN, as with "
            f'np.where(values == {code:g}, np.nan, values), and pass gaps="interpolate".'
        )


def merge_rows(
    points: Times, axis: NDArray[np.float64], values: NDArray[np.float64]
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Return one row number for each distinct point of `axis`, in order, and the values there.

    Rows at the same point must agree; a gap agrees with anything.
    """
    order = np.argsort(axis, kind="stable")
    axis, values = axis[order], values[:, order]
    starts = np.flatnonzero(np.append(True, axis[1:] != axis[:-1]))
    if len(starts) == len(axis):
        return order, values
    low, high = np.fmin.reduceat(values, starts, axis=1), np.fmax.reduceat(values, starts, axis=1)
    if (low < high).any():
        group, member = np.argwhere((low < high).T)[0]
        here = axis == axis[starts[group]]
        (row, value), (other_row, other) = sorted(
            (order[i], values[member, i])
            for extreme in (low, high)
            for i in np.flatnonzero(here & (values[member] == extreme[member, group]))[:1]
        )
        cure = (
            "If the clocks went back then, give the dates their zone: "
            'series.tz_localize(zone, ambiguous="infer").'
            if points.kind == NAIVE
            else 'For a jump, use kind="step", or put the two points a little apart.'
        )
        raise ValueError(
            f"Table has two values at {points.label(row)}: {value} in row {row} and {other} in "
            f"row {other_row}. Drop one, or average them: series.groupby(level=0).mean(). {cure}"
        )
    return order[starts], low


def bridge_gaps(
    axis: NDArray[np.float64], values: NDArray[np.float64], kind: str, outside: str
) -> tuple[slice, NDArray[np.float64]]:
    """Fill each member's gaps from its own samples; return the rows that remain and their values.

    A gap at an end lies outside the measured record, so `outside` decides it: held, bridged
    across the seam of a repeating record, or cut off so that a run which needs it is refused.
    """
    measured = ~np.isnan(values)
    filled = values.copy()
    first, last = 0, len(axis) - 1
    for member in np.flatnonzero(~measured.all(axis=1)):
        rows = np.flatnonzero(measured[member])
        if not rows.size:
            whose = f" of member {member}" if len(values) > 1 else ""
            raise ValueError(f"Every Table value{whose} is missing. Give measured values.")
        known, samples = axis[rows], values[member, rows]
        if outside == "repeat":
            period = axis[-1] - axis[0]
            known = np.concatenate([known[-1:] - period, known, known[:1] + period])
            samples = np.concatenate([samples[-1:], samples, samples[:1]])
        elif outside == "error":
            first = max(first, rows[0])
            if kind == "linear":  # a step needs no later sample to hold its value
                last = min(last, rows[-1])
        gaps = ~measured[member]
        if kind == "linear":
            filled[member, gaps] = np.interp(axis[gaps], known, samples)
        else:
            before = np.searchsorted(known, axis[gaps], side="right") - 1
            filled[member, gaps] = samples[np.maximum(before, 0)]
    kept = slice(first, last + 1)
    return kept, filled[:, kept]


def _place(points: Times, row: int) -> str:
    return f"row {row} (at {points.label(row)})"


def _refuse_text(values: NDArray[Any], points: Times) -> None:
    """Refuse a column that holds text, naming the first entry that is not a numeral.

    One such entry makes a CSV reader leave the whole column as text, numbers included.
    """
    rows = [row for row, item in enumerate(values) if isinstance(item, str | bytes)]
    if not rows:
        return
    row = next((row for row in rows if not _is_numeral(values[row])), rows[0])
    text = values[row]
    if not text.strip():
        cure = 'Read blanks as gaps, with read_csv(..., na_values=[" "]),'
    elif isinstance(text, str) and _is_numeral(text.replace(",", ".")):
        cure = 'Read a decimal comma with read_csv(..., decimal=","),'
    else:
        cure = "Correct it,"
    raise TypeError(
        f"Table value in {_place(points, row)} is the text {shown(text)}, not a number. {cure} or "
        'convert the column with pandas.to_numeric(column, errors="coerce"), which turns '
        'unreadable entries into gaps; gaps="interpolate" bridges those.'
    )


def _is_numeral(text: str | bytes) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
