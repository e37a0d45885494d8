"""A switching plan, as the search hands it to the checker."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from mpgsd_bench.networks.restoration.network import Flows


class Step(NamedTuple):
    """One operation of one switch."""

    action: str
    """`open` or `close`."""
    switch: str
    purpose: str
    """`isolate` or `restore`."""


class Limit(NamedTuple):
    """Why a tie stays open. All but the `switch` is None where no limit was found that forbids it."""

    switch: str
    element: str | None = None
    """The bus, line, transformer, switch or supply that closing it would take past its `limit`, to the `value`."""
    limit: float | None = None
    value: float | None = None
    unit: str | None = None
    """`pu` for a voltage, and `%` for a share of the true rating."""


class OpenTie(NamedTuple):
    """A Limit with what else the summary tells of it."""

    limit: Limit
    switch_title: str
    element_title: str
    cause: Literal["flow", "capacity", "no solution", "none", "untried"]


class Candidate(NamedTuple):
    """What a search has found."""

    operations: list[int]
    """The switches to operate once the fault is isolated, in order."""
    status: str
    shortfall: float
    """No plan serves more than this beyond its load."""


class SwitchingPlan(NamedTuple):
    """A plan for the whole network that has not been checked yet, with the flows that the checker needs."""

    steps: list[Step]
    live: frozenset[int]
    """The nodes that have supply at the end."""
    flows: list[Flows]
    """How the load is carried before the fault, once the fault is isolated, and after each further step."""
    status: str
    """`optimal` if the load and the number of operations are both proven, and else `timeout` or `feasible`."""
    shortfall: float = 0
    """No plan serves more than this beyond its load."""
    overloads_left: Sequence[int] = ()
    """The branches that the fault overloads, if time ran out and the plan only isolates it."""
    open_ties: Sequence[OpenTie] = ()
