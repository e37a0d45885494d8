"""The `solve` command."""

import contextlib
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mpgsd_bench.cli import options
from mpgsd_bench.cli.network import network_options, posed
from mpgsd_bench.cli.options import PATH, POSITIVE, SOLVERS, say
from mpgsd_bench.problem.errors import InputError

if TYPE_CHECKING:
    from mpgsd_bench.execution.job import Attempt, Job
    from mpgsd_bench.execution.supervisor import Supervisor
    from mpgsd_bench.problem.graph import Graph
    from mpgsd_bench.runs.record import Run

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
@options.gap
@options.param
@options.log
@network_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object per graph.")
@click.option("--output", "-o", type=PATH, help="Write the answer to this .csv, .xlsx or .graphml file.")
@click.option("--plot", type=PATH, help="Draw the answer in this .png, .pdf, .svg or .html file.")
def solve(files: tuple[Path, ...], **given: Any) -> None:
    """Solve graphs: tables, workbooks, JSON, GraphML, GML, MATPOWER cases or pandapower networks."""
    from mpgsd_bench.datasets.sets import lone_instance
    from mpgsd_bench.execution.job import to_run
    from mpgsd_bench.execution.logs import logged, open_folder
    from mpgsd_bench.execution.supervisor import Supervisor
    from mpgsd_bench.runs.machine import this_machine
    from mpgsd_bench.runs.record import FAILED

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


def _jobs(files: tuple[Path, ...], given: dict[str, Any]) -> list[tuple[Path, "Job"]]:
    """Every file is checked before any is solved."""
    from mpgsd_bench.execution.choice import single_job
    from mpgsd_bench.execution.job import Limits
    from mpgsd_bench.formats.files import reading
    from mpgsd_bench.methods import method_for
    from mpgsd_bench.mip.solvers import split_parameters
    from mpgsd_bench.runs.machine import this_machine
    from mpgsd_bench.solving.settings import Settings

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
        graph = posed(path, given)
        with reading(path):
            job = single_job(graph, method, given["solver"], settings, limits)
        jobs += [(path, replace(job, settings=replace(settings, seed=seed))) for seed in dict.fromkeys(given["seeds"])]
    return jobs


def _check_outputs(jobs: list[tuple[Path, "Job"]], output: Path | None, plot: Path | None) -> None:
    if (plot or output) and len(jobs) > 1:
        raise InputError(f"{'--plot draws' if plot else '--output holds'} one graph. Name one file and one seed.")
    if plot:
        from mpgsd_bench.answers.drawing import check_drawable

        check_drawable(jobs[0][1].graph, plot)
    if output:
        from mpgsd_bench.answers.sheets import check_writable
        from mpgsd_bench.formats.files import files_of

        check_writable(output, files_of(jobs[0][0]))


def _hand_over(graph: "Graph", run: "Run", given: dict[str, Any]) -> None:
    from mpgsd_bench.answers.plan import Plan
    from mpgsd_bench.answers.solution import describe, headline, notes
    from mpgsd_bench.cli.progress import news

    plan = None
    if run.partition is not None:
        plan = Plan(graph, run.partition, run.feeds, [headline(graph, run), *notes(graph)])
    click.echo(run.to_json() if given["as_json"] else describe(graph, run, plan))
    for message in filter(None, [*notes(graph) * given["as_json"], news(run)]):
        say(message)
    if plan and given["output"]:
        from mpgsd_bench.answers.sheets import write_answer

        say(f"Saved as {' and '.join(map(str, write_answer(graph, plan, given['output'])))}")
    if plan and given["plot"]:
        from mpgsd_bench.answers.drawing import draw
        from mpgsd_bench.answers.scene import Scene

        draw(Scene(graph, run, plan), given["plot"])


def _watched(supervisor: "Supervisor", job: "Job") -> tuple["Attempt", bool]:
    """Solve, showing improvements. On Ctrl-C the attempt is the best so far, if there is one."""
    from mpgsd_bench.answers.solution import standing
    from mpgsd_bench.execution.job import judge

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
