"""The kind `formulation`: a docplex model, ours or a user's, and a solver for it.

A solve builds the model, loads it into the solver, times the solver's own call, and reads a partition from the
solution. The models are in `mip/`, and the solvers in `mip/solvers/`.
"""

import contextlib
import copy
import importlib
import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from mpgsd_bench.methods.kinds.feeding import answer_of, followed
from mpgsd_bench.methods.method import Method
from mpgsd_bench.methods.mip import models
from mpgsd_bench.methods.mip.formulations import Pairs, X
from mpgsd_bench.methods.mip.identity import identity
from mpgsd_bench.methods.mip.lazy import Separator, solve_in_rounds
from mpgsd_bench.methods.mip.preprocess import ModelSize, all_pairs, reachable_pairs
from mpgsd_bench.methods.mip.program import Incumbent, Program, Values, is_linear, rounded, value_of
from mpgsd_bench.methods.mip.solvers.highs import lp_bound
from mpgsd_bench.methods.mip.solvers.interface import Solver
from mpgsd_bench.methods.plugins.user_code import describe
from mpgsd_bench.methods.solving.collector import without_collector
from mpgsd_bench.methods.solving.progress import Progress
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.problem.errors import InputError, InvalidPartition, brief
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import Answer, Feeds, Partition
from mpgsd_bench.version import EDITED

_LEAST_LP_SECONDS = 60.0
Decoder = Callable[[Values], tuple[Partition, Feeds | None]]
"""Reads the partition from a solution of the model."""


def lp_seconds(settings: Settings) -> float:
    """Return the time limit for the LP relaxation. A short limit is meant for the search, so it does not bind here."""
    return max(settings.time_limit, _LEAST_LP_SECONDS)


