"""Dual bounds from Lagrange multipliers on the nodes, and column generation to find good multipliers.

With any multipliers that are not negative as the nodes' prices, `scale` times the demand served is at most

    the sum of all multipliers + the sum over supplies of (`scale` times capacity - least reduced cost of a region).

That sum is taken in whole numbers. The LP only suggests multipliers, so its errors can't make a bound false.
"""

from dataclasses import dataclass

import highspy
import numpy as np

from mpgsd_bench.methods.exact.kernel import TRUE, ZERO
from mpgsd_bench.methods.exact.network import UNSERVED, Network
from mpgsd_bench.methods.exact.part import Effort, Part
from mpgsd_bench.methods.exact.regions import (
    NOISE_DIVISOR,
    SPARE_ROOM,
    Market,
    new_market,
    reduced_cost,
    search_regions,
    tree_region,
)
from mpgsd_bench.methods.mip.solvers.highs import new_highs
from mpgsd_bench.methods.solving.compiling import kernel
from mpgsd_bench.problem.graph import Ints

_SMOOTHING = 0.7
"""The duals of so degenerate an LP swing wildly, so they are first mixed with this much of the best multipliers."""
_CONVERGED = 0.002
"""In mean demands. Once the bound is this near to the LP's value, further columns can't lower it much."""
_LEAST_PROFIT = 1e-5
"""In mean demands. A column that would gain the LP less is taken for a rounding error."""
_FIRST_STEPS = 1000
_SEARCHES = 3
"""For each supply. After one is cut off, the next has half its limit, which prunes more and may still be proven."""
_PRIMAL_SIMPLEX = 4
"""HiGHS's name for it. It suits here, since new columns leave the last basis feasible."""
_WORK_PER_PIVOT_AND_ROW = 40
_PIVOTS_FOR_STARTING = 10


