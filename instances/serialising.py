"""An instance in the JSON format that `document` reads, without the values that are defaults."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from supplynet.instances.catalogue import catalogue_to_json
from supplynet.instances.document import EDGE_LIMITS, EDGE_NUMBERS, NODE_EXTRAS, NODE_NUMBERS, NODE_TEXTS
from supplynet.instances.model import Instance
from supplynet.instances.service import service_to_json
from supplynet.instances.units.stated import ColumnUnits, StatedUnits


def _fill(records: list[dict], key: str, values: np.ndarray, default: float) -> None:
    given = ~np.isnan(values) if math.isnan(default) else values != default
    for i, value in zip(np.flatnonzero(given).tolist(), values[given].tolist(), strict=True):
        records[i][key] = value


def _fill_unless_empty(records: list[dict], key: str, values: Iterable[Any] | None) -> None:
    for record, value in zip(records, values or (), strict=False):
        if value:
            record[key] = value


def _nodes(instance: Instance) -> list[dict]:
    nodes: list[dict] = [{"id": name} for name in instance.ids]
    _fill(nodes, "source", instance.source, False)
    x, y = instance.position.T
    std = instance.std * (instance.sinks is None)  # otherwise it is derived
    for key, values in {"demand": instance.demand, "std": std, "x": x, "y": y}.items():
        _fill(nodes, key, values, NODE_NUMBERS[key])
    for key, default in NODE_EXTRAS.items():
        if (extra := getattr(instance, "source_head" if key == "head" else key)) is not None:
            _fill(nodes, key, extra, default)
    for key, name in NODE_TEXTS.items():
        _fill_unless_empty(nodes, key, getattr(instance, name))
    return nodes


def _edges(instance: Instance) -> list[dict]:
    ends = zip(instance.tail.tolist(), instance.head.tolist(), strict=True)
    edges: list[dict] = [{"from": instance.ids[tail], "to": instance.ids[head]} for tail, head in ends]
    _fill_unless_empty(edges, "id", instance.edge_ids)
    _fill_unless_empty(edges, "kind", instance.edge_kinds)
    _fill_unless_empty(edges, "size", instance.edge_sizes)
    for key, default in (EDGE_NUMBERS | EDGE_LIMITS).items():
        if (values := getattr(instance, key)) is not None:
            _fill(edges, key, values, default)
    _fill_unless_empty(edges, "route", (list(map(list, route)) for route in instance.routes or ()))
    return edges


def units_to_json(units: StatedUnits, of_columns: ColumnUnits) -> dict[str, str]:
    return {key: unit for key, unit in (units._asdict() | of_columns._asdict()).items() if unit}


def to_dict(instance: Instance) -> dict[str, Any]:
    ids = instance.ids
    data: dict[str, Any] = {"format": 1, "name": instance.name}
    if instance.description:
        data["description"] = instance.description
    for key in (
        "medium",
        "crs",
        "gamma",
        "budget",
        "max_dissipation",
        "max_cost",
        "damage",
        "sinks",
        "correlation_length",
        "demand_on",
        "labels",
    ):
        if getattr(instance, key) is not None:
            data[key] = getattr(instance, key)
    if not instance.has_gamma:
        del data["gamma"]
    if instance.catalogue:
        data["catalogue"] = catalogue_to_json(instance.catalogue)
    if service := service_to_json(instance.service):
        data["service"] = service
    if units := units_to_json(instance.units, instance.column_units):
        data["units"] = units
    if instance.reinforce:
        data["reinforce"] = True
    if instance.map_scale:
        data["map_scale"] = list(instance.map_scale)
    data["nodes"] = _nodes(instance)
    data["edges"] = _edges(instance)
    if instance.scenarios is not None and instance.weights is not None and instance.sinks is None:
        data["scenarios"] = [
            {"weight": weight, "demand": {name: d for name, d in zip(ids, row.tolist(), strict=True) if d}}
            for weight, row in zip(instance.weights.tolist(), instance.scenarios, strict=True)
        ]
    if instance.covariance is not None and instance.covariance_nodes is not None:
        names = [ids[i] for i in instance.covariance_nodes]
        data["covariance"] = {"nodes": names, "matrix": instance.covariance.tolist()}
    return data
