"""What a verified partition means on the ground: who supplies whom, and which lines to switch."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mpgsd_bench.problem.details import Line
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import line_loads, regions

NEARLY_FULL = 0.9


class LineState(NamedTuple):
    """What a partition asks of one line.

    `state` is closed, open, or out if the line may not be used. `action` is open, close or None.
    """

    line: Line
    state: str
    action: str | None
    load: float | None

    @property
    def loading(self) -> float:
        """The load as a share of the limit, or 0 if either is missing."""
        return self.load / self.line.limit if self.load and self.line.limit else 0

    @property
    def is_nearly_full(self) -> bool:
        """Whether the load is known, and is at least the share NEARLY_FULL of the limit."""
        if not self.load or self.line.limit is None:
            return False
        return self.load >= NEARLY_FULL * self.line.limit


class Plan:
    """The supplier of each node, the load of each supply and the state of each line, all by the nodes' ids.

    A supply is its own `supplier`. `feeds` has the regions' trees, which a partition under line limits comes with.
    """

    def __init__(
        self,
        graph: Graph,
        partition: Mapping[Any, Any],
        feeds: Mapping[Any, Any] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        ids = graph.ids
        values = graph.values.tolist()
        found = regions(graph, partition)
        self.notes = notes
        self.supplier = {supply: supply for supply in graph.supply}
        self.supplier |= {ids[node]: ids[root] for root, nodes in found.items() for node in nodes}
        self.supplied = {
            ids[root]: graph.amount(sum(values[node] for node in found.get(root, ()))) for root in range(graph.supplies)
        }
        self.loads: dict[frozenset[Any], float] | None = None
        """With line limits, what each edge of the regions' trees carries."""
        if feeds is not None:
            self.loads = {
                frozenset((ids[a], ids[b])): graph.amount(load) for (a, b), load in line_loads(graph, feeds).items()
            }
        self.switching = self._switching(graph)
        self.knows_switches = graph.details.has_switch_states or any(not entry.line.closed for entry in self.switching)
        """Whether the file tells open lines from closed ones."""

    def _switching(self, graph: Graph) -> list[LineState]:
        lines = list(graph.lines())
        loads: Sequence[float | None]
        if self.loads is None:
            needed = self._fewest_changes(graph, lines)
            loads = [None] * len(lines)
        else:
            needed = [frozenset(line.ends) in self.loads for line in lines]
            loads = _line_loads(lines, self.loads)
        switching = []
        for line, is_needed, load in zip(lines, needed, loads, strict=True):
            is_dead = line.a not in self.supplier and line.b not in self.supplier
            if is_needed:
                switching.append(LineState(line, "closed", action=None if line.closed else "close", load=load))
            elif is_dead and line.closed:
                switching.append(LineState(line, "closed", action=None, load=load))
            else:
                switching.append(LineState(line, "open", action="open" if line.closed else None, load=load))
        # A supply that does not serve its own bus must be cut off from it, or it would feed another's region.
        for supply, bus in graph.details.buses.items():
            if self.supplier.get(bus) != supply:
                load = None if self.loads is None else 0
                switching.append(LineState(Line(supply, bus), "open", action="open", load=load))
        for line in graph.details.out_of_service:
            switching.append(LineState(line, "out", action="open" if line.closed else None, load=None))
        return switching

    def _fewest_changes(self, graph: Graph, lines: Sequence[Line]) -> list[bool]:
        """A line inside a region stays closed, and an open one is closed only where the region needs it."""
        leader = {node: node for node in graph.ids} | graph.details.buses

        def find(node: Any) -> Any:
            while leader[node] != node:
                leader[node] = leader[leader[node]]
                node = leader[node]
            return node

        closed = [False] * len(lines)
        for at, line in sorted(enumerate(lines), key=lambda entry: not entry[1].closed):
            inside = line.a in self.supplier and self.supplier[line.a] == self.supplier.get(line.b)
            if inside and (line.closed or find(line.a) != find(line.b)):
                closed[at] = True
                leader[find(line.a)] = find(line.b)
        return closed


def _line_loads(lines: Sequence[Line], edge_loads: Mapping[frozenset[Any], float]) -> list[float]:
    parallel = defaultdict(list)
    for line in lines:
        parallel[frozenset(line.ends)].append(line)
    return [edge_loads.get(frozenset(line.ends), 0) * _share(line, parallel[frozenset(line.ends)]) for line in lines]


def _share(line: Line, parallel: Sequence[Line]) -> float:
    """Parallel lines share their load by their limits. Those with no limit take it all."""
    if len(parallel) == 1:
        return 1
    if unlimited := [other for other in parallel if other.limit is None]:
        return 1 / len(unlimited) if line.limit is None else 0.0
    return (line.limit or 0) / (sum(other.limit or 0 for other in parallel) or 1)
