"""A docplex model as plain arrays, which is how the open solvers get the very same model."""

from array import array
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mpgsd_bench.problem.errors import InputError

Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True)
class Matrix:
    """Maximise `cost`·v + `offset`, with `row_lower` <= A v <= `row_upper`. A is stored by rows."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
    row_lower: Floats
    row_upper: Floats
    starts: NDArray[np.int32]
    columns: NDArray[np.int32]
    coefficients: Floats


def to_matrix(model: Any) -> Matrix:
    _check_linear(model)
    variables = list(model.iter_variables())
    cost = np.zeros(len(variables))
    for variable, coefficient in model.objective_expr.iter_terms():
        cost[variable.index] = coefficient
    starts, columns, coefficients = array("i", [0]), array("i"), array("d")
    row_lower, row_upper = array("d"), array("d")
    for row in model.iter_constraints():
        if hasattr(row, "sense"):
            terms, side, sense = row.iter_net_linear_coefs(), row.cplex_num_rhs(), row.sense.name
            row_lower.append(-np.inf if sense == "LE" else side)
            row_upper.append(np.inf if sense == "GE" else side)
        else:
            terms = row.expr.iter_terms()
            row_lower.append(row.lb - row.expr.get_constant())
            row_upper.append(row.ub - row.expr.get_constant())
        for variable, coefficient in terms:
            if coefficient:
                columns.append(variable.index)
                coefficients.append(coefficient)
        starts.append(len(columns))
    lower = np.array([variable.lb for variable in variables], dtype=float)
    upper = np.array([variable.ub for variable in variables], dtype=float)
    return Matrix(
        cost=cost,
        offset=model.objective_expr.get_constant(),
        lower=np.where(lower <= -model.infinity, -np.inf, lower),
        upper=np.where(upper >= model.infinity, np.inf, upper),
        integer=np.array([variable.is_discrete() for variable in variables], dtype=bool),
        row_lower=np.asarray(row_lower),
        row_upper=np.asarray(row_upper),
        starts=np.asarray(starts),
        columns=np.asarray(columns),
        coefficients=np.asarray(coefficients),
    )


def _check_linear(model: Any) -> None:
    """Whatever the arrays can't hold must be refused, or a solver would prove a different model."""
    from docplex.mp.constr import LinearConstraint, RangeConstraint

    plain = model.number_of_binary_variables + model.number_of_integer_variables
    if (
        not all(isinstance(row, LinearConstraint | RangeConstraint) for row in model.iter_constraints())
        or model.number_of_variables != plain + model.number_of_continuous_variables
        or model.number_of_sos
        or model.number_of_lazy_constraints
        or model.has_multi_objective()
        or model.objective_expr.is_quad_expr()
    ):
        raise InputError(
            "the model has parts that only CPLEX takes, such as indicator, lazy or quadratic constraints. "
            "Write them as linear rows, or use --solver cplex."
        )
