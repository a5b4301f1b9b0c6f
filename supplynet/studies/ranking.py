"""`rank_loops`: where the next loop would pay."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from supplynet.design.arguments import given_design, require_instance
from supplynet.design.result import Result
from supplynet.formulations.grounding import network_of
from supplynet.formulations.network import Network
from supplynet.instances.arguments import whole_number
from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.errors import require_kind
from supplynet.instances.files import PathLike
from supplynet.instances.model import Instance
from supplynet.instances.topology import components
from supplynet.instances.unheeded import warnings_for_a_design
from supplynet.output.problems import describe
from supplynet.output.tables import save_table
from supplynet.output.text import table, with_notes
from supplynet.results.storing import Record
from supplynet.solvers.design.transitions.break_even import break_even
from supplynet.solvers.design.transitions.continuation import ALMOST_CONVEX
from supplynet.solvers.design.transitions.plans import continuation_of
from supplynet.solvers.physics.evaluator import Evaluator
from supplynet.studies.sweep_tasks import in_users_units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NUMBERS = ("pressure_drop", "gamma", "capacity_at_gamma", "sigma", "capacity_at_sigma")
_COLUMNS = ("rank", "from", "to", "edge", *_NUMBERS)
_HEADER = ("rank", "edge", "mean squared drop", "pays from gamma", "capacity there", "or from sigma", "capacity there")
_SHOWN_WITHOUT_THRESHOLDS = 10  # rows
_GAMMA_RUNGS = np.linspace(1, 0, 9) ** 1.5  # of the way left to 1; they crowd there, as the thresholds do
_SIGMA_RUNGS = 2.0 ** np.arange(-2, 7)
_TIE_DIGITS = 10  # of a drop's logarithm: mirror images keep the order of their edges
_TINY = 1e-300  # keeps that logarithm finite


@dataclass(frozen=True, eq=False, repr=False)
class LoopRanking:
    """The edges that would close a loop in a design. Get one from `rank_loops`.

    Attributes
    ----------
    result : Result
        The design.
    rows : list of dict
        By falling mean squared `pressure_drop`, each with its `rank`, `from`, `to` and `edge`. The first ones also have
        the `gamma` and the `sigma` from which the loop pays, with `capacity_at_gamma` and `capacity_at_sigma`. Each of
        those is None where it was not sought, or where the loop never pays.
    top : int
        For how many rows they were sought.

    Examples
    --------
    >>> tree = supplynet.solve(supplynet.load("five-node", gamma=0.8), starts=4)
    >>> [(row["from"], row["to"]) for row in supplynet.rank_loops(tree, top=0).rows]
    [('2', '3')]
    """

    result: Result
    rows: list[Record]
    top: int

    def summary(self) -> str:
        """The text that the command line prints.

        Returns
        -------
        str
            A table of the first rows.
        """
        title = describe(self.result.instance)
        warnings = warnings_for_a_design(self.result.instance)
        if not self.rows:
            return with_notes([title, "No edge that is not built would close a loop."], warnings)
        shown = self.rows[: self.top or _SHOWN_WITHOUT_THRESHOLDS]
        remark = f"{len(shown)} of {len(self.rows):,} edges that would close a loop, each tried alone."
        if any(row[name] is None for row in shown for name in _NUMBERS):
            never = f"the loop does not pay at any gamma below 1, or any sigma up to {_SIGMA_RUNGS[-1]:g}"
            remark += f" A dash: {never if self.top else 'not sought'}."
        return with_notes([title, table(_HEADER, map(_cells, shown)), remark], warnings)

    def save(self, path: PathLike) -> None:
        """Write every row to a file, atomically.

        Parameters
        ----------
        path : str or Path
            A .json or .csv file.

        Raises
        ------
        InputError
            If the file has another suffix, cannot be written, or is one of the inputs.
        """
        data = {"format": 1, "top": self.top, "edges": self.rows}
        save_table(path, self.result.instance.inputs, data, _COLUMNS, self.rows)

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> None:
        """Draw the design, with each edge that would close a loop in the colour of its drop.

        Parameters
        ----------
        path : str or Path, optional
            A .png, .svg or .pdf file.
        ax : matplotlib.axes.Axes, optional
            Draw on these axes, in place of a file.

        Raises
        ------
        InputError
            If neither is given, or the file cannot be written.
        """
        from supplynet.studies.plots.designs import plot_drops  # matplotlib is slow to import

        plot_drops(self.result, self.rows, path, ax)


def _cells(row: Record) -> list[str]:
    numbers = ("-" if row[name] is None else f"{row[name]:.6g}" for name in _NUMBERS)
    return [str(row["rank"]), f"{row['from']}-{row['to']}", *numbers]


def _ladders(instance: Instance) -> dict[str, list[float]]:
    """Rising values of each parameter, from the instance's own, among which to look for a first gain."""
    mean = np.abs(instance.mean_demand)
    ladders = {}
    if instance.gamma < ALMOST_CONVEX:
        ladders["gamma"] = (ALMOST_CONVEX - (ALMOST_CONVEX - instance.gamma) * _GAMMA_RUNGS).tolist()
    if mean.any() and instance.gamma <= 1:
        sigma = float((instance.std[mean > 0] / mean[mean > 0]).min())
        ladders["sigma"] = [sigma, *_SIGMA_RUNGS[sigma < _SIGMA_RUNGS].tolist()]
    return ladders


