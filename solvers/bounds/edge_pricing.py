"""The subproblem of the Lagrangian bound: the flow that each edge, alone, would choose at given prices."""

from typing import NamedTuple

import numpy as np

from supplynet.instances.model import Floats, Ints
from supplynet.solvers.kernels import kernel, kernel_inlined, kernel_summing
from supplynet.solvers.physics.powers import power

_GRID_SHIFT = 49  # a float's bits, less the last 49, number eight steps in each doubling


class Market(NamedTuple):
    """The edges, and the parties whose flows are priced."""

    tail: Ints
    head: Ints
    weight: Floats
    gamma: float
    mean: Floats  # the steady demand of each consumer, and then the output of each generator
    consumers: int  # how many of those consume
    variance: Floats  # of each consumer of noise
    powers: Floats  # for x^beta
    grid: Floats  # from `capacity_grid`
    sizes: Floats  # the range of each edge's flow or, with noise, of its capacity, whose ends are then on the grid


class Offers(NamedTuple):
    """Scratch space: the lots of flow that pay to cross an edge in one direction, highest price first."""

    amount: Floats
    price: Floats
    who: Ints  # two rows: each lot's consumer, and its generator or -1
    spare_who: Ints  # three rows
    spare_price: Floats
    tally: Ints


def scratch(parties: int) -> Offers:
    whole, real = np.zeros((5, parties + 1), np.int64), np.zeros((5, parties + 1))
    return Offers(real[0], real[1], whole[:2], whole[2:], real[2:], np.zeros(2 * parties + 4, np.int64))


@kernel_inlined
def _bidders(
    prices: Floats, u: int, v: int, first: int, last: int, shift: float, least: float, row: int, out: Offers
) -> int:
    """Sort into a spare row those whose price rises by more than `least` - `shift`: into buckets, then by insertion."""
    who, price, tally, count, most = out.spare_who, out.spare_price, out.tally, np.uint64(0), least
    for i in range(np.uint64(first), np.uint64(last)):
        rise = prices[v, i] - prices[u, i] + shift
        who[2, count], price[2, count] = i, rise
        count += np.uint64(rise > least)
        most = max(most, rise)
    found = int(np.int64(count))
    if found == 0:
        return 0
    buckets = 2 * found
    top = np.float64(most).view(np.int64)  # the bits of a positive float grow like its logarithm
    scale = buckets / (top - np.float64(max(least, 1e-4 * most)).view(np.int64) + 1.0)
    for b in range(buckets + 2):
        tally[b] = 0
    for j in range(found):
        tally[np.uint64(1 + min(int((top - np.float64(price[2, j]).view(np.int64)) * scale), buckets))] += 1
    for b in range(buckets):
        tally[b + 1] += tally[b]
    for j in range(found):
        bucket = np.uint64(min(int((top - np.float64(price[2, j]).view(np.int64)) * scale), buckets))
        who[row, np.uint64(tally[bucket])], price[row, np.uint64(tally[bucket])] = who[2, j], price[2, j]
        tally[bucket] += 1
    one = np.uint64(1)
    for j in range(1, found):
        party, rise, at = who[row, j], price[row, j], np.uint64(j)
        while at > 0 and price[row, at - one] < rise:
            who[row, at], price[row, at] = who[row, at - one], price[row, at - one]
            at -= one
        who[row, at], price[row, at] = party, rise
    return found


@kernel_inlined
def _steepest(prices: Floats, u: int, v: int, first: int, last: int) -> float:
    most = -np.inf
    for i in range(np.uint64(first), np.uint64(last)):
        most = max(most, prices[v, i] - prices[u, i])
    return most


