"""What tracing programs write: SWC, RSML, tables of parents, and workbooks with many columns."""

from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pytest

import supplynet
from traced_truth import swc_text, tree, write

FORK = {("1", "2"): (5, 2), ("2", "3"): (2, 1), ("2", "4"): (3, 1.5)}  # the length and the radius of each edge
SWC = "1 1 0 0 0 7 -1\n2 3 3 4 0 2 1\n3 3 3 4 2 1 2\n4 3 6 4 0 1.5 2\n"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(name, text, **options):
    Path(name).write_text(text, encoding="utf-8")
    return supplynet.load(name, **options)


def edges_of(instance):
    values = zip(instance.length.tolist(), (instance.capacity**0.25).tolist(), strict=True)
    return {instance.ends(e): pytest.approx(pair) for e, pair in enumerate(values)}


def sources_of(instance):
    return [name for name, is_source in zip(instance.ids, instance.source, strict=True) if is_source]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.swc", SWC),
        ("a.SWC", "# remark\r\n\r\n" + SWC.replace(" ", "\t").replace("\n", "  # end\r\n")),
        ("a.swc", "n,type,x,y,z,radius,parent\n" + SWC.replace(" ", ",")),
        ("a.swc", SWC.replace("1.5", "1,5")),
        ("a.swc", "".join(reversed(SWC.splitlines(keepends=True)))),
        ("a.swc", SWC.replace("1.5 2", "1.5 5") + "5 3 3 4 0 1.5 2\n"),
        ("a.csv", "id,type,x,y,z,radius,parent\n" + SWC.replace(" ", ",")),
        ("a.csv", "Node ID;Parent ID;Length;Diameter\n1;;;\n2;1.0;5;4\n3;2.0;2;2\n4;2.0;3;3\n"),
        ("a.csv", "id,parent,length,radius\n1,0,,\n2,1,5,2\n3,2,2,1\n4,2,3,1.5\n"),
        ("a.csv", "id,parent,length,radius\n2,1,5,2\n3,2,2,1\n4,2,3,1.5\n"),
        ("a.csv", "id,parent,length,radius\n,,mm,mm\n1,1,0,7\n2,1,5,2\n3,2,2,1\n4,2,3,1.5\n"),
    ],
)
def test_each_way_to_write_a_fork_gives_it_with_its_root(name, text):
    instance = load(name, text)
    assert edges_of(instance) == FORK
    assert sources_of(instance) == ["1"]


def test_an_swc_file_gives_the_tree_that_it_was_written_from():
    rows = tree(20)
    expected = {(str(u + 1), str(v + 1)): (length, radius) for u, v, length, radius in rows}
    assert edges_of(load("a.swc", swc_text(rows))) == expected


def test_all_points_of_a_soma_supply_and_none_is_a_tip():
    instance = load("a.swc", SWC + "5 1 0 7 0 7 1\n6 1 0 -7 0 7 1\n7 3 9 9 9 1 4\n", demand_on="tips")
    assert sources_of(instance) == ["1", "5", "6"]
    assert instance.demand.sum() == 2


def test_a_root_that_is_given_takes_the_place_of_the_files():
    assert sources_of(load("a.swc", SWC, root=4)) == ["4"]


def test_a_column_of_parents_that_is_named_has_no_node_minus_one():
    text = "id,parent,radius\n1,-1,4\n2,1,2\n3,2,1\n"
    assert load("a.csv", text, columns={"from": "parent", "to": "id"}, uniform_demand=1).ids == ("1", "2", "3")


def test_a_table_of_parents_may_give_demands():
    assert load("a.csv", "id,parent,radius,demand\n1,-1,4,\n2,1,2,5\n3,2,1,7\n").demand.tolist() == [0, 5, 7]


def rsml(roots, plants=1):
    plant = f"<plant>{roots}</plant>"
    return f"<?xml version='1.0'?><rsml xmlns:po='x'><metadata/><scene>{plant * plants}</scene></rsml>"


