"""Many sizings of one network, each run through EPANET and held against the limits."""

import contextlib
import heapq
import itertools
import math
from collections.abc import Generator, Iterable, Sequence
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np

from supplynet.formulations.sizing.head_loss import area
from supplynet.formulations.sizing.loading_condition import INTACT, Case, Devices, LoadingCondition
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.epanet.codes import Link, LinkKind, LinkState, Node
from supplynet.instances.epanet.engine import EngineError
from supplynet.instances.sizing.fire_trial import FireTrial
from supplynet.instances.sizing.fires import Fire
from supplynet.instances.sizing.operation import Operation
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.instances.sizing.resilience import Peak
from supplynet.solvers.sizing.devices import DeviceReadings, linear_devices, regulates
from supplynet.solvers.sizing.sized_network import SizedNetwork, Step
from supplynet.solvers.sizing.tuning import MOST_KEPT_LINKS

METRES_PER_SPEED = 10.0  # of pressure count as much as one m/s, where both kinds of limit are weighed together
METRES_PER_SHARE = 10.0  # and as much as missing all of a flow that is due
_METRES_PER_FAULT = 0.2  # for each step at which a device is at fault, or for a run that is unstable
_T = TypeVar("_T")
_WORST = 1e4  # m: a junction that is cut off is no worse than this


class Simulation(NamedTuple):
    """One sizing in EPANET."""

    shortfall: float  # the worst violation of any limit, in m or m/s; 0 if all hold, and infinite if EPANET failed
    violation: float  # the sum of the worst in each condition, and of those of the whole run
    cost: float  # of the pipes and the pumping
    conditions: list[LoadingCondition]  # every intact one, the worst of each closure, and the tightest fires
    margins: list[float]  # the least of each condition
    operation: Operation


class Evaluation(NamedTuple):
    """The quick verdict on one sizing. If the run was given up, the violation is a part of it, and the cost too low."""

    violation: float  # the sum over the limits and the hours of every case, in m
    cost: float


class _Reading(NamedTuple):
    """What is kept of a step. The arrays follow the links, and are in the file's units."""

    step: Step
    flow: Floats
    state: Floats
    setting: Floats
    power: Floats


