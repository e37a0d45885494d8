"""Stored runs, sorted into tables.

The runs in view fall into the groups of the `frame`, `choice` takes the most complete of those, and each choice makes a
cell. The cells come in two shapes: `tables` for printing, and `lines` for the findings and ratios.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from operator import attrgetter

from mpgsd_bench.bench.instances.sizes import KINDS, PAPER_FORMULATIONS
from mpgsd_bench.bench.reports.cells import SHIFT_MS, Cell
from mpgsd_bench.bench.reports.choice import LineRuns, lines_of, of_one_set, usual_limit
from mpgsd_bench.bench.reports.folders import folder_of, source_of
from mpgsd_bench.bench.reports.frame import Group, groups_of
from mpgsd_bench.bench.reports.left_out import absent_notes, hidden_groups, left_out_notes, pooled_notes
from mpgsd_bench.bench.reports.lines import RunSource, TableLine
from mpgsd_bench.bench.reports.optima import Record, best_values, records_among
from mpgsd_bench.bench.reports.selection import USUAL, View, grouped, picked, told_apart
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.runs.key import Place
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.display.words import slug

LineCells = Mapping[tuple[str, str, str], Cell]
"""The cells of one line, by kind of graph, size and method."""
Lines = Mapping[TableLine, LineCells]
_table_of = attrgetter("set", "graphs", "variant")


class Summary:
    """The stored runs that a view admits, as tables.

    `evidence` adds runs that may know an optimum but are not shown.
    """

    def __init__(self, stored: Sequence[Run], view: View, evidence: Sequence[Run] = ()) -> None:
        self.view = view
        self._stored = stored
        if "set" in view.picks:  # The runs of other graphs have no bearing on these.
            digests = {run.digest for run in stored if run.set == view.picks["set"]}
            stored = [run for run in stored if run.digest in digests]
        current = _current(stored, view.time_limit)
        self._best = best_values([*current, *evidence], [*stored, *evidence])
        self._groups = groups_of(picked(told_apart(current), view), view.by)
        sources = dict.fromkeys(group.line.source for group in self._groups)
        names = list(dict.fromkeys(source.name for source in sources))
        self.sources = sorted(sources, key=lambda source: (names.index(source.name), source.value != USUAL))
        """Folder by folder. The values of `--by` come as they were run, but the usual parameters first."""

    @cached_property
    def tables(self) -> list[Table]:
        """A table for each kind of graph and each variant, with all the methods in view."""
        return self._with_notes(self._groups)

    @cached_property
    def papers_tables(self) -> list[Table]:
        """The tables of the plain problem, with the paper's formulations only unless the view names methods."""
        groups = self._groups_in([table for table in self.tables if table.variant == self.view.variant])
        if not self.view.methods:
            groups = [group for group in groups if group.first.method in PAPER_FORMULATIONS["trees"]]
        return self._with_notes(groups)

    @cached_property
    def lines(self) -> Lines:
        """Every solver's cells on the plain problem, shown or not, with the other methods' on its sizes.

        Within a source, the line with the most cells comes first.
        """
        plain = grouped((table for table in self.tables if not table.variant), attrgetter("graphs"))
        first_sets = [tables[0] for tables in plain.values()]  # Only --by set gives a kind several tables.
        by_line = grouped(self._groups_in(first_sets), attrgetter("line"))
        place = attrgetter("first.graphs", "first.row")
        found = {}
        for line, own in by_line.items():
            if line.solver:
                places = set(map(place, own))
                beside = [group for group in by_line.get(TableLine(source=line.source), []) if place(group) in places]
                tables = map(self._table, self._by_table(own + beside))
                found[line] = {(table.graphs, *key): cell for table in tables for key, cell in table.cells.items()}
        order = sorted(found, key=lambda line: (self.sources.index(line.source), -len(found[line]), line.name))
        return {line: found[line] for line in order}

    @property
    def methods(self) -> set[str]:
        """The methods in view, whether or not their runs are the most complete."""
        return {group.first.method for group in self._groups}

    @property
    def indices(self) -> dict[Place, int]:
        """The position of each of a user's graphs in its folder, when it was last run."""
        return {run.place: run.index for run in sorted(self._stored, key=attrgetter("finished")) if run.is_of_a_file}

    def label_suffix(self, set_name: str) -> str:
        """The ending that keeps apart the LaTeX labels of two stored sets.

        The published set, or else the first stored, has none.
        """
        sets = list(dict.fromkeys(run.set for run in self._stored))
        main_set = "published" if "published" in sets else sets[0]
        if self.view.by == "set" or set_name == main_set:
            return ""
        is_telling = slug(set_name) and [slug(other) for other in sets].count(slug(set_name)) == 1
        return f"-{slug(set_name)}" if is_telling else f"-set-{sets.index(set_name) + 1}"

    def _groups_in(self, tables: Iterable[Table]) -> list[Group]:
        wanted = set(map(_table_of, tables))
        return [group for group in self._groups if _table_of(group.first) in wanted]

    def _by_table(self, groups: Sequence[Group]) -> list[list[Group]]:
        """Sort groups by their table. The plain problem's come first, and each variant has its own."""
        by_kind = grouped(groups, lambda group: (group.first.variant, KINDS.index(group.first.graphs)))
        tables = [by_kind[key] for key in sorted(by_kind)]
        if self.view.by != "set":
            return tables
        return [own for table in tables for own in grouped(table, attrgetter("first.set")).values()]

    def _with_notes(self, groups: Sequence[Group]) -> list[Table]:
        """The tables, with what they leave out or pool of several folders."""
        tables = list(map(self._table, self._by_table(groups)))
        has_several_folders = bool(tables and folder_of(self._stored[0]))
        if not has_several_folders:
            return tables
        stored = grouped(self._stored, _table_of)
        absent = absent_notes(self._stored, [run for group in groups for run in group.runs])
        return [
            replace(table, folder_notes=[*pooled_notes(stored[_table_of(table)]), *table.folder_notes, *absent])
            for table in tables
        ]

    def _table(self, groups: list[Group]) -> Table:
        by_source = grouped(of_one_set(groups), attrgetter("line.source"))
        of_each_source = [
            lines_of(by_source[source], self.view.time_limit) for source in self.sources if source in by_source
        ]
        rows = [row for own in of_each_source for row in own]
        hidden = hidden_groups(groups, [group for row in rows for cell in row.cells for group in cell])
        return Table(
            [cell for own in of_each_source for cell in self._cells(own)],
            other_groups=list(dict.fromkeys(entry.option for entry in hidden)),
            folder_notes=left_out_notes(hidden),
            records=self._records(groups),
            shift_ms=SHIFT_MS if self.view.shift_ms is None else self.view.shift_ms,
            part=rows[0].runs[0].set if self.view.by == "set" else "",
        )

    def _records(self, groups: Sequence[Group]) -> list[Record]:
        """The records for a table, also those of a set that has lost its place to a more complete one."""
        tables = {_table_of(group.first) for group in groups}
        records = [record for record in records_among(self._best) if _table_of(record.run) in tables]
        return [record for record in records if not self.view.sizes or record.run.size in self.view.sizes]

    def _cells(self, rows: Sequence[LineRuns]) -> Iterator[Cell]:
        """Make one source's cells, under its own limit.

        Another source's higher limit would turn its dashes into open questions.
        """
        leading = [own[0] for own in grouped(rows, attrgetter("size")).values()]
        limit = self.view.time_limit or usual_limit([run for row in leading for run in row.runs])
        for row in rows:
            count = max(max(run.count, run.index + 1) for run in row.runs)
            count = min(count, self.view.count or count)
            for seeds in row.cells:
                yield Cell([run for seed in seeds for run in seed.runs], count, limit, self._best, row.line)


def _current(stored: Sequence[Run], time_limit: float | None) -> list[Run]:
    """The runs that count.

    An attempt replaces only those of its own source, but any source's partition can refute a bound.
    """
    everything = Ledger(stored)
    sources = grouped(stored, source_of).values()
    if len(sources) < 2:
        return everything.current(time_limit)
    return [everything.checked(run) for own in sources for run in Ledger(own).current(time_limit)]


def tables_on(graphs: str, lines: Lines) -> dict[TableLine, Table]:
    """A table for each line that ran this kind of graph."""
    own = {line: [cell for key, cell in cells.items() if key[0] == graphs] for line, cells in lines.items()}
    return {line: Table(cells) for line, cells in own.items() if cells}


def by_source(lines: Lines) -> dict[RunSource, Lines]:
    """Sort the lines by their source. Each source is assessed by itself, so its lines don't repeat its name."""

    def source_to_assess(line: TableLine) -> RunSource:
        # Under `--by solver` the solvers stay together, since a finding rests on all of them.
        return RunSource(line.source.name) if line.source.by == "solver" else line.source

    sources = grouped(lines, source_to_assess)
    return {source: {line._replace(source=RunSource()): lines[line] for line in own} for source, own in sources.items()}
