"""Independent truth for the tests: dense linear algebra, brute force and random instances."""

import dataclasses
import itertools
import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.optimize import minimize

import supplynet
from supplynet.instances.serialising import to_dict
from supplynet.solvers.design.search.relaxation import FixedPoint

SHARED = Path(__file__).resolve().parents[2] / "shared"
CASES = Path(__file__).parent / "cases"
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


def untimed(result):
    """The records of its starts, without the one figure that differs from run to run."""
    return [start | {"seconds": None} for start in result.starts]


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


def damage_cases(instance, capacity):
    """The capacities in each case. Damage 1 spares a candidate without which the candidates fall apart."""
    if not instance.damage:
        return [capacity]
    edges, hit = incidence(instance) * instance.allowed[:, None], np.full(len(capacity), instance.damage)
    for e in range(len(hit)) if instance.damage == 1 else ():
        hit[e] = np.linalg.matrix_rank(np.delete(edges, e, axis=0)) == np.linalg.matrix_rank(edges)
    return capacity * (1 - np.diag(hit))


def dense_dissipation(instance, capacity):
    """trace(G Sigma), with each damage case solved on its own."""
    return np.mean([np.trace(dense_inverse(instance, c) @ moments(instance)) for c in damage_cases(instance, capacity)])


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


def island_instance(seed, nodes=5, **options):
    """Generators balance some loads on paper, in decimals whose sum in floating point is seldom 0."""
    data, rng = to_dict(random_instance(seed, nodes, noise=False, **options)), np.random.default_rng([seed, 3])
    sinks = [node for node in data["nodes"] if not node.get("source")]
    island = [sinks[i] for i in rng.permutation(len(sinks))[: rng.integers(3, len(sinks) + 1)]]

    def balanced():
        tenths = rng.integers(1, 40, len(island) - 1).tolist()
        return {node["id"]: tenth / 10 for node, tenth in zip(island, [*tenths, -sum(tenths)], strict=True)}

    for node, demand in zip(island, balanced().values(), strict=True):
        node["demand"] = demand
    if rng.random() < 0.3:
        rest = {node["id"]: node.get("demand", 0) for node in sinks}
        data["scenarios"] = [{"demand": rest | balanced()} for _ in range(2)]
    return supplynet.from_dict(data)


def wide_instance(seed, nodes=5, **options):
    """A random instance in which some lengths, costs or demands are up to 15 orders of magnitude off."""
    instance, rng = random_instance(seed, nodes, **options), np.random.default_rng([seed, 1])

    def stretched(values):
        return values * 10.0 ** (
            rng.uniform(-15, 15) * rng.uniform(0.3, 1, len(values)) * (rng.random(len(values)) < 0.3)
        )

    names = [("length",), ("unit_cost",), ("demand",), ("length", "unit_cost")][rng.integers(4)]
    return dataclasses.replace(instance, **{name: stretched(getattr(instance, name)) for name in names})


def exact_dissipation(instance, capacity):
    """trace(G Sigma) over the damage cases in rational arithmetic, for a design that reaches every node."""
    exact = np.vectorize(Fraction, otypes=[object])
    edges, free = incidence(instance).astype(int).astype(object), ~instance.source
    rows = exact(instance.demand[None, free] if instance.scenarios is None else instance.scenarios[:, free])
    weights = exact(np.ones(1) if instance.scenarios is None else instance.weights)
    still = dataclasses.replace(instance, demand=0 * instance.demand, scenarios=None)
    sigma = (rows.T * weights) @ rows / weights.sum() + exact(moments(still))
    totals = []
    for case in damage_cases(instance, capacity):
        matrix = np.hstack([(edges.T * exact(case / instance.length)) @ edges, sigma])
        for i in range(len(sigma)):
            matrix[i] /= matrix[i, i]
            matrix -= np.outer(matrix[:, i] * (np.arange(len(sigma)) != i), matrix[i])
        totals.append(float(np.trace(matrix[:, len(sigma) :])))
    return np.mean(totals)


SAVED = [  # the ways in which people save a text file
    lambda text: text.encode(),
    lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    lambda text: text.replace("\n", "\r").encode("cp1252"),
    lambda text: text.lower().replace(" ", "\t").encode("utf-8-sig"),
    lambda text: text.upper().encode(),
]


def load_bytes(path, data, **options):
    path.write_bytes(data)
    return supplynet.load(path, gamma=0.5, **options)


def load_case(name, **options):
    """One of the small inputs in tests/cases."""
    extra = (
        {}
        if name.endswith(".json")
        else {"gamma": 0.5} | ({"nodes": CASES / "nodes.csv"} if name.endswith(".csv") else {})
    )
    return supplynet.load(CASES / name, **extra | options)


