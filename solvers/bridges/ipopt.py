"""The one place that calls IPOPT: through cyipopt if that is installed, and otherwise through CasADi."""

import functools
import importlib.metadata
import math
import os
import time
from typing import Any

import numpy as np

from supplynet.instances.arrays import Floats
from supplynet.instances.errors import InputError, quoted
from supplynet.solvers.bridges.nonlinear import (
    INVALID,
    TOO_MANY_EQUALITIES,
    Bounds,
    Callbacks,
    IpoptRun,
    NonlinearProgram,
)
from supplynet.solvers.bridges.solver import BUNDLED, Solver, printed_text
from supplynet.solvers.interrupts import uninterrupted

_LEAST_SECONDS = 1e-3  # IPOPT wants a positive time limit
_MOST_BREACH = 0.1  # of the scaled constraints, in all
_QUIET = {
    "sb": "yes",  # no banner
    "print_level": 0,
    "option_file_name": "",  # an ipopt.opt in the working folder must not change the answer
}
_LOGGING = {"print_level": 5}  # IPOPT's default, with a line for each iteration
_ALWAYS: dict[str, Any] = {
    "bound_relax_factor": 0.0,  # otherwise IPOPT steps below 0 and takes a fractional power there
    "tol": 1e-10,
    "acceptable_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_iter": 3,
    "max_iter": 500,
    "mumps_pivot_order": 6,  # AMD that sets the budget's dense row aside
}
# A large barrier would push the start out of its basin.
_WARM = {"mu_init": 1e-9, "bound_push": 1e-9, "bound_frac": 1e-9, "bound_mult_init_method": "mu-based"}
# Steps must be short: near gamma = 1 many capacities head for 0, where flow^2 / capacity is very steep.
_COLD = {
    "tau_min": 0.5,
    "mu_linear_decrease_factor": 0.5,
    "mu_superlinear_decrease_power": 1.1,
    "barrier_tol_factor": 1.0,
}
# Convergence is only linear, so the tolerance is wider.
_INEXACT_HESSIAN = {"tol": 1e-6, "acceptable_tol": 1e-5, "mu_init": 1e-12}
# Nothing is pushed away from its bounds, so a start that is already a solution is confirmed without a factorisation.
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_WITH_MULTIPLIERS = {"warm_start_init_point": "yes", "tol": 1e-9, "mu_init": 1e-11} | {
    f"warm_start_{push}": 1e-14 for push in _PUSHES
}


@functools.cache
def _has_cyipopt() -> bool:
    try:
        import cyipopt  # noqa: F401
    except ImportError:
        return False
    return True


def ipopt_route() -> str:
    """Either "cyipopt" or "casadi". SUPPLYNET_IPOPT chooses, where both are there."""
    known = ("cyipopt", "casadi") if _has_cyipopt() else ("casadi",)
    chosen = os.environ.get("SUPPLYNET_IPOPT") or known[0]
    if chosen not in known:
        raise InputError(f"SUPPLYNET_IPOPT is {quoted(chosen)}. Unset it, or choose from: {', '.join(known)}.")
    return chosen


def ipopt_version() -> str:
    """Which IPOPT runs."""
    if ipopt_route() == "casadi":
        return f"that of CasADi {importlib.metadata.version('casadi')}"
    import cyipopt

    return ".".join(map(str, cyipopt.IPOPT_VERSION))


def _through_cyipopt(program: NonlinearProgram, options: dict[str, Any]) -> IpoptRun:
    import cyipopt

    callbacks, start, variables, constraints, multipliers = program
    problem = cyipopt.Problem(len(start), len(constraints.lower), callbacks, *variables, *constraints)
    for name, value in options.items():
        try:
            problem.add_option(name, value)
        except TypeError:
            if not isinstance(value, int):
                raise
            problem.add_option(name, float(value))  # cyipopt takes the kind of an option from the type of its value
    if multipliers is None:
        point, info = problem.solve(start)
    else:
        point, info = problem.solve(start, multipliers, zl=np.zeros(len(start)), zu=np.zeros(len(start)))
    return IpoptRun(point, info["mult_g"], int(info["status"]), info["status_msg"].decode(), callbacks.iterations)


