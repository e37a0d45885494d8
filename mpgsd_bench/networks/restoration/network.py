"""A network as an operator sees it: branches, the switches at their ends, and the supplies that can form a grid.

It is made from a Graph and the details that its reader kept. Where the file lists no switch or breaker that a plan
needs, one is assumed here, and a note says so.
"""

import copy
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from mpgsd_bench.problem.details import Line, Source
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.graph import Graph

Flows = dict[int, complex]
"""By branch, the power from its end `a` to its end `b`: active + reactive × j. A branch that is left out has none."""

TOLERANCE = 1e-9
"""The share by which a load may pass its rating through the noise of floats."""
OVERLOAD_SLACK = 1e-4
"""The share by which a load in MVA may be off, since apparent power in a mesh is found by iteration."""
OLD_OVERLOAD_SLACK = 0.01
"""The share of its rating by which an overload that was there before any fault may grow: one point of loading."""
_VAST = 1e6
"""A rating of this many times the total load is none."""


class Switch(NamedTuple):
    """One switch in its state before any fault.

    `name` is unique, and `label` is the file's own name for it, where that is another.
    """

    name: str
    label: str
    closed: bool
    is_disconnector: bool = False


class Branch(NamedTuple):
    """A line, transformer, coupler or supply. A supply is a branch from `SwitchedNetwork.ground` to its node."""

    name: str
    label: str
    kind: str
    a: int
    b: int
    rating: float
    is_apparent: bool
    """Whether the rating is held against apparent power, and not against active power."""
    at_a: tuple[int, ...]
    at_b: tuple[int, ...]
    """The switches at each end. One that works both ends stands in both."""

    @property
    def title(self) -> str:
        """The name with any label, as people are shown it."""
        return title(self.name, self.label)

    @property
    def switches(self) -> tuple[int, ...]:
        """The switches at both ends, each once."""
        return tuple(dict.fromkeys(self.at_a + self.at_b))

    def other_end(self, node: int) -> int:
        """Return the end that is not `node`."""
        return self.b if self.a == node else self.a

    def load(self, flow: complex) -> float:
        """Return the size of a flow as the rating counts it: its apparent or its active power."""
        return abs(flow) if self.is_apparent else abs(flow.real)

    def loading(self, flow: complex) -> float:
        """Return the load of a flow as a share of the rating."""
        if self.rating:
            return self.load(flow) / self.rating
        return math.inf if self.load(flow) else 0.0


