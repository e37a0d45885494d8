"""The tables as CSV. Programs read these columns, so new ones go at the end."""

import csv
import io
import math
from collections.abc import Sequence

from mpgsd_bench.datasets.times import paper_times
from mpgsd_bench.formats.text import spreadsheet_text
from mpgsd_bench.reports.summary import Table

_TIMES = ("average_ms", "median_ms", "max_ms")
_DETAIL = (
    *("state", "shifted_mean_ms", "gap", "build_ms", "variables", "constraints"),
    *("found", "scored", "mean_error", "worst_error"),
)
_MORE_DETAIL = ("skipped", "seeds", "best_error", "error_spread", "late")


def as_csv(tables: Sequence[Table], *, detail: bool = False, paper: bool = False) -> str:
    """One line per size and method."""
    columns = [*_TIMES, *_DETAIL * detail, *(f"paper_{name}" for name in _TIMES * paper), *_MORE_DETAIL * detail]
    columns += ["name", "served", "bound"] * any(table.names for table in tables)
    columns += ["variant"] * any(table.variant for table in tables)
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["set", "graphs", "size", "method", "solver", "solved", "instances", *columns])
    for table in tables:
        methods = table.methods("formulation", "exact", "heuristic")
        for size, method in ((s, m) for s in table.sizes for m in methods if (s, m) in table.cell):
            printed = paper_times().get((table.graphs, size, method), ())
            cell = table.cell[size, method] | dict(zip((f"paper_{name}" for name in _TIMES), printed, strict=False))
            cell["variant"] = table.variant
            if table.names:
                run = next(run for run in table.records if (run.size, run.method) == (size, method))
                cell |= {"name": table.names[size], "served": run.objective, "bound": run.bound}
            values = (cell.get(name, "") for name in ("solver", "proven", "attempted", *columns))
            writer.writerow(map(_value, [table.set, table.graphs, size, method, *values]))
    return out.getvalue()


def _value(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else round(value, 4)
    return spreadsheet_text(value) if isinstance(value, str) else value
