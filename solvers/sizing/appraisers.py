"""The two merits of a sizing within a budget. EPANET runs it intact, and snapshots may stand in for the other cases."""

import math

import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.sizing.goals import demerit
from supplynet.instances.sizing.resilience import resilience
from supplynet.solvers.sizing.annealing import can_anneal_snapshots
from supplynet.solvers.sizing.budget_walk import HOPELESS, Allowance, Appraisal
from supplynet.solvers.sizing.simulator import Simulator
from supplynet.solvers.sizing.snapshots import Snapshots
from supplynet.solvers.sizing.tuning import Budget


class _Appraiser:
    def __init__(self, simulator: Simulator, design: Ints, may_estimate: bool) -> None:
        self._simulator = simulator
        self._problem = problem = simulator.problem
        self._snapshots = None
        self._hydrants = np.zeros(0, dtype=np.int64)  # of each snapshot
        if may_estimate and len(problem.hydrants) >= Budget.FIRES_FOR_SNAPSHOTS and can_anneal_snapshots(problem):
            fires = [
                condition for condition in simulator.simulate(design).conditions if condition.case.fire is not None
            ]
            self._snapshots = Snapshots(problem, fires, simulator.deadline) if fires else None
            self._hydrants = np.array([condition.case.fire for condition in fires], dtype=np.int64)

    @property
    def estimates_fires(self) -> bool:
        return self._snapshots is not None

    def _without_fires(self, design: Ints, allowance: Allowance) -> Appraisal:
        """Its merit is the resilience."""
        simulator = self._simulator
        enough = allowance(self._problem.cost(design), 1.0)
        if enough < 0:
            return HOPELESS
        violation, cost = simulator.evaluate(design, enough, with_fires=False)
        if simulator.peak is None or violation > enough or violation == math.inf:
            return HOPELESS
        merit = resilience(self._problem, simulator.diameter, simulator.peak)
        return Appraisal(violation, cost, merit, demerit(self._problem, 0, merit, cost))

    def accept(self) -> None:
        if self._snapshots is not None:
            self._snapshots.accept()


class ForResilience(_Appraiser):
    """Every fire of the problem must pass."""

    def appraise(self, design: Ints, allowance: Allowance) -> Appraisal:
        found = self._without_fires(design, allowance)
        if found is HOPELESS or not len(self._problem.hydrants):
            return found
        left = allowance(found.cost, found.merit) - found.violation
        if left < 0:
            return HOPELESS
        if self._snapshots is not None:
            in_fires = self._snapshots.evaluate(design, left).violation
        else:
            in_fires = self._simulator.fire_violation(left)
        return found._replace(violation=found.violation + in_fires) if in_fires <= left else HOPELESS


class ForFires(_Appraiser):
    """A fire that fails counts against the merit, and the more so the further it is from passing."""

    def _shortfalls(self, design: Ints) -> Floats:
        if self._snapshots is None:
            return self._simulator.fire_shortfalls()
        self._snapshots.evaluate(design, math.inf)
        shortfall = np.zeros(len(self._problem.ids))
        np.maximum.at(shortfall, self._hydrants, self._snapshots.violations)
        return shortfall

    def appraise(self, design: Ints, allowance: Allowance) -> Appraisal:
        found = self._without_fires(design, allowance)
        if found is HOPELESS:
            return found
        shortfall = self._shortfalls(design)
        failing = shortfall[shortfall > 0]
        weight = len(failing) - float((Budget.NEAR_MISS / (failing + Budget.NEAR_MISS)).sum()) / 2
        value = demerit(self._problem, len(failing), found.merit, found.cost)
        return found._replace(merit=1 - weight / len(self._problem.hydrants), value=value)
