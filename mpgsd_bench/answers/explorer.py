"""An answer as one self-contained page to pan, zoom, search and hover. Bokeh draws it."""

from typing import Any

import numpy as np
from bokeh.embed import json_item
from bokeh.models import ColumnDataSource, HoverTool, Range1d
from bokeh.plotting import figure
from bokeh.resources import Resources
from jinja2 import Environment, PackageLoader

from mpgsd_bench.answers.scene import ALARM, Scene
from mpgsd_bench.problem.errors import printable

_STROKES: dict[str, dict[str, Any]] = {
    "plain": {"line_color": "#bbbbbb", "line_width": 1},
    "out": {"line_color": "#bbbbbb", "line_width": 1, "line_dash": "dashed"},
    "used": {"line_color": "colour", "line_width": 2},
    "open": {"line_color": "black", "line_width": 2, "line_dash": "dotted"},
    "close": {"line_color": "colour", "line_width": 5, "line_dash": "dashed"},
    "full": {"line_color": ALARM, "line_width": 5},
}


def _nodes(scene: Scene, at: Any) -> dict[str, Any]:
    graph, order = scene.graph, scene.by_importance
    unit = f" {printable(graph.details.unit)}" if graph.details.unit else ""
    return {
        "x": at[order, 0],
        "y": at[order, 1],
        "label": [scene.names[n] for n in order],
        "id": [printable(graph.ids[n]) for n in order],
        "amount": [f"{'supply' if n < graph.supplies else 'demand'} {scene.values[n]}{unit}" for n in order],
        "supplier": [scene.names[scene.owner[n]] if scene.owner[n] >= 0 else "unserved" for n in order],
        "colour": [scene.faces[n] for n in order],
        "marker": ["square" if n < graph.supplies else "circle" for n in order],
    }


def explorer(scene: Scene) -> str:
    at = (scene.at - scene.at.min(axis=0)) / (np.ptp(scene.at, axis=0).max() or 1) if len(scene.at) else scene.at
    plot: Any = figure(tools=[], toolbar_location=None, sizing_mode="stretch_both", name="plot")
    plot.update(x_range=Range1d(0, 1), y_range=Range1d(0, 1), outline_line_color=None, min_border=0)
    plot.axis.visible = plot.grid.visible = False
    for kind, style in _STROKES.items():
        if own := [stroke for stroke in scene.strokes if stroke.kind == kind]:
            a, b = at[[stroke.a for stroke in own]], at[[stroke.b for stroke in own]]
            ends = {
                "x0": a[:, 0],
                "y0": a[:, 1],
                "x1": b[:, 0],
                "y1": b[:, 1],
                "colour": [stroke.colour for stroke in own],
            }
            plot.segment("x0", "y0", "x1", "y1", source=ColumnDataSource(ends), **style)
            if kind == "out":
                plot.scatter(*((a + b) / 2).T, marker="x", color="black", size=9)
    nodes = _nodes(scene, at)
    diameter = float(np.clip(300 / max(len(at), 1) ** 0.5, 4, 14))
    nodes["size"] = np.where(np.arange(len(at)) < scene.graph.supplies, diameter + 4, diameter)
    source = ColumnDataSource(nodes, name="nodes")
    dots = plot.scatter(
        "x", "y", source=source, marker="marker", size="size", fill_color="colour", line_color="#333333", line_width=0.6
    )
    plot.scatter(
        "x",
        "y",
        source=ColumnDataSource({"x": [], "y": []}, name="found"),
        size=26,
        fill_color=None,
        line_color=ALARM,
        line_width=3,
    )
    labels = ColumnDataSource({"x": [], "y": [], "text": []}, name="labels")
    plot.text(
        "x", "y", "text", source=labels, x_offset=9, text_baseline="middle", text_font_size="12px", text_color="#111111"
    )
    plot.add_tools(
        HoverTool(
            renderers=[dots],
            tooltips=[("Node", "@label"), ("Id", "@id"), ("Has", "@amount"), ("Supplier", "@supplier")],
        )
    )
    library = Resources(mode="inline", components=["bokeh"]).render_js()
    environment = Environment(loader=PackageLoader(__package__, "."), autoescape=True)
    environment.policies["json.dumps_kwargs"] = {}  # Bokeh needs its keys in their order, not sorted
    return environment.get_template("explorer.html").render(scene=scene, library=library, item=json_item(plot))
