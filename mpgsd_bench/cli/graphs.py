"""The commands for a user's own graphs: `solve`, `verify` and `export`."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mpgsd_bench.cli import options
from mpgsd_bench.cli.options import PATH, POSITIVE, SOLVERS, say
from mpgsd_bench.problem.errors import InputError, InvalidPartition, printable

if TYPE_CHECKING:
    from mpgsd_bench.campaign.job import Attempt, Job
    from mpgsd_bench.campaign.supervisor import Supervisor

_PROGRESS_AFTER_MS = 200


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@click.option("--method", default="auto", show_default=True, help="auto is EXACT, or GEN-P with --solver.")
@click.option("--solver", type=click.Choice(["auto", *SOLVERS]), help="For a formulation.")
@click.option("--time-limit", type=POSITIVE, default=600, show_default=True, help="Seconds per graph.")
@options.build_limit
@options.memory_limit
@options.threads
@options.seed
@options.param
@options.log
@options.encoding
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object per graph.")
@click.option("--plot", type=PATH, help="Draw the partition in this PNG, PDF or SVG file.")
def solve(files: tuple[Path, ...], as_json: bool, plot: Path | None, **given: Any) -> None:
    """Solve graphs: JSON, GraphML, or folders with nodes.csv and edges.csv."""
    from mpgsd_bench.campaign.job import Limits, to_run
    from mpgsd_bench.campaign.logs import logged, open_folder
    from mpgsd_bench.campaign.machine import this_machine
    from mpgsd_bench.campaign.plan import single_job
    from mpgsd_bench.campaign.record import FAILED
    from mpgsd_bench.campaign.supervisor import Supervisor
    from mpgsd_bench.cli.progress import news
    from mpgsd_bench.datasets.sets import lone_instance
    from mpgsd_bench.formats.files import load, reading
    from mpgsd_bench.methods import method_for
    from mpgsd_bench.mip.outcome import Settings
    from mpgsd_bench.mip.solvers import split_parameters
    from mpgsd_bench.reports.solution import describe

    method = method_for(given["method"], given["solver"])
    settings = Settings(given["time_limit"], given["threads"], parameters=split_parameters(given["parameters"]))
    limits = Limits(given["build_limit"], given["memory_limit"])
    if method.kind == "formulation" and given["solver"] in (None, "auto", "cplex"):
        options.explain_cplex(this_machine())
    if given["log"] and method.kind != "formulation":
        raise InputError(f"--log is for the solver of a formulation, and {method.name} has none. Add --solver.")
    jobs = []
    for path in files:  # every file is checked before any is solved
        graph = load(path, encoding=given["encoding"])
        with reading(path):
            job = single_job(graph, method, given["solver"], settings, limits)
        jobs += [(path, replace(job, settings=replace(settings, seed=seed))) for seed in dict.fromkeys(given["seeds"])]
    if plot:
        from mpgsd_bench.reports import drawing

        if len(jobs) > 1:
            raise InputError("--plot draws one graph. Name one file and one seed.")
        drawing.check_drawable(jobs[0][1].graph, plot)
    failed, logs = False, open_folder(given["log"]) if given["log"] else None
    with contextlib.closing(Supervisor()) as supervisor:
        for path, job in jobs:
            instance = lone_instance(job.graph, str(path))
            attempt, interrupted = _watched(supervisor, logged(job, instance, logs))
            run = to_run(instance, 1, job, attempt, this_machine())
            click.echo(run.to_json() if as_json else describe(job.graph, run))
            if message := news(run):
                say(message)
            if plot and run.partition is not None:
                drawing.draw(job.graph, run, plot)
            if interrupted:
                raise KeyboardInterrupt
            failed |= run.status in (*FAILED, "memory")
    click.get_current_context().exit(int(failed))


def _watched(supervisor: "Supervisor", job: "Job") -> tuple["Attempt", bool]:
    """Solve, showing improvements. On Ctrl-C the attempt is the best so far, if there is one."""
    from mpgsd_bench.campaign.job import judge
    from mpgsd_bench.reports.solution import standing

    best = None

    def watch(attempt: "Attempt") -> None:
        nonlocal best
        best = attempt
        if (elapsed := attempt.solve_ms or 0) >= _PROGRESS_AFTER_MS:
            verdict = judge(job, attempt)
            say(f"{elapsed / 1000:7.1f} s  {standing(verdict.objective or 0, verdict.bound)}")

    try:
        return supervisor.run(job, watch=watch), False
    except KeyboardInterrupt:
        if best is None:
            raise
        return replace(best, failure="timeout", reason="interrupted"), True


@click.command()
@click.argument("file", type=PATH)
@click.argument("solution", type=click.Path(path_type=Path, allow_dash=True))
@options.encoding
def verify(file: Path, solution: Path, encoding: str | None) -> None:
    """Check a partition from any source.

    SOLUTION is what `solve --json` prints, a file of stored runs, or {"supply id": [demand ids]}.
    """
    from mpgsd_bench.formats.files import load
    from mpgsd_bench.formats.solutions import check_claim, read_claims

    graph = load(file, encoding=encoding)
    try:
        served = max(check_claim(graph, claim) for claim in read_claims(solution, graph, encoding))
    except InvalidPartition as error:
        click.echo(f"Invalid: {printable(error)}.")
        click.get_current_context().exit(1)
    click.echo(f"Valid: the partition serves {served} of a total demand of {graph.total_demand}.")


@click.command()
@click.argument("file", type=PATH)
@click.option("--method", default="GEN-P", show_default=True, help="GEN, TRE-P, GEN-P or your formulation.")
@click.option("--format", "form", type=click.Choice(["lp", "mps"]), help="[default: by --output, or lp]")
@click.option("--output", "-o", type=PATH, help="[default: standard output]")
@options.encoding
def export(file: Path, method: str, form: str | None, output: Path | None, encoding: str | None) -> None:
    """Write a formulation of a graph as LP or MPS."""
    from mpgsd_bench.formats.files import load, reading
    from mpgsd_bench.formats.text import write_file
    from mpgsd_bench.methods import NATIVE, check_applies, find_method
    from mpgsd_bench.methods.formulation import named_model
    from mpgsd_bench.mip.export import model_text

    formulation, graph = find_method(method), load(file, encoding=encoding)
    with reading(file):
        check_applies(formulation, graph, NATIVE)
        model = named_model(formulation, graph)
    text = model_text(model, graph, form or ("mps" if output and output.suffix.lower() == ".mps" else "lp"))
    if output:
        write_file(output, text)
    else:
        click.echo(text, nl=False)
