"""A user's own solver, as in `--solver FILE.py:NAME`. It gets the model as a file, and returns a dict."""

import contextlib
import inspect
import math
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from mpgsd_bench.methods.mip.program import Program
from mpgsd_bench.methods.mip.solvers import SOLVERS
from mpgsd_bench.methods.mip.solvers.highs import write_matrix
from mpgsd_bench.methods.mip.solvers.interface import Parameters, Solver, SolverFailure, whole_bound
from mpgsd_bench.methods.plugins import arguments
from mpgsd_bench.methods.plugins.namespace import SCRATCH
from mpgsd_bench.methods.plugins.user_code import UserCode, describe
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.methods.solving.stopwatch import Stopwatch
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.partition import Answer

_SIGNATURE = "solve(self, path, *, time_limit, threads, seed)"
_NEEDED_KEYS = {"values", "bound"}
_ALLOWED_KEYS = _NEEDED_KEYS | {"nodes", "work", "seconds"}
_CLOCK_FACTOR = 1.02
_CLOCK_STEP_MS = 16
"""A solver's own clock may differ from ours by this factor and this step, as when it prints hundredths of a second."""


class OwnSolver(Solver):
    """Stands for a user's solver: it writes the model to a file, times their `solve`, and checks what comes back."""

    code: UserCode

    def __init__(self, name: str, code: UserCode, version: str, file_format: str) -> None:
        self.name = name
        self.code = code
        self.version = version
        self.file_format = file_format

    def parameters_for(self, settings: Settings) -> Parameters:
        """Refuse --param and --gap, which can't reach a user's solver."""
        if settings.parameters or settings.gap:
            raise InputError(
                f"{self.name} is a solver of your own, so --param and --gap can't reach it. "
                "Give its class arguments, as in FILE.py:NAME(gap=0.01)."
            )
        return {}

    def load(self, program: Program, settings: Settings, parameters: Parameters) -> None:
        """Write the model to a temporary file, with its variables named x0, x1 and so on."""
        self._program = program
        self._settings = settings
        self._columns = {f"x{column}": column for column in range(len(program.matrix.cost))}
        self._folder = tempfile.TemporaryDirectory(prefix="mpgsd-", dir=os.environ.get(SCRATCH))
        self._path = Path(self._folder.name, f"model.{self.file_format}")
        write_matrix(program.matrix, self._columns, self._path)

    def solve(self, stopwatch: Stopwatch) -> Answer:
        """Call the user's solver. Its own `seconds` count if it gives them, and else the time of the whole call."""
        call = Stopwatch()
        result = self._call(call)
        nodes = self._count(result, "nodes")
        work = self._count(result, "work")
        wall_ms = self._wall_ms(self._count(result, "seconds"), call)
        stopwatch.add(wall_ms, call.cpu_ms * wall_ms / call.wall_ms)
        bound = None if result["bound"] in (None, math.inf) else self._number("the bound", result["bound"])
        # It gives no status, so its time must tell why it ended without a proof.
        limit_ms = 1000 * self._settings.time_limit
        is_out_of_time = call.wall_ms >= 0.95 * limit_ms
        # Some solvers give up when their next step would not fit in the time that is left.
        may_have_given_up = bound is not None and call.wall_ms >= 0.5 * limit_ms
        if result["values"] is None and not (is_out_of_time or may_have_given_up):
            rest = "and no bound. Is the model infeasible?" if bound is None else "for its bound. Return `values`."
            raise SolverFailure(f"{self.name} ended early with no solution {rest}")
        return Answer(
            partition=None,
            bound=None if bound is None else whole_bound(bound),
            work=work,
            stopped=is_out_of_time,
            stopped_by_setting=True,
            values=self._values(result["values"]),
            nodes=None if nodes is None else int(nodes),
        )

    def _call(self, call: Stopwatch) -> Mapping[str, Any]:
        """Time the user's `solve` on `call`, and return its dict once that is seen to have the right keys."""
        settings = self._settings
        told = {"time_limit": settings.time_limit, "threads": settings.threads, "seed": settings.seed}
        with self._folder, self.code.active(), _printing_to(self._program.log):
            try:
                solver = self.code.made({})
                result = call.time(lambda: solver.solve(str(self._path), **told, **self.code.call_arguments()))
            except MemoryError:
                raise
            except Exception as error:
                raise SolverFailure(f"{self.name} failed: {describe(error, self.code)}") from error
        if not isinstance(result, Mapping) or not _NEEDED_KEYS <= result.keys() <= _ALLOWED_KEYS:
            raise SolverFailure(
                f"{self.name} returned {brief(result)}. Return a dict with `values` and `bound`, "
                "and if you like `nodes`, `work` and `seconds`."
            )
        return result

    def _wall_ms(self, seconds: float | None, call: Stopwatch) -> float:
        """Return the time that counts. The solver's own `seconds` can't be more than its call took."""
        if seconds is None:
            return call.wall_ms
        if 1000 * seconds > _CLOCK_FACTOR * call.wall_ms + _CLOCK_STEP_MS:
            raise SolverFailure(
                f"{self.name} returned {seconds:.4g} as `seconds`, but its call took {call.wall_ms / 1000:.4g} s. "
                "Is that CPU time, or another unit? Return wall time in seconds, or leave it out."
            )
        return min(1000 * seconds, call.wall_ms)

    def _number(self, what: str, value: Any) -> float:
        if not isinstance(value, Real) or not math.isfinite(value):
            raise SolverFailure(f"{self.name} returned {brief(repr(value))} as {what}. Return a number.")
        return float(value)

    def _count(self, result: Mapping[str, Any], key: str) -> float | None:
        if result.get(key) is None:
            return None
        number = self._number(f"`{key}`", result[key])
        if number < 0:
            raise SolverFailure(f"{self.name} returned {number} as `{key}`. Return a number from 0 up, or None.")
        return number

    def _values(self, given: Any) -> list[float] | None:
        """Return the solution by variable index. One that is left out is 0, as in most solvers' solution files."""
        if given is None:
            return None
        if not isinstance(given, Mapping):
            raise SolverFailure(f"{self.name} returned {brief(given)} as `values`. Return a dict by variable name.")
        values = [0.0] * len(self._columns)
        for name, value in given.items():
            if name not in self._columns:
                raise SolverFailure(f"{self.name} returned a value for {brief(name)}. Use the names in the file.")
            values[self._columns[name]] = self._number(f"the value of {name}", value)
        return values


