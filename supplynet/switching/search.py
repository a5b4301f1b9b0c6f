"""The runs of one reconfiguration, and the configurations that they put forward.

There is a run for each arrangement of the supply. Of many scenarios the runs see only a selection. The best
configuration is then held against all of them, and its run is repeated with those in which it breaks a limit.
"""

import math
import time
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

from supplynet.formulations.score import Score
from supplynet.formulations.switching.arrangements import Arrangement, Arrangements
from supplynet.formulations.switching.linking import Linking
from supplynet.formulations.switching.selection import selection_of
from supplynet.instances.arrays import Flags
from supplynet.instances.power.grid import SwitchId
from supplynet.instances.switching.problem import SwitchingProblem
from supplynet.solvers.multistart.loop import RunOptions
from supplynet.solvers.switching.driver import SwitchingRun, run_each
from supplynet.solvers.switching.sequence import Step, switching_order, worth_taking
from supplynet.solvers.switching.sweep import PowerFlows
from supplynet.switching.all_scenarios import AllScenarios
from supplynet.switching.checks import is_sound, judge
from supplynet.switching.notes import possible_linkings

_FIRST_SHARE = 0.5  # of the time that is left, for the first runs on a selection
_LATER_SHARE = 0.3  # for each that is repeated
_MOST_REPEATS = 6  # for each arrangement
_NEAR_TIE = 0.005  # of the loss: within it, a selection may put two configurations in the wrong order
_MOST_EXAMINED = 6  # candidates that are held against all scenarios in the end


class Candidate(NamedTuple):
    """A configuration of the run with this `number`. Its steps are None until they are needed."""

    number: int
    closed: Flags
    score: Score
    steps: list[Step] | None = None


