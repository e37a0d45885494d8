"""One solve: what is asked, how it is timed, and how its answer is judged."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

from mpgsd_bench import methods
from mpgsd_bench.datasets.sets import Instance
from mpgsd_bench.datasets.sizes import TIME_LIMIT
from mpgsd_bench.methods import Method, Watch
from mpgsd_bench.mip import solvers
from mpgsd_bench.problem.errors import InvalidPartition
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer, verify
from mpgsd_bench.runs.machine import Machine
from mpgsd_bench.runs.record import Run, with_grace
from mpgsd_bench.solving.settings import Settings
from mpgsd_bench.solving.stopwatch import Stopwatch


@dataclass(frozen=True)
class Limits:
    """The limits beside the solver's own. Without `memory_mb`, a machine's solves share half of it."""

    build_seconds: float = TIME_LIMIT
    memory_mb: int | None = None

    def memory_on(self, machine: Machine) -> int:
        return self.memory_mb or machine.memory_mb // (2 * min(machine.slots, machine.cores))


@dataclass(frozen=True)
class Job:
    graph: Graph
    method: Method
    solver: str
    settings: Settings
    limits: Limits


@dataclass(frozen=True)
class Attempt:
    """What came of a job, as far as it got. `failure` is a status; without one, `answer` decides."""

    answer: Answer = Answer(None)  # noqa: RUF009 (it is frozen)
    failure: str | None = None
    reason: str | None = None
    solve_ms: float | None = None
    cpu_ms: float | None = None
    peak_mb: float | None = None
    build_ms: float | None = None
    preprocess_ms: float | None = None
    variables: int | None = None
    constraints: int | None = None
    log: bytes | None = None  # from a cluster, which shares no disk


def execute(
    job: Job,
    on_built: Callable[[Attempt], None] | None = None,
    watch: Watch | None = None,
    stopwatch: Stopwatch | None = None,
) -> Attempt:
    """Build and solve in this process. The method must have been warmed up."""
    methods.check_applies(job.method, job.graph, job.solver)
    with methods.own_modules(job.method):
        start = time.perf_counter()
        prepared = methods.prepare(job.method, job.graph.whole, job.solver, job.settings, watch)
        attempt = Attempt(
            build_ms=round(1000 * (time.perf_counter() - start) - prepared.preprocess_ms, 4),
            preprocess_ms=round(prepared.preprocess_ms, 4),
            variables=prepared.variables,
            constraints=prepared.constraints,
        )
        if on_built:
            on_built(attempt)
        stopwatch = stopwatch or Stopwatch()
        try:
            attempt = replace(attempt, answer=prepared.solve(stopwatch))
        except InvalidPartition as error:
            attempt = replace(attempt, failure="invalid", reason=str(error))
    return replace(attempt, solve_ms=round(stopwatch.wall_ms, 4), cpu_ms=round(stopwatch.cpu_ms, 4))


@dataclass(frozen=True)
class Verdict:
    """Its figures are in the user's unit."""

    status: str
    reason: str | None = None
    objective: float | None = None
    bound: float | None = None
    late: bool = False


def judge(job: Job, attempt: Attempt) -> Verdict:
    """The status of an attempt. Only a verified partition that meets its bound in time is optimal."""
    answer, served = attempt.answer, None
    if answer.partition is not None:
        try:
            served = verify(job.graph, answer.partition, answer.feeds)
        except InvalidPartition as error:
            return Verdict("invalid", str(error))
    objective, bound = (None if whole is None else job.graph.worth(whole) for whole in (served, answer.bound))
    if served is not None and answer.bound is not None and served > answer.bound:
        hint = ": is the objective demand served?" * (job.method.kind == "formulation")
        return Verdict("error", f"its partition serves {objective}, above its own bound of {bound}{hint}", objective)
    if job.method.kind == "heuristic" and (not attempt.failure or (attempt.failure == "timeout" and answer.trace)):
        return _judge_heuristic(job, attempt, objective)
    if attempt.failure:
        return Verdict(attempt.failure, attempt.reason, objective, bound)
    late = (attempt.solve_ms or 0) > 1000 * job.settings.time_limit
    if objective is not None and not late and served == answer.bound:
        return Verdict("optimal", None, objective, bound)
    if late or answer.stopped:
        return Verdict("timeout", None, objective, bound)
    if answer.stopped_by_setting:
        return Verdict(
            "timeout" if objective is None else "feasible", "a setting ended the search early", objective, bound
        )
    reason = f"the solver proved {bound}, but the partition serves {objective}: the objective is not demand served"
    return Verdict("error", reason, objective)


