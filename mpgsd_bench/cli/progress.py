"""What `run` says before it starts and while it works. All of it goes to standard error."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence

import rich.progress
from rich.console import Console

from mpgsd_bench.bench.campaign.forecast import cell_seconds, forecast
from mpgsd_bench.bench.campaign.options import RunOptions
from mpgsd_bench.bench.campaign.plan import PlannedCell
from mpgsd_bench.bench.campaign.runner import Campaign, Observer
from mpgsd_bench.bench.instances.sets import Instance
from mpgsd_bench.bench.instances.times import paper_dashes, paper_times
from mpgsd_bench.bench.reports.paper.beside import cell_in_words
from mpgsd_bench.bench.runs.key import Key
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.cli.news import news
from mpgsd_bench.cli.options import say
from mpgsd_bench.display.words import counted, listed
from mpgsd_bench.methods.mip.solvers import OPEN_SOLVER, PAPER_SOLVER, WHOLE_NUMBER_SOLVER
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.version import EDITED

_LONG_SECONDS = 900
_FORECAST_SECONDS = 1.0
"""The time left is worked out no more often than this."""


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
    """Yield what `--dry-run` prints: a line for each cell, in the order of solving, and then the refused cells."""
    if campaign:
        left = Counter(number for number, _ in campaign.pending)
        seconds = cell_seconds(campaign)
        for number in campaign.order:
            cell = campaign.cells[number]
            line = printable(f"{_name(cell)}: {left[number]} of {len(cell.instances)} to solve")
            expected = seconds.get(number)
            yield line if expected is None else f"{line}, about {_duration(expected)}"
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
    if edited := list(dict.fromkeys(cell.method.name for cell in cells if cell.method.origin == EDITED)):
        yield f"This copy has edited {listed(edited)}. Tables will say so, and no run of the original is reused."
    stored = len(campaign.runs)
    if stored or campaign.repeats:
        skipped = f"{campaign.skipped:,} are skipped because their cell hit a limit, " if campaign.skipped else ""
        yield f"{stored:,} are stored, {skipped}{len(campaign.pending):,} are left."
    for why, count in campaign.repeats.items():
        yield f"{count:,} run again because {why}."


def _why_not_cplex(campaign: Campaign) -> Iterator[str]:
    """Say why `--solver auto` has given some sizes to another solver."""
    sizes: dict[str, set[object]] = {}
    for cell in campaign.cells:
        if cell.solver:
            sizes.setdefault(cell.solver.name, set()).add((cell.graphs, cell.size))
    cplex = campaign.machine.solvers[PAPER_SOLVER]
    if OPEN_SOLVER in sizes:
        reason = "CPLEX is not installed"
        if cplex.version and cplex.size_limit:
            reason = f"this licence of CPLEX admits only {cplex.size_limit:,} variables and rows"
        on_highs = counted(len(sizes[OPEN_SOLVER]), "size")
        yield f"HiGHS solves {on_highs}, since {reason}. `mpgsd-bench solvers` says how to use a full licence."
    if WHOLE_NUMBER_SOLVER in sizes:
        on_cpsat = counted(len(sizes[WHOLE_NUMBER_SOLVER]), "size")
        yield f"CP-SAT solves {on_cpsat}, whose values are too large for the tolerances of CPLEX and HiGHS."


def _too_few_cores(campaign: Campaign) -> Iterator[str]:
    threads = campaign.settings.threads
    machine = campaign.machine
    if threads * machine.sharers > machine.cores:
        wanted = counted(threads, "thread")
        if machine.sharers > 1:
            wanted += f" for each of {machine.sharers} solves"
        yield (
            f"Warning: {wanted} will share the {counted(machine.cores, 'core')} that this process may use, so the "
            "times will be too long. Lower --threads or --jobs."
        )


def _length_in_words(campaign: Campaign, slots: int, quick: bool) -> Iterator[str]:
    seconds, unknown, sources = forecast(campaign)
    expected = seconds / slots
    methods = {campaign.cells[number].method for number, _ in campaign.pending}
    if expected and any(method.uses_solver for method in methods):  # The order has asked about compiling already.
        expected += sum(method.compile_seconds() for method in methods)
    if expected:
        yield f"Going by {listed(sources)}, that takes about {_duration(expected)}."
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
    """Prints a line for each cell as it ends, and on a terminal a bar. Use it in a `with`, which removes the bar."""

    def __init__(self, options: RunOptions) -> None:
        self._options = options
        self.failures_said: set[Key] = set()
        """The runs that have had a line of their own, which the notes of the tables need not repeat."""
        self._console = Console(stderr=True)
        self._bar = rich.progress.Progress(
            rich.progress.TextColumn("{task.description}", markup=False),
            rich.progress.BarColumn(),
            rich.progress.TaskProgressColumn(),
            rich.progress.TimeElapsedColumn(),
            rich.progress.TextColumn("{task.fields[left]}", markup=False),
            console=self._console,
            transient=True,
            refresh_per_second=2,
        )
        self._task = self._bar.add_task("", total=1, left="")

    def __enter__(self) -> "PrintedProgress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def _say(self, message: str) -> None:
        self._console.print(printable(message), markup=False, emoji=False, highlight=False, soft_wrap=True)

    def left_out(self, refused: Sequence[PlannedCell], admitted: int) -> None:
        """Say what the solver refuses, or under `--as-paper` what a full licence would add."""
        if not refused:
            return
        if not self._options.as_paper:
            cells = counted(len(refused), "cell")
            say(f"The solver refuses {cells}, so without --dry-run this plan is refused. {refused[0].refusal}")
            return
        missing = {(cell.graphs, str(cell.size), cell.method.name) for cell in refused}
        seeds = len(refused) // len(missing)
        admitted_cells = admitted // seeds
        timed_in_the_paper = missing & (paper_times().keys() - paper_dashes())
        say(
            f"This licence of CPLEX admits {admitted_cells} of the plan's {admitted_cells + len(missing)} cells. "
            f"A full licence would add the other {len(missing)}, of which the paper has times for "
            f"{len(timed_in_the_paper)}. `mpgsd-bench solvers` says how to use one."
        )

    def planned(self, campaign: Campaign, slots: int) -> None:
        """Say the plan and how long it will take, and start the bar."""
        self._campaign = campaign
        self._slots = max(1, slots)
        self._total = len(campaign.pending)
        self._solved = 0
        self._skipped_before = campaign.skipped
        self._at_the_start = forecast(campaign)
        self._left = self._at_the_start
        self._forecast_made = time.monotonic()
        for line in _plan_in_words(campaign):
            say(line)
        if campaign.options.solver == "auto":
            for line in _why_not_cplex(campaign):
                say(line)
        if campaign.pending:
            for line in _too_few_cores(campaign):
                say(line)
            say(" ".join(_length_in_words(campaign, self._slots, self._options.quick)))
        if self._console.is_terminal and not self._options.dry_run:
            self._bar.reset(self._task, total=1, left=self._time_left())
            self._bar.start()

    def _share_done(self) -> float:
        """Go by expected time. If some solves have no estimate, only their count is left to go by."""
        if self._at_the_start.unknown or not self._at_the_start.seconds:
            return self._done / max(1, self._total)
        return 1 - self._left.seconds / self._at_the_start.seconds

    def _time_left(self) -> str:
        if not self._left.seconds:
            return ""
        how_near = "at least" if self._left.unknown else "about"
        return f"{how_near} {_duration(self._left.seconds / self._slots)} left"

    @property
    def _done(self) -> int:
        return self._solved + self._campaign.skipped - self._skipped_before

    def solve_started(self, cell: PlannedCell, instance: Instance) -> None:
        """Name the solve on the bar."""
        self._bar.update(self._task, description=printable(f"{_name(cell)} #{instance.index}"))

    def solve_ended(self, run: Run) -> None:
        """Move the bar, and say so at once if the run failed or set a record."""
        self._solved += 1
        if time.monotonic() - self._forecast_made > _FORECAST_SECONDS:
            self._left = forecast(self._campaign)
            self._forecast_made = time.monotonic()
        self._bar.update(self._task, completed=self._share_done(), left=self._time_left())
        if message := news(run):
            self.failures_said.add(run.key)
            self._say(message)

    def certifying(self) -> None:
        """Say that certificates are being made."""
        self._bar.update(self._task, description="certificates", left="")
        self._say("Making certificates.")

    def refuted(self, run: Run) -> None:
        """Say why the run's optimum is none."""
        self.failures_said.add(run.key)
        self._say(f"{run.label}: {run.reason}")

    def cell_ended(self, cell: PlannedCell, runs: Sequence[Run]) -> None:
        """Print the cell's figures, with how far the campaign is."""
        if self._options.indices:  # A part of a cell has no figures.
            return
        figures = cell_in_words(runs, cell.count, self._campaign.settings.time_limit)
        line = f"[{self._done}/{self._total}] {_name(cell)}: {figures}"
        is_long = self._left.seconds / self._slots > _LONG_SECONDS and bool(self._campaign.pending)
        if is_long and not self._console.is_terminal:  # A terminal has the time left on its bar.
            line += f"; {self._time_left()}"
        self._say(line)
