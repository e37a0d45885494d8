"""An answer drawn like the paper's Figure 1: square supplies, round demands, a colour for each region."""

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

from mpgsd_bench.display.figures import STYLE, figure_bytes
from mpgsd_bench.formats.text import check_output, write_file
from mpgsd_bench.networks.answers.scene import ALARM, CROSS, IDLE, TIE, Scene
from mpgsd_bench.problem.errors import InputError, printable
from mpgsd_bench.problem.graph import Graph
from mpgsd_bench.problem.scaling import figure as written

_MOST_NODES = {"png": 3000, "pdf": 3000, "svg": 3000, "html": 100_000}
_VALUES_INSIDE_UP_TO = 40
_ALL_LABELS_UP_TO = 400
_STROKES: dict[str, dict[str, Any]] = {
    "full": {"colors": ALARM, "linewidths": 6.5},
    "plain": {"colors": IDLE, "linewidths": 0.8},
    "tie": {"colors": IDLE, "linewidths": 0.8},
    "out": {"colors": IDLE, "linewidths": 0.8, "linestyles": "dashed"},
    "used": {"linewidths": 2.4},
    "open": {"colors": "black", "linewidths": 1.6, "linestyles": "dotted"},
    "close": {"linewidths": 4.0, "linestyles": [(0, (1.5, 0.7))]},
    "fault": {"colors": ALARM, "linewidths": 1.6, "linestyles": "dashed"},
}


def check_drawable(graph: Graph, path: Path, inputs: Sequence[Path] = ()) -> None:
    """Raise InputError if `path` names no format, can't be written, or can't hold so many nodes."""
    most = _MOST_NODES.get(path.suffix[1:].lower())
    if most is None:
        raise InputError(f"{path} names no picture format. End it in .png, .pdf, .svg or .html.")
    if len(graph.ids) > most:
        cure = "Use a page, FILE.html." if len(graph.ids) <= _MOST_NODES["html"] else "Leave --plot out."
        raise InputError(f"a {path.suffix} drawing holds up to {most:,} nodes, and this graph has more. {cure}")
    check_output(path, inputs)


def draw(scene: Scene, path: Path) -> None:
    """Write a scene as a picture or as a page, by the suffix of `path`."""
    if path.suffix.lower() == ".html":
        from mpgsd_bench.networks.answers.explorer import explorer

        write_file(path, explorer(scene))
    else:
        write_file(path, figure_bytes(picture(scene), path.suffix[1:].lower()))


def picture(scene: Scene) -> Figure:
    """Draw a scene with matplotlib. The figure grows with the number of nodes, and the nodes shrink."""
    count = len(scene.names)
    side = float(np.clip(1.4 * count**0.5, 6.5, 18))
    width, height = np.ptp(scene.at, axis=0) + 1e-9 if count else (1, 1)
    shape = float(np.clip(height / width, 0.55, 1.3))
    values = [written(dot.amount) if dot.amount else "" for dot in scene.dots]
    values_fit_inside = count <= _VALUES_INSIDE_UP_TO and all(len(value) <= 4 for value in values)
    diameter = 22 if values_fit_inside else float(np.clip(190 / max(count, 1) ** 0.5, 3.5, 12))
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):  # saving tells of missing letters
        steps = _steps(scene, int(14 * side))
        figure = Figure(figsize=(side, side * shape + 1 + 0.15 * len(steps)), layout="constrained")
        panel = figure.subplots()
        _add_lines(panel, scene, diameter)
        sizes = _add_nodes(panel, scene, diameter)
        if values_fit_inside:
            _add_values(panel, scene, values)
        panel.set_title(textwrap.fill(scene.title, int(11 * side)))
        figure.supxlabel("\n".join([*steps, *textwrap.wrap(scene.legend, int(14 * side))]), size=9, ma="left")
        panel.margins(0.1 if count < 100 else 0.04)
        panel.set_aspect("equal" if scene.is_map else "auto", adjustable="datalim")
        panel.set_axis_off()
        # Badges and labels are placed in pixels, so the layout is fixed first.
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        badges = _add_badges(panel, scene)
        _add_labels(panel, scene, sizes, values=[] if values_fit_inside else values, labels=badges)
    return figure


def _add_lines(panel: Axes, scene: Scene, diameter: float) -> None:
    thinning = min(1, max(0.55, diameter / 12))
    for kind, style in _STROKES.items():
        strokes = scene.strokes_of(kind)
        if not strokes:
            continue
        ends = scene.at[[(stroke.a, stroke.b) for stroke in strokes]]
        look = {"colors": list(map(scene.colour, strokes)), **style, "linewidths": style["linewidths"] * thinning}
        panel.add_collection(LineCollection(ends, zorder=1, **look))
        x, y = ends.mean(axis=1).T
        if kind == "out":
            panel.scatter(x, y, marker="x", color="black", s=30, zorder=2)
        if kind == "tie":
            panel.scatter(x, y, facecolors="white", edgecolors=TIE, linewidths=1.2, s=30, zorder=2)


def _add_nodes(panel: Axes, scene: Scene, diameter: float) -> Any:
    """Returns each node's size in points."""
    sizes = np.where(np.arange(len(scene.dots)) < scene.supplies, max(1.15 * diameter, 9), diameter)
    sizes[np.array([dot.kind == "junction" for dot in scene.dots], bool)] = min(0.5 * diameter, 6)
    for nodes, marker in ((slice(scene.supplies, None), "o"), (slice(scene.supplies), "s")):
        panel.scatter(
            scene.at[nodes, 0],
            scene.at[nodes, 1],
            s=sizes[nodes] ** 2,
            marker=marker,
            facecolors=scene.faces[nodes],
            edgecolors="#333333",
            linewidths=0.6,
            zorder=3,
        )
    return sizes


