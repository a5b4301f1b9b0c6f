"""What flows in a given network, and what the loss of each edge would do."""

import math
from typing import NamedTuple

import numpy as np

from supplynet.formulations.blocks import all_bridges
from supplynet.formulations.network import Network
from supplynet.formulations.rounding import negligible_flow
from supplynet.instances.arrays import Floats
from supplynet.solvers.physics.dissipation import FRAIL
from supplynet.solvers.physics.evaluator import Evaluator
from supplynet.solvers.physics.flows import rms_flows

_FRAIL_WORK = 2e7  # edges times the frail ones that get a solve of their own, which takes some seconds
_LEAST_BYPASS = 1e-15  # stands in for one that rounding has lost


class State(NamedTuple):
    """In the network's units, and without damage."""

    dissipation: float
    rms_flow: Floats
    rise_without: Floats  # infinite where a demand would be cut off


def state_of(network: Network, capacity: Floats) -> State:
    """For a positive capacity on each edge.

    By Sherman and Morrison's formula, losing an edge adds g V / (1 - g R) to the dissipation. Here g is its
    conductance, V its mean squared drop, and R the resistance between its ends.
    """
    intact = network.at("damage", 0)
    evaluator = Evaluator(intact)
    found = evaluator(capacity)
    flow = rms_flows(intact, capacity, found)
    conductance = capacity / network.length
    bypass = 1 - conductance * found.resistance
    rise = flow**2 / conductance / np.maximum(bypass, _LEAST_BYPASS)
    carries = flow > negligible_flow(network)
    is_bridge = all_bridges(network)
    frail = np.flatnonzero(carries & ~is_bridge & (bypass < FRAIL))
    for edge in frail[np.argsort(bypass[frail])][: math.ceil(_FRAIL_WORK / len(capacity))]:
        if bypass[edge] < FRAIL**2:  # the formula has then lost half of its digits
            without = evaluator(np.where(np.arange(len(capacity)) == edge, 0.0, capacity))
            rise[edge] = max(without.dissipation - found.dissipation, 0.0)
    return State(found.dissipation, flow, np.where(carries, np.where(is_bridge, np.inf, rise), 0.0))


def saving_by_resizing(network: Network, capacity: Floats) -> float:
    """The share of the dissipation that one step of the paper's relaxation saves, at equal cost.

    That step gives each edge the best capacity for its present flow. The flows then settle to the new capacities.
    """
    evaluator = Evaluator(network)
    found = evaluator(capacity)
    square = (capacity / network.length) ** 2 * found.sensitivity
    resized = (square / network.unit_cost) ** (1 / (1 + network.gamma))
    resized /= resized.max()
    log_scale = math.log(network.cost(capacity) / network.cost(resized)) / network.gamma
    return max(1 - math.exp(math.log(evaluator(resized).dissipation / found.dissipation) - log_scale), 0.0)
