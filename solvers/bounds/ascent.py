"""Raising the Lagrangian bound of one block: steps along subgradients, and then splits of the edges' sizes."""

import heapq
import itertools
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from supplynet.formulations.closed_forms import typical_weight
from supplynet.formulations.network import Network
from supplynet.instances.model import Floats
from supplynet.solvers.bounds.edge_pricing import Market, capacity_grid, mean_dual, noisy_dual, scratch
from supplynet.solvers.bounds.prices import Prices, TradedPrices, set_first_prices
from supplynet.solvers.physics.powers import power_tables

ROUNDING = 1e-9  # of the payments, taken off the bound; the table of powers is right to 1e-11
_CLOSED = 1 - 1e-6
# A pace is a price's step, in units of what its consumer alone would pay for a typical edge.
_PACE, _GENTLE_PACE, _PACE_ON_STREETS = 0.08, 0.012, 0.3  # at first
_FEW_STEPS_FROM, _DENSE = 400, 0.25  # nodes, and the share of them that consume
_SLOWING = 0.002  # the last pace over the first
_SPLIT_STEPS, _SPLIT_PACE, _SPLIT_SLOWING = 600, 0.15, 0.025  # after a split, when prices are nearly right
_KEPT_PRICES = 2e7  # over all open boxes


class _Box(NamedTuple):
    """A range for each edge's size: its flow or, with noise, its capacity."""

    bound: float
    number: int
    sizes: Floats  # for each edge the least and the most
    prices: list[Floats]  # to go on from
    edge: int  # to split next, or -1
    at: float


def _first_pace(network: Network, mean: Floats) -> float:
    """Where most nodes consume, the first prices are good, and a large network has too few steps to get over long ones.

    Along streets a price builds up over many short edges, and so has further to move.
    """
    gentle = network.size > _FEW_STEPS_FROM and mean.min() >= 0 and np.count_nonzero(mean) > _DENSE * network.size
    along = _GENTLE_PACE * network.size / max(len(network.tail) - network.size, 1)
    return float(np.clip(along, _GENTLE_PACE if gentle else _PACE, _PACE_ON_STREETS))


class Ascent:
    """`bound` holds at all times, so the work may stop anywhere. `steady` is each node's demand, the ground's last."""

    def __init__(self, network: Network, weight: Floats, steady: Floats, score: float, deadline: float) -> None:
        gamma = network.gamma
        beta = gamma / (1 + gamma)
        mean = steady[:-1]
        trades = bool(mean.min() < 0)
        variance = np.append(network.variance, 0.0)
        square = steady**2 + variance
        step = typical_weight(network, weight) * np.where(square > 0, square, 1.0) ** (beta - 1)
        self.flows = (TradedPrices if trades else Prices)(steady, step * np.abs(steady))
        self.noise = Prices(variance, step)
        if not trades:
            set_first_prices(network, weight, mean, self.flows, self.noise, deadline)
        squares = np.array([square[square > 0].min(), steady[steady > 0].sum() ** 2 + variance.sum()])
        least, most = squares ** (1 / (1 + gamma))
        self.market = Market(
            network.tail,
            network.head,
            weight,
            float(gamma),
            self.flows.amount,
            self.flows.consumers,
            self.noise.amount,
            power_tables(beta),
            capacity_grid(least / 200, most, gamma),
            np.tile([0.0, np.inf], (len(weight), 1)),
        )
        self.exponent = gamma if len(self.noise.amount) else 2 * beta  # of an edge's cost, in its size
        self.pace = _first_pace(network, mean)
        self.goal, self.deadline, self.bound = score * _CLOSED, deadline, 0.0
        self.recent = np.zeros((2, len(weight)))  # each edge's size of late, and that to the exponent
        self.use = self.recent[0]
        self.out = (scratch(len(self.flows.amount)), scratch(len(self.flows.amount)))

    def _value(self, size: Floats) -> float:
        flows, noise = self.flows, self.noise
        if len(noise.amount):
            value = noisy_dual(self.market, flows.prices, flows.excess, noise.prices, noise.excess, size, self.out)
        else:
            value = mean_dual(self.market, flows.prices, flows.excess, size, self.out)
        payments = np.concatenate([flows.payments(), noise.payments()])
        return float(value + payments.sum() - ROUNDING * (np.abs(payments).sum() + abs(value)))

    def _steps(self, steps: int, pace: float, slowing: float) -> Iterator[float]:
        """The bound at each step. Steps shrink as they or the time run out."""
        size, begun = np.zeros(len(self.use)), time.time()
        for taken in range(steps):
            yield (value := self._value(size))
            self.recent = (taken * self.recent + 10 * np.array([size, size**self.exponent])) / (taken + 10)
            done = max(taken / steps, (time.time() - begun) / max(self.deadline - begun, 1e-9))
            for prices in (self.flows, self.noise):
                prices.climb(pace * slowing ** min(done, 1))
            if done >= 1 or value >= self.goal:
                return

    def climb(self, steps: int) -> None:
        for value in self._steps(steps, self.pace, _SLOWING):
            self.bound = max(self.bound, value)
        self.use = self.recent[0].copy()

    def _box(self, bound: float, number: int, prices: list[Floats]) -> _Box:
        """The present ranges, to be split at the edge that gains most from taking several sizes by turns."""
        size, sizes, grid = self.recent[0], self.market.sizes, self.market.grid[0]
        gain = self.market.weight * (size**self.exponent - self.recent[1])
        if len(self.noise.amount):
            size = grid[np.minimum(np.searchsorted(grid, size), len(grid) - 1)]
        gain *= (sizes[:, 0] < size) & (size < sizes[:, 1])
        edge = int(gain.argmax())
        return _Box(bound, number, sizes.copy(), prices, edge if gain[edge] > 0 else -1, float(size[edge]))

    def split(self, times: float) -> None:
        """Halve the box with the lowest bound, and raise that of each half; so many times, or until the deadline."""
        state, numbers = self.flows.state + self.noise.state, itertools.count()
        boxes = [self._box(self.bound, next(numbers), [prices.copy() for prices in state])]
        while len(boxes) <= times and self.bound < self.goal and time.time() < self.deadline and boxes[0].edge >= 0:
            box = heapq.heappop(boxes)
            for side in (0, 1):
                for now, kept in zip([self.market.sizes, *state], [box.sizes, *box.prices], strict=True):
                    now[:] = kept
                self.market.sizes[box.edge, side] = box.at
                bound = max(box.bound, *self._steps(_SPLIT_STEPS, _SPLIT_PACE * self.pace, _SPLIT_SLOWING))
                room = bound < self.goal and len(boxes) * sum(prices.size for prices in state) < _KEPT_PRICES
                heapq.heappush(
                    boxes, self._box(bound, next(numbers), [p.copy() for p in state] if room else box.prices)
                )
            self.bound = boxes[0].bound
