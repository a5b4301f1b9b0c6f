import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import supplynet
from supplynet.formulations.score import Score
from supplynet.solvers.design.methods import auto
from supplynet.solvers.multistart.population import Population
from supplynet.solvers.outcome import Outcome
from truth import untimed


def test_the_answer_does_not_depend_on_the_workers_and_more_starts_only_add():
    instance = supplynet.generate("delaunay", nodes=60, gamma=0.7, sigma=1.5)
    alone = supplynet.solve(instance, starts=24, seed=3, workers=1)
    with ThreadPoolExecutor(2) as threads:
        for options in ({"workers": 2}, {"workers": 5}, {"executor": threads}):
            other = supplynet.solve(instance, starts=24, seed=3, **options)
            assert np.array_equal(other.capacity, alone.capacity)
            assert untimed(other) == untimed(alone)
    shorter = supplynet.solve(instance, starts=9, seed=3, workers=1)
    assert untimed(shorter) == untimed(alone)[:9]
    assert alone.dissipation <= shorter.dissipation * (1 + 1e-9)
    assert untimed(supplynet.solve(instance, starts=9, seed=4, workers=1)) != untimed(shorter)


def test_a_failed_start_is_recorded_and_the_rest_go_on(monkeypatch):
    real = auto.fresh_start
    monkeypatch.setattr(auto, "fresh_start", lambda *a: 1 / 0 if a[3] == 1 else real(*a))
    result = supplynet.solve(supplynet.load("five-node"), starts=4, workers=1)
    assert [start["ended"].split(":")[0] for start in result.starts] == [
        "converged",
        "failed",
        "converged",
        "converged",
    ]
    assert "1 failed: ZeroDivisionError" in result.summary()
    monkeypatch.setattr(auto, "fresh_start", lambda *a: 1 / 0)
    with pytest.raises(supplynet.SolverError, match="Every start"):
        supplynet.solve(supplynet.load("five-node"), workers=1)


def test_a_lineage_that_gains_nothing_makes_way_for_fresh_starts():
    def improvements(patience):
        population = Population(0, "fresh", "improved", lambda _: patience)
        count = 0
        for index in range(300):
            count += population.task(index, math.inf)[0] == "improved"
            population.report(index, Outcome("same", np.ones(1), Score.of(1.0)))
        return count

    assert improvements(3) < 0.5 * improvements(math.inf)
