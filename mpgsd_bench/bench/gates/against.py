"""Making the sides of `check --against` and `history` ready: copied, set up, and seen to run their own code."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mpgsd_bench.bench.gates.evidence import Evidence
from mpgsd_bench.bench.gates.lineage import workload_at
from mpgsd_bench.bench.gates.repository import Commit
from mpgsd_bench.bench.gates.rounds import Contestant
from mpgsd_bench.bench.gates.sides import Original
from mpgsd_bench.bench.gates.workload import Workload, attribute_of, file_of
from mpgsd_bench.methods.catalogue import BUILT_IN, HEURISTICS
from mpgsd_bench.problem.errors import InputError

_NOTHING_OF_ITS_OWN = (
    "no method or solver of the workload is from this repository, so its commits can't differ. Name yours with "
    "--method FILE.py:NAME, or install what differs with --setup."
)


@dataclass
class Earlier:
    """A commit that stands against the working tree."""

    commit: Commit
    contestant: Contestant
    evidence: Evidence
    stored: Workload | None
    """In its own baseline."""
    trouble: str = ""
    """Why the workload does not run on it."""


class Field:
    """The working tree and some earlier commits, each in its copy."""

    def __init__(self, original: Original, workloads: Sequence[Workload], baseline: Path) -> None:
        self._original = original
        self._workloads = workloads
        self._baseline = baseline
        self.working = Contestant(original.working_side(), workloads)
        self.earlier: list[Earlier] = []

    def add(self, commit: Commit, name: str) -> Earlier:
        """Before any setup, which would alter the copies."""
        side = self._original.commit_side(commit, name)
        session = self._original.session
        graphs = [session.instances, session.source, *(workload.folder for workload in self._workloads)]
        evidence = Evidence(
            self._original,
            old=side,
            new=self.working.side,
            changed=self.working.side.copy.changed_since(side.copy),
            graphs=tuple(Path(place).resolve() for place in graphs if place),
        )
        stored = workload_at(side, self._baseline)
        self.earlier.append(Earlier(commit, Contestant(side, self._workloads), evidence, stored))
        return self.earlier[-1]

    def prepare(self, given_setup: str | None, *, needs_working_tree: bool) -> None:
        """Set each side up, and record its round that is not timed. Raises InputError unless each ran its own code.

        A commit is built as its own baseline says, unless a setup is given. If the working tree is not to be judged,
        it only shows which built files the workload needs, and may be broken.
        """
        setup = self._workloads[0].setup
        self._original.session.progress.say("Round that is not timed, to see which files each side uses")
        with contextlib.nullcontext() if needs_working_tree else contextlib.suppress(InputError):
            self.working.side.set_up(setup)
            self.working.record()
        for earlier in self.earlier:
            stored = earlier.stored.setup if earlier.stored and setup and given_setup is None else ""
            try:
                earlier.contestant.side.set_up(stored or setup)
                earlier.contestant.record_what_it_has()
            except InputError as error:
                earlier.trouble = str(error)
        if needs_working_tree:
            self._leave_out_new_methods()
            self._leave_out_stale_files()
        has_method = [earlier for earlier in self.earlier if not earlier.contestant.side.lacking]
        for earlier in self.earlier if needs_working_tree else has_method or self.earlier:
            earlier.evidence.check()
        if self.working.recorded and not setup and not self.earlier[0].evidence.uses_the_repository:
            raise InputError(_NOTHING_OF_ITS_OWN)

    def _leave_out_new_methods(self) -> None:
        """They have been seen to start. They are not judged, so the files that they use are no evidence."""
        [earlier] = self.earlier
        if (new := earlier.contestant.side.lacking) and not earlier.trouble:
            self.working.side.methods = dict.fromkeys(new)
            self.working.record()

    def _leave_out_stale_files(self) -> None:
        """If the old side has made the ignored files for itself, then the working tree's may be out of date."""
        [earlier] = self.earlier
        used = earlier.evidence.ignored_and_used
        if used and all((earlier.contestant.side.copy.root / path).exists() for path in used):
            self.working.side.copy.unlink_ignored()
            self.working.record()


def check_can_differ(original: Original, workloads: Sequence[Workload]) -> None:
    """Refuses at once a workload of built-in methods only, which the evidence would refuse after a round."""
    is_built_in = all(
        attribute_of(method).upper() in (*BUILT_IN, *HEURISTICS) and not file_of(method) and not file_of(own.solver)
        for own in workloads
        for method in own.methods or ["GEN"]
    )
    if is_built_in and not workloads[0].setup and not original.has_the_package:
        raise InputError(_NOTHING_OF_ITS_OWN)
