"""The search of one part: the opening, shrinking, and then round after round of the schedule."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

from mpgsd_bench.methods.exact import schedule
from mpgsd_bench.methods.exact.part import Effort, Part
from mpgsd_bench.methods.exact.shrink import Shrunk
from mpgsd_bench.methods.exact.steps import Steps

_WORTH_SHRINKING = 0.9
"""Starting again on the shrunk network pays only if at most this share of the nodes is left."""
_SHRINKING_WORK_PER_NODE = 500


class Worker(NamedTuple):
    """A worker runs some of a part's steps, with its own copy of the core and its own meter, on any free thread."""

    part_search: "PartSearch"
    part: Part
    effort: Effort
    turns: Iterator[None]

    def run(self, work: int) -> None:
        """Take turns until this much more work is done, the part is proven or time is up."""
        end = self.effort.work + work
        while self.effort.work < end and not self.effort.is_over and not self.part.is_proven:
            next(self.turns)


class PartSearch:
    """The search of one part, which goes on a turn at a time.

    `core` is what the steps work on: the part itself, or what is left of it after shrinking.
    """

    def __init__(self, part: Part, effort: Effort, without: Collection[str]) -> None:
        """The steps that are named in `without` are left out."""
        self.part = part
        self.core = part
        self.effort = effort
        self._without = set(without)
        self.is_in_rounds = False
        self._shrunk: Shrunk | None = None
        self._steps = Steps(part, effort)
        self.turns = self._all_steps()
        """This never ends. The caller stops resuming it when the part is proven or time is up."""

    def _all_steps(self) -> Iterator[None]:
        yield from schedule.run(schedule.OPENING, self._steps, self._without)
        if schedule.SHRINK not in self._without:
            shrunk = Shrunk(self.part.net)
            self.effort.count(_SHRINKING_WORK_PER_NODE * len(self.part.nodes))
            if len(shrunk.nodes) <= _WORTH_SHRINKING * len(self.part.nodes):
                self._shrunk = shrunk
                self.core = Part.start(shrunk.net, shrunk.nodes)
                self._steps = Steps(self.core, self.effort, is_shrunk=True)
                yield  # the first partition and bound of the smaller network may already meet
                yield from schedule.run(schedule.OPENING, self._steps, self._without)
        self.is_in_rounds = True
        yield from schedule.rounds(self._steps, self._without)

    def take_turn(self) -> bool:
        """Run the steps up to their next pause. Returns whether the part's incumbent or dual bound has improved."""
        before = self.part.served, self.part.bound
        next(self.turns)
        self._expand()
        return before != (self.part.served, self.part.bound)

    def split(self, finders: int) -> list[Worker]:
        """Divide the steps among a worker that goes on proving and `finders` that look for partitions.

        The search must be in its rounds.
        """
        prover = Worker(self, self.core, self.effort, self.turns)
        # The prover's steps hold on to the present core, so what all workers know is gathered in a copy.
        self.core = replace(self.core)
        if self._shrunk is None:
            self.part = self.core
        workers = [prover]
        for number in range(1, finders + 1):
            part = replace(self.core)
            effort = self.effort.fork(number)
            steps = Steps(part, effort, self._steps.is_shrunk)
            steps.round = self._steps.round
            without = self._without | (schedule.OPTIONAL_STEPS - schedule.FINDING - schedule.ON_EVERY_THREAD)
            workers.append(Worker(self, part, effort, schedule.rounds(steps, without)))
        # Where no bound has shown that anything must stay unserved, proving seldom pays, so that worker looks too.
        if self.core.bound < self.core.net.worth.sum():
            self._without |= schedule.FINDING
        return workers

    def learn_from(self, copy: Part) -> bool:
        """Take what a worker has found. Returns whether the part has improved."""
        before = self.part.served, self.part.bound
        self.core.adopt(copy)
        self._expand()
        return before != (self.part.served, self.part.bound)

    def _expand(self) -> None:
        if self._shrunk is not None:
            if self.core.served > self.part.served:
                self.part.offer_trees(self._shrunk.expanded(self.core.trees()))
            self.part.tighten(self.core.bound)
