"""Dissipation and its gradient from about one sparse factorisation, with or without damage."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.formulations.rounding import negligible_flow
from supplynet.instances.model import Floats, Ints
from supplynet.solvers.kernels import kernel
from supplynet.solvers.physics.elimination import (
    MAX_WORK,
    Pattern,
    analyse,
    differences,
    dipole,
    factorise,
    resistances,
    substitute,
)

_STEP = 1e-40  # a complex step subtracts nothing, so it can be this small
_STIFF = 1e6  # an edge this much stronger than the way to the ground has a drop that potentials would blur
_RIGID = 1e8  # and from here on the tangent blurs the noise's part of it
_FRAIL = 1e-4  # if other routes carry less of the flow between an edge's ends, its loss is solved on its own


class Loads(NamedTuple):
    """What the kernels need to know of demand and damage."""

    factors: Floats
    variance: Floats
    damage: float
    candidates: int
    negligible: float  # the square of `negligible_flow`


class Evaluation(NamedTuple):
    """One design's dissipation (infinite if it cuts a demand off), and three values for each edge."""

    dissipation: float
    pull: Floats  # -dD/dg, for the conductance g = capacity / length
    square_drop: Floats  # mean squared pressure drop in the intact network
    resistance: Floats  # effective resistance between the ends


def loads_of(network: Network) -> Loads:
    negligible = negligible_flow(network) ** 2
    return Loads(network.factors, network.variance, float(network.damage), network.candidates, float(negligible))


@kernel
def _assemble(pattern: Pattern, weight: Floats) -> Floats:
    matrix = np.zeros(len(pattern.rows) + 2 * (len(pattern.start) - 1))
    for e in range(len(weight)):
        matrix[pattern.slot[e]] += weight[e]
    return matrix


@kernel
def _sandwich(pattern: Pattern, conductance: Floats, first: Floats, second: Floats, noise: Floats) -> Floats:
    """b^T (G C G + G A G S G + G S G A G) b, for Laplacians A and C with weights `first` and `second`.

    This is the mixed derivative of (Laplacian + s A + t S - s t C)^-1: a tangent in t, a complex step in s.
    """
    value, tangent = _assemble(pattern, conductance), _assemble(pattern, second)
    result, noisy = np.empty(len(conductance)), False
    for entry in noise:
        noisy |= entry > 0
    if not noisy:
        factorise(pattern, value, tangent)
        slope = resistances(pattern, value, tangent)[1]
        for e in range(len(result)):
            result[e] = -slope[pattern.slot[e]]
        return result
    step = _assemble(pattern, first)
    stepped, d_stepped = np.empty(len(value), np.complex128), np.empty(len(value), np.complex128)
    for p in range(len(value)):
        stepped[p], d_stepped[p] = complex(value[p], _STEP * step[p]), complex(noise[p], -_STEP * tangent[p])
    factorise(pattern, stepped, d_stepped)
    mixed = resistances(pattern, stepped, d_stepped)[1]
    for e in range(len(result)):
        result[e] = mixed[pattern.slot[e]].imag / _STEP
    return result


@kernel
def _drops(pattern: Pattern, value: Floats, tail: Ints, head: Ints, load: Floats, stiff: bool) -> tuple[Floats, float]:
    """Each edge's drop for each column of `load`, which becomes the potentials; and the demand left unmet."""
    rank, drop = pattern.rank, np.empty((len(tail), load.shape[1]))
    across = differences(pattern, value, load.copy()) if stiff else drop
    unmet = substitute(pattern, value, load)
    for e in range(len(tail)):
        u, v = rank[tail[e]], rank[head[e]]
        for r in range(load.shape[1]):
            drop[e, r] = across[pattern.slot[e], r] * (1 if u < v else -1) if stiff else load[u, r] - load[v, r]
    return drop, unmet


class _Intact(NamedTuple):
    """One network without damage, and what its damage cases are computed from."""

    dissipation: float
    square_drop: Floats
    resistance: Floats
    drop: Floats
    value: Floats
    noise: Floats
    stiff: bool


