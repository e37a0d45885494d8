"""EXACT with each step switched off in turn, 5 s a graph: proofs, mean gap and seconds. Needs the extra `grids`."""

from collections.abc import Iterable
from statistics import mean
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

from benchmarks.common import show
from mpgsd_bench import Graph, solve
from mpgsd_bench.datasets import feeders, grids
from mpgsd_bench.datasets.generator import generate
from mpgsd_bench.datasets.sizes import Size
from mpgsd_bench.exact import search

SECONDS = 5


def nothing(*_: object) -> Iterable[None]:
    return ()


WITHOUT: dict[str, dict[str, Any]] = {
    "None": {},
    "Shrink": {"Shrunk": lambda net: SimpleNamespace(nodes=net.value)},
    "Flow bound": {"_Flows.tighten": nothing},
    "Exchange": {"_exchange": nothing},
    "Improve": {"_Bidder.improve": nothing},
    "Price and Prove": {"_Prover.price": nothing, "_Prover.branch": nothing, "_Prover.is_of_use": False},
    "Tariffs": {"NearTrees.work": nothing},
    "Last resort": {"solve_compact": nothing},
}


def summary(graphs: list[Graph]) -> str:
    answers = [solve(graph, time_limit=SECONDS) for graph in graphs]
    gaps = [100 - 100 * answer.objective / (answer.bound or 1) for answer in answers]
    return f"{gaps.count(0)}, {mean(gaps):.2f}%, {sum(answer.solve_ms for answer in answers) / 1000:.0f} s"


def main() -> None:
    sets = {
        "26 grids": [grids.load_case(path) for path in grids.case_files().values()],
        "4 feeders 15x485": [feeders.generate_feeder(Size(15, 485), i) for i in range(4)],
        "4 unplanted": [
            generate("general", size, i, planted=False) for size in (Size(25, 125), Size(50, 500)) for i in range(2)
        ],
    }
    search.warm_up()
    rows = []
    for step, stand_ins in WITHOUT.items():
        for name, stand_in in stand_ins.items():
            patch(f"mpgsd_bench.exact.schedule.{name}", stand_in).start()
        rows.append([step, *map(summary, sets.values())])
        patch.stopall()
    show(["Switched off", *sets], rows)
