"""The feeders around a fault. Most plans need no more of a large network, and neither do their proofs.

A window restricts the problem, so its plans are real ones. A relaxed window relaxes it, and gives an upper bound.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from mpgsd_bench.networks.restoration.faults import FaultedSection
from mpgsd_bench.networks.restoration.flows import Forest, Router
from mpgsd_bench.networks.restoration.network import Branch, SwitchedNetwork
from mpgsd_bench.networks.restoration.outage import Outage


class Window(NamedTuple):
    """Some feeders as a network of their own."""

    router: Router
    numbers: list[int]
    """For each of its branches, that branch's number in the whole network."""
    is_whole: bool
    """No tie leads out of it."""

    def outage(self, section: FaultedSection, *, shed: bool) -> Outage:
        """Isolate a faulted section of the whole network in this window."""
        own = frozenset(at for at, number in enumerate(self.numbers) if number in section.branches)
        return Outage(self.router, section._replace(branches=own), shed=shed)


class FeederMap:
    """The feeders of a network, from which `window` cuts out some.

    A feeder is all that closed lines join before any fault. It is known by one of its nodes.
    """

    def __init__(self, network: SwitchedNetwork) -> None:
        self._network = network
        branches = network.branches
        closed = network.conducting(())
        lines = [conducts and branch.kind != "supply" for branch, conducts in zip(branches, closed, strict=True)]
        self._of = Forest(network, lines, range(network.ground)).roots()
        self._branches: dict[int, list[int]] = defaultdict(list)
        for number, branch in enumerate(branches):
            for feeder in self._feeders_at(branch):
                self._branches[feeder].append(number)
        fed = {self._of[branches[number].b] for number in network.branches_at[network.ground] if closed[number]}
        self._always = {self._of[node] for node in range(network.ground) if network.loads[node].real} - fed
        """Load that is dark in the file counts in every plan."""
        ties = (branch for branch, conducts in zip(branches, closed, strict=True) if not conducts)
        has_ganged_tie = any(len(network.worked_by(switch)) > 1 for tie in ties for switch in tie.switches)
        if has_ganged_tie or any(load.imag < 0 for load in network.loads):
            self._always = set(self._of.values())  # Then a plan could gain by feeding what is outside a window.
        self.window = lru_cache(maxsize=8)(self._window)

    def _feeders_at(self, branch: Branch) -> set[int]:
        return {self._of[node] for node in (branch.a, branch.b) if node != self._network.ground}

    def _feeders_on(self, branches: Iterable[int]) -> set[int]:
        return {feeder for number in branches for feeder in self._feeders_at(self._network.branches[number])}

    def around(self, section: FaultedSection, ties: int) -> frozenset[int]:
        """Find the feeders of a section, and those that are at most so many `ties` away."""
        found = self._always | {self._of[node] for node in section.nodes} | self._feeders_on(section.branches)
        front = found
        for _ in range(ties):
            front = self._feeders_on(number for feeder in front for number in self._branches[feeder]) - found
            found = found | front
        return frozenset(found)

    def _window(self, feeders: frozenset[int], *, is_relaxed: bool = False) -> Window:
        """In a relaxed window each tie that leads out ends at an endless supply. No real plan does better."""
        network = self._network
        kept = {}
        is_whole = True
        for number in sorted({number for feeder in feeders for number in self._branches[feeder]}):
            branch = network.branches[number]
            if self._feeders_at(branch) <= feeders:
                kept[number] = branch
                continue
            is_whole = False
            if is_relaxed:
                inside = branch.a if self._of[branch.a] in feeders else branch.b
                kept[number] = branch._replace(kind="supply", a=network.ground, b=inside, at_a=(), at_b=branch.switches)
        return Window(Router(network.with_only(list(kept.values()))), list(kept), is_whole)
