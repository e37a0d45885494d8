"""The limits that keep a huge or malformed file from using up the machine."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import MAX_EDGES, MAX_NODES, check_count

T = TypeVar("T")
MAX_NESTING = 32


def check_depth(depth: int) -> None:
    """Raise InputError if brackets or tags are nested deeper than MAX_NESTING."""
    if depth > MAX_NESTING:
        raise InputError(f"is nested deeper than the limit of {MAX_NESTING} levels. Flatten it.")


def limited_nodes(rows: Iterable[T]) -> Iterator[T]:
    """Pass on the rows of a table of nodes, and raise InputError once there are too many."""
    for count, row in enumerate(rows, 1):
        check_count(count, MAX_NODES, "nodes")
        yield row


def limited_edges(rows: Iterable[T]) -> Iterator[T]:
    """Pass on the rows of a table of edges, and raise InputError once there are too many.

    A file may list each edge in both directions.
    """
    for count, row in enumerate(rows, 1):
        check_count(count // 2, MAX_EDGES, "edges")
        yield row
