import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array

import supplynet
from supplynet.formulations.grounding import network_of
from supplynet.solvers.bridges.condensed import CondensedModel
from supplynet.solvers.bridges.pyomo_ipopt import CompiledModel
from supplynet.solvers.design.drivers.built_edges import scaling_on
from supplynet.solvers.design.drivers.kron import started_kron_model
from supplynet.solvers.design.search.problem import DesignProblem
from truth import exact_dissipation, load_case, random_instance, seeds

ROUTES = ["cyipopt", "casadi"]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("name", "optimum"), [("kron_damage", 1180.03), ("kron_convex", 6.00243e-4), ("kron_user", 37507.1)]
)
def test_kron_converges_as_a_formulation_and_as_a_users_model(monkeypatch, route, name, optimum):
    monkeypatch.setenv("SUPPLYNET_IPOPT", route)
    instance = load_case(f"proofs/{name}.json")
    solved = supplynet.solve(instance, formulation="kron", starts=2)
    model = supplynet.pyomo_model(instance, solved if instance.gamma < 1 else None, formulation="kron")
    for result in (solved, supplynet.solve_model(model)):
        assert (result.dissipation, result.passed) == (pytest.approx(optimum, rel=5e-6), True)


@pytest.mark.slow
@settings(max_examples=12)
@given(seeds, st.sampled_from(ROUTES), st.sampled_from([1.0, 1.5]), st.sampled_from([0.3, 0.999, 1]))
def test_kron_reaches_the_proved_optimum_from_a_cold_start(seed, route, gamma, damage):
    instance = random_instance(seed, 5, gamma=gamma, damage=damage, spread=3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SUPPLYNET_IPOPT", route)
        result = supplynet.solve_model(supplynet.pyomo_model(instance, formulation="kron"))
    assert result.dissipation == pytest.approx(supplynet.solve(instance, workers=1).dissipation, rel=2e-6)


@settings(max_examples=10)
@given(seeds)
def test_the_condensed_model_is_exact_with_frail_edges_and_has_the_derivatives_of_finite_differences(seed):
    instance, rng = random_instance(seed, 5, gamma=1, damage=1), np.random.default_rng(seed)
    network = network_of(instance)
    scaling = scaling_on(DesignProblem(network), 10 ** rng.uniform(-7, 0, len(network.tail)))
    model = CondensedModel(CompiledModel(started_kron_model(scaling)))
    size, way = rng.uniform(0.5, 2, len(network.tail)), 1e-5 * rng.normal(size=len(network.tail))
    value = model.objective(size) * scaling.dissipation * network.dissipation_unit
    assert value == pytest.approx(exact_dissipation(instance, network.spread(scaling.capacity(size))), rel=1e-9)
    change = model.objective(size + way) - model.objective(size - way)
    assert 2 * model.gradient(size) @ way == pytest.approx(change, rel=1e-5, abs=1e-11)
    lower = coo_array((model.hessian(size, np.zeros(1), 1.0), model.hessianstructure())).toarray()
    change = model.gradient(size + way) - model.gradient(size - way)
    assert 2 * (lower + np.tril(lower, -1).T) @ way == pytest.approx(change, rel=1e-5, abs=1e-10)


@pytest.mark.parametrize("route", ROUTES)
def test_a_dead_end_reports_no_flow(monkeypatch, route):
    monkeypatch.setenv("SUPPLYNET_IPOPT", route)
    result = supplynet.solve(load_case("proofs/flows_check.json"))
    assert result.passed
    assert result.rms_flow[result.capacity > 0].min() < 1e-12