class SwitchedNetwork:
    """The branches and switches of a graph, before any fault.

    Nodes are the graph's positions, and branches and switches are their positions in those lists.

    `ground` is one more node, from which every supply draws. So a node is live if it is joined to the ground, and two
    supplies that are joined make a loop. `max_loading` scales every rating, in percent.
    """

    def __init__(
        self,
        graph: Graph,
        max_loading: float = 100,
        *,
        assume_switches: bool = False,
        forms_grid: Collection[str] = (),
        locks: Collection[str] = (),
    ) -> None:
        self.graph = graph
        self.ground = len(graph.ids)
        self.max_loading = max_loading
        self.loads = [0j] * (self.ground + 1)
        for node, demand in graph.demand.items():
            self.loads[self.position(node)] = complex(demand, graph.details.reactive.get(node, 0))
        self.branches: list[Branch] = []
        self.switches: list[Switch] = []
        self.unusable: list[Line] = list(graph.details.out_of_service)
        """Lines that are out of service, or open with no switch to close them."""
        self.notes: list[str] = []
        """What was assumed."""
        self._switch_numbers: dict[str, int] = {}
        self._total_load = sum(map(abs, self.loads))
        self._has_reactive_load = any(load.imag for load in self.loads)

        lines = self._distinct_lines()
        sources = self._sources(forms_grid)
        if assume_switches:
            lines = [
                line._replace(switches=None) if line.kind == "line" and not line.switches else line for line in lines
            ]
        names = _unique([*map(self.line_name, lines), *(source.name for source in sources)], lines)
        self._add_lines(lines, names[: len(lines)])
        self._add_supplies(sources, names[len(lines) :])
        has_apparent = any(line.is_apparent for line in lines) or any(source.is_apparent for source in sources)
        if "reactive" in graph.details.faults and has_apparent:
            raise InputError(graph.details.faults["reactive"])
        self.locked = frozenset(self.switch_named(name) for name in locks)
        if closed := {number for number in self.locked if self.switches[number].closed}:
            self.branches = [_without(branch, closed) for branch in self.branches]
        if self.locked:
            self.notes.append(f"Locked: {', '.join(self.switches[number].name for number in sorted(self.locked))}.")
        self._index_branches()

    def _index_branches(self) -> None:
        self.branches_at: dict[int, list[int]] = defaultdict(list)
        for number, branch in enumerate(self.branches):
            self.branches_at[branch.a].append(number)
            self.branches_at[branch.b].append(number)

    def with_only(self, branches: Sequence[Branch]) -> "SwitchedNetwork":
        """Make a part of the network that has only these branches. Nodes and switches keep their numbers."""
        part = copy.copy(self)
        part.branches = list(branches)
        part._index_branches()
        vars(part).pop("_worked_by", None)
        vars(part).pop("_conducting", None)
        return part

    def switch_named(self, name: str) -> int:
        """Find a switch's number by its name, or else by its label. Raises InputError unless just one has it."""
        if name in self._switch_numbers:
            return self._switch_numbers[name]
        label = name.strip()
        found = [number for number, switch in enumerate(self.switches) if label and switch.label == label]
        if len(found) != 1:
            what = "several switches" if found else "no switch"
            raise InputError(f"--lock {brief(name)} names {what}. Use a switch's name as a plan shows it.")
        return found[0]

    def one_point(self, branch: Branch) -> float:
        """Return the load by which an overload of this branch may grow, if it was there before any fault."""
        return OLD_OVERLOAD_SLACK * branch.rating * 100 / self.max_loading

    def position(self, node: Any) -> int:
        """Return the number of the node with this id."""
        return self.graph.position[str(node)]

    def is_node(self, branch: int) -> bool:
        """Say whether a branch is a supply that the file has as a node, and not one that stands at a node."""
        supply = self.branches[branch]
        if supply.kind != "supply" or supply.b >= self.graph.supplies:
            return False
        return sum(self.branches[number].kind == "supply" for number in self.branches_at[supply.b]) == 1

    def nodes_beside_supplies(self) -> list[int]:
        """List the nodes of the file that are no supply themselves."""
        supplies = {self.branches[number].b for number in self.branches_at[self.ground] if self.is_node(number)}
        supplies.update(map(self.position, self.graph.details.buses))
        return [node for node in range(self.ground) if node not in supplies]

    def node_name(self, node: int) -> str:
        """Return the name of the node with this number, as `id_name` spells it."""
        return self.id_name(self.graph.ids[node])

    def id_name(self, node_id: Any) -> str:
        """Spell a node's id as plans do: `bus 7` in a pandapower file, and else as it is."""
        return f"{self.graph.details.id_prefix}{node_id}" if type(node_id) is int else str(node_id)

    def node_label(self, node: int) -> str:
        """Return the file's own label for a node, or "" if it has none."""
        return self.graph.details.labels.get(self.graph.ids[node], "")

    def node_title(self, node: int) -> str:
        """Return a node's name with any label, as people are shown it."""
        return title(self.node_name(node), self.node_label(node))

    def line_name(self, line: Line) -> str:
        """Return a line's own name, or else one made of its two ends."""
        return line.name or f"{line.a} - {line.b}"

    def demand(self, nodes: Iterable[int]) -> float:
        """Add up the demand of some nodes. It is summed in whole numbers, so that it has no noise."""
        graph = self.graph
        demand_nodes = [node for node in nodes if graph.supplies <= node < self.ground]
        return graph.amount(int(graph.values[demand_nodes].sum()))

    def conducting(self, operated: Collection[int]) -> list[bool]:
        """Say for each branch whether all its switches are closed once the `operated` ones have changed their state."""
        conducting = self._conducting.copy()
        for number in {number for switch in operated for number in self._worked_by.get(switch, ())}:
            conducting[number] = self.is_closed(self.branches[number].switches, operated)
        return conducting

    def is_closed(self, switches: Iterable[int], operated: Collection[int]) -> bool:
        """Say whether all these switches are closed once the `operated` ones have changed their state."""
        return all(self.switches[switch].closed != (switch in operated) for switch in switches)

    def worked_by(self, switch: int) -> list[int]:
        """List the branches that a switch works."""
        return self._worked_by.get(switch, [])

    @cached_property
    def _conducting(self) -> list[bool]:
        return [self.is_closed(branch.at_a + branch.at_b, ()) for branch in self.branches]

    @cached_property
    def _worked_by(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for number, branch in enumerate(self.branches):
            for switch in branch.switches:
                found[switch].append(number)
        return found

    def _distinct_lines(self) -> list[Line]:
        """Files often list an edge twice. With no limit and no name to tell the two apart, that is one line."""
        lines = []
        seen = set()
        repeats = 0
        for line in self.graph.lines():
            if line.limit is None and (line in seen or line._replace(a=line.b, b=line.a) in seen):
                repeats += 1
            else:
                seen.add(line)
                lines.append(line)
        if repeats:
            self.notes.append(
                f"Lines that are listed twice count once: {repeats}. Give parallel lines their own names."
            )
        return lines

    def _sources(self, forms_grid: Collection[str]) -> list[Source]:
        """The supplies that can form a grid, with those that the user names in `forms_grid`."""
        graph = self.graph
        details = self.graph.details
        described = {source.node for source in details.sources}
        sources = list(details.sources)
        for supply, capacity in graph.supply.items():
            if details.buses.get(supply, supply) not in described:
                sources.append(Source(details.buses.get(supply, supply), str(supply), capacity))
        for name in forms_grid:
            named = [at for at, source in enumerate(sources) if name in (source.name, source.label or None)]
            if not named:
                raise InputError(f"--forms-grid {brief(name)} names no supply with any output. Name one.")
            for at in named:  # It stands by, as an added supply does.
                source = sources[at]
                sources[at] = source._replace(forms_grid=True, is_added=source.is_added or not source.forms_grid)
        if others := sum(not source.forms_grid for source in sources):
            self.notes.append(f"Supplies that can't form a grid neither feed an island nor offset load: {others}.")
        supply_at = {bus: supply for supply, bus in details.buses.items()}
        forming = [
            source._replace(name=supply_at.get(source.node, source.name)) if source.name == str(source.node) else source
            for source in sources
            if source.forms_grid and source.capacity != 0
        ]
        if not forming:
            raise InputError(
                "no supply can form a grid, so nothing can be restored. Static generators, storage and supplies with "
                "a no under `forms grid` can't. Name one that can with --forms-grid NAME or --supply ID=VALUE."
            )
        return forming

    def _switch(self, name: str, label: str, *, closed: bool, is_disconnector: bool = False) -> int:
        if name not in self._switch_numbers:
            self._switch_numbers[name] = len(self.switches)
            self.switches.append(Switch(name, label, closed, is_disconnector))
        return self._switch_numbers[name]

    def _add_lines(self, lines: Sequence[Line], names: Sequence[str]) -> None:
        with_switches = {line.name for line in lines if line.switches}  # the windings of a transformer share a name
        breakers = set()
        for line, name in zip(lines, names, strict=True):
            if self.graph.details.id_prefix and name.startswith("dcline"):
                self.notes.append(f"A DC line feeds no island, so {name} is left out.")
                continue
            listed = {}  # By the number of each switch that the file lists, the end at which it sits.
            for switch in line.switches or ():
                number = self._switch(
                    switch.name, switch.label, closed=switch.closed, is_disconnector=switch.is_disconnector
                )
                listed[number] = switch.at
            if line.kind == "coupler" and listed:
                at_a = list(listed)
                at_b = list(listed)
            else:
                at_a = [number for number, end in listed.items() if end == line.a]
                at_b = [number for number, end in listed.items() if end == line.b]
            needs_breaker = line.kind == "transformer" and line.name not in with_switches
            if needs_breaker:
                breakers.add(name)
            if line.switches is None or needs_breaker or not line.in_service:
                own = self._switch(name, line.label, closed=line.closed)
                at_a = [*at_a, own]
                at_b = [*at_b, own]
            elif not listed and not line.closed:
                self.unusable.append(line)
                continue
            branch = Branch(
                name=name,
                label=line.label,
                kind=line.kind,
                a=self.position(line.a),
                b=self.position(line.b),
                rating=self._rating(line.limit),
                is_apparent=line.is_apparent and self._has_reactive_load,
                at_a=tuple(at_a),
                at_b=tuple(at_b),
            )
            self.branches.append(branch)
        if assumed := sum(line.switches is None and line.kind == "line" for line in lines):
            self.notes.append(f"Lines that are taken to have a switch at both ends, under their own name: {assumed}.")
        if breakers:
            self.notes.append(f"Transformers with no switch are taken to have a breaker: {len(breakers)}.")

    def _add_supplies(self, sources: Sequence[Source], names: Sequence[str]) -> None:
        """A supply that is a node by itself, with a switch on each of its lines, needs no breaker."""
        needs_breaker = {end for branch in self.branches if not branch.switches for end in (branch.a, branch.b)}
        sources_at = Counter(source.node for source in sources)
        needs_breaker |= {self.position(node) for node, count in sources_at.items() if count > 1}
        running = [self.position(source.node) for source in sources if not source.is_added]
        fed = self._joined_to(running) if len(running) < len(sources) else set()
        breakers = 0
        standby = []
        for source, name in zip(sources, names, strict=True):
            node = self.position(source.node)
            is_standby = source.is_added and node in fed
            if is_standby:
                standby.append(name)
            elif source.is_added:
                fed |= self._joined_to([node])
            at_b: tuple[int, ...] = ()
            if node >= self.graph.supplies or node in needs_breaker or is_standby:
                at_b = (self._switch(name, source.label, closed=not is_standby),)
                breakers += 1
            label = source.label
            if name in self.graph.position:
                label = self.node_label(self.position(name))
            supply = Branch(
                name=name,
                label=label,
                kind="supply",
                a=self.ground,
                b=node,
                rating=self._rating(source.capacity),
                is_apparent=source.is_apparent and self._has_reactive_load,
                at_a=(),
                at_b=at_b,
            )
            self.branches.append(supply)
        if breakers:
            self.notes.append(f"Supplies with no switch are taken to have a breaker: {breakers}.")
        if standby:
            self.notes.append(f"Supplies that stand by, with their breakers open: {', '.join(standby)}.")
        if unrated := sum(source.capacity is None for source in sources):
            self.notes.append(f"Supplies with no stated capacity are limited by their branches alone: {unrated}.")

    def _rating(self, limit: float | None) -> float:
        """A figure that stands for no limit, such as 1e12, would only upset the solver."""
        if limit is None or 0 < _VAST * self._total_load < limit:
            return math.inf
        return limit * self.max_loading / 100

    def _joined_to(self, nodes: Iterable[int]) -> set[int]:
        """Through the lines as they are switched now."""
        neighbours = defaultdict(list)
        for branch in self.branches:
            if self.is_closed(branch.at_a + branch.at_b, ()) and branch.kind != "supply":
                neighbours[branch.a].append(branch.b)
                neighbours[branch.b].append(branch.a)
        found = set()
        front = set(nodes)
        while front:
            found |= front
            front = {other for node in front for other in neighbours[node]} - found
        return found


def _without(branch: Branch, switches: Collection[int]) -> Branch:
    at_a = tuple(switch for switch in branch.at_a if switch not in switches)
    at_b = tuple(switch for switch in branch.at_b if switch not in switches)
    return branch._replace(at_a=at_a, at_b=at_b)


def title(name: str, label: str) -> str:
    """Join a thing's name and its label, as people are shown them."""
    return f"{name} ({label})" if label and label != name else name


def _unique(names: Sequence[str], lines: Sequence[Line]) -> list[str]:
    """Things that share a name are numbered, except the windings of one transformer. The `lines` come first."""
    windings = {line.name for line in lines if line.kind == "transformer"}
    uses = Counter(names)
    taken = set(names)
    unique = []
    numbers = Counter[str]()
    for name in names:
        numbered = name
        while uses[name] > 1 and name not in windings and numbered in taken:
            numbers[name] += 1
            numbered = f"{name} #{numbers[name]}"
        taken.add(numbered)
        unique.append(numbered)
    return unique
