"""The checks on every result. They use its capacities and its instance, and none of the solver's arithmetic."""

import contextlib
import gc
import math
from collections.abc import Iterator

import numpy as np

from supplynet.checks.circuit import EXACT_WORK, Physics, bridge_factor, damage_to, recompute
from supplynet.checks.entries import EQUAL, STATIONARY, Check, close, entry
from supplynet.checks.limits import additions_check, limits_check, optimality_with_limits
from supplynet.checks.sizing import check_sizing
from supplynet.instances.model import Floats, Instance
from supplynet.instances.topology import count_loops, grounded_ends
from supplynet.records.design import Design
from supplynet.records.sizing import SizingRecord

_OBEYED = 1e-6
_UNCOMPUTABLE = (RuntimeError, OverflowError, np.linalg.LinAlgError)


def constraints_check(breaches: dict[str, float]) -> Check:
    """From the relative breach of each constraint that a user has added to a model."""
    worst = max(breaches, key=lambda name: np.nan_to_num(breaches[name], nan=np.inf), default=None)
    breach = 0.0 if worst is None else breaches[worst]
    return entry("constraints", breach < _OBEYED, breach=breach, **({"worst": worst} if breach else {}))


def false_bound_check(method: str, bound: float, objective: float) -> Check:
    """The record of a bound that a design has disproved. It is made only then, and so always fails."""
    return entry("false_bound", False, method=method, lower_bound=bound, objective=objective)


def _budget(result: Design, dissipation: float) -> Check:
    instance = result.instance
    cost = float(instance.spending(result.capacity if result.added is None else result.added).sum())
    used, limit = (
        (cost, instance.cost_limit) if instance.max_dissipation is None else (dissipation, instance.max_dissipation)
    )
    # A user's constraints may leave some of the budget unspent. So may limits, and then stationarity judges that.
    met = (
        used <= limit * (1 + 1e-6)
        if result.custom_model
        else close(used, limit) or (instance.has_limits and used < limit)
    )
    stated = close(cost, result.cost) and result.budget >= 0 and close(result.budget**instance.gamma, cost)
    return entry("budget", met and stated, used=used, limit=limit, cost=cost, reported_cost=result.cost)


def _flows(result: Design, physics: Physics) -> Check:
    built = result.capacity > 0
    known = slice(None) if physics.sample is None else physics.sample
    true, stated = np.sqrt(physics.square_flow[known]), result.rms_flow[built][known]
    error = float(np.max(np.abs(true - stated) / (true + 1e-2 * true.max() + 1e-300)))
    return entry("flows", error < 1e-6 and not result.rms_flow[~built].any(), error=error)


def _stationarity(instance: Instance, capacity: Floats, loss: Floats) -> Check:
    """Each built edge's share of dissipation equals its share of cost."""
    built = capacity > 0
    share = (instance.unit_cost * instance.length)[built] * (capacity[built] / capacity.max()) ** instance.gamma
    share /= share.sum()
    error = float(np.max(np.abs(loss / loss.sum() - share) / (share + 0.1 / len(share))))
    return entry("stationarity", error < STATIONARY, error=error, tolerance=STATIONARY)


def _curvature(gamma: float, loss: Floats, curvature: Floats) -> Check:
    """The Hessian of the Lagrangian, in log capacities, has no direction of descent: it is no saddle."""
    scale = np.sqrt(loss + 1e-12 * loss.sum())
    least = float(np.linalg.eigvalsh((curvature - (1 - gamma) * np.diag(loss)) / np.outer(scale, scale))[0])
    return entry("curvature", least > -1e-3, least_eigenvalue=least)


def _best_for_flows(result: Design, edges: np.ndarray, square_flow: Floats) -> float:
    """S^((1 + gamma) / gamma) / K, with the factor that damage adds on a tree."""
    instance, gamma = result.instance, result.instance.gamma
    square_flow = square_flow * np.where(
        square_flow > 0, bridge_factor(damage_to(instance)[edges], len(result.capacity)), 1
    )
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
def betweenness_estimate(result: Design) -> float | None:
    """The paper's formula for D from edge betweenness, or None unless the sinks are identical and independent."""
    instance = result.instance
    sinks = instance.mean_square_demand > 0
    mean, std = instance.mean_demand[sinks], instance.std[sinks]
    if not has_identical_sinks(instance):
        return None
    import networkx as nx

    tail, head, ground = grounded_ends(instance)
    built = np.flatnonzero(result.capacity > 0)
    built = built[np.argsort(result.capacity[built], kind="stable")]  # of parallel edges the largest counts
    graph = nx.DiGraph()  # on an undirected graph NetworkX halves the count
    graph.add_node(ground)
    ends = zip(built.tolist(), tail[built].tolist(), head[built].tolist(), strict=True)
    edge_of = {arc: e for e, u, v in ends for arc in ((u, v), (v, u))}
    graph.add_edges_from(edge_of)
    counts = nx.edge_betweenness_centrality_subset(graph, [ground], np.flatnonzero(sinks).tolist())
    paths = np.bincount([edge_of[arc] for arc in counts], list(counts.values()), len(tail))
    return _best_for_flows(result, built, paths[built] * std[0] ** 2 + (paths[built] * mean[0]) ** 2)


