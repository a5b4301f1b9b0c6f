"""A design without loops, as seen from its sources."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.model import Instance
from supplynet.instances.topology import components


class Forest(NamedTuple):
    """The built edges, each after the one that feeds it. A part without a source hangs on one of its own nodes."""

    edges: Ints
    feeder: Ints
    fed: Ints

    def behind(self, values: Floats) -> Floats:
        """For each node, the sum of the rows of `values` over itself and all the nodes that it feeds."""
        sums = np.array(values, dtype=float)
        for feeder, fed in zip(self.feeder[::-1].tolist(), self.fed[::-1].tolist(), strict=True):
            sums[feeder] += sums[fed]
        return sums

    def greatest_behind(self, values: Floats) -> Floats:
        """The same with the greatest in place of the sum."""
        greatest = np.array(values, dtype=float)
        for feeder, fed in zip(self.feeder[::-1].tolist(), self.fed[::-1].tolist(), strict=True):
            greatest[feeder] = np.maximum(greatest[feeder], greatest[fed])
        return greatest

    def from_the_source(self, values: Floats) -> Floats:
        """For each node, the sum of the rows of `values` over itself and all the nodes on its route."""
        sums = np.array(values, dtype=float)
        for feeder, fed in zip(self.feeder.tolist(), self.fed.tolist(), strict=True):
            sums[fed] += sums[feeder]
        return sums

    def route_to(self, node: int) -> list[int]:
        """Its edges, from the node back to its source."""
        place = dict(zip(self.fed.tolist(), range(len(self.fed)), strict=True))
        edges = []
        while node in place:
            edges.append(int(self.edges[place[node]]))
            node = int(self.feeder[place[node]])
        return edges


def forest_of(instance: Instance, built: Flags) -> Forest:
    """An edge that closes a loop, or joins two sources, is left out."""
    size = len(instance.ids)
    edges = np.flatnonzero(built)
    tail = instance.tail[edges]
    head = instance.head[edges]
    part = components(size, tail, head)
    first_of_part = np.unique(part, return_index=True)[1]
    floating = first_of_part[~np.isin(part[first_of_part], part[instance.source])]
    roots = np.concatenate([np.flatnonzero(instance.source), floating])
    ends = (np.append(tail, np.full(len(roots), size)), np.append(head, roots))
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(size + 1, size + 1)).tocsr()
    order, parent = breadth_first_order(graph, size, directed=False)
    link = np.full(size + 1, -1)
    for child, other in ((head, tail), (tail, head)):
        is_below = parent[child] == other
        link[child[is_below]] = edges[is_below]
    fed = order[link[order] >= 0].astype(np.int64)
    return Forest(link[fed], parent[fed].astype(np.int64), fed)


def runs_backwards(instance: Instance, built: Flags) -> Flags:
    """The built edges whose mean flow runs from their head to their tail. Without one, flow runs from the source."""
    forest = forest_of(instance, built)
    is_outwards = forest.behind(instance.mean_demand)[forest.fed] >= 0
    backwards = np.zeros(len(built), dtype=bool)
    backwards[forest.edges] = (instance.head[forest.edges] == forest.fed) != is_outwards
    return backwards


def used_sites(instance: Instance, built: Flags) -> Ints:
    """The first source of each site from which an edge leaves."""
    ends = np.concatenate([instance.tail[built], instance.head[built]])
    return np.unique(instance.site_of[ends[instance.source[ends]]])


def all_sites(instance: Instance) -> Ints:
    """The first source of each site."""
    return np.unique(instance.site_of[instance.source])


def site_name(instance: Instance, source: int) -> str:
    return (instance.sites[source] if instance.sites else "") or instance.ids[source]
