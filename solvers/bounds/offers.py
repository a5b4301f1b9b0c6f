"""In the Lagrangian bound, what the parties offer an edge for carrying their flows, best offer first.

A party offers the rise of its price along the edge for each unit of its flow. Indices are cast to unsigned numbers in
the inner loops, which spares Numba the test for a negative index.
"""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.kernels import kernel_inlined

_NO_GENERATOR = -1
_BUCKETS_PER_BID = 2  # so few bids share a bucket that insertion has little left to do
_BUCKETED_RANGE = 1e-4  # of the best bid; all below it share the last bucket


class Parties(NamedTuple):
    """The nodes whose steady flows are priced: first the consumers, and then the generators."""

    amount: Floats  # that each takes or gives
    consumers: int  # how many there are


class _Bids(NamedTuple):
    party: Ints
    price: Floats


class Offers(NamedTuple):
    """The lots of flow that pay to cross an edge in one direction, highest price first, and room to find them."""

    amount: Floats
    price: Floats
    consumer: Ints
    generator: Ints
    of_consumers: _Bids
    of_generators: _Bids
    unsorted: _Bids
    bucket_start: Ints


def room_for_offers(parties: int) -> Offers:
    size = parties + 1

    def bids() -> _Bids:
        return _Bids(np.zeros(size, np.int64), np.zeros(size))

    return Offers(
        amount=np.zeros(size),
        price=np.zeros(size),
        consumer=np.zeros(size, np.int64),
        generator=np.zeros(size, np.int64),
        of_consumers=bids(),
        of_generators=bids(),
        unsorted=bids(),
        bucket_start=np.zeros(_BUCKETS_PER_BID * size + 2, np.int64),
    )


class Crossing(NamedTuple):
    """An edge in one direction, with the prices of all parties at all nodes."""

    prices: Floats
    start: int
    end: int


@kernel_inlined
def price_rise(crossing: Crossing, party: int) -> float:
    return crossing.prices[crossing.end, party] - crossing.prices[crossing.start, party]


@kernel_inlined
def _log_like(value: float) -> int:
    """The bits of a positive float, which grow like its logarithm."""
    return int(np.float64(value).view(np.int64))


@kernel_inlined
def _bucket_sort(offers: Offers, count: int, least: float, most: float, bids: _Bids) -> None:
    """Copy the unsorted bids into buckets of falling price."""
    unsorted = offers.unsorted
    start = offers.bucket_start
    buckets = _BUCKETS_PER_BID * count
    top = _log_like(most)
    scale = buckets / (top - _log_like(max(least, _BUCKETED_RANGE * most)) + 1.0)
    for bucket in range(buckets + 2):
        start[bucket] = 0
    for j in range(count):
        start[np.uint64(1 + min(int((top - _log_like(unsorted.price[j])) * scale), buckets))] += 1
    for bucket in range(buckets):
        start[bucket + 1] += start[bucket]
    for j in range(count):
        own_bucket = np.uint64(min(int((top - _log_like(unsorted.price[j])) * scale), buckets))
        place = np.uint64(start[own_bucket])
        bids.party[place] = unsorted.party[j]
        bids.price[place] = unsorted.price[j]
        start[own_bucket] += 1


@kernel_inlined
def _insertion_sort(bids: _Bids, count: int) -> None:
    one = np.uint64(1)
    for j in range(1, count):
        party = bids.party[j]
        price = bids.price[j]
        place = np.uint64(j)
        while place > 0 and bids.price[place - one] < price:
            bids.party[place] = bids.party[place - one]
            bids.price[place] = bids.price[place - one]
            place -= one
        bids.party[place] = party
        bids.price[place] = price


@kernel_inlined
def _sorted_bids(
    crossing: Crossing, first: int, last: int, bonus: float, least: float, offers: Offers, bids: _Bids
) -> int:
    """Fill `bids` with those of the parties `first` to `last` whose rise plus `bonus` exceeds `least`. Counts them."""
    kept = np.uint64(0)
    most = least
    for party in range(np.uint64(first), np.uint64(last)):
        price = price_rise(crossing, party) + bonus
        offers.unsorted.party[kept] = party
        offers.unsorted.price[kept] = price
        kept += np.uint64(price > least)  # a branch here could not be predicted
        most = max(most, price)
    count = int(np.int64(kept))
    if count > 0:
        _bucket_sort(offers, count, least, most, bids)
        _insertion_sort(bids, count)
    return count


@kernel_inlined
def _steepest_rise(crossing: Crossing, first: int, last: int) -> float:
    steepest = -np.inf
    for party in range(np.uint64(first), np.uint64(last)):
        steepest = max(steepest, price_rise(crossing, party))
    return steepest


@kernel_inlined
def _offers_of_consumers(parties: Parties, crossing: Crossing, least: float, offers: Offers) -> int:
    if crossing.end == len(crossing.prices) - 1:  # no flow enters a source
        return 0
    bids = offers.of_consumers
    count = _sorted_bids(crossing, 0, parties.consumers, 0.0, least, offers, bids)
    for j in range(count):
        offers.amount[j] = parties.amount[bids.party[j]]
        offers.price[j] = bids.price[j]
        offers.consumer[j] = bids.party[j]
        offers.generator[j] = _NO_GENERATOR
    return count


@kernel_inlined
def _offers_of_pairs(parties: Parties, crossing: Crossing, least: float, offers: Offers) -> int:
    """Each lot is paid for by a consumer and a generator, and both are taken in the order of their falling prices."""
    split = parties.consumers
    best_demand = _steepest_rise(crossing, 0, split)
    best_supply = _steepest_rise(crossing, split, len(parties.amount))
    if best_demand + best_supply <= least:
        return 0
    demands = offers.of_consumers
    supplies = offers.of_generators
    consumers = _sorted_bids(crossing, 0, split, best_supply, least, offers, demands)
    generators = _sorted_bids(crossing, split, len(parties.amount), best_demand, least, offers, supplies)
    count = i = j = 0
    taken = given = 0.0  # by consumer i and by generator j, so far
    while i < consumers and j < generators:
        price = demands.price[i] + supplies.price[j] - best_demand - best_supply
        if not price > least:
            break
        wanted = parties.amount[demands.party[i]] - taken
        left = parties.amount[supplies.party[j]] - given
        offers.amount[count] = min(wanted, left)
        offers.price[count] = price
        offers.consumer[count] = demands.party[i]
        offers.generator[count] = supplies.party[j]
        count += 1
        if wanted <= left:
            i += 1
            taken = 0.0
            given += wanted
        else:
            j += 1
            taken += left
            given = 0.0
    return count


@kernel_inlined
def collect_offers(parties: Parties, crossing: Crossing, least: float, offers: Offers) -> int:
    """Fill `offers` with the lots that pay more than `least` for each unit, and count them."""
    if parties.consumers == len(parties.amount):
        return _offers_of_consumers(parties, crossing, least, offers)
    return _offers_of_pairs(parties, crossing, least, offers)


@kernel_inlined
def carry(parties: Parties, crossing: Crossing, offers: Offers, lots: int, flow: float, subgradient: Floats) -> None:
    """Take so much flow from the first lots across the edge, and subtract its arrivals from the subgradient."""
    for j in range(lots):
        amount = min(offers.amount[j], flow)
        if amount <= 0:
            break
        flow -= amount
        for party in (offers.consumer[j], offers.generator[j]):
            if party != _NO_GENERATOR:
                subgradient[crossing.end, party] -= amount / parties.amount[party]
                subgradient[crossing.start, party] += amount / parties.amount[party]
