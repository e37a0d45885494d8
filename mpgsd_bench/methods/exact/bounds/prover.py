"""Column generation and branch and bound put to work on one part."""

from collections.abc import Iterator

from mpgsd_bench.methods.exact.bounds.packing import pack
from mpgsd_bench.methods.exact.bounds.relaxation import Relaxation
from mpgsd_bench.methods.exact.part import Effort, Part
from mpgsd_bench.methods.exact.primal.bidder import Bidder

_FIRST_DEPTH_DIVISOR = 4
"""The first search looks below the dual bound by a mean demand over this."""
_FIRST_REGIONS, _REGIONS_GROWTH, _MOST_REGIONS = 200, 3, 25_000
"""About how many regions may be listed for each supply."""
_COMPLETING_DIVISOR = 20
"""Completing a packing that left supplies out gets the search's work over this."""


class Prover:
    """Lowers the dual bound: `price` finds Lagrange multipliers, and `branch` closes the gap that they leave."""

    def __init__(self, part: Part, bidder: Bidder, effort: Effort) -> None:
        self._part, self._bidder, self._effort = part, bidder, effort
        self._relaxation = Relaxation(part, effort)
        self._depth = self._relaxation.market.mean_demand // _FIRST_DEPTH_DIVISOR + 1
        self._most_regions = _FIRST_REGIONS
        self._first_bound, self._gained_by_branching = part.bound, 0

    @property
    def is_of_use(self) -> bool:
        """Whether pricing has lowered the dual bound, and no other step has done better but its own branching."""
        own_bound = self._relaxation.best.scaled_bound // self._relaxation.market.scale
        return own_bound - self._gained_by_branching <= self._part.bound < self._first_bound

    def price(self, steps: int, work: int) -> Iterator[None]:
        """Generate columns until none helps or the work is done. The search for one region may take `steps`."""
        self._relaxation.add_partition(self._part.owner)
        end = self._effort.work + work
        while self._effort.work < end and self._relaxation.improve(steps):
            yield
        yield

    def branch(self, work: int) -> Iterator[None]:
        """Look for a partition a little below the dual bound. If there is none the bound falls: then look deeper."""
        part, relaxation = self._part, self._relaxation
        while True:
            bound_before = part.bound
            target = max(part.served + 1, part.bound - self._depth)
            packing = pack(part, relaxation.best, relaxation.market, target, self._most_regions, work, self._effort)
            self._gained_by_branching += bound_before - part.bound
            if packing.owner is not None:
                part.offer(packing.owner.copy())
            yield
            if packing.owner is not None and packing.unlisted:
                self._bidder.improve(packing.owner, work // _COMPLETING_DIVISOR, packing.unlisted)
                yield
            if not packing.finished:
                self._depth //= 2
                return
            if packing.owner is not None or part.bound == bound_before:
                # Only the supplies that were left out can still keep the gap open.
                self._most_regions = min(_REGIONS_GROWTH * self._most_regions, _MOST_REGIONS)
                return
            self._depth = 2 * self._depth + 1
