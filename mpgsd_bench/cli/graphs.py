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
    from mpgsd_bench.campaign.record import Run
    from mpgsd_bench.campaign.supervisor import Supervisor
    from mpgsd_bench.problem.graph import Graph

_PROGRESS_AFTER_MS = 200
_NOT_MODELS = (
    ".csv",
    ".tsv",
    ".xlsx",
    ".xls",
    ".ods",
    ".json",
    ".graphml",
    ".gml",
    ".xml",
    ".m",
    ".html",
    ".png",
    ".pdf",
    ".svg",
)


def _network_options(command: Any) -> Any:
    """What `_posed` reads."""
    for option in (
        click.option("--all-lines", is_flag=True, help="Also use a grid's lines that are out of service."),
        click.option(
            "--supply",
            "supplies",
            multiple=True,
            metavar="ID=VALUE",
            help="Set a capacity, or add a supply at a node. Repeats.",
        ),
        click.option(
            "--without-edge", "without_edges", nargs=2, multiple=True, metavar="A B", help="Take a line out. Repeats."
        ),
        click.option("--without", multiple=True, metavar="NODE", help="Take a node out, as after a fault. Repeats."),
        options.variants,
        options.encoding,
    ):
        command = option(command)
    return command


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
@click.option("--method", default="auto", show_default=True, help="auto is EXACT, or GEN-P with --solver.")
@click.option("--solver", type=click.Choice(["auto", *SOLVERS]), help="For a formulation.")
@click.option("--time-limit", type=POSITIVE, default=600, show_default=True, help="Seconds per graph.")
@options.build_limit
@options.memory_limit
@options.threads
@options.seed
@options.gap
@options.param
@options.log
@_network_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object per graph.")
@click.option("--output", "-o", type=PATH, help="Write the answer to this .csv, .xlsx or .graphml file.")
@click.option("--plot", type=PATH, help="Draw the answer in this .png, .pdf, .svg or .html file.")
def solve(files: tuple[Path, ...], **given: Any) -> None:
    """Solve graphs: tables, workbooks, JSON, GraphML, GML, MATPOWER cases or pandapower networks."""
    from mpgsd_bench.campaign.job import to_run
    from mpgsd_bench.campaign.logs import logged, open_folder
    from mpgsd_bench.campaign.machine import this_machine
    from mpgsd_bench.campaign.record import FAILED
    from mpgsd_bench.campaign.supervisor import Supervisor
    from mpgsd_bench.datasets.sets import lone_instance

    jobs = _jobs(files, given)
    _check_outputs(jobs, given["output"], given["plot"])
    failed, logs = False, open_folder(given["log"]) if given["log"] else None
    with contextlib.closing(Supervisor()) as supervisor:
        for path, job in jobs:
            instance = lone_instance(job.graph, str(path))
            attempt, interrupted = _watched(supervisor, logged(job, instance, logs))
            run = to_run(instance, 1, job, attempt, this_machine())
            _hand_over(job.graph, run, given)
            if interrupted:
                raise KeyboardInterrupt
            failed |= run.status in (*FAILED, "memory")
    click.get_current_context().exit(int(failed))


def _posed(path: Path, given: dict[str, Any]) -> "Graph":
    """The graph in a file, as the options change it."""
    from mpgsd_bench.formats.draft import warn_of_unused
    from mpgsd_bench.formats.files import load, reading
    from mpgsd_bench.formats.what_if import WhatIf

    graph = load(path, encoding=given["encoding"])
    with reading(path):
        what_if = WhatIf(*(given[name] for name in ("without", "without_edges", "supplies", "all_lines")))
        graph = what_if.applied(graph).posing(options.variant(given))
    warn_of_unused(graph, path)
    return graph


def _jobs(files: tuple[Path, ...], given: dict[str, Any]) -> list[tuple[Path, "Job"]]:
    """Every file is checked before any is solved."""
    from mpgsd_bench.campaign.job import Limits
    from mpgsd_bench.campaign.machine import this_machine
    from mpgsd_bench.campaign.plan import single_job
    from mpgsd_bench.formats.files import reading
    from mpgsd_bench.methods import method_for
    from mpgsd_bench.mip.outcome import Settings
    from mpgsd_bench.mip.solvers import split_parameters

    method = method_for(given["method"], given["solver"], options.variant(given))
    settings = Settings(
        given["time_limit"],
        given["threads"],
        parameters=split_parameters(given["parameters"]),
        gap=given["gap"],
        is_benchmark=False,
    )
    limits = Limits(given["build_limit"], given["memory_limit"])
    if method.kind == "formulation" and given["solver"] in (None, "auto", "cplex"):
        options.explain_cplex(this_machine())
    if given["log"] and method.kind != "formulation":
        raise InputError(f"--log is for the solver of a formulation, and {method.name} has none. Add --solver.")
    jobs = []
    for path in files:
        graph = _posed(path, given)
        with reading(path):
            job = single_job(graph, method, given["solver"], settings, limits)
        jobs += [(path, replace(job, settings=replace(settings, seed=seed))) for seed in dict.fromkeys(given["seeds"])]
    return jobs


