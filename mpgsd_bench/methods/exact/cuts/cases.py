"""Bounding one case of a search: the partitions that agree with some choices of who serves whom.

A supply with very many regions is counted as full, and as using no node, for as long as it can be filled from the
nodes that the others leave. Only then are its regions priced. Every bound is a sum of whole numbers.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mpgsd_bench.methods.exact.cuts.master import TINY, Choice, Master
from mpgsd_bench.methods.exact.cuts.pricing import BANNED, NEEDED, NO_REGION, SCALE, Lists, Prices, best_region
from mpgsd_bench.problem.graph import Ints

LARGEST_SUM = 2**40
"""Of all values. Sums of prices then stay far inside 64 bits."""
_FEW_STEPS, _MOST_STEPS = 20_000, 1_000_000
"""Of one search: at first, and where its bound decides. The checker of certificates would refuse many more."""
_WORK_PER_STEP, _WORK_PER_SEARCH = 8, 20_000
_CUT_ROUNDS_AT_THE_ROOT, _CUT_ROUNDS, _CUTS_PER_ROUND = 30, 1, 30
_LEAST_FALL = 0.01
"""A smaller change of the LP's value counts as none."""
_BRANCHES_TRIED = 6
_SMOOTHING = 0.7


class PricedBound(NamedTuple):
    """No partition of a case serves more than `total` / SCALE: the sum of the prices and the surpluses."""

    total: int
    prices: Ints  # of the nodes, and then of the cuts
    surpluses: list[int]  # by supply


