"""What the report's plots share. A plot is a few panels, which make one figure for a file or one each for the page."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from mpgsd_bench.display.figures import COLOURS, STYLE
from mpgsd_bench.problem.errors import brief, printable

_COLUMN_INCHES = 4.4
_WIDE_INCHES = 12.0
_PANEL_INCHES = 3.6
"""Of a panel by itself. It fits a phone, and two fit a printed page, without its text being shrunk."""
_LINE_INCHES = 0.18
_LINES = ("--", ":", "-", "-.", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "s^oDvPX*"
_OWN_LOOK = ("GEN", "TRE-P", "GEN-P", "EXACT", "GREEDY", "ACO")
Styles = dict[str, dict[str, Any]]


class Panel(NamedTuple):
    """One pair of axes in a plot, with the function that draws into them."""

    title: str
    draw: Callable[[Axes], None]


class LegendEntry(NamedTuple):
    """A label in a legend, with the keywords that give matplotlib its line and marker."""

    label: str
    style: dict[str, Any]


@dataclass(frozen=True)
class Plot:
    """Some panels with one title, caption and legend.

    `height` is that of one panel, in inches. Panels that `share_axes` have equal limits, and may stand in pairs.
    """

    name: str
    title: str
    caption: str
    panels: Sequence[Panel]
    keys: Sequence[LegendEntry]
    height: float = 2.9
    share_axes: bool = False

    @matplotlib.rc_context(STYLE)
    def figure(self, *, wide: bool = False) -> Figure:
        """Draw all of it, as wide as a journal's column, or if `wide` with its panels side by side."""
        most_columns = 2 if self.share_axes else 1
        columns = len(self.panels) if wide else min(len(self.panels), most_columns)
        rows = math.ceil(len(self.panels) / columns)
        width = _WIDE_INCHES if wide else _COLUMN_INCHES
        height = self.height * (0.75 if self.share_axes and rows > 1 else 1)
        figure = Figure(figsize=(width, 0.7 + rows * height + self._legend_inches(width)), layout="constrained")
        figure.suptitle(_wrapped(self.title, width), fontsize="medium", fontweight="bold")
        for at, panel in enumerate(self.panels, 1):
            axes = figure.add_subplot(rows, columns, at)
            _draw(panel, axes, width / columns)
            if self.share_axes:
                axes.label_outer()
        self._add_legend(figure, "outside lower center")
        return figure

    @matplotlib.rc_context(STYLE)
    def panel_figures(self) -> list[Figure]:
        """Draw a figure for each panel. Its margins are fixed, since finding them would draw it twice more."""
        figures = []
        for panel in self.panels:
            title = _LINE_INCHES * len(_wrapped(panel.title, _PANEL_INCHES).splitlines()) + 0.12
            figure = Figure(figsize=(_PANEL_INCHES, self.height + title))
            width, height = figure.get_size_inches()
            figure.subplots_adjust(left=0.8 / width, right=1 - 0.2 / width, bottom=0.5 / height, top=1 - title / height)
            _draw(panel, figure.add_subplot(), _PANEL_INCHES)
            figures.append(figure)
        return figures

    @matplotlib.rc_context(STYLE)
    def legend_figure(self) -> Figure:
        """Draw the legend by itself, to stand with the `panel_figures`."""
        figure = Figure(figsize=(_PANEL_INCHES, 0.1 + self._legend_inches(_PANEL_INCHES)))
        self._add_legend(figure, "center")
        return figure

    def _legend_columns(self, inches: float) -> int:
        longest = max(len(key.label) for key in self.keys)
        return max(1, min(len(self.keys), (_letters_across(inches) + 4) // (longest + 8)))

    def _legend_inches(self, width: float) -> float:
        return 0.22 * math.ceil(len(self.keys) / self._legend_columns(width))

    def _add_legend(self, figure: Figure, place: Any) -> None:
        # The space keeps matplotlib from hiding a name that starts with an underscore.
        handles = [Line2D([], [], label=" " + printable(key.label), **key.style) for key in self.keys]
        columns = self._legend_columns(figure.get_figwidth())
        figure.legend(handles=handles, loc=place, ncols=columns, frameon=False, columnspacing=1, handletextpad=0.2)


def _letters_across(inches: float) -> int:
    return int(12 * inches)


def _wrapped(text: str, inches: float) -> str:
    return textwrap.fill(printable(text), _letters_across(inches) - 6)


def _draw(panel: Panel, axes: Axes, inches: float) -> None:
    axes.grid(alpha=0.3)
    panel.draw(axes)
    axes.set_title(_wrapped(panel.title, inches), fontsize="medium", y=1)  # With y given, nothing has to be measured.


def styles_of(methods: Sequence[str]) -> Styles:
    """Give each method its own colour, line and marker. A built-in method looks the same in every plot."""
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


def _short(value: float, _: object) -> str:
    if value >= 1e6:
        return f"{value / 1e6:g}M"
    return f"{value / 1e3:g}k" if value >= 1e4 else f"{value:g}"


def logarithmic(axes: Axes, *names: str) -> None:
    """Make the axes "x" or "y" logarithmic, once their data or limits are set.

    They get as many ticks as have room for their labels.
    """
    for name in names:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        low, high = getattr(axes, f"get_{name}lim")()
        steps: tuple[int, ...] = (1,)
        if high < 40 * low:
            steps = (1, 2, 5)
        elif high < 500 * low:
            steps = (1, 3)
        axis.set_major_locator(LogLocator(subs=steps, numticks=6))
        axis.set_major_formatter(FuncFormatter(_short))
        axis.set_minor_locator(NullLocator())


def key(label: str, **style: Any) -> LegendEntry:
    """A legend's entry, from keywords for its line and marker."""
    return LegendEntry(label, style)


def method_keys(styles: Styles) -> list[LegendEntry]:
    """A legend's entry for each method, with long names cut short."""
    return [LegendEntry(brief(method)[:36], style) for method, style in styles.items()]
