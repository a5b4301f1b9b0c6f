"""An analysis as a picture: width against flow, and the network coloured by its distance from the fitted law."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.ticker import LogLocator, NullFormatter

from supplynet.analysis.record import AnalysisRecord
from supplynet.analysis.summary import estimate_in_words
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike
from supplynet.output.canvas import FAINT, INK, LOOP, SOURCE, canvas, key_above, require_target, title_name
from supplynet.output.layout import positions
from supplynet.output.network import add_lines, edge_lines, frame, line_widths, panel_height

# Its middle is grey and not white, since an edge that follows the law must show too.
_THINNER_TO_WIDER = LinearSegmentedColormap.from_list("law", ["#1f5fd0", "#6f9fdc", "#707070", "#e8905c", "#c81e1e"])
_COLOURED_SHARE = 0.95  # of the edges lie within the colours' range
_LEAST_RANGE = 0.05  # of a log radius, so that rounding gets no colour
_MANY_EDGES = 3000  # from which the network gets a larger panel, and the dots are an image
_PANEL = 5.5  # inches
_LARGE_PANEL = 10.0
_SCATTER_PANEL = 4.6
_FEW_DECADES = 1.5  # over which an axis also labels 2 and 5


def _plain_log_axis(axis: Axis, values: Floats) -> None:
    """With plain numbers, since the style switches mathtext off."""
    is_short = np.log10(values.max() / values.min()) < _FEW_DECADES
    axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5) if is_short else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def draw_law(ax: Axes, analysis: AnalysisRecord) -> None:
    """A flow is divided by the root of its edge's unit cost, if those differ, so that the law is one line."""
    shown = np.isfinite(analysis.width_over_law)
    unit_cost = analysis.instance.unit_cost[shown]
    flow = analysis.fitted_flow[shown] / np.sqrt(unit_cost if np.ptp(unit_cost) else 1.0)
    radius = analysis.capacity[shown] ** 0.25
    is_dense = len(flow) > _MANY_EDGES
    size = float(np.clip(6000 / len(flow), 1.5, 20))
    ax.scatter(
        flow, radius, size, INK, alpha=0.2 if is_dense else 0.6, linewidths=0, rasterized=is_dense, label="edges"
    )
    if analysis.murray_exponent is not None:
        ends = [flow.argmin(), flow.argmax()]
        law = (radius / analysis.width_over_law[shown])[ends]
        ax.plot(flow[ends], law, color=LOOP, label=f"flow ∝ radius^{analysis.murray_exponent:.2f}")
    label = "rms flow in the fitted model" + (", raised for damage" if analysis.fit["damage"] else "")
    ax.set(xscale="log", yscale="log", ylabel="radius (capacity^¼)")
    ax.set_xlabel(label + (" / √unit cost" if np.ptp(unit_cost) else ""))
    _plain_log_axis(ax.xaxis, flow)
    _plain_log_axis(ax.yaxis, radius)
    key_above(ax)


def _draw_departures(ax: Axes, analysis: AnalysisRecord, points: Floats) -> None:
    """The widest edges are drawn last, so that the main veins stay whole."""
    instance = analysis.instance
    capacity = analysis.capacity
    lines = edge_lines(instance, points)
    widths = line_widths(instance, np.sqrt(capacity), np.sqrt(capacity.max()))  # so that they follow the radius
    departure = np.log(analysis.width_over_law)
    idle = np.isnan(departure)
    add_lines(ax, lines[idle & (capacity > 0)], colors=FAINT, linewidths=widths[idle & (capacity > 0)])
    order = np.flatnonzero(~idle)[np.argsort(capacity[~idle], kind="stable")]
    most = max(float(np.quantile(np.abs(departure[order]), _COLOURED_SHARE)), _LEAST_RANGE)
    style = {"cmap": _THINNER_TO_WIDER, "norm": Normalize(-most, most)}
    drawn = add_lines(ax, lines[order], array=departure[order], linewidths=widths[order], **style)
    x, y = points[instance.source].T
    ax.scatter(x, y, s=45, marker="s", c=SOURCE, edgecolors="white", zorder=4)
    frame(ax, points)
    bar = ax.figure.colorbar(drawn, ax=ax, location="bottom", extend="both", shrink=0.5, aspect=35, pad=0.01)
    ticks = np.linspace(-most, most, 5).tolist()
    bar.set_ticks(ticks, labels=[f"×{factor:.2f}" for factor in np.exp(ticks)])
    bar.set_label("radius over that of the law: thinner in blue, wider in red")


def _headline(analysis: AnalysisRecord) -> str:
    fit = analysis.fit
    symbols = {"gamma": "γ", "sigma": "σ", "damage": "damage"}
    parts = [
        f"{symbol}: {estimate_in_words(fit[name], fit[f'{name}_interval'])}"
        for name, symbol in symbols.items()
        if name not in fit["held"] or fit[name]
    ]
    return f"{title_name(analysis.instance.name)}: {fit['quality']} fit, r² = {fit['r2']:.2f}\n{'; '.join(parts)}"


def plot_analysis(analysis: AnalysisRecord, path: PathLike | None, ax: Axes | None) -> None:
    require_target(path, ax)
    instance = analysis.instance
    if not np.isfinite(analysis.width_over_law).any():
        raise InputError(f"{instance.name}: no edge has a flow to draw. Run supplynet check on the analysis.")
    if ax is not None:
        draw_law(ax, analysis)
    elif path is not None:
        points = positions(instance)
        width = _LARGE_PANEL if len(instance.tail) > _MANY_EDGES else _PANEL
        height = max(panel_height(points, width) + 1.2, _SCATTER_PANEL)
        across, up = np.ptp(points, axis=0)
        width = float(np.clip(height * across / (up or across), _SCATTER_PANEL, width))  # less for a tall network
        with canvas(path, instance.inputs, width + _SCATTER_PANEL, height) as figure:
            law_ax, network_ax = figure.subplots(1, 2, width_ratios=(_SCATTER_PANEL, width))
            figure.suptitle(_headline(analysis))
            law_ax.set_box_aspect(1)
            draw_law(law_ax, analysis)
            _draw_departures(network_ax, analysis, points)
