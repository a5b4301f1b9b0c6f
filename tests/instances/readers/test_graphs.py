import networkx as nx
import pytest

import supplynet
from truth import load_case

GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="s" for="node" attr.name="source" attr.type="boolean"><default>false</default></key>
<key id="d" for="node" attr.name="Demand" attr.type="string"><default>2.5</default></key>
<key id="l" for="edge" attr.name="length" attr.type="double"/>
<graph edgedefault="directed">
<node id="a"><data key="s">True</data></node>
<node id="007"/>
<node id="7"><data key="d">1e-5</data></node>
<edge id="e" source="a" target="007"><data key="l">3</data></edge>
<edge id="e" source="a" target="007"><data key="l">4</data></edge>
<edge source="007" target="7"/>
<edge source="7" target="007"/>
</graph></graphml>"""
GML = """Creator "someone"
graph [
 node [ id 0 label "a" source true ]
 node [ id 1 label 007 demand 2.5 ]
 node [ id 2 label "7" demand 1e-5 ]
 edge [ source 0 target 1 length 3 ]
 edge [ source 0 target 1 length "4" ]
 edge [ source 1 target 2 ]
]"""


def load(folder, name, text):
    (folder / name).write_text(text)
    return supplynet.load(folder / name, gamma=0.5)


@pytest.mark.parametrize(
    ("name", "text"), [("a.graphml", GRAPHML), ("a.gml", GML), ("b.gml", GML.replace("node", "NODE"))]
)
def test_defaults_text_numbers_and_repeated_edges_are_read(tmp_path, name, text):
    instance = load(tmp_path, name, text)
    assert instance.ids == ("a", "007", "7")
    assert (instance.mean_demand.tolist(), instance.length.tolist()) == ([0, 2.5, 1e-5], [3, 4, 1])


def test_gml_without_labels_goes_by_ids(tmp_path):
    assert load(tmp_path, "a.gml", GML.replace("label", "note")).ids == ("0", "1", "2")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.graphml", GRAPHML[:-60], "line 12: not valid XML"),
        ("a.graphml", GRAPHML.replace('<node id="7">', '<node id="007">'), "line 9: the id '007' is repeated"),
        ("a.graphml", GRAPHML.replace('source="7"', 'source="8"'), "line 13: an edge names the unknown node '8'"),
        ("a.graphml", '<!DOCTYPE x [<!ENTITY a "b">]><graphml/>', "entities"),
        ("a.gml", GML[:-20], "line 8: .* cut off"),
        ("a.gml", GML.replace("2.5", "much"), "node '007': demand is 'much'"),
        ("a.gml", "graph [ " + "a [ " * 5000, "nested far too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_graph_file_is_refused_with_its_place(tmp_path, name, text, message):
    with pytest.raises(supplynet.InputError, match=message):
        load(tmp_path, name, text)


def test_from_networkx_takes_any_nodes_and_positions():
    graph = nx.grid_2d_graph(2, 2)
    nx.set_node_attributes(graph, 2, "demand")
    nx.set_node_attributes(graph, {node: node for node in graph}, "pos")
    instance = supplynet.from_networkx(graph, gamma=0.5, sources=[(0, 0)], sigma=0.5)
    assert instance.ids[0] == "(0, 0)"
    assert (instance.std.tolist(), instance.position[-1].tolist()) == ([0, 1, 1, 1], [1, 1])


def test_streets_as_osmnx_writes_them_are_one_edge_each_and_no_self_loop():
    assert len(load_case("two_way_street.graphml").tail) == 1
    streets = load_case("streets_loop.graphml")
    assert streets.length.tolist() == [120.5, 80.25]
    assert any("self-loops" in note for note in streets.notes)


def test_nan_is_empty():
    assert load_case("nx_nan.graphml").demand.tolist() == [0, 2]


def test_numbered_nodes_go_by_the_names_that_yed_and_igraph_give_them(tmp_path):
    drawn = load_case("yed.graphml")
    assert drawn.ids == ("well", "mill")
    assert any("every length is taken as 1" in note for note in drawn.notes)
    graph = nx.Graph([("n0", "n1")])
    nx.set_node_attributes(graph, {"n0": {"name": "well", "source": True}, "n1": {"name": "mill", "demand": 1}})
    assert load(tmp_path, "a.graphml", "\n".join(nx.generate_graphml(graph))).ids == ("well", "mill")
    assert load(tmp_path, "a.gml", GML.replace("label", "name")).ids == ("a", "007", "7")
