"""A lower bound on a plan that is not convex: on chains, from the problem without limits, and on boxes."""

import math
import time

from supplynet.formulations.limits import LimitedNetwork
from supplynet.solvers.bounds import lagrangian
from supplynet.solvers.certificate import Certificate, optimality_gap
from supplynet.solvers.design.plans import fixed_cost_bound
from supplynet.solvers.design.plans.branching import branch_on_boxes
from supplynet.solvers.design.plans.costs import LimitedLaw, budget_multiplier
from supplynet.solvers.design.plans.relaxation import BudgetedFixedPoint
from supplynet.solvers.multistart.schedule import Schedule
from supplynet.solvers.outcome import CUT_SHORT, Outcome
from supplynet.solvers.physics.descent import ROUGH, Relaxed
from supplynet.solvers.physics.evaluator import score_of

_FEW_EDGES = 12  # which the boxes alone can settle
_ASCENT_SHARE = 0.5  # of the time, since it is not known which bound will be the better
_CHAIN_SHARE = 0.3  # of the time, even if the fixed costs are small
_MORE_CHAIN_SHARE = 0.65  # if they are all of the cost
_UNTIMED_CHAIN_SECONDS = 30.0
_GAP_SHARE = 0.5  # of the gap that counts as closed; the rest covers the finish's rounding
_BOX_WORK = 5e5  # boxes times a power of the edges, which take about half a minute
_BOX_WORK_POWER = 1.3


def bound_by_chains(network: LimitedNetwork, best: Outcome, certificate: Certificate, schedule: Schedule) -> None:
    """For fixed costs. The larger their share of the cost, the more time this bound deserves over the next."""
    if not fixed_cost_bound.applies_to(network) or len(network.tail) <= _FEW_EDGES or not best.score.is_feasible:
        return
    fixed_share = float(network.fixed_cost @ (best.design > 0)) / network.cost(best.design)
    seconds = schedule.deadline - time.time() if schedule.is_limited else _UNTIMED_CHAIN_SECONDS
    until = time.time() + seconds * (_CHAIN_SHARE + _MORE_CHAIN_SHARE * fixed_share)
    plan = Relaxed(best.design, best.score, residual=0.0, steps=0)
    found = fixed_cost_bound.bound_with_fixed_costs(network, plan, until)
    certificate.offer(found.bound, "Lagrangian relaxation, with the fixed costs")
    certificate.interrupted = found.interrupted
    if found.tree is not None:
        start = LimitedLaw(budget_multiplier(network, plan)).capacities(network, found.tree)
        relaxed = BudgetedFixedPoint(network, schedule.deadline)(start, ROUGH)
        certificate.designs.append(Outcome("from the bound", relaxed.capacity, relaxed.score))


def bound_without_limits(network: LimitedNetwork, best: Outcome, certificate: Certificate, schedule: Schedule) -> None:
    """If nothing is kept, no plan beats the best design without limits, which the Lagrangian ascent bounds."""
    plain = network.without_limits()
    if network.kept.any() or plain.gamma >= 1 or len(network.tail) <= _FEW_EDGES or lagrangian.obstacle(plain):
        return
    plain_score = score_of(plain, best.design).value
    if certificate.bound is not None and network.objective(certificate.bound) >= plain.objective(plain_score):
        return  # no bound on the problem without limits can be higher
    until = time.time() + _ASCENT_SHARE * (schedule.deadline - time.time())
    steps = lagrangian.default_steps(plain, schedule.is_limited)
    found = lagrangian.ascend(plain, plain_score, steps, until)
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
