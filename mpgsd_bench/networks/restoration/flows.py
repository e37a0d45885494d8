"""What each branch carries in one state of the switches. Loads are added up: this is no power flow.

In a radial network each branch carries all the load behind it. In a mesh, a linear program shares the load among the
paths. This is what "by capacity" means throughout the package.
"""

import copy
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpgsd_bench.methods.solving.stopwatch import aside
from mpgsd_bench.networks.restoration.network import OVERLOAD_SLACK, TOLERANCE, Flows, SwitchedNetwork

_MOST_ROUNDS = 50
_ACCURACY = OVERLOAD_SLACK / 10
"""Of apparent power in a mesh, as a share of the rating."""
_PEAK_ACCURACY = 0.002


class Forest:
    """Spanning trees of the conducting branches, from each of the `roots` that no earlier tree holds."""

    def __init__(self, network: SwitchedNetwork, conducting: Sequence[bool], roots: Iterable[int]) -> None:
        self.parent: dict[int, tuple[int, int]] = {}
        """For each node but the roots, the node and the branch that lead to it. Parents come first."""
        self.depth: dict[int, int] = {}
        chords = set()
        for root in roots:
            if root in self.depth:
                continue
            self.depth[root] = 0
            queue = [root]
            for node in queue:
                for number in network.branches_at[node]:
                    if conducting[number]:
                        branch = network.branches[number]
                        other = branch.b if branch.a == node else branch.a
                        if other not in self.depth:
                            self.parent[other] = (node, number)
                            self.depth[other] = self.depth[node] + 1
                            queue.append(other)
                        elif node == root or number != self.parent[node][1]:
                            chords.add(number)
        self.chords = sorted(chords)
        """The branches that each close a loop."""
        self.meshed = set(chords)
        """The branches that lie on a loop."""
        for number in chords:
            a = network.branches[number].a
            b = network.branches[number].b
            while a != b:
                if self.depth[a] < self.depth[b]:
                    a, b = b, a
                a, upward = self.parent[a]
                self.meshed.add(upward)

    def roots(self) -> dict[int, int]:
        """Map each node to the root of its tree."""
        root = {node: node for node in self.depth}
        for node, (parent, _) in self.parent.items():
            root[node] = root[parent]
        return root


class State(NamedTuple):
    """One state of the switches: the live nodes, the flows by capacity, and the branches that those overload."""

    live: frozenset[int]
    flows: Flows
    overloaded: list[int]


class Router:
    """Works out the State of a network for any set of operations.

    `allowed` is each branch's rating, or one point more than its load before the fault if that was higher.
    """

    def __init__(self, network: SwitchedNetwork) -> None:
        self.network = network
        self.allowed = [branch.rating for branch in network.branches]
        self._meshes: dict[Any, Flows] = {}
        self.before = self.state(())
        for number in self.before.overloaded:
            branch = network.branches[number]
            self.allowed[number] = branch.load(self.before.flows[number]) + network.one_point(branch)
        if self.before.overloaded:
            self._meshes.clear()

    def allowing(self, allowed: Sequence[float]) -> "Router":
        """Make a router for the same network under other ratings."""
        other = copy.copy(self)
        other.allowed = list(allowed)
        other._meshes = {}
        return other

    def state(self, operated: Iterable[int], faulted: Iterable[int] = ()) -> State:
        """Route the load once the `operated` switches have changed their state, and without the `faulted` branches."""
        network = self.network
        conducting = self.network.conducting(set(operated))
        for number in faulted:
            conducting[number] = False
        forest = Forest(network, conducting, [network.ground])
        flows = self._along_trees(forest, {})
        if forest.chords:
            shared = self._shared(sorted(forest.meshed), flows)
            flows = self._along_trees(forest, {number: shared[number] for number in forest.chords})
        overloaded = [
            number
            for number, flow in flows.items()
            if network.branches[number].load(flow) > self.allowed[number] * (1 + TOLERANCE)
        ]
        return State(frozenset(forest.depth), flows, overloaded)

    def _along_trees(self, forest: Forest, chords: Flows) -> Flows:
        branches = self.network.branches
        loads = self.network.loads
        flows = dict(chords)
        drawn = {node: loads[node] for node in forest.depth}
        for number, flow in chords.items():
            drawn[branches[number].a] += flow
            drawn[branches[number].b] -= flow
        for node, (parent, number) in reversed(forest.parent.items()):
            flows[number] = drawn[node] if branches[number].b == node else -drawn[node]
            drawn[parent] += drawn[node]
        return flows

    def _shared(self, meshed: list[int], flows: Flows) -> Flows:
        """Most switching leaves the meshes and their loads as they were, so the last few answers are kept."""
        key = tuple((number, flows.get(number, 0j)) for number in meshed)
        if key not in self._meshes:
            if len(self._meshes) > 16:
                self._meshes.clear()
            mesh = _Mesh(self.network, dict(key), self.allowed)
            self._meshes[key] = aside(mesh.solve)  # HiGHS fixes a thread's pool of workers at its first solve
        return self._meshes[key]


