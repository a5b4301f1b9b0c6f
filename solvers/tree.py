"""The best tree, on HiGHS."""

import math
import time

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from supplynet.formulations.closed_forms import root_tree, subtree_sums, tree_damage_factor
from supplynet.formulations.network import Network
from supplynet.formulations.tree import identical_sinks, tree_model
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.evaluator import score_of
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.starts import annealed_tree, best_on_tree, generator

DEFAULT_SECONDS = 60.0
_TOLERANCE = 1e-8  # taken off HiGHS's bound


def _to_highs(model: pyo.ConcreteModel) -> tuple[highspy.Highs, float]:
    """The binary model in HiGHS, and the unit of its objective."""
    column = {id(v): j for j, v in enumerate(model.component_data_objects(pyo.Var))}

    def row(expression: object) -> tuple[int, np.ndarray, np.ndarray]:
        parts = generate_standard_repn(expression)
        columns = np.array([column[id(v)] for v in parts.linear_vars], dtype=np.int32)
        return len(columns), columns, np.array(parts.linear_coefs, dtype=float)

    highs = highspy.Highs()
    highs.silent()
    count, columns, cost = row(model.least_score.expr)
    unit = float(np.median(cost))
    highs.addVars(count, np.zeros(count), np.ones(count))
    highs.changeColsCost(count, columns, cost / unit)
    highs.changeColsIntegrality(count, columns, np.ones(count, dtype=np.uint8))
    for constraint in model.component_data_objects(pyo.Constraint):
        highs.addRow(constraint.lb, constraint.ub, *row(constraint.body))
    return highs, unit


def tree_start(network: Network, seed: int, index: int, deadline: float) -> Outcome:
    """Branch and bound from an annealed tree. The outcome's bound holds for trees only."""
    deadline = deadline if deadline < math.inf else time.time() + DEFAULT_SECONDS
    moments = identical_sinks(network)
    assert moments is not None
    tree = annealed_tree(network, generator(seed, index), 2000, deadline)
    order, parent, link = root_tree(network, tree)
    counts = subtree_sums(order, parent, np.append(network.mean_square > 0, 0.0)[:, None])[:, 0]
    known = {(link[v], v, round(counts[v])) for v in order}

    model = tree_model(network, *moments)
    keys = list(model.supplies)
    highs, unit = _to_highs(model)
    options = {"mip_rel_gap": 1e-8, "mip_abs_gap": 0.0, "threads": 1, "random_seed": seed % 2**31}
    for name, value in (options | {"time_limit": max(0.9 * (deadline - time.time()), 1e-3)}).items():
        highs.setOptionValue(name, value)
    highs.setSolution(len(keys), np.arange(len(keys), dtype=np.int32), np.array([float(key in known) for key in keys]))
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    message = highs.modelStatusToString(status)
    if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit):
        return failure("branch and bound", f"HiGHS: {message}", message)
    if highs.getSolution().value_valid:
        chosen = np.bincount([key[0] for key in keys], highs.getSolution().col_value, len(tree))
        tree = spanning_forest(network.size + 1, network.tail, network.head, chosen)
    capacity = best_on_tree(network, tree)
    damaged = tree_damage_factor(network.damage, network.candidates) ** (network.gamma / (1 + network.gamma))
    return Outcome(
        "branch and bound",
        capacity,
        score_of(network, capacity),
        CONVERGED if status == highspy.HighsModelStatus.kOptimal else CUT_SHORT,
        iterations=max(int(info.simplex_iteration_count), 0),
        variables=len(keys),
        solver_status=message,
        bound=max(info.mip_dual_bound, 0.0) * unit * damaged * (1 - _TOLERANCE),
    )
