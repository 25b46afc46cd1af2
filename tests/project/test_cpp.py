"""Builds the C++ tests and the C++ examples of the docs against the installed library."""

import re
import sys
from importlib import metadata

import pytest
import thetastep as ts
from cmake_project import JOBS, ROOT, build, run, tool

EXAMPLES = sorted((ROOT / "docs" / "examples").glob("*.cpp"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


# This is one test, so that parallel workers do not each build the programs.
@pytest.mark.cpp
@pytest.mark.skipif(sys.platform == "win32", reason="PyPI has no Boost for Windows")
def test_cpp_suites_pass_and_examples_print_what_the_docs_show(tmp_path):
    build(
        ROOT / "cpp" / "tests",
        tmp_path,
        thetastep_DIR=ts.get_cmake_dir(),
        THETASTEP_BOOST_INCLUDE_DIR=metadata.distribution("cmeel-boost").locate_file(
            "cmeel.prefix/include"
        ),
    )
    run(
        tool("ctest"), "--test-dir", tmp_path, "-j", JOBS, "--output-on-failure", "--no-tests=error"
    )
    assert EXAMPLES
    for example in EXAMPLES:
        assert run(tmp_path / "bin" / example.stem) in blocks(ROOT / "docs/embedding.md", "text")


def test_cpp_in_the_docs_is_taken_from_an_example():
    sources = [" ".join(path.read_text("utf-8").split()) for path in EXAMPLES]
    shown = [block for page in PAGES for block in blocks(page, "cpp")]
    assert shown
    for block in shown:
        assert any(" ".join(block.split()) in source for source in sources), block
