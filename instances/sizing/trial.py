"""EPANET on a file as it stands, in each case: intact, with a pipe closed, and with a fire."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.epanet.codes import TANK_IGNORED, UNSOLVED, Link, LinkKind, Node, Option
from supplynet.instances.epanet.engine import EngineError, Project
from supplynet.instances.epanet.stepping import Stepper
from supplynet.instances.sizing.choices import NO_NEW_PIPE
from supplynet.instances.sizing.fire_trial import FireTrial, fire_trial
from supplynet.instances.sizing.fires import Fires
from supplynet.instances.sizing.operation import Operation
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.resilience import Peak
from supplynet.instances.sizing.rewriting import SHUT, for_engine, rewritten, sized_file

_LEAST_REAL_DIAMETER = 100 * SHUT  # in the file's units; the velocity in a thinner pipe means nothing


@dataclass
class Trial:
    """The extremes of one run, in SI units. Nodes are in EPANET's order, which no new pipe changes."""

    least_pressure: Floats  # which for a tank is its level
    hour_of_least: Floats
    most_pressure: Floats
    top_speeds: Floats  # for each link of the file; 0 for one that is no pipe
    was_open: Flags  # for each link of the file, at any step
    solved: bool = True  # whether every step converged, to the end
    ignores_tank: bool = False  # whether a full tank took water, or an empty one gave some; it is then not solved

    @property
    def top_speed(self) -> float:
        return float(self.top_speeds.max())


class Verdict(NamedTuple):
    """One file in every case."""

    link_ids: list[str]  # those in the file
    intact: Trial  # over the whole horizon
    stated: Trial  # likewise, but without the second day if one was added
    operation: Operation
    mean_demand: Floats  # of each node, which is negative for a source
    closed: dict[str, Trial]  # by the id of the closed pipe
    fires: FireTrial | None
    peak: Peak | None  # None if the run did not get so far

    def fastest_pipe(self, trial: Trial) -> str:
        return self.link_ids[int(trial.top_speeds.argmax())]


