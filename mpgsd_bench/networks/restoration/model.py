"""The mixed integer program of an outage, in docplex.

A *block* is a set of buses that no switch separates, and the *ground* is one more node, from which every supply is
fed. Each live block is fed through one switched branch, so no closing makes a loop. A mesh that was there before may
stay, and is then fed as one. Flows of active and reactive power keep the ratings, and tie each load to the ground.
The search tries out every solution on the network itself.
"""

import cmath
import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from mpgsd_bench.methods.mip.matrix import to_matrix, to_row
from mpgsd_bench.methods.mip.models import new_model
from mpgsd_bench.networks.restoration.blocks import Blocks
from mpgsd_bench.networks.restoration.network import TOLERANCE
from mpgsd_bench.networks.restoration.outage import Goal, Outage
from mpgsd_bench.networks.restoration.solvers import maximise

_RESOLUTION = 1e-6
"""The share of a total that a solver with floats can't tell from nothing."""
PEAK_STEPS = 1000
"""The peak loading is counted in thousandths."""
_HIGHEST_PEAK = 100
_TURNS = (0, 0.15, -0.15)
"""Where the first tangents touch a rating in MVA, in radians from the angle of the total load."""
_TURNS_IN_A_MESH = (*_TURNS, 0.3, -0.3, 0.45, -0.45, 0.7, -0.7, 1.1, -1.1, math.pi / 2)
"""There, reactive power may take other paths than active power."""

T = TypeVar("T")


class ModelSolution(NamedTuple):
    """The switches that one solve of the model operates, with the solver's bound on its objective."""

    operations: frozenset[int] | None
    """None if no solution was found."""
    bound: float
    is_finished: bool


