"""Where to draw each node: where the file says, or else so that no two regions overlap.

Without coordinates, each region is laid out by itself inside a disc. The discs are then placed like the nodes of a
smaller graph, pushed apart, and turned so that the lines between them are short.
"""

import math
from collections import defaultdict, deque
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree

from mpgsd_bench.problem.graph import Graph

Points = Any
_WHOLE_UP_TO = 40
"""A graph this small is laid out in one piece."""
_COMPASS = np.array([(math.cos(turn * math.pi / 6), math.sin(turn * math.pi / 6)) for turn in range(1, 13)])
_RELAXED_UP_TO = 700
"""Distances between all pairs are kept for no more nodes or regions than this."""
_MOST_NEAR_DISCS = 200
"""Regions with more neighbours than this on average are packed in rows, to keep time and memory linear."""


def layout(graph: Graph, owner: list[int]) -> tuple[Points, bool]:
    """Return a point for each node, and whether the file's coordinates were used.

    `owner` has for each node the position of its supply, or -1.
    """
    known = {node: graph.details.places[name] for node, name in enumerate(graph.ids) if name in graph.details.places}
    without_place = sum(node not in known for node in range(graph.supplies, len(graph.ids)))
    if len(set(known.values())) > 1 and len(known) >= without_place:
        return _from_file(graph, known), True
    if len(graph.ids) <= _WHOLE_UP_TO:
        return _relaxed(len(graph.ids), graph.links, np.ones(len(graph.links))), False
    return _by_regions(graph, owner), False


def _by_regions(graph: Graph, owner: list[int]) -> Points:
    cluster, parent, order = _clusters(graph, owner)
    members = [np.array(nodes) for nodes in _grouped(order, cluster)]
    at = np.zeros((len(graph.ids), 2))
    local = np.zeros(len(graph.ids), int)  # Each node's number within its cluster.
    is_inner = cluster[graph.links[:, 0]] == cluster[graph.links[:, 1]]
    inner = graph.links[is_inner]
    inner_links = _grouped(list(range(len(inner))), cluster[inner[:, 0]], len(members))
    for nodes, links in zip(members, inner_links, strict=True):
        local[nodes] = np.arange(len(nodes))
        points = _radial(local[parent[nodes]])
        if 2 < len(nodes) <= _RELAXED_UP_TO:
            points = _relaxed(len(nodes), local[inner[links]], np.ones(len(links)), start=points)
        points -= (points.max(axis=0) + points.min(axis=0)) / 2
        at[nodes] = points * min(1, 0.8 * math.sqrt(len(nodes)) / max(np.hypot(*points.T).max(), 1e-9))
    radius = np.array([np.hypot(*at[nodes].T).max() + 0.6 for nodes in members])
    crossing = graph.links[~is_inner]
    pairs = np.unique(np.sort(cluster[crossing], axis=1), axis=0)
    centres = _parted(_relaxed(len(members), pairs, radius[pairs].sum(axis=1)), radius)
    return _turned(at, cluster, centres, crossing) + centres[cluster]


def _grouped(items: list[int], labels: Any, count: int | None = None) -> list[list[int]]:
    groups: list[list[int]] = [[] for _ in range(count or labels.max() + 1)]
    for item in items:
        groups[labels[item]].append(item)
    return groups


def _from_file(graph: Graph, known: dict[int, tuple[float, float]]) -> Points:
    """A node with no place, such as the supply at a bus, goes on the clearest side of a neighbour."""
    at = np.zeros((len(graph.ids), 2))
    at[list(known)] = list(known.values())
    given = at[list(known)]
    low = given.min(axis=0)
    span = np.ptp(given, axis=0)
    in_degrees = (np.abs(given) <= (180, 85)).all() and span.max() < 40 and (given.round(3) != given).any()
    at = (at - low) / span.max() * (math.cos(math.radians(given[:, 1].mean())) if in_degrees else 1, 1)
    step = min(0.1, 0.35 / math.sqrt(len(known)))
    _part_twins(graph, at, known, step)
    placed = set(known)
    queue = deque(known)
    for start in range(len(graph.ids)):
        while queue:
            node = queue.popleft()
            waiting = [other for other in graph.adjacent[node] if other not in placed]
            if not waiting:
                continue
            crowding = _crowding(at[[other for other in graph.adjacent[node] if other in placed]] - at[node])
            for other in waiting:
                side = _COMPASS[crowding.argmin()]
                at[other] = at[node] + step * side
                crowding = np.maximum(crowding, _COMPASS @ side)
                placed.add(other)
                queue.append(other)
        if start not in placed:
            at[start] = start / len(at), -0.1
            placed.add(start)
            queue.append(start)
    return at


