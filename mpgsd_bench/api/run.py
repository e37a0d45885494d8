"""Running a campaign: solve what is not yet stored, and make its tables."""

import contextlib
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpgsd_bench.bench.campaign.plan import PlannedCell, Request, plan
from mpgsd_bench.bench.campaign.runner import Campaign, Observer, Policy
from mpgsd_bench.bench.execution.choice import check_parameters, find_solver, tell_of
from mpgsd_bench.bench.execution.job import Limits
from mpgsd_bench.bench.execution.logs import open_folder
from mpgsd_bench.bench.execution.machine import Machine
from mpgsd_bench.bench.execution.pool import LocalPool, Pool
from mpgsd_bench.bench.gates import IN_A_GATE
from mpgsd_bench.bench.instances.catalogue import open_set
from mpgsd_bench.bench.instances.listed import GivenGraphs
from mpgsd_bench.bench.instances.sets import InstanceSet, SetOptions
from mpgsd_bench.bench.instances.sizes import (
    QUICK_COUNT,
    QUICK_TIME_LIMIT,
    TIME_LIMIT,
    checked_count,
    parse_kinds,
    parse_size,
)
from mpgsd_bench.bench.reports.selection import View
from mpgsd_bench.bench.reports.summary import Summary
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables import main_grids
from mpgsd_bench.bench.reports.tables.csv_table import as_csv, csv_rows
from mpgsd_bench.bench.reports.tables.times import table_number
from mpgsd_bench.bench.runs.record import CONTRADICTION, CPLEX_DEFAULTS, CPLEX_MOST_THREADS, FAILED, FALSE_PROOF, Run
from mpgsd_bench.bench.runs.store import read_compactly, read_folders
from mpgsd_bench.bench.runs.writer import Store
from mpgsd_bench.display.grid import as_markdown, as_text, said_once
from mpgsd_bench.formats.text import write_file
from mpgsd_bench.methods.catalogue import find_method
from mpgsd_bench.methods.solving.settings import Settings, split_parameters
from mpgsd_bench.problem.certificates import check_is_plain
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.ranges import whole_number
from mpgsd_bench.problem.variant import Variant

if TYPE_CHECKING:
    from mpgsd_bench.api.certify import Certified

_LAST_INDEX = 99_999


