"""One solve as plain data: a row of runs.jsonl."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

from mpgsd_bench.bench.instances.sizes import COUNT, TIME_LIMIT
from mpgsd_bench.bench.instances.traits import traits
from mpgsd_bench.bench.runs.key import Key, Place, tuning
from mpgsd_bench.version import EDITED

STATUSES = ("optimal", "feasible", "timeout", "memory", "invalid", "error")
SOLVED = ("optimal", "feasible")
FAILED = ("invalid", "error")
NATIVE = "native"
"""The `solver` of a method that is not a formulation."""

# The values of `cause`.
CONTRADICTION = "contradiction"
FALSE_PROOF = "false proof"
"""A contradiction that was traced to the solver, or found by certifying. Solving again would only repeat it."""
INVALID_YIELD = "invalid yield"
SETTING = "setting"
"""A parameter, such as a limit on nodes, ended the search before its proof."""
UNSAFE_SETTING = "unsafe setting"
"""The solver's bound was put aside, since a parameter is not known to keep it true."""
BUILD_LIMIT = "build limit"
CPU_LIMIT = "cpu limit"
"""The shell's limit on CPU time, `ulimit -t`, ended the solve."""
NO_MEMORY = "allocation refused"
"""The system refused memory before the memory limit was reached, as it does under `ulimit -v`."""
PAUSED = "paused"
"""Every try at the solve was suspended."""
PAST_LIMIT = "past the limit"
"""Of a run that is shown under a lower limit than its own. It is never stored."""

# Among a run's parameters, but none of the solver's.
PERMUTE = "permute"
SOLVER_ORIGIN = "class"
"""Which class a user's solver is, so that two of one name never share their runs."""
OLD_FORMAT = "format"
"""Keeps the rows of format 1 apart, which were timed in another way."""
OUR_PARAMETERS = (PERMUTE, SOLVER_ORIGIN, OLD_FORMAT)

USUAL_PARAMETERS: dict[str, dict[str, Any]] = {
    "cplex": {"mip.tolerances.mipgap": 0.0, "mip.tolerances.absmipgap": 0.99},
    "highs": {"mip_rel_gap": 0.0, "mip_abs_gap": 0.99},
    "scip": {"limits/gap": 0.0, "limits/absgap": 0.99},
    "cpsat": {"linearization_level": 2},
}
"""Those under which a solver treats the formulations alike. A test holds them against what the solvers set."""
CPLEX_DEFAULTS = {"mip.tolerances.mipgap": 1e-4, "mip.tolerances.absmipgap": 1e-6}
"""Of those that we change. The paper ran with these."""
CPLEX_MOST_THREADS = 32
"""By default CPLEX takes every core, up to this many (IBM's manual, "Threads parameter")."""
_STARVED = 1.2
"""Wall time over CPU time."""
_WINDOWS_TICK_MS = 16
_key_fields = attrgetter(*Key._fields)


