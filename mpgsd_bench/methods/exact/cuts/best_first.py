"""EXACT's step `cut`: the open case with the highest bound is split first, and dives look for partitions."""

import contextlib
import heapq
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mpgsd_bench.methods.exact.cuts.cases import Cases
from mpgsd_bench.methods.exact.cuts.master import Choice
from mpgsd_bench.methods.exact.cuts.pricing import SCALE
from mpgsd_bench.methods.exact.network import UNSERVED
from mpgsd_bench.methods.exact.part import Effort, Part

_DIVING_SHARE = 0.3
"""Of the step's work."""


class _Stopped(Exception):
    """The search is over."""


class BestFirst:
    def __init__(self, part: Part, effort: Effort) -> None:
        self._part, self._effort = part, effort
        self._open: list[tuple[int, list[Choice]]] = [(-SCALE * part.bound, [])]
        """A heap of cases, each with its negated bound."""
        self._stuck = 0
        """The highest bound of a case that can't be split, since a supply has too many regions to search."""
        self._work = self._diving_work = 0

    @cached_property
    def _cases(self) -> Cases:
        net, owner = self._part.net, self._part.owner
        adjacent = [own.tolist() for own in np.split(net.adjacent, net.start[1:-1])]
        regions = [np.flatnonzero(owner == supply).tolist() for supply in range(net.supplies)]
        return Cases(net.value, adjacent, regions, self._count)

    def _count(self, work: int) -> None:
        self._work += work
        self._effort.count(work)
        if self._effort.is_over:
            raise _Stopped

    def work(self, work: int) -> Iterator[None]:
        end = self._work + work
        while self._open and self._work < end and self._stuck // SCALE < self._part.bound:
            with contextlib.suppress(_Stopped):
                self._split()
                highest = max(self._stuck, -self._open[0][0] if self._open else 0)
                self._part.tighten(max(self._part.served, highest // SCALE))
            yield

    def _split(self) -> None:
        """The case stays open until its halves are, so that being stopped loses none."""
        cases, (negated, choices) = self._cases, self._open[0]
        cases.served = self._part.served
        total = min(-negated, cases.bound(choices).total)
        if total // SCALE > cases.served:
            self._take_partition()
        pair = cases.branch(choices) if total // SCALE > cases.served else None
        heapq.heappop(self._open)
        if pair is None:
            self._stuck = max(self._stuck, total)
            return
        for serves in (True, False):
            heapq.heappush(self._open, (-total, [*choices, (*pair, serves)]))
        if self._diving_work <= _DIVING_SHARE * self._work:
            before = self._work
            self._dive([*choices, (*pair, True)])
            self._diving_work += self._work - before

    def _dive(self, choices: list[Choice]) -> None:
        cases = self._cases
        while not cases.is_settled(cases.bound(choices, cuts=False)) and not self._take_partition():
            region = cases.likeliest_region() or (0,)
            if not (more := [(region[0], node, True) for node in region[1:] if (region[0], node, True) not in choices]):
                return
            choices = [*choices, *more]

    def _take_partition(self) -> bool:
        if regions := self._cases.partition():
            owner = np.full(len(self._part.owner), UNSERVED)
            for supply, *nodes in regions:
                owner[nodes] = supply
            self._part.offer(owner)
            self._cases.served = self._part.served
        return bool(regions)
