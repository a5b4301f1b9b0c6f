import math

import numpy as np
import pytest

from sizing_truth import CATALOGUE, sizing_problem_of, town
from supplynet.solvers.sizing.simulator import Simulator
from supplynet.solvers.sizing.snapshots import Snapshots


@pytest.mark.parametrize("cases", [{"fire_flow": 20}, {"damage": 1.0}, {"fire_flow": 10, "max_velocity": 1}])
def test_along_a_random_walk_the_snapshots_find_epanets_violations(tmp_path, cases):
    steady = town(1, "C-M").replace("Duration 2", "Duration 0").replace("0.6 1.4 1", "1")
    problem = sizing_problem_of(tmp_path, steady, CATALOGUE, max_pressure=1000, **cases)
    rng = np.random.default_rng(0)
    design = problem.largest.copy()
    passed = set()
    with Simulator(problem) as simulator:
        snapshots = Snapshots(problem, simulator.simulate(design).conditions, math.inf)
        for _ in range(60):
            trial = design.copy()
            trial[rng.integers(len(design))] = rng.choice([1, 2, 3, 3, 3])
            truth = simulator.evaluate(trial, math.inf).violation
            assert snapshots.evaluate(trial, math.inf).violation == pytest.approx(truth, rel=0.01, abs=0.1)
            passed.add(truth == 0)
            if rng.random() < 0.5:
                snapshots.accept()
                design = trial
    assert passed == {True, False}
