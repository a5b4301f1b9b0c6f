"""The reduced formulation: capacities are the only variables, and the evaluator gives IPOPT the derivatives."""

import numpy as np

from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.scaling import Scaling
from supplynet.instances.model import Floats
from supplynet.solvers.backends.built_edges import ipopt_outcome
from supplynet.solvers.backends.ipopt import Bounds, Callbacks, run_ipopt
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.physics.evaluator import Evaluator

DENSE_EDGES = 3000  # the exact Hessian of a loopy network is dense
WARM_DENSE_EDGES = 700  # from a relaxed start, a larger one is not worth its time


class ReducedModel(Callbacks):
    """Least dissipation with cost at most 1, or least cost with dissipation at most 1, in scaled sizes.

    The diagonal Hessian holds the flows fixed. It is exact on a tree, and too large otherwise, which is safe.
    """

    def __init__(self, scaling: Scaling, diagonal: bool) -> None:
        self.diagonal = diagonal
        self.entries = (np.diag_indices if diagonal else np.tril_indices)(len(scaling.start))
        self.scaling, self.share, self.evaluator = scaling, scaling.share, Evaluator(scaling.network)
        self.minimised = 0 if scaling.network.max_dissipation is None else 1
        self._at: Floats = np.empty(0)

    def _update(self, size: Floats) -> None:
        """Dissipation and cost, and their gradients."""
        if np.array_equal(size, self._at):
            return
        scaling, self._at = self.scaling, size.copy()
        capacity = scaling.capacity(size)
        self.dg = scaling.power * capacity / scaling.network.length / size
        self.added = capacity / scaling.network.total(capacity)
        found = self.evaluator(capacity)
        cost = self.share * size**scaling.cost_power
        self.values = (found.dissipation / scaling.dissipation, cost.sum())
        self.slopes = (-found.pull * self.dg / scaling.dissipation, scaling.cost_power * cost / size)

    def objective(self, size: Floats) -> float:
        self._update(size)
        return self.values[self.minimised]

    def gradient(self, size: Floats) -> Floats:
        self._update(size)
        return self.slopes[self.minimised]

    def constraints(self, size: Floats) -> Floats:
        self._update(size)
        return np.array([self.values[1 - self.minimised]])

    def jacobian(self, size: Floats) -> Floats:
        self._update(size)
        return self.slopes[1 - self.minimised]

    def jacobianstructure(self) -> tuple:
        return np.zeros(len(self.share), dtype=int), np.arange(len(self.share))

    def hessianstructure(self) -> tuple:
        return self.entries

    def hessian(self, size: Floats, multipliers: Floats, weight: float) -> Floats:
        self._update(size)
        scaling = self.scaling
        of_dissipation, of_cost = (multipliers[0], weight) if self.minimised else (weight, multipliers[0])
        diagonal = of_cost * self.slopes[1] * (scaling.cost_power - 1) / size
        if self.diagonal:
            return diagonal - of_dissipation * self.slopes[0] * (scaling.power * (2 * self.added - 1) + 1) / size
        diagonal += of_dissipation * self.slopes[0] * (scaling.power - 1) / size
        curvature = self.evaluator.hessian(scaling.capacity(size)) * np.outer(self.dg, self.dg)
        return (of_dissipation / scaling.dissipation * curvature + np.diag(diagonal))[self.entries]


def solve_reduced(scaling: Scaling, warm: bool, deadline: float) -> Outcome:
    count, is_tree = len(scaling.start), scaling.network.loops(scaling.start) == 0
    dense = not is_tree and count <= (WARM_DENSE_EDGES if warm else DENSE_EDGES) and count * scaling.network.size < 2e7
    model = ReducedModel(scaling, diagonal=not dense)
    sizes, allowed = Bounds(*scaling.size_limits), np.full(1, scaling.allowed)
    spent = not isinstance(scaling.network, LimitedNetwork)  # limits may leave some of the budget
    budget = Bounds(allowed if spent else np.full(1, -np.inf), allowed)
    run = run_ipopt(
        model, np.ones(count), sizes, budget, warm=warm, scale=count, deadline=deadline, exact=dense or is_tree
    )
    return ipopt_outcome("reduced", scaling.capacity(run.point), run)
