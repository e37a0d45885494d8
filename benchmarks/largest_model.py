"""Building GEN and handing it to a solver, up to the largest model of the protocol."""

import time

from benchmarks.common import in_new_process, peak_mb, show
from mpgsd_bench.datasets.generator import generate
from mpgsd_bench.datasets.sizes import parse_size
from mpgsd_bench.methods import BUILT_IN, prepare, warm_up
from mpgsd_bench.solving.settings import Settings


def measure(size: str, solver: str) -> list[str]:
    graph, method = generate("general", parse_size(size), 0), BUILT_IN["GEN"]
    warm_up(method, solver)
    start = time.perf_counter()
    model = prepare(method, graph, solver, Settings(1), None)
    seconds, rows = time.perf_counter() - start, model.constraints or 1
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
