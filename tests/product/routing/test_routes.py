"""`solve --catalogue` as a planner meets it: the bill, the files, the checks and the refusals."""

import dataclasses
import json
import re
from pathlib import Path

import numpy as np
import pyogrio
import pyogrio.raw
import pytest
import shapely
from matplotlib.figure import Figure

import supplynet

DOCS = Path(__file__).parents[3] / "docs"
STORED = Path(__file__).parents[1] / "format-1"
LEAST = 100 * 15 + 30 * 10
TWO_PLANTS = "id,x,y,demand,source,max_supply\nplant,0,0,,yes,{}\na,100,0,3,no,\nb,100,30,4,no,\nfar,600,30,,yes,{}\n"
TO_FAR = "from,to,length\na,plant,100\na,b,30\nplant,b,110\nb,far,500\n"


def cost_in(path="r.json"):
    return json.loads(Path(path).read_text())["cost"]


def test_the_summary_is_a_bill_of_quantities_without_the_power_law(solve):
    status, said = solve("--certify --out r.json")
    assert status == 0
    assert re.search(r"small +4 +1 +30 +300\n +large +8 +1 +100 +1,500\n +total +2 +130 +1,800", said)
    assert not re.search("gamma|dissipation|budget|nan", said)
    stored = json.loads(Path("r.json").read_text())
    assert (stored["status"], stored["cost"], stored["dissipation"]) == ("optimal", LEAST, None)
    assert stored["lower_bound"] == pytest.approx(LEAST, rel=1e-6)
    rows = [(edge["size"], edge["design_flow"], edge["capacity"], edge["cost"]) for edge in stored["edges"]]
    assert rows == [("large", 7, 8, 1500), ("small", 4, 4, 300), (None, 0, 0, 0)]


def test_simultaneity_is_a_root_of_summed_squares(solve):
    solve("--sigma 0.5 --out r.json", edges="from,to,length\na,plant,100\na,b,30\n")
    assert supplynet.load_result("r.json").design_flow[:2] == pytest.approx([(49 + 2.25 + 4) ** 0.5, 20**0.5])


def test_a_source_gives_no_more_than_it_may(solve):
    _, said = solve("--out r.json", nodes=TWO_PLANTS.format(5, ""), edges=TO_FAR)
    assert cost_in() == 100 * 10 + 500 * 10
    assert "far gives 4, plant gives 3 of at most 5" in said


def test_the_power_law_warns_that_it_does_not_heed_a_sources_limit(solve):
    assert "warning: the sources' max_supply" in solve("--gamma 0.5", nodes=TWO_PLANTS.format(5, ""), edges=TO_FAR)[1]


@pytest.mark.parametrize(
    ("texts", "flags"),
    [
        ({"sizes": "Type;Max flow;Price (EUR/m)\nlarge;8,0;15,0\nsmall;4,0;10,0\n"}, ""),
        ({"sizes": "Prices\n\nsize,max_flow,cost\n,kW,kEUR/m\nsmall,4,0.010\nlarge,8,0.015\n"}, ""),
        ({"sizes": "diameter (mm),cost\n0,0\n72,10\n101,15\n"}, "--max-velocity 1"),
        ({"sizes": "size,OD (mm),SDR,cost\nsmall,90,11,10\nlarge,125,11,15\n"}, "--max-velocity 3.281ft/s"),
        (
            {
                "edges": "from,to,length (km)\na,plant,0.1\na,b,0.03\nplant,b,0.11\n",
                "sizes": "size,max_flow,cost (EUR/m)\nsmall,4,10\nlarge,8,15\n",
            },
            "",
        ),
        (
            {
                "nodes": "id,demand (m3/h),source\nplant,,yes\na,10.8,no\nb,14.4,no\n",
                "sizes": "diameter,cost\n72,10\n101,15\n",
            },
            "--max-velocity 1",
        ),
        (
            {
                "nodes": "id,demand_lps,source\nplant,,yes\na,3,no\nb,4,no\n",
                "sizes": "size,max_flow (L/s),cost\nsmall,4,10\nlarge,8,15\n",
            },
            "",
        ),
    ],
)
def test_a_catalogue_is_read_as_people_write_it(solve, texts, flags):
    assert solve(f"--out r.json {flags}", **texts)[0] == 0
    assert cost_in() == pytest.approx(LEAST, rel=1e-12)


IN_LITRES = "size,max_flow (L/s),cost\nsmall,4,10\nlarge,8,15\n"


