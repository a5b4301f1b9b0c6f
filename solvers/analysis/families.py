"""The models that could explain a network. Each has one parameter, and says what load each edge then bears.

An edge's *load* is -k^2 dD/dk / L, which without damage is its mean squared flow. At a stationary point,
(1 + gamma) log k = log(load / unit cost) + a constant. A model is searched along a coordinate in which loads change
about evenly.
"""

import copy
import dataclasses
import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.solvers.physics.evaluator import Evaluator

_SIGMA_POINTS = 48
_SMALL_SIGMA = 0.3  # below which the coordinate is linear in sigma^2, and above logarithmic
_MOST_SIGMA = 10  # times the root of the sinks, which is where the demand is that of one moving sink
_DAMAGE_POINTS = 17
_NEAR_ONE = 1e-3  # what is left of an edge, below which the coordinate is linear in that, and above logarithmic
Loads = Callable[[float], Floats]  # of one set of capacities, at any coordinate


class Family(ABC):
    """For a network on which every edge is built."""

    name: str | None  # of its parameter
    grid: Floats  # of coordinates
    evaluations: int  # for one set of capacities over the whole grid

    def __init__(self, network: Network) -> None:
        self.network = network
        self._evaluator = Evaluator(network)

    @abstractmethod
    def value(self, coordinate: float) -> float:
        """The parameter."""

    @abstractmethod
    def network_at(self, coordinate: float) -> Network: ...

    def _load(self, network: Network, capacity: Floats) -> Floats:
        """All loads are infinite if the damage cuts a demand off."""
        found = self._evaluator.with_uncertainty_of(network)(capacity)
        if not math.isfinite(found.dissipation):
            return np.full(len(capacity), np.inf)
        return (capacity / network.length) ** 2 * found.sensitivity

    def loads(self, capacity: Floats) -> Loads:
        return functools.cache(lambda coordinate: self._load(self.network_at(coordinate), capacity))

    def coarser(self) -> Self:
        """With fewer coordinates, if each takes an evaluation of its own."""
        return self

    def shares(self, capacity: Floats) -> Floats:
        """Of a flow between its ends, the share that each edge carries itself. It is 1 for a bridge."""
        resistance = self._evaluator.factorised(capacity).effective_resistances()
        return np.clip(capacity / self.network.length * resistance, 0.0, 1.0)


class Held(Family):
    """The network's own demand and damage, with nothing to fit."""

    name = None
    grid = np.zeros(1)
    evaluations = 1

    def value(self, coordinate: float) -> float:
        return 0.0

    def network_at(self, coordinate: float) -> Network:
        return self.network


class Fluctuating(Family):
    """Each node fluctuates on its own, by sigma times its mean demand. Loads are linear in sigma^2."""

    name = "sigma"
    evaluations = 4  # two, and as long again for the logarithms over its grid

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        most = _MOST_SIGMA * math.sqrt(np.count_nonzero(network.mean))
        self.grid = np.linspace(0, math.log1p((most / _SMALL_SIGMA) ** 2), _SIGMA_POINTS)

    def value(self, coordinate: float) -> float:
        return _SMALL_SIGMA * math.sqrt(math.expm1(coordinate))

    def network_at(self, coordinate: float) -> Network:
        return self.network.at("sigma", self.value(coordinate))

    def loads(self, capacity: Floats) -> Loads:
        steady = self._load(self.network.at("sigma", 0), capacity)
        no_patterns = np.zeros((self.network.size, 0))
        noise = self._load(dataclasses.replace(self.network.at("sigma", 1), factors=no_patterns), capacity)
        return lambda coordinate: steady + self.value(coordinate) ** 2 * noise if coordinate else steady


class Damaged(Family):
    """Each edge in turn loses a fraction of its capacity."""

    name = "damage"
    grid = np.linspace(0, math.log1p(1 / _NEAR_ONE), _DAMAGE_POINTS)
    evaluations = 3 * _DAMAGE_POINTS

    def value(self, coordinate: float) -> float:
        return 1.0 if coordinate >= self.grid[-1] else -(1 + _NEAR_ONE) * math.expm1(-coordinate)

    def network_at(self, coordinate: float) -> Network:
        return self.network.at("damage", self.value(coordinate))

    def coarser(self) -> Self:
        coarser = copy.copy(self)
        coarser.grid = self.grid[::2]
        return coarser
