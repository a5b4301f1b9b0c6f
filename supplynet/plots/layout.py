"""Where to draw the nodes that have no coordinates."""

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist

from supplynet.instances.longitudes import is_in_degrees, unwrapped
from supplynet.instances.model import Floats, Instance
from supplynet.instances.water.problem import Waterworks

Graph = Instance | Waterworks
_PIVOTS = 30
_REFINED_NODES = 1500


def _adjacency(instance: Graph) -> csr_array:
    size = len(instance.ids)
    ends = (instance.tail.astype(np.int32), instance.head.astype(np.int32))
    graph = csr_array((np.ones(len(instance.tail)), ends), shape=(size, size))
    return csr_array((graph + graph.T) > 0, dtype=float)


def _embed(graph: csr_array) -> Floats:
    """Pivot scaling of hop counts, which takes linear time, then stress majorisation where that is affordable."""
    size = graph.shape[0]
    if size <= 2:
        return np.column_stack([np.arange(size, dtype=float), np.zeros(size)])
    rows = [shortest_path(graph, unweighted=True, indices=0)]
    while len(rows) < min(_PIVOTS, size):
        rows.append(shortest_path(graph, unweighted=True, indices=int(np.argmax(np.min(rows, axis=0)))))
    square = np.square(rows).T
    square = square - square.mean(axis=0) - square.mean(axis=1, keepdims=True) + square.mean()
    left, singular, _ = np.linalg.svd(square, full_matrices=False)
    points = left[:, :2] * np.sqrt(singular[:2])
    points *= rows[0].max() / np.ptp(points, axis=0).max()
    if size > _REFINED_NODES:
        return points
    hops = shortest_path(graph, unweighted=True)
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / size)
    points += 0.05 * np.random.default_rng(0).standard_normal(points.shape)
    for _ in range(int(np.clip(6e7 / size**2, 30, 300))):
        pull = weight * hops / np.maximum(cdist(points, points), 1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points


def in_metres(instance: Instance, points: Floats) -> Floats:
    """Points of a map as they are drawn. One that reaches across the antimeridian stays in one piece."""
    if is_in_degrees(instance):
        points = unwrapped(points, np.nan_to_num(instance.position[instance.source.argmax(), 0]))
    return points * (instance.map_scale or 1.0)


def positions(instance: Graph) -> Floats:
    """Where each node is drawn; on a map, in metres."""
    points = _coordinates(instance)
    return in_metres(instance, points) if isinstance(instance, Instance) else points


def _coordinates(instance: Graph) -> Floats:
    """The given coordinates; a node without any goes among its neighbours, or all are laid out afresh."""
    known = ~np.isnan(instance.position.sum(axis=1))
    given = instance.position[known]
    if known.all() and np.ptp(given, axis=0).any():
        return instance.position
    graph, points = _adjacency(instance), np.zeros((len(known), 2))
    if known.mean() >= 0.5 and np.ptp(given, axis=0).any():
        laplacian = (diags_array(graph.sum(axis=1)) - graph + 1e-6 * eye_array(len(known))).tocsr()[~known]
        points[known] = given - given.mean(axis=0)
        points[~known] = splu(laplacian[:, ~known].tocsc()).solve(-laplacian[:, known] @ points[known])
        nudge = np.random.default_rng(0).standard_normal(
            (int((~known).sum()), 2)
        )  # a leaf would hide under its neighbour
        points[~known] += 0.2 * nudge * np.ptp(given, axis=0).max() / np.sqrt(len(known))
        return points + given.mean(axis=0)
    label = connected_components(graph, directed=False)[1]
    order = np.argsort(label, kind="stable")
    x, y, height, width = 0.0, 0.0, 0.0, 2 * np.sqrt(len(label))
    for part in sorted(np.split(order, np.flatnonzero(np.diff(label[order])) + 1), key=len, reverse=True):
        placed = _embed(graph[part][:, part]) if len(part) > 1 else np.zeros((1, 2))
        points[part] = placed - placed.min(axis=0) + (x, y)
        x, height = points[part, 0].max() + 1, max(height, np.ptp(placed[:, 1]))
        if x > width:
            x, y, height = 0.0, y + height + 1, 0.0
    return points