def _part_twins(graph: Graph, at: Points, known: dict[int, tuple[float, float]], step: float) -> None:
    """Nodes that share a place, as the two buses of a transformer often do, go on the clearest sides of the first."""
    sharing = defaultdict(list)
    for node, place in known.items():
        sharing[place].append(node)
    for place, (first, *twins) in sharing.items():
        if not twins:
            continue
        around = [
            other for node in (first, *twins) for other in graph.adjacent[node] if known.get(other, place) != place
        ]
        crowding = _crowding(at[around] - at[first])
        for count, twin in enumerate(twins):
            ring, turn = divmod(count, len(_COMPASS))
            side = _COMPASS[turn if ring else crowding.argmin()]
            at[twin] = at[first] + (1 + ring) * step * side
            crowding = np.maximum(crowding, _COMPASS @ side)


def _crowding(offsets: Points) -> Any:
    """For each side of the compass, the cosine of its angle to the nearest of the `offsets`."""
    directions = offsets / np.maximum(np.hypot(*offsets.T), 1e-9)[:, None]
    return (_COMPASS @ directions.T).max(axis=1, initial=-1)


def _clusters(graph: Graph, owner: list[int]) -> tuple[Any, Any, list[int]]:
    """Each region with the unserved nodes nearest to it, as a tree.

    Returns each node's cluster, each node's parent, and an order of the nodes with parents first.
    """
    cluster = np.full(len(owner), -1)
    parent = np.arange(len(owner))
    order = list(range(graph.supplies))
    cluster[order] = order

    def spread(start: int, *, within_regions: bool) -> None:
        while start < len(order):
            node = order[start]
            start += 1
            for other in graph.adjacent[node]:
                if cluster[other] < 0 and (not within_regions or owner[other] == owner[node]):
                    cluster[other] = cluster[node]
                    parent[other] = node
                    order.append(other)

    spread(0, within_regions=True)
    spread(0, within_regions=False)
    clusters = graph.supplies
    for node in range(len(owner)):
        if cluster[node] < 0:
            cluster[node] = clusters
            clusters += 1
            order.append(node)
            spread(len(order) - 1, within_regions=False)
    return cluster, parent, order


def _radial(parent: Any) -> Points:
    """A tree around node 0, in which each subtree has a wedge by its size."""
    size = np.ones(len(parent))
    depth = np.zeros(len(parent))
    for node in range(len(parent) - 1, 0, -1):
        size[parent[node]] += size[node]
    start = np.zeros(len(parent))
    used = np.zeros(len(parent))
    for node in range(1, len(parent)):
        above = parent[node]
        start[node] = start[above] + used[above]
        depth[node] = depth[above] + 1
        used[above] += size[node]
    angle = 2 * np.pi * (start + size / 2) / len(parent)
    return np.stack([depth * np.cos(angle), depth * np.sin(angle)], axis=1)


