"""Global branch and bound on SCIP, for small networks."""

import numpy as np

from supplynet.formulations.closed_forms import tree_capacity
from supplynet.formulations.design.dominance import without_dominated
from supplynet.formulations.design.epigraph import epigraph_model
from supplynet.formulations.network import Network
from supplynet.solvers.bridges.scip import STATUSES_WITH_A_BOUND, ScipModel
from supplynet.solvers.outcome import CONVERGED, CUT_SHORT, Outcome, failure
from supplynet.solvers.physics.evaluator import score_of

_KIND = "branch and bound"
_FEASIBILITY = 1e-7  # SCIP's tolerance
_STRICTER = 10  # times, in a second search
_ALLOWANCE = 2e-6  # the fraction that is taken off SCIP's bound, for that tolerance
_HEADROOM = 1e-6  # above the known score, so that the known design lies inside the model's bounds
_TRACE = 1e-30  # of squared flow on every edge, so that SCIP's tolerance cannot cut a demand off


def branch_and_bound(network: Network, score: float, gap: float, deadline: float) -> Outcome:
    """Prove that no design beats `score` by more than the fraction `gap`, or find one. Time may cut it short.

    A flow of the root of SCIP's tolerance is free, so it may find a design that is not truly better, and stop there.
    Then it searches again, more strictly.
    """
    found = _search(network, score, gap, deadline, _FEASIBILITY)
    stopped_at_a_design = found.ended == CONVERGED and found.has_design
    if not stopped_at_a_design or score_of(network, found.design).value < score * (1 - gap):
        return found
    again = _search(network, score, gap, deadline, _FEASIBILITY / _STRICTER)
    return again if (again.bound or 0.0) > (found.bound or 0.0) else found


def _search(network: Network, score: float, gap: float, deadline: float, tolerance: float) -> Outcome:
    reduced = without_dominated(network)
    ceiling = score * (1 + _HEADROOM)
    model = epigraph_model(reduced, ceiling)
    scip = ScipModel(model)
    status = scip.search_below(
        score * (1 - gap) / ceiling, deadline, {"limits/gap": gap, "numerics/feastol": tolerance}
    )
    if status not in STATUSES_WITH_A_BOUND:
        return failure(_KIND, f"SCIP: {status}", status)
    capacity = None
    if scip.has_point:
        rms = np.array([scip.value(v) for v in model.rms.values()])
        capacity = reduced.spread(tree_capacity(rms**2 + _TRACE, reduced.unit_cost, network.gamma))[network.edges]
    bound = scip.bound * ceiling * (1 - _ALLOWANCE)
    ended = CUT_SHORT if status == "timelimit" else CONVERGED
    return Outcome(_KIND, capacity, ended=ended, solver_status=status, bound=bound)
