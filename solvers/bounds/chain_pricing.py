"""The subproblem of the Lagrangian bound on chains: the option that each chain, alone, would choose.

Each party's flow has a price at every corner. A chain buys the flows of its own parties at the end that feeds them,
and earns the rise in price of those that it passes through. A corner also charges a toll on each chain that feeds it,
since a tree has only one.
"""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats
from supplynet.solvers.bounds.chains import WHOLE, ChainTables
from supplynet.solvers.bounds.offers import Crossing, Offers, Parties, carry, collect_offers
from supplynet.solvers.bounds.prices import Multipliers, move_by_adam
from supplynet.solvers.kernels import kernel_in_place, kernel_inlined

_FORWARDS, _BACKWARDS = range(2)  # the end from which a whole chain is fed
_RECENT_WEIGHT = 10  # on the latest step, against 1 for each earlier one: the mean covers about the last tenth


class Duals(NamedTuple):
    """The multipliers, and the length of a step of each at a pace of 1."""

    prices: Multipliers  # corners by parties
    tolls: Multipliers  # one row
    price_step: Floats
    toll_step: Floats


class Options(NamedTuple):
    """The state of each option of each chain."""

    allowed: Flags
    regret: Floats  # how much more it costs, at the latest prices, than its chain's best
    share: Floats  # of the recent steps, in which it was chosen
    flow: Floats  # the recent mean of what it passed through, or of 0 while it was not chosen


class Scratch(NamedTuple):
    rises: Floats  # three rows of prices, of which the second holds their rises along one chain
    offers: tuple[Offers, Offers]  # in each direction
    step: Floats  # for the prices, and then for the tolls


class _Choice(NamedTuple):
    net_cost: float  # the chain's cost and its purchases, less its earnings
    option: int
    lots: int  # of the offers that it passes through, of which the last may be taken in part
    flow: float


@kernel_inlined
def _purchases(tables: ChainTables, chain: int, prices: Floats, corner: int) -> float:
    """What the flows of a chain's own parties cost at one corner."""
    total = 0.0
    for party in range(tables.party_start[chain], tables.party_start[chain + 1]):
        total += tables.amount[party] * prices[corner, party]
    return total


@kernel_inlined
def _best_flow(tables: ChainTables, row: int, offers: Offers, count: int) -> tuple[float, int, float]:
    """The least of cost less earnings, the lots that give it, and their flow.

    Both are linear between the ends of the pieces and those of the lots, so the least is at one of these.
    """
    pieces = tables.pieces
    least = np.inf
    best_lots = 0
    best_flow = flow = earned = 0.0
    lot = 0
    left = offers.amount[0]
    for piece in range(tables.piece_start[row], tables.piece_start[row + 1]):
        while True:
            net_cost = pieces.base[piece] + pieces.slope[piece] * flow - earned
            if net_cost < least:
                least = net_cost
                best_lots = min(lot + 1, count)
                best_flow = flow
            if lot == count or flow >= pieces.end[piece]:
                break
            room = pieces.end[piece] - flow
            earned += min(left, room) * offers.price[lot]
            if left > room:
                left -= room
                flow = pieces.end[piece]
            else:
                flow += left
                lot += 1
                left = offers.amount[lot]
        if lot == count:
            break
    return least, best_lots, best_flow


@kernel_inlined
def _best_cut(tables: ChainTables, chain: int, prices: Floats, options: Options) -> _Choice:
    """It leaves the net cost of each cut in `options.regret`."""
    first = tables.party_start[chain]
    start, end = tables.ends[chain, 0], tables.ends[chain, 1]
    purchases = _purchases(tables, chain, prices, end)
    best = _Choice(np.inf, tables.option_start[chain] + 1, 0, 0.0)
    moved = 0
    for option in range(tables.option_start[chain] + 1, tables.option_start[chain + 1] - 1):
        while moved < tables.option_parties[option]:
            party = first + moved
            purchases += tables.amount[party] * (prices[start, party] - prices[end, party])
            moved += 1
        options.regret[option] = tables.option_cost[option] + purchases
        if options.allowed[option] and options.regret[option] < best.net_cost:
            best = _Choice(options.regret[option], option, 0, 0.0)
    return best


@kernel_inlined
def _whole_option(tables: ChainTables, chain: int, direction: int) -> int:
    return tables.option_start[chain + 1] - 1 if direction == _FORWARDS else tables.option_start[chain]


