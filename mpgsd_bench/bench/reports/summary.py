"""Stored runs, sorted into tables: runs -> the frame's groups -> the most complete of them -> cells."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from mpgsd_bench.bench.instances.sizes import KINDS, PAPER_FORMULATIONS
from mpgsd_bench.bench.reports.cells import SHIFT_MS, Cell
from mpgsd_bench.bench.reports.choice import left_out, of_one_set, rows_of, usual_limit
from mpgsd_bench.bench.reports.frame import Group, groups_of
from mpgsd_bench.bench.reports.lines import AS_PAPER, Line
from mpgsd_bench.bench.reports.optima import optima_of
from mpgsd_bench.bench.reports.selection import View, grouped, pick_option, picked, told_apart
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.bench.runs.record import Run

LineCells = Mapping[tuple[str, str, str], Cell]
"""The cells of one line, by kind of graph, size and method."""
Lines = Mapping[Line, LineCells]


class Summary:
    """`evidence` adds runs that may know an optimum but are not shown."""

    def __init__(self, stored: Sequence[Run], view: View, evidence: Sequence[Run] = ()) -> None:
        current = Ledger(stored).current(view.time_limit)
        self.view = view
        self._optima = optima_of([*current, *evidence])
        self._groups = groups_of(picked(told_apart(current), view))
        self.tables = self._tables(self._groups)

    @cached_property
    def papers_tables(self) -> list[Table]:
        """Of the plain problem, and of the paper's formulations unless the view names methods."""
        groups = self._groups_of_the_tables(self.view.variant)
        return self._tables(g for g in groups if self.view.methods or g.first.method in PAPER_FORMULATIONS["trees"])

    @cached_property
    def lines(self) -> Lines:
        """Every solver's cells on the plain problem, shown or not, with the other methods' on its sizes.

        The line with the most cells comes first.
        """
        by_line = grouped(self._groups_of_the_tables(""), lambda group: group.line)
        natives = by_line.pop(Line(), [])
        found = {}
        for line, own in by_line.items():
            rows = {(group.first.graphs, group.first.row) for group in own}
            tables = self._tables(own + [group for group in natives if (group.first.graphs, group.first.row) in rows])
            found[line] = {(table.graphs, *key): cell for table in tables for key, cell in table.cells.items()}
        return dict(sorted(found.items(), key=lambda item: (-len(item[1]), item[0].name)))

    def _groups_of_the_tables(self, variant: str) -> list[Group]:
        shown = {(table.set, table.graphs, variant) for table in self.tables if table.variant == variant}
        return [group for group in self._groups if (group.first.set, group.first.graphs, group.first.variant) in shown]

    def _tables(self, groups: Iterable[Group]) -> list[Table]:
        """The plain problem's come first, and each variant has its own."""
        by_table = grouped(groups, lambda group: (group.first.variant, KINDS.index(group.first.graphs)))
        return [self._table(by_table[key]) for key in sorted(by_table)]

    def _table(self, groups: list[Group]) -> Table:
        rows = rows_of(of_one_set(groups), self.view.time_limit)
        leading = {row.runs[0].row: row for row in reversed(rows)}.values()
        limit = self.view.time_limit or usual_limit([run for row in leading for run in row.runs])
        cells = []
        for row in rows:
            count = max(max(run.count, run.index + 1) for run in row.runs)
            count = min(count, self.view.count or count)
            for seeds in row.cells:
                cells.append(Cell([run for seed in seeds for run in seed.runs], count, limit, self._optima, row.line))
        shift_ms = SHIFT_MS if self.view.shift_ms is None else self.view.shift_ms
        in_sight = {pick_option(row.runs[0], "cpu") for row in rows if row.line.solver == AS_PAPER}
        return Table(cells, [option for option in left_out(groups, rows) if option not in in_sight], shift_ms)


def tables_on(graphs: str, lines: Lines) -> dict[Line, Table]:
    """Of the lines that ran this kind of graph."""
    own = {line: [cell for key, cell in cells.items() if key[0] == graphs] for line, cells in lines.items()}
    return {line: Table(cells) for line, cells in own.items() if cells}
