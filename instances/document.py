"""The instance format, as a tree of plain Python values. Every reader ends here."""

import math
import numbers
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.inputs import Inputs
from supplynet.instances.model import Floats, Instance
from supplynet.instances.strict_json import WrittenFloat, check_format, fields, items, number
from supplynet.instances.validation import MAX_COVARIANCE_NODES, Places, check_size, validate

_KEYS = (
    *("format", "name", "description", "medium", "crs", "map_scale"),
    *("gamma", "budget", "max_dissipation", "max_cost", "reinforce", "damage"),
    *("nodes", "edges", "scenarios", "covariance"),
)
_LIMITS = {"fixed_cost": 0.0, "min_capacity": 0.0, "max_capacity": math.inf}  # and their defaults
_NODE_KEYS = ("id", "source", "demand", "std", "x", "y")
_EDGE_KEYS = ("from", "to", "length", "unit_cost", "capacity", "id", "kind", "route", *_LIMITS)
GAMMA_ADVICE = (
    "gamma, the exponent of an edge's cost in its capacity, is not given. Add --gamma (gamma= in Python). "
    "Usual values: 0.5 when pipes cost their volume, 0.25 when they cost their wall, 1 when wires cost "
    "their metal. Below 1, a large edge is cheaper than two small ones."
)


class Document(NamedTuple):
    """What a reader hands over: the instance format's values, not yet validated, and where each came from."""

    data: Any
    places: Places


def from_dict(data: dict) -> Instance:
    """An instance from a dictionary in the JSON format."""
    return build(data, Places("instance"))


def build(
    data: Any, places: Places, notes: Sequence[str] = (), name: str = "instance", inputs: Inputs = ()
) -> Instance:
    """A validated instance from a document; `name` serves if the document has none."""
    origin = places.origin
    check_format(fields(data, origin, None), origin)
    fields(data, origin, _KEYS, ("nodes", "edges"))
    nodes, edges = items(data["nodes"], f"{origin}: nodes"), items(data["edges"], f"{origin}: edges")
    scenarios = items(data["scenarios"], f"{origin}: scenarios") if "scenarios" in data else None
    check_size(origin, len(nodes), len(edges), len(scenarios or ()))
    index, parts = _read_nodes(nodes, places)
    parts |= _read_edges(edges, index, places)
    if scenarios is not None:
        parts |= _read_scenarios(scenarios, index, origin)
    if "covariance" in data:
        parts |= _read_covariance(data["covariance"], index, origin)
    parts |= _read_map(data, edges, places)
    if "gamma" not in data:
        raise InputError(f"{origin}: {GAMMA_ADVICE}")
    notes = list(notes)
    if parts["demand"][parts["source"]].any():
        notes.append("Demand at a source is met on the spot, and does not load the network.")
    if scenarios is not None and parts["demand"].any():
        notes.append("The scenarios take the place of the nodes' own demand.")
    instance = Instance(
        name=_text(data.get("name", name), origin, "name"),
        description=_text(data.get("description", ""), origin, "description"),
        gamma=data["gamma"],
        budget=data.get("budget"),
        max_dissipation=data.get("max_dissipation"),
        max_cost=data.get("max_cost"),
        reinforce=data.get("reinforce", False),
        damage=data.get("damage", 0.0),
        medium=_choice(data, "medium", ("water", "power"), origin) or None,
        ids=tuple(index),
        notes=tuple(notes),
        inputs=inputs,
        **parts,
    )
    return validate(instance, places)


def _text(value: Any, place: str, name: str) -> str:
    if isinstance(value, str):
        try:
            value.encode()
        except UnicodeEncodeError:
            raise InputError(f"{place}: {name} {quoted(value)} holds half a character. Retype it.") from None
        return value
    if isinstance(value, WrittenFloat):
        return value.text
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(value) < math.inf:  # type: ignore[operator]
        return str(value)
    raise InputError(f"{place}: {name} is {quoted(value)}. Give text in quotes.")


def _choice(record: dict, key: str, allowed: tuple[str, ...], place: str) -> str:
    if key in record and record[key] not in allowed:
        raise InputError(f"{place}: {key} is {quoted(record[key])}. Give {' or '.join(allowed)}, or leave it out.")
    return record.get(key, "")


