import copy
import json

import numpy as np
import pytest
from hypothesis import given

import supplynet
from supplynet.instances import validation
from supplynet.instances.serialising import to_dict
from supplynet.instances.topology import only_routes, reached
from truth import random_instance, seeds

TINY = {
    "format": 1,
    "gamma": 0.9,
    "nodes": [{"id": "a", "source": True}, {"id": "b", "demand": 1.0}, {"id": "c", "demand": 1.0, "std": 3.0}],
    "edges": [{"from": "a", "to": "b", "length": 2.0}, {"from": "b", "to": "c"}],
}


def changed(path, value):
    data = holder = copy.deepcopy(TINY)
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    return json.dumps(data)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (changed(["gama"], 1), "unknown key 'gama'. Did you mean 'gamma'"),
        (changed(["edges", 1, "lenght"], 1), r"edges\[1\]: unknown key 'lenght'. Did you mean 'length'"),
        (json.dumps(TINY).replace('"std"', '"demand"'), r"nodes\[2\]: the key 'demand' is repeated"),
        (changed(["nodes", 2, "id"], "b"), r"nodes\[2\]: the id 'b' is repeated"),
        (changed(["edges", 0, "to"], "z"), r"edges\[0\]: to names the unknown node 'z'"),
        (changed(["edges", 0, "to"], "a"), r"edges\[0\]: a self-loop"),
        (changed(["nodes", 1, "demand"], float("nan")), r"nodes\[1\]: demand is nan"),
        (changed(["edges", 0, "length"], float("inf")), r"edges\[0\]: length is inf"),
        (changed(["edges", 0, "length"], 10**400), r"edges\[0\]: length is"),
        (changed(["edges", 0, "length"], 0), r"edges\[0\]: length is 0"),
        (changed(["edges", 1, "unit_cost"], -1), r"edges\[1\]: unit_cost is -1"),
        (changed(["edges", 1, "capacity"], -1), r"edges\[1\]: capacity is -1"),
        (changed(["nodes", 1, "demand"], True), r"nodes\[1\]: demand is True"),
        (changed(["nodes", 0, "source"], False), "no source"),
        (changed(["nodes"], [{"id": "a", "source": True}, {"id": "b"}, {"id": "c"}]), "no demand at all"),
        (changed(["edges"], TINY["edges"][:1]), r"nodes\[2\]: no source can reach"),
        (changed(["edges", 0, "kind"], "tap"), r"edges\[0\]: kind is 'tap'. Give pump or valve"),
        (changed(["format"], 2), "format 2 is newer"),
        (changed(["gamma"], 0.01), "gamma is 0.01. Give a number from 0.05 to 10"),
        (json.dumps(TINY | {"budget": 1, "max_dissipation": 1}), "both budget and max_dissipation"),
        (changed(["scenarios"], [{"demand": {"q": 1}}]), r"scenarios\[0\]: demand names the unknown node 'q'"),
        (changed(["scenarios"], []), "none has a positive weight"),
        (changed(["covariance"], {"nodes": ["b", "c"], "matrix": [[1, 2], [2, 1]]}), "not positive semidefinite"),
        (changed(["covariance"], {"nodes": ["b", "c"], "matrix": [[1, 0], [0.5, 1]]}), "symmetric"),
        (json.dumps(TINY)[:-30], "line 1, column .* cut off"),
        ("[" * 100_000, "nested far too deeply"),
        ("", "empty"),
    ],
    ids=lambda value: value[-25:],
)
def test_each_fault_is_named_with_its_file_and_place(tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(supplynet.InputError, match=f"bad.json.*{message}"):
        supplynet.load(tmp_path / "bad.json")


@given(seeds)
def test_an_instance_survives_a_round_trip(seed):
    instance = random_instance(seed)
    again = supplynet.from_dict(json.loads(json.dumps(to_dict(instance))))
    for name, value in vars(instance).items():
        np.testing.assert_equal(getattr(again, name), value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_any_usual_encoding_gives_the_same_ids(tmp_path, encoding):
    (tmp_path / "a.json").write_bytes(
        json.dumps(TINY, indent=1).replace('"b"', '"Köln"').replace("\n", "\r\n").encode(encoding)
    )
    instance = supplynet.load(tmp_path / "a.json")
    assert instance.ids == ("a", "Köln", "c")
    assert bool(instance.notes) == (encoding == "cp1252")


def test_one_stray_byte_does_not_turn_utf8_into_a_code_page(tmp_path):
    (tmp_path / "a.json").write_bytes('{"name": "Köln",\n"description": "'.encode() + b'\xe9"}')
    with pytest.raises(supplynet.InputError, match="line 2: this is not UTF-8"):
        supplynet.load(tmp_path / "a.json")


def test_a_number_as_an_id_is_read_as_it_was_written(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(TINY).replace('"b"', "1.50").replace('"c"', "7"))
    assert supplynet.load(tmp_path / "a.json").ids == ("a", "1.50", "7")


def test_an_override_can_make_a_file_valid_and_replaces_the_other_budget(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(TINY | {"damage": 1, "budget": 2}))
    instance = supplynet.load(tmp_path / "a.json", damage=0.5, max_dissipation=4, sigma=2)
    assert (instance.damage, instance.budget, instance.max_dissipation) == (0.5, None, 4)
    assert instance.std.tolist() == [0, 2, 2]


@given(seeds)
def test_the_only_routes_are_the_edges_whose_loss_cuts_a_demand_off(seed):
    rng = np.random.default_rng(seed)
    pairs = [(int(rng.integers(v)), v) for v in range(1, 12)] + [rng.choice(12, 2, replace=False) for _ in range(3)]
    nodes = [{"id": v, "source": v in (0, 7), "demand": float(v == 11 or rng.random() < 0.5)} for v in range(12)]
    instance = supplynet.from_dict({"gamma": 1, "nodes": nodes, "edges": [{"from": u, "to": v} for u, v in pairs]})
    cut = [instance.mean_demand[~reached(instance, np.arange(14) != e)].any() for e in range(14)]
    assert only_routes(instance).tolist() == cut


def test_size_limits_are_refused_before_any_work():
    assert validation.MAX_NODES >= 200_000
    with pytest.raises(supplynet.InputError, match="past the limit"):
        supplynet.generate("hexagon", radius=10**6)
    with pytest.raises(supplynet.InputError, match="past the limit"):
        supplynet.from_dict(TINY | {"nodes": [None] * (validation.MAX_NODES + 1)})


@pytest.mark.parametrize(
    ("kind", "size", "nodes", "edges"),
    [
        ("hexagon", {"radius": 7}, 169, 462),
        ("square", {"size": 4}, 16, 24),
        ("ring", {"nodes": 5}, 5, 5),
        ("complete", {"nodes": 5}, 5, 10),
    ],
)
def test_generators_have_the_stated_size(kind, size, nodes, edges):
    instance = supplynet.generate(kind, **size)
    assert (len(instance.ids), len(instance.tail), instance.source.sum()) == (nodes, edges, 1)


def test_a_delaunay_graph_follows_its_seed():
    first, again, other = (supplynet.generate("delaunay", nodes=20, seed=seed).position for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
