"""For gamma < 1: a lower bound by the Lagrangian ascent, and on a small network by SCIP's branch and bound."""

import importlib.util
import math
import time

from supplynet.formulations.cases import flow_variables
from supplynet.formulations.network import Network
from supplynet.instances.topology import spanning_forest
from supplynet.solvers.bounds import lagrangian
from supplynet.solvers.certificate import Certificate, optimality_gap
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.multistart.loop import RunOptions
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.randomness import generator
from supplynet.solvers.trees.power_law import best_on_tree

# SCIP's model has a cut for each set of nodes. Beyond any of these three sizes it proves nothing in a minute.
_MOST_NODES = 9
_MOST_EDGES = 24
_MOST_FLOWS = 2000
_ASCENT_SHARE = 0.97  # of the time; the rest is for the design that the bound suggests
_ASCENT_SHARE_BEFORE_SCIP = 0.3
_SCIP_SECONDS = 60.0  # without a time limit
_SCIP_GRACE = 0.3  # seconds that it takes to stop
_SCIP_GAP_SHARE = 0.4  # of the gap that counts as closed; the rest covers SCIP's tolerances
_SECOND_OPINION_SWEEPS = 300  # plenty on so few edges


def fits_branch_and_bound(network: Network) -> bool:
    edges = len(network.tail)
    return network.size <= _MOST_NODES and edges <= _MOST_EDGES and flow_variables(network, edges) <= _MOST_FLOWS


def certify(problem: Problem, best: Outcome, certificate: Certificate, options: RunOptions) -> None:
    network = problem.network
    is_small = fits_branch_and_bound(network)
    obstacle = lagrangian.obstacle(network)
    if obstacle is None:
        _by_ascent(problem, best, certificate, options, is_small)
    if certificate.interrupted:
        return
    if is_small and not certificate.proves(network, _least_score(best, certificate)):
        _by_branch_and_bound(problem, best, certificate, options)
    certificate.explain_if_empty(obstacle)


def _least_score(best: Outcome, certificate: Certificate) -> float:
    return min(design.score.value for design in (best, *certificate.designs))


def _by_ascent(problem: Problem, best: Outcome, certificate: Certificate, options: RunOptions, is_small: bool) -> None:
    """If a gap remains, the edges that the bound wants to use may be a better design."""
    network = problem.network
    schedule = options.schedule
    share = _ASCENT_SHARE_BEFORE_SCIP if is_small else _ASCENT_SHARE
    until = time.time() + share * (schedule.deadline - time.time())
    steps = lagrangian.default_steps(network, schedule.is_limited)
    splits = math.inf if schedule.is_limited and not is_small else 0
    found = lagrangian.ascend(network, best.score.value, steps, until, splits)
    certificate.offer(found.bound, "Lagrangian relaxation")
    certificate.interrupted = found.interrupted
    if network.trees_survive and not (found.interrupted or certificate.proves(network, best.score.value)):
        tree = best_on_tree(network, spanning_forest(network.size + 1, network.tail, network.head, found.use))
        certificate.designs.append(problem.improved("from the bound", tree, options.seed, schedule.deadline))


def _by_branch_and_bound(problem: Problem, best: Outcome, certificate: Certificate, options: RunOptions) -> None:
    """SCIP runs on a worker, which can be stopped."""
    deadline = options.schedule.deadline
    # A second opinion keeps a poor design from setting the scale, and can expose a wrong bound.
    fresh = problem.lean().fresh_design(generator(options.seed, 0), _SECOND_OPINION_SWEEPS, deadline)
    certificate.designs.append(problem.improved("for the bound", fresh.capacity, options.seed, deadline))
    if importlib.util.find_spec("pyscipopt") is None:
        certificate.notes.append('Branch and bound could close the gap. Run: pip install "supplynet[certify]"')
        return
    until = deadline - _SCIP_GRACE if options.schedule.is_limited else time.time() + _SCIP_SECONDS
    task = (_run_scip, (problem.network, _least_score(best, certificate), until))
    for _, found in options.workers.run(lambda _: task, 1, deadline=lambda: until + _SCIP_GRACE):
        if isinstance(found, BaseException):
            certificate.notes.append(f"Branch and bound failed: {found}")
        elif found.bound is None:
            certificate.notes.append(f"Branch and bound {found.ended}")
        else:
            certificate.offer(found.bound, "branch and bound (SCIP)")
            if found.has_design:
                certificate.designs.append(problem.improved(found.kind, found.design, options.seed, deadline))


def _run_scip(network: Network, score: float, deadline: float) -> Outcome:
    from supplynet.solvers.bounds.branch_and_bound import branch_and_bound  # Pyomo is slow to import

    exponent = (1 + network.gamma) / network.gamma  # the objective grows like this power of the score
    return branch_and_bound(network, score, _SCIP_GAP_SHARE * optimality_gap(network) / exponent, deadline)