def _node(value: Any, index: dict[str, int], place: str, name: str) -> int:
    if type(value) is str and value in index:
        return index[value]
    text = _text(value, place, name)
    forms = (text, unicodedata.normalize("NFC", text), unicodedata.normalize("NFD", text))
    text = next((form for form in forms if form in index), text)
    if text not in index:
        remedy = suggestion(text, index) or " Add it to the nodes, or correct the id."
        raise InputError(f"{place}: {name} names the unknown node {quoted(text)}.{remedy}")
    return index[text]


def _column(record: dict, defaults: dict[str, float], place: str) -> list[float]:
    return [number(record[key], place, key) if key in record else value for key, value in defaults.items()]


def _read_nodes(nodes: list, places: Places) -> tuple[dict[str, int], dict[str, Any]]:
    index: dict[str, int] = {}
    sources, rows = [], []
    defaults = {"demand": 0.0, "std": 0.0, "x": math.nan, "y": math.nan}
    for i, node in enumerate(nodes):
        place = places.of_node(i)
        name = _text(fields(node, place, _NODE_KEYS, ("id",))["id"], place, "id")
        if not name:
            raise InputError(f"{place}: the id is empty. Give the node a name.")
        if index.setdefault(name, i) != i:
            first = places.of_node(index[name])
            raise InputError(f"{place}: the id {quoted(name)} is repeated (first at {first}). Rename one.")
        source = node.get("source", False)
        if not isinstance(source, bool | np.bool_):
            raise InputError(f"{place}: source is {quoted(source)}. Write true or false, without quotes.")
        sources.append(source)
        rows.append(_column(node, defaults, place))
    table = np.array(rows).reshape(-1, 4)
    return index, {
        "source": np.array(sources, dtype=bool),
        "demand": table[:, 0].copy(),
        "std": table[:, 1].copy(),
        "position": table[:, 2:].copy(),
    }


def _read_edges(edges: list, index: dict[str, int], places: Places) -> dict[str, Any]:
    ends, rows = [], []
    defaults = {"length": 1.0, "unit_cost": 1.0, "capacity": math.nan}
    given = set().union(*(edge for edge in edges if isinstance(edge, dict)))
    defaults |= {key: default for key, default in _LIMITS.items() if key in given}
    for e, edge in enumerate(edges):
        place = places.of_edge(e)
        fields(edge, place, _EDGE_KEYS, ("from", "to"))
        ends.append((_node(edge["from"], index, place, "from"), _node(edge["to"], index, place, "to")))
        rows.append(_column(edge, defaults, place))
    tail, head = np.array(ends, dtype=np.int64).reshape(-1, 2).T.copy()
    names = tuple(_text(edge["id"], places.of_edge(e), "id") if "id" in edge else "" for e, edge in enumerate(edges))
    kinds = tuple(
        _choice(edge, "kind", ("pump", "valve"), places.of_edge(e)) if "kind" in edge else ""
        for e, edge in enumerate(edges)
    )
    return {
        "edge_kinds": kinds if any(kinds) else None,
        "tail": tail,
        "head": head,
        "edge_ids": names if any(names) else None,
        **dict(zip(defaults, np.array(rows).reshape(-1, len(defaults)).T.copy(), strict=True)),
    }


def _pair(value: Any, place: str, name: str) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"{place}: {name} is {quoted(value)}. Give two numbers, for x and y.")
    return number(value[0], place, name), number(value[1], place, name)


def _read_map(data: dict, edges: list, places: Places) -> dict[str, Any]:
    origin, routes = places.origin, list[tuple]([()] * len(edges))
    for e, edge in enumerate(edges):
        if "route" in edge:
            place = places.of_edge(e)
            routes[e] = tuple(_pair(point, place, "a point of route") for point in items(edge["route"], place))
    scale = _pair(data["map_scale"], origin, "map_scale") if "map_scale" in data else None
    if scale and min(scale) <= 0:
        raise InputError(f"{origin}: map_scale is {quoted(scale)}. Give the metres in one unit of x and of y.")
    crs = _text(data["crs"], origin, "crs") if "crs" in data else None
    return {"crs": crs, "map_scale": scale, "routes": tuple(routes) if any(routes) else None}


