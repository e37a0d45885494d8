"""A checked plan for one set of faults, with the figures that the summary, the sheets and the map all show."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from mpgsd_bench.networks.restoration.checker import UnsafePlan, check
from mpgsd_bench.networks.restoration.faults import Fault, FaultedSection
from mpgsd_bench.networks.restoration.flows import Forest
from mpgsd_bench.networks.restoration.network import OVERLOAD_SLACK, TOLERANCE, Branch, SwitchedNetwork, title
from mpgsd_bench.networks.restoration.plan import Limit, Step, SwitchingPlan

if TYPE_CHECKING:
    from mpgsd_bench.networks.restoration.bounds import Flow
    from mpgsd_bench.networks.restoration.power_flow import PowerFlow

_STEP_UP = 1.2
"""Nominal voltages that differ by less than this factor are one level."""


@dataclass(frozen=True)
class Restoration:
    """A switching plan that the checker has replayed. Its fields are those of `restore --json`."""

    fault: list[str]
    """The names of what has failed."""
    status: str
    """`optimal` if the load and the number of operations are both proven, `timeout` if the search was stopped, and
    `feasible` if it ended without a proof."""
    served: float
    """The load that has supply at the end. It is in the file's unit and not weighted, as are `lost` and
    `total_demand`."""
    lost: float
    """The load that has no supply at the end. It includes that of the faulted section."""
    total_demand: float
    """The load of the whole network."""
    dark: list[str]
    """The loads that are left without supply."""
    steps: list[Step]
    """The operations, in order. Each has an `action`, which is open or close, a `switch`, and a `purpose`, which is
    isolate or restore."""
    peak_loading: float | None
    """The highest loading at the end, in percent of the rating. None if nothing that is live has a rating."""
    overloaded: list[str]
    """What is overloaded at the end. It was before the fault too, or once that was isolated, by no less."""
    power_flow: dict[str, float | None] | None = None
    """The `min_voltage`, `max_voltage` and `peak_loading` at the end. None if the plan is by capacity alone."""
    bound: float | None = None
    """No plan serves more load. With priorities, it is all the load that can be reached."""
    safe: bool = False
    """False if the final state has no solution in the power flow, or if it breaks a limit that held before the fault
    or is further past one that did not. False too if the power flow had to leave out something in the file."""
    limits: list[Limit] = field(default_factory=list)
    """An entry for each tie that could reach dark load and stays open, or that the plan opens.

    It has the tie's `switch`, the `element` whose limit forbids it, that `limit`, the `value` that closing would give,
    and their `unit`, which is pu or % of the true rating. All but `switch` is None if no limit was found. Then the flow
    did not converge, the search missed a tie that holds, or time ran out before that tie was tried."""

    def to_json(self) -> str:
        """Return the plan as the line that `restore --json` prints."""
        steps = [step._asdict() for step in self.steps]
        limits = [limit._asdict() for limit in self.limits]
        return json.dumps(asdict(self) | {"steps": steps, "limits": limits})


class NoFlow(NamedTuple):
    """Why a plan is by capacity alone."""

    reason: str
    has_failed: bool = False
    """Whether a power flow was wanted and the file has impedances, so that its voltages are an open question."""


class Loading(NamedTuple):
    """How full one branch or rated switch is in one state."""

    branch: Branch
    load: float
    share: float
    """Of the true rating."""
    rating: float
    is_overloaded: bool


class NumberedStep(NamedTuple):
    """A step with all that the summary, the sheets and the map tell of it. Numbers count from 1."""

    number: int
    step: Step
    label: str
    branches: list[int]
    """Those that the switch works."""
    at: int | None
    """The node where the switch sits, unless it works both ends."""
    served: float | None
    """The load that has supply after the step. None until the fault is isolated."""
    remark: str = ""

    @property
    def title(self) -> str:
        """The switch's name with any label, as people are shown it."""
        return title(self.step.switch, self.label)


