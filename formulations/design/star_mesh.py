"""The star-mesh transform, written in a model's expressions, and the way back from it to the drops across edges."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.network import Network

Define = Callable[..., Any]  # as `Definitions` is called


class Star(NamedTuple):
    """A node at its turn."""

    node: int
    pivot: Any  # the sum of its conductances
    share: dict[int, Any]  # of the pivot, for each neighbour; the ground is one
    demand: list[Any]  # for each pattern
    demand_size: float  # how large those can be
    covariance: dict[int, Any]  # of its noise, with itself and each neighbour


class _Elimination:
    """The terms that have reached each node so far, and each pair of a node and one with a later turn."""

    def __init__(self, network: Network, conductances: dict[int, Any], order: Sequence[int], define: Define) -> None:
        self._define = define
        self._ground = network.size
        self._turn = {node: turn for turn, node in enumerate(order)} | {self._ground: self._ground}
        self.conductance: list[dict[int, list]] = [defaultdict(list) for _ in range(network.size)]
        self._covariance: list[dict[int, list]] = [defaultdict(list) for _ in range(network.size)]
        self._demand = [[[entry] for entry in row] for row in network.factors.tolist()]
        self._demand_size = np.abs(network.factors).max(axis=1, initial=0.0)
        for node in np.flatnonzero(network.variance).tolist():
            self._covariance[node][node].append(float(network.variance[node]))
        for edge, *ends in zip(network.edges.tolist(), network.tail.tolist(), network.head.tolist(), strict=True):
            if edge in conductances:
                first, second = self._by_turn(ends)
                self.conductance[first][second].append(conductances[edge])

    def _by_turn(self, nodes: Iterable[int]) -> list[int]:
        return sorted(nodes, key=self._turn.__getitem__)

    def eliminate(self, v: int) -> Star:
        """Replace the star of a node by a mesh among its neighbours, which share out its demand and its noise."""
        define = self._define
        arms = {j: define("mesh", (v, j), self.conductance[v][j]) for j in self._by_turn(self.conductance[v])}
        pivot = define("pivot", v, list(arms.values()))
        share = {j: define("share", (v, j), [arm / pivot]) if len(arms) > 1 else 1.0 for j, arm in arms.items()}
        size = self._demand_size[v]
        demand = [define("demand", (v, r), terms, signed=size) for r, terms in enumerate(self._demand[v])]
        covariance = {j: define("covariance", (v, j), terms) for j, terms in self._covariance[v].items()}
        star = Star(v, pivot, share, demand, size, covariance)
        for i, j in itertools.combinations(arms, 2):
            self.conductance[i][j].append(arms[i] * share[j])
        neighbours = [j for j in arms if j != self._ground]
        self._pass_on_demand(star, neighbours)
        if covariance:
            self._pass_on_noise(star, neighbours)
        return star

    def _pass_on_demand(self, star: Star, neighbours: list[int]) -> None:
        for j in neighbours:
            self._demand_size[j] += pyo.value(star.share[j]) * star.demand_size
            for terms, passed in zip(self._demand[j], star.demand, strict=True):
                terms.append(star.share[j] * passed)

    def _pass_on_noise(self, star: Star, neighbours: list[int]) -> None:
        """C_ij gains s_i C_vj + s_j C_vi + s_i s_j C_vv, for the shares s of the node v."""
        share = star.share
        covariance = star.covariance
        for i, j in itertools.combinations_with_replacement(neighbours, 2):
            terms = self._covariance[i][j]
            terms += [share[a] * covariance[b] for a, b in ((i, j), (j, i)) if b in covariance]
            terms.append(share[i] * share[j] * covariance[star.node])


def stars_of(network: Network, conductances: dict[int, Any], order: Sequence[int], define: Define) -> list[Star]:
    """Eliminate the nodes in this order, on the edges that have a conductance."""
    elimination = _Elimination(network, conductances, order, define)
    return [elimination.eliminate(node) for node in order if elimination.conductance[node]]


def dissipation_of(stars: list[Star]) -> Any:
    """The sum over the nodes of the mean squared demand at their turn, over their pivot."""
    return sum(
        square / star.pivot
        for star in stars
        for square in (*(demand**2 for demand in star.demand), star.covariance.get(star.node, 0.0))
    )


def _pair(*nodes: int) -> frozenset:
    return frozenset(nodes)


class Drops:
    """The resistance and the squared drops between each node and its neighbours, found back through the stars.

    A node's potential is the mean of its neighbours', by shares, plus its demand over its pivot.
    """

    def __init__(self, network: Network, stars: list[Star], define: Define) -> None:
        self._define = define
        self._ground = network.size
        self._has_noise = bool(network.variance.any())
        self._resistance: dict[frozenset, Any] = defaultdict(float)
        self._noise_drop: dict[frozenset, Any] = defaultdict(float)  # the noise's part of the mean squared drop
        self._potential: dict[int, list] = defaultdict(lambda: [0.0] * network.factors.shape[1])
        self._potential_size = np.zeros(network.size + 1)
        self._pairs = {_pair(star.node, neighbour) for star in stars for neighbour in star.share}
        for star in reversed(stars):
            self._add_potentials(star)
            self._add_resistances(star)
            if self._has_noise:
                self._add_noise_drops(star)

    def has_pair(self, u: int, v: int) -> bool:
        """Whether one was a neighbour of the other at its turn, as the ends of every edge in the model are."""
        return _pair(u, v) in self._pairs

    def resistance(self, u: int, v: int) -> Any:
        return self._resistance[_pair(u, v)]

    def square_drops(self, u: int, v: int) -> list[Any]:
        """The terms of the mean squared drop between two neighbours: the noise's, and one for each pattern."""
        of_patterns = [(a - b) ** 2 for a, b in zip(self._potential[u], self._potential[v], strict=True)]
        return [self._noise_drop[_pair(u, v)], *of_patterns]

    def _add_potentials(self, star: Star) -> None:
        v = star.node
        shares = star.share.items()
        inherited = sum(pyo.value(share) * self._potential_size[b] for b, share in shares)
        size = self._potential_size[v] = star.demand_size / pyo.value(star.pivot) + inherited
        self._potential[v] = []
        for r, demand in enumerate(star.demand):
            terms = [demand / star.pivot, *(share * self._potential[b][r] for b, share in shares)]
            self._potential[v].append(self._define("potential", (v, r), terms, signed=size))

    def _from_mean(self, square: dict[frozenset, Any], name: str, star: Star, ends: Iterable[int]) -> dict[int, list]:
        """Given squared distances between pairs, the terms of that from the mean of the neighbours to each end."""
        share = star.share
        pairs = itertools.combinations(share, 2)
        spread = self._define(name, star.node, [share[b] * share[c] * square[_pair(b, c)] for b, c in pairs])
        return {a: [share[b] * square[_pair(a, b)] for b in share] + [-spread] for a in ends}

    def _add_resistances(self, star: Star) -> None:
        v = star.node
        ends = {*star.share, self._ground} if self._has_noise else star.share
        for a, terms in self._from_mean(self._resistance, "resistance_spread", star, ends).items():
            self._resistance[_pair(v, a)] = self._define("resistance", (v, a), [1 / star.pivot, *terms])

    def _add_noise_drops(self, star: Star) -> None:
        """A node's own noise also moves its neighbours, which adds the cross terms."""
        v = star.node
        share = star.share
        own = star.covariance.get(v, 0.0)
        passed = {
            i: self._define("passed_noise", (v, i), [star.covariance.get(i, 0.0), share[i] * own])
            for i in share
            if i != self._ground
        }
        echo = {
            a: sum(noise * (self.resistance(i, a) - self.resistance(self._ground, a)) for i, noise in passed.items())
            for a in share
        }
        for a, terms in self._from_mean(self._noise_drop, "noise_spread", star, share).items():
            cross = [share[b] * (echo[a] - echo[b]) / star.pivot for b in share if b != a]
            self._noise_drop[_pair(v, a)] = self._define("noise_drop", (v, a), [own / star.pivot**2, *cross, *terms])


