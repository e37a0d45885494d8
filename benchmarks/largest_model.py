"""Building GEN and handing it to a solver, up to the largest model of the protocol."""

import contextlib

from benchmarks.common import in_new_process, peak_mb, show
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import parse_size
from mpgsd_bench.methods.catalogue import BUILT_IN
from mpgsd_bench.methods.mip.solvers import SOLVERS
from mpgsd_bench.methods.solving.progress import Progress
from mpgsd_bench.methods.solving.settings import Settings


class Built(Exception):
    """Ends a solve once its model is with the solver."""


def stop(stage: str, attempt: object) -> None:
    raise Built


def measure(size: str, solver: str) -> list[str]:
    graph, method = generate("general", parse_size(size), 0), BUILT_IN["GEN"]
    method.warm_up(SOLVERS[solver])
    progress = Progress(on_stage=stop)
    with contextlib.suppress(Built):
        method.solve(graph, SOLVERS[solver], Settings(1), progress)
    model = progress.attempt
    seconds, rows = model.build_ms / 1000, model.constraints or 1
    peak = peak_mb()
    return [
        size,
        solver,
        f"{model.variables:,}",
        f"{rows:,}",
        f"{seconds:.1f}",
        f"{1e6 * seconds / rows:.1f}",
        f"{peak:,}",
    ]


def main() -> None:
    cases = [("25x500", "cpsat"), ("50x1000", "cpsat"), ("100x2000", "cpsat"), ("100x2000", "highs")]
    rows = [in_new_process(measure, *case) for case in cases]
    show(["General", "Solver", "Variables", "Rows", "Build, s", "µs per row", "Peak memory, MB"], rows)
