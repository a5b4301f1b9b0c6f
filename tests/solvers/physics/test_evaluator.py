import numpy as np
import pytest
from hypothesis import given

import supplynet
from supplynet.formulations.grounding import network_of
from supplynet.solvers.bridges.pyomo_ipopt import CompiledModel
from supplynet.solvers.design.drivers.built_edges import scaling_on
from supplynet.solvers.design.drivers.flow import started_flow_model
from supplynet.solvers.design.drivers.kron import started_kron_model
from supplynet.solvers.design.drivers.reduced import ReducedModel
from supplynet.solvers.design.search.problem import DesignProblem
from supplynet.solvers.design.search.relaxation import FixedPoint
from supplynet.solvers.physics.evaluator import Evaluator, evaluate_design
from truth import dense_dissipation, dense_inverse, incidence, moments, random_instance, seeds


def setting(seed, nodes=8, **options):
    instance = random_instance(seed, nodes, **options)
    network = network_of(instance)
    return instance, network, np.random.default_rng(seed).uniform(0.2, 2, len(network.tail))


def differences(function, point):
    return np.array([(function(point + step) - function(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))])


def assert_near(found, expected, tolerance=1e-6):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * np.abs(expected).max())


@given(seeds)
def test_dissipation_and_drops_equal_the_dense_twin_with_each_damage_case_solved_alone(seed):
    instance, network, capacity = setting(seed, 14)
    found = Evaluator(network)(capacity)
    assert found.dissipation * network.dissipation_unit == pytest.approx(
        dense_dissipation(instance, network.spread(capacity)), rel=1e-10
    )
    edges = incidence(instance)[network.edges]
    response = edges @ dense_inverse(instance, network.spread(capacity))
    assert_near(found.resistance * network.length_unit, np.diag(response @ edges.T), 1e-10)
    assert_near(
        found.square_drop * network.length_unit * network.dissipation_unit,
        np.diag(response @ moments(instance) @ response.T),
        1e-10,
    )


@given(seeds)
def test_gradient_and_hessian_equal_finite_differences(seed):
    _, network, conductance = setting(seed)
    evaluator, length = Evaluator(network), network.length
    assert_near(
        -evaluator(conductance * length).sensitivity,
        differences(lambda g: evaluator(g * length).dissipation, conductance),
    )
    assert_near(
        evaluator.hessian(conductance * length), differences(lambda g: -evaluator(g * length).sensitivity, conductance)
    )


@pytest.mark.parametrize("gamma", [0.5, 1.5])
@pytest.mark.parametrize("budget", [{"budget": 1}, {"max_dissipation": 1}])
@pytest.mark.parametrize("name", ["flow", "kron", "reduced"])
def test_ipopt_gets_exact_derivatives(name, budget, gamma):
    network = network_of(random_instance(5, 4, gamma=gamma, damage=0.5).replace(**budget))
    scaling, rng = scaling_on(DesignProblem(network), np.ones(len(network.tail))), np.random.default_rng(0)
    model = (
        ReducedModel(scaling, diagonal=False)
        if name == "reduced"
        else CompiledModel((started_flow_model if name == "flow" else started_kron_model)(scaling))
    )
    point = rng.uniform(0.5, 1.5, len(model.variables) if name != "reduced" else len(network.tail))
    multipliers = rng.normal(size=len(model.constraints(point)))

    def jacobian(x):
        matrix = np.zeros((len(multipliers), len(x)))
        matrix[model.jacobianstructure()] = model.jacobian(x)
        return matrix

    hessian = np.zeros((len(point), len(point)))
    hessian[model.hessianstructure()] = model.hessian(point, multipliers, 0.7)
    assert_near(model.gradient(point), differences(model.objective, point))
    assert_near(jacobian(point).T, differences(model.constraints, point))
    assert_near(hessian, np.tril(differences(lambda x: 0.7 * model.gradient(x) + multipliers @ jacobian(x), point)))


def path(demands, **extra):
    nodes = [{"id": 0, "source": True}] + [{"id": i, "demand": d, **extra} for i, d in enumerate(demands, 1)]
    return network_of(
        supplynet.from_dict(
            {"gamma": 0.5, "nodes": nodes, "edges": [{"from": i, "to": i + 1} for i in range(len(demands))]}
        )
    )


def test_capacities_may_span_forty_orders_of_magnitude():
    network, capacity = path([1, 1, 1], std=1), np.array([1e-40, 1.0, 1e-20])
    assert evaluate_design(network, capacity).dissipation * 2 == pytest.approx(12e40 + 6 + 2e20, rel=1e-14)


def test_a_strong_edge_far_from_the_source_keeps_its_digits():
    found = evaluate_design(path([0, 0, 0], std=1), np.array([1.0, 1e8, 1.0]))
    assert found.square_drop[1] * 1e16 == pytest.approx(2, rel=1e-6)


def test_an_island_is_feasible_only_if_it_balances_exactly():
    island = np.array([0.0, 1.0])
    assert evaluate_design(path([1, -1]), island).dissipation == pytest.approx(1)
    assert evaluate_design(path([1, -0.99]), island).dissipation == np.inf
    assert evaluate_design(path([1, -1], std=0.1), island).dissipation == np.inf


@given(seeds)
def test_relaxation_never_climbs(seed):
    _, network, capacity = setting(seed)
    scores = [FixedPoint(network)(capacity, steps=steps, momentum=False).score.value for steps in range(1, 12)]
    assert (np.diff(scores) <= 1e-12 * scores[0]).all()
    assert FixedPoint(network)(capacity).score.value <= scores[1] * (1 + 1e-12)
