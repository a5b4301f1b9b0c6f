import dataclasses
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import supplynet
from truth import dense_dissipation, dense_inverse, incidence, instance_of, moments, reference

RANGES = {"gamma": (0.3, 1.4), "sigma": (0, 6), "damage": (0, 0.99)}


@pytest.mark.parametrize("entry", reference("transitions"))
@pytest.mark.parametrize("points", [2, 7])
def test_folds_and_crossings_meet_the_reference_however_coarse_the_grid(entry, points):
    vary = {entry["vary"]: np.linspace(*RANGES[entry["vary"]], points)}
    fold, crossing = supplynet.sweep(instance_of(entry), vary, starts=4).transitions
    assert (fold["kind"], crossing["kind"]) == ("fold", "crossing")
    assert (fold["value"], crossing["value"]) == pytest.approx((entry["fold"], entry["crossing"]), abs=1e-6)
    (edge,) = crossing["edges"]
    assert (edge["from"], edge["to"], edge["capacity"]) == (
        "2",
        "3",
        pytest.approx(entry["kappa_at_crossing"], rel=1e-4),
    )
    cheapest = supplynet.sweep(instance_of(entry).replace(max_dissipation=100), vary, starts=4)
    assert cheapest.transitions[1]["value"] == pytest.approx(crossing["value"], abs=1e-7)


@pytest.fixture(scope="module")
def study():
    return supplynet.sweep(supplynet.load("five-node"), {"gamma": [0.86, 0.88, 0.9, 0.92]}, onsets=True, starts=4)


def test_hysteresis_shows_between_fold_and_crossing(study):
    loops = [(p["rising"]["loops"], p["loops"], p["falling"]["loops"]) for p in study.points]
    assert loops == [(0, 0, 0), (0, 0, 1), (0, 1, 1), (0, 1, 1)]
    assert [t["kind"] for t in study.transitions] == ["fold", "crossing", "onset"]


def test_the_branches_are_the_near_tree_models_saddle_and_minimum(study):
    _, saddle, minimum = supplynet.near_tree_points(supplynet.load("five-node"), [0, 1, 3, 4], 2)
    found = {b["kind"]: next(p for p in b["points"] if p["value"] == 0.9) for b in study.branches}
    np.testing.assert_allclose(found["saddle"]["capacities"], saddle.capacity, rtol=1e-6)
    np.testing.assert_allclose(found["minimum"]["capacities"], minimum.capacity, rtol=1e-6)


def test_a_fold_is_found_when_its_crossing_lies_beyond_the_range():
    (fold,) = supplynet.sweep(supplynet.load("five-node"), {"gamma": [0.8, 0.885]}, starts=2).transitions
    kinds = [
        len(supplynet.near_tree_points(supplynet.load("five-node", gamma=fold["value"] + d), [0, 1, 3, 4], 2))
        for d in (-2e-6, 2e-6)
    ]
    assert kinds == [1, 3]


@pytest.mark.slow
def test_on_a_larger_graph_each_crossing_is_a_tie_and_the_loops_add_up():
    instance = supplynet.generate("delaunay", nodes=14, sigma=1.5)
    study = supplynet.sweep(instance, {"gamma": [0.6, 0.8, 0.95]})
    crossings = [t for t in study.transitions if t["kind"] == "crossing"]
    assert (
        sum(t["loops"] - t["loops_before"] for t in crossings)
        == study.points[-1]["loops"] - study.points[0]["loops"]
        > 2
    )
    for crossing in crossings:
        assert supplynet.solve(instance.replace(gamma=crossing["value"]), starts=12, workers=1).dissipation >= crossing[
            "objective"
        ] * (1 - 1e-7)


def test_a_phase_diagram_counts_the_loops_of_single_solves(run):
    assert (
        run("sweep five-node --vary gamma=0.8:0.95:3 --vary sigma=1:5:3 --starts 4 --out p.json --plot p.png")[0] == 0
    )
    points = supplynet.load_sweep("p.json").points
    single = [
        supplynet.solve(supplynet.load("five-node", gamma=p["value"][0], sigma=p["value"][1]), workers=1).loops
        for p in points
    ]
    assert [point["loops"] for point in points] == single
    assert set(single) == {0, 1}


def test_a_sweep_without_a_transition_says_so(run):
    assert "No transition" in run("sweep five-node --vary gamma=0.3:0.5:3 --plot s.svg")[1]


