"""Tables and graphs from image analysis: named columns, widths, a root, a uniform demand, and stray fragments."""

import networkx as nx
import numpy as np
import pytest

import supplynet
from truth import moments

RING = "1,2,10,3\n2,3,10,2\n3,4,10,1\n4,1,10,2\n"
FOURTH_POWERS = [81, 16, 1, 16]
FLAGS = {"root": "1", "uniform_demand": 1}


@pytest.fixture
def load(tmp_path):
    def loaded(text, nodes=None, **options):
        (tmp_path / "edges.csv").write_text(text, encoding="utf-8")
        if nodes:
            (tmp_path / "nodes.csv").write_text(nodes)
            options["nodes"] = tmp_path / "nodes.csv"
        return supplynet.load(tmp_path / "edges.csv", **options)

    return loaded


@pytest.mark.parametrize(
    ("header", "columns", "capacity"),
    [
        ("from,to,length,radius", None, FOURTH_POWERS),
        ("EndNodes_1,EndNodes_2,length_um,radius_um", None, FOURTH_POWERS),
        ("node-id-src,node-id-dst,branch-distance,Width (px)", None, np.array(FOURTH_POWERS) / 16),
        ("from,to,length,conductance", {"conductance": "conductance"}, [30, 20, 10, 20]),
        ("from,to,weight,conductivity", {"length": "weight", "radius": "conductivity"}, FOURTH_POWERS),
        ("A,B,len,R", {"from": "a", "to": "b", "radius": "r"}, FOURTH_POWERS),
        ("from,to,radius,length", {"length": "radius", "capacity": "length"}, [3, 2, 1, 2]),
    ],
)
def test_each_way_to_write_a_measurement_gives_its_capacity(load, header, columns, capacity):
    instance = load(f"{header}\n{RING}", columns=columns, **FLAGS)
    assert instance.length.tolist() == [10] * 4
    assert instance.capacity == pytest.approx(capacity)
    assert (instance.source.tolist(), instance.demand.tolist()) == ([True, False, False, False], [0, 1, 1, 1])


def test_a_length_with_a_unit_beats_a_distance(load):
    assert load("from,to,Length_um,Distance,capacity\n1,2,10,500,81\n", **FLAGS).length.tolist() == [10]


def test_a_named_column_beats_one_that_has_the_roles_name(load):
    instance = load("from,to,length,arc,capacity,r\n1,2,7,10,5,2\n", columns={"length": "arc", "radius": "r"}, **FLAGS)
    assert (instance.length.tolist(), instance.capacity.tolist()) == ([10], [16])


def test_a_design_does_not_take_widths_by_itself_and_names_the_flag(load):
    instance = load(f"from,to,length,radius\n{RING}", gamma=0.5, **FLAGS)
    assert instance.built is None
    assert any("--column radius=radius" in note for note in instance.notes)


def test_the_columns_of_nodes_can_be_named_too(load):
    nodes = "key,inlet,area\n1,yes,\n2,no,5\n3,no,6\n4,no,7\n"
    instance = load(f"from,to,length,radius\n{RING}", nodes, columns={"id": "key", "source": "inlet", "demand": "area"})
    assert instance.demand.tolist() == [0, 5, 6, 7]


def test_the_widest_root_is_the_outer_end_of_the_stalk_and_not_a_blob(load):
    edges = f"from,to,length,radius\n{RING}1,mid,1,4\nmid,tip,1,5\nblob,blob2,1,9\n"
    instance = load(edges, root="widest", uniform_demand=2, drop_islands=True)
    assert [name for name, source in zip(instance.ids, instance.source, strict=True) if source] == ["tip"]
    assert "dropped 2 of 8 nodes and 1 edges" in instance.notes[-1]


def test_dropping_islands_keeps_each_value_with_its_node_and_edge(load):
    nodes = "id,demand,x,y\nlost,9,9,9\n1,,0,0\nalone,9,9,9\n2,3,1,0\nlost2,9,9,9\n"
    instance = load("from,to,id,radius\nlost,lost2,a,5\n2,1,b,2\n", nodes, root=[1], drop_islands=True)
    assert (instance.ids, instance.demand.tolist(), instance.position[:, 0].tolist()) == (("1", "2"), [0, 3], [0, 1])
    assert (instance.edge_name(0), instance.capacity.tolist()) == ("b (2-1)", [16])


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (f"from,to,length,radius\n{RING}5,6,1,1\n", FLAGS, "line 6: .* --drop-islands"),
        (f"from,to,length,radius\n{RING}", {}, "--root ID and --uniform-demand 1"),
        (f"from,to,length,radius\n{RING}", {"nodes": "id,x,y\n1,0,0\n"}, "--root"),
        ("from,to,radius\n1,2,1\n", {"nodes": "id,x,y\n1,0,0\n2,1,1\n", "root": "1"}, "--uniform-demand"),
        (f"a,b,length,radius\n{RING}", FLAGS, "--column from=NAME"),
        (f"a,b,length,radius\n{RING}", FLAGS | {"columns": {"from": "a", "to": "c"}}, "first row has: a, b"),
        (f"from,to,length,r\n{RING}", FLAGS | {"columns": {"radius": "rad"}}, "names none .* from, to, length, r"),
        (f"from,to,length,r\n{RING}", FLAGS | {"columns": {"raduis": "r"}}, "Did you mean 'radius'"),
        (f"from,to,length,r\n{RING}", FLAGS | {"columns": {"radius": "r", "diameter": "r"}}, "keep one"),
        ("from,to,radius\n1,2,-1\n", FLAGS, "line 2: radius is -1"),
        (f"from,to,length,radius\n{RING}", FLAGS | {"root": "9"}, "unknown node '9'"),
        ("from,to\n1,2\n", FLAGS | {"root": "widest", "gamma": 1}, "--column radius=NAME"),
    ],
)
def test_each_refusal_names_the_flag_that_would_help(load, text, options, cause):
    with pytest.raises(supplynet.InputError, match=cause):
        load(text, **options)


