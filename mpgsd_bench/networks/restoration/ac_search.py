"""The search for the best plan that is also feasible in the AC power flow.

A plain plan comes first, so that there is one whenever time runs out. The best plan by capacity is an upper bound, and
most often it is feasible. Where it is not, a small outage has all its plans enumerated. In a larger one, that plan is
trimmed until it is feasible, the dark load is picked up tie by tie, the capacity search is repeated with lower ratings,
and load is moved between feeders to free capacity.
"""

import itertools
import math
from collections.abc import Iterable

from mpgsd_bench.networks.restoration.evaluator import PlanEvaluator
from mpgsd_bench.networks.restoration.faults import FaultedSection
from mpgsd_bench.networks.restoration.outage import Operations
from mpgsd_bench.networks.restoration.plan import Candidate
from mpgsd_bench.networks.restoration.power_flow import PowerFlow
from mpgsd_bench.networks.restoration.repairs import Repairs
from mpgsd_bench.networks.restoration.shedding import black_out
from mpgsd_bench.networks.restoration.windows import Window

_MOST_TRIED = 5000
"""Sets of operations, when all are tried in order of their size."""
_MOST_VARIANTS = 10_000
"""Of those sets, which differ in the ends at which lines are open."""


class AcSearch:
    """Searches one window. `known` is a plan that was feasible in a smaller one."""

    def __init__(
        self, power: PowerFlow, window: Window, section: FaultedSection, known: Iterable[int] = (), *, shed: bool
    ) -> None:
        self.window = window
        self._evaluator = PlanEvaluator(power, window, section, shed=shed)
        self._evaluator.offer(known)
        self._outage = self._evaluator.outage
        self._network = self._evaluator.network
        self._repairs = Repairs(self._evaluator)
        self._choices = self._switches_to_choose_from()
        self._variants_left = _MOST_VARIANTS
        self._tried_below = 0
        """Each plan with fewer operations than this has been tried."""
        self._has_ended_in_time = False

    @property
    def operations(self) -> list[int]:
        """The operations of the best plan so far, in order."""
        return self._evaluator.incumbent

    def find_plain_plan(self, halfway: float, deadline: float) -> None:
        """End an overload by shedding feeders, and try each single closing. Until `halfway`, go on tie by tie."""
        evaluator = self._evaluator
        evaluator.deadline = deadline
        if self._outage.isolated.overloaded:
            self._repairs.shed()
        start = frozenset(evaluator.incumbent)
        for closing in evaluator.ties(start):
            if evaluator.has_time:
                evaluator.offer(start | closing)
        evaluator.deadline = halfway
        if evaluator.objectives(frozenset(evaluator.incumbent)).load < self._outage.worth(self._outage.reachable):
            self._repairs.pick_up(start)

    def run(self, by_capacity: Candidate, deadline: float) -> None:
        """Improve the incumbent until the `deadline`, or until it is proven. `by_capacity` must lie in this window."""
        evaluator = self._evaluator
        evaluator.deadline = deadline
        bound = frozenset(by_capacity.operations)
        evaluator.offer(bound)
        if not evaluator.is_as_good_as(bound):
            self._repairs.pick_up(frozenset(black_out(self._outage)))
            self._try_all(by_capacity)
        if not self._has_tried_all_rivals(by_capacity) and not evaluator.is_as_good_as(bound):
            self._repair(bound)
        self._has_ended_in_time = evaluator.has_time and by_capacity.status != "timeout"

    def conclude(self, by_capacity: Candidate) -> Candidate:
        """Return the best plan so far, with its status and the load by which it may fall short."""
        evaluator = self._evaluator
        bound = frozenset(by_capacity.operations)
        evaluator.offer(bound)
        most = self._network.demand(evaluator.state(bound).live) + by_capacity.shortfall
        served = self._network.demand(evaluator.state(frozenset(evaluator.incumbent)).live)
        shortfall = max(most - served, 0)
        if not self._is_proven(by_capacity):
            return Candidate(evaluator.incumbent, "feasible" if self._has_ended_in_time else "timeout", shortfall)
        return Candidate(evaluator.incumbent, "optimal", shortfall if self._network.graph.variant.priorities else 0)

    def _is_proven(self, by_capacity: Candidate) -> bool:
        """Decide "Proven optimal": no feasible plan serves more, or as much in fewer operations.

        Either of two arguments proves it.

        By the bound. A feasible plan must also keep the ratings by capacity, so none beats the proven optimum by
        capacity. An incumbent that keeps every limit and does as well as that optimum is therefore optimal.

        By enumeration. Each plan that could beat the incumbent has been offered to the evaluator, which would have
        taken it unless it broke a rule. That argument fails if one of them is undecided: a flow that does not converge
        breaks no limit, and neither does a plan for whose order the time ran out.
        """
        bound = frozenset(by_capacity.operations)
        meets_bound = by_capacity.status == "optimal" and self._evaluator.is_as_good_as(bound)
        return meets_bound or (self._has_tried_all_rivals(by_capacity) and not self._evaluator.has_undecided_rival())

    def _has_tried_all_rivals(self, by_capacity: Candidate) -> bool:
        """Whether the enumeration has reached each plan that could beat the incumbent.

        Once the incumbent serves the most, only a shorter plan can beat it. Until then, one of any length can. A window
        that ties lead out of lacks the plans that use those, so its enumeration proves nothing.
        """
        has_tried_all = self._tried_below > len(self._choices)
        has_tried_all_shorter = self._serves_the_most(by_capacity) and self._tried_below >= len(self.operations)
        return self.window.is_whole and (has_tried_all or has_tried_all_shorter)

    def _serves_the_most(self, by_capacity: Candidate) -> bool:
        return by_capacity.status == "optimal" and self._evaluator.serves_as_much_as(frozenset(by_capacity.operations))

    def _switches_to_choose_from(self) -> list[int]:
        """The switches that close an open branch, and one that opens each closed branch."""
        network = self._network
        choices: set[int] = set()
        for number, branch in enumerate(network.branches):
            if self._outage.usable[number] and branch.a in self._outage.reachable:
                to_close = [switch for switch in branch.switches if not network.switches[switch].closed]
                choices.update(to_close or branch.switches[:1])
        return sorted(choices)

    def _repair(self, bound: Operations) -> None:
        evaluator = self._evaluator
        repairs = self._repairs
        for start in (frozenset(), bound):
            repairs.trim(start)
        repairs.derate(bound)
        for tie in evaluator.ties(frozenset()):
            if evaluator.has_time and not evaluator.serves_as_much_as(bound):
                repairs.trim(repairs.relieved(tie))
        repairs.pick_up(frozenset(evaluator.incumbent))

    def _try_all(self, by_capacity: Candidate) -> None:
        """Plans in order of their size, while they are few and one of them could be the best."""
        choices = self._choices
        budget = _MOST_TRIED
        for size in range(len(choices) + 1):
            budget -= math.comb(len(choices), size)
            if self._serves_the_most(by_capacity):
                goes_on = size <= len(self.operations) and budget >= 0
            else:
                goes_on = 2 ** len(choices) <= _MOST_TRIED
            plans = map(frozenset, itertools.combinations(choices, size))
            if not goes_on or not all(map(self._offer_variants, plans)):
                return
            self._tried_below = size + 1

    def _offer_variants(self, plan: Operations) -> bool:
        """Says whether each was tried that could beat the best plan. None has fewer operations than the plan itself."""
        evaluator = self._evaluator
        for variant in evaluator.variants(plan):
            if not evaluator.has_time or self._variants_left <= 0:
                return False
            evaluator.offer(variant)
            state = evaluator.state(plan)
            if evaluator.is_as_good_as(plan) or state.overloaded or not self._outage.kept_on <= state.live:
                break
            self._variants_left -= 1
        return True
