"""All KKT points of the near-tree model for one tree and one added edge, whose capacity is the paper's kappa."""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq, minimize_scalar

from supplynet.formulations.design.near_tree import Loop
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.errors import SolverError
from supplynet.solvers.bridges.nonlinear import IpoptRun
from supplynet.solvers.design.drivers.near_tree import AT_SMALLEST, TreeWithLoop

# The logarithms of the added edge's size. Roots lie closest together near that of the tree's own edges, which is 0.
_LOWEST = -24.0  # from here down the loop changes nothing else, and the KKT equation is a power law in kappa
_COARSE_SCAN = np.arange(_LOWEST, -4.0, 2.0)
_FINE_STEP = 0.2  # from there up to where the loop takes the whole budget
_LAST_SHARE = 1 - 1e-4  # of that budget
_PEAK_PRECISION = 1e-6
_ROOT_PRECISION = 1e-11
_BALANCED = 1e-6  # a sign change with more left over is a jump from one branch to another
_FLAT = 1e-9  # of the largest curvature: a negative one that is smaller is rounding
_NO_DROP = 1e-14  # of its terms: a smaller B is rounding, as where a symmetry makes it 0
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
    log_kappa: float = -math.inf  # its natural logarithm; very near gamma = 1, kappa itself is too small for a float


class _Sample(NamedTuple):
    log_size: float
    imbalance: float


class _Equation(NamedTuple):
    """The parts of B = (L + C kappa)^2 kappa^(gamma - 1) c gamma lambda, by their closed forms."""

    B: float
    C: float
    loop_length: float  # L + C kappa
    price: float  # c gamma lambda
    dissipation: float
    cost: float

    def imbalance(self, log_kappa: float, gamma: float) -> float:
        """The logarithm of the benefit of more kappa, over its price."""
        return math.log(max(self.B / (self.loop_length**2 * self.price), _TINY)) + (1 - gamma) * log_kappa


def _equation(near: TreeWithLoop, capacity: Floats) -> _Equation:
    network = near.network
    e, cycle, moments, square_flow = near.loop
    resistance = np.divide(network.length, capacity, out=np.zeros(len(capacity)), where=capacity > 0)
    around = resistance[cycle]
    B = float(around @ moments @ around)
    B *= _NO_DROP * (around @ np.abs(moments) @ around) < B
    C = float(around.sum())
    loop_length = float(network.length[e] + C * capacity[e])
    elsewhere = np.delete(square_flow * resistance, cycle).sum()
    differences = np.maximum(np.add.outer(np.diag(moments), np.diag(moments)) - 2 * moments, 0.0)
    on_cycle = network.length[e] * (square_flow[cycle] @ around) + capacity[e] * (around @ differences @ around) / 2
    dissipation = float(elsewhere + on_cycle / loop_length)
    cost = network.cost(capacity)
    return _Equation(B, C, loop_length, network.unit_cost[e] * dissipation / cost, dissipation, cost)


