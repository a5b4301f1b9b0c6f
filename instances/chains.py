"""The chains of a traced network. A chain is a run of segments between two forks, tips or sources."""

import dataclasses
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.completion import PER_EDGE
from supplynet.instances.model import Instance
from supplynet.instances.placing import existing_edges, sum_at_nodes
from supplynet.instances.topology import components


class Chains(NamedTuple):
    """They are numbered in the order of their first segments."""

    segments: Ints  # the edges that have a capacity
    chain_of: Ints  # each of those
    segment_length: Floats
    tail: Ints  # of each chain; it is also its head if the chain is a ring
    head: Ints

    @property
    def length(self) -> Floats:
        return np.bincount(self.chain_of, self.segment_length).astype(float)

    def mean(self, values: Floats) -> Floats:
        """Along each chain, of values for all the instance's edges."""
        return np.bincount(self.chain_of, self.segment_length * values[self.segments]) / self.length

    def merged(self, capacity: Floats) -> Floats:
        """The capacity of one edge that has each chain's length and resistance."""
        with np.errstate(divide="ignore"):
            return 1 / self.mean(1 / capacity)

    def spread(self, values: Floats | Flags, edges: int) -> Floats:
        """Each chain's value on its segments, and NaN on the instance's other edges."""
        on_edges = np.full(edges, np.nan)
        on_edges[self.segments] = values[self.chain_of]
        return on_edges


def chains_of(instance: Instance) -> Chains:
    exists = existing_edges(instance)
    segments = np.flatnonzero(exists)
    is_joint = (sum_at_nodes(instance, exists) == 2) & ~instance.source
    node = np.column_stack([instance.tail[segments], instance.head[segments]]).ravel()
    segment = np.repeat(np.arange(len(segments)), 2)  # at each of those ends
    at_joint = is_joint[node]
    joined = segment[at_joint][np.argsort(node[at_joint], kind="stable")]
    chain_of = components(len(segments), joined[0::2], joined[1::2])
    ends = np.zeros((chain_of.max() + 1, 2), dtype=np.int64)
    ends[chain_of[segment]] = node[:, None]  # for a ring that touches nothing
    chain_at_end = chain_of[segment[~at_joint]]
    ends[np.unique(chain_at_end)] = node[~at_joint][np.argsort(chain_at_end, kind="stable")].reshape(-1, 2)
    return Chains(segments, chain_of, instance.length[segments], ends[:, 0].copy(), ends[:, 1].copy())


def _with_edges(instance: Instance, **arrays: np.ndarray) -> Instance:
    """The nodes stay, though no edge may reach them."""
    changes: dict = dict.fromkeys(PER_EDGE) | arrays
    return dataclasses.replace(instance, **changes)


def merged_instance(instance: Instance, chains: Chains) -> Instance:
    """With one edge for each chain."""
    return _with_edges(
        instance,
        tail=chains.tail,
        head=chains.head,
        length=chains.length,
        unit_cost=chains.mean(instance.unit_cost),
        capacity=chains.merged(np.nan_to_num(instance.capacity)),
    )


def on_edges(instance: Instance, edges: Ints) -> Instance:
    names = ("tail", "head", "length", "unit_cost", "capacity")
    return _with_edges(instance, **{name: getattr(instance, name)[edges] for name in names})