@dataclass(frozen=True)
class RunOptions:
    """The options of the command `run`, which `run --help` describes."""

    kind: str = "all"
    sizes: Sequence[str] = ()
    methods: Sequence[Any] = ()
    count: int | None = None
    solver: str = "auto"
    time_limit: float | None = None
    build_limit: float = TIME_LIMIT
    memory_limit: int | None = None
    threads: int | None = None
    as_paper: bool = False
    seeds: Sequence[int] = (0,)
    line_limits: bool = False
    priorities: bool = False
    gap: float = 0.0
    parameters: Sequence[str] | Mapping[str, Any] = ()
    relaxation: bool = False
    permute: bool = False
    log: Path | None = None
    jobs: int = 1
    scheduler: str | None = None
    quick: bool = False
    no_skip: bool = False
    skip_larger: bool = False
    only_admitted: bool = False
    any_cpu: bool = False
    redo_starved: bool = False
    dry_run: bool = False
    set_name: str = "auto"
    given_graphs: Mapping[str, Sequence[Graph]] | None = None
    """From Python, in place of a set."""
    cases: Sequence[str] = ()
    max_buses: int | None = None
    source: str | None = None
    encoding: str | None = None
    instances: Path = Path("instances")
    results: Path = Path("results")
    reference: Path | None = None
    certify: bool = False
    indices: Sequence[int] = ()

    def settled(self) -> "RunOptions":
        """With the options that `as_paper` stands for. Refuses one that would make it another protocol."""
        if not self.as_paper:
            return self
        departures = {
            "--set": self.set_name not in ("auto", "published"),
            "--solver": self.solver not in ("auto", "cplex"),
            "--time-limit": self.time_limit not in (None, TIME_LIMIT),
            "--param": self.parameters,
            "--gap": self.gap,
            "--permute": self.permute,
        }
        if option := next(filter(departures.get, departures), None):
            raise InputError(f"--as-paper fixes the protocol, and {option} would change it. Leave one of them out.")
        if other := next((method for method in map(find_method, self.methods) if not method.uses_solver), None):
            raise InputError(f"--as-paper runs formulations, and {other.name} is none. Run it without that option.")
        return replace(self, set_name="published", solver="cplex", parameters=CPLEX_DEFAULTS)

    def on(self, machine: Machine) -> "RunOptions":
        """With the threads that `as_paper` has by default: CPLEX's own choice, among the cores that a solve has."""
        if not self.as_paper or self.threads:
            return self
        cores = max(1, machine.cores // machine.sharers)
        return replace(self, threads=min(cores, CPLEX_MOST_THREADS))

    def request(self, machine: Machine) -> Request:
        return Request(
            parse_kinds(self.kind),
            [parse_size(size) for size in self.sizes],
            [find_method(method) for method in self.methods],
            checked_count(QUICK_COUNT if self.quick and self.count is None else self.count),
            find_solver(self.solver, machine),
            self.quick,
            [Settings(TIME_LIMIT, seed=seed).seed for seed in self.seeds],  # Settings checks the range.
            self.only_admitted,
            with_exact=not self.as_paper,
            indices=[whole_number("an index", index, 0, _LAST_INDEX) for index in self.indices],
            marks_edits=not self.settings().identifies_model,
        )

    def settings(self) -> Settings:
        time_limit = self.time_limit
        if time_limit is None:
            time_limit = QUICK_TIME_LIMIT if self.quick else TIME_LIMIT
        parameters = split_parameters(self.parameters)
        return Settings(
            time_limit,
            1 if self.threads is None else self.threads,
            parameters=parameters,
            gap=self.gap,
            relaxation=self.relaxation,
            permute=self.permute,
            identifies_model=IN_A_GATE in os.environ,
        )

    def source_of_graphs(self) -> InstanceSet:
        variant = Variant(self.line_limits, self.priorities)
        options = SetOptions(variant, self.instances, self.source, self.encoding, self.cases, self.max_buses)
        return (
            open_set(self.set_name, options) if self.given_graphs is None else GivenGraphs(self.given_graphs, options)
        )

    @property
    def profile(self) -> str:
        """Names the saved tables, so that a small run never overwrites a full one."""
        narrowed = self.sizes, self.methods, self.count, self.cases, self.max_buses, self.only_admitted, self.permute
        if any(narrowed) or self.time_limit or self.gap or (self.parameters and not self.as_paper):
            return "custom"
        if self.quick:
            return "quick"
        return "as-paper" if self.as_paper else "paper"


@dataclass(frozen=True)
class RunOutcome:
    """`saved` has the path of each table's files, without a suffix. `refuted` are other runs that these contradict.

    `refused` are the cells that the solver can't take. A dry run has no `campaign` if it can take none.
    """

    campaign: Campaign | None
    refused: Sequence[PlannedCell] = ()
    runs: Sequence[Run] = ()
    tables: Sequence[Table] = ()
    saved: Sequence[Path] = ()
    refuted: Sequence[Run] = ()
    reference: Sequence[Run] = field(default=(), repr=False)
    interrupted: bool = False
    certified: "Certified | None" = None

    @property
    def failures(self) -> list[Run]:
        """A false proof that is stored as such is none, unless certificates were asked for."""
        failed = [run for run in (*self.runs, *self.refuted) if run.status in FAILED]
        return [run for run in failed if run.cause != FALSE_PROOF or self.certified]


def run_campaign(options: RunOptions, progress: Observer) -> RunOutcome:
    """Ctrl-C ends the solving, and the outcome holds what there is so far."""
    settings = options.settings()
    if options.certify:
        check_is_plain(Variant(options.line_limits, options.priorities))
    limits = Limits(options.build_limit, options.memory_limit)
    reference = read_folders([options.reference]) if options.reference else []
    interrupted = False
    certified = None
    with contextlib.ExitStack() as stack:
        pool = stack.enter_context(contextlib.closing(_pool(options)))
        machine = pool.machine()
        settings = options.on(machine).settings()
        request = options.request(machine)
        source = options.source_of_graphs()
        tell_of(request.solver, machine)
        planned = plan(source, request, machine)
        check_parameters((cell.solver for cell in planned), settings)
        cells = [cell for cell in planned if not cell.refusal]
        refused = [cell for cell in planned if cell.refusal]
        if refused and not options.dry_run and not (options.as_paper and cells):
            raise InputError(_why_refused(refused[0], options))
        progress.left_out(refused, len(cells))
        if not cells:
            return RunOutcome(None, refused)
        logs = open_folder(options.log) if options.log and not options.dry_run else None
        store = None if options.dry_run else stack.enter_context(Store(options.results))
        policy = Policy(not options.no_skip, options.skip_larger, options.any_cpu, options.redo_starved, logs)
        campaign = Campaign(
            cells, settings, limits, machine, store.runs if store else read_compactly(options.results), policy
        )
        progress.planned(campaign, pool.slots())
        if store is None:
            return RunOutcome(campaign, refused)
        campaign.fetch_partitions(options.results)
        store.keep(campaign.runs)
        try:
            campaign.solve(pool, store.append, progress)
            if options.certify:
                progress.certifying()
                certified = _certify(campaign, store, options.results, progress)
        except KeyboardInterrupt:
            interrupted = True

    stored = campaign.ledger.current()
    runs = [campaign.ledger.checked(run) for run in campaign.runs]
    tables = Summary(runs, View(settings.time_limit, request.count), stored).tables
    saved = [] if interrupted or options.indices else [_save(table, options) for table in tables]
    known = campaign.contradicted_before | {run.key for run in runs}
    refuted = [run for run in stored if run.cause == CONTRADICTION and run.key not in known]
    return RunOutcome(campaign, refused, runs, tables, saved, refuted, reference, interrupted, certified)


def _why_refused(cell: PlannedCell, options: RunOptions) -> str:
    """With a cure that goes with the other options."""
    refusal = cell.refusal or ""
    if options.as_paper:
        return refusal.replace("Use --solver auto.", "Leave --as-paper out to solve it on HiGHS.")
    return refusal


def _certify(campaign: Campaign, store: Store, results: Path, progress: Observer) -> "Certified":
    """Keep a certificate of each optimum. A run whose optimum turns out to be none is stored again, as an error."""
    from mpgsd_bench.api.certify import certify

    proven = {run.digest: run for run in map(campaign.ledger.checked, campaign.runs) if run.status == "optimal"}
    instances = (instance for cell in campaign.cells for instance in cell.instances)
    loads = {campaign.digest(instance): instance.load for instance in instances}
    optima = [(run, loads[digest]) for digest, run in proven.items() if digest in loads]
    certified = certify(optima, results, campaign.settings.time_limit)
    for run in campaign.refute(certified.refuted, store.append):
        progress.refuted(run)
    return certified


def _pool(options: RunOptions) -> Pool:
    jobs = options.jobs
    scheduler = options.scheduler
    if scheduler is None:
        return LocalPool(whole_number("the number of jobs", jobs, 1, 1024))
    if jobs > 1:
        raise InputError("--jobs is for local cores, and a cluster uses all its workers. Leave one option out.")
    if options.threads == 0 and not options.as_paper:
        raise InputError("--threads 0 counts this machine's cores, and not a cluster's. Give a number.")
    try:
        from mpgsd_bench.bench.execution.cluster import ClusterPool
    except ImportError:
        raise InputError("--scheduler needs Dask. Install mpgsd-bench with its extra [cluster].") from None
    return ClusterPool(scheduler)


def _save(table: Table, options: RunOptions) -> Path:
    words = f"table{table_number(table)}", table.set, options.profile, table.variant
    name = re.sub(r"[^\w-]", "_", "-".join(filter(None, words)))
    grids = said_once(main_grids(table, with_paper=True))
    options.results.mkdir(parents=True, exist_ok=True)
    write_file(options.results / f"{name}.txt", "\n".join(map(as_text, grids)))
    write_file(options.results / f"{name}.md", "\n".join(map(as_markdown, grids)))
    write_file(options.results / f"{name}.csv", as_csv(csv_rows([table], release=True)))
    return options.results / name
