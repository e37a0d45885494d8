"""An answer as one self-contained page to pan, zoom, search and hover. Bokeh draws it, and the page does the rest."""

from collections import defaultdict
from typing import Any

import numpy as np
from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, Range1d
from bokeh.plotting import figure
from bokeh.resources import Resources
from jinja2 import Environment, PackageLoader

from mpgsd_bench.networks.answers.scene import ALARM, CROSS, IDLE, TIE, Scene
from mpgsd_bench.problem.errors import printable

_MOST_LISTED = 500
"""In each list beside the map, except that of the steps."""
_STROKES: dict[str, dict[str, Any]] = {
    "full": {"line_color": ALARM, "line_width": 8},
    "plain": {"line_color": IDLE, "line_width": 1},
    "tie": {"line_color": IDLE, "line_width": 1},
    "out": {"line_color": IDLE, "line_width": 1, "line_dash": "dashed"},
    "used": {"line_color": "colour", "line_width": 2.5},
    "open": {"line_color": "black", "line_width": 2, "line_dash": "dotted"},
    "close": {"line_color": "colour", "line_width": 5, "line_dash": "dashed"},
    "fault": {"line_color": ALARM, "line_width": 2, "line_dash": "dashed"},
}


def _draw_lines(plot: Any, scene: Scene) -> None:
    for kind, style in _STROKES.items():
        if strokes := scene.strokes_of(kind):
            a = scene.at[[stroke.a for stroke in strokes]]
            b = scene.at[[stroke.b for stroke in strokes]]
            ends = {
                "x0": a[:, 0],
                "y0": a[:, 1],
                "x1": b[:, 0],
                "y1": b[:, 1],
                "colour": list(map(scene.colour, strokes)),
            }
            plot.segment("x0", "y0", "x1", "y1", source=ColumnDataSource(ends, name=kind), **style)
            if kind == "out":
                plot.scatter(*((a + b) / 2).T, marker="x", color="black", size=9)
            if kind == "tie":
                plot.scatter(*((a + b) / 2).T, fill_color="white", line_color=TIE, line_width=2, size=8)


def _draw_nodes(plot: Any, scene: Scene, order: list[int]) -> None:
    dots = [scene.dots[number] for number in order]
    diameter = float(np.clip(300 / max(len(dots), 1) ** 0.5, 4, 14))
    sizes = {"supply": diameter + 4, "load": diameter, "junction": diameter / 2}
    nodes = {
        "x": scene.at[order, 0],
        "y": scene.at[order, 1],
        "label": [scene.names[number] for number in order],
        "id": [printable(dot.id) for dot in dots],
        "facts": [printable(", ".join(dot.facts)) for dot in dots],
        "colour": [scene.faces[number] for number in order],
        "marker": ["square" if dot.kind == "supply" else "circle" for dot in dots],
        "size": np.array([sizes[dot.kind] for dot in dots]),
    }
    source = ColumnDataSource(nodes, name="nodes")
    plot.scatter(
        "x", "y", source=source, marker="marker", size="size", fill_color="colour", line_color="#333333", line_width=0.6
    )


def _draw_texts(plot: Any) -> None:
    """The page fills these, since what fits depends on the view. Their white ground hides the lines below.

    A leader joins a text to its place, where that would be in doubt.
    """
    ground = {"background_fill_color": "white", "text_baseline": "middle", "text_align": "center"}
    columns = ("x", "y", "text", "right", "down", "ink")
    labels = ColumnDataSource({column: [] for column in columns}, name="labels")
    badges = ColumnDataSource({column: [] for column in columns}, name="badges")
    shared = {
        "x": "x",
        "y": "y",
        "text": "text",
        "x_offset": "right",
        "y_offset": "down",
        "text_color": "ink",
        **ground,
    }
    leaders = ColumnDataSource({"x0": [], "y0": [], "x1": [], "y1": []}, name="leaders")
    plot.segment("x0", "y0", "x1", "y1", source=leaders, line_color="#111111")
    plot.text(source=labels, text_font_size="12px", padding=1, **shared)
    frame = {"border_line_color": "ink", "border_radius": 4, "padding": (2, 4)}
    plot.text(source=badges, text_font_size="13px", text_font_style="bold", **frame, **shared)
    found = ColumnDataSource({"x": [], "y": []}, name="found")
    plot.scatter("x", "y", source=found, size=34, fill_color=None, line_color="#0072B2", line_width=3)


def explorer(scene: Scene) -> str:
    """Render a scene as the text of an HTML page, which holds Bokeh's script and needs no network."""
    plot: Any = figure(tools=[], toolbar_location=None, sizing_mode="stretch_both", name="plot")
    plot.update(x_range=Range1d(0, 1), y_range=Range1d(0, 1), outline_line_color=None, min_border=0)
    plot.axis.visible = False
    plot.grid.visible = False
    order = scene.by_importance()
    _draw_lines(plot, scene)
    _draw_nodes(plot, scene, order)
    _draw_texts(plot)
    row = {dot: at for at, dot in enumerate(order)}
    lines = []
    for stroke in scene.strokes:
        facts = printable(", ".join(stroke.facts))
        aliases = list(map(printable, stroke.aliases))
        lines.append([row[stroke.a], row[stroke.b], printable(stroke.name), facts, aliases])
    badges = []
    groups = defaultdict(list)
    for mark in scene.marks:
        groups[mark.group].append((printable(mark.text), *scene.place(mark), row[mark.a], row[mark.b]))
        if mark.badge:
            badges.append([*scene.place(mark), mark.badge, ALARM if mark.badge == CROSS else "black"])
    library = Resources(mode="inline", components=["bokeh"]).render_js()
    environment = Environment(loader=PackageLoader(__package__, "."), autoescape=True)
    environment.policies["json.dumps_kwargs"] = {}  # Bokeh needs its keys in their order, not sorted
    return environment.get_template("explorer.html").render(
        scene=scene,
        landmarks=len(scene.landmarks()),
        library=library,
        item=json_item(plot),
        lines=lines,
        badges=badges,
        groups=groups,
        most=_MOST_LISTED,
    )
