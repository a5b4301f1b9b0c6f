"""Candidate edges where there are no streets: straight lines between near places."""

import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.readers.maps.segments import SAME, spots

NEIGHBOURS = 4


def between_neighbours(places: Floats) -> Ints:
    """The ends of the Delaunay triangulation, and of lines to each place's nearest.

    Places at one spot hang on the first of them.
    """
    from scipy.spatial import Delaunay, KDTree, QhullError

    spot = spots(places)
    own = np.unique(spot)
    points = places[own] - places.mean(axis=0)
    pairs = [np.column_stack([np.arange(len(places)), spot])]
    along, across = np.linalg.eigh(np.cov(points.T, bias=True))[1].T[::-1] @ points.T
    try:
        triangles = Delaunay(points).simplices if np.ptp(across) > SAME else None
    except QhullError:  # too flat for its precision
        triangles = None
    if triangles is None:
        order = own[np.argsort(along)]
        pairs.append(np.column_stack([order[:-1], order[1:]]))
    else:
        nearest = KDTree(points).query(points, min(NEIGHBOURS + 1, len(own)))[1]
        pairs += [own[triangles[:, [i, i - 1]]] for i in range(3)]
        pairs += [np.column_stack([own, own[column]]) for column in nearest.T]
    return np.vstack(pairs)
