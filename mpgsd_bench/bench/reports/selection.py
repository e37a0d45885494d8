"""Which stored runs a table shows. No cell mixes groups, and the formulations of a row share a solver."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any, TypeVar

from mpgsd_bench.bench.instances.sizes import KINDS, SIZES
from mpgsd_bench.bench.runs.key import CONDITIONS
from mpgsd_bench.bench.runs.record import SOLVED, Run
from mpgsd_bench.bench.runs.rows import SCIP_IN_PYSCIPOPT
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.version import EDITED, OURS

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")
_FIELDS = {"parameters" if name == "tuning" else name: name for name in ("set", *CONDITIONS)}
"""The attribute of a run behind each name that `--pick` takes."""
PICKABLE = tuple(_FIELDS)
_SCOPES = {"method_version": "method", "solver_version": "solver", "parameters": "solver", "solver": "kind"}
"""A pick of one of these fields leaves alone the methods, solvers or kinds that never have the value."""
_CELL_FIELDS = [name for name in CONDITIONS if name != "seed"]
_ROW_FIELDS = [name for name in _CELL_FIELDS if name not in ("method_version", "cpu")]


@dataclass(frozen=True)
class View:
    """`picks` maps a field in PICKABLE to the value wanted. Limit and count default to what was run."""

    time_limit: float | None = None
    count: int | None = None
    picks: Mapping[str, str] = field(default_factory=dict)
    methods: Sequence[str] = ()
    variant: str = ""
    shift_ms: float | None = None
    kinds: Sequence[str] = KINDS
    sizes: Sequence[str] = ()

    @property
    def every_size(self) -> list[str]:
        """The rows of the paper's tables that are in view."""
        return [size for size in map(str, SIZES) if size in self.sizes or not self.sizes]

    @property
    def is_whole(self) -> bool:
        """The findings are about both tables, and all their sizes."""
        return len(self.kinds) == len(KINDS) and not self.sizes


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def told_apart(runs: list[Run]) -> list[Run]:
    """Methods that share a name get their origin after it. GREEDY and ACO keep their bare names.

    A built-in method that was edited never stands under the name of the one that was released.
    """
    runs = [replace(run, method=f"{run.method} ({EDITED})") if run.origin == EDITED else run for run in runs]
    origins = defaultdict(set)
    for run in runs:
        origins[run.method].add(run.origin)
    headings = {}
    for name, own in origins.items():
        users = own - {OURS, ""}
        if OURS not in own and len(users) <= 1:
            continue
        for origin in users:
            headings[name, origin] = f"{name} ({origin})"
        # Rows of format 1 have no origin. They pass for an earlier version of the one user's method of their name.
        headings[name, ""] = f"{name} ({min(users) if len(users) == 1 else 'earlier runs'})"
    return [
        replace(run, method=headings[run.method, run.origin]) if (run.method, run.origin) in headings else run
        for run in runs
    ]


def picked(runs: list[Run], view: View) -> list[Run]:
    if view.methods:
        stored = {run.method for run in runs}
        wanted_methods = {method for name in view.methods for method in methods_called(name, stored)}
        runs = [run for run in runs if run.method in wanted_methods]
    runs = [run for run in runs if run.graphs in view.kinds and (not view.sizes or run.size in view.sizes)]
    if view.variant:
        runs = [run for run in runs if run.variant == view.variant]
    for name, wanted in view.picks.items():
        runs = _with_value(runs, name, wanted)
    return [run for run in runs if view.count is None or run.index < view.count]


def _with_value(runs: list[Run], name: str, wanted: str) -> list[Run]:
    if name == "solver_version" and not any(run.solver_version == wanted for run in runs):
        wanted = SCIP_IN_PYSCIPOPT.get(wanted, wanted)
    matching = [run for run in runs if _value(run, name) == wanted]
    if name not in _SCOPES or not matching:
        return matching
    scope = attrgetter(_SCOPES[name])
    concerned = set(map(scope, matching))
    return [run for run in runs if scope(run) not in concerned or _value(run, name) == wanted]


def _value(run: Run, name: str) -> str:
    return str(getattr(run, _FIELDS[name])) or "none"


def methods_called(name: str, stored: Iterable[str]) -> list[str]:
    """FILE.py:NAME will do where NAME is the column's heading, and a bare name stands for all its settings."""
    methods, bare = sorted(stored), name.rpartition(".py:")[2]
    alike = [method for method in methods if method.endswith(f" ({name.removeprefix('./')})")]
    alike = alike or [method for method in methods if method == bare or method.startswith((f"{bare}(", f"{bare} ("))]
    alike = alike or [method for method in methods if method.lower() == bare.lower()]
    if not alike:
        raise InputError(f"no stored run has the method {brief(name)}. Use {', '.join(methods)}.")
    return alike


