import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

import supplynet
from supplynet.solvers.bridges.rescaled import Rescaled
from truth import dense_dissipation


def solved(instance, library, rule, start=None):
    if library != "cvxpy":
        model = supplynet.pyomo_model(instance, start, formulation=library)
        model.rule = pyo.Constraint(expr=rule(model.capacity))
    else:
        model = supplynet.cvxpy_model(instance, start)
        model.constraints["rule"] = rule(model.capacity)
    return supplynet.solve_model(model)


def piecewise(m):
    m.x, m.y = pyo.Var(bounds=(0, 2)), pyo.Var()
    return pyo.Piecewise(m.y, m.x, pw_pts=[0, 1, 2], f_rule=[0, 1, 0], pw_constr_type="EQ")


def logical(m):
    m.truth = pyo.BooleanVar([0, 1])
    return pyo.LogicalConstraint(expr=m.truth[0].implies(m.truth[1]))


def foreign(m):
    other = pyo.ConcreteModel()
    other.x = pyo.Var(initialize=1)
    vars(m)["kept"] = [other]
    return pyo.Constraint(expr=m.size[0] <= other.x)


@pytest.mark.parametrize(
    "part",
    [
        lambda m: pyo.SOSConstraint(var=m.size, sos=1),
        lambda m: Disjunction(expr=[[m.size[0] <= 0.1], [m.size[1] <= 0.1]]),
        lambda m: Complementarity(expr=complements(m.size[0] >= 0, m.size[1] >= 0)),
        lambda m: pyo.Var(within=pyo.Binary),
        lambda m: pyo.Constraint(expr=pyo.floor(m.size[0]) <= 0.5),
        lambda m: pyo.Constraint(expr=pyo.Expr_if(m.size[0] >= 1, m.size[1], m.size[2]) <= 0.5),
        lambda m: pyo.Objective(expr=m.size[0]),
        piecewise,
        logical,
        foreign,
    ],
)
def test_what_ipopt_would_not_honour_is_refused_by_name_unless_it_is_inactive(part):
    model = supplynet.pyomo_model(supplynet.load("five-node", gamma=1.5))
    model.inner = pyo.Block()
    model.inner.mine = part(model)
    with pytest.raises(supplynet.InputError, match="mine"):
        supplynet.solve_model(model)
    model.inner.deactivate()
    assert supplynet.solve_model(model).passed


@pytest.mark.parametrize("rule", [lambda k: cp.square(k[0]) >= 0.1, lambda k: k[0] <= cp.Variable(boolean=True)])
def test_what_clarabel_would_not_honour_is_refused_by_name(rule):
    with pytest.raises(supplynet.InputError, match="rule"):
        solved(supplynet.load("five-node", gamma=1.5), "cvxpy", rule)


@pytest.mark.parametrize("library", ["flow", "kron", "cvxpy"])
@pytest.mark.parametrize("gamma", [0.9, 1.5])
@pytest.mark.parametrize("budget", [1e-12, 1e21])
def test_a_cap_holds_in_any_units(library, gamma, budget):
    plain = solved(supplynet.load("five-node", gamma=gamma), library, lambda k: k[0] <= 0.2)
    result = solved(supplynet.load("five-node", gamma=gamma, budget=budget), library, lambda k: k[0] <= 0.2 * budget)
    assert (result.capacity[0] / budget, result.passed) == (pytest.approx(0.2, rel=1e-6), True)
    assert result.dissipation * budget == pytest.approx(plain.dissipation, rel=1e-7)


def test_a_users_own_variable_and_atom_are_rescaled_too():
    instance = supplynet.load("five-node", gamma=1.5, budget=1e-12)
    model = supplynet.pyomo_model(instance)
    model.top = pyo.Var(bounds=(0, 3.5e-13))
    model.under = pyo.Constraint(model.edges, rule=lambda m, e: m.capacity[e] <= m.top)
    for result in (supplynet.solve_model(model), solved(instance, "cvxpy", lambda k: cp.max(k) <= 3.5e-13)):
        assert (result.capacity.max() * 1e13, result.passed) == (pytest.approx(3.5, rel=1e-6), True)


