"""The regression gates: `check` and `compare`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from mpgsd_bench.cli.options import PATH, POSITIVE, say

if TYPE_CHECKING:
    from mpgsd_bench.api.gates import GateResult


def _finish(result: "GateResult") -> None:
    for run in result.unsolved:
        say(f"Failed: {run.label}: {run.status}: {run.reason}")
    click.echo(result.text, nl=False)
    click.get_current_context().exit(int(result.has_failed))


@click.command()
@click.option("--baseline", type=PATH, default="results/baseline.json", show_default=True)
@click.option("--update", is_flag=True, help="Rewrite the baseline with what is measured now.")
def check(baseline: Path, update: bool) -> None:
    """Measure a small fixed workload, and fail if it needs more work than the baseline."""
    from mpgsd_bench.api.gates import check_work

    _finish(check_work(baseline, update, on_start=lambda: say("Solving the fixed workload.")))


@click.command()
@click.argument("before", metavar="A", type=PATH)
@click.argument("after", metavar="B", type=PATH)
@click.option(
    "--fail-above",
    type=POSITIVE,
    metavar="RATIO",
    help="Exit 1 if B is significantly this much slower, or serves less.",
)
def compare(before: Path, after: Path, fail_above: float | None) -> None:
    """Compare the wall times and objectives of two result folders, instance by instance. Ratios are B / A."""
    from mpgsd_bench.api.gates import compare_folders

    _finish(compare_folders(before, after, fail_above))
