"""Works through a plan: reuses what is stored, solves the rest, and stores each run as it ends."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from dataclasses import dataclass, replace
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from mpgsd_bench.bench.campaign.estimate import Estimator
from mpgsd_bench.bench.campaign.plan import PlannedCell
from mpgsd_bench.bench.campaign.turns import in_turns
from mpgsd_bench.bench.campaign.used_files import Stamps, UsedFiles
from mpgsd_bench.bench.execution.job import OTHER_SOURCE, Job, Limits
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
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.problem.errors import InputError

Missing = list[tuple[Instance, str | None]]
"""Instances to solve, each with the reason why a stored run can't stand for it."""
_MOST_REWRITES = 5
"""So often a solve is made again because a file of its method was written meanwhile, with the same contents."""


@dataclass(frozen=True)
class Policy:
    """Each field is an option of `run`."""

    skip: bool = True
    skip_larger: bool = False
    any_cpu: bool = False
    redo_starved: bool = False
    logs: Path | None = None


class _Started(NamedTuple):
    """A solve that is under way: the number of its cell, and how its method's files stood when it began."""

    number: int
    instance: Instance
    job: Job
    stamps: Stamps


class Observer:
    """Is told what a campaign does, and says nothing. The command line has one that prints."""

    def left_out(self, refused: Sequence[PlannedCell], admitted: int) -> None:
        """Of the plan's cells, the solver can't take those that are `refused`."""

    def planned(self, campaign: "Campaign", slots: int) -> None:
        """Before anything is solved. `slots` solves will run at once."""

    def solve_started(self, cell: PlannedCell, instance: Instance) -> None: ...

    def solve_ended(self, run: Run) -> None: ...

    def cell_ended(self, cell: PlannedCell, runs: Sequence[Run]) -> None:
        """`runs` include those that were stored before."""

    def certifying(self) -> None:
        """Every solve has been timed, and the making of certificates begins."""

    def refuted(self, run: Run) -> None:
        """That has found a better partition than one that was called optimal."""


