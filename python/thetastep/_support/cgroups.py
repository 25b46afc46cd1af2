"""The limits that Linux's control groups, of version 1 or 2, put on this process."""

from __future__ import annotations

import math
import os
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Iterator


def memory_limit(root: str = "/") -> float:
    """Return the bytes allowed; infinite without a limit."""
    limits = [
        limit
        for folder in _folders(root, "memory")
        for name in ("memory.max", "memory.limit_in_bytes")
        for limit in _numbers(folder, name)
    ]
    return min(limits, default=math.inf)


def core_limit(root: str = "/") -> float:
    """Return the cores' worth of time allowed; infinite without a limit."""
    limits = [math.inf]
    for folder in _folders(root, "cpu"):
        quota = _numbers(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(quota) == 2 and min(quota) > 0:  # "max" or -1 stands for none
            limits.append(quota[0] / quota[1])
    return min(limits)


def _folders(root: str, controller: str) -> Iterator[str]:
    """Yield the folder of this process's group, and those above it, whose limits also hold."""
    groups = {}
    for line in _text(root, "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = path
    for line in _text(root, "proc/self/mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        if len(mount) < 5 or len(system) < 3 or system[0] not in groups:
            continue
        if system[0] == "cgroup" and controller not in system[2].split(","):
            continue
        # A container often mounts only its own part of the tree.
        top, point = map(_unescaped, mount[3:5])
        below = os.path.relpath(groups[system[0]], top).split(os.sep)
        for depth in range(1 if ".." in below else len(below) + 1):
            yield os.path.join(root, point.lstrip("/"), *below[:depth])


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _text(folder: str, name: str) -> str:
    try:
        with open(os.path.join(folder, name), errors="surrogateescape") as file:
            return file.read()
    except OSError:
        return ""


def _numbers(folder: str, *names: str) -> list[int]:
    words = [word for name in names for word in _text(folder, name).split()]
    return [int(word) for word in words if word.isdecimal()]
