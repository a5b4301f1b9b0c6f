"""Write the library's instances, search each with several seeds, and write the table of best values.

A stored design or bound stays unless this run beats it, so a longer run can only improve the table.
"""

import argparse
import csv
import dataclasses
import json
from collections.abc import Callable

import networkx as nx
import numpy as np

import supplynet
from supplynet import Instance, generate
from supplynet.instances.generators import EXAMPLES
from supplynet.instances.library.best_known import TABLE
from supplynet.instances.library_files import FOLDER

SEEDS = (0, 1, 2)
# Up to so many nodes, the seconds for each seed. The bound gets twice as long.
SECONDS = {10: 1, 40: 3, 200: 15, 2000: 40}
DIGITS = 4  # of a random number, so that the files stay readable
COLUMNS = ("name", "nodes", "edges", "objective", "best_known", "best_bound", "loops")


def rounded(instance: Instance) -> Instance:
    return dataclasses.replace(instance, position=instance.position.round(DIGITS), length=instance.length.round(DIGITS))


def scattered(nodes: int, seed: int, **parameters) -> Instance:
    return rounded(generate("delaunay", nodes=nodes, seed=seed, **parameters))


def with_sources(instance: Instance, count: int) -> Instance:
    """Each further source is the node that is farthest from the others."""
    source = instance.source.copy()
    while source.sum() < count:
        distance = np.linalg.norm(instance.position[:, None] - instance.position[source], axis=2)
        source[distance.min(axis=1).argmax()] = True
    return dataclasses.replace(instance, source=source, demand=instance.demand * ~source, std=instance.std * ~source)


def uneven(instance: Instance, seed: int) -> Instance:
    """With log-normal demands, fluctuations and unit costs."""
    rng = np.random.default_rng(seed)
    size = rng.lognormal(0, 0.7, len(instance.ids))
    return dataclasses.replace(
        instance,
        demand=(instance.demand * size).round(DIGITS),
        std=(instance.std * size * rng.lognormal(0, 0.3, len(size))).round(DIGITS),
        unit_cost=rng.lognormal(0, 0.3, len(instance.tail)).round(DIGITS),
    )


def with_generators(instance: Instance) -> Instance:
    """Every fifth node generates twice what the others demand."""
    generates = np.arange(len(instance.ids)) % 5 == 4
    return dataclasses.replace(instance, demand=np.where(generates, -2.0, instance.demand))


def with_a_day(instance: Instance) -> Instance:
    """In six scenarios, a peak of demand travels across the network."""
    phase = 2 * np.pi * instance.position[:, 0] / np.ptp(instance.position[:, 0])
    hours = np.linspace(0, 2 * np.pi, 6, endpoint=False)[:, None]
    scenarios = ((1 + np.cos(phase - hours)) ** 2 * ~instance.source).round(DIGITS)
    return dataclasses.replace(instance, scenarios=scenarios, weights=np.ones(len(hours)))


def with_covariance(instance: Instance, reach: float) -> Instance:
    """Fluctuations whose correlation falls exponentially with the distance."""
    sinks = np.flatnonzero(~instance.source)
    points = instance.position[sinks]
    covariance = 4 * np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / reach)
    return dataclasses.replace(instance, covariance_nodes=sinks, covariance=covariance.round(DIGITS))


def of_graph(graph: nx.Graph, **parameters) -> Instance:
    """Edges of length 1, and identical sinks."""
    graph = nx.convert_node_labels_to_integers(graph, first_label=1)
    plain = nx.Graph(graph.edges)
    nx.set_node_attributes(plain, 1.0, "demand")
    plain.nodes[1]["demand"] = 0.0
    return supplynet.from_networkx(plain, sources=[1], **parameters)


