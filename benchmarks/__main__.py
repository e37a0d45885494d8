import compileall
import importlib
import os
from pathlib import Path

import click
import psutil

import mpgsd_bench
from mpgsd_bench.bench.execution.machine import this_machine

BENCHMARKS = (
    "harness",
    "accidents",
    "resuming",
    "starting",
    "published",
    "scaling",
    "certifying",
    "unplanted",
    "networks",
    "threads",
    "large_grids",
    "restoration",
    "steps",
    "cuts",
    "watching",
    "recording",
    "reading",
    "largest_model",
    "cluster",
    "gates",
)
TWO_CORES = ("accidents", "starting", "threads", "large_grids", "cluster", "gates")


@click.command(epilog=f"Names: {', '.join(BENCHMARKS)}. All of them take a few hours.")
@click.argument("names", nargs=-1, type=click.Choice(BENCHMARKS), metavar="[NAME]...")
def main(names: tuple[str, ...]) -> None:
    """Measure the figures in docs/performance.md, and print them as Markdown."""
    machine, process = this_machine(), psutil.Process()
    print(f"{machine.cpu}, {machine.cores} cores, {machine.memory_mb} MB: {machine.versions}\n")
    compileall.compile_dir(Path(mpgsd_bench.__file__).parent, quiet=1)  # as pip does, but not for an editable install
    cores = process.cpu_affinity() if hasattr(os, "sched_setaffinity") else None
    for name in names or BENCHMARKS:
        if cores:
            process.cpu_affinity(cores if name in TWO_CORES else cores[-1:])
        module = importlib.import_module(f"benchmarks.{name}")
        print(f"## {name}\n\n{module.__doc__}\n", flush=True)
        module.main()


main()
