"""Equalities that follow from others. IPOPT needs independent ones, and otherwise fails or stops at a wrong point."""

from typing import Any

import numpy as np
from scipy.linalg.lapack import dpstrf
from scipy.optimize import least_squares
from scipy.sparse import csc_array, csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.solvers.bridges.nonlinear import Bounds, Callbacks

_MOST_ROWS = 300  # since the work is dense. So many are the physics of a whole model, and are left to IPOPT.
_DEPENDENT = 1e-10  # the squared sine of the angle between a row's gradient and the span of the others
_REGULARISED = 1e-13  # the model's own rows may be dependent once a user forbids edges
_PROJECTION_STEPS = 50  # of Gauss and Newton's method, which needs a few where it converges at all
_PROJECTION_TOLERANCE = 1e-14  # since rows are seen to be dependent only where they hold to rounding


def _jacobian(model: Any, x: Floats, rows: int) -> csr_array:
    return csr_array((np.nan_to_num(model.jacobian(x)), model.jacobianstructure()), (rows, len(x)))


def _on_equalities(model: Any, start: Floats, variables: Bounds, limits: Bounds, rows: Ints) -> Floats:
    """A point near the start that meets these rows. Only there are x == y and x**2 == y**2 seen to be one."""
    count = len(limits.lower)
    used = np.unique(_jacobian(model, start, count)[rows].indices)
    used = used[variables.lower[used] < variables.upper[used]]
    point = np.clip(start, *variables)

    def placed(values: Floats) -> Floats:
        point[used] = values
        return point.copy()

    def residual(values: Floats) -> Floats:
        return (model.constraints(placed(values)) - limits.lower)[rows]

    def slopes(values: Floats) -> Floats:
        return _jacobian(model, placed(values), count)[rows][:, used].toarray()

    if not len(used) or not np.isfinite(residual(point[used])).all():
        return point
    tolerances = {"gtol": _PROJECTION_TOLERANCE, "xtol": _PROJECTION_TOLERANCE}
    found = least_squares(residual, point[used], slopes, variables.of(used), max_nfev=_PROJECTION_STEPS, **tolerances)
    return placed(found.x)


def _unit_rows(matrix: csr_array) -> csr_array:
    length = np.sqrt(matrix.multiply(matrix).sum(axis=1))
    return csr_array(diags_array(1 / np.where(length > 0, length, 1.0)) @ matrix)


def redundant_rows(model: Any, start: Floats, variables: Bounds, limits: Bounds, added: Flags) -> Flags:
    """Those of the `added` equalities whose gradients the other equalities span, where all the added ones hold."""
    equality = limits.lower == limits.upper
    rows = np.flatnonzero(equality & added)
    redundant = np.zeros(len(added), dtype=bool)
    if not 0 < len(rows) <= _MOST_ROWS:
        return redundant
    with np.errstate(all="ignore"):
        point = _on_equalities(model, start, variables, limits, rows)
        jacobian = _unit_rows(_jacobian(model, point, len(added)))
    theirs = jacobian[rows]
    ours = jacobian[np.flatnonzero(equality & ~added)]
    gram = (theirs @ theirs.T).toarray()
    overlap = ours @ theirs.T
    if overlap.nnz:  # take off what lies in the span of the model's own rows
        own_gram = csc_array(ours @ ours.T + _REGULARISED * eye_array(ours.shape[0]))
        gram -= overlap.T @ splu(own_gram).solve(overlap.toarray())
    _, pivots, rank, _ = dpstrf(gram, tol=_DEPENDENT)
    rank = rank if gram.max() > _DEPENDENT else 0  # LAPACK always takes a first pivot
    redundant[rows[pivots[rank:] - 1]] = True
    return redundant


class WithoutRows(Callbacks):
    """A model less some of its rows."""

    def __init__(self, model: Any, left_out: Flags) -> None:
        self.model = model
        self.kept = ~left_out
        self.objective = model.objective
        self.gradient = model.gradient
        self.hessianstructure = model.hessianstructure
        self._entries = self.kept[model.jacobianstructure()[0]]

    def constraints(self, x: Floats) -> Floats:
        return self.model.constraints(x)[self.kept]

    def jacobian(self, x: Floats) -> Floats:
        return self.model.jacobian(x)[self._entries]

    def jacobianstructure(self) -> tuple:
        rows, columns = self.model.jacobianstructure()
        return (np.cumsum(self.kept) - 1)[rows[self._entries]], columns[self._entries]

    def all_multipliers(self, multipliers: Floats) -> Floats:
        """With a 0 for each row that is left out."""
        spread = np.zeros(len(self.kept))
        spread[self.kept] = multipliers
        return spread

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        return self.model.hessian(x, self.all_multipliers(multipliers), weight)
