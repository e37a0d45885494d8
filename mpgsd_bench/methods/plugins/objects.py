"""A method that is given as a function, a class or an object, perhaps one that a notebook defines."""

import contextlib
import functools
import hashlib
import io
import pickle
import pkgutil
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from numbers import Real
from types import FunctionType, MethodType
from typing import Any

import cloudpickle

from mpgsd_bench.methods.plugins.arguments import suffix
from mpgsd_bench.methods.plugins.digest import SEEDED, Digest, is_users
from mpgsd_bench.methods.plugins.user_code import UserCode
from mpgsd_bench.problem.errors import InputError, brief


@dataclass(frozen=True)
class ObjectCode(UserCode):
    """A user's code that is a live object, and so has a pickle in place of source files.

    In the process that it came from, `target` is the object itself. In a worker it is read from `pickled`.
    """

    pickled: bytes = field(default=b"", repr=False)
    digest: bytes = b""
    target: Any = field(default=None, compare=False)

    @classmethod
    def at_hand(cls, target: Any) -> "ObjectCode":
        """Wrap an object for a solve in this process, which needs neither a copy nor a version."""
        can_be_run = callable(target) or hasattr(target, "build") or hasattr(target, "solve")
        if not can_be_run or getattr(target, "__module__", None) == "builtins":
            raise InputError(
                f"{brief(repr(target))} is not a method. Give a name, a function of the graph, or a class with "
                "`solve(graph)` or `build(graph, model)`."
            )
        named: Any = target.func if isinstance(target, functools.partial) else target
        if not hasattr(named, "__name__"):
            named = type(named)
        entry: Any = getattr(named, "build", None) or getattr(named, "solve", named)
        file = entry.__code__.co_filename if hasattr(entry, "__code__") else "Python"
        code = cls(file, getattr(named, "__module__", None) or "", named.__name__.strip("<>"), target=target)
        code._usable(target)
        return code

    @classmethod
    def to_travel(cls, target: Any) -> "ObjectCode":
        """Wrap an object for a worker process, with its pickle and its digest as it is now."""
        code = cls.at_hand(target)
        digest = Digest()
        try:
            version = digest.of(target)
            with _by_value(digest.modules):
                return replace(code, pickled=_pickled(target), digest=version)
        except Exception as error:
            raise InputError(
                f"{code.attribute} can't be copied to the process that solves: {error}. Keep open files, locks and "
                "connections out of it and of the global variables that it uses, or give it as FILE.py:NAME."
            ) from None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"target": None}

    @property
    def origin(self) -> str:
        """The object's module and name, as MODULE:NAME."""
        return f"{self.module}:{self.attribute}"

    def label(self, target: Any) -> str:
        """Add an object's plain attributes in brackets, so that two objects of one class get a column each."""
        return super().label(target) + suffix(tuple(sorted(_shown_settings(target).items())))

    def version(self, target: Any, origin: str) -> int:
        """Take a stated version only if the label shows all the object's settings, and else the digest."""
        stated = super().version(target, origin)
        return self.fingerprint(self._files(target)) if _has_hidden_settings(target) else stated

    def load(self) -> Any:
        """Return the object itself, or in a worker the one copy that is unpickled there."""
        return _unpickled(self.pickled) if self.target is None else self.target

    def _afresh(self) -> Any:
        return pickle.loads(self.pickled) if self.target is None else self.target

    def _module_warm_up(self) -> None:
        """The module stays behind, so only the object's own `warm_up` is called."""

    def fingerprint(self, files: Iterable[bytes]) -> int:
        """Return a number that changes with the object's digest, or with the contents of `files`."""
        parts = [self.digest, *(hashlib.sha256(data).digest() for data in files)]
        return int.from_bytes(hashlib.sha256(b"".join(parts)).digest()[:5])


def _shown_settings(target: Any) -> dict[str, str]:
    """Return the attributes that go into an object's label: its public texts and numbers, unless it has a name."""
    attributes = getattr(target, "__dict__", {})
    if hasattr(target, "__name__") or "name" in attributes:
        return {}
    if isinstance(target, functools.partial):
        attributes = target.keywords
    shown = {}
    for name, value in attributes.items():
        if isinstance(value, str | Real) and not name.startswith("_") and name != "version":
            shown[name] = repr(str(value)) if isinstance(value, str) else str(value)
    return shown


def _has_hidden_settings(target: Any) -> bool:
    """Return whether the object may hold a setting that its label does not show."""
    if isinstance(target, type):
        return False
    if isinstance(target, FunctionType):
        return target.__closure__ is not None
    if isinstance(target, functools.partial | MethodType) or not hasattr(target, "__dict__"):
        return True
    return not vars(target).keys() <= {"name", "version", *_shown_settings(target)}


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        """A function under `functools.cache` would be pickled by name, which means nothing in the worker."""
        if isinstance(thing, functools._lru_cache_wrapper) and is_users(thing.__module__):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        if id(thing) in SEEDED:  # A copy would not be seeded.
            return pkgutil.resolve_name, (SEEDED[id(thing)],)
        return super().reducer_override(thing)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _pickled(target: Any) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(target)
    return file.getvalue()


@functools.cache
def _unpickled(pickled: bytes) -> Any:
    return pickle.loads(pickled)


@contextlib.contextmanager
def _by_value(names: Iterable[str]) -> Iterator[None]:
    """Carry the user's own modules as they are loaded here. Their files may have changed, or be on no worker's disk."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules and name not in registered and is_users(name)]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
