import dataclasses
import math

import numpy as np

import supplynet
from supplynet.solvers.design.choice import problem_of
from supplynet.solvers.design.methods import finish
from supplynet.solvers.design.methods.starts import fresh_start
from supplynet.solvers.design.search.relaxation import FixedPoint


def test_ipopt_gets_a_large_loopy_design_at_rest_and_has_no_negligible_edge_left_to_drop(monkeypatch):
    problem = problem_of(supplynet.generate("hexagon", radius=15, gamma=0.8, sigma=1))
    start, given, solve = fresh_start(problem, problem, 0, 0, math.inf), [], finish.solve_on_support
    monkeypatch.setattr(finish.KronLimit, "TERMS_IF_LARGE", 0)
    monkeypatch.setattr(finish, "solve_on_support", lambda *a, **k: given.append(a[2]) or solve(*a, **k))
    finished = finish.finish_by_ipopt(problem, start, math.inf)
    assert (finished.formulation, finished.outcome.iterations < 10) == ("reduced", True)
    assert np.array_equal(given[0] > 0, finished.outcome.design > 0)
    assert FixedPoint(problem.network)(given[0], steps=1).residual < 1e-8


def test_many_demand_patterns_count_towards_the_size_of_the_finishing_model(monkeypatch):
    monkeypatch.setattr(finish.KronLimit, "TERMS_IF_SMALL", 300)
    ring = supplynet.generate("ring", nodes=30, gamma=0.2)
    hours = (1 + 0.1 * np.random.default_rng(0).random((40, 30))) * ring.demand
    varied = dataclasses.replace(ring, scenarios=hours, weights=np.ones(40))
    assert [supplynet.solve(i, starts=1, workers=1).formulation for i in (ring, varied)] == ["kron", "reduced"]
