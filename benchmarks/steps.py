"""EXACT with each step switched off in turn, by CPU time: proofs, mean gap and seconds. Needs the extra `grids`."""

import sys
import threading
import time
from collections.abc import Collection, Sequence
from statistics import mean

from benchmarks.common import show
from mpgsd_bench.bench.instances import feeders, grids
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import KINDS, SIZES, Size
from mpgsd_bench.methods.exact import loading, schedule, search
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import verify

SECONDS = 5
_POLL_SECONDS = 0.02


def served_and_bound(graph: Graph, cpu_seconds: float, without: Collection[str]) -> tuple[float, float]:
    """A limit on CPU time gives each solve the same, however busy the machine is."""
    effort = search.Effort(3600, seed=0)
    end = time.process_time() + cpu_seconds
    is_done = threading.Event()

    def stop_in_time() -> None:
        while not is_done.wait(_POLL_SECONDS):
            if time.process_time() > end:
                effort.stop()

    threading.Thread(target=stop_in_time, daemon=True).start()
    answer = search.run(graph, effort, without=without)
    is_done.set()
    return verify(graph, answer.partition, answer.feeds), answer.bound


def summary(graphs: Sequence[Graph], without: Collection[str]) -> str:
    start = time.process_time()
    results = [served_and_bound(graph, SECONDS, without) for graph in graphs]
    gaps = [100 * (bound - served) / max(bound, 1) for served, bound in results]
    return f"{gaps.count(0)}, {mean(gaps):.2f}%, {time.process_time() - start:.1f} s"


def hard_sets() -> dict[str, list[Graph]]:
    sizes = Size(25, 125), Size(100, 300), Size(50, 500), Size(100, 500)
    return {
        "26 grids": [grids.load_case(path).whole for path in grids.case_files().values()],
        "4 feeders 15x485": [feeders.generate_feeder(Size(15, 485), i).whole for i in range(4)],
        "8 unplanted": [generate("general", size, i, planted=False) for size in sizes for i in range(2)],
    }


def easy_sets() -> dict[str, list[Graph]]:
    """Here a step pays by saving time. The sizes with 3 or 5 demand nodes for each of many supplies are not easy."""
    hard = Size(25, 125), Size(50, 250), Size(100, 300), Size(100, 500)
    sizes = [size for size in SIZES if size not in hard]
    return {
        "60 general": [generate("general", size, i, planted=False) for size in sizes for i in range(200, 203)],
        "24 trees": [generate("trees", size, 200, planted=False) for size in SIZES],
        "48 planted": [generate(graphs, size, 200) for graphs in KINDS for size in SIZES],
    }


def main() -> None:
    sets = hard_sets() | easy_sets()
    loading.warm_up()
    rows = []
    for step in ("nothing", *sorted(schedule.OPTIONAL_STEPS)):
        rows.append([step, *(summary(graphs, schedule.OPTIONAL_STEPS & {step}) for graphs in sets.values())])
        print(*rows[-1], sep=" | ", file=sys.stderr)
    show(["Switched off", *sets], rows)
