"""The best plan that also holds in the power flow.

The best plan by capacity is a bound, and most often it holds. Where it does not, a small outage has all its plans
tried. In a larger one, that plan is trimmed until it holds, the dark load is picked up tie by tie, the capacity
search is repeated with lower ratings, and load is moved between feeders to make room.
"""

import itertools
import math

from mpgsd_bench.networks.restoration.faults import FaultedSection
from mpgsd_bench.networks.restoration.plan import Candidate
from mpgsd_bench.networks.restoration.power_flow import PowerFlow
from mpgsd_bench.networks.restoration.repairs import Repairs
from mpgsd_bench.networks.restoration.shedding import black_out
from mpgsd_bench.networks.restoration.trials import Operations, PlanTrials
from mpgsd_bench.networks.restoration.windows import Window

_MOST_TRIED = 5000
"""Sets of operations, when all are tried in order of their size."""


class HoldingSearch:
    def __init__(self, power: PowerFlow, window: Window, section: FaultedSection, *, shed: bool, deadline: float):
        self._trials = trials = PlanTrials(power, window, section, shed=shed, deadline=deadline)
        self._outage, self._network, self._repairs = trials.outage, trials.network, Repairs(trials)

    @property
    def best(self) -> Candidate:
        return self._trials.best

    def try_single_closings(self) -> None:
        """Whatever the time limit."""
        start = frozenset(self.best.operations)
        for closing in self._trials.ties(start):
            self._trials.offer(start | closing)

    def run(self, by_capacity: Candidate) -> None:
        """`by_capacity` must lie in this window."""
        trials, bound = self._trials, frozenset(by_capacity.operations)
        most = self._network.demand(trials.state(bound).live) + by_capacity.shortfall
        trials.offer(bound)
        is_proven, is_bound_proven = False, by_capacity.status == "optimal"
        try:
            if not trials.is_as_good_as(bound):
                self._repairs.pick_up(frozenset(black_out(self._outage)))
                is_proven = self._try_all(bound if is_bound_proven else None)
            if not is_proven and not trials.is_as_good_as(bound):
                self._repair(bound)
        finally:
            is_proven = is_proven or (is_bound_proven and trials.is_as_good_as(bound))
            is_stopped = not trials.has_time or by_capacity.status == "timeout"
            served = self._network.demand(trials.state(frozenset(trials.best.operations)).live)
            is_settled = is_proven and not self._network.graph.variant.priorities
            status = "optimal" if is_proven else "timeout" if is_stopped else "feasible"
            trials.best = Candidate(trials.best.operations, status, 0 if is_settled else max(most - served, 0))

    def _repair(self, bound: Operations) -> None:
        trials, repairs = self._trials, self._repairs
        for start in (frozenset(), bound):
            repairs.trim(start)
        repairs.derate(bound)
        for tie in trials.ties(frozenset()):
            if not trials.serves_as_much_as(bound):
                repairs.trim(repairs.relieved(tie))
        repairs.pick_up(frozenset(trials.best.operations))

    def _try_all(self, bound: Operations | None) -> bool:
        """Plans in order of their size, while they are few. Says whether that proves the best one."""
        network, outage = self._network, self._outage
        choices: set[int] = set()
        for number, branch in enumerate(network.branches):
            if outage.usable[number] and branch.a in outage.reachable:
                to_close = [switch for switch in branch.switches if not network.switches[switch].closed]
                choices.update(to_close or branch.switches[:1])
        left = _MOST_TRIED
        for size in range(1, len(choices) + 1):
            serves_the_most = bound is not None and self._trials.serves_as_much_as(bound)
            if serves_the_most and size > len(self.best.operations):
                return self._trials.window.is_whole or size - 1 <= len(bound or ())
            left -= math.comb(len(choices), size)
            if left < 0 or not (serves_the_most or 2 ** len(choices) <= _MOST_TRIED):
                return serves_the_most and size == len(self.best.operations) and self._trials.window.is_whole
            for operations in itertools.combinations(sorted(choices), size):
                if not self._trials.has_time:
                    return False
                self._offer_at_either_end(frozenset(operations))
        return self._trials.window.is_whole and self._trials.has_time

    def _offer_at_either_end(self, plan: Operations) -> None:
        """An open line still draws its charging current from one end, so it can matter at which end it is opened."""
        for operations in itertools.product(*map(self._trials.ends, plan)):
            self._trials.offer(operations)
            state, is_beaten = self._trials.state(plan), self._trials.is_as_good_as(plan)
            if is_beaten or state.overloaded or not self._outage.kept_on <= state.live or not self._trials.has_time:
                return
