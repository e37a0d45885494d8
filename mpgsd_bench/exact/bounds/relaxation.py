"""Upper bounds from prices on nodes, and column generation to find good prices.

With any prices that are not negative, `scale` times the demand served is at most

    the sum of all prices + the sum over supplies of (`scale` times capacity - least loss of a region).

That sum is taken in whole numbers. The LP only suggests prices, so its errors can't make a bound false.
"""

from dataclasses import dataclass

import highspy
import numpy as np

from mpgsd_bench.exact.kernel import TRUE, ZERO
from mpgsd_bench.exact.network import Network
from mpgsd_bench.exact.part import Effort, Part
from mpgsd_bench.exact.regions import Market, loss_of, new_market, search_regions, tree_region
from mpgsd_bench.mip.solvers.highs import new_highs
from mpgsd_bench.problem.graph import Ints
from mpgsd_bench.solving.compiling import kernel

_SMOOTHING = 0.7
_WORK_PER_PIVOT_AND_ROW = 40


@kernel
def price_out(net: Network, market: Market, steps: int, floors: Ints, meter: Ints) -> tuple[Ints, Ints]:
    """Each supply's best region found, as columns: the supply, then its nodes. Returns their starts and rows.

    `floors` gets a loss that no region of the supply goes below: the least one if `steps` can prove it.
    """
    count = len(net.value)
    found, starts = np.empty(count + 1024, np.int64), np.zeros(net.supplies + 1, np.int64)
    rows = np.empty(4 * count, np.int64)
    for supply in range(net.supplies):
        at = starts[supply]
        if at + count + 1 > len(rows):
            rows = np.concatenate((rows, rows))
        rows[at] = supply
        size = tree_region(net, market, supply, ZERO, market.scale // 200, rows[at + 1 :], meter)
        least = loss_of(net, market, supply, ZERO, rows[at + 1 : at + 1 + size])
        if least > market.scale * net.value[supply]:
            least, size = market.scale * net.value[supply], 0
        floors[supply] = 0
        for _ in range(3):
            end, least, complete = search_regions(net, market, supply, ZERO, least, TRUE, steps, found, meter)
            if end:
                size = found[end - 1]
                for i in range(size):
                    rows[at + 1 + i] = found[end - 1 - size + i]
            if complete:
                floors[supply] = least
                break
            least //= 2  # a lower limit prunes more, and may still be proven
        starts[supply + 1] = at + 1 + size
    return starts, rows[: starts[-1]]


@dataclass(frozen=True)
class Prices:
    """A proof of a bound: `total` is the sum above."""

    price: Ints
    floors: Ints
    total: int


class Relaxation:
    """The LP in which each supply picks fractions of regions and no node is used more than once."""

    def __init__(self, part: Part, effort: Effort) -> None:
        self._part, self._effort = part, effort
        self.market = new_market(part.net)
        self._known: set[bytes] = set()
        self._highs = new_highs(presolve="off", simplex_strategy=4)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        count = len(part.nodes)
        nothing = np.zeros(0, np.int32)
        self._highs.addRows(count, np.full(count, -np.inf), np.ones(count), 0, nothing, nothing, np.zeros(0))
        self.best = self._evaluate(np.zeros(count, np.int64), 1000)[0]

    def add_partition(self, owner: Ints) -> None:
        supplies = self._part.net.supplies
        rows = np.concatenate([np.arange(supplies), np.flatnonzero(owner >= 0)])
        owners = np.concatenate([np.arange(supplies), owner[owner >= 0]])
        starts = np.concatenate([[0], np.bincount(owners).cumsum()])
        self._add(starts, rows[np.argsort(owners, kind="stable")])

    def improve(self, steps: int) -> bool:
        """Solve the LP and price once. Returns whether another round may lower the bound."""
        highs, market, net = self._highs, self.market, self._part.net
        highs.setOptionValue("time_limit", highs.getRunTime() + self._effort.seconds_left)
        highs.run()
        info = highs.getInfo()
        self._effort.count(_WORK_PER_PIVOT_AND_ROW * (info.simplex_iteration_count + 10) * len(net.value))
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return False
        if self.best.total / market.scale < (info.objective_function_value + 0.002) * market.typical:
            return False
        duals = np.array(highs.getSolution().row_dual).clip(0, net.value.max() / market.typical)
        duals *= market.scale * market.typical
        # The duals of so degenerate an LP swing wildly, so price nearer the best prices yet, at first.
        for weight in (_SMOOTHING, 0.0):
            price = (weight * self.best.price + (1 - weight) * duals).astype(np.int64)
            price[: net.supplies] = 0
            prices, starts, rows = self._evaluate(price, steps)
            if prices.total < self.best.total:
                self.best = prices
            gain = np.where(rows < net.supplies, 0, market.scale * net.value[rows]) - duals[rows]
            useful = np.add.reduceat(gain, starts[:-1]) > 1e-5 * market.scale * market.typical
            if useful[self._add(starts, rows)].any():
                return True
        return False

    def _evaluate(self, price: Ints, steps: int) -> tuple[Prices, Ints, Ints]:
        net, scale = self._part.net, self.market.scale
        self.market.price[:-1] = price
        floors = np.empty(net.supplies, np.int64)
        starts, rows = price_out(net, self.market, steps, floors, self._effort.meter)
        total = int(price.sum()) + scale * int(net.value[: net.supplies].sum()) - int(floors.sum())
        self._part.limit(total // scale)
        return Prices(price, floors, total), starts, rows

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
                loads / self.market.typical,
                np.zeros(count),
                np.full(count, np.inf),
                len(new_rows),
                begins.astype(np.int32),
                new_rows.astype(np.int32),
                np.ones(len(new_rows)),
            )
        return numbers
