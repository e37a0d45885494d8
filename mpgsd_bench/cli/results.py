"""The commands that read stored runs: `tables` and `report`."""

import gc
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mpgsd_bench.cli import options
from mpgsd_bench.cli.options import PATH, POSITIVE, say
from mpgsd_bench.mip.solvers import SOLVERS
from mpgsd_bench.problem.errors import InputError

if TYPE_CHECKING:
    from mpgsd_bench.reports.summary import Summary, Table
    from mpgsd_bench.runs.record import Run

_FAILURES_SHOWN = 10


def _view_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        options.variants,
        click.option("--pick", "picks", multiple=True, metavar="FIELD=VALUE", help="Choose among stored groups."),
        click.option("--solver", help=f"Show the formulations on this solver: {', '.join(SOLVERS)} or your own."),
        click.option("--method", "methods", multiple=True, metavar="NAME", help="Show these methods only. Repeats."),
        click.option("--set", "set_name", help="Show this set.  [default: the most complete]"),
        click.option("--quick", is_flag=True, help="The count and limit of `run --quick`."),
        click.option("--time-limit", type=POSITIVE, help="Count slower solves as timeouts.  [default: as run]"),
        click.option("--count", type=click.IntRange(1), help="The first N of each size.  [default: as run]"),
        click.option("--results", type=PATH, multiple=True, help="Folder of runs. Repeats.  [default: results]"),
    ):
        command = option(command)
    return command


def _summary(given: dict[str, Any]) -> "Summary":
    from mpgsd_bench.datasets.sizes import QUICK_COUNT, QUICK_TIME_LIMIT
    from mpgsd_bench.reports.selection import PICKABLE, View
    from mpgsd_bench.reports.summary import Summary
    from mpgsd_bench.runs.store import read_folders

    picks = {name: given[key] for name, key in (("set", "set_name"), ("solver", "solver")) if given[key]}
    for pick in given["picks"]:
        name, _, value = pick.partition("=")
        if name not in PICKABLE or not value:
            raise InputError(f"--pick {pick} names no group. Write FIELD=VALUE with one of {', '.join(PICKABLE)}.")
        picks[name] = value
    limit, count = (QUICK_TIME_LIMIT, QUICK_COUNT) if given["quick"] else (None, None)
    view = View(
        given["time_limit"] or limit, given["count"] or count, picks, given["methods"], str(options.variant(given))
    )
    found = Summary(read_folders(given["results"] or [Path("results")]), view)
    if not found.tables:
        wanted = ", ".join(f"{name} {value}" for name, value in picks.items()) or view.variant or "so low an index"
        raise InputError(f"no stored run has {wanted}. Leave that option out to see what is stored.")
    return found


def report_failures(failures: Sequence["Run"]) -> bool:
    for run in failures[:_FAILURES_SHOWN]:
        say(f"Failed: {run.label}: {run.status}: {run.reason}")
    if len(failures) > _FAILURES_SHOWN:
        say(f"{len(failures) - _FAILURES_SHOWN} more failed. The field `reason` in runs.jsonl says why.")
    return bool(failures)


def _finish(found: Sequence["Table"]) -> None:
    """A stored failure is shown in the table. Runs that contradict each other make the command fail."""
    failures = [run for table in found for run in table.failures]
    report_failures(failures)
    click.get_current_context().exit(int(any(run.is_contradicted for run in failures)))


@click.command()
@_view_options
@click.option(
    "--format", "form", type=click.Choice(["text", "markdown", "csv", "latex"]), default="text", show_default=True
)
@click.option("--detail", is_flag=True, help="Add solved counts, shifted means, gaps, build times and model sizes.")
@click.option("--paper", is_flag=True, help="Put the paper's figures beside ours, and judge its findings.")
def tables(form: str, detail: bool, paper: bool, **given: Any) -> None:
    """Print Tables 1 and 2 from stored runs."""
    gc.disable()  # it would walk pandas and every run again and again, and free nothing
    click.get_current_context().call_on_close(gc.enable)
    from mpgsd_bench.display.grid import as_markdown, as_text
    from mpgsd_bench.display.latex import as_latex
    from mpgsd_bench.reports.paper import findings
    from mpgsd_bench.reports.paper.beside import agreement_grids, paper_grids
    from mpgsd_bench.reports.tables import grids
    from mpgsd_bench.reports.tables.csv_table import as_csv
    from mpgsd_bench.reports.tables.notes import conditions, doubts, hints

    summary = _summary(given)
    found = summary.tables
    if form == "csv":
        click.echo(as_csv(found, detail=detail, paper=paper), nl=False)
    else:
        parts = (
            [grid for table in found for grid in paper_grids(table)] + agreement_grids(summary.witnesses)
            if paper
            else []
        )
        parts += [grid for table in found for grid in grids(table, detail=detail)]
        render = {"text": as_text, "markdown": as_markdown, "latex": as_latex}[form]
        click.echo("\n".join(map(render, parts)), nl=False)
        if paper:
            click.echo("\n" + findings.render(findings.judge(summary.witnesses), form), nl=False)
    for table in found if form in ("csv", "latex") else ():  # these have no room for all that there is to say
        unsaid = [] if form == "latex" else conditions(table) if table.other_groups else doubts(table)
        for note in unsaid + hints(table):
            say(note)
    _finish(found)


@click.command()
@_view_options
@click.option("--output", type=PATH, help="The page.  [default: report.html in the results folder]")
@click.option("--plots", type=PATH, help="Also save each plot in this folder.")
@click.option("--plot-format", type=click.Choice(["pdf", "svg", "png"]), default="pdf", show_default=True)
def report(output: Path | None, plots: Path | None, plot_format: str, **given: Any) -> None:
    """Write one self-contained HTML page from stored runs."""
    from mpgsd_bench.display.figures import figure_bytes
    from mpgsd_bench.formats.text import write_file
    from mpgsd_bench.reports.page import page
    from mpgsd_bench.reports.plots import all_plots

    summary = _summary(given)
    drawn = all_plots(summary)
    output = output or (given["results"] or [Path("results")])[0] / "report.html"
    write_file(output, page(summary, drawn))
    click.echo(output)
    for plot in drawn if plots else ():
        path = Path(plots or "", f"{plot.name}.{plot_format}")
        write_file(path, figure_bytes(plot.figure, plot_format))
        click.echo(path)
    _finish(summary.tables)
