"""What `analyse` claims for random widths, for trees of a known exponent, and for a leaf at several resolutions."""

import csv
import itertools
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np

import supplynet
from harness import SHARED, WORKERS, Record, Store, command, table, write_page, write_table

RANDOM_NETWORKS = 100
TIPS = 256
DRAWS = 50
RADIUS_ERROR = 0.05
EXPONENTS = (1.5, 2, 2.5, 3)
TRACINGS = ("whole", "in segments", "without the thinnest third")
SEGMENTS = 4  # of each branch
EXACT_TREES = 20
LEFT_OUT_OF_THE_LEAF = (0, 0.1, 0.33, 0.5, 0.75, 0.9)
LEAF_ROOT = "188647"
LARGE_NODES = 10_000
SPECIMENS = 50
SPECIMEN_NODES = 1000


def _analysed(graph: nx.Graph) -> supplynet.Analysis:
    """As `analyse` does it when it is given only the root."""
    return supplynet.analyse(supplynet.from_networkx(graph, root=0, demand_on="best"))


def _in_parallel(function, *arguments) -> list:
    with ProcessPoolExecutor(WORKERS) as pool:
        return list(pool.map(function, *arguments))


def _murray_tree(tips: int, exponent: float, rng: np.random.Generator) -> nx.DiGraph:
    """Each branch parts its tips at random, from 1:4 to 4:1. A tip draws 1."""
    tree = nx.DiGraph()
    waiting = [(0, tips)]
    for node in itertools.count(1):
        if not waiting:
            return tree
        parent, flow = waiting.pop()
        tree.add_edge(parent, node, radius=flow ** (1 / exponent), length=rng.uniform(0.5, 2))
        if flow > 1:
            left = int(np.clip(round(flow * rng.uniform(0.2, 0.8)), 1, flow - 1))
            waiting += [(node, left), (node, flow - left)]


def _in_segments(tree: nx.DiGraph) -> nx.DiGraph:
    cut = nx.DiGraph()
    for parent, child, values in tree.edges(data=True):
        points = [parent, *(f"{child}.{step}" for step in range(1, SEGMENTS)), child]
        nx.add_path(cut, points, radius=values["radius"], length=values["length"] / SEGMENTS)
    return cut


def _random_network(seed: int) -> nx.Graph:
    """Two kinds of tree and two of lattice take turns."""
    rng = np.random.default_rng([seed, 1])
    side = int(rng.integers(7, 17))
    graph = [
        lambda: _murray_tree(side**2 // 2, 3, rng),
        lambda: nx.random_labeled_tree(side**2, seed=seed),
        lambda: nx.convert_node_labels_to_integers(nx.triangular_lattice_graph(side, 2 * side, with_positions=False)),
        lambda: nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)),
    ][seed % 4]()
    spread = rng.uniform(0.1, 0.5)
    nx.set_edge_attributes(graph, {edge: rng.lognormal(0, spread) for edge in graph.edges}, "radius")
    return graph


def _fit_of_random_widths(seed: int) -> Record:
    analysis = _analysed(_random_network(seed))
    return {key: analysis.fit[key] for key in ("quality", "r2")} | {"at_forks": analysis.fork_exponent}


def random_widths() -> list[Record]:
    return _in_parallel(_fit_of_random_widths, range(RANDOM_NETWORKS))


def _forks_of_one(exponent: float, tracing: str, draw: int) -> Record:
    rng = np.random.default_rng([draw, round(10 * exponent), 2])
    tree = _murray_tree(TIPS, exponent, rng)
    if tracing == TRACINGS[1]:
        tree = _in_segments(tree)
    for *_, values in tree.edges(data=True):
        values["radius"] *= 1 + RADIUS_ERROR * rng.standard_normal()
    if tracing == TRACINGS[2]:
        least = np.quantile([radius for *_, radius in tree.edges(data="radius")], 1 / 3)
        tree.remove_edges_from([(u, v) for u, v, radius in tree.edges(data="radius") if radius < least])
    analysis = _analysed(tree)
    return {
        "value": analysis.fork_exponent,
        "interval": analysis.fork_interval,
        "fluctuates": analysis.fit["fluctuates"],
    }


def forks(exponent: float, tracing: str) -> Record:
    found = _in_parallel(_forks_of_one, [exponent] * DRAWS, [tracing] * DRAWS, range(DRAWS))
    errors = np.array([one["value"] for one in found]) - exponent
    low, high = np.array([one["interval"] for one in found]).T
    return {
        "bias": errors.mean(),
        "error": np.abs(errors).mean(),
        "half_width": np.mean(high - low) / 2,
        "covers": int(np.sum((low <= exponent) & (exponent <= high))),
        "fluctuates": sum(bool(one["fluctuates"]) for one in found),
    }


def _exact_tree(seed: int) -> Record:
    tree = _murray_tree(2 ** (4 + seed % 5), 3, np.random.default_rng([seed, 3]))
    analysis = _analysed(_in_segments(tree) if seed % 2 else tree)
    is_claimed = analysis.fit["sigma_interval"][0] > 0 or analysis.fit["better"] == "fluctuation"
    return {"error": max(abs(analysis.murray_exponent - 3), abs(analysis.fork_exponent - 3)), "fluctuates": is_claimed}


def exact_trees() -> list[Record]:
    return _in_parallel(_exact_tree, range(EXACT_TREES))


def _timed(rows: list[dict], *flags: object) -> tuple[Record, object]:
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "analysis.json")
        record = command("analyse", write_table(Path(folder, "edges.csv"), rows), *flags, "--out", target)
        return record, supplynet.load_analysis(target)


