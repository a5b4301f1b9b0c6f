"""The subproblem of the Lagrangian bound: the flow that each edge, alone, would choose at given prices."""

from typing import NamedTuple

import numpy as np

from supplynet.instances.model import Floats, Ints
from supplynet.solvers.kernels import kernel
from supplynet.solvers.physics.powers import power

_GRID_SHIFT = 49  # a float's bits, less the last 49, number eight steps in each doubling


class Market(NamedTuple):
    """The edges, and the consumers whose flows are priced."""

    tail: Ints
    head: Ints
    weight: Floats
    gamma: float
    mean: Floats  # of each consumer of mean demand
    variance: Floats  # of each consumer of noise
    powers: Floats  # for x^beta
    grid: Floats  # from `capacity_grid`


class Sorted(NamedTuple):
    """Scratch space: the consumers who pay to cross an edge in one direction, highest price first."""

    who: Ints
    price: Floats
    spare_who: Ints
    spare_price: Floats
    tally: Ints


@kernel
def _bidders(prices: Floats, u: int, v: int, least: float, out: Sorted) -> int:
    """Sort those whose price rises by more than `least` from u to v: into buckets, then by insertion."""
    who, price, spare_who, spare_price, tally = out
    count, most = 0, least
    for i in range(prices.shape[1]):
        rise = prices[v, i] - prices[u, i]
        spare_who[np.uint64(count)], spare_price[np.uint64(count)] = i, rise
        count += rise > least
        most = max(most, rise)
    if count == 0:
        return 0
    buckets = min(2 * count, len(tally) - 2)
    top = np.float64(most).view(np.int64)  # the bits of a positive float grow like its logarithm
    scale = buckets / (top - np.float64(max(least, 1e-4 * most)).view(np.int64) + 1.0)
    for b in range(buckets + 2):
        tally[b] = 0
    for j in range(count):
        tally[1 + min(int((top - np.float64(spare_price[j]).view(np.int64)) * scale), buckets)] += 1
    for b in range(buckets):
        tally[b + 1] += tally[b]
    for j in range(count):
        b = min(int((top - np.float64(spare_price[j]).view(np.int64)) * scale), buckets)
        who[tally[b]], price[tally[b]] = spare_who[j], spare_price[j]
        tally[b] += 1
    for j in range(1, count):
        i, rise, at = who[j], price[j], j
        while at > 0 and price[at - 1] < rise:
            who[at], price[at] = who[at - 1], price[at - 1]
            at -= 1
        who[at], price[at] = i, rise
    return count


def scratch(consumers: int) -> Sorted:
    who, price = np.zeros((2, consumers + 1), np.int64), np.zeros((2, consumers + 1))
    return Sorted(who[0], price[0], who[1], price[1], np.zeros(2 * consumers + 4, np.int64))


@kernel
def mean_dual(market: Market, prices: Floats, excess: Floats, use: Floats, out: Sorted) -> float:
    """The sum over edges of min [w f^(2 beta) - payments]. A concave cost is least at a set of top bidders.

    Subtracts the chosen flows' arrivals from `excess`, and writes each edge's flow to `use`.
    """
    mean, total, value = market.mean, 0.0, 0.0
    for demand in mean:
        total += demand
    margin = 2 * market.gamma / (1 + market.gamma) * power(total * total, market.powers) / total
    chosen = np.empty(len(mean), np.int64)
    for e in range(len(market.tail)):
        weight, best, taken, start, end = market.weight[e], 0.0, 0, 0, 0
        use[e] = 0.0
        for u, v in ((market.tail[e], market.head[e]), (market.head[e], market.tail[e])):
            if v == len(prices) - 1:
                continue
            flow, paid, length = 0.0, 0.0, 0
            for j in range(_bidders(prices, u, v, weight * margin * (1 - 1e-9), out)):
                flow += mean[out.who[j]]
                paid += mean[out.who[j]] * out.price[j]
                net = weight * power(flow * flow, market.powers) - paid
                if net < best:
                    best, length, use[e] = net, j + 1, flow
            if length:
                taken, start, end = length, u, v
                for j in range(length):
                    chosen[j] = out.who[j]
        value += best
        for j in range(taken):
            excess[end, chosen[j]] -= 1.0
            excess[start, chosen[j]] += 1.0
    return value


def capacity_grid(least: float, most: float, gamma: float) -> Floats:
    """Rows of ascending capacities k that cover the range, k^gamma and k^(1 + gamma)."""
    first, last = np.array([least, most]).view(np.int64) >> _GRID_SHIFT
    capacity = (np.arange(first, last + 2) << _GRID_SHIFT).view(np.float64)
    return np.array([capacity, capacity**gamma, capacity ** (1 + gamma)])


