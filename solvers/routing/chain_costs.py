"""A catalogue as the cost of flow in the Lagrangian bound on chains."""

import dataclasses

import numpy as np

from supplynet.formulations.routing.bills import bill_of, cheapest_sizes
from supplynet.formulations.routing.network import RoutingNetwork
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.solvers.bounds.chains import VALUES_AT_ONCE, Pieces

_MOST_SCENARIOS = 24  # those with the largest totals; leaving out the others only lowers the bound
_LOSS_PIECES = 300  # on each of which the losses are taken at its lower end
_LEAST_PIECE = 1e-3  # of the greatest flow, where those begin
_SURELY_LESS = 1 - 1e-11  # so that the rounding of a sum of loads never calls for a larger size


def _one_way(network: RoutingNetwork) -> Flags:
    """The scenarios in which more consumers behind an edge mean more flow."""
    scenarios = network.scenarios
    return (scenarios.max(axis=0) > 0) != (scenarios.min(axis=0) < 0)


class CatalogueChainCosts:
    """The `ChainCosts` of a block, from its one-way scenarios and its independent fluctuations alone.

    A flow that passes through is measured in the scenario with the largest total. In every other column of the loads
    it brings at least the least ratio that any consumer has between the two.
    """

    def __init__(self, network: RoutingNetwork) -> None:
        totals = np.abs(network.scenarios).sum(axis=0) * _one_way(network)
        chosen = np.argsort(-totals, kind="stable")[: min(_MOST_SCENARIOS, np.count_nonzero(totals))]
        self._priced = dataclasses.replace(
            network, factors=np.abs(network.scenarios[:, chosen]), weights=network.weights[chosen]
        )
        self.network = network
        self.loads = self._priced.loads
        self.demand = self.loads[:, 0]
        consumers = self.demand > 0
        self._ratio = (self.loads[consumers] / self.demand[consumers, None]).min(axis=0)

    @staticmethod
    def applies_to(network: RoutingNetwork) -> bool:
        return bool(_one_way(network).any())

    def _cost(self, edges: Ints, design_square: Floats, mean_square: Floats) -> Floats:
        return cheapest_sizes(self._priced, edges, _SURELY_LESS * np.sqrt(design_square), mean_square)[1]

    def cost(self, edges: Ints, loads: Floats) -> Floats:
        return self._cost(edges, *self._priced.squares(loads))

    def tree_cost(self, tree: Flags) -> float:
        return bill_of(self.network, tree).score.value

    def _flows_that_fill(self, loads: Floats, limits: Floats) -> Floats:
        """Edges by limits: the least t for which some scenario has (flow + ratio t)^2 + variance(t) = limit^2."""
        flow = loads[:, None, :-1]
        ratio = self._ratio[:-1]
        room = np.maximum(limits[..., None] ** 2 - flow**2 - loads[:, None, -1:], 0.0)
        half_slope = flow * ratio + self._ratio[-1] / 2
        with np.errstate(divide="ignore", invalid="ignore"):  # a scenario to which t adds nothing never fills it
            roots = room / (half_slope + np.sqrt(half_slope**2 + ratio**2 * room))
        return np.nan_to_num(roots, nan=0.0, posinf=np.inf).min(axis=-1)

    def passing(self, edges: Ints, loads: Floats, most: float) -> Pieces:
        """A piece ends where some edge outgrows a size. It has the sizes of its middle and the losses of its start."""
        network = self._priced
        carries = np.broadcast_to(network.sizes.carries, (len(edges), len(network.sizes.cost)))
        steps = self._flows_that_fill(loads, np.column_stack([carries, network.flow_limit[edges]]) / _SURELY_LESS)
        finer = most * np.geomspace(_LEAST_PIECE, 1, _LOSS_PIECES if network.sizes.loss_cost.any() else 0)
        ends = np.unique(np.concatenate([steps.ravel(), finer]))
        ends = np.append(ends[(ends > 0) & (ends < most)], most / _SURELY_LESS)
        starts = np.append(0.0, ends[:-1])
        rows = max(VALUES_AT_ONCE // loads.size, 1)
        costs = []
        for first in range(0, len(ends), rows):
            start = starts[first : first + rows, None, None]
            middle = (start + ends[first : first + rows, None, None]) / 2
            design_square, _ = network.squares(loads + middle * self._ratio)
            _, mean_square = network.squares(loads + start * self._ratio)
            costs.append(self._cost(edges, design_square, mean_square).sum(axis=1))
        cost = np.concatenate(costs)
        fits = cost < np.inf
        return Pieces(ends[fits], cost[fits], np.zeros(np.count_nonzero(fits)))
