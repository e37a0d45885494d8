"""Bounding one case of a search: the partitions that agree with some choices of who serves whom.

With any prices that are not negative, `scale` times the demand served is at most the sum of all prices plus each
supply's most surplus. That sum is taken in whole numbers. The LP only suggests prices, so it can't make a bound false.

A supply with too many regions to search may be assumed to be full, and to use no node. Once the other supplies take
the nodes that it needs, its regions are searched too.
"""

import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mpgsd_bench.methods.exact.network import UNSERVED, most_residual
from mpgsd_bench.methods.exact.part import Effort, Part
from mpgsd_bench.methods.exact.prover.cuts import TINY, Cut, Fractions, Region, broken_odd_sets, broken_triples
from mpgsd_bench.methods.exact.prover.master import Choice, Master
from mpgsd_bench.methods.exact.prover.pricing import BANNED, MOST_PRICES, Prices, best_region, price_supplies
from mpgsd_bench.methods.exact.regions import new_pricer
from mpgsd_bench.methods.mip.matrix import Floats
from mpgsd_bench.problem.graph import Ints

_FEW_STEPS = 20_000
_MOST_STEPS = 1_000_000
"""Of one search: at first, and where its bound decides. The checker of certificates would refuse many more."""
_WORK_PER_COLUMN = 4000
_WORK_TO_FIND_CUTS_PER_NODE = 20_000
_CUT_ROUNDS_AT_THE_ROOT = 40
_CUT_ROUNDS = 1
_LEAST_FALL = 0.0005
"""In mean demands. A smaller change of the LP's value counts as none."""
_BRANCHES_TRIED = 10
_SMOOTHING = 0.7
"""The duals of so degenerate an LP swing wildly, so they are first mixed with this much of the best prices."""


class PricedBound(NamedTuple):
    """No partition of a case serves more than `total` / `scale`: the sum of the prices and the surpluses."""

    total: int
    prices: Ints  # of the nodes, and then of the cuts
    surpluses: Ints  # by supply


