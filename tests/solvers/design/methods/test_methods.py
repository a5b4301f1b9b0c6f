import numpy as np
import pytest

import supplynet
from truth import best_tree, dense_dissipation, instance_of, random_instance, reference


@pytest.mark.parametrize("entry", reference("five_node"))
def test_every_formulation_meets_the_five_node_reference(entry):
    instance = instance_of(entry)
    for name in ("auto", "flow", "kron", "reduced", "conic", *(() if entry["damage"] else ("near-tree",))):
        result = supplynet.solve(instance, formulation=name, starts=None if name == "auto" else 3, workers=1)
        assert result.dissipation == pytest.approx(entry["dissipation"], rel=1e-6), name
        assert (result.loops, result.passed) == (entry["loops"], True), name
        built = {f"{edge['from']}-{edge['to']}": edge["capacity"] for edge in result.edges}
        for edge, capacity in entry.get("capacity", {}).items():
            assert built[edge] == pytest.approx(capacity, abs=2e-6), name


@pytest.mark.slow
@pytest.mark.parametrize("gamma", [1, 1.5])
@pytest.mark.parametrize("budget", [{"budget": 1}, {"max_dissipation": 1000}])
def test_the_convex_formulations_agree_on_uneven_lengths(gamma, budget):
    instance = supplynet.generate("delaunay", nodes=37, gamma=gamma, sigma=1).replace(**budget)
    results = [supplynet.solve(instance, formulation=name) for name in ("auto", "flow", "kron", "reduced", "conic")]
    assert [result.status for result in results] == ["optimal"] * 5
    np.testing.assert_allclose([result.objective for result in results], results[0].objective, rtol=1e-7)


@pytest.mark.parametrize("name", ["auto", "flow", "kron", "reduced", "conic"])
@pytest.mark.parametrize(("gamma", "damage"), [(0.6, 0.9), (0.9, 1), (1.3, 0.5)])
def test_least_cost_obeys_the_rescaling_identity(name, gamma, damage):
    instance = random_instance(11, 5, gamma=gamma, damage=damage)
    direct, dual = (
        supplynet.solve(i, formulation=name, starts=2, workers=1)
        for i in (instance, instance.replace(max_dissipation=7))
    )
    assert dual.cost == pytest.approx((direct.dissipation / 7) ** gamma, rel=1e-6)
    assert dense_dissipation(dual.instance, dual.capacity) == pytest.approx(7, rel=1e-8)


def test_the_conic_exponent_is_not_rounded():
    instance = supplynet.load("five-node", gamma=1.0004)
    conic, exact = (supplynet.solve(instance, formulation=name) for name in ("conic", "reduced"))
    np.testing.assert_allclose(conic.capacity, exact.capacity, rtol=5e-5)
    assert not np.allclose(supplynet.solve(instance.replace(gamma=1)).capacity, exact.capacity, rtol=5e-4)


def test_the_tree_model_finds_the_best_tree_but_does_not_call_it_optimal_under_noise():
    instance = supplynet.generate("delaunay", nodes=7, gamma=0.9, sigma=3, damage=0.3)
    result = supplynet.solve(instance, formulation="tree")
    assert result.dissipation == pytest.approx(best_tree(instance), rel=1e-8)
    assert (result.status, result.lower_bound, result.notes) == ("local", None, ("Proved the best tree.",))
    assert supplynet.solve(instance.replace(sigma=0, damage=0), formulation="tree").status == "optimal"


@pytest.mark.parametrize("entry", reference("best_known", lambda entry: entry.get("proved") == "best tree"))
def test_the_tree_model_proves_the_19_node_reference(entry):
    result = supplynet.solve(instance_of(entry), formulation="tree")
    assert result.dissipation == pytest.approx(entry["dissipation"], rel=1e-8)
    assert "Proved the best tree." in result.notes


@pytest.mark.slow
def test_the_tree_model_states_its_gap_when_time_runs_out():
    result = supplynet.solve(supplynet.generate("hexagon", radius=4, sigma=0.5), formulation="tree", time_limit=8)
    assert result.status == "stopped"
    assert "Time ran out: a tree may be up to" in result.notes[0]


def test_near_tree_builds_at_most_one_loop_where_more_would_pay():
    instance = supplynet.load("hexagon-37")
    result = supplynet.solve(instance, formulation="near-tree", starts=2)
    assert (result.loops, result.passed) == (1, True)


def test_the_baseline_starts_from_random_capacities():
    result = supplynet.solve(supplynet.load("hexagon-37"), formulation="relaxation", starts=5, workers=1)
    assert {start["kind"] for start in result.starts} == {"random"}
    assert len({round(start["value"]) for start in result.starts}) == 5
    assert result.passed
