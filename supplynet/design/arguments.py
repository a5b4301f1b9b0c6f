"""Checking the arguments that several public functions share."""

import math

import numpy as np

from supplynet.design.result import Result
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, quoted, require_kind, suggestion
from supplynet.instances.model import Instance
from supplynet.instances.validation import require_gamma
from supplynet.solvers.design.methods.interface import ANNEALED, START_KINDS
from supplynet.solvers.design.methods.table import FORMULATIONS, obstacle
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.physics.evaluator import evaluate_design


def require_any_instance(instance: object) -> None:
    require_kind(instance, Instance, "an Instance", "load")


def require_instance(instance: Instance) -> None:
    """For all that rests on the power law."""
    require_any_instance(instance)
    if instance.catalogue:
        raise InputError(
            f"{instance.name}: it has a catalogue, which only solve can use. For this, load the network without one, "
            "and give --gamma."
        )
    require_gamma(instance, instance.name)


def require_formulation(name: str) -> None:
    if name not in FORMULATIONS:
        hint = suggestion(str(name), FORMULATIONS)
        raise InputError(f"Unknown formulation {quoted(name)}.{hint} Choose from: {', '.join(FORMULATIONS)}.")


def require_start_kind(start_from: str | None) -> None:
    if start_from is not None and start_from not in START_KINDS:
        hint = suggestion(str(start_from), START_KINDS)
        raise InputError(f"Unknown kind of start {quoted(start_from)}.{hint} Choose from: {', '.join(START_KINDS)}.")


def require_fit(instance: Instance, problem: Problem, formulation: str, start_from: str | None = None) -> None:
    if reason := obstacle(problem, formulation, start_from):
        fits = ", ".join(name for name in FORMULATIONS if not obstacle(problem, name, start_from))
        remedies = [f"one of: {fits}"] if fits else []
        if start_from not in (None, ANNEALED):
            remedies += [f"{kind} starts" for kind in START_KINDS if not obstacle(problem, formulation, kind)]
        remedy = ", or ".join(remedies or ["annealed starts"])
        raise InputError(f"{instance.name}: formulation {formulation} does not apply: {reason}. Use {remedy}.")


def given_capacity(instance: Instance, given: Result | Floats) -> Floats:
    """A copy of a user's capacities."""
    try:
        capacity = np.array(given.capacity if isinstance(given, Result) else given, dtype=float)
    except (TypeError, ValueError):
        capacity = np.zeros(0)
    if capacity.shape != instance.tail.shape or not (np.isfinite(capacity) & (capacity >= 0)).all():
        raise InputError(
            f"{instance.name}: the design must give each of the {len(instance.tail)} edges a capacity of 0 or more."
        )
    return capacity


def given_design(instance: Instance, network: Network, start: Result | Floats) -> Floats:
    """A user's capacities, as a design on the network's edges."""
    capacity = given_capacity(instance, start)
    design = network.design_of(network.spread(capacity[network.edges]))  # the edges left out must not set its scale
    if not network.total(design).any() or not math.isfinite(evaluate_design(network, design).dissipation):
        raise InputError(f"{instance.name}: the design cuts a demand off. Give more edges a positive capacity.")
    return design
