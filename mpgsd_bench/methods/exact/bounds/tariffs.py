"""A dual bound from tariffs on the lines between clusters.

A tariff says what the fed end of a line pays its feeder, for each load: it is a Lagrange multiplier for the rule
that both ends agree on the load. In a partition these payments cancel. So with any tariffs, no partition is worth more
than the sum of what each cluster could make at best, choosing its own loads.
That sum falls as clusters set tariffs to their own costs in turn, which is sequential tree-reweighted message passing
(Kolmogorov, 2006). Where the clusters form a tree, one pass gives the optimum.
"""

from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np

from mpgsd_bench.methods.exact.bounds.clusters import Cluster, neighbours
from mpgsd_bench.methods.exact.bounds.flow_bound import arc_reach
from mpgsd_bench.methods.exact.bounds.subtrees import FED, UNFED, Offer, Subtree, Values
from mpgsd_bench.methods.exact.network import Network
from mpgsd_bench.methods.exact.part import Effort
from mpgsd_bench.problem.graph import Ints

Line = tuple[int, int]
_WORTH_BITS = 25
"""The total worth is scaled to this many bits."""
_MOST_TAKINGS = 2**28
"""From all of a cluster's lines together. With the worth, that keeps every value within 2^29."""
_WORK_PER_TARIFF = 1200

_Whole = TypeVar("_Whole", int, Ints)


def _divided_up(amount: _Whole, divisor: int) -> _Whole:
    return (amount + divisor - 1) // divisor


