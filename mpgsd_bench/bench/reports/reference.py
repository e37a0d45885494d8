"""Runs made here against the reference runs: whether the optima and the solvers' work agree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.display.words import counted, listed

_NAMED = 3


@dataclass(frozen=True)
class ReferenceCheck:
    """How runs made here compare with the reference runs.

    Of the `solves` here, `proven` have an optimum both here and there. `same_solves` ran there in the same way.
    """

    solves: int
    proven: int
    other_optima: Sequence[tuple[Run, float | None]]
    same_solves: int
    other_work: Sequence[tuple[Run, Run]]

    def sentences(self) -> list[str]:
        """Say how many optima and counts of work agree, and what may explain those that don't."""
        if not self.proven:
            return ["The reference runs hold none of the graphs that were solved here, so nothing can be compared."]
        found = [f"{self.proven - len(self.other_optima)} of the {self.proven} optima here equal the reference runs'."]
        found += [f"{run.label} serves {run.objective}, and there {best}." for run, best in self.other_optima[:_NAMED]]
        if self.proven < self.solves:
            found.append(f"That leaves out {counted(self.solves - self.proven, 'solve')} with no proof here or there.")
        if self.same_solves:
            equal = self.same_solves - len(self.other_work)
            found.append(f"The work, which does not depend on the clock, is equal in {equal} of {self.same_solves}.")
        if solvers := {here.solver for here, there in self.other_work if here.solver_version != there.solver_version}:
            found.append(f"The reference runs had another version of {listed(sorted(solvers))}.")
        elif self.other_work:
            found.append("A solver can take another path on another kind of processor or system.")
        return found


def _same_solve(run: Run) -> tuple[object, ...]:
    return run.key.without("place", "solver_version", "cpu")


def against_reference(runs: Sequence[Run], reference: Sequence[Run]) -> ReferenceCheck:
    """Compare the optima of the same graphs, and the work of the same solves, on any CPU."""
    optimal = [run for run in reference if run.status == "optimal"]
    optima = {run.digest: run.objective for run in optimal}
    proven = [run for run in runs if run.status == "optimal" and run.digest in optima]
    theirs = {_same_solve(run): run for run in optimal if run.work is not None}
    pairs = [(run, theirs[_same_solve(run)]) for run in proven if _same_solve(run) in theirs]
    return ReferenceCheck(
        solves=len(runs),
        proven=len(proven),
        other_optima=[(run, optima[run.digest]) for run in proven if run.objective != optima[run.digest]],
        same_solves=len(pairs),
        other_work=[
            (here, there) for here, there in pairs if not math.isclose(here.work or 0, there.work or 0, rel_tol=1e-6)
        ],
    )
