"""`reproduce`: the paper's figures, computed through the public interface."""

import functools
from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import pearsonr, spearmanr

import supplynet
from supplynet.design.result import Result
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.files import PathLike
from supplynet.instances.model import Instance
from supplynet.output.tables import write_json
from supplynet.output.text import percent_rounded_down
from supplynet.runs.request import open_workers
from supplynet.studies.checkpoint import Study
from supplynet.studies.plots import paper
from supplynet.studies.plots.designs import plot_side_by_side
from supplynet.studies.sweep_result import Sweep

Numbers = dict[str, Any]
_FIVE_NODE = (  # what is fixed, what is varied, and over which range
    ({"sigma": 3}, "gamma", 0.8, 0.99),
    ({"damage": 0.85}, "gamma", 0.4, 0.8),
    ({"gamma": 0.9}, "sigma", 2.0, 4.0),
    ({"gamma": 0.5}, "damage", 0.8, 0.98),
)
_RANDOM_STARTS = 100  # in a batch, as in the paper
_BATCHES = 5  # which show how much its numbers vary
_TREE_STARTS = 1000  # for our best tree on the hexagon
_DESIGN_STARTS = 64  # for the best design beside the best tree
_GAMMAS_FOR_TREES = (0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95)
_SIGMA_FOR_TREES = 1.0


class _Points:
    """How many values a figure takes along an axis, for smooth curves."""

    FIVE_NODE = 39
    LATER_GAMMAS = 59
    LATER_SIGMAS = 47
    NON_PLANAR = 36
    PHASE = 21


def midrib(instance: Instance) -> Floats:
    """On the hexagon: one vein along the axis, and straight side veins at 60 degrees."""
    start_x, start_y = instance.position[instance.tail].T
    end_x, end_y = instance.position[instance.head].T
    on_axis = (start_y == 0) & (end_y == 0)
    runs_forwards_and_outwards = (end_x - start_x) * (np.abs(end_y) - np.abs(start_y)) > 0
    return (on_axis | runs_forwards_and_outwards).astype(float)


def _random_start(gamma: float, sigma: float, seed: int) -> list[float]:
    instance = supplynet.generate("hexagon", gamma=gamma, sigma=sigma)
    result = supplynet.solve(instance, formulation="relaxation", starts=1, seed=seed, workers=1)
    estimate = next(check["formula"] for check in result.checks if check["name"] == "betweenness")
    return [result.dissipation, estimate, result.loops]


def _design_and_trees(gamma: float, seed: int) -> Numbers:
    """The best design that is found, the best tree, and the bound on all trees."""
    instance = supplynet.generate("hexagon", gamma=gamma, sigma=_SIGMA_FOR_TREES)
    design = supplynet.solve(instance, starts=_DESIGN_STARTS, seed=seed, workers=1)
    tree = supplynet.solve(instance, formulation="tree", certify=True, seed=seed, workers=1)
    best = min(design, tree, key=lambda result: result.dissipation)
    values = {"design": best.dissipation, "loops": best.loops, "tree": tree.dissipation, "tree_bound": tree.tree_bound}
    return {"gamma": gamma, **values}


def _thresholds(sweep: Sweep) -> Numbers:
    first = {t["kind"]: t for t in reversed(sweep.transitions)}
    numbers = {kind: t["value"] for kind, t in first.items()}
    return {
        "vary": sweep.parameter,
        **numbers,
        **{f"capacity_at_{kind}": t["edges"][0]["capacity"] for kind, t in first.items()},
    }


def _onset_numbers(sweep: Sweep) -> Numbers:
    onsets = [{"value": t["value"], **edge} for t in sweep.transitions for edge in t["edges"]]
    return {"first_onset": onsets[0]["value"], "loops_at_end": sweep.points[-1]["loops"], "onsets": onsets}


