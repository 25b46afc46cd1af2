"""Builds C++ with the CMake and Ninja of the test extra, which need not be on the PATH."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
JOBS = str(min(os.cpu_count() or 1, 8))


def run(*command):
    """Return what the command prints, and show all of it if the command fails."""
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def tool(name):
    import cmake

    return Path(cmake.CMAKE_BIN_DIR, name)


def build(source, folder, **definitions):
    """Configure and build a project, leaving its programs in `folder / "bin"`."""
    import ninja

    definitions["CMAKE_BUILD_TYPE"] = "Release"
    definitions["CMAKE_RUNTIME_OUTPUT_DIRECTORY_RELEASE"] = folder / "bin"
    options = [f"-D{name}={value}" for name, value in definitions.items()]
    if sys.platform != "win32":  # where only the default generator finds the compiler unaided
        options += ["-GNinja", f"-DCMAKE_MAKE_PROGRAM={Path(ninja.BIN_DIR, 'ninja')}"]
    run(tool("cmake"), "-S", source, "-B", folder, *options)
    run(tool("cmake"), "--build", folder, "--config", "Release", "--parallel", JOBS)
