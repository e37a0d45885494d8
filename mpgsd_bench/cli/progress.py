"""What `run` says before it starts and while it works. All of it goes to standard error."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from mpgsd_bench.campaign.plan import Cell
from mpgsd_bench.campaign.runner import Campaign
from mpgsd_bench.cli.options import say
from mpgsd_bench.datasets.best_known import best_known
from mpgsd_bench.datasets.sets import Instance
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.runs.record import FAILED, Run


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def announce(campaign: Campaign, slots: int, *, quick: bool) -> None:
    cells, limit, pending = campaign.cells, campaign.settings.time_limit, len(campaign.pending)
    sizes = len({(cell.graphs, cell.size) for cell in cells})
    methods = ", ".join(dict.fromkeys(cell.method.name for cell in cells))
    solvers = ", ".join(dict.fromkeys(cell.solver for cell in cells if cell.method.kind == "formulation"))
    say(
        f"Plan: {sum(len(cell.instances) for cell in cells):,} solves on {sizes} size{'s' * (sizes != 1)} of the "
        f"{cells[0].instances[0].set} set, {limit:g} s each. Methods: {methods}."
        + f" Solvers: {solvers}."
        * bool(solvers)
    )
    if campaign.runs:
        skipped = f"{campaign.skipped:,} are skipped because their cell hit a limit, " * bool(campaign.skipped)
        say(f"{len(campaign.runs):,} are stored, {skipped}{pending:,} are left.")
    for why, count in campaign.repeats.items():
        say(f"{count:,} run again because {why}.")
    if pending:
        _say_how_long(campaign, slots, quick)


def _say_how_long(campaign: Campaign, slots: int, quick: bool) -> None:
    expected, unknown = 0.0, Counter[str]()
    for number, left in Counter(number for number, _ in campaign.pending).items():
        cell = campaign.cells[number]
        seconds = campaign.estimator.seconds(cell, left, skip=campaign.policy.skip)
        if seconds is None:
            unknown[cell.method.name] += left
        expected += seconds or 0
    words = [f"Going by earlier runs, that takes about {_duration(expected / slots)}."] * bool(expected)
    if unknown:
        words.append(
            f"Nothing is known of the pace of {', '.join(unknown)} on {unknown.total():,} solves, which the limit "
            f"holds to {_duration(unknown.total() * campaign.settings.time_limit / slots)}."
        )
    say(" ".join(words))
    say(
        "Ctrl-C stops, and the same command goes on."
        + " For a table in minutes, use --quick." * (expected > 900 and not quick)
    )


def plan_lines(campaign: Campaign) -> Iterator[str]:
    left = Counter(number for number, _ in campaign.pending)
    for number in campaign.order:
        cell = campaign.cells[number]
        yield printable(f"{_name(cell)}: {left[number]} of {len(cell.instances)} to solve")


def _name(cell: Cell) -> str:
    solver = f" on {cell.solver}" * (cell.method.kind == "formulation")
    return f"{cell.graphs} {cell.size} {cell.method.name}{solver}" + f", seed {cell.seed}" * bool(cell.seed)


def news(run: Run) -> str | None:
    """What should be said of a run at once."""
    known = best_known().get(run.digest)
    if run.status in (*FAILED, "memory"):
        return f"{run.label}: {run.status}: {run.reason}"
    if run.status == "feasible" and "invalid" in (run.reason or ""):
        return f"{run.label}: {run.reason}"
    if known and (run.objective or 0) > known.objective:
        return f"{run.label} serves {run.objective}, which beats the best known value of {known.objective}."
    return None


@contextlib.contextmanager
def tracking(campaign: Campaign) -> Iterator[tuple[Callable[[Cell, Instance], None], Callable[[Run], None]]]:
    """Yields what to call as a solve starts and as it ends. A terminal gets a bar, a log a line per cell."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bar = Progress(*columns, console=console, transient=True, refresh_per_second=2, disable=not console.is_terminal)
    total, skipped = len(campaign.pending), campaign.skipped
    task, done, current = bar.add_task("", total=total), 0, None

    def started(cell: Cell, instance: Instance) -> None:
        nonlocal current
        bar.update(task, description=printable(f"{_name(cell)} #{instance.index}"))
        if not console.is_terminal and cell is not current:
            say(f"[{done + campaign.skipped - skipped}/{total}] {_name(cell)}")
        current = cell

    def ended(run: Run) -> None:
        nonlocal done
        done += 1
        bar.update(task, completed=done + campaign.skipped - skipped)
        if message := news(run):
            console.print(printable(message), markup=False, emoji=False, highlight=False, soft_wrap=True)

    with bar if console.is_terminal else contextlib.nullcontext():
        yield started, ended
