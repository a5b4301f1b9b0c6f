"""`solve`: from an instance to a checked result."""

import dataclasses
import functools
import importlib.metadata
import math
import multiprocessing
import platform
import sys
import time
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np
from tqdm import tqdm

from supplynet import __version__
from supplynet.checks.circuit import EXACT_WORK
from supplynet.checks.verdicts import check
from supplynet.formulations.network import Network, network_of
from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.model import Floats, Instance
from supplynet.instances.topology import count_loops
from supplynet.instances.validation import parameter, whole_number
from supplynet.remarks import remarks
from supplynet.result import Result
from supplynet.solvers.backends.ipopt import ipopt_version, route
from supplynet.solvers.driver import Plan, Solve, load_bound_kernels, load_kernels
from supplynet.solvers.methods.named import METHODS
from supplynet.solvers.outcome import CUT_SHORT, Outcome
from supplynet.solvers.physics.evaluator import evaluate_design
from supplynet.solvers.search.first_designs import descend_from
from supplynet.solvers.workers.pool import Workers, available_cores

FORMULATIONS = ("auto", *METHODS)
_T = TypeVar("_T")


def require_instance(instance: object) -> None:
    if not isinstance(instance, Instance):
        raise InputError(f"Expected an Instance, found {quoted(instance)}. Get one from supplynet.load().")


def require_formulation(name: str) -> None:
    if name not in FORMULATIONS:
        hint = suggestion(str(name), FORMULATIONS)
        raise InputError(f"Unknown formulation {quoted(name)}.{hint} Choose from: {', '.join(FORMULATIONS)}.")


def obstacle(network: Network, formulation: str) -> str | None:
    """Why a formulation cannot solve this network, or None."""
    return None if formulation == "auto" else METHODS[formulation].obstacle(network)


def make_workers(workers: int | None, executor: Executor | None, here_will_do: bool) -> Workers:
    """Processes, unless one worker is wanted and nothing needs to be stopped from outside."""
    count = available_cores() if workers is None else whole_number("workers", workers, 1, 1024)
    if executor is None and ((count == 1 and here_will_do) or multiprocessing.current_process().daemon):
        count = 0
    return Workers(count, executor)


def despite_interrupt(function: Callable[..., _T], *arguments: Any, **options: Any) -> _T:
    """A first Ctrl-C must not lose a finished design; a second one ends the call."""
    try:
        return function(*arguments, **options)
    except KeyboardInterrupt:
        return function(*arguments, **options)


def progress_bar(wanted: bool, unit: str, total: float | None = None) -> tqdm:
    tqdm.monitor_interval = 0  # its thread would be running when workers are forked
    return tqdm(total=total, unit=unit, leave=False, file=sys.stderr, disable=not (wanted and sys.stderr.isatty()))


@functools.cache
def _versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in ("numpy", "scipy", "numba", "pyomo", "cvxpy")}
    return {"supplynet": __version__, "python": platform.python_version(), **libraries}


def _built_loss(instance: Instance, network: Network) -> Floats | None:
    """Each edge's share of today's dissipation. None if nothing is built, or if what is built cuts a demand off."""
    built = instance.built
    if built is None or not built[network.edges].any():
        return None
    capacity = built[network.edges] / built.max()
    found = evaluate_design(network, capacity)
    if not math.isfinite(found.dissipation):
        return None
    loss = capacity / network.length * found.pull
    return network.spread(loss / loss.sum()) * found.dissipation * network.dissipation_unit / built.max()


def start_capacity(instance: Instance, network: Network, start: Result | Floats) -> Floats:
    """A user's design on the network's edges, with 1 as its largest capacity."""
    capacity = np.asarray(start.capacity if isinstance(start, Result) else start, dtype=float)
    if capacity.shape != instance.tail.shape or not (np.isfinite(capacity) & (capacity >= 0)).all():
        raise InputError(
            f"{instance.name}: the design must give each of the {len(instance.tail)} edges a capacity of 0 or more."
        )
    capacity = capacity[network.edges]
    if not capacity.any() or not math.isfinite(evaluate_design(network, capacity / capacity.max()).dissipation):
        raise InputError(f"{instance.name}: the design cuts a demand off. Give more edges a positive capacity.")
    return capacity / capacity.max()


