"""The near-tree model on IPOPT: one tree with one more edge, and the search for the best such network."""

import dataclasses
import math
import time

import numpy as np

from supplynet.formulations.closed_forms import tree_capacity
from supplynet.formulations.design.near_tree import Loop, close_loop, near_tree_model
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags, Floats
from supplynet.solvers.bridges.nonlinear import IpoptRun
from supplynet.solvers.bridges.pyomo_ipopt import CompiledModel, solve_compiled
from supplynet.solvers.bridges.pyomo_solvers import solve_externally
from supplynet.solvers.bridges.solver import BUNDLED, Solver
from supplynet.solvers.design.drivers.built_edges import ipopt_outcome, scaling_on
from supplynet.solvers.design.drivers.flow import sizes_in
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.outcome import CUT_SHORT, Outcome, failure
from supplynet.solvers.physics.evaluator import Evaluator, score_of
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


def first_capacities(on_tree: Floats, loop: Loop) -> Floats:
    """The tree's own. The added edge, and any idle one on its cycle, gets that of the weakest on the cycle."""
    cycle = on_tree[loop.cycle]
    nearby = cycle if cycle.any() else on_tree
    weakest = nearby[nearby > 0].min()
    start = on_tree.copy()
    start[loop.cycle] = np.where(cycle > 0, cycle, weakest)
    start[loop.added] = weakest
    return start


def loop_on(loop: Loop, used: Flags) -> Loop:
    """The loop, for a model that holds only these edges."""
    place = np.cumsum(used) - 1
    return Loop(int(place[loop.added]), place[loop.cycle], loop.moments, loop.mean_square_flow[used])


class TreeWithLoop:
    """One tree and one added edge, compiled once and solved many times.

    `loop` refers to the network's edges. The model holds only the `used` ones, and there the added edge has the
    place `added_in_model`.
    """

    def __init__(self, problem: Problem, tree: Flags, added: int, solver: Solver = BUNDLED) -> None:
        network = self.network = problem.network
        loop = self.loop = close_loop(network, tree, added)
        self.solver = solver
        self.on_tree = tree_capacity(loop.mean_square_flow, network.unit_cost, network.gamma)
        start = first_capacities(self.on_tree, loop)
        self.used = start > 0
        in_model = loop_on(loop, self.used)
        self.added_in_model = in_model.added
        self.scaling = scaling_on(problem, start)
        self.model = near_tree_model(self.scaling, in_model)
        self.compiled = CompiledModel(self.model)

    def solve_from(self, size: float, deadline: float) -> IpoptRun:
        """From the tree, with the added edge free and at this size."""
        for place, variable in enumerate(self.model.size.values()):
            is_added = place == self.added_in_model
            variable.set_value(size if is_added else 1.0, skip_validation=True)
            variable.bounds = (0 if is_added else _SMALLEST, None)
        return self._solve(deadline)

    def solve_with(self, held: Floats) -> IpoptRun:
        """With each edge held at its size here, and those free for which that is 0. They share what budget is left."""
        scaling = self.scaling
        share = scaling.cost_share
        left = (1 - share @ held**scaling.cost_power) / share[held == 0].sum()
        least = _SMALLEST if self.network.gamma < 1 else 0.0
        for variable, size in zip(self.model.size.values(), held.tolist(), strict=True):
            variable.set_value(size or float(left ** (1 / scaling.cost_power)), skip_validation=True)
            variable.bounds = (size, size) if size else (least, None)
        return self._solve(math.inf)

    def _solve(self, deadline: float) -> IpoptRun:
        scale = len(self.scaling.start)
        if self.solver.name is None:
            return solve_compiled(self.compiled, warm=True, scale=scale, deadline=deadline, solver=self.solver)
        run = solve_externally(self.model, self.solver, warm=True, scale=scale, deadline=deadline)
        return run._replace(point=sizes_in(self.model))

    def capacity(self) -> Floats:
        """The design at which the last solve ended."""
        capacity = np.zeros(len(self.used))
        capacity[self.used] = self.scaling.capacity(sizes_in(self.model))
        return capacity


def merit_of_edges(network: Network, capacity: Floats, tree: Flags) -> Floats:
    """For each edge off the tree: its best saving, with all else fixed, for what it costs."""
    _, _, square_drop, resistance = Evaluator(network)(np.where(tree, np.maximum(capacity, _TRACE * capacity.max()), 0))
    return square_drop * resistance ** (network.gamma - 1) / (network.price * network.length**network.gamma)


def promising_edges(network: Network, capacity: Floats, tree: Flags) -> list[int]:
    """The edges off the tree with the most merit."""
    if tree.all():
        return []
    others = np.flatnonzero(~tree)
    return others[np.argsort(-merit_of_edges(network, capacity, tree)[others], kind="stable")[:_PROMISING]].tolist()


def tree_of_start(network: Network, rng: np.random.Generator, deadline: float) -> Flags:
    return annealed_tree(network, POWER_LAW, rng, _SWEEPS, deadline)


def _with_all_runs(best: Outcome, runs: list[IpoptRun]) -> Outcome:
    """The best outcome, with the work and the failures of every run."""
    solved = [run for run in runs if run.converged]
    if not runs:
        return best
    if not solved:
        return failure(_KIND, f"{runs[0].solver}: {runs[0].message}", runs[0].message)
    failed = len(runs) - len(solved)
    return dataclasses.replace(
        best,
        ended=f"{best.ended}; {runs[0].solver} failed in {failed} of {len(runs)} runs" if failed else best.ended,
        iterations=sum(run.iterations for run in runs),
        variables=max(len(run.point) for run in runs),
        solver_status=best.solver_status or solved[0].message,
    )


def near_tree_start(problem: Problem, seed: int, index: int, deadline: float, solver: Solver = BUNDLED) -> Outcome:
    """Anneal a tree, and then try each promising edge on it from a small and a large kappa."""
    network = problem.network
    tree = tree_of_start(network, generator(seed, index), deadline)
    capacity = best_on_tree(network, tree)
    best = Outcome(_KIND, capacity, score_of(network, capacity))
    edges = min(int(tree.sum()) + 1, len(tree))
    runs = []
    for edge in promising_edges(network, capacity, tree):
        if time.time() > deadline:
            break
        candidate = TreeWithLoop(problem, tree, edge, solver)
        for size in _FIRST_SIZES:
            run = candidate.solve_from(size, deadline)
            runs.append(run)
            if run.converged and run.point.min() > AT_SMALLEST:
                score = score_of(network, candidate.capacity())
                if score.beats(best.score, by=_GAIN):
                    best = dataclasses.replace(ipopt_outcome(_KIND, candidate.capacity(), run), score=score)
    if time.time() > deadline:
        return dataclasses.replace(best, ended=CUT_SHORT, edges=edges)
    return dataclasses.replace(_with_all_runs(best, runs), edges=edges)
