"""Run code in a new interpreter, for what belongs to a whole process."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

TIMEOUT = 300  # seconds; only a hang comes near it
_CAPS = ("THETASTEP_NUM_THREADS", "OMP_NUM_THREADS")


def start(code, **variables):
    """Start `code`, which can import any module of the tests, with these variables set."""
    folders = sorted({str(module.parent) for module in Path(__file__).parents[1].glob("*/*.py")})
    path = f"import sys; sys.path[:0] = {folders!r}\n"
    environment = {name: value for name, value in os.environ.items() if name not in _CAPS}
    return subprocess.Popen(
        [sys.executable, "-c", path + textwrap.dedent(code)],
        env=environment | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    """Return what the process prints. It must succeed."""
    with process:
        try:
            printed, errors = process.communicate(timeout=TIMEOUT)
        finally:
            process.kill()
    assert process.returncode == 0, errors
    return printed.strip()


def run(code, **variables):
    return finish(start(code, **variables))
