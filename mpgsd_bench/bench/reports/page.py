"""The report: one HTML page that needs nothing beside it.

This gathers the grids and pictures, and the template page.html sets them.
"""

import base64
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import matplotlib
from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from mpgsd_bench.bench.instances.sizes import KINDS
from mpgsd_bench.bench.reports.folders import source_of
from mpgsd_bench.bench.reports.paper import findings, printed, prose
from mpgsd_bench.bench.reports.paper.beside import agreement_grids, ratio_grids
from mpgsd_bench.bench.reports.plots.ratios import RATIOS
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.reports.summary import Summary, tables_on
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables import main_grids
from mpgsd_bench.bench.reports.tables.detail import detail_grids
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, failure_notes, protocol, software
from mpgsd_bench.bench.reports.tables.times import times_grid
from mpgsd_bench.bench.reports.tables.versus import versus_grids
from mpgsd_bench.display.figures import figure_bytes
from mpgsd_bench.display.grid import Block, Grid, Section, said_once
from mpgsd_bench.display.panels import Plot
from mpgsd_bench.display.words import listed, span
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.version import __version__

_PAGE_PIXELS = 1100
"""What page.html leaves for a table on a screen of 1280 px, less room for a wider font."""


class _Picture(NamedTuple):
    """A plot as images in base 64, which the page sets side by side as far as there is room."""

    plot: Plot
    legend: str
    panels: list[str]


def _fits(grid: Grid) -> bool:
    return grid.width(lambda text: sum(10 if char.isalpha() else 8 for char in text), 15) <= _PAGE_PIXELS


def _shown(value: object) -> object:
    """Make printable each text that goes into the page, since a name may hold bytes that the locale can't decode."""
    return printable(value) if type(value) is str and not value.isprintable() else value


def _encoded(figure: Figure) -> str:
    with matplotlib.rc_context({"svg.fonttype": "none"}):  # Text drawn as outlines would double the page's size.
        return base64.b64encode(figure_bytes(figure, "svg")).decode()


def page(summary: Summary, plots: Sequence[Plot], versus: str | None = None) -> str:
    """Render the report as HTML. It opens as `tables --paper` does: the paper's tables, and then its findings."""
    tables = summary.tables
    lines = summary.lines
    view = summary.view
    sources = findings.assess_each_source(lines) if view.is_whole else []
    assessed = [source for source in sources if source.assessments]
    pictures = [
        _Picture(plot, _encoded(plot.legend_figure()), [*map(_encoded, plot.panel_figures())]) for plot in plots
    ]
    papers = [table for table in summary.papers_tables if table.traits.is_the_papers]
    opening = papers or tables
    sizes = view.every_size if papers else []
    sections = {
        "main": [grid for table in opening for grid in main_grids(table, with_paper=True, every_size=sizes)],
        "solvers": _other_solvers(summary, opening),
        "cells": agreement_grids(lines) if assessed else [],
        "ratios": ratio_grids(lines),
        "versus": [grid for table in tables if versus for grid in versus_grids(table, versus)],
        "others": [grid for table in tables if papers and _has_more(table, papers) for grid in main_grids(table)],
        "detail": [grid for table in tables for grid in detail_grids(table)],
    }
    # A note stands once on the whole page, so all grids go through `said_once` together and are then dealt back.
    grids = iter(said_once(chain.from_iterable(sections.values())))
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, trim_blocks=True, finalize=_shown
    )
    return environment.get_template("page.html").render(
        version=__version__,
        paper=printed,
        prose=prose,
        rules=findings.RULES,
        fits=_fits,
        answers=[prose.answer(source) for source in sources],
        coverage=_coverage(tables),
        assessed=assessed,
        headline_pictures=[picture for picture in pictures if picture.plot.name == RATIOS],
        pictures=[picture for picture in pictures if picture.plot.name != RATIOS],
        made=_how_made(summary),
        **{name: [next(grids).escaped() for _ in own] for name, own in sections.items()},
    )


def _coverage(tables: Sequence[Table]) -> list[str]:
    """For each source, on how many sizes the formulations ran, and why their solver changes from row to row."""
    sources = grouped((cell for table in tables for cell in table.leading_cells), lambda cell: cell.line.source.title)
    paragraphs = []
    for title, cells in sources.items():
        sizes = grouped(cells, attrgetter("first.variant", "first.graphs", "first.row")).values()
        without = [own for own in sizes if not own[0].line.solver]
        sentences = []
        if 0 < len(without) < len(sizes):
            others = listed(dict.fromkeys(cell.first.method for own in without for cell in own))
            sentences.append(f"The formulations ran on {len(sizes) - len(without)} of the {len(sizes)} sizes.")
            sentences.append(f"On the others only {others} ran.")
        solvers = {cell.first.solver for cell in cells if cell.first.uses_solver}
        is_limited = any(cell.first.solver == "cplex" and "licence_limit" in cell.first.machine for cell in cells)
        if is_limited and len(solvers) > 1:
            sentences.append("The solver changes from row to row, since CPLEX's licence admits only small models.")
        if sentences:
            paragraphs.append(": ".join(filter(None, [title, " ".join(sentences)])))
    return paragraphs


def _other_solvers(summary: Summary, shown: Sequence[Table]) -> list[Grid]:
    """The times on each solver that counts in the findings but has no line, or not all of them, in the tables."""
    in_sight = {id(cell.first) for table in (*shown, *summary.tables) for cell in table.all_cells}
    grids = []
    for graphs in KINDS:
        for line, table in tables_on(graphs, summary.lines).items():
            cells = [cell for cell in table.all_cells if cell.first.uses_solver]
            if line.is_fair and any(id(cell.first) not in in_sight for cell in cells):
                grid = times_grid(Table(cells))
                notes = [*failure_notes(Table(cells).failures), *grid.notes]
                title = f"Solve times in ms on {SUBJECTS[graphs]}, run on {line.name}: {protocol(table)}"
                grids.append(replace(grid, title=title, notes=notes))
    return grids


def _has_more(table: Table, papers: Sequence[Table]) -> bool:
    """Whether it has methods that the paper's tables leave out."""
    return not any((own.name, own.methods) == (table.name, table.methods) for own in papers)


def _how_made(summary: Summary) -> list[Grid]:
    """Every run that the page rests on: those of the tables, and those of the other solvers in the findings."""
    cells = [cell for table in summary.tables for cell in table.shown]
    cells += [cell for own in summary.lines.values() for cell in own.values()]
    runs = {(source_of(run), run.key): run for cell in cells for run in cell.attempts}.values()
    groups = grouped(runs, lambda run: (f"{software(run)} {source_of(run)}".strip(), run.cpu, str(run.threads)))
    rows = []
    for group, own in sorted(groups.items()):
        statuses = Counter(run.status for run in own)
        dates = {run.finished[:10] for run in own}
        ends = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
        rows.append([*group, f"{len(own):,}", ends, span(min(dates), max(dates))])
    versions = {f"{name} {version}" for run in runs for name, version in run.versions.items() if version}
    machines = {
        f"{run.machine.get('system')} with {run.machine.get('cores')} cores and {run.machine.get('memory_mb')} MB"
        for run in runs
        if run.machine
    }
    facts = {"Machines": machines, "Software": versions}
    notes = [f"{what}: {', '.join(sorted(own))}." for what, own in facts.items() if own]
    blocks = [Block("", ["CPU", "Threads", "Runs", "How they ended", "Made"])]
    return [Grid("The runs behind this page", ["Run on"], blocks, [Section("", rows)], notes).escaped()]
