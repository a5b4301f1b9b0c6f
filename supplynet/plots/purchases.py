"""A sweep of the budget as a picture: what each further sum buys, and where the plan jumps."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from supplynet.instances.files import PathLike
from supplynet.plots.canvas import INK, LOOP, canvas, plain_log
from supplynet.plots.sweeps import key_above
from supplynet.records.sweep import SweepRecord
from supplynet.writers.reports import printable

_NAMED_JUMPS = 8


def plot_purchases(sweep: SweepRecord, path: PathLike) -> None:
    instance, today = sweep.instance, sweep.instance.built_cost
    unit, across = (today / 100, "cost, % of what today's network would cost") if today else (1.0, "cost")
    points = sorted(sweep.points, key=lambda point: (point["cost"], -point["dissipation"]))
    cost, dissipation = np.array([(point["cost"] / unit, point["dissipation"]) for point in points]).T
    jumps = [t for t in sweep.transitions if t["kind"] == "crossing"]
    at = np.array([(t["value"], t["objective"])[:: 1 if sweep.parameter == "max_cost" else -1] for t in jumps]).reshape(
        -1, 2
    ) / (unit, 1)
    with canvas(path, sweep.instance.inputs, 7.5, 8) as figure:
        figure.suptitle(f"{printable(instance.name)[:60]}: what each further sum buys")
        total_ax, further_ax, edges_ax = figure.subplots(3, 1, sharex=True, height_ratios=(2, 1.3, 1))
        total_ax.plot(cost, dissipation, color=INK, marker=".", label="best plan found")
        if jumps:
            total_ax.plot(*at.T, "D" if len(jumps) <= 40 else "|", color=LOOP, markersize=4.5, label="the plan jumps")
        for jump, place in zip(jumps if len(jumps) <= _NAMED_JUMPS else (), at, strict=False):
            changes = [
                f"{sign}{e['from']}-{e['to']}" for sign, key in (("+", "edges"), ("−", "removed")) for e in jump[key]
            ]
            total_ax.annotate(
                printable(" ".join(changes))[:30],
                place,
                xytext=(5, 5),
                textcoords="offset points",
                fontsize=7.5,
                rotation=30,
            )
        total_ax.set(ylabel="dissipation")
        key_above(total_ax)
        rising = np.diff(cost) > 1e-9 * cost.max()
        saved = -np.diff(dissipation)[rising] / np.diff(cost)[rising]
        further_ax.bar(
            cost[:-1][rising], saved, np.diff(cost)[rising], align="edge", color=INK, edgecolor="white", linewidth=0.5
        )
        further_ax.set(ylabel=f"dissipation saved by\n{'1%' if today else 'one unit'} more")
        for ax, values in ((total_ax, dissipation), (further_ax, saved)):
            if len(values) and values.max() > 30 * values.min() > 0:
                ax.set_yscale("log")
                plain_log(ax.yaxis)
        edges_ax.plot(
            cost,
            [np.count_nonzero(point["added" if instance.reinforce else "capacities"]) for point in points],
            color=INK,
            marker=".",
        )
        edges_ax.yaxis.set_major_locator(MaxNLocator(integer=True, nbins=5))
        edges_ax.set(xlabel=across, ylabel="edges added to" if instance.reinforce else "edges built")
