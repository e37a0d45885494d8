"""The report: one HTML page that needs nothing beside it."""

import base64
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import matplotlib
from jinja2 import Environment, PackageLoader

from mpgsd_bench.bench.reports.paper import findings, printed, prose
from mpgsd_bench.bench.reports.paper.beside import agreement_grids, paper_times_grids, ratio_grids
from mpgsd_bench.bench.reports.plots import all_plots
from mpgsd_bench.bench.reports.plots.ratios import RATIOS
from mpgsd_bench.bench.reports.summary import Summary, Table
from mpgsd_bench.bench.reports.tables import detail_grids, main_grids
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, conditions, protocol
from mpgsd_bench.bench.reports.tables.versus import versus_grids
from mpgsd_bench.display.figures import figure_bytes
from mpgsd_bench.display.grid import Grid
from mpgsd_bench.display.panels import Plot
from mpgsd_bench.display.words import span
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.version import __version__

_PAGE_PIXELS = 1100
"""What page.html leaves for a table on a screen of 1280 px, less room for a wider font."""


class _Picture(NamedTuple):
    """A plot as two images in base 64, of which the browser takes the one that suits its width."""

    name: str
    title: str
    caption: str
    narrow: str
    wide: str


def _fits(grid: Grid) -> bool:
    return grid.width(lambda text: sum(10 if char.isalpha() else 8 for char in text), 15) <= _PAGE_PIXELS


def _shown(value: object) -> object:
    """Every text that goes into the page, since a name may hold bytes that the locale could not decode."""
    return printable(value) if type(value) is str and not value.isprintable() else value


def _encoded(plot: Plot) -> str:
    with matplotlib.rc_context({"svg.fonttype": "none"}):  # Text drawn as outlines would double the page's size.
        return base64.b64encode(figure_bytes(plot.figure, "svg")).decode()


def _printable(grids: Iterable[Grid]) -> list[Grid]:
    return [grid.escaped() for grid in grids]


def page(summary: Summary, narrow_plots: Sequence[Plot], versus: str | None = None) -> str:
    tables, judged = summary.tables, findings.judge(summary.solvers)
    pictures = [
        _Picture(narrow.name, wide.figure.get_suptitle(), narrow.caption, _encoded(narrow), _encoded(wide))
        for narrow, wide in zip(narrow_plots, all_plots(summary, wide=True), strict=True)
    ]
    beside = agreement_grids(summary.solvers) + paper_times_grids(summary.solvers)
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, trim_blocks=True, finalize=_shown
    )
    return environment.get_template("page.html").render(
        version=__version__,
        paper=printed,
        prose=prose,
        rules=findings.RULES,
        fits=_fits,
        answer=prose.answer(summary, judged),
        judged=judged,
        protocols=dict.fromkeys(map(protocol, tables)),
        headline_pictures=[picture for picture in pictures if picture.name == RATIOS],
        pictures=[picture for picture in pictures if picture.name != RATIOS],
        ratios=_printable(ratio_grids(summary.solvers)),
        main=_printable(grid for table in tables for grid in main_grids(table)),
        versus=_printable(grid for table in tables if versus for grid in versus_grids(table, versus)),
        beside=_printable(beside),
        detail=_printable(grid for table in tables for grid in detail_grids(table)),
        made={_subject(table): _how_made(table) for table in tables},
    )


def _subject(table: Table) -> str:
    subject = SUBJECTS[table.graphs].capitalize()
    return f"{subject} with {table.variant}" if table.variant else subject


def _how_made(table: Table) -> list[str]:
    statuses = Counter(run.status for cell in table.cells.values() for run in cell.attempts)
    made = "Runs: " + (", ".join(f"{count:,} {status}" for status, count in statuses.most_common()) or "none")
    if dates := {run.finished[:10] for run in table.runs} - {""}:
        made += f", made {span(min(dates), max(dates))}"
    machines = {
        f"Machine: {run.machine.get('system')}, {run.machine.get('cores')} cores, {run.machine.get('memory_mb')} MB."
        for run in table.runs
        if run.machine
    }
    software = {
        "Software: " + ", ".join(f"{name} {version}" for name, version in run.versions.items() if version) + "."
        for run in table.runs
        if run.versions
    }
    return [f"Protocol: {protocol(table)}.", f"{made}.", *conditions(table), *sorted(machines), *sorted(software)]
