"""The Kron formulation: eliminate the nodes one by one, and let each node's values at its turn be the variables."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.budget import add_budget, capacity_model
from supplynet.formulations.definitions import Definitions
from supplynet.formulations.scaling import Scaling

_BRIDGE = 1e-14  # an edge whose loss leaves less is a bridge, and in a feasible design carries nothing


class Star(NamedTuple):
    """A node at its turn."""

    node: int
    pivot: Any
    share: dict[int, Any]  # of the pivot, for each neighbour; the ground is one
    demand: list[Any]  # for each pattern
    reach: float  # how large those can be
    covariance: dict[int, Any]  # with itself and each neighbour


def _eliminate(model: pyo.ConcreteModel, scaling: Scaling, order: Sequence[int], define: Definitions) -> list[Star]:
    """The star-mesh transform. g, d and C hold the terms that have reached each node and each pair so far."""
    network, ground, turn = scaling.network, scaling.network.size, {v: i for i, v in enumerate(order)}
    g: list[dict[int, list]] = [defaultdict(list) for _ in range(ground)]
    C = [defaultdict(list, {v: [variance]} if variance else {}) for v, variance in enumerate(network.variance.tolist())]
    d = [[[entry] for entry in row] for row in network.factors.tolist()]
    reach, stars = np.abs(network.factors).max(axis=1, initial=0.0), []

    def by_turn(v: int) -> int:
        return turn.get(v, ground)

    for e, *ends in zip(network.edges.tolist(), network.tail.tolist(), network.head.tolist(), strict=True):
        g[min(ends, key=by_turn)][max(ends, key=by_turn)].append(model.conductance[e])
    for v in (v for v in order if g[v]):
        arms = {j: define("mesh", (v, j), g[v][j]) for j in sorted(g[v], key=by_turn)}
        p = define("pivot", v, list(arms.values()))
        share = {j: define("share", (v, j), [arm / p]) if len(arms) > 1 else 1.0 for j, arm in arms.items()}
        demand = [define("demand", (v, r), terms, signed=reach[v]) for r, terms in enumerate(d[v])]
        noise = {j: define("covariance", (v, j), terms) for j, terms in C[v].items()}
        stars.append(Star(v, p, share, demand, reach[v], noise))
        for i, j in itertools.combinations(arms, 2):
            g[i][j].append(arms[i] * share[j])
        inner = [j for j in arms if j != ground]
        for j in inner:
            reach[j] += pyo.value(share[j]) * reach[v]
            for terms, passed in zip(d[j], demand, strict=True):
                terms.append(share[j] * passed)
        for i, j in itertools.combinations_with_replacement(inner, 2) if noise else ():
            C[i][j] += [share[a] * noise[b] for a, b in ((i, j), (j, i)) if b in noise] + [
                share[i] * share[j] * noise[v]
            ]
    return stars


def _damage(model: pyo.ConcreteModel, scaling: Scaling, stars: list[Star], define: Definitions) -> list[Any]:
    """What each damage case adds to D, from the resistance R and the mean squared drop V across its edge.

    Back through the stars: a node's potential is the mean of its neighbours', by shares, plus demand / pivot.
    """
    network, ground = scaling.network, scaling.network.size
    R, V = (defaultdict[frozenset, Any](float) for _ in range(2))  # for pairs of nodes; V holds the noise's part
    x = defaultdict[int, list](lambda: [0.0] * network.factors.shape[1])
    height, noisy = np.zeros(ground + 1), bool(network.variance.any())

    def from_mean(Z: dict, name: str, v: int, share: dict[int, Any], ends: Any) -> dict[int, list]:
        """Terms of the squared distance, in Z, from the mean of the neighbours to each of `ends`."""
        spread = define(name, v, [share[b] * share[c] * Z[_pair(b, c)] for b, c in itertools.combinations(share, 2)])
        return {a: [share[b] * Z[_pair(a, b)] for b in share] + [-spread] for a in ends}

    for v, p, share, demand, reach, noise in reversed(stars):
        height[v] = reach / pyo.value(p) + sum(pyo.value(share[b]) * height[b] for b in share)
        x[v] = [
            define("potential", (v, r), [d / p, *(share[b] * x[b][r] for b in share)], signed=height[v])
            for r, d in enumerate(demand)
        ]
        for a, terms in from_mean(R, "resistance_spread", v, share, {*share, ground} if noisy else share).items():
            R[_pair(v, a)] = define("resistance", (v, a), [1 / p, *terms])
        own = noise.get(v, 0.0)
        passed = {i: define("passed_noise", (v, i), [noise.get(i, 0.0), share[i] * own]) for i in share if i != ground}
        echo = {a: sum(c * (R[_pair(i, a)] - R[_pair(ground, a)]) for i, c in passed.items()) for a in share}
        for a, terms in from_mean(V, "noise_spread", v, share, share).items() if noisy else ():
            cross = [share[b] * (echo[a] - echo[b]) / p for b in share if b != a]
            V[_pair(v, a)] = define("noise_drop", (v, a), [own / p**2, *cross, *terms])
    added = []
    for e, u, v, hit in zip(
        *(a.tolist() for a in (network.edges, network.tail, network.head, network.hit)), strict=True
    ):
        lost = hit * model.conductance[e]
        if hit and pyo.value(1 - lost * R[_pair(u, v)]) > _BRIDGE:
            left = define("left", e, [1.0, -lost * R[_pair(u, v)]])
            added += [
                lost * square / left
                for square in (V[_pair(u, v)], *((a - b) ** 2 for a, b in zip(x[u], x[v], strict=True)))
            ]
    return added


def _pair(*nodes: int) -> frozenset:
    return frozenset(nodes)


def kron_model(scaling: Scaling, order: Sequence[int]) -> pyo.ConcreteModel:
    """The whole problem on the edges of `scaling.network`. `order` lists the nodes so that little fill arises."""
    model = capacity_model("kron", scaling)
    define, network = Definitions(model), scaling.network
    model.conductance = pyo.Expression(model.edges)
    for i, (e, start) in enumerate(zip(network.edges.tolist(), (scaling.total / network.length).tolist(), strict=True)):
        model.conductance[e] = start * scaling.growth(i, model.size[e])
    stars = _eliminate(model, scaling, order, define)
    intact = sum(
        square / s.pivot for s in stars for square in (*(d**2 for d in s.demand), s.covariance.get(s.node, 0.0))
    )
    damage = sum(_damage(model, scaling, stars, define)) / network.candidates if network.damage else 0.0
    model.dissipation = pyo.Expression(expr=(intact + damage) / scaling.dissipation)
    add_budget(model, scaling)
    return model
