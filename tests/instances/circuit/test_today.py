"""Today's dissipation, by which a budget in percent is measured, against dense algebra."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import supplynet
from supplynet.instances.circuit import flows
from supplynet.instances.circuit.today import dissipation_today
from truth import dense_dissipation


def built_at_random(seed, decades, **parameters):
    instance = supplynet.generate("delaunay", nodes=90, seed=seed, **parameters)
    capacity = 10 ** np.random.default_rng(seed).uniform(0, decades, len(instance.tail))
    return dataclasses.replace(instance, capacity=capacity)


@given(seed=st.integers(0, 999), decades=st.sampled_from([1, 6]))
def test_a_network_too_large_for_a_solve_at_each_node_gets_its_noise_from_a_determinant(seed, decades):
    today = built_at_random(seed, decades, sigma=3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(flows, "EXACT_WORK", 0)
        assert flows.recompute(today, today.capacity).loss is None
        assert dissipation_today(today) == pytest.approx(dense_dissipation(today, today.capacity), rel=1e-9)


@pytest.mark.parametrize("damage", [0, 0.7, 1])
def test_a_percentage_is_of_the_mean_over_the_damage_cases(damage):
    today = built_at_random(1, 1, sigma=1, damage=damage)
    halved = today.replace(max_dissipation="50%")
    assert halved.max_dissipation == pytest.approx(dense_dissipation(today, today.capacity) / 2, rel=1e-9)


def test_a_network_that_cuts_a_demand_off_has_none():
    today = built_at_random(1, 1)
    capacity = np.where((today.tail == 5) | (today.head == 5), 0.0, today.capacity)
    assert dissipation_today(dataclasses.replace(today, capacity=capacity)) is None