@kernel
def _intact(pattern: Pattern, tail: Ints, head: Ints, conductance: Floats, loads: Loads) -> _Intact:
    """D = trace(G Sigma), and each edge's mean squared drop V and effective resistance R."""
    rank, fill, count = pattern.rank, len(pattern.rows), len(tail)
    size, columns = loads.factors.shape
    value = _assemble(pattern, conductance)
    noise, tangent, potential = np.zeros(len(value)), np.zeros(len(value)), np.zeros((size + 1, columns))
    for v in range(size):
        noise[fill + rank[v]] = tangent[fill + rank[v]] = loads.variance[v]
        for r in range(columns):
            potential[rank[v], r] = loads.factors[v, r]
    factorise(pattern, value, tangent)
    between, d_between = resistances(pattern, value, tangent)
    stiff, noisy = False, loads.variance.max() > 0
    for e in range(count):
        stiff |= conductance[e] * between[fill + min(rank[tail[e]], rank[head[e]])] > _STIFF
    drop, unmet = _drops(pattern, value, tail, head, potential, stiff)
    dissipation = np.inf if unmet > loads.negligible or _noise_is_stranded(pattern, value, noise) else 0.0
    for v in range(size):
        dissipation += loads.variance[v] * between[fill + rank[v]]
        for r in range(0 if stiff else columns):
            dissipation += loads.factors[v, r] * potential[rank[v], r]
    resistance, square_drop = np.empty(count), np.empty(count)
    for e in range(count):
        resistance[e], square_drop[e] = between[pattern.slot[e]], max(-d_between[pattern.slot[e]], 0.0)
        if stiff and noisy and conductance[e] * between[fill + min(rank[tail[e]], rank[head[e]])] > _RIGID:
            response, square_drop[e] = dipole(pattern, value, pattern.slot[e]), 0.0
            for v in range(size):
                square_drop[e] += loads.variance[v] * response[rank[v], 0] ** 2
        for r in range(columns):
            square_drop[e] += drop[e, r] ** 2
            dissipation += conductance[e] * drop[e, r] ** 2 if stiff else 0.0
    return _Intact(dissipation, square_drop, resistance, drop, value, noise, stiff)


@kernel
def evaluate(pattern: Pattern, tail: Ints, head: Ints, conductance: Floats, hit: Floats, loads: Loads) -> Evaluation:
    """D = trace(G Sigma) + mean over l of a_l V_l, with a_l = hit_l g_l / (1 - hit_l g_l R_l), and -dD/dg."""
    intact, square_drop, resistance, drop, value, noise, stiff = _intact(pattern, tail, head, conductance, loads)
    if loads.damage == 0:
        return Evaluation(intact, square_drop, square_drop, resistance)
    rank, count, columns, dissipation = pattern.rank, len(tail), drop.shape[1], intact
    first, second, pull = np.zeros(count), np.zeros(count), np.zeros(count)
    response = np.zeros((len(rank), columns))
    for e in range(count):
        left = 1 - hit[e] * conductance[e] * resistance[e]
        if hit[e] == 1 and left < _FRAIL:
            if dissipation < np.inf and conductance[e] ** 2 * square_drop[e] > loads.negligible:
                without = conductance.copy()
                without[e] = 0.0
                case = _intact(pattern, tail, head, without, loads)
                dissipation += (case.dissipation - intact) / loads.candidates if intact < np.inf else 0.0
                for f in range(count):
                    pull[f] += (case.square_drop[f] if f != e else 0.0) - square_drop[f]
            continue
        first[e] = hit[e] * conductance[e] / left
        second[e] = first[e] ** 2 * square_drop[e]
        dissipation += first[e] * square_drop[e] / loads.candidates
        pull[e] -= hit[e] * square_drop[e] / left**2
        for r in range(columns):
            response[rank[tail[e]], r] += first[e] * drop[e, r]
            response[rank[head[e]], r] -= first[e] * drop[e, r]
    answer = _drops(pattern, value, tail, head, response, stiff)[0]
    elsewhere = _sandwich(pattern, conductance, first, second, noise)
    for e in range(count):
        for r in range(columns):
            pull[e] += 2 * answer[e, r] * drop[e, r]
        pull[e] = max(square_drop[e] + (pull[e] + elsewhere[e]) / loads.candidates, 0.0)
    return Evaluation(dissipation, pull, square_drop, resistance)


@kernel
def _noise_is_stranded(pattern: Pattern, value: Floats, noise: Floats) -> bool:
    """Whether a fluctuating node lies in a part without a source."""
    fill, size = len(pattern.rows), len(pattern.start) - 1
    floating = np.zeros(size, np.int64)
    for j in range(size - 1, -1, -1):
        floating[j] = value[fill + size + j] == 0
        for p in range(pattern.start[j], pattern.start[j + 1]):
            if value[p] > 0 and floating[pattern.rows[p]]:
                floating[j] = 1
        if floating[j] and noise[fill + j] > 0:
            return True
    return False


