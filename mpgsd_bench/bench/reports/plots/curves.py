"""Plots over single instances: performance profiles, instances solved over time, and error against time."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mpgsd_bench.bench.reports.summary import SolverRuns, Table
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, planted, protocol
from mpgsd_bench.bench.runs.record import SOLVED
from mpgsd_bench.display.panels import Plot, Styles, add_legend, key, logarithmic, method_keys, new_figure, styles_of
from mpgsd_bench.display.words import counted
from mpgsd_bench.problem.errors import brief, printable

_RULE = (
    "Each panel holds every instance of the sizes that were run on its solver and kind of CPU, with its first seed. "
    "One that a method did not attempt counts as unsolved, and the fastest there is taken among the rest. A heuristic "
    "counts where it found the optimum."
)
_SHORTEST_MS = 1e-3
_MOST_STEPS = 250
"""More can't be seen, and would only swell the page."""


class _Panel(NamedTuple):
    """`times` has a line for each method and a column for each instance: infinite if unsolved, NaN if not attempted."""

    heading: list[str]
    methods: list[str]
    times: np.ndarray


def _panels(solver: str, table: Table) -> list[_Panel]:
    """One for each kind of CPU."""
    cells = [cell for cell in table.cells.values() if cell.attempts]
    leading = [cell for cell in cells if cell.first.uses_solver or not table.formulations]
    cpus = sorted({cell.first.cpu for cell in leading})
    panels = []
    for cpu in cpus:
        sizes = sorted({cell.first.size for cell in leading if cell.first.cpu == cpu})
        places = [(size, index) for size in sizes for index in range(table.counts[size])]
        known = {
            (run.method, run.size, run.index): max(cell.ms_to_optimum(run), _SHORTEST_MS)
            for cell in cells
            for run in reversed(cell.attempts)
            if run.cpu == cpu and run.size in sizes
        }
        methods = [method for method in table.methods if any(own == method for own, _, _ in known)]
        times = np.array([[known.get((method, *place), np.nan) for place in places] for method in methods])
        facts = [solver, f"{len(places)} instances of {counted(len(sizes), 'size')}", f"{table.time_limit:g} s"]
        heading = [", ".join(filter(None, facts))]
        if len(cpus) > 1:
            heading.append(cpu)
        panels.append(_Panel(heading + _not_attempted(methods, times), methods, times))
    return panels


def _not_attempted(methods: Sequence[str], times: np.ndarray) -> list[str]:
    """Lines for a panel's title."""
    counts = np.isnan(times).sum(axis=1)
    missing = [f"{brief(method)[:14]} {count}" for method, count in zip(methods, counts, strict=True) if count]
    if missing:
        missing[0] = f"Not attempted: {missing[0]}"
    return [", ".join(missing[at : at + 2]) for at in range(0, len(missing), 2)]


def time_curves(table: Table, solvers: Sequence[SolverRuns], wide: bool) -> list[Plot]:
    sources = {solver.name: own for solver in solvers for own in solver.tables if own.name == table.name}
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
            draw(axis, panel._replace(times=np.nan_to_num(panel.times, nan=np.inf, posinf=np.inf)), styles)
            logarithmic(axis, "x")
            axis.set_title("\n".join(map(printable, panel.heading)), fontsize="small" if wide else "medium")
        add_legend(figure, method_keys(styles))
        return Plot(f"{name}-{table.name}", " ".join([caption, _RULE, *planted(table)]), figure)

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
                optimum, before = cell.optimum(run), 0.0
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
