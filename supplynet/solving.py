"""`solve`: from an instance to a checked result."""

import contextlib
import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from supplynet.design.arguments import (
    given_design,
    require_any_instance,
    require_fit,
    require_formulation,
    require_instance,
    require_start_kind,
)
from supplynet.design.as_built import design_as_built
from supplynet.design.assembly import result_of, result_of_solve, start_record
from supplynet.design.checks.duration import check_seconds
from supplynet.design.plan_flows import power_flow_seconds, with_power_flows
from supplynet.design.result import Result
from supplynet.design.solver_choice import Log, Writer, logging_to, solver_of
from supplynet.formulations.routing.network import routing_network_of
from supplynet.instances.errors import InputError, quoted
from supplynet.instances.files import PathLike
from supplynet.instances.model import Floats, Instance
from supplynet.instances.routing.with_catalogue import with_catalogue
from supplynet.instances.validation import switch
from supplynet.models.assembly import result_of_custom_run
from supplynet.models.formulation import Formulation
from supplynet.routing.assembly import routes_of
from supplynet.runs.progress import despite_interrupt
from supplynet.runs.request import SMALL_EDGES, RunRequest
from supplynet.solvers.bridges.solver import BUNDLED, Solver
from supplynet.solvers.design.choice import problem_of
from supplynet.solvers.design.custom_run import CustomRun
from supplynet.solvers.design.driver import SolveRequest, SolveRun
from supplynet.solvers.design.methods.custom import Custom
from supplynet.solvers.design.methods.interface import ANNEALED, SMOOTHED, Settings
from supplynet.solvers.design.methods.named import Kron
from supplynet.solvers.design.methods.table import formulation_for, method_for
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.design.warm_up import loaders_for
from supplynet.solvers.multistart.portable import Portable, raising_users_errors
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.physics.descent import TIGHT
from supplynet.solvers.routing.driver import RoutingRun
from supplynet.solvers.routing.feasibility import Obstacles, require_routes
from supplynet.solvers.routing.warm_up import routing_loaders

_TINY_EDGES = 50  # up to which a start of any formulation takes a fraction of a second


def solve(
    instance: Instance,
    *,
    formulation: str | Formulation = "auto",
    start_from: str | None = None,
    extend: Callable[[Any], object] | None = None,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | str | None = None,
    workers: int | None = None,
    certify: bool = False,
    executor: Executor | str | None = None,
    progress: bool = False,
    catalogue: PathLike | None = None,
    max_velocity: float | str | None = None,
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    log: Log = False,
) -> Result:
    """Design the best network that can be found, and check it.

    The design has the least dissipation for the instance's budget, or the least cost if the instance has a
    `max_dissipation`. For gamma >= 1 it is proved optimal. Below, it is the best of many local minima.
    With a catalogue, it is the cheapest radial network in real sizes.

    Parameters
    ----------
    instance : Instance
        The problem, from `load`, `generate`, `from_networkx` or `from_dict`.
    formulation : str or Formulation, default "auto"
        "auto" searches, and finishes with IPOPT. "flow", "kron", "reduced" and "conic" are models of the whole
        problem. "near-tree" allows one loop, "tree" allows none, and "relaxation" is the paper's own method.
        With a catalogue there are only "auto" and "tree", which is the mixed-integer model.
    start_from : {"annealed", "random", "smoothed"}, optional
        With "annealed", the search chooses the edges and the model finds their capacities. With "random", every
        candidate gets a random capacity, and the solver alone decides which vanish. "smoothed" does that with a cost
        that is smoothed less and less, and finds far better designs than "random". With those two, "auto" means
        "kron". The default is "annealed", or with `extend` or a `Formulation` "smoothed".
    extend : callable, optional
        It is called on each model that is built, as `pyomo_model` or `cvxpy_model` would give it, and may add
        constraints and variables or change the objective. The starts share one scaling, and are ranked by the
        model's objective. With it, "auto" means "kron".
    starts : int, optional
        How many starts to run. By default it is a number that suits the size, or all that fit into `time_limit`.
    seed : int, default 0
        The same seed and starts give the same design, on any number of workers.
    time_limit : float, optional
        Seconds for the whole call. When they run out, or at Ctrl-C, the best design so far is returned.
    workers : int, optional
        How many starts run at once. By default all cores are used.
    certify : bool, default False
        Also prove a lower bound when gamma < 1 or there is a catalogue, so that the result has a `gap`.
    executor : concurrent.futures.Executor or str, optional
        Run the starts on this executor, or on the Dask cluster at this address, and not on local processes.
    progress : bool, default False
        Show a progress bar, if standard error is a terminal.
    catalogue, max_velocity : optional
        As in `load`, for an instance that was loaded without them.
    solver : str, optional
        Any name that Pyomo's `SolverFactory` knows, or for a CVXPY model any that CVXPY knows. By default it is the
        IPOPT, HiGHS or Clarabel that comes with the package.
    solver_options : dict, optional
        The solver's own options, such as ``{"max_iter": 3000}``. They go before ours.
    log : bool, str or Path, default False
        Print the solver's log as each start ends, or write it to this .log or .txt file.

    Returns
    -------
    Result
        The design, its checks and the record of the run.

    Raises
    ------
    InputError
        If an argument is wrong, the formulation does not apply, the limits do not allow the budget, or the
        sizes and the sources cannot carry the demand.
    SolverError
        If every start fails. An exception in `extend` or in a formulation's `build` is raised as it is.

    Examples
    --------
    >>> result = supplynet.solve(supplynet.load("five-node"), starts=8)
    >>> result.status, result.loops, round(result.dissipation, 2)
    ('local', 1, 286.65)
    >>> import pyomo.environ as pyo
    >>> def limit_the_trunk(model):
    ...     model.trunk = pyo.Constraint(expr=model.capacity[0] <= 0.2)
    >>> print(supplynet.solve(supplynet.load("five-node"), extend=limit_the_trunk, starts=4).capacity[0] <= 0.2)
    True
    """
    request = RunRequest.checked("solve", starts, seed, time_limit, workers, executor, progress)
    require_any_instance(instance)
    certify = switch("certify", certify)
    is_custom = extend is not None or isinstance(formulation, Formulation)
    if not isinstance(formulation, Formulation):
        require_formulation(formulation)
    require_start_kind(start_from)
    chosen = solver_of(solver, solver_options, log)
    instance = with_catalogue(instance, catalogue, max_velocity)
    if instance.catalogue:
        if is_custom or start_from not in (None, ANNEALED) or chosen != BUNDLED:
            raise InputError(
                f"{instance.name}: a catalogue's routes come from a search of their own. Leave out start_from, extend, "
                "a Formulation, and the solver with its options and its log."
            )
        return _solve_at_prices(instance, request, str(formulation), certify)
    require_instance(instance)
    with logging_to(log, instance) as write:
        if is_custom:
            return _solve_custom(instance, request, formulation, extend, start_from, chosen, certify, write)
        return _solve_named(instance, request, str(formulation), start_from, chosen, certify, write)


