"""The `run` command: it gathers its options, calls `run_campaign`, and prints the outcome."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mpgsd_bench.cli import options
from mpgsd_bench.cli.options import PATH, say

if TYPE_CHECKING:
    from mpgsd_bench.api.certify import Certified
    from mpgsd_bench.api.run import RunOutcome
    from mpgsd_bench.bench.campaign.options import RunOptions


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
    "--index",
    "indices",
    type=int,
    multiple=True,
    metavar="N",
    help="Solve only instance N of each size, and print a line for each solve. Repeats.",
)
@options.once("--solver", default="auto", help=f"The solver of the formulations: {options.SOLVER_NAMES}.")
@click.option(
    "--as-paper",
    is_flag=True,
    help="The paper's own protocol: its instances and formulations, on CPLEX at its default settings on every core, "
    "up to 32.",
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
@click.option("--certify", is_flag=True, help="Keep a certificate of each optimum, for `verify --results`.")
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
@click.option(
    "--only-admitted",
    is_flag=True,
    help="With --solver cplex, leave out the instances that its licence refuses. Their cell is marked as a subset.",
)
@click.option(
    "--any-cpu",
    is_flag=True,
    help="Keep the cells that were finished on another kind of CPU. An unfinished one starts again.",
)
@click.option("--redo-starved", is_flag=True, help="Solve again where wall time was well above CPU time.")
@click.option(
    "--dry-run",
    is_flag=True,
    help="List what would be solved, with each cell's expected time and the cells that the solver would refuse.",
)
@options.once(
    "--set",
    "set_name",
    default="auto",
    help="auto, published, generated, unplanted, feeders, grids, or a folder of your graphs.  [default: auto]",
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
@click.option(
    "--identify-models",
    "identifies_model",
    is_flag=True,
    hidden=True,
    help="Record each model's identity, and mark no edits.",
)
def run(**arguments: Any) -> None:
    """Solve what is not yet stored, then print the tables.

    trees is the paper's Table 1, and general is its Table 2. Ctrl-C stops, and the same command goes on.

    Exits with 1 if a solve failed or a result is contradicted, with 2 on bad input, and with 130 after Ctrl-C.
    A timeout is a result, and no failure.
    """
    from mpgsd_bench.api.run import run_campaign
    from mpgsd_bench.bench.campaign.options import RunOptions
    from mpgsd_bench.cli.progress import PrintedProgress, plan_lines

    options.collect_seldom()
    chosen = RunOptions(**arguments)
    with PrintedProgress(chosen) as progress:
        outcome = run_campaign(chosen, progress)
    if chosen.dry_run:
        click.echo("\n".join(plan_lines(outcome.campaign, outcome.refused)))
        return
    for refuted in outcome.refuted:
        say(f"{refuted.label}: {refuted.status}: {refuted.reason}")
    for path in outcome.saved:
        say(f"Saved as {path}.txt, .md and .csv")
    output = outcome.report(progress.failures_said)
    click.echo(output.text, nl=False)
    for remark in output.remarks:
        say(remark)
    if outcome.reference:
        say(f"For the evidence, run: mpgsd-bench tables --paper --detail --results {chosen.reference}")
    if outcome.interrupted:
        say(_how_to_go_on(chosen, outcome))
        click.get_current_context().exit(130)
    if outcome.certified:
        _say_what_is_certified(outcome.certified, chosen.results)
    has_failed = bool(outcome.failures) or output.has_contradiction
    click.get_current_context().exit(1 if has_failed else 0)


def _how_to_go_on(chosen: "RunOptions", outcome: "RunOutcome") -> str:
    if not outcome.runs:
        return "Interrupted before any solve had ended. The same command starts again."
    command = ["mpgsd-bench", "tables", chosen.kind]
    if chosen.results != Path("results"):
        command += ["--results", str(chosen.results)]
    return (
        "Interrupted. Every solve that had ended is stored, and the same command goes on from there. "
        f"To print the table so far again, run: {shlex.join(command)}"
    )


def _say_what_is_certified(found: "Certified", results: Path) -> None:
    for line in found.without:
        say(f"No certificate for {line}.")
    rest = " The others rest on the method's word." if found.without else ""
    say(f"Optima with a certificate in {results}: {found.count} of {found.count + len(found.without)}.{rest}")
