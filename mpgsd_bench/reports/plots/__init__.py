"""The report's list of plots, and those over cells: our times against the paper's, and growth with size."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.ticker import LogLocator

from mpgsd_bench.datasets.sets import NAMED_SETS
from mpgsd_bench.datasets.sizes import PAPER_FORMULATIONS, TIME_LIMIT, parse_size
from mpgsd_bench.display.figures import STYLE
from mpgsd_bench.display.panels import Plot, add_legend, key, logarithmic, method_keys, new_figure, styles_of
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.reports.paper.beside import filled, points, rank_correlation
from mpgsd_bench.reports.plots.curves import error_curves, time_curves
from mpgsd_bench.reports.summary import Summary, Table, Witness
from mpgsd_bench.reports.tables.notes import SUBJECTS, protocol
from mpgsd_bench.reports.tables.times import NOT_RUN

_LIMIT_LINE: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": ":", "zorder": 0}


def all_plots(summary: Summary) -> list[Plot]:
    with matplotlib.rc_context(STYLE):
        plots = _against_paper(summary.witnesses)
        for table in summary.tables:
            plots += [*_growth(table), *error_curves(table)]
        return plots + [plot for table in summary.tables for plot in time_curves(table, summary.witnesses)]


def _against_paper(witnesses: Sequence[Witness]) -> list[Plot]:
    panels = [(witness, found) for witness in witnesses if (found := points(witness))]
    if not panels:
        return []
    figure, axes = new_figure("Our average times against the paper's", len(panels), 3.2)
    styles = styles_of(
        [m for m in PAPER_FORMULATIONS["trees"] if any(p.method == m for _, found in panels for p in found)]
    )
    for panel, (witness, found) in zip(axes, panels, strict=True):
        limits = 1000 * TIME_LIMIT, 1000 * max(table.time_limit for table in witness.tables)
        for point in found:
            style = {**styles[point.method], "linestyle": ""}
            style["markerfacecolor"] = "none" if point.graphs == "general" else None
            panel.plot(min(point.paper_ms, limits[0]), max(min(point.our_ms, limits[1]), 1e-3), **style)
        panel.axline((10, 10), (100, 100), color="grey", linewidth=0.8, zorder=0)
        if any(math.isinf(point.paper_ms) for point in found):
            panel.axvline(limits[0], **_LIMIT_LINE)
        if any(math.isinf(point.our_ms) for point in found):
            panel.axhline(limits[1], **_LIMIT_LINE)
        logarithmic(panel, "x", "y")
        both = filled(found)
        correlation = "unknown" if (found_one := rank_correlation(both)) == NOT_RUN else found_one
        lines = [f"{witness.name}: rank correlation {correlation} on {len(both)} cells"]
        if len(found) > len(both) and (overall := rank_correlation(found)) != NOT_RUN:
            lines.append(f"{overall} on {len(found)}, with dashes ranked last")
        panel.set_title("\n".join(map(printable, lines)), fontsize="medium")
        panel.set(xlabel="The paper, ms", ylabel="Ours, ms")
    keys = method_keys({method: style | {"linestyle": ""} for method, style in styles.items()})
    add_legend(figure, [*keys, key("general", color="grey", marker="o", linestyle="", markerfacecolor="none")])
    caption = (
        "A point for each cell of Tables 1 and 2 that came to an end here: filled for trees, hollow for general "
        "graphs. On the grey line the times are equal. A dash lies on a dotted line, at the time limit. The "
        "correlation is Spearman's: near 1, the same cells are hard for us as for the paper."
    )
    return [Plot("paper", caption, figure)]


def _growth(table: Table) -> list[Plot]:
    cells = table.cells[table.cells["state"].isin(["solved", "timeout"])]
    if cells.empty:
        return []
    sizes = [parse_size(size) for size in cells["size"]]
    ratios = [size.demand // size.supply if table.set in NAMED_SETS else 0 for size in sizes]
    cells = cells.assign(demand=[max(size.demand, 1) for size in sizes], ratio=ratios).sort_values("demand")
    count = len(set(ratios))
    title = f"Growth with size on {SUBJECTS[table.graphs]}: {protocol(table)}"
    figure, axes = new_figure(
        title, (count + 1) // 2, 2.1 if count > 2 else 2.8, min(count, 2), sharey=True, sharex=True
    )
    styles = styles_of(table.methods("formulation", "exact", "heuristic"))
    solvers = list(cells["solver"][cells["kind"] == "formulation"].value_counts().index)
    faces = dict(zip(solvers[1:], ("white", "grey", "black"), strict=False))
    for panel, (ratio, own) in zip(axes, cells.groupby("ratio"), strict=False):
        for (method, solver, _), line in own.groupby(["method", "solver", "cpu"]):
            times = line["mean_ms"].clip(lower=1e-3).where(line["state"] == "solved")
            panel.plot(line["demand"], times, markerfacecolor=faces.get(solver), **styles[method])
            # Each method's crosses lie a little higher than the last one's, so that none hides another.
            dashes, height = line["demand"][line["state"] == "timeout"], 1.7 ** list(styles).index(method)
            panel.plot(
                dashes,
                [1000 * table.time_limit * height] * len(dashes),
                "x",
                color=styles[method]["color"],
                markersize=5,
            )
        if (cells["state"] == "timeout").any():
            panel.axhline(1000 * table.time_limit, **_LIMIT_LINE)
        logarithmic(panel, "x", "y")
        panel.set_title(f"{ratio} per supply" if ratio else "", fontsize="medium")
    for panel in axes[count:]:
        panel.set_axis_off()
    axes[0].set_xlim(cells["demand"].min() / 2, cells["demand"].max() * 2)
    if cells["demand"].max() < 30 * cells["demand"].min():  # too few powers of ten to read the axis by
        axes[0].xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    figure.supylabel("Average solve time, ms", fontsize="medium")
    for panel in axes[-2:]:
        panel.set_xlabel("Demand nodes")
    keys = [
        key(f"on {name}", color="grey", marker="o", linestyle="", markerfacecolor=face) for name, face in faces.items()
    ]
    keys += [key("timeout", color="grey", marker="x", linestyle="")] * bool((cells["state"] == "timeout").any())
    add_legend(figure, method_keys(styles) + keys)
    caption = (
        "Average time where every instance was solved, by demand nodes per supply node. A cross on or above the dotted "
        "line is a timeout. A line breaks where the solver or the kind of CPU changes."
        f" The formulations ran on {solvers[0]}, unless their marker says otherwise."
        if solvers
        else "Average time where every instance was answered, by demand nodes per supply node. A cross is a timeout."
    )
    return [Plot(f"growth-{table.name}", caption, figure)]
