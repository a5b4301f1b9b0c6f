"""An analysis as a picture: width against flow, the fit against its baseline, and the network."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import SubFigure
from matplotlib.ticker import LogLocator, NullFormatter

from supplynet.analysis.findings import estimate_in_words, range_in_words
from supplynet.analysis.record import AnalysisRecord, has_wide_range
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike
from supplynet.output.canvas import FAINT, GREY, INK, LOOP, SOURCE, canvas, key_above, require_target, title_name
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
_BASELINE_PANEL = 1.4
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


def _draw_baseline(ax: Axes, fit: dict) -> None:
    shuffles = np.maximum(fit["shuffles"], 0.0)
    ax.hist(shuffles, np.linspace(0, 1, 81).tolist(), color=GREY, label=f"{len(shuffles)} shuffles of the widths")
    ax.axvline(max(fit["r2_shuffled"], 0), color=INK, linestyle=":", linewidth=1, label="their 95th percentile")
    ax.axvline(max(fit["r2"], 0), color=LOOP, linewidth=2, label="measured", clip_on=False)
    ax.set(xlim=(0, 1), yticks=[], xlabel="share of the variance that the law explains, r²")
    ax.spines["left"].set_visible(False)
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
    name = title_name(analysis.instance.name)
    if fit["quality"] == "none":
        return f"{name}: no law is shown, since shuffled widths fit as well"
    parts = {
        symbol: estimate_in_words(fit[parameter], fit[f"{parameter}_interval"])
        for parameter, symbol in {"gamma": "γ", "sigma": "σ", "damage": "damage"}.items()
        if parameter not in fit["held"] or fit[parameter]
    }
    if fit.get("fluctuates") is False:
        parts["σ"] = "none is shown"
    if has_wide_range(fit):
        parts = {"γ": f"not determined, from {range_in_words(fit)}"}
    values = "; ".join(f"{symbol}: {value}" for symbol, value in parts.items())
    return f"{name}: {fit['quality']} fit, r² = {fit['r2']:.2f}\n{values}"


def _draw_fit(figure: SubFigure, analysis: AnalysisRecord, height: float) -> None:
    """Halfway up a tall figure. The file of an earlier release has no baseline."""
    margin = (height - _SCATTER_PANEL - _BASELINE_PANEL) / 2 + 0.01
    rows = figure.add_gridspec(4, 1, height_ratios=(margin, _SCATTER_PANEL - 1, _BASELINE_PANEL / 2, margin))
    draw_law(figure.add_subplot(rows[1]), analysis)
    if analysis.fit.get("shuffles"):
        _draw_baseline(figure.add_subplot(rows[2]), analysis.fit)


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
        height = max(panel_height(points, width) + 1.2, _SCATTER_PANEL + _BASELINE_PANEL)
        across, up = np.ptp(points, axis=0)
        width = float(np.clip(height * across / (up or across), _SCATTER_PANEL, width))  # less for a tall network
        with canvas(path, instance.inputs, width + _SCATTER_PANEL, height) as figure:
            panels = figure.add_gridspec(1, 2, width_ratios=(_SCATTER_PANEL, width))
            figure.suptitle(_headline(analysis))
            _draw_fit(figure.add_subfigure(panels[0]), analysis, height)
            _draw_departures(figure.add_subfigure(panels[1]).subplots(), analysis, points)
