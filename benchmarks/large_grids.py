"""EXACT for 20 s on two threads, on each of PGLib's cases of 2,001 to 10,000 buses. Needs the extra `grids`."""

from pathlib import Path
from statistics import mean

from benchmarks.common import in_new_process, peak_mb, show
from mpgsd_bench import solve
from mpgsd_bench.bench.instances import grids

SECONDS = 20


def measure(path: Path) -> tuple[float, float, float]:
    answer = solve(grids.load_case(path), time_limit=SECONDS, threads=2)
    return 100 - 100 * answer.objective / (answer.bound or 1), answer.solve_ms / 1000, peak_mb()


def main() -> None:
    smaller = grids.case_files()
    cases = {name: path for name, path in grids.case_files(most_buses=10_000).items() if name not in smaller}
    rows = {name: in_new_process(measure, path) for name, path in cases.items()}
    show(
        ["Case", "Gap, %", "Seconds", "Peak memory, MB"],
        [[name, f"{gap:.2f}", f"{seconds:.1f}", f"{memory:.0f}"] for name, (gap, seconds, memory) in rows.items()],
    )
    gaps = [gap for gap, _, _ in rows.values()]
    print(f"Proven {gaps.count(0)} of {len(gaps)}; mean gap {mean(gaps):.2f}%, worst {max(gaps):.2f}%.\n", flush=True)
