"""The table of `--per-instance`: a line for each instance, method and seed."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from mpgsd_bench.bench.reports.cells import Cell
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables.csv_table import rounded, with_every_column
from mpgsd_bench.bench.reports.tables.layout import DASH, source_columns
from mpgsd_bench.bench.reports.tables.notes import (
    SUBJECTS,
    conditions,
    cpu_marks,
    failure_notes,
    machine_of,
    planted,
    protocol,
    untraced,
)
from mpgsd_bench.bench.runs.key import Place
from mpgsd_bench.bench.runs.record import PAST_LIMIT, Run
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.display.words import UNKNOWN, number
from mpgsd_bench.problem.scaling import figure

Indices = Mapping[Place, int]
"""The index that `run --index` takes for a user's graph, which is its position in the folder."""
_SIGNS = {"open": "*", "record": "**"}
_NOTE = (
    "The best known value is the package's, or that of any stored run. It is proven optimal, unless * marks the "
    "instance as open or ** the value as a record. To best is the time until the run had that value, and a dash if it "
    "never had."
)


class _Solve(NamedTuple):
    """A run with the status that it was stored with, as far as it had come at the table's limit."""

    cell: Cell
    run: Run
    number: int

    @property
    def solve_ms(self) -> float | None:
        """Its time, which is the limit if it went on past that."""
        return 1000 * self.run.time_limit if self.run.cause == PAST_LIMIT else self.run.solve_ms

    @property
    def standing(self) -> str:
        """What the best known value is: a record, optimal or open. It is empty if none is known."""
        best = self.cell.best_known(self.run)
        if best is None:
            return ""
        if best.is_record:
            return "record"
        return "optimal" if best.is_proven else "open"


def _solves(table: Table, indices: Indices) -> list[_Solve]:
    sizes = {size: at for at, size in enumerate(table.sizes)}
    methods = {method: at for at, method in enumerate(table.methods)}
    solves = [
        _Solve(cell, run.under(cell.time_limit), indices.get(run.place, run.index))
        for cell in table.shown
        for run in cell.runs
    ]

    def position(solve: _Solve) -> tuple[int, int, str, int]:
        return sizes[solve.run.row], solve.number, solve.run.name or "", methods[solve.run.method]

    return sorted(solves, key=position)


def per_instance_rows(tables: Sequence[Table], indices: Indices) -> list[dict[str, object]]:
    """The rows of the CSV: one for each instance, method and seed."""
    return with_every_column([_csv_row(solve) for table in tables for solve in _solves(table, indices)])


def _csv_row(solve: _Solve) -> dict[str, object]:
    cell = solve.cell
    run = solve.run
    best = cell.best_known(run)
    to_best = cell.ms_to_best(run)
    return {
        "set": run.set,
        "graphs": run.graphs,
        "size": run.size,
        "index": solve.number,
        "name": run.name,
        "method": run.method,
        "solver": run.solver,
        "seed": run.seed,
        "status": run.status,
        "objective": run.objective,
        "bound": run.bound,
        "best_known": best.value if best else None,
        "best_known_is": solve.standing,
        "solve_ms": rounded(solve.solve_ms),
        "to_best_known_ms": rounded(to_best) if math.isfinite(to_best) else None,
        "build_ms": rounded(run.build_ms) if run.uses_solver else None,
        "nodes": run.nodes,
        "work": rounded(run.work),
        "lp_bound": rounded(run.lp_bound),
        "root_bound": rounded(run.root_bound),
        "time_limit": min(run.time_limit, cell.time_limit),
        "variant": run.variant,
        "digest": run.digest,
        "run_on": cell.own_line.run_on,
        "cpu": run.cpu,
    } | source_columns(cell)


def _amount(value: float | None) -> str:
    return UNKNOWN if value is None else figure(value)


def _figures(solve: _Solve, cpu_mark: str) -> list[str]:
    cell = solve.cell
    run = solve.run
    best = cell.best_known(run)
    to_best = cell.ms_to_best(run)
    return [
        run.status,
        _amount(run.objective),
        _amount(run.bound),
        _amount(best.value if best else None) + _SIGNS.get(solve.standing, ""),
        UNKNOWN if solve.solve_ms is None else number(solve.solve_ms) + cpu_mark,
        DASH if math.isinf(to_best) else number(to_best),
    ]


def per_instance_grid(table: Table, indices: Indices, *, is_a_selection: bool = False) -> Grid:
    """The table with a line for each run. That should fit a page, so what all the runs share is in the title.

    `is_a_selection` says that single instances were asked for, so that the others of their size are not missing.
    """
    solves = _solves(table, indices)
    title = f"Each instance of {SUBJECTS[table.graphs]}: {protocol(table, with_count=not is_a_selection)}"
    stub: dict[str, Callable[[_Solve], str]] = {
        "Size": lambda solve: solve.run.size,
        "Index": lambda solve: str(solve.number),
        "Name": lambda solve: (solve.run.name or "").rpartition("/")[2],
        "Method": lambda solve: solve.run.method,
        "Seed": lambda solve: str(solve.run.seed),
        "Run on": lambda solve: solve.cell.own_line.run_on,
    }
    has_names = any(solve.run.name for solve in solves)
    del stub["Size" if has_names else "Name"]  # With names, each size has a section.
    seeds = {solve.run.seed for solve in solves}
    if len(seeds) == 1:
        title += f", seed {seeds.pop()}"
        del stub["Seed"]
    lines = set(map(stub["Run on"], solves)) - {""}
    if len(lines) < 2:
        title += "".join(f", run on {line}" for line in lines)
        del stub["Run on"]
    blocks = [Block("Result", ["Status", "Served", "Bound", "Best known"]), Block("Time, ms", ["Solve", "To best"])]
    marks = cpu_marks(table)

    def row(solve: _Solve) -> list[str]:
        return [*(text(solve) for text in stub.values()), *_figures(solve, marks[machine_of(solve.cell)])]

    sections = [
        Section(size if has_names else "", list(map(row, own)))
        for size, own in grouped(solves, lambda solve: solve.run.row).items()
    ]
    notes = [*failure_notes(table.failures), _NOTE, *untraced(table.shown)]
    missing = sum(cell.planned - len(cell.runs) for cell in table.shown)
    if missing and not is_a_selection:
        notes.append(f"Of the solves on these sizes, {missing:,} were not run and have no line.")
    notes += [*planted(table), *conditions(table)]
    return Grid(title, stub=list(stub), blocks=blocks, sections=sections, notes=notes, label=f"instances-{table.name}")
