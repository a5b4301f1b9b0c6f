"""The checks that a design without limits is a minimum: its optimality conditions, and the paper's closed forms."""

import contextlib
import gc
from collections.abc import Iterator

import numpy as np

from supplynet.design.record import Design
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.circuit.flows import Physics, bridge_factor, damage_to
from supplynet.instances.model import Instance
from supplynet.instances.topology import grounded_ends
from supplynet.results.checks import FLAT, NEARLY_EQUAL, STATIONARY, Check, close, entry

SMALL_EDGE = 0.1  # of the mean share: the mismatch of a smaller edge is measured against this, and not its own
_LEAST_LOSS = 1e-12  # of the whole, on the scale of an edge's curvature


def scale_of_curvature(loss: Floats) -> Floats:
    return np.sqrt(loss + _LEAST_LOSS * loss.sum())


def cost_shares(instance: Instance, capacity: Floats) -> Floats:
    """Of the built edges."""
    built = capacity > 0
    cost = (instance.unit_cost * instance.length)[built] * (capacity[built] / capacity.max()) ** instance.gamma
    return cost / cost.sum()


def mismatch(loss_share: Floats, cost_share: Floats) -> Floats:
    return np.abs(loss_share - cost_share) / (cost_share + SMALL_EDGE / len(cost_share))


def stationarity_check(instance: Instance, capacity: Floats, loss: Floats) -> Check:
    """Each built edge's share of dissipation equals its share of cost."""
    error = float(np.max(mismatch(loss / loss.sum(), cost_shares(instance, capacity))))
    return entry("stationarity", error < STATIONARY, error=error, tolerance=STATIONARY)


def _curvature_check(gamma: float, loss: Floats, curvature: Floats) -> Check:
    """The Hessian of the Lagrangian, in log capacities, has no direction of descent: it is no saddle."""
    scale = scale_of_curvature(loss)
    least = float(np.linalg.eigvalsh((curvature - (1 - gamma) * np.diag(loss)) / np.outer(scale, scale))[0])
    return entry("curvature", least > -FLAT, least_eigenvalue=least)


def _best_for_flows(result: Design, edges: Flags | Ints, square_flow: Floats) -> float:
    """S^((1 + gamma) / gamma) / K, with the factor that damage adds on a tree."""
    instance = result.instance
    gamma = instance.gamma
    strain = bridge_factor(damage_to(instance)[edges], len(result.capacity))
    square_flow = square_flow * np.where(square_flow > 0, strain, 1)
    weight = instance.length[edges] * instance.unit_cost[edges] ** (1 / (1 + gamma))
    score = weight @ square_flow ** (gamma / (1 + gamma))
    return float(np.exp(((1 + gamma) * np.log(score) - np.log(instance.cost(result.capacity))) / gamma))


def has_identical_sinks(instance: Instance) -> bool:
    """Whether all demands are alike, and independent."""
    sinks = instance.mean_square_demand > 0
    correlated = instance.covariance is not None or (instance.scenarios is not None and len(instance.scenarios) > 1)
    return not (correlated or np.ptp(instance.mean_demand[sinks]) or np.ptp(instance.std[sinks]))


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """A graph in NetworkX is so many small objects that looking for garbage among them would take most of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_collecting()
def square_flow_by_betweenness(instance: Instance, capacity: Floats) -> tuple[Ints, Floats]:
    """The built edges, and the paper's formula for their mean squared flows. It is for identical, independent sinks."""
    import networkx as nx

    sinks = np.flatnonzero(instance.mean_square_demand > 0)
    tail, head, ground = grounded_ends(instance)
    built = np.flatnonzero(capacity > 0)
    built = built[np.argsort(capacity[built], kind="stable")]  # of parallel edges the largest counts
    graph = nx.DiGraph()  # on an undirected graph NetworkX halves the count
    graph.add_node(ground)
    ends = zip(built.tolist(), tail[built].tolist(), head[built].tolist(), strict=True)
    edge_of = {arc: e for e, u, v in ends for arc in ((u, v), (v, u))}
    graph.add_edges_from(edge_of)
    counts = nx.edge_betweenness_centrality_subset(graph, [ground], sinks.tolist())
    paths = np.bincount([edge_of[arc] for arc in counts], list(counts.values()), len(tail))[built]
    return built, paths * instance.std[sinks[0]] ** 2 + (paths * instance.mean_demand[sinks[0]]) ** 2


def further_checks(result: Design, loss: Floats, physics: Physics) -> Iterator[Check]:
    """Those beyond stationarity that apply to this design."""
    instance = result.instance
    reported = result.dissipation
    if instance.gamma < 1 and (curvature := physics.curvature()) is not None:
        yield _curvature_check(instance.gamma, loss, curvature)
    if physics.is_forest:
        formula = _best_for_flows(result, result.capacity > 0, physics.square_flow)
        yield entry("tree_closed_form", close(formula, reported, NEARLY_EQUAL), formula=formula, reported=reported)
    if instance.damage < 1 and has_identical_sinks(instance):
        formula = _best_for_flows(result, *square_flow_by_betweenness(instance, result.capacity))
        is_estimate = not physics.is_forest
        agrees = is_estimate or close(formula, reported, NEARLY_EQUAL)
        yield entry("betweenness", agrees, formula=formula, reported=reported, estimate=is_estimate)
