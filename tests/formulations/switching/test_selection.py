"""A few scenarios with weights stand for many."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from supplynet.formulations.switching.selection import matching_weights


@given(st.integers(0, 10_000), st.integers(1, 3))
def test_series_of_a_few_patterns_get_their_mean_of_any_quadratic_loss(seed, patterns):
    rng = np.random.default_rng(seed)
    points = rng.lognormal(0, 0.6, (400, patterns)) @ (rng.normal(size=(patterns, 8, 2)) @ [1, 1j])
    weights = rng.dirichlet(np.ones(400))
    chosen = matching_weights(points, weights, 20)
    losses = np.abs(points @ rng.normal(size=(8, 5)) + rng.normal(size=(5, 2)) @ [1, 1j]) ** 2
    assert len(chosen) <= 20
    np.testing.assert_allclose(np.array(list(chosen.values())) @ losses[list(chosen)], weights @ losses, rtol=1e-4)


def test_scenarios_without_any_demand_are_stood_for_by_one():
    assert matching_weights(np.zeros((100, 4), dtype=complex), np.full(100, 0.01), 20) == {0: 1.0}