def _is_over(runs: Sequence[Run]) -> bool:
    """Whether one method's runs on a size have come to their end."""
    wanted = max(run.admitted or run.count for run in runs)
    return len({run.index for run in runs}) >= wanted or any(run.status not in SOLVED for run in runs)


class _Chooser:
    """Picks groups, and keeps the options that would pick the ones left out."""

    def __init__(self) -> None:
        self.others: dict[str, None] = {}

    def best(
        self, runs: Sequence[Run], fields: Sequence[str], merit: Callable[[list[Run]], Any] = lambda group: 0
    ) -> list[Run]:
        """The group of most merit, then the most complete, then the latest."""
        groups = list(grouped(runs, attrgetter(*fields)).values())
        if len(groups) == 1:
            return groups[0]
        best = max(groups, key=lambda group: (merit(group), len(group), max(run.finished for run in group)))
        self.others |= {_option(group, best, fields): None for group in groups if group is not best}
        return best

    def column(self, runs: Sequence[Run], time_limit: float | None) -> list[Run]:
        """One version of a method, or an edit would show as a jump between two rows."""
        column = self.best(runs, ["method_version"])
        column = [run for run in column if run.origin] or column
        if column[0].uses_solver:
            return column
        return self.best(column, ["tuning"], lambda group: group[0].parameters.get("time_limit") == time_limit)

    def cell(self, runs: Sequence[Run], like: Run | None) -> list[Run]:
        """All the seeds of one group. A seed that is under way is left out until it ends."""

        def merit(group: list[Run]) -> tuple[bool, bool]:
            return _is_over(group), like is not None and (group[0].threads, group[0].cpu) == (like.threads, like.cpu)

        seeds = grouped(self.best(runs, _CELL_FIELDS, merit), attrgetter("seed"))
        wanted = max(run.admitted or run.count for run in runs)
        ended = [seed for seed, own in seeds.items() if len(own) >= wanted or any(r.status not in SOLVED for r in own)]
        if not ended:
            furthest = max(map(len, seeds.values()))
            ended = [seed for seed, own in seeds.items() if len(own) == furthest]
        self.others |= {f"--pick seed={seed}": None for seed in seeds if seed not in ended}
        return [run for seed in sorted(ended) for run in seeds[seed]]


def select(runs: Sequence[Run], time_limit: float | None = None) -> tuple[list[Run], list[str]]:
    """The runs to show for one kind of graph, and the options that would pick the groups left out."""
    choose = _Chooser()
    columns = grouped(choose.best(runs, ["set"]), attrgetter("method")).values()
    candidates = [run for column in columns for run in choose.column(column, time_limit)]
    cells_on = Counter(solver for solver, _, _ in {(run.solver, run.row, run.method) for run in candidates})

    def row_merit(group: list[Run]) -> tuple[int, bool, int]:
        cells = grouped(group, attrgetter("method", "cpu")).values()
        ended = {cell[0].method for cell in cells if _is_over(cell) and not cell[0].admitted}
        return len(ended), group[0].is_as_shipped, cells_on[group[0].solver]

    shown: list[Run] = []
    for row in grouped(candidates, attrgetter("row")).values():
        like = None
        if formulations := [run for run in row if run.uses_solver]:
            formulations = choose.best(formulations, _ROW_FIELDS, row_merit)
            like = max(grouped(formulations, attrgetter("cpu")).values(), key=len)[0]
        for cell in grouped(formulations + [run for run in row if not run.uses_solver], attrgetter("method")).values():
            shown += choose.cell(cell, like)
    return shown, list(choose.others)


def _option(others: Sequence[Run], shown: Sequence[Run], fields: Sequence[str]) -> str:
    """The option that picks `others` in place of `shown`."""
    other, first = others[0], shown[0]
    telling_first = ("set", "method_version", "solver", "cpu", "threads", *PICKABLE)
    name = next(n for n in telling_first if _FIELDS[n] in fields and _value(other, n) != _value(first, n))
    if name == "method_version":
        age = "later" if max(run.finished for run in others) > max(run.finished for run in shown) else "earlier"
        return f"--pick method_version={other.method_version} ({age} runs of {other.method})"
    return pick_option(other, name)


def pick_option(run: Run, name: str) -> str:
    """The option that picks the runs that are like this one in a field."""
    value = _value(run, name)
    if not value.replace(".", "").isalnum():
        value = f'"{value}"'
    return f"--{name} {value}" if name in ("set", "solver") else f"--pick {name}={value}"


def usual_limit(runs: Sequence[Run]) -> float:
    """The highest limit at which a run timed out, or a higher one if a solve needed it."""
    hit = [run.time_limit for run in runs if run.status == "timeout"]
    if not hit:
        return max(run.time_limit for run in runs)
    highest = max(hit)
    slower = [run.time_limit for run in runs if run.status in SOLVED and (run.solve_ms or 0) > 1000 * highest]
    return max([highest, *slower])