class Campaign:
    """`pending` holds the solves that are left, each as the number of its cell and an instance."""

    def __init__(
        self,
        cells: Sequence[PlannedCell],
        settings: Settings,
        limits: Limits,
        machine: Machine,
        stored: Iterable[Run] = (),
        policy: Policy = Policy(),
    ) -> None:
        self.cells = cells
        self.settings = settings
        self.limits = limits
        self.policy = policy
        self.machine = machine
        self._settings_by_seed = {seed: replace(settings, seed=seed) for seed in {cell.seed for cell in cells}}
        self.ledger = Ledger(stored)
        current = self.ledger.current()
        self.contradicted_before = {run.key for run in current if run.cause == CONTRADICTION}
        self.estimator = Estimator(current, cells[0].instances[0], settings.time_limit)
        self.skipped = 0
        self._digests: dict[tuple[str, str, str, int], str] = {}
        other_cpus = sorted({run.cpu for run in current} - {machine.cpu}) if policy.any_cpu else []
        stock = [self._take_stock(cell, other_cpus) for cell in cells]
        self._runs_of = [reused for reused, _ in stock]
        self._files = [UsedFiles(cell) for cell in cells]
        self._rewrites: Counter[tuple[int, int]] = Counter()
        self.order = self.estimator.order(cells, [len(missing) for _, missing in stock])
        missing = {number: [instance for instance, _ in stock[number][1]] for number in self.order}
        self.pending = deque(in_turns(cells, missing, self.estimator))
        for number, reused in enumerate(self._runs_of):
            if settling := next(filter(self._settles, reused), None):
                self._skip_after(number, settling)
        left = {number for number, _ in self.pending}
        self.repeats = Counter(why for number in sorted(left) for _, why in stock[number][1] if why)

    @property
    def runs(self) -> list[Run]:
        """Those that stand for the plan so far. A stored run may come from a plan with another count."""
        return [
            replace(run, count=cell.count) for cell, runs in zip(self.cells, self._runs_of, strict=True) for run in runs
        ]

    def fetch_partitions(self, folder: Path) -> None:
        """For the runs that are reused, if the stored runs were read from that folder without them."""
        whole = iter(with_partitions([run for runs in self._runs_of for run in runs], folder))
        self._runs_of = [[next(whole) for _ in runs] for runs in self._runs_of]

    def _settles(self, run: Run) -> bool:
        return self.policy.skip and settles_cell(run, self.settings.time_limit)

    def _take_stock(self, cell: PlannedCell, other_cpus: Sequence[str]) -> tuple[list[Run], Missing]:
        """A cell runs on one kind of CPU, so another kind's runs count only if they finish it."""
        found = []
        for cpu in (self.machine.cpu, *other_cpus):
            found.append(self._stored(cell, cpu))
            reused, missing = found[-1]
            if not missing or any(map(self._settles, reused)):
                return reused, missing
        return found[0]

    def _stored(self, cell: PlannedCell, cpu: str) -> tuple[list[Run], Missing]:
        settings = self._settings_by_seed[cell.seed]
        machine = replace(self.machine, cpu=cpu)
        planned = [
            planned_run(each, cell.method, cell.solver, settings, self.limits, machine) for each in cell.instances
        ]
        found = list(map(self.ledger.find, planned))
        redoes = self.policy.redo_starved and cpu == self.machine.cpu
        busy = starved([run for run, _ in found if run]) if redoes else []
        reused = []
        missing = []
        for instance, wanted, (run, why) in zip(cell.instances, planned, found, strict=True):
            if run and run.digest != self.digest(instance):
                run = None
                why = "the graph changed"
            elif run in busy:
                run = None
                why = "the machine was too busy"
            if run and not (why := why_again(run, wanted)):
                reused.append(replace(run, index=instance.index, name=instance.name) if instance.folder else run)
            else:
                missing.append((instance, why))
        return reused, missing

    def digest(self, instance: Instance) -> str:
        """Of the instance's graph, which is loaded for it once at most."""
        if instance.known_digest:
            return instance.known_digest
        place = instance.graphs, instance.subfolder, str(instance.size), instance.index
        if place not in self._digests:
            self._digests[place] = instance.load().digest
        return self._digests[place]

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
                progress.solve_ended(self._record(started, *result, store))
                if not any(entry[0] == number for entry in chain(running.values(), self.pending)):
                    progress.cell_ended(self.cells[number], self._runs_of[number])

    def _start(self, number: int, instance: Instance) -> _Started:
        cell = self.cells[number]
        job = Job(instance.load(), cell.method, cell.solver, self._settings_by_seed[cell.seed], self.limits)
        return _Started(number, instance, logged(job, instance, self.policy.logs), self._files[number].stamps())

    def _result(self, started: _Started, future: Future[tuple[Attempt, Machine]]) -> tuple[Attempt, Machine] | None:
        """None if what came back says nothing about the method, so that the solve must be made again."""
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
        self._rewrites[started.number, started.instance.index] += 1
        if self._rewrites[started.number, started.instance.index] == _MOST_REWRITES:
            raise InputError(f"the `files` of {name} are written during each solve. List only those that it reads.")
        return None

    def _record(self, started: _Started, attempt: Attempt, machine: Machine, store: Callable[[Run], None]) -> Run:
        cell = self.cells[started.number]
        run = self.ledger.checked(to_run(started.instance, cell.count, started.job, attempt, machine))
        run = self.ledger.as_latest(replace(run, admitted=len(cell.instances)) if cell.left_out else run)
        store(run)
        if started.job.log and attempt.log is not None:
            write_file(Path(started.job.log), attempt.log)
        self.ledger.add(run)
        self._runs_of[started.number].append(run)
        if self._settles(run):
            self._skip_after(started.number, run)
        return run

    def refute(self, reasons: Mapping[str, str], store: Callable[[Run], None]) -> list[Run]:
        """Turn the optima of some graphs into errors, and return those. `reasons` are by the graph's digest."""
        errors = []
        for runs in self._runs_of:
            for at, run in enumerate(runs):
                if run.status == "optimal" and run.digest in reasons:
                    reason = f"a false proof: {reasons[run.digest]}"
                    error = replace(run, status="error", cause=FALSE_PROOF, reason=reason, bound=None)
                    runs[at] = self.ledger.as_latest(error)
                    store(runs[at])
                    self.ledger.add(runs[at])
                    errors.append(runs[at])
        return errors

    def _skip_after(self, number: int, run: Run) -> None:
        """Drop the rest of a cell that can only show a dash, and perhaps the cells that are harder still."""
        dropped = {number}
        if self.policy.skip_larger and traits(run.set).has_paper_sizes:
            dropped |= {n for n, cell in enumerate(self.cells) if _is_larger_dash(cell, self.cells[number])}
        before = len(self.pending)
        self.pending = deque(entry for entry in self.pending if entry[0] not in dropped)
        self.skipped += before - len(self.pending)


def _is_larger_dash(cell: PlannedCell, other: PlannedCell) -> bool:
    """Whether the paper has a dash for both, and `cell` is `other` at a larger size of the same ratio."""
    are_dashes = all((c.graphs, str(c.size), c.method.name) in paper_dashes() for c in (cell, other))
    column = attrgetter("graphs", "method", "solver", "seed")
    return are_dashes and cell.size.outgrows(other.size) and column(cell) == column(other)
