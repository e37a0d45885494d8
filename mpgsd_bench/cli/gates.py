"""The regression gates: `check` and `compare`."""

from pathlib import Path

import click

from mpgsd_bench.cli.options import PATH, POSITIVE, say
from mpgsd_bench.problem.errors import InputError


@click.command()
@click.option("--baseline", type=PATH, default="results/baseline.json", show_default=True)
@click.option("--update", is_flag=True, help="Rewrite the baseline with what is measured now.")
def check(baseline: Path, update: bool) -> None:
    """Measure a small fixed workload, and fail if it needs more work than the baseline."""
    from mpgsd_bench.cli.results import report_failures
    from mpgsd_bench.display.grid import as_markdown
    from mpgsd_bench.gates import baseline as gate
    from mpgsd_bench.gates.workload import expected_versions, measure
    from mpgsd_bench.runs.machine import this_machine

    before = [] if update else gate.read_baseline(baseline)
    gate.check_comparable(before, expected_versions(this_machine()), baseline)
    say("Solving the fixed workload.")
    now = measure()
    if report_failures([run for run in now if run.status != "optimal"]):
        click.get_current_context().exit(1)
    if update:
        gate.write_baseline(baseline, now)
        click.echo(f"Wrote {len(now)} solves to {baseline}.")
        return
    grid, regressed = gate.against_baseline(before, now)
    click.echo(as_markdown(grid), nl=False)
    click.get_current_context().exit(int(regressed))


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
    from mpgsd_bench.display.grid import as_markdown
    from mpgsd_bench.gates.timing import compare_times
    from mpgsd_bench.runs.store import read_folders

    if fail_above is not None and fail_above < 1:
        raise InputError(f"--fail-above {fail_above:g} is not a slowdown. Give a ratio, such as 1.2 for 20%.")
    grid, regressed = compare_times(read_folders([before]), read_folders([after]), fail_above)
    click.echo(as_markdown(grid), nl=False)
    click.get_current_context().exit(int(regressed))