def result_of(instance: Instance, network: Network, capacity: Floats, *, rescale: bool = True, **fields: Any) -> Result:
    """The checked result for capacities on the network's edges, scaled to meet the budget unless told not to."""
    unit = float(capacity.max())
    found = evaluate_design(network, capacity / unit)
    scale = network.budget_scale(found.dissipation, capacity / unit) if rescale else unit
    flow = capacity / unit / network.length * np.sqrt(found.square_drop) * network.demand_unit
    designed = network.spread(capacity / unit * scale)
    cost = instance.cost(designed)
    with np.errstate(over="ignore"):
        budget = float(np.float64(cost) ** (1 / instance.gamma))
    dissipation = found.dissipation * network.dissipation_unit / scale
    if not all(1e-300 < value < 1e300 for value in (cost, budget, dissipation)):
        raise InputError(
            f"{instance.name}: the design's numbers do not fit a float. Choose another budget, or other units."
        )
    if instance.max_dissipation is None and instance.budget is None:
        instance = dataclasses.replace(instance, budget=instance.cost_limit ** (1 / instance.gamma))
    built_loss = _built_loss(instance, network)
    result = Result(
        instance=instance,
        dissipation=float(dissipation),
        cost=cost,
        budget=budget,
        loops=count_loops(instance, designed > 0),
        capacity=designed,
        rms_flow=network.spread(flow),
        versions=_versions() | {"ipopt": ipopt_version(), "ipopt_through": route()},
        built_dissipation=None if built_loss is None else float(built_loss.sum()),
        notes=(*fields.pop("notes", ()), *remarks(instance, built_loss)),
        lower_bound=fields.pop("lower_bound", None),
        **fields,
    )
    result = dataclasses.replace(result, checks=tuple(check(result)))
    # A failed comparison with today's network says nothing about the design.
    sound = all(entry["passed"] for entry in result.checks if entry["name"] != "as_built")
    return result if sound else dataclasses.replace(result, status="stopped")


def start_record(network: Network, outcome: Outcome) -> dict[str, Any]:
    value = network.objective(outcome.score) if math.isfinite(outcome.score) else None
    sizes = {"iterations": int(outcome.iterations), "variables": int(outcome.variables)}
    return {"kind": outcome.kind, "value": value, "ended": outcome.ended, **sizes}


def _verdict(run: Solve) -> tuple[str, list[str]]:
    """The status that the evidence allows, and what the user should know with it."""
    network, best, bound = run.network, run.best, run.certificate.bound
    notes = run.notes + run.certificate.notes
    method = METHODS.get(run.formulation)
    if run.formulation == "tree" and best.bound is not None:
        gap = network.gap(best.score, best.bound)
        cause = "Time ran out" if best.ended == CUT_SHORT else "HiGHS ended within its tolerances"
        notes.append("Proved the best tree." if 0 <= gap < 1e-6 else f"{cause}: a tree may be up to {gap:.2%} better.")
    if run.certificate.proves(network, best.score):
        return "optimal", notes
    if run.interrupted or best.ended == CUT_SHORT:
        return "stopped", notes
    if network.gamma >= 1 and method and method.covers and bound is not None:
        notes.append(f"This is the best found {method.covers}. For gamma >= 1 more loops would improve it.")
        return "stopped", notes
    if network.gamma >= 1:
        span = np.log10(np.divide(*np.percentile((best.design / network.length)[best.design > 0], [100, 0])))
        notes.append(
            "The problem is convex, but the solver came to rest before its bound met the design. "
            f"Conductances span {span:.0f} orders of magnitude, and rounding grows with that."
        )
        return "stopped", notes
    return "local", notes


