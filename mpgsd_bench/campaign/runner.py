"""Works through a plan: reuses what is stored, solves the rest, and stores each run as it ends."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from dataclasses import replace
from pathlib import Path

from mpgsd_bench.campaign.job import Attempt, Job, Limits, identity, to_run
from mpgsd_bench.campaign.ledger import Ledger, settles_cell, why_again
from mpgsd_bench.campaign.logs import logged
from mpgsd_bench.campaign.machine import Machine
from mpgsd_bench.campaign.plan import Cell
from mpgsd_bench.campaign.pool import Pool
from mpgsd_bench.campaign.record import Run
from mpgsd_bench.datasets.sets import Instance
from mpgsd_bench.datasets.text import write_file
from mpgsd_bench.mip.outcome import Settings


class Campaign:
    """`runs` holds the runs that stand for the plan so far, and `pending` what is left, by cell number."""

    def __init__(
        self,
        cells: Sequence[Cell],
        settings: Settings,
        limits: Limits,
        machine: Machine,
        stored: Iterable[Run] = (),
        *,
        skip: bool = True,
        logs: Path | None = None,
    ) -> None:
        self.cells, self.settings, self.limits = cells, settings, limits
        self._machine, self._skip, self._logs = machine, skip, logs
        self.ledger = Ledger(stored)
        self.contradicted_before = {run.key for run in self.ledger.current() if run.is_contradicted}
        self.runs: list[Run] = []
        self.pending: deque[tuple[int, Instance]] = deque()
        self.repeats: Counter[str] = Counter()
        self.skipped = 0
        self._digests: dict[tuple[str, str, int], str] = {}
        for number in range(len(cells)):
            self._take_stock(number)

    def _take_stock(self, number: int) -> None:
        cell = self.cells[number]
        wanted = identity(cell.method, cell.solver, self.settings, self._machine)
        limits = self.settings.time_limit, self.limits.build_seconds, self.limits.memory_on(self._machine)
        reused, missing = [], []
        for instance in cell.instances:
            place = instance.set, instance.graphs, str(instance.size), instance.index
            run, why = self.ledger.find(place, cell.method.name, wanted)
            if run and run.digest != self._digest(instance):
                run, why = None, "the graph changed"
            if run and not (why := why_again(run, *limits)):
                reused.append(run)
            else:
                missing.append((instance, why))
        self.runs += reused
        if self._skip and any(settles_cell(run, self.settings.time_limit) for run in reused):
            self.skipped += len(missing)
        else:
            self.pending.extend((number, instance) for instance, _ in missing)
            self.repeats.update(why for _, why in missing if why)

    def _digest(self, instance: Instance) -> str:
        place = instance.graphs, str(instance.size), instance.index
        if place not in self._digests:
            self._digests[place] = instance.known_digest or instance.load().digest
        return self._digests[place]

    def solve(
        self,
        pool: Pool,
        store: Callable[[Run], None],
        on_start: Callable[[Cell, Instance], None] = lambda cell, instance: None,
        on_end: Callable[[Run], None] = lambda run: None,
    ) -> None:
        """Solve what is pending. `store` gets each run, after it has been verified."""
        running: dict[Future[tuple[Attempt, Machine]], tuple[int, Instance, Job]] = {}
        while self.pending or running:
            slots = pool.slots()
            while self.pending and len(running) < slots:
                number, instance = self.pending.popleft()
                cell = self.cells[number]
                on_start(cell, instance)
                job = Job(instance.load(), cell.method, cell.solver, self.settings, replace(self.limits, jobs=slots))
                job = logged(job, instance, self._logs)
                running[pool.submit(job)] = number, instance, job
            for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                number, instance, job = running.pop(future)
                try:
                    attempt, machine = future.result()
                except CancelledError:  # by the cluster, so it says nothing about the solve
                    self.pending.appendleft((number, instance))
                    continue
                except Exception as error:  # such as Dask giving up on a task whose workers kept dying
                    attempt, machine = (
                        Attempt(failure="error", reason=f"{type(error).__name__}: {error}"),
                        self._machine,
                    )
                run = self.ledger.checked(to_run(instance, len(self.cells[number].instances), job, attempt, machine))
                store(run)
                if job.settings.log and attempt.log is not None:
                    write_file(Path(job.settings.log), attempt.log)
                self._note(number, run)
                on_end(run)

    def _note(self, number: int, run: Run) -> None:
        self.ledger.add(run)
        self.runs.append(run)
        if self._skip and settles_cell(run, self.settings.time_limit):
            before = len(self.pending)
            self.pending = deque(entry for entry in self.pending if entry[0] != number)
            self.skipped += before - len(self.pending)
