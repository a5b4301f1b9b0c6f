"""The peer: Pyomo's own `multistart` solver, with the program `ipopt`, on one of our models with every candidate.

It draws each size at random between its bounds, and solves with the true cost. It has no time limit, so its solver is
wrapped in one that stops it. The wrapper also scores each answer, whether or not IPOPT has converged to it.
"""

import contextlib
import logging
import random
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import SolverResults

import supplynet
from harness import WORKERS, Record

HEADROOM = 2  # it draws only what has two bounds, so a size may be this many times the largest of a good design
MOST_ITERATIONS = 500  # of a start; with IPOPT's default of 3,000, one that stalls takes all the time


class TimeUp(Exception):
    pass


class Cap:
    """A limit on the capacity of one edge, as an `extend`."""

    def __init__(self, edge: int, capacity: float) -> None:
        self.edge = edge
        self.capacity = capacity

    def __call__(self, model: pyo.ConcreteModel) -> None:
        model.cap = pyo.Constraint(expr=model.capacity[self.edge] <= self.capacity)

    def clip(self, capacity: np.ndarray) -> np.ndarray:
        clipped = capacity.copy()
        clipped[self.edge] = min(capacity[self.edge], self.capacity)
        return clipped


def objective_on_budget(instance: supplynet.Instance, capacity: np.ndarray, cap: Cap | None) -> float:
    """That of the capacities, scaled to meet the budget."""
    if instance.max_dissipation is None:
        factor = (instance.cost_limit / instance.cost(capacity)) ** (1 / instance.gamma)
    else:
        factor = supplynet.evaluate(instance, capacity).dissipation / instance.max_dissipation
    scaled = factor * capacity
    return supplynet.evaluate(instance, cap.clip(scaled) if cap else scaled).objective


class TimedIpopt:
    def __init__(self, objective_of: Callable[[np.ndarray], float], deadline: float) -> None:
        self.objective_of = objective_of
        self.deadline = deadline
        self.objectives: list[float] = []
        self.starts = 0

    def solve(self, model: pyo.ConcreteModel) -> SolverResults:
        seconds = self.deadline - time.time()
        if seconds <= 0:
            raise TimeUp
        self.starts += 1
        options = {"max_wall_time": seconds, "max_iter": MOST_ITERATIONS}
        answer = pyo.SolverFactory("ipopt").solve(model, options=options, load_solutions=False)
        with contextlib.suppress(ValueError):  # the solver has failed, or its answer cuts a demand off
            model.solutions.load_from(answer)
            for size in model.size.values():
                size.set_value(max(size.value, 0.0), skip_validation=True)
            self.objectives.append(self.objective_of(np.array([pyo.value(k) for k in model.capacity.values()])))
        return answer


def _largest_size(instance: supplynet.Instance) -> float:
    """Of the search's design, in a model that starts with all capacities alike."""
    capacity = supplynet.solve(instance, starts=4, workers=1).capacity
    alike = (instance.cost(capacity) / instance.cost(np.ones_like(capacity))) ** (1 / instance.gamma)
    return float(capacity.max() / alike) ** min(instance.gamma, 1)


def _one_process(instance: supplynet.Instance, formulation: str, seconds: float, cap: Cap | None, seed: int) -> Record:
    logging.getLogger("pyomo").setLevel(logging.CRITICAL)
    random.seed(seed)
    bound = HEADROOM * _largest_size(instance)
    timed = TimedIpopt(lambda capacity: objective_on_budget(instance, capacity, cap), time.time() + seconds)
    pyo.SolverFactory.register("timed_ipopt")(lambda: timed)
    model = supplynet.pyomo_model(instance, np.ones(len(instance.tail)), formulation=formulation)
    if cap:
        cap(model)
    model.size.setub(bound)
    for size in model.size.values():  # its first solve is from these values, which must differ between processes
        size.set_value(random.uniform(0.5, 1.5))
    with contextlib.suppress(TimeUp):
        multistart = pyo.SolverFactory("multistart")
        multistart.solve(model, solver="timed_ipopt", iterations=10**9, suppress_unbounded_warning=True)
    return {"objectives": timed.objectives, "starts": timed.starts}


def multistart(instance: supplynet.Instance, formulation: str, seconds: float, cap: Cap | None = None) -> Record:
    """The best of one run on each core. Starting Python and finding the bound are not counted in its time."""
    with ProcessPoolExecutor(WORKERS, mp_context=get_context("spawn")) as pool:
        futures = [pool.submit(_one_process, instance, formulation, seconds, cap, seed) for seed in range(WORKERS)]
        runs = [future.result() for future in futures]
    objectives = [objective for run in runs for objective in run["objectives"]]
    return {"objective": min(objectives, default=None), "starts": sum(run["starts"] for run in runs)}