def _relaxed(count: int, links: Any, lengths: Any, start: Points = None) -> Points:
    """Points whose distances follow those in a graph, by stress majorisation.

    Separate parts count as a little apart.
    """
    noise = np.random.default_rng(0).normal(0, 0.05, (count, 2))
    if count < 2:
        return noise
    matrix = coo_array(
        (lengths, (links[:, 0].astype(np.int32), links[:, 1].astype(np.int32))), shape=(count, count)
    ).tocsr()
    pivots = np.arange(count) if count <= _RELAXED_UP_TO else np.linspace(0, count - 1, 50).astype(int)
    steps = shortest_path(matrix, directed=False, indices=pivots)
    steps[np.isinf(steps)] = steps[np.isfinite(steps)].max() / 2 + 2 * lengths.max(initial=1)
    if start is None:  # classical scaling gives the outline
        squares = steps**2 - (steps**2).mean(axis=0)
        start = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)[2][:2].T
        start *= steps.max() / max(np.ptp(start), 1e-9)
    at = start + noise
    if len(pivots) < count:
        return at
    weights = np.where(steps > 0, 1 / np.maximum(steps, 1e-9) ** 2, 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / count)
    for _ in range(60):
        pull = weights * steps / np.maximum(np.hypot(*(at.T[:, :, None] - at.T[:, None])), 1e-9)
        at = inverse @ (pull.sum(axis=1, keepdims=True) * at - pull @ at)
    return at


def _parted(centres: Points, radius: Any) -> Points:
    """Push overlapping discs apart, and spread them all out if that is not enough."""
    reach = 2 * np.quantile(radius, 0.98)
    tree = KDTree(centres)
    sample = centres[:: 1 + len(centres) // 200]
    if tree.query_ball_point(sample, reach, return_length=True).mean() > _MOST_NEAR_DISCS:
        return _packed(centres, radius)
    for attempt in range(1, 600):
        pairs = KDTree(centres).query_pairs(reach, output_type="ndarray")
        large = np.flatnonzero(radius > np.quantile(radius, 0.98))[:50]
        everyone = np.stack([np.repeat(large, len(radius)), np.tile(np.arange(len(radius)), len(large))], axis=1)
        a, b = np.concatenate([pairs, everyone[everyone[:, 0] != everyone[:, 1]]]).T
        apart = centres[a] - centres[b]
        distance = np.maximum(np.hypot(*apart.T), 1e-9)
        overlap = np.maximum(radius[a] + radius[b] - distance, 0)
        if overlap.max(initial=0) < 0.3:
            break
        push = apart * (0.5 * overlap / distance)[:, None]
        np.add.at(centres, a, push)
        np.add.at(centres, b, -push)
        if attempt % 8 == 0:
            centres *= 1.03
    return centres


def _packed(centres: Points, radius: Any) -> Points:
    """Discs in rows that fill a square, in the order of their centres from bottom to top and from left to right.

    The discs around a hub all start at one point, and pushing them apart would take every pair of them.
    """
    side = max(2 * math.sqrt((radius**2).sum()), 2 * radius.max())
    upwards = np.argsort(centres[:, 1], kind="stable")
    row_of = np.cumsum(2 * radius[upwards]) // side
    packed = np.zeros_like(centres)
    bottom = 0.0
    for row in np.split(upwards, np.flatnonzero(np.diff(row_of)) + 1):
        across = row[np.argsort(centres[row, 0], kind="stable")]
        packed[across, 0] = np.cumsum(2 * radius[across]) - radius[across]
        packed[across, 1] = bottom + radius[across].max()
        bottom += 2 * radius[across].max()
    return packed


def _turned(at: Points, cluster: Any, centres: Points, crossing: Any) -> Points:
    """Turn each cluster, or its mirror image, so that its lines to the others are short."""
    ends, others = np.concatenate([crossing, crossing[:, ::-1]]).T
    points = at @ (1, 1j)
    hubs = centres @ (1, 1j)
    toward = hubs[cluster[others]] - hubs[cluster[ends]]
    fits = np.zeros((2, len(hubs)), complex)
    for fit, own in zip(fits, (points, points.conj()), strict=True):
        np.add.at(fit, cluster[ends], toward / np.maximum(np.abs(toward), 1e-9) * own[ends].conj())
    mirrored = np.abs(fits[1]) > np.abs(fits[0])
    turn = np.exp(1j * np.angle(np.where(mirrored, fits[1], fits[0])))
    points = np.where(mirrored[cluster], points.conj(), points) * turn[cluster]
    return np.stack([points.real, points.imag], axis=1)
