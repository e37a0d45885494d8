"""The status of a solve. It rests on the verifier, and never on the method's word alone.

The objective is recomputed from the partition. The method's bound is taken only if its parameters are known to keep it
true, and if no partition at hand serves more.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mpgsd_bench.bench.execution.job import Job
from mpgsd_bench.bench.runs.record import INVALID_YIELD, SETTING, UNSAFE_SETTING, USUAL_PARAMETERS, with_grace
from mpgsd_bench.bench.runs.safe_parameters import is_limit, unsafe, without_proof
from mpgsd_bench.methods.solving.progress import Attempt
from mpgsd_bench.problem.errors import InvalidPartition
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.optimality import extended
from mpgsd_bench.problem.partition import Answer, verify


@dataclass(frozen=True)
class SolveStatus:
    """The fields of a run that the verifier decides. Figures are in the user's unit."""

    status: str
    reason: str | None = None
    cause: str | None = None
    objective: float | None = None
    bound: float | None = None
    late: bool = False


def status_of(job: Job, attempt: Attempt) -> SolveStatus:
    """Return the status of an attempt. Only a verified partition that meets a sound bound in time is optimal."""
    answer = attempt.answer
    served = None  # This and `scaled_bound` are in the graph's whole numbers, so that they compare exactly.
    if answer.partition is not None:
        try:
            served = verify(job.graph, answer.partition, answer.feeds)
        except InvalidPartition as error:
            return SolveStatus("invalid", str(error))
    objective = None if served is None else job.graph.worth(served)

    doubted = unsafe_parameters(job, attempt)
    scaled_bound = _plain_bound(job.graph) if doubted else answer.bound
    flaw = None if scaled_bound is None else _refutation(job, answer, served, scaled_bound)
    if flaw:
        return SolveStatus("error", flaw, objective=objective)
    was_killed_after_a_yield = attempt.failure == "timeout" and answer.trace
    if not job.method.proves_optimality and (not attempt.failure or was_killed_after_a_yield):
        return _of_a_heuristic(job, attempt, objective)

    bound = None if scaled_bound is None else job.graph.worth(scaled_bound)
    ending = partial(SolveStatus, objective=objective, bound=bound)
    if attempt.failure:
        return ending(attempt.failure, attempt.reason, attempt.cause)
    is_past_the_limit = (attempt.solve_ms or 0) > 1000 * job.settings.time_limit
    if is_past_the_limit:
        return ending("timeout")
    if served is not None and served == scaled_bound:
        return ending("optimal")
    if answer.stopped:  # by the time limit
        return ending("timeout")

    early = ending("timeout" if served is None else "feasible")
    if doubted and served is not None:
        return replace(early, reason=without_proof(doubted), cause=UNSAFE_SETTING)
    if answer.stopped_by_setting and job.solver and job.solver.code:  # A user's solver does not say why it ends.
        return replace(early, reason=f"{job.solver_name} ended early, without a proof")
    if answer.stopped_by_setting:
        return replace(early, reason=_ended_by_a_setting(job, attempt), cause=SETTING)
    reason = f"the solver proved {bound}, but the partition serves {objective}: the objective is not demand served"
    return SolveStatus("error", reason, objective=objective)


def unsafe_parameters(job: Job, attempt: Attempt) -> list[str]:
    """Return the parameters, of the run and of `build`, under which the solver's bounds are not known to hold."""
    return unsafe(job.solver_name, _parameters(job, attempt))


def _parameters(job: Job, attempt: Attempt) -> dict[str, Any]:
    from_build = (attempt.build_settings or {}).get("parameters", {})
    return job.method.parameters(job.solver, job.settings) | from_build


def _plain_bound(graph: Graph) -> int:
    """No partition serves more than all of the demand, or more than all of the supply."""
    if graph.variant.priorities:
        return int(graph.weights[graph.supplies :].sum())
    return min(graph.total_supply, graph.total_demand)


def _refutation(job: Job, answer: Answer, served: int | None, bound: int) -> str | None:
    """Why a bound is false, if a partition at hand shows that."""
    worth = job.graph.worth
    if served is not None and served > bound:
        reason = f"its partition serves {worth(served)}, above its own bound of {worth(bound)}"
        return f"{reason}: is the objective demand served?" if job.method.uses_solver else reason
    if not job.user_code:
        return None
    known = _served_at_least(job.graph, answer)
    if known > bound:
        return (
            f"its bound is {worth(bound)}, but a partition serves {worth(known)}. The objective must be the demand "
            "served, with no factor, and the model must admit every partition"
        )
    return None


def _served_at_least(graph: Graph, answer: Answer) -> int:
    """Return what the answer's partition serves once the unserved nodes that still fit are added to it.

    Solvers stop at a gap below 1. So if a user's objective is a share, they prove that serving nothing is optimal.
    """
    return verify(graph, *extended(graph, answer.partition or {}, answer.feeds))


def _ended_by_a_setting(job: Job, attempt: Attempt) -> str:
    """Names the limits that were set, or else whatever was set."""
    usual = USUAL_PARAMETERS.get(job.solver_name, {})
    changed = {name: value for name, value in _parameters(job, attempt).items() if usual.get(name) != value}
    limits = {name: value for name, value in changed.items() if is_limit(job.solver_name, name)}
    named = " or ".join(f"{name} = {value}" for name, value in (limits or changed).items())
    return f"a setting ended the search early: {named}" if named else "a setting ended the search early"


def _of_a_heuristic(job: Job, attempt: Attempt, objective: float | None) -> SolveStatus:
    """Judge a heuristic. What it had yielded counts even if it was then killed, and so does an answer in the grace."""
    answer = attempt.answer
    limit = job.settings.time_limit
    if objective is None and (answer.flaw or not answer.stopped):
        return SolveStatus("invalid", answer.flaw or "it yielded no partition")
    answer_ms = answer.trace[-1][0] if answer.trace else (attempt.solve_ms or 0)
    if objective is None or answer_ms > 1000 * with_grace(limit):
        return SolveStatus("timeout", objective=objective)
    return SolveStatus(
        "feasible",
        reason=answer.flaw or attempt.reason,
        cause=INVALID_YIELD if answer.flaw else None,
        objective=objective,
        late=answer_ms > 1000 * limit,
    )
