"""The one place that calls IPOPT: through cyipopt if that is installed, and otherwise through CasADi."""

import functools
import importlib.metadata
import math
import os
import time
from typing import Any, NamedTuple

import numpy as np

from supplynet.instances.errors import InputError, quoted
from supplynet.instances.model import Floats

_TIME_IS_UP = -4
_TOO_MANY_EQUALITIES = -10


class Bounds(NamedTuple):
    lower: Floats
    upper: Floats


class Run(NamedTuple):
    point: Floats
    multipliers: Floats
    code: int
    message: str
    iterations: int

    @property
    def converged(self) -> bool:
        """To the tolerance asked for, to the 'acceptable' one (set tight too), or until steps vanish in rounding."""
        return self.code in (0, 1, 3)

    @property
    def timed_out(self) -> bool:
        return self.code == _TIME_IS_UP


class Callbacks:
    """Base of the objects that give IPOPT values and derivatives, by cyipopt's names; it counts the iterations."""

    iterations = 0

    def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
        self.iterations = iteration
        return True


@functools.cache
def _has_cyipopt() -> bool:
    try:
        import cyipopt  # noqa: F401
    except ImportError:
        return False
    return True


def route() -> str:
    """ "cyipopt" or "casadi". SUPPLYNET_IPOPT chooses, where both are there."""
    known = ("cyipopt", "casadi") if _has_cyipopt() else ("casadi",)
    chosen = os.environ.get("SUPPLYNET_IPOPT") or known[0]
    if chosen not in known:
        raise InputError(f"SUPPLYNET_IPOPT is {quoted(chosen)}. Unset it, or choose from: {', '.join(known)}.")
    return chosen


def ipopt_version() -> str:
    """Which IPOPT runs."""
    if route() == "casadi":
        return f"that of CasADi {importlib.metadata.version('casadi')}"
    import cyipopt

    return ".".join(map(str, cyipopt.IPOPT_VERSION))


def _through_cyipopt(
    callbacks: Callbacks,
    start: Floats,
    variables: Bounds,
    constraints: Bounds,
    options: dict,
    multipliers: Floats | None,
) -> Run:
    import cyipopt

    problem = cyipopt.Problem(len(start), len(constraints.lower), callbacks, *variables, *constraints)
    for name, value in options.items():
        problem.add_option(name, value)
    point, info = (
        problem.solve(start) if multipliers is None else problem.solve(start, multipliers, 0 * start, 0 * start)
    )
    return Run(point, info["mult_g"], int(info["status"]), info["status_msg"].decode(), callbacks.iterations)


def run_ipopt(
    callbacks: Callbacks,
    start: Floats,
    variables: Bounds,
    constraints: Bounds,
    *,
    warm: bool,
    scale: float,
    deadline: float = math.inf,
    exact: bool = True,
    multipliers: Floats | None = None,
    tuning: dict[str, Any] | None = None,
) -> Run:
    """Minimise from `start`. `scale` multiplies the objective so that its gradient is about 1.

    Without an `exact` Hessian convergence is only linear, and the tolerance is wider. With `multipliers`, a start that
    is already a solution is confirmed without a factorisation. `tuning` has the last word on IPOPT's options.
    """
    if np.count_nonzero(constraints.lower == constraints.upper) > len(start):  # CasADi would print a warning
        message = "There are more equalities than variables."
        return Run(start, np.zeros(len(constraints.lower)), _TOO_MANY_EQUALITIES, message, 0)
    options: dict[str, Any] = {
        "sb": "yes",
        "print_level": 0,
        "option_file_name": "",  # an ipopt.opt in the working folder must not change the answer
        "bound_relax_factor": 0.0,  # otherwise IPOPT steps below 0 and takes a fractional power there
        "obj_scaling_factor": float(scale),
        "tol": 1e-10,
        "acceptable_tol": 1e-7,
        "acceptable_constr_viol_tol": 1e-8,
        "acceptable_iter": 3,
        "max_iter": 500,
        "mumps_pivot_order": 6,  # AMD that sets the budget's dense row aside
    }
    if warm:  # a large barrier would push the start out of its basin
        options |= {"mu_init": 1e-9, "bound_push": 1e-9, "bound_frac": 1e-9, "bound_mult_init_method": "mu-based"}
    else:  # short steps: near gamma = 1 many capacities head for 0, where flow^2 / capacity is very steep
        options |= {
            "tau_min": 0.5,
            "mu_linear_decrease_factor": 0.5,
            "mu_superlinear_decrease_power": 1.1,
            "barrier_tol_factor": 1.0,
        }
    if not exact:
        options |= {"tol": 1e-6, "acceptable_tol": 1e-5, "mu_init": 1e-12}
    if multipliers is not None:
        pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
        options |= {
            "warm_start_init_point": "yes",
            "tol": 1e-9,
            "mu_init": 1e-11,
            **{f"warm_start_{push}": 1e-14 for push in pushes},
        }
    options |= tuning or {}
    if deadline < math.inf:
        options["max_wall_time"] = max(deadline - time.time(), 1e-3)
    with np.errstate(all="ignore"):
        if route() == "cyipopt":
            run = _through_cyipopt(callbacks, start, variables, constraints, options, multipliers)
        else:
            from supplynet.solvers.backends.casadi_ipopt import through_casadi

            run = Run(*through_casadi(callbacks, start, variables, constraints, options, multipliers))
    return run._replace(code=_TIME_IS_UP, message="Time limit reached.") if run.code in (_TIME_IS_UP, -5) else run
