"""Several specimens as a picture, with a row for each."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from supplynet.analysis.record import AnalysisRecord, has_wide_range
from supplynet.analysis.specimens.rows import Outcome, name_of
from supplynet.instances.files import PathLike
from supplynet.instances.inputs import Inputs
from supplynet.output.canvas import FAINT, INK, LOOP, canvas, key_above, require_target, title_name

_ROW = 0.24  # inches
_MOST_NAMED = 100  # rows; more share the height of so many
_PANEL = 3.3
_BAND: dict = {"color": FAINT, "linewidth": 7, "solid_capstyle": "butt"}
_DOT: dict = {"color": INK, "marker": "o", "markersize": 4}
_HOLLOW = _DOT | {"markerfacecolor": "white"}


def _analyses(outcomes: Sequence[Outcome]) -> list[tuple[int, AnalysisRecord]]:
    return [(row, outcome) for row, outcome in enumerate(outcomes) if isinstance(outcome, AnalysisRecord)]


def _key(ax: Axes, entries: dict[str, dict]) -> None:
    key_above(ax, [Line2D([], [], label=label, **style) for label, style in entries.items()])


def _name_rows(ax: Axes, outcomes: Sequence[Outcome]) -> None:
    if len(outcomes) <= _MOST_NAMED:
        marks = ("" if isinstance(outcome, AnalysisRecord) else " (failed)" for outcome in outcomes)
        names = [title_name(name_of(outcome)) + mark for outcome, mark in zip(outcomes, marks, strict=True)]
        ax.set_yticks(range(len(outcomes)), names)
    ax.set_ylim(len(outcomes) - 0.5, -0.5)


def _draw_fits(ax: Axes, outcomes: Sequence[Outcome]) -> None:
    for row, analysis in _analyses(outcomes):
        fit = analysis.fit
        if fit.get("r2_shuffled") is not None:
            ax.plot([0, max(fit["r2_shuffled"], 0)], [row, row], **_BAND)
            ax.plot(max(fit["r2"], 0), row, clip_on=False, **(_HOLLOW if fit["quality"] == "none" else _DOT))
    ax.set(xlim=(0, 1), xlabel="share of the variance that the law explains, r²")
    _key(ax, {"measured": _DOT | {"linewidth": 0}, "95% of shuffled widths": _BAND})


def _draw_estimate(ax: Axes, row: int, value: float | None, interval: list | None, style: dict) -> None:
    """A mere limit is a triangle that points to its open side."""
    if value is not None:
        ax.plot(interval or [value, value], [row, row], color=INK, linewidth=1)
        ax.plot(value, row, **style)
    elif interval is not None:
        low, high = interval
        limit, marker = (high, "<") if low is None else (low, ">")
        ax.plot(limit, row, color=INK, marker=marker, markersize=4, markerfacecolor="white")


def _draw_gammas(ax: Axes, outcomes: Sequence[Outcome]) -> None:
    for row, analysis in _analyses(outcomes):
        fit = analysis.fit
        if fit.get("gamma_range"):
            ax.plot(fit["gamma_range"], [row, row], **_BAND)
        _draw_estimate(ax, row, fit["gamma"], fit["gamma_interval"], _HOLLOW if has_wide_range(fit) else _DOT)
    ax.axvline(0.5, color=LOOP, linewidth=0.8, linestyle=":")
    ax.set_xlabel("cost exponent γ (dotted: Murray's law)")
    _key(ax, {"95%": _DOT | {"linewidth": 1}, "range": _BAND, "not determined": _HOLLOW | {"linewidth": 0}})


def _draw_forks(ax: Axes, outcomes: Sequence[Outcome]) -> None:
    for row, analysis in _analyses(outcomes):
        _draw_estimate(ax, row, analysis.fork_exponent, analysis.fork_interval, _DOT)
    ax.axvline(3, color=LOOP, linewidth=0.8, linestyle=":")
    ax.set_xlabel("exponent n at the forks (dotted: Murray's law)")


def plot_specimens(outcomes: Sequence[Outcome], inputs: Inputs, path: PathLike | None, ax: Axes | None) -> None:
    require_target(path, ax)
    if ax is not None:
        _draw_gammas(ax, outcomes)
        _name_rows(ax, outcomes)
    elif path is not None:
        panels = [_draw_fits, _draw_gammas]
        if any(analysis.fork_exponent is not None for _, analysis in _analyses(outcomes)):
            panels.append(_draw_forks)
        with canvas(path, inputs, 1 + _PANEL * len(panels), 1.1 + _ROW * min(len(outcomes), _MOST_NAMED)) as figure:
            axes = figure.subplots(1, len(panels), sharey=True)
            for draw, panel in zip(panels, axes, strict=True):
                draw(panel, outcomes)
            _name_rows(axes[0], outcomes)
