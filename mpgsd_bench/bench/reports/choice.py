"""Which stored runs a table shows, where several groups compete for one cell.

Other things being equal, the most complete group wins, and then the latest. A line's formulations share a solver, so
that they compare, and a column has one version of its method. `left_out` tells the user of the groups that lost.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from mpgsd_bench.bench.reports.frame import Group
from mpgsd_bench.bench.reports.lines import AS_PAPER, TableLine
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.runs.record import SOLVED, Run

ALWAYS_SHOWN = (AS_PAPER, "CPLEX", "HiGHS")
_LINE_FIELDS = ("solver", "solver_version", "threads", "tuning")


class LineRuns(NamedTuple):
    """One line's runs on one size. Each of the `cells` has the groups of one method, which differ in their seed."""

    line: TableLine
    cells: list[list[Group]]

    @property
    def size(self) -> str:
        """The name of the table's row."""
        return self.cells[0][0].first.row

    @property
    def runs(self) -> list[Run]:
        """The runs of all its cells."""
        return [run for cell in self.cells for group in cell for run in group.runs]


def _by(groups: Sequence[Group], *fields: str) -> list[list[Group]]:
    """Sort groups into lists that agree in these fields of their runs."""
    return list(grouped(groups, attrgetter(*(f"first.{name}" for name in fields))).values())


def _run_count(groups: Sequence[Group]) -> int:
    return sum(len(group.runs) for group in groups)


def _solves(groups: Sequence[Group]) -> int:
    """Count the solves. A solve that was repeated on another machine counts once."""
    alike = _by(groups, "solver", "row", "seed", "tuning")
    return sum(max(len(group.runs) for group in own) for own in alike)


def _finished(groups: Sequence[Group]) -> int:
    return max(group.finished for group in groups)


def _ranked(rivals: list[list[Group]], merit: Callable[[list[Group]], Any] = lambda _: 0) -> list[list[Group]]:
    """Sort the rivals: those of most merit first, then the most complete, then the latest."""
    return sorted(rivals, key=lambda groups: (merit(groups), _run_count(groups), _finished(groups)), reverse=True)


def of_one_set(groups: Sequence[Group]) -> list[Group]:
    """The groups of the set that has the most runs."""
    return _ranked(_by(groups, "set"))[0]


def lines_of(groups: Sequence[Group], time_limit: float | None) -> list[LineRuns]:
    """Choose the lines of one table, from groups that were all measured here or all in the reference runs.

    For each size, the formulations' groups that share a solver and its settings are a *candidate* for a line. The best
    candidate is shown, and so is the best of each solver in ALWAYS_SHOWN. The methods that take no solver stand beside
    each of them, or have a line to themselves if the size has no formulation.
    """
    groups = [group for method in _by(groups, "method") for group in _column(method, time_limit)]
    cells_by_solver = Counter(cell[0].first.solver for cell in _by(groups, "solver", "row", "method"))

    def merit(candidate: list[Group]) -> tuple[int, bool, int]:
        """Most cells that have ended, then our own settings, then the solver with most cells in the table."""
        ended = set()
        for group in candidate:
            is_a_subset = bool(group.first.admitted)  # A licence let in only that many of the instances.
            if group.is_over and not is_a_subset:
                ended.add(group.first.method)
        any_run = candidate[0].first
        return len(ended), any_run.is_as_shipped, cells_by_solver[any_run.solver]

    lines = []
    for of_a_size in _by(groups, "row"):  # A run's `row` is the name of its size.
        with_solver = [group for group in of_a_size if group.line.solver]
        without_solver = [group for group in of_a_size if not group.line.solver]
        if not with_solver:
            lines.append(LineRuns(of_a_size[0].line, _cells(without_solver, like=[])))
            continue
        best_by_solver: dict[str | None, list[Group]] = {}
        for candidate in _ranked(_by(with_solver, *_LINE_FIELDS), merit):
            best_by_solver.setdefault(candidate[0].line.solver, candidate)
        best, *others = best_by_solver.values()
        shown = [best, *(candidate for candidate in others if candidate[0].line.solver in ALWAYS_SHOWN)]
        beside = _cells(without_solver, like=best)
        for candidate in shown:
            lines.append(LineRuns(candidate[0].line, _cells(candidate, like=candidate) + beside))
    return lines


def _column(groups: list[Group], time_limit: float | None) -> list[Group]:
    """Choose one version of a method, or an edit would show as a jump between two rows.

    A method that takes no solver also gets one set of parameters, by preference the one with the table's time limit.
    """
    column = max(_by(groups, "method_version"), key=lambda own: (_solves(own), _finished(own)))
    if column[0].first.uses_solver:
        return column
    return _ranked(_by(column, "tuning"), lambda own: own[0].first.parameters.get("time_limit") == time_limit)[0]


def _cells(groups: list[Group], like: list[Group]) -> list[list[Group]]:
    """Choose the groups of one cell for each method.

    Among those that are over, one from the usual machine of `like` goes first.
    """
    machine = attrgetter("first.threads", "first.cpu")
    usual = machine(max(_by(like, "cpu"), key=_run_count)[0]) if like else None

    def merit(cell: list[Group]) -> tuple[bool, bool]:
        return any(group.is_over for group in cell), machine(cell[0]) == usual

    cells = []
    for of_method in _by(groups, "method"):
        best = _ranked(_by(of_method, *_LINE_FIELDS, "cpu"), merit)[0]
        cells.append(_ended_seeds(best))
    return cells


def _ended_seeds(seeds: list[Group]) -> list[Group]:
    """A seed that is under way is left out until it ends. If none has ended, those that have come furthest count."""
    planned = max(seed.planned for seed in seeds)
    furthest = max(len(seed.runs) for seed in seeds)
    ended = [seed for seed in seeds if len(seed.runs) >= planned or seed.has_unsolved]
    return sorted(ended or [seed for seed in seeds if len(seed.runs) == furthest], key=attrgetter("first.seed"))


def usual_limit(runs: Sequence[Run]) -> float:
    """The highest limit at which a run timed out, or a higher one if a solve needed it."""
    hit = [run.time_limit for run in runs if run.status == "timeout"]
    if not hit:
        return max(run.time_limit for run in runs)
    highest = max(hit)
    slower = [run.time_limit for run in runs if run.status in SOLVED and (run.solve_ms or 0) > 1000 * highest]
    return max([highest, *slower])
