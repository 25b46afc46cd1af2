"""Solutions on disk. The format is described in docs/file-format.md."""

from __future__ import annotations

import contextlib
import errno
import os
import stat
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np

from .._dates.clock import as_dates
from .._dates.times import ZONED, Times, read_times
from .._dates.zones import named_zone
from .._support.checks import shown
from .samples import Samples

if TYPE_CHECKING:
    import zipfile
    from collections.abc import Iterator, Mapping

    from numpy.typing import NDArray

# Version 2 added "fields". A single field is still written as version 1, for older readers.
_FORMAT_VERSION = 2
_DIRECTORY_MARK = b"PK\x01\x02"  # starts each entry in the directory of a zip archive
COUNTS = ("steps", "rejected", "factorizations")
OPTIONAL_COUNTS = ("callbacks", "iterations")
_OPTIONAL = (
    "start",
    "reached",
    "advection",
    "consistent_mass",
    "error",
    "adapted",
    *OPTIONAL_COUNTS,
)
DEFAULT_SCHEME = ("exponential", False)

# Each entry of the file: the dtype kinds and the numbers of axes it may have.
_ENTRIES = {
    "format_version": ("iu", (0,)),
    "t": ("fM", (1,)),
    "timezone": ("U", (0,)),
    "start": ("M", (0,)),
    "x": ("f", (1,)),
    "u": ("f", (2, 3, 4)),
    "fields": ("U", (1,)),
    "reached": ("fM", (0, 1)),
    "error": ("f", (1, 2, 3)),
    "adapted": ("b", (0,)),
    "advection": ("U", (0,)),
    "consistent_mass": ("b", (0,)),
    **dict.fromkeys((*COUNTS, *OPTIONAL_COUNTS), ("iu", (0,))),
}


class Contents(NamedTuple):
    """Everything that a file holds."""

    samples: Samples
    stats: Mapping[str, int]
    origin: int | None
    reached: NDArray[Any] | None
    scheme: tuple[str, bool]
    error: NDArray[np.float64] | None
    adapted: bool
    fields: tuple[str, ...] = ()  # if there are any, `u` has an axis for them before the times


def save(path: Any, contents: Contents) -> None:
    """Write a solution to `path`, replacing any file there only once the new one is whole."""
    samples, counts, origin, reached, scheme, error, adapted, fields = contents
    times = samples.times
    entries: dict[str, Any] = {
        "format_version": np.int64(_FORMAT_VERSION if fields else 1),
        "t": as_dates(times.values, None) if times.dated else times.values,
        "timezone": times.zone_name,
        "x": np.asarray(samples.x, dtype=np.float64),
        "u": np.asarray(samples.u, dtype=np.float64),
        **{name: np.int64(counts[name]) for name in COUNTS},
    }
    entries |= {name: np.int64(counts[name]) for name in OPTIONAL_COUNTS if counts.get(name)}
    if fields:
        entries["fields"] = fields
    if error is not None:
        entries["error"] = np.asarray(error, dtype=np.float64)
    if adapted:
        entries["adapted"] = True
    if reached is not None:
        entries["reached"] = reached
    if scheme != DEFAULT_SCHEME:
        entries["advection"], entries["consistent_mass"] = scheme
    if origin is not None:
        entries["start"] = np.datetime64(origin, "ns")
    with _replacing(_file_name(path)) as file:
        np.savez(file, **entries)


def read(path: Any) -> Contents:
    """Return what `save` was given."""
    name = _file_name(path)
    entries = _read_entries(name)
    t, x, u = entries["t"], entries["x"], entries["u"]
    fields = tuple(entries["fields"].tolist()) if "fields" in entries else ()
    counted = {"fields": len(set(fields))} if "fields" in entries else {}
    counted |= {"times": len(t), "positions": len(x)}
    members, own = u.shape[: -len(counted)], u.shape[-len(counted) :]
    if len(members) > 1 or own != tuple(counted.values()) or counted.get("fields") == 0:
        listed = " and ".join(f"{count} {what}" for what, count in counted.items())
        raise _not_a_solution(name, f"u has shape {u.shape} for {listed}")
    if not (np.isfinite(t).all() and np.isfinite(x).all()):
        raise _not_a_solution(name, "its times or positions are not finite")
    times = read_times(f"t in {name}", t)
    if times.dated and (zone := named_zone(name, str(entries["timezone"]))):
        times = Times(ZONED, times.values, zone)
    start = entries.get("start")
    origin = None if start is None else read_times(f"start in {name}", start).values.item()
    counts = {key: int(entries.get(key, 0)) for key in (*COUNTS, *OPTIONAL_COUNTS)}
    reached = entries.get("reached")
    if reached is not None and (reached.shape, reached.dtype.kind) != (members, t.dtype.kind):
        raise _not_a_solution(name, f'"reached" is {reached.dtype} of shape {reached.shape}')
    scheme = str(entries.get("advection", DEFAULT_SCHEME[0])), bool(entries.get("consistent_mass"))
    error, adapted = entries.get("error"), bool(entries.get("adapted"))
    if error is not None and error.shape != u.shape[:-1]:
        raise _not_a_solution(name, f'"error" has shape {error.shape} for u of shape {u.shape}')
    return Contents(Samples(times, x, u), counts, origin, reached, scheme, error, adapted, fields)


