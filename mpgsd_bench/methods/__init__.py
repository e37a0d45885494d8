"""What a method is, and the one way to run each kind. A kind is a module with `warm_up` and `prepare`."""

import contextlib
from contextlib import AbstractContextManager

from mpgsd_bench.methods import exact, formulation, heuristic
from mpgsd_bench.methods.catalogue import BUILT_IN, find_method, method_for
from mpgsd_bench.methods.method import NATIVE, OURS, Method, Prepared, Watch
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.variant import Variant
from mpgsd_bench.solving.settings import Settings

__all__ = ["BUILT_IN", "NATIVE", "Method", "Prepared", "Watch", "find_method", "method_for"]
_KINDS = {"formulation": formulation, "exact": exact, "heuristic": heuristic}


def check_knows(method: Method, variant: Variant) -> None:
    if unknown := [
        name for name, asked, known in zip(variant._fields, variant, method.knows, strict=True) if asked and not known
    ]:
        own = f", or give it the attribute `{unknown[0]} = True` if it does" * (method.origin not in ("", OURS))
        raise InputError(
            f"{method.name} does not know {unknown[0].replace('_', ' ')}. Use EXACT, OUR-GEN-P or OUR-FLOW{own}."
        )


def check_applies(method: Method, graph: Graph, solver: str, cplex_limit: int | None = None) -> None:
    """Refuse what would fail or could give a false result, before anything is built."""
    check_knows(method, graph.variant)
    if method.forests_only and not graph.is_forest:
        raise InputError(f"{method.name} is only right on forests, and this graph has a cycle. Use GEN-P or EXACT.")
    if method.kind == "formulation":
        formulation.check_fits(method, graph, solver, cplex_limit)


def warm_up(method: Method, solver: str) -> None:
    """Import and compile what is ours, so that neither falls into a timing."""
    _KINDS[method.kind].warm_up(solver)


def own_modules(method: Method) -> AbstractContextManager[object]:
    """What `prepare` and the solve must run inside."""
    return method.code.active() if method.code else contextlib.nullcontext()


def prepare(method: Method, graph: Graph, solver: str, settings: Settings, watch: Watch | None) -> Prepared:
    return _KINDS[method.kind].prepare(method, graph, solver, settings, watch)
