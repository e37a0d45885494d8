"""A checked plan for one set of faults, with the figures that the summary, the sheets and the map all show."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

from mpgsd_bench.networks.restoration.checker import check
from mpgsd_bench.networks.restoration.faults import Fault, FaultedSection
from mpgsd_bench.networks.restoration.flows import Forest
from mpgsd_bench.networks.restoration.network import TOLERANCE, Branch, SwitchedNetwork, title
from mpgsd_bench.networks.restoration.plan import Step, SwitchingPlan


@dataclass(frozen=True)
class Restoration:
    """A switching plan that the checker has replayed. Its fields are those of `restore --json`."""

    fault: list[str]
    status: str
    """`optimal` if the load and the number of operations are both proven, and else `timeout` or `feasible`."""
    served: float
    lost: float
    """It includes the load of the faulted section."""
    total_demand: float
    dark: list[str]
    """The loads that are left without supply."""
    steps: list[Step]
    """In order. Each has an `action`, a `switch` and a `purpose`."""
    peak_loading: float | None
    """At the end, in percent of the rating. None if nothing that is live has a rating."""
    overloaded: list[str]
    """What is overloaded at the end. It was before the fault too, by no less."""

    def to_json(self) -> str:
        return json.dumps(asdict(self) | {"steps": [step._asdict() for step in self.steps]})


class Loading(NamedTuple):
    branch: Branch
    load: float
    share: float
    """Of the rating."""


class NumberedStep(NamedTuple):
    number: int
    step: Step
    label: str
    branches: list[int]
    """Those that the switch works."""
    at: int | None
    """The node where the switch sits, unless it works both ends."""
    served: float | None
    """The load that has supply after the step. None until the fault is isolated."""

    @property
    def title(self) -> str:
        return title(self.step.switch, self.label)


class CheckedPlan:
    """Making one runs the checker, so no plan is shown unchecked. Raises UnsafePlan."""

    def __init__(
        self,
        network: SwitchedNetwork,
        faults: Sequence[Fault],
        section: FaultedSection,
        plan: SwitchingPlan,
        *,
        shed: bool,
    ) -> None:
        nodes = {node for fault in faults for node in fault.nodes}
        branches = {branch for fault in faults for branch in fault.branches}
        self._states = check(network, nodes, branches, plan, shed=shed)
        self.network, self.faults, self.section, self.plan = network, faults, section, plan
        graph = network.graph
        self.dark = [n for n in range(network.ground) if network.loads[n].real and n not in plan.live]
        """The loads that are left without supply."""
        self.served, self.lost = network.demand(plan.live), network.demand(self.dark)
        self.total_demand = graph.amount(graph.total_demand)
        self.weighted = graph.worth(int(graph.weights[sorted(plan.live - {network.ground})].sum()))
        self.isolating = sum(step.purpose == "isolate" for step in plan.steps)
        self.operations = len(plan.steps) - self.isolating
        """After isolating."""

    def steps(self) -> list[NumberedStep]:
        network, steps = self.network, []
        numbers = {switch.name: number for number, switch in enumerate(network.switches)}
        for number, step in enumerate(self.plan.steps, 1):
            switch = numbers[step.switch]
            branches = [at for at, branch in enumerate(network.branches) if switch in branch.switches]
            first = network.branches[branches[0]]
            ends = [node for node, own in ((first.a, first.at_a), (first.b, first.at_b)) if switch in own]
            served = network.demand(self._states[number - self.isolating]) if number >= self.isolating else None
            label = network.switches[switch].label
            steps.append(NumberedStep(number, step, label, branches, ends[0] if len(ends) == 1 else None, served))
        return steps

    def conducting(self) -> list[bool]:
        """For each branch, whether it is closed at the end."""
        operated = {step.switch for step in self.plan.steps}
        return self.network.conducting([n for n, switch in enumerate(self.network.switches) if switch.name in operated])

    def suppliers(self) -> dict[int, list[int]]:
        """For each live node, the supplies of its island."""
        network, flows = self.network, self.plan.flows[-1]
        lines = [number in flows and branch.kind != "supply" for number, branch in enumerate(network.branches)]
        working = [number for number in network.branches_at[network.ground] if number in flows]
        islands = Forest(network, lines, (network.branches[number].b for number in working))
        suppliers: dict[int, list[int]] = {node: [] for node in islands.depth}
        for node, (parent, _) in islands.parent.items():
            suppliers[node] = suppliers[parent]  # the same list, which is filled below
        for number in working:
            suppliers[network.branches[number].b].append(number)
        return suppliers

    def loadings(self, state: int = -1) -> list[Loading]:
        """Of the live branches with a rating, the fullest first. State 0 is before the fault, and 1 once isolated."""
        pairs = ((self.network.branches[number], flow) for number, flow in sorted(self.plan.flows[state].items()))
        found = [Loading(b, b.load(flow), b.loading(flow)) for b, flow in pairs if b.rating < math.inf]
        return sorted(found, key=lambda loading: -loading.share)

    def overloads(self, state: int = -1) -> list[Loading]:
        return [loading for loading in self.loadings(state) if loading.share > 1 + TOLERANCE]

    def restoration(self) -> Restoration:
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
        )