@pytest.mark.parametrize(
    ("texts", "flags", "cause"),
    [
        ({"sizes": "size,max_flow,cost\nsmall,3.5,10\n"}, "", "node 'b' demands 4, and the largest size, 'small'"),
        ({"nodes": TWO_PLANTS.format(3, 3), "edges": TO_FAR}, "", "can supply 6 in all, and the total demand is 7"),
        ({"nodes": TWO_PLANTS.format(3.5, 3.5), "edges": TO_FAR}, "", "no radial network fits"),
        (
            {"sizes": "size,max_flow,cost\nsmall,5,10\n", "edges": "from,to\nplant,a\na,b\n"},
            "",
            "plant-a is the only route for a demand of 7",
        ),
        (
            {
                "edges": "from,to,max_capacity\nplant,a,4\nplant,b,2\na,b,\n",
                "sizes": "size,max_flow,cost\nx,2,1\ny,4,2\n",
            },
            "",
            "can be reached only through the edge plant-a, the edge plant-b, which can carry 6 in all",
        ),
        ({"edges": "from,to,max_capacity\nplant,a,1\na,b,\n"}, "", "below the smallest size"),
        ({"edges": "from,to,min_capacity\nplant,a,1\na,b,\n"}, "", "line 2: .* none can be forced"),
        ({"nodes": "id,demand (kW),source\nplant,,yes\na,3,no\nb,4,no\n", "sizes": IN_LITRES}, "", "in L/s, .* in kW"),
        ({"nodes": "id,load_kw,source\nplant,,yes\na,3,no\nb,4,no\n", "sizes": IN_LITRES}, "", "in L/s"),
        ({"nodes": "id,demand,source\n,kW,\nplant,,yes\na,3,no\nb,4,no\n", "sizes": IN_LITRES}, "", "in L/s, .* in kW"),
        (
            {"nodes": "id,demand (kW),source,max_supply (kVA)\nplant,,yes,1\na,3,no,\nb,4,no,\n"},
            "",
            "max_supply .* is in kVA",
        ),
        (
            {"nodes": "id,demand (kW),source\nplant,,yes\na,3,no\nb,4,no\n", "sizes": "diameter,cost\n100,9\n"},
            "--max-velocity 1",
            "flow of water, and the demands are in kW",
        ),
        ({"sizes": "size,max_flow,cost (EUR/km)\nx,8,10\n"}, "", "lengths name no unit"),
        ({"sizes": "diameter,cost\n100,9\n"}, "", "Add a column max_flow"),
        ({"sizes": "size,max_flow\nx,9\n"}, "", "no column cost"),
        ({"sizes": "size,max_flow,cost\nx,8,-1\n"}, "", "line 2: cost is -1"),
        ({"sizes": "size,max_flow,cost\nx,8,1\nx,9,2\n"}, "", "line 3: the size 'x' is repeated"),
        ({"sizes": "size,max_flow,cost\nx,4,1\ny,5,2\nTotal,9,3\n"}, "", "line 4: 'Total' looks like a row of totals"),
        ({}, "--max-velocity 1", "needs a column diameter"),
        ({}, "--gamma 0.5 --max-velocity 1", "Add --catalogue"),
        ({}, "--damage 0.5", "is radial"),
        ({}, "--reinforce", "built from nothing"),
        ({}, "--formulation flow", "Use auto or tree"),
        ({}, "--out sizes.csv", "overwrite the input"),
    ],
)
def test_bad_input_is_refused_with_its_cause(solve, texts, flags, cause):
    status, said = solve(flags, **texts)
    assert status == 2
    assert re.search(cause, said)


def test_a_map_without_prices_or_gamma_is_offered_both(run):
    status, said = run(f"solve {DOCS}/examples/houses.csv")
    assert status == 2
    assert "--gamma" in said
    assert "--catalogue" in said


def test_python_takes_the_catalogue_in_load_or_in_solve(solve):
    solve()
    plain = supplynet.load("edges.csv", nodes="nodes.csv", gamma=0.5, max_cost=9)
    result = supplynet.solve(plain, catalogue="sizes.csv", formulation="tree", workers=1)
    assert (result.cost, result.status, result.size) == (LEAST, "optimal", ("large", "small", None))
    assert "--gamma has no effect" in result.summary()
    assert "--max-cost has no effect" in result.summary()
    with pytest.raises(supplynet.InputError, match="overwrite the input"):
        result.save("sizes.csv")
    for refused in (supplynet.compare, supplynet.pyomo_model, lambda _: supplynet.rank_loops(result)):
        with pytest.raises(supplynet.InputError, match="only solve can use"):
            refused(result.instance)


