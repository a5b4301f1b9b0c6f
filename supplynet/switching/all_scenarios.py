"""Configurations over all the scenarios, where the search has seen only a selection of them."""

import math
import time
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from supplynet.formulations.score import Score
from supplynet.instances.power.grid import SwitchId
from supplynet.instances.power.nodal import NodalModel
from supplynet.instances.power.operation import KW_PER_MW, ROUNDING, NoConvergenceError
from supplynet.instances.switching.problem import SwitchingProblem
from supplynet.solvers.switching.sequence import Step

_FAILURES_OF_EACH_KIND = 4  # scenarios, which then join the search
_WORK_FOR_STEPS = 200_000_000  # buses times scenarios times steps of switching, which take up to a minute
_BREAKS_A_LIMIT = Score.violating(1.0)


class Finding(NamedTuple):
    """The loss is per unit. It and the voltage are NaN if a scenario has no power flow."""

    loss: float
    min_voltage: float
    failing: set[int]  # the worst of the scenarios that break a limit

    @property
    def score(self) -> Score:
        return _BREAKS_A_LIMIT if self.failing else Score.of(self.loss)


class AllScenarios:
    """Remembers what it has found. After the `deadline`, it leaves the steps of switching as estimates."""

    def __init__(self, problem: SwitchingProblem) -> None:
        self._problem = problem
        self._findings: dict[frozenset[SwitchId], Finding] = {}
        self.deadline = math.inf

    def _found(self, changed: Collection[SwitchId]) -> Finding:
        problem = self._problem
        try:
            operation = NodalModel(problem.grid.switched(changed)).operation(problem.scenarios)
        except NoConvergenceError as error:
            return Finding(math.nan, math.nan, {error.scenario - 1})
        failing = problem.limits.hardest_scenarios(operation, _FAILURES_OF_EACH_KIND, above=ROUNDING)
        loss = operation.loss_kw / (KW_PER_MW * problem.grid.base_mva)
        return Finding(loss, float(np.nanmin(operation.lowest)), failing)

    def finding(self, changed: Collection[SwitchId]) -> Finding:
        """For the configuration in which these switches have changed their states."""
        key = frozenset(changed)
        if key not in self._findings:
            self._findings[key] = self._found(key)
        return self._findings[key]

    def worked_out(self, steps: list[Step]) -> list[Step]:
        """With their figures over all scenarios, as far as the time allows."""
        affordable = _WORK_FOR_STEPS // self._problem.scenarios.demand.size
        changed: frozenset[SwitchId] = frozenset()
        found = []
        for number, step in enumerate(steps):
            changed |= {*step.to_close, *step.to_open}
            if changed in self._findings or (number < affordable and time.time() < self.deadline):
                finding = self.finding(changed)
                exact = step._replace(loss=finding.loss, min_voltage=finding.min_voltage, score=finding.score)
                found.append(exact._replace(is_estimate=False))
            else:
                found.append(step._replace(is_estimate=True))
        return found
