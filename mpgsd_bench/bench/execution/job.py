"""One solve: what is asked, how it is run, and how its answer is judged."""

from dataclasses import dataclass
from typing import Any

from mpgsd_bench.bench.execution.machine import Machine
from mpgsd_bench.bench.instances.sizes import TIME_LIMIT
from mpgsd_bench.bench.runs.record import INVALID_YIELD, NATIVE, with_grace
from mpgsd_bench.methods.method import Method
from mpgsd_bench.methods.mip.solvers.interface import Solver
from mpgsd_bench.methods.plugins.user_code import UserCode
from mpgsd_bench.methods.solving.permuting import permuted
from mpgsd_bench.methods.solving.progress import Attempt, Progress
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.problem.errors import InvalidPartition
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.optimality import extended
from mpgsd_bench.problem.partition import Answer, verify
from mpgsd_bench.problem.ranges import seconds, whole_number

_MOST_MEGABYTES = 2**40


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
        return self.memory_mb or machine.memory_mb // (2 * min(machine.slots, machine.cores))


@dataclass(frozen=True)
class Job:
    graph: Graph
    method: Method
    solver: Solver | None
    settings: Settings
    limits: Limits
    log: str | None = None
    """The file for the solver's log."""

    @property
    def given_graph(self) -> Graph:
        """The graph as the method gets it: in whole numbers, and shuffled if the settings say so."""
        return permuted(self.graph.whole, self.settings.seed) if self.settings.permute else self.graph.whole

    @property
    def user_code(self) -> list[UserCode]:
        """Of the method and of the solver, where they are a user's."""
        return [each.code for each in (self.method, self.solver) if each and each.code]

    @property
    def solver_name(self) -> str:
        return self.solver.name if self.solver else NATIVE


def execute(job: Job, progress: Progress) -> Attempt:
    """Build and solve in this process. The method must have been warmed up."""
    job.method.check_applies(job.graph, job.solver)
    with job.method.own_modules():
        progress.start_building()
        try:
            answer = job.method.solve(job.given_graph, job.solver, job.settings, progress)
            progress.note(answer=answer)
        except InvalidPartition as error:
            progress.note(failure="invalid", reason=str(error))
    progress.note(solve_ms=round(progress.stopwatch.wall_ms, 4), cpu_ms=round(progress.stopwatch.cpu_ms, 4))
    return progress.attempt


def judge(job: Job, attempt: Attempt) -> dict[str, Any]:
    """The fields of a run that the verifier decides: `status`, and what it has of reason, objective, bound and late.

    Only a verified partition that meets its bound in time is optimal. Figures are in the user's unit.
    """
    answer, served = attempt.answer, None
    if answer.partition is not None:
        try:
            served = verify(job.graph, answer.partition, answer.feeds)
        except InvalidPartition as error:
            return {"status": "invalid", "reason": str(error)}
    objective, bound = (None if whole is None else job.graph.worth(whole) for whole in (served, answer.bound))
    if served is not None and answer.bound is not None and served > answer.bound:
        reason = f"its partition serves {objective}, above its own bound of {bound}"
        if job.method.uses_solver:
            reason += ": is the objective demand served?"
        return {"status": "error", "reason": reason, "objective": objective}
    if job.user_code and answer.bound is not None and (known := _served_at_least(job.graph, answer)) > answer.bound:
        reason = (
            f"its bound is {bound}, but a partition serves {job.graph.worth(known)}. The objective must be the demand "
            "served, with no factor, and the model must admit every partition"
        )
        return {"status": "error", "reason": reason, "objective": objective}
    was_killed_after_a_yield = attempt.failure == "timeout" and answer.trace
    if not job.method.proves_optimality and (not attempt.failure or was_killed_after_a_yield):
        return _judge_heuristic(job, attempt, objective)

    figures = {"objective": objective, "bound": bound}
    if attempt.failure:
        return {"status": attempt.failure, "reason": attempt.reason, **figures}
    is_late = (attempt.solve_ms or 0) > 1000 * job.settings.time_limit
    if objective is not None and not is_late and served == answer.bound:
        return {"status": "optimal", **figures}
    if is_late or answer.stopped:
        return {"status": "timeout", **figures}
    if answer.stopped_by_setting:
        status = "timeout" if objective is None else "feasible"
        is_own = job.solver and job.solver.code  # which does not say why it ends
        reason = f"{job.solver_name} ended early, without a proof" if is_own else "a setting ended the search early"
        return {"status": status, "reason": reason, **figures}
    reason = f"the solver proved {bound}, but the partition serves {objective}: the objective is not demand served"
    return {"status": "error", "reason": reason, "objective": objective}


def _served_at_least(graph: Graph, answer: Answer) -> int:
    """With the unserved nodes that still fit.

    Solvers stop at a gap below 1. So if a user's objective is a share, they prove that serving nothing is optimal.
    """
    return verify(graph, *extended(graph, answer.partition or {}, answer.feeds))


def _judge_heuristic(job: Job, attempt: Attempt, objective: float | None) -> dict[str, Any]:
    """What it had yielded counts even if it was then killed, and so does an answer within the grace."""
    answer, limit = attempt.answer, job.settings.time_limit
    if objective is None and (answer.flaw or not answer.stopped):
        return {"status": "invalid", "reason": answer.flaw or "it yielded no partition"}
    answer_ms = answer.trace[-1][0] if answer.trace else attempt.solve_ms or 0
    if objective is None or answer_ms > 1000 * with_grace(limit):
        return {"status": "timeout", "objective": objective}
    why = {"reason": answer.flaw, "cause": INVALID_YIELD} if answer.flaw else {"reason": attempt.reason}
    return {"status": "feasible", **why, "objective": objective, "late": answer_ms > 1000 * limit}
