"""The near-tree model on IPOPT: one tree with one more edge, and the search for the best such network."""

import dataclasses
import math
import time

import numpy as np

from supplynet.formulations.closed_forms import tree_capacity
from supplynet.formulations.near_tree import Loop, close_loop, near_tree_model
from supplynet.formulations.network import Network
from supplynet.instances.model import Flags, Floats
from supplynet.solvers.backends.built_edges import ipopt_outcome, scaling_on
from supplynet.solvers.backends.flow import sizes_in
from supplynet.solvers.backends.nonlinear import IpoptRun
from supplynet.solvers.backends.pyomo_ipopt import CompiledModel, solve_compiled
from supplynet.solvers.outcome import CUT_SHORT, Outcome, failure
from supplynet.solvers.physics.evaluator import Evaluator, score_of
from supplynet.solvers.problem import Problem
from supplynet.solvers.randomness import generator
from supplynet.solvers.trees.construction import annealed_tree
from supplynet.solvers.trees.power_law import POWER_LAW, best_on_tree

_KIND = "annealed"
_SWEEPS = 1000  # of the anneal, as in a later start of the search
_PROMISING = 4  # edges are tried on each tree
_FIRST_SIZES = (0.3, 1.0)  # of the added edge, over the weakest on its cycle; the saddle may lie above the smaller
_SMALLEST = 1e-5  # of its starting size; a tree edge that sinks to this is being replaced, not helped
AT_SMALLEST = 2 * _SMALLEST  # an interior point never quite gets to its bound
_TRACE = 1e-12  # of the largest capacity, on the tree's idle edges, so that every node has a potential
_GAIN = 1e-10  # of the score: a smaller one is IPOPT's tolerance


class TreeWithLoop:
    """One tree and one added edge, compiled once and solved many times.

    `loop` refers to the network's edges. The model holds only the `used` ones, and there the added edge has the
    place `added_in_model`.
    """

    def __init__(self, problem: Problem, tree: Flags, added: int) -> None:
        network = self.network = problem.network
        loop = self.loop = close_loop(network, tree, added)
        self.on_tree = tree_capacity(loop.mean_square_flow, network.unit_cost, network.gamma)
        start = self._first_capacities()
        self.used = start > 0
        place = np.cumsum(self.used) - 1
        self.added_in_model = int(place[added])
        self.scaling = scaling_on(problem, start)
        in_model = Loop(self.added_in_model, place[loop.cycle], loop.moments, loop.mean_square_flow[self.used])
        self.model = near_tree_model(self.scaling, in_model)
        self.compiled = CompiledModel(self.model)

    def _first_capacities(self) -> Floats:
        """The tree's own. The added edge, and any idle one on its cycle, gets that of the weakest on the cycle."""
        cycle = self.on_tree[self.loop.cycle]
        nearby = cycle if cycle.any() else self.on_tree
        weakest = nearby[nearby > 0].min()
        start = self.on_tree.copy()
        start[self.loop.cycle] = np.where(cycle > 0, cycle, weakest)
        start[self.loop.added] = weakest
        return start

    def solve(self, size: float, *, fixed: bool, deadline: float = math.inf) -> IpoptRun:
        """IPOPT from the tree with the added edge at this size, which is held there or left free."""
        for variable in self.model.size.values():
            variable.set_value(1.0, skip_validation=True)
            variable.bounds = (_SMALLEST, None)
        added = self.model.size[int(self.network.edges[self.loop.added])]
        added.set_value(size, skip_validation=True)
        added.bounds = (size, size) if fixed else (0, None)
        return solve_compiled(self.compiled, warm=True, scale=len(self.scaling.start), deadline=deadline)

    def capacity(self) -> Floats:
        """The design at which the last solve ended."""
        capacity = np.zeros(len(self.used))
        capacity[self.used] = self.scaling.capacity(sizes_in(self.model))
        return capacity


def promising_edges(network: Network, capacity: Floats, tree: Flags) -> list[int]:
    """The edges off the tree whose best saving, with all else fixed, is largest for what it costs."""
    if tree.all():
        return []
    _, _, square_drop, resistance = Evaluator(network)(np.where(tree, np.maximum(capacity, _TRACE * capacity.max()), 0))
    merit = square_drop * resistance ** (network.gamma - 1) / (network.price * network.length**network.gamma)
    others = np.flatnonzero(~tree)
    return others[np.argsort(-merit[others], kind="stable")[:_PROMISING]].tolist()


def _with_all_runs(best: Outcome, runs: list[IpoptRun]) -> Outcome:
    """The best outcome, with the work and the failures of every run."""
    solved = [run for run in runs if run.converged]
    if not runs:
        return best
    if not solved:
        return failure(_KIND, f"IPOPT: {runs[0].message}", runs[0].message)
    failed = len(runs) - len(solved)
    return dataclasses.replace(
        best,
        ended=f"{best.ended}; IPOPT failed in {failed} of {len(runs)} runs" if failed else best.ended,
        iterations=sum(run.iterations for run in runs),
        variables=max(len(run.point) for run in runs),
        solver_status=best.solver_status or solved[0].message,
    )


def near_tree_start(problem: Problem, seed: int, index: int, deadline: float) -> Outcome:
    """Anneal a tree, and then try each promising edge on it from a small and a large kappa."""
    network = problem.network
    tree = annealed_tree(network, POWER_LAW, generator(seed, index), _SWEEPS, deadline)
    capacity = best_on_tree(network, tree)
    best = Outcome(_KIND, capacity, score_of(network, capacity))
    runs = []
    for edge in promising_edges(network, capacity, tree):
        if time.time() > deadline:
            break
        candidate = TreeWithLoop(problem, tree, edge)
        for size in _FIRST_SIZES:
            run = candidate.solve(size, fixed=False, deadline=deadline)
            runs.append(run)
            if run.converged and run.point.min() > AT_SMALLEST:
                score = score_of(network, candidate.capacity())
                if score.beats(best.score, by=_GAIN):
                    best = dataclasses.replace(ipopt_outcome(_KIND, candidate.capacity(), run), score=score)
    if time.time() > deadline:
        return dataclasses.replace(best, ended=CUT_SHORT)
    return _with_all_runs(best, runs)
