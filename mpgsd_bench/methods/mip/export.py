"""Writing a docplex model as LP or MPS text, with comments that tie it to the paper and to the graph's ids."""

import json
import tempfile
from pathlib import Path
from typing import Any

from mpgsd_bench.methods.mip.matrix import to_matrix
from mpgsd_bench.methods.mip.solvers.highs import write_matrix
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

_COMMENT_WIDTH = 200


def model_text(model: Any, graph: Graph, file_format: str) -> str:
    """Return a model as LP or MPS text. This changes the model, so don't solve it afterwards.

    Comments give each equation's rows and each node number's id, so no id can break the syntax.
    """
    comments = []
    if graph.worth(1) != 1:
        model.maximize(graph.worth(1) * model.objective_expr)
        comments.append(f"The objective is in the file's unit. The rows count in steps of {graph.amount(1)}.")
    if model.equations:
        comments.append("Variables are named by node numbers, and not by ids. The lines `node` below give each id.")
    comments += _equations(model, file_format)
    for number, node in enumerate(graph.ids):
        text = json.dumps(node)
        for start in range(0, len(text), _COMMENT_WIDTH):
            comments.append(f"node {number} {'+' if start else '='} {text[start : start + _COMMENT_WIDTH]}")
    if file_format == "lp":
        _split_ranges(model)
        return "".join(f"\\ {comment}\n" for comment in comments) + model.export_as_lp_string()
    return "".join(f"* {comment}\n" for comment in comments) + _mps(model)


def _equations(model: Any, file_format: str) -> list[str]:
    """Say which rows each equation has. docplex counts them from c1, and HiGHS, which writes MPS, from r0."""

    def name(row: int) -> str:
        return f"c{row}" if file_format == "lp" else f"r{row - 1}"

    return [
        f"equation ({equation}): rows {name(rows[0])} to {name(rows[-1])}"
        for equation, rows in model.equations.items()
        if rows
    ]


def _mps(model: Any) -> str:
    """Have HiGHS write the MPS text, since docplex negates the objective and does not say so in the file."""
    if model.number_of_lazy_constraints or model.number_of_user_cut_constraints:
        raise InputError("the model has lazy constraints or user cuts, which our MPS leaves out. Use --format lp.")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "model.mps")
        write_matrix(to_matrix(model), (variable.lp_name for variable in model.iter_variables()), path)
        return path.read_text()


def _split_ranges(model: Any) -> None:
    """Make two inequalities of each range. docplex would give it a slack variable, in a way that cbc misreads."""
    ranges = list(model.iter_range_constraints())
    model.remove_constraints(ranges)
    for row in ranges:
        model.add_constraint(model.ge_constraint(row.expr, row.lb), row.name and f"{row.name}_lower")
        model.add_constraint(model.le_constraint(row.expr, row.ub), row.name and f"{row.name}_upper")
