"""Dissipation and its gradient from about one sparse factorisation, with or without damage."""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.model import Floats, Ints
from supplynet.solvers.elimination import MAX_WORK, Pattern, analyse, factorise, kernel, resistances, substitute

_STEP = 1e-40  # a complex step subtracts nothing, so it can be this small


class Loads(NamedTuple):
    """What the kernels need to know of demand and damage."""

    factors: Floats
    variance: Floats
    damage: float
    candidates: int
    negligible: float  # a squared flow below this is rounding error


class Evaluation(NamedTuple):
    """One design's dissipation (infinite if it cuts a demand off), and three values for each edge."""

    dissipation: float
    pull: Floats  # -dD/dg, for the conductance g = capacity / length
    square_drop: Floats  # mean squared pressure drop in the intact network
    resistance: Floats  # effective resistance between the ends


def loads_of(network: Network) -> Loads:
    square = network.mean_square
    negligible = min(1e-28 * np.sqrt(square).sum() ** 2, 1e-8 * square[square > 0].min())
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
def evaluate(pattern: Pattern, tail: Ints, head: Ints, conductance: Floats, loads: Loads) -> Evaluation:
    """D = trace(G Sigma) + mean over l of a_l V_l, with a_l = damage g_l / (1 - damage g_l R_l), and -dD/dg."""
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
    dissipation = np.inf if substitute(pattern, value, potential) > 100 * loads.negligible else 0.0
    for v in range(size):
        dissipation += loads.variance[v] * between[fill + rank[v]]
        for r in range(columns):
            dissipation += loads.factors[v, r] * potential[rank[v], r]
    if _noise_is_stranded(pattern, value, noise):
        dissipation = np.inf
    resistance, square_drop = np.empty(count), np.empty(count)
    for e in range(count):
        resistance[e], square_drop[e] = between[pattern.slot[e]], max(-d_between[pattern.slot[e]], 0.0)
        for r in range(columns):
            square_drop[e] += (potential[rank[tail[e]], r] - potential[rank[head[e]], r]) ** 2
    if loads.damage == 0:
        return Evaluation(dissipation, square_drop, square_drop, resistance)

    first, second, pull = np.zeros(count), np.zeros(count), np.zeros(count)
    response, intact = np.zeros((size + 1, columns)), dissipation
    for e in range(count):
        left = 1 - loads.damage * conductance[e] * resistance[e]
        if loads.damage == 1 and left < 1e-11:  # a bridge: harmless only if it carries nothing
            if conductance[e] * square_drop[e] > 1e-14 * intact:
                dissipation = np.inf
            continue
        first[e] = loads.damage * conductance[e] / left
        second[e] = first[e] ** 2 * square_drop[e]
        dissipation += first[e] * square_drop[e] / loads.candidates
        pull[e] = -loads.damage * square_drop[e] / left**2
        u, v = rank[tail[e]], rank[head[e]]
        for r in range(columns):
            response[u, r] += first[e] * (potential[u, r] - potential[v, r])
            response[v, r] -= first[e] * (potential[u, r] - potential[v, r])
    substitute(pattern, value, response)
    elsewhere = _sandwich(pattern, conductance, first, second, noise)
    for e in range(count):
        u, v = rank[tail[e]], rank[head[e]]
        for r in range(columns):
            pull[e] += 2 * (response[u, r] - response[v, r]) * (potential[u, r] - potential[v, r])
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
        self.loads = loads_of(network)

    def __call__(self, capacity: Floats) -> Evaluation:
        network = self.network
        return evaluate(self.pattern, network.tail, network.head, capacity / network.length, self.loads)

    def potentials(self, capacity: Floats, demands: Floats) -> Floats:
        """G @ demands, with a last row of zeros for the ground."""
        value = _assemble(self.pattern, capacity / self.network.length)
        factorise(self.pattern, value, np.zeros(len(value)))
        load = np.zeros((self.network.size + 1, demands.shape[1]))
        load[self.pattern.rank[:-1]] = demands
        substitute(self.pattern, value, load)
        return load[self.pattern.rank]

    def hessian(self, capacity: Floats) -> Floats:
        """The second derivatives of D in the conductances: a dense matrix, edges by edges."""
        network, damage = self.network, self.network.damage
        response = self.potentials(capacity, network.incidence().T.toarray())
        R = response[network.head] - response[network.tail]
        drops = response[:-1].T @ network.factors
        V = drops @ drops.T + (response[:-1].T * network.variance) @ response[:-1]
        hessian = 2 * R * V
        if damage == 0:
            return hessian
        g, r, v, P = capacity / network.length, np.diag(R), np.diag(V), R * R
        left = 1 - damage * g * r
        q = np.divide(1, left, out=np.zeros(len(g)), where=left > (1e-11 if damage == 1 else 0))
        a = damage * g * q
        half = -(np.diag(damage * q**2) - P * a**2) @ hessian + 2 * R * ((V * a) @ R)
        half -= (2 * v * a * damage * q**2)[:, None] * P
        cases = half + half.T + 2 * V * ((R * a) @ R) + 2 * R * ((R * (v * a**2)) @ R)
        cases += np.diag(2 * v * damage**2 * r * q**3) + (P * (2 * v * a**3)) @ P
        return hessian + cases / network.candidates


def evaluate_design(network: Network, capacity: Floats) -> Evaluation:
    """Evaluate on the built edges alone, which is far cheaper. The others get zeros."""
    built = capacity > 0
    dissipation, *values = Evaluator(network.on_edges(built))(capacity[built])
    spread = np.zeros((3, len(capacity)))
    spread[:, built] = values
    return Evaluation(dissipation, *spread)


def score_of(network: Network, capacity: Floats) -> float:
    """The scale-free quality of a design; lower is better."""
    dissipation = evaluate_design(network, capacity).dissipation
    return network.score(dissipation, capacity) if np.isfinite(dissipation) else np.inf
