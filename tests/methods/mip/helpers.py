"""Small models, and solving in the test's own process, which is much cheaper than starting a worker."""

import copy
import dataclasses

from mpgsd_bench import Graph
from mpgsd_bench.bench.execution.choice import single_job
from mpgsd_bench.bench.execution.job import Limits, execute
from mpgsd_bench.bench.execution.machine import this_machine
from mpgsd_bench.bench.execution.recording import planned_run, to_run
from mpgsd_bench.bench.instances.sets import Instance, lone_instance
from mpgsd_bench.bench.instances.sizes import parse_size
from mpgsd_bench.bench.runs.ledger import Ledger
from mpgsd_bench.methods.catalogue import method_for
from mpgsd_bench.methods.mip.program import Program
from mpgsd_bench.methods.mip.solvers import SOLVERS
from mpgsd_bench.methods.solving.progress import Progress
from mpgsd_bench.methods.solving.settings import Settings
from mpgsd_bench.methods.solving.stopwatch import Stopwatch
from mpgsd_bench.problem.variant import Variant
from tests.support import ROOT


def answer_of(name, model, threads=1, stopwatch=None):
    """Of one solver on a bare docplex model."""
    solver, settings = copy.copy(SOLVERS[name]), Settings(60, threads)
    solver.load(Program(model), settings, solver.parameters_for(settings))
    return solver.solve(stopwatch or Stopwatch())


def run_of(graph, method, solver=None, time_limit=60, **settings):
    """The row that `run` would store."""
    job = single_job(graph, method_for(method, solver), solver, Settings(time_limit, **settings), Limits())
    attempt = execute(job, Progress(Stopwatch(interruptible=True)))
    return to_run(lone_instance(graph, "test"), 1, job, attempt, this_machine())


STAR = Graph({0: 1.0}, {1: 0.6, 2: 0.7}, [(0, 1), (0, 2)])


class Knapsacks:
    """Three supplies that each reach all demands. It is tiny, and yet every solver must branch."""

    graph = Graph(
        {"a": 1003, "b": 1207, "c": 911},
        dict(enumerate([412, 377, 598, 231, 655, 289, 503, 347, 461, 271, 533])),
        [(supply, node) for supply in "abc" for node in range(11)],
    )

    def build(self, graph, model):
        x = {(node, supply): model.binary_var() for node in graph.demand for supply in graph.supply}
        model.add_constraints(model.sum(x[node, supply] for supply in graph.supply) <= 1 for node in graph.demand)
        for supply, capacity in graph.supply.items():
            model.add_constraint(model.sum(d * x[node, supply] for node, d in graph.demand.items()) <= capacity)
        model.maximize(model.sum(graph.demand[node] * chosen for (node, _), chosen in x.items()))
        return x


def wanted_like(run, method, settings, machine):
    """The solve that `run` would plan now, on the instance and the solver of a stored run."""
    instance = Instance(run.set, run.graphs, parse_size(run.size), run.index, None, run.digest, run.name)
    instance = dataclasses.replace(instance, variant=Variant.named(run.variant))
    return planned_run(instance, method, machine.solvers.get(run.solver), settings, Limits(), machine)


def stands_for(run, method, **settings):
    settings = Settings(**{"time_limit": 60} | settings)
    found, why = Ledger([run]).find(wanted_like(run, method, settings, this_machine()))
    return why or found == run


CUT = f"{ROOT}/examples/cut.py:Cut"
# The pair c-d would fill the supply, but it hangs behind b, which is too much to take as well.
TRAP = Graph({"S": 10}, {"a": 1, "b": 1, "c": 5, "d": 5}, [("S", "a"), ("a", "b"), ("b", "c"), ("c", "d"), ("b", "d")])


class OnlyLazy:
    """Even the capacity is a lazy row, so presolve must not take any variable for free."""

    def build(self, graph, model):
        self.x = {(node, "S"): model.binary_var() for node in graph.demand}
        self.load = model.sum(graph.demand[node] * x for (node, _), x in self.x.items())
        model.maximize(self.load)
        return self.x

    def separate(self, graph, model, value):
        if value(self.load) > graph.supply["S"]:
            yield self.load <= graph.supply["S"]
        for node, nearer in (("b", "a"), ("c", "b"), ("d", "b")):
            yield self.x[node, "S"] <= self.x[nearer, "S"]  # whether or not it is broken


def with_setting(change, base=Knapsacks):
    class Changed(base):
        def build(self, graph, model):
            x = super().build(graph, model)
            change(model, x)
            return x

    return Changed


def add_start(model, x, regions, *, whole=True):
    start = model.new_solution()
    for (node, supply), variable in x.items():
        if whole or node in regions[supply]:
            start.add_var_value(variable, int(node in regions[supply]))
    model.add_mip_start(start)
