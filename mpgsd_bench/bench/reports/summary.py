"""Stored runs, sorted into tables."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter

from mpgsd_bench.bench.instances.best_known import best_known
from mpgsd_bench.bench.instances.sizes import KINDS, PAPER_FORMULATIONS, parse_size
from mpgsd_bench.bench.instances.traits import Traits, traits
from mpgsd_bench.bench.reports.cells import SHIFT_MS, Cell, Optimum
from mpgsd_bench.bench.reports.selection import View, grouped, picked, select, told_apart, usual_limit
from mpgsd_bench.bench.runs.key import tuning
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.bench.runs.record import FAILED, Run

_FIRST_COLUMNS = (*PAPER_FORMULATIONS["trees"], "EXACT", "GREEDY", "ACO")


@dataclass(frozen=True)
class Table:
    """One set and one kind of graph. `counts` has the instances of each size, and `cells` is by size and method.

    `other_groups` are the options that would show the stored runs that were left out.
    """

    set: str
    graphs: str
    variant: str
    time_limit: float
    counts: Mapping[str, int]
    cells: Mapping[tuple[str, str], Cell]
    other_groups: Sequence[str]
    shift_ms: float
    part: str = ""
    """Tells apart the parts of a table whose rows ran on several solvers. The largest has no name."""

    @property
    def traits(self) -> Traits:
        return traits(self.set)

    @property
    def name(self) -> str:
        """For files and labels."""
        return "-".join(f"{self.graphs} {self.variant} {self.part}".split())

    @cached_property
    def runs(self) -> list[Run]:
        return [run for cell in self.cells.values() for run in cell.runs]

    @property
    def failures(self) -> list[Run]:
        return [run for run in self.runs if run.status in FAILED]

    @cached_property
    def sizes(self) -> list[str]:
        """In the paper's order. Real grids go by their number of demand nodes."""
        if self.traits.has_a_row_per_graph:
            return sorted(self.counts, key=lambda size: (parse_size(size).demand, parse_size(size).supply))
        return sorted(self.counts, key=parse_size)

    @cached_property
    def names(self) -> dict[str, str]:
        """By size, for a set in which a row is one named graph."""
        if not self.traits.has_a_row_per_graph:
            return {}
        rows = grouped(self.runs, attrgetter("size"))
        return {size: ", ".join(sorted({run.name or "" for run in runs})) for size, runs in rows.items()}

    @cached_property
    def _first_runs(self) -> dict[str, Run]:
        """By method: the paper's in its order, then ours, then the user's."""
        first = {method: cell.first for (_, method), cell in self.cells.items()}
        order = [name for name in _FIRST_COLUMNS if name in first] + sorted(set(first) - set(_FIRST_COLUMNS))
        return {method: first[method] for method in order}

    @property
    def methods(self) -> list[str]:
        return list(self._first_runs)

    @property
    def formulations(self) -> list[str]:
        return [method for method, run in self._first_runs.items() if run.uses_solver]

    @property
    def provers(self) -> list[str]:
        """The methods that prove optimality: the formulations and EXACT."""
        return [method for method, run in self._first_runs.items() if run.proves_optimality]

    @property
    def heuristics(self) -> list[str]:
        return [method for method, run in self._first_runs.items() if not run.proves_optimality]

    @cached_property
    def solvers(self) -> dict[str, str]:
        """By size, the solver of its formulations."""
        return {size: cell.first.solver for (size, _), cell in self.cells.items() if cell.first.uses_solver}

    def timed_out_before(self, size: str, method: str) -> str | None:
        """A smaller size of the same ratio on which the method hit the limit, so that this one was not tried."""
        if not self.traits.has_paper_sizes:
            return None
        for other in self.sizes:
            cell = self.cells.get((other, method))
            if cell and cell.state == "timeout" and parse_size(size).outgrows(parse_size(other)):
                return other
        return None

    def only(self, sizes: Collection[str], part: str = "") -> "Table":
        counts = {size: count for size, count in self.counts.items() if size in sizes}
        cells = {key: cell for key, cell in self.cells.items() if key[0] in sizes}
        return replace(self, counts=counts, cells=cells, part=part)

    @cached_property
    def by_solver(self) -> dict[str, "Table"]:
        """The rows of each solver, so that a column can be read on one. Rows with no formulation are under ""."""

        def solver_of(size: str) -> str:
            smaller = (self.timed_out_before(size, method) for method in self.formulations)
            return self.solvers.get(size) or self.solvers.get(next(filter(None, smaller), ""), "")

        rows = grouped(self.sizes, solver_of)
        main = Counter(self.solvers.values()).most_common(1)[0][0] if self.solvers else ""
        return {
            solver: self.only(rows[solver], "" if solver == main else solver or "native")
            for solver in sorted(rows, key=lambda solver: not solver)
        }


