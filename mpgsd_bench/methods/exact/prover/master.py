"""The linear program that chooses among regions. Its duals suggest the prices, and nothing rests on their accuracy."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import chain

import numpy as np

from mpgsd_bench.methods.exact.network import Network
from mpgsd_bench.methods.exact.part import Effort
from mpgsd_bench.methods.exact.prover.cuts import TINY, Cut, Region
from mpgsd_bench.methods.mip.matrix import Floats
from mpgsd_bench.methods.mip.solvers.highs import new_highs

Choice = tuple[int, int, bool]
"""A supply, a node, and whether the one serves the other."""
_LEAST_PROFIT = 1e-5
"""In mean demands. A column that would gain the LP less is taken for a rounding error."""
_EITHER_SIMPLEX = 0
"""HiGHS then takes the primal method after new columns, and the dual one after cuts and choices."""
_DEVEX = 1
"""Unlike HiGHS's default, this rule for choosing a pivot costs nothing to start from a stored basis."""
_PIVOTS_TO_ESTIMATE = 25
_ANY_NUMBER_OF_PIVOTS = 2**31 - 1
_WORK_PER_PIVOT_AND_LINE = 15
_PIVOTS_FOR_STARTING = 10
_CUTS_PER_ROUND = 30
_CUTS_PER_NODE = 2
"""In one round. More would be nearly alike."""


