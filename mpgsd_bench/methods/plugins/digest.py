"""A digest of a live object and of the user's code that it reaches.

A pickle would not do: it holds random class ids, line numbers, the file names of a notebook's cells, and sets in an
order that differs between processes. So the few types that hold those are taken apart here, and what a library has
under a name counts by that name. Everything else counts with all of its pickled state.
"""

import contextlib
import dis
import functools
import hashlib
import random
import sys
from collections.abc import Iterator, Mapping
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from mpgsd_bench.methods.plugins import imports

SEEDED = {id(random._inst): "random:_inst", id(np.random.mtrand._rand): "numpy.random.mtrand:_rand"}
"""The generators behind `random.shuffle` and `numpy.random.rand`. Each solve seeds them anew."""
_MADE_IN_PYTHON = 1 << 9
"""The flag of a class that says that it is a heap type, as each is that a `class` statement makes."""
_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_BOOKKEEPING = {
    "__dict__",
    "__weakref__",
    "__module__",
    "__doc__",
    "__slotnames__",
    "__firstlineno__",
    "_abc_impl",
    "__annotations__",
    "__annotate_func__",
    "__annotations_cache__",
    "__dataclass_fields__",
    "__dataclass_params__",
}
"""What Python keeps in a class for itself. A dataclass's defaults also show in its `__init__`."""


def is_users(module: str | None) -> bool:
    """Return whether a module is the user's own, as a notebook's is, and not a library's."""
    if module == "__main__" or module not in sys.modules:
        return True
    file = getattr(sys.modules[module], "__file__", None)
    return file is not None and file.endswith(".py") and not imports.is_library(file)


def _is_a_librarys(thing: Any) -> bool:
    """Return whether a library has this very thing under its name. A wrapper has only borrowed the name."""
    module = getattr(thing, "__module__", None)
    name = getattr(thing, "__qualname__", None)
    if not isinstance(module, str) or not isinstance(name, str) or is_users(module):
        return False
    found: Any = sys.modules[module]
    for part in name.split("."):
        found = getattr(found, part, None)
    return found is thing or getattr(found, "__func__", None) is thing


class Digest:
    """Takes digests of objects, and notes on the way which of the user's modules they reach."""

    def __init__(self) -> None:
        self.modules: set[str] = set()
        """The user's modules that were met."""
        self._known: dict[int, tuple[Any, bytes]] = {}
        """By id. Holding the object keeps its id from being used again."""

    def of(self, thing: Any) -> bytes:
        """Return a digest of an object and of all that it refers to. It is the same in every process."""
        if type(thing) in _PLAIN:
            return hashlib.sha256(repr(thing).encode()).digest()
        if id(thing) not in self._known:
            self._known[id(thing)] = thing, b"refers to itself"
            if type(thing) in (set, frozenset):
                parts = sorted(map(self.of, thing))
            else:
                parts = list(map(self.of, self._parts(thing)))
            self._known[id(thing)] = thing, hashlib.sha256(type(thing).__name__.encode() + b"".join(parts)).digest()
        return self._known[id(thing)][1]

    def _meet(self, module: str) -> None:
        if is_users(module):
            self.modules.add(module)

    def _parts(self, thing: Any) -> list[Any]:
        """Take an object apart into the things whose digests make up its own."""
        kind = type(thing)
        if kind in (list, tuple):
            return list(thing)
        if kind is dict:
            return list(thing.items())
        if kind is CodeType:
            signature = thing.co_argcount, thing.co_kwonlyargcount, thing.co_varnames, thing.co_flags
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_exceptiontable, signature]
        if isinstance(thing, ModuleType):
            if not is_users(thing.__name__):
                return [thing.__name__]
            self._meet(thing.__name__)
            return [item for item in vars(thing).items() if not item[0].startswith("__")]
        if kind is FunctionType:
            return self._function_parts(thing)
        if isinstance(thing, type):
            return self._class_parts(thing)
        if kind is MethodType:
            return [thing.__func__, thing.__self__]
        if kind is BuiltinFunctionType:
            owner = None if isinstance(thing.__self__, ModuleType) else thing.__self__  # as of `weights.get`
            return [thing.__module__, thing.__qualname__, owner]
        if kind is property:
            return [thing.fget, thing.fset]
        if kind is functools.cached_property:
            return [thing.func]
        if kind in (staticmethod, classmethod, functools._lru_cache_wrapper):
            return [thing.__wrapped__]
        if id(thing) in SEEDED:
            return [SEEDED[id(thing)]]
        if _is_a_librarys(thing):
            return [thing.__module__, thing.__qualname__]
        if kind.__module__.startswith("numba.") and hasattr(thing, "py_func"):  # Its pickle holds a random id.
            return [thing.py_func, thing.targetoptions, repr(thing.locals)]
        return _pickled_state(thing)

    def _class_parts(self, kind: type) -> list[Any]:
        if _is_a_librarys(kind) or not kind.__flags__ & _MADE_IN_PYTHON:
            return [kind.__module__, kind.__qualname__]
        self._meet(kind.__module__)
        metaclass = [] if _is_a_librarys(type(kind)) else [type(kind)]
        return [kind.__name__, kind.__bases__, *_members(vars(kind)), *metaclass]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        """A user's function counts with its code, defaults and closure, and the globals and modules that it uses."""
        if _is_a_librarys(function):
            return [function.__module__, function.__qualname__, []]
        self._meet(function.__module__)
        closure = []
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # a variable that was never set
                closure.append(cell.cell_contents)
        parts: list[Any] = [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function), closure]
        for step in _instructions(function.__code__):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                parts.append(function.__globals__[step.argval])
            elif step.opname == "IMPORT_NAME" and step.argval:  # The worker will read these from the disk.
                files = imports.own_modules({}, [f"{step.argval}.*"], ())
                parts += [path.read_bytes() for _, path in sorted(files.items())]
        return parts


def _members(namespace: Mapping[str, Any]) -> list[Any]:
    return [(name, value) for name, value in sorted(namespace.items()) if name not in _BOOKKEEPING]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _pickled_state(thing: Any) -> list[Any]:
    """Return all that cloudpickle would keep. What it can't pickle reaches no worker, so there the type will do."""
    reducer = cloudpickle.Pickler.dispatch_table.get(type(thing))
    try:
        reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
    except TypeError:
        return [type(thing)]
    if isinstance(reduced, str):
        return [reduced, type(thing), getattr(thing, "__dict__", None)]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