class Tariffs:
    """The tariffs on all lines between clusters.

    Demands, capacities and limits are rounded down and worths up, which forbids no partition.
    """

    def __init__(self, net: Network, clusters: list[Cluster], loads: int, prices: np.ndarray, effort: Effort) -> None:
        """`loads` is how many different loads the largest supply may tell apart.

        The first tariffs are at the feeder's price for a unit of load.
        """
        self._effort = effort
        self._around = neighbours(net)
        value = net.value.clip(max=net.value[net.supplies :].sum())
        self.unit = max(1, _divided_up(int(value[: net.supplies].max()), loads))
        self._shift = _WORTH_BITS - int(net.worth.sum()).bit_length()
        worth = net.worth << self._shift if self._shift >= 0 else _divided_up(net.worth, 1 << -self._shift)
        net = net._replace(value=value // self.unit, limit=net.limit // self.unit, worth=worth)
        self._net = net
        self._value = net.value.tolist()
        reach = arc_reach(net, np.ones(net.supplies, np.int64))
        counts = (reach - net.value[net.adjacent] + 1).clip(0)
        arcs = [(node, other) for node, others in enumerate(self._around) for other in others]
        self._loads = dict(zip(arcs, counts.tolist(), strict=True))
        """By arc, how many loads it may carry, from its head's demand up."""
        self._home = {node: cluster for cluster in clusters for node in cluster.nodes}
        self._lines = {cluster: self._lines_leaving(cluster) for cluster in clusters}
        """Each cluster's lines to others, its own end first."""
        self._open = {cluster: dict.fromkeys(lines) for cluster, lines in self._lines.items()}
        """The clusters and lines whose tariffs may still change."""
        self._hanging: list[Cluster] = []
        """The clusters whose tariffs are settled, since they had only one open line."""
        self._settled_value = 0
        self._with_settled: dict[int, Subtree] = {}
        """By node, its subtree with the lines to settled clusters already merged in."""
        self._tariffs: dict[Line, Values] = {}
        for feeder, node in (line for lines in self._lines.values() for line in lines):
            carried = np.arange(self._loads[feeder, node], dtype=float) + self._value[node]
            self._set((feeder, node), carried * (self.unit * prices[feeder] * 2.0**self._shift))

    @property
    def is_final(self) -> bool:
        """Whether the clusters form a tree, so that further passes change nothing."""
        return not any(self._open.values())

    def bounds(self) -> Iterator[int | None]:
        """Pass over the clusters without end. Yields None after each cluster, and a dual bound after each pass."""
        yield from self._settle_hanging()
        order = self._depth_first()
        while True:
            total = self._settled_value
            done = set()
            for cluster in order:
                ahead = [line for line in self._open[cluster] if self._home[line[1]] not in done]
                if ahead:
                    # The lines ahead get equal shares: each takes its part of what those before it have left.
                    for count, line in enumerate(ahead):
                        value = self._move(line, 1 / (len(ahead) - count))
                else:
                    value = self._best(cluster.nodes[0], self._open[cluster]).alone
                total += value
                done.add(cluster)
                yield None
            if not self._effort.is_over:  # or some sums were cut short
                yield total >> self._shift if self._shift >= 0 else total << -self._shift
            order.reverse()

    def lines_in_use(self) -> list[Line]:
        """Return each cluster's best lines, given the choices of those before it. They need not make a partition."""
        kept = dict(self._tariffs)
        used: list[Line] = []
        for cluster in (*self._depth_first(), *reversed(self._hanging)):
            if self._effort.is_over:
                break
            best = self._best(cluster.nodes[0], self._lines[cluster], whole=True)
            loads = {(feeder, node): load for feeder, node, load in best.best_lines()}
            used += loads
            # Hold the neighbours to this choice: they get no more than was given, and must give what was taken.
            for near, far in self._lines[cluster]:
                given = loads.get((near, far), -1)
                taken = loads.get((far, near), np.inf)
                self._set((near, far), np.where(np.arange(self._loads[near, far]) <= given, 0, np.inf))
                self._set((far, near), np.where(np.arange(self._loads[far, near]) >= taken, np.inf, -np.inf))
        self._tariffs = kept
        return list(dict.fromkeys(used))

    def _lines_leaving(self, cluster: Cluster) -> list[Line]:
        return [(near, far) for near in cluster.nodes for far in self._around[near] if far not in cluster.place]

    def _set(self, line: Line, tariff: np.ndarray) -> None:
        most = _MOST_TAKINGS // max(len(self._lines[self._home[end]]) for end in line)
        self._tariffs[line] = tariff.clip(-most, most).astype(np.int32)
        self._effort.count(_WORK_PER_TARIFF + len(tariff) // 4)

    def _settle_hanging(self) -> Iterator[None]:
        """Let each cluster with one line set its tariffs once and for all."""
        waiting = list(self._open)
        while waiting:
            cluster = waiting.pop()
            if len(self._open.get(cluster, ())) == 1:
                [(near, far)] = self._open[cluster]
                self._settled_value += self._move((near, far), 1)
                self._with_settled[far] = self._with_line(self._with_settled.get(far) or self._single(far), near)
                self._with_settled[far].ways.clear()  # only its values are needed from now on
                for node in cluster.nodes:
                    self._with_settled.pop(node, None)
                del self._open[cluster]
                del self._open[self._home[far]][far, near]
                self._hanging.append(cluster)
                waiting.append(self._home[far])
                yield

    def _depth_first(self) -> list[Cluster]:
        """Order the open clusters so that a change travels the whole length of a chain in one pass."""
        order: dict[Cluster, None] = {}
        waiting = list(self._open)[::-1]
        while waiting:
            cluster = waiting.pop()
            if cluster not in order:
                order[cluster] = None
                waiting += [self._home[far] for _, far in self._open[cluster]]
        return list(order)

    def _move(self, line: Line, share: float) -> int:
        """Move a line's two tariffs towards what it costs and brings the near end. Returns that cluster's value."""
        near, far = line
        other_lines = [other for other in self._open[self._home[near]] if other != line]
        offer = self._offer(self._best(near, other_lines), far)
        for arc, fair in ((line, offer.alone - offer.giving), ((far, near), offer.taking - offer.alone)):
            self._set(arc, (1 - share) * self._tariffs[arc] + share * fair)
        selling = offer.giving + self._tariffs[line]
        buying = offer.taking - self._tariffs[far, near]
        return int(max(selling.max(initial=offer.alone), buying.max(initial=offer.alone)))

    def _best(self, root: int, lines: Iterable[Line], whole: bool = False) -> Subtree:
        """Return the best over all trees of the root's cluster, with these lines at their tariffs.

        The lines to settled clusters count too. With `whole`, they are expected among `lines`.
        """
        cluster = self._home[root]
        settled = {} if whole else self._with_settled
        known = {(at, 1 << at): settled.get(node) or self._single(node) for node, at in cluster.place.items()}
        for near, far in lines:
            key = cluster.place[near], 1 << cluster.place[near]
            known[key] = self._with_line(known[key], far)
        return self._grown(cluster, cluster.place[root], cluster.everything, known)

    def _grown(self, cluster: Cluster, root: int, subset: int, known: dict[tuple[int, int], Subtree]) -> Subtree:
        """Return the best over all trees on a subset of a cluster. `known` remembers the subsets that are done."""
        if (root, subset) not in known:
            tree = Subtree(cluster.nodes[root], length=known[root, 1 << root].values.shape[1])
            known[root, subset] = tree
            for top, branch in cluster.ways(root, subset):
                offer = self._offer(self._grown(cluster, top, branch, known), tree.root)
                tree.add_way(self._grown(cluster, root, subset ^ branch, known), offer, self._effort.meter)
        return known[root, subset]

    def _single(self, node: int) -> Subtree:
        if node < self._net.supplies:
            tree = Subtree(node, self._value[node] + 1)
            tree.values[FED] = 0
        else:
            tree = Subtree(node, max([1, *(self._loads[other, node] for other in self._around[node])]))
            tree.values[UNFED] = self._net.worth[node]
        return tree

    def _with_line(self, rest: Subtree, far: int) -> Subtree:
        """Return a subtree that may also buy and sell at the tariffs of the line from its root to `far`."""
        offer = Offer(
            far=far,
            demand=self._value[far],
            alone=0,
            taking=self._tariffs[rest.root, far],
            giving=-self._tariffs[far, rest.root],
            subtree=None,
        )
        tree = Subtree(rest.root, rest.values.shape[1])
        tree.add_way(rest, offer, self._effort.meter)
        return tree

    def _offer(self, tree: Subtree, near: int) -> Offer:
        """Return a subtree as its root's neighbour `near` sees it."""
        taking = tree.values[UNFED, : self._loads[near, tree.root]]
        giving = tree.values[FED, ::-1][self._value[near] :][: self._loads[tree.root, near]].copy()
        return Offer(
            far=tree.root, demand=self._value[tree.root], alone=tree.alone, taking=taking, giving=giving, subtree=tree
        )
