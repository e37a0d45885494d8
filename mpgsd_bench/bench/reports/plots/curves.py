"""Plots over single instances: performance profiles, instances solved over time, and error against time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mpgsd_bench.bench.reports.summary import Lines, tables_on
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, protocol
from mpgsd_bench.bench.runs.record import SOLVED
from mpgsd_bench.display.panels import Plot, Styles, add_legend, key, logarithmic, method_keys, new_figure, styles_of
from mpgsd_bench.display.words import counted
from mpgsd_bench.problem.errors import brief, printable

_RULE = (
    "Each panel holds the instances that every formulation in it attempted on that solver and kind of CPU, with the "
    "first seed. One that was skipped after a timeout counts as unsolved. A heuristic counts where it was optimal."
)
_SHORTEST_MS = 1e-3
_MOST_STEPS = 250
"""More can't be seen, and would only swell the page."""


class _Panel(NamedTuple):
    """`times` has a line for each method and a column for each instance: infinite if it was not solved."""

    heading: list[str]
    methods: list[str]
    times: np.ndarray


def _panels(solver: str, table: Table) -> list[_Panel]:
    """One for each kind of CPU."""
    cpus = sorted({cell.first.cpu for cell in table.cells.values() if cell.first.uses_solver or not table.formulations})
    panels = []
    for cpu in cpus:
        times = {method: own for method in table.methods if (own := _times(table, method, cpu))}
        leading = [set(own) for method, own in times.items() if method in (table.formulations or times)]
        places = sorted(set.intersection(*leading)) if leading else []
        rows = {method: [own[at] for at in places] for method, own in times.items() if own.keys() >= set(places)}
        if not places or not np.isfinite(list(rows.values())).any():
            continue
        sizes = counted(len({size for size, _ in places}), "size")
        heading = [", ".join(filter(None, [solver, f"{len(places)} instances of {sizes}", f"{table.time_limit:g} s"]))]
        panels.append(_Panel(heading + [cpu] * (len(cpus) > 1), list(rows), np.array(list(rows.values()))))
    return panels


def _times(table: Table, method: str, cpu: str) -> dict[tuple[str, int], float]:
    """By size and index. An instance that was skipped is unsolved, but not one that the licence refused."""
    times: dict[tuple[str, int], float] = {}
    for size in table.sizes:
        cell = table.cells.get((size, method))
        if cell and cell.first.cpu == cpu:
            if cell.state in ("timeout", "memory") and not cell.is_subset:
                times |= {(size, index): np.inf for index in range(cell.count)}
            times |= {
                (size, run.index): (cell.ms_to_proof if run.proves_optimality else cell.ms_to_best)(run)
                for run in reversed(cell.attempts)
            }
    return {place: max(ms, _SHORTEST_MS) for place, ms in times.items() if not np.isnan(ms)}


def time_curves(table: Table, lines: Lines, wide: bool) -> list[Plot]:
    sources = {line.name: own for line, own in tables_on(table.graphs, lines).items() if not table.variant}
    panels = [panel for name, own in (sources or {"": table}).items() for panel in _panels(name, own)]
    if not panels:
        return []
    styles = styles_of(list(dict.fromkeys(method for panel in panels for method in panel.methods)))
    subject = f"{SUBJECTS[table.graphs]}, {table.set} set"
    if table.variant:
        subject += f", with {table.variant}"

    def plot(name: str, title: str, caption: str, draw: Callable[[Axes, _Panel, Styles], None]) -> Plot:
        figure, axes = new_figure(f"{title} on {subject}", len(panels), 2.9, wide=wide)
        for axis, panel in zip(axes, panels, strict=True):
            draw(axis, panel, styles)
            logarithmic(axis, "x")
            axis.set_title("\n".join(map(printable, panel.heading)), fontsize="small" if wide else "medium")
        add_legend(figure, method_keys(styles))
        return Plot(f"{name}-{table.name}", f"{caption} {_RULE}", figure)

    return [
        plot("profile", "Performance profile", "The share solved within a factor of the fastest method.", _profile),
        plot("solved", "Solved over time", "How many instances are solved within a time.", _solved),
    ]


