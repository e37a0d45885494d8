"""Seeded small networks, and their best plans by trying every state of the switches. It uses nothing of the package."""

import itertools
import math
import random
from functools import cache
from typing import NamedTuple

import networkx as nx

from tests.formats.grids.builders import network

GROUND = "ground"


class Edge(NamedTuple):
    """A line, or a supply from the ground. Each end has the name of a switch, or None."""

    name: str
    ends: tuple
    switches: tuple
    limit: float
    is_apparent: bool = False


class Case(NamedTuple):
    loads: dict
    priority: dict
    edges: list
    open: frozenset
    faults: list


def _shape(rng, supplies, nodes, meshed):
    """Feeders from the supplies, and then two or three ties. Returns each pair, and whether it is closed."""
    pairs = [((node - supplies if node < 2 * supplies else rng.randrange(node), node), True) for node in nodes]
    for _ in range(rng.randint(2, 3)):
        pairs.append((tuple(rng.sample(range(nodes[-1] + 1), 2)), meshed and rng.random() < 0.6))
    return pairs


def random_sheet(seed, *, meshed):
    """The case, and the same as a networkx graph. A line has one switch, or none."""
    rng, graph = random.Random(f"sheet {seed}"), nx.MultiGraph()
    supplies = rng.choice([1, 2, 2, 3, 3])
    nodes = range(supplies, supplies + rng.randint(4, 5))
    loads = {node: rng.randint(0, 9) for node in nodes}
    priority = {node: rng.choice([0, 1, 1, 2, 7]) for node in nodes}
    graph.add_nodes_from((node, {"demand": loads[node], "priority": priority[node]}) for node in nodes)
    edges, is_open = [], set()
    for number, (ends, is_closed) in enumerate(_shape(rng, supplies, nodes, meshed)):
        name, limit = f"L{number}", rng.choice([math.inf, rng.randint(4, 20)])
        switch = name if not is_closed or rng.random() < 0.85 else None
        edges.append(Edge(name, ends, (switch, switch), limit))
        if not is_closed:
            is_open.add(name)
        words = {"state": "closed" if is_closed else "open", "switchable": "yes" if switch else "no"}
        graph.add_edge(*ends, name=name, limit=limit, **words)
    # Faults near a supply make the hardest plans, so those are the likeliest.
    faults = [*(edge.name for edge in edges), *nodes, *range(supplies), *["L0", "L1", 0] * 6]
    faults = list(dict.fromkeys(rng.sample(faults, rng.choice([0, 1, 1, 1, 1, 1, 2, 2]))))
    for node in range(supplies):
        graph.add_node(node, supply=rng.randint(8, 24))
        breaker = str(node) if any(node in edge.ends and not any(edge.switches) for edge in edges) else None
        edges.append(Edge(node, (GROUND, node), (None, breaker), graph.nodes[node]["supply"]))
    return Case(loads, priority, edges, frozenset(is_open), faults), graph


def random_grid(seed):
    """The case, and the same as a radial pandapower file, with reactive load and with switches at either end."""
    rng, supplies = random.Random(f"grid {seed}"), 2
    nodes = range(supplies, supplies + 4)
    loads = {node: complex(rng.randint(1, 9), rng.randint(-3, 6)) for node in nodes}
    if seed % 3 == 0:  # one power factor for all
        loads = {node: load.real * (1 + 0.5j) for node, load in loads.items()}
    edges, switches, lines = [], {}, {}
    for number, (ends, is_closed) in enumerate(_shape(rng, supplies, nodes, meshed=False)):
        switched = rng.choice([ends[:1], ends[1:], ends, () if is_closed else ends[:1]])
        names = dict.fromkeys(ends)
        for bus in switched:
            names[bus] = f"switch {len(switches)}"
            closed = is_closed or (bus != switched[0] and rng.random() < 0.7)
            switches[len(switches)] = {"bus": bus, "element": number, "et": "l", "closed": closed}
        limit = rng.randint(8, 30) + 0.01
        edges.append(Edge(f"line {number}", ends, tuple(names.values()), limit, is_apparent=True))
        lines[number] = {"from_bus": ends[0], "to_bus": ends[1], "max_i_ka": limit / math.sqrt(3)}
    grids = {node: {"bus": node, "max_p_mw": rng.randint(10, 25)} for node in range(supplies)}
    edges += [Edge(f"ext_grid {n}", (GROUND, n), (None, f"ext_grid {n}"), grids[n]["max_p_mw"]) for n in grids]
    faults = rng.sample([*(edge.name for edge in edges), *nodes], rng.choice([1, 1, 1, 2]))
    is_open = frozenset(f"switch {number}" for number, switch in switches.items() if not switch["closed"])
    path = network(
        bus={node: {"vn_kv": 1} for node in range(nodes[-1] + 1)},
        load={node: {"bus": node, "p_mw": load.real, "q_mvar": load.imag} for node, load in loads.items()},
        ext_grid=grids,
        line=lines,
        switch=switches,
    )
    return Case(loads, dict.fromkeys(nodes, 1), edges, is_open, faults), path