def _closing_edges(network: Network, design: Floats) -> Ints:
    built = network.total(design) > 0
    part = components(network.size + 1, network.tail[built], network.head[built])
    return np.flatnonzero(~built & (part[network.tail] == part[network.head]))


def _thresholds(instance: Instance, design: Floats, edge_in_network: int, edge: int) -> Record:
    found: Record = {}
    for name, ladder in _ladders(instance).items():
        if point := break_even(continuation_of(instance, name), design, edge_in_network, ladder):
            _, capacity = in_users_units(instance, {name: point.value}, point.capacity)
            found |= {name: point.value, f"capacity_at_{name}": float(capacity[edge])}
    return found


def rank_loops(result: Result, *, top: int = 10) -> LoopRanking:
    """Rank the edges that would close a loop by the paper's predictor, and find where the first ones start to pay.

    The predictor is the mean squared pressure drop across the edge. Each loop is tried alone.

    Parameters
    ----------
    result : Result
        The design.
    top : int, default 10
        For so many edges, seek the gamma and the sigma from which the loop pays.

    Returns
    -------
    LoopRanking

    Raises
    ------
    InputError
        If `top` is no whole number of 0 or more, or the design cuts a demand off.

    Examples
    --------
    >>> tree = supplynet.solve(supplynet.load("five-node", gamma=0.8), starts=4)
    >>> round(supplynet.rank_loops(tree, top=1).rows[0]["gamma"], 3)
    0.888
    """
    require_kind(result, Result, "a Result", "solve")
    instance = result.instance
    require_instance(instance)
    top = whole_number("top", top, 0)
    network = network_of(instance)
    design = given_design(instance, network, result)
    capacity_unit = network.capacity_unit * network.scale_of(result.capacity)
    drop_unit = (network.length_unit * network.demand_unit / capacity_unit) ** 2
    drop = Evaluator(network.at("damage", 0))(design).square_drop * drop_unit
    closing = _closing_edges(network, design)
    largest_first = np.argsort(-np.round(np.log(drop[closing] + _TINY), _TIE_DIGITS), kind="stable")
    rows = []
    for rank, e in enumerate(closing[largest_first].tolist(), 1):
        edge = int(network.edges[e])
        tail, head = instance.ends(edge)
        row: Record = {"rank": rank, "from": tail, "to": head, "edge": edge} | dict.fromkeys(_NUMBERS)
        row["pressure_drop"] = float(drop[e])
        if rank <= top:
            row |= _thresholds(instance, design, e, edge)
        rows.append(row)
    return LoopRanking(result, rows, top)
