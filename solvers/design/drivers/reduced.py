"""The reduced formulation: capacities are the only variables, and the evaluator gives IPOPT the derivatives."""

from typing import NamedTuple

import numpy as np

from supplynet.formulations.design.scaling import Scaling
from supplynet.instances.arrays import Floats
from supplynet.solvers.bridges.ipopt import run_ipopt
from supplynet.solvers.bridges.nonlinear import Bounds, Callbacks, NonlinearProgram
from supplynet.solvers.bridges.solver import BUNDLED, Solver
from supplynet.solvers.design.drivers.built_edges import ipopt_outcome
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.physics.evaluator import Evaluator

DENSE_EDGES = 3000  # the exact Hessian of a loopy network is dense
WARM_DENSE_EDGES = 700  # from a relaxed start, a larger one is not worth its time
_MOST_RESPONSES = 2e7  # edges times nodes, at 8 bytes each, from which that Hessian is made


class Measure(NamedTuple):
    """The dissipation or the cost, over its value at the start."""

    value: float
    slope: Floats  # in the sizes


class ReducedModel(Callbacks):
    """Least dissipation within a budget of cost, or the other way round, in scaled sizes.

    The diagonal Hessian holds the flows fixed. It is exact on a tree, and too large otherwise, which is safe.
    """

    def __init__(self, scaling: Scaling, diagonal: bool) -> None:
        self._scaling = scaling
        self._is_diagonal = diagonal
        self._entries = (np.diag_indices if diagonal else np.tril_indices)(len(scaling.start))
        self._cost_share = scaling.cost_share
        self._evaluator = Evaluator(scaling.network)
        self._minimises_cost = scaling.network.max_dissipation is not None
        self._size: Floats = np.empty(0)

    def _move_to(self, size: Floats) -> None:
        if np.array_equal(size, self._size):
            return
        scaling = self._scaling
        self._size = size.copy()
        self._design = scaling.capacity(size)
        self._conductance_slope = scaling.power * self._design / scaling.network.length / size
        found = self._evaluator(self._design)
        slope = -found.sensitivity * self._conductance_slope / scaling.dissipation
        self._dissipation = Measure(found.dissipation / scaling.dissipation, slope)
        self._cost, self._cost_curvature = self._cost_of(size)

    def _cost_of(self, size: Floats) -> tuple[Measure, Floats]:
        """With its second derivatives."""
        power = self._scaling.cost_power
        cost = self._cost_share * size**power
        slope = power * cost / size
        return Measure(cost.sum(), slope), slope * (power - 1) / size

    def _minimised(self, size: Floats) -> Measure:
        self._move_to(size)
        return self._cost if self._minimises_cost else self._dissipation

    def _limited(self, size: Floats) -> Measure:
        self._move_to(size)
        return self._dissipation if self._minimises_cost else self._cost

    def objective(self, size: Floats) -> float:
        return self._minimised(size).value

    def gradient(self, size: Floats) -> Floats:
        return self._minimised(size).slope

    def constraints(self, size: Floats) -> Floats:
        return np.array([self._limited(size).value])

    def jacobian(self, size: Floats) -> Floats:
        return self._limited(size).slope

    def jacobianstructure(self) -> tuple:
        count = len(self._cost_share)
        return np.zeros(count, dtype=int), np.arange(count)

    def hessianstructure(self) -> tuple:
        return self._entries

    def hessian(self, size: Floats, multipliers: Floats, weight: float) -> Floats:
        self._move_to(size)
        scaling = self._scaling
        of_cost = weight if self._minimises_cost else multipliers[0]
        of_dissipation = multipliers[0] if self._minimises_cost else weight
        diagonal = of_cost * self._cost_curvature
        if self._is_diagonal:
            added_share = self._design / scaling.network.total(self._design)
            bend = scaling.power * (2 * added_share - 1) + 1
            return diagonal - of_dissipation * self._dissipation.slope * bend / size
        diagonal += of_dissipation * self._dissipation.slope * (scaling.power - 1) / size
        curvature = self._evaluator.hessian(self._design) * np.outer(self._conductance_slope, self._conductance_slope)
        return (of_dissipation / scaling.dissipation * curvature + np.diag(diagonal))[self._entries]


def solve_reduced(scaling: Scaling, warm: bool, deadline: float, solver: Solver = BUNDLED) -> Outcome:
    count = len(scaling.start)
    is_tree = scaling.network.loops(scaling.start) == 0
    fits_dense = count <= (WARM_DENSE_EDGES if warm else DENSE_EDGES) and count * scaling.network.size < _MOST_RESPONSES
    model = ReducedModel(scaling, diagonal=is_tree or not fits_dense)
    most = np.full(1, scaling.budget)
    budget = Bounds(most if scaling.budget_binds else np.full(1, -np.inf), most)
    program = NonlinearProgram(model, np.ones(count), Bounds(*scaling.size_limits), budget)
    is_exact = is_tree or fits_dense
    is_far = not (warm or scaling.network.is_convex)
    run = run_ipopt(
        program, warm=warm, scale=count, deadline=deadline, exact_hessian=is_exact, solver=solver, is_far=is_far
    )
    return ipopt_outcome("reduced", scaling.capacity(run.point), run)
