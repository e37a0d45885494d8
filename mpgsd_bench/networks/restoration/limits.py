"""Which limit keeps load dark: what would happen if each tie that stays open were closed."""

import math
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from mpgsd_bench.networks.restoration.faults import FaultedSection
from mpgsd_bench.networks.restoration.flows import State
from mpgsd_bench.networks.restoration.network import Branch, title
from mpgsd_bench.networks.restoration.outage import Operations, Outage
from mpgsd_bench.networks.restoration.plan import Limit, OpenTie

if TYPE_CHECKING:
    from mpgsd_bench.networks.restoration.bounds import Bounds
    from mpgsd_bench.networks.restoration.power_flow import PowerFlow

_ALWAYS_TRIED = 5
"""So many ties are tried even when the time is up."""


class OpenTies:
    """The ties between live and dark at the end of a `plan`. A switch that the plan opens counts as a tie too."""

    def __init__(self, outage: Outage, plan: Operations, section: FaultedSection, power: "PowerFlow | None") -> None:
        self._outage = outage
        self._network = outage.network
        self._plan = plan
        self._faulted = section.branches
        self._power = power
        self._known_bounds: Bounds | None = None
        self._live = outage.state(plan).live
        self._conducting = self._network.conducting({*outage.isolating, *plan})

    def explain(self, deadline: float) -> list[OpenTie]:
        """List each tie that could reach dark load, with the limit that forbids closing it."""
        found: dict[int, OpenTie] = {}
        for number, branch in enumerate(self._network.branches):
            is_tie = self._outage.usable[number] and (branch.a in self._live) != (branch.b in self._live)
            closings = self._way_to_load(number) if is_tie else []
            if not closings or closings[0] in found:
                continue
            switch = self._network.switches[closings[0]]
            tie = OpenTie(Limit(switch.name), title(switch.name, switch.label), element_title="", cause="untried")
            has_time = len(found) < _ALWAYS_TRIED or time.perf_counter() < deadline
            found[closings[0]] = self._tried(tie, self._plan ^ set(closings)) if has_time else tie
        return list(found.values())

    def _way_to_load(self, tie: int) -> list[int]:
        """The switches to close, from a tie on to the nearest dark load. Empty if it leads to none."""
        network = self._network
        start = next(end for end in (network.branches[tie].a, network.branches[tie].b) if end not in self._live)
        seen = set()
        entries = [(start, self._open_switches(tie))]
        for entry, closings in entries:
            joined = [entry]
            for node in joined:
                if node in seen:
                    continue
                if network.loads[node].real:
                    return closings
                seen.add(node)
                for number, other in self._dark_neighbours(node):
                    if self._conducting[number]:
                        joined.append(other)
                    else:
                        entries.append((other, closings + self._open_switches(number)))
        return []

    def _dark_neighbours(self, node: int) -> Iterator[tuple[int, int]]:
        for number in self._network.branches_at[node]:
            other = self._network.branches[number].other_end(node)
            if self._outage.usable[number] and other not in self._live:
                yield number, other

    def _open_switches(self, number: int) -> list[int]:
        switches = self._network.branches[number].switches
        return [switch for switch in switches if not self._network.is_closed([switch], self._plan)]

    def _tried(self, tie: OpenTie, closed: Operations) -> OpenTie:
        """A limit that the power flow breaks is named before one that only the sum of the loads does."""
        in_the_flow = self._in_the_flow(tie, closed) if self._power else tie._replace(cause="none")
        state = self._outage.state(closed)
        return self._by_capacity(tie, state) if state.overloaded and in_the_flow.cause != "flow" else in_the_flow

    def _bounds(self, power: "PowerFlow") -> "Bounds":
        """What the plan leaves outside its limits forbids no tie, unless that makes it worse."""
        if self._known_bounds is None:
            at_the_end = power.solve([*self._outage.isolating, *self._plan], self._faulted)
            self._known_bounds = power.bounds.allowing(at_the_end)
        return self._known_bounds

    def _in_the_flow(self, tie: OpenTie, closed: Operations) -> OpenTie:
        power = self._power
        assert power
        flow = power.solve([*self._outage.isolating, *closed], self._faulted)
        if flow is None:
            return tie._replace(cause="no solution")
        bounds = self._bounds(power)
        if overloaded := bounds.overloaded(flow):
            worst = overloaded[0]
            return _overloading(tie, power.element(worst), bounds.fullest[worst], flow.loadings[worst])
        if nodes := bounds.nodes_outside(flow):
            voltage, limit = bounds.voltage_and_limit(flow, nodes[0])
            name = self._network.node_name(nodes[0])
            broken = Limit(tie.limit.switch, name, round(limit, 5), round(voltage, 5), "pu")
            return tie._replace(limit=broken, element_title=self._network.node_title(nodes[0]), cause="flow")
        return tie._replace(cause="none")

    def _by_capacity(self, tie: OpenTie, state: State) -> OpenTie:
        branches = self._network.branches
        worst = max(state.overloaded, key=lambda number: branches[number].loading(state.flows[number]))
        element, rating = self._with_true_rating(branches[worst])
        if not rating:
            return tie._replace(
                limit=Limit(tie.limit.switch, element.name), element_title=element.title, cause="capacity"
            )
        limit = self._outage.router.allowed[worst] / rating
        return _overloading(tie, element, limit, element.load(state.flows[worst]) / rating)._replace(cause="capacity")

    def _with_true_rating(self, branch: Branch) -> tuple[Branch, float]:
        """A branch's own rating is the share that its file allows, or that of a switch on it if that is less."""
        network = self._network
        circuit = network.graph.details.circuit
        rating = branch.rating * 100 / network.max_loading
        if circuit is None or branch.kind == "supply":
            return branch, rating
        for name, switch in circuit.switch_ratings.items():
            if switch.element == branch.name and math.isclose(switch.rating, rating):
                return branch._replace(name=name, label=network.switches[network.switch_named(name)].label), rating
        two_port = circuit.two_ports.get((branch.name, network.graph.ids[branch.b]))
        return branch, rating / two_port.usable if two_port else rating


def _overloading(tie: OpenTie, element: Branch, limit: float, loading: float) -> OpenTie:
    broken = Limit(tie.limit.switch, element.name, round(100 * float(limit), 2), round(100 * float(loading), 2), "%")
    return tie._replace(limit=broken, element_title=element.title, cause="flow")
