"""A partition drawn like the paper's Figure 1: square supplies, round demands, a colour for each region."""

import colorsys
from pathlib import Path
from typing import Any

import matplotlib
import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy.linalg import eigh
from scipy.sparse.csgraph import shortest_path

from mpgsd_bench.campaign.record import Run
from mpgsd_bench.formats.text import write_file
from mpgsd_bench.problem.errors import InputError, printable
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.reports.figures import COLOURS, STYLE, figure_bytes
from mpgsd_bench.reports.solution import outcome

MOST_NODES = 3000
_LABELS_UP_TO = 150
_FORMATS = ("png", "pdf", "svg")


def check_drawable(graph: Graph, path: Path) -> None:
    if path.suffix[1:].lower() not in _FORMATS:
        raise InputError(f"{path} names no picture format. End it in .png, .pdf or .svg.")
    if len(graph.ids) > MOST_NODES:
        raise InputError(f"--plot draws up to {MOST_NODES:,} nodes, and this graph has more. Leave it out.")


def draw(graph: Graph, run: Run, path: Path) -> None:
    count, owner = len(graph.ids), {supply: supply for supply in range(graph.supplies)}
    for supply, region in (run.partition or {}).items():
        owner |= {graph.position[str(node)]: graph.position[supply] for node in region}
    faces = [_colour(owner[node]) if node in owner else (1.0, 1.0, 1.0) for node in range(count)]
    at, side = _layout(graph), float(np.clip(1.3 * count**0.5, 6.5, 20))
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(side, side), layout="constrained")
        panel = figure.subplots()
        inside = [owner.get(a, -1) == owner.get(b, -2) for a, b in graph.links.tolist()]
        colours = [faces[a] if within else (0.75,) * 3 for a, within in zip(graph.links[:, 0], inside, strict=True)]
        panel.add_collection(
            LineCollection(at[graph.links], colors=colours, linewidths=[0.8 + 1.8 * w for w in inside], zorder=1)
        )
        area = 480 if count <= _LABELS_UP_TO else 70_000 / count
        for nodes, marker in ((slice(graph.supplies, None), "o"), (slice(graph.supplies), "s")):
            panel.scatter(
                at[nodes, 0],
                at[nodes, 1],
                s=area * (1.3 if marker == "s" else 1),
                marker=marker,
                facecolors=faces[nodes],
                edgecolors="#333333",
                linewidths=0.7,
            )
        for node in range(count if count <= _LABELS_UP_TO else 0):
            ink = "black" if np.dot(faces[node], (0.3, 0.59, 0.11)) > 0.45 else "white"
            panel.annotate(str(graph.values[node]), at[node], ha="center", va="center", color=ink, size=8)
            panel.annotate(
                printable(graph.ids[node])[:24],
                at[node],
                (0, -15),
                textcoords="offset points",
                ha="center",
                va="top",
                size=7,
                bbox={"facecolor": "white", "linewidth": 0, "pad": 0.6, "alpha": 0.85},
            )
        panel.set_title(printable(f"Served {run.objective} of {graph.total_demand}. {outcome(run)}"), wrap=True)
        figure.supxlabel("Squares are supplies, circles are demands, and white nodes are unserved.", size=9)
        panel.margins(0.08)
        panel.set_axis_off()
    write_file(path, figure_bytes(figure, path.suffix[1:].lower()))


def _colour(region: int) -> tuple[float, float, float]:
    if region < len(COLOURS) - 1:  # the last is black
        return to_rgb(COLOURS[(region + 2) % (len(COLOURS) - 1)])
    return colorsys.hls_to_rgb(region * 0.618034 % 1, (0.45, 0.6, 0.75)[region % 3], 0.65)


def _layout(graph: Graph) -> Any:
    """Positions whose distances follow those in the graph. Separate parts count as a little apart."""
    count = len(graph.ids)
    if count < 3:
        return np.array([[0.0, 0.0], [1.0, 0.0]])[:count]
    network = nx.empty_graph(count)
    network.add_edges_from(graph.links.tolist())
    steps = shortest_path(nx.to_scipy_sparse_array(network), unweighted=True)
    steps[np.isinf(steps)] = steps[np.isfinite(steps)].max() / 2 + 2
    # Classical scaling gives the outline, and springs then part the nodes that it puts in one place.
    squares = steps**2 - (steps**2).mean(axis=0)
    _, outline = eigh(squares.mean(axis=1, keepdims=True) - squares, subset_by_index=(count - 2, count - 1))
    outline = outline / np.abs(outline).max() + np.random.default_rng(0).normal(0, 0.01, (count, 2))
    start = dict(enumerate(outline))
    if count <= 400:
        placed = nx.kamada_kawai_layout(network, {a: dict(enumerate(row)) for a, row in enumerate(steps)}, start)
    else:
        placed = nx.spring_layout(network, pos=start, iterations=20, seed=0)
    return np.array([placed[node] for node in range(count)])
