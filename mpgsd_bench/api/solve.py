"""Solving from Python. Import these names from `mpgsd_bench` itself."""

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
    """The wall time of the search."""
    work: float | None
    """The method's deterministic measure of effort."""
    feeds: Feeds | None = None
    """With line limits: for each served node, the node that feeds it."""
    certificate: dict[str, Any] | None = None
    """With `certify`: the proof that `partition` is optimal, ready for JSON. None if none could be made."""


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

    Args:
        graph: The graph to partition.
        method: A name as on the command line, such as "ACO" or "mine.py:Anneal(start=5)", or a function, a class or
            an object of your own. "auto" is EXACT, or GEN-P if a solver is named.
        time_limit: In seconds.
        solver: For a formulation, the name of a solver or the class of your own.
        seed: The method's random seed.
        threads: How many the method may use. 0 takes every core that this process may use.
        gap: Stop this close to the bound, in percent.
        parameters: The solver's own parameters, by its own names.
        line_limits: No edge may carry more than its limit.
        priorities: Maximise priority times demand.
        certify: Put a proof of optimality into the answer's `certificate`.

    Raises:
        InputError: On bad input.
        InvalidPartition: If a method of your own gives a wrong answer.
    """
    settings = Settings(time_limit, threads, seed, split_parameters(parameters), gap, is_benchmark=False)
    if certify:
        check_is_plain(Variant(bool(line_limits), bool(priorities)))
    with _as_a_guest():
        posed = _as_graph(graph, line_limits, priorities)
        job = single_job(posed, method_for(method, solver, posed.variant), solver, settings, Limits())
        aside(lambda: job.method.warm_up(job.solver))  # an interrupt would be lost in numba's compiler
        attempt = execute(job, Progress(Stopwatch(interruptible=True)))
    verdict = status_of(job, attempt)
    answer = attempt.answer
    if verdict.status in FAILED:
        raise InvalidPartition(f"{job.method.name}: {verdict.reason}")
    return Solution(
        verdict.status,
        verdict.objective or posed.worth(0),
        verdict.bound,
        answer.partition or verifier.named(posed, {}),
        attempt.solve_ms or 0.0,
        answer.work,
        (answer.feeds or {}) if line_limits else None,
        _certificate(posed, answer.partition or {}, settings.time_limit) if certify else None,
    )


def _certificate(graph: Graph, partition: Partition, seconds: float) -> dict[str, Any] | None:
    from mpgsd_bench.methods.certificate import certificate

    try:
        with _as_a_guest():
            return certificate(graph, partition, seconds)
    except NoProof as error:
        logging.getLogger(__name__).warning("No certificate was made: %s.", error)
        return None


@contextlib.contextmanager
def _as_a_guest() -> Iterator[None]:
    """Leave the caller's random state as it was, and let Ctrl-C through as itself."""
    states = random.getstate(), np.random.get_state()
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
        random.setstate(states[0])
        np.random.set_state(states[1])


def verify(
    graph: Any, partition: Partition, *, feeds: Feeds | None = None, line_limits: bool = False, priorities: bool = False
) -> float:
    """The demand that `partition` serves. Raises InvalidPartition, with the reason, if it breaks a rule."""
    posed = _as_graph(graph, line_limits, priorities)
    if posed.rounded:
        with contextlib.suppress(InvalidPartition):  # What `solve` returns may hold only of the rounded values.
            return posed.worth(verifier.verify(posed, partition, feeds))
    return posed.as_written.worth(verifier.verify(posed.as_written, partition, feeds))


def _as_graph(graph: Any, line_limits: bool, priorities: bool) -> Graph:
    if not isinstance(graph, Graph):
        from mpgsd_bench.formats.graphs.attributes import from_networkx

        graph = from_networkx(graph)
    return graph.posing(Variant(bool(line_limits), bool(priorities)))
