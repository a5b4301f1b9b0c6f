"""`Result`: a design that can print, save and draw itself."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from supplynet.design.checks.trust import design_trust
from supplynet.design.checks.verdicts import design_checks
from supplynet.design.record import Design
from supplynet.design.summary import result_summary
from supplynet.design.writers.files import design_graph, edge_rows, save_result
from supplynet.instances.files import PathLike
from supplynet.output.problems import describe
from supplynet.results.checks import Check
from supplynet.results.storing import Record
from supplynet.results.trust import Trust

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes


class Result(Design):
    """One design, with its checks and the record of the run. Get one from `solve`, `evaluate` or `load_result`.

    Attributes
    ----------
    instance : Instance
        The problem as it was solved, with its budget filled in.
    status : str
        "optimal" if a bound proves it, "local" for a local minimum, and "stopped" if the work was cut short.
        It is "given" for a design that is only evaluated.
    dissipation, cost : float
        What the design dissipates, and what it costs.
    budget : float
        The paper's K, which is the cost to the power 1 / gamma.
    objective : float
        The one of `dissipation` and `cost` that the instance asks to minimise.
    model_objective : float or None
        The value of the model's objective, if you gave it another one.
    has_budget : bool
        Whether the design is held to the instance's budget. It is not if you took that out of the model.
    loops : int
        The number of independent loops, with all sources counted as one node.
    capacity, rms_flow : array of float
        For each of the instance's edges. An edge that is not built has the capacity 0.
    size, design_flow, edge_cost, max_drop : None
        Only `Routes` have these.
    edges : list of dict
        The same as records, with `from` and `to`.
    added : array of float or None
        With `reinforce`, what is added to each edge.
    additions : tuple of dict
        With `reinforce`, the dearest additions, each with the rise of the dissipation without it.
    power_flows : tuple or None
        For a plan on a MATPOWER case: the `before` and `after` of an AC power flow at the file's loads. Each is a dict
        with `loss_kw`, `min_voltage`, `max_loading` and `overloads`, or None if that power flow does not converge.
    lower_bound, gap : float or None
        A proved bound on the objective of every design, and 1 - lower_bound / objective.
    tree_bound : float or None
        With `certify`, a proved bound on the objective of every design without loops. If a design lies below it, loops
        are proved to pay.
    bound_method : str or None
        How that bound was proved.
    checks : tuple of dict
        Each has a `name`, whether it `passed`, and its numbers.
    passed : bool
        Whether all of them passed.
    as_built : dict or None
        The `cost`, `dissipation` and `loops` of today's network, and the shares that this design saves.
    built_dissipation : float or None
        What today's network dissipates.
    formulation : str
        The model that gave the final point.
    solver : str or None
        That model's solver, if you named one.
    solver_status : str or None
        The solver's own last word.
    custom_model : bool
        Whether it comes from a model that you wrote, or could add to.
    starts : tuple of dict
        The `kind` and `value` of each start, how it `ended`, its `iterations`, `variables` and `seconds`, its `loops`,
        and how many `edges` the solver was free to build. One that has no meaning for a start is None.
    seconds : float or None
        How long the call took. A file from a release before 0.3 does not say.
    seed : int or None
        That of the run.
    versions : dict
        Those of supplynet and its solvers.
    interrupted : bool
        Whether Ctrl-C ended the run.
    notes : tuple of str
        What a reader of the result should know.

    Examples
    --------
    >>> result = supplynet.solve(supplynet.load("five-node", gamma=1))
    >>> result.status, result.passed, result.gap < 1e-6
    ('optimal', True, True)
    >>> result.to_networkx().number_of_edges()
    5
    """

    def to_networkx(self) -> "nx.Graph":
        """The design as a graph.

        Returns
        -------
        networkx.Graph
            All nodes, and the built edges with their `capacity` and `rms_flow`. It is a MultiGraph if the instance has
            parallel edges.
        """
        return design_graph(self)

    def save(self, path: PathLike) -> None:
        """Write the result to a file, atomically.

        Parameters
        ----------
        path : str or Path
            A .json file holds everything. A .csv, .xlsx or .graphml file holds the edges, and for a map so does a
            .geojson or .gpkg file. An .inp file is the built network for EPANET and for `size`. For a plan on a
            MATPOWER case, an .m or .mat file is that case with a new branch for each addition.

        Raises
        ------
        InputError
            If the file has another suffix, cannot be written, or is one that the instance was read from. An .inp file
            also needs the head of each source.
        """
        save_result(self, path)

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> None:
        """Draw the design.

        Parameters
        ----------
        path : str or Path, optional
            A .png, .svg or .pdf picture, or an .html page that works offline.
        ax : matplotlib.axes.Axes, optional
            Draw on these axes, in place of a file.

        Raises
        ------
        InputError
            If neither is given, or the file cannot be written.
        """
        from supplynet.design.plots.output import plot_result  # matplotlib is slow to import

        plot_result(self, path, ax)

    def _summary(self) -> str:
        return result_summary(self)

    def _first_line(self) -> str:
        return describe(self.instance)

    def _rows(self) -> Sequence[Record]:
        return edge_rows(self)

    def _new_checks(self) -> list[Check]:
        return design_checks(self)

    def _own_trust(self, checks: Sequence[Check]) -> Trust:
        return design_trust(self, checks)