def _timing(network: Network, begun: float, seconds: float) -> dict[str, float]:
    """When the search must end, from generous guesses at what the finish and the checks take after it."""
    nodes, edges = network.size, len(network.tail)
    finish = 0.3 + min(3e-4 * nodes, 5.0) + 2e-5 * edges
    checks = 3e-5 * edges + min(3e-4 * nodes, 0.7) + 1e-6 * nodes * network.factors.shape[1]
    solves = 4 if network.damage else 1 if network.variance.any() and nodes**2 <= EXACT_WORK else 0
    loops = min(5e-8 * solves * nodes * min(edges, 1.5 * nodes), 0.4 * seconds)
    deadline = begun + max(seconds - finish - checks, 0.5 * seconds)
    return {"deadline": deadline, "finish_seconds": finish, "loop_seconds": loops}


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

    formulation: auto, flow, reduced, conic, near-tree, tree or relaxation.
    starts: how many starts to run. By default, a number that suits the size, or all that fit `time_limit`.
    seed: the same seed and starts give the same design, on any number of workers.
    time_limit: seconds for the whole call. It, or Ctrl-C, returns the best design so far.
    workers: how many starts run at once; all cores by default.
    certify: also prove a lower bound when gamma < 1.
    executor: run the starts here, and not on local processes.
    progress: show a bar, if standard error is a terminal.
    """
    require_instance(instance)
    require_formulation(formulation)
    seed = whole_number("seed", seed, 0)
    starts = None if starts is None else whole_number("starts", starts, 1)
    seconds = math.inf if time_limit is None else parameter("solve", "time_limit", time_limit, 1e-300, 1e9)
    unhurried = time_limit is None and not certify and not progress
    pool = make_workers(workers, executor, unhurried and formulation in ("auto", "relaxation"))
    load_kernels()
    if certify and instance.gamma < 1:
        load_bound_kernels()
    begun = time.time()
    with pool, progress_bar(progress, " starts") as bar:
        network = network_of(instance)
        if reason := obstacle(network, formulation):
            fits = ", ".join(name for name in FORMULATIONS if not obstacle(network, name))
            raise InputError(
                f"{instance.name}: formulation {formulation} does not apply: {reason}. Use one of: {fits}."
            )

        def show(total: float, score: float) -> None:
            bar.total = total if total < math.inf else None
            bar.set_postfix_str(f"best {network.objective(score):.7g}", refresh=False)
            bar.update()

        built = instance.built
        built = (
            built[network.edges] / built.max()
            if built is not None and _built_loss(instance, network) is not None
            else None
        )
        plan = Plan(formulation, starts, seed, certify=certify, built=built, **_timing(network, begun, seconds))
        run = Solve(network, plan, pool, show).run()
        status, notes = _verdict(run)
        bound = run.certificate.bound
        return despite_interrupt(
            result_of,
            instance,
            network,
            run.best.design,
            status=status,
            lower_bound=None if bound is None else network.objective(bound),
            bound_method=run.certificate.method,
            formulation=run.formulation,
            starts=tuple(start_record(network, run.records[index]) for index in sorted(run.records)),
            seed=seed,
            solver_status=run.best.solver_status,
            interrupted=run.interrupted,
            notes=tuple(notes),
        )


def relax(instance: Instance, start: Result | Floats) -> Result:
    """The local minimum that a design of your own descends to, with no search. Edges at 0 stay unbuilt if gamma < 1."""
    require_instance(instance)
    network = network_of(instance)
    capacity = start_capacity(instance, network, start)
    if network.gamma >= 1:
        return solve(instance, workers=1)
    design = descend_from(network, capacity, 1e-9, math.inf)
    record = start_record(network, Outcome("given", design.capacity, design.score, iterations=design.steps))
    return result_of(instance, network, design.capacity, status="local", formulation="relaxation", starts=(record,))