class Cases:
    """The column generator of a part. A unit of demand is worth `scale`, by default the most that can't overflow.

    With `only_triples` every cut has three nodes, as the format of certificates requires.
    """

    def __init__(self, part: Part, effort: Effort, scale: int | None = None, *, only_triples: bool = False) -> None:
        self._only_triples = only_triples
        self._draws = random.Random(effort.seed)
        self._part = part
        self._net = part.net
        self._effort = effort
        pricer = new_pricer(part.net)
        self.scale = scale or int(pricer.scale)
        self.mean_demand = int(pricer.mean_demand)
        self.master = Master(part.net, self.mean_demand, effort)
        self._pricer = pricer._replace(scale=self.scale)
        self._least_fall = _LEAST_FALL * self.mean_demand
        self._demand = np.where(np.arange(len(part.nodes)) < part.net.supplies, 0, part.net.value)
        self._artificial_columns: dict[int, int] = {}
        """By supply that is assumed to be full, the number of the LP's column that says so."""
        self._filling_regions: dict[int, Region] = {}
        """By such a supply, a region that fills it and that no other supply uses in the LP's solution."""

    def add_incumbent(self) -> None:
        """Give the LP the regions of the part's best partition."""
        self.master.add(self._part.regions())

    def assume_large_supplies_full(self) -> None:
        """Give an artificial column to each supply that the incumbent fills and that has too many regions to search."""
        all_free = np.zeros_like(self._demand)
        even_gains = self._prices(np.sign(self._demand))  # At these prices, next to no region can be passed over.
        for supply, region in enumerate(self._part.regions()):
            load = self.master.load(region)
            if load != self._net.value[supply]:
                continue
            _, is_complete = self._search(supply, all_free, even_gains, least=-MOST_PRICES)
            if not is_complete:
                self._artificial_columns[supply] = self.master.add_artificial_column(supply, load)
                self._filling_regions[supply] = region

    def is_settled(self, bound: PricedBound) -> bool:
        """Return whether the case has no partition that serves more than the incumbent."""
        return bound.total // self.scale <= self._part.served

    def bound_without_prices(self, steps: int = _FEW_STEPS) -> PricedBound:
        """Return the bound with all prices 0, which is as if the supplies did not compete."""
        return self._bound_at(np.zeros_like(self._demand), steps)

    def bound_at_full_prices(self) -> PricedBound:
        """Return the bound with each node priced at its demand, which is as if all the demand in reach were served."""
        return self._bound_at(self.scale * self._demand * (most_residual(self._net) >= 0), _FEW_STEPS)

    def bound(self, choices: Sequence[Choice]) -> PricedBound:
        """Bound a case by generating columns and cuts. Unless that settles it, the LP is left at its solution."""
        rounds = _CUT_ROUNDS if choices else _CUT_ROUNDS_AT_THE_ROOT
        last_value = np.inf
        while True:
            *_, bound = self.generate_columns(choices, (_FEW_STEPS, _MOST_STEPS))
            if self.is_settled(bound) or self._effort.is_over:
                return bound
            if not choices:  # The root's bound is the part's, and time may end before its last round.
                self._part.tighten(bound.total // self.scale)
            value = self.master.solve()
            if self._drop_artificial_columns():
                continue
            has_stalled = last_value - value < self._least_fall
            if not rounds or has_stalled:
                return bound
            has_new_cuts = self.master.add_cuts(self._broken_cuts())
            if not has_new_cuts:
                return bound
            rounds -= 1
            last_value = value

    def _broken_cuts(self) -> Iterator[Cut]:
        """Yield the triples first, since they keep the LP sparse. Larger cuts are sought only if more are wanted."""
        fractions = Fractions.of(self.master.chosen())
        self._effort.count(_WORK_TO_FIND_CUTS_PER_NODE * len(fractions.nodes))
        yield from broken_triples(fractions)
        if not self._only_triples:
            yield from broken_odd_sets(fractions, self._draws)

    def lp_regions(self) -> list[dict[Region, float]]:
        """Return, by supply, its regions in the LP's solution, with their shares."""
        regions: list[dict[Region, float]] = [{} for _ in range(self._net.supplies)]
        for region, share in self.master.chosen():
            if region:
                regions[region[0]][region] = share
        return regions

    def generate_columns(
        self, choices: Sequence[Choice], step_limits: Sequence[int], best: PricedBound | None = None
    ) -> Iterator[PricedBound]:
        """Solve the LP and add the regions that it lacks, over and over. Yields the best bound after each LP.

        It ends when the case is settled, when no region would gain in the LP, when the bound has all but reached an
        LP value that is too high to settle the case, or when time is up.

        The duals jump about, so prices between them and those of `best` are tried first. If that finds no region that
        gains, the duals themselves are tried, with searches as long as each of `step_limits` in turn. A `best` that is
        given must be a bound of this case, with a price for each of the present cuts.
        """
        self.master.restrict(choices)
        has_improving_column = True
        while has_improving_column:
            lp_value = self.master.solve()
            duals = self.master.duals()
            suggested = self._as_prices(duals)
            tries = [(suggested, steps) for steps in step_limits]
            if best:
                smoothed = _SMOOTHING * best.prices + (1 - _SMOOTHING) * suggested
                tries.insert(0, (smoothed, step_limits[0]))
            for prices, steps in tries:
                bound, regions = self._price(np.rint(prices).astype(np.int64), choices, steps)
                has_improving_column = self.master.add(regions, duals)
                if best is None or bound.total < best.total:
                    best = bound
                # The bound can't fall below the LP's value, which more columns only raise.
                cannot_be_settled = lp_value > self._part.served + 1
                has_converged = cannot_be_settled and best.total / self.scale - lp_value < self._least_fall
                if self.is_settled(best) or has_converged or self._effort.is_over:
                    yield best
                    return
                if has_improving_column:
                    break
            assert best
            yield best

    def _as_prices(self, duals: Floats) -> Floats:
        """Scale the LP's duals, and keep them from 0 up and so low that their sum can't overflow."""
        highest_price = MOST_PRICES // (self.master.right_sides.sum() + 1)
        prices = np.fmax(self.scale * duals, 0)
        prices = np.fmin(prices, highest_price)
        prices[: self._net.supplies] = 0  # A supply counts with its best region's surplus instead.
        return prices

    def _bound_at(self, prices: Ints, steps: int) -> PricedBound:
        bound, regions = self._price(prices, [], steps)
        self.master.add(regions)
        return bound

    def _price(self, prices: Ints, choices: Sequence[Choice], steps: int) -> tuple[PricedBound, list[list[int]]]:
        """Return the bound that these prices prove, and the best regions at them."""
        net = self._net
        of_nodes = prices[: len(self._demand)]
        self._pricer.price[:-1] = of_nodes
        priced = self._prices(self.scale * self._demand - of_nodes, prices[len(of_nodes) :])
        assumed_full = self._artificial_columns
        searched = np.array([supply for supply in range(net.supplies) if supply not in assumed_full], np.int64)
        table = np.array(choices, np.int64).reshape(-1, 3)
        surpluses = self.scale * net.value[: net.supplies]
        surpluses[searched], starts, rows = price_supplies(
            net, self._pricer, priced, table, searched, steps, self._effort.meter
        )
        self._effort.count(_WORK_PER_COLUMN * len(searched))
        nodes = rows.tolist()
        regions = [nodes[start:end] for start, end in pairwise(starts.tolist()) if start < end]
        # A partition pays a node's price once at most, and that of a cut on 2k + 1 nodes up to k times.
        all_prices = int(prices @ self.master.right_sides[: len(prices)])
        return PricedBound(all_prices + sum(surpluses.tolist()), prices, surpluses), regions

    def _prices(self, gain: Ints, of_cuts: Ints | None = None) -> Prices:
        if of_cuts is None or not of_cuts.any():
            return Prices(
                self.scale, gain, of_cuts=gain[:0], cut_start=np.zeros(len(gain) + 1, np.int64), cuts=gain[:0]
            )
        priced = np.flatnonzero(of_cuts)
        cuts = [self.master.cuts[cut] for cut in priced]
        nodes = np.concatenate(cuts)
        numbers = np.repeat(np.arange(len(cuts)), list(map(len, cuts)))
        starts = np.searchsorted(np.sort(nodes), np.arange(len(gain) + 1))
        return Prices(self.scale, gain, of_cuts=of_cuts[priced], cut_start=starts, cuts=numbers[np.argsort(nodes)])

    def _search(self, supply: int, role: Ints, prices: Prices, least: int) -> tuple[Region, bool]:
        """Return the best region that a short search finds above a surplus of `least`, and whether it was complete."""
        found = np.empty_like(role)
        size, _, is_complete = best_region(
            self._net, supply, role, prices, least, _FEW_STEPS, found, self._effort.meter
        )
        return tuple(found[:size].tolist()), is_complete

    def _drop_artificial_columns(self) -> bool:
        """Stop assuming that a supply is full where the others leave it too few nodes.

        Returns whether there was any.
        """
        used = {node for region, _ in self.master.chosen() for node in region[1:]}
        before = len(self._artificial_columns)
        disturbed = [supply for supply, region in self._filling_regions.items() if used.intersection(region)]
        for supply in disturbed:
            del self._filling_regions[supply]
            role = np.zeros_like(self._demand)
            role[list(used.union(*self._filling_regions.values()))] = BANNED
            nearly_full = self.scale * int(self._net.value[supply]) - 1
            region, _ = self._search(supply, role, self._prices(self.scale * self._demand), least=nearly_full)
            if region:
                self._filling_regions[supply] = region
            else:
                self.master.drop(self._artificial_columns.pop(supply))
        return len(self._artificial_columns) < before

    def offer_partition(self) -> None:
        """Offer the part the LP's regions, if they make a partition."""
        regions = [region for region, _ in self.master.chosen() if region and region[0] not in self._artificial_columns]
        regions += self._filling_regions.values()
        nodes = [node for region in regions for node in region]
        if len(set(nodes)) == len(nodes):
            owner = np.full(len(self._demand), UNSERVED)
            for supply, *served in regions:
                owner[served] = supply
            self._part.offer(owner)

    def branch(self, choices: Sequence[Choice]) -> tuple[int, int] | None:
        """Choose a supply and a node to branch on, by strong branching.

        Of the pairs that the LP is least sure of, it is the one that lowers the LP most on both sides. Returns None if
        no pair is fractional.
        """
        value = self.master.solve()
        prices = self.master.duals()
        shares: dict[tuple[int, int], float] = defaultdict(float)
        for region, share in self.master.chosen():
            for node in region[1:]:
                shares[region[0], node] += share
        scores = {}
        for (supply, node), share in shares.items():
            if TINY < share < 1 - TINY:
                scores[supply, node] = min(share, 1 - share) * (1 + prices[node])
        best_node: dict[int, int] = {}  # by supply, with the highest score first
        for supply, node in sorted(scores, key=lambda pair: -scores[pair]):
            best_node.setdefault(supply, node)
        tried = list(best_node.items())[:_BRANCHES_TRIED]
        if not tried:
            return None
        sides = [[*choices, (*pair, serves)] for pair in tried for serves in (True, False)]
        falls = value - np.array(self.master.estimate(sides))
        enough_to_settle = value - self._part.served - 1
        falls = np.minimum(falls, enough_to_settle).clip(0) + self._least_fall
        product_of_both_sides = falls.reshape(-1, 2).prod(axis=1)
        return tried[product_of_both_sides.argmax()]
