"""Plans for one network, fault after fault.

`RestorationPlanner` holds what all faults share, and divides the time limit. For each fault it searches a window of
the network by capacity (search.py), then in the power flow if there is one (ac_search.py), and has the plan checked.
"""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from mpgsd_bench.networks.restoration.faults import Fault, FaultedSection, faulted_section
from mpgsd_bench.networks.restoration.flows import Router
from mpgsd_bench.networks.restoration.limits import OpenTies
from mpgsd_bench.networks.restoration.network import SwitchedNetwork
from mpgsd_bench.networks.restoration.outage import Outage
from mpgsd_bench.networks.restoration.plan import Candidate, OpenTie, Step, SwitchingPlan
from mpgsd_bench.networks.restoration.result import CheckedPlan, NoFlow
from mpgsd_bench.networks.restoration.search import Search
from mpgsd_bench.networks.restoration.shedding import black_out
from mpgsd_bench.networks.restoration.windows import FeederMap, Window
from mpgsd_bench.problem.errors import InputError

if TYPE_CHECKING:
    from mpgsd_bench.networks.restoration.ac_search import AcSearch
    from mpgsd_bench.networks.restoration.power_flow import PowerFlow

_PLAIN_SHARE = 0.5
_CAPACITY_SHARE = 0.8
"""Of the time limit, where there is a power flow: when the plain plans end, and when the search by capacity does."""
_CHECKING_PER_SETTING_UP = 4
"""Checking a plan takes about so many times as long as setting up its search."""
_MOST_KEPT_BACK = 0.2
"""Of the time limit, for reading the file and checking the plan. So even a short limit leaves time to search."""
_EXPLAINING_SECONDS = 0.5
"""After the time limit, to find the limits that keep load dark."""
_INNER_SHARE = 0.6
"""Of the time that is left, for a window that may have to be widened."""


class Interrupted(KeyboardInterrupt):
    """Raised for Ctrl-C during a search. Its `result` is the best plan so far."""

    def __init__(self, result: CheckedPlan) -> None:
        super().__init__()
        self.result = result


