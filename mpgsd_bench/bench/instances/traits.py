"""What is known of each set of instances by its name alone, so that a report need not open the set."""

from typing import NamedTuple


class Traits(NamedTuple):
    """What plans and reports may assume of a set."""

    is_built_in: bool = True
    is_the_papers: bool = False
    """Only then may its times be compared with the paper's."""
    has_paper_sizes: bool = False
    """It has the paper's 24 sizes, with small whole values."""
    is_planted: bool = False
    """Each plain instance was built around a partition that fills every supply, so the optimum is the total supply."""
    has_networks: bool = False
    """Its graphs are power networks, too large for the paper's formulations, which have a variable for each pair."""
    has_a_row_per_graph: bool = False
    credit: str = ""
    """What a table must say about the origin of the graphs."""


_BUILT_IN = {
    "published": Traits(is_the_papers=True, has_paper_sizes=True, is_planted=True),
    "generated": Traits(has_paper_sizes=True, is_planted=True),
    "unplanted": Traits(has_paper_sizes=True),
    "feeders": Traits(has_networks=True),
    "grids": Traits(
        has_networks=True,
        has_a_row_per_graph=True,
        credit="The cases are PGLib-OPF's (CC BY 4.0), as plans by capacity: no power flow is computed.",
    ),
}
_USERS = Traits(is_built_in=False)


def traits(name: str) -> Traits:
    """Return the traits of a set. Any name that is not listed is that of a user's graphs."""
    return _BUILT_IN.get(name, _USERS)
