"""Solving in the test's own process, which is much cheaper than starting a worker."""

from mpgsd_bench.datasets.sets import lone_instance
from mpgsd_bench.execution.choice import single_job
from mpgsd_bench.execution.job import Limits, execute, to_run
from mpgsd_bench.methods import method_for
from mpgsd_bench.mip.program import Program
from mpgsd_bench.mip.solvers import SOLVERS
from mpgsd_bench.runs.machine import this_machine
from mpgsd_bench.solving.progress import Progress
from mpgsd_bench.solving.settings import Settings
from mpgsd_bench.solving.stopwatch import Stopwatch


def answer_of(name, model, threads=1, stopwatch=None):
    """Of one solver on a bare docplex model."""
    solver, settings = SOLVERS[name], Settings(60, threads)
    solver.load(Program(model), settings, solver.parameters_for(settings))
    return solver.solve(stopwatch or Stopwatch())


def run_of(graph, method, solver=None, time_limit=60, **settings):
    """The row that `run` would store."""
    job = single_job(graph, method_for(method, solver), solver, Settings(time_limit, **settings), Limits())
    attempt = execute(job, Progress(Stopwatch(interruptible=True)))
    return to_run(lone_instance(graph, "test"), 1, job, attempt, this_machine())
