"""Which stored runs a table shows. No cell mixes groups, and the formulations of a row share a solver."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter, itemgetter
from typing import Any, TypeVar

from mpgsd_bench.methods.method import OURS
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.runs.record import GROUP, SOLVED, Run

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")
_FIELDS = {"parameters" if name == "tuning" else name: name for name in ("set", *GROUP)}
PICKABLE = tuple(_FIELDS)
_conditions = attrgetter("threads", "seed", "cpu")


@dataclass(frozen=True)
class View:
    """`picks` maps a field in PICKABLE to the value wanted. Limit and count default to what was run."""

    time_limit: float | None = None
    count: int | None = None
    picks: Mapping[str, str] = field(default_factory=dict)
    methods: Sequence[str] = ()
    variant: str = ""


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def told_apart(runs: list[Run]) -> list[Run]:
    """Methods that share a name get their origin after it. GREEDY and ACO keep theirs.

    Rows of format 1 have no origin. They pass for an earlier version of the one user's method of their name.
    """
    names = {}
    for name, pairs in grouped({(run.method, run.origin) for run in runs}, itemgetter(0)).items():
        origins = {origin for _, origin in pairs}
        theirs = origins - {OURS, ""}
        for origin in origins - {OURS} if OURS in origins or len(theirs) > 1 else ():
            names[name, origin] = f"{name} ({origin or (min(theirs) if len(theirs) == 1 else 'earlier runs')})"
    return [
        replace(run, method=names[run.method, run.origin]) if (run.method, run.origin) in names else run for run in runs
    ]


def picked(runs: list[Run], view: View) -> list[Run]:
    """A solver is picked among formulations only, and a version among the methods or solvers that have it."""
    if view.methods:
        wanted_methods = _method_names(runs, view.methods)
        runs = [run for run in runs if run.method in wanted_methods]
    if view.variant:
        runs = [run for run in runs if run.variant == view.variant]
    for name, wanted in view.picks.items():
        scope = attrgetter(
            {"method_version": "method", "solver_version": "solver", "parameters": "solver"}.get(name, "kind")
        )
        having = {scope(run) for run in runs if _value(run, name) == wanted}
        everywhere = name in ("set", "threads", "seed", "cpu") or not having
        runs = [r for r in runs if _value(r, name) == wanted or not (everywhere or scope(r) in having)]
    return [run for run in runs if view.count is None or run.index < view.count]


def _value(run: Run, name: str) -> str:
    return str(getattr(run, _FIELDS[name])) or "none"


def _method_names(runs: Sequence[Run], asked: Sequence[str]) -> set[str]:
    stored = sorted({run.method for run in runs})
    found = set()
    for name in asked:
        # FILE.py:NAME will do where NAME is the column's heading, and a bare name stands for all its settings.
        bare = name.rpartition(".py:")[2]
        alike = [m for m in stored if m == bare or m.startswith((f"{bare}(", f"{bare} ("))]
        alike = alike or [m for m in stored if m.lower() == bare.lower()]
        if not alike:
            raise InputError(f"no stored run has the method {brief(name)}. Use {', '.join(stored)}.")
        found.update(alike)
    return found


def _is_over(runs: Sequence[Run]) -> bool:
    """Whether one method's runs on a size have come to their end."""
    return len({run.index for run in runs}) >= max(run.count for run in runs) or any(
        r.status not in SOLVED for r in runs
    )


class _Chooser:
    """Picks groups, and keeps the options that would pick the ones left out."""

    def __init__(self) -> None:
        self.others: dict[str, None] = {}

    def best(self, runs: Sequence[Run], fields: Sequence[str], merit: Callable[[list[Run]], Any] = bool) -> list[Run]:
        """The group of most merit, then the most complete, then the latest."""
        groups = list(grouped(runs, attrgetter(*fields)).values())
        if len(groups) == 1:
            return groups[0]
        best = max(groups, key=lambda group: (merit(group), len(group), max(run.finished for run in group)))
        self.others |= {_option(group, best, fields): None for group in groups if group is not best}
        return best

    def cell(self, runs: Sequence[Run], like: Run | None) -> list[Run]:
        def merit(group: list[Run]) -> tuple[bool, bool]:
            return _is_over(group), like is not None and _conditions(group[0]) == _conditions(like)

        if runs[0].kind != "heuristic":
            return self.best(runs, GROUP, merit)
        # A heuristic's cell spans its seeds. One that is under way is left out until it ends.
        seeds = grouped(self.best(runs, [name for name in GROUP if name != "seed"], merit), attrgetter("seed"))
        most = max(run.count for run in runs)
        ended = [seed for seed, own in seeds.items() if len(own) >= most or any(r.status not in SOLVED for r in own)]
        ended = ended or [seed for seed, own in seeds.items() if len(own) == max(map(len, seeds.values()))]
        self.others |= {f"--pick seed={seed}": None for seed in seeds if seed not in ended}
        return [run for seed in sorted(ended) for run in seeds[seed]]


def select(runs: Sequence[Run], time_limit: float | None = None) -> tuple[list[Run], list[str]]:
    """The runs to show for one kind of graph, and the options that would pick the groups left out."""
    choose = _Chooser()
    candidates = []
    # A column is one version of its method, or an edit would show as a jump between two rows.
    for column in grouped(choose.best(runs, ["set"]), attrgetter("method")).values():
        column = choose.best(column, ["method_version"])
        column = [run for run in column if run.origin] or column
        if column[0].kind != "formulation":
            column = choose.best(column, ["tuning"], lambda group: group[0].parameters.get("time_limit") == time_limit)
        candidates += column
    spread = Counter(run.solver for run in candidates)

    def row_merit(group: list[Run]) -> tuple[int, bool, int]:
        ended = {cell[0].method for cell in grouped(group, attrgetter("method", "cpu")).values() if _is_over(cell)}
        return len(ended), group[0].is_as_shipped, spread[group[0].solver]

    shown: list[Run] = []
    for row in grouped(candidates, attrgetter("size")).values():
        like = None
        if formulations := [run for run in row if run.kind == "formulation"]:
            formulations = choose.best(
                formulations, ["solver", "solver_version", "tuning", "threads", "seed"], row_merit
            )
            like = max(grouped(formulations, attrgetter("cpu")).values(), key=len)[0]
        for cell in grouped(formulations + [r for r in row if r.kind != "formulation"], attrgetter("method")).values():
            shown += choose.cell(cell, like)
    return shown, list(choose.others)


def _option(others: Sequence[Run], shown: Sequence[Run], fields: Sequence[str]) -> str:
    other, first = others[0], shown[0]
    order = ("set", "method_version", "solver", "cpu", "threads", "seed", "solver_version", "parameters")
    name = next(name for name in order if _FIELDS[name] in fields and _value(other, name) != _value(first, name))
    if name == "method_version":
        age = "later" if max(run.finished for run in others) > max(run.finished for run in shown) else "earlier"
        return f"--pick method_version={other.method_version} ({age} runs of {other.method})"
    value = _value(other, name)
    text = f"--{name} " if name in ("set", "solver") else f"--pick {name}="
    return text + (value if value.replace(".", "").isalnum() else f'"{value}"')


def usual_limit(runs: Sequence[Run]) -> float:
    """The highest limit at which a run timed out, or a higher one if a solve needed it."""
    hit = [run.time_limit for run in runs if run.status == "timeout"]
    if not hit:
        return max(run.time_limit for run in runs)
    highest = max(hit)
    slower = [run.time_limit for run in runs if run.status in SOLVED and (run.solve_ms or 0) > 1000 * highest]
    return max([highest, *slower])
