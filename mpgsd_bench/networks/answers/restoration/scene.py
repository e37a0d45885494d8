"""The drawing of a switching plan: the network at the end, with the faults crossed and the steps numbered."""

import math
from collections import defaultdict

from mpgsd_bench.networks.answers.plan import NEARLY_FULL
from mpgsd_bench.networks.answers.restoration import summary
from mpgsd_bench.networks.answers.scene import CROSS, Dot, Mark, Scene, Stroke
from mpgsd_bench.networks.answers.words import rounded, with_unit
from mpgsd_bench.networks.restoration.faults import Fault
from mpgsd_bench.networks.restoration.network import title
from mpgsd_bench.networks.restoration.result import CheckedPlan, Loading, NumberedStep
from mpgsd_bench.problem.scaling import figure

_FROM_THE_END = 0.25
"""Where along its line a switch is drawn, if it works only one end."""


def restoration_scene(result: CheckedPlan) -> Scene:
    """Lay out a checked plan, for `draw` in drawing.py."""
    return _Drawing(result).scene()


def _fullest(strokes: list[Stroke]) -> list[Mark]:
    """Marks for the lines that the summary names as the fullest, unless the scene lists them as nearly full."""
    fullest = sorted(strokes, key=lambda stroke: -stroke.loading)[: summary.FULLEST]
    listed = [stroke for stroke in fullest if stroke.loading and not stroke.is_full]
    return [Mark("Fullest lines", f"{each.name}: {each.facts[0]}", each.a, each.b) for each in listed]


