"""The names of columns and attributes, as people write them in tables and graph files."""

import difflib
import re
from collections.abc import Sequence

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.readers.headings import endings, split_heading
from supplynet.instances.readers.unused import unused_notes
from supplynet.instances.units.conversion import DEMAND, DEVIATION, FLOW, LENGTH, PRESSURE, is_of_kind
from supplynet.instances.units.money import per_length

Synonyms = dict[str, tuple[str, ...]]
# What GIS programs call the length of a line. Several may stand in one table, and a length of the user's comes first.
_MEASURED = ("shapelength", "shapeleng", "shapelen", "shapestlength", "stlength", "geomlength", "lengthgeo", "mmlen")
# Projected coordinates, which a table may have beside its longitudes and latitudes.
_EAST = ("utmx", "xutm", "utme", "utmeast", "utmeasting", "east", "coordx", "xcoordinate", "rechtswert", "ostwert")
_NORTH = ("utmy", "yutm", "utmn", "utmnorth", "utmnorthing", "north", "coordy", "ycoordinate", "hochwert", "nordwert")
_X_IN_IMAGE = ("nodex", "nodexpix")  # as programs that trace fungi and leaves write them
_Y_IN_IMAGE = ("nodey", "nodeypix")
_ELEVATION = ("elev", "groundlevel", "altitude", "ele")
_HEAD = ("totalhead", "hydraulichead")
HEIGHTS: Synonyms = {"elevation": _ELEVATION, "head": _HEAD}
_SUPPLY = ("maxcapacity", "maximumcapacity")  # of a source
_LAST_RESORT = {*_MEASURED, *_EAST, *_NORTH, *_X_IN_IMAGE, *_Y_IN_IMAGE, *_ELEVATION, *_HEAD, *_SUPPLY}
EDGE_VALUES: Synonyms = {  # a Shapefile cuts names to ten letters
    "length": ("len", "distance", "dist", "pipelength", "edgelength", "branchdistance", "branchlength", *_MEASURED),
    "unit_cost": ("cost", "costperlength", "price", "unitprice"),
    "capacity": ("cap", "builtcapacity", "existingcapacity"),
    "fixed_cost": ("trenchcost",),
    "min_capacity": ("mincap", "capacitymin", "minimumcapacity", "mincapaci"),
    "max_capacity": ("maxcap", "capacitymax", "maximumcapacity", "maxcapaci"),
}
EDGE_COLUMNS: Synonyms = {
    "from": (
        *("source", "src", "start", "origin", "tail", "u", "node1", "bus0", "fnode", "fromnode", "fromid", "frombus"),
        *("startnode", "nodefrom", "nodestart", "fromjunction", "startid", "sourceid"),
        *("endnodes1", "nodeidsrc", "node1id", "sourcenode"),  # as MATLAB, skan and Voreen write them
    ),
    "to": (
        *("target", "dst", "dest", "destination", "end", "head", "v", "node2", "bus1", "tnode", "tonode", "toid"),
        *("tobus", "endnode", "nodeto", "nodeend", "tojunction", "endid", "targetid"),
        *("endnodes2", "nodeiddst", "node2id", "targetnode"),
    ),
    **EDGE_VALUES,
    "id": ("name", "label", "edgeid", "pipeid"),
}
NODE_VALUES: Synonyms = {
    "source": ("issource",),
    "demand": ("load", "mean", "meandemand", "basedemand", "consumption"),
    "std": ("sd", "stdev", "stddev", "standarddeviation", "sigma", "demandstd"),
    "x": ("xcoord", "lon", "long", "lng", "longitude", "easting", "pointx", *_EAST, *_X_IN_IMAGE),
    "y": ("ycoord", "lat", "latitude", "northing", "pointy", *_NORTH, *_Y_IN_IMAGE),
    "max_supply": ("maximumsupply", "supplymax", "supplylimit", *_SUPPLY),
    **HEIGHTS,
}
NODE_ID = ("nodeid", "node", "name", "label", "bus", "junction", "osmid", "objectid", "fid")
NODE_COLUMNS: Synonyms = {"id": NODE_ID, **NODE_VALUES}

# What each field is measured in. A price has a unit of its own making.
KINDS = {
    **dict.fromkeys(("demand", "max_supply", "max_flow", "capacity", "min_capacity", "max_capacity"), DEMAND),
    **dict.fromkeys(("length", "x", "y", "radius", "diameter", "bore", "wall", "OD", *HEIGHTS), LENGTH),
    **dict.fromkeys(("min_pressure", "max_pressure"), PRESSURE),
    "std": DEVIATION,
    "fire_flow": FLOW,
}
PRICES = ("unit_cost", "fixed_cost")

