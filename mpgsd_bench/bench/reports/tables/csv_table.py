"""The tables as CSV. Programs read these columns, so new ones go at the end."""

import csv
import io
import math
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from operator import attrgetter

from mpgsd_bench.bench.instances.sizes import PAPER_FORMULATIONS
from mpgsd_bench.bench.instances.times import Printed, paper_times
from mpgsd_bench.bench.reports.cells import Cell, mean_of
from mpgsd_bench.bench.reports.comparison import Comparison
from mpgsd_bench.bench.reports.ratios import Ratio
from mpgsd_bench.bench.reports.selection import grouped
from mpgsd_bench.bench.reports.table import Table
from mpgsd_bench.bench.reports.tables.detail import (
    effort,
    mean_bound_gap,
    mean_nodes,
    mean_primal_integral,
    shifted_time,
    shifted_time_to_best,
)
from mpgsd_bench.bench.reports.tables.layout import source_columns
from mpgsd_bench.bench.reports.tables.sweep import ratios_of_cells
from mpgsd_bench.bench.reports.tables.times import served_and_bound
from mpgsd_bench.bench.reports.tables.versus import BOUND_WORDS
from mpgsd_bench.display.words import spreadsheet_text

Columns = dict[str, Callable[[Table, Cell], object]]


def _printed(table: Table, cell: Cell) -> Printed:
    """The paper's times are of its own instances, and stand beside no others."""
    blank = Printed(math.nan, math.nan, math.nan)
    if not table.traits.is_the_papers:
        return blank
    return paper_times().get((table.graphs, cell.first.size, cell.first.method), blank)


_BASIC: Columns = {
    "set": lambda table, cell: table.set,
    "graphs": lambda table, cell: table.graphs,
    "size": lambda table, cell: cell.first.size,
    "method": lambda table, cell: cell.first.method,
    "solver": lambda table, cell: cell.first.solver,
    "solved": lambda table, cell: cell.solved,
    "instances": lambda table, cell: len(cell.attempts),
    "average_ms": lambda table, cell: cell.average_ms,
    "median_ms": lambda table, cell: cell.median_ms,
    "max_ms": lambda table, cell: cell.max_ms,
}
_DETAIL: Columns = {
    "state": lambda table, cell: cell.state,
    "shifted_mean_ms": lambda table, cell: shifted_time([cell], table.shift_ms),
    "gap": lambda table, cell: mean_of(cell.gaps),
    "build_ms": lambda table, cell: cell.build_ms,
    "variables": lambda table, cell: cell.mean("variables"),
    "constraints": lambda table, cell: cell.mean("constraints"),
    "found": lambda table, cell: cell.optima_found,
    "scored": lambda table, cell: cell.scored,
    "mean_error": lambda table, cell: cell.mean_error,
    "worst_error": lambda table, cell: cell.worst_error,
}
_PAPER: Columns = {
    "paper_average_ms": lambda table, cell: _printed(table, cell).average_ms,
    "paper_median_ms": lambda table, cell: _printed(table, cell).median_ms,
    "paper_max_ms": lambda table, cell: _printed(table, cell).max_ms,
}
_MORE_DETAIL: Columns = {
    "skipped": lambda table, cell: cell.skipped,
    "seeds": lambda table, cell: len(cell.seeds),
    "best_error": lambda table, cell: cell.best_error,
    "error_spread": lambda table, cell: cell.error_spread,
    "late": lambda table, cell: cell.late,
}
_NAMED: Columns = {
    "name": lambda table, cell: table.names.get(cell.first.row),
    "served": lambda table, cell: served_and_bound(cell)[0] if table.names else None,
    "bound": lambda table, cell: served_and_bound(cell)[1] if table.names else None,
}
_VARIANT: Columns = {"variant": lambda table, cell: table.variant}
_SEARCH: Columns = {
    "nodes": lambda table, cell: mean_nodes([cell]),
    "work": lambda table, cell: mean_of(effort([cell], "work")),
    "lp_gap": lambda table, cell: mean_bound_gap([cell], "lp_bound"),
    "root_gap": lambda table, cell: mean_bound_gap([cell], "root_bound"),
    "primal_integral_ms": lambda table, cell: mean_primal_integral([cell]),
    "seed_spread": lambda table, cell: cell.seed_spread,
}


