"""Why each pipe that costs money is as large as it is: what happens in EPANET if it is one size smaller.

If nothing speaks against that, the smaller pipe is taken, and all pipes are tried again. Late in the time
that is not done, since it would leave no reason at all.
"""

import contextlib
import math
import time
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Ints
from supplynet.instances.sizing.goals import failed_fires, without_fires
from supplynet.instances.sizing.limits import passes
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.solvers.outcome import LEAST_GAIN
from supplynet.solvers.sizing.breaches import first_breach
from supplynet.solvers.sizing.confirming import Confirmer
from supplynet.solvers.sizing.simulator import Simulation, Simulator
from supplynet.solvers.sizing.sized_network import OutOfTime
from supplynet.solvers.sizing.tuning import Reasons

SMALLEST = "smallest size"
ENERGY = "energy"
RESILIENCE = "resilience"
GROUP = "group"
UNTESTED = "not tested in time"
_STANDBY = "it is a standby route, and so keeps today's size"
_BY_A_HAIR = "a limit fails by less than EPANET's accuracy"
_LEAST_MARGIN = 0.01  # m, which keeps a divisor positive


class Explained(NamedTuple):
    design: Ints
    value: float  # of its score
    reasons: list[str | None]  # None for a pipe that costs nothing


def _smaller_size(problem: SizingProblem, design: Ints, pipe: int) -> int | None:
    """The next one down that costs less. A pipe that may stay is left as it is."""
    choices = problem.choices
    if problem.design_pipes[pipe].may_stay and choices.allowed[pipe, problem.nothing_new[pipe]]:
        return int(problem.nothing_new[pipe])
    saves = choices.allowed[pipe] & (choices.cost[pipe] < choices.cost[pipe, design[pipe]])
    smaller = np.flatnonzero(saves[: design[pipe]])
    return int(smaller[-1]) if len(smaller) else None


def untested(problem: SizingProblem, design: Ints) -> list[str | None]:
    """The reasons that need no run."""
    reasons: list[str | None] = [None] * len(design)
    for pipe in np.flatnonzero(problem.chosen(problem.choices.cost, design) > 0).tolist():
        reasons[pipe] = SMALLEST if _smaller_size(problem, design, pipe) is None else UNTESTED
    return reasons


class Audit:
    """`found` always belongs together, whenever the work is stopped."""

    def __init__(self, problem: SizingProblem, design: Ints, value: float) -> None:
        self.problem = problem
        self.found = Explained(design, value, untested(problem, design))
        self.confirmer = Confirmer(problem)
        self._has_gained = False
        self._last_gain = math.inf  # the time after which no smaller pipe is taken
        self._pays_energy = problem.request.worth_of_power > 0

    def _try_likeliest_first(self, simulator: Simulator, before: Simulation, pipe: int) -> None:
        """Those are the cases that send much flow through the pipe, for their margins."""
        link = self.problem.links[pipe]
        cases = zip(before.conditions, before.margins, strict=True)
        risk = {case.case: case.flow[link] ** 2 / max(margin, _LEAST_MARGIN) for case, margin in cases}
        for case in sorted(risk, key=risk.__getitem__)[-Reasons.LIKELIEST_CASES :]:
            simulator.try_first(case)

    def _take_if_better(self, trial: Ints) -> str | None:
        """For a sizing that breaks no limit in the search's own runs. Returns what speaks against it, if anything."""
        confirmed = self.confirmer.confirmed(trial)
        if confirmed is None:
            return ENERGY if passes(self.problem, self.confirmer.verdict(trial)) and self._pays_energy else _BY_A_HAIR
        design, value = confirmed
        if value < self.found.value * (1 - LEAST_GAIN):
            self.found = Explained(design, value, untested(self.problem, design))
            self._has_gained = True
            return None
        if not np.array_equal(design, trial):
            return _STANDBY
        return ENERGY if self.problem.request.max_cost is None else RESILIENCE

    def _is_late(self, simulator: Simulator) -> bool:
        has_worked_long = simulator.steps * len(self.problem.tail) > Reasons.SHARE_FOR_GAINS * Reasons.WORK
        return self._has_gained and (has_worked_long or time.time() > self._last_gain)

    def _reason(self, simulator: Simulator, pipe: int, size: int) -> str | None:
        """None if the smaller size has been taken."""
        trial = self.found.design.copy()
        trial[pipe] = size
        breach = first_breach(simulator, trial)
        if breach is None and self._is_late(simulator):
            return UNTESTED if self.problem.allows(trial) else GROUP
        if breach is None and self.confirmer.teach(simulator, trial):
            breach = first_breach(simulator, trial)
        if breach is not None:
            return breach
        return self._take_if_better(trial) if self.problem.allows(trial) else GROUP

    def _go_through(self, simulator: Simulator) -> None:
        """The pipes that are untested, the dearest first."""
        problem = self.problem
        before = simulator.simulate(self.found.design) if self.found.reasons.count(UNTESTED) > 1 else None
        for pipe in np.argsort(-problem.chosen(problem.choices.cost, self.found.design), kind="stable").tolist():
            size = _smaller_size(problem, self.found.design, pipe)
            if size is None or self.found.reasons[pipe] != UNTESTED:
                continue
            if simulator.steps * len(problem.tail) > Reasons.WORK:
                raise OutOfTime
            if before is not None:
                self._try_likeliest_first(simulator, before, pipe)
            if (reason := self._reason(simulator, pipe, size)) is not None:
                self.found.reasons[pipe] = reason

    def _with_fires_that_pass(self) -> SizingProblem:
        """Under a budget, one that fails already is no reason."""
        if self.problem.request.max_cost is None:
            return self.problem
        return without_fires(self.problem, failed_fires(self.problem, self.confirmer.verdict(self.found.design)))

    def run(self, deadline: float) -> None:
        if UNTESTED not in self.found.reasons:
            return
        self._last_gain = time.time() + Reasons.SHARE_FOR_GAINS * (deadline - time.time())
        with contextlib.suppress(OutOfTime), Simulator(self._with_fires_that_pass(), deadline) as simulator:
            self.confirmer.teach(simulator, self.found.design)
            tried = None
            while tried is not self.found:
                tried = self.found
                self._go_through(simulator)
