"""The cells of one set and one kind of graph. Each view of them is a filter."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter

from mpgsd_bench.bench.instances.sizes import PAPER_FORMULATIONS, Size, parse_size
from mpgsd_bench.bench.instances.traits import Traits, traits
from mpgsd_bench.bench.reports.cells import SHIFT_MS, Cell
from mpgsd_bench.bench.reports.choice import ALWAYS_SHOWN
from mpgsd_bench.bench.reports.lines import RunSource, TableLine
from mpgsd_bench.bench.reports.optima import Record
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import FAILED, Run
from mpgsd_bench.display.words import naturally, slug

_FIRST_COLUMNS = (*PAPER_FORMULATIONS["trees"], "EXACT", "GREEDY", "ACO")


@dataclass(frozen=True)
class Table:
    """The cells of one set, kind of graph and variant, from every source and solver.

    A size here is the name of a row, so it starts with the subfolder where there is one.
    """

    all_cells: Sequence[Cell]
    """The cells of every line, source by source. Each size has those of its most complete runs first."""
    other_groups: Sequence[str] = ()
    """The options that would show the stored runs that were left out."""
    folder_notes: Sequence[str] = ()
    """What it leaves out or pools of several folders."""
    records: Sequence[Record] = ()
    """The records of any stored run on its kind of graph, whether or not that run is shown."""
    shift_ms: float = SHIFT_MS
    part: str = ""
    """Tells apart the labels of a table's sources and lines. The first source, and its largest line, add nothing."""

    @property
    def set(self) -> str:
        """The name of its set of instances, or of the user's folder."""
        return self.all_cells[0].first.set

    @property
    def graphs(self) -> str:
        """Its kind of graph: trees or general."""
        return self.all_cells[0].first.graphs

    @property
    def variant(self) -> str:
        """Its variant of the problem, which is empty for the plain one."""
        return self.all_cells[0].first.variant

    @cached_property
    def time_limit(self) -> float:
        """The highest time limit of its sources, in seconds."""
        return max(cell.time_limit for cell in self.all_cells)

    @property
    def traits(self) -> Traits:
        """What is known of its set, such as whether it is the paper's."""
        return traits(self.set)

    @property
    def name(self) -> str:
        """Its name in files and labels."""
        return slug(f"{self.graphs} {self.variant} {self.part}")

    def only(self, sizes: Collection[str]) -> "Table":
        """The table with these sizes only."""
        return replace(self, all_cells=[cell for cell in self.all_cells if cell.first.row in sizes])

    @cached_property
    def levelled(self) -> "Table":
        """The table with every run cut to the lowest limit that a heuristic had, so that none wins by more time."""
        limit = min(cell.search_limit for cell in self.all_cells)
        if limit == self.time_limit:
            return self
        return replace(self, all_cells=[cell.under(limit) for cell in self.all_cells])

    def _part(self, cells: Sequence[Cell], name: str) -> "Table":
        return replace(self, all_cells=cells, part=f"{self.part} {name.lower()}")

    @cached_property
    def sources(self) -> dict[RunSource, "Table"]:
        """Its part for each source."""
        parts = {}
        for at, (source, cells) in enumerate(grouped(self.all_cells, attrgetter("line.source")).items()):
            name = slug(f"{source.name} {source.value}") or str(at + 1)
            parts[source] = self._part(cells, name if at else "")
        return parts

    @cached_property
    def lines(self) -> dict[TableLine, "Table"]:
        """Its part for each line of the column "Run on". The sizes without formulations come last in their source."""
        found = {}
        for source, table in self.sources.items():
            cells = grouped(table.all_cells, attrgetter("line.solver"))
            sizes = {solver: len(own) for solver, own in cells.items() if solver}
            largest = max(sizes, key=sizes.__getitem__, default="")
            for solver in dict.fromkeys([*ALWAYS_SHOWN, *sorted(sizes), ""]):
                if solver in cells:
                    name = "" if solver == largest else solver or "native"
                    found[TableLine(solver, source=source)] = table._part(cells[solver], name)
        return found

    @cached_property
    def shown(self) -> list[Cell]:
        """Its cells, line by line. A method that takes no solver stands in each line of its size, and is here once."""
        return list({id(cell.first): cell for line in self.lines.values() for cell in line.all_cells}.values())

    @cached_property
    def leading(self) -> dict[str, TableLine]:
        """The line of each size's most complete runs, in the first source that has it."""
        return {size: cells[0].line for size, cells in grouped(self.all_cells, attrgetter("first.row")).items()}

    @cached_property
    def cells(self) -> dict[tuple[str, str], Cell]:
        """The cells of each size's leading line, by size and method. To miss no source, ask each of `sources`."""
        leading = (cell for cell in self.all_cells if cell.line == self.leading[cell.first.row])
        return {(cell.first.row, cell.first.method): cell for cell in leading}

    @property
    def leading_cells(self) -> list[Cell]:
        """The cells of each size's leading line, in every source."""
        return [cell for source in self.sources.values() for cell in source.cells.values()]

    @property
    def has_titled_sources(self) -> bool:
        """Whether its lines say more than their solver."""
        return any(source != RunSource() for source in self.sources)

    @cached_property
    def counts(self) -> dict[str, int]:
        """The number of instances of each size."""
        return {size: cell.count for (size, _), cell in self.cells.items()}

    @property
    def failures(self) -> list[Run]:
        """The runs that failed or were invalid."""
        return [run for cell in self.shown for run in cell.runs if run.status in FAILED]

    @cached_property
    def sizes(self) -> list[str]:
        """The names of its rows, in the paper's order. Real grids go by their number of demand nodes."""

        def position(row: str) -> tuple[list[str | float], tuple[int, int]]:
            size = size_of(row)
            nodes = (size.demand, size.supply) if self.traits.has_a_row_per_graph else (size.supply, size.demand)
            return naturally(subfolder_of(row)), nodes

        return sorted(self.counts, key=position)

    @property
    def has_subfolders(self) -> bool:
        """Whether its rows come from several subfolders of a user's folder."""
        return len({subfolder_of(size) for size in self.counts}) > 1

    @cached_property
    def names(self) -> dict[str, str]:
        """The name of each size's graph. It is empty unless each row of the set is one named graph."""
        if not self.traits.has_a_row_per_graph:
            return {}
        rows = grouped((run for cell in self.all_cells for run in cell.runs), attrgetter("row"))
        return {size: ", ".join(sorted({run.name or "" for run in runs})) for size, runs in rows.items()}

    @cached_property
    def _first_runs(self) -> dict[str, Run]:
        """By method: the paper's in its order, then ours, then the user's."""
        first = {cell.first.method: cell.first for cell in self.all_cells}
        order = dict.fromkeys([*_FIRST_COLUMNS, *sorted(first)])
        return {method: first[method] for method in order if method in first}

    @property
    def methods(self) -> list[str]:
        """Its columns: the paper's formulations in the paper's order, then our methods, then the user's."""
        return list(self._first_runs)

    @property
    def formulations(self) -> list[str]:
        """The methods that take a solver."""
        return [method for method, run in self._first_runs.items() if run.uses_solver]

    @property
    def provers(self) -> list[str]:
        """The methods that prove optimality: the formulations and EXACT."""
        return [method for method, run in self._first_runs.items() if run.proves_optimality]

    @property
    def heuristics(self) -> list[str]:
        """The methods that prove nothing."""
        return [method for method, run in self._first_runs.items() if not run.proves_optimality]


def size_of(row: str) -> Size:
    """The size in a row's name, such as 5x15 in "north/5x15"."""
    return parse_size(row.rpartition("/")[2])


def subfolder_of(row: str) -> str:
    """The subfolder in a row's name, which is empty if it has none."""
    return row.rpartition("/")[0]
