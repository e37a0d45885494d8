"""What the benchmarks share: solving through the real harness, and timing whole commands."""

import math
import multiprocessing
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import geometric_mean
from typing import TypeVar

from tabulate import tabulate

from mpgsd_bench.bench.campaign.options import RunOptions
from mpgsd_bench.bench.campaign.plan import Planner
from mpgsd_bench.bench.campaign.runner import Campaign
from mpgsd_bench.bench.execution.pool import LocalPool
from mpgsd_bench.bench.runs.record import Run

T = TypeVar("T")
INSTANCES = Path("instances")


def solve(
    set_name: str,
    kinds: Sequence[str],
    sizes: Sequence[str],
    methods: Sequence[str],
    count: int,
    time_limit: float,
    solver: str = "auto",
) -> list[Run]:
    """Every solve, with no skipping and nothing reused."""
    options = RunOptions(
        kind=kinds[0] if len(kinds) == 1 else "all",
        set_name=set_name,
        sizes=sizes,
        count=count,
        source=os.environ.get("MPGSD_SOURCE"),
        instances=INSTANCES,
        methods=methods,
        solver=solver,
        time_limit=time_limit,
        no_skip=True,
    )
    pool = LocalPool(1)
    try:
        campaign = Campaign(Planner(options, pool.machine()).cells(), options, pool.machine())
        campaign.solve(pool, lambda run: None)
    finally:
        pool.close()
    return campaign.runs


def command_seconds(*arguments: object) -> float:
    """The wall time of one whole `mpgsd-bench` command."""
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "mpgsd_bench", *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - start


def in_new_process(function: Callable[..., T], *arguments: object) -> T:
    """So that peak memory is the function's own."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_mb() -> int:
    """Of this process, on Linux. `ru_maxrss` would count the peak of the process that started it."""
    [kilobytes] = re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())
    return int(kilobytes) >> 10


def mean_ratio(ratios: Sequence[float], digits: int = 2) -> str:
    """The geometric mean, with its 95% interval."""
    from scipy import stats  # only here, since other benchmarks measure their own peak memory

    low, high = stats.ttest_1samp([math.log(ratio) for ratio in ratios], 0).confidence_interval()
    return f"{geometric_mean(ratios):.{digits}f} ({math.exp(low):.{digits}f} to {math.exp(high):.{digits}f})"


def show(headers: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(tabulate(rows, headers, tablefmt="github", disable_numparse=True), end="\n\n", flush=True)
