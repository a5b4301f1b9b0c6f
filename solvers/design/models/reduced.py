"""The reduced formulation with a smoothed cost."""

import numpy as np

from supplynet.formulations.design.scaling import Scaling
from supplynet.instances.arrays import Floats
from supplynet.solvers.bridges.nonlinear import TOO_MANY_ITERATIONS, Bounds
from supplynet.solvers.bridges.rescaled import Rescaled
from supplynet.solvers.bridges.solver import Solver
from supplynet.solvers.design.drivers.reduced import Measure, ReducedModel
from supplynet.solvers.design.models.held import Stage
from supplynet.solvers.design.models.stages import stage_options


class _SmoothedModel(ReducedModel):
    """One stage, with the cost of `formulations/smoothing.py`. It answers `Rescaled` as a compiled model does."""

    def __init__(self, scaling: Scaling, stage: Stage, size: Floats) -> None:
        super().__init__(scaling, diagonal=False)
        self._start = size
        self._eps = scaling.over_start(np.full(len(size), stage.smoothing / scaling.unit))
        self._price = scaling.cost_share * stage.price_factor[scaling.network.edges]
        has_cost_budget = scaling.network.max_dissipation is None
        self.limits = Bounds(
            np.full(1, -np.inf), np.full(1, scaling.budget + has_cost_budget * scaling.fixed_cost_share.sum())
        )

    def state(self) -> tuple[Floats, Bounds]:
        return self._start, Bounds(*self._scaling.size_limits)

    def _cost_of(self, size: Floats) -> tuple[Measure, Floats]:
        gamma = self._scaling.network.gamma
        power = self._scaling.power
        fixed = self._scaling.fixed_cost_share
        added = size**power
        shifted = added + self._eps
        cost = self._price @ (shifted**gamma - self._eps**gamma) + fixed @ (added / shifted)
        slope = self._price * gamma * shifted ** (gamma - 1) + fixed * self._eps / shifted**2
        curvature = self._price * gamma * (gamma - 1) * shifted ** (gamma - 2) - 2 * fixed * self._eps / shifted**3
        growth = power * added / size
        return Measure(float(cost), slope * growth), curvature * growth**2 + slope * growth * (power - 1) / size


class ReducedStages:
    """A `Stageable`."""

    has_barrier = True

    def __init__(self, scaling: Scaling, added: Floats, solver: Solver) -> None:
        self._scaling = scaling
        self._solver = solver
        self._size = scaling.size_of(added[scaling.network.edges] / scaling.unit)
        self.iterations = 0

    def added(self) -> Floats:
        scaling = self._scaling
        return scaling.network.spread(scaling.unit * scaling.capacity(self._size))

    def solve_stage(self, stage: Stage, deadline: float) -> None:
        count = len(self._size)
        model = _SmoothedModel(self._scaling, stage, self._size)
        scaled = Rescaled(model, np.zeros(1, dtype=bool), np.ones(count, dtype=bool), np.full(count, self._size.mean()))
        run = scaled.solve(warm=True, deadline=deadline, tuning=stage_options(stage), solver=self._solver)
        self.iterations += run.iterations
        if run.converged or run.timed_out or run.code == TOO_MANY_ITERATIONS:
            self._size = run.point
