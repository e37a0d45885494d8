"""Handing a Graph to the checker of certificates, which knows nothing of this package."""

from fractions import Fraction
from pathlib import Path
from typing import Any

from mpgsd_bench.problem.check_certificate import Checker, Refused, read_graph
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.variant import Variant


class NoProof(Exception):
    """No certificate could be made. The text says why."""


class NotOptimal(NoProof):
    """Another partition serves more."""


def check_is_plain(variant: Variant) -> None:
    if any(variant):
        raise InputError(
            f"certificates are for the paper's problem only, and not for {variant}. Leave one of them out."
        )


def checked(graph: Graph, certificate: Any) -> tuple[Fraction, Fraction]:
    """What its partition serves, and the bound that it proves, with every value as it was written. Raises Refused."""
    check_is_plain(graph.variant)
    names = list(map(str, graph.ids))
    amounts = list(zip(names, graph.fractions(), strict=True))
    edges = ((names[a], names[b]) for a, b in graph.links.tolist())
    return Checker(dict(amounts[: graph.supplies]), dict(amounts[graph.supplies :]), edges).check(certificate)


def objection_to_file(graph: Graph, path: Path) -> str | None:
    """Why the stand-alone checker refuses the graph's file, if that is in its format. Our own reader takes more."""
    try:
        if graph.details.is_published_format and path.is_file():  # A pipe can't be read again.
            read_graph(path)
    except Refused as error:
        return f"the stand-alone checker refuses {path}, since {error}"
    return None
