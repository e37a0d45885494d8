"""The paper's instances: getting them, and checking each against the digest that ships here.

The files are not part of this project. They are fetched from `URL` or from a copy that the user names, and a graph is
checked again each time that it is loaded.
"""

import contextlib
import json
import logging
import lzma
import os
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from functools import cache, partial
from importlib.resources import files
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from mpgsd_bench.bench.instances.download import download
from mpgsd_bench.bench.instances.sets import Instance, InstanceSet, SetOptions
from mpgsd_bench.bench.instances.sizes import COUNT, SIZES, Size
from mpgsd_bench.formats.graphs.json_format import graph_from_document
from mpgsd_bench.problem.errors import InputError, brief, printable
from mpgsd_bench.problem.graph import Graph

_COMPRESSED_STARTS = (b"\x1f\x8b", b"\xfd7", b"BZ")
"""Of gzip, xz and bzip2."""
URL = (
    "https://github.com/CodingPythagoras/MPGSD-using-FixedSetSearch/archive/"
    "e8a9a89a1cc5c2c99f54224f28ec4bbf12496da7.zip"
)
_FOLDERS = {"trees": "lowConnectivity", "general": "highConnectivity"}
_MAX_BYTES = 4 * 2**20
_CURE = "Name a complete copy of the published instances with --source or MPGSD_SOURCE."


class Unavailable(InputError):
    """No source was named, and the instances could not be fetched from the usual one."""


class Published(InstanceSet):
    """The paper's 1,920 instances. Opening the set fetches them if they are missing."""

    name = "published"

    def __init__(self, options: SetOptions) -> None:
        super().__init__(options)
        if any(options.variant):
            raise InputError(
                f"the published instances have no {options.variant}. Use --set generated or --set feeders."
            )
        self._folder = options.instances / self.name
        if options.source:
            check_source(options.source)
        if not is_present(self._folder):
            try:
                fetch(self._folder, options.source)
            except InputError as error:
                if options.source:
                    raise
                raise Unavailable(str(error)) from None

    def sizes(self, graphs: str) -> Sequence[Size]:
        """Return the paper's 24 sizes, for either kind of graph."""
        return SIZES

    def instances(self, graphs: str, size: Size, count: int | None = None) -> list[Instance]:
        """Return up to 40 instances. Their digests are known without reading a file."""
        if (count or COUNT) > COUNT:
            raise InputError(f"the published set has {COUNT} instances of each size. Use --count {COUNT}.")
        names = [file_name(graphs, size, index) for index in range(count or COUNT)]
        return [
            Instance(
                self.name, graphs, size, index, load=partial(load, self._folder, name), known_digest=digests()[name]
            )
            for index, name in enumerate(names)
        ]


@cache
def digests() -> dict[str, str]:
    """Return the digest of each instance's graph, by file name. Line ends and indentation don't change it."""
    lines = files(__package__).joinpath("published.txt").read_text().splitlines()
    return dict(line.split() for line in lines)


def file_name(graphs: str, size: Size, index: int) -> str:
    """Return the path of an instance within the published folder."""
    return f"{_FOLDERS[graphs]}/test_{size.supply}_{size.demand}_{index}.json"


def is_present(folder: Path) -> bool:
    """Tell whether the folder has a file for every instance, without reading any."""
    return all(os.path.isfile(os.path.join(folder, name)) for name in digests())


def load(folder: Path, name: str) -> Graph:
    """Read one instance. Raises InputError if the file holds another graph than the published one."""
    graph = _checked(name, (folder / name).read_bytes())
    if graph is None:
        raise InputError(f"{folder / name} is not the published instance. Mend it with `mpgsd-bench fetch`.")
    return graph


def is_intact(folder: Path) -> bool:
    """Tell whether the folder has every instance, each with the published graph."""
    return is_present(folder) and all(_checked(name, (folder / name).read_bytes()) for name in digests())


def _checked(name: str, data: bytes) -> Graph | None:
    """Return the graph in a file, or None unless its digest is that of the published graph of that name."""
    for read in (_graph_as_published, graph_from_document):  # A copy may be spelled otherwise, as with "53" for 53.
        with contextlib.suppress(ValueError, LookupError, TypeError, RecursionError):
            graph = read(json.loads(data))
            if graph.digest == digests()[name]:
                return graph
    return None