@kernel_inlined
def _best_passage(tables: ChainTables, chain: int, direction: int, duals: Duals, scratch: Scratch) -> _Choice:
    prices = duals.prices.value
    start, end = tables.ends[chain, direction], tables.ends[chain, 1 - direction]
    for party in range(len(tables.amount)):
        scratch.rises[1, party] = prices[end, party] - prices[start, party]
    for party in range(tables.party_start[chain], tables.party_start[chain + 1]):
        scratch.rises[1, party] = 0.0
    offers = scratch.offers[direction]
    count = collect_offers(Parties(tables.amount, len(tables.amount)), Crossing(scratch.rises, 0, 1), 0.0, offers)
    net_cost, lots, flow = _best_flow(tables, 2 * chain + direction, offers, count)
    net_cost += _purchases(tables, chain, prices, start) + duals.tolls.value[0, end]
    return _Choice(net_cost, _whole_option(tables, chain, direction), lots, flow)


@kernel_inlined
def _best_option(tables: ChainTables, chain: int, duals: Duals, options: Options, scratch: Scratch) -> _Choice:
    """It leaves each option's regret."""
    best = _best_cut(tables, chain, duals.prices.value, options)
    for direction in range(2):
        if options.allowed[_whole_option(tables, chain, direction)]:
            found = _best_passage(tables, chain, direction, duals, scratch)
            options.regret[found.option] = found.net_cost
            if found.net_cost < best.net_cost:
                best = found
    for option in range(tables.option_start[chain], tables.option_start[chain + 1]):
        options.regret[option] -= best.net_cost
    return best


@kernel_inlined
def _add_subgradient(tables: ChainTables, chain: int, choice: _Choice, duals: Duals, scratch: Scratch) -> None:
    subgradient = duals.prices.subgradient
    first = tables.party_start[chain]
    for party in range(first, tables.party_start[chain + 1]):
        side = 0 if party - first < tables.option_parties[choice.option] else 1
        subgradient[tables.ends[chain, side], party] += 1.0
    if tables.option_edge[choice.option] == WHOLE:
        direction = _BACKWARDS if choice.option == tables.option_start[chain] else _FORWARDS
        crossing = Crossing(duals.prices.value, tables.ends[chain, direction], tables.ends[chain, 1 - direction])
        parties = Parties(tables.amount, len(tables.amount))
        carry(parties, crossing, scratch.offers[direction], choice.lots, choice.flow, subgradient)
        duals.tolls.subgradient[0, crossing.end] += 1.0


@kernel_inlined
def _dual_value(tables: ChainTables, duals: Duals, options: Options, scratch: Scratch, weight: float) -> float:
    """The bound at these multipliers. It adds their subgradients, and gives its choices this weight in the means."""
    for option in range(len(options.share)):
        options.share[option] *= 1 - weight
        options.flow[option] *= 1 - weight
    value = 0.0
    for chain in range(len(tables.ends)):
        best = _best_option(tables, chain, duals, options, scratch)
        _add_subgradient(tables, chain, best, duals, scratch)
        options.share[best.option] += weight
        options.flow[best.option] += weight * best.flow
        value += best.net_cost
    for i, corner in enumerate(tables.corner_of):
        party = tables.party_start[-1] + i
        value += tables.amount[party] * duals.prices.value[corner, party]
        duals.prices.subgradient[corner, party] += 1.0
    for corner in range(len(duals.prices.value) - 1):
        value -= duals.tolls.value[0, corner]
        duals.tolls.subgradient[0, corner] -= 1.0
    return value


@kernel_inlined
def _move(duals: Duals, pace: float, step: Floats) -> None:
    """The ground's prices stay 0, and no toll is negative."""
    corners = len(duals.toll_step)
    for party, length in enumerate(duals.price_step):
        step[party] = pace * length
    move_by_adam(duals.prices, corners - 1, step)
    for corner, length in enumerate(duals.toll_step):
        step[corner] = pace * length
    move_by_adam(duals.tolls, 1, step)
    for corner in range(corners):
        duals.tolls.value[0, corner] = max(duals.tolls.value[0, corner], 0.0)


@kernel_in_place
def climb_chains(
    tables: ChainTables, duals: Duals, options: Options, scratch: Scratch, paces: Floats, taken: int, goal: float
) -> float:
    """Take a step at each pace, after so many earlier ones, and return the best bound on the way.

    An option is struck off once every tree with it is known to cost at least `goal`.
    """
    best = -np.inf
    for pace in paces:
        value = _dual_value(tables, duals, options, scratch, _RECENT_WEIGHT / (taken + _RECENT_WEIGHT))
        _move(duals, pace, scratch.step)
        taken += 1
        best = max(best, value)
        if value >= goal:
            break
        for option in range(len(options.allowed)):
            options.allowed[option] &= value + options.regret[option] < goal
    return best
