"""The model with drops, heights, simultaneity, existing edges and sites, against enumeration of trees and sizes."""

import math

import pyomo.environ as pyo
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import supplynet
from service_truth import FEATURES, MEDIA, least_cost, random_data
from supplynet.formulations.routing.model import routing_model
from supplynet.formulations.routing.network import buildable_edges, routing_network_of
from supplynet.instances.topology import reached
from supplynet.solvers.bridges.highs import run_highs
from supplynet.solvers.routing.model import solve_routing_model

SEEDS = st.integers(0, 10**6)


def network_of(data):
    instance = supplynet.from_dict(data)
    assume(reached(instance, buildable_edges(instance))[instance.has_demand].all())
    return routing_network_of(instance)


@settings(max_examples=10)
@given(SEEDS, st.sets(st.sampled_from(["simultaneity", "scenarios", "generators", "existing", "sites"]), max_size=2))
def test_for_steady_power_the_model_alone_is_exact(seed, features):
    data = random_data(seed, "power", features, nodes=5)
    model = routing_model(network_of(data))
    run = run_highs(model, scale=1.0, mip_rel_gap=0.0)
    assert (math.inf if run.infeasible else pyo.value(model.least_cost)) == pytest.approx(least_cost(data), rel=1e-6)


@pytest.mark.slow
@settings(max_examples=40)
@given(SEEDS, st.sampled_from(MEDIA), st.sets(st.sampled_from(FEATURES), max_size=4))
def test_refined_it_finds_and_proves_the_cheapest_with_any_mix_of_features(seed, medium, features):
    data = random_data(seed, medium, features)
    least = least_cost(data)
    found = solve_routing_model(network_of(data), None, 0, math.inf)
    assert found.score.value == pytest.approx(least, rel=1e-9)
    assert least * (1 - 1e-6) <= found.bound <= least * (1 + 1e-9)
