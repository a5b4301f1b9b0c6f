"""The near-tree model on IPOPT: its KKT points for one edge, and the best network with at most one loop."""

import dataclasses
import itertools
import math
import time
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from scipy.linalg import null_space
from scipy.optimize import brentq, minimize_scalar

from supplynet.formulations.closed_forms import tree_capacity
from supplynet.formulations.near_tree import Loop, close_loop, near_tree_model
from supplynet.formulations.network import Network
from supplynet.instances.errors import SolverError
from supplynet.instances.model import Flags, Floats
from supplynet.solvers.backends.built_edges import ipopt_outcome, scaling_on
from supplynet.solvers.backends.flow import sizes
from supplynet.solvers.backends.ipopt import Run
from supplynet.solvers.backends.pyomo_ipopt import CompiledModel, solve_compiled
from supplynet.solvers.outcome import CUT_SHORT, Outcome, failure
from supplynet.solvers.physics.evaluator import Evaluator, score_of
from supplynet.solvers.randomness import generator
from supplynet.solvers.search.first_designs import annealed_tree, best_on_tree

_PROMISING = 4  # edges tried on each tree
_SMALLEST = 1e-5  # of its starting size; a tree edge that sinks to this is being replaced, not helped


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


class NearTree:
    """One tree and one added edge, compiled once and solved many times."""

    def __init__(self, network: Network, tree: Flags, added: int) -> None:
        self.network, self.added = network, added
        whole = self.whole = close_loop(network, tree, added)
        self.on_tree = tree_capacity(whole.mean_square_flow, network.unit_cost, network.gamma)
        start, path = self.on_tree.copy(), self.on_tree[whole.cycle]
        weakest = path[path > 0].min() if path.any() else self.on_tree[self.on_tree > 0].min()
        start[whole.cycle] = np.where(path > 0, path, weakest)
        start[added] = weakest
        self.used = start > 0
        place = np.cumsum(self.used) - 1
        self.loop = Loop(int(place[added]), place[whole.cycle], whole.moments, whole.mean_square_flow[self.used])
        self.scaling = scaling_on(network, start)
        self.model = near_tree_model(self.scaling, self.loop)
        self.compiled = CompiledModel(self.model)

    def solve(self, size: float, *, fixed: bool, deadline: float = math.inf) -> Run:
        """IPOPT from the tree with the added edge at this size, which is held there or left free."""
        for variable in self.model.size.values():
            variable.set_value(1.0, skip_validation=True)
            variable.bounds = (_SMALLEST, None)
        added = self.model.size[int(self.network.edges[self.added])]
        added.set_value(size, skip_validation=True)
        added.bounds = (size, size) if fixed else (0, None)
        return solve_compiled(self.compiled, warm=True, scale=len(self.scaling.start), deadline=deadline)

    def capacity(self) -> Floats:
        capacity = np.zeros(len(self.used))
        capacity[self.used] = self.scaling.capacity(sizes(self.model))
        return capacity

    def imbalance(self, log_size: float) -> float:
        """log(benefit / price) of more kappa, when all else is at its best. NaN where a tree edge vanishes."""
        run = self.solve(math.exp(log_size), fixed=True)
        if not run.converged or np.delete(run.point, self.loop.added).min() < 2 * _SMALLEST:
            return math.nan
        network, e = self.network, self.added
        kappa, B, C = (pyo.value(term) for term in (self.model.kappa, self.model.B, self.model.C))
        multiplier = pyo.value(self.model.dissipation) * self.scaling.dissipation / network.cost(self.capacity())
        price = (network.length[e] + C * kappa) ** 2 * kappa ** (network.gamma - 1) * network.unit_cost[e] * multiplier
        return math.log(max(B / price, 1e-300))

    def _kind(self, log_size: float) -> str:
        """From the Hessian of the Lagrangian, on the directions that keep the budget."""
        run, compiled = self.solve(math.exp(log_size), fixed=True), self.compiled
        count = len(run.point)
        hessian, normal = np.zeros((count, count)), np.zeros((1, count))
        hessian[compiled.hessianstructure()] = compiled.hessian(run.point, run.multipliers, 1.0)
        normal[compiled.jacobianstructure()] = compiled.jacobian(run.point)
        along = null_space(normal)
        curvature = np.linalg.eigvalsh(along.T @ (hessian + np.tril(hessian, -1).T) @ along)
        return (
            "minimum" if curvature[0] > -1e-9 * abs(curvature).max() else "maximum" if curvature[-1] < 0 else "saddle"
        )

    def _point(self, capacity: Floats, kind: str | None = None) -> KKTPoint:
        network, whole, e, gamma = self.network, self.whole, self.added, self.network.gamma
        resistance = np.divide(network.length, capacity, out=np.zeros(len(capacity)), where=capacity > 0)
        B, kappa = (float(resistance[whole.cycle] @ whole.moments @ resistance[whole.cycle]), float(capacity[e]))
        C = float(resistance[whole.cycle].sum()) if capacity[whole.cycle].all() else math.inf
        relief = kappa * B / (network.length[e] + C * kappa) if kappa else 0.0
        dissipation, cost = float(whole.mean_square_flow @ resistance - relief), network.cost(capacity)
        price = network.unit_cost[e] * dissipation / cost
        residual = abs(1 - (network.length[e] + C * kappa) ** 2 * kappa ** (gamma - 1) * price / B) if kappa else 0.0
        if kind is None:  # on the boundary, the slope in kappa decides
            kind = "minimum" if gamma < 1 or network.length[e] ** 2 * price * (gamma == 1) >= B else "saddle"
        scale = network.budget_scale(dissipation, capacity)
        dissipation, cost = (dissipation * network.dissipation_unit / scale, cost * network.price_unit * scale**gamma)
        return KKTPoint(
            kind=kind,
            kappa=kappa * scale,
            capacity=network.spread(capacity * scale),
            dissipation=dissipation,
            cost=cost,
            multiplier=dissipation / (gamma * cost),
            B=B * network.length_unit * network.dissipation_unit / scale**2,
            C=C * network.length_unit / scale,
            residual=float(residual),
        )

    def kkt_points(self) -> list[KKTPoint]:
        """The tree, and every root of the KKT equation that a scan over kappa brackets, by rising kappa."""
        scan = np.concatenate([np.linspace(-14, -4, 10, endpoint=False), np.linspace(-4, 2, 31)])
        samples = [(float(x), self.imbalance(x)) for x in scan]
        if all(math.isnan(y) for _, y in samples):
            raise SolverError("IPOPT did not converge on the near-tree model at any kappa.")
        for (low, a), (_, b), (high, c) in zip(samples.copy(), samples[1:], samples[2:], strict=False):
            if a < b < 0 and c < b:  # near a fold, both roots may lie between two samples
                peak = minimize_scalar(lambda x: -self.imbalance(x), bounds=(low, high), options={"xatol": 1e-6})
                samples.append((float(peak.x), -float(peak.fun)))
        points = []
        for (low, a), (high, b) in itertools.pairwise(sorted(samples)):
            if a * b < 0:
                root = brentq(lambda x: np.nan_to_num(self.imbalance(x)), low, high, xtol=1e-11)
                if abs(self.imbalance(root)) < 1e-6:  # and not a jump from one branch to another
                    kind = self._kind(root)
                    points.append(self._point(self.capacity(), kind))
        tree = self._point(self.on_tree)
        return [tree, *points] if tree.kind == "minimum" else points


