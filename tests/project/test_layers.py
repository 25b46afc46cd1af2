"""Each folder uses only those below it in the architecture page, and no modules form a circle."""

import ast
import graphlib
import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "python" / "thetastep"
SOURCES = ROOT / "cpp" / "src"
PAGE = (ROOT / "docs/internals/architecture.md").read_text("utf-8")
LISTED = re.findall(r"^\| `([\w/]+)` \|", PAGE, re.M)


def imports(module):
    """Yield the files of the package that a module imports, anywhere in it."""
    for node in ast.walk(ast.parse(module.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = module.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for path in (base, *(base / name.name for name in node.names)):
                if path.with_suffix(".py").is_file():
                    yield path.with_suffix(".py")


def folder_of(path, top):
    return path.parent.relative_to(top).as_posix()


def upward(uses):
    return {(a, b) for a, b in uses if LISTED.index(b) < LISTED.index(a)}


def test_python_modules_form_no_circle():
    graph = {module: set(imports(module)) for module in PACKAGE.glob("*/**/*.py")}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(graph)
    uses = {(folder_of(a, PACKAGE), folder_of(b, PACKAGE)) for a in graph for b in graph[a]}
    assert any(a != b for a, b in uses)
    assert not upward(uses)


def test_cpp_folders_use_only_those_below():
    uses = {
        (folder_of(source, SOURCES), folder)
        for source in SOURCES.rglob("*.?pp")
        for folder in re.findall(r'#include "([\w/]+)/', source.read_text("utf-8"))
    }
    assert ("tridiagonal", "kernels") in uses
    assert not upward(uses)
    assert not uses & {("support", "kernels"), ("kernels", "support")}


def test_each_cpp_folder_opens_with_the_job_that_the_architecture_page_gives_it():
    for folder in {source.parent for source in SOURCES.rglob("*.?pp")}:
        job = " ".join((folder / "README.md").read_text("utf-8").split()).removesuffix(".")
        assert f"| `{folder.relative_to(SOURCES).as_posix()}` | {job} |" in PAGE


def test_no_folder_is_too_full_to_take_in_at_a_glance():
    tops = ROOT / "cpp", PACKAGE, ROOT / "tests"
    sources = (path for top in tops for end in ("*.?pp", "*.py") for path in top.rglob(end))
    folder, files = Counter(source.parent for source in sources).most_common(1)[0]
    assert files <= 22, f"Split {folder}."
