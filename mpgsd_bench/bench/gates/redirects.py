"""Where the paths of the working tree lead on one side: in its variables, its methods' arguments and its imports."""

import os
import re
import sys
import sysconfig
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from mpgsd_bench.bench.gates.side_hook import redirected

_STARTS_A_PATH = r"(?:(?<![\w./-])|(?<=-[IL]))"
_ENDS_A_NAME = r"(?![\w.-])"


@dataclass(frozen=True)
class Redirects:
    """The map from paths in the working tree to their places on one side."""

    root: Path
    """The root of the working tree."""
    places: Mapping[str, str]
    """By the real path of a file or a folder, its place on this side. One that both sides share leads to itself."""

    def of_path(self, path: Path) -> Path:
        """The place of a file or folder on this side. One outside the working tree keeps its real path."""
        return Path(redirected(str(path.resolve()), self.places))

    def of_text(self, text: str) -> str:
        """The text with each absolute path in it redirected, be it one of a list, or a part of a command."""
        root = re.compile(f"{_STARTS_A_PATH}{re.escape(str(self.root))}{_ENDS_A_NAME}[^\\s:;'\"]*")
        pieces = []
        for piece in text.split(os.pathsep):
            real = os.path.realpath(piece) if os.path.isabs(piece) else ""
            leads_inside = real != piece and Path(real).is_relative_to(self.root)  # as through a symbolic link
            if leads_inside and (own := redirected(real, self.places)) != real:
                pieces.append(own)
            else:
                pieces.append(root.sub(lambda match: redirected(match[0], self.places), piece))
        return os.pathsep.join(pieces)


def shared_folders(root: Path, others: Iterable[Path]) -> list[Path]:
    """The folders inside the working tree that hold none of its code: git's data, Python's, and `others`."""
    python = [sys.prefix, sys.base_prefix, *map(sysconfig.get_path, ("purelib", "platlib", "scripts"))]
    caches = [os.environ[name] for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME") if os.environ.get(name)]
    folders = [folder.resolve() for folder in (root / ".git", *map(Path, python + caches), *others)]
    return [folder for folder in folders if root in folder.parents]
