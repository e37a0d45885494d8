"""Which stored runs the user asks for. A `View` holds the options of `tables`, and `picked` applies it."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from operator import attrgetter
from typing import TypeVar

from mpgsd_bench.bench.instances.sizes import KINDS, SIZES
from mpgsd_bench.bench.runs.key import CONDITIONS, tuning
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.bench.runs.rows import solver_version_meant, with_origins
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.version import EDITED, OURS

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")
FIELDS = {"parameters" if name == "tuning" else name: name for name in ("set", *CONDITIONS)}
"""The attribute of a run behind each name that `--pick` takes."""
USUAL = "usual"
"""The value of `parameters` for a run that was given none."""
_SCOPES = {"method_version": "method", "solver_version": "solver", "parameters": "solver", "solver": "kind"}
"""A pick of one of these fields leaves alone the methods, solvers or kinds that never have the value."""


@dataclass(frozen=True)
class View:
    """A choice among stored runs.

    `picks` maps a field in FIELDS to the value wanted. Limit and count default to what was run.
    """

    time_limit: float | None = None
    count: int | None = None
    picks: Mapping[str, str] = field(default_factory=dict)
    methods: Sequence[str] = ()
    variant: str = ""
    shift_ms: float | None = None
    kinds: Sequence[str] = KINDS
    sizes: Sequence[str] = ()
    by: str = ""
    """A field in FIELDS, each of whose values gets lines of its own."""

    @property
    def every_size(self) -> list[str]:
        """The rows of the paper's tables that are in view."""
        return [size for size in map(str, SIZES) if size in self.sizes or not self.sizes]

    @property
    def is_whole(self) -> bool:
        """Whether it has both tables with all their sizes, which the findings are about."""
        return len(self.kinds) == len(KINDS) and not self.sizes


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    """Sort items into lists by a key. Keys and items keep the order in which they came."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def told_apart(runs: list[Run]) -> list[Run]:
    """The runs, with the origin after the name of each method that shares its name with another.

    GREEDY and ACO keep their bare names. A built-in method that was edited never stands under the name of the one that
    was released.
    """
    runs = [replace(run, method=f"{run.method} ({EDITED})") if run.origin == EDITED else run for run in runs]
    runs = with_origins(runs)
    origins = defaultdict(set)
    for run in runs:
        origins[run.method].add(run.origin)
    shared = {name for name, own in origins.items() if len(own) > 1}
    return [
        replace(run, method=f"{run.method} ({run.origin})") if run.method in shared and run.origin != OURS else run
        for run in runs
    ]


def picked(runs: list[Run], view: View) -> list[Run]:
    """The runs that a view admits. Raises InputError if it names a method that has no run."""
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
    if name == "solver_version":
        wanted = solver_version_meant(wanted, runs)
    matches = [value_of(run, name) == wanted for run in runs]
    if name == "parameters" and not any(matches):
        matches = [_has_parameters(run, wanted) for run in runs]
    if name not in _SCOPES:
        return list(compress(runs, matches))
    scope = attrgetter(_SCOPES[name])
    concerned = set(map(scope, compress(runs, matches)))
    if not concerned:
        return []
    return [run for run, fits in zip(runs, matches, strict=True) if fits or scope(run) not in concerned]


def _has_parameters(run: Run, wanted: str) -> bool:
    """`wanted` is a part of the list, such as "presolve=off", or USUAL."""
    if wanted == USUAL:
        return not own_parameters(run)

    def entries(text: str) -> set[str]:
        return {entry.strip().lower().removesuffix(".0") for entry in text.split(",")}

    return entries(wanted) <= entries(run.tuning)


def own_parameters(run: Run) -> str:
    """The parameters that the user asked for, as text, without ours and the paper's."""
    asked = run.asked_parameters
    return "" if run.is_as_paper else tuning({name: value for name, value in run.retuned.items() if name in asked})


def value_of(run: Run, name: str) -> str:
    """A run's value in a field of FIELDS, as `--pick` spells it."""
    return str(getattr(run, FIELDS[name])) or "none"


def methods_called(name: str, stored: Iterable[str]) -> list[str]:
    """The stored methods that a name stands for. Raises InputError if there is none.

    FILE.py:NAME will do where NAME is the column's heading, and a bare name stands for all its settings.
    """
    methods = sorted(stored)
    bare = name.rpartition(".py:")[2]
    by_origin = [method for method in methods if method.endswith(f" ({name.removeprefix('./')})")]
    by_name = [method for method in methods if method == bare or method.startswith((f"{bare}(", f"{bare} ("))]
    in_any_case = [method for method in methods if method.lower() == bare.lower()]
    alike = by_origin or by_name or in_any_case
    if not alike:
        raise InputError(f"no stored run has the method {brief(name)}. Use {', '.join(methods)}.")
    return alike


def pick_option(run: Run, name: str) -> str:
    """The option that picks the runs that are like this one in a field."""
    value = value_of(run, name)
    if not value.replace(".", "").isalnum():
        value = f'"{value}"'
    return f"--{name} {value}" if name in ("set", "solver") else f"--pick {name}={value}"
