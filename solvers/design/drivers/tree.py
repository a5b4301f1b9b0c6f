"""The best tree, on HiGHS or on another mixed-integer solver."""

import dataclasses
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
from supplynet.formulations.design.tree import identical_sinks, tree_model
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Flags
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.bridges.highs import HighsRun, run_highs
from supplynet.solvers.bridges.nonlinear import INFEASIBLE
from supplynet.solvers.bridges.pyomo_solvers import run_external
from supplynet.solvers.bridges.solver import BUNDLED, Solver
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.physics.evaluator import score_of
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
_GAP_OPTIONS = {"highs": "mip_rel_gap", "gurobi": "MIPGap"}  # for the solvers that otherwise stop at a gap of 1e-4
_SEEDS = 2**31  # that HiGHS takes


def _start_from(model: pyo.ConcreteModel, network: Network, tree: Flags) -> None:
    order, parent, link = root_tree(network, tree)
    is_sink = np.append(network.mean_square > 0, 0.0)
    sinks_behind = subtree_sums(order, parent, is_sink[:, None])[:, 0]
    chosen = {(network.edges[link[node]], node, round(sinks_behind[node])) for node in order}
    model.supplies.set_values({key: int(key in chosen) for key in model.supplies})


def tree_in(model: pyo.ConcreteModel, network: Network) -> Flags:
    """The spanning tree that holds the edges which the model's variables choose."""
    edges = [edge for edge, _, _ in model.supplies]
    use = np.bincount(edges, [choice.value or 0.0 for choice in model.supplies.values()], network.candidates)
    return spanning_forest(network.size + 1, network.tail, network.head, use[network.edges])


def started_tree_model(
    network: Network, rng: np.random.Generator, deadline: float, whole: bool = False
) -> tuple[pyo.ConcreteModel, float]:
    """The model with its variables at an annealed tree, and the score under damage at which its objective is 1."""
    moments = identical_sinks(network)
    assert moments is not None
    known = annealed_tree(network, POWER_LAW, rng, _SWEEPS, deadline)
    square = tree_mean_square_flow(network, known)
    ceiling = tree_score(square, network.length, network.unit_cost, network.gamma) * (1 + _HEADROOM)
    model = tree_model(network, *moments, ceiling, whole)
    _start_from(model, network, known)
    # Damage 1 gets here only if it spares every edge.
    strain = tree_damage_factor(network.damage, network.candidates) if network.damage < 1 else 1.0
    return model, ceiling * strain**network.beta


def _run_named(model: pyo.ConcreteModel, solver: Solver, deadline: float) -> HighsRun:
    """On a solver of the user's choice, with the objective lifted as for our own HiGHS."""
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    expression = objective.expr
    gaps = {option: _GAP for family, option in _GAP_OPTIONS.items() if solver.is_a(family)}
    objective.expr = _SCALE * expression
    try:
        run, has_point, bound = run_external(model, solver, gaps, deadline)
    finally:
        objective.expr = expression
    is_infeasible = run.code == INFEASIBLE
    return HighsRun(run.converged, run.timed_out, is_infeasible, has_point, bound / _SCALE, run.message, run.iterations)


def solve_tree_model(model: pyo.ConcreteModel, network: Network, solver: Solver, seed: int, deadline: float) -> Outcome:
    """The outcome's bound is on the model's objective. If no tree is found in time, the variables keep their values."""
    if deadline == math.inf:
        deadline = time.time() + _DEFAULT_SECONDS
    until = time.time() + _HIGHS_SHARE * (deadline - time.time())
    if solver.name is None:
        options = {"mip_rel_gap": _GAP, "mip_abs_gap": 0.0, "random_seed": seed % _SEEDS}
        run = run_highs(model, scale=_SCALE, deadline=until, core=None, solver=solver, **options)
    else:
        run = _run_named(model, solver, until)
    if not (run.optimal or run.timed_out):
        return failure(_KIND, f"{solver.name or 'HiGHS'}: {run.message}", run.message)
    capacity = best_on_tree(network, tree_in(model, network))
    return Outcome(
        _KIND,
        capacity,
        score_of(network, capacity),
        CONVERGED if run.optimal else CUT_SHORT,
        iterations=run.iterations,
        variables=len(model.supplies),
        solver_status=run.message,
        bound=max(run.bound, 0.0) * (1 - _GAP),
        edges=len(network.tail),
    )


def tree_start(problem: Problem, seed: int, index: int, deadline: float, solver: Solver = BUNDLED) -> Outcome:
    """Branch and bound from an annealed tree. The outcome's bound holds for trees only."""
    if deadline == math.inf:
        deadline = time.time() + _DEFAULT_SECONDS
    model, unit = started_tree_model(problem.network, generator(seed, index), deadline)
    outcome = solve_tree_model(model, problem.network, solver, seed, deadline)
    return outcome if outcome.bound is None else dataclasses.replace(outcome, bound=outcome.bound * unit)
