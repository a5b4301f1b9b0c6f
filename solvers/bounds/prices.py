"""The prices of the Lagrangian bound: where they start, and how they move.

Each node with a demand is a *party*, and its flow has a price at every node. Arrays are nodes by parties.
"""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.solvers.bounds.mean_square import MeanSquare
from supplynet.solvers.kernels import kernel, kernel_inlined
from supplynet.solvers.trees.paths import distance_graph

_DRIFT_RATE = 0.03  # the Adam rule averages the subgradient over about 30 steps
_SPREAD_RATE = 0.01  # and its square over about 100
_LEAST_SPREAD = 0.05  # so that a price whose subgradient is all but 0 stays where it is
_NOT_SUBNORMAL = 1e-30  # keeps the averages out of the range in which arithmetic is slow


class Multipliers(NamedTuple):
    """Lagrange multipliers, with the state of the Adam rule for each."""

    value: Floats
    subgradient: Floats
    drift: Floats  # the running mean of the subgradient
    spread: Floats  # and of its square

    @classmethod
    def zeros(cls, rows: int, columns: int) -> "Multipliers":
        return cls(*np.zeros((len(cls._fields), rows, columns)))


@kernel_inlined
def move_by_adam(multipliers: Multipliers, rows: int, step: Floats) -> None:
    """Move the first rows along their subgradient, and clear that."""
    value, subgradient, drift, spread = multipliers
    for v in range(rows):
        for i in range(value.shape[1]):
            slope = subgradient[v, i]
            subgradient[v, i] = 0.0
            drift[v, i] += _DRIFT_RATE * (slope + _NOT_SUBNORMAL - drift[v, i])
            spread[v, i] += _SPREAD_RATE * (slope * slope + _NOT_SUBNORMAL - spread[v, i])
            value[v, i] += step[i] * drift[v, i] / (math.sqrt(spread[v, i]) + _LEAST_SPREAD)


@kernel
def _adam_step(multipliers: Multipliers, rows: int, step: Floats) -> None:
    move_by_adam(multipliers, rows, step)


class Prices:
    """For each consumer of one kind of flow, the price of its flow at each node. The ground's stays 0.

    `demand` and `step` are given for each node, with the ground last.
    """

    def __init__(self, demand: Floats, step: Floats) -> None:
        consumers = np.flatnonzero(demand > 0)
        self.nodes = np.concatenate([consumers, np.flatnonzero(demand < 0)])  # of the parties
        self.consumers = len(consumers)
        self.amount = np.abs(demand[self.nodes])
        self.at_nodes = Multipliers.zeros(len(demand), len(self.nodes))
        self.state = [self.at_nodes.value]  # all that the bound depends on
        self._step = step[self.nodes]
        self._at_own_node = (self.nodes, np.arange(len(self.nodes)))
        self._moving_rows = len(demand) - 1

    def payments(self) -> Floats:
        """The terms of the bound apart from the edges'. Their subgradient is added to that of the edges."""
        self.at_nodes.subgradient[self._at_own_node] += 1.0
        return self.amount * self.at_nodes.value[self._at_own_node]

    def climb(self, pace: float) -> None:
        _adam_step(self.at_nodes, self._moving_rows, pace * self._step)


class TradedPrices(Prices):
    """With generators, whose flows have prices too. Each consumer buys from those that are cheapest for it."""

    def __init__(self, demand: Floats, step: Floats) -> None:
        super().__init__(demand, step)
        self._moving_rows = len(demand)  # the ground is a party like any other
        self._tariffs = Multipliers.zeros(1, len(self.nodes) - self.consumers)  # on each generator's output
        self.state.append(self._tariffs.value)

    def payments(self) -> Floats:
        split = self.consumers
        consumers, generators = np.split(self.nodes, [split])
        demand, output = np.split(self.amount, [split])
        price = self.at_nodes.value
        tariff = self._tariffs.value[0]
        cost = price[consumers, split:] - price[generators, :split].T + tariff
        bought = _cheapest_purchases(cost, demand, output)

        sign = np.where(np.arange(len(self.nodes)) < split, 1.0, -1.0)
        subgradient = self.at_nodes.subgradient
        subgradient[self._at_own_node] += sign
        subgradient[generators, :split] -= bought.T / demand
        subgradient[consumers, split:] += bought / output
        self._tariffs.subgradient[0] += bought.sum(axis=0) / output - 1
        own = sign * self.amount * price[self._at_own_node]
        return np.concatenate([own, (bought * cost).sum(axis=1), -output * tariff])

    def climb(self, pace: float) -> None:
        super().climb(pace)
        _adam_step(self._tariffs, 1, pace * self._step[self.consumers :])


def _cheapest_purchases(cost: Floats, demand: Floats, output: Floats) -> Floats:
    """Consumers by generators: what each consumer buys if it has all the output to itself, and takes the cheapest."""
    order = cost.argsort(axis=1)
    offered = output[order]
    offered_cheaper = np.cumsum(np.pad(offered[:, :-1], ((0, 0), (1, 0))), axis=1)
    bought = np.empty(cost.shape)
    np.put_along_axis(bought, order, np.clip(demand[:, None] - offered_cheaper, 0.0, offered), axis=1)
    return bought


def set_first_prices(
    network: Network,
    weight: Floats,
    mean: Floats,
    steady: Prices,
    noise: Prices,
    mean_square: MeanSquare,
    deadline: float,
) -> None:
    """Let a consumer share the cost of an edge with all who are no farther away from it than that edge."""
    graph, _ = distance_graph(network, weight)
    mean = np.append(mean, 0.0)
    variance = np.append(network.variance, 0.0)
    for prices in (steady, noise):
        for party, node in enumerate(prices.nodes):
            if time.time() > deadline:
                return
            distance = dijkstra(graph, directed=False, indices=node)
            nearest_first = np.argsort(distance, kind="stable")
            shared_flow = np.cumsum(mean[nearest_first])[:-1]
            shared_square = mean_square.at(shared_flow) + np.cumsum(variance[nearest_first])[:-1]
            rate = shared_square ** (network.beta - 1) * (
                mean_square.per_unit(shared_flow) if prices is steady else 1.0
            )
            paid = np.zeros(len(distance))
            paid[nearest_first[1:]] = np.cumsum(rate * np.diff(distance[nearest_first]))
            prices.at_nodes.value[:, party] = np.maximum(paid[-1] - paid, 0.0)
