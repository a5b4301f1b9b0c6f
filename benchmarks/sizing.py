"""The field's pipe-sizing problems, against SciPy's differential evolution on EPANET for the same time."""

import functools
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from statistics import median

import numpy as np
from scipy.optimize import differential_evolution
from sizing_cases import HEADER, Case, Runs

from harness import WORKERS, Store, table, write_page
from supplynet.instances.options import defaults_of
from supplynet.instances.reading_options import TextOptions
from supplynet.instances.sizing.arguments import checked, read_problem
from supplynet.instances.sizing.request import Request
from supplynet.solvers.sizing.simulator import Simulator
from supplynet.solvers.sizing.sized_network import OutOfTime

CASES = [
    Case("sizing/two-loop", 7, {"min_pressure": 30}, 419_000),
    Case("sizing/hanoi", 10, {"min_pressure": 30}, 6_081_128),
    Case("sizing/new-york", 10, {"min_pressure": "255ft", "reinforce": True}, 38_643_523),
    Case("sizing/fossolo", 22, {"min_pressure": 40, "max_velocity": 1}, 29_203),
    Case("sizing/modena", 27, {"min_pressure": 20, "max_velocity": 2}, 2_513_008),
    Case("sizing/balerma", 17, {"min_pressure": 20}, 1_923_426),
    Case("sizing/two-loop", 7, {"min_pressure": 30, "damage": 1}),
    Case("sizing/fossolo", 12, {"min_pressure": 40, "damage": 1}),
]
MEMBERS = 60


def _evolve(case: Case, seed: int) -> float | None:
    with tempfile.TemporaryDirectory() as folder:
        network, options = case.arguments(folder)
        problem = read_problem(network, TextOptions(), checked(defaults_of(Request) | options))
    rng = np.random.default_rng(seed)
    bounds = list(zip(problem.smallest, problem.largest, strict=True))
    population = rng.integers(problem.smallest, problem.largest + 1, (MEMBERS, len(bounds)))
    population[0] = problem.today if problem.supplies_today else problem.largest
    dearest = problem.cost(problem.largest)
    passed = []
    with Simulator(problem, time.time() + case.seconds) as simulator:

        def fitness(sizes: np.ndarray) -> float:
            violation, cost = simulator.evaluate(sizes.astype(np.int64), np.inf)
            if violation:
                return dearest * (1 + min(violation, 1e30))
            passed.append(cost)
            return cost

        settings = {"strategy": "rand1bin", "integrality": True, "tol": 0, "maxiter": 10**9, "polish": False}
        try:
            while True:  # a population that has converged starts anew
                differential_evolution(fitness, bounds, init=population, seed=rng, **settings)
                population = rng.integers(problem.smallest, problem.largest + 1, population.shape)
        except OutOfTime:
            return min(passed, default=None)


def evolved(case: Case) -> float | None:
    """The better of one run on each core."""
    with ProcessPoolExecutor(WORKERS) as pool:
        return min(filter(None, pool.map(functools.partial(_evolve, case), range(WORKERS))), default=None)


def run(once: Store) -> None:
    rows = []
    for case in CASES:
        runs = Runs.of(case, once)
        rival = once(evolved, case)
        baseline = [f"{rival:,.0f}", f"{median(runs.costs) / rival:.3f}"] if rival else ["none passes", ""]
        name = case.name + ", `--damage 1`" * ("damage" in case.options)
        rows.append([name, *runs.cells(), runs.to(case.reference), *baseline])
    body = f"""
Each row is `supplynet size` with three seeds, and every sizing passed in EPANET. The problems are those
collected by Wang, Guidolin, Savic and Kapelan (2014), with their diameters wiped, except New York's, which is
reinforced. Their reference is the best cost known to us. Under damage, Fossolo has no velocity limit.

The baseline is SciPy's `differential_evolution` (`rand1bin`, {MEMBERS} members, one of them today's or the largest
sizes) on the same EPANET, for the same time. It is the better of one run on each core. These limits are short for such
a search.

{table([*HEADER, "To the reference", "Baseline", "Ours over it"], rows)}
"""
    write_page("sizing", "sizing pipes", body)