def own_solver(code: UserCode) -> OwnSolver:
    """Make a solver of a user's code. Raises InputError unless its `solve`, name and format will do."""
    with code.active():
        target = code.described(code.origin)
        code = code.with_files_on_disk(target)
        try:
            before = (None, "path") if isinstance(target, type) else ("path",)
            inspect.signature(target.solve).bind(*before, time_limit=1, threads=1, seed=0, **code.call_arguments())
        except (AttributeError, TypeError):
            raise InputError(f"{code.origin} is not a solver. Write a class with `{_SIGNATURE}`.") from None
        label = code.label(target)
        file_format = getattr(target, "format", "lp")
        stated = getattr(target, "version", None)
        version = stated if stated and isinstance(stated, str) else str(code.version(target, code.origin))
    if label.lower() in (*SOLVERS, "auto", "native", ""):
        raise InputError(f"{code.origin} may not be called {label!r}. Give it a `name` of its own.")
    if file_format not in ("lp", "mps"):
        raise InputError(f"{code.origin} has the format {brief(file_format)}. Use lp or mps.")
    return OwnSolver(label + arguments.suffix(code.arguments), code, version, file_format)


@contextlib.contextmanager
def _printing_to(log: str | None) -> Iterator[None]:
    """Send all that is printed, in Python or in a program that it starts, to the log file if there is one."""
    if log is None:
        yield
        return
    saved = {stream: os.dup(stream) for stream in (1, 2)}
    with open(log, "a") as file:
        try:
            for stream in saved:
                os.dup2(file.fileno(), stream)
            yield
        finally:
            sys.stdout.flush()
            for stream, copy in saved.items():
                os.dup2(copy, stream)
                os.close(copy)
