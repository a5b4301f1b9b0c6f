"""From the solution of a model that a user has written or added to, to a checked result."""

import functools
from typing import Any

import numpy as np

from supplynet.design.assembly import design_start, result_as_given, whole_capacity
from supplynet.design.checks.verdicts import constraints_check, model_check, second_order_check
from supplynet.design.result import Result
from supplynet.formulations.network import Network
from supplynet.instances.arrays import Floats
from supplynet.instances.model import Instance
from supplynet.results.checks import false_bound_check
from supplynet.results.status import status_of
from supplynet.results.storing import Record
from supplynet.runs.request import record_of, versions
from supplynet.solvers.design.custom_run import CustomRun, report_of
from supplynet.solvers.design.models.held import MET, true_value
from supplynet.solvers.outcome import Outcome, Report


def model_start_record(network: Network, outcome: Outcome) -> Record:
    """Its value is that of the model's objective."""
    value = None if outcome.report is None else float(outcome.report.objective)
    return design_start(network, outcome) | {"value": value}


def _within_limits(instance: Instance, network: Network, added: Floats) -> tuple[Floats, Floats]:
    """The capacities and the additions. What a solver has left a hair beyond a limit is put on it."""
    least, most = instance.room
    is_in_model = network.spread(np.ones(len(network.edges))) > 0
    clipped = np.clip(added, least, most)
    is_near = np.abs(clipped - added) <= MET * (instance.kept + clipped)
    added = np.where(is_near | (~is_in_model & (added == 0)), clipped, added)
    return np.where(added == clipped, whole_capacity(instance, added), instance.kept + added), added


def _checks_and_notes(instance: Instance, network: Network, report: Report) -> tuple[list[Record], list[str]]:
    checks = [constraints_check(report.violations)]
    notes = []
    if report.claim is not None:
        quantity, claimed = report.claim
        true = true_value(instance, network, report)
        checks.append(model_check(quantity, float(claimed), true))
        if not checks[-1]["passed"]:
            notes.append(
                f"Warning: the model puts this design's {quantity} at {claimed:.9g}, and it is {true:.9g}. If the "
                "model's objective is not meant to be that, give the model an expression named total_dissipation."
            )
    if report.stationarity is not None:
        checks.append(second_order_check(report.stationarity))
    return checks, notes


def result_of_model(instance: Instance, network: Network, outcome: Outcome, **fields: Any) -> Result:
    """`fields` are those of `Result`."""
    report = report_of(outcome)
    checks, notes = _checks_and_notes(instance, network, report)
    fields["checks"] = (*checks, *fields.get("checks", ()))
    fields["notes"] = (*fields.get("notes", ()), *notes)
    return result_as_given(
        instance,
        *_within_limits(instance, network, report.added),
        solver_status=outcome.solver_status,
        custom_model=True,
        model_objective=None if report.objective_is_ours else float(report.objective),
        has_budget=report.has_budget,
        **fields,
    )


def result_of_custom_run(instance: Instance, run: CustomRun) -> Result:
    network = run.network
    certificate = run.certificate
    best = run.final.outcome
    objective = report_of(best).objective
    is_proved, is_finished, notes = run.evidence()
    false_bounds = tuple(
        false_bound_check(method, network.objective(bound), objective)
        for method, bound in certificate.false_bounds.items()
    )
    return result_of_model(
        instance,
        network,
        best,
        status=status_of(is_proved, is_finished),
        # A design may exceed its budget by a solver's tolerance, and so beat the bound by as much.
        lower_bound=None if certificate.bound is None else min(network.objective(certificate.bound), objective),
        bound_method=certificate.method,
        tree_bound=None if run.tree_bound is None else network.objective(run.tree_bound),
        formulation=run.method.name,
        solver=run.method.settings.solver.name,
        checks=false_bounds,
        **record_of(run, functools.partial(model_start_record, network), notes, versions()),
    )
