"""The `run` command."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mpgsd_bench.cli import options
from mpgsd_bench.cli.options import PATH, say

if TYPE_CHECKING:
    from mpgsd_bench.api.run import RunOutcome
    from mpgsd_bench.bench.reports.summary import Table
    from mpgsd_bench.bench.runs.record import Run


@click.command()
@options.kind
@click.option(
    "--size", "sizes", multiple=True, help="Supply nodes x demand nodes, such as 5x15. Repeats.  [default: all 24]"
)
@click.option(
    "--method",
    "methods",
    multiple=True,
    help="GEN, TRE-P, GEN-P, EXACT, GREEDY, ACO, FILE.py:NAME, FILE.py:NAME(a=1) or an entry point. Repeats.  "
    "[default: the paper's and EXACT]",
)
@click.option("--count", type=int, help="Solve the first N instances of each size.  [default: 40]")
@click.option(
    "--solver",
    default="auto",
    show_default=True,
    help=f"The solver of the formulations: {options.SOLVER_NAMES}.",
)
@click.option("--time-limit", type=float, help="Seconds per solve.  [default: 600]")
@options.build_limit
@options.memory_limit
@options.threads
@options.seed
@options.variants
@options.gap
@options.param
@options.log
@click.option("--relaxation", is_flag=True, help="Also solve each model's LP relaxation, outside the timing.")
@click.option("--permute", is_flag=True, help="Let the seed shuffle the order of the nodes too.")
@click.option("--jobs", type=int, default=1, show_default=True, help="How many solves run at once.")
@click.option("--scheduler", metavar="ADDRESS", help="Solve on this Dask cluster.")
@click.option("--quick", is_flag=True, help="Solve 3 instances for 10 s each, with formulations on easy sizes only.")
@click.option("--no-skip", is_flag=True, help="After a timeout, still solve the other instances of that size.")
@click.option(
    "--skip-larger",
    is_flag=True,
    help="If a size that the paper could not solve times out here too, skip the larger such sizes that have as many "
    "demand nodes per supply.",
)
@click.option("--only-admitted", is_flag=True, help="Leave out the instances that the solver's licence refuses.")
@click.option("--any-cpu", is_flag=True, help="Keep the cells that were finished on another kind of CPU.")
@click.option("--redo-starved", is_flag=True, help="Solve again where wall time was well above CPU time.")
@click.option("--dry-run", is_flag=True, help="List what would be solved.")
@click.option(
    "--set",
    "set_name",
    default="auto",
    show_default=True,
    help="auto, published, generated, unplanted, feeders, grids, or a folder of your graphs.",
)
@click.option(
    "--case", "cases", multiple=True, metavar="NAME", help="A case of the set grids, such as case118_ieee. Repeats."
)
@click.option("--max-buses", type=click.IntRange(1), help="The largest case of the set grids.  [default: 2000]")
@options.source
@options.encoding
@options.instances
@click.option("--results", type=PATH, default="results", show_default=True, help="Where runs are stored.")
@click.option(
    "--reference", type=PATH, metavar="DIR", help="Check the runs against these reference runs, and print their tables."
)
def run(**arguments: Any) -> None:
    """Solve what is not yet stored, then print the tables.

    trees is the paper's Table 1, and general is its Table 2. Ctrl-C stops, and the same command goes on.
    """
    from mpgsd_bench.api.run import RunOptions, run_campaign
    from mpgsd_bench.cli.progress import PrintedProgress, plan_lines

    options.collect_seldom()
    chosen = RunOptions(**arguments)
    with PrintedProgress(chosen) as progress:
        outcome = run_campaign(chosen, progress)
    if chosen.dry_run:
        click.echo("\n".join(plan_lines(outcome.campaign)))
        return
    for table in outcome.tables:
        unsaid = [run for run in table.failures if run.key not in progress.failures_said]
        _print_table(table, unsaid, chosen.quick)
    _print_remarks(outcome)
    if outcome.interrupted:
        raise KeyboardInterrupt
    agrees = _print_reference(outcome, chosen.reference) if chosen.reference else True
    click.get_current_context().exit(int(bool(outcome.failures) or not agrees))


def _print_table(table: "Table", failures: list["Run"], quick: bool) -> None:
    """A quick run has no formulation on most sizes. EXACT's times there are saved, and printed as one sentence."""
    from mpgsd_bench.bench.reports.tables import main_grids
    from mpgsd_bench.bench.reports.tables.times import in_one_sentence
    from mpgsd_bench.display.grid import as_text

    rest = table.by_solver.get("")
    if not (quick and rest and table.formulations and not table.heuristics):
        click.echo("\n".join(map(as_text, main_grids(table, failures))))
        return
    click.echo("\n".join(map(as_text, main_grids(table.only(table.solvers), failures))))
    click.echo(f"{in_one_sentence(table.only(set(table.sizes) - set(table.solvers)))}\n")


def _print_remarks(outcome: "RunOutcome") -> None:
    from mpgsd_bench.bench.reports.tables.notes import hints

    for run in outcome.refuted:
        say(f"{run.label}: {run.status}: {run.reason}")
    for hint in hints(outcome.tables):
        say(hint)
    for path in outcome.saved:
        say(f"Saved as {path}.txt, .md and .csv")


def _print_reference(outcome: "RunOutcome", folder: Path) -> bool:
    """Returns whether the optima agree."""
    from mpgsd_bench.bench.reports.reference import against_reference, reference_answer, reference_grids
    from mpgsd_bench.display.grid import WIDTH, as_text

    lines, agrees = against_reference(outcome.runs, outcome.reference)
    click.echo("\n".join(["", "The runs above, against the reference runs:", *(f"  {line}" for line in lines), ""]))
    click.echo("\n".join(map(as_text, reference_grids(outcome.reference))))
    answer = f"By the shipped reference runs: {reference_answer(outcome.reference)}"
    click.echo(textwrap.fill(answer, WIDTH, break_on_hyphens=False))
    say(f"For the paper's own figures and the evidence, run: mpgsd-bench tables --paper --results {folder}")
    return agrees
