"""A method's code, from a file or an installed package: which object it is, and what that rests on.

The target is the function, class or object that the user named. Its source files are read once, when it is named. They
give the method its version, and they travel with it, so a cluster's workers need no shared disk.
"""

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
    """A reference to a user's function, class or object, with its arguments and the sources that it needs.

    `place` is a file or a module's name, and `attribute` is the target's name in it.
    """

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
        """Load FILE.py:NAME. Raises InputError if the file can't be read or imported, or has no such method."""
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
        stands_alone = root == path.parent
        if stands_alone and (not module.isidentifier() or _is_taken(module)):
            module = "mpgsd_user_" + re.sub(r"\W", "_", module)  # so random.py can still import random
        folders = (str(root),) if stands_alone else (str(path.parent), str(root))
        code = cls(place=str(path), module=module, attribute=attribute, arguments=arguments, folders=folders)
        return code._with_sources({module: path})

    @property
    def origin(self) -> str:
        """The file's name and the target's, which say what object this is wherever its folder lies."""
        return f"{Path(self.place).name}:{self.attribute}"

    def label(self, target: Any) -> str:
        """Return the heading of its column, before any arguments."""
        return str(getattr(target, "name", self.attribute))

    @classmethod
    def installed(cls, reference: str, arguments: Arguments) -> "UserCode":
        """Refer to MODULE:NAME in an installed package. Our own heuristics need no copy of their sources."""
        module, _, attribute = (part.strip() for part in reference.partition(":"))
        code = cls(place=module, module=module, attribute=attribute, arguments=arguments)
        path = imports.module_file(module, folders=())
        if path is None or module.startswith("mpgsd_bench."):
            return code
        return code._with_sources({module: path})

    def _with_sources(self, start: dict[str, Path]) -> "UserCode":
        """Return this code with the sources of all the user's modules that it needs.

        Reading the files finds what may be imported later. Importing them finds what was reached in some other way.
        """
        as_read = self._holding(imports.own_modules(start, also=(), folders=self.folders))
        as_read.load()
        namespace = _namespace(as_read)
        folders = tuple(namespace.folders)
        files = imports.own_modules(start, also=namespace.modules, folders=folders)
        as_imported = replace(as_read, folders=folders)._holding(files)
        found_no_more = as_imported.sources == as_read.sources and as_imported.binaries == as_read.binaries
        return as_read if found_no_more else as_imported

    def _holding(self, files: dict[str, Path]) -> "UserCode":
        """Return this code with the contents of these files as its sources and binaries."""
        sources = []
        binaries = []
        for module, path in sorted(files.items()):
            is_the_named_file = str(path) == self.place
            has_a_standard_name = module.partition(".")[0] in sys.stdlib_module_names
            if is_the_named_file and has_a_standard_name and module != self.module:
                continue  # A user's random.py that imports random means Python's, and not itself.
            if path.suffix == ".py" or is_the_named_file:
                sources.append(SourceFile(module, str(path), path.read_bytes()))
            else:
                binaries.append(SourceFile(module, str(path), hashlib.sha256(path.read_bytes()).digest()))
        return replace(self, sources=tuple(sources), binaries=tuple(binaries))

    def active(self) -> AbstractContextManager[object]:
        """Return the context within which the method's own modules can be imported."""
        return _namespace(self).active() if self.sources else contextlib.nullcontext()

    def load(self) -> Any:
        """Import the module, and return the target. Raises InputError if that fails, or if it is no method."""
        with self.active(), _importing(self):
            module = importlib.import_module(self.module)
        try:
            target = reduce(getattr, self.attribute.split("."), module)
        except AttributeError:
            raise InputError(f"{self.place} defines no {self.attribute}. Name a function or class.") from None
        return self._usable(target)

    def _usable(self, target: Any) -> Any:
        has_an_entry = hasattr(target, "build") or hasattr(target, "solve")
        # Any class can be called. What counts is whether its objects can.
        can_be_called = "__call__" in dir(target) if isinstance(target, type) else callable(target)
        if not (has_an_entry or can_be_called):
            raise InputError(
                f"{self.attribute} in {self.place} is not a method. "
                "Write a function of the graph, or a class with `solve(graph)` or `build(graph, model)`."
            )
        return target

    def entry(self) -> Any:
        """Return the function that a solve calls, unbound if it belongs to a class."""
        target = self.load()
        fallback = target.__call__ if isinstance(target, type) else target
        return getattr(target, "build", None) or getattr(target, "solve", fallback)

    def declares(self, name: str) -> bool:
        """Return whether the target's constructor, or the function that a solve calls, has this parameter."""
        return any(declared(function, {name: None}) for function in (self.load(), self.entry()))

    def _split_arguments(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the arguments for the class and those for the call. The call gets what it alone declares."""
        given = evaluate(self.arguments)
        target = self.load()
        if not isinstance(target, type):
            return {}, given
        taken_by_class = declared(target, given)
        for_call = {name: value for name, value in declared(self.entry(), given).items() if name not in taken_by_class}
        for_class = {name: value for name, value in given.items() if name not in for_call}
        return for_class, for_call

    def call_arguments(self) -> dict[str, Any]:
        """Return those of the user's arguments that go to the function that a solve calls."""
        _, for_call = self._split_arguments()
        return for_call

    def _afresh(self) -> Any:
        """Return the target as no earlier solve has left it, so that a resumed run equals an unbroken one."""
        try:
            return copy.deepcopy(self.load())  # Of a function or a class, this is the thing itself.
        except (TypeError, ValueError, pickle.PickleError):  # It holds a lock, an open file or the like.
            return self.load()

    def made(self, offered: Mapping[str, Any]) -> Any:
        """Return the function, a copy of the object, or a new object of the class.

        A class gets the user's arguments, and those of `offered` that it declares.
        """
        target = self._afresh()
        if not isinstance(target, type):
            return target
        for_class, _ = self._split_arguments()
        return target(**declared(target, offered), **for_class)

    def instance(self, offered: Mapping[str, Any]) -> Any:
        """Return what `made` does, warmed up. A new object is warmed up each time, and anything else once."""
        made = self.made(offered)
        if made is not self.load() and hasattr(made, "warm_up"):
            _warm(made.warm_up)
        elif warm_up := getattr(made, "warm_up", None) or self._module_warm_up():
            _warm_once(warm_up)
        return made

    def _module_warm_up(self) -> Any:
        return getattr(sys.modules[self.module], "warm_up", None)

    def version(self, target: Any, origin: str) -> int:
        """Return the version that `target` states, or else a digest of the code, so no edit meets stale results."""
        version = target.version if hasattr(target, "version") else self.fingerprint(self._files(target))
        if isinstance(version, bool) or not isinstance(version, Integral):
            raise InputError(f"{origin} has the version {brief(version)!r}. Use a whole number.")
        return int(version)

    def _named_files(self, target: Any) -> list[Path]:
        """Return the programs and data that the attribute `files` names. Paths count from the code's folder."""
        own_file = next((source.path for source in self.sources if source.module == self.module), "")
        folder = Path(own_file).parent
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
        """Return this code with the present digest of each file that a solve reads from the disk.

        Call it before `version`, so that a file that changes between the two is found to have changed.
        """
        files: list[tuple[Path, bytes | None]] = [(Path(binary.path), binary.text) for binary in self.binaries]
        with contextlib.suppress(TypeError):  # `version` says what is wrong with the list, if that matters.
            files += [(path, file_digest(path)) for path in self._named_files(target)]
        return replace(self, files_on_disk=tuple(files))

    def described(self, name: str) -> Any:
        """Return the thing to read attributes such as `name` and `version` from.

        That is the target, or with arguments an object made with them. If they don't fit, InputError calls it `name`.
        """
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
        """Return whether any of the words stands anywhere in the sources."""
        return any(word.encode() in source.text for source in self.sources for word in words)

    def fingerprint(self, files: Iterable[bytes]) -> int:
        """Return a number that changes with the sources, the binaries or `files`, but not with the kind of line end."""
        parts = [(source.module, source.text.replace(b"\r\n", b"\n")) for source in self.sources]
        parts += [(binary.module, binary.text) for binary in self.binaries]
        parts += [("", hashlib.sha256(data).digest()) for data in files]
        return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:5])


