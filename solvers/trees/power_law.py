"""The paper's cost on a tree. With each capacity at its best, an edge adds weight * <F^2>^beta to the score.

Here beta = gamma / (1 + gamma). Damage is left out, since it scales every tree alike.
"""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.closed_forms import tree_capacity, tree_mean_square_flow, tree_weight
from supplynet.formulations.network import Network
from supplynet.formulations.rounding import negligible_flow
from supplynet.instances.arrays import Flags, Floats
from supplynet.solvers.kernels import kernel_inlined
from supplynet.solvers.trees.costs import CostLaw, EdgeCosts, SeparableCosts
from supplynet.solvers.trees.paths import shortest_path_tree

_MANTISSA_BITS = 52
_EXPONENTS = 2048  # that a float's bits can hold
_EXPONENT_BIAS = 1023.0
_SLICE_BITS = 10  # leading bits of the mantissa, which choose a slice so narrow that three terms of a series will do
_OFFSET_BITS = _MANTISSA_BITS - _SLICE_BITS


def power_tables(exponent: float, zero_below: float = 0.0) -> Floats:
    """Powers of each binary exponent, then a Taylor series about the middle of each slice of [1, 2).

    Values under the last power of two that `zero_below` reaches get the power 0, at no cost in time.
    """
    binary_exponent = np.arange(_EXPONENTS) - _EXPONENT_BIAS
    with np.errstate(over="ignore"):  # the last exponent is that of infinity
        scale = np.exp2(binary_exponent * exponent)
    scale[0] = 0.0
    if zero_below > 0:
        scale[binary_exponent + 1 <= np.log2(zero_below)] = 0.0
    middle = 1 + (np.arange(2**_SLICE_BITS) + 0.5) / 2**_SLICE_BITS
    step = 2.0**-_MANTISSA_BITS / middle
    series = middle**exponent * np.array([step**0, exponent * step, exponent * (exponent - 1) / 2 * step**2])
    return np.concatenate([scale, series.T.ravel()])


@kernel_inlined
def power(value: float, powers: Floats) -> float:
    """value^exponent to 1e-11, for a value that is not negative. `pow` would be most of a move's time."""
    bits = np.float64(value).view(np.int64)
    first = np.uint64(_EXPONENTS + 3 * ((bits >> _OFFSET_BITS) & (2**_SLICE_BITS - 1)))
    offset = float((bits & (2**_OFFSET_BITS - 1)) - 2 ** (_OFFSET_BITS - 1))
    series = powers[first] + offset * (powers[first + np.uint64(1)] + offset * powers[first + np.uint64(2)])
    return powers[np.uint64(bits >> _MANTISSA_BITS)] * series


class _PowerLawArrays(NamedTuple):
    weight: Floats
    powers: Floats  # from `power_tables`


class PowerLawCosts(_PowerLawArrays, SeparableCosts):
    def flow_term(self, mean_square: float) -> float:
        return power(mean_square, self.powers)


class PowerLaw(CostLaw):
    def weight(self, network: Network) -> Floats:
        return tree_weight(network.length, network.unit_cost, network.gamma)

    def exponent(self, network: Network) -> float:
        return 2 * network.beta

    def leaf_term(self, network: Network) -> float:
        return float(np.mean(network.mean_square**network.beta))

    def powers(self, network: Network) -> Floats:
        """The tables for <F^2>^beta, in which a flow that is zero to rounding costs nothing."""
        return power_tables(network.beta, negligible_flow(network) ** 2)

    def costs(self, network: Network, unit: float) -> EdgeCosts:
        return PowerLawCosts(self.weight(network) / unit, self.powers(network))

    def capacities(self, network: Network, tree: Flags) -> Floats:
        """The design for which a tree has this cost."""
        return best_on_tree(network, tree)


POWER_LAW = PowerLaw()


def best_on_tree(network: Network, tree: Flags) -> Floats:
    """The closed-form capacities of a spanning tree."""
    return tree_capacity(tree_mean_square_flow(network, tree), network.unit_cost, network.gamma)


def on_shortest_paths(network: Network) -> Floats:
    """The closed-form capacities of the tree of shortest paths."""
    return best_on_tree(network, shortest_path_tree(network, POWER_LAW.weight(network)))
