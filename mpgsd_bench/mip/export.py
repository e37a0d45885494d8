"""A docplex model as LP or MPS text."""

import json
import tempfile
from pathlib import Path
from typing import Any

from mpgsd_bench.mip.matrix import to_matrix
from mpgsd_bench.mip.outcome import SolverFailure
from mpgsd_bench.mip.solvers.highs import new_highs, pass_matrix
from mpgsd_bench.problem.graph import Graph

_COMMENT_WIDTH = 200


def model_text(model: Any, graph: Graph, file_format: str) -> str:
    """Variables are named by node number. Comments give each number's id, so no id can break the syntax."""
    mark = "\\" if file_format == "lp" else "*"
    legend = []
    if graph.worth(1) != 1:
        model.maximize(graph.worth(1) * model.objective_expr)
        legend.append(f"{mark} The objective is in the file's unit. The rows count in steps of {graph.amount(1)}.\n")
    for number, node in enumerate(graph.ids):
        text = json.dumps(node)
        for start in range(0, len(text), _COMMENT_WIDTH):
            legend.append(f"{mark} node {number} {'+' if start else '='} {text[start : start + _COMMENT_WIDTH]}\n")
    return "".join(legend) + (model.export_as_lp_string() if file_format == "lp" else _mps(model))


def _mps(model: Any) -> str:
    """Written by HiGHS, since docplex negates the objective and does not say so in the file."""
    highs = new_highs()
    pass_matrix(highs, to_matrix(model))
    for variable in model.iter_variables():
        highs.passColName(variable.index, variable.lp_name)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "model.mps")
        if highs.writeModel(str(path)).name == "kError":
            raise SolverFailure("HiGHS could not write the model")
        return path.read_text()
