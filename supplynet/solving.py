"""`solve`: from an instance to a checked result."""

import math
import time
from concurrent.futures import Executor

from supplynet.arguments import (
    make_workers,
    require_fit,
    require_formulation,
    require_instance,
    seconds_of,
    start_capacity,
)
from supplynet.assembly import built_start, result_of, result_of_solve, start_record
from supplynet.checks.duration import check_seconds
from supplynet.formulations.grounding import network_of
from supplynet.instances.model import Floats, Instance
from supplynet.instances.validation import whole_number
from supplynet.progress import despite_interrupt, starts_bar
from supplynet.result import Result
from supplynet.solvers.driver import Plan, Solve
from supplynet.solvers.feasibility import require_met
from supplynet.solvers.methods.table import method_for
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.schedule import Schedule
from supplynet.solvers.search.first_designs import descend_from
from supplynet.solvers.warm_up import load_kernels_for, seconds_compiling


def solve(
    instance: Instance,
    *,
    formulation: str = "auto",
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    workers: int | None = None,
    certify: bool = False,
    executor: Executor | None = None,
    progress: bool = False,
) -> Result:
    """Design the best network that can be found, and check it.

    formulation: auto, flow, kron, reduced, conic, near-tree, tree or relaxation.
    starts: how many starts to run. By default, a number that suits the size, or all that fit `time_limit`.
    seed: the same seed and starts give the same design, on any number of workers.
    time_limit: seconds for the whole call. It, or Ctrl-C, returns the best design so far.
    workers: how many starts run at once; all cores by default.
    certify: also prove a lower bound when gamma < 1.
    executor: run the starts here, and not on local processes.
    progress: show a bar, if standard error is a terminal.
    """
    begun = time.time()
    require_instance(instance)
    require_formulation(formulation)
    seed = whole_number("seed", seed, 0)
    starts = None if starts is None else whole_number("starts", starts, 1)
    seconds, network = seconds_of("solve", time_limit), network_of(instance)
    require_fit(instance, network, formulation)
    method = method_for(formulation, network)
    pool = make_workers(workers, executor, method.stoppable and time_limit is None and not certify and not progress)
    with seconds_compiling() as compiling:
        load_kernels_for(network, certify)
    checks = check_seconds(instance, network.factors.shape[1])
    schedule = Schedule(
        network, seconds, begun + seconds + sum(compiling), lambda capacity: checks(network.spread(capacity))
    )
    with pool, starts_bar(progress, network.objective) as show:
        plan = Plan(instance.name, schedule, starts, certify, built_start(instance, network))
        run = Solve(method(network, seed), plan, pool, show).run()
        return despite_interrupt(result_of_solve, instance, run)


def relax(instance: Instance, start: Result | Floats) -> Result:
    """The local minimum that a design of your own descends to, with no search. Edges at 0 stay unbuilt if gamma < 1."""
    require_instance(instance)
    network = network_of(instance)
    capacity = start_capacity(instance, network, start)
    if network.is_convex:
        return solve(instance, workers=1)
    design = descend_from(network, capacity, 1e-9, math.inf)
    require_met(network, design.score, instance.name)
    record = start_record(network, Outcome("given", design.capacity, design.score, iterations=design.steps))
    return result_of(instance, network, design.capacity, status="local", formulation="relaxation", starts=(record,))
