"""Sets of instances behind one interface: published, generated, unplanted, or a user's folder."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol

from mpgsd_bench.datasets import generator, published
from mpgsd_bench.datasets.sizes import COUNT, SIZES, Size
from mpgsd_bench.formats import files
from mpgsd_bench.problem.errors import InputError, printable
from mpgsd_bench.problem.graph import Graph

NAMED_SETS = ("published", "generated", "unplanted")
PLANTED_SETS = ("published", "generated")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Instance:
    """A graph's place in a set, and how to get it."""

    set: str
    graphs: str
    size: Size
    index: int
    load: Callable[[], Graph]
    known_digest: str | None = None
    name: str | None = None


class InstanceSet(Protocol):
    name: str

    def sizes(self, graphs: str) -> Sequence[Size]:
        """The sizes that are run when none is named."""

    def instances(self, graphs: str, size: Size, count: int | None = None) -> list[Instance]:
        """The first `count` instances of a size, or the set's usual number."""


class Published:
    name = "published"

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def sizes(self, graphs: str) -> Sequence[Size]:
        return SIZES

    def instances(self, graphs: str, size: Size, count: int | None = None) -> list[Instance]:
        if (count or COUNT) > COUNT:
            raise InputError(f"the published set has {COUNT} instances of each size. Use --count {COUNT}.")
        names = [published.file_name(graphs, size, index) for index in range(count or COUNT)]
        load, digests = partial(published.load, self._folder), published.digests()
        return [
            Instance(self.name, graphs, size, index, partial(load, name), digests[name])
            for index, name in enumerate(names)
        ]


class Generated:
    def __init__(self, name: str) -> None:
        self.name = name

    def sizes(self, graphs: str) -> Sequence[Size]:
        return SIZES

    def instances(self, graphs: str, size: Size, count: int | None = None) -> list[Instance]:
        generator.check_size(size)
        make = partial(generator.generate, graphs, size, planted=self.name == "generated")
        return [Instance(self.name, graphs, size, i, partial(make, i)) for i in range(count or COUNT)]


class Folder:
    """A user's graphs, sorted into forests and general graphs and then by size."""

    def __init__(self, folder: Path, encoding: str | None = None) -> None:
        self.name = folder.resolve().name
        if self.name in NAMED_SETS:
            self.name += " folder"
        self._cells: dict[tuple[str, Size], list[Instance]] = defaultdict(list)
        for path in files.graph_paths(folder):
            load = partial(files.load, path, encoding=encoding)
            graph = load()
            place = graphs, size = kind_and_size(graph)
            name = path.relative_to(folder).as_posix()
            cell = self._cells[place]
            cell.append(Instance(self.name, graphs, size, len(cell), load, graph.digest, name))
        if not self._cells:
            raise InputError(f"{folder} holds no graph. Add JSON or GraphML files, or folders of CSV tables.")

    def sizes(self, graphs: str) -> Sequence[Size]:
        return sorted(size for kind, size in self._cells if kind == graphs)

    def instances(self, graphs: str, size: Size, count: int | None = None) -> list[Instance]:
        return self._cells.get((graphs, size), [])[:count]


def kind_and_size(graph: Graph) -> tuple[str, Size]:
    return "trees" if graph.is_forest else "general", Size(graph.supplies, len(graph.ids) - graph.supplies)


def lone_instance(graph: Graph, name: str) -> Instance:
    return Instance("file", *kind_and_size(graph), 0, lambda: graph, name=name)


def open_set(name: str, instances: Path, source: str | None, encoding: str | None = None) -> InstanceSet:
    """The set that `--set` names. Fetches the published instances if they are wanted and missing."""
    if name in ("generated", "unplanted"):
        return Generated(name)
    if name not in ("auto", "published"):
        if not Path(name).is_dir():
            raise InputError(f"there is no set {name}. Use auto, {', '.join(NAMED_SETS)} or a folder of graphs.")
        return Folder(Path(name), encoding)
    folder = instances / "published"
    if source:
        published.check_source(source)
    if not published.is_present(folder):
        _log.warning("Getting the published instances from %s", printable(source or published.URL))
        try:
            published.fetch(folder, source)
        except InputError as error:
            if source or name == "published":
                raise
            _log.warning("The published set can't be had: %s\nUsing the generated set.", printable(error))
            return Generated("generated")
    return Published(folder)
