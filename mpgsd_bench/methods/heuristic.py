"""The kind `heuristic`: a function or class that returns a partition, or yields one after another."""

import random
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mpgsd_bench.methods import yields
from mpgsd_bench.methods.feeding import answer_of
from mpgsd_bench.methods.method import Method, Prepared, Watch
from mpgsd_bench.plugins.user_code import declared
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer
from mpgsd_bench.solving.settings import Settings
from mpgsd_bench.solving.stopwatch import Stopwatch


def warm_up(solver: str) -> None:
    """A heuristic's own `warm_up` is called as it is made ready."""


def prepare(method: Method, graph: Graph, solver: str, settings: Settings, watch: Watch | None) -> Prepared:
    assert method.code
    code, offered = method.code, {"time_limit": settings.time_limit, "seed": settings.seed}
    _seed(settings.seed)
    instance = code.instance(offered)
    _seed(settings.seed)  # as if there had been no warm-up
    function: Callable[..., Any] = getattr(instance, "solve", instance)
    arguments = declared(function, offered) | code.call_arguments()
    told = code.declares("time_limit")

    def solve(stopwatch: Stopwatch) -> Answer:
        journal = None

        def search() -> Any:
            nonlocal journal
            start = time.perf_counter()
            result = function(graph, **arguments)
            if not isinstance(result, Iterator):
                return result
            journal = yields.Journal(graph, start, settings.journal, watch)
            return journal.follow(result, settings.time_limit, told)

        try:
            result = stopwatch.time(search)
            if journal is None:
                partition, feeds = answer_of(graph, result)
                return Answer(partition, feeds=feeds)
            stopwatch.refund(journal.watched)
            return replace(yields.best_of(graph, journal.read(), settings.time_limit), stopped=result)
        finally:
            if journal:
                journal.close()

    return Prepared(solve)


def _seed(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)
