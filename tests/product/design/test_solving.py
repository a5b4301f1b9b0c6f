import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import supplynet
from supplynet.instances.circuit import flows as physics
from supplynet.solvers.design.methods import auto
from supplynet.solvers.outcome import failure
from truth import dense_dissipation, random_instance, seeds


def quick(instance, **options):
    return supplynet.solve(instance, **{"starts": 6 if instance.gamma < 1 else None, "workers": 1, **options})


def small(nodes, edges, **extra):
    records = [{"id": 0, "source": True}] + [{"id": i, "demand": demand} for i, demand in enumerate(nodes, 1)]
    return supplynet.from_dict(
        {"gamma": 0.5, "nodes": records, "edges": [{"from": u, "to": v} for u, v in edges], **extra}
    )


@settings(max_examples=60)
@given(seeds, st.sampled_from([0.1, 0.25, 0.5, 0.9, 1, 1.0004, 2]))
def test_any_instance_gives_a_checked_design_whose_dissipation_is_true(seed, gamma):
    instance = random_instance(seed, 7, gamma=gamma)
    result = quick(instance)
    assert result.passed
    assert not result.notes
    assert instance.cost(result.capacity) == pytest.approx(1, rel=1e-12)
    assert result.dissipation == pytest.approx(dense_dissipation(instance, result.capacity), rel=1e-7)


@pytest.mark.parametrize(("demand", "length"), [(1e-5, 1), (1e5, 1), (1, 1e3)])
@pytest.mark.parametrize("kind", ["hexagon-37", "delaunay-100"])
def test_units_do_not_matter(kind, demand, length):
    instance = supplynet.load(kind)
    scaled = dataclasses.replace(
        instance, demand=instance.demand * demand, std=instance.std * demand, length=instance.length * length
    )
    base, other, shrink = quick(instance), quick(scaled), length ** (1 / instance.gamma)
    np.testing.assert_allclose(other.capacity * shrink, base.capacity, rtol=1e-6)
    assert other.dissipation == pytest.approx(base.dissipation * demand**2 * length * shrink, rel=1e-9)


@pytest.mark.parametrize("name", ["auto", "flow", "kron", "reduced", "conic", "near-tree", "tree", "relaxation"])
def test_two_nodes_a_tree_and_a_node_without_demand(name):
    assert quick(small([3], [(0, 1)], budget=2), formulation=name, starts=1).dissipation == pytest.approx(4.5)
    chain = quick(small([0, 1, 0], [(0, 1), (1, 2), (2, 3)]), formulation=name, starts=1)
    assert (chain.status, chain.dissipation, chain.capacity[2]) == ("optimal", pytest.approx(8), 0)


def test_a_generator_and_its_load_may_form_an_island():
    result = quick(small([0.1 + 0.2, -0.3, 0], [(0, 1), (1, 2), (2, 3), (3, 0)]))
    assert result.capacity.tolist() == [0, pytest.approx(1), 0, 0]
    assert result.passed


def test_sources_count_as_one_node_and_the_edge_between_them_is_not_built():
    nodes = [{"id": "s", "source": True}, {"id": "t", "source": True}, {"id": "a", "demand": 1}]
    edges = [{"from": u, "to": v} for u, v in ("st", "sa", "ta")]
    result = quick(supplynet.from_dict({"gamma": 2, "nodes": nodes, "edges": edges}))
    assert (result.loops, result.capacity[0], result.dissipation) == (1, 0, pytest.approx(0.5**0.5))


@pytest.mark.parametrize("options", [{"starts": 1}, {"time_limit": 1e-6}, {"formulation": "reduced", "starts": 1}])
def test_the_design_is_never_worse_than_the_network_as_built(options):
    instance = supplynet.load("delaunay-100")
    good = quick(instance, starts=30)
    result = quick(dataclasses.replace(instance, capacity=3 * good.capacity), seed=5, **options)
    assert result.budget == pytest.approx(3)
    assert result.as_built["dissipation"] == pytest.approx(good.dissipation / 3)
    assert result.dissipation <= result.as_built["dissipation"] * (1 + 1e-9)


def test_twin_edges_of_equal_capacity_are_a_saddle_that_relaxation_leaves():
    result = supplynet.relax(small([1], [(0, 1), (0, 1)]), np.ones(2))
    assert (result.loops, result.dissipation, result.passed) == (0, pytest.approx(1), True)


def test_the_savings_are_those_of_rescaled_designs():
    instance = dataclasses.replace(supplynet.load("hexagon-19"), capacity=np.ones(42))
    result, today = quick(instance), dense_dissipation(instance, np.ones(42))
    assert result.as_built["dissipation_saved"] == pytest.approx(1 - result.dissipation / today)
    assert result.as_built["cost_saved"] == pytest.approx(1 - quick(instance.replace(max_dissipation=today)).cost / 42)
    assert result.as_built["loops"] == 24


