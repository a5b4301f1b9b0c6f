"""Proofs where a power of rounding is large: small gamma, generators that balance loads, and extreme budgets."""

import dataclasses
import math
import time

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import supplynet
from supplynet.formulations.grounding import network_of
from supplynet.instances.serialising import to_dict
from supplynet.solvers.bounds import lagrangian
from supplynet.solvers.bounds.branch_and_bound import branch_and_bound
from truth import best_score, best_tree, island_instance, limited_instance, load_case, random_instance, seeds


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "optimum"),
    [("false_optimal", 2.56163e-5), ("balanced", 1.49523e-14), ("tree_island", 565.289), ("huge_budget", 2.118e-169)],
)
def test_the_proof_is_of_the_true_optimum(name, optimum, capfd):
    result = supplynet.solve(load_case(f"proofs/{name}.json"), certify=True)
    assert (result.status, result.passed) == ("optimal", True)
    assert result.lower_bound <= result.dissipation == pytest.approx(optimum, rel=2e-5, abs=0)
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@settings(max_examples=40)
@given(seeds, st.sampled_from([0.05, 0.2]), st.sampled_from([0, 0.5, 1]))
def test_the_lagrangian_bound_holds_with_islands(seed, gamma, damage):
    network = network_of(island_instance(seed, gamma=gamma, damage=damage))
    assert lagrangian.ascend(network, math.inf, 1000).bound <= best_score(network)


@pytest.mark.slow
@settings(max_examples=12)
@given(seeds, st.sampled_from([0, 1]))
def test_branch_and_bound_holds_with_islands(seed, damage):
    network = network_of(island_instance(seed, gamma=0.05, damage=damage))
    best = best_score(network)
    assert branch_and_bound(network, 1.2 * best, 1e-3, time.time() + 0.5).bound <= best


@given(seeds)
def test_the_closed_form_of_a_tree_with_an_island_is_that_of_brute_force(seed):
    data = to_dict(island_instance(seed, 6, gamma=0.05, damage=0))
    assume(sum("source" in node for node in data["nodes"]) == 1)
    instance = supplynet.from_dict(data | {"edges": data["edges"][:5]})  # the ring without its last edge
    result = supplynet.solve(instance, workers=1)
    assert (result.status, result.bound_method[:11]) == ("optimal", "closed form")
    assert result.dissipation == pytest.approx(best_tree(instance), rel=1e-9)


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds, st.sampled_from([random_instance, island_instance]), st.sampled_from([0, 1, 1]))
def test_the_default_search_finds_the_optimum_of_small_instances(seed, make, damage):
    instance = make(seed, 5, gamma=0.05, damage=damage)
    network, result = network_of(instance), supplynet.solve(instance, workers=1)
    assert result.passed
    assert result.dissipation <= network.objective(best_score(network)) * (1 + 1e-6)


def test_the_search_reorders_a_ring_under_damage_1():
    assert supplynet.solve(load_case("proofs/miss_small.json")).dissipation == pytest.approx(83.863, rel=1e-5)


@pytest.mark.slow
@settings(max_examples=10)
@given(seeds, st.sampled_from([1e-150, 1e-55, 1e55, 1e150]))
def test_a_plan_is_the_same_when_the_budget_buys_extreme_capacities(seed, factor):
    instance = limited_instance(seed, gamma=0.05, damage=0)
    instance = dataclasses.replace(instance, reinforce=False, min_capacity=None, max_capacity=None)
    instance = dataclasses.replace(instance, capacity=np.nan * instance.capacity).replace(fixed_cost=0.01)
    scaled = instance.replace(max_cost=instance.max_cost * factor**0.05, fixed_cost=0.01 * factor**0.05)
    plain, extreme = (supplynet.solve(i, workers=1) for i in (instance, scaled))
    assert extreme.passed
    assert extreme.dissipation * factor == pytest.approx(plain.dissipation, rel=1e-6)


def test_additions_that_dwarf_the_kept_network_are_reported_rightly():
    data = to_dict(load_case("proofs/huge_budget.json"))
    for edge in data["edges"][:3]:
        edge["capacity"] = 1
    result = supplynet.solve(supplynet.from_dict(data | {"reinforce": True}), workers=1)
    assert (result.passed, result.additions[0]["rise_without"]) == (True, pytest.approx((1 + 2 + 3) ** 2))
