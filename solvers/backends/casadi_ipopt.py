"""The IPOPT inside CasADi's wheel, fed from the same callbacks as cyipopt."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi
import numpy as np

from supplynet.instances.model import Floats

_CODES = {  # IPOPT's own numbers
    "Solve_Succeeded": 0,
    "Solved_To_Acceptable_Level": 1,
    "Infeasible_Problem_Detected": 2,
    "Search_Direction_Becomes_Too_Small": 3,
    "Maximum_Iterations_Exceeded": -1,
    "Maximum_CpuTime_Exceeded": -4,
    "Maximum_WallTime_Exceeded": -5,
}
_OTHER = -199


class _Function(casadi.Callback):
    """A Python function of arrays, which gives the stored entries of each output."""

    def __init__(
        self, inputs: Sequence[int], outputs: Sequence[Any], function: Callable[..., Any], raised: list
    ) -> None:
        super().__init__()
        self.inputs, self.outputs, self.function, self.raised = inputs, outputs, function, raised
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self.inputs)

    def get_n_out(self) -> int:
        return len(self.outputs)

    def get_sparsity_in(self, i: int) -> Any:
        return casadi.Sparsity.dense(self.inputs[i])

    def get_sparsity_out(self, i: int) -> Any:
        return self.outputs[i]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        try:
            given = [
                np.zeros(n) if a is None or not n else np.frombuffer(a).copy()
                for n, a in zip(self.inputs, arguments, strict=True)
            ]
            for result, values in zip(results, () if self.raised else self.function(*given), strict=False):
                if result is not None and len(result):
                    np.frombuffer(result)[:] = values
        except BaseException as error:  # it would be printed and lost on its way through C++
            self.raised.append(error)
        return int(bool(self.raised))


def _pattern(shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray) -> tuple[Any, np.ndarray]:
    """CasADi's sparsity for these entries, and the order in which it stores them."""
    order = np.lexsort((rows, columns))
    starts = np.searchsorted(columns[order], np.arange(shape[1] + 1))
    return casadi.Sparsity(*shape, starts.tolist(), rows[order].tolist()), order


def through_casadi(
    model: Any, start: Floats, variables: tuple, constraints: tuple, options: dict, guess: Floats | None
) -> tuple[Floats, Floats, int, str, int]:
    """The point, the multipliers, IPOPT's code, its message and the count of iterations."""
    n, m, raised = len(start), len(constraints[0]), list[BaseException]()
    jacobian, j_order = _pattern((m, n), *model.jacobianstructure())
    hessian, h_order = _pattern((n, n), *model.hessianstructure()[::-1])  # CasADi wants the upper triangle
    one, per_variable, per_row = (casadi.Sparsity.dense(count) for count in (1, n, m))
    objective = _Function([n], [one], lambda x: [model.objective(x)], raised)
    rows = _Function([n], [per_row], lambda x: [model.constraints(x)], raised)
    derivatives = {
        "grad_f": _Function([n, 0], [one, per_variable], lambda x, _: [model.objective(x), model.gradient(x)], raised),
        "jac_g": _Function(
            [n, 0], [per_row, jacobian], lambda x, _: [model.constraints(x), model.jacobian(x)[j_order]], raised
        ),
        "hess_lag": _Function([n, 0, 1, m], [hessian], lambda x, _, w, y: [model.hessian(x, y, w[0])[h_order]], raised),
    }
    quiet = {"print_time": False, "show_eval_warnings": False, "error_on_fail": False}
    x = casadi.MX.sym("x", n)
    problem: Any = {"x": x, "f": objective(x), "g": rows(x)}
    settings: Any = {"ipopt": options, "calc_lam_p": False, "no_nlp_grad": True, **quiet, **derivatives}
    solver = casadi.nlpsol("ipopt", "ipopt", problem, settings)
    found = solver(
        x0=start,
        lam_g0=0 if guess is None else guess,
        lbx=variables[0],
        ubx=variables[1],
        lbg=constraints[0],
        ubg=constraints[1],
    )
    status = solver.stats()["return_status"]
    if raised or status == "NonIpopt_Exception_Thrown":  # the latter is how CasADi reports Ctrl-C
        raise raised[0] if raised else KeyboardInterrupt
    point, multipliers = (found[name].full().ravel() for name in ("x", "lam_g"))
    return (
        point,
        multipliers,
        _CODES.get(status, _OTHER),
        status.replace("_", " ").capitalize() + ".",
        solver.stats()["iter_count"],
    )
