"""The network once its faults are isolated: what may still be switched, and what a plan is judged by."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence

from mpgsd_bench.networks.restoration.faults import FaultedSection
from mpgsd_bench.networks.restoration.flows import Forest, Router, State

Goal = dict[int, int]
"""What each node is worth if it has supply."""


class Outage:
    """A set of `operations` is the switches that change their state after the `isolating` ones."""

    def __init__(self, router: Router, section: FaultedSection, *, shed: bool) -> None:
        self.router, self.network = router, router.network
        network, graph = self.network, self.network.graph
        self.isolating = sorted(switch for switch in section.boundary if network.switches[switch].closed)
        self._faulted = section.branches
        self.isolated = self.state(())
        fixed = section.boundary | network.locked
        self.usable = [
            number not in section.branches and fixed.isdisjoint(branch.switches)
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
        return self.router.state([*self.isolating, *operations], self._faulted)

    def ties(self, live: frozenset[int], barred: Iterable[int]) -> Iterator[list[int]]:
        """For each open branch between what is live and what is dark, the switches that close it.

        A branch with a `barred` switch is left out.
        """
        barred = set(barred)
        for branch, is_usable in zip(self.network.branches, self.usable, strict=True):
            if is_usable and (branch.a in live) != (branch.b in live) and barred.isdisjoint(branch.switches):
                yield [switch for switch in branch.switches if not self.network.switches[switch].closed]

    def loops(self, operations: Collection[int]) -> int:
        """How many are closed, in the dark too."""
        conducting = self.network.conducting({*self.isolating, *operations})
        return len(Forest(self.network, conducting, list(self.network.branches_at)).chords)

    def worth(self, live: frozenset[int]) -> list[int]:
        return [sum(worth for node, worth in goal.items() if node in live) for goal in self.goals]