@kernel
def _price_out(net: Network, market: Market, steps: int, least_costs: Ints, meter: Ints) -> tuple[Ints, Ints]:
    """Each supply's best region found, as columns: the supply, then its nodes. Returns their starts and rows.

    `least_costs` gets a reduced cost that no region of the supply goes below: the least one if `steps` can prove it.
    """
    count = len(net.value)
    found, starts = np.empty(count + SPARE_ROOM, np.int64), np.zeros(net.supplies + 1, np.int64)
    rows = np.empty(4 * count, np.int64)
    for supply in range(net.supplies):
        at = starts[supply]
        if at + count + 1 > len(rows):
            shorter, rows = rows, np.empty(2 * len(rows), np.int64)
            for i in range(at):
                rows[i] = shorter[i]
        rows[at] = supply
        size = tree_region(net, market, supply, ZERO, market.scale // NOISE_DIVISOR, rows[at + 1 :], meter)
        least = reduced_cost(net, market, supply, ZERO, rows[at + 1 : at + 1 + size])
        if least > market.scale * net.value[supply]:  # the empty region is better
            least, size = market.scale * net.value[supply], 0
        least_costs[supply] = 0
        for _ in range(_SEARCHES):
            end, least, complete = search_regions(net, market, supply, ZERO, least, TRUE, steps, found, meter)
            if end:
                size = found[end - 1]
                for i in range(size):
                    rows[at + 1 + i] = found[end - 1 - size + i]
            if complete:
                least_costs[supply] = least
                break
            least //= 2
        starts[supply + 1] = at + 1 + size
    return starts, rows[: starts[-1]]


@dataclass(frozen=True)
class DualSolution:
    """The proof of a dual bound."""

    multipliers: Ints  # by node
    least_costs: Ints  # by supply, a reduced cost that none of its regions goes below
    scaled_bound: int  # the sum at the top of this file


class Relaxation:
    """The LP in which each supply picks fractions of regions and no node is used more than once."""

    def __init__(self, part: Part, effort: Effort) -> None:
        self._part, self._effort = part, effort
        self.market = new_market(part.net)
        self._known: set[bytes] = set()
        self._highs = new_highs(presolve="off", simplex_strategy=_PRIMAL_SIMPLEX)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        count = len(part.nodes)
        nothing = np.zeros(0, np.int32)
        self._highs.addRows(count, np.full(count, -np.inf), np.ones(count), 0, nothing, nothing, np.zeros(0))
        self.best, _, _ = self._evaluate(np.zeros(count, np.int64), _FIRST_STEPS)

    def add_partition(self, owner: Ints) -> None:
        """Add its regions as columns."""
        supplies = self._part.net.supplies
        rows = np.concatenate([np.arange(supplies), np.flatnonzero(owner != UNSERVED)])
        owners = np.concatenate([np.arange(supplies), owner[owner != UNSERVED]])
        starts = np.concatenate([[0], np.bincount(owners).cumsum()])
        self._add(starts, rows[np.argsort(owners, kind="stable")])

    def improve(self, steps: int) -> bool:
        """Solve the LP and price once. Returns whether another round may lower the bound."""
        highs, market, net = self._highs, self.market, self._part.net
        highs.setOptionValue("time_limit", highs.getRunTime() + self._effort.seconds_left)
        highs.run()
        info = highs.getInfo()
        pivots = info.simplex_iteration_count + _PIVOTS_FOR_STARTING
        self._effort.count(_WORK_PER_PIVOT_AND_ROW * pivots * len(net.value))
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        if self.best.scaled_bound / market.scale < (info.objective_function_value + _CONVERGED) * market.mean_demand:
            return False
        duals = np.array(highs.getSolution().row_dual).clip(0, net.value.max() / market.mean_demand)
        duals *= market.scale * market.mean_demand
        for weight in (_SMOOTHING, 0.0):
            multipliers = (weight * self.best.multipliers + (1 - weight) * duals).astype(np.int64)
            multipliers[: net.supplies] = 0
            solution, starts, rows = self._evaluate(multipliers, steps)
            if solution.scaled_bound < self.best.scaled_bound:
                self.best = solution
            profit_by_row = np.where(rows < net.supplies, 0, market.scale * net.value[rows]) - duals[rows]
            is_profitable = (
                np.add.reduceat(profit_by_row, starts[:-1]) > _LEAST_PROFIT * market.scale * market.mean_demand
            )
            added = self._add(starts, rows)
            if is_profitable[added].any():
                return True
        return False

    def _evaluate(self, multipliers: Ints, steps: int) -> tuple[DualSolution, Ints, Ints]:
        """Give the part the bound that these multipliers prove. Also returns the best columns at these prices."""
        net, scale = self._part.net, self.market.scale
        self.market.price[:-1] = multipliers
        least_costs = np.empty(net.supplies, np.int64)
        starts, rows = _price_out(net, self.market, steps, least_costs, self._effort.meter)
        scaled_bound = int(multipliers.sum()) + scale * int(net.value[: net.supplies].sum()) - int(least_costs.sum())
        self._part.tighten(scaled_bound // scale)
        return DualSolution(multipliers, least_costs, scaled_bound), starts, rows

    def _add(self, starts: Ints, rows: Ints) -> list[int]:
        """Add the columns that are new, and return their numbers."""
        numbers, columns = [], []
        for number, column in enumerate(np.split(rows, starts[1:-1])):
            column.sort()
            if column.tobytes() not in self._known:
                self._known.add(column.tobytes())
                numbers.append(number)
                columns.append(column)
        if columns:
            value, count = self._part.net.value, len(columns)
            new_rows = np.concatenate(columns)
            begins = np.cumsum([0, *map(len, columns[:-1])])
            loads = np.add.reduceat(value[new_rows], begins) - value[new_rows[begins]]
            self._highs.addCols(
                count,
                loads / self.market.mean_demand,
                np.zeros(count),
                np.full(count, np.inf),
                len(new_rows),
                begins.astype(np.int32),
                new_rows.astype(np.int32),
                np.ones(len(new_rows)),
            )
        return numbers
