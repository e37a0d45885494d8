"""From an optimal partition to a certificate that the checker has accepted.

The cheapest proof is tried first: a plain sum, then the checker's own program for forests, and then a search.
"""

import contextlib
import math
from collections.abc import Iterator, Mapping
from decimal import Context
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from mpgsd_bench.problem.certificates import NoProof, NotOptimal, check_is_plain, checked
from mpgsd_bench.problem.check_certificate import SCALE, Refused, TooCostly
from mpgsd_bench.problem.errors import InvalidPartition, brief
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.optimality import upper_bound
from mpgsd_bench.problem.partition import regions, verify

if TYPE_CHECKING:
    from mpgsd_bench.methods.exact.part import Part
    from mpgsd_bench.methods.exact.prover.cases import Cases, PricedBound

ProofStep = dict[str, Any]
Members = Mapping[int, list[int]]

_LARGEST_SUM = 2**40
"""The most that all values may add up to. Sums of prices then stay far inside 64 bits."""


def certificate(graph: Graph, partition: Mapping[Any, Any], seconds: float) -> dict[str, Any]:
    """Return a certificate that the partition is optimal, which the checker has accepted. Raises NoProof.

    The partition may come from any method. The proof is about the values as they were written, and the search for it
    may take `seconds`.
    """
    check_is_plain(graph.variant)
    try:
        served = verify(graph.as_written, partition)
    except InvalidPartition as error:
        raise NoProof(_why_rounding_prevents_it(graph) if graph.rounded else str(error)) from None
    members = regions(graph, partition)
    ids = [node if type(node) is int else str(node) for node in graph.ids]
    objective = _for_json(Fraction(served, graph.as_written.denominator), graph.worth(0))
    claim = {
        "partition": {str(ids[supply]): [ids[node] for node in own] for supply, own in members.items()},
        "objective": objective,
        "bound": objective,
    }

    def accepted(proof: list[ProofStep]) -> dict[str, Any]:
        made = {**claim, "proof": proof}
        checked(graph, made)
        return made

    if step := _step_without_search(graph.as_written, members, served):
        with contextlib.suppress(Refused):
            return accepted([step])
    tables_are_too_long = False
    if graph.is_forest:
        try:
            return accepted([{"forest": True}])
        except Refused as error:
            tables_are_too_long = isinstance(error, TooCostly)
    if graph.rounded:
        raise NoProof(_why_rounding_prevents_it(graph))
    try:
        return accepted(list(_proof(graph, members, seconds)))
    except NotOptimal:
        raise
    except (NoProof, Refused) as error:
        if tables_are_too_long:
            raise NoProof(
                "the checker's tables for a tree grow too long for values with so many digits, and a search found "
                "no other proof. Round the values in the file to fewer digits"
            ) from None
        if isinstance(error, Refused):
            raise NoProof(f"the checker refuses the proof that was found, since {error}") from None
        raise


def _why_rounding_prevents_it(graph: Graph) -> str:
    return (
        f"the partition was found with rounded values, such as that of node {brief(next(iter(graph.rounded)))}, and "
        "a certificate is about the values as they are written. Round them in the file, to 12 digits between them"
    )


def _for_json(amount: Fraction, zero: float) -> float | str:
    """Return the amount as a number of the same type as `zero`, or as text if no such number has all its digits."""
    number = type(zero)(amount)
    if Fraction(str(number)) == amount:
        return number
    return str(Context(prec=100).divide(amount.numerator, amount.denominator))


