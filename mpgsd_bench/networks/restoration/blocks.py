"""The network of an outage, made small for the model in model.py. No best plan is lost by it."""

from mpgsd_bench.networks.restoration.flows import Forest
from mpgsd_bench.networks.restoration.network import TOLERANCE
from mpgsd_bench.networks.restoration.outage import Outage


class Blocks:
    """Joins the nodes that no switch separates into one block, which is live or dark as a whole.

    Where no plan would open a spur, the spur is left out, and its load is moved to the node that it hangs from.
    """

    def __init__(self, outage: Outage) -> None:
        self._outage = outage
        network = outage.network
        self._conducting = network.conducting(outage.isolating)
        self.branches = {
            number: branch
            for number, branch in enumerate(network.branches)
            if outage.usable[number] and branch.a in outage.reachable
        }
        self.load = {node: network.loads[node] for node in sorted(outage.reachable)}
        self.spur_loading = dict.fromkeys(self.load, 0.0)
        """By node, the highest loading in its spurs if it is live."""
        self.must_be_live = set(outage.kept_on)
        self.must_be_dark: set[int] = set()
        """Nodes with a spur that can't carry its load."""
        hangs_from = self._fold_spurs()

        numbers = range(len(network.branches))
        solid = [number in self.branches and not self.branches[number].switches for number in numbers]
        self.of = Forest(network, solid, [network.ground, *self.load]).roots()
        """The block of each node. A block is known by one of its nodes."""
        for node, other in reversed(hangs_from.items()):
            self.of[node] = self.of[other]
        closed = [number in self.branches and self._conducting[number] for number in numbers]
        self.meshed = Forest(network, closed, self.load).meshed
        """The branches that are on a closed loop already."""

    def _fold_spurs(self) -> dict[int, int]:
        outage = self._outage
        hangs_from = {}
        waiting = list(self.load)
        while waiting:
            node = waiting.pop()
            at_node = [number for number in outage.network.branches_at[node] if number in self.branches]
            if len(at_node) != 1 or not self._stays_closed(at_node[0], node):
                continue
            branch = self.branches.pop(at_node[0])
            load = self.load.pop(node)
            other = branch.other_end(node)
            hangs_from[node] = other
            self.load[other] += load
            self.spur_loading[other] = max(branch.loading(load), self.spur_loading[other], self.spur_loading.pop(node))
            if node in self.must_be_dark or branch.load(load) > outage.router.allowed[at_node[0]] * (1 + TOLERANCE):
                self.must_be_dark.add(other)
            if node in self.must_be_live:
                self.must_be_live.add(other)
            waiting.append(other)
        return hangs_from

    def _stays_closed(self, number: int, end: int) -> bool:
        """Whether the only branch to a node is closed in some best plan."""
        branch = self.branches[number]
        if not self._conducting[number] or branch.kind == "supply" or self._outage.ganged.intersection(branch.switches):
            return False
        is_free_to_feed = not self.load[end] and end not in self.must_be_dark
        return not branch.switches or end in self.must_be_live or is_free_to_feed
