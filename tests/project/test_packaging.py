"""What the installed package carries beside its Python."""

import tomllib
from importlib import metadata
from pathlib import Path

import pytest
import thetastep as ts
from cmake_project import ROOT, build, run
from thetastep import _core

PACKAGE = Path(ts.__file__).resolve().parent

pytestmark = pytest.mark.skipif(
    PACKAGE == ROOT / "python" / "thetastep", reason="thetastep is imported from its sources"
)


def test_there_is_one_version():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert ts.__version__ == _core.build_info()[0] == metadata.version("thetastep") == declared
    package = Path(ts.get_cmake_dir(), "thetastep-config-version.cmake").read_text("utf-8")
    assert f'set(PACKAGE_VERSION "{declared}")' in package


@pytest.mark.parametrize("name", ["py.typed", "_core.pyi"])
def test_types_are_shipped(name):
    assert (PACKAGE / name).is_file()


def test_every_header_is_shipped():
    def headers(folder):
        return {path.name for path in Path(folder, "thetastep").glob("*.hpp")}

    assert "thetastep.hpp" in headers(ts.get_include())
    assert headers(ts.get_include()) == headers(ROOT / "cpp" / "include")


@pytest.mark.cpp
def test_a_cmake_project_links_the_library_in_the_package(tmp_path):
    host = ROOT / "cpp" / "tests" / "consumers" / "package"
    build(host, tmp_path, thetastep_DIR=ts.get_cmake_dir())
    assert "The energy balances." in run(tmp_path / "bin" / "host")
