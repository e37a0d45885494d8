"""A partition drawn like the paper's Figure 1: square supplies, round demands, a colour for each region."""

import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from mpgsd_bench.answers.scene import ALARM, Scene
from mpgsd_bench.display.figures import STYLE, figure_bytes
from mpgsd_bench.formats.text import check_output, write_file
from mpgsd_bench.problem.errors import InputError
from mpgsd_bench.problem.graph import Graph

_MOST_NODES = {"png": 3000, "pdf": 3000, "svg": 3000, "html": 100_000}
_VALUES_INSIDE_UP_TO = 40
_ALL_LABELS_UP_TO = 400
_STROKES: dict[str, dict[str, Any]] = {
    "plain": {"colors": "#bbbbbb", "linewidths": 0.8},
    "out": {"colors": "#bbbbbb", "linewidths": 0.8, "linestyles": "dashed"},
    "used": {"linewidths": 2.4},
    "open": {"colors": "black", "linewidths": 1.6, "linestyles": "dotted"},
    "close": {"linewidths": 4.0, "linestyles": [(0, (1.5, 0.7))]},
    "full": {"colors": ALARM, "linewidths": 4.5},
}


def check_drawable(graph: Graph, path: Path, inputs: Sequence[Path] = ()) -> None:
    most = _MOST_NODES.get(path.suffix[1:].lower())
    if most is None:
        raise InputError(f"{path} names no picture format. End it in .png, .pdf, .svg or .html.")
    if len(graph.ids) > most:
        cure = "Use a page, FILE.html." if len(graph.ids) <= _MOST_NODES["html"] else "Leave --plot out."
        raise InputError(f"a {path.suffix} drawing holds up to {most:,} nodes, and this graph has more. {cure}")
    check_output(path, inputs)


def draw(scene: Scene, path: Path) -> None:
    if path.suffix.lower() == ".html":
        from mpgsd_bench.answers.explorer import explorer

        write_file(path, explorer(scene))
    else:
        write_file(path, figure_bytes(picture(scene), path.suffix[1:].lower()))


def picture(scene: Scene) -> Figure:
    at, count, supplies = scene.at, len(scene.names), scene.graph.supplies
    side = float(np.clip(1.4 * count**0.5, 6.5, 18))
    width, height = np.ptp(at, axis=0) + 1e-9 if count else (1, 1)
    shape = float(np.clip(height / width, 0.55, 1.3))
    inside = count <= _VALUES_INSIDE_UP_TO and all(len(value) <= 4 for value in scene.values)
    diameter = 22 if inside else float(np.clip(190 / max(count, 1) ** 0.5, 3.5, 12))
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):  # saving tells of missing letters
        figure = Figure(figsize=(side, side * shape + 1), layout="constrained")
        panel = figure.subplots()
        for kind, style in _STROKES.items():
            if own := [stroke for stroke in scene.strokes if stroke.kind == kind]:
                ends = at[[stroke[:2] for stroke in own]]
                thinned = {"linewidths": style["linewidths"] * min(1, max(0.55, diameter / 12))}
                panel.add_collection(
                    LineCollection(ends, zorder=1, **{"colors": [s.colour for s in own], **style, **thinned})
                )
                if kind == "out":
                    panel.scatter(
                        ends[..., 0].mean(axis=1), ends[..., 1].mean(axis=1), marker="x", color="black", s=30, zorder=2
                    )
        sizes = np.where(np.arange(count) < supplies, max(1.15 * diameter, 9), diameter)
        for nodes, marker in ((slice(supplies, None), "o"), (slice(supplies), "s")):
            panel.scatter(
                at[nodes, 0],
                at[nodes, 1],
                s=sizes[nodes] ** 2,
                marker=marker,
                facecolors=scene.faces[nodes],
                edgecolors="#333333",
                linewidths=0.6,
                zorder=3,
            )
        for node in range(count if inside else 0):
            ink = "black" if np.dot(to_rgb(scene.faces[node]), (0.3, 0.59, 0.11)) > 0.45 else "white"
            panel.annotate(scene.values[node], at[node], ha="center", va="center", color=ink, size=8)
        panel.set_title(textwrap.fill(scene.title, int(11 * side)))
        figure.supxlabel(textwrap.fill(scene.legend, int(14 * side)), size=9)
        panel.margins(0.1 if count < 100 else 0.04)
        panel.set_aspect("equal" if scene.is_map else "auto", adjustable="datalim")
        panel.set_axis_off()
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        _add_labels(panel, scene, sizes, with_values=not inside)
    return figure


def _add_labels(panel: Axes, scene: Scene, sizes: Any, *, with_values: bool) -> None:
    """Each label goes on the first side of its node where it covers nothing, or is left out.

    A supply's label may cover a node, but no other label.
    """
    pixels = panel.figure.dpi / 72
    centres, radii = panel.transData.transform(scene.at), sizes * pixels / 2
    nodes = np.hstack([centres - radii[:, None], centres + radii[:, None]])
    labels, supplies = np.zeros((0, 4)), scene.graph.supplies
    renderer = panel.figure.canvas.get_renderer() if hasattr(panel.figure.canvas, "get_renderer") else None

    def covers(box: Any, others: Any) -> bool:
        return bool(((others[:, :2] < box[2:]) & (others[:, 2:] > box[:2])).all(axis=1).any())

    for node in scene.by_importance[: supplies if len(nodes) > _ALL_LABELS_UP_TO else None]:
        is_supply, label = node < supplies, scene.names[node][:28]
        if with_values and scene.values[node] != "0":
            label += f" ({scene.values[node]})"
        text = panel.annotate(
            label,
            scene.at[node],
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            size=8 if is_supply else 7,
            weight="bold" if is_supply else "normal",
            bbox={"facecolor": "white", "linewidth": 0, "pad": 0.5, "alpha": 0.8},
            zorder=4,
        )
        half = np.array(text.get_window_extent(renderer).size) / 2 + pixels
        sides = [(0, -1), (0, 1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)]
        offsets = [np.array(side) * (half + radii[node] + pixels) for side in sides]
        boxes = [np.concatenate([centres[node] + offset - half, centres[node] + offset + half]) for offset in offsets]
        free = [
            at
            for at, box in enumerate(boxes)
            if not covers(box, labels) and box[0] > 0 and box[2] < panel.figure.bbox.width
        ]
        clear = [at for at in free if not covers(boxes[at], nodes)]
        chosen = free if is_supply and not clear else clear
        if chosen:
            text.xyann = tuple(offsets[chosen[0]] / pixels)
            labels = np.vstack([labels, boxes[chosen[0]]])
        else:
            text.remove()
