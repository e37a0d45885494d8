"""The instance of the problem: an undirected graph whose nodes each offer or need an amount.

Users see a `Graph` by ids and in their own unit. The methods and the verifier see the same graph by positions, as
arrays of whole numbers, so that all their arithmetic is exact.
"""

import contextlib
import copy
import hashlib
import json
import math
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import chain, count
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mpgsd_bench.problem.details import Details, Line
from mpgsd_bench.problem.errors import InputError, brief
from mpgsd_bench.problem.scaling import MAX_VALUE, Exact, Rounded, as_written, exact, remembered, scaled, unscaled
from mpgsd_bench.problem.variant import PLAIN, Variant

NodeId: TypeAlias = Hashable
Ints: TypeAlias = NDArray[np.int64]

MAX_NODES = 200_000
MAX_EDGES = 1_000_000
_MAX_WORTH = 2**57
_FIRST_PICKLED = ("supplies", "ids", "values", "links")
_LATER_PICKLED = {
    "decimals": 0,
    "variant": PLAIN,
    "given_priority": None,
    "_given_limits": None,
    "_vast": {},
    "rounded": {},
}
"""The attributes that an earlier release's pickle may lack, each with the value that it then gets."""


class _Objective(NamedTuple):
    weights: list[int]
    """By node, what serving it adds."""
    priorities: list[int]
    """By demand node, as whole numbers. Empty where they don't count."""
    decimals: int
    """By how many the priorities were shifted."""


