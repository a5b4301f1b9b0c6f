"""A lower bound on the loss, from the branch-flow model on SCIP."""

import numpy as np

from supplynet.formulations.switching.branch_flow import branch_flow_model, other_than
from supplynet.formulations.switching.feeder import Feeder
from supplynet.formulations.switching.ranges import ranges_of
from supplynet.instances.arrays import Flags
from supplynet.solvers.bridges.scip import STATUSES_WITH_A_BOUND, ScipModel
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.switching.sweep import PowerFlows

_KIND = "branch and bound"
_ALLOWANCE = 1e-5  # the fraction that is taken off SCIP's bound, for its tolerances
_OBJECTIVE = 1000.0  # the known loss as SCIP sees it, far above its absolute tolerances
_PARAMETERS = {
    "nlp/disable": True,  # the cones are met by cuts, and the search has already found a good configuration
    "propagating/obbt/freq": -1,  # which would take most of the time, and tightens nothing that matters
}


def bound_the_loss(feeder: Feeder, known: Flags, gap: float, deadline: float, rival: float = np.inf) -> Outcome:
    """Prove that no configuration beats the known one by more than the fraction `gap`, or find one that does.

    Where the cones are not tight, the model may rate a configuration too well. A power flow then gives its true
    score, and the model is solved again without it. One that has no power flow here stays in the bound.
    `rival` is the loss with another arrangement of the supply, above which nothing needs to be proved.
    """
    flows = PowerFlows(feeder)
    best = flows.of(known)
    goal = min(best.loss, rival) if best.score.is_feasible else rival
    unit = goal / _OBJECTIVE
    model = branch_flow_model(feeder, ranges_of(feeder, goal), unit)
    scip = ScipModel(model)
    found = best
    bound = 0.0
    while True:
        if found.has_solution:
            scip.require_at_least(other_than(model, found.closed), 1)
        status = scip.search_below(goal * (1 - gap) / unit, deadline, _PARAMETERS)
        if status not in STATUSES_WITH_A_BOUND:
            return failure(_KIND, f"SCIP: {status}", status)
        bound = max(bound, scip.bound * unit * (1 - _ALLOWANCE))
        if status == "infeasible" or not scip.has_point:
            break
        found = flows.of(feeder.tree_preferring(np.array([scip.value(closed) for closed in model.closed.values()])))
        best = found if found.score < best.score else best
        goal = min(best.loss, goal) if best.score.is_feasible else goal
        if status == "timelimit" or not found.has_solution:
            break
    ended = CUT_SHORT if status == "timelimit" else CONVERGED
    return Outcome(_KIND, best.closed, best.score, ended, solver_status=status, bound=min(bound, goal))
