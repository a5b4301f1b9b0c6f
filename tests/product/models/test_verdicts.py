"""What a solved model is called: no saddle is a minimum, and no broken limit passes."""

import numpy as np
import pyomo.environ as pyo
import pytest

import supplynet
from supplynet.solvers.design.models import descent, engines
from truth import dense_dissipation, random_instance
from users import mean_square_flows, objective_nearby

CHECKED = "a checked local minimum"


def no_constraint(capacity):
    return 1.0


def model_at(instance, start, library):
    if library == "conic":
        return supplynet.cvxpy_model(instance, start)
    return supplynet.pyomo_model(instance, start, formulation=library)


def five_node_saddle():
    return supplynet.near_tree_points(supplynet.load("five-node"), [0, 1, 3, 4], 2)[1]


@pytest.mark.parametrize("library", ["flow", "kron", "conic"])
def test_the_symmetric_saddle_of_a_ring_is_left_for_the_best_tree(library):
    result = supplynet.solve_model(model_at(supplynet.generate("ring", nodes=4, gamma=0.5), np.ones(4), library))
    assert result.dissipation == pytest.approx((4 ** (1 / 3) + 2) ** 3, rel=1e-7)
    assert CHECKED in result.summary()


@pytest.mark.parametrize("damage", [0, 0.5])
def test_the_symmetric_saddle_of_a_square_is_left(damage):
    instance = supplynet.generate("square", size=3, gamma=0.8, sigma=1, damage=damage)
    result = supplynet.solve_model(model_at(instance, np.ones(12), "kron"))
    assert objective_nearby(instance, result.capacity, no_constraint) > result.dissipation * (1 - 1e-7)


@pytest.mark.parametrize("library", ["flow", "kron"])
def test_the_papers_own_saddle_is_left(library):
    saddle = five_node_saddle()
    result = supplynet.solve_model(model_at(supplynet.load("five-node"), saddle.capacity, library))
    assert result.dissipation < saddle.dissipation - 0.1


def test_a_saddle_under_a_constraint_that_binds_is_left():
    instance = supplynet.generate("ring", nodes=4, gamma=0.5)
    first = np.flatnonzero(instance.source[instance.tail] | instance.source[instance.head])
    model = model_at(instance, np.ones(4), "flow")
    model.feeders = pyo.Constraint(expr=sum(model.capacity[e] for e in first) <= 0.15)
    result = supplynet.solve_model(model)
    nearby = objective_nearby(instance, result.capacity, lambda capacity: 1 - capacity[first].sum() / 0.15)
    assert nearby > result.dissipation * (1 - 1e-7)
    assert result.loops == 0


def test_a_saddle_that_a_constraint_pins_is_a_minimum():
    saddle = five_node_saddle()
    model = model_at(supplynet.load("five-node"), saddle.capacity, "flow")
    model.pinned = pyo.Constraint(expr=model.capacity[2] == saddle.kappa)
    result = supplynet.solve_model(model)
    assert result.dissipation == pytest.approx(saddle.dissipation, rel=1e-9)
    assert CHECKED in result.summary()


def test_a_saddle_that_cannot_be_left_is_called_one(monkeypatch):
    monkeypatch.setattr(descent, "_MOST_SADDLES", 0)
    result = supplynet.solve_model(model_at(supplynet.generate("ring", nodes=4, gamma=0.5), np.ones(4), "flow"))
    assert result.status == "stopped"
    assert "saddle" in result.notes[0]


def test_a_minimum_that_was_not_tested_is_not_called_checked(monkeypatch):
    monkeypatch.setattr(engines.Engine, "conditions", lambda *_: None)
    model = model_at(supplynet.load("five-node"), np.ones(5), "flow")
    model.cap = pyo.Constraint(expr=model.capacity[0] <= 0.2)
    summary = supplynet.solve_model(model).summary()
    assert "second-order conditions were not tested" in summary
    assert CHECKED not in summary


def test_a_solver_that_rests_on_a_slope_has_found_no_minimum():
    model = model_at(supplynet.load("five-node", gamma=1.5), [1, 9, 1, 9, 1], "kron")
    lax = dict.fromkeys(("tol", "dual_inf_tol", "compl_inf_tol"), 1e6)
    assert supplynet.solve_model(model, solver_options=lax).status == "stopped"


@pytest.mark.parametrize("seed", [29, 71])
def test_a_start_many_orders_of_magnitude_above_its_minimum_gets_there(seed):
    instance = random_instance(seed, 7, gamma=0.1, spread=2.5)
    result = supplynet.solve(instance, extend=lambda model: None, starts=1)
    assert result.dissipation == pytest.approx(supplynet.relax(instance, result).dissipation, rel=1e-7)