def _judge_heuristic(job: Job, attempt: Attempt, objective: float | None) -> Verdict:
    """What it had yielded counts even if it was then killed, and so does an answer within the grace."""
    answer, limit = attempt.answer, job.settings.time_limit
    if objective is None and (answer.flaw or not answer.stopped):
        return Verdict("invalid", answer.flaw or "it yielded no partition")
    seconds = (answer.trace[-1][0] if answer.trace else attempt.solve_ms or 0) / 1000
    if objective is None or seconds > with_grace(limit):
        return Verdict("timeout", None, objective)
    return Verdict("feasible", answer.flaw or attempt.reason, objective, late=seconds > limit)


def identity(method: Method, solver: str, settings: Settings, machine: Machine) -> dict[str, Any]:
    """The fields that a stored run must share with a solve to stand for it."""
    parameters = {"time_limit": settings.time_limit} if method.anytime else {}
    if method.kind == "formulation":
        parameters = dict(solvers.parameters_of(solver, settings))
    elif method.kind == "exact" and settings.gap:
        parameters = {"gap": settings.gap}
    return {
        "origin": method.origin,
        "method_version": method.version,
        "solver": solver,
        "solver_version": machine.solver_version(method.kind, solver),
        "parameters": parameters,
        "threads": settings.threads,
        "seed": settings.seed,
        "cpu": machine.cpu,
    }


def to_run(instance: Instance, count: int, job: Job, attempt: Attempt, machine: Machine) -> Run:
    verdict = judge(job, attempt)
    partition = attempt.answer.partition if verdict.objective is not None else None
    trace, feeds = attempt.answer.trace, attempt.answer.feeds
    method = job.method if trace is None else replace(job.method, anytime=True)
    return Run(
        set=instance.set,
        graphs=instance.graphs,
        size=str(instance.size),
        index=instance.index,
        name=instance.name,
        digest=job.graph.digest,
        total_supply=job.graph.amount(job.graph.total_supply),
        total_demand=job.graph.amount(job.graph.total_demand),
        unit=job.graph.details.unit,
        variant=str(job.graph.variant),
        method=job.method.name,
        kind=job.method.kind,
        **identity(method, job.solver, job.settings, machine),
        **vars(verdict),
        partition=None if partition is None else {str(node): region for node, region in partition.items()},
        trace=None if trace is None else [[ms, job.graph.worth(served)] for ms, served in trace],
        feeds=None if partition is None or feeds is None else {str(node): feeder for node, feeder in feeds.items()},
        solve_ms=attempt.solve_ms,
        cpu_ms=attempt.cpu_ms,
        peak_mb=attempt.peak_mb,
        build_ms=attempt.build_ms,
        preprocess_ms=attempt.preprocess_ms,
        work=attempt.answer.work,
        variables=attempt.variables,
        constraints=attempt.constraints,
        time_limit=job.settings.time_limit,
        build_limit=job.limits.build_seconds,
        memory_limit_mb=job.limits.memory_on(machine),
        count=count,
        jobs=machine.slots,
        machine={"system": machine.system, "cores": machine.cores, "memory_mb": machine.memory_mb},
        versions=machine.versions,
        finished=datetime.now(UTC).isoformat(timespec="milliseconds"),
    )
