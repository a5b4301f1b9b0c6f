"""A model whose flows or potentials are solved for at every step, so that IPOPT sees only the design.

Left to itself, IPOPT meets Kirchhoff's laws only at the end. On the way a model of potentials can claim any
dissipation, a negative one too, and about half of all starts are lost there. Here every iterate is a true network.
This does for equations that must be solved what `condensed.py` does for definitions.

The *states* are the variables that are solved for, and the *laws* are the equalities that hold them. Either the laws
fix the states, as for potentials. Or the states appear in just one other row, and are those that make it least, as
flows make the dissipation least.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_array, coo_array, csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from supplynet.instances.arrays import Flags, Floats
from supplynet.solvers.bridges.nonlinear import Bounds, Callbacks
from supplynet.solvers.bridges.pyomo_ipopt import CompiledModel

_MOST_SLOPES = 3e7  # states times other variables, at 8 bytes each
_BALANCING_ROUNDS = 4  # of scaling rows and columns; conductances may span fifty orders of magnitude
_REGULARISED = 1e-15  # the laws of an island without a source are dependent
_NEWTON_STEPS = 12  # linear laws take one, and one more that confirms it
_SETTLED = 1e-11  # of the states: a step that is smaller ends the solve
_BLURRED = 1e-5  # and so does one that is smaller than this, if rounding keeps it from shrinking
_PAST_A_BOUND = 1e-9  # of the largest state: so far may rounding take one
_TINY = 1e-300  # keeps a divisor positive

Solve = Callable[..., Floats]


def _factorised(matrix: csr_array, shift: Floats | None = None) -> Solve:
    """The function that solves with a matrix, or with `transposed=True` with its transpose."""
    entries = coo_array(matrix)
    left = np.ones(matrix.shape[0])
    right = np.ones(matrix.shape[0])
    for _ in range(_BALANCING_ROUNDS):
        size = np.abs(entries.data) * left[entries.row] * right[entries.col]
        for scale, places in ((left, entries.row), (right, entries.col)):
            largest = np.zeros(len(scale))
            np.maximum.at(largest, places, size)
            scale /= np.sqrt(np.where(largest > 0, largest, 1.0))
    balanced = csc_array((entries.data * left[entries.row] * right[entries.col], entries.coords), matrix.shape)
    factors = splu(balanced if shift is None else csc_array(balanced + diags_array(shift)))

    def solve(values: Floats, transposed: bool = False) -> Floats:
        before, after = (right, left) if transposed else (left, right)
        return (after * factors.solve((before * values.T).T, "T" if transposed else "N").T).T

    return solve


def _relative_change(step: Floats, states: Floats, stiffness: Floats | None) -> float:
    """Flows are weighed by their stiffness, since the tiny flow on a vanishing edge may still dissipate much."""
    weight = 1.0 if stiffness is None else np.sqrt(np.abs(stiffness)) + _TINY
    return float(np.abs(weight * step).max() / (np.abs(weight * states).max() + _TINY))


class _Point(NamedTuple):
    """The whole model where its laws hold."""

    values: Floats
    jacobian: csr_array  # with the objective as its last row
    inner_hessian: csr_array | None  # of the row that the states make least, with the laws; None if those fix them
    solve: Solve  # with the matrix of Newton's method for the states


class EliminatedModel(Callbacks):
    """Answers as a `CompiledModel` does, for the variables that are no states and the rows that are no laws."""

    def __init__(self, model: CompiledModel, is_state: Flags, is_law: Flags, least: Floats | None) -> None:
        """`least` holds a weight for each row and for the objective, and picks the one that the states make least."""
        self.whole = model
        self._states = np.flatnonzero(is_state)
        self._laws = np.flatnonzero(is_law)
        self._free = np.flatnonzero(~is_state)
        self._others = np.flatnonzero(~is_law)
        self._least = least
        self.variables = [model.variables[i] for i in self._free]
        self.rows = [model.rows[i] for i in self._others]
        rows, columns = model.jacobianstructure()
        uses = csr_array((np.ones(len(rows)), (rows, columns)), (len(is_law), len(is_state)))[self._others]
        is_indirect = uses[:, self._states].sum(axis=1) > 0
        self._entries = np.nonzero((uses[:, self._free].toarray() > 0) | is_indirect[:, None])
        self._lower_triangle = np.tril_indices(len(self._free))
        self._multipliers: Floats | None = None  # of the laws in the inner problem, at the last point
        self.refresh()

    def refresh(self) -> None:
        """Read the model's mutable parameters anew, and take the states' values as the guess for the next solve."""
        self.whole.refresh()
        self.limits = self.whole.limits.of(self._others)
        self._guess = self.whole.state()[0]
        self._at = functools.lru_cache(maxsize=1)(self._settled)
        self._slopes_at = functools.lru_cache(maxsize=1)(self._slopes)

    # The states

    def _whole_jacobian(self, values: Floats) -> csr_array:
        rows, columns = self.whole.jacobianstructure()
        count = len(self.whole.rows)
        entries = (np.append(rows, np.full(len(values), count)), np.append(columns, np.arange(len(values))))
        slopes = np.append(self.whole.jacobian(values), self.whole.gradient(values))
        return csr_array((slopes, entries), (count + 1, len(values)))

    def _whole_hessian(self, values: Floats, weights: Floats) -> csr_array:
        entries = self.whole.hessian(values, weights[:-1], weights[-1])
        lower = coo_array((entries, self.whole.hessianstructure()), (len(values), len(values))).tocsr()
        return csr_array(lower + lower.T - diags_array(lower.diagonal()))

    def _newton_system(
        self, values: Floats, multipliers: Floats
    ) -> tuple[csr_array, csr_array | None, csr_array, Floats]:
        """The whole Jacobian, the inner Hessian, the matrix of a step in the states, and what it is to cancel."""
        jacobian = self._whole_jacobian(values)
        of_laws = jacobian[self._laws][:, self._states]
        breach = (self.whole.constraints(values) - self.whole.limits.lower)[self._laws]
        if self._least is None:
            return jacobian, None, of_laws, breach
        weights = self._least.copy()
        weights[self._laws] = multipliers
        hessian = self._whole_hessian(values, weights)
        matrix = block_array([[hessian[self._states][:, self._states], of_laws.T], [of_laws, None]], format="csr")
        return jacobian, hessian, matrix, np.append((weights @ jacobian)[self._states], breach)

    def _first_multipliers(self, values: Floats) -> Floats:
        """By least squares. The inner Hessian needs them if the laws are not linear."""
        if self._least is None:
            return np.zeros(len(self._laws))
        jacobian = self._whole_jacobian(values)
        of_laws = jacobian[self._laws][:, self._states]
        solve = _factorised(of_laws @ of_laws.T, np.full(len(self._laws), _REGULARISED))
        return -solve(of_laws @ (self._least @ jacobian)[self._states])

    def _newton(self, values: Floats) -> _Point | None:
        count = len(self._states)
        multipliers = self._first_multipliers(values) if self._multipliers is None else self._multipliers.copy()
        shift = None if self._least is None else np.repeat([0.0, -_REGULARISED], [count, len(self._laws)])
        factorised = None
        last_change = np.inf
        for _ in range(_NEWTON_STEPS):
            jacobian, hessian, matrix, residual = self._newton_system(values, multipliers)
            if not (np.isfinite(matrix.data).all() and np.isfinite(residual).all()):
                return None
            if factorised is None or not np.array_equal(matrix.data, factorised.data):
                solve = _factorised(matrix, shift)
                factorised = matrix
            step = solve(residual)
            change = _relative_change(
                step[:count], values[self._states], None if hessian is None else matrix.diagonal()[:count]
            )
            if last_change < np.inf and (change < _SETTLED or last_change / 2 < change < _BLURRED):
                self._guess = values
                self._multipliers = multipliers
                return _Point(values, jacobian, hessian, solve)
            values = values.copy()
            values[self._states] -= step[:count]
            multipliers = multipliers - step[count:] if self._least is not None else multipliers
            last_change = change
        return None

    def _settled(self, free: bytes) -> _Point | None:
        """None where the states cannot be solved for. IPOPT then takes a shorter step."""
        values = self._guess.copy()
        values[self._free] = np.frombuffer(free)
        try:
            return self._newton(values)
        except RuntimeError:  # the matrix is singular
            return None

    def can_settle(self) -> bool:
        """Whether the states can be solved for at the variables' values, and then lie within their bounds."""
        values, bounds = self.whole.state()
        with np.errstate(all="ignore"):
            point = self._at(values[self._free].tobytes())
        if point is None:
            return False
        states = point.values[self._states]
        lower, upper = bounds.of(self._states)
        slack = _PAST_A_BOUND * np.abs(states).max()
        return bool(((lower - slack <= states) & (states <= upper + slack)).all())

    # Derivatives

    def _slopes(self, free: bytes) -> Floats:
        """Z, the derivatives of all variables in the free ones."""
        point = self._at(free)
        slopes = np.zeros((len(self._guess), len(self._free)))
        if point is None:
            return slopes + np.nan
        moved = [point.jacobian[self._laws][:, self._free].toarray()]
        if point.inner_hessian is not None:
            moved.insert(0, point.inner_hessian[self._states][:, self._free].toarray())
        slopes[self._free] = np.eye(len(self._free))
        slopes[self._states] = -point.solve(np.vstack(moved))[: len(self._states)]
        return slopes

    def _all_weights(self, point: _Point, multipliers: Floats, weight: float) -> Floats:
        """With the laws' multipliers, which make the Lagrangian stationary in the states. The objective's is last."""
        weights = np.zeros(len(self.whole.rows) + 1)
        weights[self._others] = multipliers
        weights[-1] = weight
        slope = (weights @ point.jacobian)[self._states]
        if point.inner_hessian is None:
            weights[self._laws] = -point.solve(slope, transposed=True)
        else:
            weights[self._laws] = -point.solve(np.append(slope, np.zeros(len(self._laws))))[len(slope) :]
        return weights

    def objective(self, x: Floats) -> float:
        point = self._at(x.tobytes())
        return np.nan if point is None else self.whole.objective(point.values)

    def constraints(self, x: Floats) -> Floats:
        point = self._at(x.tobytes())
        return np.full(len(self.rows), np.nan) if point is None else self.whole.constraints(point.values)[self._others]

    def gradient(self, x: Floats) -> Floats:
        point = self._at(x.tobytes())
        return x + np.nan if point is None else (point.jacobian[[-1]] @ self._slopes_at(x.tobytes()))[0]

    def jacobian(self, x: Floats) -> Floats:
        point = self._at(x.tobytes())
        if point is None:
            return np.full(len(self._entries[0]), np.nan)
        return (point.jacobian[self._others] @ self._slopes_at(x.tobytes()))[self._entries]

    def jacobianstructure(self) -> tuple:
        return self._entries

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        """Z^T H Z, where H is the Hessian of the whole model's Lagrangian."""
        point = self._at(x.tobytes())
        if point is None:
            return np.full(len(self._lower_triangle[0]), np.nan)
        slopes = self._slopes_at(x.tobytes())
        whole = self._whole_hessian(point.values, self._all_weights(point, multipliers, weight))
        return (slopes.T @ (whole @ slopes))[self._lower_triangle]

    def hessianstructure(self) -> tuple:
        return self._lower_triangle

    def state(self) -> tuple[Floats, Bounds]:
        values, bounds = self.whole.state()
        return values[self._free], bounds.of(self._free)

    def adopt(self, x: Floats) -> None:
        point = self._at(x.tobytes())
        self.whole.adopt(self._guess if point is None else point.values)

    def multiplier_of_each_row(self, x: Floats, multipliers: Floats) -> list[tuple[Any, float]]:
        point = self._at(x.tobytes())
        assert point is not None
        return self.whole.multiplier_of_each_row(point.values, self._all_weights(point, multipliers, 1.0)[:-1])


