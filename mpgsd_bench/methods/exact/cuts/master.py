"""The linear program that chooses among regions. Its duals suggest the prices, and nothing rests on their accuracy."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from itertools import combinations

import numpy as np

from mpgsd_bench.methods.mip.matrix import Floats
from mpgsd_bench.methods.mip.solvers.highs import new_highs

Choice = tuple[int, int, bool]
"""A supply, a node, and whether the one serves the other."""
TINY = 1e-6
_WORK_PER_PIVOT_AND_LINE, _PIVOTS_FOR_STARTING = 20, 20
_LEAST_VIOLATION = 0.05
_CUTS_PER_NODE = 2
"""In one round. More would be nearly alike."""


class Master:
    """A row for each node and for each cut, and a column for each region. A region has its supply first."""

    def __init__(self, nodes: int, supplies: int, penalty: float, count: Callable[[int], None]) -> None:
        self.nodes, self._count = nodes, count
        self.regions: list[tuple[int, ...]] = []
        self.cuts: list[tuple[int, ...]] = []
        self.cuts_of: list[list[int]] = [[] for _ in range(nodes)]
        self._columns_of: list[set[int]] = [set() for _ in range(nodes)]
        self._known: set[tuple[int, ...]] = set()
        self._dropped: set[int] = set()
        self._barred: set[int] = set()
        self._lp = new_highs(presolve="off")
        lower = np.where(np.arange(nodes) < supplies, 1.0, -np.inf)
        self._lp.addRows(nodes, lower, np.ones(nodes), 0, np.zeros(nodes, np.int32), np.zeros(0, np.int32), np.zeros(0))
        for supply in range(supplies):  # No choice bars these, so there is always a solution.
            self._lp.addCol(penalty, 0, np.inf, 1, np.array([supply], np.int32), np.ones(1))
            self.regions.append(())

    def add(self, region: tuple[int, ...], load: int, *, stands_in: bool = False) -> bool:
        """Whether it is new. One that `stands_in` is the supply alone, counted as full."""
        if not stands_in:
            if (key := tuple(sorted(region))) in self._known:
                return False
            self._known.add(key)
        held = Counter(cut for node in region for cut in self.cuts_of[node])
        rows = [*region, *(self.nodes + cut for cut, count in held.items() if count > 1)]
        self._lp.addCol(-load, 0, np.inf, len(rows), np.array(rows, np.int32), np.ones(len(rows)))
        for node in region:
            self._columns_of[node].add(len(self.regions))
        self.regions.append(region)
        return True

    def drop(self, column: int) -> None:
        self._dropped.add(column)

    def restrict(self, choices: Collection[Choice]) -> None:
        barred = set(self._dropped)
        for supply, node, serves in choices:
            own, holding = self._columns_of[supply], self._columns_of[node]
            barred |= own ^ holding if serves else own & holding
        if changed := sorted(barred ^ self._barred):
            upper = np.array([0 if column in barred else np.inf for column in changed], float)
            self._lp.changeColsBounds(len(changed), np.array(changed, np.int32), np.zeros(len(changed)), upper)
        self._barred = barred

    def solve(self) -> float:
        self._lp.run()
        pivots = _PIVOTS_FOR_STARTING + max(self._lp.getInfo().simplex_iteration_count, 0)
        self._count(_WORK_PER_PIVOT_AND_LINE * pivots * (self.nodes + len(self.cuts) + len(self.regions)))
        return -float(self._lp.getObjectiveValue())

    def duals(self) -> Floats:
        return -np.array(self._lp.getSolution().row_dual)

    def chosen(self) -> list[tuple[tuple[int, ...], float]]:
        """The regions in the solution, each with its share."""
        shares = np.array(self._lp.getSolution().col_value)
        return [(self.regions[column], shares[column]) for column in np.flatnonzero(shares > TINY)]

    def add_cuts(self, most: int) -> bool:
        """Subset-row cuts (Jepsen and others, 2008) that the solution breaks. Returns whether there were any."""
        used: Counter[int] = Counter()
        before = len(self.cuts)
        for cut in _broken_cuts([entry for entry in self.chosen() if entry[1] < 1 - TINY]):
            if len(self.cuts) - before < most and all(used[node] < _CUTS_PER_NODE for node in cut):
                used.update(cut)
                columns = set().union(*(self._columns_of[a] & self._columns_of[b] for a, b in combinations(cut, 2)))
                self._lp.addRow(-np.inf, 1, len(columns), np.array(sorted(columns), np.int32), np.ones(len(columns)))
                for node in cut:
                    self.cuts_of[node].append(len(self.cuts))
                self.cuts.append(cut)
        return len(self.cuts) > before


def _broken_cuts(chosen: Sequence[tuple[tuple[int, ...], float]]) -> list[tuple[int, ...]]:
    """Triples of which the regions that hold two have shares of over 1 in all. The worst come first."""
    columns = defaultdict(list)
    for column, (region, _) in enumerate(chosen):
        for node in region:
            columns[node].append(column)
    nodes = list({tuple(own): node for node, own in columns.items() if len(own) > 1}.values())  # One of those alike.
    holds = np.zeros((len(nodes), len(chosen)))
    for row, node in enumerate(nodes):
        holds[row, columns[node]] = 1
    weighted = holds * [share for _, share in chosen]
    together = weighted @ holds.T
    found: dict[tuple[int, ...], float] = {}
    for a in range(len(nodes)):
        near = a + 1 + np.flatnonzero(together[a, a + 1 :] > TINY)
        all_three = (weighted[near] * holds[a]) @ holds[near].T
        sums = together[a, near][:, None] + together[a, near] + together[np.ix_(near, near)] - 2 * all_three
        for b, c in np.argwhere(np.triu(sums, 1) > 1 + _LEAST_VIOLATION):
            found[nodes[a], nodes[near[b]], nodes[near[c]]] = -sums[b, c]
    return sorted(found, key=found.__getitem__)
