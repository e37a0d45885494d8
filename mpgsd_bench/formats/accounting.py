"""Telling the user what became of a file.

A reader accounts for all that a file holds. Each table, column and attribute is used, or is known not to matter, or
goes through `leave_unused`. `report` then names all of those in one warning.
"""

import contextlib
import logging
import math
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from mpgsd_bench.problem.details import Details
from mpgsd_bench.problem.errors import InputError, brief, printable
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.variant import Variant

_MOST_COLUMNS_NAMED = 15


def warn(message: str) -> None:
    """Log that a file is read, but is probably not what its author meant."""
    logging.getLogger(__name__).warning("Warning: %s", printable(message))


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Hold back all warnings within the block, as for a file that has been reported on already."""
    callers_level = logging.root.manager.disable
    logging.disable(max(callers_level, logging.WARNING))
    try:
        yield
    finally:
        logging.disable(callers_level)


def some(names: Collection[Any], most: int = 3) -> str:
    """Join the first few names, and count the rest."""
    shown = ", ".join(map(brief, list(names)[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def leave_unused(details: Details, noun: str, names: Iterable[Any], owner: str = "") -> None:
    """Record the `names`, if there are any, as in "the columns cost, age of the nodes"."""
    if distinct := list(dict.fromkeys(names)):
        phrase = f"the {noun if len(distinct) == 1 else noun + 's'} {some(distinct, _MOST_COLUMNS_NAMED)}"
        details.unused.append(f"{phrase} of {owner}" if owner else phrase)


def leave_power_unused(details: Details, what: str, powers: Iterable[float]) -> None:
    """Record active power that is drawn but is no demand here. NaN is a power that could not be worked out."""
    if drawn := [power for power in powers if power != 0]:
        total = "an unknown power" if math.isnan(sum(drawn)) else f"{sum(drawn):g} MW"
        details.unused.append(f"{what} ({len(drawn)}, with {total})")


def report(graph: Graph, place: object) -> None:
    """Say what was not used, and what is odd about the graph. Refuses a table that had no supplies to read."""
    details = graph.details
    unused = "; ".join(details.unused)
    if not graph.supply and "supply" in details.faults:
        raise InputError(f"{details.faults['supply']} Not used: {unused}." if unused else details.faults["supply"])
    if unused:
        warn(f"{place}: not used: {unused}.")
    if lacking := lacking_amount(graph):
        seen = some(details.node_columns, _MOST_COLUMNS_NAMED)
        columns = f" The nodes have these columns or attributes: {seen}." if seen else ""
        warn(f"{place}: no node has a {lacking}, so nothing can be served.{columns}")
    if empty := [details.label(node) for node, capacity in graph.supply.items() if not capacity]:
        warn(
            f"{some(empty)}: a supply of 0 serves nothing and blocks the way, since no region may pass through "
            "another's supply. For a junction, give it a demand of 0 and no supply."
        )


def lacking_amount(graph: Graph) -> str | None:
    """Return "supply" or "demand" if no node has any, and else None."""
    if not graph.total_supply and (graph.total_demand or not graph.supply):
        return "supply"
    return None if graph.total_demand else "demand"


def warn_of_unused(graph: Graph, place: object) -> None:
    """Warn if a graph has limits or priorities, but poses a problem without them."""
    variants = (
        ("limit", graph.variant.line_limits, Variant(line_limits=True)),
        ("priority", graph.variant.priorities, Variant(priorities=True)),
    )
    for role, is_used, variant in variants:
        if role in graph.details.columns and not is_used:
            column = brief(graph.details.columns[role])
            warn(f"{place}: the column {column} is not used. For {variant}, add {variant.options}.")