class _Figures:
    """Each method draws one figure and returns its numbers. What several need is computed once."""

    def __init__(self, seed: int, work: dict[str, Any]) -> None:
        self.seed = seed
        self.work = work
        self.hexagon = supplynet.generate("hexagon", gamma=0.5, sigma=0.5)

    @functools.cached_property
    def trees(self) -> dict[str, Result]:
        best = supplynet.solve(self.hexagon, starts=_TREE_STARTS, seed=self.seed, **self.work)
        if best.interrupted:
            raise KeyboardInterrupt
        return {"midrib tree": supplynet.relax(self.hexagon, midrib(self.hexagon)), "our best tree": best}

    @functools.cached_property
    def onsets(self) -> dict[str, Sweep]:
        vary = {"gamma": np.linspace(0.7, 0.99, _Points.LATER_GAMMAS)}
        return {name: supplynet.loop_onsets(self.hexagon, vary, tree, **self.work) for name, tree in self.trees.items()}

    def _five_node(self, path: Path, title: str, **budget: float) -> list[Numbers]:
        sweeps = {}
        for fixed, name, low, high in _FIVE_NODE:
            instance = supplynet.generate("five-node", **fixed).replace(**budget)  # type: ignore[arg-type]
            label = ", ".join(f"{key} = {value:g}" for key, value in fixed.items())
            sweeps[label] = supplynet.sweep(
                instance, {name: np.linspace(low, high, _Points.FIVE_NODE)}, starts=4, seed=self.seed, **self.work
            )
        paper.plot_bifurcations(sweeps, title, path)
        return [{"fixed": label, **_thresholds(sweep)} for label, sweep in sweeps.items()]

    def network(self, path: Path) -> Numbers:
        plot_side_by_side(self.hexagon, self.trees, path)
        values = {name: tree.dissipation for name, tree in self.trees.items()}
        excess = values["midrib tree"] / values["our best tree"] - 1
        return {"finding": f"the midrib tree dissipates {excess:.1%} more than our best", "dissipation": values}

    def bifurcations(self, path: Path) -> Numbers:
        panels = self._five_node(path, "Five nodes: the loop appears with a jump")
        finding = "; ".join(f"{p['vary']} fold {p['fold']:.6f}, crossing {p['crossing']:.6f}" for p in panels)
        return {"finding": finding, "panels": panels}

    def least_cost(self, path: Path) -> Numbers:
        panels = self._five_node(path, "Five nodes, least cost at a dissipation of 300", max_dissipation=300.0)
        return {
            "finding": "crossings at " + ", ".join(f"{p['vary']} {p['crossing']:.6f}" for p in panels),
            "panels": panels,
        }

    def _order(self, sweeps: dict[str, Sweep], title: str, path: Path) -> Numbers:
        paper.plot_order(self.trees, sweeps, title, path)
        numbers = {name: _onset_numbers(sweep) for name, sweep in sweeps.items()}
        parts = (
            f"{name}: first onset at {n['first_onset']:.3f}, {n['loops_at_end']} loops at the end"
            for name, n in numbers.items()
        )
        return {"finding": "; ".join(parts), **numbers}

    def later_loops(self, path: Path) -> Numbers:
        return self._order(self.onsets, "Later loops as γ grows (σ = 0.5)", path)

    def sigma_loops(self, path: Path) -> Numbers:
        instance = self.hexagon.replace(gamma=0.7)
        vary = {"sigma": np.linspace(0.25, 6, _Points.LATER_SIGMAS)}
        sweeps = {name: supplynet.loop_onsets(instance, vary, tree, **self.work) for name, tree in self.trees.items()}
        return self._order(sweeps, "Later loops as σ grows (γ = 0.7)", path)

    def pressure_drop(self, path: Path) -> Numbers:
        rankings = {}
        numbers = {}
        for name, tree in self.trees.items():
            rankings[name] = supplynet.rank_loops(supplynet.relax(self.hexagon.replace(gamma=0.4), tree), top=0)
            drop = {row["edge"]: row["pressure_drop"] for row in rankings[name].rows}
            pairs = [[drop[onset["edge"]], onset["value"]] for onset in _onset_numbers(self.onsets[name])["onsets"]]
            numbers[name] = {
                "spearman": float(spearmanr(pairs).statistic),
                "edges": len(pairs),
                "drop_and_onset": pairs,
            }
        paper.plot_prediction({name: (r.result, r.rows) for name, r in rankings.items()}, numbers, path)
        parts = (f"{name} {n['spearman']:.2f} ({n['edges']} edges)" for name, n in numbers.items())
        return {"finding": "rank correlation of pressure drop and onset: " + ", ".join(parts), **numbers}

    def betweenness(self, path: Path) -> Numbers:
        cases = []
        count = _RANDOM_STARTS * _BATCHES
        with open_workers(self.work["workers"], self.work["executor"]) as pool:
            study = Study(pool, self.work["progress"])
            for gamma, sigma in ((0.7, 0.5), (0.8, 1.0)):
                jobs = [(_random_start, (gamma, sigma, self.seed * count + i)) for i in range(count)]
                batches = np.reshape(study.run(f"gamma {gamma} start", jobs), (_BATCHES, _RANDOM_STARTS, 3))
                cases.append(
                    {
                        "gamma": gamma,
                        "sigma": sigma,
                        "mean_loops": batches[:, :, 2].mean(axis=1).tolist(),
                        "pearson": [float(pearsonr(batch[:, 0], batch[:, 1]).statistic) for batch in batches],
                        "dissipation_estimate_loops": batches[0].tolist(),
                    }
                )
        paper.plot_betweenness(supplynet.relax(self.hexagon, midrib(self.hexagon)), cases, path)

        def spread(values: Any, digits: int) -> str:
            return f"{np.mean(values):.{digits}f} ± {np.std(values, ddof=1):.{digits}f}"

        parts = (
            f"gamma {c['gamma']}: {spread(c['mean_loops'], 2)} loops, r = {spread(c['pearson'], 3)}" for c in cases
        )
        return {"finding": "; ".join(parts) + f" (over {_BATCHES} batches of {_RANDOM_STARTS} starts)", "cases": cases}

    def non_planar(self, path: Path) -> Numbers:
        import networkx as nx

        graph = nx.complete_bipartite_graph(3, 3)
        for node in graph:
            graph.nodes[node].update(demand=1.0, x=node % 3, y=1.5 * (node < 3))
        graph.graph["name"] = "K3,3"
        instance = supplynet.from_networkx(graph, gamma=0.95, sigma=3, sources=[1])
        sweep = supplynet.sweep(
            instance, {"gamma": np.linspace(0.6, 0.95, _Points.NON_PLANAR)}, seed=self.seed, **self.work
        )
        paper.plot_non_planar(supplynet.relax(instance, np.array(sweep.points[-1]["capacities"])), sweep, path)
        jump = next(t for t in sweep.transitions if t["kind"] == "crossing" and t["loops"] > t["loops_before"])
        least = min(edge["capacity"] for edge in jump["edges"])
        finding = f"on K3,3 the first loop comes at gamma {jump['value']:.6f}, with capacity {least:.4f}"
        return {"finding": finding, "transitions": sweep.transitions}

    def phase(self, path: Path) -> Numbers:
        count = _Points.PHASE
        grids = (
            {"gamma": np.linspace(0.6, 0.99, count), "sigma": np.linspace(0, 8, count)},
            {"gamma": np.linspace(0.3, 0.99, count), "damage": np.linspace(0.4, 0.99, count)},
        )
        sweeps = [
            supplynet.sweep(supplynet.generate("five-node"), grid, starts=2, seed=self.seed, **self.work)
            for grid in grids
        ]
        paper.plot_phases(sweeps, path)
        numbers = {s.parameter[1]: [[*point["value"], point["loops"]] for point in s.points] for s in sweeps}
        parts = (
            f"{sum(row[2] for row in rows)} of {len(rows)} points over gamma and {name}"
            for name, rows in numbers.items()
        )
        return {"finding": "the loop pays at " + " and at ".join(parts), **numbers}

    def best_tree(self, path: Path) -> Numbers:
        with open_workers(self.work["workers"], self.work["executor"]) as pool:
            jobs = [(_design_and_trees, (gamma, self.seed)) for gamma in _GAMMAS_FOR_TREES]
            points = Study(pool, self.work["progress"]).run("gamma", jobs)
        paper.plot_best_tree(points, f"The paper's 169 nodes at σ = {_SIGMA_FOR_TREES:g}", path)
        proved = [point for point in points if point["loops"] and point["design"] < point["tree_bound"]]
        gains = (
            f"{percent_rounded_down(1 - p['design'] / p['tree_bound']):g}% at gamma {p['gamma']:g}" for p in proved
        )
        return {"finding": f"loops are proved to pay by at least {', '.join(gains)}", "points": points}


