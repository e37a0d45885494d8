"""A method's code, from a file or an installed package: which object it is, and what that rests on."""

import contextlib
import copy
import hashlib
import importlib
import importlib.util
import inspect
import pickle
import re
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from numbers import Integral
from pathlib import Path
from typing import Any, Self

from mpgsd_bench.methods.plugins import imports
from mpgsd_bench.methods.plugins.arguments import Arguments, evaluate, suffix
from mpgsd_bench.methods.plugins.namespace import Namespace, SourceFile
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph

_PRACTICE = Graph({1: 50, 5: 30}, {2: 20, 3: 30, 4: 12, 6: 25}, [(1, 2), (2, 3), (3, 4), (4, 5), (5, 6)])
"""What a `warm_up(graph)` is given. The graph to be solved would let it work off the clock."""


@dataclass(frozen=True)
class UserCode:
    """It travels with its sources, so cluster workers need no shared disk. `place` is a file, or a module's name."""

    place: str
    module: str
    attribute: str
    arguments: Arguments = ()
    folders: tuple[str, ...] = ()
    sources: tuple[SourceFile, ...] = ()
    binaries: tuple[SourceFile, ...] = ()
    """Extension modules, as digests. They count for the version, and are loaded from where they lie."""
    files_on_disk: tuple[tuple[Path, bytes | None], ...] = field(default=(), compare=False)
    """What each solve reads from the disk, with its digest when the version was taken: `files` and `binaries`."""

    @classmethod
    def from_file(cls, given: str, attribute: str, arguments: Arguments) -> "UserCode":
        path = Path(given).resolve()
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"{given} can't be read: {error.strerror}. Write FILE.py:NAME.") from None
        module = path.stem
        root = path.parent
        while (root / "__init__.py").exists() and root.name.isidentifier() and _uses_its_package(path):
            module = f"{root.name}.{module}".removesuffix(".__init__")
            root = root.parent
        if root == path.parent and (not module.isidentifier() or _is_taken(module)):
            module = "mpgsd_user_" + re.sub(r"\W", "_", module)  # so random.py can still import random
        code = cls(str(path), module, attribute, arguments, tuple(dict.fromkeys(map(str, (path.parent, root)))))
        return code._with_sources({module: path})

    @property
    def origin(self) -> str:
        """Says which object this is, wherever its folder lies."""
        return f"{Path(self.place).name}:{self.attribute}"

    def label(self, target: Any) -> str:
        """The heading of its column, before any arguments."""
        return str(getattr(target, "name", self.attribute))

    @classmethod
    def installed(cls, reference: str, arguments: Arguments) -> "UserCode":
        module, _, attribute = (part.strip() for part in reference.partition(":"))
        code = cls(module, module, attribute, arguments)
        path = imports.module_file(module, ())
        return code._with_sources({module: path}) if path and not module.startswith("mpgsd_bench.") else code

    def _with_sources(self, start: dict[str, Path]) -> "UserCode":
        """Reading finds what may be imported later. Importing finds what was reached in some other way."""
        code = self._holding(imports.own_modules(start, (), self.folders))
        code.load()
        space = _namespace(code)
        fuller = replace(code, folders=tuple(space.folders))
        fuller = fuller._holding(imports.own_modules(start, space.modules, fuller.folders))
        return code if (fuller.sources, fuller.binaries) == (code.sources, code.binaries) else fuller

    def _holding(self, files: dict[str, Path]) -> "UserCode":
        sources = []
        binaries = []
        for module, path in sorted(files.items()):
            if (
                str(path) == self.place
                and module != self.module
                and module.partition(".")[0] in sys.stdlib_module_names
            ):
                continue
            if path.suffix == ".py" or str(path) == self.place:
                sources.append(SourceFile(module, str(path), path.read_bytes()))
            else:
                binaries.append(SourceFile(module, str(path), hashlib.sha256(path.read_bytes()).digest()))
        return replace(self, sources=tuple(sources), binaries=tuple(binaries))

    def active(self) -> AbstractContextManager[object]:
        """The method's own modules can be imported only inside this."""
        return _namespace(self).active() if self.sources else contextlib.nullcontext()

    def load(self) -> Any:
        with self.active(), _importing(self):
            module = importlib.import_module(self.module)
        try:
            target = reduce(getattr, self.attribute.split("."), module)
        except AttributeError:
            raise InputError(f"{self.place} defines no {self.attribute}. Name a function or class.") from None
        return self._usable(target)

    def _usable(self, target: Any) -> Any:
        usable = any(hasattr(target, name) for name in ("build", "solve")) or (
            callable(target) and (not isinstance(target, type) or "__call__" in dir(target))
        )
        if not usable:
            raise InputError(
                f"{self.attribute} in {self.place} is not a method. "
                "Write a function of the graph, or a class with `solve(graph)` or `build(graph, model)`."
            )
        return target

    def entry(self) -> Any:
        """The function that a solve calls, unbound if it belongs to a class."""
        target = self.load()
        fallback = target.__call__ if isinstance(target, type) else target
        return getattr(target, "build", None) or getattr(target, "solve", fallback)

    def declares(self, name: str) -> bool:
        return any(declared(function, {name: None}) for function in (self.load(), self.entry()))

    def _split_arguments(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Those for the class and those for the call. What the class does not declare goes to a call that does."""
        given = evaluate(self.arguments)
        target = self.load()
        if not isinstance(target, type):
            return {}, given
        later = {
            name: value for name, value in declared(self.entry(), given).items() if name not in declared(target, given)
        }
        return {name: value for name, value in given.items() if name not in later}, later

    def call_arguments(self) -> dict[str, Any]:
        return self._split_arguments()[1]

    def _afresh(self) -> Any:
        """The target as no earlier solve has left it, so that a resumed run equals an unbroken one."""
        try:
            return copy.deepcopy(self.load())  # Of a function or a class, this is the thing itself.
        except (TypeError, ValueError, pickle.PickleError):  # It holds a lock, an open file or the like.
            return self.load()

    def made(self, offered: Mapping[str, Any]) -> Any:
        """The function, or a new object: a copy, or one of the class, given what that declares of `offered`."""
        target = self._afresh()
        return target(**declared(target, offered), **self._split_arguments()[0]) if isinstance(target, type) else target

    def instance(self, offered: Mapping[str, Any]) -> Any:
        """Made and warmed up. A new object is warmed up each time, and anything else once."""
        made = self.made(offered)
        if made is not self.load() and hasattr(made, "warm_up"):
            _warm(made.warm_up)
        elif warm_up := getattr(made, "warm_up", None) or self._module_warm_up():
            _warm_once(warm_up)
        return made

    def _module_warm_up(self) -> Any:
        return getattr(sys.modules[self.module], "warm_up", None)

    def version(self, target: Any, origin: str) -> int:
        """The one that `target` states, or else a digest of the code, so that an edit never meets stale results."""
        version = target.version if hasattr(target, "version") else self.fingerprint(self._files(target))
        if isinstance(version, bool) or not isinstance(version, Integral):
            raise InputError(f"{origin} has the version {brief(version)!r}. Use a whole number.")
        return int(version)

    def _named_files(self, target: Any) -> list[Path]:
        """What the attribute `files` names: programs and data, from the code's folder unless a path is absolute."""
        folder = Path(next((source.path for source in self.sources if source.module == self.module), "")).parent
        names = getattr(target, "files", ())
        return [(folder / name).absolute() for name in names] if isinstance(names, list | tuple) else []

    def _files(self, target: Any) -> list[bytes]:
        try:
            return [path.read_bytes() for path in self._named_files(target)]
        except (OSError, TypeError) as error:
            raise InputError(
                f"the `files` of {self.attribute} can't be read: {error}. List the files that it uses."
            ) from None

    def with_files_on_disk(self, target: Any) -> Self:
        """Call it before `version`, so that a file that changes between the two is found to have changed."""
        files: list[tuple[Path, bytes | None]] = [(Path(binary.path), binary.text) for binary in self.binaries]
        with contextlib.suppress(TypeError):  # `version` says what is wrong with the list, if that matters.
            files += [(path, file_digest(path)) for path in self._named_files(target)]
        return replace(self, files_on_disk=tuple(files))

    def described(self, name: str) -> Any:
        """What holds the attributes. With arguments that is an object, which also shows that they fit."""
        if not self.arguments:
            return self.load()
        try:
            with contextlib.redirect_stdout(sys.stderr):
                made = self.made({"time_limit": 1.0, "seed": 0})
            entry = getattr(made, "build", None) or getattr(made, "solve", made)
            inspect.signature(entry).bind_partial(**self.call_arguments())
        except Exception as error:
            raise InputError(
                f"{name} does not take {brief(suffix(self.arguments))}: {describe(error, self)}."
            ) from None
        return made

    def mentions(self, *words: str) -> bool:
        return any(word.encode() in source.text for source in self.sources for word in words)

    def fingerprint(self, files: Iterable[bytes]) -> int:
        parts = [(s.module, s.text.replace(b"\r\n", b"\n")) for s in self.sources]
        parts += [(s.module, s.text) for s in self.binaries] + [("", hashlib.sha256(data).digest()) for data in files]
        return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:5])