class RestorationPlanner:
    """Finds checked plans for faults in one network, each within `time_limit` seconds.

    With `shed`, load that still has supply may be cut off. A `band` of voltages overrides those of the file.
    """

    def __init__(
        self,
        network: SwitchedNetwork,
        *,
        shed: bool,
        time_limit: float,
        power_flow: bool = True,
        band: tuple[float, float] | None = None,
    ) -> None:
        self.network = network
        self._shed = shed
        self._time_limit = time_limit
        self._router = Router(network)
        self._feeders = FeederMap(network)
        power, no_flow = _power_flow(network, band, is_wanted=power_flow)
        self._power = power
        self._no_flow = no_flow
        self._last: tuple[FaultedSection, SwitchingPlan] | None = None

    def in_order(self, faults: Sequence[Fault]) -> list[Fault]:
        """Sort faults so that those with the same section come together, and one search does for them all."""
        by_section: dict[FaultedSection, list[Fault]] = {}
        for fault in faults:
            by_section.setdefault(faulted_section(self.network, [fault]), []).append(fault)
        return [fault for group in by_section.values() for fault in group]

    def restore(self, faults: Sequence[Fault], reading_seconds: float = 0) -> CheckedPlan:
        """Find and check the plan for faults that happen at once.

        Raises Interrupted on Ctrl-C. `reading_seconds` were spent before, and count against the time limit.
        """
        section = faulted_section(self.network, faults)
        self._check_can_be_isolated(faults, section)
        if self._last is None or self._last[0] != section:
            start = time.perf_counter()
            search = _WideningSearch(self._feeders, section, self._power, shed=self._shed)
            setting_up = time.perf_counter() - start
            checking = _CHECKING_PER_SETTING_UP * setting_up
            kept_back = min(reading_seconds + checking, _MOST_KEPT_BACK * self._time_limit)
            until = start + self._time_limit + _EXPLAINING_SECONDS
            try:
                search.run(self._time_limit - setting_up - kept_back)
            except KeyboardInterrupt:
                plan = self._plan(search, section, deadline=0)
                raise Interrupted(self._checked(faults, section, plan)) from None
            self._last = section, self._plan(search, section, until)
        return self._checked(faults, *self._last)

    def _check_can_be_isolated(self, faults: Sequence[Fault], section: FaultedSection) -> None:
        others = section.branches.difference(*(fault.branches for fault in faults))
        feeding = [self.network.branches[number] for number in others if self.network.branches[number].kind == "supply"]
        if feeding and self.network.locked:
            raise InputError(f"the locks leave no switch between {faults[0].name} and {feeding[0].name}. Lock fewer.")

    def _checked(self, faults: Sequence[Fault], section: FaultedSection, plan: SwitchingPlan) -> CheckedPlan:
        return CheckedPlan(
            self.network,
            faults,
            section,
            plan,
            shed=self._shed,
            power=self._power,
            no_flow=self._no_flow,
        )

    def _plan(self, search: "_WideningSearch", section: FaultedSection, deadline: float) -> SwitchingPlan:
        """For the whole network. Outside the window, all stays as it was."""
        window = search.window
        best = search.conclude()
        switches = self.network.switches
        outage = search.outage
        before = self._router.before
        operations = best.operations
        steps = [Step("open", switches[number].name, "isolate") for number in outage.isolating]
        for number in operations:
            switch = switches[number]
            steps.append(Step("open" if switch.closed else "close", switch.name, "restore"))
        states = [outage.isolated, *(outage.state(operations[: done + 1]) for done in range(len(operations)))]
        outside = before.flows.copy()
        for number in window.numbers:
            outside.pop(number, None)
        flows = [outside | {window.numbers[at]: flow for at, flow in state.flows.items()} for state in states]
        inside = {window.numbers[at]: flow for at, flow in window.router.before.flows.items()}
        live = (before.live - window.router.before.live) | states[-1].live
        dark = set(outage.network.branches_at) - live - section.nodes
        return SwitchingPlan(
            steps=steps,
            live=live,
            flows=[outside | inside, *flows],
            status=best.status,
            shortfall=best.shortfall,
            overloads_left=[window.numbers[at] for at in states[-1].overloaded],
            open_ties=self._open_ties(section, operations, dark, deadline),
        )

    def _open_ties(self, section: FaultedSection, operations: list[int], dark: set[int], until: float) -> list[OpenTie]:
        """They are tried in a window with the plan's own feeders, and with each one that is a tie away."""
        network = self.network
        if not network.demand(dark):
            return []
        switched = {number for switch in operations for number in network.worked_by(switch)}
        touched = section._replace(nodes=section.nodes | dark, branches=section.branches | switched)
        window = self._feeders.window(self._feeders.around(touched, ties=1))
        outage = window.outage(section, shed=self._shed)
        return OpenTies(outage, frozenset(operations), section, self._power).explain(until)


def _power_flow(
    network: SwitchedNetwork, band: tuple[float, float] | None, *, is_wanted: bool
) -> tuple["PowerFlow | None", NoFlow | None]:
    """The network's power flow, or else why there is none."""
    if network.graph.details.circuit is None:
        return None, NoFlow("the file has no impedances")
    if not is_wanted:
        return None, NoFlow("it was switched off")
    from mpgsd_bench.networks.restoration.power_flow import NoPowerFlow, PowerFlow

    try:
        return PowerFlow(network, band), None
    except NoPowerFlow as error:
        return None, NoFlow(str(error), has_failed=True)


