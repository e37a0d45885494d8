"""A workload over a series of commits, as a table, a plot and JSON."""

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
class Trial:
    """The workload on one commit."""

    commit: Commit
    runs: list[Run] = field(default_factory=list)
    trouble: str = ""
    """Why the commit does not run."""
    rises: list[str] = field(default_factory=list)
    """Against the last commit before it that runs."""

    def figures(self) -> dict[str, dict[str, float]]:
        """By method and quantity."""
        found = {}
        for name, runs in grouped(self.runs, lambda run: f"{run.method} on {run.solver}").items():
            values = {
                WORK: [run.work for run in runs if run.work is not None],
                BUILD: [run.building_ms for run in runs if run.uses_solver],
                SOLVE: [run.solve_ms or 1000 * run.time_limit for run in runs],
            }
            found[name] = {key: geometric_mean(max(x, 1e-3) for x in own) for key, own in values.items() if own}
            found[name][OBJECTIVE] = fmean(run.objective or 0 for run in runs)
        return found


def history_report(trials: Sequence[Trial], crept: Sequence[str], notes: Sequence[str], limit: float) -> str:
    """`crept` are the rises from the first commit that runs to the last."""
    ran = [trial for trial in trials if not trial.trouble]
    risen = [trial for trial in ran if trial.rises]
    lines = [f"{trial.commit.id} ({trial.commit.subject}): {cause}" for trial in risen for cause in trial.rises]
    if risen:
        headline = f"The cost rose at {', '.join(trial.commit.id for trial in risen)}."
    elif len(ran) < 2:
        headline = "Only one commit runs, so there is nothing to compare."
    elif crept:
        lines = list(crept)
        headline = f"The cost crept up from {ran[0].commit.id} to {ran[-1].commit.id}, in steps below the limit."
    else:
        headline = f"No rise in the {counted(len(ran), 'commit')} that ran."
    rows = []
    for trial in trials:
        verdict = "does not run" if trial.trouble else "rose" if trial.rises else ""
        for name, figures in (trial.figures() or {"": {}}).items():
            own = [number(figures[key]) if key in figures else "" for key in _HEADINGS]
            has_risen = any(cause.startswith(f"{name},") for cause in trial.rises)
            rows.append([*trial.commit, name, *own, verdict if trial.trouble or has_risen else ""])
    remarks = [f"Work and times are geometric means. A rise is above {limit:g} times the last commit that runs."]
    remarks += [f"{trial.commit.id} does not run: {trial.trouble}" for trial in trials if trial.trouble]
    blocks = [Block("", [*_HEADINGS.values(), "Verdict"])]
    grid = Grid("Oldest first", ["Commit", "Subject", "Method"], blocks, [Section("", rows)], remarks)
    return as_report(headline, lines, grid, notes)


def history_entries(trials: Sequence[Trial]) -> list[dict[str, Any]]:
    return [
        {
            "name": f"{trial.commit.id} {name}: {quantity}",
            "unit": "ms" if quantity in TIMED else quantity,
            "value": round(value, 6),
            "extra": trial.commit.subject,
        }
        for trial in trials
        for name, figures in trial.figures().items()
        for quantity, value in figures.items()
        if quantity != OBJECTIVE
    ]


def history_plot(trials: Sequence[Trial], file_format: str) -> bytes:
    """A panel for each quantity, with the commits from top to bottom, where their subjects have room."""
    import matplotlib
    from matplotlib.figure import Figure

    from mpgsd_bench.display.figures import COLOURS, STYLE, figure_bytes

    figures = [trial.figures() for trial in trials]
    names = list(dict.fromkeys(name for own in figures for name in own))
    shown = [key for key in (WORK, BUILD, SOLVE) if any(key in each for own in figures for each in own.values())]
    with matplotlib.rc_context(STYLE):
        figure = Figure((4 + 2.4 * len(shown), 1.6 + 0.32 * len(trials)), layout="constrained")
        panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
        for panel, key in zip(panels, shown, strict=True):
            for at, name in enumerate(names):
                values = [own.get(name, {}).get(key, math.nan) for own in figures]
                panel.plot(values, range(len(trials)), "o-", color=COLOURS[at % len(COLOURS)])
            for at in (at for at, trial in enumerate(trials) if trial.rises):
                panel.axhspan(at - 0.5, at + 0.5, color="0.9")
            panel.set(xlabel=_HEADINGS[key], xlim=(0, 1.05 * panel.get_xlim()[1]), ylim=(len(trials) - 0.5, -0.5))
        marks = [" (does not run)" if trial.trouble else " (rose)" if trial.rises else "" for trial in trials]
        titles = [textwrap.shorten(f"{trial.commit.id} {trial.commit.subject}", 44) for trial in trials]
        labels = [printable(title + mark) for title, mark in zip(titles, marks, strict=True)]
        panels[0].set_yticks(range(len(trials)), labels)
        figure.legend(panels[0].lines, map(printable, names), loc="outside upper right", ncols=3, frameon=False)
    return figure_bytes(figure, file_format)
