"""Independent truth for the tests: dense linear algebra, brute force and random instances."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

import supplynet

SHARED = Path(__file__).resolve().parents[2] / "shared"
needs_shared = pytest.mark.skipif(not (SHARED / "reference.json").exists(), reason="../shared is not here")
seeds = st.integers(0, 2**31)


def reference(section, keep=lambda entry: True):
    """The entries of the independent reference, or one that skips."""
    if not (SHARED / "reference.json").exists():
        return [pytest.param(None, marks=needs_shared)]
    entries = filter(keep, json.loads((SHARED / "reference.json").read_text())[section])
    names = ("vary", "nodes", "gamma", "sigma", "damage")
    return [pytest.param(e, id="-".join(str(e[name]) for name in names if name in e)) for e in entries]


def instance_of(entry, **extra):
    parameters = {name: entry[name] for name in ("gamma", "sigma", "damage", "radius") if name in entry}
    return supplynet.generate("hexagon" if "radius" in entry else "five-node", **parameters, **extra)


def moments(instance):
    if instance.scenarios is None:
        total = np.outer(instance.demand, instance.demand)
    else:
        total = sum(w * np.outer(d, d) for w, d in zip(instance.weights, instance.scenarios, strict=True))
        total = total / instance.weights.sum()
    total = total + np.diag(instance.std**2)
    if instance.covariance is not None:
        total[np.ix_(instance.covariance_nodes, instance.covariance_nodes)] += instance.covariance
    return total[np.ix_(~instance.source, ~instance.source)]


def incidence(instance):
    identity = np.eye(len(instance.ids))
    return (identity[instance.head] - identity[instance.tail])[:, ~instance.source]


def dense_inverse(instance, capacity):
    edges = incidence(instance)
    laplacian = edges.T @ np.diag(capacity / instance.length) @ edges
    return np.linalg.pinv(laplacian, 1e-14, hermitian=True)


def dense_dissipation(instance, capacity):
    """trace(G Sigma), with each damage case solved on its own."""
    cases = capacity * (1 - instance.damage * np.eye(len(capacity))) if instance.damage else [capacity]
    return np.mean([np.trace(dense_inverse(instance, case) @ moments(instance)) for case in cases])


def spanning_trees(instance):
    """Each spanning tree's edges and mean squared flows."""
    edges, sigma = incidence(instance), moments(instance)
    for tree in map(list, itertools.combinations(range(len(edges)), edges.shape[1])):
        if abs(np.linalg.det(edges[tree])) > 0.5:
            paths = np.round(np.linalg.inv(edges[tree].T))
            square = np.diag(paths @ sigma @ paths.T)
            yield tree, np.where(square > 1e-14 * square.max(), square, 0.0)


def best_tree(instance):
    """The least dissipation of any tree at K = 1, by brute force."""
    gamma, weight = instance.gamma, instance.length * instance.unit_cost ** (1 / (1 + instance.gamma))
    least = min(weight[tree] @ square ** (gamma / (1 + gamma)) for tree, square in spanning_trees(instance))
    return least ** ((1 + gamma) / gamma) * (1 + instance.damage / (1 - instance.damage) / len(weight))


def random_instance(seed, nodes=6, *, gamma=None, damage=None, signed=True, noise=True, spread=0.7):
    """Any feature of the format may turn up. A ring comes first, so that no edge is a bridge."""
    rng = np.random.default_rng(seed)

    def size():
        return float(np.exp(spread * rng.normal()))

    def demand():
        return size() * float(rng.choice([0, 1, 1, 1, -1 if signed else 1]))

    ids = [f"n{i}" for i in range(nodes)]
    pairs = [(i, (i + 1) % nodes) for i in range(nodes)]
    pairs += [rng.choice(nodes, 2, replace=False) for _ in range(rng.integers(1, nodes))]
    noisy = noise and rng.random() < 0.6
    data = {
        "gamma": gamma or float(rng.choice([0.2, 0.5, 0.8, 0.95])),
        "damage": float(rng.choice([0, 0, 0.5, 0.95, 1])) if damage is None else damage,
        "nodes": [{"id": name, "demand": demand(), "std": size() * noisy * (rng.random() < 0.7)} for name in ids],
        "edges": [{"from": ids[u], "to": ids[v], "length": size(), "unit_cost": size()} for u, v in pairs],
    }
    for i in {0, int(rng.integers(nodes - 1)) * (rng.random() < 0.3)}:
        data["nodes"][i] = {"id": ids[i], "source": True}
    data["nodes"][-1]["demand"] = size()
    if noise and rng.random() < 0.3:
        data["scenarios"] = [
            {"weight": size(), "demand": {name: demand() for name in ids} | {ids[-1]: size()}} for _ in range(3)
        ]
    if noise and rng.random() < 0.3:
        root = rng.normal(size=(3, 2))
        data["covariance"] = {"nodes": ids[-3:], "matrix": (root @ root.T).tolist()}
    return supplynet.from_dict(data)
