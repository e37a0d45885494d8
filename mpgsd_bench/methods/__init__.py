"""The kinds of method, a class for each, and the list of methods."""

from mpgsd_bench.methods.catalogue import BUILT_IN, KINDS, find_method, method_for
from mpgsd_bench.methods.method import NATIVE, Method
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.variant import Variant

__all__ = ["BUILT_IN", "KINDS", "NATIVE", "Method", "check_applies", "check_knows", "find_method", "method_for"]


def check_knows(method: Method, variant: Variant) -> None:
    method.check_knows(variant)


def check_applies(method: Method, graph: Graph, solver: str, cplex_limit: int | None = None) -> None:
    method.check_applies(graph, solver, cplex_limit)
