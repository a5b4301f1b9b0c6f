"""Checking the arguments that several public functions share."""

import math
import multiprocessing
from concurrent.futures import Executor

import numpy as np

from supplynet.formulations.limits import LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.model import Floats, Instance
from supplynet.instances.validation import parameter, whole_number
from supplynet.result import Result
from supplynet.solvers.methods.table import FORMULATIONS, obstacle
from supplynet.solvers.physics.evaluator import evaluate_design
from supplynet.solvers.workers.pool import Workers, available_cores


def require_instance(instance: object) -> None:
    if not isinstance(instance, Instance):
        raise InputError(f"Expected an Instance, found {quoted(instance)}. Get one from supplynet.load().")


def require_formulation(name: str) -> None:
    if name not in FORMULATIONS:
        hint = suggestion(str(name), FORMULATIONS)
        raise InputError(f"Unknown formulation {quoted(name)}.{hint} Choose from: {', '.join(FORMULATIONS)}.")


def require_fit(instance: Instance, network: Network, formulation: str) -> None:
    if reason := obstacle(network, formulation):
        fits = ", ".join(name for name in FORMULATIONS if not obstacle(network, name))
        raise InputError(f"{instance.name}: formulation {formulation} does not apply: {reason}. Use one of: {fits}.")


def seconds_of(command: str, time_limit: float | None) -> float:
    return math.inf if time_limit is None else parameter(command, "time_limit", time_limit, 1e-300, 1e9)


def make_workers(workers: int | None, executor: Executor | None, here_will_do: bool) -> Workers:
    """Processes, unless one worker is wanted and nothing needs to be stopped from outside."""
    count = available_cores() if workers is None else whole_number("workers", workers, 1, 1024)
    if executor is None and ((count == 1 and here_will_do) or multiprocessing.current_process().daemon):
        count = 0
    return Workers(count, executor)


def start_capacity(instance: Instance, network: Network, start: Result | Floats) -> Floats:
    """A user's design on the network's edges, with 1 as its largest capacity; with limits, what it adds."""
    capacity = np.asarray(start.capacity if isinstance(start, Result) else start, dtype=float)
    if capacity.shape != instance.tail.shape or not (np.isfinite(capacity) & (capacity >= 0)).all():
        raise InputError(
            f"{instance.name}: the design must give each of the {len(instance.tail)} edges a capacity of 0 or more."
        )
    capacity = capacity[network.edges]
    if isinstance(network, LimitedNetwork):
        design = network.within(capacity / network.capacity_unit - network.base)
    else:
        design = capacity / (capacity.max() or 1.0)
    if not network.total(design).any() or not math.isfinite(evaluate_design(network, design).dissipation):
        raise InputError(f"{instance.name}: the design cuts a demand off. Give more edges a positive capacity.")
    return design
