"""CPLEX, the paper's solver, through docplex.

It solves the docplex model itself, so all that a user's `build` has set on that model is honoured.
"""

import contextlib
import math
import re
import threading
from functools import cached_property, partial
from typing import Any, ClassVar, TextIO

from mpgsd_bench.methods.mip.matrix import Row
from mpgsd_bench.methods.mip.models import callbacks, new_model, outside_settings
from mpgsd_bench.methods.mip.program import Program
from mpgsd_bench.methods.mip.solvers.cplex_licence import edition, why_limited
from mpgsd_bench.methods.mip.solvers.interface import (
    ABSOLUTE_GAP,
    Parameters,
    Solver,
    SolverFailure,
    as_type_of,
    whole_bound,
)
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.methods.solving.stopwatch import Stopwatch
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.partition import Answer

_OPTIMAL_LP = 1
_PROVEN = (_OPTIMAL_LP, 101, 102)  # an optimal LP; an optimal MIP; optimal within the gap
_TIME_LIMIT = (11, 107, 108)  # of an LP; of a MIP with a solution; without one
# On solutions, nodes, the tree's memory and ticks, which only a user's parameter sets.
_OTHER_LIMITS = (104, 105, 106, 111, 112, 131, 132)
_OUT_OF_MEMORY = (116, 117)
_ABORTED = (13, 113, 114)
_DISPLAY_OF_INCUMBENTS = 3
"""The level of `mip.display` from which the log gives each incumbent with all its digits."""


class Cplex(Solver):
    """IBM's CPLEX, in the Community Edition or with a full licence."""

    name = "cplex"
    package = "cplex"
    licence = "proprietary"
    parameters: ClassVar[Parameters] = {"mip.tolerances.mipgap": 0.0, "mip.tolerances.absmipgap": ABSOLUTE_GAP}
    reserved: ClassVar[Parameters] = {"timelimit": "--time-limit", "threads": "--threads", "randomseed": "--seed"}
    gap = "mip.tolerances.mipgap"
    most_starts = math.inf
    separates = True
    reports_incumbents = True
    reads_docplex = True

    @cached_property
    def version(self) -> str | None:
        """The version that CPLEX's library reports, or None if it is not installed."""
        return edition()[0]

    @cached_property
    def size_limit(self) -> int | None:
        """The limit of the Community Edition, or None with a full licence. One probe in each process finds it."""
        return edition()[1]

    def remarks(self) -> list[str]:
        """Tell of a licence that was offered and is not in use, and of outside settings that are passed over."""
        unused_licence = None if self.size_limit is None else why_limited(self.version)
        remarks = [unused_licence] if unused_licence else []
        if unused := " and ".join(outside_settings()):
            remarks.append(f"{unused} would change CPLEX's settings unrecorded, and is not used. Use --param.")
        return remarks

    def read_parameter(self, name: str, text: str) -> tuple[str, Any]:
        """Read a name such as mip.limits.nodes, or the C library's CPXPARAM_MIP_Limits_Nodes or CPX_PARAM_NODELIM."""
        import cplex

        with new_model(in_cplex=True) as model:
            known = _by_name(model)
            spellings = {entry.cpx_name.lower(): own for own, entry in known.items()}
            spellings |= {f"cpxparam_{own.replace('.', '_')}": own for own in known}
            name = spellings.get(name.lower(), name.lower().removeprefix("parameters."))
            engine = model.get_cplex()
            engine.set_error_stream(None)
            in_the_engine = {repr(entry): entry for entry, _ in engine.parameters.get_all()}
            parameter = in_the_engine[f"parameters.{name}"]
            value = as_type_of(parameter.default(), text)
            try:
                parameter.set(value)
            except (cplex.exceptions.CplexError, OverflowError):
                raise ValueError(text) from None
            if name not in known:
                raise KeyError(name)
            return name, value

    def load(self, program: Program, settings: Settings, parameters: Parameters) -> None:
        """Set the parameters and the callback for lazy rows. Refuse a parameter on which `build` and the run differ."""
        import cplex

        model = program.model
        engine = model.get_cplex()
        known = _by_name(model)
        seed = (known["randomseed"].default_value + settings.seed) % 2_100_000_000
        ours = {**parameters, "timelimit": settings.time_limit, "threads": settings.threads, "randomseed": seed}
        from_build = program.parameters  # set again, or docplex would overwrite those set on the engine itself
        for name, value in from_build.items():
            if ours.get(name, value) != value:
                option = self.run_options.get(name, "--param")
                raise InputError(f"`build` sets {name} to {value}, and the run has {ours[name]}. Set it with {option}.")
        for name, value in {"mip.display": _DISPLAY_OF_INCUMBENTS, **from_build, **ours}.items():
            if name in known:
                known[name].set(value)
        self._stops_at_an_objective = any(name.endswith("objstop") for name in (*from_build, *ours))
        self.reports_incumbents = known["mip.display"].get() >= _DISPLAY_OF_INCUMBENTS

        self._program = program
        self._callback = _LazyRows(program)
        if program.separate:
            if callbacks(engine) or model.number_of_progress_listeners:
                raise InputError("CPLEX can't run `separate` beside a callback of the model's own. Keep one of them.")
            engine.set_callback(self._callback, cplex.callbacks.Context.id.candidate)

    def solve(self, stopwatch: Stopwatch) -> Answer:
        """Solve through docplex, with only the engine's own call on the stopwatch."""
        import cplex
        from docplex.mp.utils import DOcplexLimitsExceeded

        program = self._program
        model = program.model
        engine = model.get_cplex()
        aborter = engine.use_aborter(cplex.Aborter())
        errors: list[Exception] = []
        library_solve = partial(cplex.Cplex.solve, engine)

        def timed_solve() -> None:
            try:
                stopwatch.time(library_solve, aborter.abort)
            except Exception as error:
                errors.append(error)  # docplex would swallow what a user's callback raised
                raise

        # docplex hands over bounds, starts and parameters, and then calls `engine.solve`. With that method replaced,
        # only the search is on the clock.
        engine.solve = timed_solve
        with open(program.log, "a", buffering=1) if program.log else contextlib.nullcontext() as file:
            log = _LogReader(program, stopwatch, file)
            try:
                solution = model.solve(log_output=log)
            except DOcplexLimitsExceeded:
                self.check_size(model.number_of_variables, model.number_of_constraints)  # says by how much
                raise SolverFailure("the licence of CPLEX does not admit this model. Use --solver auto.") from None
        if self._callback.errors:
            raise self._callback.errors[0]
        for error in errors:
            if not isinstance(error, cplex.exceptions.CplexError):  # docplex has turned those into the status.
                raise error
        details = model.solve_details
        status = details.status_code
        nodes = details.nb_nodes_processed
        has_a_users_callback = callbacks(engine) and not program.separate  # With `separate`, the callback is ours.
        may_abort_itself = self._stops_at_an_objective or has_a_users_callback
        if status in _ABORTED and not may_abort_itself:  # CPLEX takes Ctrl-C for itself
            raise KeyboardInterrupt
        if status in _OUT_OF_MEMORY:
            raise MemoryError
        if status not in _PROVEN + _TIME_LIMIT + _OTHER_LIMITS + _ABORTED:
            raise SolverFailure(f"CPLEX ended with: {details.status}")
        if solution is None and model._solved_as_mip():  # docplex counts the nodes only if there is a solution
            nodes = engine.solution.progress.get_num_nodes_processed()
        bound = solution.objective_value if status == _OPTIMAL_LP else details.best_bound
        return Answer(
            partition=None,  # The formulation reads it from the values.
            bound=whole_bound(bound),
            work=details.deterministic_time,
            stopped=status in _TIME_LIMIT,
            stopped_by_setting=status in _OTHER_LIMITS + _ABORTED,
            values=None if solution is None else solution.get_values(list(model.iter_variables())),
            nodes=nodes,
            root_bound=bound if nodes == 0 and status in _PROVEN else log.root_bound,
        )


