"""Decide, without calling it, whether a function may be handed a symbol.

The function must be pure: everything that it can reach must be known to have no side effects. That
holds for plain data, for NumPy's and Python's own arithmetic, and for other pure functions.
"""

from __future__ import annotations

import builtins
import collections
import contextlib
import dataclasses
import functools
import inspect
import math
import sys
import types
from typing import Any

import numpy as np

from .._support.checks import is_instance
from .bytecode import summarise

# Bounds the time of the search. A function that reaches more objects is not traced.
_MOST_OBJECTS = 20_000
_LIBRARIES = {"numpy", "scipy", "pandas", "numba", *sys.stdlib_module_names} - {"__main__"}
_ATOMS = (type(None), bool, int, float, complex, str, bytes, range, slice)
_BUILTINS = (
    *("abs", "all", "any", "bool", "dict", "enumerate", "float", "int", "len", "list", "map"),
    *("max", "min", "pow", "range", "reversed", "round", "sorted", "sum", "tuple", "zip"),
)
# Pure NumPy callables that must be listed, because they do not dispatch to Symbol as the rest do.
_NUMPY_MAKERS = ("arange", "array", "asarray", "dtype", "errstate", "float64", "ones", "zeros")
_PURE_FUNCTIONS = {
    id(value)
    for value in (
        *(getattr(builtins, name) for name in _BUILTINS),
        *(getattr(np, name) for name in _NUMPY_MAKERS),
        *(value for value in vars(np).values() if isinstance(value, np.ufunc)),
        *filter(inspect.isbuiltin, vars(math).values()),
    )
}
# The methods of containers, arrays and ufuncs, and the NumPy functions, that have side effects.
_WRITERS = {
    *("add", "append", "clear", "discard", "extend", "insert", "pop", "popitem", "remove"),
    *("reverse", "setdefault", "sort", "update", "difference_update", "intersection_update"),
    *("symmetric_difference_update", "byteswap", "dump", "fill", "itemset", "partition", "put"),
    *("resize", "setfield", "setflags", "tofile", "at", "plot", "hist", "info", "copyto"),
    *("fill_diagonal", "nan_to_num", "place", "put_along_axis", "putmask", "save", "savetxt"),
    *("savez", "savez_compressed"),
}
# A function that only uses an instance calls none of these, unless it is refused for other reasons.
_UNUSED_METHODS = {"__init__", "__new__", "__post_init__", "__repr__", "__setattr__", "__delattr__"}
_UNUSED_METHODS |= {"__getstate__", "__setstate__", "__replace__", "__annotate_func__"}
_COMPARISONS = {"__eq__", "__hash__", "__lt__", "__le__", "__gt__", "__ge__"}
# CPython's type flags. A class written in Python has the first and not the second.
_HEAP_TYPE, _IMMUTABLE_TYPE = 1 << 9, 1 << 8


