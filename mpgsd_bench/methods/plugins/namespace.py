"""The modules of one user's method, kept apart from every other's, and fixed as they were when it was named.

Each is written to a scratch folder as a stub that runs the stored source under the original's path. So child
processes and cluster workers import the same code, an edit can't reach a campaign, and `__file__` still finds data.
"""

import contextlib
import importlib
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from mpgsd_bench.methods.plugins.imports import is_library

SCRATCH = "MPGSD_SOLVE"
"""Names the folder that is removed when a worker process ends, and marks all that worker's descendants."""


class SourceFile(NamedTuple):
    """A module's name, the path that it was read from, and its bytes at that time."""

    module: str
    path: str
    text: bytes


def _stub(source: SourceFile) -> str:
    """Return the text of a module that runs the stored source as if it lay at the original's path."""
    lines = [f"__spec__.origin = __loader__.path = __file__ = {source.path!r}"]
    if Path(source.path).stem == "__init__":
        lines.append(f"__path__.append({str(Path(source.path).parent)!r})")
    return "\n".join([*lines, f"exec(compile({source.text!r}, __file__, 'exec'))\n"])


class Namespace:
    """Holds one method's modules, and swaps them into `sys.modules` only while that method's code runs."""

    def __init__(self, sources: Sequence[SourceFile], folders: Sequence[str]) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="mpgsd-", dir=os.environ.get(SCRATCH))
        for source in sources:
            path = Path(self._scratch.name, *source.module.split("."))
            is_package = Path(source.path).stem == "__init__"
            path = path / "__init__.py" if is_package else path.with_name(f"{path.name}.py")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(_stub(source), encoding="utf-8")
        self._top_names = {source.module.partition(".")[0] for source in sources}
        self._path = [self._scratch.name, *folders]
        self.modules: dict[str, ModuleType] = {}
        self._is_active = False

    @property
    def folders(self) -> list[str]:
        """The folders that its imports look in, with any that the user's code has added to the path."""
        return self._path[1:]

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        """Within this block, an import finds what it would in a script beside the method's file."""
        if self._is_active:
            yield
            return
        namesakes = [name for name in list(sys.modules) if name.partition(".")[0] in self._top_names]
        hidden = {name: sys.modules.pop(name) for name in namesakes}
        before = set(sys.modules)
        path = sys.path[:]
        sys.modules.update(self.modules)
        sys.path[:0] = self._path
        importlib.invalidate_caches()
        self._is_active = True
        try:
            yield
        finally:
            self._is_active = False
            self._path += [folder for folder in sys.path if folder not in path and folder not in self._path]
            sys.path[:] = path
            mine = [name for name in sys.modules.keys() - before if self._is_own(name)]
            self.modules = {name: sys.modules.pop(name) for name in mine}
            sys.modules.update(hidden)

    def _is_own(self, name: str) -> bool:
        if name.partition(".")[0] in self._top_names:
            return True
        facts = getattr(sys.modules[name], "__dict__", {})
        # A package without __init__.py has folders and no file.
        places = [facts["__file__"]] if facts.get("__file__") else getattr(facts.get("__path__"), "_path", ())
        return any(os.path.exists(place) and not is_library(place) for place in places)
