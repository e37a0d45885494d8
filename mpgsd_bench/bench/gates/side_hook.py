"""What every Python process of a side runs first, as its `sitecustomize`. It imports nothing of this package.

It redirects imports: a module that would come from the working tree, by whatever kind of install, comes from the
side's copy. And in the round that is not timed it logs each file that the process opens, loads or executes.
"""

from __future__ import annotations  # A method may start an older Python.

import os
import sys
from functools import lru_cache
from importlib.machinery import BuiltinImporter, FrozenImporter, ModuleSpec, PathFinder
from importlib.util import module_from_spec, spec_from_file_location

TYPE_CHECKING = False  # Importing `typing` would slow the start of every process.
if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping, Sequence
    from typing import Any

LOG = "MPGSD_USED_FILES"
"""Names the log, while there is one. Each entry is a kind of use, a colon and a path, and ends in a NUL."""
# The kinds of use:
READ = "read"
READ_BY_RUN = "read by run"
"""The file was read by the command `run` itself, as the graphs are, and not in a solve."""
EXECUTED = "executed"
"""It ran as a program or a compiled library."""
PASSED = "passed"
"""It was an argument of another program."""
CREATED = "created"
"""A solve made it. Files to which a solve only appends are taken for logs, and left out."""
UNSEEN = "unseen"
"""It is a Python that was started in such a way that it does not run this file."""

_IN_A_SOLVE = "MPGSD_SOLVE"
_AFTER_EACH_SOLVE = "/proc/self/status"
"""A worker reads this for its peak memory. It is the moment to see what the system's loader has brought in."""
_real_folder = lru_cache(maxsize=None)(os.path.realpath)


def redirected(path: str, redirects: Mapping[str, str]) -> str:
    """A path's place on this side, or the path itself if it has no other.

    `redirects` gives files and folders their new places. Of several that hold the path, the innermost counts.
    """
    holders = [place for place in redirects if path == place or path.startswith(place + os.sep)]
    if not holders:
        return path
    innermost = max(holders, key=len)
    return redirects[innermost] + path[len(innermost) :]


def entries(log: str) -> set[tuple[str, str]]:
    """Read a log as pairs of a kind of use and a path."""
    uses = set()
    for entry in log.split("\0")[:-1]:
        kind, _, path = entry.partition(":")
        uses.add((kind, path))
    return uses


def start(redirects: Mapping[str, str]) -> None:
    """Redirect this process's imports, and log the files that it uses if there is a log.

    The gate appends the call of this to its copy of the file. Any `sitecustomize` that the copy hides is run first.
    """
    here = os.path.dirname(__file__)
    hidden = PathFinder.find_spec("sitecustomize", [folder for folder in sys.path if folder != here])
    if hidden and hidden.loader:
        hidden.loader.exec_module(module_from_spec(hidden))
    for folder in list(sys.path):
        own = redirected(_real_folder(folder), redirects)
        if own != _real_folder(folder) and own not in sys.path:
            sys.path.insert(sys.path.index(folder), own)  # The original stays, for an install's entry points.
    for finder in sys.meta_path:
        if finder not in (BuiltinImporter, FrozenImporter) and hasattr(finder, "find_spec"):
            _redirect_imports(finder, redirects)
    if LOG in os.environ:
        sys.addaudithook(_Recorder(os.environ[LOG]))


def _redirect_imports(finder: Any, redirects: Mapping[str, str]) -> None:
    find = finder.find_spec

    def find_spec(name: str, *arguments: Any, **options: Any) -> ModuleSpec | None:
        spec: ModuleSpec | None = find(name, *arguments, **options)
        if spec is None or spec.origin is None or not spec.has_location:
            return spec
        folder, file = os.path.split(spec.origin)
        original = os.path.join(_real_folder(folder), file)
        own = redirected(original, redirects)
        if own == original:
            return spec
        return spec_from_file_location(name, own) if os.path.exists(own) else None

    finder.find_spec = staticmethod(find_spec) if isinstance(finder, type) else find_spec


