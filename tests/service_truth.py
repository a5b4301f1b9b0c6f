"""Small networks with drops, heights, simultaneity, existing edges and priced sites; and every tree in every size.

All is worked out from the dictionary of the JSON format, with the textbook's formulas.
"""

import itertools
import math

import networkx as nx
import numpy as np

MEDIA = ("power", "heat", "water")
FEATURES = ("simultaneity", "scenarios", "noise", "generators", "losses", "existing", "sites", "shared", "heights")
UNITS = {"power": "kW", "heat": "kW", "water": "L/s"}
METRES_PER_BAR = 10.2025


def _sizes(medium, rng):
    sizes = [{"size": f"s{k}", "max_flow": flow} for k, flow in enumerate((5, 11, 60))]
    bores = {"heat": (10, 13, 18), "water": (50, 70, 100)}.get(medium)
    for k, (size, cost) in enumerate(zip(sizes, np.cumsum(rng.uniform(0.3, 2, 3)), strict=True)):
        size["cost"] = cost
        if medium == "power":
            size |= {"r_ohm_per_km": rng.uniform(0.7, 1.3) / 2**k, "x_ohm_per_km": 0.08}
        else:
            size |= {"diameter": bores[k], "roughness": {"heat": 0.03, "water": int(rng.integers(100, 150))}[medium]}
    return sizes


def random_data(seed, medium, features=(), nodes=6, extra_edges=3):
    """With a `max_drop` somewhere between what thick and thin sizes give."""
    rng = np.random.default_rng(seed)
    features = set(features) - ({"noise", "generators"} if "simultaneity" in features else set())
    names = [f"n{i}" for i in range(nodes)]
    sources = 2 if features & {"sites", "shared", "heights"} else 1

    def demands():
        low = -4 if "generators" in features else 0
        return {name: int(rng.integers(low, 5)) for name in names[sources:-1]} | {names[-1]: int(rng.integers(1, 9))}

    own = demands()
    data = {"nodes": [{"id": name, "source": i < sources, "demand": own.get(name, 0)} for i, name in enumerate(names)]}
    pairs = [(int(rng.integers(i)), i) for i in range(sources, nodes)]
    pairs += [(int(rng.integers(sources, nodes)), 0), (int(rng.integers(sources, nodes)), sources - 1)][:sources]
    pairs += [tuple(rng.choice(range(sources, nodes), 2, replace=False)) for _ in range(extra_edges - 1)]
    data["edges"] = [{"from": names[u], "to": names[v], "length": rng.uniform(20, 200)} for u, v in pairs]
    data["catalogue"] = _sizes(medium, rng)
    data["units"] = {"demand": UNITS[medium], "length": "m"}
    data["service"] = {
        "power": {"voltage": 400, "power_factor": 0.9},
        "heat": {"temperature_spread": 30},
        "water": {"is_water": True},
    }[medium]
    if "scenarios" in features:
        data["scenarios"] = [{"weight": weight, "demand": demands()} for weight in (1, 3)]
    if "simultaneity" in features:
        data["service"]["simultaneity"] = [rng.uniform(0, 0.6), rng.uniform(0.4, 1)]
    for node in data["nodes"][sources:] if "noise" in features else ():
        node["std"] = rng.uniform(0, 2) * (rng.random() < 0.7)
    for size in data["catalogue"] if "losses" in features else ():
        size["loss_cost"] = rng.uniform(0.05, 0.3) / size["max_flow"]
    for edge in data["edges"][::2] if "existing" in features else ():
        edge["size"] = f"s{rng.integers(2)}"
        data["reinforce"] = True
    for node in data["nodes"][:sources] if "sites" in features else ():
        node |= {"site_cost": rng.uniform(0, 400), "max_supply": int(rng.integers(5, 20))}
    if "shared" in features:
        for node in data["nodes"][:sources]:
            node |= {"site": "main", "site_cost": 100.0, "max_supply": 8 + seed % 12}
    if "heights" in features and medium == "water":
        for node in data["nodes"]:
            node["elevation"] = rng.uniform(0, 22) if node["demand"] else rng.uniform(10, 42)
        for i, node in enumerate(data["nodes"][:sources]):
            node["head"] = 40 - i * rng.uniform(0, 10) * ("shared" not in features)
        data["service"]["min_pressure"] = rng.uniform(5, 15)
    typical = gradient(data, data["catalogue"][1], 6.0) * 250
    if "min_pressure" not in data["service"] or rng.random() < 0.3:
        data["service"]["max_drop"] = typical * rng.uniform(0.15, 1.2)
    return data


def _colebrook(reynolds, relative_roughness):
    root = 5.0
    for _ in range(100):
        root = -2 * math.log10(relative_roughness / 3.7 + 2.51 * root / max(reynolds, 100))
    return max(root**-2, 64 / reynolds)


