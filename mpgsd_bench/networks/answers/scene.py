"""What a drawing of an answer shows, whether it is a picture or a page."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from mpgsd_bench.networks.answers.layout import layout
from mpgsd_bench.networks.answers.plan import NEARLY_FULL
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.problem.graph import Graph

DARK = "#111111"
IDLE = "#bbbbbb"
ALARM = "#d00000"
TIE = "#666666"
# Okabe and Ito's colours without their red, which is for faults and full lines, and then Tol's muted ones.
_COLOURS = (
    "#0072B2",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#999933",
    "#882255",
    "#44AA99",
    "#332288",
    "#DDCC77",
)


class Dot(NamedTuple):
    """A node. `kind` is supply, load or junction."""

    name: str
    id: str
    kind: str
    amount: float
    owner: int
    """The number of a supply's dot, or -1 if nothing feeds it."""
    facts: list[str]
    """What hovering tells."""
    place: tuple[float, float] | None = None

    @property
    def is_dark(self) -> bool:
        """Whether it is a load that nothing feeds."""
        return self.kind == "load" and self.owner < 0


class Stroke(NamedTuple):
    """A line between two dots. `kind` is plain, tie, used, open, close, out or fault."""

    a: int
    b: int
    kind: str
    name: str
    facts: list[str]
    is_full: bool = False
    loading: float = 0
    aliases: Sequence[str] = ()
    """What else finds it in a search: its name alone, and those of its switches."""


class Mark(NamedTuple):
    """Something to find on the map. It lies at the `share` of the way from dot `a` to dot `b`."""

    group: str
    """Its heading in the list beside the map."""
    text: str
    a: int
    b: int
    share: float = 0.5
    badge: str = ""
    """What is drawn there: a step's number, or CROSS."""


CROSS = "×"


class Scene:
    """Dots, strokes and marks, with their places and colours. The supplies come first among the `dots`.

    Making one works out the layout, which is slow for a large network.
    """

    def __init__(self, title: str, dots: Sequence[Dot], strokes: Sequence[Stroke], marks: Sequence[Mark]) -> None:
        self.title = printable(title)
        self.dots = dots
        self.strokes = strokes
        self.supplies = sum(dot.kind == "supply" for dot in dots)
        self.names = [printable(dot.name) for dot in dots]
        self.owner = [dot.owner for dot in dots]
        self.at, self.is_map = layout(self._shape(), self.owner)
        colours = self._colours()
        self.faces = [colours.get(dot.owner, DARK if dot.is_dark else IDLE) for dot in dots]
        self.marks = list(marks)
        for stroke in sorted(self.strokes_of("full"), key=lambda stroke: -stroke.loading):
            text = f"{stroke.name}: {', '.join(stroke.facts[:2])}"
            self.marks.append(Mark("Nearly full lines", text, stroke.a, stroke.b))
        for number in self._largest_first():
            dot = dots[number]
            if dot.is_dark:
                self.marks.append(Mark("Dark loads", f"{dot.name}: {dot.facts[0]}", number, number))

    def _largest_first(self) -> list[int]:
        return sorted(range(len(self.dots)), key=lambda number: -self.dots[number].amount)

    def _shape(self) -> Graph:
        """All that is drawn, also what is out of service, as a graph for the layout."""
        numbers = range(len(self.dots))
        supplies = dict.fromkeys(numbers[: self.supplies], 0)
        others = dict.fromkeys(numbers[self.supplies :], 0)
        shape = Graph(supplies, others, [(stroke.a, stroke.b) for stroke in self.strokes])
        shape.details.places = {number: dot.place for number, dot in enumerate(self.dots) if dot.place}
        return shape

    def _colours(self) -> dict[int, str]:
        """Neighbouring regions differ, as far as the colours go."""
        beside = defaultdict(set)
        for stroke in self.strokes:
            beside[self.owner[stroke.a]].add(self.owner[stroke.b])
            beside[self.owner[stroke.b]].add(self.owner[stroke.a])
        chosen: dict[int, str] = {}
        for region, first in zip(range(self.supplies), itertools.cycle(range(len(_COLOURS)))):
            taken = Counter(chosen[other] for other in beside[region] if other in chosen)
            chosen[region] = min(_COLOURS[first:] + _COLOURS[:first], key=taken.__getitem__)
        return chosen

    def strokes_of(self, kind: str) -> list[Stroke]:
        """List the strokes of one kind. `full` counts as a kind here, which a stroke has beside its own."""
        return [stroke for stroke in self.strokes if stroke.kind == kind or (kind == "full" and stroke.is_full)]

    def colour(self, stroke: Stroke) -> str:
        """Return the colour of the region that a stroke starts in, or grey if nothing feeds that."""
        return self.faces[stroke.a] if self.owner[stroke.a] >= 0 else IDLE

    def place(self, mark: Mark) -> tuple[float, float]:
        """Return the coordinates of a mark."""
        x, y = self.at[mark.a] + mark.share * (self.at[mark.b] - self.at[mark.a])
        return float(x), float(y)

    def by_importance(self) -> list[int]:
        """List the dots in the order in which they get a label: the `landmarks`, then the rest, the largest first."""
        return list(dict.fromkeys([*self.landmarks(), *self._largest_first()]))

    def landmarks(self) -> list[int]:
        """List the dots to find first: the supplies, the ends of each fault and step, and the dark loads."""
        largest_first = self._largest_first()
        supplies = [number for number in largest_first if number < self.supplies]
        ends = [end for mark in self.marks if mark.badge for end in (mark.a, mark.b)]
        dark = [number for number in largest_first if self.dots[number].is_dark]
        return list(dict.fromkeys([*supplies, *ends, *dark]))

    @property
    def legend(self) -> str:
        """The sentences that explain the drawing. Only what it shows is explained."""
        kinds = {stroke.kind for stroke in self.strokes}
        badges = {mark.badge for mark in self.marks}
        has_full_lines = any(stroke.is_full for stroke in self.strokes)
        sentences = {
            "Squares are supplies, circles are loads, and small dots are junctions.": True,
            "Black loads are dark.": any(dot.is_dark for dot in self.dots),
            "Solid grey lines carry nothing.": "plain" in kinds,
            "Grey lines with a ring are ties that stay open.": "tie" in kinds,
            "A red cross marks what has failed.": CROSS in badges,
            "Numbers in boxes are the steps.": "1" in badges,
            "Thick dashed lines are to be closed.": "close" in kinds,
            "Black dotted lines are to be opened.": "open" in kinds,
            "Lines with a black cross are out of service.": "out" in kinds,
            f"Lines edged in red carry {NEARLY_FULL:.0%} of their limit or more.": has_full_lines,
        }
        return " ".join(sentence for sentence, applies in sentences.items() if applies)
