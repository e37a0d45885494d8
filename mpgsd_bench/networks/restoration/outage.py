"""The network once its faults are isolated: what may still be switched, and what a plan is judged by."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence

from mpgsd_bench.networks.restoration.faults import FaultedSection
from mpgsd_bench.networks.restoration.flows import Forest, Router, State

Operations = frozenset[int]
"""The switches that change their state once the fault is isolated."""
Goal = dict[int, int]
"""What each node is worth if it has supply."""


class Outage:
    """A network with one faulted section, around which the `isolating` switches are open.

    All operations come after those. With `shed`, load that still has supply may be cut off.
    """

    def __init__(self, router: Router, section: FaultedSection, *, shed: bool) -> None:
        self.router = router
        self.network = router.network
        network = self.network
        graph = self.network.graph
        self.isolating = sorted(switch for switch in section.boundary if network.switches[switch].closed)
        self._faulted = section.branches
        self.isolated = self.state(())
        self.fixed = section.boundary | network.locked
        """The switches that no operation may touch."""
        self.usable = [
            number not in section.branches and self.fixed.isdisjoint(branch.switches)
            for number, branch in enumerate(network.branches)
        ]
        uses = Counter(switch for branch in network.branches for switch in branch.switches)
        self.ganged = {switch for switch, count in uses.items() if count > 1}
        """The switches that work several branches, as the breaker of a three-winding transformer does."""
        self.reachable = frozenset(Forest(network, self.usable, [network.ground]).depth)
        """The nodes that some plan could feed, if nothing had a rating."""

        loads = sorted(node for node in self.reachable if network.loads[node].real)
        weights = dict(zip(loads, graph.weights[loads].tolist(), strict=True))
        fed = [] if shed else [node for node in loads if node in self.isolated.live]
        self.kept_on = frozenset(() if self.isolated.overloaded else fed)
        """The loads that every plan must serve."""
        goals = [{node: weights[node] for node in loads if weights[node]}]
        if self.isolated.overloaded:  # Not all can be kept on, so keep the most. A priority of 0 counts last.
            goals[:0] = [
                {node: weights[node] for node in fed if weights[node]},
                {node: int(graph.values[node]) for node in fed if not weights[node]},
            ]
        self.goals: list[Goal] = [goal for at, goal in enumerate(goals) if goal and goal not in goals[:at]]
        """The most important comes first."""

    def state(self, operations: Sequence[int] | frozenset[int]) -> State:
        """Route the load by capacity, once the fault is isolated and these operations are done."""
        return self.router.state([*self.isolating, *operations], self._faulted)

    def ties(
        self, state: State, barred: Iterable[int], voltage_at: Callable[[int], float] = lambda node: 1
    ) -> list[list[int]]:
        """List, for each open branch between what is live and what is dark, the switches that close it.

        A branch with a `barred` switch is left out. The most promising comes first: one with spare capacity for the
        load that it reaches, then by that load, by the voltage at its live end, and by its spare capacity.
        """
        network = self.network
        barred = set(barred)
        ties = [
            number
            for number, branch in enumerate(network.branches)
            if (branch.a in state.live) != (branch.b in state.live)
            if self.usable[number] and barred.isdisjoint(branch.switches)
        ]
        if len(ties) > 1:
            merits = self._merits(ties, state, voltage_at)
            ties.sort(key=merits.__getitem__, reverse=True)
        switches = (network.branches[number].switches for number in ties)
        return [[switch for switch in of_tie if not network.switches[switch].closed] for of_tie in switches]

    def _merits(
        self, ties: list[int], state: State, voltage_at: Callable[[int], float]
    ) -> dict[int, tuple[float, ...]]:
        network = self.network
        allowed = self.router.allowed
        spare = {network.ground: math.inf}  # By live node, the least spare capacity on the way to it.
        carrying = [number in state.flows for number in range(len(network.branches))]
        for node, (parent, number) in Forest(network, carrying, [network.ground]).parent.items():
            spare[node] = min(spare[parent], allowed[number] - network.branches[number].load(state.flows[number]))
        ends = {tie: (network.branches[tie].a, network.branches[tie].b) for tie in ties}
        ends = {tie: (a, b) if a in state.live else (b, a) for tie, (a, b) in ends.items()}
        closed = network.conducting(self.isolating)
        for number in (number for node in state.live for number in network.branches_at[node]):
            closed[number] = False
        island_of = Forest(network, closed, (dark for _, dark in ends.values())).roots()
        loads = dict.fromkeys(island_of.values(), 0.0)
        for node, island in island_of.items():
            loads[island] += network.loads[node].real
        merits: dict[int, tuple[float, ...]] = {}
        for tie, (live, dark) in ends.items():
            load = loads[island_of[dark]]
            spare_at_tie = min(spare[live], allowed[tie])
            voltage = 1 if live == network.ground else voltage_at(live)
            merits[tie] = (load <= spare_at_tie, load, voltage, spare_at_tie)
        return merits

    def loops(self, operations: Collection[int]) -> int:
        """Count the loops that are closed after these operations, in the dark too."""
        conducting = self.network.conducting({*self.isolating, *operations})
        return len(Forest(self.network, conducting, list(self.network.branches_at)).chords)

    def worth(self, live: frozenset[int]) -> list[int]:
        """Add up what the live nodes are worth in each goal. As lists compare, higher is better."""
        return [sum(worth for node, worth in goal.items() if node in live) for goal in self.goals]
