"""The stub's parameters against the compiled module's.

mypy.stubtest compares the names in the module, but cannot read the signatures, which pybind11
puts in docstrings.
"""

import ast
import re
from pathlib import Path

import pytest
from thetastep import _core


def stubbed_functions():
    for node in ast.parse(Path(_core.__file__).with_name("_core.pyi").read_text("utf-8")).body:
        if isinstance(node, ast.FunctionDef):
            yield pytest.param(_core, node, id=node.name)
        elif isinstance(node, ast.ClassDef):
            for method in node.body:
                if isinstance(method, ast.FunctionDef) and not method.args.vararg:
                    owner = getattr(_core, node.name)
                    yield pytest.param(owner, method, id=f"{node.name}.{method.name}")


@pytest.mark.parametrize(("owner", "stub"), list(stubbed_functions()))
def test_parameters_match(owner, stub):
    signature = getattr(owner, stub.name).__doc__.splitlines()[0]
    compiled = [name for name in re.findall(r"(\w+): ", signature) if name != "self"]
    unnamed = [f"arg{i}" for i, _ in enumerate(a for a in stub.args.posonlyargs if a.arg != "self")]
    named = [a.arg for a in stub.args.args + stub.args.kwonlyargs if a.arg != "self"]
    assert unnamed + named == compiled