class Graph:
    """An immutable MPGSD instance. Self-loops and repeated edges are dropped.

    Ids that read alike, such as 7 and "7", are one node. Values come back as ints if all are whole, and else as floats.

    Args:
        supply: The capacity of each supply node, by id. A value may be an int, a float or a Decimal, from 0 to 10^12.
        demand: The demand of each demand node, by id.
        edges: Pairs of ids. By default there are none.
        priority: For the variant with priorities, `{id: priority}`. A demand node that is left out has 1.
        limit: For the variant with line limits, `{(a, b): limit}`. An edge that is left out has no limit.

    Raises:
        InputError: If a value is out of range, a node is declared twice, an edge, priority or limit names what is not
            in the graph, or there are more than 200,000 nodes or 1,000,000 edges.
    """

    # Inside the package a node is its position in `ids`: the `supplies` supply nodes first, each kind in the order of
    # its ids. So the order of a file changes neither the digest nor any model. `values` are whole numbers: the user's,
    # shifted by `decimals`. A graph poses the plain problem until `posing`.

    def __init__(
        self,
        supply: Mapping[Any, Any],
        demand: Mapping[Any, Any],
        edges: Iterable[tuple[Any, Any]] = (),
        *,
        priority: Mapping[Any, Any] | None = None,
        limit: Mapping[tuple[Any, Any], Any] | None = None,
    ) -> None:
        check_count(len(supply) + len(demand), MAX_NODES, "nodes")
        self.supplies = len(supply)
        self.variant = PLAIN
        self.decimals = 0
        self.ids: tuple[NodeId, ...] = (*_in_order(supply), *_in_order(demand))
        if len(self.position) < len(self.ids):
            twice = next(node for at, node in enumerate(self.ids) if self.position[str(node)] != at)
            raise InputError(f"node {brief(twice)} is declared twice. Give each node its own id.")
        self._vast: dict[int, int] = {}
        """The capacities that `values` has at the limit. Each is above the total demand, so that changes nothing."""
        self.rounded: dict[NodeId, Fraction] = {}
        """The values that were given with more digits than `values` has, as they were written."""
        given = {**supply, **demand}
        self.values: Ints = self._values([given[node] for node in self.ids])
        self.links: Ints = self._links(list(edges))
        self.given_priority = None if priority is None else self._priorities(priority)
        self._given_limits = None if limit is None else self._limits(limit)

    def _values(self, given: list[Any]) -> Ints:
        """Return the values as whole numbers. Where some have decimals, set `decimals`, `_vast` and `rounded` too."""
        amounts = [
            value if type(value) is int and 0 <= value <= MAX_VALUE else remembered(value, f"node {brief(node)}")
            for node, value in zip(self.ids, given, strict=True)
        ]
        has_decimals = {Decimal, Rounded} & set(map(type, amounts))
        if not has_decimals:
            return np.array(amounts, dtype=np.int64)
        supply = amounts[: self.supplies]
        demand = amounts[self.supplies :]
        largest_load = min(max(supply, default=0), sum(demand))
        largest = max(max(demand, default=0), largest_load)
        whole, self.decimals = scaled(amounts, largest, "supplies and demands")
        self._vast = {node: value for node, value in enumerate(whole) if value > MAX_VALUE}
        self.rounded = dict(self._changed_by_rounding(amounts, whole))
        return np.array([min(value, MAX_VALUE) for value in whole], dtype=np.int64)

    def _changed_by_rounding(self, amounts: list[Exact], whole: list[int]) -> Iterator[tuple[NodeId, Fraction]]:
        for node, amount, kept in zip(self.ids, amounts, whole, strict=True):
            may_differ = isinstance(amount, Rounded) or amount * self.denominator != kept  # Fractions are slow.
            if may_differ and as_written(amount) * self.denominator != kept:
                yield node, as_written(amount)

    def _priorities(self, given: Mapping[Any, Any]) -> dict[Any, Exact]:
        if unknown := [node for node in given if self.position.get(str(node), -1) < self.supplies]:
            raise InputError(f"{brief(unknown[0])} has a priority but is not a demand node. Leave it out.")
        priorities = {}
        for node, priority in given.items():
            own_id = self.ids[self.position[str(node)]]
            priorities[own_id] = exact(priority, f"the priority of {brief(node)}")
        return priorities

    def _limits(self, given: Mapping[tuple[Any, Any], Any]) -> dict[tuple[int, int], float]:
        """Return the finite limits by the positions of their ends, the lower first. Parallel lines add up."""
        limits: dict[tuple[int, int], float] = {}
        linked = set(map(tuple, self.links.tolist()))
        for ends, value in given.items():
            at = sorted(self.position.get(str(end), -1) for end in ends) if isinstance(ends, tuple) else []
            if tuple(at) not in linked:
                raise InputError(f"{brief(ends)} has a limit but is not an edge. Write each as (a, b).")
            if value is None:
                value = math.inf
            elif not (isinstance(value, float) and value >= 0):
                value = float(exact(value, f"the limit of {brief(ends)}"))
            low, high = at
            limits[low, high] = limits.get((low, high), 0) + value
        return {ends: value for ends, value in limits.items() if value < math.inf}

    def _links(self, edges: list[tuple[Any, Any]]) -> Ints:
        """Return each edge once, as a row of two positions with the lower first. The rows are sorted."""
        try:
            ends = self._positions([node for a, b in edges for node in (a, b)])
        except KeyError as unknown:
            a, b = next(edge for edge in edges if unknown.args[0] in map(str, edge))
            raise InputError(
                f"edge {brief(a)}-{brief(b)} names node {brief(unknown.args[0])}, which is not declared. "
                "Declare the node or remove the edge."
            ) from None
        except (TypeError, ValueError):
            raise InputError("an edge is not a pair of ids. Write each one as (a, b).") from None
        low = np.minimum(ends[::2], ends[1::2])
        high = np.maximum(ends[::2], ends[1::2])
        # Each edge that is no self-loop becomes one number, so that sorting brings the repeats together.
        codes = np.sort((low * len(self.ids) + high)[low != high])
        codes = codes[np.diff(codes, prepend=-1) != 0]
        check_count(len(codes), MAX_EDGES, "edges")
        return np.stack(np.divmod(codes, max(len(self.ids), 1)), axis=1)

    def _positions(self, nodes: list[Any]) -> Ints:
        """Return the position of each id. Raises KeyError with the text of an id that is unknown."""
        if {*map(type, nodes), *map(type, self.ids)} == {int}:  # These need not be made into text, which is slow.
            with contextlib.suppress(KeyError):
                position = dict(zip(self.ids, count()))
                return np.fromiter(map(position.__getitem__, nodes), np.int64, len(nodes))
        return np.array([self.position[str(node)] for node in nodes], np.int64)

    def amount(self, whole: int) -> float:
        """Convert a sum of `values` to the user's unit."""
        return unscaled(whole, self.denominator)

    @cached_property
    def denominator(self) -> int:
        """How many of `values` make one of the user's unit."""
        return 10**self.decimals

    @cached_property
    def as_written(self) -> "Graph":
        """The graph for a checker: this one, or a twin with every digit if some values were rounded.

        The twin's arrays hold Python's integers, which have no limit. So it is not for methods, and has no digest.
        """
        if not self.rounded:
            return self
        amounts = self.fractions()
        twin = copy.copy(self)
        twin.details = self.details
        twin.rounded = {}
        twin._vast = {}
        twin.denominator = math.lcm(*(amount.denominator for amount in amounts))
        twin.values = np.array([int(amount * twin.denominator) for amount in amounts], dtype=object)
        return twin

    def fractions(self) -> list[Fraction]:
        """Return each node's value as it was written, by position."""
        kept = (self._vast.get(node, value) for node, value in enumerate(self.values.tolist()))
        return [
            self.rounded[node] if node in self.rounded else Fraction(value, self.denominator)
            for node, value in zip(self.ids, kept, strict=True)
        ]

    @cached_property
    def details(self) -> Details:
        """What the graph's file says beside the problem itself. It is empty for a graph that was made in Python."""
        return Details()

    @cached_property
    def supply(self) -> Mapping[Any, float]:
        """The capacity of each supply node, by id."""
        values = [self._vast.get(node, value) for node, value in enumerate(self.values[: self.supplies].tolist())]
        return MappingProxyType(dict(zip(self.ids, map(self.amount, values), strict=False)))

    @cached_property
    def demand(self) -> Mapping[Any, float]:
        """The demand of each demand node, by id."""
        values = self.values[self.supplies :].tolist()
        amounts = map(self.amount, values) if self.denominator > 1 else values
        return MappingProxyType(dict(zip(self.ids[self.supplies :], amounts, strict=True)))

    @cached_property
    def priority(self) -> Mapping[Any, float]:
        """The priority of each demand node, by id. It is 1 where none was given."""
        priorities: dict[Any, float] = dict.fromkeys(self.ids[self.supplies :], 1)
        for node, given in (self.given_priority or {}).items():
            priorities[node] = given if isinstance(given, int) else float(given)
        return MappingProxyType(priorities)

    def limit(self, a: NodeId, b: NodeId) -> float:
        """Return the most that the edge between two nodes may carry. It is infinite where no limit was given."""
        low, high = sorted((self.position[str(a)], self.position[str(b)]))
        return (self._given_limits or {}).get((low, high), math.inf)

    @property
    def has_limits(self) -> bool:
        """Whether the graph was given line limits. They count only in the variant with line limits."""
        return self._given_limits is not None

    def lines(self) -> Iterator[Line]:
        """Iterate over the edges as the file has them, which is without those from a bus to its own supply."""
        if self.details.lines or self.details.buses:
            return iter(self.details.lines)
        limits = (self.limit(a, b) for a, b in self.edges)
        return (
            Line(*ends, limit if limit < math.inf else None) for ends, limit in zip(self.edges, limits, strict=True)
        )

    def posing(self, variant: Variant) -> "Graph":
        """Return the same graph as an instance of a variant. Raises InputError if it has no data for that one."""
        if variant.line_limits:
            self._require("limit", is_given=self.has_limits, data="line limits", holders="edges")
        if variant.priorities:
            has_priorities = self.given_priority is not None
            self._require("priority", is_given=has_priorities, data="priorities", holders="demand nodes")
        if variant == self.variant:
            return self
        posed = copy.copy(self)
        posed.variant = variant
        posed.details = self.details
        if sum(posed._objective.weights) > _MAX_WORTH:
            raise InputError("priorities times demands have too many digits to be summed exactly. Round them.")
        return posed

    def _require(self, column: str, is_given: bool, data: str, holders: str) -> None:
        if column in self.details.faults:
            raise InputError(self.details.faults[column])
        if not is_given:
            raise InputError(f"the graph has no {data}. Add a column or attribute `{column}` to its {holders}.")

    @cached_property
    def _objective(self) -> _Objective:
        demands = self.values[self.supplies :].tolist()
        if not self.variant.priorities:
            return _Objective(weights=[0] * self.supplies + demands, priorities=[], decimals=0)
        given = [(self.given_priority or {}).get(node, 1) for node in self.ids[self.supplies :]]
        priorities, decimals = scaled(given, max(given, default=0), "priorities")
        weights = [priority * demand for priority, demand in zip(priorities, demands, strict=True)]
        return _Objective([0] * self.supplies + weights, priorities, decimals)

    @cached_property
    def weights(self) -> Ints:
        """What serving each node adds to the objective: its whole demand, times its priority if that counts."""
        return np.array(self._objective.weights, dtype=self.values.dtype)

    def worth(self, whole: int) -> float:
        """Convert a sum of `weights` to the objective in the user's unit."""
        priority_decimals = self._objective.decimals if self.variant.priorities else 0
        return unscaled(whole, self.denominator * 10**priority_decimals)

    @cached_property
    def limits(self) -> Ints:
        """The most that each row of `links` may carry, in the unit of `values`. No limit is the total demand."""
        given = (self._given_limits or {}) if self.variant.line_limits else {}
        most = self.total_demand
        if not given:
            return np.full(len(self.links), most, dtype=self.values.dtype)
        # Loads are whole, so rounding down loses nothing. 12 digits leave out the noise of a float.
        shifted = (Decimal(f"{given.get((a, b), 1e30):.12e}") * self.denominator for a, b in self.links.tolist())
        return np.array([min(int(limit), most) for limit in shifted], dtype=self.values.dtype)

    @cached_property
    def whole(self) -> "Graph":
        """The graph for a method: every figure is a whole number, and it has only the data that the variant uses."""
        if not self.decimals and self.given_priority is None and self._given_limits is None:
            return self
        twin = copy.copy(self)
        twin.decimals = 0
        twin._vast = {}
        twin.rounded = {}
        twin.given_priority = None
        twin._given_limits = None
        if self.variant.priorities:
            twin.given_priority = dict(zip(self.ids[self.supplies :], self._objective.priorities, strict=True))
        if self.variant.line_limits:
            pairs = zip(self.links.tolist(), self.limits.tolist(), strict=True)
            twin._given_limits = {(a, b): limit for (a, b), limit in pairs if (a, b) in (self._given_limits or {})}
        return twin

    @cached_property
    def edges(self) -> tuple[tuple[Any, Any], ...]:
        """Each edge once, as a pair of ids."""
        return tuple((self.ids[a], self.ids[b]) for a, b in self.links.tolist())

    def neighbours(self, node: NodeId) -> list[Any]:
        """Return a new list of the ids of the nodes that share an edge with `node`."""
        return [self.ids[other] for other in self.adjacent[self.position[str(node)]]]

    @cached_property
    def position(self) -> dict[str, int]:
        """Each node's position in `ids`, by its id as text."""
        return dict(zip(map(str, self.ids), count()))

    @cached_property
    def adjacent(self) -> list[list[int]]:
        """The positions of each node's neighbours, by position."""
        lists: list[list[int]] = [[] for _ in self.ids]
        for a, b in self.links.tolist():
            lists[a].append(b)
            lists[b].append(a)
        return lists

    @cached_property
    def is_forest(self) -> bool:
        """Whether the graph has no cycle. It has none if each connected part has one edge less than it has nodes."""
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
        """A digest of the graph's content and variant. Stored runs depend on it, so it must never change."""
        scales: list[Any] = [self.decimals, self._vast] if self.decimals else []
        if any(self.variant):
            scales += [str(self.variant), self._objective.decimals]
        head = json.dumps([self.supplies, list(self.position), *scales]).encode()
        body = self.values.astype("<i8").tobytes() + self.links.astype("<i8").tobytes()
        if any(self.variant):
            body += self.weights.astype("<i8").tobytes() + self.limits.astype("<i8").tobytes()
        return hashlib.sha256(head + body).hexdigest()[:32]

    @property
    def total_supply(self) -> int:
        """The sum of all capacities, in the unit of `values`."""
        return int(self.values[: self.supplies].sum()) + sum(value - MAX_VALUE for value in self._vast.values())

    @property
    def total_demand(self) -> int:
        """The sum of all demands, in the unit of `values`."""
        return int(self.values[self.supplies :].sum())

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*_FIRST_PICKLED, *_LATER_PICKLED)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ |= _LATER_PICKLED | state

    def __repr__(self) -> str:
        demands = len(self.ids) - self.supplies
        return f"<Graph: {self.supplies} supply nodes, {demands} demand nodes, {len(self.links)} edges>"


def check_count(number: int, limit: int, what: str) -> None:
    """Raise InputError if a graph has more than `limit` of something. `what` names it in the plural."""
    if number > limit:
        raise InputError(f"the graph has more than the limit of {limit:,} {what}. Split it into parts.")


def _in_order(nodes: Collection[Any]) -> list[NodeId]:
    """Sort ids: numbers by value, whether or not they are written as text, and then the others alphabetically."""
    if set(map(type, nodes)) == {int} and min(nodes) >= 0:
        return sorted(nodes)
    return sorted(nodes, key=_sort_key)


def _sort_key(node: Any) -> tuple[float, str]:
    text = str(node)
    digits = len(text) if text.isdigit() else math.inf
    return digits, text