@pytest.mark.parametrize(
    "vary",
    [
        "gamma",
        "gamma=1:2",
        "gama=0.5:1:3",
        "gamma=a:b:c",
        "gamma=1:1:3",
        "gamma=0.5:1:1",
        "gamma=0:1:3",
        "damage=0:2:3",
        "sigma=nan:1:3",
    ],
)
def test_a_malformed_vary_exits_2_with_an_example(run, vary):
    status, printed = run(f"sweep five-node --vary {vary}")
    assert status == 2
    assert "--vary gamma=0.8:1.0:41" in printed


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_answer_and_refuses_other_settings(run, tmp_path):
    line = "sweep hexagon-19 --sigma 1 --vary gamma=0.6:0.8:14 --out "
    checkpoint = tmp_path / "killed.json.checkpoint"
    process = subprocess.Popen(
        [sys.executable, "-m", "supplynet", *(line + "killed.json").split()], start_new_session=True
    )
    while not checkpoint.exists() or checkpoint.read_text().count("\n") < 3:
        assert process.poll() is None
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert not (tmp_path / "killed.json").exists()
    with open(checkpoint, "a") as stream:
        stream.write('{"task": "point 9", "res')
    status, printed = run(line + "killed.json --seed 1")
    assert (status, "other settings (seed)" in printed) == (2, True)
    assert run(line + "killed.json")[0] == run(line + "whole.json --workers 1")[0] == 0
    assert (tmp_path / "killed.json").read_text() == (tmp_path / "whole.json").read_text()
    assert not checkpoint.exists()


def without_seconds(path):
    return json.loads(path.read_text(), object_hook=lambda record: record | {"seconds": None})


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_answers(run, tmp_path):
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        for line in ("sweep five-node --vary gamma=0.85:0.95:3", "solve hexagon-37 --starts 12"):
            assert (
                run(f"{line} --out dask.json --scheduler {cluster.scheduler_address}")[0]
                == run(f"{line} --out local.json")[0]
                == 0
            )
            assert without_seconds(tmp_path / "dask.json") == without_seconds(tmp_path / "local.json")


def test_loops_ranks_by_the_true_drop_and_its_threshold_is_a_tie():
    instance = supplynet.generate("delaunay", nodes=12, gamma=0.75, sigma=0.5).replace(budget=3)
    tree = supplynet.solve(instance, formulation="tree")
    rows = supplynet.rank_loops(tree, top=20).rows
    response = incidence(instance) @ dense_inverse(instance, tree.capacity)
    drops = np.diag(response @ moments(instance) @ response.T)
    np.testing.assert_allclose(
        [row["pressure_drop"] for row in rows], np.sort(drops[tree.capacity == 0])[::-1], rtol=1e-8
    )
    for name in ("gamma", "sigma"):
        row = next(row for row in rows if (row[name] or 0) > {"gamma": 0.75, "sigma": 0.5}[name] + 1e-9)
        changed = instance.replace(**{name: row[name]})
        plain, *others = supplynet.near_tree_points(changed, tree, row["edge"])
        loopy = next(point for point in others if point.kind == "minimum")
        assert dense_dissipation(changed, loopy.capacity) == pytest.approx(plain.dissipation, rel=1e-6)
        assert loopy.kappa == pytest.approx(row[f"capacity_at_{name}"], rel=1e-5)


def test_a_sweep_may_end_at_damage_1_where_the_spurs_are_spared():
    study = supplynet.sweep(supplynet.load("five-node-damage"), {"damage": [0.5, 0.95, 1]}, starts=4)
    assert (study.passed, study.points[-1]["dissipation"]) == (True, pytest.approx(303.630178))
    assert [t["value"] for t in study.transitions] == pytest.approx([0.862843, 0.889828], abs=1e-6)


def test_a_fixed_cost_delays_the_loop_and_the_crossing_is_a_tie():
    plan = supplynet.load("five-node", fixed_cost=0.002, max_cost=1)
    study = supplynet.sweep(plan, {"sigma": [2, 6]}, starts=2, workers=1)
    (crossing,) = [t for t in study.transitions if t["kind"] == "crossing"]
    assert crossing["value"] > 2.713977
    sides = [supplynet.solve(plan.replace(sigma=crossing["value"] + d), starts=4, workers=1) for d in (-1e-3, 1e-3)]
    assert [result.loops for result in sides] == [0, 1]


def test_a_checkpoint_resumes_whether_or_not_the_reader_kept_heights_and_units(tmp_path):
    village = supplynet.load(Path(__file__).parents[3] / "docs/examples/village.inp", gamma=0.5)
    bare = dataclasses.replace(village, elevation=None, source_head=None, units=type(village.units)())
    settings = {"starts": 1, "workers": 1, "checkpoint": tmp_path / "work"}
    first, resumed = (supplynet.sweep(instance, {"gamma": [0.3, 0.4]}, **settings) for instance in (bare, village))
    assert resumed.points == first.points
