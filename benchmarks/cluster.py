"""One and two Dask workers on loopback, and `--jobs 2`, in four rounds: GEN on 40 generated trees of size 10×50."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import psutil
from distributed import Client

from benchmarks.common import command_seconds, mean_ratio, show
from mpgsd_bench.bench.runs.store import read_runs

ROUNDS = 4
QUIET = {"DASK_CONFIG": str(Path(__file__).resolve().parent.parent / "examples" / "dask.yaml")}
ONE = "One worker"
SETUPS: dict[str, tuple[int, dict[str, str] | None]] = {
    "`--jobs 2`, without Dask": (2, None),
    ONE: (1, QUIET),
    "Two workers": (2, QUIET),
    "Two workers, Dask's defaults": (2, {}),
}


class Measure(NamedTuple):
    command: float
    solve: float
    dask_cpu: float


@contextlib.contextmanager
def cluster(workers: int, settings: dict[str, str], folder: Path) -> Iterator[tuple[str, list[psutil.Process]]]:
    """Started as docs/cluster.md says. Gives the scheduler's address and all of Dask's processes."""
    card = folder / "scheduler.json"
    common = "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(card)
    commands = ("scheduler", "--port", "0"), ("worker", "--nworkers", str(workers), "--nthreads", "1")
    started = [
        psutil.Popen(
            [sys.executable, "-m", "dask", *command, *common], env=os.environ | settings, stderr=subprocess.DEVNULL
        )
        for command in commands
    ]
    try:
        while not (card.exists() and card.read_text().rstrip().endswith("}")):
            if started[0].poll() is not None:
                raise RuntimeError("`dask scheduler` did not start")
            time.sleep(0.1)
        address = json.loads(card.read_text())["address"]
        with Client(address) as client:
            client.wait_for_workers(workers, timeout=120)
        yield address, [*started, *started[1].children()]
    finally:
        for process in reversed(started):
            process.terminate()
            process.wait()


def cpu_seconds(processes: Sequence[psutil.Process]) -> float:
    return sum(times.user + times.system for times in (process.cpu_times() for process in processes))


def measure(workers: int, settings: dict[str, str] | None) -> Measure:
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        results = Path(folder, "results")
        options = "--set", "generated", "--size", "10x50", "--method", "GEN", "--results", results
        where, dask = ("--jobs", str(workers)), list[psutil.Process]()
        if settings is not None:
            address, dask = stack.enter_context(cluster(workers, settings, Path(folder)))
            where = "--scheduler", address
        before = cpu_seconds(dask)
        seconds = command_seconds("run", "trees", *options, *where)
        runs = read_runs(results)
        if [run.status for run in runs] != ["optimal"] * 40:
            raise RuntimeError("throughputs compare only if all 40 instances are solved")
        return Measure(seconds, mean(run.solve_ms or 0 for run in runs) / 1000, (cpu_seconds(dask) - before) / seconds)


def main() -> None:
    measures: dict[str, list[Measure]] = {name: [] for name in SETUPS}
    for number in range(ROUNDS):
        for name in reversed(SETUPS) if number % 2 else SETUPS:  # so that a drift in speed favours none
            measures[name].append(measure(*SETUPS[name]))
    rows = []
    for name, own in measures.items():
        ratios = [one.command / other.command for one, other in zip(measures[ONE], own, strict=True)]
        command, solve, dask_cpu = map(mean, zip(*own, strict=True))
        gain = ["1", ""] if name == ONE else [mean_ratio(ratios), f"{min(ratios):.2f} to {max(ratios):.2f}"]
        rows.append([name, f"{command:.1f}", f"{solve:.2f}", f"{dask_cpu:.0%}", *gain])
    show(["Set-up", "Command, s", "Mean solve, s", "Dask's use of a core", "Throughput", "Single rounds"], rows)
