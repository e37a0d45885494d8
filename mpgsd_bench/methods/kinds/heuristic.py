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
    """A method that gives partitions and proves nothing. Its code is a plug-in, a user's or one of ours."""

    kind = "heuristic"
    proves_optimality = False

    anytime: bool = False
    """Whether it is told the time limit or is stopped at it, so its results depend on the limit."""

    def parameters(self, solver: Solver | None, settings: Settings) -> dict[str, Any]:
        """Return the time limit if the results depend on it."""
        return {"time_limit": settings.time_limit} if self.anytime else {}

    def solve(self, graph: Graph, solver: Solver | None, settings: Settings, progress: Progress) -> Answer:
        """Seed the random generators, and time one call. Of a search that yields, the best valid partition counts."""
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
            journal = yields.Journal(graph, start, path=progress.journal, watch=progress.watch)
            return journal.follow(result, settings.time_limit, told=is_told_the_limit)

        progress.enter("solving")
        try:
            result = progress.stopwatch.time(search)
            if journal is None:
                partition, feeds = answer_of(graph, result)
                return Answer(partition, feeds=feeds)
            progress.stopwatch.refund(journal.watched)
            best = yields.best_of(graph, journal.read(), settings.time_limit)
            return replace(best, stopped=result)  # That is what `follow` returned.
        finally:
            if journal:
                journal.close()


def _seed(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)
