"""Heuristics for an outage whose best plan by capacity is not feasible in the power flow.

ac_search.py says in which order they run. They find plans and prove nothing.
"""

import time
from collections.abc import Iterable, Iterator

from mpgsd_bench.networks.restoration.evaluator import PEAK_STEP, PlanEvaluator
from mpgsd_bench.networks.restoration.flows import Forest
from mpgsd_bench.networks.restoration.outage import Operations
from mpgsd_bench.networks.restoration.search import Search
from mpgsd_bench.networks.restoration.sections import Sections

_HUGE = 1e9
"""Stands for infinity in a quotient."""
_DERATINGS = 5
_RELIEF = 0.9
"""A transfer is worth its two operations if it leaves less than this share of the violation."""
_DERATED_SECONDS = 10
"""For each search with lower ratings. It proves nothing, so it need not end."""


class Repairs:
    """The heuristics for one outage. Each offers the plans that it finds to the evaluator."""

    def __init__(self, evaluator: PlanEvaluator) -> None:
        self._evaluator = evaluator
        self._outage = evaluator.outage
        self._network = evaluator.network

    def shed(self) -> None:
        """Shed whole feeders, and the end of one, until what is left keeps every limit.

        With little load on, the voltage can be too high, and the first way then puts no more on. The second does.
        """
        sections = Sections(self._outage, frozenset(), deadline=self._evaluator.deadline)
        for is_feasible in (self._evaluator.meets_target, self._evaluator.meets_target_but_for_overvoltage):
            for plan in sections.grown(is_feasible):
                self._evaluator.offer(plan)

    def pick_up(self, start: Operations) -> None:
        """Begin with each tie, and go on with the tie that then serves the most."""
        for plan in list(self._extensions(start)):
            while plan and self._evaluator.has_time:
                plan = max(self._extensions(plan), key=self._evaluator.objectives, default=frozenset())

    def _extensions(self, done: Operations) -> Iterator[Operations]:
        """Each closes a tie, and opens what it can't carry: wherever it has to, or at the best single place."""
        evaluator = self._evaluator
        if not evaluator.has_time:
            return
        before = evaluator.objectives(done).load
        for tie in evaluator.ties(done):
            if not evaluator.has_time:
                return
            closed = done | tie
            ways: Iterable[Iterable[Operations]] = [[closed]]
            if not evaluator.is_feasible(closed):
                sections = Sections(self._outage, closed, kept=evaluator.state(done).live, deadline=evaluator.deadline)
                ways = sections.grown(evaluator.is_feasible), sections.with_one_opening(evaluator.is_feasible)
            best_of_each = [max(way, key=evaluator.objectives, default=done) for way in ways]
            for plan in dict.fromkeys(best_of_each):
                if evaluator.objectives(plan).load > before:
                    evaluator.offer(plan)
                    yield plan

    def relieved(self, plan: Operations) -> Operations:
        """Extend a plan by as many transfers of load between feeders as bring it nearer to being feasible."""
        while self._evaluator.has_time and self._evaluator.violation(plan):
            best = min(self._transfers(plan), key=self._evaluator.violation, default=plan)
            if self._evaluator.violation(best) >= _RELIEF * self._evaluator.violation(plan):
                break
            plan = best
        return plan

    def _transfers(self, plan: Operations) -> Iterator[Operations]:
        """Each closes a tie between live nodes, and opens another line of the loop."""
        network = self._network
        state = self._evaluator.state(plan)
        for number, tie in enumerate(network.branches):
            is_idle = self._outage.usable[number] and number not in state.flows and plan.isdisjoint(tie.switches)
            if not is_idle or not {tie.a, tie.b} <= state.live:
                continue
            closed = plan | {switch for switch in tie.switches if not network.switches[switch].closed}
            for opening in self._openings_of_loops(closed):
                if not self._evaluator.has_time:
                    return
                transfer = closed | {opening}
                if self._evaluator.state(transfer).live == state.live:
                    yield transfer

    def _openings_of_loops(self, plan: Operations) -> Iterator[int]:
        """One switch of each line that is on a live loop under the plan, and that the plan has not touched."""
        network = self._network
        conducting = network.conducting({*self._outage.isolating, *plan})
        for number in sorted(Forest(network, conducting, [network.ground]).meshed):
            switches = network.branches[number].switches
            if self._outage.usable[number] and switches and plan.isdisjoint(switches):
                yield switches[0]

    def trim(self, start: Operations) -> None:
        """Open one switch after another until a plan meets the target, take back needless ones, and pick up load."""
        evaluator = self._evaluator
        if not evaluator.has_time:
            return
        plan = start
        while evaluator.violation(plan):
            trimmed = self._best_opening(plan)
            if trimmed is None:
                return
            plan = trimmed
        for switch in sorted(plan - start):
            if evaluator.has_time and not evaluator.violation(plan - {switch}):
                plan -= {switch}
        evaluator.offer(plan)
        self.pick_up(plan)

    def _best_opening(self, plan: Operations) -> Operations | None:
        """The plan with the one more open branch that gains most for the load lost. None if none gains in time."""
        evaluator = self._evaluator
        violation = evaluator.violation(plan)
        state = evaluator.state(plan)
        gains = {}
        for number in state.flows:
            if not evaluator.has_time:
                return None
            switches = self._network.branches[number].switches
            if not self._outage.usable[number] or not switches:
                continue
            is_closed_by_plan = not plan.isdisjoint(switches)
            trimmed = plan - set(switches) if is_closed_by_plan else plan | {switches[0]}
            live = evaluator.state(trimmed).live
            if self._outage.kept_on <= live and evaluator.violation(trimmed) < violation:
                gain = min(violation - evaluator.violation(trimmed), _HUGE)
                gains[trimmed] = gain / (self._network.demand(state.live - live) + 1 / _HUGE)
        return max(gains, key=gains.__getitem__, default=None)

    def derate(self, plan: Operations) -> None:
        """Search by capacity again and again, each time with lower ratings where the last plan overloads."""
        allowed = list(self._evaluator.window.router.allowed)
        outage = self._outage
        branches = self._network.branches
        for _ in range(_DERATINGS):
            flow = self._evaluator.flow(plan) if self._evaluator.has_time else None
            if flow is None:
                return
            for at, power in self._evaluator.state(plan).flows.items():
                number = self._evaluator.window.numbers[at]
                loading = flow.loadings[number]
                most = self._evaluator.target.fullest[number]
                if loading > most:
                    least = 0 if outage.isolated.overloaded else branches[at].load(outage.isolated.flows.get(at, 0j))
                    allowed[at] = max((1 - PEAK_STEP) * most / loading * branches[at].load(power), least)
            window = self._evaluator.window._replace(router=self._evaluator.window.router.allowing(allowed))
            derated = window.outage(self._evaluator.section, shed=self._evaluator.shed)
            if not self._evaluator.has_time or not derated.state(plan).overloaded:
                return
            search = Search(derated, min(self._evaluator.deadline - time.perf_counter(), _DERATED_SECONDS))
            search.run(lowest_peak=False)
            plan = frozenset(search.best().operations)
            self._evaluator.offer(plan)
            if self._evaluator.is_as_good_as(plan):
                return
