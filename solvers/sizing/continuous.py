"""A sizing from the model with continuous diameters, solved by IPOPT and rounded."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from supplynet.formulations.sizing.continuous import continuous_model, flow_unit
from supplynet.formulations.sizing.fits import log_sizes
from supplynet.formulations.sizing.head_loss import area
from supplynet.formulations.sizing.loading_condition import LoadingCondition
from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.sizing.problem import SizingProblem
from supplynet.solvers.bridges.pyomo_ipopt import CompiledModel, solve_compiled
from supplynet.solvers.randomness import log_uniform
from supplynet.solvers.sizing.perturbations import swapped
from supplynet.solvers.sizing.simulator import Simulation, Simulator
from supplynet.solvers.sizing.tuning import Continuous

_LEAST_DIAMETER = 1e-9  # m, for a pipe without flow; it keeps the logarithm finite


class ContinuousOptimum(NamedTuple):
    cost: float  # in the model's units, and infinite if IPOPT failed
    log_diameters: Floats


def is_steady(problem: SizingProblem) -> bool:
    """Whether nothing but the sizes decides the flows, so that any sizing gives conditions that hold for all."""
    return bool(problem.is_pipe.all()) and not problem.has_tanks


def critical_conditions(problem: SizingProblem, simulation: Simulation) -> list[LoadingCondition]:
    """The tightest intact one, that with the most flow, and the tightest closures and fires that there is room for."""
    conditions = simulation.conditions
    intact = [i for i, condition in enumerate(conditions) if condition.is_intact]
    tightest = min(intact, key=simulation.margins.__getitem__)
    busiest = max(intact, key=lambda i: np.abs(conditions[i].flow).sum())
    others = [i for i in np.argsort(simulation.margins, kind="stable").tolist() if not conditions[i].is_intact]
    room = max(Continuous.CONDITION_WORK // len(problem.tail), Continuous.FEWEST_CONDITIONS)
    first = [tightest, busiest]
    if problem.request.max_cost is not None:  # the resilience is that at the peak
        first.insert(0, min(intact, key=lambda i: abs(conditions[i].seconds - problem.equipment.peak_seconds)))
    return [conditions[i] for i in dict.fromkeys([*first, *others])][:room]


class ContinuousSizer:
    """The continuous model in a few loading conditions, compiled once and solved from many sizings."""

    def __init__(self, simulator: Simulator, conditions: list[LoadingCondition]) -> None:
        self._simulator = simulator
        self._conditions = conditions
        self.model = continuous_model(simulator.problem, conditions)
        self._compiled = CompiledModel(self.model)
        self._log_sizes = log_sizes(simulator.problem)

    def _start_from(self, design: Ints) -> None:
        """Set the variables to a sizing, and to EPANET's heads and flows for it."""
        problem = self._simulator.problem
        model = self.model
        simulated = {(own.case, own.seconds): own for own in self._simulator.simulate(design).conditions}
        states = [simulated.get((condition.case, condition.seconds), condition) for condition in self._conditions]
        diameter = problem.diameter.copy()
        log_diameters = problem.chosen(self._log_sizes, design)
        diameter[problem.links] = np.exp(log_diameters)
        for pipe, variable in model.log_diameter.items():
            variable.set_value(float(log_diameters[pipe]), skip_validation=True)
        for node, variable in model.log_widest.items():
            widest = np.append(diameter, 0.0)[problem.pipes_at[:, node]].max()
            variable.set_value(float(np.log(widest)), skip_validation=True)
        for (c, node), variable in model.head.items():
            variable.set_value(float(states[c].head[node]), skip_validation=True)
        for (c, e), variable in model.velocity.items():
            speed = np.clip(states[c].flow[e] / area(diameter[e]), -Continuous.FASTEST_START, Continuous.FASTEST_START)
            variable.set_value(float(speed), skip_validation=True)
        for (c, e), variable in model.flow.items():
            variable.set_value(float(states[c].flow[e] / flow_unit(self._conditions[c])), skip_validation=True)

    def solve(self, design: Ints, barrier: float) -> ContinuousOptimum:
        self._start_from(design)
        tuning = Continuous.OPTIONS | {"mu_init": barrier}
        if self._simulator.problem.request.max_cost is not None:
            tuning["max_iter"] = Continuous.ITERATIONS_FOR_RESILIENCE
        run = solve_compiled(self._compiled, warm=True, scale=1.0, deadline=self._simulator.deadline, tuning=tuning)
        cost = self._compiled.objective(run.point) if run.converged else math.inf
        return ContinuousOptimum(cost, np.array([variable.value for variable in self.model.log_diameter.values()]))

    def rounded(self, log_diameters: Floats, up: float = 0.0) -> Ints:
        """The nearest sizes, after `up` is added to each log diameter."""
        distance = np.abs(np.nan_to_num(log_diameters)[:, None] + up - self._log_sizes)
        problem = self._simulator.problem
        nearest = np.argmin(np.where(problem.choices.allowed, distance, np.inf), axis=1)
        if not problem.request.replace:
            return problem.tied(nearest)
        is_enough = log_diameters <= problem.chosen(self._log_sizes, problem.nothing_new) + Continuous.STAYS_WITHIN
        sizes = np.where(is_enough, problem.nothing_new, np.maximum(nearest, problem.nothing_new))
        return problem.widest_in_groups(np.maximum(sizes, problem.smallest))

    def evened(self, design: Ints, reference: Simulation) -> Ints:
        """Sizes at which the greatest flows of this sizing would all have one velocity."""
        conditions = self._simulator.simulate(design).conditions or reference.conditions
        flow = np.max([np.abs(condition.flow) for condition in conditions], axis=0)[self._simulator.problem.links]
        return self.rounded(np.log(np.sqrt(4 / np.pi * flow / Continuous.EVEN_SPEED) + _LEAST_DIAMETER))


def rounded_optimum(
    simulator: Simulator, reference: Ints, draw: Callable[[], Ints], rng: np.random.Generator
) -> Ints | None:
    """The best of a few continuous optima, made whole. None if EPANET cannot solve the reference.

    The `reference` sizing gives the loading conditions, and `draw` the sizes to start from.
    """
    problem = simulator.problem
    simulation = simulator.simulate(reference)
    if simulation.shortfall == math.inf:
        return None
    conditions = critical_conditions(problem, simulation)
    sizer = ContinuousSizer(simulator, conditions)
    affordable = np.clip(Continuous.TRY_WORK / (len(problem.tail) * len(conditions)), 1, Continuous.MOST_TRIES)
    optima: list[ContinuousOptimum] = []

    def best() -> Floats:
        return min(optima, key=lambda optimum: optimum.cost).log_diameters

    for attempt in range(round(affordable ** rng.uniform(*Continuous.TRIES_POWER))):
        start = draw() if attempt < Continuous.DRAWN_TRIES else swapped(problem, sizer.rounded(best()), rng)
        if is_steady(problem):
            for _ in range(Continuous.EVENING_ROUNDS):
                start = sizer.evened(start, simulation)
        optima.append(sizer.solve(start, log_uniform(rng, *Continuous.BARRIER)))
    return sizer.rounded(best(), rng.uniform(*Continuous.ROUNDING_UP))
