"""Where to open, so that a supply or a tie feeds as much as it can carry.

The load grows with each section that stays on, so a bisection finds the place in a few steps, however long the feeder
is. Generation can break that rule. Then a better place may be missed, but each plan that comes out is feasible.
"""

import bisect
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial

from mpgsd_bench.networks.restoration.flows import Forest
from mpgsd_bench.networks.restoration.outage import Operations, Outage

IsFeasible = Callable[[Operations], bool]
_ROOT = -1
"""The section of all that stays on."""


class Sections:
    """What is live under a `plan`, as a tree of the sections between its switches. The `kept` nodes stay on.

    A section is known by the branch that feeds it. No plan is tried after the `deadline`.
    """

    def __init__(self, outage: Outage, plan: Operations, kept: Collection[int] = (), *, deadline: float) -> None:
        network = outage.network
        closed = network.conducting({*outage.isolating, *plan})
        in_use = [is_closed and is_usable for is_closed, is_usable in zip(closed, outage.usable, strict=True)]
        forest = Forest(network, in_use, [network.ground])

        def can_open(number: int) -> bool:
            switches = network.branches[number].switches
            return bool(switches) and plan.isdisjoint(switches)

        self._branches = network.branches
        self._plan = plan
        self._deadline = deadline
        self._parent: dict[int, int] = {}
        """Parents come first."""
        self._load: dict[int, float] = defaultdict(float)
        """Of each section with all that is behind it."""
        section_of = {network.ground: _ROOT}
        for node, (parent, number) in forest.parent.items():
            section_of[node] = section_of[parent]
            if node not in kept and can_open(number):
                self._parent[number] = section_of[parent]
                section_of[node] = number
            self._load[section_of[node]] += network.loads[node].real
        self._children: dict[int, list[int]] = defaultdict(list)
        self._meshed = {section_of[network.branches[number].b] for number in forest.meshed}
        self._meshed |= {section_of[network.branches[number].a] for number in forest.meshed}
        for section, parent in reversed(self._parent.items()):
            self._load[parent] += self._load[section]
            self._children[parent].append(section)
            if section in self._meshed:
                self._meshed.add(parent)
        for children in self._children.values():
            children.sort(key=self._load.__getitem__)
        self._links: list[tuple[int, int, int]] = []
        """For each branch that can be opened, the sections at its ends and a switch of it."""
        for number in (*self._parent, *filter(can_open, forest.chords)):
            branch = network.branches[number]
            self._links.append((section_of[branch.a], section_of[branch.b], branch.switches[0]))

    def grown(self, is_feasible: IsFeasible) -> Iterator[Operations]:
        """Yield feasible plans, each with more sections on than the last.

        Sections are put on in order while the plan is feasible. The first that does not fit stays off, with all that is
        behind it, and the rest go on in the same way. A mesh comes first, and stays whole if it can.
        """
        mesh = [section for section in self._parent if section in self._meshed]
        on: list[int] = []
        waiting = [section for section in self._small_first() if section not in self._meshed]
        if self._has_time and is_feasible(self._with_only(mesh)):
            on = mesh
            yield self._with_only(on)
        else:
            waiting = mesh + waiting
        while waiting and self._has_time:
            fitting = self._how_many(waiting, partial(self._with_only, on), is_feasible)
            on = on + waiting[:fitting]
            if fitting:
                yield self._with_only(on)
            waiting = self._without_the_first(waiting[fitting:])

    def with_one_opening(self, is_feasible: IsFeasible) -> Iterator[Operations]:
        """Yield feasible plans, each with one more switch open: as far out as it can be, on each path that helps."""
        heads = list(self._children[_ROOT])
        while heads and self._has_time:
            path = [heads.pop()]
            while self._children[path[-1]]:
                path.append(self._children[path[-1]][-1])
            depth = self._how_many(path, partial(self._opened_at_the_last, is_feasible), is_feasible)
            if depth:
                yield self._opened_at_the_last(is_feasible, path[:depth])
            heads += [side for section in path[:depth] for side in self._children[section][:-1]]

    @property
    def _has_time(self) -> bool:
        return time.perf_counter() < self._deadline

    def _how_many(
        self, sections: list[int], plan_for: Callable[[list[int]], Operations], is_feasible: IsFeasible
    ) -> int:
        """The most of the first sections whose plan is feasible, by bisection. Often not even one is."""

        def fails(count: int) -> bool:
            return not (self._has_time and is_feasible(plan_for(sections[:count])))

        if fails(1):
            return 0
        return 1 + bisect.bisect_left(range(2, len(sections) + 1), True, key=fails)

    def _small_first(self) -> Iterator[int]:
        """Depth first, and a spur before the line that goes on. So few switches lie around any first part."""
        stack = self._children[_ROOT][::-1]
        while stack:
            section = stack.pop()
            yield section
            stack += self._children[section][::-1]

    def _without_the_first(self, sections: Sequence[int]) -> list[int]:
        """The sections without the first, and without all that is behind it."""
        off = set(sections[:1])
        for section in sections:
            if self._parent[section] in off:
                off.add(section)
        return [section for section in sections if section not in off]

    def _with_only(self, sections: Collection[int], more: Collection[int] = ()) -> Operations:
        on = {_ROOT, *sections, *more}
        return self._plan | {switch for a, b, switch in self._links if (a in on) != (b in on)}

    def _opened_at_the_last(self, is_feasible: IsFeasible, path: Sequence[int]) -> Operations:
        """An open line still draws its charging current from one end, so it can matter at which end it is opened."""
        plans = [self._plan | {switch} for switch in self._branches[path[-1]].switches]
        return next(filter(is_feasible, plans), plans[0])