def file_digest(path: Path) -> bytes | None:
    """None if the file can't be read."""
    try:
        return hashlib.sha256(path.read_bytes()).digest()
    except OSError:
        return None


def _is_taken(module: str) -> bool:
    return module in sys.stdlib_module_names or bool(
        (path := imports.module_file(module, ())) and imports.is_library(path)
    )


def _uses_its_package(path: Path) -> bool:
    """A file beside an __init__.py is imported as part of the package only if it needs to be."""
    packages = "|".join(re.escape(folder.name) for folder in path.parents if (folder / "__init__.py").exists())
    return path.stem == "__init__" or bool(
        re.search(rf"(?m)^\s*(from\s+\.|(from|import)\s+({packages})\b)".encode(), path.read_bytes())
    )


@lru_cache(maxsize=64)
def _namespace(code: UserCode) -> Namespace:
    return Namespace(code.sources, code.folders)


def declared(function: Any, offered: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `offered` that a function or class names among its parameters."""
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}
    return {name: value for name, value in offered.items() if name in parameters}


def _warm(function: Any) -> None:
    """One that needs anything but a graph is the method's own helper, and none of our business."""
    arguments = declared(function, {"graph": _PRACTICE})
    try:
        inspect.signature(function).bind(**arguments)
    except (TypeError, ValueError):
        return
    function(**arguments)


_warm_once = lru_cache(maxsize=64)(_warm)


@contextlib.contextmanager
def _importing(code: UserCode) -> Iterator[None]:
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{code.place} can't be imported: {describe(error, code)}. Mend the file.") from None


def describe(error: BaseException, code: UserCode | None) -> str:
    """An exception in one line, with the last line of the user's files that it passed."""
    own = {code.place, *(source.path for source in code.sources)} if code else set()
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in own]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{where}"
