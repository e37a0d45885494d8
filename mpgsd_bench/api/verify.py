"""Checking the partitions in a file, and what the file claims about them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpgsd_bench.api.network import NetworkOptions, read_network
from mpgsd_bench.formats.solutions import ClaimedSolution, read_claims
from mpgsd_bench.problem.certificates import checked
from mpgsd_bench.problem.check_certificate import Refused
from mpgsd_bench.problem.errors import InvalidPartition, brief
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.optimality import Bound, extended, upper_bound
from mpgsd_bench.problem.partition import verify
from mpgsd_bench.problem.scaling import figure


@dataclass(frozen=True)
class Verification:
    """What was found of the best valid partition. With priorities, the figures are weighted."""

    served: float
    total_demand: float
    bound: float
    """The verifier's own, or one that a certificate proves."""
    bound_source: str
    is_optimal: bool
    """Whether the partition meets that bound. One that does not may be optimal all the same."""


def verify_file(network: Path, solution: Path, options: NetworkOptions) -> Verification:
    """Raises InvalidPartition if a partition in `solution` breaks a rule, or a claim beside it can be refuted."""
    graph = read_network(network, options)
    return verify_claims(graph, read_claims(solution, graph, options.encoding))


def verify_claims(graph: Graph, claims: Sequence[ClaimedSolution]) -> Verification:
    """The claims are about one graph, so a better partition in one refutes the optimality of another."""
    worths = [_checked_worth(graph, claim) for claim in claims]
    best, bound = max(worths), upper_bound(graph)
    for claim, worth in zip(claims, worths, strict=True):
        _refute(graph, claim, worth, best, "another partition in the file serves")
        if worth < bound.value and (claim.says_optimal or claim.bound is not None):
            _refute_by_adding_nodes(graph, claim, worth)
    for certificate in (claim.certificate for claim in claims if claim.certificate):
        if (proven := proven_bound(graph, certificate)) <= bound.value:
            bound = Bound(proven, "the bound of the certificate, whose proof holds")
    total_demand = graph.worth(int(graph.weights.sum()))
    return Verification(graph.worth(best), total_demand, graph.worth(bound.value), bound.source, best == bound.value)


def proven_bound(graph: Graph, certificate: Any) -> int:
    """In the graph's whole numbers."""
    try:
        return math.floor(checked(graph, certificate)[1] * 10**graph.decimals)
    except Refused as error:
        raise InvalidPartition(f"the certificate is refused: {error}") from None


def _checked_worth(graph: Graph, claim: ClaimedSolution) -> int:
    worth = verify(graph, claim.partition, claim.feeds)
    served = graph.worth(worth)
    if claim.objective is not None and not _is_same(claim.objective, served):
        raise InvalidPartition(f"the partition serves {served}, not the objective of {claim.objective}")
    if _is_above(served, claim.bound):
        raise InvalidPartition(f"the partition serves {served}, above the bound of {claim.bound}")
    return worth


def _refute_by_adding_nodes(graph: Graph, claim: ClaimedSolution, worth: int) -> None:
    partition, feeds = extended(graph, claim.partition, claim.feeds)
    before = {str(node) for region in claim.partition.values() for node in region}
    added = [graph.details.label(node) for region in partition.values() for node in region if str(node) not in before]
    if added:
        nodes = f"node {brief(added[0])}" if len(added) == 1 else f"node {brief(added[0])} and {len(added) - 1} more"
        _refute(graph, claim, worth, verify(graph, partition, feeds), f"there is room for {nodes}, which would make")


def _refute(graph: Graph, claim: ClaimedSolution, worth: int, rival: int, evidence: str) -> None:
    """`rival` is the worth of a valid partition, and `evidence` says which."""
    served, better = graph.worth(worth), graph.worth(rival)
    if claim.says_optimal and rival > worth:
        raise InvalidPartition(
            f"the partition serves {figure(served)} and is called optimal, but {evidence} {figure(better)}"
        )
    if _is_above(better, claim.bound):
        raise InvalidPartition(f"the bound of {claim.bound} is wrong: {evidence} {figure(better)}")


def _is_above(served: float, bound: float | None) -> bool:
    return bound is not None and bound < served and not _is_same(bound, served)


def _is_same(claimed: float, served: float) -> bool:
    """Another program may have summed decimals in floating point."""
    return claimed == served or (isinstance(served, float) and math.isclose(claimed, served, rel_tol=1e-13))