def _step_without_search(graph: Graph, members: Members, served: int) -> ProofStep | None:
    """Return a proof in one step that needs no search, or None if the partition is not of the kind that has one.

    It has one if, in each connected part, it fills all the supplies or serves all that they can reach. A full supply
    counts with its capacity. In the other parts each served node costs its whole demand, which leaves no region a
    surplus.
    """
    values = graph.values.tolist()
    unit = math.gcd(*values[graph.supplies :]) or 1
    not_full = []
    for supply in range(graph.supplies):
        residual = values[supply] - sum(values[node] for node in members.get(supply, ()))
        if residual >= unit:
            not_full.append(supply)
    if not_full and served < graph.total_demand and served < upper_bound(graph).value:
        return None
    in_those_parts = _joined_to(graph, not_full)
    priced = (node for own in members.values() for node in own if node in in_those_parts)
    return {
        "prices": {str(graph.ids[node]): SCALE * values[node] // unit for node in priced},
        "cuts": [],
        "surplus": {
            str(graph.ids[supply]): 0 if supply in in_those_parts else SCALE * (values[supply] // unit)
            for supply in range(graph.supplies)
        },
    }


def _joined_to(graph: Graph, starts: list[int]) -> set[int]:
    found = set(starts)
    waiting = list(starts)
    while waiting:
        joined = set(graph.adjacent[waiting.pop()]) - found
        found |= joined
        waiting += joined
    return found


def _proof(graph: Graph, members: Members, seconds: float) -> Iterator[ProofStep]:
    """Yield the steps of a proof by branch and price. This is EXACT's prover, with the partition as its incumbent."""
    from mpgsd_bench.methods.exact.part import Effort  # These are slow to load.
    from mpgsd_bench.methods.exact.prover.cases import Cases, PricedBound
    from mpgsd_bench.methods.exact.prover.tree import Tree, precompile

    part = _as_part(graph, members)
    precompile()
    claimed = part.served
    effort = Effort(seconds, seed=0)
    cases = Cases(part, effort, SCALE, only_triples=True)
    names = list(map(str, graph.ids))
    for bound in (cases.bound_at_full_prices(), cases.bound_without_prices()):
        if cases.is_settled(bound):
            yield _priced_step(names, cases, bound)
            return
    tree = Tree(part, cases, effort, keeps_proof=True)
    while tree.has_open_cases:
        if effort.is_over:
            raise NoProof(f"no proof was found in {seconds:g} s")
        tree.split()
        if part.served > claimed:
            raise NotOptimal("it is not optimal, since another partition serves more")
        if tree.stuck_at:
            raise NoProof("a supply has too many regions to search")
    for outcome in tree.proof():
        if isinstance(outcome, PricedBound):
            yield _priced_step(names, cases, outcome)
        else:
            yield {"branch": [names[node] for node in outcome]}


def _as_part(graph: Graph, members: Members) -> "Part":
    """Return the whole graph in the certificate's unit. Nothing else is reduced, since the checker could not follow."""
    from mpgsd_bench.methods.exact.network import NO_LIMIT, UNSERVED, network_of
    from mpgsd_bench.methods.exact.part import Part

    unit = int(np.gcd.reduce(graph.values[graph.supplies :])) or 1
    values = graph.values // unit
    total_demand = sum(values[graph.supplies :].tolist())
    values = np.minimum(values, total_demand)  # More capacity than that is of no use.
    if sum(values.tolist()) > _LARGEST_SUM:
        raise NoProof("the values have too many digits")
    nodes = np.arange(len(values))
    worth = np.where(nodes < graph.supplies, 0, values)
    limits = np.full(len(graph.links), NO_LIMIT)
    has_limits = False  # A kernel takes no keywords.
    net = network_of(graph.supplies, values, worth, graph.links, limits, has_limits)
    owner = np.full(len(values), UNSERVED)
    for supply, own in members.items():
        owner[own] = supply
    return Part(net, nodes, owner, served=int(worth[owner != UNSERVED].sum()), bound=total_demand)


def _priced_step(names: list[str], cases: "Cases", bound: "PricedBound") -> ProofStep:
    node_prices, cut_prices = np.split(bound.prices, [len(names)])
    cuts = []
    for cut in np.flatnonzero(cut_prices):
        cuts.append([int(cut_prices[cut]), [names[node] for node in cases.master.cuts[cut]]])
    return {
        "prices": {names[node]: int(node_prices[node]) for node in np.flatnonzero(node_prices)},
        "cuts": cuts,
        "surplus": dict(zip(names, bound.surpluses.tolist(), strict=False)),
    }