class _Scan:
    """The best design at each kappa.

    Edges of the cycle that carry nothing in the tree carry just what the added edge does. So at a KKT point their
    capacities stand in a known ratio to kappa, and they are held at it.
    """

    def __init__(self, near: TreeWithLoop, budgeted: Network) -> None:
        self.near = near
        self._budgeted = budgeted
        network = near.network
        added = near.loop.added
        self.gamma = network.gamma
        self.of_loop: Flags = near.used & (near.on_tree == 0)
        self._ratio = (network.unit_cost[added] / network.unit_cost) ** (1 / (1 + self.gamma))
        self._first_kappa = float(near.scaling.start[near.added_in_model])
        self._sizes = near.scaling.size_of((self._first_kappa * self._ratio)[near.used]) * self.of_loop[near.used]
        share = float(near.scaling.cost_share @ self._sizes**near.scaling.cost_power)
        self.highest = math.log(_LAST_SHARE / share) / near.scaling.cost_power

    def log_kappa(self, log_size: float) -> float:
        return math.log(self._first_kappa) + self.near.scaling.power * log_size

    def solve(self, log_size: float) -> IpoptRun:
        return self.near.solve_with(math.exp(max(log_size, _LOWEST)) * self._sizes)

    def imbalance(self, log_size: float) -> float:
        """When all else is at its best. For gamma < 1 it is NaN where an edge of the tree vanishes."""
        run = self.solve(log_size)
        has_lost_an_edge = self.gamma < 1 and (run.point[self._sizes == 0] < AT_SMALLEST).any()
        if not run.converged or has_lost_an_edge:
            return math.nan
        return _equation(self.near, self.near.capacity()).imbalance(self.log_kappa(log_size), self.gamma)

    def samples(self) -> list[_Sample]:
        """The scan, and the tip of each hump that points at 0. Near a fold, both roots may lie between two points."""
        grid = [*_COARSE_SCAN, *np.arange(_COARSE_SCAN[-1] + 2, self.highest, _FINE_STEP), self.highest]
        scan = [_Sample(float(x), self.imbalance(x)) for x in grid]
        if all(math.isnan(sample.imbalance) for sample in scan):
            raise SolverError("IPOPT did not converge on the near-tree model at any kappa.")
        tips = [
            self._tip(before.log_size, after.log_size, math.copysign(1.0, middle.imbalance))
            for before, middle, after in zip(scan, scan[1:], scan[2:], strict=False)
            if before.imbalance / middle.imbalance > 1 + _FLAT and after.imbalance / middle.imbalance > 1 + _FLAT
        ]
        return sorted(scan + tips)

    def _tip(self, low: float, high: float, sign: float) -> _Sample:
        options = {"xatol": _PEAK_PRECISION}
        tip = minimize_scalar(lambda x: sign * self.imbalance(x), bounds=(low, high), options=options)
        return _Sample(float(tip.x), sign * float(tip.fun))

    def kind_at(self, log_size: float, falls: bool) -> str:
        """Along kappa it is a minimum if the imbalance `falls` through 0.

        In the other directions that keep the budget, the Hessian of the Lagrangian says.
        """
        run = self.solve(log_size)
        compiled = self.near.compiled
        count = len(run.point)
        free = self._sizes == 0
        lower = np.zeros((count, count))
        lower[compiled.hessianstructure()] = compiled.hessian(run.point, run.multipliers, 1.0)
        normal = np.zeros((1, count))
        normal[compiled.jacobianstructure()] = compiled.jacobian(run.point)
        along = null_space(normal[:, free])
        curvature = np.linalg.eigvalsh(along.T @ (lower + np.tril(lower, -1).T)[np.ix_(free, free)] @ along)
        rises = curvature > -_FLAT * np.abs(curvature).max(initial=0.0)
        if falls and (rises.all() or self.gamma >= 1):
            return "minimum"
        return "saddle" if falls or rises.any() or self.of_loop.sum() > 1 else "maximum"

    def point_at(self, log_size: float, falls: bool) -> KKTPoint:
        kind = self.kind_at(log_size, falls)
        capacity = self.near.capacity()
        equation = _equation(self.near, capacity)
        log_kappa = self.log_kappa(log_size)
        residual = abs(math.expm1(-equation.imbalance(log_kappa, self.gamma)))
        if log_size < _LOWEST:
            capacity = np.where(self.of_loop, math.exp(log_kappa) * self._ratio, capacity)
            equation = equation._replace(cost=self.near.network.cost(capacity))
        return _in_users_units(self._budgeted, self.near.loop, kind, capacity, equation, residual, log_kappa)


def _in_users_units(
    network: Network, loop: Loop, kind: str, capacity: Floats, equation: _Equation, residual: float, log_kappa: float
) -> KKTPoint:
    cycle = loop.cycle
    scale = network.budget_scale(equation.dissipation, capacity)
    dissipation = equation.dissipation * network.dissipation_unit / scale
    cost = equation.cost * network.price_unit * scale**network.gamma
    with np.errstate(divide="ignore", over="ignore"):  # an edge of the cycle may be unbuilt
        C = float(np.sum(network.length[cycle] / capacity[cycle]))
    return KKTPoint(
        kind=kind,
        kappa=float(capacity[loop.added] * scale),
        capacity=network.spread(capacity * scale),
        dissipation=dissipation,
        cost=cost,
        multiplier=dissipation / (network.gamma * cost),
        B=equation.B * network.length_unit * network.dissipation_unit / scale**2,
        C=C * network.length_unit / scale,
        residual=residual,
        log_kappa=log_kappa + math.log(scale),
    )


def kkt_points(near: TreeWithLoop, budgeted: Network) -> list[KKTPoint]:
    """The tree if it is one, and every root of the KKT equation, by rising kappa.

    The model must have a budget of cost. The points are scaled to the budget of the network `budgeted`.
    """
    scan = _Scan(near, budgeted)
    gamma = scan.gamma
    samples = scan.samples()
    on_tree = _equation(near, near.on_tree)
    lowest = samples[0].imbalance
    points = []
    if gamma < 1 or on_tree.B == 0 or (gamma == 1 and lowest <= 0):
        points.append(_in_users_units(budgeted, near.loop, "minimum", near.on_tree, on_tree, 0.0, -math.inf))
    if on_tree.B > 0 and lowest * (1 - gamma) > 0:  # below the scan, the imbalance is linear in log kappa
        points.append(scan.point_at(_LOWEST - lowest / ((1 - gamma) * near.scaling.power), falls=gamma > 1))
    for low, high in itertools.pairwise(samples):
        if not low.imbalance * high.imbalance < 0:
            continue
        root = brentq(lambda x: np.nan_to_num(scan.imbalance(x)), low.log_size, high.log_size, xtol=_ROOT_PRECISION)
        if abs(scan.imbalance(root)) < _BALANCED:
            points.append(scan.point_at(root, falls=low.imbalance > 0))
    return points
