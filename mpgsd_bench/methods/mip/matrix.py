"""A docplex model as plain arrays, which is how the open solvers get the very same model."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mpgsd_bench.problem.errors import InputError

Floats: TypeAlias = NDArray[np.float64]


class Row(NamedTuple):
    """One linear constraint: `lower` <= the sum of each coefficient times its column's variable <= `upper`."""

    columns: tuple[int, ...]
    coefficients: tuple[float, ...]
    lower: float
    upper: float


@dataclass(frozen=True)
class Matrix:
    """A linear model as arrays: maximise `cost`·v + `offset`, with `row_lower` <= A v <= `row_upper`.

    A is stored by rows. The entries of row r are those from `starts[r]` up to `starts[r + 1]`.
    """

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

    def with_rows(self, rows: Sequence[Row]) -> "Matrix":
        """Return a copy with these rows added at the end."""
        ends = self.starts[-1] + np.cumsum([len(row.columns) for row in rows])
        return replace(
            self,
            row_lower=np.append(self.row_lower, [row.lower for row in rows]),
            row_upper=np.append(self.row_upper, [row.upper for row in rows]),
            starts=np.append(self.starts, ends).astype(np.int32),
            columns=np.append(self.columns, [column for row in rows for column in row.columns]).astype(np.int32),
            coefficients=np.append(self.coefficients, [factor for row in rows for factor in row.coefficients]),
        )


def _terms_and_sides(constraint: Any) -> tuple[Any, float, float]:
    """Return the terms of a linear or a range constraint, and its lower and upper side."""
    if hasattr(constraint, "sense"):
        side = constraint.cplex_num_rhs()
        sense = constraint.sense.name
        lower = -np.inf if sense == "LE" else side
        upper = np.inf if sense == "GE" else side
        return constraint.iter_net_linear_coefs(), lower, upper
    constant = constraint.expr.get_constant()
    return constraint.expr.iter_terms(), constraint.lb - constant, constraint.ub - constant


def to_row(constraint: Any) -> Row:
    """Convert a linear or a range constraint of docplex."""
    terms, lower, upper = _terms_and_sides(constraint)
    factors = {variable.index: float(factor) for variable, factor in terms if factor}
    return Row(tuple(factors), tuple(factors.values()), float(lower), float(upper))


def to_matrix(model: Any) -> Matrix:
    """Convert a docplex model. Refuse what the arrays can't hold, or a solver would prove a different model."""
    if parts := [name for name, count in nonlinear_parts(model).items() if count]:
        raise InputError(
            f"the model has {' and '.join(parts)}, and only linear rows will do here. Write it with those."
        )
    variables = list(model.iter_variables())
    cost = np.zeros(len(variables))
    for variable, coefficient in model.objective_expr.iter_terms():
        cost[variable.index] = coefficient
    starts = array("i", [0])
    columns = array("i")
    coefficients = array("d")
    row_lower = array("d")
    row_upper = array("d")
    for constraint in model.iter_constraints():
        terms, low, high = _terms_and_sides(constraint)
        row_lower.append(low)
        row_upper.append(high)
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


def nonlinear_parts(model: Any) -> dict[str, int]:
    """Count each thing that makes a model more than linear rows over plain variables."""
    from docplex.mp.constr import LinearConstraint, RangeConstraint

    linear = LinearConstraint, RangeConstraint
    plain = model.number_of_binary_variables + model.number_of_integer_variables + model.number_of_continuous_variables
    return {
        "indicator, quadratic or other nonlinear constraints": sum(
            not isinstance(constraint, linear) for constraint in model.iter_constraints()
        ),
        "semi-continuous variables": model.number_of_variables - plain,
        "SOS constraints": model.number_of_sos,
        "a quadratic objective": int(model.objective_expr.is_quad_expr()),
    }
