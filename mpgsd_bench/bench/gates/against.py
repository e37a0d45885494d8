"""Making the sides of `check --against` and `history` ready to be timed.

Each version is copied and set up, and then solves one round that is not timed. The files that it uses in that round are
the `evidence` that it runs its own code.
"""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from mpgsd_bench.bench.gates.evidence import FileEvidence
from mpgsd_bench.bench.gates.lineage import workload_at
from mpgsd_bench.bench.gates.repository import Commit
from mpgsd_bench.bench.gates.rounds import TimedSide
from mpgsd_bench.bench.gates.sides import Original
from mpgsd_bench.bench.gates.workload import Workload, attribute_of, file_of
from mpgsd_bench.methods.catalogue import BUILT_IN, HEURISTICS
from mpgsd_bench.problem.errors import InputError

_NOTHING_OF_ITS_OWN = (
    "no method or solver of the workload is from this repository, so its commits can't differ. Name yours with "
    "--method FILE.py:NAME, or install what differs with --setup."
)


@dataclass
class EarlierCommit:
    """A commit that stands against the working tree."""

    commit: Commit
    timed_side: TimedSide
    evidence: FileEvidence
    stored: Workload | None
    """The workload in the commit's own baseline."""
    trouble: str = ""
    """Why the workload does not run on it. It is empty if it runs."""

    @contextlib.contextmanager
    def noting_trouble(self) -> Iterator[None]:
        """Keep an InputError in `trouble` instead of raising it.

        A commit that does not run is reported after the evidence, which may give the better reason.
        """
        try:
            yield
        except InputError as error:
            self.trouble = str(error)


class Lineup:
    """The working tree and some earlier commits, each in its copy."""

    def __init__(self, original: Original, workloads: Sequence[Workload], baseline: Path) -> None:
        self._original = original
        self._workloads = workloads
        self._setup = workloads[0].setup
        self._baseline = baseline
        self.working = TimedSide(original.working_side(), workloads)
        self.earlier: list[EarlierCommit] = []

    def add(self, commit: Commit, name: str) -> EarlierCommit:
        """Copy a commit as a further side. Call it before any setup, which would alter the copies."""
        side = self._original.commit_side(commit, name)
        session = self._original.session
        graphs = [session.instances, session.source, *(workload.folder for workload in self._workloads)]
        evidence = FileEvidence(
            self._original,
            old=side,
            new=self.working.side,
            changed=self.working.side.copy.changed_since(side.copy),
            graphs=tuple(Path(place).resolve() for place in graphs if place),
        )
        stored = workload_at(side, self._baseline)
        self.earlier.append(EarlierCommit(commit, TimedSide(side, self._workloads), evidence, stored))
        return self.earlier[-1]

    def prepare_check(self, given_setup: str | None) -> None:
        """Set up the one commit and the working tree, and run the untimed round of each.

        Raises InputError unless each has run its own code.
        """
        [earlier] = self.earlier
        self._set_up_working_tree()
        self._set_up_commits(given_setup)
        self.working.record()
        self._record_commits()
        new_methods = earlier.timed_side.side.left_out
        if new_methods and not earlier.trouble:
            # They have been seen to start. They are not judged, so the files that they use are no evidence.
            self.working.side.left_out = new_methods
            self.working.record()
        if earlier.evidence.may_have_used_stale_files():
            self.working.side.copy.unlink_ignored()
            self.working.record()
        self._check([earlier])

    def prepare_history(self, given_setup: str | None) -> None:
        """Set up every commit, run its untimed round, and check its evidence.

        The working tree is not judged, and may be broken. It only shows which built files the workload needs.
        """
        self._set_up_commits(given_setup)
        with contextlib.suppress(InputError):
            self._set_up_working_tree()
            self.working.record()
        self._record_commits()
        with_all_methods = [earlier for earlier in self.earlier if not earlier.timed_side.side.left_out]
        self._check(with_all_methods or self.earlier)

    def _set_up_working_tree(self) -> None:
        """Without a setup it gets the files that git ignores, so that the evidence shows whether it needs them."""
        if self._setup:
            self.working.side.set_up(self._setup)
        else:
            self.working.side.copy.link_ignored(self._original.root)

    def _set_up_commits(self, given_setup: str | None) -> None:
        """Build each commit as its own baseline says, unless a setup is given."""
        for earlier in self.earlier:
            stored_setup = earlier.stored.setup if earlier.stored and given_setup is None else ""
            if command := stored_setup or self._setup:
                with earlier.noting_trouble():
                    earlier.timed_side.side.set_up(command)
        self._original.session.progress.say("Round that is not timed, to see which files each side uses")

    def _record_commits(self) -> None:
        for earlier in self.earlier:
            if not earlier.trouble:
                with earlier.noting_trouble():
                    earlier.timed_side.record_what_it_has()

    def _check(self, commits: Sequence[EarlierCommit]) -> None:
        for earlier in commits:
            earlier.evidence.check()
        if self.working.recorded and not self._setup and not commits[0].evidence.uses_the_repository:
            raise InputError(_NOTHING_OF_ITS_OWN)


def check_can_differ(original: Original, workloads: Sequence[Workload]) -> None:
    """Refuse at once a workload of built-in methods only, which the evidence would refuse after a round."""
    methods_are_built_in = all(_is_built_in(method) for workload in workloads for method in workload.methods)
    has_own_solver = any(file_of(workload.solver) for workload in workloads)
    if methods_are_built_in and not has_own_solver and not workloads[0].setup and not original.has_the_package:
        raise InputError(_NOTHING_OF_ITS_OWN)


def _is_built_in(method: str) -> bool:
    return attribute_of(method).upper() in (*BUILT_IN, *HEURISTICS) and not file_of(method)
