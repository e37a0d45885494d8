"""The stored partitions that serve more than the best known values which ship with the package."""

from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.display.words import counted
from mpgsd_bench.problem.scaling import figure

_ON_TRUST = "Stored partitions are taken on trust here. Check a record with `verify --results` before you claim it."


def records_grids(table: Table) -> list[Grid]:
    rows = []
    notes = [_ON_TRUST]
    for best in table.records:
        run, shipped = best.found_by, best.shipped
        assert run and shipped  # A record has both.
        figures = map(figure, (best.value, shipped.objective, shipped.bound))
        rows.append([run.size, str(run.index), run.method, *figures, "optimal" if best.is_proven else "open"])
        if best.value > shipped.bound:
            notes.append(f"{run.label} serves more than the shipped bound, so one of the two is wrong.")
    blocks = [Block("Record", ["Served"]), Block("Shipped", ["Best known", "Bound"]), Block("Now", ["Instance is"])]
    subject = ", with ".join(filter(None, [f"{table.set} set", table.variant]))
    title = f"Records on {SUBJECTS[table.graphs]}: {subject}, {counted(len(rows), 'instance')}"
    stub = ["Size", "Index", "Method"]
    return [Grid(title, stub, blocks, [Section("", rows)], notes, f"records-{table.name}")] if rows else []


def records_in_words(table: Table) -> list[str]:
    """For CSV, which has no room for another table."""
    return [
        f"Record: {best.found_by.label} serves {figure(best.value)}, against {figure(best.shipped.objective)}."
        for best in table.records
        if best.found_by and best.shipped
    ]
