"""Plots over single instances: performance profiles, and instances solved over time."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mpgsd_bench.bench.reports.cells import TO_BEST, TO_PROOF, Clock, geometric_mean
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.reports.summary import Lines, tables_on
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, untraced
from mpgsd_bench.display.panels import Panel, Plot, Styles, logarithmic, method_keys, styles_of
from mpgsd_bench.display.words import counted

_RULE = (
    "Each panel holds the instances that every formulation in it attempted on that solver and kind of CPU. An "
    "instance's time is the geometric mean over its seeds. It has none if a seed fell short, or if it was skipped "
    "after a timeout."
)
_SHORTEST_MS = 1e-3
_MOST_STEPS = 250
"""More can't be seen, and would only swell the page."""


class _PanelData(NamedTuple):
    """The data of one panel.

    `times` has a row for each method and a column for each instance. It is infinite if the method did not get there.
    """

    heading: str
    methods: list[str]
    times: np.ndarray


def _panel_data(name: str, table: Table, clock: Clock) -> list[_PanelData]:
    """The data of a panel for each kind of CPU. On the clock of the best known value, each needs a heuristic."""
    methods = table.provers if clock is TO_PROOF else table.methods
    table = table if clock is TO_PROOF else table.levelled
    cpus = sorted({cell.first.cpu for cell in table.cells.values() if cell.first.uses_solver or not table.formulations})
    by_panel = []
    for cpu in cpus:
        times = {method: own for method in methods if (own := _times(table, method, cpu, clock))}
        # The instances are those that every formulation attempted, or without formulations every method.
        deciding = table.formulations or list(times)
        attempted = [set(own) for method, own in times.items() if method in deciding]
        places = sorted(set.intersection(*attempted)) if attempted else []
        rows = {method: [own[place] for place in places] for method, own in times.items() if own.keys() >= set(places)}
        is_on_its_clock = clock is TO_PROOF or not rows.keys().isdisjoint(table.heuristics)
        if is_on_its_clock and np.isfinite(list(rows.values())).any():
            instances = f"{len(places)} instances of {counted(len({size for size, _ in places}), 'size')}"
            heading = [name, instances, f"{table.time_limit:g} s", cpu if len(cpus) > 1 else ""]
            by_panel.append(_PanelData(", ".join(filter(None, heading)), list(rows), np.array(list(rows.values()))))
    return by_panel


def _times(table: Table, method: str, cpu: str, clock: Clock) -> dict[tuple[str, int], float]:
    """A method's time on each instance, by size and index.

    An instance that was skipped is unsolved, but not one that the licence refused.
    """
    times: dict[tuple[str, int], float] = {}
    for size in table.sizes:
        cell = table.cells.get((size, method))
        if cell is None or cell.first.cpu != cpu:
            continue
        if cell.state in ("timeout", "memory") and not cell.is_subset:
            times |= {(size, index): np.inf for index in range(cell.count)}
        for index, runs in grouped(cell.attempts, attrgetter("index")).items():
            # A heuristic that is alone would always reach the best value that it has found itself.
            if clock is TO_PROOF or len(table.methods) > 1 or cell.reference_value(runs[0]):
                times[size, index] = _over_seeds([clock.ms(cell, run) for run in runs])
    return times


def _over_seeds(times: Sequence[float]) -> float:
    return geometric_mean([max(ms, _SHORTEST_MS) for ms in times]) if all(map(math.isfinite, times)) else math.inf


def time_curves(table: Table, lines: Lines) -> list[Plot]:
    """Plot a performance profile and the instances solved over time, by the solve time of the methods that prove.

    Beside heuristics there is also a profile by the time to the best known value. With heuristics alone, both plots go
    by that time.
    """
    parts = {line.name: own for line, own in tables_on(table.graphs, lines).items() if own.set == table.set}
    if table.variant or not parts:
        parts = {line.run_on: own for line, own in table.lines.items()}
    elif without_formulations := table.sources.keys() - {line.source for line in lines}:
        parts |= {source.title: own for source, own in table.sources.items() if source in without_formulations}
    by_panel = {
        clock: [data for name, own in parts.items() for data in _panel_data(name, own, clock)]
        for clock in (TO_PROOF, TO_BEST)
    }
    subject = ", with ".join(filter(None, [f"{SUBJECTS[table.graphs]}, {table.set} set", table.variant]))
    cells = [cell for own in parts.values() for cell in own.all_cells]

    def plot(name: str, title: str, caption: str, clock: Clock, draw: Callable[..., None]) -> Plot:
        styles = styles_of(list(dict.fromkeys(method for data in by_panel[clock] for method in data.methods)))
        panels = [Panel(data.heading, partial(draw, data, styles, clock)) for data in by_panel[clock]]
        doubts = untraced(cell for cell in cells if cell.first.method in styles) if clock is TO_BEST else []
        caption = " ".join([f"{caption}, by {clock.name}.", _RULE, *doubts])
        return Plot(
            f"{name}-{table.name}", f"{title} by {clock.name} on {subject}", caption, panels, method_keys(styles)
        )

    share = "The share of the instances that are within a factor of the fastest method"
    clocks = [clock for clock, own in by_panel.items() if own]
    plots = []
    for clock in clocks[:1]:
        plots.append(plot("profile", "Performance profile", share, clock, _profile))
        plots.append(plot("solved", "Instances done", "How many instances are done within a time", clock, _solved))
    return plots + [plot("profile-best", "Performance profile", share, clock, _profile) for clock in clocks[1:]]


def _steps(axes: Axes, data: _PanelData, styles: Styles, start: float, per_instance: float) -> None:
    end = max(10 * start, 1.5 * data.times[np.isfinite(data.times)].max(initial=0))
    for method, values in zip(data.methods, data.times, strict=True):
        reached = np.sort(values[np.isfinite(values)])
        kept = np.unique(np.linspace(0, len(reached) - 1, min(len(reached), _MOST_STEPS)).round().astype(int))
        counts = np.array([0, *(kept + 1), len(reached)])
        axes.step([start, *reached[kept], end], per_instance * counts, where="post", markevery=0.15, **styles[method])
    top = per_instance * data.times.shape[1]
    axes.set_ylim(-0.02 * top, 1.03 * top)
    logarithmic(axes, "x")


def _profile(data: _PanelData, styles: Styles, _: Clock, axes: Axes) -> None:
    with np.errstate(invalid="ignore"):  # where no method solved an instance
        factors = data.times / data.times.min(axis=0)
    _steps(axes, data._replace(times=factors), styles, start=1, per_instance=100 / factors.shape[1])
    axes.set(xlabel="Time / time of the fastest method", ylabel="Instances, %")


def _solved(data: _PanelData, styles: Styles, clock: Clock, axes: Axes) -> None:
    _steps(axes, data, styles, start=min(data.times.min(), 1000) / 1.5, per_instance=1)
    axes.set(xlabel=f"{clock.name.capitalize()}, ms", ylabel=f"Instances {clock.verb.lower()}")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