_SUFFIXES = "k?m|[cmuµμn]m|microns?|px|pixels?|voxels?|ft|mi|[km]w|lps|l/s|m3/?[sh]|gpm|eur|usd"
_UNIT = re.compile(rf"\s*[(\[（［].*[)\]）］]\s*$|[_ ](in[_ ])?({_SUFFIXES})$")
_MISSPELT = 0.8  # the likeness from which an unknown name is taken for a slip
_MISSPELT_LIMIT = 0.9  # since any other kind of capacity is near to min_capacity and max_capacity
_SHORTEST_MISSPELT = 4  # letters; too much is near to a shorter name


def fold(name: object) -> str:
    """A column's name without its case, spacing and unit."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", str(name).strip().casefold()))


def _without_unit(name: object, field: str, spellings: set[str]) -> str:
    """As `fold`, but with any unit of the field's kind at the end, as in demand_W. Empty if it is no such spelling."""
    if field in PRICES:
        stem, unit = split_heading(name)
        price = per_length(unit) if unit and fold(stem) in spellings else None
        return fold(stem) if price and (price.currency or price.per) else ""
    stems = ((fold(stem), unit) for stem, unit in endings(str(name)))
    return next((stem for stem, unit in stems if stem in spellings and is_of_kind(unit, KINDS[field])), "")


def _positions(folded: list[str], field: str, others: tuple[str, ...]) -> list[int]:
    ranked = others if field == "id" else [other for other in others if other in _LAST_RESORT]
    for spellings in [{fold(field)}, set(others) - set(ranked), *({other} for other in ranked)]:
        if positions := [i for i, name in enumerate(folded) if name in spellings]:
            return positions
    return []


def find_columns(names: Sequence[object], synonyms: Synonyms) -> dict[str, list[int]]:
    """For each field, the positions of the names that mean it. Its own name beats a synonym.

    Most synonyms count alike, so that two of them are an error. Ranked ones may stand together, and the first counts.
    """
    folded = [fold(name) for name in names]
    found = {}
    for field, others in synonyms.items():
        positions = _positions(folded, field, others)
        if not positions and (field in KINDS or field in PRICES):
            spellings = {fold(field), *others}
            positions = _positions([_without_unit(name, field, spellings) for name in names], field, others)
        if positions:
            found[field] = positions
    return found


def _meant_by(name: object, fields: list[str]) -> str | None:
    """The field of which a name looks like a misspelling."""
    for field in fields:
        likeness = _MISSPELT_LIMIT if field.startswith(("min", "max")) else _MISSPELT
        if len(field) >= _SHORTEST_MISSPELT and difflib.get_close_matches(fold(name), [fold(field)], 1, likeness):
            return field
    return None


def match_columns(
    names: Sequence[object], synonyms: Synonyms, place: str, notes: list[str], dispensable: Sequence[str] = ()
) -> dict[str, int]:
    """Where each field is. A name that is not used gets a note, and one that looks misspelt an error."""
    found = find_columns(names, synonyms)
    for field, positions in found.items():
        if len(positions) > 1 and field not in HEIGHTS:
            both = " and ".join(quoted(names[i]) for i in positions)
            choose = f", or choose with --column {field}=NAME" if field in EDGE_COLUMNS | NODE_COLUMNS else ""
            raise InputError(f"{place}: {both} all mean {field}. Keep one, and rename the others{choose}.")
    columns = {field: positions[0] for field, positions in found.items()}
    unused = [name for i, name in enumerate(names) if i not in columns.values() and fold(name)]
    missing = [field for field in synonyms if field not in (*columns, *HEIGHTS, *dispensable)]
    for name in unused:
        if meant := _meant_by(name, missing):
            flag = f" Then add --column {meant}={name}." if meant in EDGE_COLUMNS | NODE_COLUMNS else ""
            raise InputError(f"{place}: {quoted(name)} is unknown. Did you mean {meant}?{flag} If not, rename it.")
    renamed = [f"{quoted(names[i])} as {field}" for field, i in columns.items() if fold(names[i]) != fold(field)]
    if renamed:
        notes.append(f"{place}: read {', '.join(renamed)}.")
    notes += unused_notes(unused, place)
    return columns


def names_degrees(header: list[str]) -> bool:
    """Whether the coordinates of a table are named as longitude and latitude."""
    found = find_columns(header, NODE_VALUES)
    return all(axis in found and fold(header[found[axis][0]]).startswith("l") for axis in "xy")
