"""Works through a plan: reuses what is stored, solves the rest, and stores each run as it ends.

A campaign first asks the ledger, for each solve of the plan, whether a stored run stands for it. The others are
pending, cheapest cell first. It keeps every slot of a pool busy with those, and verifies each answer before the run is
stored. Within this module a cell goes by its `number`, which is its position in the plan.
"""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from dataclasses import replace
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from mpgsd_bench.bench.campaign.estimate import Estimator
from mpgsd_bench.bench.campaign.options import RunOptions
from mpgsd_bench.bench.campaign.plan import PlannedCell
from mpgsd_bench.bench.campaign.turns import in_turns
from mpgsd_bench.bench.campaign.used_files import Stamps, UsedFiles
from mpgsd_bench.bench.execution.job import OTHER_SOURCE, Job
from mpgsd_bench.bench.execution.logs import logged
from mpgsd_bench.bench.execution.machine import Machine
from mpgsd_bench.bench.execution.pool import Pool
from mpgsd_bench.bench.execution.recording import planned_run, to_run
from mpgsd_bench.bench.instances.sets import Instance
from mpgsd_bench.bench.instances.times import paper_dashes
from mpgsd_bench.bench.instances.traits import traits
from mpgsd_bench.bench.runs.ledger import Ledger, settles_cell, why_again
from mpgsd_bench.bench.runs.record import CONTRADICTION, FALSE_PROOF, Run, starved
from mpgsd_bench.bench.runs.store import with_partitions
from mpgsd_bench.formats.text import write_file
from mpgsd_bench.methods.solving.progress import Attempt
from mpgsd_bench.problem.errors import InputError

_MOST_REWRITES = 5
"""So often a solve is made again because a file of its method was written meanwhile, with the same contents."""


class _Stock(NamedTuple):
    """What the stored runs hold of one cell."""

    reused: list[Run]
    missing: list[Instance]
    reasons: list[str]
    """For each missing instance that has a stored run, why that can't stand for it."""


class _Started(NamedTuple):
    """A solve that is under way: the number of its cell, and how its method's files stood when it began."""

    number: int
    instance: Instance
    job: Job
    stamps: Stamps


class Observer:
    """Is told what a campaign does, and says nothing. The command line has one that prints."""

    def left_out(self, refused: Sequence[PlannedCell], admitted: int) -> None:
        """Hear that the solver can't take the `refused` cells of the plan, and takes `admitted` others."""

    def planned(self, campaign: "Campaign", slots: int) -> None:
        """Hear of the campaign before anything is solved. `slots` solves will run at once."""

    def solve_started(self, cell: PlannedCell, instance: Instance) -> None:
        """Hear that a solve is about to be handed to the pool."""

    def solve_ended(self, run: Run) -> None:
        """Hear of a run that has just been verified and stored."""

    def cell_ended(self, cell: PlannedCell, runs: Sequence[Run]) -> None:
        """Hear that a cell has no solve left. `runs` include those that were stored before."""

    def certifying(self) -> None:
        """Hear that every solve has been timed, and that the making of certificates begins."""

    def refuted(self, run: Run) -> None:
        """Hear that certifying has found a better partition than one that this run called optimal."""


