"""Error against time: how good each method's best partition is from moment to moment."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, in_source, protocol, untraced
from mpgsd_bench.display.panels import Panel, Plot, Styles, logarithmic, method_keys, styles_of
from mpgsd_bench.display.words import counted

_SHORTEST_MS = 1e-3
Curve = tuple[np.ndarray, np.ndarray]
"""Moments in ms, and the mean error in percent from each on."""


def _sizes_scored_by(methods: Sequence[str], table: Table) -> list[str]:
    """The sizes that all these methods have ended on one kind of CPU, with an error for every attempt."""

    def is_scored(size: str) -> bool:
        cells = [cell for method in methods if (cell := table.cells.get((size, method)))]
        return (
            len(cells) == len(methods)
            and len({cell.first.cpu for cell in cells}) == 1
            and all(cell.state != "unfinished" and cell.scored == len(cell.attempts) for cell in cells)
        )

    return list(filter(is_scored, table.sizes))


def _rivals(line: Table) -> list[str]:
    """The heuristics, and as many of the methods that prove as have a size in common with them."""
    methods = line.heuristics
    for method in sorted(line.provers, key=lambda method: -len(_sizes_scored_by([*line.heuristics, method], line))):
        if _sizes_scored_by([*methods, method], line):
            methods.append(method)
    return methods


def error_over_time(table: Table, methods: Sequence[str]) -> dict[str, Curve]:
    """Each method's curve of the mean error, on the sizes that they all have."""
    sizes = _sizes_scored_by(methods, table)
    instances = sum(table.counts[size] for size in sizes)
    curves = {}
    for method in methods:
        gains = [(0.0, 0.0)]
        for cell in (table.cells[size, method] for size in sizes):
            weight = 100 / instances / len(cell.seeds)
            for run in filter(cell.has_answered, cell.attempts):
                best = cell.reference_value(run)
                before = 0.0
                for ms, served in run.trace or [(run.solve_ms or 0.0, cell.served(run))]:
                    share = served / best.value if best and best.value else 1.0
                    gains.append((ms, weight * (share - before)))
                    before = share
        moments, gained = np.array(sorted(gains)).T
        curves[method] = moments, np.maximum(100 - gained.cumsum(), 0).round(9)
    return curves


def _draw(table: Table, curves: dict[str, Curve], styles: Styles, axes: Axes) -> None:
    moments = np.concatenate([ms[1:] for ms, _ in curves.values()]).clip(_SHORTEST_MS)
    times = np.geomspace(moments.min() / 2, 3 * moments.max(), 400)
    for method, (ms, error) in curves.items():
        # A curve ends with the time that its method had, where that is less than the table's.
        limit = min(cell.search_limit for cell in table.all_cells if cell.first.method == method)
        own = times if limit == table.time_limit else times[times <= max(1000 * limit, 1.05 * ms[-1])]
        axes.step(
            own, error[np.searchsorted(ms, own, side="right") - 1], where="post", markevery=0.15, **styles[method]
        )
    logarithmic(axes, "x")
    axes.set_yscale("symlog", linthresh=0.01, linscale=0.5)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set(xlabel="Time, ms", ylabel="Mean error, %", ylim=(-0.001, 130))


def error_curves(table: Table) -> list[Plot]:
    """Plot one source's errors against time.

    There is a panel for each solver that ran beside the heuristics. If none of those has all the heuristics' sizes, one
    without formulations comes first.
    """
    if not table.heuristics:
        return []
    parts = {}
    for line, of_line in table.lines.items():
        if line.solver and of_line.heuristics:
            methods = _rivals(of_line)
            if not set(methods).isdisjoint(of_line.formulations):
                parts[line.solver] = of_line, methods
    natives = Table([cell for cell in table.cells.values() if not cell.first.uses_solver])
    shown = [set(_sizes_scored_by(methods, own)) for own, methods in parts.values()]
    if not any(sizes >= set(_sizes_scored_by(natives.heuristics, natives)) for sizes in shown):
        parts = {"": (natives, _rivals(natives))} | parts
    styles = styles_of([method for method in table.methods if any(method in own for _, own in parts.values())])
    panels = []
    for name, (own, methods) in parts.items():
        sizes = _sizes_scored_by(methods, own)
        curves = error_over_time(own, methods)
        if any(len(moments) > 1 for moments, _ in curves.values()):
            which = ", ".join(sizes) if len(sizes) <= 3 else counted(len(sizes), "size")
            panels.append(Panel(f"{name}: {which}" if name else which, partial(_draw, own, curves, styles)))
    caption = [
        "The mean error of each method's best partition so far, over every instance and seed of the sizes that all in "
        "the panel ran. With no answer, or on an instance that was skipped, the error is 100%.",
        *untraced(cell for cell in table.shown if cell.first.method in styles),
    ]
    title = f"Error against running time on {SUBJECTS[table.graphs]}: {protocol(table)}{in_source(table)}"
    return [Plot(f"error-{table.name}", title, " ".join(caption), panels, method_keys(styles))] if panels else []
