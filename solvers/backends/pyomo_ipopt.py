"""IPOPT on a Pyomo model, with exact sparse derivatives from CasADi and no external program."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csr_array

from supplynet.formulations.triangular import solve_triangular
from supplynet.instances.errors import InputError, listed
from supplynet.instances.model import Floats, Ints
from supplynet.solvers.backends.ipopt import Bounds, Callbacks, Run, run_ipopt
from supplynet.solvers.backends.terms import Group, Terms

_HONOURED = (
    *(pyo.Block, pyo.Var, pyo.Expression, pyo.Constraint, pyo.Objective),
    *(pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Param, pyo.Suffix, pyo.BooleanVar, pyo.BuildAction, pyo.BuildCheck),
)


def _bounds(pairs: list[tuple[float | None, float | None]]) -> Bounds:
    lower = [-np.inf if low is None else low for low, _ in pairs]
    upper = [np.inf if high is None else high for _, high in pairs]
    return Bounds(np.array(lower, dtype=float), np.array(upper, dtype=float))


def require_smooth(model: pyo.ConcreteModel) -> None:
    """Refuse, by name, each active part of a model that IPOPT would otherwise pass over."""
    for component in model.component_objects(active=True):
        declares_sets = component.ctype is pyo.Suffix and component.local_name in ("sosno", "ref")
        if declares_sets or component.ctype not in _HONOURED:
            kind = type(component).__name__.removeprefix("Scalar").removeprefix("Indexed")
            raise InputError(
                f"The model's {component.name} is a {kind}, which IPOPT cannot honour. "
                "Write it as smooth constraints, or take the model to another solver with write_nl."
            )
    for variable in model.component_data_objects(pyo.Var, active=True):
        if not (variable.fixed or variable.is_continuous()):
            raise InputError(
                f"The model's {variable.name} takes whole values, which IPOPT cannot honour. Fix it, or use write_nl."
            )
    if len(objectives := list(model.component_data_objects(pyo.Objective, active=True))) != 1:
        raise InputError(f"The model has {len(objectives)} active objectives ({listed(objectives)}). Keep exactly one.")


class _Entries:
    """Where a sparse matrix has entries, and the adding up of the values that fall on each."""

    def __init__(self, rows: list[np.ndarray], columns: list[np.ndarray], width: int) -> None:
        places = np.concatenate(
            [(r * width + c).ravel() for r, c in zip(rows, columns, strict=True)] + [np.zeros(0, int)]
        )
        unique, self.slot = np.unique(places, return_inverse=True)
        self.at = np.divmod(unique, width)

    def add(self, values: list[Floats]) -> Floats:
        return np.bincount(self.slot, np.concatenate([*map(np.ravel, values), []]), len(self.at[0])).astype(float)


class CompiledModel(Callbacks):
    """A model's functions and derivatives. Variables' values and bounds are read anew at each solve."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        require_smooth(model)
        free = {id(v): v for v in model.component_data_objects(pyo.Var, active=True) if not v.fixed}
        self.variables, width = list(free.values()), len(free)
        goal = next(model.component_data_objects(pyo.Objective, active=True))
        terms, kept = Terms(dict(zip(free, range(width), strict=True))), []
        for row, item in enumerate([goal, *model.component_data_objects(pyo.Constraint, active=True)]):
            try:
                low, body, high = item.to_bounded_expression(True) if row else (None, int(goal.sense) * goal.expr, None)
                varies, constant = terms.add_row(body), terms.constants[row]
            except InputError as error:
                raise InputError(f"{item.name}: {error}") from None
            # A row that holds whatever the variables are would make the Jacobian singular.
            slack = 1e-12 * max(abs(constant), 1.0)
            if row and (
                varies or (low is not None and constant < low - slack) or (high is not None and constant > high + slack)
            ):
                kept.append((row, item, (low, high)))
        self.rows = [item for _, item, _ in kept]  # the constraint of each row
        self.limits, self._kept = (
            _bounds([pair for _, _, pair in kept]),
            np.array([row for row, _, _ in kept], dtype=int),
        )
        self._groups = [Group(shape, members) for shape, members in terms.curved.items()]
        self._constants = np.array(terms.constants)
        rows, columns, self._slopes = np.array(terms.linear).reshape(-1, 3).T
        self._linear = csr_array((self._slopes, (rows.astype(int), columns.astype(int))), (len(self._constants), width))
        self._first = _Entries(
            [rows.astype(int), *(group.rows[:, None] for group in self._groups)],
            [columns.astype(int), *(group.columns for group in self._groups)],
            width,
        )
        self._second = _Entries(
            [np.maximum(*g.pairs) for g in self._groups], [np.minimum(*g.pairs) for g in self._groups], width
        )
        self.definitions = getattr(model, "definitions", [])
        self._of_goal = self._first.at[0] == 0
        self._known: dict[int, tuple[Floats, Floats]] = {}

    def _at(self, order: int, x: Floats) -> Floats:
        """The values of all rows, or their first derivatives. IPOPT asks for the objective's and the others' apart."""
        if order not in self._known or not np.array_equal(self._known[order][0], x):
            parts = [group.derivative(order, x) for group in self._groups]
            found = self._first.add([self._slopes, *parts]) if order else self._constants + self._linear @ x
            for group, part in zip(self._groups, () if order else parts, strict=False):
                np.add.at(found, group.rows, part[:, 0])
            self._known[order] = x.copy(), found
        return self._known[order][1]

    def objective(self, x: Floats) -> float:
        return float(self._at(0, x)[0])

    def gradient(self, x: Floats) -> Floats:
        return np.bincount(self._first.at[1][self._of_goal], self._at(1, x)[self._of_goal], len(x)).astype(float)

    def constraints(self, x: Floats) -> Floats:
        return self._at(0, x)[self._kept]

    def jacobian(self, x: Floats) -> Floats:
        return self._at(1, x)[~self._of_goal]

    def jacobianstructure(self) -> tuple:
        rows, columns = (part[~self._of_goal] for part in self._first.at)
        return np.searchsorted(self._kept, rows), columns

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        weights = np.zeros(len(self._constants))
        weights[0], weights[self._kept] = weight, multipliers
        return self._second.add([group.derivative(2, x) * weights[group.rows, None] for group in self._groups])

    def hessianstructure(self) -> tuple:
        return self._second.at

    def state(self) -> tuple[Floats, Bounds]:
        """The variables' present values and bounds."""
        return np.array([v.value or 0.0 for v in self.variables], dtype=float), _bounds(
            [v.bounds for v in self.variables]
        )

    def adopt(self, point: Floats) -> None:
        for variable, found in zip(self.variables, point.tolist(), strict=True):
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
        columns, rows = places
        jacobian = csr_array((self.jacobian(x), self.jacobianstructure()), (len(self.rows), len(x)))
        budget = np.setdiff1d(np.arange(len(self.rows)), rows)
        slopes = np.column_stack([self.gradient(x), jacobian[budget].toarray()[0]])
        adjoint = -solve_triangular(jacobian[rows][:, columns].T, slopes[columns])
        goal, limit = (slopes + jacobian[rows].T @ adjoint).T
        found = np.full(len(self.rows), -(goal @ limit) / (limit @ limit or 1.0))
        found[rows] = adjoint @ [1.0, found[0]]
        return found


def solve_compiled(
    model: Any, *, warm: bool, scale: float, deadline: float = math.inf, tuning: dict | None = None
) -> Run:
    """Run IPOPT on a compiled or a condensed model, from the variables' values, and leave its last point in them."""
    start, bounds = model.state()
    unbounded = (bounds.lower <= 0).all() and np.isinf(bounds.upper).all()
    guess = model.guess_multipliers(start) if warm and unbounded else None
    run = run_ipopt(
        model, start, bounds, model.limits, warm=warm, scale=scale, deadline=deadline, multipliers=guess, tuning=tuning
    )
    model.adopt(run.point)
    return run
