"""Facts about this installation."""

from __future__ import annotations

import os
from typing import Any

from .. import _core
from .machine import thread_count

# The core is queried on import, so that a wrong THETASTEP_SIMD is reported at once.
__version__, _COMPILER, _SIMD, _SIMD_AVAILABLE = _core.build_info()


def build_info() -> dict[str, Any]:
    """Return "version", "compiler", the "simd" set in use, "simd_available" and default "threads".

    The environment variable THETASTEP_SIMD, read on import, forces one of the available sets.
    """
    return {
        "version": __version__,
        "compiler": _COMPILER,
        "simd": _SIMD,
        "simd_available": list(_SIMD_AVAILABLE),
        "threads": thread_count(),
    }


def get_include() -> str:
    """Return the folder that holds `thetastep/thetastep.hpp`."""
    return os.path.join(os.path.dirname(_core.__file__), "include")


def get_cmake_dir() -> str:
    """Return the folder to give CMake as `thetastep_DIR`, for `find_package(thetastep)`."""
    return os.path.join(os.path.dirname(_core.__file__), "lib", "cmake", "thetastep")
