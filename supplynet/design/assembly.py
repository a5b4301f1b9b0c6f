"""From a design in the solvers' units to a checked result in the user's."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from supplynet.design.as_built import largest_additions, loss_as_built
from supplynet.design.remarks import remarks
from supplynet.design.result import Result
from supplynet.formulations.grounding import network_of
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, fits_a_float
from supplynet.instances.model import Instance
from supplynet.instances.parameters import BUDGETS
from supplynet.instances.topology import count_loops
from supplynet.results.checks import false_bound_check
from supplynet.results.interface import with_checks
from supplynet.results.starts import scored_start
from supplynet.results.status import status_of
from supplynet.results.storing import Record
from supplynet.runs.request import record_of, versions
from supplynet.solvers.design.driver import SolveRun
from supplynet.solvers.outcome import Outcome
from supplynet.solvers.physics.evaluator import evaluate_design
from supplynet.solvers.physics.flows import rms_flows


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


def _with_cost(instance: Instance, added: Floats, rms_flow: Floats, dissipation: float) -> _InUsersUnits:
    with np.errstate(over="ignore"):
        cost = float(instance.spending(added).sum())
        budget = float(np.float64(cost) ** (1 / instance.gamma))
    if not all(map(fits_a_float, (cost, budget, dissipation) if added.any() else (dissipation,))):
        raise InputError(
            f"{instance.name}: the design's numbers do not fit a float. Choose another budget, or other units."
        )
    return _InUsersUnits(added, rms_flow, dissipation, cost, budget)


def _in_users_units(instance: Instance, network: Network, design: Floats) -> _InUsersUnits:
    design = design / network.scale_of(design)
    found = evaluate_design(network, design)
    scale = network.budget_scale(found.dissipation, design)
    rms_flow = network.spread(rms_flows(network, design, found) * network.demand_unit)
    least_added, _ = instance.room
    with np.errstate(over="ignore"):
        added = np.maximum(network.spread(design * scale) * network.capacity_unit, least_added)
    return _with_cost(instance, added, rms_flow, float(found.dissipation * network.dissipation_unit / scale))


def with_budget(instance: Instance) -> Instance:
    """A result states the budget, even if the instance has left it to the default."""
    if any(getattr(instance, name) is not None for name in BUDGETS):
        return instance
    return dataclasses.replace(instance, budget=instance.cost_limit ** (1 / instance.gamma))


def _assembled(instance: Instance, network: Network, capacity: Floats, numbers: _InUsersUnits, **fields: Any) -> Result:
    instance = with_budget(instance)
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


def result_of(instance: Instance, network: Network, design: Floats, **fields: Any) -> Result:
    """The checked result for a design, scaled to meet the budget. `fields` are those of `Result`."""
    numbers = _in_users_units(instance, network, design)
    return _assembled(instance, network, whole_capacity(instance, numbers.added), numbers, **fields)


def result_as_given(instance: Instance, capacity: Floats, added: Floats, **fields: Any) -> Result:
    """The checked result for capacities in the user's units, whatever the budget and the limits are."""
    breaks_a_ban = capacity[~instance.allowed].any()
    network = network_of(dataclasses.replace(instance, max_capacity=None) if breaks_a_ban else instance)
    plain = network.without_limits()
    largest = capacity[network.edges].max()
    design = capacity[network.edges] / (largest or 1.0)
    found = evaluate_design(plain, design) if largest else None
    if found is None or not np.isfinite(found.dissipation):
        raise InputError(f"{instance.name}: the design cuts a demand off. Give more edges a positive capacity.")
    rms_flow = network.spread(rms_flows(plain, design, found) * network.demand_unit)
    dissipation = float(found.dissipation * network.length_unit * network.demand_unit**2 / largest)
    return _assembled(instance, network, capacity, _with_cost(instance, added, rms_flow, dissipation), **fields)


def design_start(network: Network, outcome: Outcome) -> Record:
    """The solver was free to build as many edges as it had variables, unless the outcome says otherwise."""
    edges = outcome.variables if outcome.edges is None else outcome.edges
    return scored_start(dataclasses.replace(outcome, edges=edges), network.objective)


def result_of_solve(instance: Instance, run: SolveRun) -> Result:
    network = run.network
    certificate = run.certificate
    best, formulation, _ = run.final
    is_proved, is_finished, notes = run.evidence()
    false_bounds = tuple(
        false_bound_check(method, network.objective(bound), network.objective(best.score.value))
        for method, bound in certificate.false_bounds.items()
    )
    return result_of(
        instance,
        network,
        best.design,
        status=status_of(is_proved, is_finished),
        lower_bound=None if certificate.bound is None else network.objective(certificate.bound),
        bound_method=certificate.method,
        tree_bound=None if run.tree_bound is None else network.objective(run.tree_bound),
        formulation=formulation,
        solver_status=best.solver_status,
        solver=None if formulation in ("relaxation", "none") else run.method.settings.solver.name,
        checks=false_bounds,
        **record_of(run, functools.partial(design_start, network), notes, versions()),
    )
