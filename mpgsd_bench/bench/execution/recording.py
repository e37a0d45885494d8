"""The run that is stored of a solve: what is known before it starts, and what its attempt adds."""

import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from mpgsd_bench.bench.execution.job import Job, Limits
from mpgsd_bench.bench.execution.machine import Machine
from mpgsd_bench.bench.execution.status import status_of, unsafe_parameters
from mpgsd_bench.bench.instances.sets import Instance
from mpgsd_bench.bench.runs.record import FAILED, NATIVE, PERMUTE, SOLVER_ORIGIN, Run
from mpgsd_bench.methods.method import Method
from mpgsd_bench.methods.mip.solvers.interface import Solver
from mpgsd_bench.methods.solving.progress import Attempt
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.problem.graph import Graph

_ONCE_PASSED_OVER = ("mip_start", "separate", ".parameters", "user_cut", "get_cplex")
"""Words in a formulation's code for what release 1.1 neither honoured everywhere nor recorded."""


def planned_run(
    instance: Instance, method: Method, solver: Solver | None, settings: Settings, limits: Limits, machine: Machine
) -> Run:
    """Return a run with no result yet. Its key tells whether a stored run stands for it."""
    return Run(**_planned_fields(instance, method, solver, settings, limits, machine))


def _planned_fields(
    instance: Instance, method: Method, solver: Solver | None, settings: Settings, limits: Limits, machine: Machine
) -> dict[str, Any]:
    parameters = method.parameters(solver, settings)
    if solver and solver.code:
        parameters[SOLVER_ORIGIN] = solver.code.origin
    if settings.permute:
        parameters[PERMUTE] = True
    facts = {
        "system": machine.system,
        "cores": machine.cores,
        "memory_mb": machine.memory_mb,
        "cpu_limit_s": machine.shell.cpu_seconds,
        "address_limit_mb": machine.shell.address_mb,
    }
    if solver and solver.size_limit:
        facts["licence_limit"] = solver.size_limit
    may_set_more = method.uses_solver and method.code and method.code.mentions(*_ONCE_PASSED_OVER)
    return dict(  # noqa: C408 (The names are Run's.)
        set=instance.set,
        graphs=instance.graphs,
        size=str(instance.size),
        index=instance.index,
        name=instance.name,
        folder=instance.folder,
        digest=instance.known_digest or "",
        variant=str(instance.variant),
        status="planned",
        method=method.name,
        kind=method.kind,
        origin=method.origin,
        method_version=method.version,
        solver=solver.name if solver else NATIVE,
        solver_version=method.software(solver, machine.versions),
        parameters=parameters,
        build_settings={} if may_set_more else None,
        relaxation=settings.relaxation and method.uses_solver,
        threads=settings.threads,
        seed=settings.seed,
        time_limit=settings.time_limit,
        build_limit=limits.build_seconds,
        memory_limit_mb=limits.memory_on(machine),
        jobs=machine.slots,
        cpu=machine.cpu,
        machine=facts,
        versions=machine.versions,
        commit=machine.revision.commit,
        edited=machine.revision.edited,
    )


def to_run(instance: Instance, count: int, job: Job, attempt: Attempt, machine: Machine) -> Run:
    """Verify an attempt, and return the run to store. `count` is the number of instances in its cell."""
    fields = _planned_fields(instance, job.method, job.solver, job.settings, job.limits, machine)
    graph = job.graph
    answer = attempt.answer
    status = status_of(job, attempt)
    fields.update(vars(status))
    if attempt.build_settings is not None:
        _add_build_settings(fields, attempt.build_settings)
    if answer.trace is not None and not job.method.proves_optimality:  # That it yields may show only once it runs.
        fields["parameters"]["time_limit"] = job.settings.time_limit
    is_failed_formulation = job.method.uses_solver and status.status in FAILED
    if answer.trace is not None and not is_failed_formulation:
        fields["trace"] = [[ms, graph.worth(served)] for ms, served in answer.trace]
    if answer.partition is not None and status.objective is not None:
        fields["partition"] = {str(supply): list(map(_plain_id, own)) for supply, own in answer.partition.items()}
        if answer.feeds is not None:
            fields["feeds"] = {str(node): _plain_id(feeder) for node, feeder in answer.feeds.items()}
    fields.update(
        digest=graph.digest,
        total_supply=graph.amount(graph.total_supply),
        total_demand=graph.amount(graph.total_demand),
        unit=graph.details.unit,
        solve_ms=attempt.solve_ms,
        cpu_ms=attempt.cpu_ms,
        peak_mb=attempt.peak_mb,
        build_ms=attempt.build_ms,
        preprocess_ms=attempt.preprocess_ms,
        work=answer.work,
        nodes=answer.nodes,
        root_bound=None if unsafe_parameters(job, attempt) else _in_users_unit(graph, answer.root_bound),
        lp_bound=_in_users_unit(graph, attempt.lp_bound),
        variables=attempt.variables,
        constraints=attempt.constraints,
        model=attempt.model,
        log=Path(job.log).name if job.log else None,
        count=count,
        finished=datetime.now(UTC).isoformat(timespec="milliseconds"),
    )
    return Run(**fields)


def _add_build_settings(fields: dict[str, Any], build_settings: dict[str, Any]) -> None:
    """Record what a formulation's `build` set. A parameter that the run sets to the same value stays the run's."""
    from_build = build_settings.get("parameters", {})
    added = {name: value for name, value in from_build.items() if name not in fields["parameters"]}
    fields["parameters"] |= added
    fields["build_settings"] = dict(build_settings)
    if from_build:
        fields["build_settings"]["parameters"] = added


def _plain_id(node: object) -> int | str:
    """A graph from Python may have ids that JSON lacks. Ids that read alike are one node."""
    return node if type(node) is int else str(node)


def _in_users_unit(graph: Graph, bound: float | None) -> float | None:
    """A bound that need not be whole, without a solver's noise. Solvers write 1e20 and more for no bound."""
    if bound is None or math.isnan(bound) or not -1e-6 < bound < 1e19:
        return None
    return float(f"{round(abs(bound), 6) * graph.worth(1):.15g}")