class _WideningSearch:
    """The search in a window around the fault, which is widened until its relaxation has no better plan."""

    def __init__(self, feeders: FeederMap, section: FaultedSection, power: "PowerFlow | None", *, shed: bool) -> None:
        self._feeders = feeders
        self._section = section
        self._power = power
        self._shed = shed
        self.window: Window = feeders.window(feeders.around(section, ties=1))
        self.outage = self.window.outage(section, shed=shed)
        self._inner = Search(self.outage, time_limit=0)
        self._least_lost: float = 0
        """A lower bound on the load that any plan loses, from the relaxed windows."""
        self._status = "timeout"
        self._last_ac_search: AcSearch | None = None

    def _by_capacity(self) -> Candidate:
        best = self._inner.best()
        if self.window.is_whole:
            return best
        network = self.outage.network
        outage = self.outage
        lost = network.demand(set(network.branches_at) - outage.state(best.operations).live)
        is_settled = self._status == "optimal" and not network.graph.variant.priorities
        shortfall = 0 if is_settled else max(lost - self._least_lost, 0)
        return Candidate(best.operations, self._status, shortfall)

    def conclude(self) -> Candidate:
        """The best plan so far. If time has run out and that is still a blackout, the fault is only isolated."""
        best = self._ac_search().conclude(self._by_capacity()) if self._power else self._by_capacity()
        outage = self.outage
        if best.status != "timeout" or not outage.isolated.overloaded:
            return best
        served = outage.network.demand(outage.state(best.operations).live)
        if served > outage.network.demand(outage.state(black_out(outage)).live):
            return best
        beyond_isolated = served + best.shortfall - outage.network.demand(outage.isolated.live)
        return Candidate([], "timeout", max(beyond_isolated, 0))

    def _ac_search(self) -> "AcSearch":
        """The one for the present window."""
        from mpgsd_bench.networks.restoration.ac_search import AcSearch

        assert self._power
        if self._last_ac_search is None or self._last_ac_search.window is not self.window:
            known = self._last_ac_search.operations if self._last_ac_search else []
            self._last_ac_search = AcSearch(self._power, self.window, self._section, known, shed=self._shed)
        return self._last_ac_search

    def run(self, seconds: float) -> None:
        start = time.perf_counter()
        deadline = start + seconds
        if self._power is None:
            self._widen(deadline)
            return
        self._ac_search().find_plain_plan(start + seconds * _PLAIN_SHARE, deadline)
        self._widen(start + seconds * _CAPACITY_SHARE)
        self._ac_search().run(self._by_capacity(), deadline)

    def _widen(self, deadline: float) -> None:
        ties = 1
        known = list[int]()
        while True:
            feeders = self._feeders.around(self._section, ties)
            window = self._feeders.window(feeders)
            seconds = (deadline - time.perf_counter()) * (1 if window.is_whole else _INNER_SHARE)
            outage = self.outage if window is self.window else window.outage(self._section, shed=self._shed)
            self.window = window
            self.outage = outage
            self._inner = Search(outage, seconds, known)
            self._inner.run()
            known = self._inner.best().operations
            if window.is_whole or self._is_unbeaten(self._feeders.window(feeders, is_relaxed=True), known, deadline):
                return
            if time.perf_counter() >= deadline:
                return
            ties *= 2

    def _is_unbeaten(self, relaxed: Window, operations: list[int], deadline: float) -> bool:
        """Whether no wider window is needed. It also sets the status by capacity for the whole network.

        Each plan for the whole network is also one for the `relaxed` window, whose ties lead to endless supplies. So a
        plan that serves as much as the optimum there, in as few operations, is optimal for the whole network.
        """
        outage = relaxed.outage(self._section, shed=self._shed)
        network = relaxed.router.network
        if self._inner.best().status == "optimal" and _needs_no_more(outage, operations):
            self._status = "optimal"
            return True
        search = Search(outage, (deadline - time.perf_counter()) / 2, operations)
        search.run(lowest_peak=False)
        rival = search.best()
        own_live = outage.state(operations).live
        rival_live = outage.state(rival.operations).live
        lost = network.demand(set(network.branches_at) - rival_live) - rival.shortfall
        self._least_lost = max(self._least_lost, lost)
        is_equal = outage.worth(own_live) == outage.worth(rival_live) and len(operations) == len(rival.operations)
        if is_equal:
            self._status = rival.status
        return is_equal and self._status != "timeout"


def _needs_no_more(relaxed: Outage, operations: list[int]) -> bool:
    """Whether a plan that is the best in its window is plainly the best of all.

    To use a tie that leads out of a live feeder takes an opening and a closing, which restore nothing themselves.
    So no such plan beats one that serves everything in three operations.
    """
    network = relaxed.network
    isolated = relaxed.isolated
    supplies = (network.branches[number] for number in network.branches_at[network.ground])
    open_supplies = (supply for supply in supplies if not network.is_closed(supply.switches, operated=()))
    ties_are_at_live_nodes = all(supply.b in isolated.live for supply in open_supplies)
    serves_all = relaxed.worth(relaxed.state(operations).live) == relaxed.worth(relaxed.reachable)
    return ties_are_at_live_nodes and serves_all and not isolated.overloaded and len(operations) <= 3
