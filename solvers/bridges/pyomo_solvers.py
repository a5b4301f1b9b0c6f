"""A Pyomo model on any solver that Pyomo's `SolverFactory` knows."""

import contextlib
import logging
import math
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import SolverStatus, TerminationCondition
from pyomo.opt.solver import SystemCallSolver

from supplynet.instances.errors import InputError, quoted, suggestion
from supplynet.solvers.bridges import nonlinear
from supplynet.solvers.bridges.highs import require_highs_options
from supplynet.solvers.bridges.ipopt import ipopt_options, require_ipopt_options
from supplynet.solvers.bridges.nonlinear import IpoptRun
from supplynet.solvers.bridges.solver import Solver, printed_text

_CODES = {
    TerminationCondition.optimal: nonlinear.SOLVED,
    TerminationCondition.locallyOptimal: nonlinear.SOLVED,
    TerminationCondition.globallyOptimal: nonlinear.SOLVED,
    TerminationCondition.minStepLength: nonlinear.STEPS_VANISH,
    TerminationCondition.infeasible: nonlinear.INFEASIBLE,
    TerminationCondition.maxIterations: nonlinear.TOO_MANY_ITERATIONS,
    TerminationCondition.maxEvaluations: nonlinear.TOO_MANY_ITERATIONS,
    TerminationCondition.maxTimeLimit: nonlinear.OUT_OF_WALL_TIME,
}
_THROUGH_PYTHON = {"scip": "scip_direct"}  # for a solver whose program is missing, and whose Python package is there
# SCIP looks for a proof, which it seldom completes on a nonlinear model with no upper bounds. So it gets an end.
_FOR_SCIP = {"limits/stallnodes": 2000, "limits/gap": 1e-9, "numerics/feastol": 1e-9}
_SCIP_SECONDS = 30  # for one run, unless there is a time limit
_LEAST_SECONDS = 0.01  # a time limit must be positive
_ITERATIONS = re.compile(r"Number of Iterations\.*: *(\d+)")  # in IPOPT's log, since Pyomo does not pass them on


class ExternalRun(NamedTuple):
    run: IpoptRun
    has_point: bool  # and it is in the model's variables
    bound: float  # on a minimised objective, if the solver proves one


@contextlib.contextmanager
def without_pyomos_warnings() -> Iterator[None]:
    """Pyomo logs what the caller reports in its own words."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _is_available(name: str) -> bool:
    with without_pyomos_warnings(), contextlib.suppress(Exception):  # each interface fails in a way of its own
        return bool(pyo.SolverFactory(name).available(exception_flag=False))
    return False


def pyomo_name(solver: Solver) -> str:
    """The name under which Pyomo can run this solver. Any program that reads .nl files will do."""
    given = str(solver.name)
    known = [name for name in pyo.SolverFactory if not name.startswith("_")]
    name = given.lower() if given.lower() in known else given
    if name not in known and shutil.which(name) is None:
        raise InputError(
            f"Pyomo knows no solver {quoted(given)}, and no such program is on the PATH.{suggestion(given, known)} "
            f"{solver.how_to_install}"
        )
    for interface in (name, _THROUGH_PYTHON.get(name, name)):
        if interface in (*known, name) and _is_available(interface):
            return interface
    raise InputError(f"The solver {quoted(given)} is not installed. {solver.how_to_install}")


def _complaint(solver: Solver, is_nonlinear: bool) -> str | None:
    """Why it rejects a model with one variable, or None."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 2), initialize=1.5)
    model.limit = pyo.Constraint(expr=(1 / model.x if is_nonlinear else model.x) <= 3)
    model.objective = pyo.Objective(expr=model.x)
    with printed_text():
        run = run_external(model, solver, {}, math.inf).run
    return run.message.rstrip(".") if run.code == nonlinear.INTERNAL_ERROR else None


def require_pyomo_solver(solver: Solver, is_nonlinear: bool) -> None:
    """Refuse a solver that is missing or cannot take this kind of model, and an option that it rejects."""
    if solver.name is None:
        require_ipopt_options(solver)
        return
    plain = Solver(solver.name)
    if is_nonlinear and (reason := _complaint(plain, is_nonlinear)):
        raise InputError(
            f"The solver {quoted(solver.name)} cannot solve a nonlinear model ({reason}). Use ipopt or scip, or the "
            "formulation tree, which is linear."
        )
    pyomo_name(solver)
    if solver.is_a("highs"):  # Pyomo passes over an option that HiGHS rejects
        require_highs_options(solver)
    for name, value in solver.options.items():
        if _complaint(Solver(solver.name, {name: value}), is_nonlinear) and not _complaint(plain, is_nonlinear):
            raise InputError(
                f"The solver {quoted(solver.name)} does not take the option {quoted(name)} with the value "
                f"{quoted(value)}. Its manual lists the options."
            )


