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
    kept: list[Incumbent] = []
    while True:
        program.incumbents = []
        answer = solver.solve(stopwatch)
        rounds.append(answer)
        rows, is_settled = stopwatch.time(partial(_sift, program, answer.values, kept, stopwatch.wall_ms))
        bound = min((each.bound for each in rounds if each.bound is not None), default=None)
        is_proven = bool(kept) and bound is not None and round(kept[-1].objective) >= bound
        seconds_left = settings.time_limit - stopwatch.wall_ms / 1000
        if is_settled or is_proven or answer.stopped or seconds_left <= 0:
            break
        program.matrix = stopwatch.time(partial(program.matrix.with_rows, rows))
        if kept and solver.most_starts:
            program.starts = [dict(enumerate(kept[-1].values or ()))]
        stopwatch.time(partial(solver.load, program, replace(settings, time_limit=seconds_left), parameters))
    program.incumbents = kept
    return Answer(
        None,
        bound,
        work=_total(each.work for each in rounds),
        stopped=not is_proven and (answer.stopped or not is_settled),
        stopped_by_setting=answer.stopped_by_setting,
        values=kept[-1].values if kept else None,
        nodes=_total(each.nodes for each in rounds),
        root_bound=rounds[0].root_bound,
    )


def _sift(program: Program, last: Values | None, kept: list[Incumbent], end_ms: float) -> tuple[list[Row], bool]:
    """Add a round's valid solutions to `kept`. Returns the rows that the others break, and if `last` broke none."""
    assert program.separate
    solutions = [(ms, values) for ms, _, values in program.incumbents if values is not None]
    if last is None:
        return [], True
    if not solutions or solutions[-1][1] != list(last):
        solutions.append((end_ms, list(last)))
    rows: dict[Row, None] = {}
    for ms, values in solutions:
        broken = program.separate(values)
        rows |= dict.fromkeys(broken)
        objective = float(np.dot(program.matrix.cost, values)) + program.matrix.offset
        if not broken and (not kept or objective > kept[-1].objective):
            kept.append(Incumbent(ms, objective, values))
    return list(rows), not broken


def _total(counts: Iterable[Any]) -> Any:
    known = [count for count in counts if count is not None]
    return sum(known) if known else None