@kernel_inlined
def _offers(market: Market, prices: Floats, u: int, v: int, least: float, out: Offers) -> int:
    """The lots that pay more than `least` from u to v. With generators, each lot is paid for by both its ends."""
    mean, split, who, price = market.mean, market.consumers, out.spare_who, out.spare_price
    if split == len(mean):
        count = _bidders(prices, u, v, 0, split, 0.0, least, 0, out) if v < len(prices) - 1 else 0
        for j in range(count):
            out.amount[j], out.price[j], out.who[0, j], out.who[1, j] = mean[who[0, j]], price[0, j], who[0, j], -1
        return count
    taking, giving = _steepest(prices, u, v, 0, split), _steepest(prices, u, v, split, len(mean))
    if taking + giving <= least:
        return 0
    takers = _bidders(prices, u, v, 0, split, giving, least, 0, out)
    givers = _bidders(prices, u, v, split, len(mean), taking, least, 1, out)
    count, i, j, taken, given = 0, 0, 0, 0.0, 0.0
    while i < takers and j < givers and price[0, i] + price[1, j] - taking - giving > least:
        wanted, left = mean[who[0, i]] - taken, mean[who[1, j]] - given
        out.amount[count], out.price[count] = min(wanted, left), price[0, i] + price[1, j] - taking - giving
        out.who[0, count], out.who[1, count], count = who[0, i], who[1, j], count + 1
        if wanted <= left:
            i, taken, given = i + 1, 0.0, given + wanted
        else:
            j, taken, given = j + 1, taken + left, 0.0
    return count


@kernel_inlined
def _carry(mean: Floats, out: Offers, count: int, flow: float, u: int, v: int, excess: Floats) -> None:
    """Take so much of the first lots from u to v, and subtract their arrivals from `excess`."""
    for j in range(count):
        amount = min(out.amount[j], flow)
        if amount <= 0:
            break
        flow -= amount
        for party in (out.who[0, j], out.who[1, j]):
            if party >= 0:
                excess[v, party] -= amount / mean[party]
                excess[u, party] += amount / mean[party]


@kernel_summing
def _worth_sorting(market: Market, prices: Floats, u: int, v: int, weight: float) -> tuple[bool, bool]:
    """In each direction, whether any flow can pay, for a cost that grows no faster than the root of the flow.

    A flow f pays at most P = sum of v rise, and at most sqrt(f Q) with Q = sum of v rise^2.
    Its best chance is where those meet.
    """
    forth, back, forth_square, back_square, mean = 0.0, 0.0, 0.0, 0.0, market.mean
    for i in range(len(mean)):
        rise = prices[v, i] - prices[u, i]
        up, down = mean[i] * max(rise, 0.0), mean[i] * max(-rise, 0.0)
        forth, back = forth + up, back + down
        forth_square, back_square = forth_square + up * rise, back_square - down * rise
    return (
        forth > 0 and weight * power((forth * forth / forth_square) ** 2, market.powers) < forth,
        back > 0 and weight * power((back * back / back_square) ** 2, market.powers) < back,
    )


@kernel_inlined
def mean_dual(market: Market, prices: Floats, excess: Floats, use: Floats, out: tuple[Offers, Offers]) -> float:
    """The sum over edges of min [w f^(2 beta) - payments]. A concave cost is least at a set of the best lots.

    Subtracts the chosen flows' arrivals from `excess`, and writes each edge's flow to `use`.
    """
    total, value = 0.0, 0.0
    for i in range(market.consumers):
        total += market.mean[i]
    margin = 2 * market.gamma / (1 + market.gamma) * power(total * total, market.powers) / total
    for e in range(len(market.tail)):
        weight, ends, low, high = (
            market.weight[e],
            (market.tail[e], market.head[e]),
            market.sizes[e, 0],
            market.sizes[e, 1],
        )
        best, chosen, side, lots, worth = weight * power(low * low, market.powers), 0.0, 0, 0, (True, True)
        if market.gamma <= 1 / 3 and market.consumers == len(market.mean) and low == 0:
            worth = _worth_sorting(market, prices, ends[0], ends[1], weight)
        for way in range(2):
            offers, flow, paid = out[way], 0.0, 0.0
            least = weight * margin * (1 - 1e-9) * (low == 0)
            for j in range(_offers(market, prices, ends[way], ends[1 - way], least, offers) if worth[way] else 0):
                end = min(flow + offers.amount[j], high)
                while flow < end:  # a flow below the range costs as much as its lower end, which makes a corner
                    corner = low if flow < low < end else end
                    flow, paid = corner, paid + (corner - flow) * offers.price[j]
                    net = weight * power(max(flow, low) ** 2, market.powers) - paid
                    if net < best:
                        best, chosen, side, lots = net, flow, way, j + 1
        use[e] = max(chosen, low)
        value += best
        _carry(market.mean, out[side], lots, chosen, ends[side], ends[1 - side], excess)
    return value


