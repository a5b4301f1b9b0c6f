"""Every fire of a file, and the worst of each hydrant's."""

import contextlib
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.epanet.codes import Link, Node
from supplynet.instances.epanet.engine import EngineError
from supplynet.instances.epanet.stepping import Stepper
from supplynet.instances.sizing.fires import Fire, Fires
from supplynet.instances.sizing.problem import SizingProblem

_WORK = 1.2e7  # links times steps of all fires, which take some ten seconds
_STAGES = 3  # share that work evenly, in a network that is too large for all its fires to be run
_FEWEST_SCREENED = 3  # hydrants, whose fires are run from every step
_FEWEST_BEGINNINGS = 2  # from which every hydrant's fire is run
_WORST_MARGIN = -1e4  # m: a fire without a solution, or without any supply, is no worse in a sum


class FireTrial(NamedTuple):
    """The first six arrays follow the hydrants. Pressures are in m, and NaN where EPANET did not solve a fire."""

    margin: Floats  # the least by which any node keeps its limit; -inf without a solution
    least_pressure: Floats  # at that node
    least_at: Ints
    begins: Ints  # the time at which that fire begins
    seconds: Ints  # and at which the margin is least
    own_pressure: Floats  # the least at the hydrant itself
    was_open: Flags  # for each link of the file, in any fire
    tried: int  # fires, each from one step
    possible: int


class _Worst(NamedTuple):
    """As in `FireTrial`, for one fire."""

    margin: float
    least_pressure: float
    least_at: int
    begins: int
    seconds: int
    own_pressure: float


class _Survey:
    """Its `table` is beginnings by hydrants by the fields of `_Worst`, and infinite where no fire was run."""

    def __init__(self, problem: SizingProblem, stepper: Stepper, fires: Fires) -> None:
        self._problem = problem
        self._project = stepper.project
        self._fires = fires
        self._work_of_a_fire = len(problem.tail) * (1 + math.ceil(problem.fire_seconds / stepper.hydraulic_step))
        self._beginnings = fires.beginnings()
        self.is_tried = np.zeros((len(self._beginnings), len(problem.hydrants)), dtype=bool)
        self.table = np.full((*self.is_tried.shape, len(_Worst._fields)), np.inf)
        self.was_open = np.zeros(stepper.project.counts["link"], dtype=bool)

    def _worst_of(self, fire: Fire) -> _Worst:
        problem = self._problem
        least = self._fires.min_pressure(fire.hydrant)
        unsolved = _Worst(-np.inf, np.nan, fire.hydrant, fire.begins, fire.begins, np.nan)
        worst = unsolved._replace(margin=np.inf)
        own = np.inf
        with contextlib.suppress(EngineError), contextlib.closing(self._fires.steps(fire)) as steps:
            for seconds, is_solved in steps:
                pressure = self._project.values(Node.HEAD) * problem.units.length - problem.elevation
                margins = pressure - least
                node = int(margins.argmin())
                if not is_solved or np.isnan(margins[node]):
                    return unsolved._replace(seconds=seconds)
                own = min(own, pressure[fire.hydrant])
                self.was_open |= self._project.values(Link.IS_OPEN) > 0
                if margins[node] < worst.margin:
                    worst = _Worst(margins[node], pressure[node], node, fire.begins, seconds, own)
            return worst._replace(own_pressure=own)
        return unsolved

    def _run(self, rows: Iterable[int], columns: Ints) -> None:
        """Fill in those places of the table that are still empty."""
        for row in rows:
            begins = self._beginnings[row]
            with contextlib.suppress(EngineError):  # its fires will then fail too
                self._fires.verify(begins)
            for column in columns[~self.is_tried[row, columns]].tolist():
                self.table[row, column] = self._worst_of(Fire(int(self._problem.hydrants[column]), begins))
            self.is_tried[row, columns] = True

    def _worst_rows(self, sample: Ints, count: int) -> list[int]:
        """The peak, and the beginnings that with it come nearest to the worst fires of these hydrants."""
        margins = np.maximum(self.table[:, sample, 0], _WORST_MARGIN)
        rows = [int(np.abs(np.subtract(self._beginnings, self._problem.equipment.peak_seconds)).argmin())]
        while len(rows) < count:
            sums = np.minimum(margins, margins[rows].min(axis=0)).sum(axis=1)
            rows.append(next(int(row) for row in np.lexsort((margins.sum(axis=1), sums)) if row not in rows))
        return rows

    def run(self) -> None:
        """All fires if that is affordable. Otherwise a sample of the hydrants shows which steps are worst, every
        hydrant's fire is run from those, and the hydrants that then pass most narrowly get all the other steps too.
        """
        rows, columns = self.is_tried.shape
        affordable = int(_WORK / self._work_of_a_fire)
        if rows <= _FEWEST_BEGINNINGS or rows * columns <= affordable:
            self._run(range(rows), np.arange(columns))
            return
        screened = max(affordable // (_STAGES * rows), _FEWEST_SCREENED)
        sample = np.unique(np.linspace(0, columns - 1, screened).astype(np.int64))
        self._run(range(rows), sample)
        for_all = max(affordable // (_STAGES * columns), _FEWEST_BEGINNINGS)
        self._run(self._worst_rows(sample, for_all), np.arange(columns))
        margins = self.table[:, :, 0].min(axis=0)
        self._run(range(rows), np.argsort(np.where(margins < 0, np.inf, margins), kind="stable")[:screened])


def fire_trial(problem: SizingProblem, stepper: Stepper, fires: Fires) -> FireTrial:
    """`fires` has been told the run without a fire. If that ended before any could begin, all fail."""
    survey = _Survey(problem, stepper, fires)
    survey.run()
    table = survey.table
    if not len(table):
        table = np.array([[_Worst(-np.inf, np.nan, hydrant, 0, 0, np.nan) for hydrant in problem.hydrants.tolist()]])
    margin, least_pressure, *places, _ = table[table[:, :, 0].argmin(axis=0), np.arange(len(problem.hydrants))].T
    least_at, begins, seconds = (column.astype(np.int64) for column in places)
    own_pressure = table[:, :, -1].min(axis=0)
    counts = (int(survey.is_tried.sum()), survey.is_tried.size)
    return FireTrial(margin, least_pressure, least_at, begins, seconds, own_pressure, survey.was_open, *counts)
