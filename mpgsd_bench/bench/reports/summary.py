"""Stored runs, sorted into tables."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import attrgetter

from mpgsd_bench.bench.instances.best_known import best_known
from mpgsd_bench.bench.instances.sizes import KINDS, PAPER_FORMULATIONS, Size, parse_size
from mpgsd_bench.bench.instances.traits import Traits, traits
from mpgsd_bench.bench.reports.cells import SHIFT_MS, Cell, Optimum
from mpgsd_bench.bench.reports.selection import View, grouped, pick_option, picked, select, told_apart, usual_limit
from mpgsd_bench.bench.runs.key import tuning
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.bench.runs.record import FAILED, Run
from mpgsd_bench.display.words import naturally

_FIRST_COLUMNS = (*PAPER_FORMULATIONS["trees"], "EXACT", "GREEDY", "ACO")
_SOLVER_TITLES = {"cplex": "CPLEX", "highs": "HiGHS", "scip": "SCIP", "cpsat": "CP-SAT"}
AS_PAPER = "CPLEX defaults"
_ALWAYS_SHOWN = (AS_PAPER, "CPLEX", "HiGHS")


@dataclass(frozen=True)
class Table:
    """One set and one kind of graph, with one cell for each size and method: that of the most complete runs.

    A size here is the name of a row, so it starts with the subfolder where there is one. `counts` has the instances of
    each. `other_groups` are the options that would show the stored runs that were left out.
    """

    set: str
    graphs: str
    variant: str
    time_limit: float
    counts: Mapping[str, int]
    cells: Mapping[tuple[str, str], Cell]
    other_groups: Sequence[str]
    shift_ms: float
    by_solver: Mapping[str, "Table"] = field(default_factory=dict)
    """What is printed: a part for each solver, by its title. Rows with no formulation are under ""."""
    part: str = ""
    """Tells apart the labels of those parts. The largest has no name."""

    @property
    def traits(self) -> Traits:
        return traits(self.set)

    @property
    def name(self) -> str:
        """For files and labels."""
        return "-".join(re.findall(r"[A-Za-z0-9]+", f"{self.graphs} {self.variant} {self.part}"))

    @cached_property
    def runs(self) -> list[Run]:
        return [run for cell in self.cells.values() for run in cell.runs]

    @property
    def failures(self) -> list[Run]:
        return [run for cell in self.shown for run in cell.runs if run.status in FAILED]

    @cached_property
    def shown(self) -> list[Cell]:
        """The cells of all its parts."""
        parts = self.by_solver.values() or [self]
        return list({id(cell.first): cell for part in parts for cell in part.cells.values()}.values())

    @cached_property
    def sizes(self) -> list[str]:
        """In the paper's order. Real grids go by their number of demand nodes."""
        step = -1 if self.traits.has_a_row_per_graph else 1
        return sorted(self.counts, key=lambda row: (naturally(subfolder_of(row)), size_of(row)[::step]))

    @property
    def has_subfolders(self) -> bool:
        return len(set(map(subfolder_of, self.counts))) > 1

    @cached_property
    def names(self) -> dict[str, str]:
        """By size, for a set in which a row is one named graph."""
        if not self.traits.has_a_row_per_graph:
            return {}
        rows = grouped(self.runs, attrgetter("row"))
        return {size: ", ".join(sorted({run.name or "" for run in runs})) for size, runs in rows.items()}

    @cached_property
    def _first_runs(self) -> dict[str, Run]:
        """By method: the paper's in its order, then ours, then the user's."""
        first = {cell.first.method: cell.first for cell in self.shown}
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

    def only(self, sizes: Collection[str]) -> "Table":
        counts = {size: count for size, count in self.counts.items() if size in sizes}
        cells = {key: cell for key, cell in self.cells.items() if key[0] in sizes}
        parts = {title: own for title, part in self.by_solver.items() if (own := part.only(sizes)).cells}
        return replace(self, counts=counts, cells=cells, by_solver=parts)

    @cached_property
    def solvers(self) -> dict[str, str]:
        """By size, the title of the solver that its cells are from, or "" if it has no formulation."""
        formulations = ((size, cell.first) for (size, _), cell in self.cells.items() if cell.first.uses_solver)
        own = {size: solver_title(run) for size, run in formulations}
        return {size: own.get(size, "") for size in self.sizes}


def size_of(row: str) -> Size:
    return parse_size(row.rpartition("/")[2])


def subfolder_of(row: str) -> str:
    return row.rpartition("/")[0]


def solver_title(run: Run) -> str:
    return AS_PAPER if run.is_as_paper else _SOLVER_TITLES.get(run.solver, run.solver)


