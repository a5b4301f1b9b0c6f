"""One whole sizing within a budget: first any sizing that is affordable, and then the best."""

import dataclasses
import functools
import math
import time

from supplynet.formulations.score import Score
from supplynet.instances.arrays import Ints
from supplynet.instances.sizing.goals import is_affordable, resilience_in, with_budget, without_fires
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.solvers.multistart.history import Entry, Stage
from supplynet.solvers.multistart.loop import RunOptions
from supplynet.solvers.multistart.population import Population
from supplynet.solvers.outcome import CONVERGED, Outcome
from supplynet.solvers.sizing.budget_starts import enumeration, fresh_start, improved_start
from supplynet.solvers.sizing.confirming import Confirmer
from supplynet.solvers.sizing.driver import SizingRun, can_enumerate, default_starts
from supplynet.solvers.sizing.tuning import Budget

_KNOWN = "a sizing that is known"


class AffordingRun(SizingRun):
    """The search for the least cost, until it finds a sizing within the budget of a problem."""

    def __init__(self, problem: SizingProblem, options: RunOptions) -> None:
        super().__init__(with_budget(problem, None), options)
        self._budgeted = problem
        self._affordable: dict[Entry, Ints] = {}
        self._starts_ended: set[int] = set()

    def _record(self, entry: Entry, result: Outcome | BaseException) -> Outcome:
        outcome = super()._record(entry, result)
        if entry.stage == Stage.START:
            self._starts_ended.add(entry.number)
        if outcome.score.is_feasible and is_affordable(self._budgeted, outcome.score.value):
            self._affordable[entry] = outcome.design
        return outcome

    def _has_enough(self) -> bool:
        """A start counts once those before it have ended, so that the answer does not depend on the workers."""
        first = min(self._affordable, default=None)
        return first is not None and (first.stage != Stage.START or self._starts_ended >= set(range(first.number)))

    def _explain(self) -> None:
        """Single pipes that can be smaller may yet bring the best within the budget."""
        if not self._affordable:
            super()._explain()

    @property
    def affordable(self) -> Ints | None:
        return self._affordable[min(self._affordable)] if self._affordable else None


class BudgetRun(SizingRun):
    """Of the `known` sizings at least one is affordable, and passes without fires."""

    def __init__(
        self, problem: SizingProblem, options: RunOptions, known: list[Ints], with_reasons: bool = True
    ) -> None:
        super().__init__(problem, options)
        self._known = known
        self._with_reasons = with_reasons
        begun = time.time()
        confirmer = Confirmer(problem)
        for number, design in enumerate(known):
            if confirmed := confirmer.confirmed(design):
                outcome = Outcome(_KNOWN, confirmed[0], Score.of(confirmed[1]), variables=len(design))
                self._record(Entry(Stage.BUILT, number), outcome)
        self._hold_back_time(2 * (time.time() - begun) / len(known))

    def _best_value(self) -> float:
        return resilience_in(super()._best_value())

    def _run_stages(self) -> None:
        if self.history.best is None:
            return
        if can_enumerate(self.problem):
            outcome = enumeration(self.problem, self.history.best.design, self.schedule.deadline)
            self.proved = self._record(Entry(Stage.BOUND), outcome).ended == CONVERGED
        if not self.proved:
            self._search()
        if self._with_reasons:
            self._explain()

    def _search(self) -> None:
        problem = self.problem
        seed = self.options.seed
        known = [self.history.finalists[0].design, *self._known[1:]]
        population = Population(
            seed,
            fresh=functools.partial(fresh_start, problem, seed, known=known),
            improved=functools.partial(improved_start, problem, seed),
        )
        untimed = min(default_starts(problem), Budget.MOST_STARTS)
        self._run_starts(population, math.inf if self.schedule.is_limited else untimed)


def run_within_budget(problem: SizingProblem, options: RunOptions) -> SizingRun:
    """If no sizing is affordable even without fires, this is the search for the cheapest such one."""
    first = AffordingRun(without_fires(problem, problem.hydrants), options.part(Budget.SHARE_TO_AFFORD)).run()
    if first.affordable is None:
        return first
    request = first.problem.request._replace(max_cost=problem.request.max_cost)  # with any junctions that were lifted
    problem = dataclasses.replace(first.problem, request=request, fire_flow=problem.fire_flow)
    known = [first.affordable]
    interrupted = first.interrupted
    if len(problem.hydrants) and not interrupted and not can_enumerate(problem):
        for_all_fires = AffordingRun(problem, options.part(Budget.SHARE_FOR_ALL_FIRES))
        for_all_fires.may_lift = False
        interrupted = for_all_fires.run().interrupted
        if for_all_fires.affordable is not None:
            known.append(for_all_fires.affordable)
        elif for_all_fires.passes:
            known.append(for_all_fires.history.finalists[0].design)
    run = BudgetRun(problem, options, known)
    run.interrupted = interrupted
    return run if interrupted else run.run()