def gradient(data, size, flow):
    """The drop along one metre, in percent or bar, with the sign of the flow."""
    service = data["service"]
    if "voltage" in service:
        tangent = math.sqrt(1 / service["power_factor"] ** 2 - 1)
        return 100 * flow * (size["r_ohm_per_km"] + size["x_ohm_per_km"] * tangent) / service["voltage"] ** 2
    bore = size["diameter"] / 1000
    if "is_water" in service:
        feet = 4.727 * (abs(flow) / 28.316847 / size["roughness"]) ** 1.852 / (bore / 0.3048) ** 4.871
        return math.copysign(feet, flow) / METRES_PER_BAR
    velocity = abs(flow) / (4.185 * service["temperature_spread"]) / 983.2 / (math.pi * bore**2 / 4)
    factor = _colebrook(983.2 * velocity * bore / 4.66e-4, size["roughness"] / size["diameter"]) if flow else 0.0
    return math.copysign(factor / bore * 983.2 * velocity**2, flow) / 1e5


class _Layout:
    """A spanning tree of the ground, the sites and the nodes."""

    def __init__(self, data, graph):
        self.data = data
        self.nodes = {node["id"]: node for node in data["nodes"]}
        self.tree = nx.bfs_tree(graph, "ground")
        self.edge = {fed: graph[feeder][fed][0].get("edge") for feeder, fed in self.tree.edges}
        own = {name: node["demand"] for name, node in self.nodes.items()}
        self.scenarios = data.get("scenarios", [{"weight": 1, "demand": own}])
        self.consumers = {
            name
            for name, node in self.nodes.items()
            if node.get("std") or any(scenario["demand"].get(name) for scenario in self.scenarios)
        }

    def behind(self, node):
        return (nx.descendants(self.tree, node) | {node}) & self.consumers

    def flows(self, node):
        """Into the node, in each scenario."""
        behind = self.behind(node)
        sums = np.array([sum(scenario["demand"].get(name, 0) for name in behind) for scenario in self.scenarios])
        if "simultaneity" in self.data["service"] and behind:
            floor, power = self.data["service"]["simultaneity"]
            lowered = sums * (floor + (1 - floor) / len(behind) ** power)
            return np.max([lowered, *map(self.flows, self.tree.successors(node))], axis=0)
        variance = sum(self.nodes[name].get("std", 0) ** 2 for name in behind)
        return np.where(sums < 0, -1, 1) * np.sqrt(sums**2 + variance)

    def cost_of_sites(self):
        total = 0.0
        for site in filter(self.behind, self.tree.successors("ground")):
            source = self.nodes[next(iter(self.tree.successors(site)))]
            is_over = np.abs(self.flows(site)).max() > source.get("max_supply", math.inf) + 1e-9
            total += math.inf if is_over else source.get("site_cost", 0.0)
        return total

    def options(self, node):
        """For each size of the edge into the node: its price, and its drop in each scenario."""
        edge = self.edge[node]
        flows = self.flows(node)
        mean_square = np.average(flows**2, weights=[scenario["weight"] for scenario in self.scenarios])
        prices = []
        for size in self.data["catalogue"]:
            price = size["cost"] * (edge.get("size") != size["size"]) + size.get("loss_cost", 0) * mean_square
            prices.append(price if np.abs(flows).max() <= size["max_flow"] + 1e-9 else math.inf)
        drops = [[gradient(self.data, size, flow) for flow in flows] for size in self.data["catalogue"]]
        return edge["length"] * np.array(prices), edge["length"] * np.array(drops)

    def least_cost(self):
        service = self.data["service"]
        fed = [node for node, edge in self.edge.items() if edge is not None and self.behind(node)]
        sizings = np.array(list(itertools.product(range(len(self.data["catalogue"])), repeat=len(fed))))
        cost = np.full(len(sizings), self.cost_of_sites())
        drop = {}
        for i, node in enumerate(fed):
            prices, drops = self.options(node)
            _, _, source, *_ = nx.shortest_path(self.tree, "ground", node)
            drop[node] = drop.get(next(self.tree.predecessors(node)), 0.0) + drops[sizings[:, i]]
            cost += prices[sizings[:, i]]
            is_consumer = node in self.consumers
            if is_consumer:
                cost[np.abs(drop[node]).max(axis=1) > service.get("max_drop", math.inf)] = math.inf
            if "min_pressure" in service:
                head = self.nodes[source]["head"] - METRES_PER_BAR * drop[node].max(axis=1)
                cost[head - self.nodes[node]["elevation"] < service["min_pressure"] * is_consumer] = math.inf
        return cost.min()


def least_cost(data):
    """Infinite if no design keeps the limits."""
    sources = [node for node in data["nodes"] if node["source"]]
    site_of = {node["id"]: "site " + node.get("site", node["id"]) for node in sources}
    supplies = [*{("ground", site) for site in site_of.values()}, *((site, name) for name, site in site_of.items())]
    least = math.inf
    for edges in itertools.combinations(data["edges"], len(data["nodes"]) - len(sources)):
        graph = nx.MultiGraph(supplies)
        graph.add_nodes_from(node["id"] for node in data["nodes"])
        graph.add_edges_from((edge["from"], edge["to"], {"edge": edge}) for edge in edges)
        if nx.is_tree(graph):
            least = min(least, _Layout(data, graph).least_cost())
    return least
