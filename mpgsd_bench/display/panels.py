"""What the report's plots share. A figure is narrow, for a phone or a journal's column, or wide, for a desktop."""

import math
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

_NARROW_INCHES = 4.4
_WIDE_INCHES = 12.0
_WIDE_COLUMNS = 4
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
    taken = {_OWN_LOOK.index(method) for method in methods if method in _OWN_LOOK}
    # Black first, then the looks of the built-in methods that are absent, and yellow, which is faint, last.
    free = (at for at in (7, 5, 4, 3, 2, 1, 0, 6, *range(8, 8 + len(methods))) if at not in taken)
    return {method: _look(_OWN_LOOK.index(method) if method in _OWN_LOOK else next(free)) for method in methods}


def _look(at: int) -> dict[str, Any]:
    return {
        "color": COLOURS[at % len(COLOURS)],
        "linestyle": _LINES[at % len(_LINES)],
        "marker": _MARKERS[at % len(_MARKERS)],
        "markersize": 4.5,
    }


def new_figure(
    title: str, panels: int, height: float, *, wide: bool, narrow_columns: int = 1, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """`height` is that of one panel, in inches."""
    columns = min(panels, _WIDE_COLUMNS if wide else narrow_columns)
    rows = math.ceil(panels / columns)
    width = _WIDE_INCHES if wide else _NARROW_INCHES
    figure = Figure(figsize=(width, 0.7 + rows * height), layout="constrained")
    figure.suptitle(textwrap.fill(printable(title), _letters_across(figure)), fontsize="medium", fontweight="bold")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for panel in axes[panels:]:
        panel.set_axis_off()
    for panel in axes[:panels]:
        panel.grid(alpha=0.3)
    return figure, axes[:panels]


def _letters_across(figure: Figure) -> int:
    return int(12 * figure.get_figwidth())


def _short(value: float, _: object) -> str:
    if value >= 1e6:
        return f"{value / 1e6:g}M"
    return f"{value / 1e3:g}k" if value >= 1e4 else f"{value:g}"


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
    columns = max(1, min(len(handles), (_letters_across(figure) + 4) // (longest + 7)))
    figure.set_figheight(figure.get_figheight() + 0.2 * math.ceil(len(handles) / columns))
    figure.legend(
        handles=handles, loc="outside lower center", ncols=columns, frameon=False, columnspacing=1, handletextpad=0.2
    )