def _claims(result: Design) -> Iterator[Check]:
    """The count of loops, the bound and the comparison with the network as built."""
    loops = count_loops(result.instance, result.capacity > 0)
    yield entry("loops", loops == result.loops, counted=loops, reported=result.loops)
    if result.lower_bound is not None or result.status == "optimal":
        gap = result.gap if result.gap is not None else math.inf
        allowed = math.inf if result.status != "optimal" else 1e-6 if result.instance.gamma >= 1 else 1e-4
        yield entry("bound", -1e-9 <= gap < allowed, lower_bound=result.lower_bound, objective=result.objective)
    built, stated = result.instance.built, result.built_dissipation
    if built is not None and stated is not None:
        try:
            if (loss := recompute(result.instance, built).loss) is not None:
                yield entry("as_built", close(loss.sum(), stated, 1e-6), recomputed=loss.sum(), reported=stated)
        except _UNCOMPUTABLE as error:
            yield entry("as_built", False, error=f"its flows cannot be computed: {error}")


def _all_checks(result: Design) -> Iterator[Check]:
    instance, capacity, built = result.instance, result.capacity, result.capacity > 0
    if not built.any() or capacity.min() < 0:
        yield entry("capacities", False, least=capacity.min(), largest=capacity.max())
        return
    physics = recompute(instance, capacity)
    loss, sampled = physics.loss, {}
    if loss is None:  # the stated flows stand in, and a sample of them is recomputed
        loss = result.rms_flow[built] ** 2 * instance.length[built] / capacity[built]
        sampled = {"sampled_edges": len(physics.sample if physics.sample is not None else ())}
    dissipation = float(loss.sum())
    yield _budget(result, dissipation)
    yield entry(
        "dissipation",
        close(dissipation, result.dissipation),
        recomputed=dissipation,
        reported=result.dissipation,
        **sampled,
    )
    yield entry("current_law", physics.imbalance < EQUAL, imbalance=physics.imbalance)
    yield _flows(result, physics) | sampled
    yield from _claims(result)
    if instance.has_limits:
        yield limits_check(result)
    if result.additions and len(instance.ids) * built.sum() < EXACT_WORK / 10:  # it takes as long as all the rest
        yield additions_check(result)
    # Neither a user's constraints nor a withdrawn bound can be recomputed, so what the solve found is passed on.
    yield from (found for found in result.checks if found["name"] in ("constraints", "false_bound"))
    # A design that was cut short, or that obeys constraints we do not know, claims no more than this.
    if result.custom_model or (
        result.status == "stopped" and all(c.get("name") != "stationarity" for c in result.checks)
    ):
        return
    if instance.has_limits:  # the closed forms do not hold
        yield from (found | sampled for found in optimality_with_limits(result, loss, physics))
        return
    yield _stationarity(instance, capacity, loss) | sampled
    if physics.curvature is not None and instance.gamma < 1:
        yield _curvature(instance.gamma, loss, physics.curvature)
    if physics.is_forest:
        formula = _best_for_flows(result, built, physics.square_flow)
        yield entry(
            "tree_closed_form", close(formula, result.dissipation, 1e-6), formula=formula, reported=result.dissipation
        )
    if instance.damage < 1 and (estimate := betweenness_estimate(result)) is not None:
        agrees = not physics.is_forest or close(estimate, result.dissipation, 1e-6)
        yield entry(
            "betweenness", agrees, formula=estimate, reported=result.dissipation, estimate=not physics.is_forest
        )


def check(result: "Design | SizingRecord") -> list[Check]:
    """Recompute everything from the capacities alone. Each entry has `name`, `passed` and the values compared.

    A sizing is run through EPANET again.
    """
    if isinstance(result, SizingRecord):
        return check_sizing(result)
    with np.errstate(all="ignore"):  # altered numbers may be anything
        try:
            return list(_all_checks(result))
        except _UNCOMPUTABLE as error:
            return [entry("capacities", False, error=f"the flows cannot be computed: {error}")]
