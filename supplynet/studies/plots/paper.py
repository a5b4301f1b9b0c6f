"""The layouts of the paper's figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from supplynet.design.record import Design
from supplynet.instances.files import PathLike
from supplynet.output.canvas import INK, LOOP, canvas, log_scale_if_wide
from supplynet.output.network import draw_network
from supplynet.output.text import counted
from supplynet.studies.plots.designs import draw_drops, draw_edge_values
from supplynet.studies.plots.sweeps import axis_label, draw_branch, draw_capacities, draw_phases
from supplynet.studies.sweep_record import SweepRecord


def _draw_trunk(ax: Axes, sweep: SweepRecord) -> None:
    """The capacity of the first edge, which leaves the source, on each side of the crossing and along the branches."""
    crossing = next(t["value"] for t in sweep.transitions if t["kind"] == "crossing")
    below = [point for point in sweep.points if point["value"] < crossing]
    above = [point for point in sweep.points if point["value"] > crossing]
    for side in (below, above):
        ax.plot(
            [point["value"] for point in side], [point["capacities"][0] for point in side], color=INK, linewidth=2.2
        )
    for branch in sweep.branches:
        draw_branch(ax, branch, 0, INK)
    ax.set(xlabel=axis_label(sweep), ylabel="capacity of edge 1-2")


def plot_bifurcations(sweeps: Mapping[str, SweepRecord], title: str, path: PathLike) -> None:
    """For each sweep the loop's capacity, and under it that of an edge from the source."""
    with canvas(path, (), 13, 5.6) as figure:
        figure.suptitle(title)
        columns = figure.subplots(2, len(sweeps), sharex="col").T
        for (loop_ax, trunk_ax), (label, sweep) in zip(columns, sweeps.items(), strict=True):
            draw_capacities(loop_ax, sweep)
            loop_ax.set(xlabel="")
            loop_ax.set_title(label, pad=32)  # above the legend
            _draw_trunk(trunk_ax, sweep)


def plot_order(trees: Mapping[str, Design], sweeps: Mapping[str, SweepRecord], title: str, path: PathLike) -> None:
    """For each tree, where its loops appear and how they grow."""
    with canvas(path, (), 11, 8) as figure:
        figure.suptitle(title)
        for (map_ax, capacity_ax), (name, sweep) in zip(figure.subplots(2, 2), sweeps.items(), strict=True):
            onsets = {edge["edge"]: t["value"] for t in sweep.transitions for edge in t["edges"]}
            label = f"onset in {axis_label(sweep)}"
            draw_edge_values(map_ax, trees[name], sweep.instance.position, onsets, label, "viridis")
            map_ax.set_title(name)
            draw_capacities(capacity_ax, sweep, most=12)


def plot_prediction(rankings: Mapping[str, tuple[Design, list[dict]]], numbers: dict[str, Any], path: PathLike) -> None:
    with canvas(path, (), 11, 8) as figure:
        figure.suptitle("The pressure drop on the tree (γ = 0.4) against the onset of each loop")
        for (map_ax, scatter_ax), (name, (tree, rows)) in zip(figure.subplots(2, 2), rankings.items(), strict=True):
            draw_drops(map_ax, tree, rows, tree.instance.position)
            map_ax.set_title(name)
            drop, onset = np.array(numbers[name]["drop_and_onset"]).T
            scatter_ax.scatter(drop, onset, c=onset, s=14, cmap="viridis")
            scatter_ax.set(xlabel="mean squared pressure drop", ylabel="onset in γ")
            scatter_ax.set_title(f"Spearman's ρ = {numbers[name]['spearman']:.2f}")


def plot_betweenness(tree: Design, cases: list[dict[str, Any]], path: PathLike) -> None:
    with canvas(path, (), 13, 4) as figure:
        map_ax, *scatter_axes = figure.subplots(1, 1 + len(cases), width_ratios=[1.3] + [1] * len(cases))
        built = np.flatnonzero(tree.capacity)
        variance = tree.instance.std.max() ** 2
        sinks = (np.sqrt(variance**2 + 4 * tree.rms_flow[built] ** 2) - variance) / 2  # from <F^2> = N variance + N^2
        values = dict(zip(built.tolist(), np.log10(sinks).tolist(), strict=True))
        draw_edge_values(map_ax, tree, tree.instance.position, values, "log10 of edge betweenness", "viridis")
        map_ax.set_title("midrib tree")
        for ax, case in zip(scatter_axes, cases, strict=True):
            dissipation, estimate, loops = np.array(case["dissipation_estimate_loops"]).T
            ax.scatter(estimate, dissipation, s=12, color=INK)
            ax.set(xlabel="betweenness estimate", ylabel="dissipation at a local minimum")
            ax.set_title(
                f"γ = {case['gamma']}, σ = {case['sigma']}: {loops.mean():.2f} loops, r = {case['pearson'][0]:.2f}",
                pad=14,
            )


def plot_non_planar(design: Design, sweep: SweepRecord, path: PathLike) -> None:
    with canvas(path, (), 10, 4) as figure:
        map_ax, capacity_ax = figure.subplots(1, 2)
        draw_network(map_ax, design.instance, design.capacity, design.instance.position)
        map_ax.set_title(
            f"{design.instance.name} at γ = {design.instance.gamma:g}, σ = {design.instance.std.max():g}", pad=14
        )
        draw_capacities(capacity_ax, sweep)


def plot_phases(sweeps: Sequence[SweepRecord], path: PathLike) -> None:
    with canvas(path, (), 10, 4) as figure:
        figure.suptitle("Five nodes: where the loop pays")
        for ax, sweep in zip(figure.subplots(1, len(sweeps)), sweeps, strict=True):
            draw_phases(ax, sweep)


def plot_best_tree(points: Sequence[Mapping[str, Any]], title: str, path: PathLike) -> None:
    """The best design and the bound on all trees, as they are and as a ratio."""
    gamma, design, tree, bound = (
        np.array([p[key] for p in points]) for key in ("gamma", "design", "tree", "tree_bound")
    )
    with canvas(path, (), 11, 4.4) as figure:
        figure.suptitle(f"{title}: the best design against the bound on all trees")
        value_ax, ratio_ax = figure.subplots(1, 2)
        value_ax.plot(gamma, bound, color=INK, label="no tree is below this bound")
        value_ax.plot(gamma, design, "o", color=LOOP, markersize=4, label="the best design found")
        log_scale_if_wide(value_ax, np.concatenate([design, bound]))
        value_ax.set(xlabel="γ", ylabel="dissipation at K = 1")
        value_ax.legend()
        ratio_ax.axhline(0, color=INK, label="the bound on all trees")
        ratio_ax.plot(
            gamma, 100 * (tree / bound - 1), "s", color=INK, markerfacecolor="white", label="the best tree found"
        )
        ratio_ax.plot(gamma, 100 * (design / bound - 1), "o-", color=LOOP, markersize=4, label="the best design found")
        for point, x, y in zip(points, gamma, 100 * (design / bound - 1), strict=True):
            if point["loops"]:
                label = counted(point["loops"], "loop")
                ratio_ax.annotate(label, (x, y), xytext=(-5, -11), textcoords="offset points", ha="right", fontsize=8)
        ratio_ax.margins(y=0.1)
        ratio_ax.set(xlabel="γ", ylabel="dissipation above the bound, in %")
        ratio_ax.legend(loc="lower left")