RECIPES: dict[str, tuple[str, Callable[[], Instance]]] = {
    "five-node-least-cost": (
        "The paper's five nodes, at the least cost",
        lambda: generate("five-node", gamma=0.9, sigma=3, max_dissipation=100),
    ),
    "bipartite-6": (
        "K3,3, which is not planar",
        lambda: of_graph(nx.complete_bipartite_graph(3, 3), gamma=0.8, sigma=3),
    ),
    "complete-8": (
        "Eight points on a circle, all joined",
        lambda: rounded(generate("complete", nodes=8, gamma=0.7, sigma=2)),
    ),
    "petersen-10": ("Petersen's graph, under damage", lambda: of_graph(nx.petersen_graph(), gamma=0.6, damage=0.95)),
    "ring-12": ("A ring, with one moving sink", lambda: rounded(generate("ring", gamma=0.7)).replace(sinks="moving")),
    "square-16-n-1": (
        "A square lattice that must survive any one loss",
        lambda: generate("square", size=4, gamma=0.5, damage=1),
    ),
    "hexagon-19-convex": (
        "A small hexagon with a convex cost",
        lambda: generate("hexagon", radius=2, gamma=1.5, sigma=1),
    ),
    "delaunay-20-uneven": (
        "Random points, demands and unit costs",
        lambda: uneven(scattered(20, 1, gamma=0.75, sigma=1.5), 1),
    ),
    "delaunay-20-covariance": (
        "Random points with correlated demands",
        lambda: with_covariance(scattered(20, 2, gamma=0.8), 1.0),
    ),
    "delaunay-25-generators": (
        "Random points, of which some generate",
        lambda: with_generators(scattered(25, 3, gamma=0.6, sigma=0.5)),
    ),
    "square-25-day": (
        "A square lattice with six scenarios",
        lambda: with_a_day(generate("square", size=5, gamma=0.85)),
    ),
    "delaunay-30-sources": (
        "Random points with three sources",
        lambda: with_sources(scattered(30, 4, gamma=0.7, sigma=1), 3),
    ),
    "delaunay-30-least-cost": (
        "Random points, at the least cost",
        lambda: scattered(30, 5, gamma=0.4, sigma=0.5, max_dissipation=1000),
    ),
    "cube-27": ("A lattice in three dimensions", lambda: of_graph(nx.grid_graph((3, 3, 3)), gamma=0.8, sigma=1)),
    "hexagon-61-damage": (
        "A hexagon under heavy damage",
        lambda: generate("hexagon", radius=4, gamma=0.5, damage=0.99),
    ),
    "delaunay-60-patches": (
        "Random points, of which one patch at a time draws all",
        lambda: scattered(60, 6, gamma=0.6).replace(sinks="correlated", correlation_length=1.5),
    ),
    "hexagon-91-sources": (
        "A hexagon with four sources, at the least cost",
        lambda: with_sources(generate("hexagon", radius=5, gamma=0.8, sigma=2, max_dissipation=1e4), 4),
    ),
    "square-100-steady": (
        "A square lattice with steady demand, like a river basin",
        lambda: generate("square", gamma=0.3),
    ),
    "delaunay-150-uneven": (
        "Random points, demands and unit costs, with two sources",
        lambda: uneven(with_sources(scattered(150, 7, gamma=0.7, sigma=1), 2), 7),
    ),
    "hexagon-169-convex": ("The paper's hexagon with a linear cost", lambda: generate("hexagon", gamma=1, sigma=0.5)),
    "delaunay-400": ("400 random points", lambda: scattered(400, 8, gamma=0.8, sigma=1)),
    "hexagon-547": ("A large hexagon with loops", lambda: generate("hexagon", radius=13, gamma=0.8, sigma=1)),
    "hexagon-1027": ("The largest hexagon", lambda: generate("hexagon", radius=18, gamma=0.5, sigma=0.5)),
}


def write_instance(name: str) -> Instance:
    """As it is read back, since that is what the values must be true of."""
    if name in EXAMPLES:
        instance = supplynet.load(name)
    else:
        description, make = RECIPES[name]
        instance = dataclasses.replace(make(), name=name, description=description)
    supplynet.save_instance(instance, FOLDER / f"{name}.json")
    return supplynet.load(FOLDER / f"{name}.json")


def stored(instance: Instance, row: dict | None) -> tuple[list[supplynet.Result], list[float]]:
    """The design and the bound of an earlier run, if the instance is still the one that they are true of."""
    path = FOLDER / "designs" / f"{instance.name}.json"
    if row is None or not path.exists():
        return [], []
    try:
        design = supplynet.evaluate(instance, json.loads(path.read_text()))
    except supplynet.InputError:
        return [], []
    is_same = design.passed and np.isclose(design.objective, float(row["best_known"]), rtol=1e-9, atol=0)
    return ([design], [float(row["best_bound"])]) if is_same else ([], [])


def improved_row(instance: Instance, row: dict | None, effort: float, first_seed: int) -> dict:
    seconds = effort * next(limit for most, limit in SECONDS.items() if len(instance.ids) <= most)
    designs, bounds = stored(instance, row)
    results = [supplynet.solve(instance, seed=first_seed + seed, time_limit=seconds) for seed in SEEDS]
    results.append(supplynet.solve(instance, seed=first_seed + len(SEEDS), time_limit=2 * seconds + 2, certify=True))
    if not all(result.passed for result in results):
        raise RuntimeError(f"{instance.name}: a result failed its checks")
    best = min([*designs, *results], key=lambda result: result.objective)
    bound = max([*bounds, *(result.lower_bound or 0.0 for result in results)])
    (FOLDER / "designs" / f"{instance.name}.json").write_text(json.dumps(best.capacity.tolist()) + "\n")
    objective = "dissipation" if instance.max_dissipation is None else "cost"
    values = (
        instance.name,
        len(instance.ids),
        len(instance.tail),
        objective,
        best.objective,
        min(bound, best.objective),
    )
    print(*values, [f"{result.objective / best.objective - 1:.1e}" for result in results], flush=True)
    return dict(zip(COLUMNS, (*values, best.loops), strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default all")
    parser.add_argument("--effort", type=float, default=1.0, help="multiplies every time limit")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    (FOLDER / "designs").mkdir(exist_ok=True)
    lines = TABLE.read_text().splitlines() if TABLE.exists() else []
    rows = {row["name"]: row for row in csv.DictReader(lines)}
    instances = [write_instance(name) for name in options.names or [*EXAMPLES, *RECIPES]]
    for instance in sorted(instances, key=lambda instance: len(instance.ids)):
        rows[instance.name] = improved_row(instance, rows.get(instance.name), options.effort, options.first_seed)
        with TABLE.open("w", newline="") as stream:
            writer = csv.DictWriter(stream, COLUMNS, lineterminator="\n")
            writer.writeheader()
            writer.writerows(sorted(rows.values(), key=lambda row: (int(row["nodes"]), row["name"])))


if __name__ == "__main__":
    main()
