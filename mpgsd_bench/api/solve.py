"""`solve` and `verify` for a graph in Python. Import these names from `mpgsd_bench` itself.

A solve here is the same job as one of a campaign, and gets its status in the same way. But it runs in the caller's
process, and is not stored.
"""

import contextlib
import logging
import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpgsd_bench.bench.execution.choice import single_job
from mpgsd_bench.bench.execution.job import Limits, execute
from mpgsd_bench.bench.execution.status import status_of
from mpgsd_bench.bench.runs.record import FAILED
from mpgsd_bench.formats.files import load
from mpgsd_bench.methods.catalogue import method_for
from mpgsd_bench.methods.solving.progress import Progress
from mpgsd_bench.methods.solving.settings import Settings, split_parameters
from mpgsd_bench.methods.solving.stopwatch import Stopwatch, aside
from mpgsd_bench.problem import partition as verifier
from mpgsd_bench.problem.certificates import NoProof, check_is_plain
from mpgsd_bench.problem.errors import InputError, InvalidPartition
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Feeds, Partition
from mpgsd_bench.problem.variant import Variant

__all__ = ["Graph", "InputError", "InvalidPartition", "Solution", "load", "solve", "verify"]


@dataclass(frozen=True)
class Solution:
    """A verified partition, and how far from the optimum it can be."""

    status: str
    """`optimal` (proven), `feasible` (an answer with no proof) or `timeout`."""
    objective: float
    """The demand that `partition` serves, weighted if there are priorities. An int if the graph's values are whole."""
    bound: float | None
    """No partition serves more. None if the method proved no bound."""
    partition: Partition
    """The demand ids that each supply id serves. The regions are empty if time ran out before any was found."""
    solve_ms: float
    """The wall time of the search, in milliseconds."""
    work: float | None
    """The method's deterministic measure of effort. None if it has none."""
    feeds: Feeds | None = None
    """The node that feeds each served node, if there are line limits. None without them."""
    certificate: dict[str, Any] | None = None
    """The proof that `partition` is optimal, ready for JSON. None without `certify`, or if none could be made."""


def solve(
    graph: Any,
    method: Any = "auto",
    *,
    time_limit: float = 600,
    solver: Any = None,
    seed: int = 0,
    threads: int = 1,
    gap: float = 0.0,
    parameters: Mapping[str, Any] | None = None,
    line_limits: bool = False,
    priorities: bool = False,
    certify: bool = False,
) -> Solution:
    """Solve a Graph, or a networkx graph whose nodes have the attribute `supply` or `demand`.

    The solve runs in this process, so the method must keep the time limit itself, and there is no memory limit.
    numpy's numbers are accepted wherever Python's are.
    Ctrl-C raises KeyboardInterrupt. The states of `random` and `numpy.random` are left as they were.

    Args:
        graph: The graph to partition.
        method: A name as on the command line, such as "ACO" or "mine.py:Anneal(start=5)", or a function, a class or
            an object of your own. The default, "auto", is EXACT. If a solver is named it is GEN-P, or OUR-GEN-P for
            a variant.
        time_limit: The time for the search, in seconds. The default is 600.
        solver: For a formulation: "cplex", "highs", "scip", "cpsat", "auto", or the class of your own. By default
            one is chosen as by "auto".
        seed: The method's random seed. The default, 0, leaves a solver its own.
        threads: How many the method may use. The default is 1, and 0 takes every core that this process may use.
        gap: Stop this close to the bound, in percent. The default, 0, asks for a proof.
        parameters: The solver's own parameters, by its own names.
        line_limits: No edge may carry more than its limit.
        priorities: Maximise priority times demand.
        certify: Put a proof of optimality into the answer's `certificate`. Making it may take the time limit again.
            It is only for the plain problem, without line limits or priorities.

    Returns:
        The best partition that was found, which the verifier has checked, with its status and bound.

    Raises:
        InputError: On bad input.
        InvalidPartition: If a method of your own gives a wrong answer.
    """
    settings = Settings(
        time_limit, threads=threads, seed=seed, parameters=split_parameters(parameters), gap=gap, is_benchmark=False
    )
    variant = Variant(line_limits=bool(line_limits), priorities=bool(priorities))
    if certify:
        check_is_plain(variant)
    with _in_the_callers_process():
        posed = _as_graph(graph, variant)
        job = single_job(posed, method_for(method, solver, posed.variant), solver, settings, Limits())
        aside(lambda: job.method.warm_up(job.solver))  # an interrupt would be lost in numba's compiler
        attempt = execute(job, Progress(Stopwatch(interruptible=True)))
    verdict = status_of(job, attempt)
    answer = attempt.answer
    if verdict.status in FAILED:
        raise InvalidPartition(f"{job.method.name}: {verdict.reason}")
    return Solution(
        status=verdict.status,
        objective=verdict.objective or posed.worth(0),
        bound=verdict.bound,
        partition=answer.partition or verifier.named(posed, {}),
        solve_ms=attempt.solve_ms or 0.0,
        work=answer.work,
        feeds=(answer.feeds or {}) if line_limits else None,
        certificate=_certificate(posed, answer.partition or {}, settings.time_limit) if certify else None,
    )


def _certificate(graph: Graph, partition: Partition, seconds: float) -> dict[str, Any] | None:
    from mpgsd_bench.methods.certificate import certificate

    try:
        with _in_the_callers_process():
            return certificate(graph, partition, seconds)
    except NoProof as error:
        logging.getLogger(__name__).warning("No certificate was made: %s.", error)
        return None


@contextlib.contextmanager
def _in_the_callers_process() -> Iterator[None]:
    """Leave the caller's random state as it was, and let Ctrl-C through as itself."""
    python_state = random.getstate()
    numpy_state = np.random.get_state()
    try:
        yield
    except SystemError as error:  # numba's wrapping of an interrupt
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


def verify(
    graph: Any, partition: Partition, *, feeds: Feeds | None = None, line_limits: bool = False, priorities: bool = False
) -> float:
    """Check a partition from any source, and return the demand that it serves. Optimality is not checked.

    Args:
        graph: A Graph, or a networkx graph as for `solve`.
        partition: The demand ids that each supply id serves. A supply that is left out serves none.
        feeds: With line limits, the neighbour that feeds each served node. It is needed only if a region has a cycle.
        line_limits: No edge may carry more than its limit.
        priorities: Weight each demand by its priority.

    Returns:
        The objective, in the graph's unit. It is an int if the graph's values are whole.

    Raises:
        InvalidPartition: If the partition breaks a rule. The message says which.
        InputError: On a bad graph, or one that has no data for the variant.
    """
    posed = _as_graph(graph, Variant(line_limits=bool(line_limits), priorities=bool(priorities)))
    if posed.rounded:
        with contextlib.suppress(InvalidPartition):  # What `solve` returns may hold only of the rounded values.
            return posed.worth(verifier.verify(posed, partition, feeds))
    return posed.as_written.worth(verifier.verify(posed.as_written, partition, feeds))


def _as_graph(graph: Any, variant: Variant) -> Graph:
    if not isinstance(graph, Graph):
        from mpgsd_bench.formats.graphs.attributes import from_networkx

        graph = from_networkx(graph)
    return graph.posing(variant)
