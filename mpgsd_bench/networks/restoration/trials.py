"""Trying plans in the power flow, and keeping the best one that holds."""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from mpgsd_bench.networks.restoration.bounds import Flow
from mpgsd_bench.networks.restoration.faults import FaultedSection
from mpgsd_bench.networks.restoration.flows import State
from mpgsd_bench.networks.restoration.outage import Operations
from mpgsd_bench.networks.restoration.power_flow import PowerFlow
from mpgsd_bench.networks.restoration.shedding import black_out
from mpgsd_bench.networks.restoration.windows import Window

PEAK_STEP = 0.002
_REMEMBERED_NODES = 400_000
"""In all the states that are remembered, and as many in the flows. Each is as large as the network."""
_FAILURES_AFTER_TIME = 10
"""So many states may fail while a plan's closings are put in order, even when the time is up."""


class PlanTrials:
    """`best` has the operations of a plan that holds, in order. At first it only cuts off what is overloaded.

    What the fault itself puts outside its limits may stay so if it gets no worse, but a plan that mends it comes first.
    """

    def __init__(self, power: PowerFlow, window: Window, section: FaultedSection, *, shed: bool) -> None:
        self._power = power
        self.window = window
        self.section = section
        self.shed = shed
        self.outage = outage = window.outage(section, shed=shed)
        self.network = outage.network
        self.deadline = -math.inf
        """Each stage of the search sets its own."""
        self._unsolved: set[Operations] = set()
        """The states whose flow did not converge."""
        remembered = max(16, min(2000, _REMEMBERED_NODES // power.network.ground))
        self.state: Callable[[Operations], State] = lru_cache(remembered)(outage.state)
        self.flow: Callable[[Operations], Flow | None] = lru_cache(remembered)(self._solve)
        self._lenient = power.bounds.allowing(self.flow(frozenset()))
        self.wanted = power.bounds if outage.isolated.overloaded else self._lenient
        """Where load must be shed in any case, a plan can mend everything."""
        self.best = black_out(outage)
        self._rank = self._ranked(frozenset(self.best))
        self._tried: set[Operations] = set()
        self._undecided = [self._rank[1]] if self.flow(frozenset(self.best)) is None else []
        """The aims of the plans that break no known limit, and were passed over for lack of a solution or of time."""

    def _solve(self, operations: Operations) -> Flow | None:
        flow = self._power.solve([*self.outage.isolating, *operations], self.section.branches)
        if flow is None:
            self._unsolved.add(operations)
        return flow

    @property
    def has_time(self) -> bool:
        return time.perf_counter() < self.deadline

    def aims(self, operations: Operations) -> tuple[list[int], int]:
        """Higher is better: the load served, by each goal of the outage, and then few operations."""
        return self.outage.worth(self.state(operations).live), -len(operations)

    def is_as_good_as(self, plan: Operations) -> bool:
        """Whether the best plan keeps every limit, and does as well in load and then in operations."""
        return self._rank[0] and self._rank[1] >= self.aims(plan)

    def serves_as_much_as(self, plan: Operations) -> bool:
        return self._rank[0] and self._rank[1][0] >= self.aims(plan)[0]

    def has_undecided_rival(self) -> bool:
        """Whether a plan that might beat the best one was passed over without breaking a known limit."""
        keeps_every_limit, aims, *_ = self._rank
        return any(rival > aims or not keeps_every_limit for rival in self._undecided)

    def _ranked(self, operations: Operations) -> tuple[Any, ...]:
        """Higher is better. Where the peak loading does not decide, the voltage that is furthest from 1 does."""
        if (flow := self.flow(operations)) is None:
            return False, self.aims(operations), -math.inf
        offsets = np.nan_to_num(np.maximum(1 - flow.lowest, flow.highest - 1))
        peak = round(flow.loadings.max() / PEAK_STEP)
        return self._power.bounds.hold(flow), self.aims(operations), -peak, -round(offsets.max(), 6), -offsets.sum()

    def holds(self, operations: Operations) -> bool:
        return not self.state(operations).overloaded and self._lenient.hold(self.flow(operations))

    def is_as_wanted(self, operations: Operations) -> bool:
        """Whether it holds, and also mends what it should."""
        return not self.state(operations).overloaded and self.wanted.hold(self.flow(operations))

    def is_carried(self, operations: Operations) -> bool:
        """Whether it is as wanted but for high voltages, which more load may mend."""
        any_rise = self.wanted._replace(highest=np.full_like(self.wanted.highest, np.inf))
        return not self.state(operations).overloaded and any_rise.hold(self.flow(operations))

    def excess(self, plan: Operations) -> float:
        """How far a plan is from holding, as a sum of shares of the limits."""
        if (flow := self.flow(plan)) is None:
            return math.inf
        state = self.state(plan)
        branches = self.network.branches
        allowed = self.window.router.allowed
        by_capacity = sum(1 - allowed[at] / branches[at].load(state.flows[at]) for at in state.overloaded)
        return by_capacity + self.wanted.excess(flow)

    def offer(self, operations: Iterable[int]) -> None:
        operations = frozenset(operations)
        if operations in self._tried or (self._rank[0] and self.aims(operations) < self._rank[1]):
            return
        self._tried.add(operations)
        state = self.state(operations)
        if state.overloaded or not self.outage.kept_on <= state.live:
            return
        if self.flow(operations) is None:
            self._undecided.append(self.aims(operations))
        elif self.holds(operations) and (rank := self._ranked(operations)) > self._rank:
            if (ordered := self._in_order(operations)) is not None:
                self.best = ordered
                self._rank = rank
            elif not self.has_time or any(on_the_way <= operations for on_the_way in self._unsolved):
                self._undecided.append(self.aims(operations))

    def _in_order(self, operations: Operations) -> list[int] | None:
        """The openings and then the closings, so that each closing keeps all the rules."""
        openings = sorted(switch for switch in operations if self.network.switches[switch].closed)
        under_load = (done for done, switch in enumerate(openings, 1) if self._carries_load(switch))
        opened = (self.state(frozenset(openings[:done])) for done in under_load)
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
                if len(failed) > _FAILURES_AFTER_TIME and not self.has_time:
                    break
            return None

        return after(openings)

    def _carries_load(self, switch: int) -> bool:
        return any(number in self.outage.isolated.flows for number in self.network.worked_by(switch))

    def ties(self, done: Operations) -> list[Operations]:
        """The most promising comes first."""
        flow = self.flow(done)
        voltages = np.ones(self.network.ground) if flow is None else np.nan_to_num(flow.lowest, nan=1)
        return list(map(frozenset, self.outage.ties(self.state(done), done, voltages.item)))

    def variants(self, plan: Operations) -> Iterator[Operations]:
        """The plan, and all others that leave the same branches open but can differ from it in the power flow.

        An open line still draws its charging current from an end that is closed, so it matters which ends are.
        """
        network = self.network
        state = self.state(plan)
        operated = {*self.outage.isolating, *plan}
        choices = []
        for number, branch in enumerate(network.branches):
            is_idle = number not in state.flows and not state.live.isdisjoint((branch.a, branch.b))
            if is_idle and self._power.charges(self.window.numbers[number]):
                free = [n for n in branch.switches if n not in self.outage.fixed and n not in self.outage.ganged]
                changes = (set(own) for size in range(len(free) + 1) for own in itertools.combinations(free, size))
                choices.append([own for own in changes if not network.is_closed(branch.switches, operated ^ own)])
        for changes_at_each in itertools.product(*choices):
            yield plan ^ set().union(*changes_at_each)
