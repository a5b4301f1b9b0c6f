"""Candidate edges as straight segments between points: among near places, or along streets. All in metres."""

from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.model import Floats, Ints
from supplynet.instances.topology import components

SAME = 0.01  # points so near are one spot
SNAP = 0.5  # a street that ends so near another ends on it
_NEIGHBOURS = 4


class Segments(NamedTuple):
    """Where there are places, they are the first points."""

    points: Floats
    ends: Ints  # segments by 2


def _first_of(size: int, pairs: Ints) -> Ints:
    """For each of `size` things, the first that the pairs connect it to."""
    label = components(size, pairs[:, 0], pairs[:, 1])
    return np.unique(label, return_index=True)[1][label]


def _spots(points: Floats) -> Ints:
    """For each point, the first at its spot."""
    from scipy.spatial import KDTree

    _, first, copy = np.unique(points, axis=0, return_index=True, return_inverse=True)
    near = first[KDTree(points[first]).query_pairs(SAME, output_type="ndarray")]
    return _first_of(len(points), np.vstack([near, np.column_stack([np.arange(len(points)), first[copy.ravel()]])]))


def _distinct(ends: Ints) -> Ints:
    return np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]], axis=1), axis=0)


def between_neighbours(places: Floats) -> Segments:
    """The Delaunay triangulation, and each place's nearest. Places at one spot hang on the first of them."""
    from scipy.spatial import Delaunay, KDTree, QhullError

    spot = _spots(places)
    own = np.unique(spot)
    points, pairs = places[own] - places.mean(axis=0), [np.column_stack([np.arange(len(places)), spot])]
    along, across = np.linalg.eigh(np.cov(points.T, bias=True))[1].T[::-1] @ points.T
    try:
        triangles = Delaunay(points).simplices if np.ptp(across) > SAME else None
    except QhullError:  # too flat for its precision
        triangles = None
    if triangles is None:
        order = own[np.argsort(along)]
        pairs.append(np.column_stack([order[:-1], order[1:]]))
    else:
        nearest = KDTree(points).query(points, min(_NEIGHBOURS + 1, len(own)))[1]
        pairs += [own[triangles[:, [i, i - 1]]] for i in range(3)]
        pairs += [np.column_stack([own, own[column]]) for column in nearest.T]
    return Segments(places, _distinct(np.vstack(pairs)))


def _feet(streets: Segments, segment: Ints, points: Floats) -> tuple[Floats, Floats]:
    """The nearest point of each segment, and how far along it that lies."""
    a, b = streets.points[streets.ends[segment].T]
    share = np.clip(np.sum((points - a) * (b - a), axis=1) / np.maximum(np.sum((b - a) ** 2, axis=1), 1e-30), 0, 1)
    return a + share[:, None] * (b - a), share


def _split(streets: Segments, segment: Ints, points: Floats) -> Segments:
    """Give each of these segments a new point, the nearest to the one given. The new points come last."""
    (feet, share), count = _feet(streets, segment, points), len(streets.ends)
    on = np.concatenate([np.arange(count), segment, np.arange(count)])
    order = np.lexsort((np.concatenate([np.full(count, -1.0), share, np.full(count, 2.0)]), on))
    point = np.concatenate([streets.ends[:, 0], len(streets.points) + np.arange(len(feet)), streets.ends[:, 1]])[order]
    return Segments(
        np.vstack([streets.points, feet]), np.column_stack([point[:-1], point[1:]])[np.diff(on[order]) == 0]
    )


def joined_streets(shapes: Any) -> Segments:
    """Streets join where they share a point, or where one ends on another."""
    import shapely

    parts = shapely.get_parts(shapely.get_parts(shapes))  # a collection may hold a multi-line
    points, line = shapely.get_coordinates(parts[shapely.get_dimensions(parts) == 1], return_index=True)
    first = np.flatnonzero(np.diff(line) == 0)
    streets = Segments(points, np.column_stack([first, first + 1]))
    tips = np.flatnonzero((np.diff(line, prepend=-1) != 0) | (np.diff(line, append=-1) != 0))
    index = shapely.STRtree(shapely.linestrings(points[streets.ends]))
    tip, segment = index.query(shapely.points(points[tips]), "dwithin", SNAP)
    tip, run = tips[tip], np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    along = np.abs(run[streets.ends[segment]] - run[tip, None]).min(axis=1)
    other = (line[first[segment]] != line[tip]) | (along > 4 * SNAP)  # a street may loop back onto itself
    tip, segment = tip[other], segment[other]
    order = np.argsort(np.hypot(*(_feet(streets, segment, points[tip])[0] - points[tip]).T), kind="stable")
    nearest = order[np.unique((tip * len(points) + line[first[segment]])[order], return_index=True)[1]]
    streets = _split(streets, segment[nearest], points[tip[nearest]])
    size = len(streets.points)
    snapped = np.column_stack([tip[nearest], np.arange(len(points), size)])
    same = _first_of(size, np.vstack([snapped, np.column_stack([np.arange(size), _spots(streets.points)])]))
    where = streets.points.copy()
    where[same[len(points) :]] = where[len(points) :]  # a joint lies on the street that was met, which stays straight
    return Segments(where, _distinct(same[streets.ends]))


def linked(streets: Segments, places: Floats) -> tuple[Segments, Floats]:
    """The streets with a link from each place, and each place's distance. A place on a street is a point of it."""
    import shapely

    index, count = shapely.STRtree(shapely.linestrings(streets.points[streets.ends])), len(places)
    place, segment = index.query_nearest(shapely.points(places))
    points, ends = _split(streets, segment[np.unique(place, return_index=True)[1]], places)
    distance, feet = np.hypot(*(points[-count:] - places).T), np.arange(len(points) - count, len(points))
    short = ends[np.hypot(*(points[ends[:, 0]] - points[ends[:, 1]]).T) <= SAME]
    name = count + _first_of(len(points), short)
    on = np.flatnonzero(distance <= SAME)[::-1]
    taken = np.arange(count + len(points))
    taken[name[feet[on]]] = on
    name = taken[name]
    links = np.column_stack([np.arange(count), name[feet]])
    return Segments(np.vstack([places, points]), _distinct(np.vstack([links, name[ends]]))), distance


def chains(segments: Segments, places: int) -> list[list[int]]:
    """The points of each edge: from one place, fork or dead end to the next. Rings carry nothing, and are left out."""
    around: list[list[int]] = [[] for _ in segments.points]
    for u, v in segments.ends.tolist():
        around[u].append(v)
        around[v].append(u)
    stops, found = [v < places or len(near) != 2 for v, near in enumerate(around)], []
    for start in np.flatnonzero(stops).tolist():
        for step in around[start]:
            chain = [start, step]
            while not stops[chain[-1]]:
                chain.append(sum(around[chain[-1]]) - chain[-2])
            if start < chain[-1]:
                found.append(chain)
    return found
