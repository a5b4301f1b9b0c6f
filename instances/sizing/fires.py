"""Fires in EPANET. One junction at a time draws its fire flow, from a step of the run without a fire."""

import contextlib
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.epanet.codes import UNSOLVED, Node
from supplynet.instances.epanet.engine import EngineError
from supplynet.instances.epanet.stepping import Moment, Stepper
from supplynet.instances.sizing.problem import SizingProblem

_PATTERN = b"supplynet-fire"  # a new pattern is constant, where a demand without one would follow the default
_DEMAND_DRIVEN = 0
_SAME_HEAD = 0.02  # m: two solutions of one step differ by less
_DIGITS_OF_HEAD = 4  # in m, to which two steps with the same demands agree


class Fire(NamedTuple):
    hydrant: int
    begins: int  # in seconds


class _Beginning(NamedTuple):
    moment: Moment
    head: Floats  # in m


class Fires:
    """Gives each hydrant of an open network one more demand, which is 0 except during its fire.

    It must be told each step of the run without a fire, since the fires go on from those.
    """

    def __init__(self, problem: SizingProblem, stepper: Stepper, demand_multiplier: float) -> None:
        self._problem = problem
        self._stepper = stepper
        self._project = project = stepper.project
        self._base_demand = problem.fire_flow / problem.units.flow / demand_multiplier
        self._category = {}
        project.call("addpattern", _PATTERN)
        for hydrant in problem.hydrants.tolist():
            project.call("adddemand", hydrant + 1, 0.0, _PATTERN, b"")
            self._category[hydrant] = project.whole("numdemands", hydrant + 1)
        self._beginnings: dict[int, _Beginning] = {}
        self._least_head = np.full(len(problem.ids), np.inf)
        self._floor: Floats | None = None
        self._is_warm = False  # whether the engine holds a balanced solution for these pipes
        self._from_the_start: set[int] = set()  # the steps to which the engine cannot simply return

    # The run without a fire

    def note_step(self, seconds: int, head: Floats) -> None:
        """Call this while the engine holds the step. One at 0 begins a new run."""
        problem = self._problem
        if not seconds:
            self._beginnings.clear()
            self._least_head = head
        self._least_head = np.minimum(self._least_head, head)
        self._floor = None
        self._is_warm = False
        is_first_at_peak = seconds >= problem.equipment.peak_seconds and not self._beginnings
        if seconds <= problem.duration if problem.fires_at_any_step else is_first_at_peak:
            self._beginnings[seconds] = _Beginning(self._stepper.moment(seconds), head)

    def beginnings(self) -> list[int]:
        """The times at which a fire may begin. If fires do not last, one step stands for all that are like it."""
        if self._problem.fire_seconds:
            return list(self._beginnings)
        distinct: dict[bytes, int] = {}
        for seconds, (moment, head) in self._beginnings.items():
            likeness = head.round(_DIGITS_OF_HEAD).tobytes() + moment.states.tobytes() + moment.settings.tobytes()
            distinct.setdefault(likeness, seconds)
        return list(distinct.values())

    def nearest_beginning(self, seconds: int) -> int:
        """Other pipes make a control act at another time."""
        if seconds in self._beginnings:
            return seconds
        return min(self._beginnings, key=lambda other: abs(other - seconds))

    def min_pressure(self, hydrant: int) -> Floats:
        """For each node, during a fire there. A hydrant counts as a consumer during its own."""
        problem = self._problem
        if self._floor is None:
            is_exempt = ~problem.consumer & (self._least_head < problem.elevation)
            self._floor = np.where(is_exempt, -np.inf, problem.min_fire_pressure)
        if problem.consumer[hydrant]:
            return self._floor
        least = self._floor.copy()
        least[hydrant] = problem.fire_pressure
        return least

    # The fires

    def _go_to(self, begins: int) -> None:
        stepper = self._stepper
        if not begins:
            stepper.begin(self._problem.fire_seconds)
        elif begins in self._from_the_start:
            if not any(seconds >= begins for seconds, _ in stepper.steps(self._problem.duration)):
                raise EngineError("EPANET halted")
        else:
            if not self._is_warm:
                stepper.begin(self._problem.duration)
            stepper.return_to(self._beginnings[begins].moment)

    def verify(self, begins: int) -> None:
        """Unless a return to this step gives its heads again, its fires are each run from the start, which is slow."""
        if not begins:
            return
        self._go_to(begins)
        self._is_warm = next(self._stepper.steps_until(begins))[1] not in UNSOLVED
        head = self._project.values(Node.HEAD) * self._problem.units.length
        if not np.allclose(head, self._beginnings[begins].head, rtol=0, atol=_SAME_HEAD):
            self._from_the_start.add(begins)

    @contextlib.contextmanager
    def _burning(self, hydrant: int) -> Iterator[None]:
        """Every demand is drawn in full meanwhile, or a pressure-driven fire would pass by getting less water."""
        project = self._project
        model = project.several("demandmodel", "iddd") if self._problem.equipment.pressure_driven else None
        if model:
            project.call("setdemandmodel", _DEMAND_DRIVEN, *model[1:])
        project.call("setbasedemand", hydrant + 1, self._category[hydrant], float(self._base_demand[hydrant]))
        try:
            yield
        finally:
            project.call("setbasedemand", hydrant + 1, self._category[hydrant], 0.0)
            if model:
                project.call("setdemandmodel", *model)

    def steps(self, fire: Fire) -> Generator[tuple[int, bool], None, None]:
        """While the engine holds each step of a fire, yield its time and whether it is solved. The last is its end."""
        end = fire.begins + self._problem.fire_seconds
        self._go_to(fire.begins)
        seconds = fire.begins
        with self._burning(fire.hydrant):
            for count, (seconds, warning) in enumerate(self._stepper.steps_until(end)):
                self._is_warm = warning not in UNSOLVED and count <= self._problem.duties.most_steps
                yield seconds, self._is_warm
                if not self._is_warm:
                    return
        if seconds < end:
            yield seconds, False
