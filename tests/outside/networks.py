"""Seeded small networks as files, with their optima by exhaustive search."""

import json
import random
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

from tests.support import exhaustive_optimum, tree_optimum, write

OPTIONS = {"plain": [], "limits": ["--line-limits"], "both": ["--line-limits", "--priorities"]}


def mesh(seed, variant="plain"):
    """A tree with more edges, whose supplies fall short. Every third has decimals. It uses nothing of the package."""
    rng = random.Random(f"outside {seed} {variant}")
    unit = Decimal("0.1") if seed % 3 == 0 else 1
    supply = {f"S{n}": rng.randint(40, 90) * unit for n in range(2)}
    demand = {f"d{n}": rng.randint(8, 39) * unit for n in range(rng.randint(8, 10) if variant == "plain" else 5)}
    ids = [*supply, *demand]
    pairs = {(rng.randrange(n), n) for n in range(1, len(ids))}
    while len(pairs) < len(ids) + 1:
        pairs.add(tuple(sorted(rng.sample(range(len(ids)), 2))))
    limits = {(ids[a], ids[b]): rng.randint(20, 90) * unit for a, b in sorted(pairs)}
    return SimpleNamespace(
        supply=supply,
        demand=demand,
        ids=ids,
        edges=list(limits),
        priority={node: rng.choice([1, 2, 5]) for node in demand},
        limit=lambda a, b: limits.get((a, b)) or limits[b, a],
        neighbours=lambda node: [other for edge in limits if node in edge for other in edge if other != node],
    )


def optimum(network, variant):
    return float(exhaustive_optimum(network) if variant == "plain" else tree_optimum(network, True, variant == "both"))


def _as_tables(network, folder):
    nodes = [f"{node},{value},," for node, value in network.supply.items()]
    nodes += [f"{node},,{value},{network.priority[node]}" for node, value in network.demand.items()]
    edges = [f"{a},{b},{network.limit(a, b)}" for a, b in network.edges]
    write(f"{folder}/nodes.csv", "\n".join(["id,supply,demand,priority", *nodes]))
    write(f"{folder}/edges.csv", "\n".join(["from,to,limit", *edges]))
    return Path(folder)


def _as_json(network, stem):
    document = {
        "supplyVertices": [{"id": node, "value": value} for node, value in network.supply.items()],
        "demandVertices": [{"id": n, "value": v, "priority": network.priority[n]} for n, v in network.demand.items()],
        "adjacencies": [{"source": a, "targets": [b], "limits": [network.limit(a, b)]} for a, b in network.edges],
    }
    return write(f"{stem}.json", json.dumps(document, default=float))


def saved(seeds, variant="plain"):
    """Writes the networks into graphs/, as tables and as JSON in turn. Returns each path with its optimum."""
    found = {}
    for seed in seeds:
        network = mesh(seed, variant)
        found[(_as_json if seed % 2 else _as_tables)(network, f"graphs/g{seed:02}")] = optimum(network, variant)
    return found