def _limited(solver: Solver, deadline: float) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options and the arguments that end a run in time. Pyomo would kill IPOPT, and so lose its point."""
    if deadline == math.inf:
        return {}, {}
    seconds = max(deadline - time.time(), _LEAST_SECONDS)
    return ({"max_cpu_time": seconds}, {}) if solver.is_a("ipopt") else ({}, {"timelimit": seconds})


def _finite(number: Any, otherwise: float) -> float:
    return float(number) if isinstance(number, int | float) and math.isfinite(number) else otherwise


def run_external(model: pyo.ConcreteModel, solver: Solver, options: dict[str, Any], deadline: float) -> ExternalRun:
    """`options` are ours for this solver, and the user's go before them."""
    interface = pyo.SolverFactory(pyomo_name(solver))
    limit_options, arguments = _limited(solver, deadline)
    if all_options := options | limit_options | dict(solver.options):
        arguments["options"] = all_options
    variables = sum(not variable.fixed for variable in model.component_data_objects(pyo.Var, active=True))

    def ended(code: int, message: str, iterations: int = 0) -> IpoptRun:
        return IpoptRun(np.zeros(variables), np.zeros(0), code, message, iterations, str(solver.name))

    with tempfile.TemporaryDirectory() as folder, without_pyomos_warnings():
        log = Path(folder, "solver.log")
        if isinstance(interface, SystemCallSolver):
            arguments["logfile"] = str(log)
        try:
            results = interface.solve(model, tee=solver.log, load_solutions=False, **arguments)
            has_point = len(results.solution) > 0 and results.solver.status != SolverStatus.error
            if has_point:
                results.solver.status = SolverStatus.ok  # or Pyomo would not load the point of a run that was stopped
                model.solutions.load_from(results)
        except Exception as error:  # each interface has errors of its own for a model or an option that it rejects
            return ExternalRun(ended(nonlinear.INTERNAL_ERROR, _reason(error, log)), False, -math.inf)
        iterations = _ITERATIONS.search(log.read_text(errors="replace")) if log.exists() else None
    condition = results.solver.termination_condition
    said = results.solver.message
    message = said.replace("\\x3a", ":") if isinstance(said, str) and said else str(condition)
    code = _CODES.get(condition, nonlinear.INTERNAL_ERROR)
    if "CPU time exceeded" in message or "CPU Time Exceeded" in message:  # which Pyomo takes for too many iterations
        code = nonlinear.OUT_OF_CPU_TIME
    run = ended(code, message, int(iterations[1]) if iterations else 0)
    return ExternalRun(run, has_point, _finite(results.problem.lower_bound, -math.inf))


def _reason(error: Exception, log: Path) -> str:
    """Of a program that failed, Pyomo says only that it did. Its log says why."""
    lines = [line.strip() for line in log.read_text(errors="replace").splitlines()] if log.exists() else []
    complaints = [line for line in lines if re.search("unknown|invalid|error|not valid", line, re.IGNORECASE)]
    return " ".join([*str(error).split(), *complaints[:1]])


def _run_scip(model: pyo.ConcreteModel, solver: Solver, deadline: float) -> IpoptRun:
    """Its best point stands even without a proof, and the checks judge that."""
    until = time.time() + _SCIP_SECONDS if deadline == math.inf else deadline
    run, has_point, _ = run_external(model, solver, _FOR_SCIP, until)
    if run.code != nonlinear.TOO_MANY_ITERATIONS and not (run.timed_out and deadline == math.inf):
        return run
    if has_point:
        return run._replace(code=nonlinear.ACCEPTABLE, message="It reached a limit before it had a proof.")
    message = "It found no solution within limits/stallnodes and the time limit."
    return run._replace(code=nonlinear.INTERNAL_ERROR, message=message)


def solve_externally(
    model: pyo.ConcreteModel, solver: Solver, *, warm: bool, scale: float, deadline: float, tuning: dict | None = None
) -> IpoptRun:
    """As `solve_compiled`. Only an IPOPT can use `warm`, `scale` and `tuning`."""
    if solver.is_a("ipopt"):
        return run_external(model, solver, ipopt_options(warm, scale) | (tuning or {}), deadline).run
    if solver.is_a("scip"):
        return _run_scip(model, solver, deadline)
    return run_external(model, solver, {}, deadline).run
