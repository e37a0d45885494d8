"""Heuristics for an outage whose best plan by capacity does not hold in the power flow."""

import time
from collections.abc import Iterable, Iterator

from mpgsd_bench.networks.restoration.flows import Forest
from mpgsd_bench.networks.restoration.outage import Operations
from mpgsd_bench.networks.restoration.search import Search
from mpgsd_bench.networks.restoration.sections import Sections
from mpgsd_bench.networks.restoration.trials import PEAK_STEP, PlanTrials

_HUGE = 1e9
"""Stands for infinity in a quotient."""
_DERATINGS = 5
_RELIEF = 0.9
"""A transfer is worth its two operations if it leaves less than this share of the excess."""
_DERATED_SECONDS = 10
"""For each search with lower ratings. It proves nothing, so it need not end."""


class Repairs:
    """Each offers the plans that it finds to the trials."""

    def __init__(self, trials: PlanTrials) -> None:
        self._trials = trials
        self._outage = trials.outage
        self._network = trials.network

    def shed(self) -> None:
        """Shed whole feeders, and the end of one, until what is left keeps every limit.

        With little load on, the voltage can be too high, and the first way then puts no more on. The second does.
        """
        sections = Sections(self._outage, frozenset(), deadline=self._trials.deadline)
        for holds in (self._trials.is_as_wanted, self._trials.is_carried):
            for plan in sections.grown(holds):
                self._trials.offer(plan)

    def pick_up(self, start: Operations) -> None:
        """Begin with each tie, and go on with the tie that then serves the most."""
        for plan in list(self._extensions(start)):
            while plan and self._trials.has_time:
                plan = max(self._extensions(plan), key=self._trials.aims, default=frozenset())

    def _extensions(self, done: Operations) -> Iterator[Operations]:
        """Each closes a tie, and opens what it can't carry: wherever it has to, or at the best single place."""
        trials = self._trials
        if not trials.has_time:
            return
        before = trials.aims(done)[0]
        for tie in trials.ties(done):
            if not trials.has_time:
                return
            closed = done | tie
            ways: Iterable[Iterable[Operations]] = [[closed]]
            if not trials.holds(closed):
                sections = Sections(self._outage, closed, trials.state(done).live, deadline=trials.deadline)
                ways = sections.grown(trials.holds), sections.with_one_opening(trials.holds)
            for plan in dict.fromkeys(max(way, key=trials.aims, default=done) for way in ways):
                if trials.aims(plan)[0] > before:
                    trials.offer(plan)
                    yield plan

    def relieved(self, plan: Operations) -> Operations:
        """The plan with as many transfers of load between feeders as bring it nearer to holding."""
        while self._trials.has_time and self._trials.excess(plan):
            best = min(self._transfers(plan), key=self._trials.excess, default=plan)
            if self._trials.excess(best) >= _RELIEF * self._trials.excess(plan):
                break
            plan = best
        return plan

    def _transfers(self, plan: Operations) -> Iterator[Operations]:
        """Each closes a tie between live nodes, and opens another line of the loop."""
        network = self._network
        usable = self._outage.usable
        state = self._trials.state(plan)
        for number, tie in enumerate(network.branches):
            is_idle = usable[number] and number not in state.flows and plan.isdisjoint(tie.switches)
            if is_idle and {tie.a, tie.b} <= state.live:
                closed = plan | {switch for switch in tie.switches if not network.switches[switch].closed}
                loop = Forest(network, network.conducting({*self._outage.isolating, *closed}), [network.ground]).meshed
                lines = (network.branches[other].switches for other in sorted(loop) if usable[other])
                moves = (closed | {switches[0]} for switches in lines if switches and closed.isdisjoint(switches))
                for move in moves:
                    if not self._trials.has_time:
                        return
                    if self._trials.state(move).live == state.live:
                        yield move

    def trim(self, plan: Operations) -> None:
        """Open one switch after another until the plan holds, each time the one that gains most for the load lost."""
        start = plan
        network = self._network
        if not self._trials.has_time:
            return
        while excess := self._trials.excess(plan):
            live = self._trials.state(plan).live
            gains = {}
            for number in self._trials.state(plan).flows:
                if not self._trials.has_time:
                    return
                if self._outage.usable[number] and (switches := network.branches[number].switches):
                    less = plan - set(switches) if plan.intersection(switches) else plan | {switches[0]}
                    if self._outage.kept_on <= self._trials.state(less).live and self._trials.excess(less) < excess:
                        gain = min(excess - self._trials.excess(less), _HUGE)
                        gains[less] = gain / (network.demand(live - self._trials.state(less).live) + 1 / _HUGE)
            if not gains:
                return
            plan = max(gains, key=gains.__getitem__)
        for switch in sorted(plan - start):
            if self._trials.has_time and not self._trials.excess(plan - {switch}):
                plan -= {switch}
        self._trials.offer(plan)
        self.pick_up(plan)

    def derate(self, plan: Operations) -> None:
        """Search by capacity again and again, each time with lower ratings where the last plan overloads."""
        allowed = list(self._trials.window.router.allowed)
        outage = self._outage
        branches = self._network.branches
        for _ in range(_DERATINGS):
            if not self._trials.has_time or (flow := self._trials.flow(plan)) is None:
                return
            for at, power in self._trials.state(plan).flows.items():
                number = self._trials.window.numbers[at]
                loading = flow.loadings[number]
                most = self._trials.wanted.fullest[number]
                if loading > most:
                    least = 0 if outage.isolated.overloaded else branches[at].load(outage.isolated.flows.get(at, 0j))
                    allowed[at] = max((1 - PEAK_STEP) * most / loading * branches[at].load(power), least)
            window = self._trials.window._replace(router=self._trials.window.router.allowing(allowed))
            derated = window.outage(self._trials.section, shed=self._trials.shed)
            if not self._trials.has_time or not derated.state(plan).overloaded:
                return
            search = Search(derated, min(self._trials.deadline - time.perf_counter(), _DERATED_SECONDS))
            search.run(lowest_peak=False)
            self._trials.offer(plan := frozenset(search.best.operations))
            if self._trials.is_as_good_as(plan):
                return
