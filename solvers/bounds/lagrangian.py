"""For gamma < 1: a bound that prices each consumer's flow apart. docs/bounds.md has the proof.

Any prices give a valid bound, so the ascent that improves them may stop at any time.
"""

import dataclasses
import math
import time
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from supplynet.formulations.blocks import blocks_of
from supplynet.formulations.closed_forms import tree_weight, typical_weight
from supplynet.formulations.network import Network
from supplynet.instances.model import Floats, Ints
from supplynet.solvers.bounds.edge_pricing import Market, capacity_grid, mean_dual, noisy_dual, scratch
from supplynet.solvers.kernels import kernel
from supplynet.solvers.physics.powers import power_tables
from supplynet.solvers.search.coarsening import distance_graph

MAX_PRICES = 2e7  # nodes times consumers; each price takes 32 bytes
_ROUNDING = 1e-9  # of the payments, taken off the bound; the table of powers is right to 1e-11
_PACE = 0.012
_CLOSED = 1 - 1e-6


class Ascent(NamedTuple):
    bound: float  # on the score
    interrupted: bool
    use: Floats  # how much the edges wanted to carry of late: a hint at a good design


def steady_demand(network: Network) -> Floats | None:
    """A demand v >= 0 with v v^T no larger than the correlated moments, or None if both candidates change sign.

    The first is W u for the unit vector u along the total demand, which loses nothing if all nodes follow one
    pattern. The second is the mean.
    """
    total = network.factors.sum(axis=0)
    along_total = [network.factors @ total / np.linalg.norm(total)] if total.any() else []
    return next((np.abs(v) for v in (*along_total, network.mean) if not v.min() < 0 < v.max()), None)


def obstacle(network: Network) -> str | None:
    """Why the bound does not apply, or None."""
    steady = steady_demand(network)
    if steady is None:
        return "for gamma < 1 the bound needs mean demands of one sign, and some nodes generate"
    consumers = np.count_nonzero(steady) + np.count_nonzero(network.variance)
    if consumers == 0:
        return "for gamma < 1 the bound needs a mean demand or a std, and there are only opposed fluctuations"
    if consumers * network.size > MAX_PRICES:
        return f"the bound would need {consumers * network.size:,} prices, and the limit is {MAX_PRICES:,.0f}"
    return None


@kernel
def _adam(prices: Floats, excess: Floats, drift: Floats, spread: Floats, step: Floats) -> None:
    """One step of the Adam rule along the subgradient, which it then clears. The ground's price stays 0."""
    for v in range(len(prices) - 1):
        for i in range(prices.shape[1]):
            slope, excess[v, i] = excess[v, i], 0.0
            # The constants keep the averages out of the slow subnormal range.
            drift[v, i] += 0.03 * (slope + 1e-30 - drift[v, i])
            spread[v, i] += 0.01 * (slope * slope + 1e-30 - spread[v, i])
            prices[v, i] += step[i] * drift[v, i] / (math.sqrt(spread[v, i]) + 0.05)


class _Prices:
    """For each consumer of one kind, the price of its flow at each node."""

    def __init__(self, amount: Floats, step: Floats) -> None:
        self.own: tuple[Ints, Ints] = (np.flatnonzero(amount), np.arange(np.count_nonzero(amount)))
        self.amount, self.step = amount[amount > 0], step[amount > 0]
        self.prices, self.excess, self.drift, self.spread = np.zeros((4, len(amount) + 1, len(self.amount)))

    def payments(self) -> Floats:
        return self.amount * self.prices[self.own]

    def climb(self, pace: float) -> None:
        self.excess[self.own] += 1.0
        _adam(self.prices, self.excess, self.drift, self.spread, pace * self.step)


def _first_prices(
    network: Network, weight: Floats, mean: Floats, flows: _Prices, noise: _Prices, deadline: float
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


def default_steps(network: Network, timed: bool) -> int:
    """As many as ever help, if a time limit ends them; otherwise a few minutes' worth at most."""
    useful = min(1000 + 100 * network.size, 30_000)
    return useful if timed else int(np.clip(1e10 / (network.size * len(network.tail)), 300, min(useful, 5000)))


def ascend(network: Network, score: float, steps: int, deadline: float = math.inf) -> Ascent:
    """Raise the bound until it meets `score`. A bridge's flow is the same in every design, and needs no prices."""
    mean, gamma = steady_demand(network), network.gamma
    assert gamma < 1 and mean is not None
    beta = gamma / (1 + gamma)
    # Damage to an edge costs at least that fraction of the edge's own loss.
    weight = tree_weight(network.length, network.unit_cost, gamma) * (1 + network.hit / network.candidates) ** beta
    blocks = blocks_of(dataclasses.replace(network, mean=mean, factors=mean[:, None], damage=0.0))
    if not blocks.fixed.any():
        return _ascend(network, weight, mean, score, steps, deadline)
    known, use = float(weight @ blocks.fixed**beta) * (1 - _ROUNDING), np.zeros(len(weight))
    meshes = sorted((mesh for mesh in blocks.meshes if mesh[1].mean_square.any()), key=lambda mesh: len(mesh[0]))
    for i, (edges, block) in enumerate(meshes):
        share = len(edges) ** 2 / sum(len(later) ** 2 for later, _ in meshes[i:])
        until, demand = time.time() + share * (deadline - time.time()), np.abs(block.factors[:, 0])
        found = _ascend(block, weight[edges], demand, score - known, min(steps, default_steps(block, True)), until)
        known, use[edges] = known + found.bound, found.use
        if found.interrupted:
            return Ascent(known, True, use)
    return Ascent(known, False, use)


def _ascend(network: Network, weight: Floats, mean: Floats, score: float, steps: int, deadline: float) -> Ascent:
    """With steps that shrink as the steps or the time run out."""
    gamma, beta = network.gamma, network.gamma / (1 + network.gamma)
    square = mean**2 + network.variance
    step = typical_weight(network, weight) * np.where(square > 0, square, 1.0) ** (beta - 1)
    flows, noise = _Prices(mean, step * mean), _Prices(network.variance, step)
    least, most = np.array([square[square > 0].min(), mean.sum() ** 2 + network.variance.sum()]) ** (1 / (1 + gamma))
    grid = capacity_grid(least / 200, most, gamma)
    market = Market(network.tail, network.head, weight, gamma, flows.amount, noise.amount, power_tables(beta), grid)
    _first_prices(network, weight, mean, flows, noise, deadline)
    # Along streets, a price builds up over many short edges, and so has further to move.
    pace = _PACE * float(np.clip(network.size / max(len(weight) - network.size, 1), 1, 25))
    out = (scratch(len(flows.amount)), scratch(len(flows.amount)))
    use, recent, best, begun = np.zeros(len(weight)), np.zeros(len(weight)), 0.0, time.time()
    try:
        for taken in range(steps):
            if len(noise.amount):
                value = noisy_dual(market, flows.prices, flows.excess, noise.prices, noise.excess, use, out)
            else:
                value = mean_dual(market, flows.prices, flows.excess, use, out[0])
            payments = np.concatenate([flows.payments(), noise.payments()])
            best = max(best, float(value + payments.sum() - _ROUNDING * (np.abs(payments).sum() - value)))
            recent += (use - recent) * 10 / (taken + 10)
            done = max(taken / steps, (time.time() - begun) / max(deadline - begun, 1e-9))
            if done >= 1 or best >= score * _CLOSED:
                break
            for prices in (flows, noise):
                prices.climb(pace * 0.004**done)
    except KeyboardInterrupt:
        return Ascent(best, True, recent)
    return Ascent(best, False, recent)
