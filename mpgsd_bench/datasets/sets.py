"""Sets of instances behind one interface: published, generated, unplanted, grids, or a user's folder."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol

from mpgsd_bench.datasets import feeders, generator, grids, published
from mpgsd_bench.datasets.sizes import COUNT, SIZES, Size
from mpgsd_bench.datasets.variants import with_drawn
from mpgsd_bench.formats import files
from mpgsd_bench.formats.draft import quietly, warn, warn_of_unused
from mpgsd_bench.problem.errors import InputError, printable
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.variant import PLAIN, Variant

NAMED_SETS = ("published", "generated", "unplanted")
PLANTED_SETS = ("published", "generated")
GRIDS, FEEDERS = OTHER_SETS = ("grids", "feeders")
_MAY_BE_OTHER = (".m", ".xlsx", ".xlsm", ".ods", ".gml")
"""A folder of graphs may well hold a script or a workbook that is none."""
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
    variant: Variant = PLAIN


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
    def __init__(self, name: str, variant: Variant = PLAIN) -> None:
        self.name, self._variant = name, variant

    def sizes(self, graphs: str) -> Sequence[Size]:
        return SIZES if self.name != FEEDERS else feeders.SIZES if graphs == "general" else ()

    def instances(self, graphs: str, size: Size, count: int | None = None) -> list[Instance]:
        generator.check_size(size)
        make: Callable[[int], Graph] = partial(generator.generate, graphs, size, planted=self.name == "generated")
        if self.name == FEEDERS:
            make, count = partial(feeders.generate_feeder, size), (count or feeders.COUNT) * (graphs == "general")

        def load(index: int) -> Graph:
            return with_drawn(make(index), self._variant)

        indices = range(COUNT if count is None else count)
        return [Instance(self.name, graphs, size, i, partial(load, i), variant=self._variant) for i in indices]


class Listed:
    """Graphs with names, sorted into forests and general graphs and then by size."""

    def __init__(self, name: str, graphs: Iterable[tuple[str, Graph, Callable[[], Graph]]], variant: Variant) -> None:
        self.name = name
        self._cells: dict[tuple[str, Size], list[Instance]] = defaultdict(list)
        for title, graph, load in graphs:
            with files.reading(title):
                posed = graph.posing(variant)
            warn_of_unused(posed, title)
            place = kind, size = kind_and_size(graph)
            cell = self._cells[place]
            cell.append(
                Instance(name, kind, size, len(cell), partial(_posed, load, variant), posed.digest, title, variant)
            )

    def sizes(self, graphs: str) -> Sequence[Size]:
        return sorted(size for kind, size in self._cells if kind == graphs)

    def instances(self, graphs: str, size: Size, count: int | None = None) -> list[Instance]:
        return self._cells.get((graphs, size), [])[:count]


def _posed(load: Callable[[], Graph], variant: Variant) -> Graph:
    with quietly():  # what there is to say of a file was said when the set was opened
        return load().posing(variant)


def _graphs_in(folder: Path, encoding: str | None) -> Iterator[tuple[str, Graph, Callable[[], Graph]]]:
    found = False
    for path in files.graph_paths(folder):
        load = partial(files.load, path, encoding=encoding)
        try:
            yield path.relative_to(folder).as_posix(), load(), load
            found = True
        except InputError as error:
            if path.suffix.lower() not in _MAY_BE_OTHER:
                raise
            warn(f"passed over {error}")
    if not found:
        raise InputError(f"{folder} holds no graph. Add some, each as one of: {files.KNOWN}.")


def folder_set(folder: Path, encoding: str | None, variant: Variant) -> InstanceSet:
    name = folder.resolve().name
    return Listed(name + " folder" * (name in (*NAMED_SETS, *OTHER_SETS)), _graphs_in(folder, encoding), variant)


def grid_set(cases: Sequence[str], most_buses: int | None, variant: Variant) -> InstanceSet:
    loads = {name: partial(grids.load_case, path) for name, path in grids.case_files(cases, most_buses).items()}
    return Listed(GRIDS, ((name, load(), load) for name, load in loads.items()), variant)


def kind_and_size(graph: Graph) -> tuple[str, Size]:
    return "trees" if graph.is_forest else "general", Size(graph.supplies, len(graph.ids) - graph.supplies)


def lone_instance(graph: Graph, name: str) -> Instance:
    return Instance("file", *kind_and_size(graph), 0, lambda: graph, name=name, variant=graph.variant)


def open_set(
    name: str, instances: Path, source: str | None, encoding: str | None = None, variant: Variant = PLAIN
) -> InstanceSet:
    """The set that `--set` names. Fetches the published instances if they are wanted and missing."""
    if name in ("generated", "unplanted") or (name == FEEDERS and not Path(name).is_dir()):
        return Generated(name, variant)
    if any(variant) and name == "auto":
        return Generated("generated", variant)
    if any(variant) and name == "published":
        raise InputError(f"the published instances have no {variant}. Use --set generated or --set feeders.")
    if name not in ("auto", "published"):
        if name == GRIDS and not Path(name).is_dir():
            return grid_set((), None, variant)
        if not Path(name).is_dir():
            known = ", ".join((*NAMED_SETS, *OTHER_SETS))
            raise InputError(f"there is no set {name}. Use auto, {known} or a folder of graphs.")
        if name in OTHER_SETS:
            warn(f"--set {name} is taken to mean your folder of that name. Rename it to get the built-in set.")
        return folder_set(Path(name), encoding, variant)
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
