"""The prices of the Lagrangian bound: where they start, and how they move."""

import math
import time

import numpy as np
from scipy.sparse.csgraph import dijkstra

from supplynet.formulations.network import Network
from supplynet.instances.model import Floats, Ints
from supplynet.solvers.kernels import kernel
from supplynet.solvers.search.coarsening import distance_graph


@kernel
def _adam(prices: Floats, excess: Floats, drift: Floats, spread: Floats, step: Floats) -> None:
    """One step of the Adam rule along the subgradient, which it then clears."""
    for v in range(len(prices)):
        for i in range(prices.shape[1]):
            slope, excess[v, i] = excess[v, i], 0.0
            # The constants keep the averages out of the slow subnormal range.
            drift[v, i] += 0.03 * (slope + 1e-30 - drift[v, i])
            spread[v, i] += 0.01 * (slope * slope + 1e-30 - spread[v, i])
            prices[v, i] += step[i] * drift[v, i] / (math.sqrt(spread[v, i]) + 0.05)


class Prices:
    """For each consumer of one kind, the price of its flow at each node. The ground's stays 0."""

    moving = slice(-1)

    def __init__(self, amount: Floats, step: Floats) -> None:
        nodes = np.concatenate([np.flatnonzero(amount > 0), np.flatnonzero(amount < 0)])
        self.own: tuple[Ints, Ints] = (nodes, np.arange(len(nodes)))
        self.amount, self.step, self.consumers = np.abs(amount[nodes]), step[nodes], int(np.sum(amount > 0))
        self.prices, self.excess, self.drift, self.spread = np.zeros((4, len(amount), len(nodes)))
        self.state = [self.prices]  # all that the bound depends on

    def payments(self) -> Floats:
        """The terms of the bound apart from the edges'. Their subgradient is added to `excess`."""
        self.excess[self.own] += 1.0
        return self.amount * self.prices[self.own]

    def climb(self, pace: float) -> None:
        _adam(*(rows[self.moving] for rows in (self.prices, self.excess, self.drift, self.spread)), pace * self.step)


class TradedPrices(Prices):
    """With generators, whose flows have prices too. Each consumer buys from those that are cheapest for it."""

    moving = slice(None)  # the ground is a party like any other

    def __init__(self, amount: Floats, step: Floats) -> None:
        super().__init__(amount, step)
        self.tariffs = np.zeros((4, 1, len(self.amount) - self.consumers))  # on each output, with the rest for Adam
        self.state.append(self.tariffs[0])

    def payments(self) -> Floats:
        split, tariff, oversold = self.consumers, self.tariffs[0, 0], self.tariffs[1, 0]
        (takers, givers), (demand, output) = np.split(self.own[0], [split]), np.split(self.amount, [split])
        cost = self.prices[takers, split:] - self.prices[givers, :split].T + tariff
        order, sign = cost.argsort(axis=1), np.where(self.own[1] < split, 1.0, -1.0)
        offered, bought = output[order], np.empty(cost.shape)
        cheaper = np.cumsum(np.pad(offered[:, :-1], ((0, 0), (1, 0))), axis=1)
        np.put_along_axis(bought, order, np.clip(demand[:, None] - cheaper, 0.0, offered), axis=1)
        self.excess[self.own] += sign
        self.excess[givers, :split] -= bought.T / demand
        self.excess[takers, split:] += bought / output
        oversold += bought.sum(axis=0) / output - 1
        own = sign * self.amount * self.prices[self.own]
        return np.concatenate([own, (bought * cost).sum(axis=1), -output * tariff])

    def climb(self, pace: float) -> None:
        super().climb(pace)
        _adam(*self.tariffs, pace * self.step[self.consumers :])


def set_first_prices(
    network: Network, weight: Floats, mean: Floats, flows: Prices, noise: Prices, deadline: float
) -> None:
    """Let a consumer share the cost of an edge with all who are no farther away from it than that edge."""
    graph, beta = distance_graph(network, weight)[0], network.gamma / (1 + network.gamma)
    mean, variance = np.append(mean, 0.0), np.append(network.variance, 0.0)
    for kind in (flows, noise):
        for column, node in enumerate(kind.own[0]):
            if time.time() > deadline:
                return
            distance = dijkstra(graph, directed=False, indices=node)
            order = np.argsort(distance, kind="stable")
            shared = np.cumsum(mean[order])[:-1]
            rate = (shared**2 + np.cumsum(variance[order])[:-1]) ** (beta - 1) * (shared if kind is flows else 1.0)
            paid = np.zeros(len(order))
            paid[order[1:]] = np.cumsum(rate * np.diff(distance[order]))
            kind.prices[:, column] = np.maximum(paid[-1] - paid, 0.0)
