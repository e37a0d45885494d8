"""The best plan that also holds in the power flow.

The best plan by capacity is a bound, and most often it holds. Where it does not, a small outage has all its plans
tried. In a larger one, the dark load is picked up tie by tie, and the capacity search is repeated with lower ratings.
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
_DERATINGS, _VOLTAGE_DERATING, _EVEN_DERATING = 5, 0.85, 0.98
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
                self._derate(bound, self._where_it_fails)
                if not self._rank[0] or self._rank[1][0] < self._aims(bound)[0]:
                    self._derate(bound, self._everywhere)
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
                singles = sorted((closed | {switch} for switch in edge), key=self._aims, reverse=True)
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
                self._offer(operations)
        return self._window.is_whole

    def _derate(self, plan: Operations, lower: Callable[[Operations, list[float]], dict[int, float]]) -> None:
        """Search by capacity again and again. `lower` gives the new ratings, from the last plan and the old ones."""
        allowed, outage = list(self._window.router.allowed), self._outage
        for _ in range(_DERATINGS):
            for at, rating in lower(plan, allowed).items():
                carried = self._network.branches[at].load(outage.isolated.flows.get(at, 0j))
                allowed[at] = max(min(allowed[at], rating), 0 if outage.isolated.overloaded else carried)
            window = self._window._replace(router=self._window.router.allowing(allowed))
            derated = window.outage(self._section, shed=self._shed)
            if self._has_time and derated.state(plan).overloaded:
                search = Search(derated, min(self._deadline - time.perf_counter(), _DERATED_SECONDS))
                search.run(lowest_peak=False)
                self._offer(plan := frozenset(search.best.operations))
                if self._rank[0] and self._aims(plan) <= self._rank[1]:
                    return

    def _where_it_fails(self, plan: Operations, allowed: list[float]) -> dict[int, float]:
        """Whatever the plan overloads, or else its ties if a voltage is out."""
        bounds = self._power.bounds if self._outage.isolated.overloaded else self._lenient
        flow, carried, shares = self._flow(plan), self._state(plan).flows, {}
        for at in carried:
            number = self._window.numbers[at]
            if flow and flow.loadings[number] > bounds.fullest[number]:
                shares[at] = (1 - _PEAK_STEP) * bounds.fullest[number] / flow.loadings[number]
        if not shares and (flow is None or bounds.nodes_outside(flow)):
            shares = {
                at: _VOLTAGE_DERATING for switch in plan for at in self._network.worked_by(switch) if at in carried
            }
        return {at: share * self._network.branches[at].load(carried[at]) for at, share in shares.items()}

    def _everywhere(self, plan: Operations, allowed: list[float]) -> dict[int, float]:
        return {at: _EVEN_DERATING * rating for at, rating in enumerate(allowed)}
