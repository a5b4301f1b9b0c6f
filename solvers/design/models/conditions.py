"""Whether a point of a nonlinear program is a local minimum: the conditions of first and of second order.

A solver stops wherever the gradient of the Lagrangian vanishes. From a symmetric start that is often a saddle.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, coo_array, csc_array, csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from supplynet.formulations.triangular import solve_triangular
from supplynet.instances.arrays import Flags, Floats
from supplynet.solvers.bridges.nonlinear import Bounds
from supplynet.solvers.bridges.rescaled import Rescaled

STATIONARY = 1e-4  # of its terms: what may be left of a variable's gradient
_PLAINLY_NOT = 1e-2  # more is left than a solver's tolerance or a barely active constraint explains
MOST_EDGES = 3000  # since the budget couples them all, and so makes a dense block
_AT_LIMIT = 1e-6  # in scaled units: a smaller slack is none
_SMALL_TERMS = 0.1  # of an edge's mean share: a smaller gradient is measured against this
_BINDS = 1e-6  # a limit with a smaller multiplier is taken to hold nothing back, which makes the test stricter
_FLAT = 1e-6  # a scaled curvature may lie so far below 0
_PENALTY = 1e7  # on leaving the active constraints. Times the precision of a float, it is well below `_FLAT`.
_REGULARISED = 1e-12  # the active constraints may be dependent
_RELEASES = 5  # rounds of leaving out the limits whose multipliers have the wrong sign


class Conditions(NamedTuple):
    error: float  # in the conditions of first order; infinite where they cannot be tested
    way_down: Floats | None = None  # at a stationary point: a direction of negative curvature, in scaled variables

    @property
    def is_stationary(self) -> bool:
        return self.error < STATIONARY

    @property
    def is_on_a_slope(self) -> bool:
        return _PLAINLY_NOT < self.error < np.inf

    @property
    def is_minimum(self) -> bool:
        return self.is_stationary and self.way_down is None


class _AtLimits(NamedTuple):
    lower: Flags
    upper: Flags

    @classmethod
    def of(cls, values: Floats, limits: Bounds) -> "_AtLimits":
        tolerance = _AT_LIMIT * np.maximum(np.abs(values), 1.0)
        return cls(values - limits.lower < tolerance, limits.upper - values < tolerance)

    @property
    def either(self) -> Flags:
        return self.lower | self.upper

    def possible(self, multipliers: Floats) -> Floats:
        """The part of each multiplier that its limit can supply. One at a lower limit is negative."""
        return np.clip(multipliers, np.where(self.lower, -np.inf, 0.0), np.where(self.upper, np.inf, 0.0))


def _fitted_multipliers(gradient: Floats, jacobian: csr_array, rows: _AtLimits, variables: _AtLimits) -> Floats:
    """Those that leave the least of the gradient, for a point that comes without any."""
    active = rows.either.copy()
    free = ~variables.either
    multipliers = np.zeros(len(active))
    for _ in range(_RELEASES):
        part = jacobian[np.flatnonzero(active)][:, np.flatnonzero(free)]
        multipliers[:] = 0.0
        if min(part.shape) == 0:
            break
        count, width = part.shape
        system = block_array([[eye_array(width), part.T], [part, -_REGULARISED * eye_array(count)]], format="csc")
        multipliers[active] = splu(system).solve(np.append(-gradient[free], np.zeros(count)))[width:]
        is_wrong = np.abs(multipliers - rows.possible(multipliers)) > _BINDS
        if not is_wrong.any():
            break
        active &= ~is_wrong
    return multipliers


def _negative_curvature(hessian: csr_array, jacobian: csr_array) -> Floats | None:
    """A direction d with J d near 0 and d^T H d < 0, or None if there is none.

    H is positive on the null space of J if H + penalty J^T J is positive. Symmetric elimination shows whether that is,
    and its first negative pivot gives the direction.
    """
    size = np.asarray(abs(hessian).sum(axis=1))
    typical = np.median(size[size > 0]) if size.any() else 1.0
    unit = diags_array(1 / np.sqrt(np.where(size > 0, np.maximum(size, _FLAT * typical), typical)))
    rows = jacobian @ unit
    length = np.sqrt(np.asarray(rows.multiply(rows).sum(axis=1)))
    rows = diags_array(1 / np.where(length > 0, length, 1.0)) @ rows
    matrix = csc_array(unit @ hessian @ unit + _PENALTY * (rows.T @ rows) + _FLAT * eye_array(len(size)))
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    negative = np.flatnonzero(~(factors.U.diagonal() > 0))
    if not len(negative):
        return None
    pivot = (np.arange(len(size)) == negative[0]).astype(float)
    return unit @ solve_triangular(factors.L.T, pivot)[factors.perm_c]


def conditions_at(program: Rescaled, multipliers: Floats | None = None) -> Conditions:
    """At the program's start. The multipliers are the solver's, in the model's own units, if it gave any."""
    x = program.start
    weight = program.edges  # on the objective, so that an edge's gradient is about 1
    gradient = weight * program.gradient(x)
    values = program.constraints(x)
    jacobian = csr_array((program.jacobian(x), program.jacobianstructure()), (len(values), len(x)))
    breach = np.maximum(program.limits.lower - values, values - program.limits.upper).max(initial=0.0)
    if not (np.isfinite(gradient).all() and np.isfinite(jacobian.data).all() and breach < _AT_LIMIT):
        return Conditions(np.inf)
    rows = _AtLimits.of(values, program.limits)
    variables = _AtLimits.of(x, program.bounds)
    if multipliers is None:
        multipliers = _fitted_multipliers(gradient, jacobian, rows, variables)
    else:
        multipliers = weight * multipliers * program.row_size / program.objective_size
    multipliers = rows.possible(multipliers)
    slope = gradient + jacobian.T @ multipliers
    of_bounds = variables.possible(-slope)
    terms = np.abs(gradient) + abs(jacobian).T @ np.abs(multipliers)
    error = float(np.max(np.abs(slope + of_bounds) / (terms + _SMALL_TERMS), initial=0.0))
    free = np.flatnonzero((np.abs(of_bounds) <= _BINDS) & (program.bounds.lower < program.bounds.upper))
    if not error < STATIONARY or not len(free):
        return Conditions(error)

    lower = coo_array((program.hessian(x, multipliers, weight), program.hessianstructure()), (len(x), len(x)))
    hessian = csr_array(lower + lower.T - diags_array(lower.diagonal()))[free][:, free]
    if not np.isfinite(hessian.data).all():
        return Conditions(np.inf)
    binding = np.flatnonzero((np.abs(multipliers) > _BINDS) | (program.limits.lower == program.limits.upper))
    direction = _negative_curvature(hessian, jacobian[binding][:, free])
    if direction is None:
        return Conditions(error)
    way_down = np.zeros(len(x))
    way_down[free] = direction
    return Conditions(error, way_down)
