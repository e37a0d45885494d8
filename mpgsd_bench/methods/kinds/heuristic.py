"""The kind `heuristic`: a function or class that returns a partition, or yields one after another."""

import random
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpgsd_bench.methods.kinds import yields
from mpgsd_bench.methods.kinds.feeding import answer_of
from mpgsd_bench.methods.method import Method
from mpgsd_bench.methods.mip.solvers.interface import Solver
from mpgsd_bench.methods.plugins.user_code import declared
from mpgsd_bench.methods.solving.progress import Progress
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer


@dataclass(frozen=True)
class Heuristic(Method):
    kind = "heuristic"
    proves_optimality = False

    anytime: bool = False
    """It is told the time limit or is stopped at it, so its results depend on the limit."""

    def parameters(self, solver: Solver | None, settings: Settings) -> dict[str, Any]:
        return {"time_limit": settings.time_limit} if self.anytime else {}

    def solve(self, graph: Graph, solver: Solver | None, settings: Settings, progress: Progress) -> Answer:
        assert self.code
        offered = {"time_limit": settings.time_limit, "seed": settings.seed}
        _seed(settings.seed)
        instance = self.code.instance(offered)
        _seed(settings.seed)  # as if there had been no warm-up
        function: Callable[..., Any] = getattr(instance, "solve", instance)
        arguments = declared(function, offered) | self.code.call_arguments()
        is_told_the_limit = self.code.declares("time_limit")
        journal = None

        def search() -> Any:
            nonlocal journal
            start = time.perf_counter()
            result = function(graph, **arguments)
            if not isinstance(result, Iterator):
                return result
            journal = yields.Journal(graph, start, progress.journal, progress.watch)
            return journal.follow(result, settings.time_limit, is_told_the_limit)

        progress.enter("solving")
        try:
            result = progress.stopwatch.time(search)
            if journal is None:
                partition, feeds = answer_of(graph, result)
                return Answer(partition, feeds=feeds)
            progress.stopwatch.refund(journal.watched)
            return replace(yields.best_of(graph, journal.read(), settings.time_limit), stopped=result)
        finally:
            if journal:
                journal.close()


def _seed(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)
