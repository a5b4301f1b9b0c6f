"""A model whose defined variables are computed from the others, so that IPOPT sees only the free ones.

Left to itself, IPOPT meets the defining equalities only at the end. On the way a pivot or a damaged conductance may
turn negative, and the dissipation then has poles and no lower bound. Here every iterate is a true design, so the
problem is as convex as the physics is. The derivatives follow from the model's own by the chain rule.
"""

import functools
from typing import Any

import casadi
import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from supplynet.formulations.triangular import solve_triangular
from supplynet.instances.model import Floats
from supplynet.solvers.backends.nonlinear import Bounds, Callbacks
from supplynet.solvers.backends.pyomo_ipopt import CompiledModel
from supplynet.solvers.backends.translation import Translator

_MOST_FREE = 1000  # variables, since their Hessian is dense
_MOST_SLOPES = 3e7  # defined times free variables, at 8 bytes each


def can_condense(model: CompiledModel) -> bool:
    """Whether there are definitions, and the dense derivatives would not be too large."""
    if model.places_of_definitions() is None:
        return False
    defined = len(model.definitions)
    free = len(model.variables) - defined
    return free <= _MOST_FREE and free * defined <= _MOST_SLOPES


class CondensedModel(Callbacks):
    """Answers as a `CompiledModel` does, for the free variables and for the rows that define nothing."""

    def __init__(self, model: CompiledModel) -> None:
        places = model.places_of_definitions()
        assert places is not None
        defined, defining = places
        self.whole = model
        self._defined = defined
        self._defining = defining
        self._free = np.setdiff1d(np.arange(len(model.variables)), defined)
        self._others = np.setdiff1d(np.arange(len(model.rows)), defining)
        self.variables = [model.variables[i] for i in self._free]
        self.rows = [model.rows[i] for i in self._others]
        self.limits = model.limits.of(self._others)
        self._define = self._forward_function()
        self._entries = self._jacobian_pattern()
        self._at = functools.lru_cache(maxsize=1)(self._whole_point)
        self._slopes_at = functools.lru_cache(maxsize=1)(self._slopes)

    def _forward_function(self) -> Any:
        """The defined variables as a function of the free ones."""
        free = casadi.SX.sym("free", len(self.variables))
        translator = Translator(dict(zip(map(id, self.variables), casadi.vertsplit(free), strict=True)), casadi)
        values = []
        for variable, constraint in self.whole.definitions:
            values.append(translator.walk_expression(constraint.expr.args[1]))
            translator.known[id(variable)] = values[-1]
        return casadi.Function("define", [free], [casadi.SX(casadi.vertcat(*values))])

    def _jacobian_pattern(self) -> tuple:
        """A row that uses a defined variable may depend on every free one."""
        rows, columns = self.whole.jacobianstructure()
        uses = csr_array((np.ones(len(rows)), (rows, columns)), (len(self.whole.rows), len(self.whole.variables)))
        others = uses[self._others]
        indirect = others[:, self._defined].sum(axis=1) > 0
        return np.nonzero((others[:, self._free].toarray() > 0) | indirect[:, None])

    def _whole_point(self, free: bytes) -> Floats:
        point = np.empty(len(self.whole.variables))
        point[self._free] = np.frombuffer(free)
        point[self._defined] = self._define(point[self._free]).full().ravel()
        return point

    def _whole_jacobian(self, point: Floats) -> csr_array:
        shape = len(self.whole.rows), len(point)
        return csr_array((self.whole.jacobian(point), self.whole.jacobianstructure()), shape)

    def _slopes(self, free: bytes) -> Floats:
        """Z, the derivatives of all variables in the free ones: the defining rows J satisfy J Z = 0."""
        point = self._at(free)
        defining = self._whole_jacobian(point)[self._defining]
        slopes = np.zeros((len(point), len(self._free)))
        slopes[self._free] = np.eye(len(self._free))
        slopes[self._defined] = -solve_triangular(defining[:, self._defined], defining[:, self._free].toarray())
        return slopes

    def _all_multipliers(self, point: Floats, multipliers: Floats, weight: float) -> Floats:
        """With those of the defining rows, which make the Lagrangian stationary in the defined variables."""
        jacobian = self._whole_jacobian(point)
        slope = weight * self.whole.gradient(point) + jacobian[self._others].T @ multipliers
        found = np.empty(len(self.whole.rows))
        found[self._others] = multipliers
        found[self._defining] = -solve_triangular(jacobian[self._defining][:, self._defined].T, slope[self._defined])
        return found

    def objective(self, x: Floats) -> float:
        return self.whole.objective(self._at(x.tobytes()))

    def gradient(self, x: Floats) -> Floats:
        return self.whole.gradient(self._at(x.tobytes())) @ self._slopes_at(x.tobytes())

    def constraints(self, x: Floats) -> Floats:
        return self.whole.constraints(self._at(x.tobytes()))[self._others]

    def jacobian(self, x: Floats) -> Floats:
        others = self._whole_jacobian(self._at(x.tobytes()))[self._others]
        return (others @ self._slopes_at(x.tobytes()))[self._entries]

    def jacobianstructure(self) -> tuple:
        return self._entries

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        """Z^T H Z, where H is the Hessian of the whole model's Lagrangian."""
        point = self._at(x.tobytes())
        slopes = self._slopes_at(x.tobytes())
        values = self.whole.hessian(point, self._all_multipliers(point, multipliers, weight), weight)
        lower = coo_array((values, self.whole.hessianstructure()), (len(point), len(point))).tocsr()
        whole = lower + lower.T - diags_array(lower.diagonal())
        return (slopes.T @ (whole @ slopes))[self.hessianstructure()]

    def hessianstructure(self) -> tuple:
        return np.tril_indices(len(self._free))

    def state(self) -> tuple[Floats, Bounds]:
        values, bounds = self.whole.state()
        return values[self._free], bounds.of(self._free)

    def adopt(self, point: Floats) -> None:
        self.whole.adopt(self._at(point.tobytes()))

    def guess_multipliers(self, x: Floats) -> None:
        """None are needed: with so few variables, a factorisation costs little."""

    def multiplier_of_each_row(self, x: Floats, multipliers: Floats) -> list[tuple[Any, float]]:
        point = self._at(x.tobytes())
        return self.whole.multiplier_of_each_row(point, self._all_multipliers(point, multipliers, 1.0))