def test_a_broken_constraint_fails_its_check(monkeypatch):
    monkeypatch.setattr(Rescaled, "constraints", lambda self, x: self.model.constraints(x) * ~self.added)
    monkeypatch.setattr(Rescaled, "jacobian", lambda self, x: self.model.jacobian(x) * ~self.added[self._rows])
    result = solved(supplynet.load("five-node", gamma=1.5), "flow", lambda k: k[0] <= 0.2)
    assert result.status == "stopped"
    assert [(check["name"], check["worst"]) for check in result.checks if not check["passed"]] == [
        ("constraints", "rule")
    ]


@pytest.mark.parametrize("library", ["flow", "kron", "cvxpy"])
@pytest.mark.parametrize("gamma", [0.5, 0.9, 1.5])
@pytest.mark.parametrize("rule", [lambda k: k[0] == 0, lambda k: k[0] <= 0])
def test_an_edge_held_at_zero_gives_the_design_without_it(library, gamma, rule):
    instance = supplynet.load("five-node", gamma=gamma)
    result = solved(instance, library, rule, np.ones(5))
    square = np.array([4 * 9 + 16, 2 * 9 + 4, 10, 10])  # what is left is a tree
    assert (result.capacity[0], result.passed) == (0, True)
    assert result.dissipation == pytest.approx(np.sum(square ** (gamma / (1 + gamma))) ** (1 + 1 / gamma), rel=1e-6)


def test_a_concave_cvxpy_model_goes_on_past_edges_that_vanish():
    instance = supplynet.load("hexagon-19", gamma=0.8, sigma=1)
    result = supplynet.solve_model(supplynet.cvxpy_model(instance, np.ones(42)))
    assert (result.status, result.cost) == ("local", pytest.approx(1, rel=1e-6))
    assert result.dissipation == pytest.approx(supplynet.relax(instance, result).dissipation, rel=1e-6)


def capped(instance, library, cap):
    return solved(instance, library, lambda k: k[0] <= cap)


@pytest.mark.parametrize("gamma", [0.9, 1.5])
def test_a_cap_on_one_edge_binds_and_both_libraries_agree(gamma):
    instance = supplynet.load("five-node", gamma=gamma, budget=5)
    free = supplynet.solve(instance)
    results = [capped(instance, library, 0.9 * free.capacity[0]) for library in ("flow", "cvxpy")]
    for result in results:
        assert result.capacity[0] == pytest.approx(0.9 * free.capacity[0], rel=1e-6)
        assert free.dissipation < result.dissipation == pytest.approx(dense_dissipation(instance, result.capacity))
        assert (result.passed, result.custom_model) == (True, True)
    assert results[0].dissipation == pytest.approx(results[1].dissipation, rel=1e-7)


@pytest.mark.parametrize("library", ["flow", "kron", "cvxpy"])
def test_an_impossible_constraint_is_reported(library):
    with pytest.raises(supplynet.SolverError, match="constraints"):
        capped(supplynet.load("five-node", gamma=1.5), library, -1.0)


def test_a_model_is_written_to_nl_with_all_its_variables(tmp_path):
    model = supplynet.pyomo_model(supplynet.load("five-node", gamma=1))
    supplynet.write_nl(model, tmp_path / "model.nl")
    assert (tmp_path / "model.nl").read_text().splitlines()[1].split()[:3] == ["25", "17", "1"]


ROUTES = ["cyipopt", "casadi"]
REDUNDANT = {
    "a chain that closes": (lambda k: [k[0] == k[1], k[1] == k[2]], lambda k: [k[0] == k[2]]),
    "more rows than variables": (
        lambda k: [k[0] == 2 * k[1]],
        lambda k: [n * k[0] == 2 * n * k[1] for n in range(1, 40)],
    ),
    "alike only where they hold": (lambda k: [k[0] == 2 * k[1]], lambda k: [k[0] ** 2 == 4 * k[1] ** 2]),
    "a sum of two": (lambda k: [k[0] == 0.2, k[2] == 0.1], lambda k: [k[0] + k[2] == 0.3]),
}


def with_rows(instance, library, rows):
    model = supplynet.pyomo_model(instance, np.ones(len(instance.tail)), formulation=library)
    model.rows = pyo.ConstraintList()
    for row in rows(model.capacity):
        model.rows.add(row)
    return model


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("library", "gamma", "damage"), [("flow", 0.9, 0), ("flow", 1.5, 0), ("kron", 1.5, 0.5)])
@pytest.mark.parametrize("kind", REDUNDANT)
def test_redundant_equalities_change_nothing(monkeypatch, capfd, route, library, gamma, damage, kind):
    monkeypatch.setenv("SUPPLYNET_IPOPT", route)
    instance, (needed, more) = supplynet.load("five-node", gamma=gamma, damage=damage), REDUNDANT[kind]
    plain = supplynet.solve_model(with_rows(instance, library, needed))
    result = supplynet.solve_model(with_rows(instance, library, lambda k: needed(k) + more(k)))
    assert (result.dissipation, result.passed) == (pytest.approx(plain.dissipation, rel=1e-7), True)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("route", ROUTES)
