"""The best tree, on HiGHS."""

import math
import time

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.closed_forms import (
    root_tree,
    subtree_sums,
    tree_damage_factor,
    tree_mean_square_flow,
    tree_score,
)
from supplynet.formulations.network import Network
from supplynet.formulations.tree import identical_sinks, tree_model
from supplynet.instances.model import Flags
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.backends.highs import run_highs
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.problem import Problem
from supplynet.solvers.randomness import generator
from supplynet.solvers.trees.construction import annealed_tree
from supplynet.solvers.trees.power_law import POWER_LAW, best_on_tree

_KIND = "branch and bound"
_DEFAULT_SECONDS = 60.0
_HIGHS_SHARE = 0.9  # of the time, since HiGHS is slow to notice its limit
_SWEEPS = 2000  # of the anneal; the better its tree, the smaller the model
_HEADROOM = 1e-9  # above the known tree's score, so that this tree is in the model
_GAP = 1e-8  # to which HiGHS solves; as much is taken off its bound
_SCALE = 1e5  # the known tree's score as HiGHS sees it, far above its tolerances of 1e-7 and 1e-6
_SEEDS = 2**31  # that HiGHS takes


def _start_from(model: pyo.ConcreteModel, network: Network, tree: Flags) -> None:
    order, parent, link = root_tree(network, tree)
    is_sink = np.append(network.mean_square > 0, 0.0)
    sinks_behind = subtree_sums(order, parent, is_sink[:, None])[:, 0]
    chosen = {(link[node], node, round(sinks_behind[node])) for node in order}
    model.supplies.set_values({key: int(key in chosen) for key in model.supplies})


def _tree_in(model: pyo.ConcreteModel, network: Network) -> Flags:
    edges = [edge for edge, _, _ in model.supplies]
    use = np.bincount(edges, [choice.value for choice in model.supplies.values()], len(network.tail))
    return spanning_forest(network.size + 1, network.tail, network.head, use)


def tree_start(problem: Problem, seed: int, index: int, deadline: float) -> Outcome:
    """Branch and bound from an annealed tree. The outcome's bound holds for trees only."""
    network = problem.network
    if deadline == math.inf:
        deadline = time.time() + _DEFAULT_SECONDS
    moments = identical_sinks(network)
    assert moments is not None
    known = annealed_tree(network, POWER_LAW, generator(seed, index), _SWEEPS, deadline)
    square = tree_mean_square_flow(network, known)
    ceiling = tree_score(square, network.length, network.unit_cost, network.gamma) * (1 + _HEADROOM)

    model = tree_model(network, *moments, ceiling)
    _start_from(model, network, known)
    until = time.time() + _HIGHS_SHARE * (deadline - time.time())
    run = run_highs(model, scale=_SCALE, deadline=until, mip_rel_gap=_GAP, mip_abs_gap=0.0, random_seed=seed % _SEEDS)
    if not (run.optimal or run.timed_out):
        return failure(_KIND, f"HiGHS: {run.message}", run.message)
    capacity = best_on_tree(network, _tree_in(model, network))
    # Damage 1 gets here only if it spares every edge.
    strain = tree_damage_factor(network.damage, network.candidates) if network.damage < 1 else 1.0
    return Outcome(
        _KIND,
        capacity,
        score_of(network, capacity),
        CONVERGED if run.optimal else CUT_SHORT,
        iterations=run.iterations,
        variables=len(model.supplies),
        solver_status=run.message,
        bound=max(run.bound, 0.0) * ceiling * strain**network.beta * (1 - _GAP),
    )
