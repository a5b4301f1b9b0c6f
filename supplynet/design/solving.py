"""A design by one of our own formulations, and `relax`."""

import math
import time

import numpy as np

from supplynet.design.arguments import given_design, require_fit, require_instance
from supplynet.design.as_built import design_as_built
from supplynet.design.assembly import design_start, result_of, result_of_solve
from supplynet.design.checks.duration import check_seconds
from supplynet.design.plan_flows import power_flow_seconds, with_power_flows
from supplynet.design.result import Result
from supplynet.design.solver_choice import Writer
from supplynet.instances.arrays import Floats
from supplynet.instances.model import Instance
from supplynet.instances.options import defaults_of
from supplynet.results.interface import with_seconds
from supplynet.runs.options import WorkOptions
from supplynet.runs.progress import despite_interrupt
from supplynet.runs.request import SMALL_EDGES, RunRequest
from supplynet.solvers.bridges.solver import BUNDLED, Solver
from supplynet.solvers.design.choice import problem_of
from supplynet.solvers.design.driver import SolveRequest, SolveRun
from supplynet.solvers.design.methods.interface import ANNEALED, Settings
from supplynet.solvers.design.methods.named import Kron
from supplynet.solvers.design.methods.table import formulation_for, method_for
from supplynet.solvers.design.methods.tree_search import TreeSearch
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.design.warm_up import loaders_for
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.physics.descent import TIGHT

TINY_EDGES = 50  # up to which a start of any formulation takes a fraction of a second


def solve_request(
    instance: Instance, problem: Problem, certify: bool, built: Floats | None, log: Writer
) -> SolveRequest:
    network = problem.network
    checks = check_seconds(instance, network.factors.shape[1])
    flows = power_flow_seconds(instance)
    return SolveRequest(instance.name, certify, built, lambda capacity: checks(network.spread(capacity)) + flows, log)


def solve_design(
    instance: Instance,
    request: RunRequest,
    name: str,
    start_from: str | None,
    solver: Solver,
    certify: bool,
    log: Writer,
) -> Result:
    problem = problem_of(instance)
    network = problem.network
    name = formulation_for(name, start_from)
    is_annealed = start_from in (None, ANNEALED)
    method = method_for(name, problem)
    if name == TreeSearch.name and certify and is_annealed and TreeSearch.suits(problem, solver):
        method = TreeSearch
    else:
        require_fit(instance, problem, name, start_from)
    method.require_solver(solver)
    settings = Settings(start_from or ANNEALED, solver, None if is_annealed else instance)
    stoppable = method.stoppable and not certify  # SCIP does not heed Ctrl-C
    is_one_descent = network.is_convex and name == "auto"
    plants_trees = (is_annealed and not is_one_descent) or name == "near-tree"
    loaders = loaders_for(problem, certify, plants_trees, condenses=name == "kron")
    is_small = is_one_descent or (len(network.tail) <= SMALL_EDGES and stoppable) or len(network.tail) <= TINY_EDGES
    with request.running(loaders, network.objective, stoppable, is_small, meanwhile=Kron.load) as options:
        details = solve_request(instance, problem, certify, design_as_built(instance, network), log)
        run = SolveRun(method(problem, request.seed, settings), details, options).run()
        return despite_interrupt(with_power_flows, despite_interrupt(result_of_solve, instance, run))


def default_design(instance: Instance, workers: int | None = None) -> Result:
    """What `solve` gives if it is told nothing."""
    request = RunRequest.checked("solve", defaults_of(WorkOptions) | {"workers": workers, "progress": False})
    return solve_design(instance, request, "auto", None, BUNDLED, False, None)


@with_seconds
def relax(instance: Instance, start: Result | Floats) -> Result:
    """The local minimum that a design of your own descends to, with no search.

    Parameters
    ----------
    instance : Instance
        The problem.
    start : Result or array of float
        A result on the same edges, or a capacity for each edge in any scale. If gamma < 1, an edge at 0 stays unbuilt.

    Returns
    -------
    Result
        Its status is "local". A convex problem has only one minimum, which is returned as "optimal".

    Raises
    ------
    InputError
        If `start` has the wrong length or a negative entry, cuts a demand off, or cannot meet the budget.

    Examples
    --------
    >>> instance = supplynet.load("five-node", gamma=0.95)
    >>> supplynet.relax(instance, [1, 1, 0, 1, 1]).loops
    0
    >>> supplynet.relax(instance, [1, 1, 1, 1, 1]).loops
    1
    """
    require_instance(instance)
    problem = problem_of(instance)
    network = problem.network
    design = given_design(instance, network, start)
    if network.is_convex:
        return default_design(instance, workers=1)
    begun = time.perf_counter()
    relaxed = problem.relax_given(design, TIGHT, math.inf)
    problem.require_met(relaxed.score, instance.name)
    outcome = Outcome(
        "given",
        relaxed.capacity,
        relaxed.score,
        iterations=relaxed.steps,
        edges=int(np.count_nonzero(network.total(design))),
        loops=network.loops(relaxed.capacity),
        seconds=time.perf_counter() - begun,
    )
    record = design_start(network, outcome)
    return result_of(instance, network, relaxed.capacity, status="local", formulation="relaxation", starts=(record,))
