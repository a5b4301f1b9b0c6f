"""An existing grid, given as lines. It supplies all along them, so the points at which to tap it become sources."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.readers.maps.neighbours import NEIGHBOURS
from supplynet.instances.readers.maps.segments import SAME, spots

_BESIDE = 30.0  # m: a line so near a street runs along it, or ends at it
_MOST_APART = 50  # lines with a limit or a price that each get taps of their own


class Taps(NamedTuple):
    points: Floats
    line: Ints  # the feature on which each lies
    direct: Ints  # pairs of a place and a tap, which get a straight link


def _nearest_points(lines: Any, shapes: Any) -> tuple[Floats, Ints, Floats]:
    """For each shape, the grid's nearest point, the line on which it lies, and the distance."""
    import shapely

    shape, line = shapely.STRtree(lines).query_nearest(shapes)
    line = line[np.unique(shape, return_index=True)[1]]
    shortest = shapely.shortest_line(lines[line], shapes)
    return shapely.get_coordinates(shapely.get_point(shortest, 0)), line, shapely.length(shortest)


def _distinct(points: Floats, line: Ints, places: Ints) -> Taps:
    """One tap at each spot. The first points are those of the `places` that get a straight link."""
    first, tap = np.unique(spots(points), return_inverse=True)
    return Taps(points[first], line[first], np.column_stack([places, tap[: len(places)]]))


def taps_for_places(lines: Any, places: Floats) -> Taps:
    """Without streets: the grid's nearest point to each place, unless other places lie on the way there."""
    import shapely
    from scipy.spatial import KDTree

    points, line, distance = _nearest_points(lines, shapely.points(places))
    tree = KDTree(places)
    is_among_nearest = distance <= tree.query(places, [NEIGHBOURS + 1])[0][:, 0]
    has_free_way = tree.query((places + points) / 2)[0] >= distance / 2 - SAME  # Gabriel's empty circle
    chosen = np.flatnonzero(is_among_nearest | has_free_way)
    return _distinct(points[chosen], line[chosen], chosen)


def taps_for_streets(lines: Any, streets: Any, corners: Floats, places: Any) -> Taps:
    """Where the grid crosses a street, runs beside one, or comes nearest; and at places nearer to it than to a street.

    `streets` are segments as lines, and `corners` the points at which they fork or end.
    """
    import shapely

    index = shapely.STRtree(streets)
    street_points, _, to_street = _nearest_points(streets, places)
    points, line, to_grid = _nearest_points(lines, places)
    direct = np.flatnonzero(to_grid < to_street)
    found = [(points[direct], line[direct])]

    line, street = index.query(lines, "intersects")
    points, crossing = shapely.get_coordinates(shapely.intersection(lines[line], streets[street]), return_index=True)
    found.append((points, line[crossing]))

    points, line, distance = _nearest_points(lines, shapely.points(np.vstack([corners, street_points])))
    found.append((points[distance <= _BESIDE], line[distance <= _BESIDE]))

    points, line, distance = _nearest_points(lines, streets)
    by_distance = np.argsort(distance, kind="stable")
    nearest = by_distance[np.unique(line[by_distance], return_index=True)[1]]
    nearest = nearest[~np.isin(line[nearest], np.concatenate([tapped for _, tapped in found[1:]]))]
    found.append((points[nearest], line[nearest]))
    return _distinct(np.vstack([points for points, _ in found]), np.concatenate([line for _, line in found]), direct)


def _groups(terms: list[tuple]) -> list[Ints]:
    """The lines in each are searched together for the nearest. Of very many, those on equal terms form one group."""
    are_apart = sum(map(bool, terms)) <= _MOST_APART
    groups: dict[Any, list[int]] = {}
    for line, own in enumerate(terms):
        groups.setdefault(line if own and are_apart else own, []).append(line)
    largest_first = sorted(groups.values(), key=len, reverse=True)
    rest = [line for group in largest_first[_MOST_APART:] for line in group]
    return [np.array(group) for group in [*largest_first[:_MOST_APART], rest] if group]


def taps_on(lines: Any, terms: list[tuple], find: Callable[[Any], Taps]) -> Taps:
    """The nearest line may be too small or too dear, so others get taps too. `terms` are each one's limit and price."""
    groups = _groups(terms)
    found = [find(lines[group]) for group in groups]
    before = np.cumsum([0, *(len(taps.points) for taps in found)])
    return Taps(
        np.vstack([taps.points for taps in found]),
        np.concatenate([group[taps.line] for group, taps in zip(groups, found, strict=True)]),
        np.vstack([taps.direct + np.array([0, count]) for taps, count in zip(found, before, strict=False)]),
    )
