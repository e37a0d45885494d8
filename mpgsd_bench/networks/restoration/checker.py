"""Replays a plan step by step, and refuses one that breaks a rule. It shares no code with the search.

It works out the faulted section and what is live by itself. Where a mesh lets the load take several paths, it can't
know which the search meant, so it is handed the flows and checks that they add up.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from mpgsd_bench.networks.restoration.network import OVERLOAD_SLACK, TOLERANCE, Flows, SwitchedNetwork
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
    """Raises UnsafePlan unless the plan is right for faults on these `nodes` and `branches`.

    Returns the live nodes once the faults are isolated, and after each further step.
    """
    replay, boundary = _Replay(network), _boundary(network, nodes, branches)
    kinds = [(step.action, step.purpose) for step in plan.steps]
    _require(set(kinds) <= set(_ORDER), "a step neither isolates, opens nor closes")
    _require(kinds == sorted(kinds, key=_ORDER.index), "the steps are not in the order isolate, open, close")
    _require(len({step.switch for step in plan.steps}) == len(kinds), "a switch is operated twice")
    isolating, openings = kinds.count(_ORDER[0]), kinds.count(_ORDER[1])
    _require(len(plan.flows) == 2 + len(kinds) - isolating, "a state has no flows")
    replay.allow_overloads(plan.flows[0])

    for step in plan.steps[:isolating]:
        _require(replay.operate(step) in boundary, f"{step.switch} does not isolate the fault")
    states, overloads = [], []
    for done, flows in enumerate(plan.flows[1:]):
        if done:
            replay.operate(plan.steps[isolating + done - 1])
        _require(boundary <= replay.open, "the faulted section is not isolated")
        states.append(replay.live(without=branches))
        _require(states[-1].isdisjoint(nodes), "the fault is fed")
        overloads.append(replay.overloads(flows, states[-1], without=branches))

    # An overload that the fault itself causes lasts until the openings have relieved it.
    for names in overloads[openings:] if overloads[0] else overloads:
        _require(not names, f"it overloads {', '.join(names)}")
    _require(states[-1] == plan.live, "it serves other nodes than it says")
    if not shed and not overloads[0]:
        cut_off = [network.node_name(node) for node in states[0] - states[-1] if network.loads[node].real]
        _require(not cut_off, f"it cuts off {', '.join(cut_off)}, which still had supply")
    return states


def _boundary(network: SwitchedNetwork, nodes: Collection[int], branches: Collection[int]) -> set[int]:
    """The switches around the faults. Here each branch is a point too, with a negative number."""
    ends = [
        (-1 - number, node, switches)
        for number, branch in enumerate(network.branches)
        for node, switches in ((branch.a, branch.at_a), (branch.b, branch.at_b))
        if node != network.ground
    ]
    solid = [(middle, node) for middle, node, switches in ends if not switches]
    dead = _reached([*nodes, *(-1 - number for number in branches)], solid)
    return {switch for middle, node, switches in ends if (middle in dead) != (node in dead) for switch in switches}


class _Replay:
    def __init__(self, network: SwitchedNetwork) -> None:
        self._network = network
        self._numbers = {switch.name: number for number, switch in enumerate(network.switches)}
        self._most = [branch.rating for branch in network.branches]
        self.open = {number for number, switch in enumerate(network.switches) if not switch.closed}

    def _closed(self, without: Collection[int] = ()) -> dict[int, tuple[int, int]]:
        return {
            number: (branch.a, branch.b)
            for number, branch in enumerate(self._network.branches)
            if self.open.isdisjoint(branch.at_a + branch.at_b) and number not in without
        }

    def live(self, without: Collection[int] = ()) -> set[int]:
        return _reached([self._network.ground], self._closed(without).values())

    def operate(self, step: Step) -> int:
        _require(step.switch in self._numbers, f"{step.switch} is no switch")
        number = self._numbers[step.switch]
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
        self._check_sums(flows, self.live(), ())
        for number, flow in flows.items():
            load = self._load(number, flow)
            if load > self._most[number] * (1 + TOLERANCE):
                self._most[number] = load * (1 + OVERLOAD_SLACK) if self._network.branches[number].is_apparent else load

    def overloads(self, flows: Flows, live: set[int], without: Collection[int]) -> Sequence[str]:
        self._check_sums(flows, live, without)
        return [
            self._network.branches[number].name
            for number, flow in flows.items()
            if self._load(number, flow) > self._most[number] * (1 + TOLERANCE)
        ]

    def _load(self, number: int, flow: complex) -> float:
        return abs(flow if self._network.branches[number].is_apparent else flow.real)

    def _check_sums(self, flows: Flows, live: set[int], without: Collection[int]) -> None:
        network, closed = self._network, self._closed(without)
        noise = TOLERANCE * sum(map(abs, network.loads))
        arriving = [0j] * len(network.loads)
        for number, flow in flows.items():
            branch = network.branches[number]
            _require(number in closed, f"power flows through {branch.name}, which is open")
            _require(branch.a != network.ground or flow.real >= -noise, f"{branch.name} takes power in")
            arriving[branch.a] -= flow
            arriving[branch.b] += flow
        wrong = [n for n in range(network.ground) if abs(arriving[n] - (network.loads[n] if n in live else 0)) > noise]
        _require(not wrong, f"the flows don't add up at {', '.join(map(network.node_name, wrong[:3]))}")
