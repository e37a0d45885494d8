"""Bidding and auctions put to work on one part."""

from collections.abc import Iterable

import numpy as np

from mpgsd_bench.methods.exact.network import UNSERVED, simple_bound
from mpgsd_bench.methods.exact.part import Effort, Part
from mpgsd_bench.methods.exact.primal.auction import anneal
from mpgsd_bench.methods.exact.primal.bidding import adopt, enqueue, negotiate, new_bids, settle, tighten_capacities
from mpgsd_bench.methods.exact.regions import new_pricer
from mpgsd_bench.problem.graph import Ints

_CAPACITY_STEPS = 5000
"""For the search for the most that one supply could serve alone."""


class Bidder:
    """A bidder holds the arrays that the kernels bid in, and offers the part each partition that they find."""

    def __init__(self, part: Part, effort: Effort) -> None:
        self._part = part
        self._meter = effort.meter
        self._pricer = new_pricer(part.net)
        self._bids = new_bids(part.net, self._pricer)
        self._accepted = new_bids(part.net, self._pricer)

    def tighten_capacities(self) -> None:
        """Lower the capacities in the part's network to what can be used. It must come before any bidding."""
        tighten_capacities(self._part.net, self._pricer, self._bids, _CAPACITY_STEPS, self._meter)
        self._part.tighten(simple_bound(self._part.net))

    def fill(self, turns: int, price_rise: float) -> None:
        """Start from empty regions, and let the supplies bid for up to `turns` turns."""
        net = self._part.net
        owner = np.full(len(self._part.nodes), UNSERVED)
        adopt(net, self._pricer, self._bids, owner)
        negotiate(net, self._pricer, self._bids, turns, price_rise, self._meter)
        settle(net, self._pricer, self._bids, owner, self._meter)
        self._part.offer(owner)

    def improve(self, start: Ints, work: int, unplaced: Iterable[int] = ()) -> None:
        """Anneal from a partition, after the `unplaced` supplies have taken what is free."""
        net = self._part.net
        owner = start.copy()
        adopt(net, self._pricer, self._bids, owner)
        for supply in unplaced:
            enqueue(self._bids, supply)
        settle(net, self._pricer, self._bids, owner, self._meter)
        anneal(net, self._pricer, self._bids, self._accepted, owner, self._part.bound, work, self._meter)
        self._part.offer(owner)
