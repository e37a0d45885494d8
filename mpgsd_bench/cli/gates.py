"""The regression gates: `check`, `compare` and `history`."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mpgsd_bench.cli import options
from mpgsd_bench.cli.options import PATH, POSITIVE, say
from mpgsd_bench.problem.errors import InputError

if TYPE_CHECKING:
    from mpgsd_bench.api.gates import GateResult

_WORKLOAD = (
    click.argument("kind", type=click.Choice(["trees", "general", "all"]), required=False),
    click.option("--method", "methods", multiple=True, help="A method, such as FILE.py:NAME. Repeats."),
    options.once("--set", help="A set, or a folder of your graphs, as for `run`."),
    click.option("--size", "sizes", multiple=True, help="Supply nodes x demand nodes, such as 5x15. Repeats."),
    click.option("--count", type=click.IntRange(1), help="The first N instances of each size.  [default: 40]"),
    options.once("--solver", help=f"{options.SOLVER_NAMES}."),
    click.option("--seed", "seeds", type=int, multiple=True, help="A round's seed. Repeats.  [default: 0 to 7]"),
    click.option("--time-limit", type=POSITIVE, help="Seconds per solve.  [default: 60]"),
    options.variants,
    click.option(
        "--setup",
        metavar="COMMAND",
        help="Build or install each side with this shell command, in a copy and a Python environment of its own.",
    ),
    click.option(
        "--baseline",
        type=PATH,
        default="results/baseline.json",
        show_default=True,
        help="The file that stores the workload, and what its solves needed.",
    ),
)
_json = click.option(
    "--json",
    "json_file",
    type=PATH,
    help="Write the figures as the input customSmallerIsBetter of github-action-benchmark, with the unserved demand in "
    "place of the objective.",
)


def _workload_options(command: Any) -> Any:
    for option in reversed(_WORKLOAD):
        command = option(command)
    return command


def _finish(gate: Callable[[], "GateResult"], json_file: Path | None) -> None:
    """Run a gate, print and write its report, and exit with 1 if it has failed."""
    from mpgsd_bench.formats.text import check_output, write_file

    if json_file:
        check_output(json_file)
    result = gate()
    click.echo(result.text, nl=False)
    if json_file:
        write_file(json_file, json.dumps(list(result.entries), indent=1) + "\n")
    if summary := os.environ.get("GITHUB_STEP_SUMMARY"):
        try:
            with open(summary, "a", encoding="utf-8") as file:
                file.write(f"\n{result.text}")
        except OSError as error:
            say(f"Warning: GITHUB_STEP_SUMMARY can't be written: {error.strerror}.")
    click.get_current_context().exit(int(result.has_failed))


@click.command()
@_workload_options
@click.option("--update", is_flag=True, help="Store the workload, and what it needs now, as the baseline.")
@click.option("--against", metavar="REF", help="Compare with this git commit, in wall times too.")
@click.option(
    "--fail-above",
    type=POSITIVE,
    metavar="RATIO",
    help="The highest ratio of new to old cost that passes.  [default: 1.1, or 1.2 with --against]",
)
@_json
def check(
    baseline: Path, update: bool, against: str | None, fail_above: float | None, json_file: Path | None, **workload: Any
) -> None:
    """Fail if a workload needs more work than the baseline says, or more time than at a git commit.

    The workload is the baseline's, or else the built-in one, and the argument keeps it to trees or to general graphs.
    The options of `run` change only what they name. But --set starts a new workload, and so does --method with
    --update. Paths count from the current folder. The report is Markdown, and is also appended to the file that
    GITHUB_STEP_SUMMARY names.

    Exits with 0 if nothing has regressed. Exits with 1 if something has, or if a solve has no partner, has failed or
    has hit a limit. Exits with 2 if the gate can't judge, as when both sides would run the same code.
    """
    from mpgsd_bench.api import gates

    if update and against is not None:
        raise InputError("--update writes a baseline, and --against uses none. Leave one of them out.")
    if update:
        _finish(lambda: gates.update_baseline(baseline, workload, say), json_file)
    elif against is None:
        _finish(lambda: gates.check_baseline(baseline, workload, fail_above, say), json_file)
    else:
        _finish(lambda: gates.check_commit(against, baseline, workload, fail_above, say), json_file)


@click.command()
@click.argument("before", metavar="A", type=PATH)
@click.argument("after", metavar="B", type=PATH)
@click.option(
    "--fail-above",
    type=POSITIVE,
    metavar="RATIO",
    help="Exit 1 if B is significantly this much slower, serves less, or lacks solves of A.",
)
@click.option("--allow-missing", is_flag=True, help="List the solves of A that B lacks, but do not fail for them.")
@_json
def compare(before: Path, after: Path, fail_above: float | None, allow_missing: bool, json_file: Path | None) -> None:
    """Compare the wall times and objectives of two result folders, instance by instance.

    A holds the runs from before and B those from after, and ratios are B / A. Solves are paired if they have the same
    graph, method, solver, threads and seed, on the same kind of CPU. Versions and parameters may differ.

    The rules are those of `check`, with timeouts counted at the limit. A solve that timed out on both sides is named
    as not judged, and a method with only one pair fails. Nothing is solved again, so an instance that is far slower
    is only named, and with one seed a heuristic's bad luck is taken for a loss.

    Exits with 1 only under --fail-above. Exits with 2 if the folders have no solve in common, or are of different kinds
    of CPU.
    """
    from mpgsd_bench.api.gates import compare_folders

    _finish(lambda: compare_folders(before, after, fail_above, allow_missing), json_file)


@click.command()
@_workload_options
@click.option("--last", type=click.IntRange(2), default=10, show_default=True, help="How many commits.")
@click.option("--plot", type=PATH, help="Draw the figures into this .png, .svg or .pdf.")
@_json
def history(baseline: Path, last: int, plot: Path | None, json_file: Path | None, **workload: Any) -> None:
    """Show work and time over the last git commits, and name those at which they rose.

    The workload, the copies, --setup and the rules are those of `check --against`. Each commit that would fail against
    its predecessor is named. One that does not run is marked and passed over. If no single step is too large, the
    last commit is held against the first.

    This is a report, so it exits with 0 even after a rise. It exits with 2 if the workload runs on none of the
    commits, or if they would run the same code.
    """
    from mpgsd_bench.api import gates

    _finish(lambda: gates.history(last, baseline, workload, plot, say), json_file)
