"""A design as one offline web page, drawn by Plotly."""

import html
from collections.abc import Iterable
from typing import Any

import numpy as np
import plotly.graph_objects as go

from supplynet.design.plots.picture import DESIGNED, Drawing
from supplynet.instances.arrays import Floats
from supplynet.instances.files import PathLike, write_text
from supplynet.output.canvas import FAINT, INK, SOURCE
from supplynet.output.network import FEW_NODES, middles, scale_bar
from supplynet.output.text import printable

_BREAK = np.full((1, 2), np.nan)  # between two lines of one trace
_WIDTH_CLASSES = 12  # a Plotly line has one width
_PIXELS_PER_POINT = 1.5
_MANY_EDGES = 10_000  # from which markers need WebGL, and only built edges get one
_MARGIN = 0.1  # of the built network's extent, which leaves room for the scale
_CONFIG = {
    "scrollZoom": True,
    "displaylogo": False,
    "modeBarButtonsToRemove": ["sendChartToCloud", "lasso2d", "select2d"],
}


def _text(value: str) -> str:
    """Plotly reads tags and entities in labels."""
    return html.escape(printable(value), quote=False)


def _lines(lines: Floats, colour: str, width: float, name: str, listed: bool) -> go.Scatter:
    x, y = np.vstack([np.empty((0, 2)), *(part for line in lines for part in (line, _BREAK))]).T
    style = {"color": colour, "width": width}
    return go.Scatter(
        x=x, y=y, mode="lines", line=style, hoverinfo="skip", name=name, legendgroup=name, showlegend=listed
    )


def _edge_traces(drawing: Drawing, capacity: Floats) -> list[go.Scatter]:
    lines = drawing.lines
    traces = [_lines(lines[capacity == 0], FAINT, 0.7, "not built", listed=True)]
    for group in drawing.groups(capacity):
        widths = _PIXELS_PER_POINT * group.widths
        step = widths.max() / _WIDTH_CLASSES
        classes = np.ceil(widths / step)
        for i, size in enumerate(np.unique(classes[group.edges])):
            chosen = lines[group.edges & (classes == size)]
            traces.append(
                _lines(chosen, group.colour, size * step, _text(group.name.replace("\n", " ")), listed=i == 0)
            )
    return traces


def _edge_label(drawing: Drawing, edge: int) -> str:
    instance = drawing.instance
    parts = [" – ".join(instance.ends(edge))]
    if instance.edge_ids:
        parts.append(f"edge {instance.edge_ids[edge]}")
    parts += drawing.edge_details(edge)
    parts += [f"rms flow {drawing.result.rms_flow[edge]:.4g}", f"length {instance.length[edge]:.4g}"]
    return "<br>".join(map(_text, parts))


def _marker_traces(drawing: Drawing) -> list[go.Scatter]:
    """Nodes, and an unseen point in the middle of each edge, all with their values on hover; and a map's scale."""
    instance = drawing.instance
    points = drawing.points
    lines = drawing.lines
    ids = [_text(name) for name in instance.ids]
    is_large = len(lines) > _MANY_EDGES

    def markers(name: str, at: Floats, labels: Iterable[str], style: dict[str, Any]) -> go.Scatter:
        scatter = go.Scattergl if is_large else go.Scatter
        hover = {"text": list(labels), "hoverinfo": "text"}
        return scatter(
            x=at[:, 0], y=at[:, 1], mode="markers", marker=style, name=name, showlegend=name == "source", **hover
        )

    edges = np.flatnonzero(drawing.result.capacity > 0) if is_large else np.arange(len(lines))
    sinks = np.flatnonzero(~instance.source)
    sources = np.flatnonzero(instance.source)
    demand = instance.mean_demand
    sink_style = {"size": 5 if len(points) < FEW_NODES else 2, "color": INK}
    source_style = {"size": 12, "symbol": "square", "color": SOURCE}
    traces = [
        markers(
            "edges",
            middles(lines[edges]),
            (_edge_label(drawing, e) for e in edges.tolist()),
            {"opacity": 0, "color": INK},
        ),
        markers("nodes", points[sinks], (f"{ids[v]}<br>mean demand {demand[v]:.4g}" for v in sinks), sink_style),
        markers("source", points[sources], (f"{ids[v]}<br>source" for v in sources), source_style),
    ]
    if instance.map_scale:
        in_focus = drawing.lines_in_focus()
        bar, label = scale_bar(lines if in_focus is None else in_focus)
        style = {"mode": "lines+text", "textposition": "middle right", "line_color": "black", "hoverinfo": "skip"}
        traces.append(go.Scatter(x=bar[:, 0], y=bar[:, 1], text=["", f" {label}"], showlegend=False, **style))
    return traces


def _switch(titles: dict[str, str], view_of_trace: list[str | None]) -> list[dict]:
    """The buttons that show one view or another, if there are two. A trace of no view is always shown."""
    buttons = []
    for name, title in titles.items():
        visible = [view in (name, None) for view in view_of_trace]
        buttons.append({"label": name, "method": "update", "args": [{"visible": visible}, {"title.text": title}]})
    menu = {"type": "buttons", "buttons": buttons, "active": len(buttons) - 1, "x": 0, "y": 1, "xanchor": "left"}
    return [menu] if len(buttons) > 1 else []


def _ranges(drawing: Drawing) -> list:
    """Of x and of y, if the page opens on a part of the network. None shows everything."""
    in_focus = drawing.lines_in_focus()
    if in_focus is None:
        return [None, None]
    shown = np.vstack(list(in_focus))
    margin = _MARGIN * np.ptp(shown, axis=0).max()
    return np.column_stack([shown.min(axis=0) - margin, shown.max(axis=0) + margin]).tolist()


def _figure(drawing: Drawing) -> go.Figure:
    top = "<br>".join(map(_text, drawing.headline().split("\n")))
    titles = {}
    traces = []
    view_of_trace: list[str | None] = []
    for name, view in drawing.views().items():
        titles[name] = f"{top}<br>{name}: {_text(view.caption)}"
        for trace in _edge_traces(drawing, view.capacity):
            trace.visible = name == DESIGNED
            traces.append(trace)
            view_of_trace.append(name)
    markers = _marker_traces(drawing)
    view_of_trace += [None] * len(markers)
    across, up = _ranges(drawing)
    return go.Figure(traces + markers).update_layout(
        template="plotly_white",
        title={"text": titles[DESIGNED], "font": {"size": 14}, "y": 0.97, "yanchor": "top"},
        xaxis={"visible": False, "range": across},
        yaxis={"visible": False, "range": up, "scaleanchor": "x"},
        dragmode="pan",
        hovermode="closest",
        updatemenus=_switch(titles, view_of_trace),
    )


def write_page(drawing: Drawing, path: PathLike) -> None:
    figure = _figure(drawing)
    plot = figure.to_html(
        full_html=False, include_plotlyjs=True, div_id="design", config=_CONFIG, default_height="96vh"
    )
    head = f'<head><meta charset="utf-8"><title>{_text(drawing.instance.name)}</title></head>'
    write_text(path, f'<!DOCTYPE html>\n<html lang="en">{head}<body>{plot}</body></html>\n')
