"""Replays a plan step by step, and refuses one that breaks a rule. It shares no code with the search.

It works out the faulted section and what is live by itself. Where a mesh lets the load take several paths, it can't
know which the search meant, so it is handed the flows and checks that they add up. It passes over the
feeders that neither the fault nor a step touches, and in which no flow changes.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache

from mpgsd_bench.networks.restoration.network import TOLERANCE, Branch, Flows, SwitchedNetwork
from mpgsd_bench.networks.restoration.plan import Step, SwitchingPlan

_ORDER = [("open", "isolate"), ("open", "restore"), ("close", "restore")]


class UnsafePlan(RuntimeError):
    """A plan that breaks a rule. The message says which."""


def _require(condition: object, otherwise: str) -> None:
    if not condition:
        raise UnsafePlan(otherwise)


def _reached(starts: Iterable[int], links: Iterable[tuple[int, int]]) -> set[int]:
    neighbours = defaultdict(list)
    for a, b in links:
        neighbours[a].append(b)
        neighbours[b].append(a)
    found = set(starts)
    stack = list(found)
    while stack:
        for other in neighbours[stack.pop()]:
            if other not in found:
                found.add(other)
                stack.append(other)
    return found


def check(
    network: SwitchedNetwork, nodes: Collection[int], branches: Collection[int], plan: SwitchingPlan, *, shed: bool
) -> list[set[int]]:
    """Raise UnsafePlan unless the plan is right for faults on these `nodes` and `branches`.

    Returns the live nodes once the faults are isolated, and after each further step.
    """
    before = _before(network)
    before.check(plan.flows[0])
    switched = {number for step in plan.steps for number in network.worked_by(before.number_of(step))}
    rerouted = {number for flows in plan.flows[1:] for number, _ in flows.items() ^ plan.flows[0].items()}
    touched = _touched(network, nodes, {*branches, *switched, *rerouted})
    replay = _Replay(network, touched)
    boundary = _boundary(network, replay.branches, nodes, branches)
    live_elsewhere = before.live - touched
    isolating, openings = _count_steps(plan)
    replay.allow_overloads(plan.flows[0])

    for step in plan.steps[:isolating]:
        switch = replay.operate(step)
        _require(switch in boundary, f"{step.switch} does not isolate the fault")
    states = []
    overloads = []
    for done, flows in enumerate(plan.flows[1:]):
        if done:
            replay.operate(plan.steps[isolating + done - 1])
        _require(boundary <= replay.open, "the faulted section is not isolated")
        live = replay.live(without=branches)
        states.append(live | live_elsewhere)
        _require(live.isdisjoint(nodes), "the fault is fed")
        overloads.append(replay.overloads(flows, live, without=branches))

    caused_by_fault = overloads[0]
    if plan.overloads_left:
        only_isolates = len(plan.steps) == isolating
        _require(only_isolates and plan.status == "timeout", "it goes on past an overload that it leaves")
        _require(set(caused_by_fault) == set(plan.overloads_left), "it leaves other overloads than it says")
    else:
        # An overload that the fault itself causes lasts until the openings have relieved it.
        must_be_none = overloads[openings:] if caused_by_fault else overloads
        for numbers in must_be_none:
            _require(not numbers, f"it overloads {', '.join(network.branches[number].name for number in numbers)}")
    _require(states[-1] == plan.live, "it serves other nodes than it says")
    if not shed and not caused_by_fault:
        cut_off = [network.node_name(node) for node in states[0] - states[-1] if network.loads[node].real]
        _require(not cut_off, f"it cuts off {', '.join(cut_off)}, which still had supply")
    return states


def _count_steps(plan: SwitchingPlan) -> tuple[int, int]:
    """The number of isolating steps, and that of further openings. Raises UnsafePlan if the plan is malformed."""
    kinds = [(step.action, step.purpose) for step in plan.steps]
    _require(set(kinds) <= set(_ORDER), "a step neither isolates, opens nor closes")
    _require(kinds == sorted(kinds, key=_ORDER.index), "the steps are not in the order isolate, open, close")
    _require(len({step.switch for step in plan.steps}) == len(kinds), "a switch is operated twice")
    isolating = kinds.count(_ORDER[0])
    openings = kinds.count(_ORDER[1])
    _require(len(plan.flows) == 2 + len(kinds) - isolating, "a state has no flows")
    return isolating, openings


class _Before:
    """The whole network before any fault. It is the same for all the plans of a study."""

    def __init__(self, network: SwitchedNetwork) -> None:
        self._replay = _Replay(network, set(range(network.ground)))
        self._numbers = {switch.name: number for number, switch in enumerate(network.switches)}
        self._checked: Flows | None = None
        self.live = self._replay.live()

    def number_of(self, step: Step) -> int:
        _require(step.switch in self._numbers, f"{step.switch} is no switch")
        return self._numbers[step.switch]

    def check(self, flows: Flows) -> None:
        if flows != self._checked:
            self._replay.check_sums(flows, self.live, without=())
            self._checked = dict(flows)


_before = lru_cache(maxsize=1)(_Before)


def _touched(network: SwitchedNetwork, nodes: Collection[int], branches: Collection[int]) -> set[int]:
    """The nodes that closed lines join to any of these nodes and branches."""
    named = [network.branches[number] for number in branches]
    found = {*nodes, *(end for branch in named for end in (branch.a, branch.b))} - {network.ground}
    stack = list(found)
    while stack:
        for branch in (network.branches[number] for number in network.branches_at[stack.pop()]):
            if all(network.switches[switch].closed for switch in branch.at_a + branch.at_b):
                stack += {branch.a, branch.b} - found - {network.ground}
                found |= {branch.a, branch.b} - {network.ground}
    return found


def _boundary(
    network: SwitchedNetwork, near: Mapping[int, Branch], nodes: Collection[int], branches: Collection[int]
) -> set[int]:
    """The switches around the faults. Here each branch is a point too, with a negative number."""
    ends = [
        (-1 - number, node, switches)
        for number, branch in near.items()
        for node, switches in ((branch.a, branch.at_a), (branch.b, branch.at_b))
        if node != network.ground
    ]
    solid = [(middle, node) for middle, node, switches in ends if not switches]
    dead = _reached([*nodes, *(-1 - number for number in branches)], solid)
    return {switch for middle, node, switches in ends if (middle in dead) != (node in dead) for switch in switches}


class _Replay:
    """The switches of the branches at some `nodes`, as the steps change them one by one."""

    def __init__(self, network: SwitchedNetwork, nodes: set[int]) -> None:
        self._network = network
        self._nodes = nodes
        numbers = sorted({number for node in nodes for number in network.branches_at[node]})
        self.branches = {number: network.branches[number] for number in numbers}
        self._most = {number: branch.rating for number, branch in self.branches.items()}
        switches = (switch for branch in self.branches.values() for switch in branch.at_a + branch.at_b)
        self.open = {switch for switch in switches if not network.switches[switch].closed}

    def _inside(self, flows: Flows) -> Flows:
        return {number: flows[number] for number in self.branches if number in flows}

    def _closed(self, without: Collection[int] = ()) -> dict[int, tuple[int, int]]:
        return {
            number: (branch.a, branch.b)
            for number, branch in self.branches.items()
            if self.open.isdisjoint(branch.at_a + branch.at_b) and number not in without
        }

    def live(self, without: Collection[int] = ()) -> set[int]:
        return _reached([self._network.ground], self._closed(without).values())

    def operate(self, step: Step) -> int:
        """Carry out a step, and return its switch's number. Raises UnsafePlan if it is not allowed now."""
        number = _before(self._network).number_of(step)
        _require(number not in self._network.locked, f"{step.switch} is locked")
        _require((number in self.open) == (step.action == "close"), f"{step.switch} is in that state already")
        if step.action == "open":
            self.open.add(number)
            return number
        links = self._closed()
        self.open.remove(number)
        for branch, (a, b) in self._closed().items():
            if branch not in links:
                _require(b not in _reached([a], links.values()), f"{step.switch} closes a loop or joins two supplies")
                links[branch] = a, b
        return number

    def allow_overloads(self, flows: Flows) -> None:
        """Let each overload in these flows, which are those before any fault, grow by one point."""
        for number, flow in self._inside(flows).items():
            load = self._load(number, flow)
            if load > self._most[number] * (1 + TOLERANCE):
                self._most[number] = load + self._network.one_point(self._network.branches[number])

    def overloads(self, flows: Flows, live: set[int], without: Collection[int]) -> Sequence[int]:
        """Check that the flows add up, and list the branches that they overload."""
        flows = self._inside(flows)
        self.check_sums(flows, live, without)
        return [
            number for number, flow in flows.items() if self._load(number, flow) > self._most[number] * (1 + TOLERANCE)
        ]

    def _load(self, number: int, flow: complex) -> float:
        return abs(flow if self._network.branches[number].is_apparent else flow.real)

    def check_sums(self, flows: Flows, live: set[int], without: Collection[int]) -> None:
        """Raise UnsafePlan unless the flows use only closed branches, and bring each live node just its load."""
        network = self._network
        closed = self._closed(without)
        noise = TOLERANCE * sum(abs(network.loads[node]) for node in self._nodes)
        arriving: dict[int, complex] = defaultdict(complex)
        for number, flow in flows.items():
            branch = network.branches[number]
            _require(number in closed, f"power flows through {branch.name}, which is open")
            _require(branch.a != network.ground or flow.real >= -noise, f"{branch.name} takes power in")
            arriving[branch.a] -= flow
            arriving[branch.b] += flow
        drawn = {node: network.loads[node] if node in live else 0 for node in self._nodes}
        wrong = [node for node, load in drawn.items() if abs(arriving[node] - load) > noise]
        _require(not wrong, f"the flows don't add up at {', '.join(map(network.node_name, wrong[:3]))}")
