import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import supplynet
from supplynet.formulations.grounding import network_of
from supplynet.solvers.bounds.tangent import tangent_bound
from supplynet.solvers.design.search.newton import newton_steps
from supplynet.solvers.design.search.relaxation import FixedPoint
from supplynet.solvers.physics.evaluator import Evaluator
from truth import dense_dissipation, random_instance, seeds


def steps_from_a_rough_start(network):
    rough = FixedPoint(network)(np.ones(len(network.tail)), steps=10).capacity
    return list(newton_steps(Evaluator(network), rough))


@given(seeds, st.sampled_from([1.0, 1.2, 3.0]))
def test_newton_ends_at_the_optimum_and_states_its_dense_dissipation(seed, gamma):
    instance = random_instance(seed, gamma=gamma, damage=0)
    network = network_of(instance)
    last = steps_from_a_rough_start(network)[-1]
    capacity = network.spread(last.capacity)
    dissipation = dense_dissipation(instance, capacity / instance.cost(capacity) ** (1 / gamma))
    assert network.objective(last.score.value) == pytest.approx(
        dissipation * instance.cost_limit ** (-1 / gamma), rel=1e-5
    )
    assert last.score.value == pytest.approx(
        FixedPoint(network)(np.ones(len(network.tail)), 1e-11).score.value, rel=1e-7
    )


def test_newton_proves_a_square_in_fewer_evaluations_than_leave_the_fixed_point_far_off():
    network = network_of(supplynet.generate("square", size=30, gamma=1, sigma=1))
    steps, evaluator = steps_from_a_rough_start(network), Evaluator(network)
    crawled = FixedPoint(network)(np.ones(len(network.tail)), 0.0, 10 + 2 * sum(step.steps for step in steps))
    newton, fixed_point = (
        network.gap(d.score.value, tangent_bound(evaluator, d.capacity)) for d in (steps[-1], crawled)
    )
    assert newton < 1e-8 < 1e-5 < fixed_point


def test_a_convex_square_is_proved_within_a_few_hundred_evaluations():
    result = supplynet.solve(supplynet.generate("square", size=45, gamma=1, sigma=1), workers=1)
    assert (result.status, result.passed, result.starts[0]["iterations"] < 300) == ("optimal", True, True)