class ReachableObjects:
    """A search of the objects that a function can reach, to decide whether it is pure.

    Instances of the `opaque` types count as pure and are not searched. `found` lists them.
    """

    def __init__(self, function: Any, opaque: tuple[type, ...]) -> None:
        self.found: list[Any] = []
        self._opaque = opaque
        self._seen: dict[int, Any] = {}
        self._waiting = [function]
        self._attributes: set[str] = set()  # the attribute names in all the code seen so far
        # The objects that have attributes, each with the names already looked up in it.
        self._owners: list[tuple[Any, set[str]]] = []
        self._mutable: set[type] = set()
        self._refused = self._edits = False
        while self._waiting and len(self._seen) < _MOST_OBJECTS:
            value = self._waiting.pop()
            # Once the function is refused, the search goes on only to fill `found`. It then skips
            # libraries, which would take seconds to walk.
            if id(value) not in self._seen and not (self._refused and _is_from_a_library(value)):
                self._seen[id(value)] = value
                self._refused |= not self._enter(value)
            if not self._waiting:
                self._look_up_attributes()

    @property
    def pure(self) -> bool:
        """Whether calling the function can change nothing outside it."""
        writers = self._attributes & _WRITERS
        writers |= {n for n in self._attributes if n.startswith("to_")} - {"to_numpy", "to_list"}
        may_write = any(
            self._edits or any(hasattr(kind, name) for name in writers) for kind in self._mutable
        )
        return not (self._refused or self._waiting or may_write or "at" in writers)

    def _enter(self, value: Any) -> bool:
        """Queue the objects that a value refers to, and tell whether the value itself is pure."""
        kind = type(value)
        if (
            kind in _ATOMS
            or id(value) in _PURE_FUNCTIONS
            or isinstance(value, np.number | np.bool_)
        ):
            return True
        if isinstance(value, self._opaque):
            self.found.append(value)
        elif kind is np.ndarray or is_instance(value, "pandas", "Series", "Index", "DataFrame"):
            self._mutable.update((kind, np.ndarray))
            return kind is not np.ndarray or value.dtype != object
        elif kind in (list, set, dict, frozenset) or isinstance(value, tuple):
            self._enter_container(value)
        elif _is_numpys(value):
            return value.__name__ not in _WRITERS
        elif kind is types.FunctionType:
            return self._enter_function(value)
        elif kind is functools.partial:
            self._waiting += [value.func, *value.args, *value.keywords.values()]
            return "out" not in value.keywords
        elif kind is types.MethodType:
            self._waiting += [value.__func__, value.__self__]
        elif kind in (staticmethod, classmethod, property):
            self._waiting.append(value.fget if kind is property else value.__func__)
        elif kind is types.ModuleType or kind is types.SimpleNamespace:
            self._owners.append((value, set()))
        elif kind is type and issubclass(value, Exception):
            return value is getattr(builtins, value.__name__, None)
        else:
            return self._enter_object(value)
        return True

    def _enter_container(self, value: Any) -> None:
        if not isinstance(value, tuple | frozenset):
            self._mutable.add(type(value))
        elif type(value) not in (tuple, frozenset):  # a named tuple may have methods
            self._owners.append((value, set(getattr(value, "_fields", ()))))
        for items in (value, value.values()) if type(value) is dict else (value,):
            if not set(map(type, items)) <= {*_ATOMS, np.float64}:
                self._waiting += items

    def _enter_function(self, function: types.FunctionType) -> bool:
        summary = summarise(function.__code__)
        self._attributes |= summary.attributes
        self._edits |= summary.edits
        known = collections.ChainMap(function.__globals__, vars(builtins))
        self._waiting += [known[name] for name in summary.globals if name in known]
        self._waiting += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # not yet filled
                self._waiting.append(cell.cell_contents)
        self._owners.append((function, set()))
        return not summary.refused

    def _enter_object(self, value: Any) -> bool:
        """Queue the special methods of a class or an instance; refuse one not written in Python."""
        is_class = isinstance(value, type)
        bases = (value if is_class else type(value)).__mro__[:-1]
        if not bases or any(
            b.__flags__ & (_HEAP_TYPE | _IMMUTABLE_TYPE) != _HEAP_TYPE for b in bases
        ):
            return False
        self._waiting += [
            method
            for base in bases
            for name, method in vars(base).items()
            if name.startswith("__")
            and callable(method)
            and (is_class or name not in _UNUSED_METHODS)
            and not (name in _COMPARISONS and _is_generated(base, method))
        ]
        self._owners.append((value, set()))
        return True

    def _look_up_attributes(self) -> None:
        """Queue every attribute that the code names, from every object that has it.

        The bytecode does not tell which object an attribute is read from, so all are assumed.
        """
        for owner, asked in self._owners:
            for name in self._attributes - asked:
                value = inspect.getattr_static(owner, name, self)
                if type(value) is types.MemberDescriptorType:
                    value = getattr(owner, name, None)
                if value is not self:
                    self._waiting.append(value)
                elif type(owner) is types.ModuleType and "__getattr__" in vars(owner):
                    self._refused |= name in dir(owner)  # a submodule that is not yet imported
            asked |= self._attributes


def _is_from_a_library(value: Any) -> bool:
    """Tell whether this is a module, class or function of Python itself or of SciPy's family."""
    name: object
    if type(value) is types.ModuleType:
        name = value.__name__
    elif type(value) is types.FunctionType:
        name = value.__globals__.get("__name__")
    else:
        name = value.__module__ if isinstance(value, type) else None
    return str(name).partition(".")[0] in _LIBRARIES


def _is_generated(base: type, method: Any) -> bool:
    """Tell whether `dataclass` wrote this method, which then only reads the fields."""
    code = getattr(method, "__code__", None)
    return dataclasses.is_dataclass(base) and code is not None and code.co_filename == "<string>"


def _is_numpys(function: Any) -> bool:
    """Tell whether this is a NumPy function that dispatches through `__array_function__`."""
    is_routine = type(function) is types.FunctionType or type(function).__module__ == "numpy"
    return is_routine and hasattr(function, "_implementation") and function.__module__ == "numpy"
