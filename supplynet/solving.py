"""`solve`: from an instance to a checked result."""

import math
from concurrent.futures import Executor

from supplynet.arguments import given_design, require_any_instance, require_fit, require_formulation, require_instance
from supplynet.as_built import design_as_built
from supplynet.assembly import result_of, result_of_solve, start_record
from supplynet.checks.duration import check_seconds
from supplynet.formulations.priced.network import priced_network_of
from supplynet.instances.errors import InputError
from supplynet.instances.files import PathLike
from supplynet.instances.model import Floats, Instance
from supplynet.instances.readers.catalogued import with_catalogue
from supplynet.plan_flows import power_flow_seconds, with_power_flows
from supplynet.priced_assembly import result_of_priced
from supplynet.progress import despite_interrupt
from supplynet.result import Result
from supplynet.runs import SMALL_EDGES, RunRequest
from supplynet.solvers.choice import problem_of
from supplynet.solvers.driver import SolveRequest, SolveRun
from supplynet.solvers.methods.named import Kron
from supplynet.solvers.methods.table import method_for
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.physics.descent import TIGHT
from supplynet.solvers.priced.driver import PricedRun
from supplynet.solvers.priced.feasibility import Obstacles, require_routes
from supplynet.solvers.priced.warm_up import priced_loaders
from supplynet.solvers.warm_up import loaders_for

_TINY_EDGES = 50  # up to which a start of any formulation takes a fraction of a second


def solve(
    instance: Instance,
    *,
    formulation: str = "auto",
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    workers: int | None = None,
    certify: bool = False,
    executor: Executor | str | None = None,
    progress: bool = False,
    catalogue: PathLike | None = None,
    max_velocity: float | str | None = None,
) -> Result:
    """Design the best network that can be found, and check it.

    The design has the least dissipation for the instance's budget, or the least cost if the instance has a
    `max_dissipation`. For gamma >= 1 it is proved optimal. Below, it is the best of many local minima.
    With a catalogue, it is the cheapest radial network in real sizes.

    Parameters
    ----------
    instance : Instance
        The problem, from `load`, `generate`, `from_networkx` or `from_dict`.
    formulation : str, default "auto"
        "auto" searches, and finishes with IPOPT. "flow", "kron", "reduced" and "conic" are models of the whole
        problem. "near-tree" allows one loop, "tree" allows none, and "relaxation" is the paper's own method.
        With a catalogue there are only "auto" and "tree", which is the mixed-integer model.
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
        If every start fails.

    Examples
    --------
    >>> result = supplynet.solve(supplynet.load("five-node"), starts=8)
    >>> result.status, result.loops, round(result.dissipation, 2)
    ('local', 1, 286.65)
    """
    request = RunRequest.checked("solve", starts, seed, time_limit, workers, executor, progress)
    require_any_instance(instance)
    require_formulation(formulation)
    instance = with_catalogue(instance, catalogue, max_velocity)
    if instance.catalogue:
        return _solve_at_prices(instance, request, formulation, certify)
    require_instance(instance)
    problem = problem_of(instance)
    network = problem.network
    require_fit(instance, problem, formulation)
    method = method_for(formulation, problem)
    stoppable = method.stoppable and not certify  # SCIP does not heed Ctrl-C
    is_one_descent = network.is_convex and formulation == "auto"
    loaders = loaders_for(problem, certify, plants_trees=not is_one_descent)
    is_small = is_one_descent or (len(network.tail) <= SMALL_EDGES and stoppable) or len(network.tail) <= _TINY_EDGES
    with request.running(loaders, network.objective, stoppable, is_small, meanwhile=Kron.load) as options:
        checks = check_seconds(instance, network.factors.shape[1])
        built = design_as_built(instance, network)
        flows = power_flow_seconds(instance)
        details = SolveRequest(instance.name, certify, built, lambda capacity: checks(network.spread(capacity)) + flows)
        run = SolveRun(method(problem, request.seed), details, options).run()
        return despite_interrupt(with_power_flows, despite_interrupt(result_of_solve, instance, run))


def _solve_at_prices(instance: Instance, request: RunRequest, formulation: str, certify: bool) -> Result:
    if formulation not in ("auto", "tree"):
        raise InputError(f"{instance.name}: formulation {formulation} does not apply to a catalogue. Use auto or tree.")
    require_routes(instance)
    network = priced_network_of(instance)
    by_model = formulation == "tree"
    obstacles = Obstacles(instance, network)
    obstacles.require_none_evident()
    is_small = len(network.tail) <= SMALL_EDGES
    with request.running(priced_loaders(network, certify), network.objective, is_small=is_small) as options:
        run = PricedRun(network, obstacles, options, certify, by_model).run()
        return despite_interrupt(result_of_priced, instance, run, "tree" if by_model else "tree search")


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
    relaxed = problem.relax_given(design, TIGHT, math.inf)
    problem.require_met(relaxed.score, instance.name)
    record = start_record(network, Outcome("given", relaxed.capacity, relaxed.score, iterations=relaxed.steps))
    return result_of(instance, network, relaxed.capacity, status="local", formulation="relaxation", starts=(record,))
