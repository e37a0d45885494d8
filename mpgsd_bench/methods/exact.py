"""The kind `exact`: method EXACT. numba is imported only where it is run."""

from mpgsd_bench.methods.method import Method, Prepared, Watch
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer
from mpgsd_bench.solving.settings import Settings
from mpgsd_bench.solving.stopwatch import Stopwatch, aside


def warm_up(solver: str) -> None:
    """Compiling waits for `prepare`, which knows whether it is needed."""
    from mpgsd_bench.exact import search

    if search.is_compiled():
        search.warm_up()


def prepare(method: Method, graph: Graph, solver: str, settings: Settings, watch: Watch | None) -> Prepared:
    from mpgsd_bench.exact import interpreted, search

    def effort() -> search.Effort:
        return search.Effort(settings.time_limit, settings.seed, settings.gap)

    if not search.is_compiled():
        trial, first = Stopwatch(interruptible=True), effort()
        if early := not settings.is_benchmark and trial.time(lambda: interpreted.attempt(graph, first), first.stop):

            def recall(stopwatch: Stopwatch) -> Answer:
                stopwatch.wall_ms, stopwatch.cpu_ms = trial.wall_ms, trial.cpu_ms
                return early

            return Prepared(recall)
        aside(search.warm_up)

    def solve(stopwatch: Stopwatch) -> Answer:
        own = effort()
        return stopwatch.time(lambda: search.run(graph, own, watch), own.stop)

    return Prepared(solve)
