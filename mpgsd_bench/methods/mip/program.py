"""A built model on its way to a solver, and the solutions that the solver meets."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mpgsd_bench.methods.mip.matrix import Matrix, Row, to_matrix

Values: TypeAlias = Sequence[float]
"""A solution, by the variables' indices."""


def is_linear(expression: Any) -> bool:
    """Return whether something is a number, a docplex variable or a linear expression, so that `value_of` takes it."""
    if isinstance(expression, Real | np.bool_) or hasattr(expression, "vartype"):
        return True
    return hasattr(expression, "iter_terms") and not expression.is_quad_expr()


def value_of(values: Values, expression: Any) -> float:
    """Return the value that a docplex variable, a linear expression or a number has in a solution."""
    if hasattr(expression, "vartype"):
        return values[expression.index]
    if not hasattr(expression, "iter_terms"):
        return float(expression)
    terms = (factor * values[variable.index] for variable, factor in expression.iter_terms())
    return sum(terms) + expression.get_constant()


def rounded(values: Values, is_whole: Iterable[bool]) -> list[float]:
    """Return a solution without the solver's noise in its whole variables, for a user's `separate` and `decode`."""
    return [round(value) if whole else value for value, whole in zip(values, is_whole, strict=False)]


class Incumbent(NamedTuple):
    """A solution that was the best so far at the time `ms`. It has `values` only if the model has lazy rows."""

    ms: float
    objective: float
    values: Values | None


@dataclass
class Program:
    """A mixed integer program. `model` is the docplex model."""

    model: Any
    separate: Callable[[Values], list[Row]] | None = None
    """Gives the lazy rows that a whole-number solution breaks."""
    parameters: dict[str, Any] = field(default_factory=dict)
    """The parameters of CPLEX that a user's `build` set."""
    log: str | None = None
    """The file that the solver appends its log to."""
    incumbents: list[Incumbent] = field(default_factory=list)

    @cached_property
    def matrix(self) -> Matrix:
        """The model as arrays. They are made at the first use, which a solver's `load` keeps off the clock."""
        return to_matrix(self.model)

    @cached_property
    def starts(self) -> list[dict[int, float]]:
        """The warm starts, as values by variable index. A start may leave variables out."""
        return [
            {variable.index: float(value) for variable, value in start.iter_var_values()}
            for start, _ in self.model.iter_mip_starts()
        ]

    def found(self, ms: float, objective: float, read_values: Callable[[], Iterable[float]] | None = None) -> None:
        """Note a better solution. Its values are read only where lazy rows might rule it out."""
        values = list(read_values()) if self.separate and read_values else None
        self.incumbents.append(Incumbent(ms, objective, values))
