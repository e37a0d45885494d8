"""What the report's plots share. A figure is narrow and its panels are stacked, so that a phone can show it."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from mpgsd_bench.display.figures import COLOURS
from mpgsd_bench.problem.errors import brief, printable

_WIDTH_INCHES = 4.4
_LINES = ("--", ":", "-", "-.", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "s^oDvPX*"
_OWN_LOOK = ("GEN", "TRE-P", "GEN-P", "EXACT", "GREEDY", "ACO")
Styles = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    figure: Figure


def styles_of(methods: Sequence[str]) -> Styles:
    """Colour, line and marker all differ, and a built-in method looks the same in every plot."""
    places = {method: _OWN_LOOK.index(method) for method in methods if method in _OWN_LOOK}
    free = (at for at in (7, *range(5, -1, -1), 6, *range(8, 8 + len(methods))) if at not in places.values())
    return {
        method: {
            "color": COLOURS[at % len(COLOURS)],
            "linestyle": _LINES[at % len(_LINES)],
            "marker": _MARKERS[at % len(_MARKERS)],
            "markersize": 4.5,
        }
        for method in methods
        for at in [places[method] if method in places else next(free)]
    }


def new_figure(title: str, rows: int, height: float, columns: int = 1, **shared: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(_WIDTH_INCHES, 0.7 + rows * height), layout="constrained")
    figure.suptitle(textwrap.fill(printable(title), 52), fontsize="medium", fontweight="bold")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for panel in axes:
        panel.grid(alpha=0.3)
    return figure, axes


def _short(value: float, _: object) -> str:
    return f"{value / 1e6:g}M" if value >= 1e6 else f"{value / 1e3:g}k" if value >= 1e4 else f"{value:g}"


def logarithmic(panel: Axes, *names: str) -> None:
    for name in names:
        panel.set(**{f"{name}scale": "log"})
        axis = getattr(panel, f"{name}axis")
        axis.set_major_locator(LogLocator(numticks=8))
        axis.set_major_formatter(FuncFormatter(_short))
        axis.set_minor_formatter(NullFormatter())


def key(label: str, **style: Any) -> Line2D:
    # The space keeps matplotlib from hiding a name that starts with an underscore.
    return Line2D([], [], label=" " + printable(label), **style)


def method_keys(styles: Styles) -> list[Line2D]:
    return [key(brief(method)[:40], **style) for method, style in styles.items()]


def add_legend(figure: Figure, handles: Sequence[Line2D]) -> None:
    longest = max(len(str(handle.get_label())) for handle in handles)
    columns = max(1, min(len(handles), 56 // (longest + 7)))
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(handles) // columns))
    figure.legend(
        handles=handles, loc="outside lower center", ncols=columns, frameon=False, columnspacing=1, handletextpad=0.2
    )