def _details(instance: Instance, problem: Problem, certify: bool, built: Floats | None, log: Writer) -> SolveRequest:
    network = problem.network
    checks = check_seconds(instance, network.factors.shape[1])
    flows = power_flow_seconds(instance)
    return SolveRequest(instance.name, certify, built, lambda capacity: checks(network.spread(capacity)) + flows, log)


def _solve_named(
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
    require_fit(instance, problem, name, start_from)
    method = method_for(name, problem)
    method.require_solver(solver)
    is_annealed = start_from in (None, ANNEALED)
    settings = Settings(start_from or ANNEALED, solver, None if is_annealed else instance)
    stoppable = method.stoppable and not certify  # SCIP does not heed Ctrl-C
    is_one_descent = network.is_convex and name == "auto"
    plants_trees = (is_annealed and not is_one_descent) or name == "near-tree"
    loaders = loaders_for(problem, certify, plants_trees, condenses=name == "kron")
    is_small = is_one_descent or (len(network.tail) <= SMALL_EDGES and stoppable) or len(network.tail) <= _TINY_EDGES
    with request.running(loaders, network.objective, stoppable, is_small, meanwhile=Kron.load) as options:
        details = _details(instance, problem, certify, design_as_built(instance, network), log)
        run = SolveRun(method(problem, request.seed, settings), details, options).run()
        return despite_interrupt(with_power_flows, despite_interrupt(result_of_solve, instance, run))


def _extended_model(instance: Instance, problem: Problem, name: str, start_from: str) -> str:
    """The name of the model that `extend` gets."""
    if name in ("reduced", "relaxation"):
        raise InputError(f"The formulation {name} has no model to extend. Use kron, flow, conic, near-tree or tree.")
    name = Kron.name if name == "auto" else name
    require_fit(instance, problem, name, start_from)
    return name


def _solve_custom(
    instance: Instance,
    request: RunRequest,
    formulation: str | Formulation,
    extend: Callable[[Any], object] | None,
    start_from: str | None,
    solver: Solver,
    certify: bool,
    log: Writer,
) -> Result:
    if not (extend is None or callable(extend)):
        raise InputError(f"extend is {quoted(extend)}. Give a function that takes a model and changes it.")
    problem = problem_of(instance)
    start_from = start_from or (ANNEALED if formulation == "tree" else SMOOTHED)
    with raising_users_errors(), contextlib.ExitStack() as stack:
        settings = Settings(start_from, solver, instance, extend and stack.enter_context(Portable(extend, "extend")))
        if isinstance(formulation, Formulation):
            name = formulation.name
            settings = settings._replace(build=stack.enter_context(Portable(formulation.build, "build")))
        else:
            name = _extended_model(instance, problem, formulation, start_from)
        loaders = loaders_for(problem, certify, start_from == ANNEALED or name == "near-tree", condenses=True)
        stoppable = solver.name is None and name != "tree" and not certify
        is_small = len(problem.network.tail) <= _TINY_EDGES
        options = stack.enter_context(request.running(loaders, float, stoppable, is_small, meanwhile=Kron.load))
        method = Custom(name, problem, request.seed, settings)
        run = CustomRun(method, _details(instance, problem, certify, None, log), options).run()
        return despite_interrupt(with_power_flows, despite_interrupt(result_of_custom_run, instance, run))


def _solve_at_prices(instance: Instance, request: RunRequest, formulation: str, certify: bool) -> Result:
    if formulation not in ("auto", "tree"):
        raise InputError(f"{instance.name}: formulation {formulation} does not apply to a catalogue. Use auto or tree.")
    require_routes(instance)
    network = routing_network_of(instance)
    by_model = formulation == "tree"
    obstacles = Obstacles(instance, network)
    obstacles.require_none_evident()
    is_small = len(network.tail) <= SMALL_EDGES
    with request.running(routing_loaders(network, certify), network.objective, is_small=is_small) as options:
        run = RoutingRun(network, obstacles, options, certify, by_model).run()
        return despite_interrupt(routes_of, instance, run, "tree" if by_model else "tree search")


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
        return solve(instance, workers=1)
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
    record = start_record(network, outcome)
    return result_of(instance, network, relaxed.capacity, status="local", formulation="relaxation", starts=(record,))