def _joined(start, edges):
    found, size = {start}, 0
    while len(found) > size:
        size = len(found)
        for edge in edges:
            if not found.isdisjoint(edge.ends):
                found.update(edge.ends)
    return found


def _subsets(items):
    return (set(chosen) for size in range(len(items) + 1) for chosen in itertools.combinations(items, size))


class Oracle:
    """A state is the set of switches that are open."""

    def __init__(self, case, *, shed=False, priorities=False):
        self.case, self.shed, self.priorities = case, shed, priorities
        self.most = {edge.name: edge.limit for edge in case.edges}
        self.live, self.fits = cache(self._live), cache(self._fits)
        self.dead_edges = set()
        if self._loops(case.open) == 0:
            self.most = {name: max(limit, self.carried(case.open).get(name, 0)) for name, limit in self.most.items()}
        self.is_clear = self._fits(case.open)
        """False for a mesh that is overloaded already, where the load of each line is a matter of choice."""
        self.live.cache_clear()
        self.dead_edges, self.boundary = self._section()
        self.isolated = case.open | self.boundary

    def _section(self):
        names = {edge.name for edge in self.case.edges}
        edges = {fault for fault in self.case.faults if fault in names}
        nodes = set(self.case.faults) - edges
        ends = [(e.name, n, s) for e in self.case.edges for n, s in zip(e.ends, e.switches, strict=True) if n != GROUND]
        for _ in ends:
            for name, node, switch in ends:
                if switch is None and (name in edges or node in nodes):
                    edges.add(name)
                    nodes.add(node)
        return edges, {switch for name, node, switch in ends if (name in edges) != (node in nodes)}

    def closed(self, state):
        return [e for e in self.case.edges if state.isdisjoint(e.switches) and e.name not in self.dead_edges]

    def _live(self, state):
        return _joined(GROUND, self.closed(state))

    def _loops(self, state):
        live = self.live(state)
        return sum(edge.ends[0] in live for edge in self.closed(state)) - len(live) + 1

    def carried(self, state):
        """In a radial state, each edge carries what would go dark without it."""
        closed, loads = self.closed(state), {}
        for edge in closed:
            below = self.live(state) - _joined(GROUND, [other for other in closed if other is not edge])
            power = sum(self.case.loads.get(node, 0) for node in below)
            loads[edge.name] = abs(power) if edge.is_apparent else power.real
        return loads

    def _fits(self, state):
        """A mesh can carry its load if no set of nodes needs more than the edges into it may carry."""
        if self._loops(state) == 0:
            return all(load <= self.most[name] + 1e-9 for name, load in self.carried(state).items())
        closed = self.closed(state)
        return all(
            sum(self.case.loads.get(node, 0).real for node in nodes)
            <= sum(self.most[edge.name] for edge in closed if len(nodes.intersection(edge.ends)) == 1)
            for nodes in _subsets(self.live(state) - {GROUND})
        )

    def may_follow(self, state, switch):
        """Whether operating the switch keeps the rules. An overload from the fault may last through the openings."""
        after = state ^ {switch}
        if switch in after:
            return self.fits(after) or not self.fits(self.isolated)
        before = self.closed(state)
        joining = [edge for edge in self.closed(after) if edge not in before]
        is_loop = any(edge.ends[1] in _joined(edge.ends[0], before) for edge in joining)
        return not is_loop and self.fits(state) and self.fits(after)

    def _has_order(self, state, left):
        choices = (left - state) or left  # the openings come first
        return not left or any(self.may_follow(state, s) and self._has_order(state ^ {s}, left - {s}) for s in choices)

    def score(self, state):
        def weighted(nodes):
            return sum(load[node] * (self.case.priority[node] if self.priorities else 1) for node in nodes)

        load = {node: power.real for node, power in self.case.loads.items()}
        served = self.live(state) & load.keys()
        kept = set() if self.shed else served & self.live(self.isolated)
        unweighted = sum(load[node] for node in kept if not weighted([node]))
        return weighted(kept), unweighted, weighted(served), -len(state ^ self.isolated)

    def peak(self, state):
        """None for a mesh."""
        if self._loops(state):
            return None
        limits = {edge.name: edge.limit for edge in self.case.edges}
        return max((100 * load / limits[name] for name, load in self.carried(state).items()), default=0)

    def best_states(self):
        switches = {switch for edge in self.case.edges for switch in edge.switches} - self.boundary - {None}
        ranked = sorted((self.isolated ^ operated for operated in _subsets(switches)), key=self.score, reverse=True)
        for _, states in itertools.groupby(ranked, self.score):
            if safe := [s for s in states if self.fits(s) and self._has_order(self.isolated, s ^ self.isolated)]:
                return safe
        raise AssertionError("no plan is safe")
