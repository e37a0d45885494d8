"""What watching takes from a heuristic that yields once a millisecond: of its own clock, and (of wall time)."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.common import show
from mpgsd_bench.bench.instances.generator import generate
from mpgsd_bench.bench.instances.sizes import parse_size
from mpgsd_bench.methods.heuristics.colony import Colony
from mpgsd_bench.methods.kinds.yields import Journal
from mpgsd_bench.problem.graph import Graph


def share(graph: Graph, partitions: Callable[[int], dict]) -> str:
    away = 0.0

    def search() -> Iterator[dict]:
        nonlocal away
        for number in range(2000):
            partition, until = partitions(number), time.perf_counter() + 0.001
            while time.perf_counter() < until:
                pass
            left = time.perf_counter()
            yield partition
            away += time.perf_counter() - left

    with tempfile.TemporaryDirectory() as scratch:
        start = time.perf_counter()
        journal = Journal(graph, start, str(Path(scratch, "journal")), None)
        journal.follow(search(), 600, False)
        journal.close()
    whole = time.perf_counter() - start
    return f"{100 * (away - journal.watched) / (whole - journal.watched):.2f} ({100 * away / whole:.2f})"


def measure(size: str) -> list[str]:
    graph = generate("general", parse_size(size), 0)
    good = next(Colony().solve(graph))
    assert good
    cut = {supply: region[:-1] for supply, region in good.items()}
    supplies, growing = list(good), {supply: [] for supply in good}

    def grow(number: int) -> dict:
        supply = supplies[number % len(supplies)]
        growing[supply] = good[supply][: (number // len(supplies)) % 21 + 1]
        return growing

    return [size, *(share(graph, how) for how in (lambda n: good, grow, lambda n: cut if n % 2 else good))]


def main() -> None:
    headers = ["General", "The same again, %", "One region changed, %", "Every region changed, %"]
    show(headers, [measure(size) for size in ("5x50", "25x250", "100x2000")])
