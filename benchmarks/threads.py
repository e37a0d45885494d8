"""EXACT on one thread and on two, 10 s each, on PGLib's cases of up to 2,000 buses. Needs the extra `grids`."""

from statistics import mean

from benchmarks.common import show
from mpgsd_bench import solve
from mpgsd_bench.bench.instances import grids
from mpgsd_bench.methods.exact import loading

SECONDS = 10
THREADS = (1, 2)


def main() -> None:
    loading.warm_up()  # or the smallest cases would be solved as plain Python
    rows = []
    gaps: dict[int, list[float]] = {threads: [] for threads in THREADS}
    for name, path in grids.case_files().items():
        graph, row = grids.load_case(path), [name]
        for threads in THREADS:
            answer = solve(graph, time_limit=SECONDS, threads=threads)
            gaps[threads].append(100 - 100 * answer.objective / (answer.bound or 1))
            row += [f"{gaps[threads][-1]:.2f}", f"{answer.solve_ms / 1000:.2f}"]
        rows.append(row)
    show(["Case", *(f"{what} on {threads}" for threads in THREADS for what in ("Gap in %", "Seconds"))], rows)
    show(
        ["Threads", "Proven", "Mean gap, %", "Worst gap, %"],
        [[threads, own.count(0), f"{mean(own):.2f}", f"{max(own):.2f}"] for threads, own in gaps.items()],
    )