@dataclass(frozen=True)
class Formulation(Method):
    """A method that writes a mixed integer program for a solver. One of ours has `write`, and a user's has `code`."""

    kind = "formulation"
    uses_solver = True

    write: Callable[[Any, Graph, Pairs], X] | None = None
    """Fills an empty docplex model, and returns its binary variables by the positions of a node and its supply."""
    count: Callable[[Graph, Iterable[Sequence[int]]], ModelSize] | None = None
    """Counts the most variables and rows that `write` makes. Without it, the size is known only once it is built."""
    preprocess: bool = False
    """`write` and `count` get only the pairs of node and supply that the supply can reach, and not all."""

    def _pairs(self, graph: Graph) -> Iterator[Sequence[int]]:
        return reachable_pairs(graph) if self.preprocess else all_pairs(graph)

    def size(self, graph: Graph) -> ModelSize | None:
        """Return the most variables and rows of the graph's model, or None if only building it would tell."""
        return self.count(graph, self._pairs(graph)) if self.count else None

    def parameters(self, solver: Solver | None, settings: Settings) -> dict[str, Any]:
        """Return the solver's parameters: those that we always set, and the user's."""
        assert solver
        return dict(solver.parameters_for(settings))

    def software(self, solver: Solver | None, versions: Mapping[str, str | None]) -> str:
        """Return the solver's version."""
        assert solver
        return solver.version or ""

    def check_applies(self, graph: Graph, solver: Solver | None) -> None:
        """Also refuse values too large for the solver's tolerances, and a model too large for its licence."""
        super().check_applies(graph, solver)
        if solver and (cause := solver.too_large(graph)):
            has_decimals = graph.worth(1) != 1
            cure = "Round to fewer decimals, or use" if has_decimals else "Use"
            raise InputError(
                f"{cause}, where the tolerances of {solver.name} can hide whole units. "
                f"{cure} --solver cpsat or method EXACT."
            )
        size = self.size(graph)
        if size and solver:
            solver.check_size(*size)

    def warm_up(self, solver: Solver | None) -> None:
        """Also load docplex and the solver's library."""
        assert solver
        models.new_model(in_cplex=solver.reads_docplex).end()
        for module in solver.imports:
            importlib.import_module(module)
        super().warm_up(solver)

    def solve(self, graph: Graph, solver: Solver | None, settings: Settings, progress: Progress) -> Answer:
        """Build the model, solve it, and read the partition. Only the solve is on the stopwatch."""
        assert solver
        engine = copy.copy(solver)
        program = Program(models.new_model(in_cplex=engine.reads_docplex), log=progress.log)
        decode = self._build(graph, program, progress)
        model = program.model
        models.check_honoured(progress.attempt.build_settings or {}, engine)
        if not model.number_of_variables:  # solvers disagree on what an empty model means
            progress.note(lp_bound=0.0 if settings.relaxation else None)
            progress.enter("solving")
            constant = round(model.objective_expr.get_constant())
            return _with_partition(decode, Answer(partition=None, bound=constant, work=0, values=[]))

        if progress.log:
            Path(progress.log).write_bytes(b"")  # The solvers append to it.
        parameters = solver.parameters_for(settings)  # Its cache would keep `engine`, and so the loaded model.
        engine.load(program, settings, parameters)
        if settings.relaxation:
            progress.enter("relaxing")
            progress.note(lp_bound=lp_bound(program.matrix, lp_seconds(settings)))
        progress.enter("solving")
        if program.separate and not engine.separates:
            answer = solve_in_rounds(engine, program, settings, parameters, progress.stopwatch)
        else:
            answer = engine.solve(progress.stopwatch)

        # Not every solver says that a setting ended its search. Where one was set, a gap that is left shows it.
        has_own_settings = settings.parameters or settings.gap or program.parameters
        if answer.stopped_by_setting or has_own_settings:
            answer = replace(answer, stopped_by_setting=not _meets_its_bound(model, answer))
        answer = _with_partition(decode, answer)
        if engine.reports_incumbents:
            answer = replace(answer, trace=_trace(graph, answer, program.incumbents, progress.stopwatch.wall_ms))
        extras = (progress.attempt.build_settings or {}).keys() - {models.WARM_STARTS, models.PARAMETERS}
        has_only_linear_rows = not extras and not program.separate
        if settings.identifies_model and has_only_linear_rows:
            progress.note(model=identity(program))
        model.end()
        return answer

    def program(self, graph: Graph) -> Program:
        """Build the graph's model, with no solver."""
        program = Program(models.new_model())
        self._build(graph, program, Progress())
        return program

    def named_model(self, graph: Graph) -> Any:
        """Build the graph's model with named variables, for export. Warn of what a file can't hold."""
        program = Program(models.new_model(names=True))
        progress = Progress()
        try:
            self._build(graph, program, progress)
        except InputError:
            raise
        except Exception as error:
            if self.code is None:
                raise
            raise InputError(f"{self.name} failed: {describe(error, self.code)}") from None
        found = progress.attempt.build_settings or {}
        left_out = [name for name in (models.WARM_STARTS, models.PARAMETERS) if name in found]
        if program.separate:
            left_out.append("lazy rows from `separate`, without which its optimum may be too high")
        if left_out:
            logging.getLogger(__name__).warning("The file lacks %s's %s.", self.name, " and ".join(left_out))
        return program.model

    def _build(self, graph: Graph, program: Program, progress: Progress) -> Decoder:
        """Fill the program's model, and return the function that reads a partition from a solution of it."""
        model = program.model
        with without_collector():
            if self.write:
                start = time.perf_counter()
                pairs = list(self._pairs(graph))
                if self.preprocess:
                    progress.note(preprocess_ms=1000 * (time.perf_counter() - start))
                decode: Decoder = partial(_assigned, graph, self.write(model, graph, pairs))
            else:
                decode = self._build_users(graph, program)
            if self.code or self.origin == EDITED:  # The released formulations set nothing but rows.
                found = models.build_settings(model)
                program.parameters = found.get(models.PARAMETERS, {})
                progress.note(build_settings=found)
        progress.note(variables=model.number_of_variables, constraints=model.number_of_constraints)
        return decode

    def _build_users(self, graph: Graph, program: Program) -> Decoder:
        """Call a user's `build`, and choose between its returned variables and its `decode` to read solutions."""
        assert self.code
        model = program.model
        with self.code.active(), models.unsolvable(model):
            instance = self.code.instance({})
            serves = instance.build(graph, model, **self.code.call_arguments())
        if model.has_multi_objective():
            raise InputError("the model has several objectives. It must maximise the demand served alone.")
        if model.number_of_variables and not model.is_maximized():
            raise InputError("the model must maximise the demand served. Call model.maximize in `build`.")
        if callable(getattr(instance, "separate", None)):
            program.separate = Separator(model, partial(instance.separate, graph, model))
        x = _by_position(graph, serves)
        # The positions below `graph.supplies` are the supplies'.
        assigns_nodes = x and all(node >= graph.supplies or node == supply for node, supply in x)
        # A class that returns its variables may well have a helper called `decode`.
        if callable(getattr(instance, "decode", None)) and not assigns_nodes:
            return partial(self._decoded, graph, model, instance.decode)
        if x is not None:
            return partial(_assigned, graph, x)
        if unknown := _unknown_ids(graph, serves):
            raise InputError(
                f"`build` returned a variable for {brief(unknown[0])}, which is no node of the graph. Return them by "
                "(demand id, supply id), or add `decode(self, graph, value)`."
            )
        raise InputError(
            "`build` must return {(demand id, supply id): binary variable}, where a linear expression, 0 or 1 will do "
            "for a variable. If the model has no such variables, add `decode(self, graph, value)`, which returns the "
            "partition of a solution."
        )

    def _decoded(
        self, graph: Graph, model: Any, decode: Callable[..., Any], values: Values
    ) -> tuple[Partition, Feeds | None]:
        """Read a solution with the user's `decode`."""
        assert self.code
        is_whole = [variable.is_discrete() for variable in model.iter_variables()]
        with self.code.active():
            result = decode(graph, partial(value_of, rounded(values, is_whole)))
        try:
            return answer_of(graph, result)
        except InvalidPartition as error:
            raise InvalidPartition(f"`decode` returned no partition: {error}") from None


