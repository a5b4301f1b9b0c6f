"""Raising the Lagrangian bound of one block: steps along subgradients, and then branching on the edges' sizes.

An edge's *size* is its flow or, with noise, its capacity.
"""

import heapq
import itertools
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from supplynet.formulations.closed_forms import typical_weight
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.solvers.bounds.edge_pricing import Subproblem, steady_dual
from supplynet.solvers.bounds.mean_square import STEADY, MeanSquare
from supplynet.solvers.bounds.noisy_pricing import capacity_grid, noisy_dual
from supplynet.solvers.bounds.offers import Parties, room_for_offers
from supplynet.solvers.bounds.prices import Prices, TradedPrices, set_first_prices
from supplynet.solvers.trees.power_law import power_tables

PAYMENT_ROUNDING = 1e-9  # of the payments is taken off the bound; the table of powers is right to 1e-11
CLOSED = 1 - 1e-6  # of the score: a bound that gets there is well inside the gap that counts as optimal
_GRID_MARGIN = 200  # times below the smallest demand's own capacity the grid begins, since below it the bound is weak
_RECENT_WEIGHT = 10  # on the latest step, against 1 for each earlier one: the mean covers about the last tenth
_LEAST_SECONDS = 1e-9  # keeps a divisor positive


class Pace:
    """A price's step, in units of what its consumer alone would pay for a typical edge."""

    FIRST = 0.08
    GENTLE = 0.012  # where the first prices are good, and too few steps are left to get over long ones
    ON_STREETS = 0.3  # where a price builds up over many short edges, and so has further to move
    GENTLE_FROM_NODES = 400  # on fewer there are steps to spare
    GENTLE_FROM_CONSUMERS = 0.25  # of the nodes; the first prices are good only where many consume
    SLOWING = 0.002  # the last pace over the first


class Branching:
    """After a split the prices are nearly right, so its steps are few and short."""

    STEPS = 600
    PACE = 0.15  # of the first pace
    SLOWING = 0.025
    KEPT_PRICES = 2e7  # over all open nodes, at 8 bytes each; beyond that a node shares its parent's


class _Split(NamedTuple):
    edge: int
    size: float


class _Node(NamedTuple):
    """A node of the branching, which has a range for each edge's size."""

    bound: float
    number: int  # breaks ties
    sizes: Floats  # for each edge the least and the most
    prices: list[Floats]  # to go on from
    split: _Split | None  # None if no split would gain


def _first_pace(network: Network, mean: Floats) -> float:
    most_consume = mean.min() >= 0 and np.count_nonzero(mean) > Pace.GENTLE_FROM_CONSUMERS * network.size
    least = Pace.GENTLE if network.size > Pace.GENTLE_FROM_NODES and most_consume else Pace.FIRST
    loops = max(len(network.tail) - network.size, 1)
    return float(np.clip(Pace.GENTLE * network.size / loops, least, Pace.ON_STREETS))