def test_an_equality_that_repeats_the_models_own_changes_nothing(monkeypatch, route):
    monkeypatch.setenv("SUPPLYNET_IPOPT", route)
    instance = supplynet.load("five-node", gamma=1.5)
    model = supplynet.pyomo_model(instance, formulation="flow")
    model.again = pyo.Constraint(model.current_law.index_set(), rule=lambda m, *i: m.current_law[i].expr)
    model.spent = pyo.Constraint(expr=model.cost == 1)
    assert supplynet.solve_model(model).dissipation == pytest.approx(supplynet.solve(instance).dissipation, rel=1e-7)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("repeats", [1, 30])
def test_equalities_that_contradict_one_another_are_reported_in_silence(monkeypatch, capfd, route, repeats):
    monkeypatch.setenv("SUPPLYNET_IPOPT", route)
    model = with_rows(
        supplynet.load("five-node", gamma=1.5), "kron", lambda k: [k[0] == 0.2 + n / 100 for n in range(repeats + 1)]
    )
    with pytest.raises(supplynet.SolverError, match="constraints can be met"):
        supplynet.solve_model(model)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("library", ["flow", "kron", "cvxpy"])
@pytest.mark.parametrize("gamma", [0.05, 0.5])
def test_banning_an_edge_of_a_tree_explains_start_and_then_works(library, gamma):
    instance = supplynet.load("five-node", gamma=gamma)
    tree = supplynet.solve(instance, starts=4, workers=1)
    built, unbuilt = int(tree.capacity.argmax()), int(tree.capacity.argmin())
    for rule in (lambda k: k[built] == 0, lambda k: k[unbuilt] >= 0.1 * tree.capacity.max()):
        with pytest.raises(supplynet.SolverError, match=r"only the 4 of 5 candidates.*start="):
            solved(instance, library, rule, tree)
    result = solved(instance, library, lambda k: k[built] == 0, np.ones(5))
    assert (result.capacity[built], result.passed) == (0, True)


@pytest.mark.parametrize("library", ["flow", "kron"])
def test_an_unbuilt_edge_has_the_capacity_zero(library):
    instance = supplynet.load("five-node", gamma=0.5)
    tree = supplynet.solve(instance, starts=4, workers=1)
    model, unbuilt = supplynet.pyomo_model(instance, tree, formulation=library), int(tree.capacity.argmin())
    assert [pyo.value(model.capacity[e]) for e in range(5)] == pytest.approx(tree.capacity)
    assert unbuilt not in list(model.capacity)
    model.ban = pyo.Constraint(expr=model.capacity[unbuilt] == 0)
    assert supplynet.solve_model(model).dissipation == pytest.approx(tree.dissipation)
    with pytest.raises(KeyError, match="from 0 to 4"):
        model.capacity[5]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("library", ["flow", "kron"])
@pytest.mark.parametrize("rule", [lambda k, b: k[0] <= b, lambda k, b: k[2] >= 1.5 * b, lambda k, b: k[0] == b])
def test_duals_are_the_slopes_of_the_objective(monkeypatch, route, library, rule):
    monkeypatch.setenv("SUPPLYNET_IPOPT", route)
    instance = supplynet.load("five-node", gamma=1.5, budget=1e6)
    models = [with_rows(instance, library, lambda k, b=b: [rule(k, b)]) for b in (2e5, 1.999e5, 2.001e5)]
    models[0].dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    models[0].rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result, below, above = map(supplynet.solve_model, models)
    bounds = [model.rows[1].lb or model.rows[1].ub for model in models]
    slope = (above.dissipation - below.dissipation) / (bounds[2] - bounds[1])
    dual, objective = models[0].dual, pyo.value(models[0].dissipation)
    assert dual[models[0].rows[1]] * result.dissipation / objective == pytest.approx(slope, rel=1e-4)
    assert dual[models[0].cost_budget] < 0
    assert len(dual) == len(list(models[0].component_data_objects(pyo.Constraint)))
    assert "rc was not filled" in result.notes[0]
