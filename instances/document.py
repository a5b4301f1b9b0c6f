"""Reading the instance format, as a tree of plain Python values. Every reader ends here."""

import math
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.arguments import parameter
from supplynet.instances.arrays import Floats
from supplynet.instances.catalogue import catalogue_from_json
from supplynet.instances.completion import Completion, completed
from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.files import SourceFile
from supplynet.instances.ids import same_id
from supplynet.instances.inputs import Inputs
from supplynet.instances.model import Instance
from supplynet.instances.reading_options import BEST, PLACINGS
from supplynet.instances.service import service_from_json
from supplynet.instances.sinks import require_room_for_sinks
from supplynet.instances.strict_json import check_format, fields, items, number, string
from supplynet.instances.units.conversion import LENGTH, is_of_kind
from supplynet.instances.units.stated import ColumnUnits, StatedUnits
from supplynet.instances.validation import GAMMAS, MAX_COVARIANCE_NODES, Places, check_size, require_gamma, validate

# The numbers that a node or an edge may have, with their defaults. NaN means that there is none.
NODE_NUMBERS = {"demand": 0.0, "std": 0.0, "x": math.nan, "y": math.nan}
# These are None unless some node has them.
NODE_EXTRAS = {"max_supply": math.inf, "site_cost": 0.0, "elevation": math.nan, "head": math.nan}
NODE_TEXTS = {"size": "source_sizes", "site": "sites"}  # with the names of their fields
EDGE_NUMBERS = {"length": 1.0, "unit_cost": 1.0, "capacity": math.nan}
EDGE_LIMITS = {"fixed_cost": 0.0, "min_capacity": 0.0, "max_capacity": math.inf}  # None unless some edge has them
_KEYS = (
    *("format", "name", "description", "medium", "crs", "map_scale", "units"),
    *("gamma", "budget", "max_dissipation", "max_cost", "reinforce", "damage", "sinks", "correlation_length"),
    *("nodes", "edges", "scenarios", "covariance", "catalogue", "service", "demand_on", "labels"),
)
_NODE_KEYS = ("id", "source", *NODE_NUMBERS, *NODE_EXTRAS, *NODE_TEXTS)
_EDGE_KEYS = ("from", "to", *EDGE_NUMBERS, "id", "kind", "size", "route", *EDGE_LIMITS)
_HEAVIEST = 1e100  # weight of a scenario, so that their sum fits a float
Fields = dict[str, Any]  # of an `Instance`


class Document(NamedTuple):
    """What a reader hands over: the instance format's values, not yet validated, and where each came from."""

    data: Any
    places: Places
    power_case: SourceFile | None = None
    is_traced: bool = False  # whether it is of a kind that has a root, and usually no demands


def from_dict(data: dict) -> Instance:
    """An instance from a dictionary in the JSON format.

    Parameters
    ----------
    data : dict
        It needs `gamma`, `nodes` and `edges`. A node has an `id`, and may have `source`, `demand`, `std`, `x` and
        `y`. An edge has `from` and `to`, and may have `length`, `unit_cost`, `capacity`, `fixed_cost`, `min_capacity`
        and `max_capacity`. The other parameters of `Instance.replace`, `scenarios` and `covariance` are optional.
        A `catalogue` may take the place of `gamma`: a list of sizes, each with `size`, `max_flow` and `cost`. A source
        may then have a `max_supply` and a `site_cost`, and an edge that exists a `size`.
        A network with measured capacities needs no `gamma` to be analysed.

    Returns
    -------
    Instance

    Raises
    ------
    InputError
        If a key is unknown or missing, or a value breaks a rule. The message names the node or the edge.

    Examples
    --------
    >>> nodes = [{"id": "well", "source": True}, {"id": "farm", "demand": 2}]
    >>> supplynet.from_dict({"gamma": 0.5, "nodes": nodes, "edges": [{"from": "well", "to": "farm"}]})
    <Instance 'instance': 2 nodes, 1 edges, gamma=0.5>
    """
    return build(data, Places("instance"))


def _read_network(data: dict, places: Places) -> Fields:
    """All that belongs to the nodes and the edges."""
    origin = places.origin
    nodes = items(data["nodes"], f"{origin}: nodes")
    edges = items(data["edges"], f"{origin}: edges")
    scenarios = items(data["scenarios"], f"{origin}: scenarios") if "scenarios" in data else None
    check_size(origin, len(nodes), len(edges), len(scenarios or ()))
    found = _read_nodes(nodes, places)
    index = {name: i for i, name in enumerate(found["ids"])}
    found |= _read_edges(edges, index, places)
    if scenarios is not None:
        found |= _read_scenarios(scenarios, index, origin)
    if "covariance" in data:
        found |= _read_covariance(data["covariance"], index, origin)
    return found | _read_map(data, edges, places)