class Reduction:
    """The stars of a network, and the drops that follow from them. Those are defined only when they are asked for."""

    def __init__(self, network: Network, stars: list[Star], define: Define) -> None:
        self.network = network
        self.stars = stars
        self.define = define

    @functools.cached_property
    def drops(self) -> Drops:
        return Drops(self.network, self.stars, self.define)

    def mean_square_drop(self, u: int, v: int) -> Any:
        """Between any two nodes that the model's edges join."""
        if self.drops.has_pair(u, v):
            return sum(self.drops.square_drops(u, v))
        response = self._dipole_potentials(u, v)
        patterns = [
            self.define("dipole_drop", (u, v, r), [d * response[i] for i, d in enumerate(column) if d])
            for r, column in enumerate(self.network.factors.T.tolist())
        ]
        noise = sum(
            variance * response[i] ** 2 for i, variance in enumerate(self.network.variance.tolist()) if variance
        )
        return noise + sum(drop**2 for drop in patterns)

    def _dipole_potentials(self, u: int, v: int) -> dict[int, Any]:
        """For a unit current from v to u. By reciprocity they are that pair's drops for a unit demand at each node."""
        arriving: dict[int, list] = defaultdict(list, {u: [1.0], v: [-1.0]})
        current = {}
        for star in self.stars:
            current[star.node] = self.define("dipole_current", (u, v, star.node), arriving[star.node], signed=1.0)
            for neighbour, share in star.share.items():
                arriving[neighbour].append(share * current[star.node])
        potential: dict[int, Any] = defaultdict(float)
        size = sum(1 / pyo.value(star.pivot) for star in self.stars if star.node in (u, v))
        for star in reversed(self.stars):
            terms = [current[star.node] / star.pivot, *(share * potential[b] for b, share in star.share.items())]
            potential[star.node] = self.define("dipole_potential", (u, v, star.node), terms, signed=size)
        return potential
