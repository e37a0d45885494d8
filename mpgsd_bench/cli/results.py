"""The commands that read stored runs: `tables` and `report`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mpgsd_bench.cli import options
from mpgsd_bench.cli.options import PATH, POSITIVE, say

if TYPE_CHECKING:
    from mpgsd_bench.api.tables import Output


def _view_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that `tables` and `report` share, which are the fields of ViewOptions."""
    for option in (
        options.variants,
        click.option("--versus", metavar="METHOD", help="Test every other method against this one."),
        click.option(
            "--shift",
            type=click.FloatRange(0, 1e9),
            metavar="MS",
            help="Shift the geometric mean of times by this.  [default: 1]",
        ),
        options.once("--by", metavar="FIELD", help="Give a line to each value of a field of --pick, or of set."),
        click.option(
            "--pick",
            "picks",
            multiple=True,
            metavar="FIELD=VALUE",
            help="Choose among stored runs by cpu, threads, seed, parameters, solver_version or method_version. A part "
            "of the parameters will do, as in parameters=presolve=off. Repeats.",
        ),
        options.once("--solver", metavar="NAME", help="Show the formulations on this solver."),
        click.option("--method", "methods", multiple=True, metavar="NAME", help="Show these methods only. Repeats."),
        options.once("--set", "set_name", help="Show this set.  [default: the most complete]"),
        click.option("--quick", is_flag=True, help="Take the count and the limit of `run --quick`."),
        click.option(
            "--time-limit",
            type=POSITIVE,
            help="Count slower solves as timeouts, and show nothing that they found later.  [default: as run]",
        ),
        click.option("--count", type=click.IntRange(1), help="Show the first N of each size.  [default: as run]"),
        click.option(
            "--results",
            type=PATH,
            multiple=True,
            metavar="[NAME=]DIR",
            help="A folder of runs. With a name, it gets lines of its own. Repeats.  [default: results]",
        ),
        click.option("--size", "sizes", multiple=True, help="Show this size only, such as 5x15. Repeats."),
        options.optional_kind,
    ):
        command = option(command)
    return command


def _finish(output: "Output") -> None:
    """A stored failure is only shown. Runs that contradict each other make the command fail."""
    click.echo(output.text, nl=False)
    for remark in output.remarks:
        say(remark)
    click.get_current_context().exit(int(output.has_contradiction))


@click.command()
@_view_options
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "markdown", "csv", "latex"]),
    default="text",
    show_default=True,
    help="The form of the output. With csv, the notes go to standard error.",
)
@click.option("--detail", is_flag=True, help="Add solved counts, spreads, gaps, work, and a finding's evidence.")
@click.option("--paper", is_flag=True, help="Put the paper's figures beside ours, and judge its findings.")
@click.option("--per-instance", is_flag=True, help="Give a line to each instance, method and seed.")
def tables(form: str, detail: bool, paper: bool, per_instance: bool, **view: Any) -> None:
    """Print Table 1 (trees) and Table 2 (general) from stored runs.

    The argument keeps to one of the two. Nothing is solved. Where several groups of runs are stored for a cell, the
    most complete is shown, and a note gives the options that show the others.

    Exits with 1 if stored runs contradict each other, and with 2 if no stored run fits the options. A stored failure is
    only shown.
    """
    options.collect_seldom()
    from mpgsd_bench.api.tables import Content, ViewOptions, make_tables

    _finish(make_tables(ViewOptions(**view), form, Content(detail=detail, paper=paper, per_instance=per_instance)))


@click.command()
@_view_options
@click.option("--output", type=PATH, help="Write the page here.  [default: report.html in the results folder]")
@click.option("--plots", type=PATH, help="Also save each plot in this folder, as wide as a journal's column.")
@click.option(
    "--plot-format",
    type=click.Choice(["pdf", "svg", "png"]),
    default="pdf",
    show_default=True,
    help="The file format for --plots.",
)
def report(output: Path | None, plots: Path | None, plot_format: str, **view: Any) -> None:
    """Write one self-contained HTML page from stored runs, and print its path.

    The page has the tables, the verdicts on the paper's findings, and plots. The runs are chosen as for `tables`, and
    the exit codes are the same.

    The files of --plots are: ratios (each formulation's time over GEN-P's, by size), paper (our averages against the
    paper's), growth-KIND (time against size), profile-KIND (a performance profile), solved-KIND (the instances solved
    over time) and error-KIND (mean error against time). With heuristics alone, the profile and the instances solved go
    by the time to the best known value. profile-best-KIND has heuristics and other methods together, by that time.
    """
    options.collect_seldom()
    from mpgsd_bench.api.tables import ViewOptions, write_report

    _finish(write_report(ViewOptions(**view), output, plots, plot_format))
