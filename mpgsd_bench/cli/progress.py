"""What `run` says before it starts and while it works. All of it goes to standard error."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import rich.progress
from rich.console import Console

from mpgsd_bench.bench.campaign.plan import PlannedCell
from mpgsd_bench.bench.campaign.runner import Campaign, Observer
from mpgsd_bench.bench.instances.sets import Instance
from mpgsd_bench.bench.instances.times import paper_dashes, paper_times
from mpgsd_bench.bench.reports.paper.beside import cell_in_words
from mpgsd_bench.bench.runs.key import Key
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.cli.news import news
from mpgsd_bench.cli.options import say
from mpgsd_bench.display.words import counted
from mpgsd_bench.problem.errors import printable

if TYPE_CHECKING:
    from mpgsd_bench.api.run import RunOptions

_LONG_SECONDS = 900


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def _name(cell: PlannedCell) -> str:
    name = " ".join(filter(None, (cell.graphs, cell.subfolder, str(cell.size), cell.method.name)))
    if cell.method.uses_solver:
        name += f" on {cell.solver_name}"
    return f"{name}, seed {cell.seed}" if cell.seed else name


def plan_lines(campaign: Campaign | None, refused: Sequence[PlannedCell]) -> Iterator[str]:
    if campaign:
        left = Counter(number for number, _ in campaign.pending)
        for number in campaign.order:
            cell = campaign.cells[number]
            yield printable(f"{_name(cell)}: {left[number]} of {len(cell.instances)} to solve")
    for cell in refused:
        yield printable(f"{_name(cell)}: {counted(len(cell.instances), 'solve')}, which the solver refuses here")


def _plan_in_words(campaign: Campaign) -> Iterator[str]:
    cells = campaign.cells
    solves = counted(sum(len(cell.instances) for cell in cells), "solve")
    sizes = counted(len({(cell.graphs, cell.size) for cell in cells}), "size")
    line = f"Plan: {solves} on {sizes} of the {cells[0].instances[0].set} set, {campaign.settings.time_limit:g} s each."
    methods = {(cell.method.name, cell.method.origin): cell.method.name for cell in cells}
    line += f" Methods: {', '.join(methods.values())}."
    if solvers := ", ".join(dict.fromkeys(cell.solver_name for cell in cells if cell.method.uses_solver)):
        line += f" Solvers: {solvers}."
    yield line
    if stored := len(campaign.runs):
        skipped = f"{campaign.skipped:,} are skipped because their cell hit a limit, " if campaign.skipped else ""
        yield f"{stored:,} are stored, {skipped}{len(campaign.pending):,} are left."
    for why, count in campaign.repeats.items():
        yield f"{count:,} run again because {why}."


def _length_in_words(campaign: Campaign, slots: int, quick: bool) -> Iterator[str]:
    expected, unknown = 0.0, Counter[str]()
    left = Counter(number for number, _ in campaign.pending)
    for number, solves in left.items():
        cell = campaign.cells[number]
        seconds = campaign.estimator.seconds(cell, solves, skip=campaign.policy.skip)
        if seconds is None:
            unknown[cell.method.name] += solves
        else:
            expected += seconds / slots
    methods = {campaign.cells[number].method for number in left}
    if expected and any(method.uses_solver for method in methods):  # The order has asked about compiling already.
        expected += sum(method.compile_seconds() for method in methods)
    if expected:
        yield f"Going by earlier runs, that takes about {_duration(expected)}."
    if unknown:
        longest = _duration(unknown.total() * campaign.settings.time_limit / slots)
        yield (
            f"There is no estimate for {counted(unknown.total(), 'solve')} of {', '.join(unknown)}. If every one hit "
            f"the time limit, they would take {longest}."
        )
    yield "Ctrl-C stops, and the same command goes on."
    if expected > _LONG_SECONDS and not quick:
        yield "For a table in minutes, use --quick."


class PrintedProgress(Observer):
    """A line for each cell as it ends, and on a terminal a bar. Use it in a `with`, which takes the bar away."""

    def __init__(self, options: "RunOptions") -> None:
        self._options = options
        self.failures_said: set[Key] = set()
        self._console = Console(stderr=True)
        self._bar = rich.progress.Progress(
            rich.progress.TextColumn("{task.description}", markup=False),
            rich.progress.BarColumn(),
            rich.progress.MofNCompleteColumn(),
            rich.progress.TimeElapsedColumn(),
            console=self._console,
            transient=True,
            refresh_per_second=2,
        )
        self._task = self._bar.add_task("")

    def __enter__(self) -> "PrintedProgress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def _say(self, message: str) -> None:
        self._console.print(printable(message), markup=False, emoji=False, highlight=False, soft_wrap=True)

    def left_out(self, refused: Sequence[PlannedCell], admitted: int) -> None:
        if not refused:
            return
        if not self._options.as_paper:
            cells = counted(len(refused), "cell")
            say(f"The solver refuses {cells}, so without --dry-run this plan is refused. {refused[0].refusal}")
            return
        missing = {(cell.graphs, str(cell.size), cell.method.name) for cell in refused}
        seeds = len(refused) // len(missing)
        say(
            f"This licence of CPLEX admits {admitted // seeds} of the plan's {admitted // seeds + len(missing)} cells. "
            f"A full licence would add the other {len(missing)}, of which the paper has times for "
            f"{len(missing & paper_times().keys() - paper_dashes())}. `mpgsd-bench solvers` says how to use one."
        )

    def planned(self, campaign: Campaign, slots: int) -> None:
        self._campaign, self._total = campaign, len(campaign.pending)
        self._solved, self._skipped_before = 0, campaign.skipped
        for line in _plan_in_words(campaign):
            say(line)
        if campaign.pending:
            say(" ".join(_length_in_words(campaign, slots, self._options.quick)))
        if self._console.is_terminal and not self._options.dry_run:
            self._bar.reset(self._task, total=self._total)
            self._bar.start()

    @property
    def _done(self) -> int:
        return self._solved + self._campaign.skipped - self._skipped_before

    def solve_started(self, cell: PlannedCell, instance: Instance) -> None:
        self._bar.update(self._task, description=printable(f"{_name(cell)} #{instance.index}"))

    def solve_ended(self, run: Run) -> None:
        self._solved += 1
        self._bar.update(self._task, completed=self._done)
        if message := news(run):
            self.failures_said.add(run.key)
            self._say(message)

    def cell_ended(self, cell: PlannedCell, runs: Sequence[Run]) -> None:
        figures = cell_in_words(runs, cell.count, self._campaign.settings.time_limit)
        self._say(f"[{self._done}/{self._total}] {_name(cell)}: {figures}")