def test_an_interrupt_keeps_the_best_design_so_far(monkeypatch):
    real = auto.fresh_start

    def start(*arguments):
        if arguments[3] == 3:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(auto, "fresh_start", start)
    result = quick(supplynet.load("paper"))
    assert (result.status, result.interrupted, result.passed, len(result.starts)) == ("stopped", True, True, 3)
    assert result.dissipation == pytest.approx(min(start["value"] for start in result.starts))


def test_with_no_time_at_all_there_is_a_feasible_design_that_says_so():
    result = quick(supplynet.load("paper"), time_limit=1e-6)
    assert (result.status, result.passed) == ("stopped", True)


def test_a_failed_finish_is_reported(monkeypatch):
    monkeypatch.setattr(
        "supplynet.solvers.design.methods.finish.solve_on_support",
        lambda *_, **__: failure("flow", "IPOPT: broke", "broke"),
    )
    result = quick(supplynet.load("five-node"))
    assert (result.formulation, result.solver_status) == ("relaxation", "broke")
    assert "failed: IPOPT: broke" in result.summary()


def failed(result, **changes):
    return {check["name"] for check in supplynet.check(dataclasses.replace(result, **changes)) if not check["passed"]}


@pytest.mark.parametrize("name", ["five-node", "five-node-damage", "hexagon-19"])
def test_each_altered_number_fails_its_check(name):
    result = quick(supplynet.load(name))
    bent = result.capacity * np.where(np.arange(len(result.capacity)) == 0, 1.01, 1) + 0.0
    assert failed(result) == set()
    assert "dissipation" in failed(result, dissipation=result.dissipation * 1.00001)
    assert failed(result, cost=1.00001) == failed(result, budget=1.001) == {"budget"}
    assert failed(result, loops=7) == {"loops"}
    assert failed(result, rms_flow=result.rms_flow * 1.0001) == {"flows"}
    assert failed(result, status="optimal") == failed(result, lower_bound=2 * result.dissipation) == {"bound"}
    assert {"budget", "stationarity"} <= failed(result, capacity=bent if result.capacity[0] else result.capacity**1.01)
    assert "current_law" in failed(result, capacity=result.capacity * (result.capacity > result.capacity.max() * 0.9))
    assert failed(result, capacity=-result.capacity) == {"capacities"}


def test_a_saddle_is_stationary_but_fails_the_curvature_check():
    instance = supplynet.load("five-node")
    saddle = supplynet.near_tree_points(instance, [0, 1, 3, 4], 2)[1]
    assert failed(quick(instance), capacity=saddle.capacity, dissipation=saddle.dissipation) == {"flows", "curvature"}


def test_betweenness_is_exact_on_a_tree_and_an_estimate_with_loops():
    tree, loopy = ({c["name"]: c for c in quick(supplynet.load(name)).checks} for name in ("hexagon-19", "hexagon-37"))
    assert tree["betweenness"]["formula"] == pytest.approx(tree["tree_closed_form"]["reported"], rel=1e-10)
    assert (tree["betweenness"]["estimate"], loopy["betweenness"]["estimate"], "tree_closed_form" in loopy) == (
        False,
        True,
        False,
    )


def test_a_check_that_samples_says_so_and_still_catches_a_change(monkeypatch):
    monkeypatch.setattr(physics, "EXACT_WORK", 0)
    result = quick(supplynet.load("paper-loopy", sigma=2), starts=1)
    assert result.passed
    assert "a sample of 200 edges" in result.summary()
    assert "flows" in failed(result, rms_flow=result.rms_flow * 1.001, dissipation=result.dissipation * 1.001**2)


@given(seeds)
def test_a_result_survives_a_round_trip(tmp_path_factory, seed):
    path, result = tmp_path_factory.mktemp("result") / "r.json", quick(random_instance(seed), starts=1)
    result.save(path)
    assert (
        supplynet.load_result(path).to_dict()
        == result.to_dict()
        == json.loads(path.read_text(), parse_constant=pytest.fail)
    )


def test_files_of_format_1_still_open(tmp_path):
    stored = Path(__file__).parents[1] / "format-1"
    result = supplynet.load_result(stored / "result.json")
    assert all(check["passed"] for check in supplynet.check(result))
    assert supplynet.load_sweep(stored / "sweep.json").to_dict() == json.loads((stored / "sweep.json").read_text())
    checkpoint = tmp_path / "checkpoint"
    checkpoint.write_bytes((stored / "sweep.checkpoint").read_bytes())
    resumed = supplynet.sweep(supplynet.load(stored / "instance.json"), {"gamma": [0.87, 0.89]}, checkpoint=checkpoint)
    assert resumed.transitions == supplynet.load_sweep(stored / "sweep.json").transitions
    assert checkpoint.read_bytes() == (stored / "sweep.checkpoint").read_bytes()
