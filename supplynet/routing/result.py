"""`Routes`: a radial network in real sizes that can print, save and draw itself."""

from typing import TYPE_CHECKING

from supplynet.design.result import Result
from supplynet.design.writers.files import save_result
from supplynet.instances.inputs import PathLike
from supplynet.results.checks import Check, guarded
from supplynet.routing.checks import routing_checks
from supplynet.routing.quantities import bill_rows
from supplynet.routing.record import RoutingRecord
from supplynet.routing.summary import routing_summary
from supplynet.routing.writers import write_routes_map

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Routes(RoutingRecord, Result):
    """The cheapest radial network from a catalogue. Get it from `solve` or `load_result`. It is a `Result`.

    Attributes
    ----------
    cost, objective : float
        In money, with the price of any losses and sites.
    max_drop : float or None
        The greatest drop or rise at any consumer, in percent for power and in bar for fluids. It is None unless the
        medium is known, and the catalogue gives resistances or diameters.
    size : tuple of str
        The name of each edge's size, or None if it is not built.
    capacity, design_flow, edge_cost : array of float
        The `max_flow` of that size, the flow that the edge must carry, and its price.
    edges : list of dict
        The same as records, with `from`, `to` and `rms_flow`. With `reinforce`, each says whether it is `kept`.
    dissipation, budget : float
        These are NaN, since they belong to the power law.

    Examples
    --------
    >>> routes = supplynet.solve(supplynet.load("houses.csv", catalogue="heat-pipes.csv"), starts=2)
    >>> isinstance(routes, supplynet.Routes), routes.loops
    (True, 0)
    >>> bool(routes.to_frame().groupby("size")["cost"].sum().idxmax() == "DN20")
    True
    """

    def save(self, path: PathLike) -> None:
        save_result(self, path, write_routes_map, {"quantities": bill_rows(self)})

    def plot(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> None:
        from supplynet.design.plots.output import plot_result  # matplotlib is slow to import
        from supplynet.routing.plots import RoutesDrawing

        plot_result(self, path, ax, RoutesDrawing)

    def _summary(self) -> str:
        return routing_summary(self)

    def _new_checks(self) -> list[Check]:
        return guarded(routing_checks(self))
