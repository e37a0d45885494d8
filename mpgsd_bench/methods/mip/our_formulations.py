"""OUR-GEN-P and OUR-FLOW, for line limits and priorities.

They are not the paper's, and the labels of their equations are those of docs/variants.md. y says that an arc feeds its
head, and g is the load that the arc carries.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from mpgsd_bench.methods.mip.formulations import Pairs, X, equation, flow_model, flow_size
from mpgsd_bench.methods.mip.preprocess import ModelSize, reachable_pairs, spare_capacity
from mpgsd_bench.problem.graph import Graph


def _arcs(graph: Graph) -> dict[tuple[int, int], int]:
    """Return the most that each arc can carry. An arc that can't carry its head's demand is left out."""
    spare = spare_capacity(graph)
    values = graph.values.tolist()
    arcs = {}
    for (a, b), limit in zip(graph.links.tolist(), graph.limits.tolist(), strict=True):
        for tail, head in ((a, b), (b, a)):
            most = min(spare[tail], limit)
            if head >= graph.supplies and most >= values[head]:
                arcs[tail, head] = most
    return arcs


def _add_trees(model: Any, graph: Graph, arcs: dict[tuple[int, int], int]) -> tuple[X, dict[int, Any]]:
    """Add (F1)-(F4), which make each region a tree. Return y by (node, feeder), and whether each node is fed."""
    values = graph.values.tolist()
    y = model.binary_var_dict(list(arcs), name="y")
    g = model.integer_var_dict(list(arcs), name="g")
    entering = defaultdict(list)
    leaving = defaultdict(list)
    for tail, head in arcs:
        leaving[tail].append((tail, head))
        entering[head].append((tail, head))
    fed = {node: model.sum_vars([y[arc] for arc in own]) for node, own in entering.items()}

    def total(own: list[tuple[int, int]]) -> Any:
        return model.sum_vars([g[arc] for arc in own])

    with equation(model, "F1"):
        model.add_constraints_(is_fed <= 1 for is_fed in fed.values())
    with equation(model, "F2"):
        model.add_constraints_(g[arc] <= most * y[arc] for arc, most in arcs.items())
    with equation(model, "F3"):
        model.add_constraints_(total(entering[j]) - total(leaving[j]) == values[j] * fed[j] for j in fed)
    # A demand node that no arc can feed passes nothing on.
    sources = {k: values[k] if k < graph.supplies else 0 for k in leaving if k not in fed and leaving[k]}
    with equation(model, "F4"):
        model.add_constraints_(total(leaving[k]) <= most for k, most in sources.items())
    return {(head, tail): variable for (tail, head), variable in y.items()}, fed


def single_flow_model(model: Any, graph: Graph, pairs: Pairs) -> X:
    """Write OUR-FLOW: each served node draws one common flow through one arc. Return y by (node, feeder)."""
    y, fed = _add_trees(model, graph, _arcs(graph))
    weights = graph.weights.tolist()
    model.maximize(model.sum(weights[node] * is_fed for node, is_fed in fed.items()))
    return y


def extended_model(model: Any, graph: Graph, pairs: Pairs) -> X:
    """Write OUR-GEN-P: GEN-P with the weighted objective. Return x, or with line limits the y of the added trees."""
    x = flow_model(model, graph, pairs)
    weights = graph.weights.tolist()
    model.maximize(model.scal_prod(list(x.values()), [weights[i] for i, _ in x]))
    if not graph.variant.line_limits:
        return x
    y, fed = _add_trees(model, graph, _arcs(graph))
    choices = defaultdict(list)
    for i, k in x:
        choices[i].append(k)
    demands = (i for i in list(choices) if i >= graph.supplies)
    with equation(model, "G1"):
        model.add_constraints_(model.sum_vars([x[i, k] for k in choices[i]]) == fed.get(i, 0) for i in demands)
    with equation(model, "G2"):
        model.add_constraints_(
            x[j, k] + variable - 1 <= x.get((i, k), 0) for (j, i), variable in y.items() for k in choices[j]
        )
    return y


def single_flow_size(graph: Graph, pairs: Iterable[Sequence[int]]) -> ModelSize:
    """Return the most variables and rows that OUR-FLOW can have."""
    arcs = 2 * len(graph.links)
    return ModelSize(2 * arcs, arcs + 2 * len(graph.ids))


def extended_size(graph: Graph, pairs: Iterable[Sequence[int]]) -> ModelSize:
    """Return the most variables and rows that OUR-GEN-P can have."""
    flows = flow_size(graph, pairs)
    if not graph.variant.line_limits:
        return flows
    trees = single_flow_size(graph, ())
    links = len(graph.ids) + sum(len(graph.adjacent[node]) for own in reachable_pairs(graph) for node in own)
    return ModelSize(flows.variables + trees.variables, flows.constraints + trees.constraints + links)  # (G1), (G2)
