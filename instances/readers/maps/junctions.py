"""Where streets join, and where they cross or nearly meet without joining. All in metres."""

from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.readers.maps.segments import (
    SAME,
    Segments,
    distinct,
    feet,
    first_of,
    split,
    spots,
    without_short,
)

SNAP = 0.5  # a street that ends so near another ends on it
_DETOUR = 4  # times a gap's greatest width: streets that are connected within this have no gap between them


class Misses(NamedTuple):
    """Places where two streets could be joined. Each has a point on both, and a segment of each."""

    points: Floats  # misses by 2 by 2
    segments: Ints  # misses by 2

    @property
    def widths(self) -> Floats:
        return np.hypot(*(self.points[:, 0] - self.points[:, 1]).T)

    def only(self, chosen: np.ndarray) -> "Misses":
        return Misses(self.points[chosen], self.segments[chosen])


def _lines(shapes: Any) -> tuple[Floats, Ints, Ints]:
    """The points of all lines, the line of each point, and the feature of each line."""
    import shapely

    members, feature = shapely.get_parts(shapes, return_index=True)
    parts, member = shapely.get_parts(members, return_index=True)  # a collection may hold a multi-line
    is_line = shapely.get_dimensions(parts) == 1
    points, line = shapely.get_coordinates(parts[is_line], return_index=True)
    return points, line, feature[member][is_line]


def _near_tips(streets: Segments, line: Ints, tips: Ints, snap: float) -> tuple[Ints, Ints]:
    """Pairs of a line's end and the nearest segment of each line that it touches. `line` is each point's."""
    import shapely

    points = streets.points
    line_of_segment = line[streets.ends[:, 0]]
    tip, segment = shapely.STRtree(streets.as_lines()).query(shapely.points(points[tips]), "dwithin", max(snap, SAME))
    tip = tips[tip]
    run = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    along = np.abs(run[streets.ends[segment]] - run[tip, None]).min(axis=1)
    is_other = (line_of_segment[segment] != line[tip]) | (along > _DETOUR * SNAP)  # a street may loop back onto itself
    tip = tip[is_other]
    segment = segment[is_other]
    foot, _ = feet(streets, segment, points[tip])
    nearest_first = np.argsort(np.hypot(*(foot - points[tip]).T), kind="stable")
    _, first_of_pair = np.unique((tip * len(points) + line_of_segment[segment])[nearest_first], return_index=True)
    nearest = nearest_first[first_of_pair]
    return tip[nearest], segment[nearest]


def joined_streets(shapes: Any, kind: Ints, snap: float) -> tuple[Segments, Ints]:
    """Streets join where they share a point, or where one ends within `snap` of another. `kind` is each feature's.

    The second result holds the points at which the streets end.
    """
    points, line, feature = _lines(shapes)
    first = np.flatnonzero(np.diff(line) == 0)
    street = feature[line[first]]
    streets = Segments(points, np.column_stack([first, first + 1]), street, kind[street])
    tips = np.flatnonzero((np.diff(line, prepend=-1) != 0) | (np.diff(line, append=-1) != 0))
    tip, segment = _near_tips(streets, line, tips, snap)
    streets = split(streets, segment, points[tip])
    size = len(streets.points)
    snapped = np.column_stack([tip, np.arange(len(points), size)])
    same = first_of(size, np.vstack([snapped, np.column_stack([np.arange(size), spots(streets.points)])]))
    where = streets.points.copy()
    where[same[len(points) :]] = where[len(points) :]  # a joint lies on the street that was met, which stays straight
    return distinct(streets._replace(points=where, ends=same[streets.ends])), np.unique(same[tips])


def crossings(streets: Segments, at_grade: Flags) -> Misses:
    """The pairs of segments that meet in one point, and share no end. `at_grade` is false for bridges and tunnels."""
    import shapely

    lines = streets.as_lines()
    pairs = shapely.STRtree(lines).query(lines, "intersects").T
    pairs = pairs[(pairs[:, 0] < pairs[:, 1]) & at_grade[streets.street[pairs]].all(axis=1)]
    ends = streets.ends[pairs[:, 0]]
    others = streets.ends[pairs[:, 1]]
    pairs = pairs[~(ends[:, :, None] == others[:, None, :]).any(axis=(1, 2))]
    met = shapely.intersection(lines[pairs[:, 0]], lines[pairs[:, 1]])
    is_point = (shapely.get_dimensions(met) == 0) & ~shapely.is_empty(met)
    points = shapely.get_coordinates(met[is_point])
    return Misses(np.stack([points, points], axis=1), pairs[is_point])


def gaps(streets: Segments, tips: Ints, at_grade: Flags, widest: float) -> Misses:
    """From each end of a street to the nearest other, if that is within `widest` and the way round is far longer."""
    import networkx as nx
    import shapely

    level = np.flatnonzero(at_grade[streets.street])
    own_segment = np.full(len(streets.points), -1)
    own_segment[streets.ends[level]] = level[:, None]
    tips = tips[own_segment[tips] >= 0]
    index = shapely.STRtree(streets.only(level).as_lines())
    tip, segment = index.query(shapely.points(streets.points[tips]), "dwithin", widest)
    pairs = np.column_stack([tips[tip], level[segment]])
    tip, segment = pairs[(streets.ends[pairs[:, 1]] != pairs[:, :1]).all(axis=1)].T
    foot, share = feet(streets, segment, streets.points[tip])
    length = streets.lengths
    graph = nx.Graph()
    if len(tip):
        graph.add_weighted_edges_from(zip(*streets.ends.T.tolist(), length.tolist(), strict=True))
    detour = _DETOUR * widest
    chosen: dict[int, int] = {}
    reach: dict[int, dict[int, float]] = {}
    for i in np.argsort(np.hypot(*(foot - streets.points[tip]).T), kind="stable").tolist():
        start = int(tip[i])
        if start not in reach:
            reach[start] = nx.single_source_dijkstra_path_length(graph, start, detour)
        u, v = streets.ends[segment[i]].tolist()
        by_u = reach[start].get(u, np.inf) + share[i] * length[segment[i]]
        by_v = reach[start].get(v, np.inf) + (1 - share[i]) * length[segment[i]]
        if min(by_u, by_v) > detour:
            chosen.setdefault(start, i)
    found = np.array(list(chosen.values()), dtype=np.int64)
    points = np.stack([streets.points[tip[found]], foot[found]], axis=1)
    return Misses(points, np.column_stack([own_segment[tip[found]], segment[found]]))


def each_once(misses: Misses, within: float) -> Misses:
    """One for each place: a gap is seen from both its sides, and a crossing at a bend by both segments."""
    return misses.only(np.unique(spots(misses.points.mean(axis=1), within))) if len(misses.points) else misses


def join(streets: Segments, misses: Misses) -> Segments:
    """Join the streets at these places. No street moves: a gap is closed by one more piece of the first."""
    count = len(streets.points)
    pieces = split(streets, misses.segments.ravel(), misses.points.reshape(-1, 2))
    closing = np.arange(count, len(pieces.points)).reshape(-1, 2)
    first = misses.segments[:, 0]
    street = np.append(pieces.street, streets.street[first])
    kind = np.append(pieces.kind, streets.kind[first])
    return without_short(Segments(pieces.points, np.vstack([pieces.ends, closing]), street, kind))
