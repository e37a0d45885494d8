"""The kind `exact`, which joins the search in `methods/exact/` to the list of methods.

That package needs numba, which is slow to load, so it is imported only where EXACT is run.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from mpgsd_bench.methods.method import Method
from mpgsd_bench.methods.mip.solvers.interface import Solver
from mpgsd_bench.methods.solving.progress import Progress
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.methods.solving.stopwatch import aside
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer

_COMPILE_SECONDS = 30.0


@dataclass(frozen=True)
class Exact(Method):
    """The method EXACT: our own search, which proves optima without a formulation or a choice of solver."""

    kind = "exact"

    def parameters(self, solver: Solver | None, settings: Settings) -> dict[str, Any]:
        """Return the gap if there is one. No other setting is EXACT's own."""
        return {"gap": settings.gap} if settings.gap else {}

    def software(self, solver: Solver | None, versions: Mapping[str, str | None]) -> str:
        """Name the versions of the three libraries that the search runs on."""
        return ", ".join(f"{name} {versions[name]}" for name in ("numba", "highspy", "ortools"))

    def compile_seconds(self) -> float:
        """Return a rough time for compiling the kernels, or 0 if they are in the cache."""
        from mpgsd_bench.methods.exact import loading

        return 0.0 if loading.is_compiled() else _COMPILE_SECONDS

    def solve(self, graph: Graph, solver: Solver | None, settings: Settings, progress: Progress) -> Answer:
        """Run the search. Loading and compiling wait until here, where it is known whether the graph needs them."""
        from mpgsd_bench.methods.exact import loading, search

        easy = loading.solve_if_easy(graph, settings, progress.stopwatch.interruptible)
        if not easy and not loading.is_warm():
            progress.start_loading()
            aside(loading.warm_up)
        progress.start_building()  # anew, since none of that was building
        progress.enter("solving")
        if easy:
            answer, stopwatch = easy
            progress.stopwatch.add(stopwatch.wall_ms, stopwatch.cpu_ms)
            return answer
        effort = search.Effort(settings.time_limit, settings.seed, settings.gap)
        run = partial(search.run, graph, effort, progress.watch, threads=settings.threads)
        return progress.stopwatch.time(run, effort.stop)
