"""The prover put to work on one part. Its three steps share one LP."""

from collections.abc import Iterator

from mpgsd_bench.methods.exact.part import Duals, Effort, Part
from mpgsd_bench.methods.exact.primal.bidder import Bidder
from mpgsd_bench.methods.exact.prover.cases import Cases
from mpgsd_bench.methods.exact.prover.packing import pack
from mpgsd_bench.methods.exact.prover.tree import Tree

_FIRST_STEPS = 3000
"""Of each search for a region, before there are any prices."""
_FIRST_DEPTH_DIVISOR = 4
"""The first search looks below the dual bound by a mean demand over this."""
_FIRST_REGIONS = 200
_REGIONS_GROWTH = 3
_MOST_REGIONS = 25_000
"""About how many regions may be listed for each supply."""
_COMPLETING_DIVISOR = 20
"""Completing a packing that left supplies out gets the search's work over this."""


class Prover:
    """The three steps that prove by pricing.

    `price` bounds the root. `branch` closes a gap that leaves few regions to choose from, and `cut` any other.
    """

    def __init__(self, part: Part, bidder: Bidder, effort: Effort) -> None:
        self._part = part
        self._bidder = bidder
        self._effort = effort
        self._cases = Cases(part, effort)
        self._root = self._cases.bound_without_prices(_FIRST_STEPS)
        self._tree: Tree | None = None
        self._depth = self._cases.mean_demand // _FIRST_DEPTH_DIVISOR + 1
        self._most_regions = _FIRST_REGIONS
        part.tighten(self._root.total // self._cases.scale)
        self._first_bound = part.bound
        self._gained_by_branching = 0

    @property
    def is_of_use(self) -> bool:
        """Whether pricing has lowered the dual bound, and no other step has done better but its own branching."""
        own_bound = self._root.total // self._cases.scale
        return own_bound - self._gained_by_branching <= self._part.bound < self._first_bound

    def price(self, steps: int, work: int) -> Iterator[None]:
        """Generate columns until none helps or the work is done. The search for one region may take `steps`."""
        if self._tree:  # The LP has cuts and choices now, and the root is done with.
            return
        self._cases.add_incumbent()
        end = self._effort.work + work
        for bound in self._cases.generate_columns(choices=[], step_limits=[steps], best=self._root):
            self._root = bound
            self._part.tighten(bound.total // self._cases.scale)
            if self._effort.work >= end:
                break
            yield
        self._part.duals = self._duals()
        yield

    def _duals(self) -> Duals:
        net = self._part.net
        scale = self._cases.scale
        least_costs = scale * net.value[: net.supplies] - self._root.surpluses
        return Duals(
            scale=scale,
            multipliers=self._root.prices,
            least_costs=least_costs,
            scaled_bound=self._root.total,
            regions=self._cases.lp_regions(),
            made_at=self._effort.work,
        )

    def branch(self, work: int) -> Iterator[None]:
        """Look for a partition a little below the dual bound. If there is none the bound falls: then look deeper."""
        part = self._part
        while part.duals:
            bound_before = part.bound
            target = max(part.served + 1, part.bound - self._depth)
            packing = pack(part, part.duals, target, self._most_regions, work, self._effort)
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

    def cut(self, work: int) -> Iterator[None]:
        """Split cases until the work is done, or those that can't be split hold the dual bound up."""
        if self._tree is None:
            self._tree = Tree(self._part, self._cases, self._effort)
        tree = self._tree
        self._cases.add_incumbent()
        end = self._effort.work + work
        while tree.has_open_cases and self._effort.work < end and tree.stuck_at < self._part.bound:
            tree.split()
            yield
