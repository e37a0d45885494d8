"""Throughput of one and of two Dask workers on loopback: GEN on 40 generated trees of size 25×75."""

import tempfile
from pathlib import Path
from statistics import mean

from distributed import LocalCluster

from benchmarks.common import command_seconds, show
from mpgsd_bench.campaign.store import read_runs


def main() -> None:
    rows, seconds = [], []
    for workers in (1, 2):
        cluster = LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        with cluster, tempfile.TemporaryDirectory() as folder:
            options = "--set", "generated", "--size", "25x75", "--method", "GEN", "--results", folder
            seconds.append(command_seconds("run", "trees", *options, "--scheduler", cluster.scheduler_address))
            each = mean(run.solve_ms or 0 for run in read_runs(Path(folder))) / 1000
        rows.append([workers, f"{each:.2f}", f"{seconds[-1]:.1f}", f"{seconds[0] / seconds[-1]:.2f}"])
    show(["Workers", "Mean solve, s", "Whole command, s", "Throughput"], rows)