def _add_values(panel: Axes, scene: Scene, values: Sequence[str]) -> None:
    """Write each node's value inside it, unless a cross covers it."""
    crossed = {mark.a for mark in scene.marks if mark.badge == CROSS and mark.a == mark.b}
    for node, value in enumerate(values):
        brightness = np.dot(to_rgb(scene.faces[node]), (0.3, 0.59, 0.11))
        ink = "black" if brightness > 0.45 else "white"
        panel.annotate("" if node in crossed else value, scene.at[node], ha="center", va="center", color=ink, size=8)


def _steps(scene: Scene, width: int) -> list[str]:
    """The steps as lines of text, with an empty one after them."""
    steps = [printable(mark.text) for mark in scene.marks if mark.group == "Steps"]
    lines = [line for step in steps for line in textwrap.wrap(step, width, subsequent_indent="    ")]
    return [*lines, ""] if lines else []


def _add_badges(panel: Axes, scene: Scene) -> Any:
    """Mark the faults and number the steps, and return their boxes. One that would cover another moves up."""
    pixels = panel.figure.dpi / 72
    boxes = np.zeros((0, 4))
    for mark in (mark for mark in scene.marks if mark.badge):
        centre = panel.transData.transform(scene.place(mark))
        half = pixels * np.array([4 + 3 * len(mark.badge), 7])
        box = np.concatenate([centre - half, centre + half])
        lift = 0
        while _covers(box + pixels * lift * np.array([0, 1, 0, 1]), boxes):
            lift += 15
        boxes = np.vstack([boxes, box + pixels * lift * np.array([0, 1, 0, 1])])
        ink = ALARM if mark.badge == CROSS else "black"
        style: dict[str, Any] = {"ha": "center", "va": "center", "size": 9, "weight": "bold", "zorder": 5}
        frame = {"facecolor": "white", "edgecolor": ink, "boxstyle": "round,pad=0.2"}
        panel.annotate(
            mark.badge, scene.place(mark), (0, lift), textcoords="offset points", color=ink, bbox=frame, **style
        )
    return boxes


def _covers(box: Any, others: Any) -> bool:
    return bool(((others[:, :2] < box[2:]) & (others[:, 2:] > box[:2])).all(axis=1).any())


def _crossings(box: Any, ends: Any) -> int:
    """How many of the lines between these pairs of `ends` run through a box."""
    centre = (box[:2] + box[2:]) / 2
    half = (box[2:] - box[:2]) / 2
    offset = ends.mean(axis=1) - centre
    reach = (ends[:, 1] - ends[:, 0]) / 2
    is_near = (np.abs(offset) <= half + np.abs(reach)).all(axis=1)
    across = np.abs(offset[:, 0] * reach[:, 1] - offset[:, 1] * reach[:, 0])
    return int((is_near & (across <= np.abs(reach[:, ::-1]) @ half)).sum())


def _add_labels(panel: Axes, scene: Scene, sizes: Any, values: Sequence[str], labels: Any) -> None:
    """Each label goes on the side of its node with the fewest lines, among those where it covers nothing.

    If there is none, it is left out. A supply's label may cover a node, but none of the other `labels`.
    """
    pixels = panel.figure.dpi / 72
    centres = panel.transData.transform(scene.at)
    radii = sizes * pixels / 2
    nodes = np.hstack([centres - radii[:, None], centres + radii[:, None]])
    lines = centres[np.array([stroke[:2] for stroke in scene.strokes], int).reshape(-1, 2)]
    supplies = scene.supplies
    renderer = panel.figure.canvas.get_renderer() if hasattr(panel.figure.canvas, "get_renderer") else None

    most_labels = supplies if len(nodes) > _ALL_LABELS_UP_TO else None
    for node in scene.by_importance()[:most_labels]:
        is_supply = node < supplies
        label = scene.names[node][:28]
        if values and values[node]:
            label += f" ({values[node]})"
        text = panel.annotate(
            label,
            scene.at[node],
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            size=8 if is_supply else 7,
            weight="bold" if is_supply else "normal",
            bbox={"facecolor": "white", "linewidth": 0, "pad": 0.5},
            zorder=4,
        )
        half = np.array(text.get_window_extent(renderer).size) / 2 + pixels
        sides = [(0, -1), (0, 1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)]
        offsets = [np.array(side) * (half + radii[node] + gap * pixels) for gap in (1, 7) for side in sides]
        boxes = [np.concatenate([centres[node] + offset - half, centres[node] + offset + half]) for offset in offsets]
        free = [
            at
            for at, box in enumerate(boxes)
            if not _covers(box, labels) and box[0] > 0 and box[2] < panel.figure.bbox.width
        ]
        clear = [at for at in free if not _covers(boxes[at], nodes)]
        chosen = free if is_supply and not clear else clear
        if chosen:
            _, best = min((_crossings(boxes[at], lines), at) for at in chosen)
            text.xyann = tuple(offsets[best] / pixels)
            labels = np.vstack([labels, boxes[best]])
        else:
            text.remove()
