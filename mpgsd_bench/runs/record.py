"""One stored solve: a row of runs.jsonl."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from operator import attrgetter
from typing import Any

from mpgsd_bench.datasets.sizes import COUNT, KINDS, TIME_LIMIT
from mpgsd_bench.mip.solvers import SOLVERS
from mpgsd_bench.problem.errors import InputError, brief

FORMAT = 2
STATUSES = ("optimal", "feasible", "timeout", "memory", "invalid", "error")
SOLVED = ("optimal", "feasible")
FAILED = ("invalid", "error")
CONTRADICTION = "contradiction"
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
    variables: int | None = None
    constraints: int | None = None
    name: str | None = None
    total_supply: float | None = None
    total_demand: float | None = None
    unit: str | None = None
    variant: str = ""
    kind: str = "formulation"
    origin: str = ""
    method_version: int = 1
    solver_version: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    threads: int = 1
    seed: int = 0
    time_limit: float = TIME_LIMIT
    build_limit: float = TIME_LIMIT
    memory_limit_mb: int = 0
    count: int = COUNT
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
        return self.kind == "formulation"

    @property
    def proves_optimality(self) -> bool:
        return self.kind != "heuristic"

    @property
    def place(self) -> tuple[str, str, str, str, int]:
        return self.set, self.variant, self.graphs, self.size, self.index

    @property
    def key(self) -> tuple[object, ...]:
        """Runs with one key are attempts at the same solve. Limits are not part of it."""
        return _key(self)

    @property
    def tuning(self) -> str:
        return tuning(self.parameters) if self.parameters else ""

    @property
    def searched_with(self) -> dict[str, Any]:
        """The solver's parameters, which format 1 set but did not store."""
        return self.parameters or _FORMAT_1_PARAMETERS.get(self.solver, {})

    @property
    def retuned(self) -> dict[str, Any]:
        """The parameters that are not those under which the solver treats the formulations alike."""
        usual = SOLVERS[self.solver].parameters if self.solver in SOLVERS else {}
        return {name: value for name, value in self.searched_with.items() if usual.get(name) != value}

    @property
    def is_as_shipped(self) -> bool:
        return not self.retuned

    @property
    def answer_ms(self) -> float | None:
        """When the partition was at hand. A method that improves over time may have gone on after that."""
        return self.trace[-1][0] if self.trace else self.solve_ms

    def cut_at(self, time_limit: float) -> "Run":
        """A run with a trace, as it would have ended under a lower limit."""
        if not self.trace or time_limit >= self.time_limit or self.status not in SOLVED:
            return self
        trace = [point for point in self.trace if point[0] <= 1000 * time_limit] or self.trace[:1]
        solve_ms = max(min(self.solve_ms or 0, 1000 * time_limit), trace[-1][0])
        cpu_ms = self.cpu_ms and self.solve_ms and self.cpu_ms * solve_ms / self.solve_ms
        return replace(self, trace=trace, objective=trace[-1][1], solve_ms=solve_ms, cpu_ms=cpu_ms)

    @property
    def is_starved(self) -> bool:
        return self.cpu_ms is not None and is_starved(self.solve_ms or 0.0, self.cpu_ms)

    @property
    def label(self) -> str:
        return f"{self.method} on {self.name or f'{self.set} {self.graphs} {self.size} #{self.index}'}"

    @property
    def is_contradicted(self) -> bool:
        return self.status == "error" and (self.reason or "").startswith(CONTRADICTION)

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **vars(self)}, separators=(",", ":"), allow_nan=False)


def tuning(parameters: Mapping[str, Any]) -> str:
    """Parameters as one text, which is equal for equal settings. Tools such as pandas write 2 as 2.0."""
    return ",".join(f"{name}={str(value).removesuffix('.0')}" for name, value in sorted(parameters.items()))


def with_grace(time_limit: float) -> float:
    """The seconds that a method has to hand over its answer."""
    return 1.05 * time_limit + 2


def is_starved(wall_ms: Any, cpu_ms: Any) -> Any:
    """Whether a solve waited for a core: over a fifth longer, and by more than a scheduler's time slice or two."""
    return wall_ms > 1.2 * cpu_ms + 10


GROUP = ("method_version", "solver", "solver_version", "tuning", "threads", "seed", "cpu")
"""The fields in which the runs of one cell must agree."""
_key = attrgetter("set", "variant", "graphs", "size", "index", "digest", "method", "origin", *GROUP)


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
    return run