class Campaign:
    """The solves of a plan: those for which a `stored` run stands, and those that are left."""

    def __init__(
        self, cells: Sequence[PlannedCell], options: RunOptions, machine: Machine, stored: Iterable[Run] = ()
    ) -> None:
        self.cells = cells
        self.options = options
        self.machine = machine
        self.settings = options.settings()
        self._settings_by_seed = {seed: options.settings(seed) for seed in {cell.seed for cell in cells}}
        self._limits = options.limits()
        self._files = [UsedFiles(cell) for cell in cells]
        self._rewrites: Counter[tuple[int, int]] = Counter()
        self._digests: dict[tuple[str, str, str, int], str] = {}

        self.ledger = Ledger(stored)
        current = self.ledger.current()
        self.contradicted_before = {run.key for run in current if run.cause == CONTRADICTION}
        other_cpus = sorted({run.cpu for run in current} - {machine.cpu}) if options.any_cpu else []
        stocks = [self._take_stock(cell, other_cpus) for cell in cells]
        self._runs_of = [stock.reused for stock in stocks]

        self.estimator = Estimator(current, cells[0].instances[0], self.settings.time_limit)
        self.order = self.estimator.order(cells, [len(stock.missing) for stock in stocks])
        """The cells' numbers, cheapest first."""
        missing = {number: stocks[number].missing for number in self.order}
        self.pending = deque(in_turns(cells, missing, self.estimator))
        """The solves that are left, each as the number of its cell and an instance."""
        self.skipped = 0
        """How many solves were dropped because their cell hit a limit."""
        for number, stock in enumerate(stocks):
            if any(map(self._settles, stock.reused)):
                self._skip_after(number)
        unfinished = sorted({number for number, _ in self.pending})
        self.repeats = Counter(reason for number in unfinished for reason in stocks[number].reasons)
        """How many solves are made again although they have a stored run, by the reason."""

    @property
    def runs(self) -> list[Run]:
        """The runs that stand for the plan so far, each with the count of this plan."""
        return [
            run if run.count == cell.count else replace(run, count=cell.count)
            for cell, runs in zip(self.cells, self._runs_of, strict=True)
            for run in runs
        ]

    def fetch_partitions(self, folder: Path) -> None:
        """Give the reused runs their partitions, if the stored runs were read from that folder without them."""
        whole = iter(with_partitions([run for runs in self._runs_of for run in runs], folder))
        self._runs_of = [[next(whole) for _ in runs] for runs in self._runs_of]

    def _settles(self, run: Run) -> bool:
        return not self.options.no_skip and settles_cell(run, self.settings.time_limit)

    def _take_stock(self, cell: PlannedCell, other_cpus: Sequence[str]) -> _Stock:
        """A cell runs on one kind of CPU, so another kind's runs count only if they finish it."""
        here = self._stored(cell, self.machine.cpu)
        elsewhere = (self._stored(cell, cpu) for cpu in other_cpus)
        for stock in chain([here], elsewhere):
            if not stock.missing or any(map(self._settles, stock.reused)):
                return stock
        return here

    def _stored(self, cell: PlannedCell, cpu: str) -> _Stock:
        """Sort a cell's instances by whether a run that was stored on this kind of CPU stands for them."""
        settings = self._settings_by_seed[cell.seed]
        machine = replace(self.machine, cpu=cpu)
        planned = [
            planned_run(instance, cell.method, cell.solver, settings, self._limits, machine)
            for instance in cell.instances
        ]
        found = [self.ledger.find(wanted) for wanted in planned]
        redoes_starved = self.options.redo_starved and cpu == self.machine.cpu
        starved_runs = starved([run for run, _ in found if run]) if redoes_starved else []
        stock = _Stock(reused=[], missing=[], reasons=[])
        for instance, wanted, (run, difference) in zip(cell.instances, planned, found, strict=True):
            if run is None:
                reason = difference
            elif run.digest != self._digest(instance):
                reason = "the graph changed"
            elif run in starved_runs:
                reason = "the machine was too busy"
            else:
                reason = why_again(run, wanted)
            if reason:
                stock.reasons.append(reason)
            if run is None or reason:
                stock.missing.append(instance)
            elif instance.folder:  # A user's file may have been renamed, or have got new neighbours.
                stock.reused.append(replace(run, index=instance.index, name=instance.name))
            else:
                stock.reused.append(run)
        return stock

    def _digest(self, instance: Instance) -> str:
        """Return the digest of an instance's graph, which is loaded for it once at most."""
        if instance.known_digest:
            return instance.known_digest
        position = instance.graphs, instance.subfolder, str(instance.size), instance.index
        if position not in self._digests:
            self._digests[position] = instance.load().digest
        return self._digests[position]

    def optima(self) -> list[tuple[Run, Instance]]:
        """Return one optimal run of each graph that has one, with its instance. No graph is loaded for this."""
        by_digest = {}
        for cell, runs in zip(self.cells, self._runs_of, strict=True):
            instances = {instance.index: instance for instance in cell.instances}
            for run in map(self.ledger.checked, runs):
                if run.status == "optimal":
                    by_digest[run.digest] = run, instances[run.index]
        return list(by_digest.values())

    def solve(self, pool: Pool, store: Callable[[Run], None], progress: Observer | None = None) -> None:
        """Solve what is pending. `store` gets each run, after it has been verified."""
        progress = progress or Observer()
        running: dict[Future[tuple[Attempt, Machine]], _Started] = {}
        while self.pending or running:
            slots = pool.slots()
            while self.pending and len(running) < slots:
                number, instance = self.pending.popleft()
                progress.solve_started(self.cells[number], instance)
                started = self._start(number, instance)
                running[pool.submit(started.job)] = started
            if not running:  # A cluster has lost its last worker.
                time.sleep(1)
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                started = running.pop(future)
                number = started.number
                result = self._result(started, future)
                if result is None:
                    self.pending.appendleft((number, started.instance))
                    continue
                attempt, machine = result
                progress.solve_ended(self._record(started, attempt, machine, store))
                is_running = any(other.number == number for other in running.values())
                if not is_running and not any(other == number for other, _ in self.pending):
                    progress.cell_ended(self.cells[number], self._runs_of[number])

    def _start(self, number: int, instance: Instance) -> _Started:
        cell = self.cells[number]
        job = Job(instance.load(), cell.method, cell.solver, self._settings_by_seed[cell.seed], self._limits)
        return _Started(number, instance, logged(job, instance, self.options.log), self._files[number].stamps())

    def _result(self, started: _Started, future: Future[tuple[Attempt, Machine]]) -> tuple[Attempt, Machine] | None:
        """Return what came back, or None if that says nothing about the method, and the solve must be made again."""
        try:
            attempt, machine = future.result()
        except CancelledError:  # by the cluster
            return None
        except Exception as error:  # such as Dask giving up on a task whose workers kept dying
            return Attempt(failure="error", reason=f"{type(error).__name__}: {error}"), self.machine
        name = started.job.method.name
        if attempt.cause == OTHER_SOURCE:
            raise InputError(
                f"a worker found other code for {name} than this run began with: mpgsd-bench was edited meanwhile, or "
                "is another copy there. Earlier rows are intact. Run the command again."
            )
        if self._files[started.number].stamps() == started.stamps:
            return attempt, machine
        solve = started.number, started.instance.index
        self._rewrites[solve] += 1
        if self._rewrites[solve] == _MOST_REWRITES:
            raise InputError(f"the `files` of {name} are written during each solve. List only those that it reads.")
        return None

    def _record(self, started: _Started, attempt: Attempt, machine: Machine, store: Callable[[Run], None]) -> Run:
        cell = self.cells[started.number]
        run = self.ledger.checked(to_run(started.instance, cell.count, started.job, attempt, machine))
        if cell.left_out:
            run = replace(run, admitted=len(cell.instances))
        run = self.ledger.as_latest(run)
        store(run)
        if started.job.log and attempt.log is not None:
            write_file(Path(started.job.log), attempt.log)
        self.ledger.add(run)
        self._runs_of[started.number].append(run)
        if self._settles(run):
            self._skip_after(started.number)
        return run

    def refute(self, reasons: Mapping[str, str], store: Callable[[Run], None]) -> list[Run]:
        """Turn the optima of some graphs into errors, and return those. `reasons` are by the graph's digest."""
        errors = []
        for runs in self._runs_of:
            for position, run in enumerate(runs):
                if run.status == "optimal" and run.digest in reasons:
                    reason = f"a false proof: {reasons[run.digest]}"
                    error = replace(run, status="error", cause=FALSE_PROOF, reason=reason, bound=None)
                    error = self.ledger.as_latest(error)
                    runs[position] = error
                    store(error)
                    self.ledger.add(error)
                    errors.append(error)
        return errors

    def _skip_after(self, number: int) -> None:
        """Drop the rest of a cell that can only show a dash, and perhaps the cells that are harder still."""
        settled = self.cells[number]
        dropped = {number}
        if self.options.skip_larger and traits(settled.instances[0].set).has_paper_sizes:
            dropped |= {other for other, cell in enumerate(self.cells) if _is_larger_dash(cell, settled)}
        before = len(self.pending)
        self.pending = deque((other, instance) for other, instance in self.pending if other not in dropped)
        self.skipped += before - len(self.pending)


def _is_larger_dash(cell: PlannedCell, other: PlannedCell) -> bool:
    """Whether the paper has a dash for both, and `cell` is `other` at a larger size of the same ratio."""
    are_dashes = all((each.graphs, str(each.size), each.method.name) in paper_dashes() for each in (cell, other))
    column = attrgetter("graphs", "method", "solver", "seed")
    return are_dashes and cell.size.outgrows(other.size) and column(cell) == column(other)
