"""A bound on every tree, for independent demands. docs/internals/bounds.md has the proof."""

import dataclasses
import time
from collections.abc import Iterator

import numpy as np

from supplynet.formulations.blocks import Mesh, blocks_of
from supplynet.formulations.closed_forms import tree_mean_square_flow, tree_weight
from supplynet.formulations.network import Network
from supplynet.formulations.rounding import uncertain_flow
from supplynet.instances.arrays import Flags, Floats
from supplynet.solvers.bounds.ascent import PAYMENT_ROUNDING, Ascent
from supplynet.solvers.bounds.lagrangian import MAX_PRICES, useful_steps
from supplynet.solvers.bounds.mean_square import MeanSquare


def obstacle(network: Network) -> str | None:
    """Why the bound does not apply, or None."""
    if network.is_convex:
        return "it needs a gamma below 1"
    if network.damage:
        return "it needs a network without damage"
    if network.factors.shape[1] > 1:
        return "it needs demands that are independent"
    if network.factors.min(initial=0.0) < 0 < network.factors.max(initial=0.0):
        return "it needs demands whose means are not negative"
    if (prices := network.size * np.count_nonzero(network.mean_square)) > MAX_PRICES:
        return f"it would need {prices:,} prices, and the limit is {MAX_PRICES:,.0f}"
    return None


def _counted_flow(network: Network) -> tuple[Floats, MeanSquare]:
    """An amount for each node, and the least mean square of an edge that feeds nodes whose amounts sum to f.

    The true one is (sum of means)^2 + (sum of variances). The amounts are the means or the variances, whichever gives
    more. For identical sinks both are exact.
    """
    mean = np.abs(network.factors.sum(axis=1))
    variance = network.variance
    choices = []
    if (counted := mean > 0).any():
        choices.append((mean, MeanSquare(1.0, float(np.min(variance[counted] / mean[counted])))))
    if (counted := variance > 0).any():
        choices.append((variance, MeanSquare(float(np.min(mean[counted] / variance[counted])) ** 2, 1.0)))

    def strength(choice: tuple[Floats, MeanSquare]) -> float:
        """From the costs of the twigs and of the trunk."""
        amount, mean_square = choice
        twigs = np.sum(mean_square.at(amount) ** network.beta)
        trunk = mean_square.at(amount.sum(keepdims=True))[0] ** network.beta
        return float(twigs * trunk)

    amount, mean_square = max(choices, key=strength)
    unit = float(amount.max())  # so that the prices are of one order for either choice
    return amount / unit, MeanSquare(mean_square.quadratic * unit**2, mean_square.linear * unit)


class TreeBound:
    """`bound` is on the score of every tree, and holds at all times. `use` says how much each edge wants to carry."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._weight = tree_weight(network.length, network.unit_cost, network.gamma)
        blocks = blocks_of(network, uncertain_flow(network))
        self._of_bridges = float(self._weight @ blocks.bridge_square**network.beta) * (1 - PAYMENT_ROUNDING)
        loaded = (mesh for mesh in blocks.meshes if mesh.network.mean_square.any())
        self._meshes: list[Mesh] = sorted(loaded, key=lambda mesh: len(mesh.edges))
        self._ascents: list[Ascent] = []
        self.use = np.zeros(len(network.tail))

    @property
    def bound(self) -> float:
        return self._of_bridges + sum(ascent.bound for ascent in self._ascents)

    def _goals(self, tree: Flags, deadline: float) -> Iterator[tuple[float, float]]:
        """For each mesh in turn, this tree's score on it, and the end of its share of the time that is left."""
        score = self._weight * tree_mean_square_flow(self._network, tree) ** self._network.beta
        for i, mesh in enumerate(self._meshes):
            share = len(mesh.edges) ** 2 / sum(len(later.edges) ** 2 for later in self._meshes[i:])
            yield float(score[mesh.edges].sum()), time.time() + share * (deadline - time.time())

    def climb(self, tree: Flags, steps: int, deadline: float) -> None:
        """Raise the bound by so many steps, or until it meets this tree."""
        for (edges, block), goal in zip(self._meshes, self._goals(tree, deadline), strict=True):
            amount, mean_square = _counted_flow(block)
            counted = dataclasses.replace(block, mean=amount, factors=amount[:, None], variance=0 * amount)
            ascent = Ascent(counted, self._weight[edges], np.append(amount, 0.0), *goal, mean_square)
            self._ascents.append(ascent)
            ascent.climb(min(steps, useful_steps(block)))
            self.use[edges] = ascent.use

    def split(self, tree: Flags, times: float, deadline: float) -> None:
        """After the climb, branch in each mesh so many times, or until the bound meets this tree."""
        for ascent, goal in zip(self._ascents, self._goals(tree, deadline), strict=True):
            ascent.aim_at(*goal)
            ascent.split(times)
