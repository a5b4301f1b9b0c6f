"""The streets of a map: their costs and limits, and the network that they form."""

import math
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.errors import InputError, idle_flag
from supplynet.instances.readers.columns import EDGE_COLUMNS, EDGE_VALUES, find_columns, fold
from supplynet.instances.readers.maps.attributes import id_columns, own_columns, read_values, texts_of
from supplynet.instances.readers.maps.features import FEATURE_ID, Layer
from supplynet.instances.readers.maps.frames import Frame
from supplynet.instances.readers.maps.junctions import SNAP, Misses, crossings, each_once, gaps, join, joined_streets
from supplynet.instances.readers.maps.segments import SAME, Segments
from supplynet.instances.readers.options import Reading
from supplynet.instances.reading_options import MapOptions

_VALUES = {field: others for field, others in EDGE_VALUES.items() if field != "length"}
_ID = ("id", *EDGE_COLUMNS["id"], "osmid", fold(FEATURE_ID))
_OFF_GRADE = ("bridge", "tunnel")  # as OpenStreetMap marks them
_NO = ("", "no", "n", "f", "false", "0")
_NEAR = 5.0  # m: a wider gap is more likely a real dead end than a slip of the mouse


class Streets(NamedTuple):
    """`values`, `ids` and `places` have an entry for each feature."""

    segments: Segments
    values: list[dict[str, float]]
    ids: list[str]
    places: list[str]

    @property
    def allowed(self) -> Flags:
        """The segments along which anything may be built."""
        return np.array([values.get("max_capacity") != 0 for values in self.values])[self.segments.street]


def _attributes(layer: Layer, reading: Reading) -> tuple[list[dict], list[str], Flags]:
    """Each street's values, its id, and whether it is neither a bridge nor a tunnel."""
    sheet = layer.sheet
    named = id_columns(sheet.header, _ID)[:1]
    off_grade = id_columns(sheet.header, _OFF_GRADE)
    values = read_values(sheet, _VALUES, reading, taken=[*named, *off_grade, *own_columns(layer)])
    if "length" in reading.columns.names:
        reading.notes.append(idle_flag("--column length", "lengths are measured on the map"))
    elif "length" in find_columns(sheet.header, EDGE_VALUES):
        reading.notes.append(f"{sheet.origin}: lengths are measured on the map, and not read from an attribute.")
    for field in _VALUES:
        if given := sum(field in record for record in values):
            reading.notes.append(
                f"{sheet.origin}: {field} is read for {given:,} of {len(values):,} streets. Any other street, and the "
                "link to each place, has the default."
            )
    at_grade = np.ones(len(values), dtype=bool)
    for column in off_grade:
        at_grade &= [text.casefold() in _NO for text in texts_of(sheet, column)]
    if not at_grade.all():
        reading.notes.append(f"{sheet.origin}: bridges and tunnels ({np.sum(~at_grade):,}) join no street they cross.")
    return values, texts_of(sheet, named[0]) if named else [""] * len(values), at_grade


def _kinds(values: list[dict]) -> np.ndarray:
    """A number for each distinct set of values, with 0 for none."""
    numbers: dict[frozenset, int] = {frozenset(): 0}
    return np.array([numbers.setdefault(frozenset(record.items()), len(numbers)) for record in values])


def _location(misses: Misses, i: int, segments: Segments, layer: Layer, frame: Frame) -> str:
    first, second = (layer.sheet.rows[street][0] for street in segments.street[misses.segments[i]])
    x, y = frame.back(misses.points[i, :1])[0].tolist()
    digits = 6 if frame.is_in_degrees else 1
    return f"at {x:.{digits}f}, {y:.{digits}f} ({layer.sheet.word}s {first} and {second})"


def _places(count: int) -> str:
    return f"{count:,} place{'s' * (count != 1)}"


def _with_crossings(
    segments: Segments, at_grade: Flags, layer: Layer, frame: Frame, wanted: bool, notes: list[str]
) -> Segments:
    found = crossings(segments, at_grade)
    count = len(each_once(found, SAME).points)
    if count and wanted:
        notes.append(f"{layer.sheet.origin}: streets that cross were joined, in {_places(count)}.")
        return join(segments, found)
    if wanted:
        notes.append(idle_flag("--join-crossings", "no two streets cross without joining"))
    if count:
        notes.append(
            f"Warning: {layer.sheet.origin}: streets cross without joining in {_places(count)}, such as "
            f"{_location(found, 0, segments, layer, frame)}. Each is taken as a bridge, which can lengthen the routes. "
            "--join-crossings joins them."
        )
    return segments


def _with_gaps_closed(
    segments: Segments, tips: np.ndarray, at_grade: Flags, layer: Layer, frame: Frame, snap: float, notes: list[str]
) -> Segments:
    found = gaps(segments, tips, at_grade, max(_NEAR, snap))
    closing = found.only(found.widths <= snap)
    left = each_once(found.only(found.widths > snap), _NEAR / 2)
    if len(left.points):
        widths: Floats = left.widths
        notes.append(
            f"Warning: {layer.sheet.origin}: streets nearly meet without joining in {_places(len(widths))}, such as "
            f"across a gap of {widths[0]:.2g} m {_location(left, 0, segments, layer, frame)}. That can lengthen the "
            f"routes. --snap {math.ceil(widths.max())} closes every such gap."
        )
    if not len(closing.points):
        return segments
    count = len(each_once(closing, _NEAR / 2).points)
    notes.append(f"{layer.sheet.origin}: gaps of up to {snap:g} m between streets were closed, in {_places(count)}.")
    return join(segments, closing)


def read_streets(layer: Layer, shapes: Any, frame: Frame, options: MapOptions, reading: Reading) -> Streets:
    """`shapes` are the layer's, in the frame."""
    sheet = layer.sheet
    values, ids, at_grade = _attributes(layer, reading)
    snap = SNAP if options.snap is None else float(options.snap)
    segments, tips = joined_streets(shapes, _kinds(values), min(snap, SNAP))
    if not len(segments.ends):
        raise InputError(f"{sheet.origin}: every street has a length of 0. Check its CRS.")
    segments = _with_crossings(segments, at_grade, layer, frame, options.join_crossings, reading.notes)
    with_gaps = segments
    segments = _with_gaps_closed(segments, tips, at_grade, layer, frame, snap, reading.notes)
    if snap > SNAP and segments is with_gaps:
        reading.notes.append(idle_flag("--snap", f"no street ends within {snap:g} m of another"))
    if repeated := len(segments.ends) - len(np.unique(segments.ends, axis=0)):
        reading.notes.append(
            f"Warning: {sheet.origin}: stretches that are drawn again with other costs or limits ({repeated:,}) are "
            "parallel edges, so a limit on one does not hold on the other."
        )
    streets = Streets(segments, values, ids, [sheet.place(line) for line, _ in sheet.rows])
    if not streets.allowed.any():
        raise InputError(
            f"{sheet.origin}: every street has a max_capacity of 0. Leave it empty where there is no limit."
        )
    return streets
