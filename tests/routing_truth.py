"""Small instances with a catalogue, and their cheapest radial networks by enumeration with NetworkX."""

import itertools
import math

import networkx as nx
import numpy as np

import supplynet

FEATURES = ("scenarios", "noise", "covariance", "generators", "losses", "costs", "limits", "supplies", "tight")


def random_data(seed, features=(), nodes=6, extra_edges=3):
    """Whole demands, so that flows often equal a size's max_flow exactly."""
    rng = np.random.default_rng(seed)
    names = [f"n{i}" for i in range(nodes)]
    sources = 2 if "supplies" in features else 1

    def demands():
        low = -3 if "generators" in features else 0
        return {name: int(rng.integers(low, 5)) for name in names[sources:-1]} | {names[-1]: int(rng.integers(1, 5))}

    own = demands()
    data = {"nodes": [{"id": name, "source": i < sources, "demand": own.get(name, 0)} for i, name in enumerate(names)]}
    pairs = [(int(rng.integers(i)), i) for i in range(1, nodes)]
    pairs += [tuple(rng.choice(nodes, 2, replace=False)) for _ in range(extra_edges)]
    data["edges"] = [{"from": names[u], "to": names[v], "length": rng.uniform(1, 9)} for u, v in pairs]
    flows = [2, 4, 6] if "tight" in features else [2, 5, 9, 12 * nodes]
    costs = np.cumsum(rng.uniform(0.2, 2, len(flows)))
    if "costs" in features:
        costs[1] *= 3  # a size that is dearer than the next
    data["catalogue"] = [
        {"size": f"s{flow}", "max_flow": flow, "cost": c} for flow, c in zip(flows, costs, strict=True)
    ]
    for size in data["catalogue"] if "losses" in features else ():
        size["loss_cost"] = rng.uniform(0.1, 0.5) / size["max_flow"]
    for edge in data["edges"] if "costs" in features else ():
        edge |= {"unit_cost": rng.uniform(0.5, 2), "fixed_cost": rng.uniform(0, 3)}
    for edge in data["edges"][nodes - 2 :] if "limits" in features else ():
        edge["max_capacity"] = int(rng.choice([4, 5, 9]))
    for node in data["nodes"][sources:] if "noise" in features else ():
        node["std"] = rng.uniform(0, 1.5) * (rng.random() < 0.7)
    for node in data["nodes"][: rng.integers(1, 3)] if "supplies" in features else ():
        node["max_supply"] = int(rng.integers(3, 2 * nodes))
    if "scenarios" in features:
        data["scenarios"] = [{"weight": weight, "demand": demands()} for weight in (1, 3, 0)]
    if "covariance" in features:
        root = rng.normal(0, 0.6, (3, 2))
        data["covariance"] = {"nodes": names[-3:], "matrix": (root @ root.T).tolist()}
    return data


def random_instance(seed, features=(), **shape):
    return supplynet.from_dict(random_data(seed, features, **shape))


def flows_for(instance, nodes):
    """The design flow and the mean squared flow that supply these nodes."""
    behind = np.isin(np.arange(len(instance.ids)), list(nodes)) & ~instance.source
    totals = np.atleast_2d(instance.demand if instance.scenarios is None else instance.scenarios) @ behind
    variance = instance.std**2 @ behind
    if instance.covariance is not None:
        chosen = behind[instance.covariance_nodes] * 1.0
        variance += chosen @ instance.covariance @ chosen
    return math.sqrt(max(totals**2) + variance), np.average(totals**2, weights=instance.weights) + variance


def price_of(instance, edge, flow, mean_square):
    most = math.inf if instance.max_capacity is None else instance.max_capacity[edge]
    fixed = 0.0 if instance.fixed_cost is None else instance.fixed_cost[edge]
    prices = [
        instance.unit_cost[edge] * size.cost + fixed + size.loss_cost * mean_square
        for size in instance.catalogue
        if flow - 1e-9 <= size.max_flow <= most
    ]
    return instance.length[edge] * min(prices, default=math.inf)


def cost_of(instance, edges):
    """Infinite unless the edges join each node to exactly one source, within all limits."""
    graph = nx.MultiGraph([("ground", v) for v in np.flatnonzero(instance.source)])
    graph.add_nodes_from(range(len(instance.ids)))
    graph.add_edges_from((instance.tail[e], instance.head[e], {"edge": e}) for e in edges)
    if not nx.is_tree(graph):
        return math.inf
    tree = nx.bfs_tree(graph, "ground")
    total = 0.0
    for feeder, fed in tree.edges:
        behind = nx.descendants(tree, fed) | {fed}
        flow, mean_square = flows_for(instance, behind)
        if not instance.has_demand[list(behind)].any():
            continue
        if feeder != "ground":
            total += price_of(instance, graph[feeder][fed][0]["edge"], flow, mean_square)
        elif instance.max_supply is not None and flow > instance.max_supply[fed] + 1e-9:
            return math.inf
    return total


def least_cost(instance):
    count = int(np.count_nonzero(~instance.source))
    return min(cost_of(instance, edges) for edges in itertools.combinations(range(len(instance.tail)), count))