def root(points, widths, inside=""):
    line = "".join(f"<point x='{x}' y='{y}'/>" for x, y in points)
    return f"<root><geometry><polyline>{line}</polyline></geometry>{widths}{inside}</root>"


def function(*samples, domain="polyline"):
    return f"<functions><function name='diameter' domain='{domain}'>{''.join(samples)}</function></functions>"


@pytest.mark.parametrize(
    "widths",
    [
        function("<sample>8</sample>", "<sample>6</sample>", "<sample>2</sample>"),
        function("<sample value='8'/>", "<sample value='6'/>", "<sample value='2'/>"),
        function("<sample>8</sample>", "<sample>2</sample>", domain="uniform"),
        function("<sample position='2' value='6'/>", "<sample position='6' value='2'/>", domain="length"),
    ],
)
def test_a_lateral_joins_its_parent_where_it_begins(widths):
    lateral = root([(1, 4), (4, 4)], "<properties><diameter>1</diameter></properties>")
    instance = load("a.rsml", rsml(root([(0, 0), (0, 2), (0, 6)], widths, lateral)))
    assert sources_of(instance) == ["1:1"]
    assert edges_of(instance) == {
        ("1:1", "1:2"): (2, 3),
        ("1:2", "1:2.5"): (2, 2),
        ("1:2.5", "1:3"): (2, 1),
        ("1:2.5", "2:1"): (1, 0.5),
        ("2:1", "2:2"): (3, 0.5),
    }


@pytest.mark.parametrize("parent_node", [1, 2])
def test_a_parent_node_may_count_from_0_or_from_1(parent_node):
    stated = f"<properties><parent-node value='{parent_node}'/><diameter value='1'/></properties>"
    main = root([(0, 0), (0, 2), (0, 6)], function("<sample>4</sample>"), root([(0, 2), (3, 2)], stated))
    assert edges_of(load("a.rsml", rsml(main)))["1:2", "2:2"] == (3, 0.5)


def test_the_plants_of_a_scene_are_specimens():
    text = rsml(root([(0, 0), (0, 2), (0, 6)], function("<sample>4</sample>")), plants=2)
    assert any("--by plant" in note for note in load("a.rsml", text).notes)
    assert [len(plant.ids) for plant in load("a.rsml", text, by="plant")] == [3, 3]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.swc", SWC + "5 3 1 1\n", "line 5: .* seven values"),
        ("a.swc", SWC + "5 3 1 1 1 1 9\n", "line 5: the parent '9' has no row"),
        ("a.swc", SWC + "4 3 1 1 1 1 2\n", "line 5: the id '4' is repeated"),
        ("a.swc", SWC.replace("1.5", "thick"), "line 4: radius is 'thick'"),
        ("a.swc", SWC.replace("7 -1", "7 4"), "every point has a parent"),
        ("a.swc", SWC.replace("0 2 1", "0 0 1"), "no edge with a size leaves the source '1'"),
        ("a.swc", "# nothing\n", "no points"),
        ("a.swc", SWC[:15], "no rows"),
        ("a.rsml", "<rsml><scene/></rsml>", "no plant"),
        ("a.rsml", rsml(root([(0, 0), (0, 1)], "")), "no root has a diameter"),
        ("a.rsml", rsml(root([(0, 0), ("far", 1)], "")), "root 1: x is 'far'"),
        ("a.rsml", rsml("<root/>"), "root 1: it has no polyline"),
        ("a.rsml", "<rsml><scene>", "not valid XML"),
    ],
)
def test_a_broken_tracing_is_refused_with_its_place(name, text, cause):
    with pytest.raises(supplynet.InputError, match=cause):
        load(name, text)


