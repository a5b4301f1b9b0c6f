"""What the pumps, valves, tanks and consumers do in a run with no pipe closed, and whether that fulfils the duties."""

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.epanet.codes import UNSTABLE, Link, LinkKind, LinkState, Node
from supplynet.instances.epanet.engine import Project
from supplynet.instances.sizing.problem import SizingProblem


class Operation:
    """Keeps a row for each step. `kind` is that of each link in the open file, which may lack some new pipes."""

    def __init__(self, problem: SizingProblem, project: Project, kind: np.ndarray, with_power: bool = True) -> None:
        self._problem = problem
        self._project = project
        self._devices = np.flatnonzero(kind >= LinkKind.PUMP)
        self._is_pump = kind[self._devices] == LinkKind.PUMP
        self._with_power = with_power and bool(self._is_pump.any())
        self.is_stable = True
        self.seconds: list[int] = []
        self._tank_heads: list[Floats] = []
        self._states: list[Floats] = []
        self._flows: list[Floats] = []
        self._powers: list[float] = []
        self._deficits: list[Floats] = []

    def add_step(self, seconds: int, warning: int, head: Floats) -> None:
        """Read the step that the engine has just solved. Its heads are given, in m."""
        project = self._project
        self.seconds.append(seconds)
        self.is_stable &= warning != UNSTABLE
        self._tank_heads.append(head[self._problem.tanks])
        if len(self._devices):
            self._states.append(project.values(Link.STATE)[self._devices])
            self._flows.append(project.values(Link.FLOW)[self._devices])
        if self._with_power:
            self._powers.append(project.values(Link.POWER)[self._devices] @ self._is_pump)
        if self._problem.equipment.pressure_driven:
            self._deficits.append(project.values(Node.DEFICIT))

    # What happened

    @property
    def shares_of_time(self) -> Floats:
        """Each step's part of the stated duration. A day that is repeated counts once."""
        duration = self._problem.duration
        if not duration:
            return np.ones(len(self.seconds))
        return np.diff(np.minimum([*self.seconds, *self.seconds[-1:]], duration)) / duration

    @property
    def levels(self) -> Floats:
        """Steps by tanks."""
        tanks = self._problem.tanks
        return np.reshape(self._tank_heads, (len(self.seconds), len(tanks))) - self._problem.elevation[tanks]

    @property
    def states(self) -> np.ndarray:
        """Steps by devices."""
        return np.reshape(self._states, (len(self.seconds), len(self._devices))).astype(np.int64)

    @property
    def flows(self) -> Floats:
        """Steps by devices."""
        return np.reshape(self._flows, (len(self.seconds), len(self._devices))) * self._problem.units.flow

    @property
    def mean_power(self) -> float:
        """Of all pumps, in kW."""
        return float(self.shares_of_time @ self._powers) if self._with_power else 0.0

    @property
    def mean_pumped(self) -> float:
        return float(self.shares_of_time @ self.flows @ self._is_pump)

    @property
    def mean_deficit(self) -> Floats:
        """The flow that each node goes without, under pressure-driven demand."""
        if not self._deficits:
            return np.zeros(len(self._problem.ids))
        return self.shares_of_time @ np.array(self._deficits) * self._problem.units.flow

    # How that compares with the duties

    def device_faults(self) -> Flags:
        """Steps by devices: where one is in a state that it may not be in, or a valve passes less than it must."""
        duties = self._problem.duties
        states = self.states
        is_forbidden = duties.forbidden_states[np.arange(len(self._devices)), states]
        return is_forbidden | ((states == LinkState.SHORT_OF_FLOW) & (self.flows < duties.min_valve_flow))

    def late_peaks(self) -> tuple[Ints, Floats]:
        """For each tank, the step at which it is highest late in the run, and its level then."""
        is_late = np.array(self.seconds)[:, None] >= self._problem.duties.full_after
        levels = np.where(is_late, self.levels, -np.inf)
        return levels.argmax(axis=0), levels.max(axis=0)

    def _margins_at_end_and_peak(self) -> tuple[Floats, Floats]:
        duties = self._problem.duties
        return self.levels[-1] - duties.min_final_level, self.late_peaks()[1] - duties.full_level

    def refill_margins(self) -> Floats:
        """For each tank: by how much it ends high enough or, if that is more, by how much it was full again."""
        return np.maximum(*self._margins_at_end_and_peak())

    def refill_steps(self) -> Ints:
        """The step that gives each of those margins."""
        at_end, at_peak = self._margins_at_end_and_peak()
        return np.where(at_end >= at_peak, len(self.seconds) - 1, self.late_peaks()[0])

    def deficit_margins(self) -> Floats:
        return self._problem.duties.max_deficit - self.mean_deficit

    def pumped_margin(self) -> float:
        return self.mean_pumped - self._problem.duties.min_pumped
