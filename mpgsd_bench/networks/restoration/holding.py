"""The best plan that also holds in the power flow.

The best plan by capacity is a bound, and most often it holds. Where it does not, a small outage has all its plans
tried. In a larger one, that plan is trimmed until it holds, the dark load is picked up tie by tie, the capacity
search is repeated with lower ratings, and load is moved between feeders to make room.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np

from mpgsd_bench.networks.restoration.faults import FaultedSection
from mpgsd_bench.networks.restoration.flows import Forest, State
from mpgsd_bench.networks.restoration.plan import Candidate
from mpgsd_bench.networks.restoration.power_flow import Flow, PowerFlow
from mpgsd_bench.networks.restoration.search import Search
from mpgsd_bench.networks.restoration.shedding import black_out
from mpgsd_bench.networks.restoration.windows import Window

_MOST_TRIED = 5000
"""Sets of operations, when all are tried in order of their size."""
_PEAK_STEP = 0.002
_HUGE = 1e9
"""Stands for infinity in a quotient."""
_DERATINGS = 5
_RELIEF = 0.9
"""A transfer is worth its two operations if it leaves less than this share of the excess."""
_DERATED_SECONDS = 10
"""For each search with lower ratings. It proves nothing, so it need not end."""

Operations = frozenset[int]


class HoldingSearch:
    """`best` is a plan that holds at all times, or one that only isolates and makes an overload safe.

    What the fault itself puts outside its limits may stay so if it gets no worse, but a plan that mends it comes first.
    """

    def __init__(self, power: PowerFlow, window: Window, section: FaultedSection, *, shed: bool, deadline: float):
        self._power, self._window, self._section, self._shed = power, window, section, shed
        self._outage = outage = window.outage(section, shed=shed)
        self._network, self._deadline = outage.network, deadline
        self._state: Callable[[Operations], State] = cache(outage.state)
        self._flow: Callable[[Operations], Flow | None] = cache(self._solve)
        self._lenient = power.bounds.allowing(self._flow(frozenset()))
        self._wanted = power.bounds if outage.isolated.overloaded else self._lenient
        """Where load must be shed in any case, a plan can mend everything."""
        self._ordered = black_out(outage) if outage.isolated.overloaded else []
        self._rank = self._ranked(frozenset(self._ordered))
        self._tried: set[Operations] = set()
        self.best = Candidate(self._ordered, "timeout", self._network.demand(outage.reachable))

    def _solve(self, operations: Operations) -> Flow | None:
        return self._power.solve([*self._outage.isolating, *operations], self._section.branches)

    @property
    def _has_time(self) -> bool:
        return time.perf_counter() < self._deadline

    def _aims(self, operations: Operations) -> tuple[list[int], int]:
        return self._outage.worth(self._state(operations).live), -len(operations)

    def _ranked(self, operations: Operations) -> tuple[Any, ...]:
        """Higher is better. Where the peak loading does not decide, the voltage that is furthest from 1 does."""
        if (flow := self._flow(operations)) is None:
            return False, self._aims(operations), -math.inf
        offsets = np.nan_to_num(np.abs(flow.voltages - 1))
        peak = round(flow.loadings.max() / _PEAK_STEP)
        return self._power.bounds.hold(flow), self._aims(operations), -peak, -round(offsets.max(), 6), -offsets.sum()

    def _holds(self, operations: Operations) -> bool:
        return not self._state(operations).overloaded and self._lenient.hold(self._flow(operations))

    def _offer(self, operations: Iterable[int]) -> None:
        operations = frozenset(operations)
        if operations in self._tried or (self._rank[0] and self._aims(operations) < self._rank[1]):
            return
        self._tried.add(operations)
        if self._outage.kept_on <= self._state(operations).live and self._holds(operations):
            rank = self._ranked(operations)
            if rank > self._rank and (ordered := self._in_order(operations)) is not None:
                self._ordered, self._rank = ordered, rank
                self.best = self.best._replace(operations=ordered)

    def _in_order(self, operations: Operations) -> list[int] | None:
        """The openings and then the closings, so that each closing keeps all the rules."""
        openings = sorted(switch for switch in operations if self._network.switches[switch].closed)
        opened = (self._state(frozenset(openings[: done + 1])) for done in range(len(openings)))
        if not self._outage.isolated.overloaded and any(state.overloaded for state in opened):
            return None
        if self._state(frozenset(openings)).overloaded or self._loops(operations) > self._loops(frozenset(openings)):
            return None
        failed: set[Operations] = set()

        def after(done: list[int]) -> list[int] | None:
            if len(done) == len(operations):
                return done
            steps = {switch: frozenset([*done, switch]) for switch in sorted(operations.difference(done))}
            live = self._state(frozenset(done)).live
            for switch in sorted(steps, key=lambda switch: self._state(steps[switch]).live == live):
                if steps[switch] not in failed and self._holds(steps[switch]) and (found := after([*done, switch])):
                    return found
                failed.add(steps[switch])
            return None

        return after(openings)

    def _loops(self, operations: Operations) -> int:
        conducting = self._network.conducting({*self._outage.isolating, *operations})
        return len(Forest(self._network, conducting, list(self._network.branches_at)).chords)

    def try_single_closings(self) -> None:
        """Whatever the time limit."""
        start = frozenset(self._ordered)
        for closing in self._ties(start):
            self._offer(start | closing)

    def run(self, by_capacity: Candidate) -> None:
        """`by_capacity` must lie in this window."""
        bound = frozenset(by_capacity.operations)
        most = self._network.demand(self._state(bound).live) + by_capacity.shortfall
        self._offer(bound)
        is_proven, is_bound_proven = False, by_capacity.status == "optimal"
        try:
            if not self._meets(bound) or not self._rank[0]:
                self._pick_up(frozenset(black_out(self._outage) if self._outage.isolated.overloaded else ()))
                is_proven = self._try_all(bound if is_bound_proven else None)
            if not is_proven and not (self._meets(bound) and self._rank[0]):
                for start in (frozenset(), bound):
                    self._trim(start)
                self._derate(bound)
                for tie in self._ties(frozenset()):
                    if not self._rank[0] or self._rank[1][0] < self._aims(bound)[0]:
                        self._trim(self._relieved(tie))
                self._pick_up(frozenset(self._ordered))
        finally:
            is_proven = is_proven or (is_bound_proven and self._meets(bound) and self._rank[0])
            is_stopped = not self._has_time or by_capacity.status == "timeout"
            served = self._network.demand(self._state(frozenset(self._ordered)).live)
            is_settled = is_proven and not self._network.graph.variant.priorities
            status = "optimal" if is_proven else "timeout" if is_stopped else "feasible"
            self.best = Candidate(self._ordered, status, 0 if is_settled else max(most - served, 0))

    def _meets(self, bound: Operations) -> bool:
        return self._aims(frozenset(self._ordered)) >= self._aims(bound)

    def _ties(self, done: Operations) -> Iterator[Operations]:
        """For each open branch between what is live and what is dark, the switches that close it."""
        live, switches = self._state(done).live, self._network.switches
        for number, branch in enumerate(self._network.branches):
            is_tie = self._outage.usable[number] and (branch.a in live) != (branch.b in live)
            if is_tie and done.isdisjoint(branch.switches):
                yield frozenset(switch for switch in branch.switches if not switches[switch].closed)

    def _pick_up(self, start: Operations) -> None:
        """Begin with each tie, and go on with the tie that then serves the most."""
        for plan in list(self._extensions(start)):
            while plan and self._has_time:
                self._offer(plan)
                plan = max(self._extensions(plan), key=self._aims, default=frozenset())

    def _extensions(self, done: Operations) -> Iterator[Operations]:
        """Each closes a tie, and opens what it can't carry: at the best single place, or wherever it has to."""
        before = self._aims(done)[0]
        for tie in self._ties(done):
            closed = done | tie
            if not self._has_time:
                return
            found = [closed]
            if not self._holds(closed):
                edge = self._switches_in_the_dark(done, closed)
                singles = [closed | {end} for switch in edge for end in self._ends(switch)]
                singles.sort(key=self._aims, reverse=True)
                holding = (plan for plan in singles if self._has_time and self._holds(plan))
                found = [*itertools.islice(holding, 1), self._grown(closed, edge)]
            yield from (plan for plan in set(found) if self._aims(plan)[0] > before and self._holds(plan))

    def _switches_in_the_dark(self, done: Operations, closed: Operations) -> dict[int, int | None]:
        """One for each branch that a tie brings to life, each with the next such switch on the way to the tie."""
        network, live = self._network, self._state(done).live
        forest = Forest(network, network.conducting({*self._outage.isolating, *closed}), [network.ground])
        above: dict[int, int | None] = {}
        found: dict[int, int | None] = {}
        for node, (parent, number) in forest.parent.items():
            if node not in live:
                above[node], switches = above.get(parent), network.branches[number].switches
                if switches and closed.isdisjoint(switches) and switches[0] not in found:
                    found[switches[0]], above[node] = above[node], switches[0]
        return found

    def _grown(self, closed: Operations, above: dict[int, int | None]) -> Operations:
        """From the tie outwards, each switch stays closed if the plan still holds with what is behind it."""
        plan = closed | {switch for switch, parent in above.items() if parent is None}
        for switch in above:
            wider = plan - {switch} | {other for other, parent in above.items() if parent == switch}
            if switch in plan and self._has_time and self._holds(wider):
                plan = wider
        return plan

    def _excess(self, plan: Operations) -> float:
        """How far a plan is from holding, as a sum of shares of the limits."""
        if (flow := self._flow(plan)) is None:
            return math.inf
        state, branches, allowed = self._state(plan), self._network.branches, self._window.router.allowed
        by_capacity = sum(1 - allowed[at] / branches[at].load(state.flows[at]) for at in state.overloaded)
        return by_capacity + self._wanted.excess(flow)

    def _relieved(self, plan: Operations) -> Operations:
        """The plan with as many transfers of load between feeders as bring it nearer to holding."""
        while self._has_time and self._excess(plan):
            moved = (each for each in self._transfers(plan) if self._has_time)
            best = min(moved, key=self._excess, default=plan)
            if self._excess(best) >= _RELIEF * self._excess(plan):
                break
            plan = best
        return plan

    def _transfers(self, plan: Operations) -> Iterator[Operations]:
        """Each closes a tie between live nodes, and opens another line of the loop."""
        network, usable, state = self._network, self._outage.usable, self._state(plan)
        for number, tie in enumerate(network.branches):
            is_idle = usable[number] and number not in state.flows and plan.isdisjoint(tie.switches)
            if is_idle and {tie.a, tie.b} <= state.live:
                closed = plan | {switch for switch in tie.switches if not network.switches[switch].closed}
                loop = Forest(network, network.conducting({*self._outage.isolating, *closed}), [network.ground]).meshed
                lines = (network.branches[other].switches for other in sorted(loop) if usable[other])
                moves = (closed | {switches[0]} for switches in lines if switches and closed.isdisjoint(switches))
                yield from (move for move in moves if self._state(move).live == state.live)

    def _trim(self, plan: Operations) -> None:
        """Open one switch after another until the plan holds, each time the one that gains most for the load lost."""
        start, network = plan, self._network
        while excess := self._excess(plan):
            live, gains = self._state(plan).live, {}
            for number in self._state(plan).flows:
                if not self._has_time:
                    return
                if self._outage.usable[number] and (switches := network.branches[number].switches):
                    less = plan - set(switches) if plan.intersection(switches) else plan | {switches[0]}
                    if self._outage.kept_on <= self._state(less).live and self._excess(less) < excess:
                        gain = min(excess - self._excess(less), _HUGE)
                        gains[less] = gain / (network.demand(live - self._state(less).live) + 1 / _HUGE)
            if not gains:
                return
            plan = max(gains, key=gains.__getitem__)
        for switch in sorted(plan - start):
            if not self._excess(plan - {switch}):
                plan -= {switch}
        self._offer(plan)
        self._pick_up(plan)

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
            serves_the_most = bound is not None and self._rank[0] and self._rank[1][0] >= self._aims(bound)[0]
            if serves_the_most and size > len(self._ordered):
                return self._window.is_whole or size - 1 <= len(bound or ())
            left -= math.comb(len(choices), size)
            if left < 0 or not (serves_the_most or 2 ** len(choices) <= _MOST_TRIED):
                return serves_the_most and size == len(self._ordered) and self._window.is_whole
            for operations in itertools.combinations(sorted(choices), size):
                if not self._has_time:
                    return False
                self._offer_at_either_end(frozenset(operations))
        return self._window.is_whole and self._has_time

    def _offer_at_either_end(self, plan: Operations) -> None:
        """An open line still draws its charging current from one end, so it can matter at which end it is opened."""
        for operations in itertools.product(*map(self._ends, plan)):
            self._offer(operations)
            state, is_beaten = self._state(plan), self._rank[0] and self._aims(plan) <= self._rank[1]
            if is_beaten or state.overloaded or not self._outage.kept_on <= state.live or not self._has_time:
                return

    def _ends(self, switch: int) -> tuple[int, ...]:
        """The switches that open the same line."""
        branch = self._network.branches[self._network.worked_by(switch)[0]]
        is_opening = self._network.is_closed(branch.switches, ()) and switch not in self._outage.ganged
        return branch.switches if is_opening else (switch,)

    def _derate(self, plan: Operations) -> None:
        """Search by capacity again and again, each time with lower ratings where the last plan overloads."""
        allowed, outage, branches = list(self._window.router.allowed), self._outage, self._network.branches
        for _ in range(_DERATINGS):
            if (flow := self._flow(plan)) is None:
                return
            for at, power in self._state(plan).flows.items():
                loading, most = flow.loadings[self._window.numbers[at]], self._wanted.fullest[self._window.numbers[at]]
                if loading > most:
                    least = 0 if outage.isolated.overloaded else branches[at].load(outage.isolated.flows.get(at, 0j))
                    allowed[at] = max((1 - _PEAK_STEP) * most / loading * branches[at].load(power), least)
            window = self._window._replace(router=self._window.router.allowing(allowed))
            derated = window.outage(self._section, shed=self._shed)
            if not self._has_time or not derated.state(plan).overloaded:
                return
            search = Search(derated, min(self._deadline - time.perf_counter(), _DERATED_SECONDS))
            search.run(lowest_peak=False)
            self._offer(plan := frozenset(search.best.operations))
            if self._rank[0] and self._aims(plan) <= self._rank[1]:
                return
