"""The tables made from a summary: the paper's times, what a dash hides, and the quality of heuristics."""

import csv
import io
import math
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

from mpgsd_bench.datasets.sets import NAMED_SETS
from mpgsd_bench.datasets.sizes import COUNT, TIME_LIMIT, VARIANTS, parse_size
from mpgsd_bench.problem.errors import printable
from mpgsd_bench.reports.grid import Block, Grid, Section
from mpgsd_bench.reports.summary import SHIFT_MS, Table

Cell = dict[str, Any]
NOT_RUN = "."
SUBJECTS = {"trees": "trees", "general": "general graphs"}
_MARKS = {"timeout": "-", "memory": "mem", "failed": "FAIL", "unfinished": "?"}
_LEGEND = {
    "timeout": "- an instance hit the time limit",
    "memory": "mem an instance hit the memory limit",
    "failed": "FAIL a solve failed or was invalid",
    "unfinished": "? not finished yet",
}


def number(value: float) -> str:
    """Whole numbers as in the paper, with decimals only where a time is too short for that."""
    if math.isnan(value):
        return NOT_RUN
    return f"{value:.0f}" if value >= 9.95 or value == 0 else f"{value:.1f}" if value >= 0.995 else f"{value:.2f}"


def percent(value: float) -> str:
    return NOT_RUN if math.isnan(value) else "<0.01" if 0 < value < 0.005 else f"{value:.2f}"


def heading(method: str) -> str:
    return "EXACT*" if method == "EXACT" else method


def cells_of(table: Table) -> dict[tuple[str, str], Cell]:
    return {(cell["size"], cell["method"]): cell for cell in table.cells.to_dict("records")}


def protocol(table: Table) -> str:
    """The set, and every way in which the runs depart from the paper's protocol."""
    parts = [f"{table.set} set" if table.set in NAMED_SETS else f"graphs in {table.set}"]
    if table.count not in (None, COUNT):
        parts.append(f"first {table.count} of each size (paper: {COUNT})")
    parts.append(f"{table.time_limit:g} s limit" + (f" (paper: {TIME_LIMIT:g} s)" * (table.time_limit != TIME_LIMIT)))
    if (jobs := table.runs["jobs"].max()) > 1:
        parts.append(f"{'up to ' * (table.runs['jobs'].nunique() > 1)}{jobs} jobs at once (paper: 1)")
    return ", ".join(parts)


def by_size(
    table: Table, title: str, blocks: Sequence[Block], row: Callable[[str], list[str]], notes: list[str]
) -> Grid:
    """A row for each size, grouped by supply nodes as in the paper."""
    formulations = table.cells[table.cells["kind"] == "formulation"]
    solver = dict(zip(formulations["size"], formulations["solver"], strict=True))
    sections = []
    for supply, sizes in groupby(table.sizes, lambda size: parse_size(size).supply):
        rows = [[str(parse_size(s).demand), *[solver.get(s, NOT_RUN)] * bool(solver), *row(s)] for s in sizes]
        sections.append(Section(f"{supply} supply node{'s' * (supply != 1)}", rows))
    return Grid(f"{title}: {protocol(table)}", ["Demand", *["Solver"] * bool(solver)], blocks, sections, notes)


def time_text(cell: Cell | None, statistic: str) -> str:
    if cell is None:
        return NOT_RUN
    if cell["state"] == "solved":
        return number(cell[statistic])
    counts = f" ({cell['proven']}/{cell['attempted']})" if statistic == "average_ms" else ""
    return _MARKS[cell["state"]] + counts


def times_grid(table: Table) -> Grid:
    """The paper's Table 1 or 2."""
    cells, methods = cells_of(table), table.methods("formulation", "exact")
    statistics = {"average_ms": "Average", "median_ms": "Median", "max_ms": "Maximum"}
    states = {cell["state"] for (_, method), cell in cells.items() if method in methods}
    legend = [text for state, text in _LEGEND.items() if state in states]
    legend += ["(a/b) solved out of attempted"] * bool(legend)
    if any((size, method) not in cells for size in table.sizes for method in methods):
        legend.append(f"{NOT_RUN} not run")
    notes = ["Marks:  " + ";  ".join(legend)] if legend else []
    if "EXACT" in methods:
        notes.append("* EXACT is the method of mpgsd-bench, not of the paper. The Solver column does not apply to it.")
    if theirs := [m for m in methods if m not in (*VARIANTS["trees"], "EXACT")]:
        notes.append(f"Your own: {', '.join(theirs)}.")
    return by_size(
        table,
        f"Table {1 if table.graphs == 'trees' else 2}. Solve times in ms on {SUBJECTS[table.graphs]}",
        [Block(title, list(map(heading, methods))) for title in statistics.values()],
        lambda size: [time_text(cells.get((size, method)), name) for name in statistics for method in methods],
        notes + conditions(table),
    )


def conditions(table: Table) -> list[str]:
    """Names the groups of runs that are shown, and says how to pick another."""
    notes = []
    machines = table.cells.groupby(["cpu", "threads", "seed"], sort=False)
    for (cpu, threads, seed), cells in machines:
        software = dict.fromkeys(
            f"{cell.solver} {cell.solver_version}"
            if cell.kind == "formulation"
            else f"{cell.method} version {cell.method_version}"
            for cell in cells.itertuples()
        )
        rows = f" Sizes: {', '.join(sorted(set(cells['size']), key=parse_size))}." * (len(machines) > 1)
        notes.append(f"Run on {cpu}, {threads} thread{'s' * (threads != 1)}, seed {seed}: {', '.join(software)}.{rows}")
    if table.other_groups:
        notes.append(
            f"These are the most complete runs. Others are stored: pick them with {' or '.join(table.other_groups)}."
        )
    return notes


