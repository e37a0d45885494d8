"""EXACT beside OUR-FLOW on HiGHS, 10 s each, on PGLib's cases and the feeders. Needs the extra `grids`.

HiGHS is run here on values above its ceiling. Its partitions are verified, but its bounds are no proofs.
"""

import sys
from statistics import mean

from benchmarks.common import show
from mpgsd_bench import Graph, InvalidPartition, solve
from mpgsd_bench.bench.instances import feeders, grids
from mpgsd_bench.methods.catalogue import BUILT_IN
from mpgsd_bench.methods.exact import loading
from mpgsd_bench.methods.mip.solvers import SOLVERS
from mpgsd_bench.methods.solving.progress import Progress
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.problem.partition import verify
from mpgsd_bench.problem.variant import Variant

SECONDS = 10


def rival(graph: Graph) -> tuple[float, float]:
    answer = BUILT_IN["OUR-FLOW"].solve(graph.whole, SOLVERS["highs"], Settings(SECONDS), Progress())
    try:
        served = verify(graph, answer.partition or {}, answer.feeds)
    except InvalidPartition:
        served = 0
    return graph.worth(served), float("inf") if answer.bound is None else graph.worth(answer.bound)


def compare(graphs: dict[str, Graph], variant: Variant) -> None:
    rows, gaps = [], []
    for name, graph in graphs.items():
        ours = solve(graph, time_limit=SECONDS, **variant._asdict())
        gaps.append(100 - 100 * ours.objective / (ours.bound or 1))
        # Nothing beats a proof, so the rival is spared those.
        theirs = ("", "") if ours.status == "optimal" else rival(graph.posing(variant))
        rows.append([name, ours.objective, ours.bound, f"{gaps[-1]:.2f}", f"{ours.solve_ms / 1000:.2f}", *theirs])
    show(["Case", "Served", "Bound", "Gap, %", "Seconds", "HiGHS serves", "Its bound"], rows)
    print(f"Proven {gaps.count(0)} of {len(gaps)}; mean gap {mean(gaps):.2f}%, worst {max(gaps):.2f}%.\n", flush=True)


def main(parts: tuple[str, ...] = ("grids", "feeders", "ratings")) -> None:
    loading.warm_up()  # or the smallest cases would be solved as plain Python
    cases = {name: grids.load_case(path) for name, path in grids.case_files().items()}
    made = {f"{size} #{i}": feeders.generate_feeder(size, i) for size in feeders.SIZES[2:] for i in range(4)}
    for part in parts:
        compare(made if part == "feeders" else cases, Variant(line_limits=part == "ratings"))


if __name__ == "__main__":
    main(tuple(sys.argv[1:]))