def _by_name(model: Any) -> dict[str, Any]:
    return {entry.qualified_name.removeprefix("parameters."): entry for entry in model.parameters}


class _LogReader:
    """Takes the incumbents and the root's bound from CPLEX's log, as it is written.

    A callback would either run at every node, which costs over 1% of the time, or miss incumbents. It would also
    rule out callbacks of the user's own.

    With a licence key, CPLEX asks IBM about it inside the solve of a large model. The log says when that starts and
    ends, and the clock stands still between the two.
    """

    _INCUMBENT = re.compile(r"(?:Found incumbent of value|defined initial solution with objective) (-?\d+\.\d+)")
    _LICENCE_IS_CHECKED = re.compile(r"(License|No license) found")
    _ROOT_IS_LEFT = re.compile(r" +0 +[1-9]\d* +(-?[\d.]+(?:e[+-]\d+)?) ")  # node 0, open nodes, its LP's value

    def __init__(self, program: Program, stopwatch: Stopwatch, copy: TextIO | None) -> None:
        self._program = program
        self._stopwatch = stopwatch
        self._copy = copy
        self._unfinished_line = ""
        self.root_bound: float | None = None

    def write(self, text: str) -> None:
        if self._copy:
            self._copy.write(text)
        *lines, self._unfinished_line = (self._unfinished_line + text).split("\n")
        for line in lines:
            if line.startswith("Checking license"):
                self._stopwatch.pause()
            elif self._LICENCE_IS_CHECKED.match(line):
                self._stopwatch.resume()
            elif match := self._INCUMBENT.search(line):
                self._program.found(self._stopwatch.now_ms(), float(match[1]))
            elif self.root_bound is None and (match := self._ROOT_IS_LEFT.match(line)):
                self.root_bound = float(match[1])

    def flush(self) -> None:
        """CPLEX requires it of a stream."""


class _LazyRows:
    """CPLEX's generic callback, which rejects a whole-number solution with the rows that it breaks."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._one_at_a_time = threading.Lock()  # each of CPLEX's threads calls back
        self.errors: list[Exception] = []

    def invoke(self, context: Any) -> None:
        assert self._program.separate
        if not context.is_candidate_point():
            return
        try:
            with self._one_at_a_time:
                rows = self._program.separate(context.get_candidate_point())
        except Exception as error:
            self.errors.append(error)
            context.abort()
            return
        if rows:
            terms, senses, sides = zip(*(half for row in rows for half in _halves(row)), strict=True)
            context.reject_candidate(constraints=list(terms), senses="".join(senses), rhs=list(sides))


def _halves(row: Row) -> list[tuple[list[Any], str, float]]:
    """Return a row as the one or two inequalities that a callback takes."""
    terms = [list(row.columns), list(row.coefficients)]
    return [(terms, sense, side) for sense, side in (("G", row.lower), ("L", row.upper)) if math.isfinite(side)]
