"""What `history` shows of a workload over a series of commits: a table, a plot and JSON.

The commits have been measured and judged by then, in `api/gates.py`.
"""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean, geometric_mean
from typing import Any

from mpgsd_bench.bench.gates.judging import BUILD, OBJECTIVE, SOLVE, TIMED, WORK
from mpgsd_bench.bench.gates.repository import Commit
from mpgsd_bench.bench.gates.wording import as_report
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.display.words import counted, number
from mpgsd_bench.problem.errors import printable

_HEADINGS = {WORK: "Work", BUILD: "Build, ms", SOLVE: "Solve, ms", OBJECTIVE: "Objective"}


@dataclass
class CommitRuns:
    """The workload's runs on one commit."""

    commit: Commit
    runs: list[Run] = field(default_factory=list)
    trouble: str = ""
    """Why the commit does not run. It is empty if it runs."""
    rises: list[str] = field(default_factory=list)
    """A line for each regression against the last commit before it that runs."""

    @property
    def verdict(self) -> str:
        """The words that mark the commit in the table and the plot, if any."""
        if self.trouble:
            return "does not run"
        return "rose" if self.rises else ""

    def figures(self) -> dict[str, dict[str, float]]:
        """The mean of each quantity, by method. It is geometric for all but the objective."""
        means: dict[str, dict[str, float]] = {}
        for name, runs in grouped(self.runs, lambda run: f"{run.method} on {run.solver}").items():
            costs = {
                WORK: [run.work for run in runs if run.work is not None],
                BUILD: [run.building_ms for run in runs if run.uses_solver],
                SOLVE: [run.solve_ms or 1000 * run.time_limit for run in runs],
            }
            means[name] = {}
            for quantity, values in costs.items():
                if values:
                    means[name][quantity] = geometric_mean(max(value, 1e-3) for value in values)
            means[name][OBJECTIVE] = fmean(run.objective or 0 for run in runs)
        return means


def history_report(series: Sequence[CommitRuns], crept: Sequence[str], notes: Sequence[str], limit: float) -> str:
    """The report in Markdown. `crept` are the rises from the first commit that runs to the last."""
    ran = [step for step in series if not step.trouble]
    risen = [step for step in ran if step.rises]
    lines = [f"{step.commit.id} ({step.commit.subject}): {cause}" for step in risen for cause in step.rises]
    if risen:
        headline = f"The cost rose at {', '.join(step.commit.id for step in risen)}."
    elif len(ran) < 2:
        headline = "Only one commit runs, so there is nothing to compare."
    elif crept:
        lines = list(crept)
        headline = f"The cost crept up from {ran[0].commit.id} to {ran[-1].commit.id}, in steps below the limit."
    else:
        headline = f"No rise in the {counted(len(ran), 'commit')} that ran."
    rows = []
    for step in series:
        by_method = step.figures() or {"": {}}  # A commit that does not run still gets a row.
        for name, figures in by_method.items():
            entries = [number(figures[quantity]) if quantity in figures else "" for quantity in _HEADINGS]
            has_risen = any(cause.startswith(f"{name},") for cause in step.rises)
            rows.append([*step.commit, name, *entries, step.verdict if step.trouble or has_risen else ""])
    remarks = [f"Work and times are geometric means. A rise is above {limit:g} times the last commit that runs."]
    remarks += [f"{step.commit.id} does not run: {step.trouble}" for step in series if step.trouble]
    blocks = [Block("", [*_HEADINGS.values(), "Verdict"])]
    grid = Grid("Oldest first", ["Commit", "Subject", "Method"], blocks, [Section("", rows)], remarks)
    return as_report(headline, lines, grid, notes)


def history_entries(series: Sequence[CommitRuns]) -> list[dict[str, Any]]:
    """The costs of each commit and method, as JSON for github-action-benchmark."""
    return [
        {
            "name": f"{step.commit.id} {name}: {quantity}",
            "unit": "ms" if quantity in TIMED else quantity,
            "value": round(value, 6),
            "extra": step.commit.subject,
        }
        for step in series
        for name, figures in step.figures().items()
        for quantity, value in figures.items()
        if quantity != OBJECTIVE
    ]


def history_plot(series: Sequence[CommitRuns], file_format: str) -> bytes:
    """Draw a panel for each quantity, with the commits from top to bottom, where their subjects have room."""
    import matplotlib
    from matplotlib.figure import Figure

    from mpgsd_bench.display.figures import COLOURS, STYLE, figure_bytes

    by_commit = [step.figures() for step in series]
    methods = list(dict.fromkeys(method for by_method in by_commit for method in by_method))
    measured = {quantity for by_method in by_commit for means in by_method.values() for quantity in means}
    quantities = [quantity for quantity in (WORK, BUILD, SOLVE) if quantity in measured]
    rows = range(len(series))
    with matplotlib.rc_context(STYLE):
        figure = Figure((4 + 2.4 * len(quantities), 1.6 + 0.32 * len(series)), layout="constrained")
        panels = figure.subplots(1, len(quantities), sharey=True, squeeze=False)[0]
        for panel, quantity in zip(panels, quantities, strict=True):
            for at, method in enumerate(methods):
                values = [by_method.get(method, {}).get(quantity, math.nan) for by_method in by_commit]
                panel.plot(values, rows, "o-", color=COLOURS[at % len(COLOURS)])
            for row, step in enumerate(series):
                if step.rises:
                    panel.axhspan(row - 0.5, row + 0.5, color="0.9")
            panel.set(xlabel=_HEADINGS[quantity], xlim=(0, 1.05 * panel.get_xlim()[1]), ylim=(len(series) - 0.5, -0.5))
        panels[0].set_yticks(rows, list(map(_label, series)))
        figure.legend(panels[0].lines, map(printable, methods), loc="outside upper right", ncols=3, frameon=False)
    return figure_bytes(figure, file_format)


def _label(step: CommitRuns) -> str:
    title = textwrap.shorten(f"{step.commit.id} {step.commit.subject}", 44)
    return printable(f"{title} ({step.verdict})" if step.verdict else title)