class Search:
    """After `run`, there are `runs` for the first of the `linkings`, and for all unless it was `interrupted`."""

    def __init__(self, problem: SwitchingProblem, arrangements: Arrangements, seed: int) -> None:
        self.problem = problem
        self.lists_all = arrangements.are_all
        self.is_sound_today = is_sound(problem, judge(problem, ()))
        self.selection = selection_of(problem, seed)
        self.linkings = possible_linkings(problem, [self._linking(listed) for listed in arrangements.listed])
        self.runs: list[SwitchingRun] = []
        self.interrupted = False
        self.is_settled = True  # the best configuration fails in no scenario that its run has not seen
        self._all = AllScenarios(problem)

    def _linking(self, arrangement: Arrangement) -> Linking:
        scenarios = self.problem.scenarios
        return Linking(self.problem, arrangement, scenarios if self.selection is None else self.selection.of(scenarios))

    def changed_switches(self, candidate: Candidate) -> list[SwitchId]:
        return self.runs[candidate.number].feeder.changed_switches(candidate.closed)

    def run(self, options: RunOptions, certify: bool) -> None:
        if self.selection is None:
            feeders = [linking.feeder for linking in self.linkings]
            self.runs = run_each(feeders, options, certify, self.problem.seconds_to_judge)
            self.interrupted = self.runs[-1].interrupted
            return
        self._all.deadline = options.schedule.end - self.problem.seconds_to_judge
        self.runs = self._runs_of(self.linkings, options, _FIRST_SHARE)
        try:
            self.is_settled = self._repeat_while_failing(options)
        except KeyboardInterrupt:
            self.interrupted = True
        if self.interrupted:
            self._all.deadline = 0.0

    def _runs_of(self, linkings: list[Linking], options: RunOptions, share: float) -> list[SwitchingRun]:
        part = options.part(share, held_back=self.problem.seconds_to_judge)
        runs = run_each([linking.feeder for linking in linkings], part, certify=False, seconds_to_check=0.0)
        self.interrupted |= runs[-1].interrupted
        return runs

    def _repeat_while_failing(self, options: RunOptions) -> bool:
        """Returns `is_settled`."""
        assert self.selection is not None
        seen = [set(self.selection.weights) for _ in self.runs]
        repeats_left = _MOST_REPEATS * len(self.runs)
        while (best := min(self._finalists(), key=attrgetter("score"), default=None)) and best.score.is_feasible:
            failing = self._all.finding(self.changed_switches(best)).failing
            if failing <= seen[best.number]:
                break
            if not repeats_left or self.interrupted or time.time() > self._all.deadline:
                return False
            repeats_left -= 1
            self.selection = self.selection.with_rows(failing)
            linking = self._linking(self.linkings[best.number].arrangement)
            (self.runs[best.number],) = self._runs_of([linking], options, _LATER_SHARE)
            self.linkings[best.number] = linking
            seen[best.number] = set(self.selection.weights)
        return True

    def own_loss(self, candidate: Candidate) -> float:
        """Per unit, by the search's own power flow and on its own scenarios."""
        return PowerFlows(self.runs[candidate.number].feeder).of(candidate.closed).loss

    def today(self) -> Candidate:
        """It is a candidate only if it is sound."""
        feeder = self.runs[0].feeder
        return Candidate(0, feeder.closed_today, Score.of(self.problem.today.loss_kw / feeder.base_kw), [])

    def _worth_taking(self, candidate: Candidate, steps: list[Step], loss_today: float) -> Iterator[Candidate]:
        """The candidate without its steps that save too little, if any are left."""
        least = (self.problem.request.min_saving or 0.0) / self.runs[0].feeder.base_kw
        if taken := worth_taking(steps, loss_today if self.is_sound_today else None, least):
            yield Candidate(candidate.number, taken[-1].closed, taken[-1].score, taken)
        elif not self.is_sound_today:  # it is today's configuration, and the refusal may need it
            yield candidate

    def _finalists(self) -> Iterator[Candidate]:
        """With their scores on the search's own scenarios."""
        loss_today = self.today().score.value
        if self.selection is not None and self.is_sound_today:
            loss_today = self.own_loss(self.today())
        for number, run in enumerate(self.runs):
            for outcome in run.history.finalists:
                candidate = Candidate(number, outcome.design, outcome.score)
                if self.problem.request.min_saving is None:
                    yield candidate
                else:
                    yield from self._worth_taking(candidate, switching_order(run.feeder, outcome.design), loss_today)

    def _over_all_scenarios(self, candidate: Candidate) -> Iterator[Candidate]:
        """With its true score, if it meets the limits in each."""
        score = self._all.finding(self.changed_switches(candidate)).score
        if not score.is_feasible:
            return
        if candidate.steps is None:
            yield candidate._replace(score=score)
        else:
            yield from self._worth_taking(candidate, self.steps_to(candidate), self.today().score.value)

    def candidates(self) -> list[Candidate]:
        """The best come first."""
        finalists = sorted(self._finalists(), key=attrgetter("score"))
        if self.selection is None:
            return finalists
        distinct: dict[tuple[SwitchId, ...], Candidate] = {}
        for finalist in finalists:
            if finalist.score.is_feasible:
                distinct.setdefault(tuple(self.changed_switches(finalist)), finalist)
        sound: list[Candidate] = []
        worth_a_look = math.inf
        for finalist in list(distinct.values())[:_MOST_EXAMINED]:
            if not sound:
                worth_a_look = finalist.score.value * (1 + _NEAR_TIE)
            elif finalist.score.value > worth_a_look or time.time() > self._all.deadline:
                break
            sound += self._over_all_scenarios(finalist)
        return sorted(sound, key=attrgetter("score")) or finalists[:1]  # the library has the last word on that

    def steps_to(self, candidate: Candidate) -> list[Step]:
        steps = candidate.steps
        if steps is None:
            steps = switching_order(self.runs[candidate.number].feeder, candidate.closed)
        return steps if self.selection is None else self._all.worked_out(steps)