def promising_edges(network: Network, capacity: Floats, tree: Flags) -> list[int]:
    """The edges off the tree whose best saving, with all else fixed, is largest for what it costs."""
    if tree.all():
        return []
    _, _, drop, resistance = Evaluator(network)(np.where(tree, np.maximum(capacity, 1e-12 * capacity.max()), 0.0))
    merit = drop * resistance ** (network.gamma - 1) / (network.price * network.length**network.gamma)
    others = np.flatnonzero(~tree)
    return others[np.argsort(-merit[others], kind="stable")[:_PROMISING]].tolist()


def near_tree_start(network: Network, seed: int, index: int, deadline: float) -> Outcome:
    """Anneal a tree, then try each promising edge on it from a small and a large kappa."""
    tree = annealed_tree(network, generator(seed, index), 1000, deadline)
    capacity = best_on_tree(network, tree)
    best, runs = Outcome("annealed", capacity, score_of(network, capacity)), []
    for edge in promising_edges(network, capacity, tree):
        if time.time() > deadline:
            break
        problem = NearTree(network, tree, edge)
        for size in (0.3, 1.0):
            runs.append(run := problem.solve(size, fixed=False, deadline=deadline))
            if run.converged and run.point.min() > 2 * _SMALLEST:
                score = score_of(network, problem.capacity())
                if score < best.score * (1 - 1e-10):
                    best = dataclasses.replace(ipopt_outcome("annealed", problem.capacity(), run), score=score)
    if time.time() > deadline:
        return dataclasses.replace(best, ended=CUT_SHORT)
    solved = [run for run in runs if run.converged]
    if runs and not solved:
        return failure("annealed", f"IPOPT: {runs[0].message}", runs[0].message)
    return dataclasses.replace(
        best,
        ended=best.ended
        + (f"; IPOPT failed in {len(runs) - len(solved)} of {len(runs)} runs" if len(solved) < len(runs) else ""),
        iterations=sum(run.iterations for run in runs),
        variables=max((len(run.point) for run in runs), default=0),
        solver_status=best.solver_status or (solved[0].message if solved else None),
    )
