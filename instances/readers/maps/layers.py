"""One layer of a map: which of a file's layers it is, and which of its features count."""

import dataclasses
import os
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from supplynet.instances.errors import InputError, import_extra, listed, quoted, suggestion
from supplynet.instances.files import PathLike
from supplynet.instances.readers.columns import NODE_VALUES, find_columns, fold
from supplynet.instances.readers.maps.features import (
    LINES,
    NODE_LAYER_COLUMNS,
    OUTLINES,
    POINTS,
    ROUTE_COLUMNS,
    Layer,
    StoredLayer,
)
from supplynet.instances.readers.maps.stored import LAYER_TYPES, stored_layers
from supplynet.instances.readers.maps.tables import roles_of, table_layer
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.tables.sheets import Sheet, tidied
from supplynet.instances.readers.unused import MOST_LISTED
from supplynet.instances.readers.values import is_missing
from supplynet.instances.reading_options import TITLES, MapOptions

_DIMENSIONS = {"places": {POINTS, OUTLINES}, "sources": {POINTS, LINES, OUTLINES}, "streets": {LINES}}
_WANTED = {"places": "points or outlines", "sources": "points, lines or outlines", "streets": "lines"}
_ONE_LAYER = (".geojson", ".json", ".shp")


def _listing(layers: list[StoredLayer]) -> str:
    def kinds(layer: StoredLayer) -> str:
        return " and ".join(("points", "lines", "outlines")[d] for d in sorted(layer.dimensions)) or "empty"

    return listed((f"{quoted(layer.name)} ({kinds(layer)})" for layer in layers), MOST_LISTED)


def _demand_columns(names: list[str], options: MapOptions) -> list[int]:
    if options.demand_column is None:
        return find_columns(names, NODE_VALUES).get("demand", [])
    return [i for i, name in enumerate(names) if fold(name) == fold(options.demand_column)]


def _likeliest(layers: list[StoredLayer], role: str, options: MapOptions, has_own_demand: bool) -> list[StoredLayer]:
    """Of the layers with the right kind of shapes, those that are left when each sign has been heeded in turn."""

    def is_named(layer: StoredLayer, as_role: str = role) -> bool:
        return bool(re.search(TITLES[as_role], layer.name.casefold()))

    def has_demand(layer: StoredLayer) -> bool:
        return role == "places" and bool(_demand_columns(layer.fields, options))

    def is_not_ours(layer: StoredLayer) -> bool:
        return not any(set(layer.fields) >= ours for ours in (ROUTE_COLUMNS, NODE_LAYER_COLUMNS))

    def has_no_other_role(layer: StoredLayer) -> bool:
        return not any(is_named(layer, other) for other in TITLES if other != role)

    signs: list[Callable[[StoredLayer], bool]] = [is_not_ours]
    signs += [has_demand, is_named] if has_own_demand else [is_named, has_demand]
    fitting = [layer for layer in layers if layer.dimensions & _DIMENSIONS[role]]
    for sign in [*signs, has_no_other_role]:
        fitting = [layer for layer in fitting if sign(layer)] or fitting
    return fitting


def _chosen(
    layers: list[StoredLayer], path: PathLike, role: str, options: MapOptions, has_own_demand: bool
) -> StoredLayer:
    name = (options.layers or {}).get(role)
    if name is not None:
        named = [layer for layer in layers if layer.name == name]
        named = named or [layer for layer in layers if layer.name.casefold() == str(name).casefold()]
        if len(named) != 1:
            hint = suggestion(str(name), (layer.name for layer in layers))
            raise InputError(f"{path}: there is no layer {quoted(name)}.{hint} Its layers are: {_listing(layers)}.")
        return named[0]
    likeliest = layers if len(layers) == 1 else _likeliest(layers, role, options, has_own_demand)
    if len(likeliest) == 1:
        return likeliest[0]
    if not layers:
        raise InputError(f"{path}: there are no {role} in it. Export the layer with its geometry.")
    if not likeliest:
        raise InputError(
            f"{path}: {role} are {_WANTED[role]}, and its layers are: {_listing(layers)}. Give another file."
        )
    raise InputError(
        f"{path}: which layer has the {role}? Its layers are: {_listing(layers)}. Choose with --layer {role}=NAME."
    )


