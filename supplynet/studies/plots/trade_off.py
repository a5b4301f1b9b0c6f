"""A sweep of the budget as a picture: the trade-off curve of dissipation against cost, and where the plan jumps."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from supplynet.instances.arrays import Floats
from supplynet.instances.files import PathLike
from supplynet.output.canvas import INK, LOOP, MEASURED, canvas, key_above, log_scale_if_wide, title_name
from supplynet.output.text import printable
from supplynet.results.storing import Record
from supplynet.studies.sweep_record import SweepRecord

_NAMED_JUMPS = 8  # more labels would overlap
_DIAMONDS = 40  # more jumps get thin marks
_LONGEST_LABEL = 30  # characters
_SAME_COST = 1e-9  # of the largest; two budgets may buy one plan


def _label(jump: Record) -> str:
    added = [f"+{edge['from']}-{edge['to']}" for edge in jump["edges"]]
    removed = [f"−{edge['from']}-{edge['to']}" for edge in jump["removed"]]
    return printable(" ".join(added + removed))[:_LONGEST_LABEL]


def _draw_jumps(ax: Axes, sweep: SweepRecord, cost_unit: float) -> None:
    jumps = [transition for transition in sweep.transitions if transition["kind"] == "crossing"]
    if not jumps:
        return
    cost_key, dissipation_key = ("value", "objective") if sweep.parameter == "max_cost" else ("objective", "value")
    places = np.array([(jump[cost_key] / cost_unit, jump[dissipation_key]) for jump in jumps])
    ax.plot(*places.T, "D" if len(jumps) <= _DIAMONDS else "|", color=LOOP, markersize=4.5, label="the plan jumps")
    if len(jumps) <= _NAMED_JUMPS:
        for jump, place in zip(jumps, places, strict=True):
            ax.annotate(_label(jump), place, xytext=(5, 5), textcoords="offset points", fontsize=7.5, rotation=30)


def _draw_marginal_saving(ax: Axes, cost: Floats, dissipation: Floats) -> None:
    rises = np.diff(cost) > _SAME_COST * cost.max()
    widths = np.diff(cost)[rises]
    saved = -np.diff(dissipation)[rises] / widths
    ax.bar(cost[:-1][rises], saved, widths, align="edge", color=INK, edgecolor="white", linewidth=0.5)
    log_scale_if_wide(ax, saved)


def _cost_unit(sweep: SweepRecord) -> float:
    """A hundredth of what today's network would cost, if there is one."""
    today = sweep.instance.built_cost
    return today / 100 if today else 1.0


def _cost_label(sweep: SweepRecord) -> str:
    return "cost, % of what today's network would cost" if sweep.instance.built_cost else "cost"


def _by_cost(sweep: SweepRecord) -> list[Record]:
    return sorted(sweep.points, key=lambda point: (point["cost"], -point["dissipation"]))


def _curve(sweep: SweepRecord) -> Floats:
    """A row of costs, and one of dissipations."""
    unit = _cost_unit(sweep)
    return np.array([(point["cost"] / unit, point["dissipation"]) for point in _by_cost(sweep)]).T


def _as_measured(sweep: SweepRecord, measured: Record) -> float | None:
    """What today's network dissipates. Without limits a design scales, so the first point tells."""
    point = sweep.points[0]
    excess = measured.get("excess", [None])[0]
    if excess is None:
        return None
    return (
        (1 + excess) * point["dissipation"] * (point["cost"] / sweep.instance.built_cost) ** (1 / sweep.instance.gamma)
    )


def draw_trade_off(ax: Axes, sweep: SweepRecord) -> None:
    cost, dissipation = _curve(sweep)
    ax.plot(cost, dissipation, color=INK, marker=".", label="best plan found")
    _draw_jumps(ax, sweep, _cost_unit(sweep))
    if sweep.measured and (today := _as_measured(sweep, sweep.measured)):
        ax.plot(100, today, "*", color=MEASURED, markersize=11, label="measured network")
    ax.set(xlabel=_cost_label(sweep), ylabel="dissipation")
    key_above(ax)
    log_scale_if_wide(ax, dissipation)


def plot_trade_off(sweep: SweepRecord, path: PathLike) -> None:
    instance = sweep.instance
    cost, dissipation = _curve(sweep)
    edges = [np.count_nonzero(point["added" if instance.reinforce else "capacities"]) for point in _by_cost(sweep)]
    with canvas(path, instance.inputs, 7.5, 8) as figure:
        figure.suptitle(f"{title_name(instance.name)}: what each further sum buys")
        curve_ax, saving_ax, edges_ax = figure.subplots(3, 1, sharex=True, height_ratios=(2, 1.3, 1))
        draw_trade_off(curve_ax, sweep)
        curve_ax.set(xlabel="")

        _draw_marginal_saving(saving_ax, cost, dissipation)
        saving_ax.set(ylabel=f"dissipation saved by\n{'1%' if instance.built_cost else 'one unit'} more")

        edges_ax.plot(cost, edges, color=INK, marker=".")
        edges_ax.yaxis.set_major_locator(MaxNLocator(integer=True, nbins=5))
        edges_ax.set(xlabel=_cost_label(sweep), ylabel="edges added to" if instance.reinforce else "edges built")
