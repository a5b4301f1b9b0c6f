"""IPOPT on a Pyomo model, with exact sparse derivatives from CasADi and no external program."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from scipy.sparse import csr_array

from supplynet.formulations.triangular import solve_triangular
from supplynet.instances.arrays import Floats, Ints
from supplynet.instances.errors import InputError
from supplynet.solvers.bridges.ipopt import run_ipopt
from supplynet.solvers.bridges.nonlinear import Bounds, Callbacks, IpoptRun, NonlinearProgram
from supplynet.solvers.bridges.smoothness import require_smooth
from supplynet.solvers.bridges.solver import BUNDLED, Solver
from supplynet.solvers.bridges.terms import Number, Numbers, TermGroup, Terms

_OBJECTIVE = 0  # its row among the terms; the constraints follow
_ROUNDING = 1e-12  # by so much a constraint without variables may be off, and still be left out


class _Constraint(NamedTuple):
    row: int  # among the terms
    component: Any
    lower: Number | None
    upper: Number | None


def _bounds(pairs: list[tuple[float | None, float | None]]) -> Bounds:
    lower = [-np.inf if low is None else low for low, _ in pairs]
    upper = [np.inf if high is None else high for _, high in pairs]
    return Bounds(np.array(lower, dtype=float), np.array(upper, dtype=float))


def _is_broken(constant: float, constraint: Any) -> bool:
    slack = _ROUNDING * max(abs(constant), 1.0)
    lower = constraint.lb
    upper = constraint.ub
    return (lower is not None and constant < lower - slack) or (upper is not None and constant > upper + slack)


def _limits(bounds: list[Number | None], missing: float) -> Numbers:
    return Numbers([missing if bound is None else bound for bound in bounds])


def _collect_rows(model: pyo.ConcreteModel, terms: Terms) -> list[_Constraint]:
    """Add the objective and all constraints to the terms, and return the constraints that IPOPT is to see.

    One that holds whatever the variables are is not among them, since it would make the Jacobian singular.
    """

    def add(component: Any, body: Any) -> bool:
        try:
            return terms.add_row(body)
        except InputError as error:
            raise InputError(f"{component.name}: {error}") from None

    objective = next(model.component_data_objects(pyo.Objective, active=True))
    add(objective, int(objective.sense) * objective.expr)
    constraints = []
    for row, component in enumerate(model.component_data_objects(pyo.Constraint, active=True), _OBJECTIVE + 1):
        lower, body, upper = component.to_bounded_expression()
        varies = add(component, body)
        if varies or _is_broken(pyo.value(terms.constants[row]), component):
            constraints.append(_Constraint(row, component, lower, upper))
    return constraints


class _SparseSum:
    """Where a sparse matrix has entries, and the adding up of the values that fall on each."""

    def __init__(self, rows: list[Ints], columns: list[Ints], width: int) -> None:
        places = [(row * width + column).ravel() for row, column in zip(rows, columns, strict=True)]
        unique, self._entry_of_value = np.unique(np.concatenate([*places, np.zeros(0, int)]), return_inverse=True)
        self.rows, self.columns = np.divmod(unique, width)

    def add(self, values: list[Floats]) -> Floats:
        flat = np.concatenate([*map(np.ravel, values), []])
        return np.bincount(self._entry_of_value, flat, len(self.rows)).astype(float)


class _LastResult:
    """A function of a point that remembers its last result. IPOPT asks for the objective and the constraints apart."""

    def __init__(self, function: Callable[[Floats], Floats]) -> None:
        self._function = function
        self._point: Floats | None = None

    def __call__(self, x: Floats) -> Floats:
        if self._point is None or not np.array_equal(self._point, x):
            self._result = self._function(x)
            self._point = x.copy()
        return self._result


class CompiledModel(Callbacks):
    """A model's functions and derivatives. Variables' values and bounds are read anew at each solve.

    The value of each row is its entry of `constants`, plus its row of `linear` times x, plus its terms in `groups`.
    A variable whose id is in `powers` is that power of its entry of x.
    """

    def __init__(self, model: pyo.ConcreteModel, powers: Mapping[int, float] | None = None) -> None:
        require_smooth(model)
        free = {id(v): v for v in model.component_data_objects(pyo.Var, active=True) if not v.fixed}
        self.variables = list(free.values())
        powers = powers or {}
        self._powers = np.array([powers.get(key, 1.0) for key in free])
        terms = Terms({key: column for column, key in enumerate(free)}, powers)
        with PauseGC():  # the terms are many small objects, and none is garbage
            constraints = _collect_rows(model, terms)
        self.rows = [constraint.component for constraint in constraints]
        self._lower = _limits([constraint.lower for constraint in constraints], -np.inf)
        self._upper = _limits([constraint.upper for constraint in constraints], np.inf)
        self.limits = Bounds(self._lower.values, self._upper.values)
        self.definitions = getattr(model, "definitions", [])
        self.constraint_rows = np.array([constraint.row for constraint in constraints], dtype=int)  # among the terms
        self._find_structure(terms)
        self.refresh()

    def refresh(self) -> None:
        """Read the model's mutable parameters anew."""
        for numbers in (self._lower, self._upper, self._constants, self._linear_slopes):
            numbers.refresh()
        for group in self.groups:
            group.refresh()
        shape = (len(self.constants), len(self.variables))
        self.linear = csr_array((self._linear_slopes.values, self._linear_entries), shape)
        self._values = _LastResult(self._values_of_rows)
        self._slopes = _LastResult(self._slopes_of_rows)

    def _find_structure(self, terms: Terms) -> None:
        width = len(self.variables)
        groups = self.groups = [TermGroup(shape, members) for shape, members in terms.curved.items()]
        self._constants = Numbers(terms.constants)
        self.constants = self._constants.values
        rows = np.array([row for row, _, _ in terms.linear], dtype=int)
        columns = np.array([column for _, column, _ in terms.linear], dtype=int)
        self._linear_entries = (rows, columns)
        self._linear_slopes = Numbers([slope for _, _, slope in terms.linear])
        self._first = _SparseSum(
            [rows, *(group.rows[:, None] for group in groups)], [columns, *(group.columns for group in groups)], width
        )
        self._second = _SparseSum(
            [np.maximum(*group.pairs) for group in groups], [np.minimum(*group.pairs) for group in groups], width
        )
        self._of_objective = self._first.rows == _OBJECTIVE

    def _values_of_rows(self, x: Floats) -> Floats:
        values = self.constants + self.linear @ x
        for group in self.groups:
            np.add.at(values, group.rows, group.derivative(0, x)[:, 0])
        return values

    def _slopes_of_rows(self, x: Floats) -> Floats:
        return self._first.add([self._linear_slopes.values, *(group.derivative(1, x) for group in self.groups)])

    def objective(self, x: Floats) -> float:
        return float(self._values(x)[_OBJECTIVE])

    def gradient(self, x: Floats) -> Floats:
        entries = self._of_objective
        return np.bincount(self._first.columns[entries], self._slopes(x)[entries], len(x)).astype(float)

    def columns_of_objective(self) -> Ints:
        return self._first.columns[self._of_objective]

    def constraints(self, x: Floats) -> Floats:
        return self._values(x)[self.constraint_rows]

    def jacobian(self, x: Floats) -> Floats:
        return self._slopes(x)[~self._of_objective]

    def jacobianstructure(self) -> tuple:
        entries = ~self._of_objective
        return np.searchsorted(self.constraint_rows, self._first.rows[entries]), self._first.columns[entries]

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        weights = np.zeros(len(self.constants))
        weights[_OBJECTIVE] = weight
        weights[self.constraint_rows] = multipliers
        return self._second.add([group.derivative(2, x) * weights[group.rows, None] for group in self.groups])

    def hessianstructure(self) -> tuple:
        return self._second.rows, self._second.columns

    def state(self) -> tuple[Floats, Bounds]:
        """The variables' present values and bounds."""
        values = np.array([variable.value or 0.0 for variable in self.variables], dtype=float)
        lower, upper = _bounds([variable.bounds for variable in self.variables])
        return self._roots(values), Bounds(self._roots(lower), self._roots(upper))

    def _roots(self, values: Floats) -> Floats:
        return np.where(self._powers == 1, values, np.maximum(values, 0.0) ** (1 / self._powers))

    def adopt(self, point: Floats) -> None:
        """Give the variables these values."""
        for variable, found in zip(self.variables, (point**self._powers).tolist(), strict=True):
            variable.set_value(found, skip_validation=True)

    def multiplier_of_each_row(self, x: Floats, multipliers: Floats) -> list[tuple[Any, float]]:
        """Each constraint with its multiplier."""
        return list(zip(self.rows, multipliers.tolist(), strict=True))

    def places_of_definitions(self) -> tuple[Ints, Ints] | None:
        """The column and the row of each of the model's `Definitions`. None if it has none, or a user changed one."""
        place = {id(item): i for items in (self.variables, self.rows) for i, item in enumerate(items)}
        intact = all(id(v) in place and id(c) in place and v.bounds == (None, None) for v, c in self.definitions)
        if not (self.definitions and intact):
            return None
        columns, rows = np.array([(place[id(v)], place[id(c)]) for v, c in self.definitions]).T
        return columns, rows

    def guess_multipliers(self, x: Floats) -> Floats | None:
        """For `Definitions` and one budget: back through the definitions, then least squares for the budget."""
        places = self.places_of_definitions()
        if places is None or len(self.rows) != len(self.definitions) + 1:
            return None
        defined, defining = places
        jacobian = csr_array((self.jacobian(x), self.jacobianstructure()), (len(self.rows), len(x)))
        budget_row = np.setdiff1d(np.arange(len(self.rows)), defining)
        slopes = np.column_stack([self.gradient(x), jacobian[budget_row].toarray()[0]])
        adjoint = -solve_triangular(jacobian[defining][:, defined].T, slopes[defined])
        of_objective, of_budget = (slopes + jacobian[defining].T @ adjoint).T
        budget_multiplier = -(of_objective @ of_budget) / (of_budget @ of_budget or 1.0)
        multipliers = np.full(len(self.rows), budget_multiplier)
        multipliers[defining] = adjoint @ [1.0, budget_multiplier]
        return multipliers


def solve_compiled(
    model: Any,
    *,
    warm: bool,
    scale: float,
    deadline: float = math.inf,
    tuning: dict | None = None,
    solver: Solver = BUNDLED,
    is_far: bool = False,
) -> IpoptRun:
    """Run IPOPT on a compiled or a condensed model, from the variables' values, and leave its last point in them."""
    start, bounds = model.state()
    no_bound_can_bind = (bounds.lower <= 0).all() and np.isinf(bounds.upper).all()
    multipliers = model.guess_multipliers(start) if warm and no_bound_can_bind else None
    program = NonlinearProgram(model, start, bounds, model.limits, multipliers)
    run = run_ipopt(program, warm=warm, scale=scale, deadline=deadline, tuning=tuning, solver=solver, is_far=is_far)
    model.adopt(run.point)
    return run
