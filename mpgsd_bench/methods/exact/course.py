"""One part on its way through the schedule: the opening, shrinking, and then round after round."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from mpgsd_bench.methods.exact import schedule
from mpgsd_bench.methods.exact.part import Effort, Part
from mpgsd_bench.methods.exact.shrink import Shrunk
from mpgsd_bench.methods.exact.toolbox import Toolbox

_WORTH_SHRINKING = 0.9
"""Starting again on the shrunk network pays only if at most this share of the nodes is left."""
_SHRINKING_WORK_PER_NODE = 500


class Lane(NamedTuple):
    """Some of a course's steps, with a copy of its core and a meter of their own, for one thread at a time."""

    course: "Course"
    part: Part
    effort: Effort
    turns: Iterator[None]

    def work(self, work: int) -> None:
        end = self.effort.work + work
        while self.effort.work < end and not self.effort.is_over and not self.part.is_proven:
            next(self.turns)


class Course:
    """`core` is what the steps work on: the part itself, or what is left of it after shrinking."""

    def __init__(self, part: Part, effort: Effort, without: Collection[str]) -> None:
        """The steps that are named in `without` are left out."""
        self.part = self.core = part
        self.effort = effort
        self._without = set(without)
        self.is_in_rounds = False
        self._shrunk: Shrunk | None = None
        self._tools = Toolbox(part, effort)
        self.turns = self._all_steps()
        """This never ends. The caller stops resuming it when the part is proven or time is up."""

    def _all_steps(self) -> Iterator[None]:
        yield from schedule.run(schedule.OPENING, self._tools, self._without)
        if schedule.SHRINK not in self._without:
            shrunk = Shrunk(self.part.net)
            self.effort.count(_SHRINKING_WORK_PER_NODE * len(self.part.nodes))
            if len(shrunk.nodes) <= _WORTH_SHRINKING * len(self.part.nodes):
                self._shrunk = shrunk
                self.core = Part.start(shrunk.net, shrunk.nodes)
                self._tools = Toolbox(self.core, self.effort, is_shrunk=True)
                yield  # the first partition and bound of the smaller network may already meet
                yield from schedule.run(schedule.OPENING, self._tools, self._without)
        self.is_in_rounds = True
        yield from schedule.rounds(self._tools, self._without)

    def take_turn(self) -> bool:
        """Returns whether the part's incumbent or dual bound has improved."""
        before = self.part.served, self.part.bound
        next(self.turns)
        self._expand()
        return before != (self.part.served, self.part.bound)

    def split(self, finders: int) -> list[Lane]:
        """Once it is in its rounds: a lane that goes on proving, and some that look for partitions."""
        prover = Lane(self, self.core, self.effort, self.turns)
        self.core = replace(self.core)
        if self._shrunk is None:
            self.part = self.core
        lanes = [prover]
        for number in range(1, finders + 1):
            part = replace(self.core)
            effort = self.effort.fork(number)
            tools = Toolbox(part, effort, self._tools.is_shrunk)
            tools.round = self._tools.round
            without = self._without | (schedule.OPTIONAL_STEPS - schedule.FINDING - schedule.ON_EVERY_THREAD)
            lanes.append(Lane(self, part, effort, schedule.rounds(tools, without)))
        # Where no bound has shown that anything must stay unserved, proving seldom pays, so that lane looks too.
        if self.core.bound < self.core.net.worth.sum():
            self._without |= schedule.FINDING
        return lanes

    def learn_from(self, copy: Part) -> bool:
        """Take what a lane has found. Returns whether the part has improved."""
        before = self.part.served, self.part.bound
        self.core.adopt(copy)
        self._expand()
        return before != (self.part.served, self.part.bound)

    def _expand(self) -> None:
        if self._shrunk is not None:
            if self.core.served > self.part.served:
                self.part.offer_trees(self._shrunk.expanded(self.core.trees()))
            self.part.tighten(self.core.bound)