class _OpenFile:
    """Runs the cases of one file."""

    def __init__(self, problem: SizingProblem, project: Project, link_ids: list[str]) -> None:
        self.problem = problem
        self.project = project
        self.stepper = Stepper(project)
        self.link_ids = link_ids
        self.kind = project.kinds("link")
        self.diameters = project.values(Link.DIAMETER)
        self.is_real_pipe = (self.kind < LinkKind.PUMP) & (self.diameters > _LEAST_REAL_DIAMETER)

    def _head(self) -> Floats:
        return self.project.values(Node.HEAD) * self.problem.units.length

    def _empty_trial(self) -> Trial:
        nodes = len(self.problem.ids)
        return Trial(
            least_pressure=np.full(nodes, np.inf),
            hour_of_least=np.zeros(nodes),
            most_pressure=np.full(nodes, -np.inf),
            top_speeds=np.zeros(len(self.kind)),
            was_open=np.zeros(len(self.kind), dtype=bool),
        )

    def _add_step(self, trial: Trial, seconds: int, head: Floats) -> None:
        pressure = head - self.problem.elevation
        speeds = self.project.values(Link.VELOCITY) * self.problem.units.length * self.is_real_pipe
        trial.hour_of_least[pressure < trial.least_pressure] = seconds / 3600
        trial.least_pressure = np.minimum(trial.least_pressure, pressure)
        trial.most_pressure = np.maximum(trial.most_pressure, pressure)
        trial.top_speeds = np.maximum(trial.top_speeds, speeds)
        trial.was_open |= self.project.values(Link.IS_OPEN) > 0

    def _steps(self, trial: Trial, duration: int) -> Iterator[tuple[int, int, Floats]]:
        """Run into the trial. Yields the time, the warning and the heads of each step."""
        seconds = -1
        try:
            for count, (seconds, warning) in enumerate(self.stepper.steps(duration)):
                head = self._head()
                self._add_step(trial, seconds, head)
                trial.solved &= warning not in UNSOLVED
                trial.ignores_tank |= warning == TANK_IGNORED
                yield seconds, warning, head
                if count > self.problem.duties.most_steps:
                    break
        except EngineError:
            trial.solved = False
        trial.solved &= seconds >= duration and bool(np.isfinite(trial.least_pressure).all())

    def intact(self, fires: Fires | None) -> Verdict:
        problem = self.problem
        trial = self._empty_trial()
        stated = trial
        operation = Operation(problem, self.project, self.kind)
        drawn = np.zeros(len(problem.ids))  # m³, or in a steady state m³/s
        demand = drawn
        peak = None
        for seconds, warning, head in self._steps(trial, problem.duties.horizon):
            if 0 < seconds <= problem.duration:
                drawn = drawn + demand * (seconds - operation.seconds[-1])
            demand = self.project.values(Node.DEMAND) * problem.units.flow
            operation.add_step(seconds, warning, head)
            if fires is not None:
                fires.note_step(seconds, head)
            if peak is None and seconds >= min(problem.equipment.peak_seconds, problem.duration):
                peak = Peak(head, demand, operation.flows[-1])
            if seconds == problem.duration < problem.duties.horizon:
                stated = copy.deepcopy(trial)
        mean_demand = drawn / problem.duration if problem.duration else demand
        return Verdict(self.link_ids, trial, stated, operation, mean_demand, closed={}, fires=None, peak=peak)

    def with_closures(self) -> dict[str, Trial]:
        """A pipe that a control would open again is made too thin to carry anything."""
        problem = self.problem
        place = {name: e for e, name in enumerate(self.link_ids)}
        starts_open = self.project.values(Link.STARTS_OPEN)
        trials = {}
        for link in problem.closures.tolist():
            name = problem.link_ids[link]
            e = place.get(name)
            is_controlled = problem.is_controlled[link]
            if e is None or not self.is_real_pipe[e] or not (starts_open[e] or is_controlled):
                continue
            what, when_closed, when_open = (
                (Link.DIAMETER, SHUT, self.diameters[e]) if is_controlled else (Link.STARTS_OPEN, 0, 1)
            )
            self.project.set_link(e, what, when_closed)
            trials[name] = self._empty_trial()
            for _ in self._steps(trials[name], problem.duration):
                pass
            self.project.set_link(e, what, when_open)
        return trials


def run_file(
    problem: SizingProblem, content: bytes, link_ids: list[str], *, closures: bool = False, fires: bool = False
) -> Verdict:
    """Run a file of the problem's network with no pipe closed, and in the other cases that are wanted."""
    with Project(content) as project:
        file = _OpenFile(problem, project, link_ids)
        burning = None
        if fires and len(problem.hydrants):
            burning = Fires(problem, file.stepper, project.real("option", Option.DEMAND_MULTIPLIER))
        verdict = file.intact(burning)
        if closures:
            verdict = verdict._replace(closed=file.with_closures())
        if burning is not None:
            verdict = verdict._replace(fires=fire_trial(problem, file.stepper, burning))
    return verdict


def link_ids_of(problem: SizingProblem, design: Ints) -> list[str]:
    """The ids of the links in a design's file, in EPANET's order."""
    pipes = zip(problem.design_pipes, problem.chosen(problem.choices.row, design), strict=True)
    absent = {pipe.name for pipe, row in pipes if pipe.is_new and row == NO_NEW_PIPE}
    return [name for name in problem.link_ids if name not in absent]


def judge(problem: SizingProblem, design: Ints) -> Verdict:
    """Run the very file of a design, in every case."""
    return run_file(problem, sized_file(problem, design), link_ids_of(problem, design), closures=True, fires=True)


def judge_today(problem: SizingProblem) -> Verdict:
    """Run the user's own pipes, with the demands and the fires that were asked for."""
    content = for_engine(rewritten(problem.content, [], problem.growth))
    return run_file(problem, content, link_ids_of(problem, problem.nothing_new), fires=True)
