"""The Kron formulation: eliminate the nodes one by one, and let each node's values at its turn be the variables."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.blocks import all_bridges
from supplynet.formulations.budget import add_budget, capacity_model
from supplynet.formulations.definitions import Definitions
from supplynet.formulations.network import Network
from supplynet.formulations.scaling import Scaling

Define = Callable[..., Any]  # as `Definitions` is called
# If other routes carry less of the flow between an edge's ends, 1 - g R has too few digits for IPOPT's tolerance.
_FRAIL = 1e-4
_NO_DIGITS = 1e-12  # and here it has none to speak of, so a case of its own is worth any time
_OWN_CASE_EDGES = 5000  # such cases times edges, which take about a second to build


class Star(NamedTuple):
    """A node at its turn."""

    node: int
    pivot: Any
    share: dict[int, Any]  # of the pivot, for each neighbour; the ground is one
    demand: list[Any]  # for each pattern
    reach: float  # how large those can be
    covariance: dict[int, Any]  # with itself and each neighbour


def _eliminate(network: Network, conductances: dict[int, Any], order: Sequence[int], define: Define) -> list[Star]:
    """The star-mesh transform, on the edges that have a conductance.

    g, d and C hold the terms that have reached each node and each pair so far.
    """
    ground = network.size
    turn = {v: i for i, v in enumerate(order)}
    g: list[dict[int, list]] = [defaultdict(list) for _ in range(ground)]
    C = [defaultdict(list, {v: [variance]} if variance else {}) for v, variance in enumerate(network.variance.tolist())]
    d = [[[entry] for entry in row] for row in network.factors.tolist()]
    reach, stars = np.abs(network.factors).max(axis=1, initial=0.0), []

    def by_turn(v: int) -> int:
        return turn.get(v, ground)

    for e, *ends in zip(network.edges.tolist(), network.tail.tolist(), network.head.tolist(), strict=True):
        if e in conductances:
            g[min(ends, key=by_turn)][max(ends, key=by_turn)].append(conductances[e])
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


def _dissipation(stars: list[Star]) -> Any:
    return sum(square / s.pivot for s in stars for square in (*(d**2 for d in s.demand), s.covariance.get(s.node, 0.0)))


def _own_case(network: Network, conductances: dict[int, Any], order: Sequence[int], define: Define, i: int) -> Any:
    """The dissipation with the edge at place i damaged, from an elimination of its own, which subtracts nothing."""
    edge = int(network.edges[i])
    health = 1 - float(network.hit[i])
    damaged = conductances | {edge: health * conductances[edge]}
    if health == 0:
        del damaged[edge]

    def define_in_case(name: str, index: Any, terms: list[Any], signed: float | None = None) -> Any:
        return define(f"case_{name}", (edge, index), terms, signed)

    return _dissipation(_eliminate(network, damaged, order, define_in_case))


def _frailest(left: dict[int, float], network: Network) -> list[int]:
    """The cases that get an elimination of their own: the frailest that can be afforded, and all without digits."""
    frail = sorted((i for i in left if left[i] < _FRAIL), key=left.__getitem__)
    affordable = _OWN_CASE_EDGES // len(network.tail)
    return [i for rank, i in enumerate(frail) if rank < affordable or left[i] < _NO_DIGITS]


def _damage(
    network: Network, conductances: dict[int, Any], stars: list[Star], define: Define
) -> tuple[list[Any], list[int]]:
    """What each damage case adds to D, from the resistance R and the mean squared drop V across its edge.

    The second result holds the places of the frail edges, whose cases cannot be had in this way.

    Back through the stars: a node's potential is the mean of its neighbours', by shares, plus demand / pivot.
    """
    ground = network.size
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
    hits = network.hit * ~((network.hit == 1) & all_bridges(network))  # such a bridge carries nothing
    cases = {
        i: (int(network.edges[i]), int(network.tail[i]), int(network.head[i]), float(hits[i]))
        for i in np.flatnonzero(hits).tolist()
    }
    left_at_start = {i: pyo.value(1 - hit * conductances[e] * R[_pair(u, v)]) for i, (e, u, v, hit) in cases.items()}
    frail = _frailest(left_at_start, network)
    added = []
    for e, u, v, hit in (case for i, case in cases.items() if i not in frail):
        lost = hit * conductances[e]
        left = define("left", e, [1.0, -lost * R[_pair(u, v)]])
        squares = (V[_pair(u, v)], *((a - b) ** 2 for a, b in zip(x[u], x[v], strict=True)))
        added += [lost * square / left for square in squares]
    return added, frail


def _pair(*nodes: int) -> frozenset:
    return frozenset(nodes)


def kron_model(scaling: Scaling, order: Sequence[int]) -> pyo.ConcreteModel:
    """The whole problem on the edges of `scaling.network`. `order` lists the nodes so that little fill arises."""
    model = capacity_model("kron", scaling)
    define, network = Definitions(model), scaling.network
    model.conductance = pyo.Expression(model.edges)
    for i, (e, start) in enumerate(zip(network.edges.tolist(), (scaling.total / network.length).tolist(), strict=True)):
        model.conductance[e] = start * scaling.growth(i, model.size[e])
    conductances = dict(model.conductance.items())
    stars = _eliminate(network, conductances, order, define)
    added, frail = _damage(network, conductances, stars, define) if network.damage else ([], [])
    own_cases = [_own_case(network, conductances, order, define, i) for i in frail]
    intact = (1 - len(frail) / network.candidates) * _dissipation(stars)
    damage = (sum(added) + sum(own_cases)) / network.candidates
    model.dissipation = pyo.Expression(expr=(intact + damage) / scaling.dissipation)
    add_budget(model, scaling)
    return model