def test_a_graph_takes_the_same_arguments(tmp_path):
    graph = nx.Graph([(1, 2, {"weight": 10, "thick": 4}), (2, 3, {"weight": 5, "thick": 2}), (7, 8, {"thick": 1})])
    nx.write_graphml(graph, tmp_path / "g.graphml")
    options = {"columns": {"length": "weight", "diameter": "thick"}, "drop_islands": True, **FLAGS}
    for instance in (supplynet.from_networkx(graph, **options), supplynet.load(tmp_path / "g.graphml", **options)):
        assert (instance.length.tolist(), instance.capacity.tolist()) == ([10, 5], [16, 1])


def test_a_measured_network_cannot_be_designed_without_gamma(load):
    instance = load(f"from,to,length,radius\n{RING}", **FLAGS)
    for design in (supplynet.solve, supplynet.compare, lambda measured: measured.replace(max_cost="10%")):
        with pytest.raises(supplynet.InputError, match="Add --gamma"):
            design(instance)


def uneven_square():
    data = {
        "gamma": 0.6,
        "nodes": [{"id": i, "source": i == 0, "demand": i % 3, "x": i % 3, "y": i // 3} for i in range(9)],
        "edges": [{"from": u, "to": v} for u, v in nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 3)).edges],
    }
    return supplynet.from_dict(data)


def mean_outer_product(instance, spread):
    """Over the sinks, each as likely as its demand. `spread` gives the shares that the sinks take around one."""
    demand = instance.demand
    states = np.array([demand * spread(np.hypot(*(instance.position - centre).T)) for centre in instance.position])
    states = demand.sum() * states[demand > 0] / states[demand > 0].sum(axis=1, keepdims=True)
    return (states.T * demand[demand > 0] @ states / demand.sum())[1:, 1:]


@pytest.mark.parametrize(
    ("model", "spread"),
    [
        ({"sinks": "moving"}, lambda distance: distance == 0),
        ({"sinks": "correlated", "correlation_length": 1.3}, lambda distance: np.exp(-(distance**2) / 2 / 1.3**2)),
        ({"sinks": "correlated", "correlation_length": 1e-3}, lambda distance: distance == 0),
        ({"sinks": "correlated", "correlation_length": 1e9}, np.ones_like),
    ],
)
def test_a_model_of_sinks_has_the_moments_of_its_definition_and_is_stored_by_name(model, spread, tmp_path):
    instance = uneven_square().replace(**model)
    supplynet.save_instance(instance, tmp_path / "i.json")
    assert "scenarios" not in (tmp_path / "i.json").read_text()
    for one in (instance, supplynet.load(tmp_path / "i.json")):
        np.testing.assert_allclose(moments(one), mean_outer_product(uneven_square(), spread), atol=1e-12)
    assert supplynet.solve(instance, starts=2, workers=1).passed


def test_the_moving_sink_needs_no_dense_matrix_and_many_patches_are_thinned():
    large = supplynet.generate("square", size=60)
    assert large.replace(sinks="moving").scenarios.shape == (1, 3600)
    patches = large.replace(sinks="correlated", correlation_length=6)
    assert len(patches.scenarios) < 1000
    assert patches.scenarios.sum(axis=1) == pytest.approx(3599)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sinks": "moving", "sigma": 1}, "Keep one"),
        ({"sinks": "correlated"}, "--correlation-length"),
        ({"correlation_length": 2}, "goes with --sinks correlated"),
        ({"sinks": "correlated", "correlation_length": 0}, "positive"),
        ({"sinks": "jumping"}, "moving or correlated"),
    ],
)
def test_a_model_of_sinks_that_is_not_whole_is_refused(options, cause):
    with pytest.raises(supplynet.InputError, match=cause):
        uneven_square().replace(**options)