def ipopt_options(warm: bool, scale: float) -> dict[str, Any]:
    """Those that suit our models, for any IPOPT. `scale` multiplies the objective so that its gradient is about 1."""
    return _ALWAYS | {"obj_scaling_factor": float(scale)} | (_WARM if warm else _COLD)


def near_feasible(program: NonlinearProgram) -> dict[str, float]:
    """The option that keeps IPOPT from straying far beyond the constraints, or beyond where it starts.

    Under a budget of dissipation, it would otherwise shrink every edge to nothing, and seldom find its way back.
    """
    lower, upper = program.constraints
    with np.errstate(all="ignore"):
        values = program.callbacks.constraints(program.start)
    breach = float(np.nansum(np.abs(values - np.clip(values, lower, upper))))
    return {"theta_max_fact": max(_MOST_BREACH, 2 * breach) / max(1.0, breach)} if math.isfinite(breach) else {}


def run_ipopt(
    program: NonlinearProgram,
    *,
    warm: bool,
    scale: float,
    deadline: float = math.inf,
    exact_hessian: bool = True,
    tuning: dict[str, Any] | None = None,
    solver: Solver = BUNDLED,
    is_far: bool = False,
) -> IpoptRun:
    """Minimise from the program's start, which is `warm` if it lies near a solution.

    `tuning` goes before our usual options, and the user's options in `solver` go before all.
    A start `is_far` if the problem is not convex, and many edges are yet to vanish.
    """
    lower, upper = program.constraints
    if np.count_nonzero(lower == upper) > len(program.start):  # CasADi would print a warning
        message = "There are more equalities than variables."
        return IpoptRun(program.start, np.zeros(len(lower)), TOO_MANY_EQUALITIES, message, 0)
    options = _QUIET | (_LOGGING if solver.log else {}) | ipopt_options(warm, scale)
    if not exact_hessian:
        options |= _INEXACT_HESSIAN
    if program.multipliers is not None:
        options |= _WITH_MULTIPLIERS
    if is_far:
        options |= near_feasible(program)
    options |= tuning or {}
    if deadline < math.inf:
        options["max_wall_time"] = max(deadline - time.time(), _LEAST_SECONDS)
    options |= solver.options
    with np.errstate(all="ignore"):
        if ipopt_route() == "cyipopt":
            run = uninterrupted(_through_cyipopt, program, options)
        else:
            from supplynet.solvers.bridges.casadi_ipopt import through_casadi

            run = uninterrupted(through_casadi, program, options)
    return run._replace(message="Time limit reached.") if run.timed_out else run


class _Parabola(Callbacks):
    """x^2, on which an option can be tried."""

    def objective(self, x: Floats) -> float:
        return float(x @ x)

    def gradient(self, x: Floats) -> Floats:
        return 2 * x

    def constraints(self, _: Floats) -> Floats:
        return np.zeros(0)

    jacobian = constraints

    def jacobianstructure(self) -> tuple:
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)

    def hessian(self, _x: Floats, _multipliers: Floats, weight: float) -> Floats:
        return np.full(1, 2 * weight)

    def hessianstructure(self) -> tuple:
        return np.zeros(1, dtype=int), np.zeros(1, dtype=int)


def require_ipopt_options(solver: Solver) -> None:
    """Refuse an option that IPOPT does not know, or a value that it does not take."""
    unbounded = Bounds(np.full(1, -np.inf), np.full(1, np.inf))
    program = NonlinearProgram(_Parabola(), np.ones(1), unbounded, unbounded.of(np.zeros(1, dtype=bool)))
    for name, value in solver.options.items():
        try:
            with printed_text():
                is_taken = run_ipopt(program, warm=False, scale=1, solver=Solver(options={name: value})).code > INVALID
        except (TypeError, RuntimeError):
            is_taken = False
        if not is_taken:
            raise InputError(
                f"IPOPT does not take the option {quoted(name)} with the value {quoted(value)}. Its manual lists the "
                "options, such as max_iter and tol."
            )
