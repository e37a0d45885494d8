"""Which stored runs a table shows. No cell mixes groups, and the formulations of a row share a solver."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import TypeVar

from mpgsd_bench.campaign.record import GROUP, SOLVED, Run

K = TypeVar("K", bound=Hashable)
PICKABLE = ("set", *GROUP)
_conditions = attrgetter("threads", "seed", "cpu")
_solver_group = attrgetter("solver", "solver_version", "tuning", "threads", "seed", "cpu")


@dataclass(frozen=True)
class View:
    """`picks` maps a field in PICKABLE to the value wanted. Limit and count default to what was run."""

    time_limit: float | None = None
    count: int | None = None
    picks: Mapping[str, str] = field(default_factory=dict)


def grouped(runs: Iterable[Run], key: Callable[[Run], K]) -> dict[K, list[Run]]:
    groups = defaultdict(list)
    for run in runs:
        groups[key(run)].append(run)
    return groups


def picked(runs: list[Run], picks: Mapping[str, str]) -> list[Run]:
    """A solver is picked among formulations only, and a version among the methods or solvers that have it."""
    for name, wanted in picks.items():
        scope = attrgetter({"method_version": "method", "solver_version": "solver"}.get(name, "kind"))
        having = {scope(run) for run in runs if str(getattr(run, name)) == wanted}
        everywhere = name in ("set", "threads", "seed", "cpu") or not having
        runs = [r for r in runs if str(getattr(r, name)) == wanted or not (everywhere or scope(r) in having)]
    return runs


def select(runs: Sequence[Run]) -> tuple[list[Run], list[str]]:
    """The runs to show for one kind of graph, and the options that would pick the groups left out."""
    others: dict[str, None] = {}

    def most_complete(candidates: Sequence[Run], key: Callable[[Run], Hashable], like: Run | None = None) -> list[Run]:
        groups = list(grouped(candidates, key).values())
        best = max(
            groups,
            key=lambda group: (
                like is not None and _conditions(group[0]) == _conditions(like),
                len(group),
                max(run.finished for run in group),
            ),
        )
        for group in groups:
            if group is not best:
                others[_option(group, best)] = None
        return best

    # A column is one version of its method, or an edit would show as a jump between two rows.
    columns = grouped(most_complete(runs, attrgetter("set")), attrgetter("method")).values()
    candidates = [run for column in columns for run in most_complete(column, attrgetter("method_version"))]
    shown: list[Run] = []
    for row in grouped(candidates, attrgetter("size")).values():
        formulations = [run for run in row if run.kind == "formulation"]
        formulations = formulations and most_complete(formulations, _solver_group)
        rest = [run for run in row if run.kind != "formulation"]
        for cell in grouped(formulations + rest, attrgetter("method")).values():
            shown += most_complete(cell, attrgetter(*GROUP), formulations[0] if formulations else None)
    return shown, list(others)


def _option(others: Sequence[Run], shown: Sequence[Run]) -> str:
    other, first = others[0], shown[0]
    if (other.set, other.method) == (first.set, first.method) and other.method_version != first.method_version:
        age = "later" if max(run.finished for run in others) > max(run.finished for run in shown) else "earlier"
        return f"--pick method_version={other.method_version} ({age} runs of {other.method})"
    order = ("set", "solver", "cpu", "threads", "seed", "solver_version", "tuning")
    name = next(name for name in order if getattr(other, name) != getattr(first, name))
    value = str(getattr(other, name))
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