_SUBFOLDER: Columns = {"subfolder": lambda table, cell: cell.first.subfolder}
_RUN_ON: Columns = {"run_on": lambda table, cell: cell.own_line.run_on}
_TO_BEST: Columns = {"to_best_known_ms": lambda table, cell: shifted_time_to_best([cell], table.shift_ms)}
_OPEN: Columns = {
    "open": lambda table, cell: cell.open_attempts,
    "best_known_met": lambda table, cell: cell.best_known_met,
    "records": lambda table, cell: cell.records,
}
_RELEASE: Columns = {"release": lambda table, cell: "; ".join(sorted({run.release or "" for run in cell.runs} - {""}))}


def csv_rows(
    tables: Sequence[Table],
    *,
    detail: bool = False,
    paper: bool = False,
    release: bool = False,
    every_size: Sequence[str] = (),
) -> list[dict[str, object]]:
    """The rows of the CSV: one for each size and method.

    With `paper` or several sources, each line has its own. Each of the paper's cells on `every_size` has one, even if
    it was not run. `detail`, `paper` and `release` add their columns.
    """
    columns = dict(_BASIC)
    for group, is_wanted in (
        (_DETAIL, detail),
        (_PAPER, paper),
        (_MORE_DETAIL, detail),
        (_NAMED, any(table.names for table in tables)),
        (_VARIANT, any(table.variant for table in tables)),
        (_SEARCH, detail),
        (_SUBFOLDER, any(table.has_subfolders for table in tables)),
        (_RUN_ON, paper),
        (_RELEASE, release),
        (_TO_BEST, detail and any(table.heuristics for table in tables)),
        (_OPEN, detail and any(cell.open_attempts or cell.records for table in tables for cell in table.shown)),
    ):
        if is_wanted:
            columns |= group
    rows = []
    for table in tables:
        shown = table.shown if paper or table.has_titled_sources else table.cells.values()
        cells = grouped(shown, attrgetter("first.row", "first.method"))
        ratios = ratios_of_cells(table)
        printed = PAPER_FORMULATIONS[table.graphs] if every_size and table.traits.is_the_papers else ()
        for size, method in product(every_size if printed else table.sizes, dict.fromkeys([*printed, *table.methods])):
            for cell in cells.get((size, method), ()):
                row = {name: column(table, cell) for name, column in columns.items()} | source_columns(cell)
                if cell.line.source.by:
                    row |= _ratio_columns(ratios.get(id(cell)))
                rows.append({name: rounded(value) for name, value in row.items()})
            if (size, method) not in cells and method in printed:
                rows.append(dict.fromkeys(columns) | _not_run(table, size, method))
    return with_every_column(rows)


def _not_run(table: Table, size: str, method: str) -> dict[str, object]:
    """The columns of a cell that only the paper has."""
    place = {"set": table.set, "graphs": table.graphs, "size": size, "method": method, "solver": ""}
    figures = dict(zip(_PAPER, paper_times()[table.graphs, size, method], strict=True))
    return {**place, "solved": 0, "instances": 0, **figures}


def with_every_column(rows: Sequence[dict[str, object]]) -> list[dict[str, object]]:
    """The rows with the same columns in the same order, and None where a row had none."""
    names = dict.fromkeys(name for row in rows for name in row)
    return [names | row for row in rows]


def _ratio_columns(found: Comparison | None) -> dict[str, object]:
    """The columns that hold a cell against the first line of `--by`."""
    ratio = found.ratio if found and found.ratio else Ratio(math.nan)
    figures = {"ratio": ratio.value, "ratio_is": BOUND_WORDS.get(ratio.bound, ""), "low": ratio.low, "high": ratio.high}
    return {**figures, "verdict": found.verdict if found else ""}


def rounded(value: object) -> object:
    """A float with four decimals, and any other value as it is."""
    return round(value, 4) if isinstance(value, float) else value


def as_csv(rows: Sequence[Mapping[str, object]]) -> str:
    """Write rows that have the same columns. NaN is left empty, and no text can run as a spreadsheet's formula."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    if rows:
        writer.writerow(rows[0].keys())
    writer.writerows(map(_csv_value, row.values()) for row in rows)
    return out.getvalue()


def _csv_value(value: object) -> object:
    if isinstance(value, float) and math.isnan(value):
        return ""
    return spreadsheet_text(value) if isinstance(value, str) else value
