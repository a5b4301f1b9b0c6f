"""A design as one offline web page, drawn by Plotly."""

import html

import numpy as np
import plotly.graph_objects as go

from supplynet.instances.files import PathLike, write_text
from supplynet.instances.model import Floats
from supplynet.plots.canvas import FAINT, INK, SOURCE
from supplynet.plots.design import edge_lines, full_width, headline, layer_widths, layers, middles, scale_bar, views
from supplynet.plots.layout import positions
from supplynet.records.design import Design
from supplynet.writers.reports import printable

_BREAK = np.full((1, 2), np.nan)
_WIDTH_CLASSES = 12  # a Plotly line has one width


def _text(value: str) -> str:
    """Plotly reads tags and entities in labels."""
    return html.escape(printable(value), quote=False)


def _lines(lines: Floats, colour: str, width: float, name: str, listed: bool) -> go.Scatter:
    x, y = np.vstack([np.empty((0, 2)), *(part for line in lines for part in (line, _BREAK))]).T
    style = {"color": colour, "width": width}
    return go.Scatter(
        x=x, y=y, mode="lines", line=style, hoverinfo="skip", name=name, legendgroup=name, showlegend=listed
    )


def _view(result: Design, capacity: Floats, lines: Floats, largest: float) -> list[go.Scatter]:
    traces = [_lines(lines[capacity == 0], FAINT, 0.7, "not built", True)]
    for layer in layers(result.instance, capacity):
        widths = 1.5 * layer_widths(result.instance, layer, largest)
        step = widths.max() / _WIDTH_CLASSES
        classes = np.ceil(widths / step)
        for i, size in enumerate(np.unique(classes[layer.edges])):
            traces.append(_lines(lines[layer.edges & (classes == size)], layer.colour, size * step, layer.name, i == 0))
    return traces


def _markers(result: Design, points: Floats, lines: Floats) -> list[go.Scatter]:
    """Nodes, and an unseen point in the middle of each edge, all with their values on hover."""
    instance, before, ids = (result.instance, result.instance.built, [_text(name) for name in result.instance.ids])
    large = len(lines) > 10_000
    scatter = go.Scattergl if large else go.Scatter
    edges = np.flatnonzero(result.capacity > 0) if large else np.arange(len(lines))
    edge_text = [
        f"{ids[instance.tail[e]]} – {ids[instance.head[e]]}<br>capacity {result.capacity[e]:.4g}"
        + (f"<br>edge {_text(instance.edge_ids[e])}" if instance.edge_ids else "")
        + ("" if before is None else f" (as built {before[e]:.4g})")
        + (f"<br>added {result.added[e]:.4g}" if result.added is not None and result.added[e] else "")
        + f"<br>rms flow {result.rms_flow[e]:.4g}<br>length {instance.length[e]:.4g}"
        for e in edges
    ]
    node_text = np.array([f"{name}<br>mean demand {d:.4g}" for name, d in zip(ids, instance.mean_demand, strict=True)])
    source_text = [f"{ids[v]}<br>source" for v in np.flatnonzero(instance.source)]
    return [
        scatter(
            x=at[:, 0],
            y=at[:, 1],
            mode="markers",
            marker=style,
            text=list(text),
            hoverinfo="text",
            name=name,
            showlegend=name == "source",
        )
        for at, text, style, name in (
            (middles(lines[edges]), edge_text, {"opacity": 0, "color": INK}, "edges"),
            (
                points[~instance.source],
                node_text[~instance.source],
                {"size": 5 if len(points) < 400 else 2, "color": INK},
                "nodes",
            ),
            (points[instance.source], source_text, {"size": 12, "symbol": "square", "color": SOURCE}, "source"),
        )
    ]


def write_page(result: Design, path: PathLike) -> None:
    points, shown = positions(result.instance), views(result)
    lines, largest = edge_lines(result.instance, points), full_width(result)
    groups = {name: _view(result, capacity, lines, largest) for name, (capacity, _) in shown.items()}
    markers = _markers(result, points, lines)
    if result.instance.map_scale:
        bar, label = scale_bar(np.vstack(list(lines)))
        style = {"mode": "lines+text", "textposition": "middle right", "line_color": "black", "hoverinfo": "skip"}
        markers.append(go.Scatter(x=bar[:, 0], y=bar[:, 1], text=["", f" {label}"], showlegend=False, **style))
    owner = [name for name, traces in groups.items() for _ in traces]
    figure = go.Figure([trace for traces in groups.values() for trace in traces] + markers)
    for trace, name in zip(figure.data, owner, strict=False):
        trace.visible = name == "Designed"
    top = "<br>".join(map(_text, headline(result).split("\n")))
    titles = {name: f"{top}<br>{name}: {text}" for name, (_, text) in shown.items()}
    buttons = [
        {
            "label": name,
            "method": "update",
            "args": [{"visible": [o == name for o in owner] + [True] * len(markers)}, {"title.text": title}],
        }
        for name, title in titles.items()
    ]
    switch = {"type": "buttons", "buttons": buttons, "active": len(buttons) - 1, "x": 0, "y": 1, "xanchor": "left"}
    figure.update_layout(
        template="plotly_white",
        title={"text": titles["Designed"], "font": {"size": 14}, "y": 0.97, "yanchor": "top"},
        xaxis={"visible": False},
        yaxis={"visible": False, "scaleanchor": "x"},
        dragmode="pan",
        hovermode="closest",
        updatemenus=[switch] if len(buttons) > 1 else [],
    )
    config = {
        "scrollZoom": True,
        "displaylogo": False,
        "modeBarButtonsToRemove": ["sendChartToCloud", "lasso2d", "select2d"],
    }
    plot = figure.to_html(full_html=False, include_plotlyjs=True, div_id="design", config=config, default_height="96vh")
    title = _text(result.instance.name)
    write_text(
        path,
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title></head>'
        f"<body>{plot}</body></html>\n",
    )
