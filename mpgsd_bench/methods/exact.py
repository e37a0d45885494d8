"""The kind `exact`: method EXACT. numba is imported only where it is run."""

from mpgsd_bench.methods.method import Method, Prepared, Watch
from mpgsd_bench.mip.outcome import Settings
from mpgsd_bench.mip.stopwatch import Stopwatch
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer


def warm_up(solver: str) -> None:
    from mpgsd_bench.exact import search

    search.warm_up()


def prepare(method: Method, graph: Graph, solver: str, settings: Settings, watch: Watch | None) -> Prepared:
    from mpgsd_bench.exact import search

    def solve(stopwatch: Stopwatch) -> Answer:
        effort = search.Effort(settings.time_limit, settings.seed)
        return stopwatch.time(lambda: search.run(graph, effort, watch), effort.stop)

    return Prepared(solve)
