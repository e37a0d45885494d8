"""What to run: the one object that the command `run`, the Python function and the gates fill in.

`plan.Planner` reads from it which cells to solve, and `runner.Campaign` how to solve them and what to reuse.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpgsd_bench.bench.execution.job import Limits
from mpgsd_bench.bench.execution.machine import Machine
from mpgsd_bench.bench.instances.catalogue import open_set
from mpgsd_bench.bench.instances.listed import GivenGraphs
from mpgsd_bench.bench.instances.sets import InstanceSet, SetOptions
from mpgsd_bench.bench.instances.sizes import QUICK_COUNT, QUICK_TIME_LIMIT, TIME_LIMIT, checked_count
from mpgsd_bench.bench.runs.record import CPLEX_DEFAULTS, CPLEX_MOST_THREADS
from mpgsd_bench.methods.catalogue import find_method
from mpgsd_bench.methods.solving.settings import Settings, split_parameters
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.variant import Variant


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """The options of the command `run`, as the user gave them. `run --help` describes each."""

    # Which graphs.
    kind: str = "all"
    set_name: str = "auto"
    given_graphs: Mapping[str, Sequence[Graph]] | None = None
    """Graphs from Python, by the name of their row, in place of a set."""
    sizes: Sequence[str] = ()
    count: int | None = None
    indices: Sequence[int] = ()
    cases: Sequence[str] = ()
    max_buses: int | None = None
    line_limits: bool = False
    priorities: bool = False
    source: str | None = None
    encoding: str | None = None
    instances: Path = Path("instances")

    # Which methods, and which of the usual plans.
    methods: Sequence[Any] = ()
    solver: Any = "auto"
    seeds: Sequence[int] = (0,)
    as_paper: bool = False
    quick: bool = False
    only_admitted: bool = False

    # How each solve runs.
    time_limit: float | None = None
    build_limit: float = TIME_LIMIT
    memory_limit: int | None = None
    threads: int | None = None
    gap: float = 0.0
    parameters: Sequence[str] | Mapping[str, Any] = ()
    relaxation: bool = False
    permute: bool = False
    log: Path | None = None
    jobs: int = 1
    scheduler: str | None = None
    identifies_model: bool = False
    """For a gate: record each model's identity, and mark no method as edited, since it is held against the original."""

    # What is skipped, reused and kept.
    no_skip: bool = False
    skip_larger: bool = False
    any_cpu: bool = False
    redo_starved: bool = False
    dry_run: bool = False
    certify: bool = False
    results: Path = Path("results")
    reference: Path | None = None

    def with_papers_protocol(self) -> "RunOptions":
        """Return these options with those that `as_paper` stands for. Refuses one that would change the protocol."""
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
        for option, departs in departures.items():
            if departs:
                raise InputError(f"--as-paper fixes the protocol, and {option} would change it. Leave one of them out.")
        for method in map(find_method, self.methods):
            if not method.uses_solver:
                raise InputError(
                    f"--as-paper runs formulations, and {method.name} is none. Run it without that option."
                )
        return replace(self, set_name="published", solver="cplex", parameters=CPLEX_DEFAULTS)

    def with_threads_for(self, machine: Machine) -> "RunOptions":
        """Return these options with the default threads of `as_paper`: CPLEX's own choice, among a solve's cores."""
        if not self.as_paper or self.threads:
            return self
        cores = max(1, machine.cores // machine.sharers)
        return replace(self, threads=min(cores, CPLEX_MOST_THREADS))

    @property
    def variant(self) -> Variant:
        """The variant of the problem that every graph poses."""
        return Variant(self.line_limits, self.priorities)

    def instances_per_size(self) -> int | None:
        """Return the checked count, or None for the set's usual number."""
        if self.quick and self.count is None:
            return QUICK_COUNT
        return checked_count(self.count)

    def settings(self, seed: int = 0) -> Settings:
        """Return what a method is told about a solve. Raises InputError on a value out of range."""
        usual_limit = QUICK_TIME_LIMIT if self.quick else TIME_LIMIT
        return Settings(
            time_limit=usual_limit if self.time_limit is None else self.time_limit,
            threads=1 if self.threads is None else self.threads,
            seed=seed,
            parameters=split_parameters(self.parameters),
            gap=self.gap,
            relaxation=self.relaxation,
            permute=self.permute,
            identifies_model=self.identifies_model,
        )

    def limits(self) -> Limits:
        """Return the limits on building and on memory. Raises InputError on a value out of range."""
        return Limits(build_seconds=self.build_limit, memory_mb=self.memory_limit)

    def open_set(self) -> InstanceSet:
        """Return the set of instances. Opening it may read a whole folder, or fetch the published instances."""
        options = SetOptions(
            variant=self.variant,
            instances=self.instances,
            source=self.source,
            encoding=self.encoding,
            cases=self.cases,
            max_buses=self.max_buses,
        )
        if self.given_graphs is not None:
            return GivenGraphs(self.given_graphs, options)
        return open_set(self.set_name, options)

    @property
    def profile(self) -> str:
        """The word in the names of the saved tables that keeps a small run from overwriting a full one."""
        is_narrowed = any((self.sizes, self.methods, self.count, self.cases, self.max_buses, self.only_admitted))
        has_own_parameters = bool(self.parameters) and not self.as_paper
        if is_narrowed or has_own_parameters or self.permute or self.time_limit or self.gap:
            return "custom"
        if self.quick:
            return "quick"
        return "as-paper" if self.as_paper else "paper"