class _Drawing:
    """Each supply has a dot, and then each node that is not a supply itself."""

    def __init__(self, result: CheckedPlan) -> None:
        self._result = result
        self._network = result.network
        network = self._network
        self._supplies = network.branches_at[network.ground]
        self._nodes = network.nodes_beside_supplies()
        self._supply_dot = {supply: at for at, supply in enumerate(self._supplies)}
        self._node_dot = {node: at for at, node in enumerate(self._nodes, len(self._supplies))}
        for supply in filter(network.is_node, self._supplies):
            self._node_dot[network.branches[supply].b] = self._supply_dot[supply]
        self._suppliers = result.suppliers()
        self._conducting = result.conducting()
        self._steps = result.steps()
        self._steps_on: dict[int, list[NumberedStep]] = defaultdict(list)
        for step in self._steps:
            for number in step.branches:
                self._steps_on[number].append(step)
        self._rated_switches: dict[int, list[Loading]] = defaultdict(list)
        for number, loading in result.switch_loadings():
            self._rated_switches[number].append(loading)

    def scene(self) -> Scene:
        network = self._network
        result = self._result
        dots = [*map(self._supply, self._supplies), *map(self._node, self._nodes)]
        strokes = [self._stroke(number) for number in range(len(network.branches)) if not network.is_node(number)]
        for line in network.unusable:
            if all(str(end) in network.graph.position for end in line.ends):
                a = self._node_dot[network.position(line.a)]
                b = self._node_dot[network.position(line.b)]
                name = network.line_name(line)
                strokes.append(Stroke(a, b, "out", title(name, line.label), ["can't be closed"], aliases=[name]))
        marks = [self._fault_mark(fault) for fault in result.faults]
        heading = " ".join([summary.headline(result), *summary.voltages(result)])
        scene = Scene(heading, dots, strokes, [*marks, *map(self._step_mark, self._steps)])
        scene.marks += _fullest(strokes)
        return scene

    def _fault_mark(self, fault: Fault) -> Mark:
        """The cross is on the dot of a node or a supply, and else halfway along the line."""
        if not fault.branches:
            dot = self._node_dot[fault.nodes[0]]
            return Mark("Fault", fault.title, dot, dot, badge=CROSS)
        a, b = self._ends(fault.branches[0])
        is_supply = a < len(self._supplies) and not set(fault.branches).isdisjoint(self._supplies)
        return Mark("Fault", fault.title, a, a if is_supply else b, badge=CROSS)

    def _ends(self, number: int) -> tuple[int, int]:
        branch = self._network.branches[number]
        start = self._supply_dot[number] if branch.kind == "supply" else self._node_dot[branch.a]
        return start, self._node_dot[branch.b]

    def _owner(self, node: int) -> int:
        return self._supply_dot[self._suppliers[node][0]] if node in self._suppliers else -1

    def _place(self, node: int) -> tuple[float, float] | None:
        return self._network.graph.details.places.get(self._network.graph.ids[node])

    def _facts(self, number: int) -> list[str]:
        branch = self._network.branches[number]
        loading = self._result.loading(number)
        unit = summary.unit_of(self._network, loading.branch)
        load = f"load {figure(rounded(loading.load))} {unit}".rstrip()
        limit = "no limit"
        if branch.rating < math.inf:
            load += f" ({loading.share:.0%})"
            limit = f"{'capacity' if branch.kind == 'supply' else 'limit'} {figure(rounded(loading.rating))} {unit}"
        actions = [f"step {step.number}: {step.step.action} {step.title}" for step in self._steps_on[number]]
        if number in self._result.section.branches:
            actions.insert(0, "in the faulted section")
        switches = [f"{each.branch.title} at {each.share:.0%}" for each in self._rated_switches[number]]
        return [
            load,
            limit.rstrip(),
            *switches,
            *(actions or ["stays closed" if self._conducting[number] else "stays open"]),
        ]

    def _supply(self, number: int) -> Dot:
        supply = self._network.branches[number]
        is_working = self._conducting[number] and number not in self._result.section.branches
        capacity = supply.rating if supply.rating < math.inf else 0
        owner = self._owner(supply.b) if is_working else -1
        place = self._place(supply.b) if self._network.is_node(number) else None
        return Dot(
            name=supply.title,
            id=supply.name,
            kind="supply",
            amount=rounded(capacity),
            owner=owner,
            facts=self._facts(number),
            place=place,
        )

    def _node(self, node: int) -> Dot:
        network = self._network
        demand = network.demand([node])
        state = "in the faulted section" if node in self._result.section.nodes else "dark"
        if node in self._suppliers:
            state = f"supplier: {summary.supplier_names(network, self._suppliers[node])}"
        facts = [f"demand {with_unit(network.graph, demand)}", state]
        if voltages := dict.fromkeys(f"{voltage:.3f}" for voltage in self._result.voltages(node)):
            facts.append(f"voltage {' to '.join(voltages)} pu")
        return Dot(
            name=network.node_title(node),
            id=network.node_name(node),
            kind="load" if demand else "junction",
            amount=demand,
            owner=self._owner(node),
            facts=facts,
            place=self._place(node),
        )

    def _stroke(self, number: int) -> Stroke:
        branch = self._network.branches[number]
        flow = self._result.plan.flows[-1].get(number)
        if number in self._result.section.branches and branch.kind != "supply":
            kind = "fault"
        elif self._steps_on[number]:
            kind = self._steps_on[number][0].step.action
        elif flow is not None:
            kind = "used"
        else:
            kind = "plain" if self._conducting[number] else "tie"
        share = 0 if branch.kind == "supply" else self._result.loading(number).share
        share = max([share, *(loading.share for loading in self._rated_switches[number])])
        switches = [self._network.switches[switch] for switch in branch.switches]
        aliases = [branch.name, branch.label, *(text for each in switches for text in (each.name, each.label))]
        return Stroke(
            *self._ends(number),
            kind=kind,
            name=branch.title,
            facts=self._facts(number),
            is_full=share >= NEARLY_FULL,
            loading=share,
            aliases=list(dict.fromkeys(filter(None, aliases))),
        )

    def _step_mark(self, step: NumberedStep) -> Mark:
        number = step.branches[0]
        branch = self._network.branches[number]
        share = 0.5
        if step.at is not None and branch.kind != "supply":
            share = _FROM_THE_END if step.at == branch.a else 1 - _FROM_THE_END
        text = f"{step.number}. {step.step.action} {step.title}" + (f" ({step.remark})" if step.remark else "")
        return Mark("Steps", text, *self._ends(number), share, badge=str(step.number))
