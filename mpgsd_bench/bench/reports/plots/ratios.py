"""The headline plot: the formulations' ratios by size, for the paper and for each solver."""

import math
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from mpgsd_bench.bench.reports.paper.beside import PAPER_COLUMN, RatioSeries, ratio_series
from mpgsd_bench.bench.reports.ratios import AT_LEAST, AT_MOST, ROUGHLY, Ratio
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.reports.summary import Lines
from mpgsd_bench.display.figures import COLOURS
from mpgsd_bench.display.panels import Panel, Plot, Styles, key, logarithmic

RATIOS = "ratios"
_BOUND_MARKERS = {AT_LEAST: ">", AT_MOST: "<", ROUGHLY: "x"}
_BOUND_LABELS = {AT_LEAST: "lower bound", AT_MOST: "upper bound", ROUGHLY: "both timed out"}
_SOLVER_COLOURS = [COLOURS[at] for at in (2, 4, 3, 1, 0, 5)]
_SOLVER_MARKERS = "osDPv^"
_INCHES_PER_SIZE = 0.3


def ratio_plots(lines: Lines) -> list[Plot]:
    """Plot the ratios with their intervals, with a panel for each series. The list is empty if there is none."""
    panels = ratio_series(lines)
    if not panels:
        return []
    styles: Styles = {PAPER_COLUMN: {"color": "black", "marker": "*", "markersize": 8}}
    for at, line in enumerate(lines):
        look = at % len(_SOLVER_MARKERS)
        styles[line.name] = {"color": _SOLVER_COLOURS[look], "marker": _SOLVER_MARKERS[look], "markersize": 4.5}
    height = 1 + _INCHES_PER_SIZE * max(len(series.sizes) for series in panels)
    drawn = [own[size] for series in panels for own in series.sources.values() for size in series.sizes if size in own]
    sources = {name for series in panels for name in series.sources}
    keys = [key(name, linestyle="", **style) for name, style in styles.items() if name in sources]
    for bound, label in _BOUND_LABELS.items():
        if any(ratio.bound == bound for ratio in drawn):
            keys.append(key(label, color="grey", marker=_BOUND_MARKERS[bound], linestyle=""))
    if any(ratio.is_subset for ratio in drawn):
        keys.append(key("subset", color="grey", marker="o", markerfacecolor="white", linestyle=""))
    caption = (
        "To the right of the line at 1, the formulation is slower than GEN-P. Each of our points is a geometric mean "
        "over paired instances, and its bar is the 95% interval. A ratio that rests on an unsolved instance is only a "
        "bound, and its marker points to where the true ratio lies."
    )
    if any(PAPER_COLUMN in series.sources for series in panels):
        caption += " The paper's point is the ratio of its averages."
    drawings = [Panel(series.title, partial(_draw, series, styles)) for series in panels]
    return [
        Plot(
            name=RATIOS,
            title="Solve time over GEN-P's, by size",
            caption=caption,
            panels=drawings,
            keys=keys,
            height=height,
        )
    ]


def _draw(series: RatioSeries, styles: Styles, panel: Axes) -> None:
    sizes = series.sizes
    for at, (source, ratios) in enumerate(series.sources.items()):
        offset = 0.7 * ((at + 0.5) / len(series.sources) - 0.5)
        points = {row + offset: ratios[size] for row, size in enumerate(sizes) if size in ratios}
        _draw_points(panel, points, styles[source])
    for row in range(0, len(sizes), 2):
        panel.axhspan(row - 0.5, row + 0.5, color="#f2f2f2", zorder=0, linewidth=0)
    panel.axvline(1, color="black", linewidth=0.8)
    # The points set the range, since the interval of two or three instances can be of any width.
    values = [1, *(own[size].value for own in series.sources.values() for size in sizes if size in own)]
    low = min(values) / 1.6
    high = max(values) * 1.6
    panel.set(xlim=(low, high), ylim=(len(sizes) - 0.5, -0.5), xlabel="Ratio of solve times")
    logarithmic(panel, "x")
    panel.set_yticks(range(len(sizes)), sizes)
    panel.grid(False, axis="y")


def _draw_points(panel: Axes, points: dict[float, Ratio], style: dict[str, Any]) -> None:
    """Draw ratios, which are keyed by their height. Those that look alike are drawn at once, which is far quicker."""
    barred = [height for height, ratio in points.items() if not math.isnan(ratio.low) and not ratio.bound]
    ends = [points[height].low for height in barred], [points[height].high for height in barred]
    panel.hlines(barred, *ends, color=style["color"], linewidth=1.2)
    alike = grouped(points, lambda height: (points[height].bound, points[height].is_subset))
    for (bound, is_subset), heights in alike.items():
        look = {**style, "markerfacecolor": "white" if is_subset else style["color"]}
        if bound:
            look |= {"marker": _BOUND_MARKERS[bound], "markersize": 6}
        panel.plot([points[height].value for height in heights], heights, linestyle="", **look)