class RestorationModel:
    """The model of one outage, which is solved for one objective after another.

    Building it takes seconds for a large network, and raises TimeoutError once the `deadline` has passed.
    """

    def __init__(self, outage: Outage, deadline: float) -> None:
        self._deadline = deadline
        self._outage = outage
        self._blocks = Blocks(outage)
        self._model = new_model()
        self._ground = outage.network.ground
        self._branches = self._blocks.branches
        self._peak: Any = None
        self._values: Sequence[float] | None = None
        """The last solution, by the variables' indices."""
        self._add_blocks()
        self._add_switches()
        self.few_operations = self._model.linear_expr() - self._model.sum(list(self._operated.values()))
        """The number of operations, negated so that it can be maximised."""
        self._add_feeding()
        self._choose_units()
        self._add_flows()

    def _in_time(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            if time.perf_counter() > self._deadline:
                raise TimeoutError
            yield item

    def _add_blocks(self) -> None:
        blocks = self._blocks
        self._live = {block: self._model.binary_var() for block in sorted(set(blocks.of.values()))}
        for node in (self._ground, *blocks.must_be_live):
            self._live[blocks.of[node]].lb = 1
        self._model.add_constraints_([self._live[blocks.of[node]] == 0 for node in sorted(blocks.must_be_dark)])

    def _add_switches(self) -> None:
        """One switch opens a closed branch, and all its open ones close an open branch."""
        model = self._model
        switches = self._outage.network.switches
        self._operated: dict[int, Any] = defaultdict(model.binary_var)
        self._closed: dict[int, Any] = {}
        for number, branch in self._branches.items():
            to_close = [self._operated[switch] for switch in branch.switches if not switches[switch].closed]
            if len(to_close) == 1:
                self._closed[number] = to_close[0]
            elif to_close:
                closed = model.binary_var()
                self._closed[number] = closed
                model.add_constraints_([closed <= each for each in to_close])
                model.add_constraint_(closed >= model.sum(to_close) - len(to_close) + 1)
            elif branch.switches:
                self._closed[number] = 1 - self._operated[branch.switches[0]]

    def _add_feeding(self) -> None:
        """Give each closed branch between live blocks a direction, and let exactly one enter each live block.

        A branch in a mesh has no direction, and only makes its ends live or dark together while it is closed.
        """
        model = self._model
        live = self._live
        self._feeds: dict[int, tuple[Any, Any]] = {}
        """For each switched branch outside the meshes, two 0/1 variables: a feeds b, and b feeds a."""
        entering = defaultdict(list)
        in_mesh = []
        for number, closed in self._in_time(self._closed.items()):
            a = self._blocks.of[self._branches[number].a]
            b = self._blocks.of[self._branches[number].b]
            if number in self._blocks.meshed:
                if a != b:
                    model.add_constraints_([live[a] - live[b] <= 1 - closed, live[b] - live[a] <= 1 - closed])
                    in_mesh.append((a, b, closed))
                continue
            # The ground's block has the ground's number, and is never fed. Nor may a block feed itself, so a branch
            # within a live block can't be closed.
            may_feed_b = a != b and b != self._ground
            may_feed_a = a != b and a != self._ground
            forward = model.integer_var(ub=int(may_feed_b))
            backward = model.integer_var(ub=int(may_feed_a))
            self._feeds[number] = forward, backward
            entering[b].append(forward)
            entering[a].append(backward)
            # For either end, the branch feeds exactly if it is closed and that end is live. So its ends then agree.
            model.add_constraint_(forward + backward <= closed)
            for block in (a, b):
                model.add_constraint_(forward + backward <= live[block])
                model.add_constraint_(forward + backward >= closed + live[block] - 1)
        self._mesh_blocks = {block for a, b, _ in in_mesh for block in (a, b)}
        for block in sorted(live.keys() - self._mesh_blocks - {self._ground}):
            model.add_constraint_(model.sum(entering[block]) == live[block])
        self._feed_meshes_once(in_mesh, entering)

    def _feed_meshes_once(self, links: list[tuple[int, int, Any]], entering: dict[int, list[Any]]) -> None:
        """What stays joined of a mesh has one number: that of the branch that feeds it, or 0 if it has the ground."""
        model = self._model
        blocks = sorted(self._mesh_blocks)
        entries = [(block, feeds) for block in blocks for feeds in entering[block]]
        most = len(entries)
        if not most:
            return
        fed_by = {block: model.continuous_var(ub=0 if block == self._ground else most) for block in blocks}
        for entry, (block, feeds) in enumerate(entries, 1):
            model.add_constraints_([fed_by[block] >= entry * feeds, fed_by[block] <= most - (most - entry) * feeds])
        for a, b, closed in links:
            model.add_constraints_([fed_by[i] - fed_by[j] <= most * (1 - closed) for i, j in ((a, b), (b, a))])

    def _choose_units(self) -> None:
        """Where each flow is a sum of loads, it is a whole number of their greatest common divisor.

        Otherwise the unit is a hundredth of the total load, which suits a solver's tolerances.
        """
        graph = self._outage.network.graph
        is_radial = not self._blocks.meshed
        loads = [load for load in self._blocks.load.values() if load]
        angles = [cmath.phase(load) for load in loads] or [0.0]
        # In a radial network whose loads have one power factor, a rating in MVA is one of active power too.
        is_alike = is_radial and max(angles) - min(angles) < 1e-3 and all(load.real for load in loads)
        self._power_factor = max(map(math.cos, angles)) if is_alike else 1.0
        has_apparent = any(branch.is_apparent and branch.rating < math.inf for branch in self._branches.values())
        self._has_reactive = has_apparent and not is_alike
        divisor = math.gcd(*graph.values[graph.supplies :].tolist())
        is_resolved = 0 < sum(load.real for load in loads) * _RESOLUTION <= graph.amount(divisor)
        self._is_whole = is_radial and not self._has_reactive and is_resolved
        hundredth = sum(map(abs, loads)) / 100 or 1.0
        self._unit = graph.amount(divisor) if self._is_whole else hundredth

    def _load(self, power: float) -> float:
        return round(power / self._unit) if self._is_whole else power / self._unit

    def _rating(self, number: int, rating: float) -> float:
        return rating * (self._power_factor if self._branches[number].is_apparent else 1) / self._unit

    def _add_flows(self) -> None:
        loads = self._blocks.load
        self._most = {number: self._rating(number, self._outage.router.allowed[number]) for number in self._branches}
        if self._is_whole:
            for number, most in self._most.items():
                if most < math.inf:
                    self._most[number] = most * (1 + TOLERANCE) // 1
        self._active = self._add_flow({node: self._load(load.real) for node, load in loads.items()}, is_active=True)
        self._reactive: dict[int, Any] = {}
        self._directions: list[complex] = [1]
        if self._has_reactive:
            self._add_reactive_flow()

    def _add_reactive_flow(self) -> None:
        loads = self._blocks.load
        self._has_reactive = True
        self._power_factor = 1.0
        self._most = {number: self._rating(number, self._outage.router.allowed[number]) for number in self._branches}
        self._reactive = self._add_flow({node: load.imag / self._unit for node, load in loads.items()}, is_active=False)
        turns = _TURNS_IN_A_MESH if self._blocks.meshed else _TURNS
        self._directions = [cmath.rect(1, cmath.phase(sum(loads.values())) + turn) for turn in turns]
        total = sum(map(abs, loads.values())) / self._unit
        for number, branch in self._in_time(self._branches.items()):
            if branch.is_apparent and self._most[number] < total:
                self._add_tangents(number, self._directions)

    def _add_flow(self, drawn: dict[int, float], *, is_active: bool) -> dict[int, Any]:
        """Returns each branch's flow from a to b."""
        model = self._model
        flow = {}
        arriving = defaultdict(list)
        new_variable = model.integer_var if self._is_whole and is_active else model.continuous_var
        taken = sum(power for power in drawn.values() if power > 0)
        given = -sum(power for power in drawn.values() if power < 0)
        for number, branch in self._in_time(self._branches.items()):
            limit = self._most[number] if is_active or branch.is_apparent else math.inf
            most = min(limit, taken + given)
            flow[number] = new_variable(lb=0 if is_active and branch.kind == "supply" else -most, ub=most)
            arriving[branch.b].append(flow[number])
            arriving[branch.a].append(-flow[number])
            if number in self._feeds:
                forward, backward = self._feeds[number]
                along = min(limit, taken)
                against = min(limit, given)
                model.add_constraint_(flow[number] <= along * forward + against * backward)
                model.add_constraint_(-flow[number] <= along * backward + against * forward)
            elif number in self._closed:
                model.add_constraints_([sign * flow[number] <= most * self._closed[number] for sign in (1, -1)])
        for node, power in self._in_time(drawn.items()):
            if node != self._ground:
                model.add_constraint_(model.sum(arriving[node]) == power * self._live[self._blocks.of[node]])
        return flow

    def _along(self, number: int, direction: complex) -> Any:
        if self._has_reactive and self._branches[number].is_apparent:
            return direction.real * self._active[number] + direction.imag * self._reactive[number]
        return self._active[number]

    def _add_tangents(self, number: int, directions: Iterable[complex]) -> None:
        """A rating in MVA is a circle around active and reactive power. The model has some of its tangents."""
        most = self._most[number] * self._closed.get(number, 1)
        for direction in directions:
            self._model.add_constraints_([sign * self._along(number, direction) <= most for sign in (1, -1)])

    def _bound_peak(self, number: int, directions: Iterable[complex]) -> None:
        rating = self._rating(number, self._branches[number].rating) / PEAK_STEPS
        scale = 1
        if self._is_whole and not self._has_reactive:
            scale = 10_000 * PEAK_STEPS
            rating = math.ceil(scale * rating)
        for direction in directions if self._branches[number].is_apparent else [1]:
            load = scale * self._along(number, direction)
            self._model.add_constraints_([sign * load <= rating * self._peak for sign in (1, -1)])

    def step(self, goal: Goal) -> float:
        """Return the least difference in a goal that the model tells apart."""
        divisor = math.gcd(*goal.values())
        return divisor if self._is_whole else max(divisor, _RESOLUTION * sum(goal.values()))

    def worth(self, goal: Goal) -> Any:
        """Build the expression for what the live blocks are worth in a goal, in units of its `step`."""
        by_block = Counter[int]()
        step = self.step(goal)
        for node, worth in goal.items():
            by_block[self._blocks.of[node]] += worth
        return self._model.sum(worth / step * self._live[block] for block, worth in by_block.items())

    def peak(self) -> Any:
        """Return the variable for the highest loading of any branch, in PEAK_STEPS. The first call adds it."""
        if self._peak is None:
            self._peak = self._model.integer_var(ub=_HIGHEST_PEAK * PEAK_STEPS)
            for number, branch in self._in_time(self._branches.items()):
                if 0 < branch.rating < math.inf:
                    self._bound_peak(number, self._directions)
            for node, loading in self._blocks.spur_loading.items():
                if 0 < loading < _HIGHEST_PEAK:
                    live = self._live[self._blocks.of[node]]
                    self._model.add_constraint_(self._peak >= math.ceil(loading * PEAK_STEPS) * live)
        return self._peak

    def forbid(self, operations: frozenset[int], *, openings_only: bool = False) -> None:
        """Rule out this very set of operations, or each set that has these very openings."""
        differences = [
            1 - operated if switch in operations else operated
            for switch, operated in self._operated.items()
            if self._outage.network.switches[switch].closed or not openings_only
        ]
        self._model.add_constraint_(self._model.linear_expr() + self._model.sum(differences) >= 1)

    def rule_out_overload(self, operations: frozenset[int]) -> None:
        """Forbid a solution that proved to overload something, and refine the ratings that let it through.

        If the loads' power factors were taken to be the same, they differ enough to matter, so reactive power is added.
        """
        if self._power_factor < 1:
            self._add_reactive_flow()
        else:
            self.tighten()
        self._values = None
        self.forbid(operations)

    def tighten(self) -> bool:
        """Add the tangents that the last solution lies outside of, and say whether there were any."""
        values = self._values
        is_tighter = False
        if values is None:
            return False
        peak = math.inf if self._peak is None else (values[self._peak.index] + 1) / PEAK_STEPS
        for number, reactive in self._reactive.items():
            branch = self._branches[number]
            flow = complex(values[self._active[number].index], values[reactive.index])
            if branch.is_apparent and abs(flow) > self._most[number] + 1e-5:
                self._add_tangents(number, [flow / abs(flow)])
                is_tighter = True
            if branch.is_apparent and branch.rating and branch.loading(flow * self._unit) > peak:
                self._bound_peak(number, [flow / abs(flow)])
                is_tighter = True
        return is_tighter

    def maximise(self, objective: Any, targets: Sequence[int], most_operations: float, seconds: float) -> ModelSolution:
        """Solve among the plans that reach the `targets` in the first goals. It starts from the last solution."""
        if seconds <= 0:
            return ModelSolution(operations=None, bound=math.inf, is_finished=False)
        until = time.perf_counter() + seconds
        rows = [
            self.worth(goal) >= (target - math.gcd(*goal.values()) / 2) / self.step(goal) - _RESOLUTION
            for goal, target in zip(self._outage.goals, targets, strict=False)
        ]
        rows.append(self.few_operations >= -min(most_operations, len(self._operated)))
        self._model.maximize(objective)
        matrix = to_matrix(self._model).with_rows([to_row(row) for row in rows])
        solved = maximise(matrix, self._values, until - time.perf_counter(), with_cuts=objective is self.few_operations)
        values = solved.values
        self._values = values
        if values is None:
            return ModelSolution(operations=None, bound=solved.bound, is_finished=solved.is_finished)
        operations = frozenset(switch for switch, operated in self._operated.items() if values[operated.index] > 0.5)
        return ModelSolution(operations, solved.bound, solved.is_finished)