def _file_name(path: Any) -> str:
    if not isinstance(path, str | bytes | os.PathLike):
        raise TypeError(f"path must name a file, got {shown(path)}. Give a str or a pathlib.Path.")
    return os.fsdecode(path)


@contextlib.contextmanager
def _replacing(name: str) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `name` if, and only if, the block succeeds."""
    target = os.path.realpath(name)  # a symbolic link stays one
    exists = os.path.exists(target)
    if os.path.isdir(target) or name.endswith(os.sep):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), name)
    if exists and not os.path.isfile(target):
        raise ValueError(f"{name} is a device, pipe or socket. Save to a regular file.")
    if exists and not os.access(target, os.W_OK):  # a rename would ignore the write protection
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), name)
    # Not tempfile, whose files only their owner can read, whatever the umask.
    scratch = os.path.join(os.path.dirname(target), f".thetastep-{os.urandom(8).hex()}.tmp")
    try:
        with open(scratch, "xb") as file:
            if exists:
                with contextlib.suppress(OSError):  # some file systems have no modes
                    os.chmod(scratch, stat.S_IMODE(os.stat(target).st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.unlink(scratch)
        if isinstance(error, OSError) and error.filename == scratch:
            raise OSError(error.errno, error.strerror, name) from None
        raise


def _read_entries(name: str) -> dict[str, NDArray[Any]]:
    import zipfile

    with open(name, "rb") as file:
        if not b"PK".startswith(file.read(2)):
            raise _not_a_solution(name, "it is not an .npz archive")
        with _reading(name):
            archive = zipfile.ZipFile(file)
        with archive:
            with _reading(name):
                _verify_directory(archive)

            def entry(key: str) -> NDArray[Any]:
                if f"{key}.npy" not in archive.namelist():
                    raise _not_a_solution(name, f'it has no entry "{key}"')
                with _reading(name), archive.open(f"{key}.npy") as member:
                    array: NDArray[Any] = np.lib.format.read_array(member, allow_pickle=False)
                    if member.read(1):  # reaching the end is what verifies the checksum
                        raise ValueError(f'"{key}" is longer than its header says')
                kinds, axes = _ENTRIES[key]
                if array.dtype.kind not in kinds or array.ndim not in axes:
                    raise _not_a_solution(name, f'"{key}" is {array.dtype} of shape {array.shape}')
                return array

            version = int(entry("format_version"))
            if version > _FORMAT_VERSION:
                raise ValueError(
                    f"{name} is in format version {version}, newer than version {_FORMAT_VERSION}, "
                    "which this thetastep reads. Upgrade thetastep."
                )
            if version < 1:
                raise _not_a_solution(name, f"there is no format version {version}")
            absent = {key for key in _OPTIONAL if f"{key}.npy" not in archive.namelist()}
            absent |= {"fields"} if version == 1 else set()
            return {key: entry(key) for key in _ENTRIES if key not in absent}


def _verify_directory(archive: zipfile.ZipFile) -> None:
    """Find damage that would hide an optional entry. No checksum covers the list of names."""
    for entry in archive.infolist():
        archive.open(entry).close()  # compares the name with its second copy, before the data
        if _DIRECTORY_MARK in entry.comment + entry.extra:  # a damaged length
            raise ValueError(f"the entry after {entry.filename} is lost")


@contextlib.contextmanager
def _reading(name: str) -> Iterator[None]:
    """Report damage as one error; zipfile and NumPy raise a dozen types for it."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"{name} is truncated or corrupt ({error}). Copy it again, or save the solution again."
        ) from error


def _not_a_solution(name: str, reason: str) -> ValueError:
    return ValueError(
        f"{name} is not a thetastep solution: {reason}. Load a file written by Solution.save."
    )
