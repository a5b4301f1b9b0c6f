"""The finish: IPOPT on the edges that the best start builds, and a guess at how long that will take."""

import dataclasses
import functools
import time

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.solvers.bridges.solver import BUNDLED, Solver
from supplynet.solvers.clock import slowness
from supplynet.solvers.design.drivers.built_edges import solve_on_support
from supplynet.solvers.design.drivers.reduced import WARM_DENSE_EDGES
from supplynet.solvers.design.methods.interface import Finished
from supplynet.solvers.design.methods.named import Backend, Kron, Reduced
from supplynet.solvers.design.problem import NEGLIGIBLE_IN_A_MODEL, Problem
from supplynet.solvers.outcome import CUT_SHORT, Outcome
from supplynet.solvers.physics.ordering import kron_terms

FINISH_TOLERANCE = 1e-8  # of the score: by so much IPOPT's design may differ from a relaxed one at the same minimum


class KronLimit:
    """The finish uses the `kron` model where that is quick, and otherwise `reduced`."""

    SMALL_NODES = 500
    TERMS_IF_SMALL = 400_000  # and without damage
    TERMS_IF_LARGE = 40_000  # which take a few seconds
    SECONDS_TO_LOAD = 1.5  # Pyomo and CasADi
    SECONDS_PER_EDGE = 2e-4  # to build the model
    SECONDS_PER_TERM = 7e-5  # to differentiate and solve it
    WORTH_LOADING = 4  # times as long as the import takes must be left, for it to be made beside the search


class Rest:
    """Relaxing a design before IPOPT gets it."""

    RESIDUAL = 1e-11  # at which IPOPT has only to confirm the point
    RESIDUAL_IF_LARGE = 1e-9  # without an exact Hessian, IPOPT asks for no more
    FIRST_RESIDUAL_FACTOR = 1000  # by then the dying edges are negligible, and can go before they slow the rest
    PRUNINGS = 4  # after that one; each may let another edge die
    MOST_STEPS = 5000
    WORK = 70_000_000  # steps times edges, which take some seconds
    STEPS_ON_A_TREE = 50  # on long routes, rounding alone keeps a design from coming to rest


class FinishTime:
    """Guesses in seconds, for the quicker model."""

    BASE = 0.15  # to load IPOPT
    PER_EDGE = 2.2e-5
    RESTING_PER_SQUARED_EDGE = 1.6e-8  # for a search's loops to come to rest
    MOST_RESTING = 20.0


def _built_edges(network: Network, design: Floats) -> int:
    return int(np.count_nonzero(network.total(design)))


def finish_seconds(problem: Problem, design: Floats) -> float:
    """How long the finish of this design takes at least, on the machine for which `slowness` is 1."""
    edges = _built_edges(problem.network, design)
    seconds = FinishTime.BASE + FinishTime.PER_EDGE * edges
    if problem.rests_slowly(design):
        seconds += min(FinishTime.RESTING_PER_SQUARED_EDGE * edges**2, FinishTime.MOST_RESTING)
    return seconds


def load_if_there_is_time(deadline: float) -> None:
    if deadline - time.time() > KronLimit.WORTH_LOADING * KronLimit.SECONDS_TO_LOAD:
        Kron.load()


def _model_for(network: Network, design: Floats, deadline: float) -> type[Backend]:
    edges = _built_edges(network, design)
    is_small = network.size <= KronLimit.SMALL_NODES and not network.damage
    seconds_left = (deadline - time.time()) / slowness() - KronLimit.SECONDS_PER_EDGE * edges
    if not Kron.is_loaded():
        seconds_left -= KronLimit.SECONDS_TO_LOAD
    terms = KronLimit.TERMS_IF_SMALL if is_small else KronLimit.TERMS_IF_LARGE
    affordable = min(terms, seconds_left / KronLimit.SECONDS_PER_TERM)
    affordable -= edges * max(network.factors.shape[1] - 1, 0)  # each further pattern is summed at every node
    if edges <= affordable and kron_terms(network.on_edges(network.total(design) > 0)) <= affordable:
        return Kron
    return Reduced


def _at_rest(problem: Problem, design: Floats, tolerance: float, deadline: float) -> Floats:
    """Relax until no more edges go. Left to IPOPT, the way to a new rest would take a hundred times as long."""
    network = problem.network
    relax = problem.relaxer(deadline)
    steps = Rest.STEPS_ON_A_TREE
    if network.loops(design):
        steps = min(Rest.MOST_STEPS, Rest.WORK // _built_edges(network, design))
    roughly = relax(design, Rest.FIRST_RESIDUAL_FACTOR * tolerance, steps).capacity
    design = problem.prune(roughly, NEGLIGIBLE_IN_A_MODEL).capacity
    for _ in range(Rest.PRUNINGS):
        relaxed = relax(design, tolerance, steps).capacity
        design = problem.prune(relaxed, NEGLIGIBLE_IN_A_MODEL).capacity
        if np.count_nonzero(design) == np.count_nonzero(relaxed):
            break
    return design


def finish_by_ipopt(problem: Problem, start: Outcome, deadline: float, solver: Solver = BUNDLED) -> Finished:
    """IPOPT on the built edges. If it fails, the design stands, and a note says so."""
    design = start.design
    edges = _built_edges(problem.network, design)
    model = Kron if solver.name else _model_for(problem.network, design, deadline)
    if edges > problem.relax_before_ipopt_from:
        has_exact_hessian = model is Kron or edges <= WARM_DENSE_EDGES
        design = _at_rest(problem, design, Rest.RESIDUAL if has_exact_hessian else Rest.RESIDUAL_IF_LARGE, deadline)
    outcome = solve_on_support(
        functools.partial(model.load(), solver=solver), problem, design, warm=True, deadline=deadline
    )
    if not outcome.has_design or outcome.ended == CUT_SHORT:
        reason = outcome.ended.rstrip(".")
    elif not outcome.score.matches(start.score, within=FINISH_TOLERANCE):
        reason = "ended above its start"
    else:
        return Finished(outcome, model.name)
    kept = dataclasses.replace(start, point=design, solver_status=outcome.solver_status)
    return Finished(kept, "relaxation", f"The finish by {solver.name or 'IPOPT'} {reason}. The relaxed design stands.")
