"""The memory for going on with a campaign, in a folder with ten times the reference runs, each under its own seeds."""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from benchmarks.common import show
from mpgsd_bench.bench.runs.store import RUNS, read_runs

COPIES = 10
PLAN = "run trees --set generated --size 2x6 --method GEN-P --count 3"


def write_copies(folder: Path) -> int:
    runs = read_runs(Path("results/reference"))
    with (folder / RUNS).open("w") as file:
        for copy in range(COPIES):
            file.writelines(f"{replace(run, seed=run.seed + 10 * copy).to_json()}\n" for run in runs)
    return COPIES * len(runs)


def peak_mb_and_seconds(folder: Path, python: str = sys.executable) -> tuple[int, float]:
    """Of the command's own process. The seconds are CPU time."""
    command = [python, "-P", "-m", "mpgsd_bench", *PLAN.split(), "--results", str(folder)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return usage.ru_maxrss >> 10, usage.ru_utime + usage.ru_stime


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = write_copies(Path(folder))
        megabytes, seconds = peak_mb_and_seconds(Path(folder))
    show(["Rows", "Peak memory", "CPU time"], [[f"{rows:,}", f"{megabytes:,} MB", f"{seconds:.0f} s"]])