class Ascent:
    """`bound` holds at all times, so the work may stop anywhere. `demand` is each node's, with the ground's last."""

    def __init__(
        self,
        network: Network,
        weight: Floats,
        demand: Floats,
        score: float,
        deadline: float,
        mean_square: MeanSquare = STEADY,
    ) -> None:
        gamma = network.gamma
        mean = demand[:-1]
        variance = np.append(network.variance, 0.0)
        square = mean_square.at(demand) + variance
        step = typical_weight(network, weight) * np.where(square > 0, square, 1.0) ** (network.beta - 1)
        has_generators = bool(mean.min() < 0)
        self.steady = (TradedPrices if has_generators else Prices)(demand, step * mean_square.per_unit(np.abs(demand)))
        self.noise = Prices(variance, step)
        if not has_generators:
            set_first_prices(network, weight, mean, self.steady, self.noise, mean_square, deadline)

        self.subproblem = Subproblem(
            network.tail,
            network.head,
            weight,
            float(gamma),
            Parties(self.steady.amount, self.steady.consumers),
            self.noise.amount,
            power_tables(network.beta),
            sizes=np.tile([0.0, np.inf], (len(weight), 1)),
            mean_square=mean_square,
        )
        extreme_squares = np.array([square[square > 0].min(), demand[demand > 0].sum() ** 2 + variance.sum()])
        least, most = extreme_squares ** (1 / (1 + gamma))
        self.grid = capacity_grid(least / _GRID_MARGIN, most, gamma)
        self.bound = 0.0
        self.use = np.zeros(len(weight))  # each edge's size at the end of the climb

        self._has_noise = len(self.noise.amount) > 0
        self._beta = network.beta
        self._pace = _first_pace(network, mean)
        self.aim_at(score, deadline)
        self._recent_size = np.zeros(len(weight))
        self._recent_cost = np.zeros(len(weight))  # the mean of `_cost`
        self._room = (room_for_offers(len(self.steady.amount)), room_for_offers(len(self.steady.amount)))
        self._numbers = itertools.count()

    def aim_at(self, score: float, deadline: float) -> None:
        """The work ends when the bound meets this score, or at the deadline."""
        self._goal = score * CLOSED
        self._deadline = deadline

    def _cost(self, size: Floats) -> Floats:
        """Of an edge of weight 1, up to a factor."""
        if self._has_noise:
            return size**self.subproblem.gamma
        if self.subproblem.mean_square == STEADY:
            return size ** (2 * self._beta)
        return self.subproblem.mean_square.at(size) ** self._beta

    def dual_value(self, size: Floats) -> float:
        """The bound at the present prices. It leaves their subgradient in them, and the edges' choices in `size`."""
        if self._has_noise:
            edges = noisy_dual(self.subproblem, self.grid, self.steady.at_nodes, self.noise.at_nodes, size, self._room)
        else:
            edges = steady_dual(self.subproblem, self.steady.at_nodes, size, self._room)
        payments = np.concatenate([self.steady.payments(), self.noise.payments()])
        return float(edges + payments.sum() - PAYMENT_ROUNDING * (np.abs(payments).sum() + abs(edges)))

    def _steps(self, steps: int, pace: float, slowing: float) -> Iterator[float]:
        """The bound at each step. Steps shrink as they or the time run out."""
        size = np.zeros(len(self.use))
        begun = time.time()
        for taken in range(steps):
            value = self.dual_value(size)
            yield value
            self._remember(size, taken)
            done = max(taken / steps, (time.time() - begun) / max(self._deadline - begun, _LEAST_SECONDS))
            for prices in (self.steady, self.noise):
                prices.climb(pace * slowing ** min(done, 1))
            if done >= 1 or value >= self._goal:
                return

    def _remember(self, size: Floats, earlier_steps: int) -> None:
        weights = earlier_steps + _RECENT_WEIGHT
        self._recent_size = (earlier_steps * self._recent_size + _RECENT_WEIGHT * size) / weights
        self._recent_cost = (earlier_steps * self._recent_cost + _RECENT_WEIGHT * self._cost(size)) / weights

    def climb(self, steps: int) -> None:
        for value in self._steps(steps, self._pace, Pace.SLOWING):
            self.bound = max(self.bound, value)
        self.use = self._recent_size

    @property
    def _prices(self) -> list[Floats]:
        return self.steady.state + self.noise.state

    def _best_split(self) -> _Split | None:
        """At the edge that gains most from taking several sizes by turns, which no design can do."""
        size = self._recent_size
        gain = self.subproblem.weight * (self._cost(size) - self._recent_cost)
        if self._has_noise:
            capacities = self.grid.capacity
            size = capacities[np.minimum(np.searchsorted(capacities, size), len(capacities) - 1)]
        least, most = self.subproblem.sizes.T
        gain *= (least < size) & (size < most)
        edge = int(gain.argmax())
        return _Split(edge, float(size[edge])) if gain[edge] > 0 else None

    def _node(self, bound: float, prices: list[Floats] | None = None) -> _Node:
        """The present ranges, with the present prices unless others are given."""
        prices = prices or [array.copy() for array in self._prices]
        return _Node(bound, next(self._numbers), self.subproblem.sizes.copy(), prices, self._best_split())

    def _half(self, parent: _Node, split: _Split, moved_end: int, open_nodes: int) -> _Node:
        """Move one end of the edge's range to the split, and raise the bound from the parent's prices."""
        for array, kept in zip(self._prices, parent.prices, strict=True):
            array[:] = kept
        self.subproblem.sizes[:] = parent.sizes
        self.subproblem.sizes[split.edge, moved_end] = split.size
        bound = max(parent.bound, *self._steps(Branching.STEPS, Branching.PACE * self._pace, Branching.SLOWING))
        has_room = open_nodes * sum(array.size for array in self._prices) < Branching.KEPT_PRICES
        return self._node(bound) if bound < self._goal and has_room else self._node(bound, parent.prices)

    def split(self, times: float) -> None:
        """Halve the node with the lowest bound, so many times or until the deadline."""
        nodes = [self._node(self.bound)]
        while len(nodes) <= times and self.bound < self._goal and time.time() < self._deadline:
            lowest = heapq.heappop(nodes)
            if lowest.split is None:
                return
            for moved_end in (0, 1):
                heapq.heappush(nodes, self._half(lowest, lowest.split, moved_end, len(nodes)))
            self.bound = nodes[0].bound