class _Mesh:
    """A linear program that shares the load among the paths of a mesh. `flows` is any one way to carry it.

    It wants no overload, then the lowest peak loading, and then little loading in all. A branch has four columns: its
    active and reactive power, its loading up to 1, and its load beyond that. A rating in MVA is a circle around the
    first two, to which tangents are added as they are needed.
    """

    def __init__(self, network: SwitchedNetwork, flows: Flows, allowed: Sequence[float]) -> None:
        from mpgsd_bench.methods.mip.solvers.highs import new_highs  # A radial network needs no solver.

        self._branches = [network.branches[number] for number in flows]
        self._numbers = list(flows)
        self._unit = max(map(abs, flows.values())) or 1.0
        self._ratings = np.array([allowed[number] for number in flows]) / self._unit
        self._highs = new_highs(threads=1, primal_feasibility_tolerance=TOLERANCE)
        self._peak = 4 * len(flows)
        self._peak_excess = 4 * len(flows) + 1
        self._add_columns()
        self._add_balances([flow / self._unit for flow in flows.values()])
        total = sum(network.loads)
        for at in np.flatnonzero(np.isfinite(self._ratings)).tolist():
            direction = total / abs(total) if self._branches[at].is_apparent and total else 1
            self._add_tangent(at, direction)
            self._add_tangent(at, -direction)
            self._add_row({4 * at + 2: 1, self._peak: -1})
            if self._ratings[at]:
                self._add_row({4 * at + 3: 1, self._peak_excess: -self._ratings[at]})

    def _add_columns(self) -> None:
        count = len(self._branches)
        # An overload costs more than it could save elsewhere.
        penalty = 100 / max(self._ratings[self._ratings > 0].min(initial=1), 1e-6)
        lower = []
        upper = []
        for branch in self._branches:
            lower += [0 if branch.kind == "supply" else -np.inf, -np.inf, 0, 0]
            upper += [np.inf, np.inf, 1 - 2 * _ACCURACY if branch.is_apparent else 1, np.inf]
        costs = np.array([0, 0, 0.001 / count, penalty] * count + [1, 1])
        self._highs.addVars(len(costs), np.array([*lower, 0, 0], float), np.array([*upper, np.inf, np.inf], float))
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def _add_balances(self, flows: list[complex]) -> None:
        signs: dict[int, dict[int, int]] = defaultdict(dict)
        for at, branch in enumerate(self._branches):
            signs[branch.a][at] = -1
            signs[branch.b][at] = 1
        for own in signs.values():
            drawn = sum(sign * flows[at] for at, sign in own.items())
            self._add_row({4 * at: sign for at, sign in own.items()}, drawn.real, drawn.real)
            self._add_row({4 * at + 1: sign for at, sign in own.items()}, drawn.imag, drawn.imag)

    def _add_row(self, terms: dict[int, Any], lower: float = -np.inf, upper: float = 0) -> None:
        columns = np.array(list(terms), np.int32)
        factors = np.array(list(terms.values()), float)
        self._highs.addRow(lower, upper, len(terms), columns, factors)

    def _add_tangent(self, at: int, direction: complex) -> None:
        first = 4 * at
        self._add_row({first: direction.real, first + 1: direction.imag, first + 2: -self._ratings[at], first + 3: -1})

    def solve(self) -> Flows:
        for _ in range(_MOST_ROUNDS):
            self._highs.run()
            values = np.array(self._highs.getSolution().col_value)
            active, reactive, _, excess = values[: self._peak].reshape(-1, 4).T
            flows = active + 1j * reactive
            loading = min(values[self._peak] + _PEAK_ACCURACY, 1 - _ACCURACY)
            beyond = np.flatnonzero(np.abs(flows) > loading * self._ratings + excess * (1 + _ACCURACY) + 1e-12)
            outside = [at for at in beyond.tolist() if self._branches[at].is_apparent]
            if not outside:
                break
            for at in outside:
                self._add_tangent(at, flows[at] / abs(flows[at]))
        return dict(zip(self._numbers, (flows * self._unit).tolist(), strict=True))
