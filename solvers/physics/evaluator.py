"""Evaluating designs on a network: dissipation, its derivatives, potentials and scores."""

import copy

import numpy as np

from supplynet.formulations.network import Network
from supplynet.formulations.score import NO_SUPPLY, Score
from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.physics.dissipation import FRAIL, Circuit, Evaluation, evaluate, uncertainty_of
from supplynet.solvers.physics.elimination import Factorisation
from supplynet.solvers.physics.pattern import MAX_WORK, find_pattern


class Evaluator:
    """Evaluates many designs on one network, whose pattern it finds once."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.pattern = find_pattern(network.size, network.tail, network.head, MAX_WORK)
        self._circuit = Circuit(self.pattern, network.tail, network.head, network.damage_fraction)
        self._uncertainty = uncertainty_of(network)

    def __call__(self, design: Floats) -> Evaluation:
        conductance = self.network.total(design) / self.network.length
        return evaluate(self._circuit, conductance, self._uncertainty, self._uncertainty.damage)

    def with_uncertainty_of(self, network: Network) -> "Evaluator":
        """For the same edges with other demands or damage, without finding the pattern again."""
        other = copy.copy(self)
        other.network = network
        other._circuit = self._circuit._replace(damage_fraction=network.damage_fraction)
        other._uncertainty = uncertainty_of(network)
        return other

    def factorised(self, capacity: Floats) -> Factorisation:
        """The Laplacian for these whole capacities."""
        return Factorisation(self.pattern, capacity / self.network.length)

    def potentials(self, capacity: Floats, demands: Floats) -> Floats:
        """The potentials for these whole capacities and each column of demands, with a last row for the ground."""
        return self.factorised(capacity).potentials(demands)

    def square_drops(self, design: Floats, edges: Ints) -> Floats:
        """The mean squared drop across these edges, to full precision, for one solve each.

        By reciprocity, the potentials for a unit current across an edge are its drops for a unit demand at each node.
        """
        network = self.network
        laplacian = self.factorised(network.total(design))
        squares = np.empty(len(edges))
        for i, edge in enumerate(edges):
            response = laplacian.dipole_potentials(edge)
            squares[i] = np.sum((response @ network.factors) ** 2) + network.variance @ response**2
        return squares

    def hessian(self, design: Floats) -> Floats:
        """The second derivatives of D in the conductances: a dense matrix, edges by edges.

        Without damage it is 2 R * V, entry by entry, for the two matrices of `_couplings`.
        """
        capacity = self.network.total(design)
        R, V = self._couplings(capacity)
        intact = 2 * R * V
        if self.network.damage == 0:
            return intact
        return intact + self._hessian_of_cases(capacity, R, V, intact) / self.network.candidates

    def _couplings(self, capacity: Floats) -> tuple[Floats, Floats]:
        """Edges by edges: the drop across one for a unit current across the other, and the mean product of drops."""
        network = self.network
        response = self.potentials(capacity, network.incidence().T.toarray())
        drops = response[:-1].T @ network.factors
        products = drops @ drops.T + (response[:-1].T * network.variance) @ response[:-1]
        return response[network.head] - response[network.tail], products

    def _hessian_of_cases(self, capacity: Floats, R: Floats, V: Floats, intact: Floats) -> Floats:
        """The Hessian of the sum over edges of a v, where a = h g q and q = 1 / (1 - h g r).

        Here h is the damage fraction, and r and v are the diagonals of R and V. A frail case is solved on its own.
        """
        h = self._circuit.damage_fraction
        g = capacity / self.network.length
        r = np.diag(R)
        v = np.diag(V)
        R_squared = R * R
        left = 1 - h * g * r
        frail = (h == 1) & (left < FRAIL)
        q = np.divide(1, left, out=np.zeros(len(g)), where=~frail & (left > 0))
        a = h * g * q
        half = -(np.diag(h * q**2) - R_squared * a**2) @ intact + 2 * R * ((V * a) @ R)
        half -= (2 * v * a * h * q**2)[:, None] * R_squared
        cases = half + half.T + 2 * V * ((R * a) @ R) + 2 * R * ((R * (v * a**2)) @ R)
        cases += np.diag(2 * v * h**2 * r * q**3) + (R_squared * (2 * v * a**3)) @ R_squared
        for e in np.flatnonzero(frail):
            others = np.arange(len(g)) != e
            cases += 2 * np.multiply(*self._couplings(capacity * others)) * np.outer(others, others) - intact
        return cases


def evaluate_design(network: Network, design: Floats) -> Evaluation:
    """Evaluate on the built edges alone, which is far cheaper. The others get zeros."""
    built = network.total(design) > 0
    dissipation, *on_built = Evaluator(network.on_edges(built))(design[built])
    on_all = np.zeros((len(on_built), len(design)))
    on_all[:, built] = on_built
    return Evaluation(dissipation, *on_all)


def score_of(network: Network, design: Floats) -> Score:
    dissipation = evaluate_design(network, design).dissipation
    return network.score(dissipation, design) if np.isfinite(dissipation) else NO_SUPPLY
