"""One stored solve: a row of runs.jsonl."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from operator import attrgetter
from typing import Any

from mpgsd_bench.bench.instances.catalogue import traits
from mpgsd_bench.bench.instances.sizes import COUNT, KINDS, TIME_LIMIT
from mpgsd_bench.methods import catalogue
from mpgsd_bench.methods.method import Method
from mpgsd_bench.methods.mip.solvers import SOLVERS
from mpgsd_bench.methods.mip.solvers.interface import package_version
from mpgsd_bench.methods.mip.solvers.own import ORIGIN
from mpgsd_bench.problem.errors import InputError, brief

FORMAT = 3
"""The newest format. A row is written in the oldest one whose readers would understand it."""
STATUSES = ("optimal", "feasible", "timeout", "memory", "invalid", "error")
SOLVED = ("optimal", "feasible")
FAILED = ("invalid", "error")
_WINDOWS_TICK_MS = 16
CONTRADICTION = "contradiction"
FALSE_PROOF = "a false proof by the solver"
PERMUTE = "permute"
"""Among the parameters of a run whose nodes were shuffled."""
SCIP_IN_PYSCIPOPT = {"6.3.0": "10.0.2"}
"""Formats 1 and 2 have PySCIPOpt's version in place of SCIP's."""
_FORMAT_1_PARAMETERS: dict[str, dict[str, Any]] = {
    "cplex": {"mip.tolerances.mipgap": 0.0, "mip.tolerances.absmipgap": 0.99},
    "highs": {"mip_rel_gap": 0.0, "mip_abs_gap": 0.99},
    "cpsat": {"linearization_level": 1},
}


@dataclass(frozen=True)
class Run:
    """docs/runs.md describes each field. A field added later needs a default, so that old rows open."""

    set: str
    graphs: str
    size: str
    index: int
    digest: str
    method: str
    solver: str
    status: str
    reason: str | None = None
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

    @property
    def uses_solver(self) -> bool:
        return catalogue.KINDS.get(self.kind, Method).uses_solver

    @property
    def proves_optimality(self) -> bool:
        return catalogue.KINDS.get(self.kind, Method).proves_optimality

    @property
    def is_of_a_file(self) -> bool:
        return self.name is not None and not traits(self.set).is_built_in

    @property
    def place(self) -> tuple[str, str, str, str, int | str]:
        """A user's graph is known by its content, since a new file can shift the others' indices."""
        return self.set, self.variant, self.graphs, self.size, self.digest if self.is_of_a_file else self.index

    @property
    def key(self) -> tuple[object, ...]:
        """Runs with one key are attempts at the same solve. Limits are not part of it."""
        return *self.place, *_solve(self)

    @property
    def tuning(self) -> str:
        return tuning(self.asked_parameters) if self.parameters else ""

    @property
    def asked_parameters(self) -> dict[str, Any]:
        """Without those that the method's `build` set, which are part of the method and may differ by graph."""
        if not self.build_settings:
            return self.parameters
        from_build = self.build_settings.get("parameters", {})
        return {name: value for name, value in self.parameters.items() if name not in from_build}

    @property
    def searched_with(self) -> dict[str, Any]:
        """The solver's parameters, which format 1 set but did not store."""
        return self.parameters or _FORMAT_1_PARAMETERS.get(self.solver, {})

    @property
    def retuned(self) -> dict[str, Any]:
        """The parameters that are not those under which the solver treats the formulations alike."""
        usual = _usual_parameters(self.solver)
        changed = {name: value for name, value in self.searched_with.items() if usual.get(name) != value}
        changed.pop(ORIGIN, None)
        return changed

    @property
    def is_as_shipped(self) -> bool:
        return not self.retuned

    @property
    def answer_ms(self) -> float | None:
        """When the answer was at hand. A heuristic may have gone on after that, but a proof takes the whole solve."""
        return self.trace[-1][0] if self.trace and not self.proves_optimality else self.solve_ms

    def cut_at(self, time_limit: float) -> "Run":
        """A heuristic's run with a trace, as it would have ended under a lower limit."""
        if self.proves_optimality or not self.trace or time_limit >= self.time_limit or self.status not in SOLVED:
            return self
        trace = [point for point in self.trace if point[0] <= 1000 * time_limit] or self.trace[:1]
        solve_ms = max(min(self.solve_ms or 0, 1000 * time_limit), trace[-1][0])
        cpu_ms = self.cpu_ms
        if cpu_ms and self.solve_ms:
            cpu_ms *= solve_ms / self.solve_ms
        return replace(self, trace=trace, objective=trace[-1][1], solve_ms=solve_ms, cpu_ms=cpu_ms)

    @property
    def is_starved(self) -> bool:
        return starved_share([self]) is not None

    @property
    def label(self) -> str:
        return f"{self.method} on {self.name or f'{self.set} {self.graphs} {self.size} #{self.index}'}"

    @property
    def is_contradicted(self) -> bool:
        return self.status == "error" and (self.reason or "").startswith(CONTRADICTION)

    @property
    def is_false_proof(self) -> bool:
        """A contradiction that was traced to the solver. Solving again would only repeat it."""
        return self.status == "error" and (self.reason or "").startswith(FALSE_PROOF)

    def to_json(self) -> str:
        # A reader of format 2 takes a run with a trace for a heuristic's, and a model's own parameters for the run's.
        needs_3 = self.proves_optimality and (self.trace is not None or bool(self.build_settings))
        return json.dumps({"format": 3 if needs_3 else 2, **vars(self)}, separators=(",", ":"), allow_nan=False)


