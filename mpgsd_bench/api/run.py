"""Running a campaign: solve what is not yet stored, and make its tables.

`run_campaign` is the whole of the command `run`, and of the Python function of that name. It plans the cells, opens the
store, solves, certifies if asked to, and saves the tables. The parts are in `bench/campaign/`.
"""

import contextlib
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from mpgsd_bench.api.tables import Output, lines_of_a_run, tables_of_a_run
from mpgsd_bench.bench.campaign.options import RunOptions
from mpgsd_bench.bench.campaign.plan import PlannedCell, Planner
from mpgsd_bench.bench.campaign.runner import Campaign, Observer
from mpgsd_bench.bench.execution.choice import check_parameters, tell_of
from mpgsd_bench.bench.execution.logs import open_folder
from mpgsd_bench.bench.execution.machine import Machine
from mpgsd_bench.bench.execution.pool import LocalPool, Pool
from mpgsd_bench.bench.reports.selection import View
from mpgsd_bench.bench.reports.summary import Summary
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables import main_grids
from mpgsd_bench.bench.reports.tables.csv_table import as_csv, csv_rows
from mpgsd_bench.bench.reports.tables.times import table_number
from mpgsd_bench.bench.runs.key import Key
from mpgsd_bench.bench.runs.record import CONTRADICTION, FAILED, FALSE_PROOF, Run
from mpgsd_bench.bench.runs.store import read_compactly, read_folders
from mpgsd_bench.bench.runs.writer import Store
from mpgsd_bench.display.grid import as_markdown, as_text, said_once
from mpgsd_bench.formats.text import write_file
from mpgsd_bench.problem.certificates import check_is_plain
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.ranges import whole_number

if TYPE_CHECKING:
    from mpgsd_bench.api.certify import Certified

_MOST_JOBS = 1024


@dataclass(frozen=True, kw_only=True)
class RunOutcome:
    """What a campaign has come to. A dry run has only the first two fields."""

    campaign: Campaign | None
    """None for a dry run in which the solver takes no cell."""
    refused: Sequence[PlannedCell] = ()
    """The cells that the solver can't take."""
    runs: Sequence[Run] = ()
    tables: Sequence[Table] = ()
    saved: Sequence[Path] = ()
    """The path of each table's files, without a suffix."""
    refuted: Sequence[Run] = ()
    """Stored runs of other plans that these runs contradict."""
    reference: Sequence[Run] = field(default=(), repr=False)
    """The runs of `--reference`, unless the campaign was interrupted."""
    interrupted: bool = False
    certified: "Certified | None" = None

    @property
    def failures(self) -> list[Run]:
        """The runs that failed. A false proof that is stored as such is none, unless certificates were asked for."""
        failed = [run for run in (*self.runs, *self.refuted) if run.status in FAILED]
        return [run for run in failed if run.cause != FALSE_PROOF or self.certified]

    def report(self, failures_said: Container[Key]) -> Output:
        """Return what the command ends on: the tables, or for `--index` a line for each solve.

        The notes do not repeat the failures that were said while it ran.
        """
        assert self.campaign
        options = self.campaign.options
        if not options.indices or self.reference:
            return tables_of_a_run(self.tables, self.runs, self.reference, quick=options.quick, said=failures_said)
        output = lines_of_a_run(self.tables, self.runs)
        not_run = sum(len(cell.instances) for cell in self.campaign.cells) - len(self.runs)
        if not_run:
            return replace(output, remarks=[f"Chosen solves that were not run, and have no line: {not_run:,}."])
        return output


def run_campaign(options: RunOptions, progress: Observer) -> RunOutcome:
    """Solve and store what the options ask for. Ctrl-C ends the solving, and the outcome holds what there is so far."""
    options = options.with_papers_protocol()
    _check(options)
    reference = read_folders([options.reference]) if options.reference else []
    with contextlib.closing(_pool(options)) as pool:
        machine = pool.machine()
        options = options.with_threads_for(machine)
        cells, refused = _plan(options, machine)
        progress.left_out(refused, len(cells))
        if not cells:
            return RunOutcome(campaign=None, refused=refused)
        if options.dry_run:
            campaign = Campaign(cells, options, machine, read_compactly(options.results))
            progress.planned(campaign, pool.slots())
            return RunOutcome(campaign=campaign, refused=refused)
        if options.log:
            options = replace(options, log=open_folder(options.log))
        with Store(options.results) as store:
            campaign = Campaign(cells, options, machine, store.runs)
            progress.planned(campaign, pool.slots())
            campaign.fetch_partitions(options.results)
            store.keep(campaign.runs)
            try:
                campaign.solve(pool, store.append, progress)
                certified = _certify(campaign, store, progress) if options.certify else None
                outcome = RunOutcome(campaign=campaign, refused=refused, reference=reference, certified=certified)
            except KeyboardInterrupt:
                outcome = RunOutcome(campaign=campaign, refused=refused, interrupted=True)
    return _with_tables(outcome, campaign)


