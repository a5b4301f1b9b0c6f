"""Where to draw the nodes that have no coordinates."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.longitudes import is_in_degrees, unwrapped
from supplynet.instances.model import Instance
from supplynet.instances.sizing.problem import SizingProblem


class Sketch(NamedTuple):
    """A graph that has nothing but its shape."""

    ids: tuple[str, ...]
    tail: Ints
    head: Ints
    position: Floats


Graph = Instance | SizingProblem | Sketch
_PIVOTS = 30  # nodes whose distances to all others give the overall shape
_REFINED_NODES = 1500  # up to which the dense matrices of stress majorisation take a second or two
_REFINING_WORK = 6e7  # steps times squared nodes
_REFINING_STEPS = (30, 300)
_JITTER = 0.05  # of an edge's length, which parts nodes that the pivots cannot tell apart
_NEAREST = 1e-9  # keeps a divisor positive
_ANCHOR = 1e-6  # pulls a part without any coordinates to the middle
_NUDGE = 0.2  # of the nodes' spacing, since a leaf would hide under its neighbour


def _adjacency(graph: Graph) -> csr_array:
    size = len(graph.ids)
    ends = (graph.tail.astype(np.int32), graph.head.astype(np.int32))
    arcs = csr_array((np.ones(len(graph.tail)), ends), shape=(size, size))
    return csr_array((arcs + arcs.T) > 0, dtype=float)


def _pivot_scaling(adjacency: csr_array) -> Floats:
    """Multidimensional scaling of the hop counts to a few far nodes, which takes linear time."""
    hops = [shortest_path(adjacency, unweighted=True, indices=0)]
    while len(hops) < min(_PIVOTS, adjacency.shape[0]):
        farthest = int(np.argmax(np.min(hops, axis=0)))
        hops.append(shortest_path(adjacency, unweighted=True, indices=farthest))
    square = np.square(hops).T
    centred = square - square.mean(axis=0) - square.mean(axis=1, keepdims=True) + square.mean()
    left, singular, _ = np.linalg.svd(centred, full_matrices=False)
    points = left[:, :2] * np.sqrt(singular[:2])
    return points * (hops[0].max() / np.ptp(points, axis=0).max())


def _stress_majorisation(adjacency: csr_array, points: Floats) -> Floats:
    """Move the points until their distances are as near as can be to the hop counts."""
    size = len(points)
    hops = shortest_path(adjacency, unweighted=True)
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / size)
    points = points + _JITTER * np.random.default_rng(0).standard_normal(points.shape)
    for _ in range(int(np.clip(_REFINING_WORK / size**2, *_REFINING_STEPS))):
        stretch = weight * hops / np.maximum(cdist(points, points), _NEAREST)
        points = inverse @ (stretch.sum(axis=1)[:, None] * points - stretch @ points)
    return points


def _embedding(adjacency: csr_array) -> Floats:
    """Of a connected graph, with edges about 1 long."""
    size = adjacency.shape[0]
    if size <= 2:
        return np.column_stack([np.arange(size, dtype=float), np.zeros(size)])
    points = _pivot_scaling(adjacency)
    return points if size > _REFINED_NODES else _stress_majorisation(adjacency, points)


def _laid_out_afresh(adjacency: csr_array) -> Floats:
    """The connected parts in rows, largest first."""
    _, label = connected_components(adjacency, directed=False)
    order = np.argsort(label, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(label[order])) + 1)
    points = np.zeros((len(label), 2))
    row_width = 2 * np.sqrt(len(label))
    x = y = row_height = 0.0
    for part in sorted(parts, key=len, reverse=True):
        placed = _embedding(adjacency[part][:, part]) if len(part) > 1 else np.zeros((1, 2))
        points[part] = placed - placed.min(axis=0) + (x, y)
        x = points[part, 0].max() + 1
        row_height = max(row_height, np.ptp(placed[:, 1]))
        if x > row_width:
            y = y + row_height + 1
            x = row_height = 0.0
    return points


def _among_neighbours(adjacency: csr_array, position: Floats, known: Flags) -> Floats:
    """Each node without coordinates goes to about the mean of its neighbours."""
    given = position[known]
    laplacian = (diags_array(adjacency.sum(axis=1)) - adjacency + _ANCHOR * eye_array(len(known))).tocsr()[~known]
    points = np.zeros((len(known), 2))
    points[known] = given - given.mean(axis=0)
    points[~known] = splu(laplacian[:, ~known].tocsc()).solve(-laplacian[:, known] @ points[known])
    nudge = np.random.default_rng(0).standard_normal((int((~known).sum()), 2))
    points[~known] += _NUDGE * nudge * np.ptp(given, axis=0).max() / np.sqrt(len(known))
    return points + given.mean(axis=0)


def _coordinates(graph: Graph) -> Floats:
    """The given ones, if at least half of the nodes have them and they are not all alike."""
    known = ~np.isnan(graph.position.sum(axis=1))
    if known.mean() < 0.5 or not np.ptp(graph.position[known], axis=0).any():
        return _laid_out_afresh(_adjacency(graph))
    return graph.position if known.all() else _among_neighbours(_adjacency(graph), graph.position, known)


def in_metres(instance: Instance, points: Floats) -> Floats:
    """Points of a map as they are drawn. One that reaches across the antimeridian stays in one piece."""
    if is_in_degrees(instance):
        points = unwrapped(points, np.nan_to_num(instance.position[instance.source.argmax(), 0]))
    return points * (instance.map_scale or 1.0)


def positions(graph: Graph) -> Floats:
    """Where each node is drawn; on a map, in metres."""
    points = _coordinates(graph)
    return in_metres(graph, points) if isinstance(graph, Instance) else points