@dataclass(frozen=True)
class SolverRuns:
    """All the tables of one solver, whichever the main tables show. They hold the other methods too."""

    name: str
    is_as_shipped: bool
    tables: Sequence[Table]

    @cached_property
    def cells(self) -> dict[tuple[str, str, str], Cell]:
        """By kind of graph, size and method."""
        return {(table.graphs, *key): cell for table in self.tables for key, cell in table.cells.items()}


class Summary:
    """`evidence` adds runs that may know an optimum but are not shown."""

    def __init__(self, stored: Sequence[Run], view: View, evidence: Sequence[Run] = ()) -> None:
        current = Ledger(stored).current(view.time_limit)
        self.view, self._optima = view, _optima([*current, *evidence])
        self._runs = picked(told_apart(current), view)
        self.tables = self._tables(self._runs)

    def _tables(self, runs: Sequence[Run]) -> list[Table]:
        """The plain problem's come first, and each variant has its own."""
        groups = grouped(runs, lambda run: (run.variant, KINDS.index(run.graphs)))
        return [self._table(groups[key]) for key in sorted(groups)]

    def _table(self, candidates: Sequence[Run]) -> Table:
        runs, other_groups = select(candidates, self.view.time_limit)
        limit = self.view.time_limit or usual_limit(runs)
        counts = {}
        for size, row in grouped(runs, attrgetter("size")).items():
            count = max(max(run.count, run.index + 1) for run in row)
            counts[size] = min(count, self.view.count or count)
        cells = {
            (size, method): Cell(own, counts[size], limit, self._optima)
            for (size, method), own in grouped(runs, attrgetter("size", "method")).items()
        }
        shift_ms = SHIFT_MS if self.view.shift_ms is None else self.view.shift_ms
        return Table(runs[0].set, runs[0].graphs, runs[0].variant, limit, counts, cells, other_groups, shift_ms)

    @cached_property
    def solvers(self) -> list[SolverRuns]:
        """Of the plain problem. The solver with the most cells comes first."""
        shown = {(table.set, table.graphs, "") for table in self.tables if not table.variant}
        runs = [run for run in self._runs if (run.set, run.graphs, run.variant) in shown]
        rest = [run for run in runs if not run.uses_solver]
        found = []
        for name, own in grouped((run for run in runs if run.uses_solver), _solver_name).items():
            rows = {(run.graphs, run.size) for run in own}
            beside = [run for run in rest if (run.graphs, run.size) in rows]
            found.append(SolverRuns(name, own[0].is_as_shipped, self._tables(own + beside)))
        return sorted(found, key=lambda solver: (-len(solver.cells), solver.name))


def _solver_name(run: Run) -> str:
    return run.solver if run.is_as_shipped else f"{run.solver} with {tuning(run.retuned)}"


def _optima(runs: Sequence[Run]) -> dict[str, Optimum]:
    """By digest."""
    optima = {key: Optimum(known.objective, known.objective == known.bound) for key, known in best_known().items()}
    for run in runs:
        if traits(run.set).is_planted and not run.variant and run.total_supply is not None:
            optima[run.digest] = Optimum(run.total_supply, True)
        elif run.objective is not None and run.digest in optima:
            value, is_proven = optima[run.digest]
            optima[run.digest] = Optimum(max(value, run.objective), is_proven or run.status == "optimal")
        elif run.objective is not None and run.status == "optimal":
            optima[run.digest] = Optimum(run.objective, True)
    return optima
