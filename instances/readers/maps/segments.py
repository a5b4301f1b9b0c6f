"""Streets and links as straight segments between points, in metres, and the edges that they add up to."""

from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.topology import components

SAME = 0.01  # points so near are one spot
NO_STREET = -1
_TINY = 1e-30  # keeps the divisor positive for a segment of no length


class Segments(NamedTuple):
    """Where there are places, they are the first points."""

    points: Floats
    ends: Ints  # segments by 2
    street: Ints  # the feature that each segment is part of, or NO_STREET
    kind: Ints  # equal for segments whose costs and limits are equal; 0 for the defaults

    def only(self, chosen: np.ndarray) -> "Segments":
        return Segments(self.points, self.ends[chosen], self.street[chosen], self.kind[chosen])

    def with_links(self, ends: Ints) -> "Segments":
        """With more segments, which follow no street."""
        street = np.append(self.street, np.full(len(ends), NO_STREET))
        kind = np.append(self.kind, np.zeros(len(ends), dtype=np.int64))
        return Segments(self.points, np.vstack([self.ends, ends]), street, kind)

    @property
    def lengths(self) -> Floats:
        return np.hypot(*(self.points[self.ends[:, 0]] - self.points[self.ends[:, 1]]).T)

    def as_lines(self) -> Any:
        import shapely

        return shapely.linestrings(self.points[self.ends])


def unjoined(points: Floats) -> Segments:
    none = np.zeros(0, dtype=np.int64)
    return Segments(points, none.reshape(0, 2), none, none)


def first_of(size: int, pairs: Ints) -> Ints:
    """For each of `size` things, the first that the pairs connect it to."""
    label = components(size, pairs[:, 0], pairs[:, 1])
    return np.unique(label, return_index=True)[1][label]


def spots(points: Floats, within: float = SAME) -> Ints:
    """For each point, the first at its spot."""
    from scipy.spatial import KDTree

    _, first, copy = np.unique(points, axis=0, return_index=True, return_inverse=True)
    near = first[KDTree(points[first]).query_pairs(within, output_type="ndarray")]
    return first_of(len(points), np.vstack([near, np.column_stack([np.arange(len(points)), first[copy.ravel()]])]))


def distinct(segments: Segments) -> Segments:
    """Without segments of no length, and with one of each repeated segment unless its costs or limits differ."""
    segments = segments._replace(ends=np.sort(segments.ends, axis=1))
    segments = segments.only(segments.ends[:, 0] != segments.ends[:, 1])
    return segments.only(np.unique(np.column_stack([segments.ends, segments.kind]), axis=0, return_index=True)[1])


def feet(segments: Segments, segment: Ints, points: Floats) -> tuple[Floats, Floats]:
    """The nearest point of each segment, and how far along it that lies."""
    a, b = segments.points[segments.ends[segment].T]
    share = np.clip(np.sum((points - a) * (b - a), axis=1) / np.maximum(np.sum((b - a) ** 2, axis=1), _TINY), 0, 1)
    return a + share[:, None] * (b - a), share


def split(segments: Segments, segment: Ints, points: Floats) -> Segments:
    """Give each of these segments a new point, the nearest to the one given. The new points come last."""
    new_points, share = feet(segments, segment, points)
    count = len(segments.ends)
    on = np.concatenate([np.arange(count), segment, np.arange(count)])
    order = np.lexsort((np.concatenate([np.full(count, -1.0), share, np.full(count, 2.0)]), on))
    new = len(segments.points) + np.arange(len(new_points))
    point = np.concatenate([segments.ends[:, 0], new, segments.ends[:, 1]])[order]
    is_piece = np.diff(on[order]) == 0
    whole = on[order][:-1][is_piece]
    ends = np.column_stack([point[:-1], point[1:]])[is_piece]
    return Segments(np.vstack([segments.points, new_points]), ends, segments.street[whole], segments.kind[whole])


def without_short(segments: Segments) -> Segments:
    """With the two ends of each tiny segment made one point."""
    same = first_of(len(segments.points), segments.ends[segments.lengths <= SAME])
    return distinct(segments._replace(ends=same[segments.ends]))


class Chain(NamedTuple):
    """One edge."""

    points: list[int]
    segments: list[int]


def chains(segments: Segments, places: int) -> list[Chain]:
    """Each edge runs from one place, fork, dead end or change of costs to the next. Bare rings are left out."""
    around: list[list[int]] = [[] for _ in segments.points]
    ends = segments.ends.tolist()
    kind = segments.kind.tolist()
    for s, (u, v) in enumerate(ends):
        around[u].append(s)
        around[v].append(s)
    stops = [v < places or len(near) != 2 or kind[near[0]] != kind[near[1]] for v, near in enumerate(around)]
    found = []  # below, a sum of two less one of them gives the other
    for start in np.flatnonzero(stops).tolist():
        for first in around[start]:
            chain = Chain([start, sum(ends[first]) - start], [first])
            while not stops[chain.points[-1]]:
                following = sum(around[chain.points[-1]]) - chain.segments[-1]
                chain.points.append(sum(ends[following]) - chain.points[-1])
                chain.segments.append(following)
            if start < chain.points[-1]:
                found.append(chain)
    return found