def capacity_grid(least: float, most: float, gamma: float) -> Floats:
    """Rows of ascending capacities k that cover the range, k^gamma and k^(1 + gamma)."""
    first, last = np.array([least, most]).view(np.int64) >> _GRID_SHIFT
    capacity = (np.arange(first, last + 2) << _GRID_SHIFT).view(np.float64)
    return np.array([capacity, capacity**gamma, capacity ** (1 + gamma)])


@kernel_inlined
def _mean_gain(out: Offers, count: int, friction: float, grid: Floats, net: Floats) -> None:
    """net[p] = min over flows of friction f^2 / k - payments, at each capacity k of the grid."""
    flow, paid, j = 0.0, 0.0, 0
    for p in range(len(grid)):
        reach = grid[p] / (2 * friction)
        while j < count and out.price[j] * reach >= flow + out.amount[j]:
            flow += out.amount[j]
            paid += out.amount[j] * out.price[j]
            j += 1
        part = max(out.price[j] * reach - flow, 0.0) if j < count else 0.0
        net[p] = (flow + part) ** 2 / (2 * reach) - paid - (part * out.price[j] if j < count else 0.0)


@kernel_inlined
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


@kernel_inlined
def _least_on_grid(
    net: Floats, grid: Floats, rent: float, gamma: float, low: float, high: float
) -> tuple[float, float]:
    """A lower bound on net + rent k^gamma over the grid from `low` to `high`, and the k that gives it.

    `net` is concave in 1 / k, so between two points it lies above its chord.
    """
    best, where = np.inf, 0.0
    for p in range(len(net)):
        if not low <= grid[0, p] <= high:
            continue
        if net[p] + rent * grid[1, p] < best:
            best, where = net[p] + rent * grid[1, p], grid[0, p]
        if p > 0 and grid[0, p] > low and net[p] + rent * grid[1, p - 1] < best:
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
    out: tuple[Offers, Offers],
) -> float:
    """As `mean_dual`, for min [w (f^2 + sum of variance x^2)^beta - payments]; `use` gets the capacities."""
    gamma, grid, mean, points = market.gamma, market.grid[0], market.mean, market.grid.shape[1]
    net, noise, sums, value = np.empty(points), np.empty(points), np.empty((points + 1, 3)), 0.0
    for e in range(len(market.tail)):
        ends, rent = (market.tail[e], market.head[e]), market.weight[e] / (1 + gamma)
        friction = gamma * rent
        steepest = _noise_gain(market.variance, noise_prices, ends[0], ends[1], friction, grid, sums, noise)
        low, high = market.sizes[e, 0], market.sizes[e, 1]
        best, capacity, side, bidders = np.inf if low else 0.0, 0.0, 0, 0
        for way in range(2):
            count = _offers(market, prices, ends[way], ends[1 - way], 0.0, out[way])
            _mean_gain(out[way], count, friction, grid, net)
            for p in range(points):
                net[p] += noise[p]
            least, where = _least_on_grid(net, market.grid, rent, gamma, low, high)
            top = out[way].price[0] if count else 0.0
            below = rent * market.grid[1, 0] - (top * top + steepest) * grid[0] / (4 * friction)
            if below < least and not low:  # for capacities under the grid, with no limit on the flows
                least, where = below, grid[0]
            if least < best:
                best, capacity, side, bidders = least, where, way, count
        value += best
        use[e], reach, flow = capacity, capacity / (2 * friction), 0.0
        for j in range(bidders):
            flow += min(max(out[side].price[j] * reach - flow, 0.0), out[side].amount[j])
        _carry(mean, out[side], bidders, flow, ends[side], ends[1 - side], excess)
        for i in range(len(market.variance) if capacity > 0 else 0):
            share = min(max((noise_prices[ends[1], i] - noise_prices[ends[0], i]) * reach, -1.0), 1.0)
            noise_excess[ends[1], i] -= share
            noise_excess[ends[0], i] += share
    return value