class CheckedPlan:
    """A plan that has passed the checker, and has been replayed in the power flow if there is one.

    Making one runs the checker, so no plan is shown unchecked. Raises UnsafePlan.
    """

    def __init__(
        self,
        network: SwitchedNetwork,
        faults: Sequence[Fault],
        section: FaultedSection,
        plan: SwitchingPlan,
        *,
        shed: bool,
        power: "PowerFlow | None" = None,
        no_flow: NoFlow | None = None,
    ) -> None:
        nodes = {node for fault in faults for node in fault.nodes}
        branches = {branch for fault in faults for branch in fault.branches}
        self._states = check(network, nodes, branches, plan, shed=shed)
        self.network = network
        self.faults = faults
        self.section = section
        self.plan = plan
        graph = network.graph
        self.dark = [node for node in range(network.ground) if network.loads[node].real and node not in plan.live]
        """The loads that are left without supply."""
        self.served = network.demand(plan.live)
        self.lost = network.demand(self.dark)
        self.total_demand = graph.amount(graph.total_demand)
        self.weighted = graph.worth(int(graph.weights[sorted(plan.live - {network.ground})].sum()))
        self.isolating = sum(step.purpose == "isolate" for step in plan.steps)
        self.operations = len(plan.steps) - self.isolating
        """After isolating."""
        self.bound = round(self.served + plan.shortfall, graph.decimals) if plan.shortfall else self.served
        self.power = power
        self.no_flow = no_flow
        self._loadings: dict[int, list[Loading]] = {}
        self._switches = [network.switch_named(step.switch) for step in plan.steps]
        self.power_flows = self._replayed(power) if power else []
        """Before the fault, once it is isolated, and after each further step. None where there is no solution."""

    def _replayed(self, power: "PowerFlow") -> list["Flow | None"]:
        states = range(self.isolating, len(self._switches) + 1)
        flows = [power.solve(self._switches[:done], self.section.branches) for done in states]
        bounds = power.bounds.allowing(flows[0])
        for step, flow in zip(self.plan.steps[self.isolating :], flows[1:], strict=True):
            if step.action == "close" and not bounds.hold(flow):
                raise UnsafePlan(f"closing {step.switch} does not hold in the power flow")
        return [power.before, *flows]

    def is_safe(self) -> bool:
        """Decide `safe`, from the checker's replay by capacity and from the power flow at the end.

        The plan must leave no overload and no supply short. Any power flow must solve and keep its limits. One that was
        wanted but failed, or that leaves out something which the file holds, is no evidence.
        """
        if self.plan.overloads_left or self.short_supplies():
            return False
        if self.power:
            return self.power.bounds.hold(self.power_flows[-1]) and not self.power.circuit.ignored
        assert self.no_flow
        return not self.no_flow.has_failed

    def short_supplies(self) -> list[Loading]:
        """List the supplies that the losses take past their capacity, the fullest first.

        A supply is held to the load that it serves, but in the power flow it has to give the losses too.
        """
        network = self.network
        short = []
        for number in network.branches_at[network.ground] if self.power else ():
            before = self.loading(number, 0)
            after = self.loading(number)
            is_worse = not before.is_overloaded or after.load > before.load + network.one_point(after.branch)
            if after.is_overloaded and is_worse and number not in self.plan.overloads_left:
                short.append(after)
        return sorted(short, key=lambda loading: -loading.share)

    def steps(self) -> list[NumberedStep]:
        """List the steps, each with its place, the load that is then served, and any remark for the operator."""
        network = self.network
        steps = []
        for number, (step, switch) in enumerate(zip(self.plan.steps, self._switches, strict=True), 1):
            branches = network.worked_by(switch)
            first = network.branches[branches[0]]
            ends = [node for node, at_end in ((first.a, first.at_a), (first.b, first.at_b)) if switch in at_end]
            done = number - self.isolating
            numbered = NumberedStep(
                number=number,
                step=step,
                label=network.switches[switch].label,
                branches=branches,
                at=ends[0] if len(ends) == 1 else None,
                served=network.demand(self._states[done]) if done >= 0 else None,
                remark="; ".join(self._remarks(step, switch, done)),
            )
            steps.append(numbered)
        return steps

    def _remarks(self, step: Step, switch: int, done: int) -> list[str]:
        """On a step, after which so many restoring operations are `done`. That is 0 or less for an isolating one."""
        is_closing = step.action == "close"
        while_closed = self.plan.flows[done + 1 if is_closing else max(done, 0)]
        is_under_load = any(while_closed.get(number) for number in self.network.worked_by(switch))
        remarks = []
        if self.network.switches[switch].is_disconnector and is_under_load:
            remarks.append(f"a disconnector, which would {'pick up' if is_closing else 'break'} load")
        if is_closing:
            remarks += self._fed_backwards(done)
        return remarks

    def _fed_backwards(self, done: int) -> list[str]:
        """A remark on each transformer that a closing brings to life from its lower voltage."""
        network = self.network
        circuit = network.graph.details.circuit
        if circuit is None:
            return []
        flows = self.plan.flows[done + 1]
        forest = Forest(network, [number in flows for number in range(len(network.branches))], [network.ground])
        remarks = []
        for node, (parent, number) in forest.parent.items():
            if node not in self._states[done - 1] and parent != network.ground and number not in forest.meshed:
                low = circuit.kilovolts.get(network.graph.ids[parent], 0)
                high = circuit.kilovolts.get(network.graph.ids[node], 0)
                if 0 < _STEP_UP * low < high:
                    remarks.append(f"feeds {network.branches[number].title} backwards, from {low:g} kV to {high:g} kV")
        return remarks

    def conducting(self) -> list[bool]:
        """Say for each branch whether it is closed at the end."""
        return self.network.conducting(set(self._switches))

    def suppliers(self) -> dict[int, list[int]]:
        """Map each live node to the supplies of its island."""
        network = self.network
        flows = self.plan.flows[-1]
        lines = [number in flows and branch.kind != "supply" for number, branch in enumerate(network.branches)]
        working = [number for number in network.branches_at[network.ground] if number in flows]
        islands = Forest(network, lines, (network.branches[number].b for number in working))
        suppliers: dict[int, list[int]] = {node: [] for node in islands.depth}
        for node, (parent, _) in islands.parent.items():
            suppliers[node] = suppliers[parent]  # the same list, which is filled below
        for number in working:
            suppliers[network.branches[number].b].append(number)
        return suppliers

    def loading(self, number: int, state: int = -1) -> Loading:
        """Say how full a branch is, by the power flow if there is one.

        State 0 is before the fault, 1 is once it is isolated, and -1 is the end.
        """
        branch = self.network.branches[number]
        usable = self.network.max_loading / 100
        load = branch.load(self.plan.flows[state].get(number, 0j))
        rating = branch.rating / usable
        is_overloaded = load > branch.rating * (1 + TOLERANCE)
        flow = self.power_flows[state] if self.power else None
        if flow is not None and number in self.plan.flows[state]:
            if branch.kind != "supply":
                in_the_flow = self._in_the_flow(number, flow, rating)
                is_left_overloaded = state != 0 and number in self.plan.overloads_left
                if in_the_flow.is_overloaded or not is_left_overloaded:
                    return in_the_flow
                return Loading(branch, load, load / rating if rating else math.inf, rating, is_overloaded=True)
            load = float(flow.loads[number])
            is_overloaded |= load > branch.rating * (1 + OVERLOAD_SLACK)
        if rating:
            return Loading(branch, load, load / rating, rating, is_overloaded)
        return Loading(branch, load, math.inf if load else 0, rating, is_overloaded)

    def _in_the_flow(self, position: int, flow: "Flow", rating: float) -> Loading:
        """The loading of a branch or a rated switch. The `rating` is shown where it carries nothing."""
        assert self.power
        load = float(flow.loads[position])
        share = float(flow.loadings[position])
        is_overloaded = share > self.power.rated.fullest[position]
        element = self.power.element(position)._replace(is_apparent=True)
        return Loading(element, load, share, load / share if share else rating, is_overloaded)

    def switch_loadings(self, state: int = -1) -> list[tuple[int, Loading]]:
        """List the loadings of the live switches that have a rating of their own, each with its branch's number."""
        flow = self.power_flows[state] if self.power else None
        if not self.power or flow is None:
            return []
        positions = enumerate(self.power.rated_switches, len(self.network.branches))
        return [(each.branch, self._in_the_flow(at, flow, each.rating)) for at, each in positions if flow.loads[at]]

    def loadings(self, state: int = -1) -> list[Loading]:
        """List the loadings of the live branches and switches that have a rating, the fullest first."""
        state %= len(self.plan.flows)
        if state not in self._loadings:
            rated = sorted(at for at in self.plan.flows[state] if self.network.branches[at].rating < math.inf)
            found = [self.loading(number, state) for number in rated]
            found += [loading for _, loading in self.switch_loadings(state)]
            self._loadings[state] = sorted(found, key=lambda loading: -loading.share)
        return self._loadings[state]

    def overloads(self, state: int = -1) -> list[Loading]:
        """List those of the `loadings` that are past their limit."""
        return [loading for loading in self.loadings(state) if loading.is_overloaded]

    def voltages(self, node: int) -> list[float]:
        """List a node's lowest and highest voltage at the end, per unit, or nothing if it has none.

        They differ until tripped generation is back.
        """
        flow = self.power_flows[-1] if self.power else None
        if flow is None or math.isnan(flow.lowest[node]):
            return []
        return [float(flow.lowest[node]), float(flow.highest[node])]

    def voltage_range(self) -> list[tuple[float, int]]:
        """List the lowest and the highest voltage at the end, each with its node. Empty if there are none."""
        nodes = range(self.network.ground if self.power else 0)
        known = [(voltage, node) for node in nodes for voltage in self.voltages(node)]
        return [min(known), max(known)] if known else []

    def _power_flow(self) -> dict[str, float | None] | None:
        if not self.power or self.power_flows[-1] is None:
            return None
        lowest, highest = [round(voltage, 5) for voltage, _ in self.voltage_range()] or (None, None)
        shares = [round(100 * each.share, 2) for each in self.loadings() if each.branch.kind != "supply"]
        return {"min_voltage": lowest, "max_voltage": highest, "peak_loading": max(shares, default=None)}

    def restoration(self) -> Restoration:
        """Sum the plan up as the plain data that Python's `restore` returns."""
        shares = [loading.share for loading in self.loadings() if loading.share < math.inf]
        return Restoration(
            fault=[fault.name for fault in self.faults],
            status=self.plan.status,
            served=self.served,
            lost=self.lost,
            total_demand=self.total_demand,
            dark=[self.network.node_name(node) for node in self.dark],
            steps=list(self.plan.steps),
            peak_loading=round(100 * shares[0], 1) if shares else None,
            overloaded=[loading.branch.name for loading in self.overloads()],
            power_flow=self._power_flow(),
            bound=self.bound,
            safe=self.is_safe(),
            limits=[tie.limit for tie in self.plan.open_ties],
        )
