"""Checking the partitions in a file, and what the file claims about them. This is `verify FILE SOLUTION`.

A claim is refuted by a better partition: another in the file, the best known one, or its own with nodes added.
Optimality is confirmed only by a bound that is worked out here, or by a certificate whose proof holds.

A partition's worth is its objective in the graph's whole numbers. Claims are in the user's unit.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from mpgsd_bench.api.network import NetworkOptions, read_network
from mpgsd_bench.bench.instances.best_known import Known, best_known
from mpgsd_bench.bench.runs.record import Run
from mpgsd_bench.formats.solutions import ClaimedSolution, read_claims
from mpgsd_bench.problem.certificates import checked, objection_to_file
from mpgsd_bench.problem.check_certificate import Refused
from mpgsd_bench.problem.errors import InvalidPartition, brief
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.optimality import extended, upper_bound
from mpgsd_bench.problem.partition import verify
from mpgsd_bench.problem.scaling import figure

_KEYS_OF_A_RUN = {"format", *(field.name for field in fields(Run))}


@dataclass(frozen=True)
class Verification:
    """What was found out about the best of the valid partitions. With priorities, the figures are weighted."""

    served: float
    total_demand: float
    is_optimal: bool
    """Whether optimality is confirmed. A partition may be optimal all the same."""
    reason: str
    """The bound that the partition meets, or else why optimality is not confirmed."""
    known: Known | None = None
    """The value and the bound that ship for this graph. The bound is not checked here, so it confirms nothing."""


def verify_file(network: Path, solution: Path, options: NetworkOptions) -> Verification:
    """Check the solutions in one file against the graph in another.

    Raises InvalidPartition if a partition in `solution` breaks a rule, or a claim beside it can be refuted.

    A certificate gets the verdict that the stand-alone checker gives on the same two files.
    """
    graph = read_network(network, options)
    claims = read_claims(solution, graph, options.encoding, harmless_keys=_KEYS_OF_A_RUN)
    found = verify_claims(graph, claims)
    if not graph.rounded and (known := best_known().get(graph.digest)):
        for claim in claims:
            _refute_by_best_known(graph, claim, known)
        found = replace(found, known=known)
    has_certificate = any(claim.certificate for claim in claims)
    if has_certificate and (objection := objection_to_file(graph, network)):
        return replace(found, is_optimal=False, reason=objection)
    return found


def verify_claims(graph: Graph, claims: Sequence[ClaimedSolution]) -> Verification:
    """Check solutions of one graph. Raises InvalidPartition if one breaks a rule, or makes a claim that is refuted.

    The values count as they are written. A partition that holds only of the rounded copy, which methods get, is valid
    too. But it is never confirmed as optimal, and a certificate is always held against the written values.
    """
    try:
        return _verify_on(graph.as_written, claims)
    except InvalidPartition:
        if graph.rounded:
            with contextlib.suppress(InvalidPartition):
                return _verify_on_rounded_copy(graph, claims)
        raise


def _verify_on_rounded_copy(graph: Graph, claims: Sequence[ClaimedSolution]) -> Verification:
    """Check claims whose figures are sums of rounded values.

    The figures are held against the rounded copy. The partitions are then judged without them, as the values are
    written.
    """
    found = _verify_on(graph, claims)
    without_figures = [ClaimedSolution(claim.partition, claim.feeds) for claim in claims]
    try:
        return _verify_on(graph.as_written, without_figures)
    except InvalidPartition:
        reason = "it is valid only once the values are rounded, and not as they are written"
        return replace(found, is_optimal=False, reason=reason)


def _verify_on(graph: Graph, claims: Sequence[ClaimedSolution]) -> Verification:
    """Check the claims on exactly this graph. A better partition in one refutes the optimality of another."""
    worths = [_checked_worth(graph, claim) for claim in claims]
    best = max(worths)
    proven_bounds = [_proven_bound(graph, claim.certificate) for claim in claims if claim.certificate]
    if proven_bounds:
        bound = min(proven_bounds)
        source = "the bound of the certificate, whose proof holds"
        shortfall = "the certificate only rules out more than"
    else:
        own = upper_bound(graph)
        bound = Fraction(own.value)
        source = own.source
        shortfall = "the bound worked out here is"
    for claim, worth in zip(claims, worths, strict=True):
        _refute(graph, claim, worth, rival=best, evidence="another partition in the file serves")
        limits_the_optimum = claim.says_optimal or claim.bound is not None
        if worth < bound and limits_the_optimum:
            _refute_by_adding_nodes(graph, claim, worth)
    return Verification(
        served=graph.worth(best),
        total_demand=graph.worth(int(graph.weights.sum())),
        is_optimal=best == bound,
        reason=source if best == bound else f"{shortfall} {figure(graph.worth(math.ceil(bound)))}",
    )


def _proven_bound(graph: Graph, certificate: Any) -> Fraction:
    """Return the bound that a certificate proves, in the graph's whole numbers."""
    try:
        _, bound = checked(graph, certificate)
    except Refused as error:
        raise InvalidPartition(f"the certificate is refused: {error}") from None
    return bound * graph.denominator


def _checked_worth(graph: Graph, claim: ClaimedSolution) -> int:
    """Return the worth of a claim's partition, once the claimed objective and bound are seen to fit it."""
    worth = verify(graph, claim.partition, claim.feeds)
    served = graph.worth(worth)
    if claim.objective is not None and not _is_same(claim.objective, served):
        raise InvalidPartition(f"the partition serves {served}, not the objective of {claim.objective}")
    if _is_above(served, claim.bound):
        raise InvalidPartition(f"the partition serves {served}, above the bound of {claim.bound}")
    return worth


def _refute_by_best_known(graph: Graph, claim: ClaimedSolution, known: Known) -> None:
    worth = verify(graph, claim.partition, claim.feeds)
    known_worth = round(known.objective / graph.worth(1))
    _refute(graph, claim, worth, rival=known_worth, evidence="the best known partition serves")


def _refute_by_adding_nodes(graph: Graph, claim: ClaimedSolution, worth: int) -> None:
    partition, feeds = extended(graph, claim.partition, claim.feeds)
    before = {str(node) for region in claim.partition.values() for node in region}
    added = [graph.details.label(node) for region in partition.values() for node in region if str(node) not in before]
    if added:
        nodes = f"node {brief(added[0])}"
        if len(added) > 1:
            nodes += f" and {len(added) - 1} more"
        extended_worth = verify(graph, partition, feeds)
        _refute(graph, claim, worth, rival=extended_worth, evidence=f"there is room for {nodes}, which would make")


def _refute(graph: Graph, claim: ClaimedSolution, worth: int, rival: int, evidence: str) -> None:
    """Raise InvalidPartition if a valid partition of the worth `rival` refutes the claim. `evidence` names that one."""
    served = graph.worth(worth)
    better = graph.worth(rival)
    if claim.says_optimal and rival > worth:
        raise InvalidPartition(
            f"the partition serves {figure(served)} and is called optimal, but {evidence} {figure(better)}"
        )
    if _is_above(better, claim.bound):
        raise InvalidPartition(f"the bound of {claim.bound} is wrong: {evidence} {figure(better)}")


def _is_above(served: float, bound: float | None) -> bool:
    return bound is not None and bound < served and not _is_same(bound, served)


def _is_same(claimed: float, served: float) -> bool:
    """Compare two figures, allowing for another program that has summed decimals in floating point."""
    return claimed == served or (isinstance(served, float) and math.isclose(claimed, served, rel_tol=1e-13))
