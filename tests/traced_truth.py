"""Made-up tracings whose exponent is known. Nothing here uses the package."""

import itertools
from pathlib import Path

import networkx as nx
import numpy as np


def tree(tips, exponent=3, seed=0, error=0.0):
    """Rows of from, to, length and radius. Each tip draws 1, and the root is 0. Two branches at a time are joined."""
    rng = np.random.default_rng(seed)
    names = itertools.count(1)
    branches = [(next(names), 1) for _ in range(tips)]
    links = []
    while len(branches) > 1:
        i = rng.integers(len(branches) - 1)
        fork = next(names)
        links += [(fork, *branch) for branch in branches[i : i + 2]]
        branches[i : i + 2] = [(fork, branches[i][1] + branches[i + 1][1])]
    links.append((0, *branches[0]))
    return [
        (parent, child, rng.uniform(1, 2), flow ** (1 / exponent) * (1 + error * rng.standard_normal()))
        for parent, child, flow in reversed(links)
    ]


def in_segments(rows, counts=(3,)):
    cut = []
    for (parent, child, length, radius), count in zip(rows, itertools.cycle(counts)):
        points = [parent, *(f"{parent}_{child}_{step}" for step in range(1, count)), child]
        cut += [(*ends, length / count, radius) for ends in itertools.pairwise(points)]
    return cut


def random_lattice(side, seed):
    rng = np.random.default_rng(seed)
    lattice = nx.convert_node_labels_to_integers(nx.triangular_lattice_graph(side, 2 * side))
    return [(*ends, 1, rng.lognormal(0, 0.3)) for ends in lattice.edges]


def graph_of(rows):
    graph = nx.MultiGraph()
    graph.add_edges_from((u, v, {"length": length, "radius": radius}) for u, v, length, radius in rows)
    return graph


def write(path, rows, header="from,to,length,radius"):
    Path(path).write_text("".join(",".join(map(str, row)) + "\n" for row in [header.split(","), *rows]))
    return path


def points_of(rows, seed=0):
    """A place in space for each node of a tree, such that the edges have their lengths."""
    rng = np.random.default_rng(seed)
    points = {0: np.zeros(3)}
    for parent, child, length, _ in rows:
        way = rng.standard_normal(3)
        points[child] = points[parent] + length * way / np.linalg.norm(way)
    return points


def swc_text(rows):
    points = points_of(rows)
    lines = ["# a made-up dendrite", "1 1 0 0 0 9 -1"]
    for parent, child, _, radius in rows:
        lines.append(" ".join(map(str, [child + 1, 3, *points[child], radius, parent + 1])))
    return "\n".join(lines) + "\n"
