"""EXACT with each step switched off in turn, 5 s a graph: proofs, mean gap and seconds. Needs the extra `grids`."""

import time
from collections.abc import Sequence
from statistics import mean

from benchmarks.common import show
from mpgsd_bench.bench.instances import feeders, grids
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import Size
from mpgsd_bench.methods.exact import loading, search
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import verify

SECONDS = 5
WITHOUT = (
    (),
    ("shrink",),
    ("flow bound",),
    ("rebuild",),
    ("tariffs",),
    ("auction",),
    ("price", "branch"),  # branching has nothing to go on without prices
    ("cp-sat",),
)


def summary(graphs: Sequence[Graph], without: Sequence[str]) -> str:
    gaps, seconds = [], 0.0
    for graph in graphs:
        start = time.perf_counter()
        answer = search.run(graph, search.Effort(SECONDS, seed=0), without=without)
        seconds += time.perf_counter() - start
        served = verify(graph, answer.partition, answer.feeds)
        gaps.append(100 * (answer.bound - served) / max(answer.bound, 1))
    return f"{gaps.count(0)}, {mean(gaps):.2f}%, {seconds:.0f} s"


def main() -> None:
    sets = {
        "26 grids": [grids.load_case(path) for path in grids.case_files().values()],
        "4 feeders 15x485": [feeders.generate_feeder(Size(15, 485), i) for i in range(4)],
        "4 unplanted": [
            generate("general", size, i, planted=False) for size in (Size(25, 125), Size(100, 500)) for i in range(2)
        ],
    }
    loading.warm_up()
    rows = [
        [" and ".join(without) or "nothing", *(summary(graphs, without) for graphs in sets.values())]
        for without in WITHOUT
    ]
    show(["Switched off", *sets], rows)
