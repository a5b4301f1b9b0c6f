import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import supplynet
from supplynet.formulations.blocks import blocks_of, free_flows
from supplynet.formulations.grounding import network_of
from supplynet.solvers.design.drivers.built_edges import scaling_on
from supplynet.solvers.design.drivers.kron import started_kron_model
from supplynet.solvers.design.search.problem import DesignProblem
from truth import dense_dissipation, random_instance, seeds, with_spurs


@settings(max_examples=60)
@given(seeds, st.booleans())
def test_krons_dissipation_is_the_dense_truth_at_capacities_other_than_its_start(seed, spurs):
    instance, rng = random_instance(seed, 8), np.random.default_rng(seed)
    instance = with_spurs(instance, seed) if spurs else instance
    network = network_of(instance)
    scaling = scaling_on(DesignProblem(network), rng.uniform(0.2, 2, len(network.tail)))
    model, size = started_kron_model(scaling), rng.uniform(0.7, 1.4, len(network.tail))
    model.size.set_values(dict(zip(model.edges, size, strict=True)))
    for variable, constraint in model.definitions:
        variable.set_value(pyo.value(constraint.expr.args[1]), skip_validation=True)
    modelled = pyo.value(model.dissipation) * scaling.dissipation * network.dissipation_unit
    assert modelled == pytest.approx(dense_dissipation(instance, network.spread(scaling.capacity(size))), rel=1e-9)


def test_on_a_tree_only_the_capacities_remain():
    instance = supplynet.load("hexagon-19")
    model = supplynet.pyomo_model(instance, supplynet.solve(instance, starts=1, workers=1), formulation="kron")
    assert (model.nvariables(), model.nconstraints()) == (18, 1)


@pytest.mark.slow
@settings(max_examples=12)
@given(seeds, st.sampled_from([0.5, 0.9, 1, 2]))
@example(45755, 0.9)  # Clarabel's usual steps jam here
def test_kron_and_conic_find_what_reduced_finds_with_spurs_and_blocks(seed, gamma):
    instance = with_spurs(random_instance(seed, 4, gamma=gamma), seed)
    results = [
        supplynet.solve(instance, formulation=name, starts=1, workers=1) for name in ("reduced", "kron", "conic")
    ]
    assert [result.dissipation for result in results] == pytest.approx([results[0].dissipation] * 3, rel=1e-6)


def test_only_flows_on_loops_are_free():
    network = network_of(supplynet.load("five-node"))
    assert free_flows(network) == 3 * 2  # the triangle, for the two demands that it meets
    np.testing.assert_allclose(blocks_of(network).bridge_square * network.demand_unit**2, [0, 0, 0, 10, 10])


def test_a_cap_on_a_design_of_1027_nodes_is_solved_and_checked(tmp_path):
    instance = supplynet.generate("hexagon", radius=18, gamma=0.5, sigma=0.5)
    free = supplynet.solve(instance, starts=1, workers=1)
    model, edge = supplynet.pyomo_model(instance, free), int(np.argmax(free.capacity))
    model.cap = pyo.Constraint(expr=model.capacity[edge] <= 0.5 * free.capacity[edge])
    supplynet.write_nl(model, tmp_path / "model.nl")
    capped = supplynet.solve_model(model)
    assert (free.formulation, capped.formulation, capped.passed) == ("kron", "kron", True)
    assert capped.capacity[edge] / free.capacity[edge] == pytest.approx(0.5, rel=1e-6)
