"""The search over whole sizes within one start: steps that a model proposes, and single changes tried in EPANET."""

import math
from dataclasses import dataclass

import numpy as np

from supplynet.formulations.sizing.whole_sizes import Changes, LinearLimits
from supplynet.instances.arrays import Flags, Ints
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.solvers.sizing.proposals import propose
from supplynet.solvers.sizing.response import Response
from supplynet.solvers.sizing.simulator import Simulation, Simulator
from supplynet.solvers.sizing.tuning import Trim, Whole

_NO_PIPES = np.zeros(0, dtype=np.int64)


@dataclass
class _TrustRegion:
    """How far the linear prediction is trusted."""

    reach: int  # the most pipes that one step changes
    caution: float = Whole.LEAST_CAUTION  # m that are kept clear of each limit

    def shrink(self, changed: int, shortfall_before: float, shortfall: float) -> None:
        """After a step that failed or came back. The less it mended, the more room the next one leaves for error."""
        if shortfall > shortfall_before / 2 > 0:
            self.caution = max(self.caution, Whole.CAUTION * min(shortfall, shortfall_before))
        else:
            self.caution = self.caution / 2 + Whole.LEAST_CAUTION / 2
        fewest = 2 if shortfall > 0 else 1  # a repair must be able to widen one pipe and narrow another
        self.reach = max(min(self.reach, changed) * 2 // 3, fewest)


def sizes_away(problem: SizingProblem, design: Ints) -> Ints:
    """Design pipes by sizes: how many sizes above the design's own each is."""
    return np.arange(len(problem.sizes)) - design[:, None]


def changes_from(problem: SizingProblem, design: Ints, is_offered: Flags) -> Changes:
    """Those that a table of design pipes by sizes offers, as far as they are allowed.

    A change of a group's first pipe stands for that of the whole group.
    """
    cost = problem.group_costs
    is_possible = problem.choices.allowed & problem.leads[:, None] & (sizes_away(problem, design) != 0)
    pipe, size = np.nonzero(is_offered & is_possible)
    return Changes(pipe, size, cost[pipe, size] - cost[pipe, design[pipe]])


def _promising(changes: Changes, limits: LinearLimits) -> Ints:
    """Savings that may well pass together: first those that save most for the margin that they use up."""
    margin, effect = limits
    use = np.max(-effect / (margin[:, None] + Trim.SLACK), axis=0, initial=Trim.LEAST_USE)
    saving = np.flatnonzero(changes.cost < 0)  # since a smaller pipe may cost more in pumping than it saves
    best_first = saving[np.argsort(use[saving] / -changes.cost[saving], kind="stable")]
    left = margin.copy()
    chosen = []
    for change in best_first[use[best_first] < 1 / Trim.HOPE].tolist():
        if (left + Trim.HOPE * effect[:, change]).min(initial=0) >= -Trim.SLACK:
            chosen.append(change)
            left += effect[:, change]
    return np.array(chosen, dtype=np.int64)


class SizeSearch:
    """Moves through whole sizes, and remembers each sizing that passed and was the cheapest so far."""

    def __init__(self, simulator: Simulator, rng: np.random.Generator) -> None:
        self.simulator = simulator
        self.problem = simulator.problem
        self.rng = rng
        self.passed: list[Ints] = []  # by falling cost
        self.cost = math.inf  # of the last of those
        self.nearest_miss = simulator.problem.today
        self.least_shortfall = math.inf  # of that
        self.response = Response(simulator)

    def best_or(self, otherwise: Ints) -> Ints:
        """The cheapest sizing that has passed, if any has."""
        return self.passed[-1] if self.passed else otherwise

    def keep(self, design: Ints, cost: float) -> None:
        """Remember a sizing that passes, if it is the cheapest so far."""
        if cost < self.cost and self.problem.allows(design):
            self.passed = [*self.passed, design.copy()][-Whole.REMEMBERED :]
            self.cost = cost

    def passes(self, design: Ints) -> bool:
        """The quick test, which stops at the first violation."""
        violation, cost = self.simulator.evaluate(design)
        if violation == 0:
            self.keep(design, cost)
        return violation == 0

    def forget(self) -> None:
        """That any sizing has passed, since there are more fires to pass now."""
        self.passed = []
        self.cost = math.inf
        self.least_shortfall = math.inf

    def visit(self, design: Ints) -> Simulation:
        simulation = self.simulator.simulate(design)
        if simulation.shortfall == 0:
            self.keep(design, simulation.cost)
        elif simulation.shortfall < self.least_shortfall and self.problem.allows(design):
            self.nearest_miss = design.copy()
            self.least_shortfall = simulation.shortfall
        return simulation

    def _changes(self, design: Ints, frozen: Ints, may_skip_sizes: bool) -> Changes:
        """To the next sizes of each pipe that is not frozen."""
        problem = self.problem
        is_near = np.abs(sizes_away(problem, design)) <= (2 if may_skip_sizes else 1)
        if may_skip_sizes or problem.request.replace:  # a new pipe is worth having at a good size or not at all
            above_nothing = sizes_away(problem, problem.nothing_new)
            is_near |= (above_nothing == 0) | ((design == problem.nothing_new)[:, None] & (above_nothing > 0))
        is_near[problem.choices.leader[frozen]] = False
        return changes_from(problem, design, is_near)

    def _best_step(self, simulation: Simulation, changes: Changes, trust: _TrustRegion) -> Changes:
        changes, limits = self.response.predict(simulation, changes)
        cost = simulation.cost
        step = propose(changes, limits, cost, trust.reach, trust.caution, self.simulator.deadline)
        if simulation.shortfall > 0 and not len(step.pipe) and trust.reach < Whole.WIDEST_REPAIR:
            trust.reach = Whole.WIDEST_REPAIR
            step = propose(changes, limits, cost, trust.reach, trust.caution, self.simulator.deadline)
        return step

    def descend(self, design: Ints, reach: int, steps: int, frozen: Ints = _NO_PIPES) -> None:
        """Linearise, step and simulate. After a step that fails the reach shrinks, until the prediction is exact."""
        trust = _TrustRegion(reach)
        seen = {design.tobytes()}
        now = self.visit(design)
        misses_in_a_row = 0
        for taken in range(steps + Whole.REPAIRS):
            changes = self._changes(design, frozen, may_skip_sizes=len(design) <= Whole.FEW_PIPES)
            if now.shortfall == math.inf or not len(changes.pipe) or (taken >= steps and now.shortfall == 0):
                return
            step = self._best_step(now, changes, trust)
            changed = len(step.pipe)
            trial = self.problem.tied(step.applied_to(design))
            is_repeat = trial.tobytes() in seen
            if changed == 0 or (changed == 1 and is_repeat and now.shortfall == 0):
                return
            seen.add(trial.tobytes())
            found = self.visit(trial)
            misses_in_a_row = misses_in_a_row + 1 if found.shortfall > 0 else 0
            if misses_in_a_row >= Whole.PATIENCE_WITH_TANKS and self.problem.has_tanks:
                return
            if found.shortfall > 0 or is_repeat:
                trust.shrink(changed, now.shortfall, found.shortfall)
            else:
                trust.caution = Whole.LEAST_CAUTION
            if found.shortfall > max(Whole.ASTRAY, now.shortfall):
                self.simulator.apply(design)
            else:
                design = trial
                now = found

    def _take(self, changes: Changes, group: Ints) -> None:
        """Make all of these changes if that passes, and otherwise try each half."""
        trial = self.problem.tied(changes.only(group).applied_to(self.passed[-1]))
        if not self.passes(trial) and len(group) > 1:
            for half in np.array_split(group, 2):
                self._take(changes, half)

    def trim(self, rounds: int, frozen: Ints = _NO_PIPES) -> None:
        """Try the best sizing's pipes one size smaller, with EPANET alone as the judge."""
        if not self.passed:
            return
        for _ in range(rounds):
            design = self.passed[-1]
            changes = self._changes(design, frozen, may_skip_sizes=False)
            savings = changes.only(changes.cost < 0)
            if not len(savings.pipe):
                return
            savings, limits = self.response.predict(self.visit(design), savings)
            promising = _promising(savings, limits)
            if len(promising):
                for group in np.array_split(promising, math.isqrt(len(promising))):
                    self._take(savings, group)
            if self.passed[-1] is design:
                return
