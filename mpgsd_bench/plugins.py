"""A user's method, from a file or an installed package."""

import contextlib
import hashlib
import importlib
import sys
import traceback
import types
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, reduce
from pathlib import Path
from typing import Any

from mpgsd_bench.problem.errors import InputError

ENTRY_POINTS = "mpgsd_bench.methods"


@dataclass(frozen=True)
class UserCode:
    """A file travels as its bytes: cluster workers need no shared disk, and an edit can't reach a
    campaign that is under way. `source` is None for an installed module."""

    place: str
    attribute: str
    source: bytes | None = None

    @classmethod
    def from_file(cls, path: str, attribute: str) -> "UserCode":
        try:
            return cls(str(Path(path).resolve()), attribute, Path(path).read_bytes())
        except OSError as error:
            raise InputError(f"{path} can't be read: {error.strerror}. Write FILE.py:NAME.") from None

    @classmethod
    def installed(cls, reference: str) -> "UserCode":
        module, _, attribute = reference.partition(":")
        return cls(module.strip(), attribute.strip())

    def load(self) -> Any:
        module = _module(self.place, self.source)
        try:
            target = reduce(getattr, self.attribute.split("."), module)
        except AttributeError:
            raise InputError(f"{self.place} defines no {self.attribute}. Name a function or class.") from None
        usable = any(hasattr(target, name) for name in ("build", "solve")) or (
            callable(target) and (not isinstance(target, type) or "__call__" in dir(target))
        )
        if not usable:
            raise InputError(
                f"{self.attribute} in {self.place} is not a method. "
                "Write a function of the graph, or a class with `solve(graph)` or `build(graph, model)`."
            )
        return target

    def instance(self) -> Any:
        target = self.load()
        return target() if isinstance(target, type) else target

    @property
    def fingerprint(self) -> int:
        """The version of a method that states none, so that an edit never meets stale results."""
        source = self.source
        if source is None:
            source = Path(_module(self.place, None).__file__ or "").read_bytes()
        return int.from_bytes(hashlib.sha256(source.replace(b"\r\n", b"\n")).digest()[:4])


@cache
def _module(place: str, source: bytes | None) -> types.ModuleType:
    with _importing(place):
        if source is None:
            return importlib.import_module(place)
        module = types.ModuleType(f"mpgsd_user_{hashlib.sha256(source).hexdigest()[:12]}")
        module.__file__ = place
        sys.modules[module.__name__] = module
        sys.path.append(str(Path(place).parent))
        exec(compile(source, place, "exec"), module.__dict__)
        return module


@contextlib.contextmanager
def _importing(place: str) -> Iterator[None]:
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{place} can't be imported: {describe(error, place)}. Mend the file.") from None


def describe(error: BaseException, place: str | None) -> str:
    """An exception in one line, with the last line of the user's file that it passed."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == place]
    where = f" ({Path(place).name}, line {lines[-1]})" if place and lines else ""
    return f"{type(error).__name__}: {error}{where}"