def file_digest(path: Path) -> bytes | None:
    """Return the SHA-256 of a file, or None if it can't be read."""
    try:
        return hashlib.sha256(path.read_bytes()).digest()
    except OSError:
        return None


def _is_taken(module: str) -> bool:
    """Return whether Python or an installed package has a module of this name."""
    if module in sys.stdlib_module_names:
        return True
    path = imports.module_file(module, folders=())
    return path is not None and imports.is_library(path)


def _uses_its_package(path: Path) -> bool:
    """Return whether a file beside an __init__.py needs to be imported as a part of its package."""
    if path.stem == "__init__":
        return True
    packages = "|".join(re.escape(folder.name) for folder in path.parents if (folder / "__init__.py").exists())
    import_from_the_package = rf"(?m)^\s*(from\s+\.|(from|import)\s+({packages})\b)"
    return re.search(import_from_the_package.encode(), path.read_bytes()) is not None


@lru_cache(maxsize=64)
def _namespace(code: UserCode) -> Namespace:
    return Namespace(code.sources, code.folders)


def declared(function: Any, offered: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of `offered` that a function or class names among its parameters."""
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}
    return {name: value for name, value in offered.items() if name in parameters}


def _warm(function: Any) -> None:
    """Call a `warm_up` with the practice graph. One that needs anything else is the method's own helper."""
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
    """Return an exception as one line, with the last line of the user's files that it passed."""
    own = {code.place, *(source.path for source in code.sources)} if code else set()
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in own]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{where}"
