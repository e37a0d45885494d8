"""The search for the best plan by capacity. Single closings settle most faults, and model.py settles the rest.

A plan is judged by the load that it serves, then by its number of operations, and then by its peak loading. The model
is solved for one of those after another. Each of its solutions is tried out here, and put in a safe order.
"""

import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from mpgsd_bench.networks.restoration.flows import State
from mpgsd_bench.networks.restoration.ordering import in_safe_order
from mpgsd_bench.networks.restoration.outage import Operations, Outage
from mpgsd_bench.networks.restoration.plan import Candidate
from mpgsd_bench.networks.restoration.shedding import black_out, shed_feeders, shed_greedily
from mpgsd_bench.problem.errors import InputError

if TYPE_CHECKING:
    from mpgsd_bench.networks.restoration.model import ModelSolution, RestorationModel

_STAGE_SHARE = 0.7
"""Of the time that is left, so that one hard stage leaves some to the next."""
_SALVAGE_SECONDS = 1
"""After the time limit, to put the model's last solution in order."""


class Search:
    """Searches one outage. It has a safe plan at all times, so it may be stopped.

    `targets` are the values that a plan must reach in the outage's goals, or in the first few of them.
    """

    def __init__(self, outage: Outage, time_limit: float, start: Sequence[int] = ()) -> None:
        """`start` is a safe plan that is known."""
        self._outage = outage
        self._network = outage.network
        self._deadline = time.perf_counter() + time_limit
        self._operations = black_out(outage) if outage.isolated.overloaded else []
        self._end = outage.state(self._operations) if self._operations else outage.isolated
        if self._end.overloaded and self._network.locked:
            raise InputError("the locked switches leave no sure way to end an overload. Lock fewer.")
        self._start = list(start)
        self._status = "timeout"
        self._most = self._network.demand(outage.reachable)
        self._unfinished: Operations | None = None
        """The model's last solution for the most load. It pays no heed to the number of operations."""
        self._built_model: RestorationModel | None = None

    def best(self) -> Candidate:
        """Return the best plan so far, with its status and the load by which it may fall short."""
        is_settled = self._status == "optimal" and not self._network.graph.variant.priorities
        shortfall = 0 if is_settled else max(self._most - self._network.demand(self._end.live), 0)
        return Candidate(self._operations, self._status, shortfall)

    def run(self, *, lowest_peak: bool = True) -> None:
        """Search until the plan is proven or the time is up.

        With `lowest_peak`, that loading decides between equals.
        """
        if self._outage.isolated.overloaded:
            self._shed()
        everything = self._outage.worth(self._outage.reachable)
        while not self._reaches(self._end, everything) and self._close_one_more():
            pass
        if self._start:
            self._offer(self._start, self._outage.state(self._start))
        if self._is_plainly_optimal(everything):
            self._status = "optimal"
        elif self._seconds_left > 0:
            try:
                targets = self._use_model(everything)
                if targets is not None and lowest_peak:
                    self._lowest_peak(targets)
            except TimeoutError:
                pass  # The model could not be built in time.
            finally:
                if self._status == "timeout" and self._unfinished is not None:
                    self._salvage(self._unfinished)

    def _is_plainly_optimal(self, everything: list[int]) -> bool:
        """Whether the best plan is proven without the model.

        No plan serves more than everything that can be reached. The only plan with fewer than one operation is the
        empty one, with which the search began unless the fault overloads something. It would have stayed the best if
        it served everything.
        """
        began_with_empty_plan = not self._outage.isolated.overloaded
        return self._reaches(self._end, everything) and len(self._operations) <= 1 and began_with_empty_plan

    def _shed(self) -> None:
        """Plain plans first, so that there is one whenever time runs out."""
        halfway = time.perf_counter() + self._seconds_left / 2
        for plain in shed_feeders(self._outage, self._deadline):
            end = self._outage.state(plain)
            self._offer(sorted(plain), end)
            if time.perf_counter() > halfway and self._network.demand(end.live):
                break
        if openings := shed_greedily(self._outage, time.perf_counter() + self._seconds_left / 2):
            self._offer(openings, self._outage.state(openings))

    @property
    def _seconds_left(self) -> float:
        return self._deadline - time.perf_counter()

    def _reaches(self, state: State, targets: list[int]) -> bool:
        return self._outage.worth(state.live) >= targets

    def _is_enough(self, end: State, targets: list[int]) -> bool:
        return not end.overloaded and self._reaches(end, targets) and self._outage.kept_on <= end.live

    def _rank(self, operations: Sequence[int], end: State) -> tuple[Any, ...]:
        """Higher is better. Where the peak loading is the same, the next highest decides, and so on."""
        minus_loadings = sorted(-round(loading, 9) for loading in self._loadings(end))
        return self._outage.worth(end.live), -len(operations), minus_loadings

    def _loadings(self, state: State) -> list[float]:
        return [self._network.branches[number].loading(flow) for number, flow in state.flows.items()]

    def _offer(self, operations: list[int], end: State) -> None:
        if self._rank(operations, end) > self._rank(self._operations, self._end):
            self._operations = operations
            self._end = end

    def _close_one_more(self) -> bool:
        """Extend the best plan by the best closing of one branch, and say whether that served more."""
        outage = self._outage
        start = self._operations
        for closings in outage.ties(self._end, barred=outage.ganged.union(start)):
            if self._seconds_left <= 0:
                break
            operations = [*start, *closings]
            end = outage.state(operations)
            if not end.overloaded:
                self._offer(operations, end)
        return self._operations is not start and self._seconds_left > 0

    def _model(self) -> "RestorationModel":
        """It is built at the first call, which may raise TimeoutError."""
        from mpgsd_bench.networks.restoration.model import RestorationModel  # Most faults need no solver.

        if self._built_model is None:
            self._built_model = RestorationModel(self._outage, self._deadline)
        return self._built_model

    def _use_model(self, everything: list[int]) -> list[int] | None:
        """Improve the best plan with the integer program: first the load that it serves, then its operations.

        The *targets* are the most that can be served, by goal. It returns them, and sets the status, once the fewest
        operations for them are proven, and otherwise returns None. The status is `timeout` if the search for the
        targets themselves was stopped.

        The first targets are `everything`, since a plan that serves it all is found much sooner when it is required
        than when the load is maximised. Each call of `_fewest_operations` may replace the best plan, and `self._end`.
        """
        targets = everything
        status = "optimal"
        is_finished = self._fewest_operations(targets, self._seconds_left / 2)
        if self._reaches(self._end, targets) and not is_finished:
            is_finished = self._fewest_operations(targets, self._seconds_left)
        while not self._reaches(self._end, targets):
            found = self._most_load()
            if found is None:
                return None
            operations, targets, status = found
            is_finished = self._fewest_operations(targets, self._seconds_left)
            if not self._reaches(self._end, targets):
                if not is_finished:
                    return None
                # It is proven that no plan for these targets has a safe order, so less must do. Forbidding this one
                # makes sure that the next pass finds another.
                self._model().forbid(operations)
        if is_finished:
            self._status = status
        return targets if is_finished else None

    def _most_load(self) -> tuple[Operations, list[int], str] | None:
        """The operations that do best in the goals, one goal after another, with their values and their status."""
        outage = self._outage
        status = "optimal"
        operations = frozenset(self._operations)
        targets = list[int]()
        for at, goal in enumerate(outage.goals):
            answer, end = self._solve(self._model().worth(goal), targets, _STAGE_SHARE * self._seconds_left)
            if len(outage.goals) == 1 and not self._network.graph.variant.priorities and math.isfinite(answer.bound):
                most = math.ceil(answer.bound * self._model().step(goal))
                self._most = min(self._most, self._network.graph.amount(most))
            if answer.operations is None or end is None:
                return None
            operations = answer.operations
            self._unfinished = operations
            targets = outage.worth(end.live)[: at + 1]
            if not answer.is_finished:
                status = "timeout"
            elif status == "optimal" and answer.bound - targets[at] / self._model().step(goal) > 1:
                status = "feasible"  # The solver's tolerances let it count load that is not served.
        return operations, targets, status

    def _fewest_operations(self, targets: list[int], seconds: float) -> bool:
        """Make the plan with the fewest operations for the targets the best one. Returns whether the search finished.

        If it did, no plan reaches the targets with fewer, or none reaches them at all.
        """
        most = len(self._operations) - 1 if self._reaches(self._end, targets) else math.inf
        return self._improve(self._model().few_operations, targets, seconds, most).is_finished

    def _lowest_peak(self, targets: list[int]) -> None:
        from mpgsd_bench.networks.restoration.model import PEAK_STEPS

        while self._operations and self._seconds_left > 0:
            answer = self._improve(-self._model().peak(), targets, self._seconds_left, len(self._operations))
            peak = max(self._loadings(self._end), default=0)
            meets_bound = peak * PEAK_STEPS <= 1 - answer.bound
            if not answer.is_finished or meets_bound or not self._model().tighten():
                return

    def _improve(self, objective: Any, targets: list[int], seconds: float, most_operations: float) -> "ModelSolution":
        """Offer the model's best solution that has a safe order."""
        until = time.perf_counter() + seconds
        while True:
            answer, end = self._solve(objective, targets, until - time.perf_counter(), most_operations)
            if answer.operations is None or end is None:
                return answer
            opened = self._openings_in_order(answer.operations)
            ordered = None if opened is None else self._in_order(answer.operations, start=opened)
            if ordered is not None:
                self._offer(ordered, end)
                return answer
            if self._seconds_left <= 0:
                return answer._replace(is_finished=False)
            self._model().forbid(answer.operations, openings_only=opened is None)

    def _solve(
        self, objective: Any, targets: list[int], seconds: float, most_operations: float = math.inf
    ) -> tuple["ModelSolution", State | None]:
        """The model rounds, and has only some tangents of each rating in MVA, so its solutions are tried out here."""
        until = time.perf_counter() + seconds
        while True:
            answer = self._model().maximise(objective, targets, most_operations, until - time.perf_counter())
            if answer.operations is None:
                return answer, None
            end = self._outage.state(answer.operations)
            if self._is_enough(end, targets):
                return answer, end
            self._model().rule_out_overload(answer.operations)

    def _salvage(self, operations: Operations) -> None:
        """When the search is stopped, offer these operations without those that plainly do nothing."""
        outage = self._outage
        network = self._network
        self._deadline = -math.inf
        end = outage.state(operations)
        if outage.worth(end.live) <= outage.worth(self._end.live):
            return

        until = time.perf_counter() + _SALVAGE_SECONDS
        for switch in sorted(operations, key=lambda switch: (network.switches[switch].closed, switch)):
            if time.perf_counter() > until:
                return
            fewer = operations - {switch}
            if outage.loops(fewer) > outage.loops(operations):
                continue
            without = outage.state(fewer)
            if self._is_enough(without, outage.worth(end.live)):
                operations = fewer
                end = without
        opened = self._openings_in_order(operations)
        ordered = None if opened is None else self._in_order(operations, start=opened)
        if ordered:
            self._offer(ordered, end)

    def _openings_in_order(self, operations: Operations) -> list[int] | None:
        """An overload that the fault itself causes lasts until the last opening, in whatever order they come."""
        openings = {switch for switch in operations if self._network.switches[switch].closed}
        if not self._outage.isolated.overloaded:
            return self._in_order(frozenset(openings), start=[])
        return None if self._outage.state(sorted(openings)).overloaded else sorted(openings)

    def _in_order(self, operations: Operations, *, start: list[int]) -> list[int] | None:
        """The operations, beginning with `start`, so that no further state on the way has an overload."""
        return in_safe_order(
            operations,
            start=start,
            is_feasible=lambda done: not self._outage.state(done).overloaded,
            preferred=self._switches_beside_live,
            deadline=self._deadline,
        )

    def _switches_beside_live(self, done: Operations) -> set[int]:
        """These are tried first, so that each closing picks up load."""
        live = self._outage.state(done).live
        beside_live = (branch for branch in self._network.branches if branch.a in live or branch.b in live)
        return {switch for branch in beside_live for switch in branch.switches}
