"""One solve: what is asked, and how it is run."""

import os
from dataclasses import dataclass

from mpgsd_bench.bench.execution.machine import Machine
from mpgsd_bench.bench.instances.sizes import TIME_LIMIT
from mpgsd_bench.bench.runs.record import NATIVE
from mpgsd_bench.methods.method import Method
from mpgsd_bench.methods.mip.solvers.interface import Solver
from mpgsd_bench.methods.plugins.user_code import UserCode
from mpgsd_bench.methods.solving.permuting import permuted
from mpgsd_bench.methods.solving.progress import Attempt, Progress
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.problem.errors import InvalidPartition
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.ranges import seconds, whole_number

_MOST_MEGABYTES = 2**40
OTHER_SOURCE = "other source"
"""The cause of an attempt whose worker found other code for a built-in method than was planned. It is never stored."""


@dataclass(frozen=True)
class Limits:
    """The limits beside the solver's own. Without `memory_mb`, a machine's solves share half of it."""

    build_seconds: float = TIME_LIMIT
    memory_mb: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "build_seconds", seconds("the build limit", self.build_seconds))
        if self.memory_mb is not None:
            megabytes = whole_number("the memory limit in MB", self.memory_mb, 1, _MOST_MEGABYTES)
            object.__setattr__(self, "memory_mb", megabytes)

    def memory_on(self, machine: Machine) -> int:
        """Return the limit that holds for a solve on a machine, in MB. The shell's own limit may be the lower one."""
        # Cores that are not the process's count too, since workers that are pinned to one each still share the memory.
        sharers = min(machine.sharers, os.cpu_count() or 1)
        megabytes = self.memory_mb or machine.memory_mb // (2 * sharers)
        return min(megabytes, machine.shell.address_mb or megabytes)


@dataclass(frozen=True)
class Job:
    """All that a worker needs for one solve. It can be pickled, and so travel to another process or machine."""

    graph: Graph
    method: Method
    solver: Solver | None
    settings: Settings
    limits: Limits
    log: str | None = None
    """The file for the solver's log."""

    def graph_for_method(self) -> Graph:
        """Return the graph as the method gets it: in whole numbers, and shuffled if the settings say so."""
        return permuted(self.graph.whole, self.settings.seed) if self.settings.permute else self.graph.whole

    @property
    def user_code(self) -> list[UserCode]:
        """The code of the method and of the solver, where they are a user's."""
        return [each.code for each in (self.method, self.solver) if each and each.code]

    @property
    def solver_name(self) -> str:
        """The solver's name as a run stores it, also for a method that has none."""
        return self.solver.name if self.solver else NATIVE


def execute(job: Job, progress: Progress) -> Attempt:
    """Build and solve in this process. The method must have been warmed up."""
    job.method.check_applies(job.graph, job.solver)
    with job.method.own_modules():
        progress.start_building()
        try:
            answer = job.method.solve(job.graph_for_method(), job.solver, job.settings, progress)
            progress.note(answer=answer)
        except InvalidPartition as error:
            progress.note(failure="invalid", reason=str(error))
    progress.note(solve_ms=round(progress.stopwatch.wall_ms, 4), cpu_ms=round(progress.stopwatch.cpu_ms, 4))
    return progress.attempt
