"""`rank_loops`: where the next loop would pay."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from supplynet.arguments import start_capacity
from supplynet.formulations.grounding import network_of
from supplynet.instances.files import PathLike
from supplynet.instances.model import Instance
from supplynet.instances.topology import components
from supplynet.instances.validation import whole_number
from supplynet.result import Result
from supplynet.solvers.physics.evaluator import Evaluator
from supplynet.solvers.transitions.branches import ALMOST_CONVEX
from supplynet.studies.sweep_tasks import family_of, in_user_units
from supplynet.writers.exports import save_table
from supplynet.writers.reports import describe, table

_COLUMNS = ("rank", "from", "to", "edge", "pressure_drop", "gamma", "capacity_at_gamma", "sigma", "capacity_at_sigma")


@dataclass(frozen=True, eq=False, repr=False)
class LoopRanking:
    """`rows` holds the edges that would close a loop, by falling mean squared pressure drop.

    The first `top` also have the `gamma`, and the `sigma`, from which the loop pays, and its capacity there.
    """

    result: Result
    rows: list[dict[str, Any]]
    top: int

    def summary(self) -> str:
        title = describe(self.result.instance)
        if not self.rows:
            return f"{title}\nNo edge that is not built would close a loop."
        header = (
            "rank",
            "edge",
            "mean squared drop",
            "pays from gamma",
            "capacity there",
            "or from sigma",
            "capacity there",
        )
        rows = [
            [
                str(row["rank"]),
                f"{row['from']}-{row['to']}",
                *("-" if row[name] is None else f"{row[name]:.6g}" for name in _COLUMNS[4:]),
            ]
            for row in self.rows[: self.top or 10]
        ]
        meaning = "the loop does not pay at any gamma below 1, or any sigma up to 64" if self.top else "not sought"
        remark = f"{len(rows)} of {len(self.rows):,} edges that would close a loop, each tried alone."
        return "\n".join(
            [
                title,
                table(header, rows),
                remark + (f" A dash: {meaning}." if any("-" in row[2:] for row in rows) else ""),
            ]
        )

    def save(self, path: PathLike) -> None:
        """Write every row as .json or .csv."""
        data = {"format": 1, "top": self.top, "edges": self.rows}
        save_table(path, self.result.instance.inputs, data, _COLUMNS, self.rows)

    def plot(self, path: PathLike) -> None:
        """Draw the drops on the network, to .png, .svg or .pdf."""
        from supplynet.plots.studies import plot_drops

        plot_drops(self.result, self.rows, path)


def _ladders(instance: Instance) -> dict[str, list[float]]:
    """Rising values of each parameter, from the instance's own, among which to look for a first gain."""
    mean = np.abs(instance.mean_demand)
    ladders = {}
    if instance.gamma < ALMOST_CONVEX:
        ladders["gamma"] = (ALMOST_CONVEX - (ALMOST_CONVEX - instance.gamma) * np.linspace(1, 0, 9) ** 1.5).tolist()
    if mean.any() and instance.gamma <= 1:
        sigma = float((instance.std[mean > 0] / mean[mean > 0]).min())
        ladders["sigma"] = [sigma, *(step for step in (2.0 ** np.arange(-2, 7)).tolist() if step > sigma)]
    return ladders


def rank_loops(result: Result, *, top: int = 10) -> LoopRanking:
    """Rank the edges not built by the paper's predictor, and find where each of the first `top` starts to pay."""
    instance, top = result.instance, whole_number("top", top, 0)
    network = network_of(instance)
    capacity = start_capacity(instance, network, result)
    built = network.total(capacity) > 0
    label = components(network.size + 1, network.tail[built], network.head[built])
    closing = np.flatnonzero(~built & (label[network.tail] == label[network.head]))
    capacity_unit = network.capacity_unit if instance.has_limits else result.capacity.max()
    unit = (network.length_unit * network.demand_unit / capacity_unit) ** 2
    drop = Evaluator(network.at("damage", 0))(capacity).square_drop * unit
    ladders, rows = _ladders(instance), []
    order = np.argsort(-np.round(np.log(drop[closing] + 1e-300), 10), kind="stable")
    for rank, e in enumerate(closing[order].tolist(), 1):
        edge = int(network.edges[e])
        row: dict[str, Any] = dict.fromkeys(_COLUMNS) | dict(
            zip(_COLUMNS, (rank, *instance.ends(edge), edge, float(drop[e])), strict=False)
        )
        for name, ladder in ladders.items() if rank <= top else ():
            if point := family_of(instance, name).break_even(capacity, e, ladder):
                scaled = in_user_units(instance, {name: point.value}, point.capacity)[1]
                row |= {name: point.value, f"capacity_at_{name}": float(scaled[edge])}
        rows.append(row)
    return LoopRanking(result, rows, top)
