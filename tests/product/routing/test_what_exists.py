"""Edges that exist, and sources with limits and prices."""

import re
import shutil
from pathlib import Path

import networkx as nx
import openpyxl
import pytest

import supplynet
from truth import CASES

TODAY = "from,to,length,size\na,plant,100,{}\na,b,30,{}\nplant,b,110,\n"
TWO_PLANTS = "id,demand,source,{}\nplant,,yes,{}\na,3,no,{}\nb,4,no,\nfar,,yes,\n"
TO_FAR = "from,to,length\na,plant,100\na,b,30\nb,far,500\n"
ON_STREETS = "--streets streets.csv --crs planar --catalogue sizes.csv --workers 1 --out r.json"


@pytest.mark.parametrize(
    ("sizes", "cost", "fates"),
    [
        (("large", "small"), 0, "2 edges kept"),
        (("LARGE", ""), 300, "1 edge kept"),
        (("small", "large"), 1100, r"1 edge kept; 1 edge not used \(a-b\)"),
    ],
)
def test_an_edge_that_exists_is_free_within_its_size(solve, sizes, cost, fates):
    status, said = solve("--reinforce --certify --out r.json", edges=TODAY.format(*sizes))
    result = supplynet.load_result("r.json")
    assert (status, result.status, result.cost) == (0, "optimal", cost)
    assert re.search(f"existing +{fates}\n", said)


def test_one_that_is_too_small_is_replaced_at_the_catalogues_price(solve):
    _, said = solve("--reinforce --out r.json", edges="from,to,length,size\na,plant,100,small\na,b,30,small\n")
    assert [(edge["cost"], edge["kept"]) for edge in supplynet.load_result("r.json").edges] == [
        (1500, False),
        (0, True),
    ]
    assert "1 edge replaced (a-plant)" in said


def test_sizes_that_exist_are_named_as_unused_without_reinforce(solve):
    assert "warning: the edges' size is not used" in solve(edges=TODAY.format("large", ""))[1]


def test_a_size_that_is_not_in_the_catalogue_is_refused(solve):
    status, said = solve("--reinforce", edges=TODAY.format("lage", ""))
    assert status == 2
    assert "line 2: the size 'lage' is not in the catalogue. Did you mean" in said


@pytest.mark.parametrize(
    ("column", "cost"),
    [
        (("site_cost", 500, ""), 1800 + 500),
        (("site cost (kEUR)", 9, ""), 7800),
        (("Investment", 9000, 0), 7800),
        (("capacity", 3, ""), 6000),
        (("size", "small", ""), 6000),
    ],
)
def test_a_sources_price_and_limit_are_heeded(solve, column, cost):
    assert solve("--certify --out r.json", nodes=TWO_PLANTS.format(*column), edges=TO_FAR)[0] == 0
    assert supplynet.load_result("r.json").cost == cost


@pytest.mark.parametrize("column", [("cost", 9000, 12), ("capacity", 3, 5), ("size", "12", "140")])
def test_such_a_column_means_something_else_if_consumers_have_it_too(solve, column):
    _, said = solve("--out r.json", nodes=TWO_PLANTS.format(*column), edges=TO_FAR)
    assert supplynet.load_result("r.json").cost == 1800
    assert f"did not use '{column[0]}'" in said


@pytest.mark.parametrize("column", [("capacity", "high", ""), ("cost (EUR/kW)", 90, "")])
def test_one_that_cannot_be_read_stops_routes_but_no_other_design(solve, column):
    texts = {"nodes": TWO_PLANTS.format(*column), "edges": TO_FAR}
    assert solve(**texts)[0] == 2
    status, said = solve("--gamma 0.5", **texts)
    assert status == 0
    assert f"warning: did not use '{column[0]}'" in said


def test_a_graph_says_what_exists_as_tables_do(solve):
    solve()
    graph = nx.Graph([("plant", "a", {"length": 100, "size": "large"}), ("a", "b", {"length": 30})])
    nx.set_node_attributes(graph, {"plant": {"source": True, "site_cost": 50}, "a": {"demand": 3}, "b": {"demand": 4}})
    instance = supplynet.from_networkx(graph, catalogue="sizes.csv", reinforce=True)
    assert supplynet.solve(instance, workers=1).cost == 350


def test_the_workbook_has_the_bill_of_quantities(solve):
    solve("--out r.xlsx", nodes=TWO_PLANTS.format("site_cost", 500, ""), edges=TO_FAR)
    assert list(openpyxl.load_workbook("r.xlsx")["quantities"].values) == [
        ("size", "carries", "edges", "length", "cost"),
        ("small", 4, 1, 30, 300),
        ("large", 8, 1, 100, 1500),
        ("site plant", None, None, None, 500),
        ("total", None, 2, 130, 2300),
    ]


@pytest.fixture
def feeders(run):
    shutil.copytree(CASES / "routes/two-feeders", ".", dirs_exist_ok=True)
    return lambda sources: run(f"solve places.csv --sources {sources} {ON_STREETS}")


def test_a_route_passes_a_source_that_stands_in_its_street(feeders):
    assert feeders("sources-on-street.csv")[0] == 0
    assert supplynet.load_result("r.json").cost == pytest.approx(62_000)


def test_such_a_source_can_still_feed_both_ways_in_the_largest_size(feeders):
    Path("sizes.csv").write_text("size,max_flow,cost\nonly,20,1\n")
    Path("middle.csv").write_text("id,x,y,max_supply\nmiddle,1150,1000,40\nwest,1000,1000,1\n")
    assert feeders("middle.csv")[0] == 0
    assert supplynet.load_result("r.json").cost == pytest.approx(120)


def test_a_refusal_that_is_due_to_one_pipe_in_a_street_says_so(feeders):
    status, said = feeders("sources.csv")
    assert status == 2
    assert "a street holds only one pipe" in said


def test_any_other_refusal_does_not(feeders):
    Path("small.csv").write_text("id,x,y,max_supply\nwest,1000,1010,30\neast,1005,1010,15\n")
    status, said = feeders("small.csv")
    assert status == 2
    assert "only one pipe" not in said


@pytest.mark.parametrize(("limit", "cost"), [(40, 500 + 2 * 10 * 250), (30, 500 + 10 * 250 + 290 * 250)])
def test_the_taps_on_one_line_share_its_limit_and_its_cost(feeders, run, limit, cost):
    near = f'near,{limit},500,"LINESTRING (1000 1000, 1300 1000)"'
    far = 'far,,,"LINESTRING (1200 1300, 1300 1300)"'
    Path("lines.csv").write_text(f"id,capacity (kW),site_cost,WKT\n{near}\n{far}\n")
    status, said = run(
        "solve places.csv --sources lines.csv --crs planar --catalogue sizes.csv --out r.json --workers 1"
    )
    assert status == 0
    assert supplynet.load_result("r.json").cost == pytest.approx(cost)
    assert f"of at most {limit}" in said
