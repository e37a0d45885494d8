"""The best plan that also holds in the power flow.

A plain plan comes first, so that there is one whenever time runs out. The best plan by capacity is a bound, and most
often it holds. Where it does not, a small outage has all its plans tried. In a larger one, that plan is trimmed until
it holds, the dark load is picked up tie by tie, the capacity search is repeated with lower ratings, and load is moved
between feeders to make room.
"""

import itertools
import math
from collections.abc import Iterable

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
        self._has_tried_all = False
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
            self._has_tried_all = self._try_all(bound if by_capacity.status == "optimal" else None)
        if not self._has_tried_all and not trials.is_as_good_as(bound):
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
        return meets_bound or (self._has_tried_all and not self._trials.has_undecided_rival())

    def _repair(self, bound: Operations) -> None:
        trials, repairs = self._trials, self._repairs
        for start in (frozenset(), bound):
            repairs.trim(start)
        repairs.derate(bound)
        for tie in trials.ties(frozenset()):
            if trials.has_time and not trials.serves_as_much_as(bound):
                repairs.trim(repairs.relieved(tie))
        repairs.pick_up(frozenset(trials.best))

    def _try_all(self, bound: Operations | None) -> bool:
        """Plans in order of their size, while they are few. Says whether all that could beat the best were tried.

        `bound` is the best plan by capacity, if that is proven. Once the best plan serves as much, only one with fewer
        operations can beat it. A window with ties that lead out of it does not hold all the plans.
        """
        network, outage = self._network, self._outage
        choices: set[int] = set()
        for number, branch in enumerate(network.branches):
            if outage.usable[number] and branch.a in outage.reachable:
                to_close = [switch for switch in branch.switches if not network.switches[switch].closed]
                choices.update(to_close or branch.switches[:1])
        is_whole = self.window.is_whole
        left = _MOST_TRIED
        for size in range(len(choices) + 1):
            serves_the_most = bound is not None and self._trials.serves_as_much_as(bound)
            if serves_the_most and size > len(self.operations):
                return is_whole  # Each plan that is left is longer, and serves no more.
            left -= math.comb(len(choices), size)
            can_end = serves_the_most or 2 ** len(choices) <= _MOST_TRIED
            if left < 0 or not can_end:
                only_equals_are_left = serves_the_most and size == len(self.operations)
                return only_equals_are_left and is_whole
            for operations in itertools.combinations(sorted(choices), size):
                if not self._offer_variants(frozenset(operations)):
                    return False
        return is_whole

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