def with_spurs(instance, seed):
    """The instance with a spur, a second block behind a bridge, and a dead end without demand."""
    data, rng = to_dict(instance), np.random.default_rng(seed)
    data["nodes"] += [
        {"id": name, "demand": rng.random(), "std": rng.random() * instance.std.any()} for name in "abc"
    ] + [{"id": "d"}]
    pairs = [(rng.choice(instance.ids), "a"), (rng.choice(instance.ids), "b"), ("b", "c"), ("c", "b"), ("c", "d")]
    data["edges"] += [{"from": str(u), "to": v, "length": 1 + rng.random()} for u, v in pairs]
    return supplynet.from_dict(data)


def limited_instance(seed, nodes=4, **options):
    """A random instance with any mix of a kept network, fixed costs and limits, and a budget that some design meets."""
    data, rng = to_dict(random_instance(seed, nodes, **options)), np.random.default_rng([seed, 2])
    data["edges"] = data["edges"][: nodes + 2]
    reinforce, trenches, limits = rng.permutation([True, rng.random() < 0.5, rng.random() < 0.5])
    for e, edge in enumerate(data["edges"]):
        if reinforce and (e == 0 or rng.random() < 0.7):
            edge["capacity"] = rng.uniform(0.1, 2)
        if trenches and (e == 0 or rng.random() < 0.8):
            edge["fixed_cost"] = rng.uniform(0.1, 2)
        if limits and rng.random() < 0.3:
            edge["min_capacity"] = rng.uniform(0.05, 0.8)
        if limits and (e == 0 or rng.random() < 0.4):
            edge["max_capacity"] = max(edge.get("capacity", 0), edge.get("min_capacity", 0)) + rng.uniform(0.1, 1) * (
                e < nodes or rng.random() < 0.5
            )
    instance = supplynet.from_dict(data | {"reinforce": bool(reinforce), "max_cost": 1e9})
    least, most = instance.room
    some = np.clip(
        rng.uniform(0.05, 1, len(least))
        * ((instance.kept == 0) | (rng.random(len(least)) < 0.4) | (np.arange(len(least)) == 0)),
        least,
        most,
    )
    return instance.replace(max_cost=float(instance.spending(some).sum()))


def best_plan(instance):
    """The least dissipation within the cost budget: SciPy's SLSQP, with dense gradients, on every set of edges added
    to.
    """
    (least, most), kept, power = instance.room, instance.kept, 1 / min(instance.gamma, 1)
    edges, sigma, best = incidence(instance), moments(instance), np.inf
    health = np.array(damage_cases(instance, np.ones(len(kept)))) / instance.length
    price = instance.unit_cost * instance.length

    def dissipation(added):
        laplacians = np.einsum("ei,ce,ej->cij", edges, health * (kept + added), edges)
        inverse = np.linalg.pinv(laplacians, 1e-13, hermitian=True)
        if np.abs(laplacians @ inverse @ sigma - sigma).max() > 1e-6 * sigma.max():
            return np.inf, 0 * added
        drops = np.einsum("ei,cij,ej->ce", edges, inverse @ sigma @ inverse, edges)
        return np.einsum("cij,ji->c", inverse, sigma).mean(), -np.mean(drops * health, axis=0)

    for chosen in map(
        np.array,
        itertools.product(
            *[[True] if low else [False, True][: 1 + (high > 0)] for low, high in zip(least, most, strict=True)]
        ),
    ):
        left = instance.cost_limit - (instance.spending(chosen * 1.0) - price * chosen).sum()
        if left < price @ least**instance.gamma or not np.isfinite(dissipation(np.minimum(chosen, most))[0]):
            continue
        bounds = np.column_stack([np.maximum(least ** (1 / power), 1e-6), np.minimum(most, 1e9) ** (1 / power)])[chosen]

        def design(x, chosen=chosen):
            added = np.zeros(len(kept))
            added[chosen] = x**power
            return added

        def objective(x, chosen=chosen, design=design):
            value, slope = dissipation(design(x))
            return min(np.log(value), 1e3), slope[chosen] * power * x ** (power - 1) / value

        x = np.clip((left / (price @ chosen + 1e-300)) ** (1 / instance.gamma / power), *bounds.T)
        budget = {"type": "ineq", "fun": lambda x, left=left, design=design: left - price @ design(x) ** instance.gamma}
        x = (
            minimize(objective, x, jac=True, bounds=bounds, constraints=budget, method="SLSQP", tol=1e-12).x
            if chosen.any()
            else x
        )
        if budget["fun"](x) > -1e-9 * left:
            best = min(best, dissipation(design(x))[0])
    return best


def best_score(network):
    """Relaxation on every subset of the edges, if there are few, and from many random starts."""
    rng, relax, count = np.random.default_rng(0), FixedPoint(network), len(network.tail)
    subsets = itertools.product([0.0, 1.0], repeat=count) if count <= 9 else np.ones((1, count))
    starts = [*map(np.array, subsets), *np.exp(2 * rng.normal(size=(50, count)))]
    return min(relax(start, 1e-7, 2000).score.value for start in starts if start.any())
