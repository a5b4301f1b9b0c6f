"""Where each place stands, and its link to a street that reaches a source. All in metres."""

from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.readers.maps.features import OUTLINES
from supplynet.instances.readers.maps.segments import SAME, Segments, distinct, first_of, split
from supplynet.instances.topology import components


class Links(NamedTuple):
    """The streets with the places as their first points, and two values for each place."""

    segments: Segments
    distance: Floats
    moved: Flags  # whether it passed over a nearer street, which is cut off


def repaired(shapes: Any) -> Any:
    """An outline that crosses itself becomes the areas that it encloses. Its centroid could lie anywhere."""
    import shapely

    shapes = shapes.copy()
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken])
    return shapes


def centres(shapes: Any) -> Floats:
    """Each shape's centroid or, where that lies outside an outline, a point within it."""
    import shapely

    points = shapely.centroid(shapes)
    outside = (shapely.get_dimensions(shapes) == OUTLINES) & ~shapely.intersects(shapes, points)
    points[outside] = shapely.point_on_surface(shapes[outside])
    return shapely.get_coordinates(points)


def _nearest(lines: Any, among: Flags, shapes: Any) -> tuple[Ints, Floats]:
    """For each shape the nearest of these segments, and its distance."""
    import shapely

    chosen = np.flatnonzero(among)
    (shape, segment), distance = shapely.STRtree(lines[chosen]).query_nearest(shapes, return_distance=True)
    first = np.unique(shape, return_index=True)[1]
    return chosen[segment[first]], distance[first]


def _supplied_streets(streets: Segments, lines: Any, shapes: Any, is_source: Flags, nearest: Ints) -> Flags:
    """The segments of those connected parts of the streets to which the places are linked.

    These are the parts that are nearest to a source, unless the source itself stands by an isolated path. That is so
    if its places have less far to go to the part with most places than the stranded places have to come to it.
    """
    label = components(len(streets.points), *streets.ends.T)[streets.ends[:, 0]]
    part = label[nearest]
    if not is_source.any():  # --root names a fork of the streets, or no node at all
        return label == np.bincount(part).argmax()
    supplied = np.isin(label, part[is_source])
    stranded = ~supplied[nearest]
    if not stranded.any():
        return supplied
    main = label == np.bincount(part[stranded]).argmax()
    to_supplied = _nearest(lines, supplied, shapes[main[nearest]])[1].sum()
    to_main = np.zeros(len(shapes))
    to_main[~stranded] = _nearest(lines, main, shapes[~stranded])[1]
    fed_parts = np.unique(part[is_source])
    moving = np.bincount(part, to_main)[fed_parts]
    if moving.min() >= to_supplied:
        return supplied
    return main | (supplied & (label != fed_parts[moving.argmin()]))


def _ends_of_links(lines: Any, among: Flags, shapes: Any) -> tuple[Ints, Floats]:
    """For each shape the nearest of these segments, and its own point nearest to that.

    Where a wall runs along the street, every point of it is as near. Then the link is the one before its centre.
    """
    import shapely

    segment, distance = _nearest(lines, among, shapes)
    shortest = shapely.shortest_line(shapes, lines[segment])
    wide = np.flatnonzero(shapely.get_type_id(shapes) != shapely.GeometryType.POINT)
    if len(wide):
        centre = shapely.points(centres(shapes[wide]))
        before = _nearest(lines, among, centre)[0]
        foot = shapely.get_point(shapely.shortest_line(lines[before], centre), 0)
        central = shapely.shortest_line(shapes[wide], foot)
        as_short = shapely.length(central) <= distance[wide] + SAME
        segment[wide[as_short]] = before[as_short]
        shortest[wide[as_short]] = central[as_short]
    return segment, shapely.get_coordinates(shapely.get_point(shortest, 0))


def _with_places(streets: Segments, segment: Ints, places: Floats) -> tuple[Segments, Floats]:
    """The streets with a link from each place to its segment. A place on a street is a point of it."""
    count = len(places)
    pieces = split(streets, segment, places)
    size = len(pieces.points)
    foot = np.arange(size - count, size)
    distance = np.hypot(*(pieces.points[foot] - places).T)
    name = count + first_of(size, pieces.ends[pieces.lengths <= SAME])
    on_street = np.flatnonzero(distance <= SAME)[::-1]
    taken = np.arange(count + size)
    taken[name[foot[on_street]]] = on_street
    name = taken[name]
    renamed = pieces._replace(points=np.vstack([places, pieces.points]), ends=name[pieces.ends])
    return distinct(renamed.with_links(np.column_stack([np.arange(count), name[foot]]))), distance


def link(streets: Segments, allowed: Flags, shapes: Any, is_source: Flags) -> Links:
    """Link each place to the nearest street on which building is allowed, and which reaches a source."""
    usable = streets.only(allowed)
    lines = usable.as_lines()
    nearest = _nearest(lines, np.ones(len(lines), dtype=bool), shapes)[0]
    supplied = _supplied_streets(usable, lines, shapes, is_source, nearest)
    segment, places = _ends_of_links(lines, supplied, shapes)
    segments, distance = _with_places(streets, np.flatnonzero(allowed)[segment], places)
    return Links(segments, distance, ~supplied[nearest])
