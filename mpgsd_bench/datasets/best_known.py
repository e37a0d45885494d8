"""The best verified value and the best proven bound that are known for instances with no planted optimum."""

import csv
from functools import cache
from importlib.resources import files
from typing import NamedTuple


class Known(NamedTuple):
    objective: int
    bound: int


@cache
def best_known() -> dict[str, Known]:
    """By the digest of the graph."""
    rows = csv.DictReader(files(__package__).joinpath("best_known.csv").read_text().splitlines())
    return {row["digest"]: Known(int(row["objective"]), int(row["bound"])) for row in rows}
