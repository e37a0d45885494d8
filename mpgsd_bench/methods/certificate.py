"""From an optimal partition to a certificate that the checker has accepted."""

import contextlib
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mpgsd_bench.methods.exact.cuts.cases import LARGEST_SUM, Cases, PricedBound, rehearse
from mpgsd_bench.methods.exact.cuts.master import Choice
from mpgsd_bench.problem.certificates import NoProof, NotOptimal, check_is_plain, checked
from mpgsd_bench.problem.check_certificate import Refused
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.partition import regions, verify


def certificate(graph: Graph, partition: Mapping[Any, Any], seconds: float) -> dict[str, Any]:
    """Raises NoProof. The partition may come from any method."""
    check_is_plain(graph.variant)
    members, served = regions(graph, partition), graph.worth(verify(graph, partition))
    ids = [node if type(node) is int else str(node) for node in graph.ids]
    claim = {
        "partition": {str(ids[supply]): [ids[node] for node in own] for supply, own in members.items()},
        "objective": served,
        "bound": served,
    }
    if graph.is_forest:
        with contextlib.suppress(Refused):  # Its tables grow too long if the values are large.
            checked(graph, made := {**claim, "proof": [{"forest": True}]})
            return made
    made = {**claim, "proof": list(_proof(graph, members, seconds))}
    try:
        checked(graph, made)
    except Refused as error:
        raise NoProof(f"the checker refuses the proof that was found, since {error}") from None
    return made


def _proof(graph: Graph, members: Mapping[int, list[int]], seconds: float) -> Iterator[dict[str, Any]]:
    values = graph.values // (int(np.gcd.reduce(graph.values[graph.supplies :])) or 1)
    values = np.minimum(values, sum(values[graph.supplies :].tolist()))  # More capacity than that is of no use.
    if sum(values.tolist()) > LARGEST_SUM:
        raise NoProof("the values have too many digits")
    rehearse()
    deadline = time.monotonic() + seconds

    def check_time(work: int) -> None:
        if time.monotonic() > deadline:
            raise NoProof(f"no proof was found in {seconds:g} s")

    cases = Cases(values, graph.adjacent, [members.get(own, []) for own in range(graph.supplies)], check_time)
    names = list(map(str, graph.ids))
    if cases.is_settled(bound := cases.plain_bound()):
        yield _priced_step(names, cases, bound)
        return
    waiting: list[list[Choice]] = [[]]
    while waiting:
        choices = waiting.pop()
        if cases.is_settled(bound := cases.bound(choices)):
            yield _priced_step(names, cases, bound)
        elif cases.partition():
            raise NotOptimal("it is not optimal, since another partition serves more")
        elif pair := cases.branch(choices):
            yield {"branch": [names[node] for node in pair]}
            waiting += [[*choices, (*pair, False)], [*choices, (*pair, True)]]
        else:
            raise NoProof("a supply has too many regions to search")


def _priced_step(names: list[str], cases: Cases, bound: PricedBound) -> dict[str, Any]:
    of_nodes, of_cuts = np.split(bound.prices, [len(names)])
    return {
        "prices": {names[node]: int(of_nodes[node]) for node in np.flatnonzero(of_nodes)},
        "cuts": [[int(of_cuts[cut]), [names[n] for n in cases.master.cuts[cut]]] for cut in np.flatnonzero(of_cuts)],
        "surplus": dict(zip(names, bound.surpluses, strict=False)),
    }