def _by_position(graph: Graph, serves: Any) -> X | None:
    """Return the variables that a user's `build` gave, by positions, or None if we can't read them.

    We can read a variable for each pair of a node and its supply, or with line limits of a node and its feeder.
    """
    with contextlib.suppress(KeyError, TypeError, ValueError):
        if isinstance(serves, Mapping) and all(map(is_linear, serves.values())):
            x = {}
            for (node, feeder), variable in serves.items():
                x[graph.position[str(node)], graph.position[str(feeder)]] = variable
            if graph.variant.line_limits or all(feeder < graph.supplies for _, feeder in x):
                return x
    return None


def _unknown_ids(graph: Graph, serves: Any) -> list[Any]:
    pairs = [key for key in serves if isinstance(key, tuple)] if isinstance(serves, Mapping) else []
    return [node for pair in pairs for node in pair if str(node) not in graph.position]


def _meets_its_bound(model: Any, answer: Answer) -> bool:
    """Return whether the model's own objective meets the bound. If so, no setting is to blame for a poor partition."""
    objective = model.objective_expr
    values = answer.values
    if values is None or answer.bound is None or objective.is_quad_expr():
        return False
    return round(value_of(values, objective)) >= answer.bound


def _assigned(graph: Graph, x: X, values: Values) -> tuple[Partition, Feeds | None]:
    """Read a solution from x, whose pairs are a node with its supply, or with the neighbour that feeds it."""
    ids = graph.ids
    chosen = [(ids[i], ids[k]) for (i, k), serves in x.items() if i != k and value_of(values, serves) > 0.5]
    return followed(graph, chosen)


def _with_partition(decode: Decoder, answer: Answer) -> Answer:
    if answer.values is None:
        return answer
    partition, feeds = decode(answer.values)
    return replace(answer, partition=partition, feeds=feeds, values=None)


def _trace(graph: Graph, answer: Answer, incumbents: list[Incumbent], end_ms: float) -> list[tuple[float, int]]:
    """Return the time and objective of each incumbent that improves on the last, up to what the answer serves."""
    if answer.partition is None:
        return []
    nodes = [graph.position[str(node)] for region in answer.partition.values() for node in region]
    served = int(graph.weights[nodes].sum())
    trace: list[tuple[float, int]] = []
    best = -1
    # A model that presolve settles may have no incumbent before its end.
    last = Incumbent(ms=end_ms, objective=served, values=None)
    for ms, objective, _ in [*incumbents, last]:
        if best < round(objective) <= served:
            best = round(objective)
            trace.append((round(min(ms, end_ms), 4), best))
    return trace
