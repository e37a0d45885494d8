"""Handing a Graph to the checker of certificates, which knows nothing of this package."""

from fractions import Fraction
from typing import Any

from mpgsd_bench.problem.check_certificate import Checker
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.variant import Variant


class NoProof(Exception):
    """No certificate could be made. The text says why."""


class NotOptimal(NoProof):
    pass


def check_is_plain(variant: Variant) -> None:
    if any(variant):
        raise InputError(
            f"certificates are for the paper's problem only, and not for {variant}. Leave one of them out."
        )


def checked(graph: Graph, certificate: Any) -> tuple[Fraction, Fraction]:
    """What its partition serves, and the bound that it proves. Raises Refused."""
    check_is_plain(graph.variant)
    names = list(map(str, graph.ids))
    values = (Fraction(value, 10**graph.decimals) for value in graph.values.tolist())
    amounts = list(zip(names, values, strict=True))
    edges = ((names[a], names[b]) for a, b in graph.links.tolist())
    return Checker(dict(amounts[: graph.supplies]), dict(amounts[graph.supplies :]), edges).check(certificate)