@lru_cache(maxsize=64)
def _usual_parameters(solver: str) -> Mapping[str, Any]:
    return SOLVERS[solver].parameters if solver in SOLVERS else {}


def tuning(parameters: Mapping[str, Any]) -> str:
    """Parameters as one text, which is equal for equal settings. Tools such as pandas write 2 as 2.0."""
    return ",".join(f"{name}={str(value).removesuffix('.0')}" for name, value in sorted(parameters.items()))


def with_grace(time_limit: float) -> float:
    """The seconds that a method has to hand over its answer."""
    return 1.05 * time_limit + 2


def starved_share(runs: Sequence[Run]) -> float | None:
    """CPU time as a share of wall time, if the solves waited for a core.

    They did if they took over a fifth longer than their CPU time, and by more than a scheduler's time slice or two.
    Windows counts CPU time in whole ticks, so there each solve may have used up to one more than it shows.
    """
    clocked = [run for run in runs if run.cpu_ms is not None]
    wall, cpu = sum(run.solve_ms or 0 for run in clocked), sum(run.cpu_ms or 0 for run in clocked)
    unseen = sum(_WINDOWS_TICK_MS for run in clocked if str(run.machine.get("system")).startswith("Windows"))
    return cpu / wall if wall > 1.2 * (cpu + unseen) + 10 else None


GROUP = ("method_version", "solver", "solver_version", "tuning", "threads", "seed", "cpu")
"""The fields in which the runs of one cell must agree."""
_solve = attrgetter("digest", "method", "origin", *GROUP)


def _accepted(annotation: Any) -> tuple[type, ...]:
    options = annotation.__args__ if type(None) in getattr(annotation, "__args__", ()) else (annotation,)
    plain = tuple(getattr(option, "__origin__", option) for option in options)
    return (*plain, int) if float in plain else plain


_TYPES = {entry.name: _accepted(entry.type) for entry in fields(Run)}
_SIZE = re.compile(r"\d{1,9}x\d{1,9}")


class NewerFormat(InputError):
    pass


def check_format(document: Any) -> None:
    number = document.get("format") if isinstance(document, dict) else None
    if isinstance(number, bool) or not isinstance(number, int | float) or not number >= 1:
        raise InputError("it names no format")
    if number > FORMAT:
        raise NewerFormat(f"it has format {number}, and this mpgsd-bench reads up to format {FORMAT}")


@lru_cache(maxsize=256)
def _doubtful(names: tuple[str, ...], types: tuple[type, ...]) -> list[str]:
    """The fields that their type alone does not clear. Thousands of rows share a few such lists."""
    return [name for name, kind in zip(names, types, strict=True) if kind is float or kind not in _TYPES[name]]


@lru_cache(maxsize=1)
def _installed_scip() -> str | None:
    return SOLVERS["scip"].version()


def _scip_version(stored: str, versions: Mapping[str, Any]) -> str:
    """SCIP's own version, for a row that has PySCIPOpt's. Where that can't be known, the label says whose it is."""
    if stored in SCIP_IN_PYSCIPOPT:
        return SCIP_IN_PYSCIPOPT[stored]
    if "scip" in versions or stored != versions.get("pyscipopt"):
        return stored
    if stored == package_version("pyscipopt"):
        return _installed_scip() or stored
    return f"of PySCIPOpt {stored}"


def run_from(row: Any) -> Run:
    """A parsed row as a Run. Fields of other tools are passed over."""
    check_format(row)
    known = {name: row[name] for name in _TYPES if name in row}
    for name in _doubtful(tuple(known), tuple(map(type, known.values()))):
        value = known[name]
        if type(value) is float and value.is_integer() and float not in _TYPES[name]:
            value = known[name] = int(value)  # pandas writes a column with gaps as floats
        if type(value) not in _TYPES[name] or (type(value) is float and not 0 <= value < math.inf):
            raise InputError(f"its {name} is {brief(value)}")
    if known.get("solver") == "scip" and "solver_version" in known:
        known["solver_version"] = _scip_version(known["solver_version"], known.get("versions", {}))
    try:
        run = Run(**known)
    except TypeError:
        raise InputError(f"it lacks {next(name for name in _TYPES if name not in known)}") from None
    if run.status not in STATUSES or run.graphs not in KINDS or not _SIZE.fullmatch(run.size):
        raise InputError("its status, graphs or size is unknown")
    if run.status in SOLVED and (run.objective is None or run.solve_ms is None):
        raise InputError("it is solved but has no objective or time")
    if not all(
        type(point) is list and len(point) == 2 and {*map(type, point)} <= {int, float} for point in run.trace or ()
    ):
        raise InputError("its trace is not a list of [ms, objective]")
    if not all(isinstance(value, str | int | float) for value in run.parameters.values()):
        raise InputError("its parameters are not plain values")
    if run.build_settings and not isinstance(run.build_settings.get("parameters", {}), dict):
        raise InputError("the parameters in its build_settings are not an object")
    return run
