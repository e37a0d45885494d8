"""The first 5 unplanted instances of each size: EXACT for 10 s and then 60 s, and GEN-P for 10 s."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import mean

from benchmarks.common import command_seconds, show, solve
from mpgsd_bench.bench.instances.sizes import SIZES
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.bench.runs.store import read_runs

RESULTS = Path("results")


def exact(folder: Path, limit: int) -> list[Run]:
    """A higher limit reruns only what hit the lower one."""
    options = "--set", "unplanted", "--count", 5, "--no-skip", "--time-limit", limit, "--results", folder
    command_seconds("run", "all", "--method", "EXACT", *options)
    return Ledger(read_runs(folder)).current()


def shortfall(runs: Sequence[Run]) -> str:
    """How far the optima lie below total supply, as a range where some are not proven."""
    low, high = (
        mean(100 - 100 * getattr(run, name) / run.total_supply for run in runs) for name in ("bound", "objective")
    )
    return f"{low:.2f}" if f"{low:.2f}" == f"{high:.2f}" else f"{low:.2f} to {high:.2f}"


def gap(runs: Sequence[Run]) -> str:
    return f"{mean(100 - 100 * (run.objective or 0) / (run.bound or 1) for run in runs):.3f}"


def proven(runs: Sequence[Run]) -> list[float]:
    return [run.solve_ms or 0 for run in runs if run.status == "optimal"]


def main() -> None:
    RESULTS.mkdir(exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="unplanted-", dir=RESULTS))
    early, late = exact(folder, 10), exact(folder, 60)
    rival = {run.place: run for run in solve("unplanted", ["general"], [], ["GEN-P"], 5, 10)}
    trees, general = [], []
    for size in map(str, SIZES):
        forest, first, last = (
            [run for run in runs if (run.graphs, run.size) == (graphs, size)]
            for graphs, runs in (("trees", early), ("general", early), ("general", late))
        )
        trees.append([size, shortfall(forest), len(proven(forest)), f"{max(proven(forest), default=0):.1f}"])
        ours, theirs = [run.objective or 0 for run in first], [rival[run.place].objective or 0 for run in first]
        assert all(value <= (run.bound or 0) for value, run in zip(theirs, last, strict=True)), "a bound is false"
        behind = mean(100 - 100 * b / a for a, b in zip(ours, theirs, strict=True))
        no_worse = sum(a >= b for a, b in zip(ours, theirs, strict=True))
        slowest = f"{max(proven(last)) / 1000:.2f}" if proven(last) else ""
        general.append(
            [
                size,
                shortfall(last),
                len(proven(first)),
                gap(first),
                len(proven(last)),
                gap(last),
                slowest,
                no_worse,
                f"{behind:.1f}",
            ]
        )
    show(["Trees", "Optimum below supply, %", "Proven", "Slowest, ms"], trees)
    limits = [
        f"{what} {seconds} s{unit}" for seconds in (10, 60) for what, unit in (("Proven in", ""), ("Gap at", ", %"))
    ]
    show(
        [
            "General",
            "Optimum below supply, %",
            *limits,
            "Slowest proof, s",
            "No worse than GEN-P",
            "GEN-P behind by, %",
        ],
        general,
    )
    print(f"EXACT's runs are in {folder}.\n")
