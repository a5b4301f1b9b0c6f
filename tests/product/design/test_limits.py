import csv
import dataclasses
import json

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import supplynet
from supplynet.instances.serialising import to_dict
from truth import dense_dissipation, limited_instance


def town(edges=None, **keys):
    """The five-node graph with a tree already built."""
    data = to_dict(supplynet.generate("five-node", sigma=1))
    for e, (edge, capacity) in enumerate(zip(data["edges"], [0.2, 0.05, 0, 0.1, 0.1], strict=True)):
        edge |= {"capacity": capacity} | (edges or {}).get(e, {})
    return data | keys


@pytest.fixture
def write(tmp_path):
    return lambda *arguments, **keys: (tmp_path / "town.json").write_text(json.dumps(town(*arguments, **keys)))


def test_the_summary_lists_the_additions_and_what_each_is_worth(run, write):
    write()
    status, printed = run(
        "solve town.json --reinforce --max-cost 100% --out r.json --out r.csv --out r.graphml --plot r.svg "
        "--plot r.html"
    )
    result = supplynet.load_result("r.json")
    assert (status, run("check r.json")[0], result.instance.max_cost) == (
        0,
        0,
        pytest.approx(0.2**0.5 + 0.05**0.5 + 2 * 0.1**0.5),
    )
    for addition in result.additions:
        without = result.capacity - addition["added"] * (np.arange(5) == addition["edge"])
        assert addition["rise_without"] == pytest.approx(
            dense_dissipation(result.instance, without) - result.dissipation
        )
        assert f"+{addition['rise_without']:.4g}" in printed
    assert (
        f"{1 - result.dissipation / dense_dissipation(result.instance, result.instance.built):.1%} of today's"
        in printed
    )
    with open("r.csv") as stream:
        assert [float(row["added"]) for row in csv.DictReader(stream)] == result.added.tolist()


def test_a_share_of_todays_dissipation_is_met_and_all_of_it_costs_nothing(run, write):
    write()
    assert run("solve town.json --reinforce --max-dissipation 50% --out r.json")[0] == 0
    assert supplynet.load_result("r.json").as_built["dissipation_saved"] == pytest.approx(0.5)
    assert run("solve town.json --reinforce --max-dissipation 120% --out r.json --plot r.png")[0] == 0
    result = supplynet.load_result("r.json")
    assert (result.cost, result.status, result.added.any()) == (0, "optimal", False)


@pytest.mark.parametrize(
    ("edges", "flags", "message"),
    [
        ({}, "--reinforce", "Add --max-cost 10%"),
        ({1: {"min_capacity": 2, "max_capacity": 1}}, "", "edges[1]: the limits cross"),
        ({1: {"max_capacity": 0.01}}, "--reinforce --max-cost 1", "the capacity that it keeps is 0.05"),
        ({3: {"max_capacity": 0}}, "", "cut off the demand of node '4'"),
        ({2: {"min_capacity": 4}}, "--max-cost 1", "already cost 2, and the budget is 1"),
        (
            {e: {"max_capacity": 1} for e in range(5)},
            "--gamma 2 --sigma 0 --max-dissipation 5",
            "The least that they allow is 10.",
        ),
        ({}, "--fixed-cost 1 --max-cost 3.5", "The cheapest found costs 4 "),
        ({}, "--fixed-cost -1", "fixed_cost is -1"),
        ({}, "--max-cost ten%", "neither a number nor a percentage"),
        ({}, "--fixed-cost 1 --formulation tree", "cannot express"),
        ({0: {"capacity": 0}}, "--reinforce --max-dissipation 50%", "cuts a demand off"),
    ],
)
def test_limits_that_cannot_be_met_exit_2_with_their_cause(run, write, edges, flags, message):
    write(edges)
    status, printed = run(f"solve town.json {flags}")
    assert (status, message in printed) == (2, True), printed


def test_limits_come_through_tables_graphs_and_json_alike(tmp_path):
    (tmp_path / "e.csv").write_text(
        "from,to,Capacity,Fixed Cost,min capacity,Max_Capacity\na,b,1,2,,inf\nb,c,,,0.5,3\n"
    )
    (tmp_path / "n.csv").write_text("id,source,demand\na,yes,\nb,,1\nc,,1\n")
    table = supplynet.load(tmp_path / "e.csv", nodes=tmp_path / "n.csv", gamma=0.5, reinforce=True, max_cost=9)
    graph = nx.Graph(reinforce=True, max_cost=9, gamma=0.5, name="e")
    graph.add_nodes_from([("a", {"source": True}), ("b", {"demand": 1}), ("c", {"demand": 1})])
    graph.add_edges_from(
        [("a", "b", {"capacity": 1, "fixed_cost": 2}), ("b", "c", {"min_capacity": 0.5, "max_capacity": 3})]
    )
    nx.write_graphml(graph, tmp_path / "e.graphml")
    for other in (
        supplynet.from_networkx(graph),
        supplynet.load(tmp_path / "e.graphml"),
        supplynet.from_dict(to_dict(table)),
    ):
        assert to_dict(other) == to_dict(table)
    assert (table.fixed_cost.tolist(), table.room[1].tolist()) == ([2, 0], [np.inf, 3])


