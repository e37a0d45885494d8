"""Quick plans for a fault that overloads what is left of a mesh. They serve until the model finds a better one."""

import itertools
import time
from collections.abc import Iterator

from mpgsd_bench.networks.restoration.faults import Fault, faulted_section
from mpgsd_bench.networks.restoration.flows import Forest, State
from mpgsd_bench.networks.restoration.outage import Operations, Outage
from mpgsd_bench.networks.restoration.sections import Sections

_MOST_TRIED = 10


def black_out(outage: Outage) -> list[int]:
    """Find the openings that cut each island with an overload off from its supplies. A search starts there."""
    network = outage.network
    branches = outage.network.branches
    conducting = network.conducting(outage.isolating)
    lines = [conducts and branch.kind != "supply" for branch, conducts in zip(branches, conducting, strict=True)]
    islands = Forest(network, lines, (branches[number].b for number in outage.isolated.overloaded)).depth
    opened = set()
    for supply in network.branches_at[network.ground]:
        if conducting[supply] and branches[supply].b in islands:
            around = [supply] if branches[supply].switches else network.branches_at[branches[supply].b]
            for number in around:
                if conducting[number] and branches[number].switches:
                    opened.add(branches[number].switches[0])
    return sorted(opened)


def shed_feeders(outage: Outage, deadline: float) -> Iterator[Operations]:
    """Yield openings that end the overloads, each time with more load left on. The first come quickly."""
    return Sections(outage, frozenset(), deadline=deadline).grown(lambda plan: not outage.state(plan).overloaded)


def shed_greedily(outage: Outage, deadline: float) -> list[int] | None:
    """Cut off one block after another, each time the one that relieves the most for what it is worth.

    Returns the openings, or None if an overload is left.
    """
    openings: list[int] = []
    state = outage.isolated
    while state.overloaded:
        choices = []
        for node in _loads_behind_overloads(outage, state)[:_MOST_TRIED]:
            if time.perf_counter() > deadline:
                return None
            more = openings + _around(outage, node, openings)
            after = outage.state(more)
            relief = _excess(outage, state) - _excess(outage, after)
            loss = outage.worth(state.live)[0] - outage.worth(after.live)[0] if outage.goals else 0
            if relief > 0:
                choices.append((relief / (loss + 1), more, after))
        if not choices:
            return None
        _, openings, state = max(choices, key=lambda choice: choice[0])
    return openings


def _excess(outage: Outage, state: State) -> float:
    branches = outage.network.branches
    allowed = outage.router.allowed
    return sum(branches[number].load(state.flows[number]) - allowed[number] for number in state.overloaded)


def _loads_behind_overloads(outage: Outage, state: State) -> list[int]:
    """Those that pass on the least power come first, since cutting a node off also cuts the paths through it."""
    network = outage.network
    passed_on = {}

    def head(number: int) -> int:
        return network.branches[number].b if state.flows[number].real >= 0 else network.branches[number].a

    queue = [head(number) for number in state.overloaded]
    for node in queue:
        if node not in passed_on and node != network.ground:
            carrying = (number for number in network.branches_at[node] if state.flows.get(number, 0).real)
            leaving = [number for number in carrying if head(number) != node]
            passed_on[node] = sum(abs(state.flows[number]) for number in leaving)
            queue += map(head, leaving)
    return sorted((node for node in passed_on if network.loads[node].real), key=passed_on.__getitem__)


def _around(outage: Outage, node: int, openings: list[int]) -> list[int]:
    """The switches that are still closed around a node's block."""
    network = outage.network
    boundary = faulted_section(network, [Fault("", "", nodes=(node,))]).boundary
    conducting = network.conducting([*outage.isolating, *openings])
    closed_branches = itertools.compress(network.branches, conducting)
    working = {switch for branch in closed_branches for switch in branch.switches}
    return sorted(boundary & working)
