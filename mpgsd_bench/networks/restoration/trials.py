"""Trying plans in the power flow, and keeping the best one that holds."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from mpgsd_bench.networks.restoration.faults import FaultedSection
from mpgsd_bench.networks.restoration.flows import State
from mpgsd_bench.networks.restoration.plan import Candidate
from mpgsd_bench.networks.restoration.power_flow import Flow, PowerFlow
from mpgsd_bench.networks.restoration.shedding import black_out
from mpgsd_bench.networks.restoration.windows import Window

PEAK_STEP = 0.002
_REMEMBERED = 2000
"""States and flows. Each is as large as the network."""

Operations = frozenset[int]


class PlanTrials:
    """`best` is a plan that holds at all times, or one that only isolates and makes an overload safe.

    What the fault itself puts outside its limits may stay so if it gets no worse, but a plan that mends it comes first.
    """

    def __init__(self, power: PowerFlow, window: Window, section: FaultedSection, *, shed: bool, deadline: float):
        self._power, self.window, self.section, self.shed = power, window, section, shed
        self.outage = outage = window.outage(section, shed=shed)
        self.network, self.deadline = outage.network, deadline
        self.state: Callable[[Operations], State] = lru_cache(_REMEMBERED)(outage.state)
        self.flow: Callable[[Operations], Flow | None] = lru_cache(_REMEMBERED)(self._solve)
        self._lenient = power.bounds.allowing(self.flow(frozenset()))
        self.wanted = power.bounds if outage.isolated.overloaded else self._lenient
        """Where load must be shed in any case, a plan can mend everything."""
        self.best = Candidate(black_out(outage), "timeout", self.network.demand(outage.reachable))
        self._rank = self._ranked(frozenset(self.best.operations))
        self._tried: set[Operations] = set()

    def _solve(self, operations: Operations) -> Flow | None:
        return self._power.solve([*self.outage.isolating, *operations], self.section.branches)

    @property
    def has_time(self) -> bool:
        return time.perf_counter() < self.deadline

    def aims(self, operations: Operations) -> tuple[list[int], int]:
        return self.outage.worth(self.state(operations).live), -len(operations)

    def is_as_good_as(self, plan: Operations) -> bool:
        """Whether the best plan keeps every limit, and does as well in load and then in operations."""
        return self._rank[0] and self._rank[1] >= self.aims(plan)

    def serves_as_much_as(self, plan: Operations) -> bool:
        return self._rank[0] and self._rank[1][0] >= self.aims(plan)[0]

    def _ranked(self, operations: Operations) -> tuple[Any, ...]:
        """Higher is better. Where the peak loading does not decide, the voltage that is furthest from 1 does."""
        if (flow := self.flow(operations)) is None:
            return False, self.aims(operations), -math.inf
        offsets = np.nan_to_num(np.abs(flow.voltages - 1))
        peak = round(flow.loadings.max() / PEAK_STEP)
        return self._power.bounds.hold(flow), self.aims(operations), -peak, -round(offsets.max(), 6), -offsets.sum()

    def holds(self, operations: Operations) -> bool:
        return not self.state(operations).overloaded and self._lenient.hold(self.flow(operations))

    def excess(self, plan: Operations) -> float:
        """How far a plan is from holding, as a sum of shares of the limits."""
        if (flow := self.flow(plan)) is None:
            return math.inf
        state, branches, allowed = self.state(plan), self.network.branches, self.window.router.allowed
        by_capacity = sum(1 - allowed[at] / branches[at].load(state.flows[at]) for at in state.overloaded)
        return by_capacity + self.wanted.excess(flow)

    def offer(self, operations: Iterable[int]) -> None:
        operations = frozenset(operations)
        if operations in self._tried or (self._rank[0] and self.aims(operations) < self._rank[1]):
            return
        self._tried.add(operations)
        if self.outage.kept_on <= self.state(operations).live and self.holds(operations):
            rank = self._ranked(operations)
            if rank > self._rank and (ordered := self._in_order(operations)) is not None:
                self.best, self._rank = self.best._replace(operations=ordered), rank

    def _in_order(self, operations: Operations) -> list[int] | None:
        """The openings and then the closings, so that each closing keeps all the rules."""
        openings = sorted(switch for switch in operations if self.network.switches[switch].closed)
        opened = (self.state(frozenset(openings[: done + 1])) for done in range(len(openings)))
        if not self.outage.isolated.overloaded and any(state.overloaded for state in opened):
            return None
        if self.state(frozenset(openings)).overloaded or self.outage.loops(operations) > self.outage.loops(openings):
            return None
        failed: set[Operations] = set()

        def after(done: list[int]) -> list[int] | None:
            if len(done) == len(operations):
                return done
            steps = {switch: frozenset([*done, switch]) for switch in sorted(operations.difference(done))}
            live = self.state(frozenset(done)).live
            for switch in sorted(steps, key=lambda switch: self.state(steps[switch]).live == live):
                if steps[switch] not in failed and self.holds(steps[switch]) and (found := after([*done, switch])):
                    return found
                failed.add(steps[switch])
            return None

        return after(openings)

    def ties(self, done: Operations) -> Iterator[Operations]:
        return map(frozenset, self.outage.ties(self.state(done).live, done))

    def ends(self, switch: int) -> tuple[int, ...]:
        """The switches that open the same line."""
        branch = self.network.branches[self.network.worked_by(switch)[0]]
        is_opening = self.network.is_closed(branch.switches, ()) and switch not in self.outage.ganged
        return branch.switches if is_opening else (switch,)
