"""What the model of a radial network can choose from: its arcs, and the sizes of each."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from supplynet.formulations.routing.network import RoutingNetwork

Arc = tuple[int, int]
ANY_SUPPLY = 0  # the number of a supply edge's one size


class Option(NamedTuple):
    """One size on one edge."""

    max_flow: float
    cost: float
    loss_cost: float  # for each unit of mean squared flow


def options_of(network: RoutingNetwork) -> list[dict[int, Option]]:
    """For each edge, by the size's number.

    A size is left out if a smaller one carries everything and is no dearer, unless it exists or drops count.
    """
    most = network.greatest_flow
    flows, costs, losses = network.sizes
    useful = [
        k
        for k in range(len(flows))
        if network.drops is not None
        or k in network.existing
        or not any(flows[j] >= most and costs[j] <= costs[k] and losses[j] <= losses[k] for j in range(k))
    ]
    options = []
    for e, (length, largest) in enumerate(zip(network.length, network.largest_size, strict=True)):
        if network.is_supply[e]:
            options.append({ANY_SUPPLY: Option(min(network.max_flow[e], most), network.site_cost[e], 0.0)})
            continue
        price = length * (network.unit_cost[e] * costs + network.fixed_cost[e])
        price *= np.arange(len(flows)) != network.existing[e]
        options.append({k: Option(min(flows[k], most), price[k], length * losses[k]) for k in useful if k <= largest})
    return options


class Arcs(NamedTuple):
    """Nothing flows into a source, but for its own supply."""

    feeder: dict[Arc, int]  # the node from which each comes
    entering: dict[int, list[Arc]]  # for each node
    leaving: dict[int, list[Arc]]

    @classmethod
    def of(cls, network: RoutingNetwork) -> "Arcs":
        sources = {network.size, *network.hubs.tolist()}
        arcs = cls({}, defaultdict(list), defaultdict(list))
        for e, ends in enumerate(zip(network.tail.tolist(), network.head.tolist(), strict=True)):
            for feeder, fed in (ends, ends[::-1]):
                if fed not in sources or (network.is_supply[e] and feeder == network.size):
                    arcs.feeder[e, fed] = feeder
                    arcs.entering[fed].append((e, fed))
                    arcs.leaving[feeder].append((e, fed))
        return arcs
