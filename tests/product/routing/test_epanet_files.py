"""`--out design.inp`, read back by WNTR, run in EPANET and sized."""

from pathlib import Path

import pytest

wntr = pytest.importorskip("wntr")

NODES = "id,x,y,demand{},source,elevation,head\nplant,0,0,,yes,10,60\na,100,0,3,no,,\nb,100,30,4,no,23,\n"
BORES = "size,diameter,cost\nsmall,72,10\nlarge,101,15\n"


def flows(network):
    """In L/s, by hours and pipes."""
    return 1000 * wntr.sim.EpanetSimulator(network).run_sim().link["flowrate"].to_numpy()


def test_a_priced_design_runs_in_epanet_with_its_flows_and_sizes(solve, run):
    assert solve("--max-velocity 1 --out d.inp", nodes=NODES.format(""), sizes=BORES)[0] == 0
    network = wntr.network.WaterNetworkModel("d.inp")
    pipes = [(pipe.start_node_name, pipe.end_node_name, pipe.length, pipe.diameter) for _, pipe in network.pipes()]
    assert pipes == [("plant", "a", 100, pytest.approx(0.101)), ("a", "b", 30, pytest.approx(0.072))]
    assert [network.get_node(name).elevation for name in "ab"] == [20, 23]
    assert network.get_node("plant").base_head == 60
    assert tuple(network.get_node("b").coordinates) == (100, 30)
    assert flows(network)[0] == pytest.approx([7, 4], rel=1e-5)
    status, said = run("size d.inp --catalogue sizes.csv --min-pressure 30m --starts 1 --workers 1")
    assert status == 0
    assert "passes in EPANET" in said or "optimal" in said


def test_a_design_by_the_power_law_gets_placeholders_that_run(solve):
    status, said = solve("--gamma 0.5 --out d.inp", nodes=NODES.format(""))
    assert status == 0
    assert "Diameters are placeholders" in said
    assert abs(flows(wntr.network.WaterNetworkModel("d.inp"))).max() == pytest.approx(7, rel=1e-5)


def test_units_in_the_headings_are_converted(solve):
    nodes = NODES.format(" (m3/h)").replace("elevation", "elevation (ft)")
    solve("--out d.inp", nodes=nodes, edges="from,to,length (km)\nplant,a,0.1\na,b,0.03\n")
    network = wntr.network.WaterNetworkModel("d.inp")
    assert flows(network)[0] == pytest.approx([7 / 3.6, 4 / 3.6], rel=1e-5)
    assert network.get_node("b").elevation == pytest.approx(23 * 0.3048)
    assert network.get_link("P1").length == pytest.approx(100)


def test_scenarios_become_hours(solve):
    solve("--scenarios day.csv --out d.inp", nodes=NODES.format(""), day="a,b\n1,4\n3,0\n2,2\n")
    assert flows(wntr.network.WaterNetworkModel("d.inp"))[:, 0] == pytest.approx([5, 3, 4], rel=1e-5)


def test_names_that_epanet_cannot_take_are_changed_and_stay_apart(solve):
    names = ["[END] a;b", "ü" * 40, "ü" * 41, "x y", "x_y"]
    nodes = "id,demand,source,head\nplant,,yes,50\n" + "".join(f"{name},1,no,\n" for name in names)
    edges = "from,to,id\n" + "".join(f"plant,{name},the same\n" for name in names)
    assert solve("--out d.inp", nodes=nodes, edges=edges)[0] == 0
    network = wntr.network.WaterNetworkModel("d.inp")
    assert network.get_link("the_same_5").end_node_name == "x_y"
    assert flows(network)[0] == pytest.approx([1] * 5, rel=1e-5)


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        ("id,demand,source\nplant,,yes\na,3,no\nb,4,no\n", "none for 'plant'"),
        (NODES.format("").replace(",60", ",high"), "head is 'high'"),
        (NODES.format(" (kW)"), "demands are in kW"),
    ],
)
def test_a_design_that_epanet_cannot_take_is_refused(solve, nodes, cause):
    status, said = solve("--out d.inp", nodes=nodes)
    assert status == 2
    assert cause in said
    assert not Path("d.inp").exists()


def test_an_island_that_supplies_itself_is_refused(solve):
    status, said = solve("--gamma 0.5 --out d.inp", nodes=NODES.format("").replace(",3,no", ",-4,no"))
    assert status == 2
    assert "a part of the design has no source" in said


def test_heights_that_cannot_be_read_do_not_stop_a_design(solve):
    status, said = solve("--gamma 0.5", nodes=NODES.format("").replace(",23,", ",about 23,"))
    assert status == 0
    assert "warning: no elevation was used" in said


def test_an_epanet_file_keeps_its_heights_and_demands_through_a_design(run):
    village = Path(__file__).parents[3] / "docs/examples/village.inp"
    assert run(f"solve {village} --gamma 0.5 --workers 1 --starts 2 --out d.inp")[0] == 0
    old, new = (wntr.network.WaterNetworkModel(str(path)) for path in (village, "d.inp"))
    assert [node.base_head for _, node in new.reservoirs()] == [node.base_head for _, node in old.reservoirs()]
    for name, junction in new.junctions():
        assert junction.elevation == old.get_node(name).elevation
    at_homes, at_work = 3 + 1, 1.5 + 2
    factors = [(1.5, 0.1), (0.6, 2.0), (0.6, 1.8), (1.3, 0.1)]
    assert flows(new)[:, 0] == pytest.approx([at_homes * homes + at_work * work for homes, work in factors], rel=1e-5)
