"""Evaluating plans in the AC power flow, and keeping the best feasible one: the incumbent.

The search in ac_search.py and the heuristics in repairs.py propose plans, and all of them pass through `offer`.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mpgsd_bench.networks.restoration.bounds import Flow
from mpgsd_bench.networks.restoration.faults import FaultedSection
from mpgsd_bench.networks.restoration.flows import State
from mpgsd_bench.networks.restoration.network import Branch
from mpgsd_bench.networks.restoration.ordering import in_safe_order
from mpgsd_bench.networks.restoration.outage import Operations
from mpgsd_bench.networks.restoration.power_flow import PowerFlow
from mpgsd_bench.networks.restoration.shedding import black_out
from mpgsd_bench.networks.restoration.windows import Window

PEAK_STEP = 0.002
"""Peak loadings are compared in steps of this share of a rating."""
_REMEMBERED_NODES = 400_000
"""In all the states that are remembered, and as many in the flows. Each is as large as the network."""


class Objectives(NamedTuple):
    """What a plan is proven optimal in. As tuples compare, higher is better."""

    load: list[int]
    """The load served, by each goal of the outage."""
    minus_operations: int


class _Rank(NamedTuple):
    """All that decides between two plans, the most important first. As tuples compare, higher is better."""

    keeps_every_limit: bool
    objectives: Objectives
    minus_peak_loading: float = -math.inf
    minus_largest_voltage_offset: float = -math.inf
    minus_total_voltage_offset: float = -math.inf


class PlanEvaluator:
    """Judges the plans for one outage in one window, and remembers their states and flows.

    A plan is feasible if it overloads nothing by capacity, and its power flow keeps the limits. What the fault itself
    puts outside its limits may stay so if it gets no worse, but a plan that mends it ranks higher.
    """

    def __init__(self, power: PowerFlow, window: Window, section: FaultedSection, *, shed: bool) -> None:
        self._power = power
        self.window = window
        self.section = section
        self.shed = shed
        self.outage = window.outage(section, shed=shed)
        self.network = self.outage.network
        self.deadline = -math.inf
        """Each stage of the search sets its own."""
        self._unsolved: set[Operations] = set()
        """The states whose flow did not converge."""
        remembered = max(16, min(2000, _REMEMBERED_NODES // power.network.ground))
        self.state: Callable[[Operations], State] = lru_cache(remembered)(self.outage.state)
        self.flow: Callable[[Operations], Flow | None] = lru_cache(remembered)(self._solve)
        self._no_worse = power.bounds.allowing(self.flow(frozenset()))
        self.target = power.bounds if self.outage.isolated.overloaded else self._no_worse
        """The limits that the heuristics aim for. Where load must be shed in any case, a plan can mend everything."""
        self.incumbent = black_out(self.outage)
        """The operations of the best plan so far, in order. At first it only cuts off what is overloaded."""
        first_plan = frozenset(self.incumbent)
        self._rank = self._ranked(first_plan)
        self._offered: set[Operations] = set()
        self._undecided = [self._rank.objectives] if self.flow(first_plan) is None else []
        """Of the plans that break no known limit, and were passed over for lack of a solution or of time."""

    def _solve(self, operations: Operations) -> Flow | None:
        flow = self._power.solve([*self.outage.isolating, *operations], self.section.branches)
        if flow is None:
            self._unsolved.add(operations)
        return flow

    @property
    def has_time(self) -> bool:
        """Whether the present stage of the search may go on."""
        return time.perf_counter() < self.deadline

    def objectives(self, plan: Operations) -> Objectives:
        """Count the load that a plan serves and its operations. It need not be feasible, and no power flow is run."""
        return Objectives(self.outage.worth(self.state(plan).live), -len(plan))

    def is_as_good_as(self, plan: Operations) -> bool:
        """Say whether the incumbent keeps every limit, and does as well as `plan` in load and then in operations."""
        return self._rank.keeps_every_limit and self._rank.objectives >= self.objectives(plan)

    def serves_as_much_as(self, plan: Operations) -> bool:
        """Say whether the incumbent keeps every limit, and serves no less load than `plan`."""
        return self._rank.keeps_every_limit and self._rank.objectives.load >= self.objectives(plan).load

    def has_undecided_rival(self) -> bool:
        """Say whether a plan that might beat the incumbent was passed over without breaking a known limit.

        If the incumbent leaves a limit broken, any plan might beat it, by mending that.
        """
        rank = self._rank
        return any(rival > rank.objectives or not rank.keeps_every_limit for rival in self._undecided)

    def _ranked(self, plan: Operations) -> _Rank:
        flow = self.flow(plan)
        if flow is None:
            return _Rank(keeps_every_limit=False, objectives=self.objectives(plan))
        offsets = np.nan_to_num(np.maximum(1 - flow.lowest, flow.highest - 1))
        return _Rank(
            keeps_every_limit=self._power.bounds.hold(flow),
            objectives=self.objectives(plan),
            minus_peak_loading=-round(flow.loadings.max() / PEAK_STEP),
            minus_largest_voltage_offset=-round(offsets.max(), 6),
            minus_total_voltage_offset=-offsets.sum(),
        )

    def is_feasible(self, plan: Operations) -> bool:
        """Say whether the state after a plan overloads nothing, and has nothing further outside than the fault left."""
        return not self.state(plan).overloaded and self._no_worse.hold(self.flow(plan))

    def meets_target(self, plan: Operations) -> bool:
        """Say whether a plan is feasible, and also mends what it should."""
        return not self.state(plan).overloaded and self.target.hold(self.flow(plan))

    def meets_target_but_for_overvoltage(self, plan: Operations) -> bool:
        """Say whether a plan meets the target if high voltages are ignored, since more load may mend those."""
        any_rise = self.target._replace(highest=np.full_like(self.target.highest, np.inf))
        return not self.state(plan).overloaded and any_rise.hold(self.flow(plan))

    def violation(self, plan: Operations) -> float:
        """Measure how far a plan is from the target, as a sum of shares of the limits."""
        flow = self.flow(plan)
        if flow is None:
            return math.inf
        state = self.state(plan)
        branches = self.network.branches
        allowed = self.window.router.allowed
        by_capacity = sum(1 - allowed[at] / branches[at].load(state.flows[at]) for at in state.overloaded)
        return by_capacity + self.target.excess(flow)

    def offer(self, operations: Iterable[int]) -> None:
        """Make a plan the incumbent if it is feasible, ranks higher, and has a safe order.

        A plan that can be neither accepted nor ruled out is remembered as undecided, and may then block a proof.
        """
        plan = frozenset(operations)
        if plan in self._offered or self._is_beaten(plan):
            return
        self._offered.add(plan)
        state = self.state(plan)
        if state.overloaded or not self.outage.kept_on <= state.live:
            return
        if self.flow(plan) is None:
            self._undecided.append(self.objectives(plan))
            return
        if not self.is_feasible(plan):  # Ordering tests only the states after a closing, and a plan may have none.
            return
        rank = self._ranked(plan)
        if not rank > self._rank:
            return
        ordered = self._in_order(plan)
        if ordered is not None:
            self.incumbent = ordered
            self._rank = rank
        elif not self.has_time or any(on_the_way <= plan for on_the_way in self._unsolved):
            self._undecided.append(self.objectives(plan))

    def _is_beaten(self, plan: Operations) -> bool:
        return self._rank.keeps_every_limit and self.objectives(plan) < self._rank.objectives

    def _in_order(self, plan: Operations) -> list[int] | None:
        """The openings and then the closings, so that each closing keeps all the rules."""
        openings = sorted(switch for switch in plan if self.network.switches[switch].closed)
        if self._cause_overload(openings) or self.outage.loops(plan) > self.outage.loops(openings):
            return None

        def picking_up(done: Operations) -> set[int]:
            live = self.state(done).live
            return {switch for switch in plan - done if self.state(done | {switch}).live != live}

        return in_safe_order(
            plan, start=openings, is_feasible=self.is_feasible, preferred=picking_up, deadline=self.deadline
        )

    def _cause_overload(self, openings: list[int]) -> bool:
        """An overload that the fault itself causes may last until the last opening."""
        if not self.outage.isolated.overloaded:
            for done, switch in enumerate(openings, 1):
                if self._carries_load(switch) and self.state(frozenset(openings[:done])).overloaded:
                    return True
        return bool(self.state(frozenset(openings)).overloaded)

    def _carries_load(self, switch: int) -> bool:
        return any(number in self.outage.isolated.flows for number in self.network.worked_by(switch))

    def ties(self, done: Operations) -> list[Operations]:
        """List the closings of each tie that could follow the operations that are `done`, the most promising first."""
        flow = self.flow(done)
        voltages = np.ones(self.network.ground) if flow is None else np.nan_to_num(flow.lowest, nan=1)
        return list(map(frozenset, self.outage.ties(self.state(done), barred=done, voltage_at=voltages.item)))

    def variants(self, plan: Operations) -> Iterator[Operations]:
        """Yield the plan, and all others that leave the same branches open but can differ from it in the power flow.

        An open line still draws its charging current from an end that is closed, so it matters which ends are.
        """
        state = self.state(plan)
        operated = {*self.outage.isolating, *plan}
        choices = []
        for number, branch in enumerate(self.network.branches):
            is_idle = number not in state.flows and not state.live.isdisjoint((branch.a, branch.b))
            if is_idle and self._power.charges(self.window.numbers[number]):
                choices.append(self._ways_to_stay_open(branch, operated))
        for changes_at_each in itertools.product(*choices):
            yield plan ^ set().union(*changes_at_each)

    def _ways_to_stay_open(self, branch: Branch, operated: set[int]) -> list[set[int]]:
        """Each set of a branch's switches that could change their state without closing it. The empty one is first."""
        outage = self.outage
        free = [switch for switch in branch.switches if switch not in outage.fixed and switch not in outage.ganged]
        changes = (set(chosen) for size in range(len(free) + 1) for chosen in itertools.combinations(free, size))
        return [change for change in changes if not self.network.is_closed(branch.switches, operated ^ change)]
