"""Lazy rows: reading what a formulation's `separate` yields, and solving again where a solver has no callback."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mpgsd_bench.methods.mip.matrix import Row, to_row
from mpgsd_bench.methods.mip.program import Incumbent, Program, Values, rounded, value_of
from mpgsd_bench.methods.mip.solvers.interface import Parameters, Solver
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.methods.solving.stopwatch import Stopwatch
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.partition import Answer

_TOLERANCE = 1e-5
"""A row that is broken by less counts as kept. It is above the solvers' own, which would offer the solution again."""


class Separator:
    """Calls the user's `separate(value)` on a solution, and gives the rows that the solution does break."""

    def __init__(self, model: Any, separate: Callable[[Callable[[Any], float]], Iterable[Any] | None]) -> None:
        self._model = model
        self._separate = separate
        self._size = self._model_size()
        self._is_whole = [variable.is_discrete() for variable in model.iter_variables()]

    def _model_size(self) -> tuple[int, int]:
        return self._model.number_of_variables, self._model.number_of_constraints

    def __call__(self, values: Values) -> list[Row]:
        """Return the yielded rows that this solution breaks. Raises InputError if `separate` misbehaves."""
        clean = rounded(values, self._is_whole)
        yielded = list(self._separate(partial(value_of, clean)) or ())
        if self._model_size() != self._size:
            raise InputError("`separate` changed the model. Yield each row, and make all variables in `build`.")
        rows = [_as_row(constraint) for constraint in yielded]
        return [row for row in rows if _is_broken(row, clean)]


def _as_row(constraint: Any) -> Row:
    from docplex.mp.constr import LinearConstraint, RangeConstraint

    if not isinstance(constraint, LinearConstraint | RangeConstraint):
        raise InputError(f"`separate` yielded {brief(constraint)}. Yield linear rows, such as x <= model.sum(others).")
    return to_row(constraint)


def _is_broken(row: Row, values: Values) -> bool:
    total = sum(factor * values[column] for column, factor in zip(row.columns, row.coefficients, strict=True))
    return not row.lower - _TOLERANCE <= total <= row.upper + _TOLERANCE


def solve_in_rounds(
    solver: Solver, program: Program, settings: Settings, parameters: Parameters, stopwatch: Stopwatch
) -> Answer:
    """Solve the loaded model, add the rows that its solutions break, and solve again. All of it is timed.

    Each round's model is a relaxation, so its bound holds. Only a solution that breaks no row is an incumbent.
    """
    rounds: list[Answer] = []
    valid: list[Incumbent] = []  # Each is better than the one before.
    while True:
        program.incumbents = []
        answer = solver.solve(stopwatch)
        rounds.append(answer)
        separate = partial(_separate_round, program, answer.values, valid, end_ms=stopwatch.wall_ms)
        broken_rows, needs_no_more_rows = stopwatch.time(separate)
        bound = min((each.bound for each in rounds if each.bound is not None), default=None)
        is_proven = bool(valid) and bound is not None and round(valid[-1].objective) >= bound
        seconds_left = settings.time_limit - stopwatch.wall_ms / 1000
        is_out_of_time = answer.stopped or seconds_left <= 0
        if needs_no_more_rows or is_proven or is_out_of_time:
            break
        program.matrix = stopwatch.time(partial(program.matrix.with_rows, broken_rows))
        if valid and solver.most_starts:
            program.starts = [dict(enumerate(valid[-1].values or ()))]
        stopwatch.time(partial(solver.load, program, replace(settings, time_limit=seconds_left), parameters))
    program.incumbents = valid
    has_finished = needs_no_more_rows and not answer.stopped
    return Answer(
        partition=None,
        bound=bound,
        work=_total(each.work for each in rounds),
        stopped=not (is_proven or has_finished),
        stopped_by_setting=answer.stopped_by_setting,
        values=valid[-1].values if valid else None,
        nodes=_total(each.nodes for each in rounds),
        root_bound=rounds[0].root_bound,
    )


def _separate_round(
    program: Program, last: Values | None, valid: list[Incumbent], end_ms: float
) -> tuple[list[Row], bool]:
    """Separate each solution that a round met. One that breaks no row, and is the best so far, is added to `valid`.

    Returns the rows that the others break, and whether the round's last solution broke none or there was none.
    """
    assert program.separate
    if last is None:
        return [], True
    solutions = [(ms, values) for ms, _, values in program.incumbents if values is not None]
    last_was_reported = solutions and solutions[-1][1] == list(last)
    if not last_was_reported:
        solutions.append((end_ms, list(last)))
    rows: dict[Row, None] = {}  # A set that keeps its order.
    for ms, values in solutions:
        broken = program.separate(values)
        rows |= dict.fromkeys(broken)
        objective = float(np.dot(program.matrix.cost, values)) + program.matrix.offset
        is_best = not valid or objective > valid[-1].objective
        if is_best and not broken:
            valid.append(Incumbent(ms, objective, values))
    return list(rows), not broken


def _total(counts: Iterable[Any]) -> Any:
    known = [count for count in counts if count is not None]
    return sum(known) if known else None