class Evaluator:
    """Evaluates many designs on one network, whose pattern it analyses once."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.pattern = analyse(network.size, network.tail, network.head, MAX_WORK)
        self.loads, self.hit = loads_of(network), network.hit

    def __call__(self, capacity: Floats) -> Evaluation:
        network = self.network
        return evaluate(
            self.pattern, network.tail, network.head, network.total(capacity) / network.length, self.hit, self.loads
        )

    def solver(self, capacity: Floats) -> Callable[[Floats], Floats]:
        """The function G @ demands for these whole capacities, with a last row of zeros for the ground."""
        value = _assemble(self.pattern, capacity / self.network.length)
        factorise(self.pattern, value, np.zeros(len(value)))

        def solve(demands: Floats) -> Floats:
            load = np.zeros((self.network.size + 1, demands.shape[1]))
            load[self.pattern.rank[:-1]] = demands
            substitute(self.pattern, value, load)
            return load[self.pattern.rank]

        return solve

    def potentials(self, capacity: Floats, demands: Floats) -> Floats:
        return self.solver(capacity)(demands)

    def square_drops(self, capacity: Floats, edges: Ints) -> Floats:
        """The mean squared drop across these edges, to full precision, for one solve each.

        By reciprocity, the potentials for a unit current across an edge are its drops for a unit demand at each node.
        """
        network, pattern = self.network, self.pattern
        value = _assemble(pattern, network.total(capacity) / network.length)
        factorise(pattern, value, np.zeros(len(value)))
        squares = np.empty(len(edges))
        for i, edge in enumerate(edges):
            response = dipole(pattern, value, pattern.slot[edge])[pattern.rank[:-1], 0]
            squares[i] = np.sum((response @ network.factors) ** 2) + network.variance @ response**2
        return squares

    def _couplings(self, capacity: Floats) -> tuple[Floats, Floats]:
        """Edges by edges: the drop across one for a unit current across the other, and the mean product of drops."""
        network = self.network
        response = self.potentials(capacity, network.incidence().T.toarray())
        drops = response[:-1].T @ network.factors
        products = drops @ drops.T + (response[:-1].T * network.variance) @ response[:-1]
        return response[network.head] - response[network.tail], products

    def hessian(self, capacity: Floats) -> Floats:
        """The second derivatives of D in the conductances: a dense matrix, edges by edges."""
        network, hit, capacity = self.network, self.hit, self.network.total(capacity)
        R, V = self._couplings(capacity)
        hessian = 2 * R * V
        if network.damage == 0:
            return hessian
        g, r, v, P = capacity / network.length, np.diag(R), np.diag(V), R * R
        left = 1 - hit * g * r
        frail = (hit == 1) & (left < _FRAIL)
        q = np.divide(1, left, out=np.zeros(len(g)), where=~frail & (left > 0))
        a = hit * g * q
        half = -(np.diag(hit * q**2) - P * a**2) @ hessian + 2 * R * ((V * a) @ R)
        half -= (2 * v * a * hit * q**2)[:, None] * P
        cases = half + half.T + 2 * V * ((R * a) @ R) + 2 * R * ((R * (v * a**2)) @ R)
        cases += np.diag(2 * v * hit**2 * r * q**3) + (P * (2 * v * a**3)) @ P
        for e in np.flatnonzero(frail):
            others = np.arange(len(g)) != e
            cases += 2 * np.multiply(*self._couplings(capacity * others)) * np.outer(others, others) - hessian
        return hessian + cases / network.candidates


def evaluate_design(network: Network, capacity: Floats) -> Evaluation:
    """Evaluate on the built edges alone, which is far cheaper. The others get zeros."""
    built = network.total(capacity) > 0
    dissipation, *values = Evaluator(network.on_edges(built))(capacity[built])
    spread = np.zeros((3, len(capacity)))
    spread[:, built] = values
    return Evaluation(dissipation, *spread)


def score_of(network: Network, capacity: Floats) -> float:
    """The scale-free quality of a design; lower is better."""
    dissipation = evaluate_design(network, capacity).dissipation
    return network.score(dissipation, capacity) if np.isfinite(dissipation) else np.inf
