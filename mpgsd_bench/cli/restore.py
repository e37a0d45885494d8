"""The `restore` command. api/restore.py does the work, and calls back here to print each result."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mpgsd_bench.cli import options
from mpgsd_bench.cli.options import PATH, POSITIVE, say
from mpgsd_bench.problem.errors import InputError, printable

if TYPE_CHECKING:
    from mpgsd_bench.networks.answers.restoration.summary import Contingency
    from mpgsd_bench.networks.restoration.faults import Fault
    from mpgsd_bench.networks.restoration.result import CheckedPlan


@click.command()
@click.argument("file", type=PATH)
@click.option("--fault", "faults", multiple=True, metavar="NAME", help="A line, node or supply that failed. Repeats.")
@click.option(
    "--fault-edge", "edges", nargs=2, multiple=True, metavar="A B", help="The line between two nodes failed. Repeats."
)
@click.option(
    "--each",
    type=click.Choice(["lines", "supplies"]),
    help="The N-1 study: a plan for each closed line and transformer, or each supply, as the only fault.",
)
@click.option(
    "--max-loading",
    type=POSITIVE,
    default=100,
    show_default=True,
    metavar="PERCENT",
    help="How much of each rating to use. 120 allows an emergency overload. Loadings are still shown as shares of "
    "the true rating.",
)
@click.option("--shed", is_flag=True, help="Load that still has supply may be cut off, to serve more.")
@click.option("--priorities", is_flag=True, help="Maximise priority × demand.")
@click.option(
    "--supply",
    "supplies",
    multiple=True,
    metavar="ID=VALUE",
    help="Set a capacity, or add a supply at a node. Repeats.",
)
@click.option("--all-lines", is_flag=True, help="Lines that the file has out of service may be closed too.")
@click.option("--assume-switches", is_flag=True, help="Every line without a switch is taken to have one.")
@click.option(
    "--lock",
    multiple=True,
    metavar="SWITCH",
    help="Never operate this switch. If it is closed, the faulted section reaches past it. Repeats.",
)
@click.option(
    "--forms-grid",
    multiple=True,
    metavar="NAME",
    help="This generator can run an island. It stands by until the plan closes its breaker. Repeats.",
)
@click.option(
    "--voltage",
    type=float,
    nargs=2,
    metavar="LOW HIGH",
    help="The band of voltage, per unit.  [default: the file's, or else 0.9 1.1]",
)
@click.option("--no-power-flow", is_flag=True, help="Plan by capacity alone.")
@click.option("--time-limit", type=POSITIVE, default=600, show_default=True, help="Seconds for each plan.")
@options.encoding
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each plan.")
@click.option("--stream", is_flag=True, help="With --each and --json, print each plan as it is finished.")
@click.option("--output", "-o", type=PATH, help="Write the answer to this .csv, .xlsx or .graphml file.")
@click.option("--plot", type=PATH, help="Draw the plan in this .png, .pdf, .svg or .html file.")
def restore(
    file: Path,
    faults: tuple[str, ...],
    edges: tuple[tuple[str, str], ...],
    each: str | None,
    no_power_flow: bool,
    as_json: bool,
    stream: bool,
    output: Path | None,
    plot: Path | None,
    **settings: Any,
) -> None:
    """Find the switching steps that isolate a fault and restore the most load.

    FILE is a network in any format that `solve` reads. For pandapower and MATPOWER files the plan holds in an AC power
    flow, and for others it is by capacity. Ctrl-C gives the best plan so far.

    It exits with 0 for any plan, even one that is not safe or not proven: the summary says so, as do `safe` and
    `status` in the JSON. It exits with 2 on bad input, and with 130 after Ctrl-C.
    """
    from mpgsd_bench.api.restore import RestoreOptions, restore_file, study_file
    from mpgsd_bench.networks.answers.restoration import summary

    def show_plan(result: "CheckedPlan") -> None:
        if as_json:
            click.echo(result.restoration().to_json())
            remarks = [*summary.hints(result.network), *summary.why_dark(result)] if result.lost else []
            remarks += [f"Step {step.number}: {step.remark}." for step in result.steps() if step.remark]
            for note in [summary.headline(result), *remarks, *summary.warnings(result), *summary.notes(result)]:
                say(note)
        else:
            click.echo(summary.describe(result))

    def print_json(contingency: "Contingency") -> None:
        click.echo(contingency.restoration.to_json())
        if contingency.trouble:
            say(f"{contingency.title}: {contingency.trouble}")

    def on_plan(contingency: "Contingency") -> None:
        if stream:
            print_json(contingency)

    def show_study(first: "CheckedPlan", study: Sequence["Contingency"]) -> None:
        if as_json:
            if not stream:
                for contingency in study:
                    print_json(contingency)
            say(summary.study_headline(first, study))
            for note in [*summary.hints(first.network), *summary.study_notes(first)]:
                say(note)
        else:
            click.echo(summary.describe_study(first, study))

    if stream and not (each and as_json):
        raise InputError("--stream prints the plans of a study as they are finished. Add --each and --json.")
    options.collect_seldom()
    chosen = RestoreOptions(power_flow=not no_power_flow, **settings)
    if each is None:
        restore_file(file, [*faults, *edges], chosen, output=output, plot=plot, say=say, show=show_plan)
    elif faults or edges:
        raise InputError("--each takes every fault in turn as the only one. Leave out --each, or the faults.")
    elif plot:
        raise InputError("--plot draws one plan, and --each makes many. Name one fault with --fault.")
    else:
        study_file(file, each, chosen, output=output, say=say, track=_tracked, on_plan=on_plan, show=show_study)


def _tracked(faults: Sequence["Fault"]) -> Iterator["Fault"]:
    """A terminal gets a bar, and a log a line for each tenth of the faults."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    if not console.is_terminal:
        for done, fault in enumerate(faults):
            if done % max(10, len(faults) // 10) == 0:
                say(f"[{done}/{len(faults)}] {fault.title}")
            yield fault
        return
    columns = (BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=console, transient=True, redirect_stdout=False, refresh_per_second=2) as bar:
        task = bar.add_task("", total=len(faults))
        for done, fault in enumerate(faults):
            bar.update(task, completed=done, description=printable(fault.title))
            yield fault
