"""The regression gates: against a baseline of deterministic work, and between two folders of runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.bench.gates.baseline import against_baseline, check_comparable, read_baseline, write_baseline
from mpgsd_bench.bench.gates.timing import compare_times
from mpgsd_bench.bench.gates.workload import expected_versions, measure
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.bench.runs.store import read_folders
from mpgsd_bench.display.grid import as_markdown
from mpgsd_bench.formats.text import check_output
from mpgsd_bench.problem.errors import InputError


@dataclass(frozen=True)
class GateResult:
    """`unsolved` are solves of the workload that ended without a proof, in which case there is no `text`."""

    text: str
    has_failed: bool
    unsolved: Sequence[Run] = ()


def check_work(baseline: Path, update: bool, on_start: Callable[[], None]) -> GateResult:
    """With `update`, the baseline is written and not judged."""
    if update:
        check_output(baseline)
    before = [] if update else read_baseline(baseline)
    check_comparable(before, expected_versions(this_machine()), baseline)
    on_start()
    now = measure()
    if unsolved := [run for run in now if run.status != "optimal"]:
        return GateResult("", True, unsolved)
    if update:
        write_baseline(baseline, now)
        return GateResult(f"Wrote {len(now)} solves to {baseline}.\n", False)
    grid, regressed = against_baseline(before, now)
    return GateResult(as_markdown(grid), regressed)


def compare_folders(before: Path, after: Path, fail_above: float | None) -> GateResult:
    if fail_above is not None and fail_above < 1:
        raise InputError(f"--fail-above {fail_above:g} is not a slowdown. Give a ratio, such as 1.2 for 20%.")
    grid, regressed = compare_times(read_folders([before]), read_folders([after]), fail_above)
    return GateResult(as_markdown(grid), regressed)
