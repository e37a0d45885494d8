"""GEN, GEN-P and TRE-P as the paper prints them. The numbers are those of its equations.

The letters are the paper's too. x[i, k] says that node i is in the region of supply k, and e[i, j, k] that the edge
from i to j is. f[i, j, k] is the flow along that edge, which keeps the region connected.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from mpgsd_bench.methods.mip.preprocess import ModelSize, count_model
from mpgsd_bench.problem.graph import Graph

Pairs: TypeAlias = Sequence[Sequence[int]]
"""For each supply k, the nodes i that have a variable x[i, k]."""
X: TypeAlias = dict[tuple[int, int], Any]
E: TypeAlias = dict[tuple[int, int, int], Any]


@contextmanager
def equation(model: Any, number: str) -> Iterator[None]:
    """Mark the rows that are added in this block as one equation's, for the comments of an exported file."""
    before = model.number_of_constraints
    yield
    model.equations[number] = range(before + 1, model.number_of_constraints + 1)


def flow_model(model: Any, graph: Graph, pairs: Pairs) -> X:
    """Write GEN if `pairs` are all pairs, or GEN-P if they are those that preprocessing keeps. Return x."""
    x = _add_assignment(model, graph, pairs)  # (5)-(11)
    e = _add_edge_membership(model, graph, x)  # (14)-(17)
    _add_flow_connectivity(model, graph, pairs, x, e)  # (19)-(23)
    return x


def tree_model(model: Any, graph: Graph, pairs: Pairs) -> X:
    """Write TRE-P, and return x. It counts edges, which forces connectivity only in a forest."""
    x = _add_assignment(model, graph, pairs)  # (5)-(11)
    e = _add_edge_membership(model, graph, x)  # (14)-(17)
    inside = defaultdict(list)
    for (_, _, k), variable in e.items():
        inside[k].append(variable)
    with equation(model, "18"):
        model.add_constraints_(
            model.sum_vars(x[i, k] for i in nodes) - 0.5 * model.sum_vars(inside[k]) == 1
            for k, nodes in enumerate(pairs)
        )
    return x


def flow_size(graph: Graph, pairs: Iterable[Sequence[int]]) -> ModelSize:
    """Count the variables and rows of `flow_model` without building it."""
    return count_model(graph, pairs, flows=True)


def tree_size(graph: Graph, pairs: Iterable[Sequence[int]]) -> ModelSize:
    """Count the variables and rows of `tree_model` without building it."""
    return count_model(graph, pairs, flows=False)


def _add_assignment(model: Any, graph: Graph, pairs: Pairs) -> X:
    supplies = graph.supplies
    values = graph.values.tolist()
    keys = [(i, k) for k, nodes in enumerate(pairs) for i in nodes]
    x = model.binary_var_dict(keys, name="x")  # (11); (8) says nothing where k is a supply
    for i, k in keys:
        if i == k:
            x[i, k].lb = 1  # (6)
        elif i < supplies:
            x[i, k].ub = 0  # (7)
    demand = [0] * supplies + values[supplies:]
    model.maximize(model.scal_prod(list(x.values()), [demand[i] for i, _ in keys]))  # (5)
    choices = defaultdict(list)
    for (i, _), variable in x.items():
        choices[i].append(variable)
    with equation(model, "9"):
        model.add_constraints_(model.sum_vars(choices[i]) <= 1 for i in sorted(choices))
    net = values[:supplies] + [-value for value in values[supplies:]]
    with equation(model, "10"):
        model.add_constraints_(
            model.scal_prod([x[i, k] for i in nodes], [net[i] for i in nodes]) >= 0 for k, nodes in enumerate(pairs)
        )
    return x


def _add_edge_membership(model: Any, graph: Graph, x: X) -> E:
    triples = [(i, j, k) for i, k in x for j in graph.adjacent[i] if (j, k) in x]  # (29)
    e = model.binary_var_dict(triples, name="e")  # (14) says nothing where k is a supply
    with equation(model, "15"):
        model.add_constraints_(e[i, j, k] <= x[i, k] for i, j, k in triples)
    with equation(model, "16"):
        model.add_constraints_(e[i, j, k] <= x[j, k] for i, j, k in triples)
    with equation(model, "17"):
        model.add_constraints_(e[i, j, k] >= x[i, k] + x[j, k] - 1 for i, j, k in triples)
    return e


def _add_flow_connectivity(model: Any, graph: Graph, pairs: Pairs, x: X, e: E) -> None:
    f = model.integer_var_dict(list(e), name="f")
    for (_, j, k), flow in f.items():
        if j == k:
            flow.ub = 0  # (20)
    big_m = len(graph.ids) - graph.supplies

    def inflow(j: int, k: int) -> Any:
        return model.sum_vars([f[i, j, k] for i in graph.adjacent[j] if (i, k) in x])

    def outflow(j: int, k: int) -> Any:
        return model.sum_vars([f[j, i, k] for i in graph.adjacent[j] if (i, k) in x])

    with equation(model, "19"):
        model.add_constraints_(f[arc] <= big_m * e[arc] for arc in e)
    with equation(model, "21"):
        model.add_constraints_(
            model.sum_vars(x[i, k] for i in nodes) - outflow(k, k) == 1 for k, nodes in enumerate(pairs)
        )
    demands = [(j, k) for j, k in x if j >= graph.supplies]
    with equation(model, "22"):
        model.add_constraints_(inflow(j, k) - outflow(j, k) >= x[j, k] for j, k in demands)
    # (23) would contradict (6) and (20) at the supply node itself.
    with equation(model, "23"):
        model.add_constraints_(inflow(j, k) >= x[j, k] for j, k in demands)
