import dataclasses
import math

import numpy as np

import supplynet
from supplynet.formulations.grounding import network_of
from supplynet.solvers.methods import auto
from supplynet.solvers.physics.relaxation import Relaxer
from supplynet.solvers.search.starts import fresh_start


def test_ipopt_gets_a_large_loopy_design_at_rest_and_has_no_crumb_left_to_drop(monkeypatch):
    network = network_of(supplynet.generate("hexagon", radius=15, gamma=0.8, sigma=1))
    start, given, solve = fresh_start(network, network, 0, 0, math.inf), [], auto.solve_on_support
    monkeypatch.setattr(auto, "_KRON_IF_LARGE", 0)
    monkeypatch.setattr(auto, "solve_on_support", lambda *arguments: given.append(arguments[2]) or solve(*arguments))
    finished = auto.finish_by_ipopt(network, start, math.inf)
    assert (finished.formulation, finished.outcome.iterations < 10) == ("reduced", True)
    assert np.array_equal(given[0] > 0, finished.outcome.design > 0)
    assert Relaxer(network)(given[0], steps=1).residual < 1e-8


def test_many_demand_patterns_count_towards_the_size_of_the_finishing_model(monkeypatch):
    monkeypatch.setattr(auto, "_KRON_IF_SMALL", 300)
    ring = supplynet.generate("ring", nodes=30, gamma=0.2)
    hours = (1 + 0.1 * np.random.default_rng(0).random((40, 30))) * ring.demand
    varied = dataclasses.replace(ring, scenarios=hours, weights=np.ones(40))
    assert [supplynet.solve(i, starts=1, workers=1).formulation for i in (ring, varied)] == ["kron", "reduced"]
