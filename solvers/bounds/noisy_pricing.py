"""The subproblem of the Lagrangian bound with noise, in which each edge chooses a capacity k as well as its flows.

w <F^2>^beta is the least of friction <F^2> / k + rent k^gamma, with rent = w / (1 + gamma) and friction = gamma rent.
For a given k the flows are then independent of one another, so the best k is sought on a grid.
"""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.solvers.bounds.edge_pricing import Subproblem, ends_of
from supplynet.solvers.bounds.offers import Crossing, Offers, carry, collect_offers, price_rise
from supplynet.solvers.bounds.prices import Multipliers
from supplynet.solvers.kernels import kernel, kernel_inlined

_GRID_SHIFT = 49  # a float's bits, less the last 49, number eight steps in each doubling


class CapacityGrid(NamedTuple):
    """Ascending capacities k, and two of their powers."""

    capacity: Floats
    cost: Floats  # k^gamma
    balance: Floats  # k^(1 + gamma), which at the best k equals <F^2>


def capacity_grid(least: float, most: float, gamma: float) -> CapacityGrid:
    """A grid that covers the range. A capacity's place in it can be read from its bits."""
    first, last = np.array([least, most]).view(np.int64) >> _GRID_SHIFT
    capacity = (np.arange(first, last + 2) << _GRID_SHIFT).view(np.float64)
    return CapacityGrid(capacity, capacity**gamma, capacity ** (1 + gamma))


class _Edge(NamedTuple):
    rent: float
    friction: float
    gamma: float
    least: float  # capacity, which is 0 or on the grid
    most: float


class _Curves(NamedTuple):
    """Room for what is known about one edge at each point of the grid."""

    net: Floats  # the losses of all flows, less their payments
    noise: Floats  # the noise's part of that
    saturated: Floats  # of the consumers whose noise reaches its limit here: variance times 1, rise and rise^2


@kernel_inlined
def _grid_number(capacity: float) -> int:
    return int(np.float64(capacity).view(np.int64)) >> _GRID_SHIFT


@kernel_inlined
def _net_of_steady_flow(offers: Offers, count: int, friction: float, capacities: Floats, net: Floats) -> None:
    """net[p] = min over flows f of friction f^2 / k - payments, at each capacity k of the grid."""
    flow = paid = 0.0
    j = 0
    for p in range(len(capacities)):
        flow_per_price = capacities[p] / (2 * friction)
        while j < count and offers.price[j] * flow_per_price >= flow + offers.amount[j]:
            flow += offers.amount[j]
            paid += offers.amount[j] * offers.price[j]
            j += 1
        part = max(offers.price[j] * flow_per_price - flow, 0.0) if j < count else 0.0  # of the next lot
        paid_for_part = part * offers.price[j] if j < count else 0.0
        net[p] = (flow + part) ** 2 / (2 * flow_per_price) - paid - paid_for_part


@kernel_inlined
def _net_of_noise(variance: Floats, crossing: Crossing, friction: float, capacities: Floats, curves: _Curves) -> float:
    """noise[p] = the sum over consumers of variance times min over |x| <= 1 of friction x^2 / k - rise x.

    A consumer's x is at its limit from k = 2 friction / |rise| on. Returns the sum of variance rise^2.
    """
    points = len(capacities)
    first = _grid_number(capacities[0])
    sums = curves.saturated
    for p in range(points + 1):
        sums[p, 0] = sums[p, 1] = sums[p, 2] = 0.0
    for party in range(len(variance)):
        rise = abs(price_rise(crossing, party))
        p = min(max(int(_grid_number(2 * friction / rise) - first + 1), 0), points)
        sums[p, 0] += variance[party]
        sums[p, 1] += variance[party] * rise
        sums[p, 2] += variance[party] * rise * rise

    unsaturated = sums[points, 2]
    for p in range(points - 1, -1, -1):
        curves.noise[p] = -unsaturated * capacities[p] / (4 * friction)
        unsaturated += sums[p, 2]
    saturated = paid = 0.0
    for p in range(points):
        saturated += sums[p, 0]
        paid += sums[p, 1]
        curves.noise[p] += friction * saturated / capacities[p] - paid
    return unsaturated


@kernel_inlined
def _least_on_chord(net: Floats, grid: CapacityGrid, edge: _Edge, p: int) -> tuple[float, float]:
    """The least of rent k^gamma plus the chord of `net` in 1 / k, strictly between points p - 1 and p, and its k."""
    slope = (net[p - 1] - net[p]) / (1 / grid.capacity[p - 1] - 1 / grid.capacity[p])
    balance = slope / (edge.rent * edge.gamma)
    if not grid.balance[p - 1] < balance < grid.balance[p]:
        return np.inf, 0.0
    capacity = balance ** (1 / (1 + edge.gamma))
    return net[p] + slope * (1 / capacity - 1 / grid.capacity[p]) + slope / (edge.gamma * capacity), capacity


