"""The cost of a tree's edges under fixed costs and limits: loss plus cost, at one budget multiplier.

The multiplier is the dissipation that one more unit of cost must save. An edge's least cost is still concave in
<F^2>, and without limits it is the power law's.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from supplynet.formulations.closed_forms import tree_capacity, tree_mean_square_flow
from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats
from supplynet.solvers.design.plans.tuning import Fresh
from supplynet.solvers.kernels import kernel_inlined
from supplynet.solvers.physics.descent import Relaxed
from supplynet.solvers.physics.evaluator import evaluate_design
from supplynet.solvers.trees.costs import EdgeCosts, ScaledCosts
from supplynet.solvers.trees.power_law import PowerLaw, power

_FIXED_POINT_STEPS = 2  # for an addition to a kept edge; the cost is flat at its least, so a rough size will do


@kernel_inlined
def _rough_addition(free_choice: float, mean_square: float, kept: float, gamma: float) -> float:
    """About the best addition to a kept capacity, given the best capacity of an edge that has none."""
    added = free_choice
    for _ in range(_FIXED_POINT_STEPS if kept > 0 else 0):
        if gamma > 1:
            added = max(added - kept / 2, 0.0)
        else:
            added = max(math.sqrt(mean_square * max(added, 1e-300) ** (1 - gamma)) - kept, 0.0)
    return added


class _LimitedArrays(NamedTuple):
    weight: Floats
    powers: Floats  # for <F^2>^beta
    fixed_cost: Floats
    is_limited: Flags
    # These three are in units in which an edge's free choice of capacity is <F^2>^(1 / (1 + gamma)).
    kept: Floats
    min_added: Floats
    max_added: Floats
    gamma: float


class LimitedCosts(_LimitedArrays, EdgeCosts):
    def flow_term(self, mean_square: float) -> float:
        return power(mean_square, self.powers)

    def edge_cost(self, edge: int, term: float) -> float:
        """What an edge adds for this flow, beyond what its least addition costs anyway."""
        weight = self.weight[edge]
        fixed_cost = self.fixed_cost[edge]
        if term == 0 or not self.is_limited[edge]:
            return weight * term + fixed_cost * (term > 0)
        gamma = self.gamma
        beta = gamma / (1 + gamma)
        kept = self.kept[edge]
        least = self.min_added[edge]
        free_choice = term ** (1 / gamma)
        mean_square = free_choice * term
        added = min(max(_rough_addition(free_choice, mean_square, kept, gamma), least), self.max_added[edge])
        cost = weight * (beta * mean_square / (kept + added) + (1 - beta) * (added**gamma - least**gamma))
        if least > 0:
            return cost
        if kept == 0:
            return cost + fixed_cost
        return min(cost + fixed_cost, weight * beta * mean_square / kept)  # the last is for adding nothing


@dataclass(frozen=True)
class LimitedLaw(PowerLaw):
    """For a `LimitedNetwork`. Without limits, the least of loss + multiplier * cost is (1 + 1 / gamma) rho times the
    power law's cost, with rho = (gamma * multiplier)^(1 / (1 + gamma)). All costs here are divided by that factor.
    """

    multiplier: float
    allows_shortcuts = False  # since a shortcut would have no limits of its own
    far_cut_chance = 0.4  # a fixed cost is saved by the cut edge alone, so the longest one on a cycle must be found

    def _rho(self, network: Network) -> float:
        return (network.gamma * self.multiplier) ** (1 / (1 + network.gamma))

    def _fixed_cost(self, network: Network) -> Floats:
        return (
            self.multiplier * cast(LimitedNetwork, network).fixed_cost / ((1 + 1 / network.gamma) * self._rho(network))
        )

    def costs(self, network: Network, unit: float) -> EdgeCosts:
        network = cast(LimitedNetwork, network)
        scale = self._rho(network) * network.unit_cost ** (1 / (1 + network.gamma))
        return LimitedCosts(
            weight=self.weight(network) / unit,
            powers=self.powers(network),
            fixed_cost=self._fixed_cost(network) / unit,
            is_limited=(network.kept > 0) | (network.min_added > 0) | (network.max_added < np.inf),
            kept=network.kept * scale,
            min_added=network.min_added * scale,
            max_added=network.max_added * scale,
            gamma=float(network.gamma),
        )

    def scaled_costs(self, network: Network) -> ScaledCosts:
        """A typical leaf also pays a typical fixed cost."""
        fixed_cost = self._fixed_cost(network)
        unit = self.leaf_cost(network) + float(np.median(fixed_cost))
        length = self.weight(network) / unit + fixed_cost / unit
        return ScaledCosts(self.costs(network, unit), unit, self.leaf_term(network), length)

    def fixed_share(self, network: Network) -> float:
        whole_square = np.sum(network.factors.sum(axis=0) ** 2) + network.variance.sum()
        fixed_cost = float(self._fixed_cost(network).sum())
        return fixed_cost / (fixed_cost + float(self.weight(network).sum() * whole_square**network.beta) or 1.0)

    def capacities(self, network: Network, tree: Flags) -> Floats:
        """What each edge of a tree would get at this multiplier. A kept edge gets more only if it is short of that."""
        square_flow = tree_mean_square_flow(network, tree)
        wanted = tree_capacity(square_flow / (network.gamma * self.multiplier), network.unit_cost, network.gamma)
        return network.clip(np.maximum(wanted - cast(LimitedNetwork, network).kept, 0.0))


def budget_multiplier(network: LimitedNetwork, plan: Relaxed) -> float:
    """The dissipation that one more unit of cost would save: exactly so, if some edge is between its limits."""
    added = plan.capacity
    found = evaluate_design(network, added)
    inside = (added > network.min_added) & (added < network.max_added)
    saved = (found.sensitivity[inside] * added[inside] / network.length[inside]).sum()
    spent = (network.price * added**network.gamma)[inside].sum()
    if plan.score.is_feasible and saved > 0 and spent > 0:
        return float(saved / (network.gamma * spent))
    return _guessed_multiplier(network, plan, found.dissipation)


def _guessed_multiplier(network: LimitedNetwork, plan: Relaxed, dissipation: float) -> float:
    """The whole dissipation over the whole cost, which has the right order."""
    typical = network.typical_capacity()
    if not np.isfinite(dissipation):
        dissipation = network.mean_square.sum() / typical
    if network.max_dissipation is not None:
        return float(dissipation / (network.cost(plan.capacity) or network.price.sum() * typical**network.gamma))
    return float(dissipation / network.budget * (1.0 if plan.score.is_feasible else Fresh.OVER_BUDGET_FACTOR))
