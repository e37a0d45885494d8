"""The search tree. The open case with the highest bound is split first, so that the dual bound falls all the while."""

import heapq
from collections.abc import Iterator

import numpy as np

from mpgsd_bench.methods.exact.network import NO_LIMIT, network_of
from mpgsd_bench.methods.exact.part import Effort, Part
from mpgsd_bench.methods.exact.prover.cases import Cases, PricedBound
from mpgsd_bench.methods.exact.prover.master import Choice

Case = tuple[Choice, ...]
Pair = tuple[int, int]
"""A supply and a node."""


class Tree:
    """The open cases of a branch and bound.

    With `keeps_proof` it remembers how each case was settled or split, which a certificate needs.
    """

    def __init__(self, part: Part, cases: Cases, effort: Effort, *, keeps_proof: bool = False) -> None:
        self._part = part
        self._cases = cases
        self._effort = effort
        self._keeps_proof = keeps_proof
        self._outcomes: dict[Case, PricedBound | Pair] = {}
        self._open: list[tuple[int, Case]] = [(-cases.scale * part.bound, ())]
        """A heap of cases, each with its negated bound."""
        self.stuck_at = 0
        """The highest bound of a case that can't be split, since a supply has too many regions to search."""
        cases.add_incumbent()
        cases.assume_large_supplies_full()

    @property
    def has_open_cases(self) -> bool:
        """Whether any case is still to be settled or split."""
        return bool(self._open)

    def split(self) -> None:
        """Settle or split the open case with the highest bound, and give the part the dual bound that is left."""
        part = self._part
        cases = self._cases
        negated, case = self._open[0]
        bound = cases.bound(case)
        if self._effort.is_over:  # The case stays open.
            return
        if not cases.is_settled(bound):
            cases.offer_partition()
            # With this case's choices and the rows from `cuts`, the LP guides the search for partitions better than the
            # root's did. The multipliers stay the root's, since `packing` knows of neither choices nor cuts.
            if part.duals:
                part.duals = part.duals._replace(regions=cases.lp_regions(), made_at=self._effort.work)
        heapq.heappop(self._open)
        total = min(-negated, bound.total)
        if cases.is_settled(bound):
            self._note(case, bound)
        elif pair := cases.branch(case):
            self._note(case, pair)
            for serves in (True, False):
                heapq.heappush(self._open, (-total, (*case, (*pair, serves))))
        else:
            self.stuck_at = max(self.stuck_at, total // cases.scale)
        highest_open = -self._open[0][0] // cases.scale if self._open else 0
        part.tighten(max(part.served, self.stuck_at, highest_open))

    def _note(self, case: Case, outcome: PricedBound | Pair) -> None:
        if self._keeps_proof:
            self._outcomes[case] = outcome

    def proof(self) -> Iterator[PricedBound | Pair]:
        """Yield each case's outcome, once all are settled.

        A pair is followed by the side on which the supply serves.
        """
        waiting: list[Case] = [()]
        while waiting:
            case = waiting.pop()
            outcome = self._outcomes[case]
            yield outcome
            if not isinstance(outcome, PricedBound):
                waiting += [(*case, (*outcome, False)), (*case, (*outcome, True))]


def precompile() -> None:
    """Take a tiny part through a split, so that compiling falls under no time limit."""
    supplies = 1
    value = np.array([1, 1])
    worth = np.array([0, 1])
    links = np.array([[0, 1]])
    has_limits = False
    net = network_of(supplies, value, worth, links, np.array([NO_LIMIT]), has_limits)
    part = Part.start(net, np.arange(len(net.value)))
    effort = Effort(time_limit=3600, seed=0)
    cases = Cases(part, effort)
    cases.bound_at_full_prices()
    Tree(part, cases, effort).split()
