"""The IPOPT inside CasADi's wheel, fed from the same callbacks as cyipopt."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi
import numpy as np

from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.bridges import nonlinear
from supplynet.solvers.bridges.nonlinear import IpoptRun, NonlinearProgram
from supplynet.solvers.interrupts import is_interrupt_waiting

_CODES = {
    "Solve_Succeeded": nonlinear.SOLVED,
    "Solved_To_Acceptable_Level": nonlinear.ACCEPTABLE,
    "Infeasible_Problem_Detected": nonlinear.INFEASIBLE,
    "Search_Direction_Becomes_Too_Small": nonlinear.STEPS_VANISH,
    "Maximum_Iterations_Exceeded": nonlinear.TOO_MANY_ITERATIONS,
    "Restoration_Failed": nonlinear.STEP_FAILED,
    "Maximum_CpuTime_Exceeded": nonlinear.OUT_OF_CPU_TIME,
    "Maximum_WallTime_Exceeded": nonlinear.OUT_OF_WALL_TIME,
}
_INTERRUPTED = "NonIpopt_Exception_Thrown"  # which is how CasADi reports Ctrl-C
_SETTINGS = {
    "print_time": False,
    "show_eval_warnings": False,
    "error_on_fail": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}


class _Function(casadi.Callback):
    """A Python function of arrays, which gives the stored entries of each output.

    An error would be printed and lost on its way through C++, so it is put into the list `raised`.
    """

    def __init__(
        self, input_sizes: Sequence[int], outputs: Sequence[Any], function: Callable[..., Any], raised: list
    ) -> None:
        super().__init__()
        self.input_sizes = input_sizes
        self.outputs = outputs
        self.function = function
        self.raised = raised
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self.input_sizes)

    def get_n_out(self) -> int:
        return len(self.outputs)

    def get_sparsity_in(self, i: int) -> Any:
        return casadi.Sparsity.dense(self.input_sizes[i])

    def get_sparsity_out(self, i: int) -> Any:
        return self.outputs[i]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        """Returns 0 for success."""
        if is_interrupt_waiting() and not self.raised:
            self.raised.append(KeyboardInterrupt())
        if self.raised:
            return 1
        try:
            given = map(_as_array, arguments, self.input_sizes)
            for result, values in zip(results, self.function(*given), strict=False):
                if result is not None and len(result):
                    np.frombuffer(result)[:] = values
        except BaseException as error:
            self.raised.append(error)
        return int(bool(self.raised))


def _as_array(buffer: Any, size: int) -> Floats:
    return np.zeros(size) if buffer is None or not size else np.frombuffer(buffer).copy()


def _sparsity(shape: tuple[int, int], rows: Ints, columns: Ints) -> tuple[Any, Ints]:
    """CasADi's sparsity for these entries, and the order in which it stores them."""
    order = np.lexsort((rows, columns))
    starts = np.searchsorted(columns[order], np.arange(shape[1] + 1))
    return casadi.Sparsity(*shape, starts.tolist(), rows[order].tolist()), order


def _derivatives(model: Any, n: int, m: int, raised: list) -> dict[str, _Function]:
    """For n variables and m constraints, by the names of CasADi's options. Each also takes an empty parameter."""
    jacobian, jacobian_order = _sparsity((m, n), *model.jacobianstructure())
    hessian, hessian_order = _sparsity((n, n), *model.hessianstructure()[::-1])  # CasADi wants the upper triangle
    dense = casadi.Sparsity.dense

    def objective_and_gradient(x: Floats, _: Floats) -> list:
        return [model.objective(x), model.gradient(x)]

    def constraints_and_jacobian(x: Floats, _: Floats) -> list:
        return [model.constraints(x), model.jacobian(x)[jacobian_order]]

    def hessian_of_lagrangian(x: Floats, _: Floats, weight: Floats, multipliers: Floats) -> list:
        return [model.hessian(x, multipliers, weight[0])[hessian_order]]

    return {
        "grad_f": _Function([n, 0], [dense(1), dense(n)], objective_and_gradient, raised),
        "jac_g": _Function([n, 0], [dense(m), jacobian], constraints_and_jacobian, raised),
        "hess_lag": _Function([n, 0, 1, m], [hessian], hessian_of_lagrangian, raised),
    }


def through_casadi(program: NonlinearProgram, options: dict[str, Any]) -> IpoptRun:
    model = program.callbacks
    n = len(program.start)
    m = len(program.constraints.lower)
    raised: list[BaseException] = []
    # CasADi keeps no reference to a callback, so each needs a name here for as long as the solver runs.
    objective = _Function([n], [casadi.Sparsity.dense(1)], lambda x: [model.objective(x)], raised)
    constraints = _Function([n], [casadi.Sparsity.dense(m)], lambda x: [model.constraints(x)], raised)
    derivatives = _derivatives(model, n, m, raised)
    x = casadi.MX.sym("x", n)
    problem: Any = {"x": x, "f": objective(x), "g": constraints(x)}
    settings: Any = {"ipopt": options, **_SETTINGS, **derivatives}
    solver = casadi.nlpsol("ipopt", "ipopt", problem, settings)
    found = solver(
        x0=program.start,
        lam_g0=0 if program.multipliers is None else program.multipliers,
        lbx=program.variables.lower,
        ubx=program.variables.upper,
        lbg=program.constraints.lower,
        ubg=program.constraints.upper,
    )
    status = solver.stats()["return_status"]
    if raised:
        raise raised[0]
    if status == _INTERRUPTED:
        raise KeyboardInterrupt
    return IpoptRun(
        point=found["x"].full().ravel(),
        multipliers=found["lam_g"].full().ravel(),
        code=_CODES.get(status, nonlinear.INTERNAL_ERROR),
        message=status.replace("_", " ").capitalize() + ".",
        iterations=solver.stats()["iter_count"],
    )