def _row_made_least(model: CompiledModel, is_state: Flags, is_law: Flags) -> Floats | None:
    """The weights that pick the one row, or the objective, in which the states appear beside the laws."""
    rows, columns = model.jacobianstructure()
    has_states = np.bincount(rows[is_state[columns]], minlength=len(is_law)).astype(bool) & ~is_law
    lower, upper = model.limits
    sign = np.isinf(lower).astype(float) - np.isinf(upper)  # 0 for a row with two limits
    weights = np.append(sign * has_states, is_state[model.columns_of_objective()].any())
    return weights if has_states.sum() + weights[-1] == 1 and weights.any() else None


def eliminated(model: CompiledModel, may_be_state: Flags, may_be_law: Flags) -> EliminatedModel | None:
    """The model without its states, which are those of the flagged variables that the flagged equalities hold.

    None if it has no such form, if the dense derivatives would be too large, or if the states cannot be solved for.
    """
    rows, columns = model.jacobianstructure()
    is_link = (may_be_law & (model.limits.lower == model.limits.upper))[rows] & may_be_state[columns]
    is_law = np.bincount(rows[is_link], minlength=len(may_be_law)) > 0
    is_state = np.bincount(columns[is_link], minlength=len(may_be_state)) > 0
    states = int(is_state.sum())
    if not 0 < states * (len(is_state) - states) <= _MOST_SLOPES or is_law.sum() > states:
        return None
    least = None
    if is_law.sum() < states and (least := _row_made_least(model, is_state, is_law)) is None:
        return None
    reduced = EliminatedModel(model, is_state, is_law, least)
    return reduced if reduced.can_settle() else None
