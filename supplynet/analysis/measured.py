"""A network as it was measured: its units, and the model that is to explain it."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from supplynet.analysis.record import NO_MEASUREMENT
from supplynet.formulations.grounding import network_of
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.model import Instance
from supplynet.instances.parameters import BUDGETS
from supplynet.instances.topology import reached
from supplynet.instances.validation import GAMMAS
from supplynet.solvers.analysis.explanation import Explanation
from supplynet.solvers.analysis.state import saving_by_resizing
from supplynet.solvers.physics.evaluator import evaluate_design


class Measured(NamedTuple):
    """The edges that have a capacity, and no limits or budget."""

    network: Network
    capacity: Floats  # with the largest at 1
    capacity_unit: float

    @property
    def dissipation_unit(self) -> float:
        return self.network.dissipation_unit / self.capacity_unit


def _require_supply(instance: Instance, built: Floats, network: Network, capacity: Floats) -> None:
    """A part without a source will do if its own generators meet its demand."""
    if len(capacity) and math.isfinite(evaluate_design(network.at("damage", 0), capacity).dissipation):
        return
    node = int(np.argmax(instance.has_demand & ~reached(instance, built > 0)))
    remedy = "remove them, and add --drop-islands." if instance.has_gamma else "add --drop-islands, to leave it out."
    raise InputError(
        f"{instance.name}: every route to node {quoted(instance.ids[node])} has an edge whose size is 0 or missing, so "
        f"its demand cannot be met. Give those edges their sizes; or {remedy}"
    )


def measured_of(instance: Instance) -> Measured:
    built = instance.built
    if built is None:
        raise InputError(f"{instance.name}: {NO_MEASUREMENT}")
    unset: dict = dict.fromkeys(("fixed_cost", "min_capacity", "max_capacity", "catalogue", *BUDGETS))
    plain = dataclasses.replace(dataclasses.replace(instance, **unset), gamma=1.0, reinforce=False, max_cost=1.0)
    whole = network_of(plain)
    network = whole.on_edges(built[whole.edges] > 0)
    unit = float(built[network.edges].max(initial=0.0)) or 1.0
    capacity = built[network.edges] / unit
    _require_supply(instance, built, network, capacity)
    return Measured(network, capacity, unit)


class Model(NamedTuple):
    """What is fitted, and what is held."""

    fitted: str | None  # "sigma", "damage" or neither
    held: dict[str, float | None]  # by name. Sigma is None where the network has fluctuations of another kind.

    @property
    def compares(self) -> bool:
        """Whether fluctuation and damage are rivals: one is fitted, and the other is absent."""
        return self.fitted is not None and self.held["damage" if self.fitted == "sigma" else "sigma"] == 0


def sigma_of(instance: Instance) -> float | None:
    """The one ratio of `std` to mean demand that all nodes share, if they do."""
    mean = np.abs(instance.mean_demand)
    std = instance.std * ~instance.source
    sigma = float(std.sum() / mean.sum()) if mean.any() else 0.0
    return sigma if instance.sinks is None and np.allclose(std, sigma * mean, rtol=1e-9, atol=0) else None


def network_for(model: Model, measured: Measured, name: str) -> Network:
    """With the damage that is held."""
    network = measured.network.at("damage", model.held.get("damage") or 0.0)
    if not math.isfinite(evaluate_design(network, measured.capacity).dissipation):
        raise InputError(
            f"{name}: at a damage of 1, the loss of one of its edges cuts a demand off, though an edge without a size "
            "offers another route. Give a lower --damage."
        )
    return network


def resizing_saves(explanation: Explanation, measured: Measured, gamma: float | None) -> float | None:
    """None without a gamma for which designs exist."""
    if gamma is None or not GAMMAS[0] * (1 - 1e-6) <= gamma <= GAMMAS[1] * (1 + 1e-6):
        return None
    return saving_by_resizing(dataclasses.replace(explanation.network, gamma=gamma), measured.capacity)
