"""What a function's code reads, and whether it may write to anything but its own variables."""

from __future__ import annotations

import dis
import functools
import itertools
import types
from dataclasses import dataclass

# These instructions write outside the function, look up names or modules in ways that are not
# followed here, or test the type of a value, which differs for a symbol.
_REFUSED = {
    *("STORE_GLOBAL", "DELETE_GLOBAL", "STORE_ATTR", "DELETE_ATTR", "DELETE_SUBSCR"),
    *("STORE_NAME", "LOAD_NAME", "IMPORT_NAME", "LOAD_BUILD_CLASS", "LOAD_SUPER_ATTR"),
    *("MATCH_CLASS", "MATCH_SEQUENCE", "MATCH_MAPPING"),
}
_WRITING_KEYWORDS = {"out", "inplace"}


@dataclass(frozen=True)
class CodeSummary:
    """What a code object does, together with the code objects nested in it."""

    globals: frozenset[str]
    attributes: frozenset[str]
    refused: bool  # whether it does something that rules out tracing
    edits: bool  # whether it may change an array or a container in place


@functools.lru_cache(maxsize=256)
def summarise(code: types.CodeType) -> CodeSummary:
    """Return the names that a function's code reads, and whether it may have side effects."""
    names, attributes = set(), set()
    refused = edits = False
    for block in _with_inner(code):
        listing = [i for i in dis.get_instructions(block) if i.opname != "EXTENDED_ARG"]
        opnames = [instruction.opname for instruction in listing]
        # A handler could hide an error that only a symbol causes. Those of `with` are allowed.
        handlers = opnames.count("PUSH_EXC_INFO") - opnames.count("WITH_EXCEPT_START")
        refused |= handlers > 0 or not _REFUSED.isdisjoint(opnames)
        shared = _maybe_shared(block, listing)
        for before, this, after in zip(listing, listing[1:], listing[2:], strict=False):
            if this.opname == "LOAD_GLOBAL":
                names.add(this.argval)
            elif this.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                attributes.add(this.argval)
            elif this.opname in ("STORE_DEREF", "DELETE_DEREF"):
                refused |= this.argval in code.co_freevars
            elif this.opname == "IS_OP":
                refused |= (before.opname, before.argval) != ("LOAD_CONST", None)
            elif this.opname in ("STORE_SUBSCR", "STORE_SLICE"):
                edits = True
            elif this.opname == "BINARY_OP" and this.argrepr.endswith("="):
                edits |= not after.opname.startswith("STORE_FAST") or _stored(after)[0] in shared
        keywords = (word for c in block.co_consts if type(c) is tuple for word in c)
        refused |= any(word in _WRITING_KEYWORDS for word in keywords if type(word) is str)
    refused |= any(name.startswith("__") for name in attributes)
    return CodeSummary(frozenset(names), frozenset(attributes), refused, edits)


def _with_inner(code: types.CodeType) -> list[types.CodeType]:
    inner = (constant for constant in code.co_consts if isinstance(constant, types.CodeType))
    return [code, *(block for constant in inner for block in _with_inner(constant))]


def _stored(instruction: dis.Instruction) -> tuple[str, ...]:
    """Return the local variables that an instruction stores to.

    Newer versions of Python fuse a store with the instruction after it.
    """
    names = instruction.argval if type(instruction.argval) is tuple else (instruction.argval,)
    return names[: instruction.opname.count("STORE_FAST")]


def _maybe_shared(code: types.CodeType, listing: list[dis.Instruction]) -> set[str]:
    """Return the variables that may hold something other than a constant or a fresh result."""
    shared = set(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
    for before, this in itertools.pairwise(listing):
        if this.opname.startswith("STORE_FAST"):
            arithmetic = before.opname == "BINARY_OP" and before.argrepr != "[]"
            fresh = arithmetic or before.opname in ("LOAD_CONST", "LOAD_SMALL_INT")
            shared.update(_stored(this)[fresh and not this.is_jump_target :])
    return shared