class Simulator(SizedNetwork):
    def __init__(self, problem: SizingProblem, deadline: float = math.inf) -> None:
        super().__init__(problem, deadline)
        self.runs = 0
        self._min_head = problem.elevation + problem.min_pressure
        self._max_head = problem.elevation + problem.max_pressure
        self._min_head_if_intact = np.maximum(self._min_head, problem.elevation + problem.duties.delivery_pressure)
        self._min_head_if_intact[problem.tanks] = problem.elevation[problem.tanks] + problem.duties.min_level
        self._no_max_head = np.full(len(problem.ids), np.inf)
        self._nothing = np.zeros(len(problem.tail))
        self._worth_of_power = problem.request.worth_of_power
        self._has_duties = bool(len(problem.devices) or len(problem.tanks) or problem.equipment.pressure_driven)
        # A case that has failed is the likeliest to fail the next time too, so these lists are reordered.
        self._closures: list[int] = problem.closures.tolist()
        self.watched = [Fire(hydrant, problem.equipment.peak_seconds) for hydrant in problem.hydrants.tolist()]
        self._has_learnt = False
        self._wants_peak = problem.request.max_cost is not None
        self.peak: Peak | None = None

    def learn(self, hydrants: Ints, trial: FireTrial) -> bool:
        """Watch each hydrant's worst fire at first, and later also those that fail. Returns whether any is new."""
        tightest_first = np.argsort(trial.margin, kind="stable")
        rows = tightest_first[self.problem.fire_flow[hydrants[tightest_first]] > 0]
        worst = list(map(Fire, hydrants[rows].tolist(), trial.begins[rows].tolist()))
        known = set(self.watched)
        failing = [fire for fire in worst[: np.count_nonzero(trial.margin[rows] < 0)] if fire not in known]
        self.watched = failing + self.watched if self._has_learnt else worst
        self._has_learnt = True
        return bool(failing)

    def head_limits(self, case: Case) -> tuple[Floats, Floats]:
        if case.fire is None:
            return self._min_head_if_intact if case.closed is None else self._min_head, self._max_head
        assert self.fires is not None
        return self.problem.elevation + self.fires.min_pressure(case.fire), self._no_max_head

    def other_steps(self, with_fires: bool = True) -> Generator[Step, None, None]:
        """Those of the closures and of the watched fires, after the intact run."""
        yield from self.closure_steps(self._closures)
        yield from self.fire_steps(self.watched if with_fires else ())

    def try_first(self, case: Case) -> None:
        _move_to_front(self._closures, case.closed)
        _move_to_front(self.watched, None if case.fire is None else Fire(case.fire, case.begins))

    def begin(self, design: Ints) -> Operation:
        self.apply(design)
        self.runs += 1
        return Operation(self.problem, self.project, self.problem.link_kind, with_power=self._worth_of_power > 0)

    def _cost(self, design: Ints, operation: Operation) -> float:
        pumping = self._worth_of_power * operation.mean_power if self._worth_of_power and operation.seconds else 0.0
        return self.problem.cost(design) + pumping

    def _duty_violations(self, operation: Operation) -> list[float]:
        """Those that concern the run as a whole, in m."""
        problem = self.problem
        violations = [_METRES_PER_FAULT * (problem.duties.is_stable and not operation.is_stable)]
        if len(problem.tanks):
            violations += np.maximum(-operation.refill_margins(), 0).tolist()
        if problem.equipment.pressure_driven and (margins := operation.deficit_margins()).min() < 0:
            violations.append(_METRES_PER_FAULT * np.count_nonzero(margins < 0))
        if problem.duties.min_pumped > 0:
            violations.append(METRES_PER_SHARE * max(-operation.pumped_margin(), 0) / problem.duties.min_pumped)
        return violations

    # The whole state, for the models

    def _read(self, step: Step) -> _Reading:
        values = self.project.values
        has_devices = len(self.problem.devices) > 0
        setting = values(Link.SETTING) if has_devices else self._nothing
        power = values(Link.POWER) if self._worth_of_power else self._nothing
        return _Reading(step, values(Link.FLOW), values(Link.STATE), setting, power)

    def _conditions(self, readings: Sequence[_Reading], faults: Flags | None) -> list[LoadingCondition]:
        """All are made at once, since on a small network that takes hardly longer than one."""
        if not readings:
            return []
        problem = self.problem
        links = problem.devices
        steps, flow, state, setting, power = zip(*readings, strict=True)
        head = np.array([step.head for step in steps])
        is_open = (np.array(state) > LinkState.CLOSED) & (~problem.is_pipe | (self.diameter > 0))
        for row, step in enumerate(steps):
            if step.case.closed is not None:
                is_open[row, step.case.closed] = False
        flows = np.array(flow) * is_open * problem.units.flow
        of_devices = (np.array([values[links] for values in column]) for column in (state, setting, power))
        found = DeviceReadings(head[:, problem.tail[links]], head[:, problem.head[links]], flows[:, links], *of_devices)
        devices = linear_devices(problem, found, faults)
        is_held = np.tile(~problem.is_junction, (len(steps), 1))
        for kind, held_end in ((LinkKind.PRV, problem.head), (LinkKind.PSV, problem.tail)):
            rows, valves = np.nonzero(regulates(problem, found.state, kind))
            is_held[rows, held_end[links[valves]]] = True
        return [
            LoadingCondition(step.case, step.seconds, step.head, *rows, *self.head_limits(step.case), Devices(*own))
            for step, rows, own in zip(
                steps, zip(flows, is_open, is_held, strict=True), zip(*devices, strict=True), strict=True
            )
        ]

    def _head_margin(self, step: Step) -> float:
        least, most = self.head_limits(step.case)
        return float(min((step.head - least).min(), (most - step.head).min()))

    def _intact_margin(self, condition: LoadingCondition) -> float:
        """The least over its velocities and its devices."""
        margin = condition.devices.margin.min(initial=np.inf)
        if self.problem.max_velocity < math.inf:
            built = self.problem.is_pipe & (self.diameter > 0)
            top_speed = (np.abs(condition.flow[built]) / area(self.diameter[built])).max(initial=-np.inf)
            margin = min(margin, self.problem.max_velocity - top_speed)
        return float(margin)

    def _worst_steps(self, steps: Iterable[Step], most: float = math.inf) -> list[_Reading]:
        """That of each case, for the `most` cases of least margin."""
        kept: list[tuple[float, int, _Reading]] = []  # a heap, with the widest margin on top
        for number, (_, of_case) in enumerate(itertools.groupby(steps, key=attrgetter("case"))):
            is_full = len(kept) >= most
            least = -kept[0][0] if is_full else math.inf
            worst = None
            for step in of_case:
                if not (margin := self._head_margin(step)) >= least:
                    least = margin
                    worst = self._read(step)
            if worst is not None:
                (heapq.heapreplace if is_full else heapq.heappush)(kept, (-least, number, worst))
        return [reading for _, _, reading in sorted(kept, reverse=True)]

    def _other_cases(self) -> list[_Reading]:
        closures = self._worst_steps(self.closure_steps(sorted(self._closures)))
        fires = self._worst_steps(self.fire_steps(sorted(self.watched)), MOST_KEPT_LINKS // len(self.problem.tail) + 1)
        return sorted(closures, key=lambda reading: reading.step.case.closed or 0) + fires

    def simulate(self, design: Ints) -> Simulation:
        operation = self.begin(design)
        intact = []
        try:
            for step in self.intact_steps():
                operation.add_step(step.seconds, step.warning, step.head)
                intact.append(self._read(step))
            others = self._other_cases()
        except EngineError:
            return Simulation(math.inf, math.inf, math.inf, [], [], operation)
        conditions = self._conditions(intact, operation.device_faults()) + self._conditions(others, None)
        margins = [self._head_margin(reading.step) for reading in intact + others]
        for row in range(len(intact)):
            margins[row] = min(margins[row], self._intact_margin(conditions[row]))
        violations = np.clip([*np.negative(margins), *self._duty_violations(operation)], 0, None)
        shortfall = math.inf if np.isnan(violations).any() else min(float(violations.max()), _WORST)
        return Simulation(
            shortfall, float(violations.sum()), self._cost(design, operation), conditions, margins, operation
        )

    # The quick verdict

    def _step_violation(self, step: Step) -> float:
        least, most = self.head_limits(step.case)
        violation = np.abs(step.head - np.minimum(np.maximum(step.head, least), most)).sum()
        problem = self.problem
        if problem.max_velocity < math.inf and step.case is INTACT:
            speed = self.project.values(Link.VELOCITY)[problem.is_pipe & (self.diameter > 0)] * problem.units.length
            violation += METRES_PER_SPEED * np.maximum(speed - problem.max_velocity, 0).sum()
        return violation

    def _peak(self, step: Step) -> Peak:
        problem = self.problem
        values = self.project.values
        flow = values(Link.FLOW)[problem.devices] if len(problem.devices) else self._nothing[:0]
        return Peak(step.head, values(Node.DEMAND) * problem.units.flow, flow * problem.units.flow)

    def fire_violation(self, enough: float) -> float:
        """That of the watched fires, or a part of it above `enough`. Call this after `evaluate`."""
        total = 0.0
        try:
            with contextlib.closing(self.fire_steps(self.watched)) as steps:
                for step in steps:
                    total += self._step_violation(step)
                    if not total <= enough:
                        self.try_first(step.case)
                        break
        except EngineError:
            return math.inf
        return total

    def fire_shortfalls(self) -> Floats:
        """For each node: by how much its worst watched fire fails. Call this after `evaluate`."""
        shortfall = np.zeros(len(self.problem.ids))
        for fire in self.watched:
            try:
                margin = min(map(self._head_margin, self.fire_steps([fire])))
            except EngineError:
                margin = -_WORST
            shortfall[fire.hydrant] = np.fmax(shortfall[fire.hydrant], -margin)
        return shortfall

    def _violations(self, operation: Operation, with_fires: bool) -> Generator[tuple[Case, float], None, None]:
        for step in self.intact_steps():
            if self._has_duties or step.warning:
                operation.add_step(step.seconds, step.warning, step.head)
            if self._wants_peak and self.peak is None and step.seconds >= self.problem.equipment.peak_seconds:
                self.peak = self._peak(step)
            yield INTACT, self._step_violation(step)
        if operation.seconds:
            faults = np.count_nonzero(operation.device_faults()) if len(self.problem.devices) else 0
            yield INTACT, _METRES_PER_FAULT * faults + sum(self._duty_violations(operation))
        with contextlib.closing(self.other_steps(with_fires)) as steps:
            for step in steps:
                yield step.case, self._step_violation(step)

    def evaluate(self, design: Ints, enough: float = 0.0, with_fires: bool = True) -> Evaluation:
        """It stops once the violation exceeds `enough`. Under a budget it keeps the `peak`, if it gets so far."""
        self.peak = None
        operation = self.begin(design)
        total = 0.0
        try:
            with contextlib.closing(self._violations(operation, with_fires)) as violations:
                for case, violation in violations:
                    total += violation
                    if not total <= enough:
                        self.try_first(case)
                        break
        except EngineError:
            return Evaluation(math.inf, math.inf)
        return Evaluation(math.inf if math.isnan(total) else float(total), self._cost(design, operation))

    def accept(self) -> None:
        """Each run starts afresh, so there is nothing to keep."""


def _move_to_front(items: list[_T], item: _T | None) -> None:
    if item is not None:
        items.remove(item)
        items.insert(0, item)