def build(
    data: Any,
    places: Places,
    notes: Sequence[str] = (),
    name: str = "instance",
    inputs: Inputs = (),
    completion: Completion | None = None,
) -> Instance:
    """A validated instance from a document; `name` serves if the document has none."""
    origin = places.origin
    check_format(fields(data, origin, None), origin)
    fields(data, origin, _KEYS, ("nodes", "edges"))
    network = _read_network(data, places)
    if "gamma" in data:
        parameter(origin, "gamma", data["gamma"], *GAMMAS)  # since NaN will stand for none
    notes = list(notes)
    if network["demand"][network["source"]].any() or network["std"][network["source"]].any():
        notes.append("Demand at a source is met on the spot, and does not load the network.")
    if "scenarios" in network and network["demand"].any():
        notes.append("The scenarios take the place of the nodes' own demand.")
    units, column_units = units_of(data, origin)
    instance = Instance(
        name=string(data.get("name", name), origin, "name"),
        description=string(data.get("description", ""), origin, "description"),
        gamma=data.get("gamma", math.nan),
        budget=data.get("budget"),
        max_dissipation=data.get("max_dissipation"),
        max_cost=data.get("max_cost"),
        reinforce=data.get("reinforce", False),
        damage=data.get("damage", 0.0),
        medium=_choice(data, "medium", ("water", "power"), origin) or None,
        notes=tuple(notes),
        inputs=inputs,
        catalogue=catalogue_from_json(data["catalogue"], origin) if "catalogue" in data else None,
        service=service_from_json(data.get("service", {}), origin),
        units=units,
        column_units=column_units,
        sinks=data.get("sinks"),
        correlation_length=data.get("correlation_length"),
        demand_on=_choice(data, "demand_on", (*PLACINGS, BEST), origin) or None,
        labels=_labels(data, origin),
        **network,
    )
    if instance.sinks is not None:
        require_room_for_sinks(instance, origin)
    if instance.built is None:
        require_gamma(instance, origin)
    return validate(*completed(instance, places, completion or Completion()))


def units_of(data: dict, origin: str) -> tuple[StatedUnits, ColumnUnits]:
    place = f"{origin}: units"
    stated = fields(data.get("units", {}), place, (*StatedUnits._fields, *ColumnUnits._fields))
    units = {key: string(value, place, key) for key, value in stated.items()}
    if not is_of_kind(units.get("length", "m"), LENGTH):
        raise InputError(f"{place}: length is {quoted(units['length'])}. Give one such as {LENGTH.examples}.")
    return StatedUnits(*map(units.get, StatedUnits._fields)), ColumnUnits(*map(units.get, ColumnUnits._fields))


def _choice(record: dict, key: str, allowed: tuple[str, ...], place: str) -> str:
    if key in record and record[key] not in allowed:
        raise InputError(f"{place}: {key} is {quoted(record[key])}. Give {' or '.join(allowed)}, or leave it out.")
    return record.get(key, "")


def _labels(data: dict, origin: str) -> dict[str, str] | None:
    place = f"{origin}: labels"
    return {
        key: string(value, place, key) for key, value in fields(data.get("labels", {}), place, None).items()
    } or None


def _node(value: Any, index: dict[str, int], place: str, name: str) -> int:
    """The number of the node with this id. An accent may stand on its letter in one place, and apart in another."""
    if type(value) is str and value in index:
        return index[value]
    given = string(value, place, name)
    for form in (
        given,
        unicodedata.normalize("NFC", given),
        unicodedata.normalize("NFD", given),
        same_id(given, index),
    ):
        if form in index:
            return index[form]
    remedy = suggestion(given, index) or " Add it to the nodes, or correct the id."
    raise InputError(f"{place}: {name} names the unknown node {quoted(given)}.{remedy}")


def _numbers(record: dict, defaults: dict[str, float], place: str) -> list[float]:
    return [number(record[key], place, key) if key in record else value for key, value in defaults.items()]


def _in_use(defaults: dict[str, float], records: list) -> dict[str, float]:
    """Those of the defaults whose keys some record has."""
    keys = set().union(*(record for record in records if isinstance(record, dict)))
    return {key: default for key, default in defaults.items() if key in keys}


def _columns(rows: list[list[float]], names: dict[str, float]) -> dict[str, Floats]:
    return dict(zip(names, np.array(rows).reshape(-1, len(names)).T.copy(), strict=True))