def detail_grid(table: Table) -> Grid:
    cells, methods = cells_of(table), table.methods("formulation", "exact", "heuristic")
    columns: dict[str, Callable[[Cell], str]] = {
        "Solved": lambda cell: f"{cell['solved']}/{cell['attempted']}",
        "Shifted mean, ms": lambda cell: number(cell["shifted_mean_ms"]),
        "Mean gap, %": lambda cell: percent(cell["gap"]),
        "Build, ms": lambda cell: number(cell["build_ms"]),
        "Variables": lambda cell: number(cell["variables"]),
        "Rows": lambda cell: number(cell["constraints"]),
    }
    return by_size(
        table,
        f"Detail on {SUBJECTS[table.graphs]}",
        [Block(title, list(map(heading, methods))) for title in columns],
        lambda size: [
            text(cells[size, m]) if (size, m) in cells else NOT_RUN for text in columns.values() for m in methods
        ],
        [
            f"The geometric mean is shifted by {SHIFT_MS:g} ms, with timeouts at the limit. The gap is "
            "(bound - served) / bound, and 100% without a partition or bound. Each figure is over the instances "
            "that its own method attempted: to compare cells with a timeout, run with --no-skip."
        ],
    )


def quality_grid(table: Table) -> Grid:
    """Heuristics beside the methods that prove, on the same instances."""
    cells, heuristics = cells_of(table), table.methods("heuristic")
    methods = heuristics + table.methods("formulation", "exact")
    attempted = table.runs[table.runs["attempted"]].groupby(["size", "method"])["index"].agg(frozenset).to_dict()
    columns: dict[str, Callable[[Cell], str]] = {
        "Optima found": lambda cell: f"{cell['found']}/{cell['scored']}",
        "Mean error, %": lambda cell: percent(cell["mean_error"]),
        "Worst error, %": lambda cell: percent(cell["worst_error"]),
        "Average, ms": lambda cell: number(cell["mean_ms"]) if cell["state"] == "solved" else _MARKS[cell["state"]],
    }

    def text(size: str, method: str, figure: Callable[[Cell], str]) -> str:
        cell = cells.get((size, method))
        if cell is None:
            return NOT_RUN
        everything = frozenset().union(*(attempted.get((size, name), ()) for name in methods))
        same = attempted.get((size, method)) == everything and cell["state"] != "failed"
        # A solver that is stopped hands over its best partition. A heuristic has nothing to score.
        answered = cell["kind"] != "heuristic" or cell["solved"] == cell["attempted"]
        return figure(cell) if same and answered else _MARKS.get(cell["state"], "?")

    notes = [
        "Error is demand left unserved, in percent of the optimum. Instances with no known optimum are not "
        "scored: run EXACT on them. A method that did not answer on every instance of a row has a mark "
        "instead: - time limit, mem memory limit, ? unfinished, FAIL failed or invalid, . not run."
    ]
    if unproven := table.runs["digest"][table.runs["unproven_reference"]].nunique():
        notes.append(f"{unproven} instances have no proven optimum, and are scored against the best known value.")
    return by_size(
        table,
        f"Quality of heuristics on {SUBJECTS[table.graphs]}",
        [Block(title, list(map(heading, methods))) for title in columns],
        lambda size: [text(size, method, figure) for figure in columns.values() for method in methods],
        notes + ([] if len(methods) > len(heuristics) else conditions(table)),
    )


def grids(table: Table, *, detail: bool = False) -> list[Grid]:
    found = [times_grid(table)] if table.methods("formulation", "exact") else []
    found += [quality_grid(table)] if table.methods("heuristic") else []
    return [*found, detail_grid(table)] if detail else found


_DETAIL = (
    "shifted_mean_ms",
    "gap",
    "build_ms",
    "variables",
    "constraints",
    "found",
    "scored",
    "mean_error",
    "worst_error",
)


def as_csv(
    tables: Sequence[Table], *, detail: bool = False, paper: dict[tuple[str, str, str], Cell] | None = None
) -> str:
    """One line per size and method. `detail` and `paper` add columns after the fixed ones."""
    times = ("average_ms", "median_ms", "max_ms")
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    extra = ["state", *_DETAIL] if detail else []
    from_paper = times if paper else ()
    writer.writerow(
        [
            "set",
            "graphs",
            "size",
            "method",
            "solver",
            "solved",
            "instances",
            *times,
            *extra,
            *(f"paper_{n}" for n in from_paper),
        ]
    )
    for table in tables:
        cells, methods = cells_of(table), table.methods("formulation", "exact", "heuristic")
        for size, method in ((s, m) for s in table.sizes for m in methods if (s, m) in cells):
            cell, theirs = cells[size, method], (paper or {}).get((table.graphs, size, method), {})
            own = [cell[name] for name in ("solver", "proven", "attempted", *times, *extra)]
            values = [table.set, table.graphs, size, method, *own, *(theirs.get(name, "") for name in from_paper)]
            writer.writerow(map(_csv_value, values))
    return out.getvalue()


def _csv_value(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else round(value, 4)
    if not isinstance(value, str):
        return value
    # A spreadsheet would run text that starts like a formula, also after a semicolon in some locales.
    pieces = printable(value).split(";")
    return ";".join("'" + piece if piece.lstrip().startswith(tuple("=+-@")) else piece for piece in pieces)
