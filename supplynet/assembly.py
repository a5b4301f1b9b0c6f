"""From a design in the solvers' units to a checked result in the user's."""

import dataclasses
import functools
import importlib.metadata
import math
import platform
from typing import Any

import numpy as np

from supplynet import __version__
from supplynet.checks.verdicts import check, false_bound_check
from supplynet.formulations.grounding import network_of
from supplynet.formulations.limits import UNMET, LimitedNetwork
from supplynet.formulations.network import Network
from supplynet.instances.errors import InputError
from supplynet.instances.model import Floats, Instance
from supplynet.instances.topology import count_loops
from supplynet.instances.validation import BUDGETS
from supplynet.result import Result
from supplynet.solvers.backends.ipopt import ipopt_version, route
from supplynet.solvers.driver import Solve
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.physics.evaluator import evaluate_design
from supplynet.solvers.physics.flows import rms_flows
from supplynet.writers.remarks import remarks

_LISTED = 10  # additions


@functools.cache
def _library_versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in ("numpy", "scipy", "numba", "pyomo", "cvxpy")}
    return {"supplynet": __version__, "python": platform.python_version(), **libraries}


def versions() -> dict[str, str]:
    return _library_versions() | {"ipopt": ipopt_version(), "ipopt_through": route()}


def loss_as_built(instance: Instance, network: Network) -> Floats | None:
    """Each edge's share of today's dissipation. None if nothing is built, or if what is built cuts a demand off."""
    built = instance.built
    if built is not None and built[~instance.allowed].any():  # today's network has edges that the design may not
        network = network_of(dataclasses.replace(instance, max_capacity=None))
    if built is None or not built[network.edges].any():
        return None
    capacity = built[network.edges] / built.max()
    found = evaluate_design(network.relaxed() if isinstance(network, LimitedNetwork) else network, capacity)
    if not math.isfinite(found.dissipation):
        return None
    loss = capacity / network.length * found.pull
    dissipation = found.dissipation * network.length_unit * network.demand_unit**2 / built.max()
    return network.spread(loss / loss.sum()) * dissipation


def whole_capacity(instance: Instance, added: Floats) -> Floats:
    """What is kept and what is added, with no rounding past a limit."""
    return np.clip(
        instance.kept + added, 0.0 if instance.min_capacity is None else instance.min_capacity, instance.max_capacity
    )


def _dissipation_of(network: Network, capacity: Floats) -> float:
    """For whole capacities of all candidates, in the user's units. They may be on quite another scale than the plan."""
    capacity = capacity[network.edges]
    built = capacity[capacity > 0]
    if not len(built):
        return math.inf
    unit = np.sqrt(built.min()) * np.sqrt(built.max())
    found = evaluate_design(network.relaxed() if isinstance(network, LimitedNetwork) else network, capacity / unit)
    return float(found.dissipation * network.length_unit * network.demand_unit**2 / unit)


def _largest_additions(
    instance: Instance, network: Network, added: Floats, dissipation: float
) -> tuple[dict[str, Any], ...]:
    """By cost, each with how much the dissipation would rise without it; None if a demand would be cut off."""
    cost, records = instance.spending(added), []
    for e in np.argsort(-cost, kind="stable")[: min(_LISTED, np.count_nonzero(added))].tolist():
        without = _dissipation_of(network, instance.kept + added * (np.arange(len(added)) != e))
        rise = max(without - dissipation, 0.0) if math.isfinite(without) else None
        tail, head = instance.ends(e)
        records.append(
            {
                "edge": e,
                "from": tail,
                "to": head,
                "added": float(added[e]),
                "cost": float(cost[e]),
                "rise_without": rise,
            }
        )
    return tuple(records)


def result_of(instance: Instance, network: Network, capacity: Floats, *, rescale: bool = True, **fields: Any) -> Result:
    """The checked result for capacities on the network's edges, scaled to meet the budget unless told not to."""
    limited = isinstance(network, LimitedNetwork)
    unit = 1.0 if limited else float(capacity.max())
    found = evaluate_design(network, capacity / unit)
    scale = network.budget_scale(found.dissipation, capacity / unit) if rescale else unit
    flow = rms_flows(network, capacity / unit, found) * network.demand_unit
    with np.errstate(over="ignore"):
        added = np.maximum(network.spread(capacity / unit * scale) * network.capacity_unit, instance.room[0])
        designed = whole_capacity(instance, added)
        cost = float(instance.spending(added).sum())
        budget = float(np.float64(cost) ** (1 / instance.gamma))
    dissipation = found.dissipation * network.dissipation_unit / scale
    if not all(1e-300 < value < 1e300 for value in ((cost, budget, dissipation) if added.any() else (dissipation,))):
        raise InputError(
            f"{instance.name}: the design's numbers do not fit a float. Choose another budget, or other units."
        )
    if all(getattr(instance, name) is None for name in BUDGETS):
        instance = dataclasses.replace(instance, budget=instance.cost_limit ** (1 / instance.gamma))
    if instance.reinforce:
        fields |= {"added": added, "additions": _largest_additions(instance, network, added, float(dissipation))}
    built_loss = loss_as_built(instance, network)
    result = Result(
        instance=instance,
        dissipation=float(dissipation),
        cost=cost,
        budget=budget,
        loops=count_loops(instance, designed > 0),
        capacity=designed,
        rms_flow=network.spread(flow),
        versions=versions(),
        built_dissipation=None if built_loss is None else float(built_loss.sum()),
        notes=(*fields.pop("notes", ()), *remarks(instance, built_loss)),
        lower_bound=fields.pop("lower_bound", None),
        **fields,
    )
    result = dataclasses.replace(result, checks=tuple(check(result)))
    # A failed comparison with today's network, or a bound that was withdrawn, says nothing about the design.
    sound = all(entry["passed"] for entry in result.checks if entry["name"] not in ("as_built", "false_bound"))
    return result if sound else dataclasses.replace(result, status="stopped")


def start_record(network: Network, outcome: Outcome) -> dict[str, Any]:
    value = network.objective(outcome.score) if outcome.score < UNMET else None
    sizes = {"iterations": int(outcome.iterations), "variables": int(outcome.variables)}
    return {"kind": outcome.kind, "value": value, "ended": outcome.ended, **sizes}


def built_start(instance: Instance, network: Network) -> Floats | None:
    """Today's network as a design, if it meets the demand."""
    built = instance.built
    if built is None or loss_as_built(instance, network) is None:
        return None
    if isinstance(network, LimitedNetwork):
        return network.within(built[network.edges] / network.capacity_unit - network.base)
    return built[network.edges] / built.max()


def result_of_solve(instance: Instance, run: Solve) -> Result:
    network, (best, formulation, _), bound = run.network, run.final, run.certificate.bound
    status, notes = run.verdict()
    faults = tuple(
        false_bound_check(method, network.objective(false), network.objective(best.score))
        for method, false in run.certificate.false_bounds.items()
    )
    return result_of(
        instance,
        network,
        best.design,
        status=status,
        lower_bound=None if bound is None else network.objective(bound),
        bound_method=run.certificate.method,
        formulation=formulation,
        starts=tuple(start_record(network, record) for record in run.ledger.records),
        seed=run.method.seed,
        solver_status=best.solver_status,
        interrupted=run.interrupted,
        notes=tuple(notes),
        checks=faults,
    )
