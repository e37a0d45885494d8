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
        self.strokes = [
            Stroke(
                place[s], place[bus], "used" if self.owner[place[bus]] == place[s] else "plain", self.faces[place[s]]
            )
            for s, bus in graph.details.buses.items()
        ]
        knows_switches = any(not switch.line.closed for switch in plan.switching)
        for switch in plan.switching:
            line, state, action, _ = switch
            if line.a in place and line.b in place:
                a, b = place[line.a], place[line.b]
                kind = "used" if state == "closed" and self.owner[a] >= 0 else "plain"
                kind = "out" if state == "out" else action if action and knows_switches else kind
                self.strokes.append(Stroke(a, b, "full" if switch.is_nearly_full else kind, self.faces[a]))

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
