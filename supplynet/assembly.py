"""From a design in the solvers' units to a checked result in the user's."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from supplynet.as_built import largest_additions, loss_as_built
from supplynet.checks.verdicts import check, false_bound_check
from supplynet.formulations.network import Network
from supplynet.instances.errors import InputError, fits_a_float
from supplynet.instances.model import Floats, Instance
from supplynet.instances.topology import count_loops
from supplynet.instances.validation import BUDGETS
from supplynet.records.run import Record
from supplynet.result import Result
from supplynet.runs import record_of, versions
from supplynet.solvers.driver import SolveRun
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.physics.evaluator import evaluate_design
from supplynet.solvers.physics.flows import rms_flows
from supplynet.writers.remarks import remarks

# A failed comparison with today's network, or a bound that was withdrawn, says nothing about the design itself.
_CHECKS_OF_OTHER_THINGS = ("as_built", "false_bound")


class _InUsersUnits(NamedTuple):
    """Arrays follow all the instance's edges."""

    added: Floats
    rms_flow: Floats
    dissipation: float
    cost: float
    budget: float


def whole_capacity(instance: Instance, added: Floats) -> Floats:
    """What is kept and what is added, with no rounding past a limit."""
    least = 0.0 if instance.min_capacity is None else instance.min_capacity
    return np.clip(instance.kept + added, least, instance.max_capacity)


def _in_users_units(instance: Instance, network: Network, design: Floats, rescale: bool) -> _InUsersUnits:
    own_scale = network.scale_of(design)
    design = design / own_scale
    found = evaluate_design(network, design)
    scale = network.budget_scale(found.dissipation, design) if rescale else own_scale
    rms_flow = network.spread(rms_flows(network, design, found) * network.demand_unit)
    least_added, _ = instance.room
    with np.errstate(over="ignore"):
        added = np.maximum(network.spread(design * scale) * network.capacity_unit, least_added)
        cost = float(instance.spending(added).sum())
        budget = float(np.float64(cost) ** (1 / instance.gamma))
    dissipation = float(found.dissipation * network.dissipation_unit / scale)
    if not all(map(fits_a_float, (cost, budget, dissipation) if added.any() else (dissipation,))):
        raise InputError(
            f"{instance.name}: the design's numbers do not fit a float. Choose another budget, or other units."
        )
    return _InUsersUnits(added, rms_flow, dissipation, cost, budget)


def with_checks(result: Result) -> Result:
    """A design that fails a check is neither optimal nor a local minimum."""
    checks = tuple(check(result))
    is_sound = all(entry["passed"] for entry in checks if entry["name"] not in _CHECKS_OF_OTHER_THINGS)
    return dataclasses.replace(result, checks=checks, status=result.status if is_sound else "stopped")


def result_of(instance: Instance, network: Network, design: Floats, *, rescale: bool = True, **fields: Any) -> Result:
    """The checked result for a design, scaled to meet the budget unless told not to. `fields` are those of `Result`."""
    numbers = _in_users_units(instance, network, design, rescale)
    capacity = whole_capacity(instance, numbers.added)
    if all(getattr(instance, name) is None for name in BUDGETS):
        instance = dataclasses.replace(instance, budget=instance.cost_limit ** (1 / instance.gamma))
    built_loss = loss_as_built(instance, network)
    fields = {"lower_bound": None, "versions": versions()} | fields
    fields["notes"] = (*fields.get("notes", ()), *remarks(instance, built_loss))
    if instance.reinforce:
        fields["added"] = numbers.added
        fields["additions"] = largest_additions(instance, network, numbers.added, numbers.dissipation)
    result = Result(
        instance=instance,
        dissipation=numbers.dissipation,
        cost=numbers.cost,
        budget=numbers.budget,
        loops=count_loops(instance, capacity > 0),
        capacity=capacity,
        rms_flow=numbers.rms_flow,
        built_dissipation=None if built_loss is None else float(built_loss.sum()),
        **fields,
    )
    return with_checks(result)


def start_record(network: Network, outcome: Outcome) -> Record:
    return {
        "kind": outcome.kind,
        "value": network.objective(outcome.score.value) if outcome.score.is_feasible else None,
        "ended": outcome.ended,
        "iterations": int(outcome.iterations),
        "variables": int(outcome.variables),
    }


def result_of_solve(instance: Instance, run: SolveRun) -> Result:
    network = run.network
    certificate = run.certificate
    best, formulation, _ = run.final
    status, notes = run.verdict()
    false_bounds = tuple(
        false_bound_check(method, network.objective(bound), network.objective(best.score.value))
        for method, bound in certificate.false_bounds.items()
    )
    return result_of(
        instance,
        network,
        best.design,
        status=status,
        lower_bound=None if certificate.bound is None else network.objective(certificate.bound),
        bound_method=certificate.method,
        formulation=formulation,
        solver_status=best.solver_status,
        checks=false_bounds,
        **record_of(run, functools.partial(start_record, network), notes, versions()),
    )