@kernel
def _mean_gain(mean: Floats, out: Sorted, count: int, friction: float, grid: Floats, net: Floats) -> None:
    """net[p] = min over flows of friction f^2 / k - payments, at each capacity k of the grid."""
    flow, paid, j = 0.0, 0.0, 0
    for p in range(len(grid)):
        reach = grid[p] / (2 * friction)
        while j < count and out.price[j] * reach >= flow + mean[out.who[j]]:
            flow += mean[out.who[j]]
            paid += mean[out.who[j]] * out.price[j]
            j += 1
        part = max(out.price[j] * reach - flow, 0.0) if j < count else 0.0
        net[p] = (flow + part) ** 2 / (2 * reach) - paid - (part * out.price[j] if j < count else 0.0)


@kernel
def _noise_gain(
    variance: Floats, prices: Floats, u: int, v: int, friction: float, grid: Floats, sums: Floats, net: Floats
) -> float:
    """net[p] = the sum over consumers of variance times min over |x| <= 1 of friction x^2 / k - rise x.

    Returns the sum of variance rise^2. A consumer's x is at its limit from k = 2 friction / |rise| on.
    """
    points, first = len(grid), np.float64(grid[0]).view(np.int64) >> _GRID_SHIFT
    for p in range(points + 1):
        sums[p, 0] = sums[p, 1] = sums[p, 2] = 0.0
    for i in range(len(variance)):
        rise = abs(prices[v, i] - prices[u, i])
        p = min(max(int((np.float64(2 * friction / rise).view(np.int64) >> _GRID_SHIFT) - first + 1), 0), points)
        sums[p, 0] += variance[i]
        sums[p, 1] += variance[i] * rise
        sums[p, 2] += variance[i] * rise * rise
    free, held, paid = sums[points, 2], 0.0, 0.0
    for p in range(points - 1, -1, -1):
        net[p] = -free * grid[p] / (4 * friction)
        free += sums[p, 2]
    for p in range(points):
        held += sums[p, 0]
        paid += sums[p, 1]
        net[p] += friction * held / grid[p] - paid
    return free


@kernel
def _least_on_grid(net: Floats, grid: Floats, rent: float, gamma: float) -> tuple[float, float]:
    """A lower bound on net + rent k^gamma over the grid's range, and the k that gives it.

    `net` is concave in 1 / k, so between two points it lies above its chord.
    """
    best, where = np.inf, 0.0
    for p in range(len(net)):
        if net[p] + rent * grid[1, p] < best:
            best, where = net[p] + rent * grid[1, p], grid[0, p]
        if p > 0 and net[p] + rent * grid[1, p - 1] < best:
            slope = (net[p - 1] - net[p]) / (1 / grid[0, p - 1] - 1 / grid[0, p])
            if grid[2, p - 1] < slope / (rent * gamma) < grid[2, p]:
                capacity = (slope / (rent * gamma)) ** (1 / (1 + gamma))
                value = net[p] + slope * (1 / capacity - 1 / grid[0, p]) + slope / (gamma * capacity)
                if value < best:
                    best, where = value, capacity
    return best, where


@kernel
def noisy_dual(
    market: Market,
    prices: Floats,
    excess: Floats,
    noise_prices: Floats,
    noise_excess: Floats,
    use: Floats,
    out: tuple[Sorted, Sorted],
) -> float:
    """As `mean_dual`, for min [w (f^2 + sum of variance x^2)^beta - payments]; `use` gets the capacities."""
    gamma, grid, mean, points = market.gamma, market.grid[0], market.mean, market.grid.shape[1]
    net, noise, sums, value = np.empty(points), np.empty(points), np.empty((points + 1, 3)), 0.0
    for e in range(len(market.tail)):
        ends, rent = (market.tail[e], market.head[e]), market.weight[e] / (1 + gamma)
        friction = gamma * rent
        steepest = _noise_gain(market.variance, noise_prices, ends[0], ends[1], friction, grid, sums, noise)
        best, capacity, side, bidders = 0.0, 0.0, 0, 0
        for way in range(2):
            count = _bidders(
                prices, ends[way], ends[1 - way], 0.0 if ends[1 - way] < len(prices) - 1 else np.inf, out[way]
            )
            _mean_gain(mean, out[way], count, friction, grid, net)
            for p in range(points):
                net[p] += noise[p]
            least, where = _least_on_grid(net, market.grid, rent, gamma)
            top = out[way].price[0] if count else 0.0
            below = rent * market.grid[1, 0] - (top * top + steepest) * grid[0] / (4 * friction)
            if below < least:  # for capacities under the grid, with no limit on the flows
                least, where = below, grid[0]
            if least < best:
                best, capacity, side, bidders = least, where, way, count
        value += best
        use[e], reach, flow = capacity, capacity / (2 * friction), 0.0
        for j in range(bidders):
            i = out[side].who[j]
            share = min(max((out[side].price[j] * reach - flow) / mean[i], 0.0), 1.0)
            flow += share * mean[i]
            excess[ends[1 - side], i] -= share
            excess[ends[side], i] += share
        for i in range(len(market.variance) if capacity > 0 else 0):
            share = min(max((noise_prices[ends[1], i] - noise_prices[ends[0], i]) * reach, -1.0), 1.0)
            noise_excess[ends[1], i] -= share
            noise_excess[ends[0], i] += share
    return value
