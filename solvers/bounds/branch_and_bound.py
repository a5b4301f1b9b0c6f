"""Global branch and bound on SCIP, for small networks."""

import time

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.closed_forms import tree_capacity
from supplynet.formulations.epigraph import epigraph_model
from supplynet.formulations.network import Network
from supplynet.formulations.pruning import without_dominated
from supplynet.instances.errors import import_extra
from supplynet.solvers.backends.translation import Translator
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.physics.evaluator import score_of

_FEASIBLE, _TOLERANCE = 1e-7, 2e-6  # SCIP's feasibility tolerance, and what is taken off its bound


def branch_and_bound(network: Network, score: float, gap: float, deadline: float) -> Outcome:
    """Prove that no design beats `score` by more than the fraction `gap`, or find one. Time may cut it short.

    A flow of the root of SCIP's tolerance is free, so it may find a design that is not truly better, and stop there.
    Then it searches again, more strictly.
    """
    found = _search(network, score, gap, deadline, _FEASIBLE)
    if found.ended != CONVERGED or found.capacity is None or score_of(network, found.capacity) < score * (1 - gap):
        return found
    again = _search(network, score, gap, deadline, _FEASIBLE / 10)
    return again if (again.bound or 0.0) > (found.bound or 0.0) else found


def _search(network: Network, score: float, gap: float, deadline: float, tolerance: float) -> Outcome:
    scip = import_extra("pyscipopt", "certify", "Branch and bound")
    pruned, ceiling = without_dominated(network), score * (1 + 1e-6)
    model, solver = epigraph_model(pruned, ceiling), scip.Model()
    solver.hideOutput()
    symbols = {id(v): solver.addVar(lb=v.lb, ub=v.ub) for v in model.component_data_objects(pyo.Var)}
    translate = Translator(symbols, scip).walk_expression
    for constraint in model.component_data_objects(pyo.Constraint):
        if constraint.body.polynomial_degree() != 0:
            solver.addCons(scip.ExprCons(translate(constraint.body), constraint.lb, constraint.ub))
    solver.setObjective(translate(model.least_score.expr))
    # Only designs below the limit are sought, so "infeasible" proves the limit to be a bound.
    limit = score * (1 - gap) / ceiling
    solver.setObjlimit(limit)
    solver.setParams(
        {
            "limits/time": max(deadline - time.time(), 0.01),
            "limits/gap": gap,
            "numerics/feastol": tolerance,
            "misc/catchctrlc": False,
        }
    )
    solver.optimizeNogil()
    status = solver.getStatus()
    if status not in ("optimal", "infeasible", "gaplimit", "timelimit"):
        return failure("branch and bound", f"SCIP: {status}", status)
    capacity = None
    if solver.getNSols():
        rms = np.array([solver.getVal(symbols[id(v)]) for v in model.rms.values()])
        capacity = pruned.spread(tree_capacity(rms**2 + 1e-30, pruned.unit_cost, network.gamma))[network.edges]
    bound = max(min(limit, solver.getDualbound()), 0.0) * ceiling * (1 - _TOLERANCE)
    ended = CUT_SHORT if status == "timelimit" else CONVERGED
    return Outcome("branch and bound", capacity, ended=ended, solver_status=status, bound=bound)
