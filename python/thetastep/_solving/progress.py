"""Report how far a run has come."""

from __future__ import annotations

import contextlib
import sys
from time import monotonic
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.checks import shown
from .._support.extras import require

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

# By default, a run shorter than this shows no bar.
_QUIET_SECONDS = 2.0


@contextlib.contextmanager
def reporter(progress: Any) -> Iterator[Callable[[float], None] | None]:
    """Yield the function to call with the fraction done, or None if nobody is watching."""
    if callable(progress):
        yield progress
    elif progress is not None and not isinstance(progress, bool | np.bool_):
        raise TypeError(
            f"progress={shown(progress)} is not known. Use None, True, False, or a function that "
            "takes the fraction done."
        )
    elif progress or (progress is None and _is_watched()):
        with contextlib.closing(_Bar()) as bar:
            if progress:
                bar.open(0.0)
            yield bar.update
    else:
        yield None


def _is_watched() -> bool:
    """Tell whether standard error goes to a terminal or a notebook."""
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # absent or closed
        return False


class _Bar:
    """A tqdm bar that, unless opened earlier, appears once the run has proved long."""

    def __init__(self) -> None:
        self._due = monotonic() + _QUIET_SECONDS
        self._bar: Any = None

    def open(self, fraction: float) -> None:
        # The text bar serves notebooks too, and needs no widgets there.
        self._bar = require("tqdm", "progress").tqdm(
            total=1.0,
            initial=fraction,
            miniters=0,
            bar_format="solve: {percentage:3.0f}%|{bar}| {remaining} left",
        )

    def update(self, fraction: float) -> None:
        if self._bar is not None:
            self._bar.update(fraction - self._bar.n)
        elif fraction < 1 and monotonic() >= self._due:
            self._due = float("inf")  # one attempt only
            with contextlib.suppress(ImportError):
                self.open(fraction)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
