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
        return 1000 * self.run.time_limit if self.run.cause == PAST_LIMIT else self.run.solve_ms

    @property
    def standing(self) -> str:
        """Of the best known value."""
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
    return sorted(solves, key=lambda s: (sizes[s.run.row], s.number, s.run.name or "", methods[s.run.method]))


def per_instance_rows(tables: Sequence[Table], indices: Indices) -> list[dict[str, object]]:
    """For CSV."""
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


def per_instance_grid(table: Table, indices: Indices) -> Grid:
    """A run should fit on one line of a page, so what all the runs share is in the title."""
    solves = _solves(table, indices)
    title = f"Each instance of {SUBJECTS[table.graphs]}: {protocol(table)}"
    stub: dict[str, Callable[[_Solve], str]] = {"Size": lambda s: s.run.size, "Index": lambda s: str(s.number)}
    has_names = any(solve.run.name for solve in solves)
    if has_names:
        stub = {"Index": stub["Index"], "Name": lambda s: (s.run.name or "").rpartition("/")[2]}
    stub |= {"Method": lambda s: s.run.method, "Seed": lambda s: str(s.run.seed)}
    stub["Run on"] = lambda s: s.cell.own_line.run_on
    if len(seeds := {solve.run.seed for solve in solves}) == 1:
        title += f", seed {seeds.pop()}"
        del stub["Seed"]
    if len(places := set(map(stub["Run on"], solves)) - {""}) < 2:
        title += "".join(f", run on {place}" for place in places)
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
    if missing := sum(cell.planned - len(cell.runs) for cell in table.shown):
        notes.append(f"Of the solves on these sizes, {missing:,} were not run and have no line.")
    notes += [*planted(table), *conditions(table)]
    return Grid(title, list(stub), blocks, sections, notes, f"instances-{table.name}")
