"""The stored partitions that serve more than the best known values which ship with the package."""

from collections.abc import Sequence
from operator import attrgetter

from mpgsd_bench.bench.reports.optima import Record
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.display.words import counted
from mpgsd_bench.problem.scaling import figure

_ON_TRUST = "Stored partitions are taken on trust here. Check a record with `verify --results` before you claim it."


def records_grids(table: Table) -> list[Grid]:
    """A table of the records for each set that has some."""
    return [_grid(table, own) for own in grouped(table.records, attrgetter("run.set")).values()]


def _grid(table: Table, records: Sequence[Record]) -> Grid:
    rows = []
    notes = [_ON_TRUST]
    for run, shipped, best in records:
        figures = map(figure, (best.value, shipped.objective, shipped.bound))
        rows.append([run.size, str(run.index), run.method, *figures, "optimal" if best.is_proven else "open"])
        if best.value > shipped.bound:
            notes.append(f"{run.label} serves more than the shipped bound, so one of the two is wrong.")
    blocks = [Block("Record", ["Served"]), Block("Shipped", ["Best known", "Bound"]), Block("Now", ["It is"])]
    subject = ", with ".join(filter(None, [f"{records[0].run.set} set", table.variant]))
    title = f"Records on {SUBJECTS[table.graphs]}: {subject}, {counted(len(rows), 'instance')}"
    return Grid(
        title,
        stub=["Size", "Index", "Method"],
        blocks=blocks,
        sections=[Section("", rows)],
        notes=notes,
        label=f"records-{table.name}",
    )


def records_in_words(table: Table) -> list[str]:
    """A sentence for each record, beside CSV, which has no room for another table."""
    return [
        f"Record: {run.label} serves {figure(best.value)}, against the best known {figure(shipped.objective)}."
        for run, shipped, best in table.records
    ]