class Master:
    """The restricted master problem, with a row for each node and each cut, and a column for each region.

    Inside, the unit is the mean demand.
    """

    def __init__(self, net: Network, mean_demand: int, effort: Effort) -> None:
        self.nodes = len(net.value)
        self.regions: list[Region] = []
        self.cuts: list[Cut] = []
        self.right_sides = np.ones(self.nodes, np.int64)
        """By row, how often the regions of a partition can use it: once for a node, and for a cut once per pair."""
        self._effort = effort
        self._unit = mean_demand
        self._demands: list[int] = [0] * net.supplies + net.value[net.supplies :].tolist()
        self._cuts_of: list[list[int]] = [[] for _ in range(self.nodes)]
        self._columns_of: list[set[int]] = [set() for _ in range(self.nodes)]
        self._known: set[Region] = set()
        self._dropped: set[int] = set()
        self._barred: set[int] = set()
        self._lp = new_highs(
            presolve="off",
            simplex_strategy=_EITHER_SIMPLEX,
            simplex_scale_strategy=0,
            simplex_dual_edge_weight_strategy=_DEVEX,
        )
        lower = np.where(np.arange(self.nodes) < net.supplies, 1.0, -np.inf)
        nothing = np.zeros(0, np.int32)
        self._lp.addRows(self.nodes, lower, np.ones(self.nodes), 0, nothing, nothing, np.zeros(0))
        # Artificial columns at a prohibitive cost, which no choice bars, so that there is always a solution.
        alone = [(supply,) for supply in range(net.supplies)]
        self._add_columns([()] * net.supplies, [-sum(self._demands) - 1] * net.supplies, alone)
        self.add(alone)

    def load(self, nodes: Iterable[int]) -> int:
        """Return the total demand of these nodes. A supply counts as 0."""
        return sum(map(self._demands.__getitem__, nodes))

    def add(self, regions: Iterable[Sequence[int]], duals: Floats | None = None) -> bool:
        """Add the regions that are new as columns. Returns whether any of them would gain at these duals."""
        distinct = dict.fromkeys(tuple(sorted(region)) for region in regions)
        new = [region for region in distinct if region not in self._known]
        self._known.update(new)
        loads = list(map(self.load, new))
        rows = list(map(self._rows_of, new))
        self._add_columns(new, loads, rows)
        if duals is None:
            return False
        profits = (load - duals[own].sum() for load, own in zip(loads, rows, strict=True))
        return any(profit > _LEAST_PROFIT * self._unit for profit in profits)

    def add_artificial_column(self, supply: int, load: int) -> int:
        """Add a column in which the supply serves this load and uses no node. Returns its number."""
        self._add_columns([(supply,)], [load], [(supply,)])
        return len(self.regions) - 1

    def _rows_of(self, region: Region) -> list[int]:
        """Return the rows that the region uses.

        That of a cut stands once for each pair of its nodes that the region holds.
        """
        if not self.cuts:
            return list(region)
        held = Counter(cut for node in region for cut in self._cuts_of[node])
        rows = list(region)
        for cut, count in held.items():
            if count > 1:
                rows += [self.nodes + cut] * (count // 2)
        return rows

    def _add_columns(self, regions: Sequence[Region], loads: Sequence[int], rows: Sequence[Sequence[int]]) -> None:
        count = len(regions)
        costs = -np.array(loads, float) / self._unit
        uses = list(map(Counter, rows))
        starts = np.cumsum([0, *map(len, uses)], dtype=np.int32)[:-1]
        entries = np.fromiter(chain.from_iterable(uses), np.int32)
        coefficients = np.fromiter(chain.from_iterable(use.values() for use in uses), float)
        upper = np.full(count, np.inf)
        self._lp.addCols(count, costs, np.zeros(count), upper, len(entries), starts, entries, coefficients)
        for column, region in enumerate(regions, len(self.regions)):
            for node in region:
                self._columns_of[node].add(column)
        self.regions += regions

    def drop(self, column: int) -> None:
        """Bar a column for good, from the next call of `restrict` on."""
        self._dropped.add(column)

    def restrict(self, choices: Collection[Choice]) -> None:
        """Allow just the columns that agree with these choices, which replace the earlier ones."""
        barred = set(self._dropped)
        for supply, node, serves in choices:
            own = self._columns_of[supply]
            holding = self._columns_of[node]
            if serves:
                barred |= own ^ holding  # the supply's columns without the node, and the others' with it
            else:
                barred |= own & holding
        changed = sorted(barred ^ self._barred)
        if changed:
            upper = np.array([0 if column in barred else np.inf for column in changed], float)
            self._lp.changeColsBounds(len(changed), np.array(changed, np.int32), np.zeros(len(changed)), upper)
        self._barred = barred

    def solve(self) -> float:
        """Solve the LP from its last basis, and count the work. Returns its value in units of demand."""
        self._lp.setOptionValue("time_limit", self._lp.getRunTime() + self._effort.seconds_left)
        self._lp.run()
        pivots = _PIVOTS_FOR_STARTING + max(self._lp.getInfo().simplex_iteration_count, 0)
        self._effort.count(_WORK_PER_PIVOT_AND_LINE * pivots * (self.nodes + len(self.cuts) + len(self.regions)))
        return -self._unit * float(self._lp.getObjectiveValue())

    def estimate(self, cases: Iterable[Collection[Choice]]) -> list[float]:
        """Guess the LP's value in each case, by a few pivots from the present solution. This is no bound."""
        basis = self._lp.getBasis()
        self._lp.setOptionValue("simplex_iteration_limit", _PIVOTS_TO_ESTIMATE)
        values = []
        for choices in cases:
            self.restrict(choices)
            values.append(self.solve())
            self._lp.setBasis(basis)
        self._lp.setOptionValue("simplex_iteration_limit", _ANY_NUMBER_OF_PIVOTS)
        return values

    def duals(self) -> Floats:
        """Return the last solution's dual values in units of demand: the nodes', and then the cuts'."""
        return -self._unit * np.array(self._lp.getSolution().row_dual)

    def chosen(self) -> list[tuple[Region, float]]:
        """Return the regions in the solution, each with its share."""
        shares = np.array(self._lp.getSolution().col_value)
        return [(self.regions[column], shares[column]) for column in np.flatnonzero(shares > TINY)]

    def add_cuts(self, cuts: Iterable[Cut]) -> bool:
        """Add a round of cuts, from the first of these on. Returns whether there were any."""
        used: Counter[int] = Counter()
        before = len(self.cuts)
        for cut in cuts:
            if all(used[node] < _CUTS_PER_NODE for node in cut):
                used.update(cut)
                self._add_cut(cut)
                if len(self.cuts) - before == _CUTS_PER_ROUND:
                    break
        return len(self.cuts) > before

    def _add_cut(self, cut: Cut) -> None:
        pairs = np.bincount([column for node in cut for column in self._columns_of[node]]) // 2
        columns = np.flatnonzero(pairs).astype(np.int32)
        self._lp.addRow(-np.inf, len(cut) // 2, len(columns), columns, pairs[columns].astype(float))
        self.right_sides = np.append(self.right_sides, len(cut) // 2)
        for node in cut:
            self._cuts_of[node].append(len(self.cuts))
        self.cuts.append(cut)
