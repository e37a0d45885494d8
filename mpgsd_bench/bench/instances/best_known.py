"""The best verified value and the best proven bound that are known for instances with no planted optimum."""

import csv
import json
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from mpgsd_bench.bench.instances.traits import traits


class Known(NamedTuple):
    """The best known objective and bound of a graph, in the graph's own measure, as in a stored run."""

    objective: float
    bound: float
    certified: bool = False
    """Whether a certificate ships for it. Without one, a bound is only EXACT's word."""


@cache
def best_known() -> dict[str, Known]:
    """Return the values that ship with the package, by the digest of the graph."""
    rows = csv.DictReader(files(__package__).joinpath("best_known.csv").read_text().splitlines())
    return {
        row["digest"]: Known(json.loads(row["objective"]), json.loads(row["bound"]), row.get("certified") == "yes")
        for row in rows
    }


def known_value(digest: str, set_name: str, variant: str, total_supply: float | None) -> Known | None:
    """Return what is known of an instance before any run. A planted optimum is the total supply, and not certified."""
    if traits(set_name).is_planted and not variant and total_supply is not None:
        return Known(total_supply, total_supply)
    return best_known().get(digest)
