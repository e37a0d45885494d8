"""The best plan that also holds in the power flow.

A plain plan comes first, so that there is one whenever time runs out. The best plan by capacity is a bound, and most
often it holds. Where it does not, a small outage has all its plans tried. In a larger one, that plan is trimmed until
it holds, the dark load is picked up tie by tie, the capacity search is repeated with lower ratings, and load is moved
between feeders to make room.
"""

import itertools
import math
from collections.abc import Iterable
from functools import cached_property

from mpgsd_bench.networks.restoration.faults import FaultedSection
from mpgsd_bench.networks.restoration.outage import Operations
from mpgsd_bench.networks.restoration.plan import Candidate
from mpgsd_bench.networks.restoration.power_flow import PowerFlow
from mpgsd_bench.networks.restoration.repairs import Repairs
from mpgsd_bench.networks.restoration.shedding import black_out
from mpgsd_bench.networks.restoration.trials import PlanTrials
from mpgsd_bench.networks.restoration.windows import Window

_MOST_TRIED = 5000
"""Sets of operations, when all are tried in order of their size."""
_MOST_VARIANTS = 10_000
"""Of those sets, which differ in the ends at which lines are open."""


class HoldingSearch:
    """In one window. `known` is a plan that has held in a smaller one."""

    def __init__(
        self, power: PowerFlow, window: Window, section: FaultedSection, known: Iterable[int] = (), *, shed: bool
    ) -> None:
        self.window = window
        self._trials = PlanTrials(power, window, section, shed=shed)
        self._trials.offer(known)
        self._outage = self._trials.outage
        self._network = self._trials.network
        self._repairs = Repairs(self._trials)
        self._variants_left = _MOST_VARIANTS
        self._tried_below = 0
        """Each plan with fewer operations than this has been tried."""
        self._has_ended_in_time = False

    @property
    def operations(self) -> list[int]:
        """Of the best plan so far."""
        return self._trials.best

    def find_plain_plan(self, halfway: float, deadline: float) -> None:
        """End an overload by shedding feeders, and try each single closing. Until `halfway`, go on tie by tie."""
        trials = self._trials
        trials.deadline = deadline
        if self._outage.isolated.overloaded:
            self._repairs.shed()
        start = frozenset(trials.best)
        for closing in trials.ties(start):
            if trials.has_time:
                trials.offer(start | closing)
        trials.deadline = halfway
        if trials.aims(frozenset(trials.best))[0] < self._outage.worth(self._outage.reachable):
            self._repairs.pick_up(start)

    def run(self, by_capacity: Candidate, deadline: float) -> None:
        """`by_capacity` must lie in this window."""
        trials = self._trials
        trials.deadline = deadline
        bound = frozenset(by_capacity.operations)
        trials.offer(bound)
        if not trials.is_as_good_as(bound):
            self._repairs.pick_up(frozenset(black_out(self._outage)))
            self._try_all(by_capacity)
        if not self._has_tried_all_rivals(by_capacity) and not trials.is_as_good_as(bound):
            self._repair(bound)
        self._has_ended_in_time = trials.has_time and by_capacity.status != "timeout"

    def conclude(self, by_capacity: Candidate) -> Candidate:
        """The best plan so far, with what is known of it."""
        trials = self._trials
        bound = frozenset(by_capacity.operations)
        trials.offer(bound)
        most = self._network.demand(trials.state(bound).live) + by_capacity.shortfall
        shortfall = max(most - self._network.demand(trials.state(frozenset(trials.best)).live), 0)
        if not self._is_proven(by_capacity):
            return Candidate(trials.best, "feasible" if self._has_ended_in_time else "timeout", shortfall)
        return Candidate(trials.best, "optimal", shortfall if self._network.graph.variant.priorities else 0)

    def _is_proven(self, by_capacity: Candidate) -> bool:
        """Whether each better plan is known to break a limit.

        Either the best plan does as well as any that keeps the ratings by capacity, or each better one has been
        tried and has broken a limit. A flow that does not converge breaks none, so it leaves its plan undecided.
        """
        meets_bound = by_capacity.status == "optimal" and self._trials.is_as_good_as(frozenset(by_capacity.operations))
        return meets_bound or (self._has_tried_all_rivals(by_capacity) and not self._trials.has_undecided_rival())

    def _has_tried_all_rivals(self, by_capacity: Candidate) -> bool:
        """Once the best plan serves the most, only a shorter one can beat it. A partial window lacks some plans."""
        has_tried_all = self._tried_below > len(self._choices)
        has_tried_all_shorter = self._serves_the_most(by_capacity) and self._tried_below >= len(self.operations)
        return self.window.is_whole and (has_tried_all or has_tried_all_shorter)

    def _serves_the_most(self, by_capacity: Candidate) -> bool:
        return by_capacity.status == "optimal" and self._trials.serves_as_much_as(frozenset(by_capacity.operations))

    @cached_property
    def _choices(self) -> list[int]:
        """The switches that close an open branch, and one that opens each closed branch."""
        network = self._network
        choices: set[int] = set()
        for number, branch in enumerate(network.branches):
            if self._outage.usable[number] and branch.a in self._outage.reachable:
                to_close = [switch for switch in branch.switches if not network.switches[switch].closed]
                choices.update(to_close or branch.switches[:1])
        return sorted(choices)

    def _repair(self, bound: Operations) -> None:
        trials = self._trials
        repairs = self._repairs
        for start in (frozenset(), bound):
            repairs.trim(start)
        repairs.derate(bound)
        for tie in trials.ties(frozenset()):
            if trials.has_time and not trials.serves_as_much_as(bound):
                repairs.trim(repairs.relieved(tie))
        repairs.pick_up(frozenset(trials.best))

    def _try_all(self, by_capacity: Candidate) -> None:
        """Plans in order of their size, while they are few and one of them could be the best."""
        choices = self._choices
        left = _MOST_TRIED
        for size in range(len(choices) + 1):
            left -= math.comb(len(choices), size)
            if self._serves_the_most(by_capacity):
                goes_on = size <= len(self.operations) and left >= 0
            else:
                goes_on = 2 ** len(choices) <= _MOST_TRIED
            plans = map(frozenset, itertools.combinations(choices, size))
            if not goes_on or not all(map(self._offer_variants, plans)):
                return
            self._tried_below = size + 1

    def _offer_variants(self, plan: Operations) -> bool:
        """Says whether each was tried that could beat the best plan. None has fewer operations than the plan itself."""
        trials = self._trials
        for variant in trials.variants(plan):
            if not trials.has_time or self._variants_left <= 0:
                return False
            trials.offer(variant)
            state = trials.state(plan)
            if trials.is_as_good_as(plan) or state.overloaded or not self._outage.kept_on <= state.live:
                break
            self._variants_left -= 1
        return True