@kernel_inlined
def _least_on_grid(net: Floats, grid: CapacityGrid, edge: _Edge) -> tuple[float, float]:
    """A lower bound on net + rent k^gamma over the edge's range, and the k that gives it.

    `net` is concave in 1 / k, so between two points it lies above its chord.
    """
    least = np.inf
    best_capacity = 0.0
    for p in range(len(net)):
        if not edge.least <= grid.capacity[p] <= edge.most:
            continue
        at_point = net[p] + edge.rent * grid.cost[p]
        if at_point < least:
            least = at_point
            best_capacity = grid.capacity[p]
        if p > 0 and grid.capacity[p] > edge.least and net[p] + edge.rent * grid.cost[p - 1] < least:
            on_chord, capacity = _least_on_chord(net, grid, edge, p)
            if on_chord < least:
                least = on_chord
                best_capacity = capacity
    return least, best_capacity


@kernel_inlined
def _best_capacity(
    offers: Offers, count: int, noise_offer: float, grid: CapacityGrid, edge: _Edge, curves: _Curves
) -> tuple[float, float]:
    """The least cost less payments for one direction of the steady flow, and its capacity."""
    _net_of_steady_flow(offers, count, edge.friction, grid.capacity, curves.net)
    for p in range(len(grid.capacity)):
        curves.net[p] += curves.noise[p]
    least, capacity = _least_on_grid(curves.net, grid, edge)
    # Below the grid the limits on the flows are dropped. What is left is concave in k, and so least at an end.
    top = offers.price[0] if count else 0.0
    below = edge.rent * grid.cost[0] - (top * top + noise_offer) * grid.capacity[0] / (4 * edge.friction)
    if below < least and not edge.least:
        return below, grid.capacity[0]
    return least, capacity


@kernel_inlined
def _steady_flow(offers: Offers, count: int, flow_per_price: float) -> float:
    flow = 0.0
    for j in range(count):
        flow += min(max(offers.price[j] * flow_per_price - flow, 0.0), offers.amount[j])
    return flow


@kernel_inlined
def _carry_noise(crossing: Crossing, flow_per_price: float, subgradient: Floats) -> None:
    for party in range(subgradient.shape[1]):
        share = min(max(price_rise(crossing, party) * flow_per_price, -1.0), 1.0)
        subgradient[crossing.end, party] -= share
        subgradient[crossing.start, party] += share


@kernel
def noisy_dual(
    problem: Subproblem,
    grid: CapacityGrid,
    steady: Multipliers,
    noise: Multipliers,
    capacities: Floats,
    room: tuple[Offers, Offers],
) -> float:
    """The sum over edges of min [w (f^2 + sum of variance x^2)^beta - payments].

    It subtracts the arrivals of the chosen flows from both subgradients, and writes each edge's k to `capacities`.
    """
    points = len(grid.capacity)
    curves = _Curves(np.empty(points), np.empty(points), np.empty((points + 1, 3)))
    value = 0.0
    for e in range(len(problem.tail)):
        rent = problem.weight[e] / (1 + problem.gamma)
        edge = _Edge(rent, problem.gamma * rent, problem.gamma, problem.sizes[e, 0], problem.sizes[e, 1])
        noise_crossing = Crossing(noise.value, *ends_of(problem, e, 0))
        noise_offer = _net_of_noise(problem.variance, noise_crossing, edge.friction, grid.capacity, curves)

        least = np.inf if edge.least else 0.0
        capacities[e] = 0.0
        best_direction = lots = 0
        for direction in range(2):
            crossing = Crossing(steady.value, *ends_of(problem, e, direction))
            count = collect_offers(problem.parties, crossing, 0.0, room[direction])
            net_cost, capacity = _best_capacity(room[direction], count, noise_offer, grid, edge, curves)
            if net_cost < least:
                least = net_cost
                capacities[e] = capacity
                best_direction = direction
                lots = count
        value += least

        flow_per_price = capacities[e] / (2 * edge.friction)
        flow = _steady_flow(room[best_direction], lots, flow_per_price)
        chosen = Crossing(steady.value, *ends_of(problem, e, best_direction))
        carry(problem.parties, chosen, room[best_direction], lots, flow, steady.subgradient)
        if capacities[e] > 0:
            _carry_noise(noise_crossing, flow_per_price, noise.subgradient)
    return value