def test_a_converted_instance_keeps_its_catalogue(solve, run):
    solve()
    assert run("convert edges.csv --nodes nodes.csv --catalogue sizes.csv --out i.json")[0] == 0
    assert run("solve i.json --workers 1 --out r.json")[0] == 0
    assert cost_in() == LEAST


def test_a_stored_design_opens_whole_and_passes(run):
    result = supplynet.load_result(STORED / "priced.json")
    assert result.to_dict() == json.loads((STORED / "priced.json").read_text())
    assert run(f"check {STORED}/priced.json")[0] == 0


@pytest.mark.parametrize(
    ("change", "failing"),
    [
        ({"cost": 1700.0}, "cost"),
        ({"edge_cost": np.array([1400.0, 400.0, 0.0])}, "cost"),
        ({"design_flow": np.array([6.0, 4.0, 0.0])}, "design_flows"),
        ({"size": ("small", "small", None), "capacity": np.array([4.0, 4.0, 0.0])}, "sizes"),
        ({"size": ("large", "large", None), "capacity": np.array([8.0, 8.0, 0.0])}, "sizes"),
        ({"size": ("large", "other", None)}, "sizes"),
        ({"size": ("large", None, None), "capacity": np.array([8.0, 0.0, 0.0])}, "supply"),
        ({"size": ("large", "small", "small"), "capacity": np.array([8.0, 4.0, 4.0])}, "radial"),
        ({"status": "optimal"}, "bound"),
    ],
)
def test_the_checks_catch_an_altered_design(solve, change, failing):
    solve("--out r.json")
    altered = dataclasses.replace(supplynet.load_result("r.json"), **change)
    assert failing in [found["name"] for found in supplynet.check(altered) if not found["passed"]]


def test_the_checks_catch_a_source_beyond_its_limit(solve):
    solve("--out r.json")
    result = supplynet.load_result("r.json")
    limited = dataclasses.replace(result.instance, max_supply=np.full(3, 6.9))
    assert [c["name"] for c in supplynet.check(dataclasses.replace(result, instance=limited)) if not c["passed"]] == [
        "supply"
    ]


@pytest.mark.parametrize(("demand_of_b", "ends"), [(4, ["plant", "a"]), (-4, ["a", "plant"])])
def test_lines_run_with_the_flow_and_a_geopackage_has_the_nodes(solve, demand_of_b, ends):
    nodes = f"id,x,y,demand,source\nplant,0,0,,yes\na,100,0,3,no\nb,100,30,{demand_of_b},no\n"
    assert solve("--out r.gpkg --out r.geojson", nodes=nodes)[0] == 0
    feature = json.loads(Path("r.geojson").read_text())["features"][0]
    assert [feature["properties"][end] for end in ("from", "to")] == ends
    assert feature["geometry"]["coordinates"] == [{"plant": [0, 0], "a": [100, 0]}[end] for end in ends]
    about, _, shapes, columns = pyogrio.raw.read("r.gpkg", layer="nodes")
    values = dict(zip(about["fields"], columns, strict=True))
    assert values["supplied"].tolist() == [abs(3 + demand_of_b), 0, 0]
    assert shapely.from_wkb(shapes[2]) == shapely.Point(100, 30)
    assert solve("--out r.gpkg")[0] == 0
    assert sorted(pyogrio.list_layers("r.gpkg")[:, 0]) == ["nodes", "routes"]


def test_pictures_name_the_sizes_as_text_and_frame_what_is_built(solve):
    nodes = "id,x,y,demand,source\nplant,0,0,,yes\na,100,0,3,no\nb,100,30,4,no\nnobody,9000,0,0,no\n"
    edges = "from,to,length\na,plant,100\na,b,30\nb,nobody,9000\n"
    sizes = "size,max_flow,cost\n_$x$,4,10\n<b>,8,15\n"
    flags = "--out r.json --out r.graphml --out r.xlsx --plot p.svg --plot p.html"
    assert solve(flags, nodes=nodes, edges=edges, sizes=sizes)[0] == 0
    picture = Path("p.svg").read_text()
    assert "_$x$: 30" in picture
    assert "&lt;b&gt;: 100" in picture
    assert "γ" not in picture
    assert r"\u003cb\u003e" not in Path("p.html").read_text()
    ax = Figure().add_subplot()
    supplynet.load_result("r.json").plot(ax=ax)
    assert ax.get_xlim()[1] < 200
