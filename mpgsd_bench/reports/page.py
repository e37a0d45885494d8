"""The report: one HTML page that needs nothing beside it."""

import base64
from collections.abc import Sequence

from jinja2 import Environment, PackageLoader

from mpgsd_bench.reports import findings
from mpgsd_bench.reports.figures import figure_bytes
from mpgsd_bench.reports.paper import CREDIT, paper_grids
from mpgsd_bench.reports.plots import Plot
from mpgsd_bench.reports.summary import Table
from mpgsd_bench.reports.tables import SUBJECTS, conditions, detail_grid, grids, protocol
from mpgsd_bench.version import __version__


def page(tables: Sequence[Table], plots: Sequence[Plot]) -> str:
    environment = Environment(loader=PackageLoader(__package__, "."), autoescape=True, trim_blocks=True)
    return environment.get_template("page.html").render(
        version=__version__,
        credit=CREDIT,
        judged=findings.judge(tables),
        main=[grid.escaped() for table in tables for grid in grids(table)],
        beside=[grid.escaped() for table in tables for grid in paper_grids(table)],
        detail=[detail_grid(table).escaped() for table in tables],
        plots=[(plot, base64.b64encode(figure_bytes(plot.figure, "svg")).decode()) for plot in plots],
        made={SUBJECTS[table.graphs].capitalize(): _how_made(table) for table in tables},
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
        "Software: " + ", ".join(f"{name} {v}" for name, v in run.versions.items()) + "."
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
