"""The sets whose graphs are files with names: a user's folder, and the real grids."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from mpgsd_bench.bench.instances import grids
from mpgsd_bench.bench.instances.sets import Instance, InstanceSet, SetOptions, kind_and_size
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.formats import files
from mpgsd_bench.formats.accounting import quietly, warn, warn_of_unused
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

_MAY_BE_OTHER = (".m", ".xlsx", ".xlsm", ".ods", ".gml")
"""A folder of graphs may well hold a script or a workbook that is none."""


def _short_hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:8]


class _Listed(InstanceSet):
    """Sorts its graphs into forests and general graphs, and then by size. Each subfolder counts its own."""

    def __init__(self, options: SetOptions) -> None:
        super().__init__(options)
        self._rows: dict[tuple[str, Size], list[Instance]] = defaultdict(list)

    def _add(self, title: str, graph: Graph, load: Callable[[], Graph], folder: str | None = None) -> None:
        variant = self.options.variant
        with files.reading(title):
            posed = graph.posing(variant)
        warn_of_unused(posed, title)

        def load_again() -> Graph:
            with quietly():  # what there is to say of the file has been said
                return load().posing(variant)

        graphs, size = kind_and_size(graph)
        subfolder = title.rpartition("/")[0]
        row = [other for other in self._rows[graphs, size] if other.subfolder == subfolder]
        if twin := next((other for other in row if other.known_digest == posed.digest), None):
            warn(f"{title} holds the same graph as {twin.name}, which is solved once for both.")
            return
        instance = Instance(
            set=self.name,
            graphs=graphs,
            size=size,
            index=len(row),
            load=load_again,
            known_digest=posed.digest,
            name=title,
            variant=variant,
            folder=folder,
        )
        self._rows[graphs, size].append(instance)

    def sizes(self, graphs: str) -> Sequence[Size]:
        """Return the sizes that its graphs of one kind have, smallest first."""
        return sorted(size for kind, size in self._rows if kind == graphs)

    def instances(self, graphs: str, size: Size, count: int | None = None) -> list[Instance]:
        """Return the first `count` graphs of a size from each subfolder, or all of them."""
        return [each for each in self._rows.get((graphs, size), []) if count is None or each.index < count]


class Folder(_Listed):
    """A user's folder of graphs. Opening it reads every file, so that a bad one is refused before any solve."""

    def __init__(self, folder: Path, name: str, options: SetOptions) -> None:
        super().__init__(options)
        self.name = name
        mark = _short_hash(os.fsencode(folder.resolve()))  # Results may be shared, and a path is private.
        for path in files.graph_paths(folder):
            load = partial(files.load, path, encoding=options.encoding)
            try:
                graph = load()
            except InputError as error:
                if path.suffix.lower() not in _MAY_BE_OTHER:
                    raise
                warn(f"passed over {error}")
                continue
            self._add(path.relative_to(folder).as_posix(), graph, load, mark)
        if not self._rows:
            raise InputError(f"{folder} holds no graph. Add some, each as one of: {files.KNOWN}.")


class GivenGraphs(_Listed):
    """Graphs from Python, by the name of their row. Each is named for its place in its list."""

    name = "Python"

    def __init__(self, rows: Mapping[str, Sequence[Graph]], options: SetOptions) -> None:
        super().__init__(options)
        digests = [[row, *(graph.digest for graph in graphs)] for row, graphs in rows.items()]
        mark = _short_hash(repr(digests).encode())  # Other lists are no edit of these.
        for row, graphs in rows.items():
            digits = len(str(len(graphs) - 1))  # so that the names sort as the list does
            for number, graph in enumerate(graphs):
                title = f"{row}/{number:0{digits}}".removeprefix("/")
                self._add(title, graph, partial(graph.posing, options.variant), mark)
        if not self._rows:
            raise InputError("there is no graph to run. Give a list of them, or the name of a set.")


class Grids(_Listed):
    """The real grids of PGLib-OPF that the options choose. Opening it reads them."""

    name = "grids"

    def __init__(self, options: SetOptions) -> None:
        super().__init__(options)
        for name, path in grids.case_files(options.cases, options.max_buses).items():
            self._add(name, grids.load_case(path), partial(grids.load_case, path))