class _Recorder:
    """An audit hook. It writes at once, since a worker ends by being killed."""

    def __init__(self, log: str) -> None:
        self._log = log
        self._reading = READ if os.environ.get(_IN_A_SOLVE) else READ_BY_RUN
        self._noted: set[tuple[str, str]] = set()

    def __call__(self, event: str, details: tuple[Any, ...]) -> None:
        try:
            if event == "open":
                self._opened(path=details[0], flags=details[2])
            elif event == "sqlite3.connect":
                self._writes(details[0])
                self._note(self._reading, details[0])
            elif event == "os.rename":
                self._writes(details[1])
            elif event == "ctypes.dlopen" and details[0]:
                self._note(EXECUTED, details[0])
            elif event == "import" and details[1]:  # Only an extension module's event names a file.
                self._note(EXECUTED, details[1])
            elif event == "subprocess.Popen":
                self._started(*details)
            elif event in ("os.exec", "os.posix_spawn"):
                self._started(program=details[0], arguments=details[1], folder=None, environment=details[2])
            elif event == "os.system":
                self._started(program="sh", arguments=[details[0]], folder=None, environment=None)
        except (OSError, TypeError, ValueError):  # The method's own call will fail in its own way.
            pass

    def _note(self, kind: str, path: Any) -> None:
        entry = kind, os.path.join(os.getcwd(), os.fsdecode(path))
        if entry not in self._noted:
            self._noted.add(entry)
            with open(self._log, "ab", buffering=0) as log:
                log.write(os.fsencode(":".join(entry)) + b"\0")

    def _writes(self, path: Any) -> None:
        if self._reading == READ and not os.path.lexists(path):
            self._note(CREATED, path)

    def _opened(self, path: Any, flags: int) -> None:
        if isinstance(path, int):
            return
        may_create = flags & os.O_CREAT and not flags & os.O_APPEND
        if may_create:
            self._writes(path)
        if flags & (os.O_WRONLY | os.O_TRUNC):
            return
        if os.fsdecode(path) == _AFTER_EACH_SOLVE:
            self._note_loaded_libraries()
        self._note(self._reading, path)

    def _note_loaded_libraries(self) -> None:
        with open("/proc/self/maps", "rb") as maps:
            for line in maps:
                _, rights, _, _, _, *file = line.rstrip(b"\n").split(None, 5)
                if file and b"x" in rights:
                    self._note(EXECUTED, file[0])

    def _started(self, program: Any, arguments: Any, folder: Any, environment: Mapping[Any, Any] | None) -> None:
        """Note each word of a command that names a file, and a Python that will not run this hook."""
        if not isinstance(arguments, (list, tuple)):
            arguments = [arguments]
        words = list(_words([os.fsdecode(program or ""), *map(os.fsdecode, arguments)]))
        folder = os.fsdecode(folder or ".")
        for word in words:
            path = os.path.join(folder, word)
            if os.path.isfile(path):
                self._note(EXECUTED if os.access(path, os.X_OK) else PASSED, path)
            if found := _on_path(word, folder, environment):
                self._note(EXECUTED, found)
        variables = os.environ if environment is None else environment
        has_hook = os.path.dirname(__file__) in os.fsdecode(variables.get("PYTHONPATH", ""))
        is_python = any(os.path.basename(word).startswith("python") for word in words)
        ignores_the_variable = "-I" in words or "-E" in words
        if is_python and (not has_hook or ignores_the_variable):
            self._note(UNSEEN, sys.executable)


def _words(arguments: Sequence[str]) -> Iterator[str]:
    """Whatever in a command may be a file's name. An argument may be a whole line for a shell, or `--option=FILE`."""
    import re

    for argument in arguments:
        yield argument
        for pieces in re.findall(r""""([^"]+)"|'([^']+)'|([^\s;&|<>()='"]+)""", argument):
            yield "".join(pieces)


def _on_path(word: str, folder: str, environment: Mapping[Any, Any] | None) -> str | None:
    import shutil

    if os.path.dirname(word):
        return None
    places = [os.path.join(folder, place) for place in os.get_exec_path(environment)]
    return shutil.which(word, path=os.pathsep.join(places))