def _stored_layer(path: PathLike, role: str, options: MapOptions, has_own_demand: bool, reading: Reading) -> Layer:
    shapely = import_extra("shapely", "maps", f"Reading {path}")
    with stored_layers(path, reading.encoding, reading.notes) as layers:
        chosen = _chosen(layers, path, role, options, has_own_demand)
        features = chosen.read()
    origin = str(path)
    if len(layers) > 1:
        others = [layer for layer in layers if layer is not chosen]
        reading.notes.append(
            f"{path}: the {role} are the layer {quoted(chosen.name)}, and not {_listing(others)}. "
            f"--layer {role}=NAME chooses another."
        )
        origin = f"{path}, layer {chosen.name}"
    elif Path(path).suffix.lower() not in _ONE_LAYER:
        reading.notes.append(f"{path}: the {role} are its only layer, {quoted(chosen.name)}.")
    rows = [(i, ["" if is_missing(cell) else tidied(cell) for cell in row]) for i, row in enumerate(features.rows, 1)]
    sheet = Sheet(origin, "feature", 1, reading.columns.take(features.header, roles_of(role)), rows, ".")
    return Layer(sheet, shapely.get_coordinates(features.shapes), features.shapes, features.crs, key=features.key)


def _with_fitting_shapes(layer: Layer, role: str, options: MapOptions, notes: list[str]) -> Layer:
    """Without the features of another kind, as when one file holds both places and streets. No demand may be lost."""
    import shapely

    sheet = layer.sheet
    empty = shapely.is_missing(layer.shapes) | shapely.is_empty(layer.shapes)
    if empty.all():
        raise InputError(f"{sheet.origin}: there are no {role} in it. Export the layer with its geometry.")
    fits = ~empty & np.isin(shapely.get_dimensions(layer.shapes), list(_DIMENSIONS[role]))
    demands = _demand_columns(sheet.header, options)
    for i in np.flatnonzero(~fits).tolist():
        line, cells = sheet.rows[i]
        if not fits.any() or (role != "streets" and (empty[i] or any(cells[d] not in ("", 0) for d in demands))):
            found = "has no geometry" if empty[i] else f"is a {layer.shapes[i].geom_type}"
            raise InputError(
                f"{sheet.place(line)} {found}, and {role} are {_WANTED[role]}. Remove it, or give another layer."
            )
    if not fits.all():
        notes.append(f"{sheet.origin}: features that are not {_WANTED[role]} ({np.sum(~fits):,}) are no {role}.")
    shapes = shapely.force_2d(layer.shapes[fits])
    rows = [sheet.rows[i] for i in np.flatnonzero(fits)]
    coordinates, feature = shapely.get_coordinates(shapes, return_index=True)
    if (lost := ~np.isfinite(coordinates).all(axis=1)).any():
        line = rows[feature[lost.argmax()]][0]
        raise InputError(f"{sheet.place(line)}: a coordinate is no finite number. Repair or remove it.")
    return layer._replace(sheet=dataclasses.replace(sheet, rows=rows), coordinates=coordinates, shapes=shapes)


def read_layer(path: PathLike, role: str, options: MapOptions, has_own_demand: bool, reading: Reading) -> Layer:
    """The places, the sources or the streets. `has_own_demand` says that no other table gives the demand."""
    if not os.path.isfile(path):
        raise InputError(f"{path}: there is no such file on this machine. Check the path.")
    if Path(path).suffix.lower() in (*LAYER_TYPES, ".json"):
        layer = _stored_layer(path, role, options, has_own_demand, reading)
    elif role in (options.layers or {}):
        raise InputError(f"{path}: a table has no layers. Leave out --layer {role}=NAME.")
    else:
        layer = table_layer(path, role, reading)
    return layer if layer.shapes is None else _with_fitting_shapes(layer, role, options, reading.notes)
