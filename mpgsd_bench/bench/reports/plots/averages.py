"""Plots of the cells' average times: against the paper's, and against size."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from operator import attrgetter
from typing import Any

from matplotlib.axes import Axes

from mpgsd_bench.bench.instances.sizes import PAPER_FORMULATIONS, TIME_LIMIT, parse_size
from mpgsd_bench.bench.instances.traits import traits
from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.paper.printed import PaperCell, paper_cells
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.reports.summary import LineCells, Lines
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables.notes import SUBJECTS, in_source, protocol
from mpgsd_bench.display.panels import Panel, Plot, Styles, key, logarithmic, method_keys, styles_of

_LIMIT_LINE: dict[str, Any] = {"color": "black", "linewidth": 0.8, "linestyle": ":", "zorder": 0}
_ENDED = ("solved", "timeout")
_SHORTEST_MS = 1e-3


def _with_the_papers(cells: LineCells) -> list[tuple[Cell, PaperCell]]:
    return [
        (cell, paper_cells()[key])
        for key, cell in cells.items()
        if traits(cell.first.set).is_the_papers and cell.state in _ENDED and key in paper_cells()
    ]


def _draw_against_paper(pairs: Sequence[tuple[Cell, PaperCell]], styles: Styles, axes: Axes) -> None:
    for (method, graphs), own in grouped(pairs, lambda pair: (pair[0].first.method, pair[0].first.graphs)).items():
        theirs = [printed.average_ms if printed.state == "solved" else 1000 * TIME_LIMIT for _, printed in own]
        ours = [cell.average_ms if cell.state == "solved" else 1000 * cell.time_limit for cell, _ in own]
        ours = [max(ms, _SHORTEST_MS) for ms in ours]
        axes.plot(theirs, ours, markerfacecolor="none" if graphs == "general" else None, **styles[method])
    axes.axline((10, 10), (100, 100), color="grey", linewidth=0.8, zorder=0)
    if any(printed.state == "timeout" for _, printed in pairs):
        axes.axvline(1000 * TIME_LIMIT, **_LIMIT_LINE)
    for limit in {cell.time_limit for cell, _ in pairs if cell.state == "timeout"}:
        axes.axhline(1000 * limit, **_LIMIT_LINE)
    logarithmic(axes, "x", "y")
    axes.set(xlabel="The paper, ms", ylabel="Ours, ms")


def against_paper(lines: Lines) -> list[Plot]:
    """Plot our average times against the paper's, with a panel for each line that ran its instances."""
    points = {line.name: pairs for line, cells in lines.items() if (pairs := _with_the_papers(cells))}
    if not points:
        return []
    drawn = {cell.first.method for pairs in points.values() for cell, _ in pairs}
    styles = styles_of([method for method in PAPER_FORMULATIONS["trees"] if method in drawn])
    styles = {method: style | {"linestyle": ""} for method, style in styles.items()}
    panels = [Panel(name, partial(_draw_against_paper, pairs, styles)) for name, pairs in points.items()]
    keys = [*method_keys(styles), key("general", color="grey", marker="o", linestyle="", markerfacecolor="none")]
    caption = (
        "A point for each cell of Tables 1 and 2 that came to an end here: filled for trees, hollow for general "
        "graphs. On the grey line the times are equal. A dash lies on a dotted line, at the time limit. That the "
        "points rise together shows only that large instances are hard for both, and nothing about the formulations."
    )
    return [Plot("paper", "Our average solve times against the paper's", caption, panels, keys, height=3.0)]


def growth(table: Table) -> list[Plot]:
    """Plot one source's average times against size, with a panel for each number of demand nodes per supply."""
    cells = sorted((cell for cell in table.cells.values() if cell.state in _ENDED), key=_demand_nodes)
    if not cells:
        return []
    styles = styles_of(table.methods)
    solver_counts = Counter(cell.first.solver for cell in cells if cell.first.uses_solver)
    solvers = [name for name, _ in solver_counts.most_common()]
    faces = dict(zip(solvers[1:], ("white", "grey", "black"), strict=False))
    has_timeout = any(cell.state == "timeout" for cell in cells)
    heights = [_height(cell, styles) for cell in cells]

    def nodes_per_supply(cell: Cell) -> int:
        size = parse_size(cell.first.size)
        return size.demand // size.supply if table.traits.has_paper_sizes else 0

    def draw(own: Sequence[Cell], axes: Axes) -> None:
        for line in grouped(own, attrgetter("first.method", "first.solver", "first.cpu", "first.subfolder")).values():
            _draw_growth(axes, line, styles, faces.get(line[0].first.solver))
        if has_timeout:
            axes.axhline(1000 * table.time_limit, **_LIMIT_LINE)
        axes.set(xlabel="Demand nodes", xlim=(_demand_nodes(cells[0]) / 2, _demand_nodes(cells[-1]) * 2))
        axes.set(ylabel="Running time, ms", ylim=(min(heights) / 2, max(heights) * 2))
        logarithmic(axes, "x", "y")

    panels = [
        Panel(f"{per_supply} per supply" if per_supply else "", partial(draw, own))
        for per_supply, own in sorted(grouped(cells, nodes_per_supply).items())
    ]
    keys = method_keys(styles)
    keys += [key(f"on {name}", color="grey", marker="o", linestyle="", markerfacecolor=faces[name]) for name in faces]
    if has_timeout:
        keys.append(key("timeout", color="grey", marker="x", linestyle=""))
    caption = [
        "Average running time where every instance came to its end, by demand nodes per supply node. A cross on or "
        "above the dotted line is a timeout. A line breaks where the solver or the kind of CPU changes."
    ]
    if solvers:
        caption.append(f"The formulations ran on {solvers[0]}, unless their marker says otherwise.")
    title = f"Growth with size on {SUBJECTS[table.graphs]}: {protocol(table)}{in_source(table)}"
    return [Plot(f"growth-{table.name}", title, " ".join(caption), panels, keys, share_axes=True)]


def _demand_nodes(cell: Cell) -> int:
    return max(parse_size(cell.first.size).demand, 1)


def _height(cell: Cell, styles: Styles) -> float:
    """Each method's timeouts lie a little higher than the last one's, so that none hides another."""
    if cell.state == "timeout":
        return 1000 * cell.time_limit * 1.7 ** list(styles).index(cell.first.method)
    return max(_SHORTEST_MS, cell.mean_ms)


def _draw_growth(axes: Axes, cells: Sequence[Cell], styles: Styles, face: str | None) -> None:
    style = styles[cells[0].first.method]
    times = [_height(cell, styles) if cell.state == "solved" else math.nan for cell in cells]
    axes.plot(list(map(_demand_nodes, cells)), times, markerfacecolor=face, **style)
    dashes = [cell for cell in cells if cell.state == "timeout"]
    heights = [_height(cell, styles) for cell in dashes]
    axes.plot(list(map(_demand_nodes, dashes)), heights, "x", color=style["color"], markersize=5)
