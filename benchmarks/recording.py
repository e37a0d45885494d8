"""What recording the trace and the root's bound costs a solve of about a second: GEN-P on unplanted general 2×20."""

import copy
import gc
import math
from collections.abc import Iterator
from itertools import count, islice
from statistics import mean
from typing import NamedTuple

from benchmarks.common import mean_ratio, show
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import parse_size
from mpgsd_bench.methods.catalogue import BUILT_IN
from mpgsd_bench.methods.mip import models
from mpgsd_bench.methods.mip.preprocess import reachable_pairs
from mpgsd_bench.methods.mip.program import Program
from mpgsd_bench.methods.mip.solvers import SOLVERS
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.methods.solving.stopwatch import Stopwatch
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer

GRAPHS = 8
ROUNDS = 6
LEAST_MS = 500
MOST_MS = 2000


class Solve(NamedTuple):
    ms: float
    answer: Answer
    incumbents: int


def solve(graph: Graph, solver: str, *, recording: bool, time_limit: float = 60) -> Solve:
    engine = copy.copy(SOLVERS[solver])
    program = Program(models.new_model(in_cplex=engine.reads_docplex))
    BUILT_IN["GEN-P"].write(program.model, graph, list(reachable_pairs(graph)))
    settings, stopwatch = Settings(time_limit), Stopwatch()
    parameters = engine.parameters_for(settings)
    if not recording and solver == "cplex":
        parameters = {**parameters, "mip.display": 0}
    elif not recording:
        engine._listen = lambda *arguments: None
        engine._watch_the_root = lambda stopwatch: None
    engine.load(program, settings, parameters)
    gc.collect()
    answer = engine.solve(stopwatch)
    program.model.end()
    return Solve(stopwatch.wall_ms, answer, len(program.incumbents))


def graphs_of_about_a_second(solver: str) -> Iterator[Graph]:
    for index in count():
        graph = generate("general", parse_size("2x20"), index, planted=False)
        try:
            trial = solve(graph, solver, recording=False, time_limit=MOST_MS / 1000)
        except InputError:  # too large for the CPLEX licence
            continue
        if trial.ms >= LEAST_MS and not trial.answer.stopped:
            yield graph


def is_same_search(a: Answer, b: Answer) -> bool:
    """CPLEX counts a trace of work for each line of its log."""
    return a.nodes == b.nodes and math.isclose(a.work, b.work, rel_tol=1e-5)


def measure(solver: str) -> list[str]:
    graphs = list(islice(graphs_of_about_a_second(solver), GRAPHS))
    pairs = []
    for number in range(ROUNDS):
        order = (True, False) if number % 2 else (False, True)  # so that a drift in speed favours neither
        for graph in graphs:
            solves = {recording: solve(graph, solver, recording=recording) for recording in order}
            pairs.append((solves[True], solves[False]))
    if not all(recorded.incumbents and not bare.incumbents for recorded, bare in pairs):
        raise RuntimeError(f"recording was not switched on and off on {solver}")
    alike = sum(is_same_search(recorded.answer, bare.answer) for recorded, bare in pairs)
    return [
        solver,
        f"{mean(bare.ms for _, bare in pairs) / 1000:.2f}",
        mean_ratio([recorded.ms / bare.ms for recorded, bare in pairs], digits=3),
        f"{alike} of {len(pairs)}",
    ]


def main() -> None:
    headers = ["Solver", "Mean solve, s", "Time with recording over time without", "Pairs with equal work and nodes"]
    show(headers, [measure(solver) for solver in ("cplex", "highs", "scip", "cpsat")])
