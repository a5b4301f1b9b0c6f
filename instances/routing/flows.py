"""The flows of a radial design, worked out from the instance alone."""

from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.model import Instance
from supplynet.instances.routing.radial import Forest


class Flows(NamedTuple):
    """What each node supplies, its own demand included."""

    by_scenario: Floats  # nodes by scenarios; each is raised by the fluctuations, and keeps its sign
    mean_square: Floats

    @property
    def design(self) -> Floats:
        return np.abs(self.by_scenario).max(axis=1)


def _variance(instance: Instance, forest: Forest) -> Floats:
    is_consumer = ~instance.source
    variance = forest.behind(instance.std**2 * is_consumer)
    if instance.covariance is not None:
        membership = np.zeros((len(instance.ids), len(instance.covariance)))
        membership[instance.covariance_nodes, np.arange(len(instance.covariance))] = 1.0
        membership = forest.behind(membership * is_consumer[:, None])
        variance += np.maximum(np.sum(membership @ instance.covariance * membership, axis=1), 0.0)
    return variance


def flows_in(instance: Instance, forest: Forest) -> Flows:
    demands = instance.demand[None] if instance.scenarios is None else instance.scenarios
    sums = forest.behind(demands.T * ~instance.source[:, None])
    if (simultaneity := instance.service.simultaneity) is not None:
        consumers = forest.behind(instance.has_demand.astype(float))
        sums = forest.greatest_behind(simultaneity.share(consumers)[:, None] * sums)
    squares = sums**2 + _variance(instance, forest)[:, None]
    return Flows(np.where(sums < 0, -1, 1) * np.sqrt(squares), np.average(squares, axis=1, weights=instance.weights))


def supplied_by_sites(instance: Instance, forest: Forest) -> Floats:
    """The design flow that each source gives. The first of a site gives that of all, and other nodes have 0."""
    first = instance.site_of
    others = np.flatnonzero(first != np.arange(len(first)))
    joined = forest._replace(feeder=np.append(first[others], forest.feeder), fed=np.append(others, forest.fed))
    supplied = flows_in(instance, joined).design * instance.source
    supplied[others] = 0.0
    return supplied
