"""Plots of the cells' average times: against the paper's, and against size."""

import math
from collections import Counter
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from mpgsd_bench.bench.instances.sizes import PAPER_FORMULATIONS, TIME_LIMIT, parse_size
from mpgsd_bench.bench.instances.traits import traits
from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.paper.printed import PaperCell, paper_cells
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.reports.summary import LineCells, Lines
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, protocol
from mpgsd_bench.display.panels import Plot, Styles, add_legend, key, logarithmic, method_keys, new_figure, styles_of
from mpgsd_bench.problem.errors import printable

_LIMIT_LINE: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": ":", "zorder": 0}
_ENDED = ("solved", "timeout")
_SHORTEST_MS = 1e-3


def _with_the_papers(cells: LineCells) -> list[tuple[Cell, PaperCell]]:
    return [
        (cell, paper_cells()[key])
        for key, cell in cells.items()
        if traits(cell.first.set).is_the_papers and cell.state in _ENDED and key in paper_cells()
    ]


def against_paper(lines: Lines, wide: bool) -> list[Plot]:
    panels = {line.name: pairs for line, cells in lines.items() if (pairs := _with_the_papers(cells))}
    if not panels:
        return []
    figure, axes = new_figure("Our average times against the paper's", len(panels), 3.2, wide=wide)
    drawn = {cell.first.method for pairs in panels.values() for cell, _ in pairs}
    styles = styles_of([method for method in PAPER_FORMULATIONS["trees"] if method in drawn])
    styles = {method: style | {"linestyle": ""} for method, style in styles.items()}
    for panel, (name, pairs) in zip(axes, panels.items(), strict=True):
        for cell, printed in pairs:
            theirs = printed.average_ms if printed.state == "solved" else 1000 * TIME_LIMIT
            ours = cell.average_ms if cell.state == "solved" else 1000 * cell.time_limit
            face = "none" if cell.first.graphs == "general" else None
            panel.plot(theirs, max(ours, _SHORTEST_MS), markerfacecolor=face, **styles[cell.first.method])
        panel.axline((10, 10), (100, 100), color="grey", linewidth=0.8, zorder=0)
        if any(printed.state == "timeout" for _, printed in pairs):
            panel.axvline(1000 * TIME_LIMIT, **_LIMIT_LINE)
        for limit in {cell.time_limit for cell, _ in pairs if cell.state == "timeout"}:
            panel.axhline(1000 * limit, **_LIMIT_LINE)
        logarithmic(panel, "x", "y")
        panel.set_title(printable(name), fontsize="medium")
        panel.set(xlabel="The paper, ms", ylabel="Ours, ms")
    general = key("general", color="grey", marker="o", linestyle="", markerfacecolor="none")
    add_legend(figure, [*method_keys(styles), general])
    caption = (
        "A point for each cell of Tables 1 and 2 that came to an end here: filled for trees, hollow for general "
        "graphs. On the grey line the times are equal. A dash lies on a dotted line, at the time limit. That the "
        "points rise together shows only that large instances are hard for both, and nothing about the formulations."
    )
    return [Plot("paper", caption, figure)]


def growth(table: Table, wide: bool) -> list[Plot]:
    cells = sorted((cell for cell in table.cells.values() if cell.state in _ENDED), key=_demand_nodes)
    if not cells:
        return []

    def nodes_per_supply(cell: Cell) -> int:
        size = parse_size(cell.first.size)
        return size.demand // size.supply if table.traits.has_paper_sizes else 0

    panels = sorted(grouped(cells, nodes_per_supply).items())
    title = f"Growth with size on {SUBJECTS[table.graphs]}: {protocol(table)}"
    height = 2.1 if len(panels) > 2 and not wide else 2.8
    figure, axes = new_figure(title, len(panels), height, wide=wide, narrow_columns=2, sharey=True, sharex=True)
    styles = styles_of(table.methods)
    solvers = [name for name, _ in Counter(c.first.solver for c in cells if c.first.uses_solver).most_common()]
    faces = dict(zip(solvers[1:], ("white", "grey", "black"), strict=False))
    has_timeout = any(cell.state == "timeout" for cell in cells)
    for panel, (per_supply, own) in zip(axes, panels, strict=True):
        for line in grouped(own, attrgetter("first.method", "first.solver", "first.cpu", "first.subfolder")).values():
            _draw_growth(panel, line, styles, faces.get(line[0].first.solver))
        if has_timeout:
            panel.axhline(1000 * table.time_limit, **_LIMIT_LINE)
        logarithmic(panel, "x", "y")
        panel.set_title(f"{per_supply} per supply" if per_supply else "", fontsize="medium")
    fewest, most = _demand_nodes(cells[0]), _demand_nodes(cells[-1])
    axes[0].set_xlim(fewest / 2, most * 2)
    if most < 30 * fewest:  # too few powers of ten to read the axis by
        axes[0].xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    figure.supylabel("Average solve time, ms", fontsize="medium")
    for panel in axes if wide else axes[-2:]:
        panel.set_xlabel("Demand nodes")

    keys = method_keys(styles)
    keys += [key(f"on {name}", color="grey", marker="o", linestyle="", markerfacecolor=faces[name]) for name in faces]
    if has_timeout:
        keys.append(key("timeout", color="grey", marker="x", linestyle=""))
    add_legend(figure, keys)
    caption = [
        "Average time where every instance was solved, by demand nodes per supply node. A cross on or above the dotted "
        "line is a timeout. A line breaks where the solver or the kind of CPU changes."
    ]
    if solvers:
        caption.append(f"The formulations ran on {solvers[0]}, unless their marker says otherwise.")
    return [Plot(f"growth-{table.name}", " ".join(caption), figure)]


def _demand_nodes(cell: Cell) -> int:
    return max(parse_size(cell.first.size).demand, 1)


def _draw_growth(panel: Axes, cells: Sequence[Cell], styles: Styles, face: str | None) -> None:
    method = cells[0].first.method
    times = [max(cell.mean_ms, _SHORTEST_MS) if cell.state == "solved" else math.nan for cell in cells]
    panel.plot(list(map(_demand_nodes, cells)), times, markerfacecolor=face, **styles[method])
    # Each method's crosses lie a little higher than the last one's, so that none hides another.
    height = 1000 * cells[0].time_limit * 1.7 ** list(styles).index(method)
    dashes = [_demand_nodes(cell) for cell in cells if cell.state == "timeout"]
    panel.plot(dashes, [height] * len(dashes), "x", color=styles[method]["color"], markersize=5)