def test_a_workbook_is_not_stopped_by_columns_that_an_analysis_does_not_need():
    book = openpyxl.Workbook()
    edges = book.active
    edges.title = "Edges"
    edges.append(["EndNodes_1", "EndNodes_2", "Weight", "name", "Name", "Width", "Length", "Distance", "Cost", "Type"])
    for number, (ends, (length, radius)) in enumerate(FORK.items()):
        edges.append([*map(int, ends), 9, f"e{number}", number, 2 * radius, length, 77, "high", "E"])
    nodes = book.create_sheet("Nodes")
    nodes.append(["node_ID", "node_X_pix", "node_Y_pix", "SD", "node_Type"])
    for number in range(1, 5):
        nodes.append([number, number, number**2, -1, "E"])
    book.save("fungus.xlsx")
    instance = supplynet.load("fungus.xlsx", root=1, demand_on="best")
    assert edges_of(instance) == FORK
    assert instance.position[-1].tolist() == [4, 16]
    assert [name for name in ("'name', 'Name'", "'Cost'", "'SD'") if name not in " ".join(instance.notes)] == []


def test_a_graph_is_not_stopped_by_such_attributes_either():
    graph = nx.Graph([(0, 1, {"radius": 2, "cost": "high"}), (1, 2, {"radius": 1, "price": 0})])
    graph.nodes[1]["x"] = "left"
    assert supplynet.from_networkx(graph, root=0, demand_on="best").capacity.tolist() == [16, 1]


def test_nodes_that_give_only_coordinates_and_do_not_fit_the_edges_are_passed_over():
    Path("nodes.csv").write_text("name,x,y\nfirst,0,0\nsecond,1,1\n")
    instance = load("a.csv", "from,to,radius\n1,2,1\n", nodes="nodes.csv", root=1, demand_on="best")
    assert instance.ids == ("1", "2")
    assert any(note.startswith("Warning: nodes.csv lacks") for note in instance.notes)


@pytest.mark.parametrize("nodes", [None, "id,x\n0,0\n1,1\n2,2\n", "id,x\n0.0,0\n1.0,1\n2.0,2\n"])
def test_a_whole_number_is_one_id_with_or_without_its_point(nodes):
    if nodes:
        Path("nodes.csv").write_text(nodes)
    text = "from,to,radius\n0.0,1,2\n1.0,2,1\n"
    assert len(load("a.csv", text, nodes=nodes and "nodes.csv", root=0, uniform_demand=1).ids) == 3


def test_ids_that_are_decimal_numbers_stay_apart():
    assert len(load("a.csv", "from,to,radius\n1,1.0,2\n1.0,1.1,1\n", root=1, uniform_demand=1).ids) == 3


@pytest.mark.parametrize("options", [{"demand_on": "best"}, {"uniform_demand": 1, "drop_islands": True}])
def test_a_tip_without_a_width_is_left_out_with_a_note(options):
    instance = load("a.csv", "from,to,radius\n0,1,2\n1,2,1\n1,3,0\n", root=0, **options)
    assert instance.ids == ("0", "1", "2")
    assert "by edges that have a size: 3" in instance.notes[-1]


@pytest.mark.parametrize(
    ("demand_on", "demand"), [("nodes", [0, 2, 2, 2]), ("tips", [0, 0, 2, 2]), ("length", [0, 10, 2, 3])]
)
def test_a_uniform_demand_is_drawn_where_it_is_placed_and_is_stored_so(demand_on, demand):
    supplynet.save_instance(load("a.swc", SWC, demand_on=demand_on, uniform_demand=2), "a.json")
    stored = supplynet.load("a.json")
    assert stored.demand == pytest.approx(np.array(demand))
    assert stored.demand_on == demand_on


def test_specimens_that_share_their_ids_are_not_merged():
    rows = [(name, *row) for name in ("old", "young") for row in tree(8)]
    with pytest.raises(supplynet.InputError, match="--by age"):
        supplynet.load(write("a.csv", rows, "age,from,to,length,radius"), root=0, uniform_demand=1)


def test_a_midrib_and_its_mesh_are_not_taken_for_two_specimens():
    rows = [("midrib", i, i + 1, 1, 2) for i in range(4)] + [("mesh", i, "rim", 1, 1) for i in range(5)]
    assert len(supplynet.load(write("a.csv", rows, "kind,from,to,length,radius"), root=0, uniform_demand=1).ids) == 6
