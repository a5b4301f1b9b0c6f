"""Today's network: what it dissipates, and what a plan adds to it."""

import dataclasses
import math

import numpy as np

from supplynet.formulations.grounding import network_of
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.instances.model import Instance
from supplynet.results.storing import Record
from supplynet.solvers.physics.evaluator import evaluate_design

_LISTED_ADDITIONS = 10  # each costs an evaluation


def loss_as_built(instance: Instance, network: Network) -> Floats | None:
    """Each edge's share of today's dissipation. None if nothing is built, or if what is built cuts a demand off."""
    built = instance.built
    if built is None:
        return None
    if built[~instance.allowed].any():  # today's network has edges that the design may not
        network = network_of(dataclasses.replace(instance, max_capacity=None))
    capacity = built[network.edges] / built.max()
    if not capacity.any():
        return None
    found = evaluate_design(network.without_limits(), capacity)
    if not math.isfinite(found.dissipation):
        return None
    loss = capacity / network.length * found.sensitivity
    dissipation = found.dissipation * network.length_unit * network.demand_unit**2 / built.max()
    return network.spread(loss / loss.sum()) * dissipation


def dissipation_as_built(instance: Instance) -> float | None:
    loss = loss_as_built(instance, network_of(instance))
    return None if loss is None else float(loss.sum())


def design_as_built(instance: Instance, network: Network) -> Floats | None:
    """Today's network as a design, if it meets the demand."""
    built = instance.built
    if built is None or loss_as_built(instance, network) is None:
        return None
    return network.design_of(built)


def _dissipation_of(network: Network, capacity: Floats) -> float:
    """For whole capacities of all candidates, in the user's units. They may be on quite another scale than the plan."""
    capacity = capacity[network.edges]
    built = capacity[capacity > 0]
    if not len(built):
        return math.inf
    unit = np.sqrt(built.min()) * np.sqrt(built.max())
    found = evaluate_design(network.without_limits(), capacity / unit)
    return float(found.dissipation * network.length_unit * network.demand_unit**2 / unit)


def largest_additions(instance: Instance, network: Network, added: Floats, dissipation: float) -> tuple[Record, ...]:
    """By cost, each with how much the dissipation would rise without it; None if a demand would be cut off."""
    cost = instance.spending(added)
    dearest_first = np.argsort(-cost, kind="stable")
    records = []
    for e in dearest_first[: min(_LISTED_ADDITIONS, np.count_nonzero(added))].tolist():
        without = _dissipation_of(network, instance.kept + added * (np.arange(len(added)) != e))
        tail, head = instance.ends(e)
        records.append(
            {
                "edge": e,
                "from": tail,
                "to": head,
                "added": float(added[e]),
                "cost": float(cost[e]),
                "rise_without": max(without - dissipation, 0.0) if math.isfinite(without) else None,
            }
        )
    return tuple(records)
