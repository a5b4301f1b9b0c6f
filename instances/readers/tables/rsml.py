"""An RSML file, as tracers of plant roots write it, as a table of points and their parents.

Each root is a polyline, and holds its laterals. A point is named after its root and its place in it, as in 3:12.
"""

from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.readers.options import Reading
from supplynet.instances.readers.roles import EDGE_ROLES
from supplynet.instances.readers.tables.pair import Tables
from supplynet.instances.readers.tables.sheets import Row, Sheet, refuse_too_many_rows
from supplynet.instances.readers.values import NumberReader
from supplynet.instances.readers.xml_text import parse_xml

_DIAMETERS_IN = {"diameter": 1.0, "radius": 2.0}
_AT_A_POINT = 0.01  # of a segment: a lateral that begins so near its end begins at it
_COLUMNS = ("plant", "to", "from", "x", "y", "z", "diameter")


class _Axis(NamedTuple):
    """One root, without its laterals."""

    element: Element
    number: int  # in the file, from 1
    points: Floats  # with x, y and z
    diameter: Floats  # at each of them; NaN if it has none


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2].casefold()


def _children(element: Element, *path: str) -> list[Element]:
    found = [element]
    for tag in path:
        found = [child for parent in found for child in parent if _tag(child) == tag]
    return found


def _number(text: str | None, place: str, name: str) -> float:
    text = (text or "").strip()
    return NumberReader([text], None)(text, place, name)


def _value(element: Element, place: str, name: str) -> float:
    return _number(element.get("value", element.text), place, name)


def _sampled(function: Element, points: Floats, place: str) -> Floats:
    """A function's value at each point. Its samples stand at the points, evenly along the root, or at given lengths."""
    values = np.array([_value(sample, place, "a diameter") for sample in function])
    along = np.append(0.0, np.cumsum(np.hypot.reduce(np.diff(points, axis=0), axis=1)))
    domain = function.get("domain", "polyline")
    if domain == "polyline":
        return np.interp(np.arange(len(points)), np.arange(len(values)), values)
    if domain == "uniform":
        position = np.linspace(0, along[-1], len(values))
    elif domain == "length":
        position = np.array([_number(sample.get("position"), place, "a sample's position") for sample in function])
    else:
        raise InputError(f"{place}: the domain {quoted(domain)} is unknown. Give polyline, uniform or length.")
    if function.get("origin") == "tip":
        along = along[-1] - along
    order = np.argsort(position, kind="stable")
    return np.interp(along, position[order], values[order])


def _diameters(root: Element, points: Floats, place: str) -> Floats:
    """From a function along the root, or else from one property of all of it."""
    for function in (inner for outer in _children(root, "functions") for inner in outer.iter()):
        if len(function) and (factor := _DIAMETERS_IN.get(function.get("name", "").casefold())):
            return factor * _sampled(function, points, place)
    for name, factor in _DIAMETERS_IN.items():
        for stated in _children(root, "properties", name):
            return np.full(len(points), factor * _value(stated, place, name))
    return np.full(len(points), np.nan)


def _axis(root: Element, number: int, origin: str) -> _Axis:
    place = f"{origin}, root {number}"
    traced = _children(root, "geometry", "polyline", "point")
    if not traced:
        raise InputError(f"{place}: it has no polyline with points. Trace it, or remove it.")
    points = np.array(
        [[_number(point.get(axis, "0" * (axis == "z")), place, axis) for axis in "xyz"] for point in traced]
    )
    return _Axis(root, number, points, _diameters(root, points, place))


def _branching_point(parent: _Axis, lateral: _Axis, origin: str) -> float:
    """Its place among the parent's points: 2.5 is halfway from the third to the fourth.

    Programs count a `parent-node` from 0 or from 1, so of those two points the nearer is taken.
    """
    start = lateral.points[0]
    for stated in _children(lateral.element, "properties", "parent-node"):
        node = int(_value(stated, f"{origin}, root {lateral.number}", "parent-node"))
        if candidates := [i for i in (node, node - 1) if 0 <= i < len(parent.points)]:
            return float(min(candidates, key=lambda i: np.hypot.reduce(parent.points[i] - start)))
    steps = np.diff(parent.points, axis=0)
    if not len(steps):
        return 0.0
    offsets = start - parent.points[:-1]
    share = np.clip(np.sum(offsets * steps, axis=1) / np.maximum(np.sum(steps**2, axis=1), 1e-300), 0, 1)
    nearest = int(np.hypot.reduce(offsets - share[:, None] * steps, axis=1).argmin())
    place = nearest + float(share[nearest])
    return float(round(place)) if abs(place - round(place)) < _AT_A_POINT else round(place, 2)


def _rows_of(axis: _Axis, plant: str, parent: str, branching_points: list[float]) -> Iterator[Row]:
    """Its points, and one more wherever a lateral begins between two."""
    own = np.arange(len(axis.points))
    places = np.union1d(own, branching_points)
    values = np.column_stack([np.interp(places, own, column) for column in (*axis.points.T, axis.diameter)])
    for place, (*point, diameter) in zip(places.tolist(), values.tolist(), strict=True):
        name = _name(axis, place)
        yield axis.number, [plant, name, parent, *point, "" if np.isnan(diameter) else diameter]
        parent = name


def _name(axis: _Axis, place: float) -> str:
    return f"{axis.number}:{place + 1:.10g}"


def _plant_rows(plant: Element, label: str, numbers: dict[Element, int], origin: str) -> Iterator[Row]:
    def axes_in(element: Element) -> list[_Axis]:
        return [_axis(root, numbers[root], origin) for root in _children(element, "root")]

    waiting = [(axis, "") for axis in reversed(axes_in(plant))]
    while waiting:
        axis, parent = waiting.pop()
        laterals = axes_in(axis.element)
        places = [_branching_point(axis, lateral, origin) for lateral in laterals]
        yield from _rows_of(axis, label, parent, places)
        waiting += reversed([(lateral, _name(axis, place)) for lateral, place in zip(laterals, places, strict=True)])


def _labels(plants: list[Element]) -> list[str]:
    """Their own, if those tell them apart, and otherwise their numbers."""
    for key in ("label", "id", "ID"):
        labels = [plant.get(key, "").strip() for plant in plants]
        if all(labels) and len(set(labels)) == len(plants):
            return labels
    return [str(number) for number in range(1, len(plants) + 1)]


def read_rsml(path: PathLike, reading: Reading) -> Tables:
    origin = str(path)
    document, _ = parse_xml(path, reading.encoding, reading.notes)
    refuse_too_many_rows(origin, sum(_tag(element) == "point" for element in document.iter()), "nodes")
    roots = (element for element in document.iter() if _tag(element) == "root")
    numbers = {root: number for number, root in enumerate(roots, 1)}
    plants = [element for element in document.iter() if _tag(element) == "plant"]
    labelled = zip(plants, _labels(plants), strict=True)
    rows = [row for plant, label in labelled for row in _plant_rows(plant, label, numbers, origin)]
    if not rows:
        raise InputError(f"{origin}: it has no plant with a root. Check that it is an RSML file, and whole.")
    if all(cells[-1] == "" for _, cells in rows) and reading.columns.takes_widths:
        raise InputError(f"{origin}: no root has a diameter. Export the tracing with its diameters.")
    header = reading.columns.take(_COLUMNS, EDGE_ROLES)
    return Tables(Sheet(origin, "root", 1, header, rows, "."), None, has_parents=True, has_own_header=False)
