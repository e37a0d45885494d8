"""EXACT at ten times the largest size, on the first 10 generated instances of each kind."""

from statistics import mean, median

from benchmarks.common import in_new_process, peak_mb, show
from mpgsd_bench import solve
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import KINDS, Size


def measure(graphs: str) -> list[str]:
    times, proven = [], 0
    for size in (Size(100, 2000), Size(1000, 20000)):
        repeats = [[solve(graph) for _ in range(3)] for graph in (generate(graphs, size, i) for i in range(10))]
        times.append(mean(median(solution.solve_ms for solution in same) for same in repeats))
        proven += sum(same[0].status == "optimal" for same in repeats)
    peak = peak_mb()
    return [graphs, f"{proven}/20", *(f"{ms:.1f}" for ms in times), f"{times[1] / times[0]:.1f}", str(peak)]


def main() -> None:
    in_new_process(measure, "trees")  # compiling would count as memory
    rows = [in_new_process(measure, graphs) for graphs in KINDS]
    show(["Graphs", "Proven", "100×2000, ms", "1000×20000, ms", "Ratio", "Peak memory, MB"], rows)
