"""The kind `exact`: method EXACT. numba is imported only where it is run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mpgsd_bench.methods.method import Method
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer
from mpgsd_bench.solving.progress import Progress
from mpgsd_bench.solving.settings import Settings
from mpgsd_bench.solving.stopwatch import Stopwatch, aside

_COMPILE_SECONDS = 60.0


@dataclass(frozen=True)
class Exact(Method):
    kind = "exact"
    may_compile = True

    def parameters(self, solver: str, settings: Settings) -> dict[str, Any]:
        return {"gap": settings.gap} if settings.gap else {}

    @classmethod
    def software(cls, solver: str, versions: Mapping[str, str | None]) -> str:
        return ", ".join(f"{name} {versions[name]}" for name in ("numba", "highspy", "ortools"))

    def compile_seconds(self) -> float:
        from mpgsd_bench.exact import search

        return 0.0 if search.is_compiled() else _COMPILE_SECONDS

    def warm_up(self, solver: str) -> None:
        """Compiling waits for `solve`, which knows whether it is needed."""
        from mpgsd_bench.exact import search

        if search.is_compiled():
            search.warm_up()

    def solve(self, graph: Graph, solver: str, settings: Settings, progress: Progress) -> Answer:
        from mpgsd_bench.exact import interpreted, search

        if not search.is_compiled():
            if not settings.is_benchmark:  # A small graph is solved sooner than the kernels are compiled.
                trial = Stopwatch(interruptible=True)
                effort = search.Effort(settings.time_limit, settings.seed, settings.gap)
                if answer := trial.time(lambda: interpreted.attempt(graph, effort), effort.stop):
                    progress.enter("solving")
                    progress.stopwatch.add(trial.wall_ms, trial.cpu_ms)
                    return answer
            aside(search.warm_up)
        progress.enter("solving")
        effort = search.Effort(settings.time_limit, settings.seed, settings.gap)
        return progress.stopwatch.time(lambda: search.run(graph, effort, progress.watch), effort.stop)