def _texts(records: list[dict], key: str, place: Callable[[int], str]) -> tuple[str, ...] | None:
    """None unless some record has one."""
    texts = tuple(string(record[key], place(i), key) if key in record else "" for i, record in enumerate(records))
    return texts if any(texts) else None


def _read_nodes(nodes: list, places: Places) -> Fields:
    defaults = NODE_NUMBERS | _in_use(NODE_EXTRAS, nodes)
    index: dict[str, int] = {}
    sources = []
    rows = []
    for i, node in enumerate(nodes):
        place = places.of_node(i)
        name = string(fields(node, place, _NODE_KEYS, ("id",))["id"], place, "id")
        if not name:
            raise InputError(f"{place}: the id is empty. Give the node a name.")
        if index.setdefault(name, i) != i:
            first = places.of_node(index[name])
            raise InputError(f"{place}: the id {quoted(name)} is repeated (first at {first}). Rename one.")
        source = node.get("source", False)
        if not isinstance(source, bool | np.bool_):
            raise InputError(f"{place}: source is {quoted(source)}. Write true or false, without quotes.")
        sources.append(source)
        rows.append(_numbers(node, defaults, place))
    columns = _columns(rows, defaults)
    if "head" in columns:
        columns["source_head"] = columns.pop("head")  # an instance's `head` is an end of an edge
    position = np.column_stack([columns.pop("x"), columns.pop("y")])
    texts = {name: _texts(nodes, key, places.of_node) for key, name in NODE_TEXTS.items()}
    return {"ids": tuple(index), "source": np.array(sources, dtype=bool), "position": position, **columns, **texts}


def _read_edges(edges: list, index: dict[str, int], places: Places) -> Fields:
    defaults = EDGE_NUMBERS | _in_use(EDGE_LIMITS, edges)
    ends = []
    rows = []
    kinds = []
    for e, edge in enumerate(edges):
        place = places.of_edge(e)
        fields(edge, place, _EDGE_KEYS, ("from", "to"))
        ends.append((_node(edge["from"], index, place, "from"), _node(edge["to"], index, place, "to")))
        rows.append(_numbers(edge, defaults, place))
        kinds.append(_choice(edge, "kind", ("pump", "valve"), place))
    tail, head = np.array(ends, dtype=np.int64).reshape(-1, 2).T.copy()
    return {
        "tail": tail,
        "head": head,
        "edge_ids": _texts(edges, "id", places.of_edge),
        "edge_sizes": _texts(edges, "size", places.of_edge),
        "edge_kinds": tuple(kinds) if any(kinds) else None,
        **_columns(rows, defaults),
    }


def _pair(value: Any, place: str, name: str) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(f"{place}: {name} is {quoted(value)}. Give two numbers, for x and y.")
    return number(value[0], place, name), number(value[1], place, name)


def _read_map(data: dict, edges: list, places: Places) -> Fields:
    origin = places.origin
    routes: list[tuple] = [()] * len(edges)
    for e, edge in enumerate(edges):
        if "route" in edge:
            place = places.of_edge(e)
            routes[e] = tuple(_pair(point, place, "a point of route") for point in items(edge["route"], place))
    scale = _pair(data["map_scale"], origin, "map_scale") if "map_scale" in data else None
    if scale and min(scale) <= 0:
        raise InputError(f"{origin}: map_scale is {quoted(scale)}. Give the metres in one unit of x and of y.")
    crs = string(data["crs"], origin, "crs") if "crs" in data else None
    return {"crs": crs, "map_scale": scale, "routes": tuple(routes) if any(routes) else None}


def _read_scenarios(scenarios: list, index: dict[str, int], origin: str) -> Fields:
    demands = np.zeros((len(scenarios), len(index)))
    weights = np.ones(len(scenarios))
    for s, scenario in enumerate(scenarios):
        place = f"{origin}: scenarios[{s}]"
        fields(scenario, place, ("weight", "demand"), ("demand",))
        weights[s] = number(scenario.get("weight", 1.0), place, "weight")
        if not 0 <= weights[s] < _HEAVIEST:
            raise InputError(f"{place}: weight is {weights[s]:g}. Give a weight from 0 to 1e100.")
        demand = fields(scenario["demand"], f"{place}.demand", None)
        columns = [_node(name, index, place, "demand") for name in demand]
        demands[s, columns] = [number(value, place, f"the demand of {name}") for name, value in demand.items()]
    if not weights.any():
        raise InputError(f"{origin}: scenarios: none has a positive weight. Add one, or remove the key.")
    return {"scenarios": demands, "weights": weights}


def _read_covariance(value: Any, index: dict[str, int], origin: str) -> Fields:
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
