"""A network in EPANET whose pipes can be changed, and the steps of each case that it is run in."""

import contextlib
import math
import time
from collections.abc import Generator, Iterable
from typing import NamedTuple, Self

import numpy as np

from supplynet.formulations.sizing.loading_condition import INTACT, Case
from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.epanet.codes import UNBALANCED, UNSOLVED, Link, Node
from supplynet.instances.epanet.engine import EngineError, Project
from supplynet.instances.epanet.stepping import Stepper
from supplynet.instances.sizing.fires import Fire, Fires
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.rewriting import SHUT, with_new_pipes_shut

_NOT_APPLIED = -1  # the size of a design pipe before the first sizing


class OutOfTime(Exception):
    """The deadline has passed."""


class Step(NamedTuple):
    """A hydraulic step that the engine has just solved, and whose other results it still holds."""

    case: Case
    seconds: int
    warning: int
    head: Floats


class SizedNetwork:
    """Use it in a `with` block. It holds the file with every new pipe in place, and the last sizing that it was given.

    Its runs raise `EngineError` if EPANET cannot solve a step, and `OutOfTime` at the first step after the deadline.
    """

    def __init__(self, problem: SizingProblem, deadline: float = math.inf) -> None:
        self.problem = problem
        self.deadline = deadline
        self.steps = 0  # that have been solved
        self.diameter = problem.diameter.copy()  # of each link in the present sizing
        self.roughness = problem.roughness.copy()
        self.project = Project(with_new_pipes_shut(problem.content, problem.design_pipes, problem.growth))
        self._stepper = Stepper(self.project)
        self._design = np.full(len(problem.links), _NOT_APPLIED)
        self._written_sizes = [row["diameter"] for row in problem.catalogue]
        self._written_diameters = self.project.written_values(Link.DIAMETER)
        self.fires = Fires(problem, self._stepper, problem.demand_multiplier) if len(problem.hydrants) else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.project.__exit__()

    # Changing the network

    def _set_diameter(self, link: int, diameter: float) -> None:
        self.project.set_link(link, Link.DIAMETER, diameter)
        if self.problem.minor_loss[link]:  # the engine rescales it, and rounding would pile up
            self.project.set_link(link, Link.MINOR_LOSS, self.problem.minor_loss[link])

    def _resize(self, number: int, size: int) -> None:
        pipe = self.problem.design_pipes[number]
        choices = self.problem.choices
        link = pipe.link
        diameter = choices.diameter[number, size]
        self._set_diameter(link, self._written_sizes[choices.row[number, size]] or self._written_diameters[link])
        if choices.roughness[number, size] != self.roughness[link]:
            self.project.set_link(link, Link.ROUGHNESS, choices.roughness[number, size])
        closes_if_left_out = pipe.closed or not (pipe.placeholder or self.problem.is_controlled[link])
        if closes_if_left_out and (not diameter or not self.diameter[link] or self._design[number] == _NOT_APPLIED):
            self.project.set_link(link, Link.STARTS_OPEN, diameter > 0)
        self.diameter[link] = diameter
        self.roughness[link] = choices.roughness[number, size]

    def apply(self, design: Ints) -> None:
        """Make this the present sizing."""
        for number in np.flatnonzero(design != self._design).tolist():
            self._resize(number, int(design[number]))
        self._design = design.copy()

    def _set_closed(self, link: int, closed: bool) -> None:
        if self.problem.is_controlled[link]:
            self._set_diameter(link, SHUT if closed else self.diameter[link] / self.problem.units.diameter)
        else:
            self.project.set_link(link, Link.STARTS_OPEN, not closed)

    # Running it

    def _step(self, case: Case, seconds: int, warning: int) -> Step:
        if time.time() > self.deadline:
            raise OutOfTime
        self.steps += 1
        if warning in UNSOLVED:
            raise EngineError("EPANET did not converge")
        return Step(case, seconds, warning, self.project.values(Node.HEAD) * self.problem.units.length)

    def _run(self, case: Case, duration: int) -> Generator[Step, None, None]:
        seconds = -1
        most_steps = self.problem.duties.most_steps
        for count, (seconds, warning) in enumerate(self._stepper.steps(duration)):
            if count > most_steps:
                raise EngineError("EPANET takes ever shorter steps")
            yield self._step(case, seconds, warning)
        if seconds < duration:
            raise EngineError("EPANET halted")

    def intact_steps(self) -> Generator[Step, None, None]:
        for step in self._run(INTACT, self.problem.duties.horizon):
            if self.fires is not None:
                self.fires.note_step(step.seconds, step.head)
            yield step

    def closure_steps(self, links: Iterable[int]) -> Generator[Step, None, None]:
        """With each of these links closed in turn, if it is built."""
        for link in links:
            if self.diameter[link] > 0:
                self._set_closed(link, True)
                try:
                    yield from self._run(Case(closed=link), self.problem.duration)
                finally:
                    self._set_closed(link, False)

    def fire_steps(self, wanted: Iterable[Fire]) -> Generator[Step, None, None]:
        """After the intact run. Each fire begins at its step that is nearest to the wanted time."""
        for hydrant, begins in wanted:
            assert self.fires is not None
            case = Case(fire=hydrant, begins=begins)
            with contextlib.closing(self.fires.steps(Fire(hydrant, self.fires.nearest_beginning(begins)))) as steps:
                for seconds, is_solved in steps:
                    yield self._step(case, seconds, 0 if is_solved else UNBALANCED)
