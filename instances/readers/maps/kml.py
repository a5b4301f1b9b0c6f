"""KML, with each folder of placemarks as a layer.

Read here and not by GDAL: some builds of it drop the extended data, which is where a demand stands.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike
from supplynet.instances.model import DEGREES
from supplynet.instances.readers.maps.features import StoredLayer, features_of
from supplynet.instances.readers.xml_text import parse_xml


def _points(element: Element) -> list[tuple[float, float]]:
    text = re.sub(r"\s*,\s*", ",", element.findtext(".//coordinates") or "")
    return [(float(lon), float(lat)) for lon, lat, *_ in (point.split(",") for point in text.split())]


def _parts(parent: Element) -> Iterator[Any]:
    import shapely

    for element in parent:
        if element.tag == "Point":
            yield shapely.Point(*_points(element))
        elif element.tag in ("LineString", "LinearRing"):
            yield shapely.LineString(_points(element))
        elif element.tag == "Polygon":
            holes = [_points(ring) for ring in element.findall("innerBoundaryIs/LinearRing")]
            yield shapely.Polygon(_points(element.findall("outerBoundaryIs")[0]), holes)
        elif element.tag == "MultiGeometry":
            yield from _parts(element)


def _shape(placemark: Element, place: str) -> Any:
    import shapely

    try:
        parts = list(_parts(placemark))
    except Exception as error:  # Shapely lets the errors of Python, NumPy and GEOS through
        raise InputError(f"{place}: not a KML geometry ({str(error).strip()}). Repair or remove it.") from error
    return parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts)


def _attributes(placemark: Element) -> dict[str, str]:
    found = {tag: text for tag in ("name", "description") if (text := placemark.findtext(tag))}
    found |= {data.get("name", ""): data.findtext("value") or "" for data in placemark.iter("Data")}
    found |= {data.get("name", ""): data.text or "" for data in placemark.iter("SimpleData")}
    return {name: text.strip() for name, text in found.items()}


def kml_layers(path: PathLike, origin: str, encoding: str | None, notes: list[str]) -> list[StoredLayer]:
    root = parse_xml(path, encoding, notes, origin)[0]
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.find(".//NetworkLink") is not None:
        notes.append(f"Warning: {origin} links to other files, which are not followed.")
    folders: dict[str, list[Element]] = {}
    for folder in root.iter():
        if placemarks := folder.findall("Placemark"):
            folders.setdefault((folder.findtext("name") or Path(path).stem).strip(), []).extend(placemarks)
    layers = []
    for name, placemarks in folders.items():
        shapes = [_shape(mark, f"{origin}, layer {name}, feature {i}") for i, mark in enumerate(placemarks, 1)]
        ids = [mark.get("id") for mark in placemarks]
        layers.append(StoredLayer.of(name, features_of(list(map(_attributes, placemarks)), ids, shapes, DEGREES)))
    return layers
