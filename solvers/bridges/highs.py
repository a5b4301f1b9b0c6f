"""The one place that calls HiGHS."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.errors import InputError, quoted
from supplynet.solvers.bridges.solver import BUNDLED, Solver

_FRACTIONAL = 1e-6  # from a whole number: HiGHS's own tolerance
_LEAST_SECONDS = 1e-3  # HiGHS wants a positive time limit


class HighsRun(NamedTuple):
    optimal: bool
    timed_out: bool
    infeasible: bool
    has_point: bool  # and it is in the model's variables
    bound: float
    message: str
    iterations: int


class _Row(NamedTuple):
    """A linear expression."""

    constant: float
    columns: np.ndarray
    values: Floats


def _row_of(component: Any, column_of: dict[int, int]) -> _Row:
    parts = generate_standard_repn(
        component.body if component.ctype is pyo.Constraint else component.expr, quadratic=False
    )
    if not parts.is_linear():
        raise InputError(f"The model's {component.name} is not linear, which HiGHS needs. Rewrite it, or choose SCIP.")
    columns = np.array([column_of[id(variable)] for variable in parts.linear_vars], dtype=np.int32)
    return _Row(float(parts.constant), columns, np.array(parts.linear_coefs, dtype=float))


def _range_of(item: Any) -> tuple[float, float]:
    """The bounds of a variable or a constraint."""
    return -math.inf if item.lb is None else item.lb, math.inf if item.ub is None else item.ub


def _load(highs: highspy.Highs, model: pyo.ConcreteModel, variables: list[Any], whole: Flags, scale: float) -> float:
    """Copy the model into HiGHS. Returns the objective's constant, which is left out."""
    count = len(variables)
    column_of = {id(variable): j for j, variable in enumerate(variables)}
    lower, upper = np.array([_range_of(variable) for variable in variables], dtype=float).T.copy()
    highs.addVars(count, lower, upper)
    highs.changeColsIntegrality(count, np.arange(count, dtype=np.int32), whole.astype(np.uint8))
    goal = next(model.component_data_objects(pyo.Objective, active=True))
    objective = _row_of(goal, column_of)
    highs.changeColsCost(len(objective.columns), objective.columns, objective.values * scale * int(goal.sense))
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        low, high = _range_of(constraint)
        row = _row_of(constraint, column_of)
        highs.addRow(low - row.constant, high - row.constant, len(row.columns), row.columns, row.values)
    return objective.constant


def _fix_outside_core(highs: highspy.Highs, whole: Flags, core: int) -> None:
    """Solve the linear relaxation. Keep free what it leaves undecided, and what it decides by the least margin."""
    highs.setOptionValue("solve_relaxation", True)
    highs.run()
    highs.setOptionValue("solve_relaxation", False)
    solution = highs.getSolution()
    if not (solution.value_valid and solution.dual_valid):
        return
    values = np.array(solution.col_value)
    undecided = np.abs(values - np.round(values)) > _FRACTIONAL
    certainty = np.where(undecided, -1.0, np.abs(solution.col_dual))
    least_certain_first = np.flatnonzero(whole)[np.argsort(certainty[whole], kind="stable")]
    fixed = np.sort(least_certain_first[core:]).astype(np.int32)
    highs.changeColsBounds(len(fixed), fixed, np.round(values[fixed]), np.round(values[fixed]))
    highs.clearSolver()


def _set_users_options(highs: highspy.Highs, solver: Solver) -> None:
    for name, value in solver.options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(
                f"HiGHS does not take the option {quoted(name)} with the value {quoted(value)}. Its manual lists the "
                "options, such as mip_rel_gap."
            )


def require_highs_options(solver: Solver) -> None:
    highs = highspy.Highs()
    highs.silent()
    _set_users_options(highs, solver)


def run_highs(
    model: pyo.ConcreteModel,
    *,
    scale: float,
    deadline: float = math.inf,
    core: int | None = None,
    solver: Solver = BUNDLED,
    **options: Any,
) -> HighsRun:
    """Minimise a mixed-integer linear model, from its variables' values if all have one.

    `scale` multiplies the objective, to lift it above HiGHS's absolute tolerances. With `core`, only so many whole
    variables are searched, and the bound does not hold.
    """
    variables = [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]
    whole = np.array([variable.is_integer() for variable in variables])
    highs = highspy.Highs()
    highs.silent(not solver.log)
    offset = _load(highs, model, variables, whole, scale)
    options |= {"threads": 1, "time_limit": max(deadline - time.time(), _LEAST_SECONDS)}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    _set_users_options(highs, solver)
    start = [variable.value for variable in variables]
    if core is None and None not in start:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), np.array(start, dtype=float))
    # HiGHS keeps one scheduler for each thread, and refuses to run if the caller's has another number of threads.
    with ThreadPoolExecutor(1) as thread:
        if core is not None:
            thread.submit(_fix_outside_core, highs, whole, core).result()
        thread.submit(highs.run).result()

    solution = highs.getSolution()
    if solution.value_valid:
        for variable, found in zip(variables, solution.col_value, strict=True):
            variable.set_value(found, skip_validation=True)
    status = highs.getModelStatus()
    info = highs.getInfo()
    return HighsRun(
        optimal=status == highspy.HighsModelStatus.kOptimal,
        timed_out=status == highspy.HighsModelStatus.kTimeLimit,
        infeasible=status == highspy.HighsModelStatus.kInfeasible,
        has_point=bool(solution.value_valid),
        bound=info.mip_dual_bound / scale + offset,
        message=highs.modelStatusToString(status),
        iterations=max(int(info.simplex_iteration_count), 0),
    )
