"""A lower bound on a plan that is not convex: by branch and bound on boxes, and from the problem without limits."""

import math
import time

from supplynet.formulations.limits import LimitedNetwork
from supplynet.solvers.bounds import lagrangian
from supplynet.solvers.certificate import Certificate, optimality_gap
from supplynet.solvers.multistart.schedule import Schedule
from supplynet.solvers.outcome import CUT_SHORT, Outcome
from supplynet.solvers.physics.evaluator import score_of
from supplynet.solvers.plans.branching import branch_on_boxes

_FEW_EDGES = 12  # which the boxes alone can settle
_ASCENT_SHARE = 0.5  # of the time, since it is not known which bound will be the better
_GAP_SHARE = 0.5  # of the gap that counts as closed; the rest covers the finish's rounding
_BOX_WORK = 5e5  # boxes times a power of the edges, which take about half a minute
_BOX_WORK_POWER = 1.3


def bound_without_limits(network: LimitedNetwork, best: Outcome, certificate: Certificate, schedule: Schedule) -> None:
    """If nothing is kept, no plan beats the best design without limits, which the Lagrangian ascent bounds."""
    plain = network.without_limits()
    if network.kept.any() or plain.gamma >= 1 or len(network.tail) <= _FEW_EDGES or lagrangian.obstacle(plain):
        return
    until = time.time() + _ASCENT_SHARE * (schedule.deadline - time.time())
    steps = lagrangian.default_steps(plain, schedule.is_limited)
    found = lagrangian.ascend(plain, score_of(plain, best.design).value, steps, until)
    certificate.interrupted = found.interrupted
    if network.sunk_cost == 0:
        share_of_best = plain.objective(found.bound) / network.objective(best.score.value)
        certificate.offer(share_of_best * best.score.value, "Lagrangian relaxation, without the limits")


def bound_by_boxes(network: LimitedNetwork, best: Outcome, certificate: Certificate, schedule: Schedule) -> Outcome:
    """Returns the outcome of the branching, which has a design if it found a better plan."""
    gap = _GAP_SHARE * optimality_gap(network)
    most_boxes = math.inf if schedule.is_limited else _BOX_WORK / len(network.tail) ** _BOX_WORK_POWER
    found = branch_on_boxes(network, best.design, best.score.value, gap, most_boxes, schedule.deadline)
    certificate.offer(found.bound, "branch and bound on boxes")
    certificate.interrupted = found.ended == CUT_SHORT
    return found
