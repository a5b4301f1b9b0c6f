"""A way past each source that stands in a street, for the routes from other sources. All in metres.

No route leads through a source. So each street that ends at one gets a point just before it, and these are joined.
"""

import itertools

import numpy as np

from supplynet.instances.readers.maps.segments import Segments, split

_BEFORE = 0.02  # the source; the streets keep their lengths
LIMITS_AND_PRICES = {"max_supply", "site_cost", "size"}


def worth_passing(nodes: list[dict]) -> list[int]:
    """The sources that may be too small, too dear or too low. Any other can supply whatever would pass it."""
    sources = {v: node for v, node in enumerate(nodes) if node.get("source")}
    if len({node.get("site", node["id"]) for node in sources.values()}) < 2:
        return []
    highest = max(node.get("head", -np.inf) for node in sources.values())
    return [v for v, node in sources.items() if node.keys() & LIMITS_AND_PRICES or node.get("head", np.inf) < highest]


def with_bypasses(segments: Segments, sources: list[int]) -> Segments:
    degree = np.bincount(segments.ends.ravel(), minlength=len(segments.points))
    meeting, end = np.nonzero(np.isin(segments.ends, sources) & (degree[segments.ends] > 1))
    if not len(meeting):
        return segments
    source = segments.ends[meeting, end]
    here = segments.points[source]
    away = segments.points[segments.ends[meeting, 1 - end]] - here
    share = _BEFORE / np.maximum(np.hypot(*away.T), 3 * _BEFORE)
    pieces = split(segments, meeting, here + share[:, None] * away)
    around = (np.flatnonzero(source == one).tolist() for one in np.unique(source))
    pairs = np.array([pair for points in around for pair in itertools.combinations(points, 2)])
    like = meeting[pairs[:, 0]]  # whose costs and limits the way past has
    return Segments(
        pieces.points,
        np.vstack([pieces.ends, len(segments.points) + pairs]),
        np.append(pieces.street, segments.street[like]),
        np.append(pieces.kind, segments.kind[like]),
    )