def limit_by_constraint(model, flows):
    squares = sum(flow**2 for flow in flows)
    model.thermal = pyo.Constraint(expr=squares <= pyo.value(squares) / 4)


def limit_by_bounds(model, flows):
    for flow in flows:
        flow.bounds = (-abs(flow.value) / 2 - 1e-3, abs(flow.value) / 2 + 1e-3)


@pytest.mark.parametrize("limit", [limit_by_constraint, limit_by_bounds])
def test_a_limit_on_the_flow_variables_holds_in_the_network_that_is_returned(limit):
    instance = supplynet.load("five-node", gamma=1.5, sigma=3)
    model = supplynet.pyomo_model(instance, formulation="flow")
    free = supplynet.solve_model(model)
    limit(model, list(model.flow[0, 2, :]))
    result = supplynet.solve_model(model)
    assert result.passed
    assert np.sqrt(mean_square_flows(instance, result.capacity)[2]) == pytest.approx(free.rms_flow[2] / 2, rel=0.01)


def test_a_limit_on_a_flow_is_refused_in_the_cone_program():
    model = supplynet.cvxpy_model(supplynet.load("five-node", gamma=1.5))
    flow = next(variable for variable in model.problem.variables() if variable.name().startswith("flow"))
    model.constraints["thermal"] = flow <= 0.1
    with pytest.raises(supplynet.InputError, match="voltage law"):
        supplynet.solve_model(model)


def test_a_budget_that_was_taken_out_is_not_checked(tmp_path):
    model = supplynet.pyomo_model(supplynet.load("five-node", gamma=0.5))
    model.cost_budget.deactivate()
    model.least_dissipation.deactivate()
    model.energy = pyo.Objective(expr=model.dissipation + model.cost)
    result = supplynet.solve_model(model)
    assert result.budget == pytest.approx(2 ** (2 / 3), rel=1e-7)  # where 1 / K + sqrt(K) is least
    assert result.model_objective == pytest.approx(2 ** (-2 / 3) + 2 ** (1 / 3), rel=1e-9)
    assert result.status == "local"
    result.save(tmp_path / "energy.json")
    assert all(check["passed"] for check in supplynet.check(supplynet.load_result(tmp_path / "energy.json")))


def test_a_model_that_lacks_candidates_says_so():
    result = supplynet.solve_model(supplynet.pyomo_model(supplynet.load("five-node", gamma=0.5)))
    assert "only the 4 of 5 candidates" in result.notes[0]


def test_too_few_iterations_are_blamed_and_an_option_gives_more():
    instance = supplynet.load("five-node", gamma=1.5)
    with pytest.raises(supplynet.SolverError, match="max_iter") as error:
        supplynet.solve_model(supplynet.pyomo_model(instance), solver_options={"max_iter": 2})
    assert "constraints" not in str(error.value)
    assert supplynet.solve_model(supplynet.pyomo_model(instance), solver_options={"max_iter": 200}).passed


@pytest.mark.parametrize("number", [3, 4])
def test_least_cost_under_a_cap_converges_from_random_capacities(number):
    instance = supplynet.generate("square", size=4, gamma=0.8, sigma=1, max_dissipation=1000.0)
    model = supplynet.pyomo_model(instance, np.random.default_rng(0).uniform(0.05, 1, (5, 24))[number])
    model.hub = pyo.Constraint(expr=model.capacity[0] + model.capacity[1] <= 0.6407425963751276)
    result = supplynet.solve_model(model)
    assert dense_dissipation(instance, result.capacity) == pytest.approx(1000, rel=1e-7)
    assert result.cost == pytest.approx(3.98429, rel=0.01)


def test_an_added_cvxpy_constraint_gets_the_dual_that_cvxpy_gives():
    model = supplynet.cvxpy_model(supplynet.load("five-node", gamma=1.5))
    cap = model.constraints["cap"] = model.capacity[0] <= 0.3
    supplynet.solve_model(model)
    ours = float(cap.dual_value)
    model.problem.solve(solver="CLARABEL")
    assert ours == pytest.approx(float(cap.dual_value), rel=1e-4)


@pytest.mark.parametrize("library", ["flow", "kron"])
@pytest.mark.parametrize("fix", [lambda model: model.fix_all_vars(), lambda model: model.size.fix()])
def test_a_model_with_nothing_to_choose_gives_its_fixed_design(library, fix):
    instance = supplynet.load("five-node", gamma=1)
    model = model_at(instance, np.ones(5), library)
    fix(model)
    result = supplynet.solve_model(model)
    assert result.capacity == pytest.approx(np.full(5, 0.2))
    assert result.dissipation == pytest.approx(dense_dissipation(instance, result.capacity))
    assert result.status == "given"
