"""One and two Dask workers on loopback, in turn, twice: GEN on 40 generated trees of size 25×75."""

import tempfile
from datetime import datetime
from pathlib import Path
from statistics import mean

from distributed import LocalCluster

from benchmarks.common import command_seconds, show
from mpgsd_bench.campaign.store import read_runs


def measure(workers: int) -> tuple[float, float, float]:
    """Seconds for the mean solve, from the first solve's start to the last one's end, and for the whole command."""
    cluster = LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with cluster, tempfile.TemporaryDirectory() as folder:
        options = "--set", "generated", "--size", "25x75", "--method", "GEN", "--results", folder
        whole = command_seconds("run", "trees", *options, "--scheduler", cluster.scheduler_address)
        runs = read_runs(Path(folder))
    ends = [datetime.fromisoformat(run.finished).timestamp() for run in runs]
    starts = [end - ((run.solve_ms or 0) + (run.build_ms or 0)) / 1000 for run, end in zip(runs, ends, strict=True)]
    return mean(run.solve_ms or 0 for run in runs) / 1000, max(ends) - min(starts), whole


def main() -> None:
    rounds = [measure(workers) for workers in (1, 2, 2, 1)]
    one, two = ([mean(pair) for pair in zip(*same, strict=True)] for same in (rounds[::3], rounds[1:3]))
    names = "Mean solve", "First solve to last", "Whole command"
    rows = [[name, f"{a:.2f}", f"{b:.2f}", f"{a / b:.2f}"] for name, a, b in zip(names, one, two, strict=True)]
    show(["Seconds", "One worker", "Two workers", "Ratio"], rows)