def _check(options: RunOptions) -> None:
    """Refuse a value out of range before a cluster is asked or a file is read."""
    options.settings()
    if options.certify:
        check_is_plain(options.variant)
    options.limits()


def _pool(options: RunOptions) -> Pool:
    if options.scheduler is None:
        return LocalPool(whole_number("the number of jobs", options.jobs, 1, _MOST_JOBS))
    if options.jobs > 1:
        raise InputError("--jobs is for local cores, and a cluster uses all its workers. Leave one option out.")
    if options.threads == 0 and not options.as_paper:
        raise InputError("--threads 0 counts this machine's cores, and not a cluster's. Give a number.")
    try:
        from mpgsd_bench.bench.execution.cluster import ClusterPool
    except ImportError:
        raise InputError("--scheduler needs Dask. Install mpgsd-bench with its extra [cluster].") from None
    return ClusterPool(options.scheduler)


def _plan(options: RunOptions, machine: Machine) -> tuple[list[PlannedCell], list[PlannedCell]]:
    """Return the cells that the solver takes, and those that it refuses.

    A refusal is an error, except in a dry run, and under `--as-paper` if the licence admits some of the cells.
    """
    planner = Planner(options, machine)
    tell_of(planner.asked_solver, machine)
    planned = planner.cells()
    check_parameters((cell.solver for cell in planned), options.settings())
    cells = [cell for cell in planned if not cell.refusal]
    refused = [cell for cell in planned if cell.refusal]
    may_leave_out = options.dry_run or (options.as_paper and bool(cells))
    if refused and not may_leave_out:
        raise InputError(refused[0].refusal)
    return cells, refused


def _certify(campaign: Campaign, store: Store, progress: Observer) -> "Certified":
    """Keep a certificate of each optimum. A run whose optimum turns out to be none is stored again, as an error."""
    from mpgsd_bench.api.certify import certify

    progress.certifying()
    optima = [(run, instance.load) for run, instance in campaign.optima()]
    certified = certify(optima, campaign.options.results, campaign.settings.time_limit)
    for run in campaign.refute(certified.refuted, store.append):
        progress.refuted(run)
    return certified


def _with_tables(outcome: RunOutcome, campaign: Campaign) -> RunOutcome:
    """Add the runs and their tables. Those are saved, unless they show only a part of the plan's cells."""
    options = campaign.options
    stored = campaign.ledger.current()
    runs = [campaign.ledger.checked(run) for run in campaign.runs]
    tables = Summary(runs, View(campaign.settings.time_limit, options.instances_per_size()), stored).tables
    is_partial = outcome.interrupted or bool(options.indices)
    saved = [] if is_partial else [_save(table, options) for table in tables]
    already_shown = campaign.contradicted_before | {run.key for run in runs}
    refuted = [run for run in stored if run.cause == CONTRADICTION and run.key not in already_shown]
    return replace(outcome, runs=runs, tables=tables, saved=saved, refuted=refuted)


def _save(table: Table, options: RunOptions) -> Path:
    words = f"table{table_number(table)}", table.set, options.profile, table.variant
    name = re.sub(r"[^\w-]", "_", "-".join(filter(None, words)))
    grids = said_once(main_grids(table, with_paper=True))
    options.results.mkdir(parents=True, exist_ok=True)
    write_file(options.results / f"{name}.txt", "\n".join(map(as_text, grids)))
    write_file(options.results / f"{name}.md", "\n".join(map(as_markdown, grids)))
    write_file(options.results / f"{name}.csv", as_csv(csv_rows([table], release=True)))
    return options.results / name