def _steps(axis: Axes, panel: _Panel, styles: Styles, start: float, per_instance: float) -> None:
    end = max(10 * start, 1.5 * panel.times[np.isfinite(panel.times)].max(initial=0))
    for method, values in zip(panel.methods, panel.times, strict=True):
        reached = np.sort(values[np.isfinite(values)])
        kept = np.unique(np.linspace(0, len(reached) - 1, min(len(reached), _MOST_STEPS)).round().astype(int))
        counts = np.array([0, *(kept + 1), len(reached)])
        axis.step([start, *reached[kept], end], per_instance * counts, where="post", markevery=0.15, **styles[method])
    top = per_instance * panel.times.shape[1]
    axis.set_ylim(-0.02 * top, 1.03 * top)


def _profile(axis: Axes, panel: _Panel, styles: Styles) -> None:
    with np.errstate(invalid="ignore"):  # where no method solved an instance
        factors = panel.times / panel.times.min(axis=0)
    _steps(axis, panel._replace(times=factors), styles, 1, 100 / factors.shape[1])
    axis.set(xlabel="Time / time of the fastest method", ylabel="Instances, %")


def _solved(axis: Axes, panel: _Panel, styles: Styles) -> None:
    _steps(axis, panel, styles, min(panel.times.min(), 1000) / 1.5, 1)
    axis.set(xlabel="Solve time, ms", ylabel="Instances solved")
    axis.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def _is_scored_by_all(table: Table, size: str) -> bool:
    cells = [cell for method in table.heuristics if (cell := table.cells.get((size, method)))]
    return (
        len(cells) == len(table.heuristics)
        and len({cell.first.cpu for cell in cells}) == 1
        and all(cell.state != "unfinished" and cell.scored == len(cell.attempts) for cell in cells)
    )


def error_over_time(table: Table) -> tuple[list[str], dict[str, tuple[np.ndarray, np.ndarray]]]:
    """The sizes that all heuristics ended on one kind of CPU, and for each method its mean error from each ms on."""
    sizes = [size for size in table.sizes if _is_scored_by_all(table, size)]
    if not sizes:
        return [], {}
    instances, curves = sum(table.counts[size] for size in sizes), {}
    for method in table.heuristics:
        gains = [(0.0, 0.0)]
        for cell in (table.cells[size, method] for size in sizes):
            weight = 100 / instances / len(cell.seeds)
            for run in cell.attempts:
                optimum, before = cell.yardstick(run), 0.0
                if run.status not in SOLVED or optimum is None:
                    continue
                for ms, served in run.trace or [(run.solve_ms or 0.0, run.objective or 0)]:
                    share = served / optimum.value if optimum.value else 1.0
                    gains.append((ms, weight * (share - before)))
                    before = share
        moments, gained = np.array(sorted(gains)).T
        curves[method] = moments, np.maximum(100 - gained.cumsum(), 0).round(9)
    return sizes, curves


def error_curves(table: Table, wide: bool) -> list[Plot]:
    sizes, curves = error_over_time(table)
    moments = np.concatenate([np.zeros(0), *(ms[1:] for ms, _ in curves.values())]).clip(_SHORTEST_MS)
    if not len(moments):
        return []
    title = f"Error against time on {SUBJECTS[table.graphs]}: {protocol(table)}"
    figure, [axis] = new_figure(title, 1, 3.0, wide=wide)
    styles = styles_of(table.methods)
    ends = (run.solve_ms or 0 for cell in table.cells.values() for run in cell.attempts if run.method in curves)
    times = np.geomspace(moments.min() / 2, 2 * max(moments.max(), *ends), 400)
    for method, (ms, error) in curves.items():
        errors = error[np.searchsorted(ms, times, side="right") - 1]
        axis.step(times, errors, where="post", markevery=0.15, **styles[method])
    logarithmic(axis, "x")
    axis.set_yscale("symlog", linthresh=0.01, linscale=0.5)
    axis.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set(xlabel="Time, ms", ylabel="Mean error, %", ylim=(-0.001, 130))
    add_legend(figure, [key(brief(method)[:40], **styles[method]) for method in curves])
    caption = (
        "The mean error of each heuristic's best answer so far, over every instance and seed of the sizes that all of "
        f"them ran: {', '.join(sizes)}. With no answer, or on an instance that was skipped, the error is 100%."
    )
    return [Plot(f"error-{table.name}", caption, figure)]