def _check_outputs(jobs: list[tuple[Path, "Job"]], output: Path | None, plot: Path | None) -> None:
    if (plot or output) and len(jobs) > 1:
        raise InputError(f"{'--plot draws' if plot else '--output holds'} one graph. Name one file and one seed.")
    if plot:
        from mpgsd_bench.reports.drawing import check_drawable

        check_drawable(jobs[0][1].graph, plot)
    if output:
        from mpgsd_bench.formats.answer import check_writable
        from mpgsd_bench.formats.files import files_of

        check_writable(output, files_of(jobs[0][0]))


def _hand_over(graph: "Graph", run: "Run", given: dict[str, Any]) -> None:
    from mpgsd_bench.cli.progress import news
    from mpgsd_bench.problem.plan import Plan
    from mpgsd_bench.reports.solution import describe, headline, notes

    plan = None
    if run.partition is not None:
        plan = Plan(graph, run.partition, run.feeds, [headline(graph, run), *notes(graph)])
    click.echo(run.to_json() if given["as_json"] else describe(graph, run, plan))
    for message in filter(None, [*notes(graph) * given["as_json"], news(run)]):
        say(message)
    if plan and given["output"]:
        from mpgsd_bench.formats.answer import write_answer

        say(f"Saved as {' and '.join(map(str, write_answer(graph, plan, given['output'])))}")
    if plan and given["plot"]:
        from mpgsd_bench.reports.drawing import draw
        from mpgsd_bench.reports.scene import Scene

        draw(Scene(graph, run, plan), given["plot"])


def _watched(supervisor: "Supervisor", job: "Job") -> tuple["Attempt", bool]:
    """Solve, showing improvements. On Ctrl-C the attempt is the best so far, if there is one."""
    from mpgsd_bench.campaign.job import judge
    from mpgsd_bench.reports.solution import standing

    best, has_spoken = None, False

    def watch(attempt: "Attempt") -> None:
        nonlocal best, has_spoken
        best = attempt if attempt.answer.partition is not None else best
        if (elapsed := attempt.solve_ms or 0) >= _PROGRESS_AFTER_MS:
            if not has_spoken:
                say(
                    f"Solving for up to {job.settings.time_limit:g} s. Ctrl-C "
                    + ("gives the best so far." if best else "stops.")
                )
            has_spoken, verdict = True, judge(job, attempt)
            say(
                f"{elapsed / 1000:7.1f} s  "
                f"{standing(verdict.objective or 0, verdict.bound) if best else 'still solving'}"
            )

    try:
        return supervisor.run(job, watch=watch), False
    except KeyboardInterrupt:
        if best is None:
            raise
        return replace(best, failure="timeout", reason="interrupted"), True


@click.command()
@click.argument("file", type=PATH)
@click.argument("solution", type=click.Path(path_type=Path, allow_dash=True))
@_network_options
def verify(file: Path, solution: Path, **given: Any) -> None:
    """Check a partition from any source.

    SOLUTION is what `solve --json` prints, a file of stored runs, or {"supply id": [demand ids]}.
    Give the same variant and what-if options as to `solve`.
    """
    from mpgsd_bench.formats.solutions import check_claim, read_claims
    from mpgsd_bench.problem.scaling import figure

    graph, encoding = _posed(file, given), given["encoding"]
    try:
        served = max(check_claim(graph, claim) for claim in read_claims(solution, graph, encoding))
    except InvalidPartition as error:
        click.echo(f"Invalid: {printable(error)}.")
        click.get_current_context().exit(1)
    total = figure(graph.worth(int(graph.weights.sum()))) + ", weighted by priority" * graph.variant.priorities
    click.echo(f"Valid: the partition serves {figure(served)} of a total demand of {total}.")


@click.command()
@click.argument("file", type=PATH)
@click.option("--method", help="A formulation, ours or yours.  [default: GEN-P, or OUR-GEN-P for a variant]")
@click.option("--format", "form", type=click.Choice(["lp", "mps"]), help="[default: by --output, or lp]")
@click.option("--output", "-o", type=PATH, help="[default: standard output]")
@_network_options
def export(file: Path, method: str | None, form: str | None, output: Path | None, **given: Any) -> None:
    """Write a formulation of a graph as LP or MPS."""
    from mpgsd_bench.formats.files import reading
    from mpgsd_bench.formats.text import write_file
    from mpgsd_bench.methods import NATIVE, check_applies, method_for
    from mpgsd_bench.methods.formulation import named_model
    from mpgsd_bench.mip.export import model_text

    if output and output.suffix.lower() in _NOT_MODELS and not form:
        raise InputError(
            f"export writes a model as .lp or .mps, and {output} is neither. For the answer, use `solve --output`."
        )
    formulation, graph = method_for(method or "auto", "auto", options.variant(given)), _posed(file, given)
    with reading(file):
        check_applies(formulation, graph, NATIVE)
        model = named_model(formulation, graph.whole)
    text = model_text(model, graph, form or ("mps" if output and output.suffix.lower() == ".mps" else "lp"))
    if output:
        write_file(output, text)
    else:
        click.echo(text, nl=False)
