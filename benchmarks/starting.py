"""How long EXACT takes to start: `solve` on the town example as a whole command, and the first compile."""

import os
import subprocess
import sys
import tempfile
import time
from statistics import median

import psutil

from benchmarks.common import command_seconds, show

ROUNDS = 15
COMPILING = "from mpgsd_bench.methods.exact.loading import warm_up; warm_up()"


def python_seconds(program: str, **environment: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", program], env={**os.environ, **environment}, check=True, capture_output=True)
    return time.perf_counter() - start


def measure() -> list[str]:
    pairs = [
        (command_seconds("solve", "instances/examples/town"), python_seconds("import numpy, numba"))
        for _ in range(ROUNDS)
    ]
    solving, importing = map(median, zip(*pairs, strict=True))
    with tempfile.TemporaryDirectory() as empty:
        compiling = python_seconds(COMPILING, NUMBA_CACHE_DIR=empty)
    return [f"{solving:.2f}", f"{importing:.2f}", f"{median(a / b for a, b in pairs):.1f}", f"{compiling:.0f}"]


def main() -> None:
    python_seconds(COMPILING)
    rows = [["All", *measure()]]
    if hasattr(os, "sched_setaffinity"):
        psutil.Process().cpu_affinity(psutil.Process().cpu_affinity()[-1:])
        rows.append(["One", *measure()])
    show(["Cores", "`solve`, s", "`import numpy, numba`, s", "Median ratio", "First compile, s"], rows)
