"""Standard graphs with identical sinks and one source, and the examples made from them."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from supplynet.instances.arguments import parameter, whole_number
from supplynet.instances.document import build
from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.model import Instance
from supplynet.instances.units.amounts import as_fraction
from supplynet.instances.validation import MOST_SIGMA, Places, check_size

# Positions, and edges as (tail, head, length). The first node is the source.
Shape = tuple[list[tuple[float, float]], list[tuple[int, int, float]]]


def _five_node() -> Shape:
    points = [(0.0, 0.0), (1.0, 0.6), (1.0, -0.6), (2.1, 0.6), (2.1, -0.6)]
    return points, [(0, 1, 1.0), (0, 2, 1.0), (1, 2, 1.0), (1, 3, 1.0), (2, 4, 1.0)]


def _lattice_edges(cells: list[tuple[int, int]], steps: list[tuple[int, int]]) -> list[tuple[int, int, float]]:
    index = {cell: i for i, cell in enumerate(cells)}
    return [
        (i, index[a + da, b + db], 1.0)
        for i, (a, b) in enumerate(cells)
        for da, db in steps
        if (a + da, b + db) in index
    ]


def _hexagon(radius: int = 7) -> Shape:
    radius = whole_number("radius", radius, 1)
    check_size("hexagon", 3 * radius * (radius + 1) + 1, 0)
    span = range(-radius, radius + 1)
    cells = [(a, b) for a in span for b in span if abs(a + b) <= radius]
    cells.sort(key=lambda cell: (2 * cell[0] + cell[1], cell[1]))  # from left to right, so the source is a corner
    points = [(a + b / 2, b * math.sqrt(3) / 2) for a, b in cells]
    return points, _lattice_edges(cells, [(1, 0), (0, 1), (1, -1)])


def _square(size: int = 10) -> Shape:
    size = whole_number("size", size, 2)
    check_size("square", size * size, 0)
    cells = [(a, b) for a in range(size) for b in range(size)]
    return [(float(a), float(b)) for a, b in cells], _lattice_edges(cells, [(1, 0), (0, 1)])


def _delaunay(nodes: int = 100, seed: int = 0) -> Shape:
    from scipy.spatial import Delaunay

    nodes = whole_number("nodes", nodes, 3)
    check_size("delaunay", nodes, 0)
    points = np.random.default_rng(whole_number("seed", seed, 0)).random((nodes, 2)) * math.sqrt(nodes)
    points = points[np.argsort(points[:, 0])]
    sides = Delaunay(points).simplices[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2)
    pairs = np.unique(np.sort(sides, axis=1), axis=0)
    lengths = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    edges = [(u, v, length) for (u, v), length in zip(pairs.tolist(), lengths.tolist(), strict=True)]
    return [(x, y) for x, y in points.tolist()], edges


def _circle(nodes: int) -> list[tuple[float, float]]:
    return [(-math.cos(2 * math.pi * i / nodes), math.sin(2 * math.pi * i / nodes)) for i in range(nodes)]


def _ring(nodes: int = 12) -> Shape:
    nodes = whole_number("nodes", nodes, 3)
    check_size("ring", nodes, nodes)
    return _circle(nodes), [(i, (i + 1) % nodes, 1.0) for i in range(nodes)]


def _complete(nodes: int = 6) -> Shape:
    nodes = whole_number("nodes", nodes, 2)
    check_size("complete", nodes, nodes * (nodes - 1) // 2)
    return _circle(nodes), [(u, v, 1.0) for u, v in itertools.combinations(range(nodes), 2)]


GENERATORS: dict[str, tuple[Callable[..., Shape], tuple[str, ...]]] = {
    "five-node": (_five_node, ()),
    "hexagon": (_hexagon, ("radius",)),
    "square": (_square, ("size",)),
    "delaunay": (_delaunay, ("nodes", "seed")),
    "ring": (_ring, ("nodes",)),
    "complete": (_complete, ("nodes",)),
}

_PAPER = "Kaiser, Ronellenfitsch and Witthaut (2020)"
EXAMPLES: dict[str, tuple[str, dict[str, Any]]] = {
    "five-node": (f"The five-node graph of {_PAPER}", {"kind": "five-node", "gamma": 0.9, "sigma": 3}),
    "five-node-damage": (
        f"The five-node graph of {_PAPER}, under damage",
        {"kind": "five-node", "gamma": 0.5, "damage": 0.95},
    ),
    "paper": (f"The 169-node hexagon of {_PAPER}", {"kind": "hexagon", "gamma": 0.5, "sigma": 0.5}),
    "paper-loopy": (f"The 169-node hexagon of {_PAPER}, with loops", {"kind": "hexagon", "gamma": 0.8, "sigma": 1}),
    "hexagon-19": ("A small hexagon", {"kind": "hexagon", "radius": 2, "gamma": 0.5, "sigma": 0.5}),
    "hexagon-37": ("A small hexagon with loops", {"kind": "hexagon", "radius": 3, "gamma": 0.8, "sigma": 1}),
    "delaunay-100": ("100 random points, with true lengths", {"kind": "delaunay", "gamma": 0.7, "sigma": 1}),
}


def generate(
    kind: str,
    *,
    gamma: float = 0.5,
    sigma: float | str = 0.0,
    damage: float | str = 0.0,
    budget: float | None = None,
    max_dissipation: float | None = None,
    max_cost: float | None = None,
    fixed_cost: float | str | None = None,
    **size: int,
) -> Instance:
    """A standard graph in which node "1" is the source, and every other node demands 1.

    Parameters
    ----------
    kind : str
        "five-node", "hexagon", "square", "delaunay", "ring" or "complete".
    gamma, sigma, damage, budget, max_dissipation, max_cost, fixed_cost : optional
        As in `Instance.replace`. By default gamma is 0.5, and demand is certain.
    **size : int
        `radius` for a hexagon (7), `size` for a square (10), `nodes` and `seed` for delaunay (100 and 0), and `nodes`
        for a ring (12) or a complete graph (6).

    Returns
    -------
    Instance

    Raises
    ------
    InputError
        If the kind is unknown, has no such size, or a value is out of its range.

    Examples
    --------
    >>> supplynet.generate("hexagon", radius=2, gamma=0.8, sigma=1)
    <Instance 'hexagon-19': 19 nodes, 42 edges, gamma=0.8>
    """
    if kind not in GENERATORS:
        raise InputError(
            f"Unknown graph {quoted(kind)}.{suggestion(kind, GENERATORS)} Choose from: {', '.join(GENERATORS)}."
        )
    shape, options = GENERATORS[kind]
    for option in size:
        if option not in options:
            raise InputError(f"{kind} has no {option}. It takes: {', '.join(options) or 'no size'}.")
    sink = {"demand": 1.0, "std": parameter(kind, "sigma", as_fraction(sigma, "sigma"), 0, MOST_SIGMA)}
    points, edges = shape(**size)
    data = {
        "name": kind if kind == "five-node" else f"{kind}-{len(points)}",
        "gamma": gamma,
        "damage": as_fraction(damage, "damage"),
        "nodes": [
            {"id": str(i + 1), "x": x, "y": y, **(sink if i else {"source": True})} for i, (x, y) in enumerate(points)
        ],
        "edges": [{"from": str(u + 1), "to": str(v + 1), "length": length} for u, v, length in edges],
    }
    instance = build(data, Places(kind))
    return instance.replace(budget=budget, max_dissipation=max_dissipation, max_cost=max_cost, fixed_cost=fixed_cost)


def example(name: str) -> Instance:
    """A bundled example."""
    description, recipe = EXAMPLES[name]
    return dataclasses.replace(generate(**recipe), name=name, description=description)
