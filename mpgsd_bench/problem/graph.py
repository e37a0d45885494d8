"""An undirected graph whose nodes each offer or need a whole amount."""

import hashlib
import json
import math
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from itertools import chain
from numbers import Integral
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mpgsd_bench.problem.errors import InputError, brief

NodeId: TypeAlias = Hashable
Ints: TypeAlias = NDArray[np.int64]

MAX_NODES = 200_000
MAX_EDGES = 1_000_000
MAX_VALUE = 10**12


class Graph:
    """An immutable MPGSD instance. Self-loops and repeated edges are dropped.

    Public: `supply`, `demand`, `edges` and `neighbours`. Inside the package a node is its position in
    `ids`: the `supplies` supply nodes first, each kind in the order of its ids. So the order of a file
    changes neither the digest nor any model. Ids that read alike, such as 7 and "7", are one node.
    """

    def __init__(
        self, supply: Mapping[Any, int], demand: Mapping[Any, int], edges: Iterable[tuple[Any, Any]] = ()
    ) -> None:
        check_count(len(supply) + len(demand), MAX_NODES, "nodes")
        self.supplies = len(supply)
        self.ids: tuple[NodeId, ...] = (*_in_order(supply), *_in_order(demand))
        if len(self.position) < len(self.ids):
            twice = next(n for i, n in enumerate(self.ids) if self.position[str(n)] != i)
            raise InputError(f"node {brief(twice)} is declared twice. Give each node its own id.")
        amounts = {**supply, **demand}
        self.values: Ints = np.array([_checked(node, amounts[node]) for node in self.ids], dtype=np.int64)
        self.links: Ints = self._links(list(edges))

    def _links(self, edges: list[tuple[Any, Any]]) -> Ints:
        """Each edge once, as a sorted row of two positions."""
        position = self.position
        try:
            ends = np.array([position[str(node)] for a, b in edges for node in (a, b)], dtype=np.int64)
        except KeyError as unknown:
            a, b = next(edge for edge in edges if unknown.args[0] in map(str, edge))
            raise InputError(
                f"edge {brief(a)}-{brief(b)} names node {brief(unknown.args[0])}, which is not declared. "
                "Declare the node or remove the edge."
            ) from None
        except (TypeError, ValueError):
            raise InputError("an edge is not a pair of ids. Write each one as (a, b).") from None
        low, high = np.minimum(ends[::2], ends[1::2]), np.maximum(ends[::2], ends[1::2])
        codes = np.sort((low * len(self.ids) + high)[low != high])
        codes = codes[np.diff(codes, prepend=-1) != 0]
        check_count(len(codes), MAX_EDGES, "edges")
        return np.stack(np.divmod(codes, max(len(self.ids), 1)), axis=1)

    @cached_property
    def supply(self) -> Mapping[Any, int]:
        """The capacity of each supply node, by id."""
        count = self.supplies
        return MappingProxyType(dict(zip(self.ids[:count], self.values[:count].tolist(), strict=True)))

    @cached_property
    def demand(self) -> Mapping[Any, int]:
        """The demand of each demand node, by id."""
        count = self.supplies
        return MappingProxyType(dict(zip(self.ids[count:], self.values[count:].tolist(), strict=True)))

    @cached_property
    def edges(self) -> tuple[tuple[Any, Any], ...]:
        """Each edge once, as a pair of ids."""
        return tuple((self.ids[a], self.ids[b]) for a, b in self.links.tolist())

    def neighbours(self, node: NodeId) -> list[Any]:
        """The ids of the nodes that share an edge with `node`."""
        return [self.ids[other] for other in self.adjacent[self.position[str(node)]]]

    @cached_property
    def position(self) -> dict[str, int]:
        return {str(node): i for i, node in enumerate(self.ids)}

    @cached_property
    def adjacent(self) -> list[list[int]]:
        lists: list[list[int]] = [[] for _ in self.ids]
        for a, b in self.links.tolist():
            lists[a].append(b)
            lists[b].append(a)
        return lists

    @cached_property
    def is_forest(self) -> bool:
        unseen = set(range(len(self.ids)))
        trees = 0
        while unseen:
            trees += 1
            front = {unseen.pop()}
            while front:
                front = unseen.intersection(chain.from_iterable(self.adjacent[node] for node in front))
                unseen -= front
        return len(self.links) == len(self.ids) - trees

    @cached_property
    def digest(self) -> str:
        """Names the graph's content. Stored runs depend on it, so it must never change."""
        head = json.dumps([self.supplies, list(self.position)]).encode()
        body = self.values.astype("<i8").tobytes() + self.links.astype("<i8").tobytes()
        return hashlib.sha256(head + body).hexdigest()[:32]

    @property
    def total_supply(self) -> int:
        return int(self.values[: self.supplies].sum())

    @property
    def total_demand(self) -> int:
        return int(self.values[self.supplies :].sum())

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("supplies", "ids", "values", "links")}

    def __repr__(self) -> str:
        demands = len(self.ids) - self.supplies
        return f"<Graph: {self.supplies} supply nodes, {demands} demand nodes, {len(self.links)} edges>"


def check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"the graph has more than the limit of {limit:,} {what}. Split it into parts.")


def _in_order(nodes: Iterable[NodeId]) -> list[NodeId]:
    """Numbers by value, whether or not they are written as text, and then other ids alphabetically."""
    return sorted(nodes, key=lambda node: (len(text) if (text := str(node)).isdigit() else math.inf, text))


def _checked(node: NodeId, value: Any) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is not int and (isinstance(value, bool) or not isinstance(value, Integral)):
        raise InputError(f"node {brief(node)} has the value {brief(repr(value))}. Use a whole number.")
    amount = int(value)
    if amount < 0:
        raise InputError(f"node {brief(node)} has a negative value. Use a whole number from 0 up.")
    if amount > MAX_VALUE:
        raise InputError(f"node {brief(node)} has a value above the limit of 10^12. Use a larger unit.")
    return amount