def _graph_as_published(document: Any) -> Graph:
    """Read a file quickly, without the general reader's checks on each entry. The digest vouches for the result."""
    supplies = document["supplyVertices"]
    demands = document["demandVertices"]
    graph = Graph(
        supply={entry["id"]: entry["value"] for entry in supplies},
        demand={entry["id"]: entry["value"] for entry in demands},
        edges=[(entry["source"], target) for entry in document["adjacencies"] for target in entry["targets"]],
    )
    if len(graph.ids) < len(supplies) + len(demands):
        raise InputError("a node is declared twice")
    return graph


def is_url(source: str) -> bool:
    """Tell a source that must be downloaded from a local one."""
    return "://" in source


def check_source(source: str) -> None:
    """Raise InputError if a local source does not exist."""
    if not is_url(source) and not Path(source).expanduser().exists():
        raise InputError(f"the source {source} does not exist. {_CURE}")


def fetch(folder: Path, source: str | None = None) -> None:
    """Put all the instances in `folder`. Nothing arrives there until every one has passed its check."""
    source = source or URL
    check_source(source)
    is_offline = os.environ.get("MPGSD_OFFLINE", "0") not in ("", "0")
    if is_url(source) and is_offline:
        raise InputError("MPGSD_OFFLINE forbids downloading them. Unset it, or name a local copy with --source.")
    logging.getLogger(__name__).warning("Getting the published instances from %s", printable(source))
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".fetch-", dir=folder.parent) as scratch:
            local = _download(source, Path(scratch)) if is_url(source) else Path(source).expanduser()
            staged = Path(scratch, "staged")
            _stage(local, staged, source)
            _move_in(staged, folder)
    except OSError as error:
        raise InputError(
            f"{folder} can't be written: {error.strerror}. Choose another folder with --instances."
        ) from None


def _download(url: str, scratch: Path) -> Path:
    # No hash is checked here: GitHub does not promise stable archive bytes, so the contents are checked.
    try:
        return download(url, scratch / "archive", _is_cut_off)
    except InputError as error:
        raise InputError(f"{error}. {_CURE}") from None


def _is_cut_off(archive: Path) -> bool:
    """Whether it begins as an archive does and lacks the end. Anything else is for the unpacking to judge."""
    with archive.open("rb") as file:
        start = file.read(2)
    if start in (b"", b"PK"):
        return not zipfile.is_zipfile(archive)
    try:
        with tarfile.open(archive) as tar:
            tar.getmembers()
    except (EOFError, tarfile.TarError, OSError, lzma.LZMAError, zlib.error):
        return start in _COMPRESSED_STARTS
    return False


def _move_in(staged: Path, folder: Path) -> None:
    if not folder.exists():
        staged.rename(folder)
        return
    for name in digests():
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.move(staged / name, folder / name)


def _stage(local: Path, staged: Path, source: str) -> None:
    missing = set(digests())
    for name, data in _instances_in(local, source):
        if _checked(name, data) is None:
            raise InputError(f"{source}: {name} is not the published instance of that name. {_CURE}")
        (staged / name).parent.mkdir(parents=True, exist_ok=True)
        (staged / name).write_bytes(data)
        missing.discard(name)
    if missing:
        raise InputError(f"{source} lacks {len(missing):,} instances, such as {min(missing)}. {_CURE}")


def _instances_in(local: Path, source: str) -> Iterator[tuple[str, bytes]]:
    """The name and bytes of each published file in a folder or an archive, at any depth."""
    try:
        if local.is_dir():
            for path in local.resolve().rglob("test_*.json"):
                if name := _wanted(f"{path.parent.name}/{path.name}", source):
                    with path.open("rb") as file:
                        yield name, file.read(_MAX_BYTES)
        elif zipfile.is_zipfile(local):
            with zipfile.ZipFile(local) as archive:
                for member in archive.namelist():
                    if name := _wanted(member, source):
                        with archive.open(member) as packed:
                            yield name, packed.read(_MAX_BYTES)
        else:
            with tarfile.open(local) as tar:
                for entry in tar:
                    name = _wanted(entry.name, source)
                    if name and entry.isfile() and (content := tar.extractfile(entry)):
                        yield name, content.read(_MAX_BYTES)
    except (OSError, EOFError, RuntimeError, tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error):
        raise InputError(f"{source} is not a whole, readable zip or tar archive. {_CURE}") from None


def _wanted(member: str, source: str) -> str | None:
    """Return the published name of an archive's member, or None if it is no instance. Refuses an unsafe path."""
    path = PurePosixPath(member.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or PureWindowsPath(member).drive:
        raise InputError(f"{source} holds the unsafe path {brief(member)}. {_CURE}")
    name = "/".join(path.parts[-2:])
    return name if name in digests() else None