_FIGURES: dict[str, Callable[[_Figures, Path], Numbers]] = {
    "2c": _Figures.network,
    "3": _Figures.bifurcations,
    "4": _Figures.later_loops,
    "5": _Figures.pressure_drop,
    "6": _Figures.betweenness,
    "least-cost": _Figures.least_cost,
    "non-planar": _Figures.non_planar,
    "sigma-loops": _Figures.sigma_loops,
    "phase": _Figures.phase,
    "best-tree": _Figures.best_tree,
}


def reproduce(
    folder: PathLike,
    figure: str | None = None,
    *,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | str | None = None,
    progress: bool = False,
) -> dict[str, Numbers]:
    """Compute the figures of the paper.

    Parameters
    ----------
    folder : str or Path
        It gets figure-NAME.png and figure-NAME.json for each, and is made if it does not exist.
    figure : str, optional
        One of "2c", "3", "4", "5", "6", "least-cost", "non-planar", "sigma-loops", "phase" and "best-tree". By default
        all are made, which takes some minutes.
    seed, workers, executor, progress
        As in `solve`.

    Returns
    -------
    dict
        The numbers of each figure, by its name. Each has a `finding` in one sentence.

    Raises
    ------
    InputError
        If the figure is unknown, or the folder cannot be made.

    Examples
    --------
    >>> numbers = supplynet.reproduce("figures", "non-planar")
    >>> numbers["non-planar"]["finding"]
    'on K3,3 the first loop comes at gamma 0.638736, with capacity 0.02...'
    """
    names = list(_FIGURES)
    if figure not in (None, "all"):
        names = [str(figure).lower().removeprefix("figure").removeprefix("fig").lstrip("- ")]
    if names[0] not in _FIGURES:
        raise InputError(
            f"Unknown figure {quoted(figure)}.{suggestion(names[0], _FIGURES)} Choose from: {', '.join(_FIGURES)}."
        )
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder ({error.strerror}). Choose another.") from error
    figures = _Figures(seed, {"workers": workers, "executor": executor, "progress": progress})
    numbers = {}
    for name in names:
        numbers[name] = _FIGURES[name](figures, Path(folder, f"figure-{name}.png"))
        write_json(Path(folder, f"figure-{name}.json"), {"figure": name, "seed": seed, **numbers[name]})
    return numbers