def test_a_forced_edge_between_sources_is_built_and_paid_for():
    data = town({}, max_cost=3)
    data["nodes"].append({"id": "well", "source": True})
    data["edges"].append({"from": "1", "to": "well", "min_capacity": 4})
    forced, free = (supplynet.solve(supplynet.from_dict(d), workers=1) for d in (data, town({}, max_cost=1)))
    assert (forced.capacity[5], forced.dissipation, forced.passed) == (4, pytest.approx(free.dissipation), True)


def test_each_altered_plan_fails_its_check():
    result = supplynet.solve(
        supplynet.from_dict(town({0: {"max_capacity": 0.3}}, reinforce=True, max_cost=1.5)), workers=1
    )

    def failed(added, **changes):
        altered = dataclasses.replace(result, added=added, capacity=result.instance.kept + added, **changes)
        return {check["name"] for check in supplynet.check(altered) if not check["passed"]}

    assert (failed(result.added), result.capacity[0]) == (set(), pytest.approx(0.3))
    assert "limits" in failed(result.added * [1.1, 1, 1, 1, 1])
    assert "stationarity" in failed(result.added * [0.9, 1, 1, 1, 1])
    assert failed(result.added, instance=result.instance.replace(max_cost=2)) == {"stationarity"}
    assert failed(result.added, additions=(result.additions[0] | {"rise_without": 1.0},)) == {"additions"}


def test_a_sweep_of_the_budget_finds_each_jump_as_a_tie(run, write):
    write({4: {"capacity": 0.12}})  # or the two spurs would be equally worth adding to
    assert (
        run("sweep town.json --reinforce --vary max_cost=10%:120%:4 --starts 4 --out s.json --out s.csv --plot s.svg")[
            0
        ]
        == 0
    )
    study = supplynet.load_sweep("s.json")
    assert study.points[0]["cost"] == pytest.approx(0.1 * study.instance.built_cost)
    assert len(study.transitions) >= 2
    for jump in study.transitions:
        below, above = (
            supplynet.solve(study.instance.replace(max_cost=jump["value"] * f), workers=1) for f in (0.999, 1.001)
        )
        assert np.flatnonzero((above.added > 0) & (below.added == 0)).tolist() == [
            edge["edge"] for edge in jump["edges"]
        ]


@pytest.mark.parametrize(
    "vary", ["gamma=0.7:1.2:3", "max_dissipation=30%:60%:3", "damage=0:1:3", "max_cost=1:2:2 --vary sigma=0:3:2"]
)
def test_any_parameter_can_be_swept_with_limits(run, write, vary):
    write()
    budget = "" if "max_" in vary else "--max-cost 1"
    status, printed = run(
        f"sweep town.json --reinforce --fixed-cost 0.05 {budget} --vary {vary} --starts 4 --plot s.png"
    )
    assert (status, "all pass" in printed) == (0, True), printed


def test_compare_loops_and_relax_work_with_limits(run, write):
    write()
    status, printed = run("compare town.json --reinforce --max-cost 1.5 --starts 1 --plot c.png")
    assert (status, printed.count("skipped: it cannot express")) == (0, 3)
    instance = supplynet.from_dict(town({2: {"fixed_cost": 0.01}}, gamma=0.8)).replace(sigma=3)
    result = supplynet.solve(instance, workers=1)
    (row,) = supplynet.rank_loops(result).rows
    assert [
        supplynet.solve(result.instance.replace(gamma=row["gamma"] + d), workers=1).loops for d in (-1e-4, 1e-4)
    ] == [0, 1]
    assert supplynet.relax(instance, 2 * result.capacity).dissipation == pytest.approx(result.dissipation)


@pytest.mark.parametrize("seed", [3, 4])
@pytest.mark.parametrize("gamma", [0.5, 1.5])
def test_a_users_model_holds_the_limits(seed, gamma):
    instance = limited_instance(seed, gamma=gamma, damage=0)
    best = supplynet.solve(instance, workers=1)
    models = [supplynet.pyomo_model(instance, formulation=name) for name in ("flow", "kron")] + [
        supplynet.cvxpy_model(instance)
    ]
    for model in models:
        result = supplynet.solve_model(model)
        assert (result.dissipation, result.passed) == (pytest.approx(best.dissipation, rel=1e-6), True)
    assert [pyo.value(models[0].capacity[e]) for e in models[0].edges] == pytest.approx(
        best.capacity[list(models[0].edges)], abs=1e-4
    )
