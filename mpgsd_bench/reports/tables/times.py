"""The tables of times: the paper's, and what a dash hides."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby

from mpgsd_bench.datasets.sets import NAMED_SETS, OTHER_SETS
from mpgsd_bench.datasets.sizes import PAPER_FORMULATIONS, parse_size
from mpgsd_bench.display.grid import Block, Grid, Section
from mpgsd_bench.problem.scaling import figure
from mpgsd_bench.reports.summary import SHIFT_MS, Cell, Table
from mpgsd_bench.reports.tables.notes import SUBJECTS, conditions, cpu_marks, hints, protocol

NOT_RUN = "."
UNTRIED = "(-)"
MARKS = {"timeout": "-", "memory": "mem", "failed": "FAIL", "unproven": "gap", "unfinished": "?"}
_LEGEND = {
    "-": "an instance hit the time limit",
    "mem": "an instance hit the memory limit",
    "FAIL": "a solve failed or was invalid",
    "gap": "a setting ended a solve before its proof",
    "?": "not finished yet",
    UNTRIED: "not tried, since a smaller size with the same ratio of demand to supply nodes hit the limit",
    NOT_RUN: "not run",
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


def by_size(
    table: Table, name: str, title: str, blocks: Sequence[Block], row: Callable[[str], list[str]], notes: list[str]
) -> Grid:
    """A row for each size, grouped by supply nodes as in the paper."""
    stub: dict[str, Callable[[str], str]] = {"Demand": lambda size: str(parse_size(size).demand)}
    if table.names:
        stub = {"Case": table.names.__getitem__, "Size": str}
    elif len(set(table.counts.values())) > 1:
        stub["Instances"] = lambda size: str(table.counts[size])
    if solver := {size: cell["solver"] for (size, _), cell in table.cell.items() if cell["kind"] == "formulation"}:
        stub["Solver"] = lambda size: solver.get(size, NOT_RUN)
    sections = []
    for supply, sizes in groupby(table.sizes, lambda size: None if table.names else parse_size(size).supply):
        rows = [[*(text(size) for text in stub.values()), *row(size)] for size in sizes]
        sections.append(Section(f"{supply} supply node{'s' * (supply != 1)}" * (supply is not None), rows))
    return Grid(f"{title}: {protocol(table)}", list(stub), blocks, sections, notes, label=f"{name}-{table.name}")


def mark(table: Table, size: str, method: str) -> str | None:
    """What stands in place of a cell's figures, if it has none."""
    if cell := table.cell.get((size, method)):
        return MARKS.get(cell["state"])
    smaller = (
        other for other in table.counts if table.set in NAMED_SETS and parse_size(size).outgrows(parse_size(other))
    )
    return UNTRIED if any(table.cell.get((s, method), {}).get("state") == "timeout" for s in smaller) else NOT_RUN


def time_text(table: Table, size: str, method: str, statistic: str) -> str:
    cell, instead = table.cell.get((size, method)), mark(table, size, method)
    if cell is None or statistic != "average_ms":
        return instead or number(table.cell[size, method][statistic])
    text = f"{instead} ({cell['proven']}/{cell['attempted']})" if instead else number(cell[statistic])
    return text + cpu_marks(table)[cell["cpu"]]


def legend(table: Table, methods: Sequence[str]) -> list[str]:
    used = {mark(table, size, method) for size in table.sizes for method in methods}
    entries = [f"{sign} {meaning}" for sign, meaning in _LEGEND.items() if sign in used]
    entries += ["(a/b) solved out of attempted"] * bool(used & set(MARKS.values()))
    return ["Marks:  " + ";  ".join(entries)] if entries else []


def times_grid(table: Table) -> Grid:
    """The paper's Table 1 or 2."""
    methods = table.methods("formulation", "exact")
    statistics = {"average_ms": "Average", "median_ms": "Median", "max_ms": "Maximum"}
    if table.names and set(table.counts.values()) == {1}:
        statistics = {"average_ms": "Time"}
    notes = legend(table, methods)
    if "EXACT" in methods:
        notes.append("* EXACT is the method of mpgsd-bench, not of the paper. It takes no solver.")
    if theirs := [m for m in methods if m not in (*PAPER_FORMULATIONS["trees"], "EXACT")]:
        notes.append(f"Not from the paper: {', '.join(theirs)}.")
    return by_size(
        table,
        "times",
        f"Table {1 if table.graphs == 'trees' else 2}. " * (table.set not in OTHER_SETS and not table.variant)
        + f"Solve times in ms on {SUBJECTS[table.graphs]}",
        [Block(title, list(map(heading, methods))) for title in statistics.values()],
        lambda size: [time_text(table, size, method, name) for name in statistics for method in methods],
        notes + conditions(table),
    ).with_hints(hints(table))


def served_grid(table: Table) -> Grid:
    """For a set with a row for each case: what each method served, and how far that can be from the optimum."""
    methods = table.methods("formulation", "exact", "heuristic")
    runs = {(run.size, run.method): run for run in reversed(table.records)}
    gaps = {key: percent(cell["gap"]) for key, cell in table.cell.items()}

    def figures(size: str, name: str) -> list[str]:
        values = (getattr(runs.get((size, method)), name, None) for method in methods)
        return [NOT_RUN if value is None else figure(value) for value in values]

    def row(size: str) -> list[str]:
        total = next(run.total_demand for (own, _), run in runs.items() if own == size)
        return [
            figure(total or 0),
            *figures(size, "objective"),
            *figures(size, "bound"),
            *(gaps.get((size, m), NOT_RUN) for m in methods),
        ]

    blocks = [Block("Demand", ["Total"]), *(Block(title, methods) for title in ("Served", "Bound", "Gap, %"))]
    credit = "The cases are PGLib-OPF's (CC BY 4.0), as plans by capacity: no power flow is computed."
    unit = f" in {table.records[0].unit}" * bool(table.records[0].unit)
    return by_size(table, "served", f"Demand served{unit}", blocks, row, [credit])


def detail_grid(table: Table) -> Grid:
    methods = table.methods("formulation", "exact", "heuristic")

    def at_worst(text: str, cell: Cell) -> str:
        return "<=" * (cell["skipped"] > 0 and text != NOT_RUN) + text

    columns: dict[str, Callable[[Cell], str]] = {
        "Solved": lambda cell: f"{cell['solved']}/{cell['attempted']}",
        "Not attempted": lambda cell: str(cell["skipped"]),
        "Shifted mean, ms": lambda cell: at_worst(number(cell["shifted_mean_ms"]), cell),
        "Mean gap, %": lambda cell: at_worst(percent(cell["gap"]), cell),
        "Build, ms": lambda cell: number(cell["build_ms"]),
        "Variables": lambda cell: number(cell["variables"]),
        "Rows": lambda cell: number(cell["constraints"]),
    }
    if not table.cells["skipped"].any():
        del columns["Not attempted"]
    return by_size(
        table,
        "detail",
        f"Detail on {SUBJECTS[table.graphs]}",
        [Block(title, list(map(heading, methods))) for title in columns],
        lambda size: [
            text(table.cell[size, m]) if (size, m) in table.cell else NOT_RUN
            for text in columns.values()
            for m in methods
        ],
        [
            f"The geometric mean is shifted by {SHIFT_MS:g} ms, with timeouts at the limit. The gap is "
            "(bound - served) / bound, and 100% without a partition or bound. An instance that was not attempted "
            "counts at the limit and with a gap of 100%, so a figure with <= is the worst it could be."
        ],
    ).with_hints(["`run --no-skip` attempts every instance."] * ("Not attempted" in columns))
