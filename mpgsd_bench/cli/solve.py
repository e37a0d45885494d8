"""The `solve` command: its options, and how each answer is printed. `api/solve_files.py` does the work."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from mpgsd_bench.cli import options
from mpgsd_bench.cli.network import with_network_options
from mpgsd_bench.cli.options import PATH, say

if TYPE_CHECKING:
    from mpgsd_bench.api.network import NetworkOptions
    from mpgsd_bench.bench.runs.record import Run
    from mpgsd_bench.networks.answers.plan import Plan
    from mpgsd_bench.problem.graph import Graph


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@click.option(
    "--method",
    default="auto",
    show_default=True,
    help="A built-in method such as GEN-P or ACO, or FILE.py:NAME. auto is EXACT, or GEN-P if a solver is named.",
)
@options.once("--solver", help=f"For a formulation: {options.SOLVER_NAMES}.")
@click.option("--time-limit", type=float, default=600, show_default=True, help="Seconds for each graph.")
@options.build_limit
@options.memory_limit
@options.threads
@options.seed
@options.gap
@options.param
@options.log
@with_network_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each graph.")
@click.option("--output", "-o", type=PATH, help="Write the answer to this .csv, .xlsx or .graphml file.")
@click.option("--plot", type=PATH, help="Draw the answer in this .png, .pdf, .svg or .html file.")
@click.option("--certificate", type=PATH, help="Write a proof of optimality to this file, for `verify`.")
def solve(
    files: tuple[Path, ...],
    method: str,
    solver: str | None,
    time_limit: float,
    build_limit: float,
    memory_limit: int | None,
    threads: int | None,
    seeds: tuple[int, ...],
    gap: float,
    parameters: tuple[str, ...],
    log: Path | None,
    network: "NetworkOptions",
    as_json: bool,
    output: Path | None,
    plot: Path | None,
    certificate: Path | None,
) -> None:
    """Solve graphs: tables, workbooks, JSON, GraphML, GML, MATPOWER cases or pandapower networks.

    Each FILE is solved once for each seed, and its verified partition is printed. On Ctrl-C the best answer so far is
    printed and saved. --output, --plot and --certificate take one file and one seed.

    The exit code is 0 even if time ran out. It is 1 if a solve failed, gave an invalid answer or ran out of memory, or
    if a certificate was asked for and none could be made. It is 2 on bad input, and 130 after Ctrl-C.
    """
    from mpgsd_bench.api.solve_files import solve_files
    from mpgsd_bench.bench.execution.job import Limits
    from mpgsd_bench.bench.runs.record import FAILED
    from mpgsd_bench.cli.news import news
    from mpgsd_bench.methods.solving.settings import Settings, split_parameters
    from mpgsd_bench.networks.answers.solution import SolvedGraph, describe, notes
    from mpgsd_bench.problem.certificates import NoProof

    def show(graph: "Graph", run: "Run", plan: "Plan | None") -> None:
        if as_json:
            click.echo(run.to_json())
            for note in notes(graph):
                say(note)
        else:
            click.echo(describe(graph, SolvedGraph.of(run), plan))
        if message := news(run):
            say(message)

    pairs = split_parameters(parameters)
    threads = 1 if threads is None else threads
    settings = [
        Settings(time_limit, threads=threads, seed=seed, parameters=pairs, gap=gap, is_benchmark=False)
        for seed in dict.fromkeys(seeds)
    ]
    try:
        runs = solve_files(
            files,
            network,
            settings,
            Limits(build_limit, memory_limit),
            method=method,
            solver=solver,
            log=log,
            output=output,
            plot=plot,
            certificate=certificate,
            say=say,
            show=show,
        )
    except NoProof as error:
        say(f"No certificate was written: {error}. Any claim of optimality above is only the method's word.")
        click.get_current_context().exit(1)
    if any(run.status in (*FAILED, "memory") for run in runs):
        click.get_current_context().exit(1)
