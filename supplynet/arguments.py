"""Checking the arguments that several public functions share."""

import math

import numpy as np

from supplynet.formulations.network import Network
from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.instances.model import Floats, Instance
from supplynet.instances.validation import require_gamma
from supplynet.result import Result
from supplynet.solvers.methods.table import FORMULATIONS, obstacle
from supplynet.solvers.physics.evaluator import evaluate_design
from supplynet.solvers.problem import Problem


def require_any_instance(instance: object) -> None:
    if not isinstance(instance, Instance):
        raise InputError(f"Expected an Instance, found {quoted(instance)}. Get one from supplynet.load().")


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


def require_fit(instance: Instance, problem: Problem, formulation: str) -> None:
    if reason := obstacle(problem, formulation):
        fits = ", ".join(name for name in FORMULATIONS if not obstacle(problem, name))
        raise InputError(f"{instance.name}: formulation {formulation} does not apply: {reason}. Use one of: {fits}.")


def given_design(instance: Instance, network: Network, start: Result | Floats) -> Floats:
    """A user's capacities, as a design on the network's edges."""
    capacity = np.asarray(start.capacity if isinstance(start, Result) else start, dtype=float)
    if capacity.shape != instance.tail.shape or not (np.isfinite(capacity) & (capacity >= 0)).all():
        raise InputError(
            f"{instance.name}: the design must give each of the {len(instance.tail)} edges a capacity of 0 or more."
        )
    design = network.design_of(network.spread(capacity[network.edges]))  # the edges left out must not set its scale
    if not network.total(design).any() or not math.isfinite(evaluate_design(network, design).dissipation):
        raise InputError(f"{instance.name}: the design cuts a demand off. Give more edges a positive capacity.")
    return design
