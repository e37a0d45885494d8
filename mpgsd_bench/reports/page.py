"""The report: one HTML page that needs nothing beside it."""

import base64
from collections.abc import Sequence

from jinja2 import Environment, PackageLoader

from mpgsd_bench.display.figures import figure_bytes
from mpgsd_bench.display.grid import Grid
from mpgsd_bench.display.panels import Plot
from mpgsd_bench.reports.paper import findings
from mpgsd_bench.reports.paper.beside import CREDIT, agreement_grids, paper_grids
from mpgsd_bench.reports.summary import Summary, Table
from mpgsd_bench.reports.tables import grids
from mpgsd_bench.reports.tables.notes import SUBJECTS, conditions, protocol
from mpgsd_bench.reports.tables.times import detail_grid
from mpgsd_bench.version import __version__

_PAGE_PIXELS = 1100
"""What page.html leaves for a table on a screen of 1280 px, less room for a wider font."""


def _fits(grid: Grid) -> bool:
    return grid.width(lambda text: sum(10 if char.isalpha() else 8 for char in text), 15) <= _PAGE_PIXELS


def page(summary: Summary, plots: Sequence[Plot]) -> str:
    tables = summary.tables
    environment = Environment(loader=PackageLoader(__package__, "."), autoescape=True, trim_blocks=True)
    return environment.get_template("page.html").render(
        version=__version__,
        credit=CREDIT,
        judged=findings.judge(summary.witnesses),
        findings=findings,
        fits=_fits,
        main=[grid.escaped() for table in tables for grid in grids(table)],
        beside=[
            grid.escaped() for grid in agreement_grids(summary.witnesses) + [g for t in tables for g in paper_grids(t)]
        ],
        detail=[detail_grid(table).escaped() for table in tables],
        plots=[(plot, base64.b64encode(figure_bytes(plot.figure, "svg")).decode()) for plot in plots],
        made={
            SUBJECTS[table.graphs].capitalize() + f" with {table.variant}" * bool(table.variant): _how_made(table)
            for table in tables
        },
        protocols=dict.fromkeys(map(protocol, tables)),
    )


def _how_made(table: Table) -> list[str]:
    runs = table.records
    dates = sorted({run.finished[:10] for run in runs} - {""})
    counts = ", ".join(f"{count:,} {status}" for status, count in table.runs["status"].value_counts().items())
    machines = {
        f"Machine: {run.machine.get('system')}, {run.machine.get('cores')} cores, {run.machine.get('memory_mb')} MB."
        for run in runs
        if run.machine
    }
    software = {
        "Software: " + ", ".join(f"{name} {v}" for name, v in run.versions.items() if v) + "."
        for run in runs
        if run.versions
    }
    period = f", made {dates[0]}" + f" to {dates[-1]}" * (len(dates) > 1) if dates else ""
    return [
        f"Protocol: {protocol(table)}.",
        f"Runs: {counts}{period}.",
        *conditions(table),
        *sorted(machines),
        *sorted(software),
    ]
