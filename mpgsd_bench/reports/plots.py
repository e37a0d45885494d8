"""Performance profiles, instances solved over time, and growth with size. No curve crosses solvers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from mpgsd_bench.datasets.sets import NAMED_SETS
from mpgsd_bench.datasets.sizes import parse_size
from mpgsd_bench.methods import BUILT_IN
from mpgsd_bench.problem.errors import brief, printable
from mpgsd_bench.reports.figures import COLOURS, STYLE
from mpgsd_bench.reports.summary import Table
from mpgsd_bench.reports.tables import SUBJECTS, protocol

_LINES = ("--", ":", "-", "-.", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "s^oDvPX*"
_COMMON = (
    "Each panel holds the instances that all its methods attempted, with the formulations on one solver. "
    "A heuristic counts where it found the optimum."
)


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    figure: Figure


def all_plots(tables: Sequence[Table]) -> list[Plot]:
    plots = []
    with matplotlib.rc_context(STYLE):
        for table in tables:
            if panels := times_by_solver(table):
                profile = _curves(table, panels, "Performance profile", _draw_profile)
                solved = _curves(table, panels, "Instances solved over time", _draw_solved)
                plots += [
                    Plot(
                        f"profile-{table.graphs}",
                        f"The share of instances solved within a factor of the fastest method. {_COMMON}",
                        profile,
                    ),
                    Plot(f"solved-{table.graphs}", f"How many instances are solved within a time. {_COMMON}", solved),
                ]
            if (table.cells["state"] == "solved").any():
                caption = "Average time where every instance was solved. A line breaks where the solver changes."
                plots.append(Plot(f"growth-{table.graphs}", caption, _growth(table)))
    return plots


def times_by_solver(table: Table) -> dict[str, pd.DataFrame]:
    """For each solver, ms by instance and method: infinite where unsolved, and only where all attempted."""
    runs = table.runs[table.runs["attempted"]]
    reached = runs["proven"] | ((runs["kind"] == "heuristic") & runs["solved"] & runs["found"])
    runs = runs.assign(ms=runs["solve_ms"].clip(lower=1e-3).where(reached, np.inf))
    formulations = runs[runs["kind"] == "formulation"]
    rows = {solver: set(group["size"]) for solver, group in formulations.groupby("solver")} or {"": set(runs["size"])}
    panels = {
        solver: runs[runs["size"].isin(sizes)].pivot(index=["size", "index"], columns="method", values="ms").dropna()
        for solver, sizes in rows.items()
    }
    return {solver: times for solver, times in panels.items() if len(times)}


def _styles(table: Table) -> dict[str, dict[str, Any]]:
    """Colour, line and marker all differ, and a built-in method looks the same in every plot."""
    methods = table.methods("formulation", "exact", "heuristic")
    order = [*BUILT_IN, *(method for method in methods if method not in BUILT_IN)]
    return {
        method: {
            "color": COLOURS[i % len(COLOURS)],
            "linestyle": _LINES[i % len(_LINES)],
            "marker": _MARKERS[i % len(_MARKERS)],
            "markersize": 4.5,
        }
        for i, method in enumerate(order)
        if method in methods
    }


def _figure(table: Table, title: str, panels: int, **shared: bool) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    figure.suptitle(printable(f"{title} on {SUBJECTS[table.graphs]}: {protocol(table)}"), wrap=True)
    axes = list(figure.subplots(1, panels, squeeze=False, **shared)[0])  # type: ignore[call-overload]
    for panel in axes:
        panel.grid(alpha=0.3)
    return figure, axes


def _logarithmic(panel: Axes, *names: str) -> None:
    for name in names:
        panel.set(**{f"{name}scale": "log"})
        axis = getattr(panel, f"{name}axis")
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axis.set_minor_formatter(NullFormatter())


def _legend(figure: Figure, styles: dict[str, dict[str, Any]], *more: Line2D) -> None:
    # The space keeps matplotlib from hiding a name that starts with an underscore.
    names = {method: " " + printable(brief(method)) + " (mpgsd-bench)" * (method == "EXACT") for method in styles}
    handles = [Line2D([], [], label=names[method], **style) for method, style in styles.items()] + list(more)
    figure.legend(
        handles=handles, loc="outside lower center", ncols=min(len(handles), 7), frameon=False, handlelength=3.5
    )


def _curves(table: Table, panels: dict[str, pd.DataFrame], title: str, draw: Callable[..., None]) -> Figure:
    figure, axes = _figure(table, title, len(panels))
    styles = _styles(table)
    for panel, (solver, times) in zip(axes, panels.items(), strict=True):
        draw(panel, times, styles)
        _logarithmic(panel, "x")
        panel.set_title(printable(f"{solver}{', ' * bool(solver)}{len(times)} instances"))
    _legend(figure, styles)
    return figure


def _steps(
    panel: Axes, values: pd.DataFrame, styles: dict[str, dict[str, Any]], start: float, per_instance: float
) -> None:
    everything = values.to_numpy()
    end = max(10 * start, 1.5 * everything[np.isfinite(everything)].max(initial=0))
    for method in values:
        reached = np.sort(values[method][np.isfinite(values[method])])
        counts = np.array([0, *range(1, len(reached) + 1), len(reached)])
        panel.step([start, *reached, end], per_instance * counts, where="post", markevery=0.15, **styles[method])
    panel.set_ylim(-0.02 * per_instance * len(values), 1.03 * per_instance * len(values))


def _draw_profile(panel: Axes, times: pd.DataFrame, styles: dict[str, dict[str, Any]]) -> None:
    _steps(panel, times.div(times.min(axis=1), axis=0), styles, 1, 100 / len(times))
    panel.set(xlabel="Time / time of the fastest method", ylabel="Instances, %")


def _draw_solved(panel: Axes, times: pd.DataFrame, styles: dict[str, dict[str, Any]]) -> None:
    _steps(panel, times, styles, min(times.to_numpy().min(), 1000) / 1.5, 1)
    panel.set(xlabel="Solve time, ms", ylabel="Instances solved")
    panel.yaxis.set_major_locator(MaxNLocator(integer=True))


def _growth(table: Table) -> Figure:
    cells = table.cells[table.cells["state"] == "solved"]
    sizes = [parse_size(size) for size in cells["size"]]
    ratios = [size.demand // size.supply if table.set in NAMED_SETS else 0 for size in sizes]
    cells = cells.assign(demand=[max(size.demand, 1) for size in sizes], ratio=ratios).sort_values("demand")
    figure, axes = _figure(table, "Growth with size", len(set(ratios)), sharey=True, sharex=True)
    styles = _styles(table)
    for panel, (ratio, own) in zip(axes, cells.groupby("ratio"), strict=True):
        for (method, solver), line in own.groupby(["method", "solver"]):
            face = "white" if solver == "cplex" else None
            panel.plot(line["demand"], line["mean_ms"].clip(lower=1e-3), markerfacecolor=face, **styles[method])
        _logarithmic(panel, "x", "y")
        panel.set(title=f"{ratio} demand nodes per supply" if ratio else "", xlabel="Demand nodes")
    axes[0].set(ylabel="Average solve time, ms", xlim=(cells["demand"].min() / 3.2, cells["demand"].max() * 3.2))
    if cells["demand"].max() < 30 * cells["demand"].min():  # too few powers of ten to read the axis by
        axes[0].xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    keys = [
        Line2D(
            [],
            [],
            color="grey",
            marker="o",
            linestyle="",
            markerfacecolor="white" if solver == "cplex" else None,
            label=printable(f"on {solver}"),
        )
        for solver in sorted(set(cells["solver"][cells["kind"] == "formulation"]))
    ]
    _legend(figure, styles, *keys)
    return figure