def _with_parameters(run: Run) -> str:
    """Runs with other parameters than ours or the paper's count as another solver's."""
    is_fair = run.is_as_shipped or run.is_as_paper
    return solver_title(run) if is_fair else f"{solver_title(run)} with {tuning(run.retuned)}"


@dataclass(frozen=True)
class SolverRuns:
    """All the tables of one solver, whichever the main tables show. They hold the other methods too."""

    name: str
    is_fair: bool
    """Its parameters are ours or the paper's. Any others may favour a formulation."""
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
        self.tables = self._shown_tables(self._runs)

    @cached_property
    def papers_tables(self) -> list[Table]:
        """Of the plain problem, and of the paper's formulations unless the view names methods."""
        runs = [run for run in self._runs if self.view.methods or run.method in PAPER_FORMULATIONS["trees"]]
        shown = {(table.set, table.graphs) for table in self.tables}
        return self._shown_tables([r for r in runs if (r.set, r.graphs) in shown and r.variant == self.view.variant])

    def _shown_tables(self, runs: Sequence[Run]) -> list[Table]:
        return [self._with_parts(self._table(own), own) for own in _by_table(runs)]

    def _table(self, candidates: Sequence[Run], time_limit: float | None = None) -> Table:
        runs, other_groups = select(candidates, self.view.time_limit)
        limit = time_limit or self.view.time_limit or usual_limit(runs)
        counts = {}
        for size, row in grouped(runs, attrgetter("row")).items():
            count = max(max(run.count, run.index + 1) for run in row)
            counts[size] = min(count, self.view.count or count)
        cells = {
            (size, method): Cell(own, counts[size], limit, self._optima)
            for (size, method), own in grouped(runs, attrgetter("row", "method")).items()
        }
        shift_ms = SHIFT_MS if self.view.shift_ms is None else self.view.shift_ms
        return Table(runs[0].set, runs[0].graphs, runs[0].variant, limit, counts, cells, other_groups, shift_ms)

    def _with_parts(self, table: Table, candidates: Sequence[Run]) -> Table:
        """A size is shown on the solver of its most complete runs, and on CPLEX and HiGHS too if they ran it."""
        parts = {title: table.only(own) for title, own in grouped(table.sizes, table.solvers.__getitem__).items()}
        versions = {(run.method, run.method_version) for run in table.runs}
        methods = {method for method, _ in versions}
        rivals = (
            run
            for run in candidates
            if run.uses_solver and run.set == table.set and run.row in table.counts
            if run.method not in methods or (run.method, run.method_version) in versions
        )
        shown = set()
        for title, own in grouped(rivals, solver_title).items():
            rows = {run.row for run in own}
            if title in _ALWAYS_SHOWN and any(table.solvers[row] != title for row in rows):
                beside = [run for run in table.runs if not run.uses_solver and run.row in rows]
                parts[title] = self._table(own + beside, table.time_limit)
                shown.add(title)
        largest = max(parts, key=lambda title: (bool(title), len(parts[title].cells)))
        order = [title for title in _ALWAYS_SHOWN if title in parts] + sorted(parts.keys() - {*_ALWAYS_SHOWN, ""})
        by_solver = {
            title: replace(parts[title], part="" if title == largest else title.lower() or "native")
            for title in (*order, "")
            if title in parts
        }
        firsts = [cell.first for title in shown for cell in parts[title].cells.values() if cell.first.uses_solver]
        picks = {pick_option(run, name) for run in firsts for name in ("solver", "cpu", "threads", "parameters")}
        return replace(table, by_solver=by_solver, other_groups=[o for o in table.other_groups if o not in picks])

    @cached_property
    def solvers(self) -> list[SolverRuns]:
        """Of the plain problem. The solver with the most cells comes first."""
        shown = {(table.set, table.graphs, "") for table in self.tables if not table.variant}
        runs = [run for run in self._runs if (run.set, run.graphs, run.variant) in shown]
        rest = [run for run in runs if not run.uses_solver]
        found = []
        for name, own in grouped((run for run in runs if run.uses_solver), _with_parameters).items():
            rows = {(run.graphs, run.row) for run in own}
            beside = [run for run in rest if (run.graphs, run.row) in rows]
            tables = [self._table(each) for each in _by_table(own + beside)]
            found.append(SolverRuns(name, own[0].is_as_shipped or own[0].is_as_paper, tables))
        return sorted(found, key=lambda solver: (-len(solver.cells), solver.name))


def _by_table(runs: Sequence[Run]) -> list[list[Run]]:
    """The plain problem's come first, and each variant has its own."""
    groups = grouped(runs, lambda run: (run.variant, KINDS.index(run.graphs)))
    return [groups[key] for key in sorted(groups)]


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
