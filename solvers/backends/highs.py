"""The one place that calls HiGHS."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn


class LinearRun(NamedTuple):
    optimal: bool
    timed_out: bool
    has_point: bool  # and it is in the model's variables
    bound: float
    message: str
    iterations: int


def _fix_outside_core(highs: highspy.Highs, whole: np.ndarray, core: int) -> None:
    """Solve the linear relaxation. Keep free what it leaves undecided, and what it decides by the least margin."""
    highs.setOptionValue("solve_relaxation", True)
    highs.run()
    highs.setOptionValue("solve_relaxation", False)
    solution = highs.getSolution()
    if solution.value_valid and solution.dual_valid:
        values, margin = np.array(solution.col_value), np.abs(solution.col_dual)
        undecided = np.abs(values - np.round(values)) > 1e-6
        ranked = np.flatnonzero(whole)[np.argsort(np.where(undecided, -1.0, margin)[whole], kind="stable")]
        fixed = np.sort(ranked[core:]).astype(np.int32)
        highs.changeColsBounds(len(fixed), fixed, np.round(values[fixed]), np.round(values[fixed]))
        highs.clearSolver()


def run_highs(
    model: pyo.ConcreteModel, *, scale: float, deadline: float = math.inf, core: int | None = None, **options: Any
) -> LinearRun:
    """Minimise a mixed-integer linear model, from its variables' values if all have one.

    `scale` multiplies the objective, to lift it above HiGHS's absolute tolerances. With `core`, only so many whole
    variables are searched, and the bound does not hold.
    """
    variables = [v for v in model.component_data_objects(pyo.Var) if not v.fixed]
    column, count = {id(v): j for j, v in enumerate(variables)}, len(variables)

    def row(expression: object) -> tuple[float, int, np.ndarray, np.ndarray]:
        parts = generate_standard_repn(expression, quadratic=False)
        columns = np.array([column[id(v)] for v in parts.linear_vars], dtype=np.int32)
        return float(parts.constant), len(columns), columns, np.array(parts.linear_coefs, dtype=float)

    def limits(item: Any) -> tuple[float, float]:
        return -math.inf if item.lb is None else item.lb, math.inf if item.ub is None else item.ub

    highs, every = highspy.Highs(), np.arange(count, dtype=np.int32)
    highs.silent()
    highs.addVars(count, *np.array([limits(v) for v in variables], dtype=float).T.copy())
    whole = np.array([v.is_integer() for v in variables])
    highs.changeColsIntegrality(count, every, whole.astype(np.uint8))
    offset, terms, columns, cost = row(next(model.component_data_objects(pyo.Objective, active=True)).expr)
    highs.changeColsCost(terms, columns, cost * scale)
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        (low, high), (constant, terms, columns, values) = limits(constraint), row(constraint.body)
        highs.addRow(low - constant, high - constant, terms, columns, values)
    for name, value in (options | {"threads": 1, "time_limit": max(deadline - time.time(), 1e-3)}).items():
        highs.setOptionValue(name, value)
    if core is None and all(v.value is not None for v in variables):
        highs.setSolution(count, every, np.array([v.value for v in variables], dtype=float))
    # HiGHS keeps one scheduler for each thread, and refuses to run if the caller's has another number of threads.
    with ThreadPoolExecutor(1) as thread:
        if core is not None:
            thread.submit(_fix_outside_core, highs, whole, core).result()
        thread.submit(highs.run).result()

    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    for variable, found in zip(variables, solution.col_value if solution.value_valid else (), strict=False):
        variable.set_value(found, skip_validation=True)
    return LinearRun(
        optimal=status == highspy.HighsModelStatus.kOptimal,
        timed_out=status == highspy.HighsModelStatus.kTimeLimit,
        has_point=bool(solution.value_valid),
        bound=info.mip_dual_bound / scale + offset,
        message=highs.modelStatusToString(status),
        iterations=max(int(info.simplex_iteration_count), 0),
    )
