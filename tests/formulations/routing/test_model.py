"""The mixed-integer model, with no tree to start from, against enumeration."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from routing_truth import FEATURES, least_cost, random_instance
from supplynet.formulations.routing.network import routing_network_of
from supplynet.solvers.routing.model import solve_routing_model


def assert_model_is_exact(instance):
    least = least_cost(instance)
    found = solve_routing_model(routing_network_of(instance), None, 0, math.inf)
    assert found.score.value == pytest.approx(least, rel=1e-9)
    assert least * (1 - 1e-6) <= found.bound <= least * (1 + 1e-9)


@pytest.mark.parametrize("feature", FEATURES)
def test_the_model_finds_and_proves_the_cheapest_tree(feature):
    for seed in range(2):
        assert_model_is_exact(random_instance(seed, [feature]))


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sets(st.sampled_from(FEATURES), max_size=4))
def test_so_it_does_with_any_mix_of_features(seed, features):
    assert_model_is_exact(random_instance(seed, features, nodes=5))
