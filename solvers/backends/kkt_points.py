"""All KKT points of the near-tree model for one tree and one added edge, whose capacity is the paper's kappa."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy.linalg import null_space
from scipy.optimize import brentq, minimize_scalar

from supplynet.instances.errors import SolverError
from supplynet.instances.model import Floats
from supplynet.solvers.backends.near_tree import AT_SMALLEST, TreeWithLoop

# The logarithms of the added edge's size. Roots lie closest together near that of the tree's own edges, which is 0.
_SCAN = np.concatenate([np.linspace(-14, -4, 10, endpoint=False), np.linspace(-4, 2, 31)])
_PEAK_PRECISION = 1e-6
_ROOT_PRECISION = 1e-11
_BALANCED = 1e-6  # a sign change with more left over is a jump from one branch to another
_FLAT = 1e-9  # of the largest curvature: a negative one that is smaller is rounding
_TINY = 1e-300  # keeps a logarithm finite


@dataclass(frozen=True, eq=False)
class KKTPoint:
    """A KKT point of the near-tree model, in the user's units."""

    kind: str  # "minimum", "saddle" or "maximum"
    kappa: float
    capacity: Floats  # for every edge of the instance
    dissipation: float
    cost: float
    multiplier: float  # the paper's lambda: dissipation saved by one more unit of cost
    B: float  # mean squared drop across the edge, had it no capacity
    C: float  # resistance of the tree path between its ends
    residual: float  # of the KKT equation for kappa, relative to B; 0 at kappa = 0


class _Sample(NamedTuple):
    log_size: float
    imbalance: float


def _imbalance(log_size: float, near: TreeWithLoop) -> float:
    """log(benefit / price) of more kappa, when all else is at its best. It is NaN where a tree edge vanishes."""
    run = near.solve(math.exp(log_size), fixed=True)
    if not run.converged or np.delete(run.point, near.added_in_model).min() < AT_SMALLEST:
        return math.nan
    network = near.network
    e = near.loop.added
    kappa = pyo.value(near.model.kappa)
    multiplier = pyo.value(near.model.dissipation) * near.scaling.dissipation / network.cost(near.capacity())
    loop_length = network.length[e] + pyo.value(near.model.C) * kappa
    price = loop_length**2 * kappa ** (network.gamma - 1) * network.unit_cost[e] * multiplier
    return math.log(max(pyo.value(near.model.B) / price, _TINY))


def _kind_of(log_size: float, near: TreeWithLoop) -> str:
    """From the Hessian of the Lagrangian, on the directions that keep the budget."""
    run = near.solve(math.exp(log_size), fixed=True)
    compiled = near.compiled
    count = len(run.point)
    lower = np.zeros((count, count))
    lower[compiled.hessianstructure()] = compiled.hessian(run.point, run.multipliers, 1.0)
    normal = np.zeros((1, count))
    normal[compiled.jacobianstructure()] = compiled.jacobian(run.point)
    along = null_space(normal)
    curvature = np.linalg.eigvalsh(along.T @ (lower + np.tril(lower, -1).T) @ along)
    if curvature[0] > -_FLAT * abs(curvature).max():
        return "minimum"
    return "maximum" if curvature[-1] < 0 else "saddle"


def _point_at(near: TreeWithLoop, capacity: Floats, kind: str | None = None) -> KKTPoint:
    """The paper's quantities by their closed forms. Without a `kind`, the point is the tree itself."""
    network = near.network
    gamma = network.gamma
    e, cycle, moments, square_flow = near.loop
    resistance = np.divide(network.length, capacity, out=np.zeros(len(capacity)), where=capacity > 0)
    kappa = float(capacity[e])
    B = float(resistance[cycle] @ moments @ resistance[cycle])
    C = float(resistance[cycle].sum()) if capacity[cycle].all() else math.inf
    relief = kappa * B / (network.length[e] + C * kappa) if kappa else 0.0
    dissipation = float(square_flow @ resistance - relief)
    cost = network.cost(capacity)
    price = network.unit_cost[e] * dissipation / cost
    residual = abs(1 - (network.length[e] + C * kappa) ** 2 * kappa ** (gamma - 1) * price / B) if kappa else 0.0
    if kind is None:  # on the boundary, the slope in kappa decides
        first_price = network.length[e] ** 2 * price if gamma == 1 else 0.0
        kind = "minimum" if gamma < 1 or first_price >= B else "saddle"

    scale = network.budget_scale(dissipation, capacity)
    users_dissipation = dissipation * network.dissipation_unit / scale
    users_cost = cost * network.price_unit * scale**gamma
    return KKTPoint(
        kind=kind,
        kappa=kappa * scale,
        capacity=network.spread(capacity * scale),
        dissipation=users_dissipation,
        cost=users_cost,
        multiplier=users_dissipation / (gamma * users_cost),
        B=B * network.length_unit * network.dissipation_unit / scale**2,
        C=C * network.length_unit / scale,
        residual=float(residual),
    )


def _samples(near: TreeWithLoop) -> list[_Sample]:
    """The scan, and the top of each hump below 0. Near a fold, both roots may lie between two points of the scan."""
    scan = [_Sample(float(x), _imbalance(x, near)) for x in _SCAN]
    if all(math.isnan(sample.imbalance) for sample in scan):
        raise SolverError("IPOPT did not converge on the near-tree model at any kappa.")
    peaks = []
    for before, middle, after in zip(scan, scan[1:], scan[2:], strict=False):
        if before.imbalance < middle.imbalance < 0 and after.imbalance < middle.imbalance:
            between = (before.log_size, after.log_size)
            peak = minimize_scalar(lambda x: -_imbalance(x, near), bounds=between, options={"xatol": _PEAK_PRECISION})
            peaks.append(_Sample(float(peak.x), -float(peak.fun)))
    return sorted(scan + peaks)


def kkt_points(near: TreeWithLoop) -> list[KKTPoint]:
    """The tree, and every root of the KKT equation that a scan over kappa brackets, by rising kappa."""
    points = []
    for low, high in itertools.pairwise(_samples(near)):
        if not low.imbalance * high.imbalance < 0:
            continue
        root = brentq(lambda x: np.nan_to_num(_imbalance(x, near)), low.log_size, high.log_size, xtol=_ROOT_PRECISION)
        if abs(_imbalance(root, near)) < _BALANCED:
            kind = _kind_of(root, near)
            points.append(_point_at(near, near.capacity(), kind))
    tree = _point_at(near, near.on_tree)
    return [tree, *points] if tree.kind == "minimum" else points
