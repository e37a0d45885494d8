"""A digest of a live object and of the user's code that it reaches.

A pickle would not do: it holds random class ids, line numbers, the file names of a notebook's cells, and sets in an
order that differs between processes.
"""

import contextlib
import dis
import hashlib
import sys
from collections.abc import Iterator, Mapping
from functools import cached_property
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from mpgsd_bench.plugins import imports

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__slotnames__", "__firstlineno__", "_abc_impl"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__dataclass_fields__", "__dataclass_params__"),
}
"""What Python keeps in a class for itself. A dataclass's defaults also show in its `__init__`."""


def is_users(module: str | None) -> bool:
    """Whether a module is the user's own, as a notebook's is, and not a library's."""
    if module == "__main__" or module not in sys.modules:
        return True
    file = getattr(sys.modules[module], "__file__", None)
    return file is not None and file.endswith(".py") and not imports.is_library(file)


class Digest:
    def __init__(self) -> None:
        self.modules: set[str] = set()
        """The user's modules that were met."""
        self._known: dict[int, tuple[Any, bytes]] = {}
        """By id. Holding the object keeps its id from being used again."""

    def of(self, thing: Any) -> bytes:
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

    def _is_followed(self, module: str) -> bool:
        """A library is known by name alone."""
        if is_users(module):
            self.modules.add(module)
        return module in self.modules

    def _parts(self, thing: Any) -> list[Any]:
        if type(thing) in (list, tuple):
            return list(thing)
        if type(thing) is dict:
            return list(thing.items())
        if isinstance(thing, CodeType):
            signature = thing.co_argcount, thing.co_kwonlyargcount, thing.co_varnames, thing.co_flags
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_exceptiontable, signature]
        if isinstance(thing, ModuleType):
            if not self._is_followed(thing.__name__):
                return [thing.__name__]
            return [item for item in vars(thing).items() if not item[0].startswith("__")]
        if isinstance(thing, FunctionType):
            return self._function_parts(thing)
        if isinstance(thing, type):
            if not self._is_followed(thing.__module__):
                return [thing.__module__, thing.__qualname__]
            return [thing.__name__, thing.__bases__, *_members(vars(thing))]
        if isinstance(thing, MethodType):
            return [thing.__func__, thing.__self__]
        if isinstance(thing, property):
            return [thing.fget, thing.fset]
        if isinstance(thing, cached_property):
            return [thing.func]
        if isinstance(thing, BuiltinFunctionType):
            table = thing.__self__ if type(thing.__self__) in (dict, list, set, tuple) else None  # as of `weights.get`
            return [thing.__module__, thing.__qualname__, table]
        if hasattr(thing, "__wrapped__"):  # such as a static method, or a function that numba or a cache wraps
            return [thing.__wrapped__]
        return _state(thing)

    def _function_parts(self, function: FunctionType) -> list[Any]:
        closure = []
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # a variable that was never set
                closure.append(cell.cell_contents)
        if not self._is_followed(function.__module__):
            # A library's decorator may have wrapped a function of the user's.
            wrapped = [content for content in closure if isinstance(content, FunctionType)]
            return [function.__module__, function.__qualname__, wrapped]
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


def _state(thing: Any) -> list[Any]:
    """What pickle would keep of any other object. If that is nothing, its type stands for it."""
    try:
        reduced = thing.__reduce_ex__(4)
    except TypeError:
        return list(thing.items()) if isinstance(thing, Mapping) else [type(thing)]
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
