import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given

import supplynet
from supplynet.formulations.grounding import network_of
from supplynet.instances.topology import cycle_count
from supplynet.solvers.methods import auto
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.search.annealing import Annealer, exchange, meeting_point, price_exchange
from supplynet.solvers.search.coarsening import coarsen
from supplynet.solvers.search.first_designs import best_on_tree, shortest_path_tree
from supplynet.solvers.search.improvement import Improver
from supplynet.solvers.search.neighbourhood import Neighbourhoods
from supplynet.solvers.search.rerouting import Detour, reroute, trail_for
from supplynet.solvers.workers.pool import Workers
from truth import best_tree, instance_of, random_instance, reference, seeds


@given(seeds)
def test_each_exchange_changes_the_score_by_its_price(seed):
    network, rng = network_of(random_instance(seed, 12, damage=0)), np.random.default_rng(seed)
    annealer = Annealer(network, rng)
    tree = annealer.plant(shortest_path_tree(network))
    score = score_of(network, best_on_tree(network, annealer.edges_of(tree)))
    for edge in rng.integers(len(network.tail), size=40):
        u, v = rng.permutation([network.tail[edge], network.head[edge]])
        top = meeting_point(tree.parent, tree.mark, u, v, 10**6)
        if annealer.edges_of(tree)[edge] or top == u:
            continue
        cut = u
        while tree.parent[cut] != top and rng.random() < 0.6:
            cut = tree.parent[cut]
        price = price_exchange(annealer.graph, tree, edge, u, v, cut, top, np.inf, None) * annealer.unit
        exchange(annealer.graph, tree, edge, u, v, cut, top)
        before, score = score, score_of(network, best_on_tree(network, annealer.edges_of(tree)))
        assert price == pytest.approx(score - before, abs=1e-9 * score)


@given(seeds)
def test_an_anneal_and_every_other_move_report_the_evaluators_score(seed):
    network, rng = network_of(random_instance(seed, 12, damage=0)), np.random.default_rng(seed)
    annealer = Annealer(network, rng)
    tree = annealer.plant(shortest_path_tree(network))
    predicted = annealer.score(tree) + annealer.cool(tree, 30, 3.0, 0.1, 1.0)
    capacity = best_on_tree(network, annealer.edges_of(tree))
    assert predicted == pytest.approx(score_of(network, capacity), rel=1e-8)
    improver = Improver(network, capacity, rng, math.inf)
    for move in (
        improver.regrow,
        lambda: improver.shake(5),
        lambda: improver.reanneal(2000),
        lambda: improver.borrow(capacity, 3),
    ):
        before = improver.best.score
        move()
        assert before >= improver.best.score == pytest.approx(score_of(network, improver.best.capacity), rel=1e-10)


@given(seeds)
def test_rerouting_a_branch_changes_the_score_by_its_price(seed):
    network, rng = network_of(random_instance(seed, 20, damage=0)), np.random.default_rng(seed)
    annealer, near = Annealer(network, rng), Neighbourhoods(network).adjacency
    tree, rerouted = annealer.plant(shortest_path_tree(network)), 0
    score, trail = annealer.score(tree), trail_for(network.size)
    for node in range(network.size):
        change, affected = reroute(annealer.graph, tree, near, Detour(node, 1, 2.0, 0.5, 50), np.ones(1), trail, None)
        score, rerouted = score + change * annealer.unit, rerouted + len(affected)
        assert score == pytest.approx(score_of(network, best_on_tree(network, annealer.edges_of(tree))), rel=1e-8)
    assert rerouted


def test_a_coarse_tree_refines_to_a_spanning_tree():
    network = network_of(supplynet.generate("delaunay", nodes=200))
    coarse = coarsen(network, np.random.default_rng(0))
    tree = coarse.refine(shortest_path_tree(coarse.network))
    assert coarse.network.size < network.size / 2
    assert (tree.sum(), cycle_count(network.size + 1, network.tail[tree], network.head[tree])) == (network.size, 0)


@given(seeds)
def test_without_uncertainty_the_search_finds_the_best_of_all_spanning_trees(seed):
    instance = random_instance(seed, 7, damage=0, noise=False)
    assert supplynet.solve(instance, starts=8, workers=1).dissipation == pytest.approx(best_tree(instance), rel=1e-8)


@given(seeds)
def test_with_uncertainty_no_spanning_tree_is_better(seed):
    instance = random_instance(seed, 6, damage=0.5)
    assert supplynet.solve(instance, starts=8, workers=1).dissipation <= best_tree(instance) * (1 + 1e-8)


@pytest.mark.parametrize("entry", reference("best_known", lambda entry: entry["nodes"] <= 37))
def test_a_default_solve_meets_the_best_known(entry):
    result = supplynet.solve(instance_of(entry), workers=1)
    assert result.passed
    assert result.dissipation <= entry["dissipation"] * (1 + 1e-6)
    if "proved" in entry:
        assert result.dissipation == pytest.approx(entry["dissipation"], rel=1e-6)


def test_the_answer_does_not_depend_on_the_workers_and_more_starts_only_add():
    instance = supplynet.generate("delaunay", nodes=60, gamma=0.7, sigma=1.5)
    alone = supplynet.solve(instance, starts=24, seed=3, workers=1)
    with ThreadPoolExecutor(2) as threads:
        for options in ({"workers": 2}, {"workers": 5}, {"executor": threads}):
            other = supplynet.solve(instance, starts=24, seed=3, **options)
            assert np.array_equal(other.capacity, alone.capacity)
            assert other.starts == alone.starts
    shorter = supplynet.solve(instance, starts=9, seed=3, workers=1)
    assert shorter.starts == alone.starts[:9]
    assert alone.dissipation <= shorter.dissipation * (1 + 1e-9)
    assert supplynet.solve(instance, starts=9, seed=4, workers=1).starts != shorter.starts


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


def die_once(folder, index):
    with open(folder / str(index), "a") as log:
        log.write("x")
    if index == 2 and (folder / "2").read_text() == "x":
        os._exit(1)
    return index * index


def test_a_worker_that_dies_costs_only_its_own_task(tmp_path):
    with Workers(2) as workers:
        results = dict(workers.run(lambda index: (die_once, (tmp_path, index)), 6))
    assert results == {index: index * index for index in range(6)}
    assert [len((tmp_path / str(index)).read_text()) for index in range(6)] == [1, 1, 2, 1, 1, 1]
