"""The installed packages that were made from a repository. An install names its source in `direct_url.json`.

An install holds one version of the code, which may be neither side's. So `sides` leads its imports into a side's copy
where it can, and `evidence` refuses the rest.
"""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import Distribution, distributions
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from mpgsd_bench.bench.reports.selection import grouped

_COMPILED_MARK = re.compile(r"[0-9a-f]{16}/compiled-[0-9a-f]{16}")
"""The empty file in numba's cache by which EXACT knows that it has been compiled, with its folder."""


@dataclass(frozen=True)
class Install:
    """A package that was installed from a folder or an archive in the repository."""

    source: Path
    """The folder or archive that it was made from."""
    site: Path
    """The folder that it was installed into."""
    files: Sequence[Path]
    """Its code and data, from `site`. The scripts that only call a function are not among them."""

    def resolve_files(self) -> set[Path]:
        """The real paths of its files."""
        return {(self.site / file).resolve() for file in self.files}

    def plain_packages(self, root: Path, tracked: Sequence[Path]) -> Iterator[tuple[Path, Path]]:
        """Yield each package or module that merely repeats files of the repository, with its path from the root.

        One with a file that was built has no such path, and neither has one that fits several folders.
        """
        known = set(tracked)
        for name, files in grouped(self.files, lambda file: file.parts[0]).items():
            depth = len(files[0].parts)
            with_first_file = [Path(*path.parts[:-depth]) for path in tracked if path.parts[-depth:] == files[0].parts]
            with_all_files = [folder for folder in with_first_file if all(folder / file in known for file in files)]
            under_source = [folder for folder in with_all_files if (root / folder).is_relative_to(self.source)]
            folders = under_source or with_all_files
            if len(folders) == 1:
                yield self.site / name, folders[0] / name


def installs_of(root: Path) -> list[Install]:
    """Find the installed packages whose source lies under a repository's root."""
    found = []
    for package in distributions():
        source = _source(package)
        if source and source.is_relative_to(root):
            scripts = {point.name for point in package.entry_points if point.group == "console_scripts"}
            files = [Path(file) for file in package.files or () if not is_bookkeeping(Path(file))]
            files = [file for file in files if not (file.parts[0] == ".." and file.stem in scripts)]
            found.append(Install(source, _site(package), files))
    return found


def is_from_an_index(path: Path) -> bool:
    """Whether a file belongs to a package that was installed by its name, and so is nobody's work in progress."""
    return any(
        path.is_relative_to(site) and f"\n{path.relative_to(site).as_posix()}," in record
        for site, record in _records_from_an_index()
    )


@cache
def _records_from_an_index() -> list[tuple[Path, str]]:
    """Each package's folder, and its list of files as text, which is far quicker to search than to parse."""
    packages = (package for package in distributions() if package.read_text("direct_url.json") is None)
    return [(_site(package), f"\n{package.read_text('RECORD')}") for package in packages]


def is_bookkeeping(path: Path) -> bool:
    """Whether a file is what Python, pip or numba keep about code, and so is neither code nor a result."""
    is_numbas = path.suffix in (".nbi", ".nbc") or bool(_COMPILED_MARK.fullmatch("/".join(path.parts[-2:])))
    is_pips = any(part.endswith((".dist-info", ".egg-info")) for part in path.parts)
    return is_numbas or is_pips or "__pycache__" in path.parts


def _site(package: Distribution) -> Path:
    return Path(str(package.locate_file(""))).resolve()


def _source(package: Distribution) -> Path | None:
    origin = json.loads(package.read_text("direct_url.json") or "{}")
    address = urlparse(origin.get("url", ""))
    if address.scheme != "file":
        return None
    return Path(url2pathname(address.path), origin.get("subdirectory", "")).resolve()