def _read_scenarios(scenarios: list, index: dict[str, int], origin: str) -> dict[str, Floats]:
    demands, weights = np.zeros((len(scenarios), len(index))), np.ones(len(scenarios))
    for s, scenario in enumerate(scenarios):
        place = f"{origin}: scenarios[{s}]"
        fields(scenario, place, ("weight", "demand"), ("demand",))
        weights[s] = number(scenario.get("weight", 1.0), place, "weight")
        if not 0 <= weights[s] < 1e100:
            raise InputError(f"{place}: weight is {weights[s]:g}. Give a weight from 0 to 1e100.")
        demand = fields(scenario["demand"], f"{place}.demand", None)
        columns = [_node(name, index, place, "demand") for name in demand]
        demands[s, columns] = [number(value, place, f"the demand of {name}") for name, value in demand.items()]
    if not weights.any():
        raise InputError(f"{origin}: scenarios: none has a positive weight. Add one, or remove the key.")
    return {"scenarios": demands, "weights": weights}


def _read_covariance(value: Any, index: dict[str, int], origin: str) -> dict[str, Any]:
    place = f"{origin}: covariance"
    fields(value, place, ("nodes", "matrix"), ("nodes", "matrix"))
    nodes = [_node(name, index, place, "nodes") for name in items(value["nodes"], f"{place}.nodes")]
    size = len(nodes)
    if not 0 < size <= MAX_COVARIANCE_NODES:
        raise InputError(f"{place}.nodes: {size:,} nodes. List 1 to {MAX_COVARIANCE_NODES:,}, or use scenarios.")
    if len(set(nodes)) < size:
        raise InputError(f"{place}.nodes: an id is repeated. List each node once.")
    rows = [items(row, f"{place}.matrix[{i}]") for i, row in enumerate(items(value["matrix"], f"{place}.matrix"))]
    if len(rows) != size or any(len(row) != size for row in rows):
        raise InputError(f"{place}.matrix: it must have {size} rows of {size} numbers, one for each node listed.")
    matrix = [[number(x, f"{place}.matrix[{i}]", "an entry") for x in row] for i, row in enumerate(rows)]
    return {"covariance_nodes": np.array(nodes, dtype=np.int64), "covariance": np.array(matrix)}


def to_dict(instance: Instance) -> dict[str, Any]:
    """The instance in the JSON format, without the values that are defaults."""
    ids = instance.ids
    data: dict[str, Any] = {"format": 1, "name": instance.name}
    if instance.description:
        data["description"] = instance.description
    for key in ("medium", "crs", "gamma", "budget", "max_dissipation", "max_cost", "damage"):
        if getattr(instance, key) is not None:
            data[key] = getattr(instance, key)
    if instance.reinforce:
        data["reinforce"] = True
    if instance.map_scale:
        data["map_scale"] = list(instance.map_scale)
    nodes: list[dict] = [{"id": name} for name in ids]
    edges: list[dict] = [
        {"from": ids[u], "to": ids[v]} for u, v in zip(instance.tail.tolist(), instance.head.tolist(), strict=True)
    ]
    for key, labels in (("id", instance.edge_ids), ("kind", instance.edge_kinds)):
        for edge, name in zip(edges, labels or (), strict=False):
            if name:
                edge[key] = name
    x, y = instance.position.T
    for records, key, values, given in (
        (nodes, "source", instance.source, instance.source),
        (nodes, "demand", instance.demand, instance.demand != 0),
        (nodes, "std", instance.std, instance.std != 0),
        (nodes, "x", x, ~np.isnan(x)),
        (nodes, "y", y, ~np.isnan(y)),
        (edges, "length", instance.length, instance.length != 1),
        (edges, "unit_cost", instance.unit_cost, instance.unit_cost != 1),
        (edges, "capacity", instance.capacity, ~np.isnan(instance.capacity)),
        *(
            (edges, key, v, v != default)
            for key, default in _LIMITS.items()
            if (v := getattr(instance, key)) is not None
        ),
    ):
        for i, value in zip(np.flatnonzero(given).tolist(), values[given].tolist(), strict=True):
            records[i][key] = value
    for edge, route in zip(edges, instance.routes or (), strict=False):
        if route:
            edge["route"] = list(map(list, route))
    data |= {"nodes": nodes, "edges": edges}
    if instance.scenarios is not None and instance.weights is not None:
        data["scenarios"] = [
            {"weight": weight, "demand": {name: d for name, d in zip(ids, row.tolist(), strict=True) if d}}
            for weight, row in zip(instance.weights.tolist(), instance.scenarios, strict=True)
        ]
    if instance.covariance is not None and instance.covariance_nodes is not None:
        names = [ids[i] for i in instance.covariance_nodes]
        data["covariance"] = {"nodes": names, "matrix": instance.covariance.tolist()}
    return data
