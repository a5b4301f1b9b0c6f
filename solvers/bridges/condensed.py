"""A model whose defined variables are computed from the others, so that IPOPT sees only the free ones.

Left to itself, IPOPT meets the defining equalities only at the end. On the way a pivot or a damaged conductance may
turn negative, and the dissipation then has poles and no lower bound. Here every iterate is a true design, so the
problem is as convex as the physics is. The derivatives follow from the model's own by the chain rule.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from supplynet.instances.arrays import Floats, Ints
from supplynet.solvers.bridges.chain_rule import Rows, pulled_back, reduced_hessian, workspace_for
from supplynet.solvers.bridges.defined_values import defining_function
from supplynet.solvers.bridges.nonlinear import Bounds, Callbacks
from supplynet.solvers.bridges.pyomo_ipopt import CompiledModel

_MOST_FREE = 1000  # variables, since their Hessian is dense


def can_condense(model: CompiledModel, most_free: int = _MOST_FREE) -> bool:
    """Whether there are definitions, and the dense derivatives would not be too large."""
    if model.places_of_definitions() is None:
        return False
    return 0 < len(model.variables) - len(model.definitions) <= most_free


class _Layout:
    """Makes a matrix of `Rows` from some of a list of values. Entry i of the matrix is `values[source[i]]`."""

    def __init__(self, rows: Ints, columns: Ints, source: Ints, height: int) -> None:
        order = np.lexsort((columns, rows))
        self._start = np.searchsorted(rows[order], np.arange(height + 1)).astype(np.int64)
        self._column = columns[order].astype(np.int64)
        self._source = source[order]

    def __call__(self, values: Floats) -> Rows:
        return Rows(self._start, self._column, values[self._source])


class _Linearised(NamedTuple):
    """The whole model's first derivatives at a point, with the free variables first and the defined ones in order."""

    slopes: Rows  # of each defined variable in the earlier ones
    gradient: Floats
    others: csr_array  # the Jacobian of the rows that define nothing


class CondensedModel(Callbacks):
    """Answers as a `CompiledModel` does, for the free variables and for the rows that define nothing.

    The definitions keep the values that their parameters had when it was made.
    """

    def __init__(self, model: CompiledModel) -> None:
        places = model.places_of_definitions()
        assert places is not None
        defined, self._defining = places
        self.whole = model
        self._free = np.setdiff1d(np.arange(len(model.variables)), defined)
        self._others = np.setdiff1d(np.arange(len(model.rows)), self._defining)
        self._order = np.concatenate([self._free, defined])
        self.variables = [model.variables[i] for i in self._free]
        self.rows = [model.rows[i] for i in self._others]
        self._define = defining_function(model, self._free, defined, self._defining)
        self._workspace = workspace_for(len(self._order), len(self._free))
        self._find_structure(defined)
        self.refresh()

    def refresh(self) -> None:
        """Read the model's mutable parameters anew."""
        self.whole.refresh()
        self.limits = self.whole.limits.of(self._others)
        self._at = functools.lru_cache(maxsize=1)(self._whole_point)
        self._linearised_at = functools.lru_cache(maxsize=1)(self._linearised)

    def _find_structure(self, defined: Ints) -> None:
        """A row that uses a defined variable may depend on every free one."""
        count = len(self._order)
        free = len(self._free)
        place = np.argsort(self._order)
        rows, columns = self.whole.jacobianstructure()
        defined_by = np.full(len(self.whole.rows), -1)
        defined_by[self._defining] = place[defined]
        is_slope = (defined_by[rows] >= 0) & (defined_by[rows] != place[columns])
        self._slopes = _Layout(defined_by[rows[is_slope]], place[columns[is_slope]], np.flatnonzero(is_slope), count)

        is_other = defined_by[rows] < 0
        other_rows = np.searchsorted(self._others, rows[is_other])
        other_columns = place[columns[is_other]]
        self._other_rows = _Layout(other_rows, other_columns, np.flatnonzero(is_other), len(self._others))
        self._indirect = np.unique(other_rows[other_columns >= free])
        is_direct = ~np.isin(other_rows, self._indirect)
        self._direct = (other_rows[is_direct], other_columns[is_direct])
        self._direct_source = np.flatnonzero(is_other)[is_direct]

        rows, columns = (place[side] for side in self.whole.hessianstructure())
        mirrored = np.flatnonzero(rows != columns)
        source = np.concatenate([np.arange(len(rows)), mirrored])
        self._hessian = _Layout(np.append(rows, columns[mirrored]), np.append(columns, rows[mirrored]), source, count)
        self._lower_triangle = np.tril_indices(free)

    def _whole_point(self, free: bytes) -> Floats:
        return self._define(np.frombuffer(free)).full().ravel()

    def _linearised(self, free: bytes) -> _Linearised:
        point = self._at(free)
        jacobian = self.whole.jacobian(point)
        start, column, value = self._other_rows(jacobian)
        others = csr_array((value, column, start), (len(self._others), len(point)))
        return _Linearised(self._slopes(-jacobian), self.whole.gradient(point)[self._order], others)

    def _all_multipliers(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        """With those of the defining rows, which make the Lagrangian stationary in the defined variables."""
        slopes, gradient, others = self._linearised_at(x.tobytes())
        adjoint = pulled_back(slopes, (weight * gradient + others.T @ multipliers)[None, :])[0]
        found = np.empty(len(self.whole.rows))
        found[self._others] = multipliers
        found[self._defining] = -adjoint[len(x) :]
        return found

    def objective(self, x: Floats) -> float:
        return self.whole.objective(self._at(x.tobytes()))

    def gradient(self, x: Floats) -> Floats:
        slopes, gradient, _ = self._linearised_at(x.tobytes())
        return pulled_back(slopes, gradient[None, :])[0, : len(x)]

    def constraints(self, x: Floats) -> Floats:
        return self.whole.constraints(self._at(x.tobytes()))[self._others]

    def jacobian(self, x: Floats) -> Floats:
        slopes, _, others = self._linearised_at(x.tobytes())
        direct = self.whole.jacobian(self._at(x.tobytes()))[self._direct_source]
        indirect = pulled_back(slopes, others[self._indirect].toarray())[:, : len(x)]
        return np.append(direct, indirect)

    def jacobianstructure(self) -> tuple:
        free = len(self._free)
        rows, columns = self._direct
        every_column = np.tile(np.arange(free), len(self._indirect))
        return np.append(rows, np.repeat(self._indirect, free)), np.append(columns, every_column)

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        """Z^T H Z, where H is the Hessian of the whole model's Lagrangian."""
        whole = self.whole.hessian(self._at(x.tobytes()), self._all_multipliers(x, multipliers, weight), weight)
        slopes = self._linearised_at(x.tobytes()).slopes
        return reduced_hessian(slopes, self._hessian(whole), len(x), self._workspace)

    def hessianstructure(self) -> tuple:
        return self._lower_triangle

    def state(self) -> tuple[Floats, Bounds]:
        values, bounds = self.whole.state()
        return values[self._free], bounds.of(self._free)

    def adopt(self, point: Floats) -> None:
        self.whole.adopt(self._at(point.tobytes()))

    def guess_multipliers(self, x: Floats) -> None:
        """None are needed: with so few variables, a factorisation costs little."""

    def multiplier_of_each_row(self, x: Floats, multipliers: Floats) -> list[tuple[Any, float]]:
        point = self._at(x.tobytes())
        return self.whole.multiplier_of_each_row(point, self._all_multipliers(x, multipliers, 1.0))
