"""What the command itself costs: starting, each solve, and reading 10,000 stored runs. Medians of five."""

import tempfile
from dataclasses import replace
from itertools import cycle, product
from pathlib import Path
from statistics import median

from benchmarks.common import command_seconds, show, solve
from mpgsd_bench.bench.runs.store import RUNS, read_runs


def overhead_ms(size: str, method: str) -> float:
    """The wall time that 100 more solves add, less what they record for building and solving."""
    spent = []
    for count in (10, 110):
        with tempfile.TemporaryDirectory() as folder:
            options = "--set", "generated", "--size", size, "--method", method, "--count", count, "--results", folder
            seconds = command_seconds("run", "trees", *options)
            recorded = (ms or 0 for r in read_runs(Path(folder)) for ms in (r.solve_ms, r.build_ms, r.preprocess_ms))
            spent.append(1000 * seconds - sum(recorded))
    return (spent[1] - spent[0]) / 100


def main() -> None:
    real = solve("generated", ["trees", "general"], [], ["EXACT"], 1, 600)
    rows = [["`--help`", f"{median(command_seconds('--help') for _ in range(5)):.2f} s"]]
    for size, method in (("2x6", "GEN-P"), ("5x15", "GEN"), ("10x30", "GEN-P"), ("10x100", "EXACT")):
        rows.append(
            [
                f"Added per solve, {method} on trees {size}",
                f"{median(overhead_ms(size, method) for _ in range(5)):.1f} ms",
            ]
        )
    # Real rows with their partitions, copied to fill five methods.
    slots = product(range(42), ("GEN", "GEN-P", "EXACT", "A", "B"), real)
    runs = [
        replace(
            run,
            index=index,
            count=42,
            method=method,
            kind="formulation",
            solver="cpsat",
            solve_ms=(run.solve_ms or 0) * factor,
        )
        for (index, method, run), factor in zip(slots, cycle(range(1, 998)))
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, RUNS).write_text("".join(run.to_json() + "\n" for run in runs))
        for command in ("tables", "report"):
            seconds = median(command_seconds(command, "--results", folder) for _ in range(5))
            rows.append([f"`{command}` on {len(runs):,} rows", f"{seconds:.1f} s"])
    show(["Measure", "Result"], rows)
