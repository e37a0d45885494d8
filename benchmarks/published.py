"""EXACT on all 1,920 published instances, against `json.loads` on the same files. Medians of three."""

import json
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.common import INSTANCES, command_seconds, show, solve
from mpgsd_bench.bench.instances.published import digests
from mpgsd_bench.bench.runs.store import read_runs


def main() -> None:
    solve("published", ["general"], ["2x6"], ["EXACT"], 1, 600)  # fetches and compiles
    texts = [(INSTANCES / "published" / name).read_text() for name in digests()]
    rounds = []
    for _ in range(3):
        start = time.perf_counter()
        for text in texts:
            json.loads(text)
        parsing = time.perf_counter() - start
        with tempfile.TemporaryDirectory() as folder:
            options = "--set", "published", "--instances", INSTANCES, "--results", folder
            whole = command_seconds("run", "all", "--method", "EXACT", *options)
            runs = read_runs(Path(folder))
        times = [(run.solve_ms or 0) / 1000 for run in runs]
        proven = sum(run.status == "optimal" for run in runs)
        rounds.append((proven, parsing, sum(times), sum(times) / parsing, max(times), whole, whole / parsing))
    proven, parsing, solving, solving_ratio, slowest, whole, whole_ratio = map(median, zip(*rounds, strict=True))
    rows = [
        ["Proven optimal", f"{proven:,} of {len(texts):,}", ""],
        ["`json.loads`", f"{parsing:.2f} s", "1"],
        ["Sum of `solve_ms`", f"{solving:.2f} s", f"{solving_ratio:.1f}"],
        ["Slowest instance", f"{slowest:.3f} s", ""],
        ["Whole command", f"{whole:.1f} s", f"{whole_ratio:.1f}"],
    ]
    show(["Measure", "Result", "Times `json.loads`"], rows)
