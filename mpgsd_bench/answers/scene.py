"""What a drawing of an answer shows, whether it is a picture or a page."""

import itertools
from collections import Counter, defaultdict
from typing import Any, NamedTuple

from mpgsd_bench.answers.layout import layout
from mpgsd_bench.answers.plan import NEARLY_FULL, Plan
from mpgsd_bench.answers.solution import headline
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.scaling import figure
from mpgsd_bench.runs.record import Run

UNSERVED, ALARM = "#ffffff", "#d00000"
# Okabe and Ito's colours without their red, which is for full lines, and then Tol's muted ones.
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


class Stroke(NamedTuple):
    """`kind` is plain, used, open, close, out or full."""

    a: int
    b: int
    kind: str
    colour: str


class Scene:
    """Nodes are by position."""

    def __init__(self, graph: Graph, run: Run, plan: Plan) -> None:
        place = {node: at for at, node in enumerate(graph.ids)}
        self.graph, self.title = graph, printable(headline(graph, run))
        self.owner = [place[plan.supplier[node]] if node in plan.supplier else -1 for node in graph.ids]
        self.at, self.is_map = layout(graph, self.owner)
        colours = self._colours()
        self.faces = [colours[region] if region >= 0 else UNSERVED for region in self.owner]
        self.names = [printable(graph.details.label(node)) for node in graph.ids]
        self.values = [figure(value) for part in (graph.supply, graph.demand) for value in part.values()]
        self.strokes = self._strokes(plan, place)

    def _strokes(self, plan: Plan, place: dict[Any, int]) -> list[Stroke]:
        strokes = []
        for supply, bus in self.graph.details.buses.items():
            a, b = place[supply], place[bus]
            strokes.append(Stroke(a, b, "used" if self.owner[b] == a else "plain", self.faces[a]))
        knows_switches = plan.knows_switches
        for entry in plan.switching:
            if entry.line.a not in place or entry.line.b not in place:
                continue
            a, b = place[entry.line.a], place[entry.line.b]
            if entry.is_nearly_full:
                kind = "full"
            elif entry.state == "out":
                kind = "out"
            elif entry.action and knows_switches:
                kind = entry.action
            else:
                kind = "used" if entry.state == "closed" and self.owner[a] >= 0 else "plain"
            strokes.append(Stroke(a, b, kind, self.faces[a]))
        return strokes

    def _colours(self) -> dict[int, str]:
        """Neighbouring regions differ, as far as the colours go."""
        beside = defaultdict(set)
        for a, b in self.graph.links.tolist():
            beside[self.owner[a]].add(self.owner[b])
            beside[self.owner[b]].add(self.owner[a])
        chosen: dict[int, str] = {}
        for region, first in zip(range(self.graph.supplies), itertools.cycle(range(len(_COLOURS)))):
            taken = Counter(chosen[other] for other in beside[region] if other in chosen)
            chosen[region] = min(_COLOURS[first:] + _COLOURS[:first], key=taken.__getitem__)
        return chosen

    @property
    def by_importance(self) -> list[int]:
        """The order in which nodes get room for a label: supplies, the unserved, then the rest, the largest first."""
        values: Any = self.graph.values
        return sorted(
            range(len(values)),
            key=lambda n: (n >= self.graph.supplies, self.owner[n] >= 0 or not values[n], -values[n]),
        )

    @property
    def legend(self) -> str:
        kinds = {stroke.kind for stroke in self.strokes}
        meanings = {
            "close": "Thick dashed lines are to be closed.",
            "open": "Black dotted lines are to be opened.",
            "out": "Lines with a cross are out of service.",
            "full": f"Red lines carry {NEARLY_FULL:.0%} of their limit or more.",
        }
        return " ".join(
            [
                "Squares are supplies, circles are demands, and white nodes are unserved.",
                *(text for kind, text in meanings.items() if kind in kinds),
            ]
        )