def leaf(left_out: float) -> Record:
    with (SHARED / "leaf" / "edges.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    least = np.quantile([float(row["conductivity"]) for row in rows], left_out)
    rows = [row for row in rows if float(row["conductivity"]) >= least]
    columns = ("--column", "length=weight", "--column", "diameter=conductivity")
    record, analysis = _timed(rows, *columns, "--root", LEAF_ROOT)
    kept = ("quality", "r2", "r2_shuffled", "gamma", "gamma_range", "demand_on")
    return record | {key: analysis.fit[key] for key in kept} | {"edges": len(analysis.instance.tail)}


def _measured_design(nodes: int, seed: int) -> list[dict]:
    """The rows of a design with loops, whose radii have errors."""
    plain = supplynet.generate("delaunay", nodes=nodes, gamma=0.7, seed=seed)
    design = supplynet.relax(plain.replace(sigma=4), np.random.default_rng(seed).uniform(0.5, 1, len(plain.tail)))
    errors = 1 + RADIUS_ERROR * np.random.default_rng([seed, 4]).standard_normal(len(plain.tail))
    radius = design.capacity**0.25 * errors
    number = np.where(plain.source, 0, np.arange(nodes) + 1)
    return [
        {"from": number[plain.tail[e]], "to": number[plain.head[e]], "length": plain.length[e], "radius": radius[e]}
        for e in np.flatnonzero(radius)
    ]


def large_network() -> Record:
    record, analysis = _timed(_measured_design(LARGE_NODES, 0), "--root", 0)
    return record | {"loops": analysis.loops, "gamma_range": analysis.fit["gamma_range"]}


def many_specimens() -> Record:
    designs = _in_parallel(_measured_design, [SPECIMEN_NODES] * SPECIMENS, range(SPECIMENS))
    rows = [{"specimen": number} | row for number, design in enumerate(designs) for row in design]
    record, specimens = _timed(rows, "--root", 0, "--by", "specimen", "--workers", WORKERS)
    return record | {"gammas": [analysis.fit["gamma"] for analysis in specimens]}


def _fork_row(exponent: float, tracing: str, found: Record) -> list[object]:
    errors = [f"{found['bias']:+.3f}", f"{found['error']:.3f}", f"±{found['half_width']:.2f}"]
    return [exponent, tracing, *errors, found["covers"], found["fluctuates"]]


def _leaf_row(left_out: float, found: Record) -> list[object]:
    gamma = "none" if found["gamma"] is None else f"{found['gamma']:.2f}"
    span = "{:.2f} to {:.2f}".format(*found["gamma_range"]) if found["gamma_range"] else "none"
    shares = [f"{found['r2']:.1%}", f"{found['r2_shuffled']:.1%}"]
    return [f"{left_out:.0%}", f"{found['edges']:,}", found["demand_on"], *shares, found["quality"], gamma, span]


def run(once: Store) -> None:
    random = once(random_widths)
    exact = once(exact_trees)
    fork_rows = [_fork_row(*case, once(forks, *case)) for case in itertools.product(EXPONENTS, TRACINGS)]
    leaves = {left_out: once(leaf, left_out) for left_out in LEFT_OUT_OF_THE_LEAF}
    large = once(large_network)
    many = once(many_specimens)
    fork_header = ("Exponent", "Tracing", "Bias", "Mean error", "Interval", "Covers", "Claims fluctuation")
    leaf_header = ("Left out", "Edges", "Demand on", "r²", "Shuffled", "Fit", "γ", "Range")
    body = f"""
Every network is given to `analyse` with its root alone.

**Random widths.** {RANDOM_NETWORKS} trees and lattices of about 50 to 300 nodes have independent lognormal radii.
The law explains up to {max(fit["r2"] for fit in random):.0%} of their variance.
{sum(fit["quality"] != "none" for fit in random)} get a quality other than `none`, and
{sum(fit["at_forks"] is not None for fit in random)} get an exponent at their forks.

**Exact Murray trees.** {EXACT_TREES} trees have 16 to 256 tips, and half of them are cut into segments.
Both exponents are within {max(tree["error"] for tree in exact):.0e} of 3 in all, and fluctuation is claimed for
{sum(tree["fluctuates"] for tree in exact)}.

**The exponent at the forks.** Each row is {DRAWS} random trees of {TIPS} tips, with a steady demand. Each radius has an
independent error of {RADIUS_ERROR:.0%}, and so has each of a branch's {SEGMENTS} segments.
The last two columns count trees.

{table(fork_header, fork_rows)}

**A real leaf, at several resolutions.** It is that of [the benchmark of the fit](analysis.md), without a share of its
thinnest edges, and without what the stalk then no longer reaches. A range wider than 0.3 is reported as not determined.

{table(leaf_header, itertools.starmap(_leaf_row, leaves.items()))}

**Time.** The made-up networks are designs for γ = 0.7 and σ = 4, with the same errors. Each run includes the baseline
and the range.

| Work | Wall, s | MiB | Result |
| --- | --- | --- | --- |
| {LARGE_NODES:,} nodes with {large["loops"]:,} loops | {large["seconds"]:.0f} | {large["mebibytes"]:.0f} | \
γ from {large["gamma_range"][0]:.2f} to {large["gamma_range"][1]:.2f} |
| The whole leaf | {leaves[0]["seconds"]:.0f} | {leaves[0]["mebibytes"]:.0f} | as above |
| {SPECIMENS} specimens of {SPECIMEN_NODES:,} nodes, in one table | {many["seconds"]:.0f} | {many["mebibytes"]:.0f} | \
γ of {np.mean(many["gammas"]):.3f} on average, from {min(many["gammas"]):.2f} to {max(many["gammas"]):.2f} |
"""
    write_page("traced", "what an analysis claims", body)