@dataclass(frozen=True)
class Run:
    """One solve, as a line of runs.jsonl holds it. The line also has `format`, which is 2, 3 or 5.

    Attributes:
        set: The set of the instance, such as "published".
        graphs: Its kind, "trees" or "general".
        size: Its supply nodes and demand nodes, such as "5x15".
        index: Its number among the instances of that kind and size, from 0.
        name: For a graph of your own, its file.
        folder: For a graph of your own, a hash of its folder's path.
        digest: A hash of the graph's content, whatever the order or format of its file.
        total_supply: The sum of the graph's capacities.
        total_demand: The sum of the graph's demands.
        unit: The file's unit, if it names one. The totals, objectives and bounds are in it.
        variant: Empty, "line limits", "priorities" or both.
        method: The method's name.
        method_version: The method's version. Runs of another version are not reused.
        kind: The kind of method: "formulation", "exact" or "heuristic".
        origin: Which object a method of yours is, such as "mine.py:Anneal". It is "mpgsd-bench" for GREEDY and ACO,
            and "edited" for a built-in method that you changed.
        solver: The solver's name, or "native" for a method that is not a formulation.
        solver_version: The version of the solver, or of the libraries that the method rests on.
        parameters: The solver's parameters, ours and yours. Also `permute` for shuffled nodes, `class` for a solver of
            your own, and `time_limit` for a heuristic that depends on it.
        build_settings: What a formulation of yours set on its model, such as {"warm starts": 1}.
        status: "optimal" (proven), "feasible" (an answer with no proof), "timeout", "memory", "invalid" or "error".
        reason: Why it has that status, in words.
        cause: The reason for programs. It is null, or one of these, each given here with its status:

            - "setting" (feasible, or timeout with no partition): a parameter, such as a limit on nodes, ended the
              search. `reason` names it.
            - "unsafe setting" (feasible): a parameter is not known to keep a proof.
            - "build limit" (timeout): building the model passed `--build-limit`.
            - "allocation refused" (memory): the system refused memory, as under `ulimit -v`.
            - "cpu limit" (error): the solve alone used up the CPU time of `ulimit -t`.
            - "paused" (error): the solve was suspended in each of ten tries.
            - "invalid yield" (feasible): a heuristic also yielded an invalid partition.
            - "contradiction" (error): a partition serves more than the run's bound.
            - "false proof" (error): a contradiction that was traced to the solver, or found by `--certify`.
        objective: The demand served, recomputed from the partition, or null if there is none.
        bound: The proven upper bound, or null if there is none.
        partition: {"supply id": [demand ids]}.
        feeds: With line limits, {"demand id": id of its feeder}.
        trace: [[ms, objective], ...] for each better partition of a formulation, or of a heuristic that yields.
        late: Whether a heuristic's answer came just after the limit.
        solve_ms: The wall time of the timed part.
        build_ms: The wall time of building the model.
        preprocess_ms: The wall time of a formulation's preprocessing.
        cpu_ms: The CPU time of the timed part.
        peak_mb: The most memory that the solve's processes held, with their libraries.
        work: The solver's deterministic measure of effort.
        nodes: The nodes of a formulation's search, or null.
        root_bound: The bound at the root of that search, or null.
        lp_bound: With `--relaxation`, the value of the model's LP relaxation, or null.
        variables: How many variables the model has.
        constraints: How many rows the model has.
        model: Only in a gate: a digest of the model in any order of its rows and variables, and one of this order.
        threads: The threads that the solve had.
        seed: The method's random seed.
        relaxation: Whether the LP relaxation was asked for.
        time_limit: The seconds that the solve had.
        build_limit: The seconds that building its model had.
        memory_limit_mb: The memory that it had.
        count: How many instances of its size the plan had.
        admitted: With `--only-admitted`, how many of the size's instances the licence admits, if not all.
        jobs: How many solves ran on the machine at once.
        cpu: The kind of CPU.
        machine: The `system`, the `cores` and `memory_mb` that the process was given, and the shell's `cpu_limit_s`
            and `address_limit_mb`.
        versions: The versions of mpgsd-bench, Python and the libraries.
        finished: When the solve ended, in UTC.
        commit: The commit of mpgsd-bench. It is known in a clone, and for an install from a git address.
        edited: Whether a file of the package differed from that commit. It is known in a clone.
        log: With `--log`, the name of the solver's log.
    """

    # A field that is added needs a default, so that old rows open.

    set: str
    graphs: str
    size: str
    index: int
    digest: str
    method: str
    solver: str
    status: str
    reason: str | None = None
    cause: str | None = None
    objective: float | None = None
    bound: float | None = None
    solve_ms: float | None = None
    cpu_ms: float | None = None
    peak_mb: float | None = None
    build_ms: float | None = None
    preprocess_ms: float | None = None
    work: float | None = None
    nodes: int | None = None
    root_bound: float | None = None
    lp_bound: float | None = None
    variables: int | None = None
    constraints: int | None = None
    model: str | None = None
    name: str | None = None
    folder: str | None = None
    total_supply: float | None = None
    total_demand: float | None = None
    unit: str | None = None
    variant: str = ""
    kind: str = "formulation"
    origin: str = ""
    method_version: int = 1
    solver_version: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    build_settings: dict[str, Any] | None = None
    relaxation: bool = False
    threads: int = 1
    seed: int = 0
    time_limit: float = TIME_LIMIT
    build_limit: float = TIME_LIMIT
    memory_limit_mb: int = 0
    count: int = COUNT
    admitted: int | None = None
    jobs: int = 1
    cpu: str = "unknown CPU"
    machine: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, Any] = field(default_factory=dict)
    finished: str = ""
    late: bool = False
    trace: list[Any] | None = None
    partition: dict[Any, Any] | None = None
    feeds: dict[Any, Any] | None = None
    commit: str | None = None
    edited: bool | None = None
    log: str | None = None

    @property
    def uses_solver(self) -> bool:
        """Whether its method is a formulation."""
        return self.kind == "formulation"

    @property
    def proves_optimality(self) -> bool:
        """Whether its method searches for a proof, whatever came of this run."""
        return self.kind != "heuristic"

    @property
    def is_of_a_file(self) -> bool:
        """Whether its graph is a user's own, and not of a built-in set."""
        return self.name is not None and not traits(self.set).is_built_in

    @property
    def subfolder(self) -> str:
        """The subfolder of a user's set that holds its graph, or an empty text."""
        return (self.name or "").rpartition("/")[0] if self.is_of_a_file else ""

    @property
    def row(self) -> str:
        """Its row in a table: its size, with its subfolder if it has one."""
        return f"{self.subfolder}/{self.size}" if self.subfolder else self.size

    @property
    def place(self) -> Place:
        """Where its graph stands in the tables. A user's graph goes by its content, since new files shift indices."""
        instance = self.digest if self.is_of_a_file else self.index
        return Place(self.set, self.variant, self.graphs, self.row, instance)

    @property
    def key(self) -> Key:
        """What it shares with every other attempt at the same solve."""
        return Key(*_key_fields(self))

    @property
    def identity(self) -> tuple[Key, str]:
        """What tells the run from every other, also from the other attempts at its solve."""
        return self.key, self.finished

    @property
    def tuning(self) -> str:
        """The parameters that were asked for, as the one text that the key holds."""
        return tuning(self.asked_parameters) if self.parameters else ""

    @property
    def asked_parameters(self) -> dict[str, Any]:
        """The parameters without those that `build` set, which are part of the method and may differ by graph."""
        if not self.build_settings:
            return self.parameters
        from_build = self.build_settings.get("parameters", {})
        return {name: value for name, value in self.parameters.items() if name not in from_build}

    @property
    def retuned(self) -> dict[str, Any]:
        """The parameters that are not the usual ones."""
        usual = USUAL_PARAMETERS.get(self.solver, {})
        return {
            name: value
            for name, value in self.parameters.items()
            if usual.get(name) != value and name not in (SOLVER_ORIGIN, OLD_FORMAT)
        }

    @property
    def is_as_shipped(self) -> bool:
        """Whether it ran with the usual parameters."""
        return not self.retuned

    @property
    def is_as_paper(self) -> bool:
        """Whether it ran on CPLEX at its default gap. The objective is whole, so either absolute gap will do."""
        retuned = self.retuned
        has_only_defaults = retuned.items() <= CPLEX_DEFAULTS.items()
        return self.solver == "cplex" and "mip.tolerances.mipgap" in retuned and has_only_defaults

    @property
    def answer_ms(self) -> float | None:
        """When the answer was at hand. A heuristic may have gone on after that, but a proof takes the whole solve."""
        return self.trace[-1][0] if self.trace and not self.proves_optimality else self.solve_ms

    @property
    def building_ms(self) -> float:
        """The time for building a model, with preprocessing. What other methods do before their solve is warming up."""
        if not self.uses_solver:
            return 0.0
        return (self.build_ms or 0.0) + (self.preprocess_ms or 0.0)

    def is_past(self, time_limit: float) -> bool:
        """Whether the run was still without its answer at a limit, which may be lower than its own."""
        answer_ms = self.answer_ms or 0
        if not self.proves_optimality:
            return self.status in SOLVED and answer_ms > 1000 * with_grace(time_limit)
        ran_on = self.status in SOLVED or (self.status == "timeout" and self.time_limit > time_limit)
        return ran_on and answer_ms > 1000 * time_limit

    def under(self, time_limit: float) -> "Run":
        """Return the run as far as it had come at a time limit. Nothing that it found later is kept."""
        run = self._with_trace_cut(time_limit)
        if not run.is_past(time_limit):
            return run
        if not run.proves_optimality:
            return replace(run, status="timeout", objective=None, time_limit=time_limit)
        trace = [point for point in run.trace or () if point[0] <= 1000 * time_limit]
        return replace(
            run,
            status="timeout",
            cause=PAST_LIMIT,
            time_limit=time_limit,
            objective=trace[-1][1] if trace else None,
            trace=None if run.trace is None else trace,
            bound=None,
            work=None,
            nodes=None,
            root_bound=None,
        )

    def _with_trace_cut(self, time_limit: float) -> "Run":
        """A heuristic's run with a trace, as it would have ended under a lower limit."""
        is_solved_heuristic = not self.proves_optimality and self.status in SOLVED
        if not is_solved_heuristic or not self.trace or time_limit >= self.time_limit:
            return self
        trace = [point for point in self.trace if point[0] <= 1000 * time_limit] or self.trace[:1]
        solve_ms = max(min(self.solve_ms or 0, 1000 * time_limit), trace[-1][0])
        cpu_ms = self.cpu_ms
        if cpu_ms and self.solve_ms:
            cpu_ms *= solve_ms / self.solve_ms
        return replace(self, trace=trace, objective=trace[-1][1], solve_ms=solve_ms, cpu_ms=cpu_ms)

    @property
    def label(self) -> str:
        """The method and the instance, as messages name the run."""
        instance = self.name or f"{self.set} {self.graphs} {self.size} #{self.index}"
        return f"{self.method} on {instance}"

    @property
    def release(self) -> str | None:
        """The version of mpgsd-bench that made the run, with its commit where that is known."""
        version = self.versions.get("mpgsd-bench")
        if version is None or self.commit is None:
            return version
        return f"{version} ({self.commit[:7]}{', edited' if self.edited else ''})"

    @property
    def _format(self) -> int:
        """The oldest format whose readers would not misread the row."""
        if self.origin == EDITED:  # They would show it as the method that was released.
            return 5
        # A reader of format 2 takes a run with a trace for a heuristic's, and a model's own parameters for the run's.
        if self.proves_optimality and (self.trace is not None or self.build_settings):
            return 3
        return 2

    def to_json(self) -> str:
        """Return the run as a line of runs.jsonl, without the line end."""
        return json.dumps({"format": self._format, **vars(self)}, separators=(",", ":"), allow_nan=False)


def with_grace(time_limit: float) -> float:
    """Return the seconds that a method has to hand over its answer under a time limit."""
    return 1.05 * time_limit + 2


def starved_share(runs: Sequence[Run]) -> float | None:
    """Return CPU time as a share of wall time if the solves waited for a core, and otherwise None.

    They did if they took over a fifth longer than their CPU time, and by more than a scheduler's time slice or two.
    Windows counts CPU time in whole ticks, so there each solve may have used up to one more than it shows.
    """
    clocked = [run for run in runs if run.cpu_ms is not None]
    wall = sum(run.solve_ms or 0 for run in clocked)
    cpu = sum(run.cpu_ms or 0 for run in clocked)
    unseen = sum(_WINDOWS_TICK_MS for run in clocked if str(run.machine.get("system")).startswith("Windows"))
    return cpu / wall if wall > _STARVED * (cpu + unseen) + 10 else None


def starved(cell: Sequence[Run]) -> list[Run]:
    """Return the solves that waited for a core. A short one counts only if its whole cell shows that too."""
    if starved_share(cell) is None:
        return [run for run in cell if starved_share([run]) is not None]
    return [run for run in cell if run.cpu_ms is not None and (run.solve_ms or 0) > _STARVED * run.cpu_ms]
