"""Plots over single instances: performance profiles, instances solved over time, and error against time."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mpgsd_bench.display.panels import Plot, Styles, add_legend, key, logarithmic, method_keys, new_figure, styles_of
from mpgsd_bench.problem.errors import brief, printable
from mpgsd_bench.reports.summary import Table, Witness
from mpgsd_bench.reports.tables.notes import SUBJECTS, protocol

_RULE = (
    "Each panel holds every instance of the sizes that were run on its solver and kind of CPU. One that a method did "
    "not attempt counts as unsolved, and the fastest there is taken among the rest. A heuristic counts where it "
    "found the optimum, with its first seed."
)


def instance_times(table: Table) -> dict[str, pd.DataFrame]:
    """For each kind of CPU, ms by instance and method: infinite where unsolved, and NaN where not attempted."""
    runs = table.runs[table.runs["attempted"]].sort_values("seed").drop_duplicates(["size", "index", "method"])
    reached = runs["proven"] | ((runs["kind"] == "heuristic") & runs["solved"] & runs["found"])
    runs = runs.assign(ms=runs["answer_ms"].clip(lower=1e-3).where(reached, np.inf))
    leading = runs[runs["kind"] == "formulation"] if table.methods("formulation") else runs
    found = {}
    for cpu, own in leading.groupby("cpu"):
        every = [(size, index) for size in sorted(set(own["size"])) for index in range(table.counts[size])]
        times = runs[runs["cpu"] == cpu].pivot(index=["size", "index"], columns="method", values="ms")
        found[cpu] = times.reindex(every).dropna(axis=1, how="all")
    return found


def time_curves(table: Table, witnesses: Sequence[Witness]) -> list[Plot]:
    sources = {w.name: own for w in witnesses for own in w.tables if own.name == table.name} or {"": table}
    panels = {}
    for name, own in sources.items():
        by_cpu = instance_times(own)
        for cpu, times in by_cpu.items():
            sizes = times.index.get_level_values(0).nunique()
            facts = [name, f"{len(times)} instances of {sizes} size{'s' * (sizes != 1)}", f"{own.time_limit:g} s"]
            panels[", ".join(filter(None, facts)) + f"\n{cpu}" * (len(by_cpu) > 1)] = times
    if not panels:
        return []
    styles = styles_of(
        list(dict.fromkeys(m for t in sources.values() for m in t.methods("formulation", "exact", "heuristic")))
    )

    def plot(name: str, title: str, caption: str, draw: Callable[[Axes, pd.DataFrame, Styles], None]) -> Plot:
        figure, axes = new_figure(
            f"{title} on {SUBJECTS[table.graphs]}, {table.set} set" + f", with {table.variant}" * bool(table.variant),
            len(panels),
            2.7,
        )
        for panel, (heading, times) in zip(axes, panels.items(), strict=True):
            draw(panel, times.fillna(np.inf), styles)
            logarithmic(panel, "x")
            missing = [
                f"{brief(m)[:14]} {times[m].isna().sum()}" for m in styles if m in times and times[m].isna().any()
            ]
            lines = [
                heading,
                *("Not attempted: " * (at == 0) + ", ".join(missing[at : at + 3]) for at in range(0, len(missing), 3)),
            ]
            panel.set_title("\n".join(map(printable, "\n".join(lines).split("\n"))), fontsize="medium")
        add_legend(figure, method_keys(styles))
        return Plot(f"{name}-{table.name}", f"{caption} {_RULE}", figure)

    return [
        plot(
            "profile",
            "Performance profile",
            "The share of instances solved within a factor of the fastest method.",
            _profile,
        ),
        plot("solved", "Solved over time", "How many instances are solved within a time.", _solved),
    ]


def _steps(panel: Axes, values: pd.DataFrame, styles: Styles, start: float, per_instance: float) -> None:
    everything = values.to_numpy()
    end = max(10 * start, 1.5 * everything[np.isfinite(everything)].max(initial=0))
    for method in values:
        reached = np.sort(values[method][np.isfinite(values[method])])
        counts = np.array([0, *range(1, len(reached) + 1), len(reached)])
        panel.step([start, *reached, end], per_instance * counts, where="post", markevery=0.15, **styles[method])
    panel.set_ylim(-0.02 * per_instance * len(values), 1.03 * per_instance * len(values))


def _profile(panel: Axes, times: pd.DataFrame, styles: Styles) -> None:
    _steps(panel, times.div(times.min(axis=1), axis=0), styles, 1, 100 / len(times))
    panel.set(xlabel="Time / time of the fastest method", ylabel="Instances, %")


def _solved(panel: Axes, times: pd.DataFrame, styles: Styles) -> None:
    _steps(panel, times, styles, min(times.to_numpy().min(), 1000) / 1.5, 1)
    panel.set(xlabel="Solve time, ms", ylabel="Instances solved")
    panel.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def error_over_time(table: Table) -> tuple[list[str], dict[str, tuple[np.ndarray, np.ndarray]]]:
    """The sizes that all heuristics ended on one kind of CPU, and for each method its mean error from each ms on."""
    methods, runs = table.methods("heuristic"), table.runs
    unknown = set(runs["size"][runs["attempted"] & runs["reference"].isna()])
    rows = {size: [table.cell.get((size, method)) for method in methods] for size in table.sizes if size not in unknown}
    sizes = [
        size
        for size, cells in rows.items()
        if all(cell and cell["state"] != "unfinished" for cell in cells) and len({c["cpu"] for c in cells if c}) == 1
    ]
    instances, curves = sum(table.counts[size] for size in sizes), {}
    for method in methods if sizes else ():
        gains = [(0.0, 0.0)]
        for at in runs.index[(runs["method"] == method) & runs["size"].isin(sizes) & runs["solved"]]:
            run, optimum, before = table.records[at].cut_at(table.time_limit), runs["reference"][at], 0.0
            weight = 100 / instances / table.cell[run.size, method]["seeds"]
            for ms, served in run.trace or [(run.solve_ms or 0.0, run.objective or 0)]:
                share = served / optimum if optimum else 1.0
                gains.append((ms, weight * (share - before)))
                before = share
        moments, gained = np.array(sorted(gains)).T
        curves[method] = moments, np.maximum(100 - gained.cumsum(), 0).round(9)
    return sizes, curves


def error_curves(table: Table) -> list[Plot]:
    sizes, curves = error_over_time(table)
    moments = np.concatenate([np.zeros(0), *(ms[1:] for ms, _ in curves.values())]).clip(1e-3)
    if not len(moments):
        return []
    figure, [panel] = new_figure(f"Error against time on {SUBJECTS[table.graphs]}: {protocol(table)}", 1, 3.0)
    styles = styles_of(table.methods("formulation", "exact", "heuristic"))
    end = max(moments.max(), table.runs["solve_ms"][table.runs["kind"] == "heuristic"].max())
    grid = np.geomspace(moments.min() / 2, 2 * end, 400)
    for method, (ms, error) in curves.items():
        panel.step(
            grid, error[np.searchsorted(ms, grid, side="right") - 1], where="post", markevery=0.15, **styles[method]
        )
    logarithmic(panel, "x")
    panel.set_yscale("symlog", linthresh=0.01, linscale=0.5)
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    panel.set(xlabel="Time, ms", ylabel="Mean error, %", ylim=(-0.001, 130))
    add_legend(figure, [key(brief(method)[:40], **styles[method]) for method in curves])
    caption = (
        "The mean error of each heuristic's best answer so far, over every instance and seed of the sizes that all of "
        f"them ran: {', '.join(sizes)}. With no answer, or on an instance that was skipped, the error is 100%."
    )
    return [Plot(f"error-{table.name}", caption, figure)]
