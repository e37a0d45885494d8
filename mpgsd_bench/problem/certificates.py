"""Handing a Graph to the checker of certificates.

`check_certificate.py` stands alone and knows nothing of this package, so the package calls it through here.
"""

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
    """No certificate could be made, because another partition serves more."""


def check_is_plain(variant: Variant) -> None:
    """Raise InputError for any variant, since certificates cover only the paper's problem."""
    if any(variant):
        raise InputError(
            f"certificates are for the paper's problem only, and not for {variant}. Leave one of them out."
        )


def checked(graph: Graph, certificate: Any) -> tuple[Fraction, Fraction]:
    """Return the demand that a certificate's partition serves, and the bound that its proof shows.

    Every value of the graph counts as it was written. Raises Refused if the certificate does not hold.
    """
    check_is_plain(graph.variant)
    names = list(map(str, graph.ids))
    amounts = list(zip(names, graph.fractions(), strict=True))
    edges = ((names[a], names[b]) for a, b in graph.links.tolist())
    supply = dict(amounts[: graph.supplies])
    demand = dict(amounts[graph.supplies :])
    return Checker(supply, demand, edges).check(certificate)


def objection_to_file(graph: Graph, path: Path) -> str | None:
    """Return why the stand-alone checker refuses the graph's file, or None if it doesn't or reads no such format.

    Our own reader takes files that the checker does not, and a certificate confirms nothing of those.
    """
    try:
        if graph.details.is_published_format and path.is_file():  # A pipe can't be read again.
            read_graph(path)
    except Refused as error:
        return f"the stand-alone checker refuses {path}, since {error}"
    return None