class Cases:
    """Nodes are positions, with the supplies first. `count` is told of all work, and may raise to end it."""

    def __init__(
        self,
        values: Ints,
        adjacent: Sequence[Sequence[int]],
        regions: Sequence[Sequence[int]],
        count: Callable[[int], None],
    ) -> None:
        """`regions` are those of a partition, by supply."""
        self._values, self._count, self._supplies = values, count, range(len(regions))
        self._demand = np.where(np.arange(len(values)) < len(regions), 0, values)
        self._adjacent = Lists.of(adjacent)
        self._reach = [self._reach_of(adjacent, supply) for supply in self._supplies]
        self._witnesses = {supply: (supply, *regions[supply]) for supply in self._supplies}
        self.served = sum(map(self._load, self._witnesses.values()))
        """A case is settled once none of its partitions can serve more than this."""
        self.master = Master(len(values), len(regions), float(self._demand.sum() + 1), count)
        self._stand_ins: dict[int, int] = {}
        """By supply that is counted as full, its column. Its witness is a region that fills it."""
        for supply, region in self._witnesses.items():
            self.master.add((supply,), 0)
            self.master.add(region, self._load(region))
            if self._load(region) == values[supply] and self._has_many_regions(supply):
                self._stand_ins[supply] = len(self.master.regions)
                self.master.add((supply,), self._load(region), stands_in=True)

    def _reach_of(self, adjacent: Sequence[Sequence[int]], supply: int) -> Ints:
        found, queue, capacity = set(), [(0, supply)], int(self._values[supply])
        while queue:
            load, node = heapq.heappop(queue)
            if node not in found and load <= capacity:
                found.add(node)
                for other in adjacent[node]:
                    if other >= len(self._supplies) and other not in found:
                        heapq.heappush(queue, (load + int(self._demand[other]), other))
        self._count(_WORK_PER_SEARCH * len(found) // 10)
        return np.array(sorted(found - {supply}), np.int64)

    def _load(self, region: Sequence[int] | Ints) -> int:
        return int(self._demand[list(region)].sum())

    def _has_many_regions(self, supply: int) -> bool:
        gain = np.ones_like(self._demand)  # At these prices, next to no region can be passed over.
        return self._search(supply, np.zeros_like(gain), self._prices(gain), NO_REGION, _FEW_STEPS)[2] < 0

    def is_settled(self, bound: PricedBound) -> bool:
        return bound.total // SCALE <= self.served

    def plain_bound(self) -> PricedBound:
        """With no LP: as if all the demand in reach were served, or as if the supplies did not compete."""
        reached = np.isin(np.arange(len(self._demand)), np.concatenate([[], *self._reach]))
        extremes = SCALE * self._demand * reached, np.zeros_like(self._demand)
        bounds = (self._price(prices, [], _FEW_STEPS, prices_all=True)[0] for prices in extremes)
        return min(bounds, key=lambda bound: bound.total)

    def bound(self, choices: Sequence[Choice], *, cuts: bool = True) -> PricedBound:
        """Unless that settles the case, the LP is left at its solution."""
        rounds, last = _CUT_ROUNDS if choices else _CUT_ROUNDS_AT_THE_ROOT, np.inf
        while not self.is_settled(bound := self._generate_columns(choices)):
            value = self.master.solve()
            if self._drop_stand_ins():
                continue
            if not cuts or not rounds or last - value < _LEAST_FALL or not self.master.add_cuts(_CUTS_PER_ROUND):
                break
            rounds, last = rounds - 1, value
        return bound

    def _generate_columns(self, choices: Sequence[Choice]) -> PricedBound:
        """Until the case is settled, or no region can improve the LP."""
        self.master.restrict(choices)
        best = None
        while True:
            value = self.master.solve()
            duals = np.clip(SCALE * self.master.duals(), 0, SCALE * LARGEST_SUM // len(self._values))
            duals[: len(self._supplies)] = 0
            tries = [(duals, _FEW_STEPS), (duals, _MOST_STEPS)]
            if best:  # The duals of so degenerate an LP swing wildly, so they are first mixed with the best so far.
                tries.insert(0, (_SMOOTHING * best.prices + (1 - _SMOOTHING) * duals, _FEW_STEPS))
            for prices, steps in tries:
                bound, is_new = self._price(np.rint(prices).astype(np.int64), choices, steps)
                if best is None or bound.total < best.total:
                    best = bound
                if self.is_settled(best) or (value > self.served + 1 and best.total / SCALE - value < _LEAST_FALL):
                    return best
                if is_new:
                    break
            else:
                assert best
                return best

    def _price(
        self, prices: Ints, choices: Sequence[Choice], steps: int, prices_all: bool = False
    ) -> tuple[PricedBound, bool]:
        """Gives the LP each supply's best region. Returns the bound, and whether any region was new."""
        of_nodes, of_cuts = np.split(prices, [len(self._demand)])
        priced = self._prices(SCALE * self._demand - of_nodes, of_cuts)
        taken, own_choices = np.zeros_like(self._demand), defaultdict(list)
        for supply, node, serves in choices:
            own_choices[supply].append((node, serves))
            taken[node] = BANNED if serves else taken[node]
        surpluses, is_new, least = [], False, -SCALE * LARGEST_SUM
        for supply in self._supplies:
            surplus = SCALE * int(self._values[supply])
            if prices_all or supply not in self._stand_ins:
                role = taken.copy()
                for node, serves in own_choices[supply]:
                    role[node] = NEEDED if serves else BANNED
                region, surplus, _ = self._search(supply, role, priced, least, steps)
                is_new |= len(region) > 0 and self.master.add(tuple(region.tolist()), self._load(region))
            surpluses.append(int(surplus))
        return PricedBound(int(prices.sum()) + sum(surpluses), prices, surpluses), is_new

    def _prices(self, gain: Ints, of_cuts: Ints | None = None) -> Prices:
        if of_cuts is None or not of_cuts.any():
            return Prices(gain, gain[:0], Lists(np.zeros(len(gain) + 1, np.int64), gain[:0]))
        priced = np.flatnonzero(of_cuts)
        nodes = np.array([self.master.cuts[cut] for cut in priced]).ravel()
        starts = np.searchsorted(np.sort(nodes), np.arange(len(gain) + 1))
        return Prices(gain, of_cuts[priced], Lists(starts, np.argsort(nodes) // 3))

    def _search(self, supply: int, role: Ints, prices: Prices, least: int, steps: int) -> tuple[Ints, int, int]:
        found = best_region(self._adjacent, self._values, supply, self._reach[supply], role, prices, least, steps)
        self._count(_WORK_PER_SEARCH + len(role) + _WORK_PER_STEP * (steps - found[2]))
        return found

    def _drop_stand_ins(self) -> bool:
        """Those of the supplies that can no longer be filled. Returns whether there were any."""
        used = {node for region, _ in self.master.chosen() for node in region[1:]}
        before = len(self._stand_ins)
        for supply in [own for own in self._stand_ins if used.intersection(self._witnesses[own])]:
            role = np.zeros_like(self._demand)
            role[[*used, *(node for own in self._stand_ins if own != supply for node in self._witnesses[own])]] = BANNED
            least = SCALE * int(self._values[supply]) - 1
            region = self._search(supply, role, self._prices(SCALE * self._demand), least, _FEW_STEPS)[0]
            if len(region):
                self._witnesses[supply] = tuple(region.tolist())
            else:
                self.master.drop(self._stand_ins.pop(supply))
        return len(self._stand_ins) < before

    def _shares(self) -> dict[tuple[int, int], float]:
        """By supply and node, how much of the one the LP gives to the other."""
        shares: dict[tuple[int, int], float] = defaultdict(float)
        for region, share in self.master.chosen():
            for node in region[1:]:
                shares[region[0], node] += share
        return shares

    def partition(self) -> list[tuple[int, ...]] | None:
        """The LP's regions, each with its supply first, if they make a partition that serves more."""
        regions = [region for region, _ in self.master.chosen() if region and region[0] not in self._stand_ins]
        regions += [self._witnesses[supply] for supply in self._stand_ins]
        nodes = [node for region in regions for node in region]
        return regions if len(set(nodes)) == len(nodes) and self._load(nodes) > self.served else None

    def likeliest_region(self) -> tuple[int, ...] | None:
        """Of those that the LP takes only in part."""
        shares = {region: share for region, share in self.master.chosen() if len(region) > 1 and share < 1 - TINY}
        return max(shares, key=shares.__getitem__, default=None)

    def branch(self, choices: Sequence[Choice]) -> tuple[int, int] | None:
        """Of the pairs of supply and node that the LP is least sure of, the one that lowers it most on both sides."""
        value, shares, prices = self.master.solve(), self._shares(), self.master.duals()
        doubts = {pair: min(share, 1 - share) * (1 + prices[pair[1]]) for pair, share in shares.items()}
        pairs = [pair for pair in sorted(doubts, key=lambda pair: -doubts[pair]) if TINY < shares[pair] < 1 - TINY]

        def fall(pair: tuple[int, int], serves: bool) -> float:
            self.master.restrict([*choices, (pair[0], pair[1], serves)])
            return max(min(value - self.master.solve(), value - self.served - 1), 0) + _LEAST_FALL

        one_per_supply = {pair[0]: pair for pair in reversed(pairs)}.values()
        tried = sorted(one_per_supply, key=pairs.index)[:_BRANCHES_TRIED]
        return max(tried, key=lambda pair: fall(pair, True) * fall(pair, False), default=None)


def rehearse() -> None:
    """Compile the search for a region, so that this falls under no time limit."""
    Cases(np.array([1, 1]), [[1], [0]], [[1]], lambda work: None)
