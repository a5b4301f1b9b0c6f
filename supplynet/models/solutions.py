"""Checked results from outside the search: of one solve of a model, of a model's values, and of given capacities."""

import contextlib
import dataclasses
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from supplynet.design.arguments import given_capacity, require_instance
from supplynet.design.assembly import result_as_given
from supplynet.design.result import Result
from supplynet.design.solver_choice import Log, logging_to, solver_of
from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, SolverError
from supplynet.instances.files import PathLike
from supplynet.instances.model import Instance
from supplynet.instances.parameters import BUDGETS
from supplynet.models.assembly import model_start_record, result_of_model
from supplynet.results.interface import with_seconds
from supplynet.results.status import STOPPED
from supplynet.runs.request import seconds_of
from supplynet.solvers.bridges.solver import BUNDLED, printed_text
from supplynet.solvers.design.custom_run import report_of
from supplynet.solvers.design.models.held import Origin, remedy_for
from supplynet.solvers.outcome import CONVERGED, Outcome

if TYPE_CHECKING:  # Pyomo and CVXPY are slow to import
    import pyomo.environ as pyo

    from supplynet.formulations.design.conic import ConicModel

_ALL_CANDIDATES = (
    "To let the solver choose among all, give your change to solve as extend=. Or make the model with start=, an array "
    "with a positive capacity for each edge that may be built, such as numpy.ones(len(instance.tail))."
)


def _origin_of(model: Any, function: str) -> Origin:
    origin = getattr(model, "supplynet_origin", None)
    if origin is None:
        raise InputError(
            f"{function} takes a model made by pyomo_model or cvxpy_model. For one of your own, use Formulation, or "
            "give its capacities to evaluate."
        )
    return origin


def _what_it_lacks(origin: Origin) -> str | None:
    held = len(origin.edges)
    candidates = len(origin.problem.network.tail)
    if held == candidates:
        return None
    if origin.name == "near-tree":
        return f"The model holds only {held:,} of the {candidates:,} candidates: its tree and one more edge."
    return (
        f"The model holds only the {held:,} of {candidates:,} candidates that its start builds, and the others stay at "
        f"0. {_ALL_CANDIDATES}"
    )


def _result(origin: Origin, outcome: Outcome, seconds: float, **fields: Any) -> Result:
    network = origin.problem.network
    report = report_of(outcome)
    start = dataclasses.replace(outcome, kind="given", seconds=seconds, loops=network.loops(outcome.design))
    return result_of_model(
        origin.instance,
        network,
        outcome,
        status=report.status if outcome.ended == CONVERGED else STOPPED,
        formulation=origin.name,
        starts=(model_start_record(network, start),),
        notes=(*report.notes, *filter(None, [_what_it_lacks(origin)])),
        **fields,
    )


@with_seconds
def solve_model(
    model: "pyo.ConcreteModel | ConicModel",
    *,
    solver: str | None = None,
    solver_options: Mapping[str, Any] | None = None,
    log: Log = False,
    time_limit: float | None = None,
) -> Result:
    """Solve a model as it now stands, from the values that it holds. From a saddle, the solve goes on downhill.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel or ConicModel
        From `pyomo_model` or `cvxpy_model`, with any constraints, variables or objective of your own.
    solver, solver_options, log : optional
        As in `solve`.
    time_limit : float, optional
        Seconds for the solver. If they run out, its last point is returned, provided that it meets your constraints.

    Returns
    -------
    Result
        Its checks include one of your constraints. The model's variables keep the solution, and its constraints get
        their duals.

    Raises
    ------
    InputError
        If the solver is missing, or the model has a part that it cannot honour, such as an integer variable.
    SolverError
        If the solver finds no solution.

    Examples
    --------
    >>> result = supplynet.solve_model(supplynet.pyomo_model(supplynet.load("five-node", gamma=1)))
    >>> result.custom_model, result.passed
    (True, True)
    """
    begun = time.time()
    origin = _origin_of(model, "solve_model")
    deadline = begun + seconds_of("solve_model", time_limit)
    chosen = solver_of(solver, solver_options, log)
    held = origin.held(chosen)
    held.require_solver()
    with logging_to(log, origin.instance) as write:
        with printed_text() if write else contextlib.nullcontext() as text:
            outcome = held.finish(warm=origin.instance.gamma < 1, deadline=deadline)
        if write and text is not None:
            write(text.getvalue())
    if not outcome.has_design:
        lacks = _what_it_lacks(origin)
        remedy = (
            f"{lacks} Or check that your constraints can be met."
            if lacks
            else "Check that your constraints can be met."
        )
        raise SolverError(f"The model {outcome.ended.rstrip('.')}. {remedy_for(outcome, remedy)}")
    return _result(origin, outcome, time.time() - begun, solver=chosen.name)


@with_seconds
def result_from(model: "pyo.ConcreteModel | ConicModel", solution: PathLike | None = None) -> Result:
    """A checked result from a model that you have solved in your own way. Nothing is solved here.

    Parameters
    ----------
    model : pyomo.environ.ConcreteModel or ConicModel
        From `pyomo_model` or `cvxpy_model`. Capacities that are all but 0 count as not built.
    solution : str or Path, optional
        The .sol file that a solver has written for this model's `write_nl`. Its values are loaded into the model. By
        default the values that the model now holds are taken.

    Returns
    -------
    Result
        Its status is "local" if the conditions for a minimum of the model are found to hold, and otherwise "given".

    Raises
    ------
    InputError
        If the file is not a solution of this model, or the values cut a demand off.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> model = supplynet.pyomo_model(supplynet.load("five-node"), formulation="tree")
    >>> _ = pyo.SolverFactory("highs").solve(model)
    >>> round(supplynet.result_from(model).dissipation, 3)
    287.158
    """
    origin = _origin_of(model, "result_from")
    solver_status = None
    if solution is not None:
        from supplynet.models.ampl_files import load_solution

        solver_status = load_solution(model, solution)
    outcome = origin.held(BUNDLED).judge()
    if not outcome.has_design:
        raise InputError(f"{solution or 'The model'}: its capacities cut a demand off. Solve the model first.")
    return _result(origin, dataclasses.replace(outcome, solver_status=solver_status), 0.0)


@with_seconds
def evaluate(instance: Instance, capacity: Result | Floats) -> Result:
    """The flows, the dissipation and the cost of a design of your own. Nothing is moved or scaled.

    Parameters
    ----------
    instance : Instance
        The problem. If it states a budget or limits, the design is checked against them.
    capacity : array of float, or Result
        The capacity of each edge, in your units. With `reinforce` that includes what is kept.

    Returns
    -------
    Result
        Its status is "given".

    Raises
    ------
    InputError
        If `capacity` has the wrong length or a negative entry, or cuts a demand off.

    Examples
    --------
    >>> result = supplynet.evaluate(supplynet.load("five-node", sigma=0), [1, 1, 0, 1, 1])
    >>> result.status, round(result.dissipation, 9), result.cost
    ('given', 10.0, 4.0)
    """
    require_instance(instance)
    capacity = given_capacity(instance, capacity)
    states_a_budget = any(getattr(instance, name) is not None for name in BUDGETS)
    added = np.maximum(capacity - instance.kept, 0.0)
    return result_as_given(instance, capacity, added, status="given", formulation="none", has_budget=states_a_budget)
