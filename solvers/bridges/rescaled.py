"""IPOPT on a model that a user has added to, in units in which its variables, rows and objective are about 1."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array

from supplynet.instances.arrays import Flags, Floats
from supplynet.solvers.bridges.ipopt import run_ipopt
from supplynet.solvers.bridges.nonlinear import Callbacks, IpoptRun, NonlinearProgram
from supplynet.solvers.bridges.redundancy import WithoutRows, redundant_rows

_MET = 1e-7  # of its terms: how nearly an equality must hold that was left out as redundant
_GROWTH = 1.1  # of all edges, over which the slope of a dissipation changes by less than half of itself
_TURNS = 4  # of passing sizes between rows and variables
_TURNS_WITHOUT_LIMITS = 2  # after which a row that still has no size takes that of its limit


class Rescaled(Callbacks):
    """`added` flags the rows that are in the user's units, and `is_edge` the variables that size an edge.

    `unit` holds the size of each variable, or 0 where that is not known. The objective is divided by its change when
    all edges grow by a fraction, so that each edge's share of that is about 1 over their number.
    """

    def __init__(self, model: Any, added: Flags, is_edge: Flags, unit: Floats) -> None:
        self.model = model
        self._rows, self._columns = model.jacobianstructure()
        self.pairs = model.hessianstructure()
        self.added = added
        self.edges = max(int(is_edge.sum()), 1)
        start, bounds = model.state()
        with np.errstate(all="ignore"):
            self.unit, row_size = self._sizes(start, unit)
            self.objective_size = self._objective_size(start, is_edge)
        self.row_size = np.where(self.added & (row_size > 0), row_size, 1.0)
        self.start = start / self.unit
        self.bounds = bounds.over(self.unit)
        self.limits = model.limits.over(self.row_size)

    def _objective_size(self, start: Floats, is_edge: Flags) -> float:
        """Its slope vanishes at a minimum that no constraint holds, so the change of that slope counts too."""
        grown = self.model.gradient(start * np.where(is_edge, _GROWTH, 1.0))
        here = self.model.gradient(start)
        slopes, bends = (np.nan_to_num(np.abs(values), posinf=0.0) for values in (here, 2 * (grown - here)))
        size = np.abs(start)
        of_edges = max(slopes @ (size * is_edge), bends @ (size * is_edge))
        return float(of_edges or slopes @ size or slopes @ self.unit or 1.0)

    def _sizes(self, start: Floats, unit: Floats) -> tuple[Floats, Floats]:
        """A row takes its size from its variables, and a variable without a value from its rows."""
        slopes = np.nan_to_num(np.abs(self.model.jacobian(start)), posinf=0.0)
        limit = np.abs(np.nan_to_num(self.model.limits, posinf=0.0, neginf=0.0)).max(axis=0)

        def largest(values: Floats, axis: int) -> Floats:
            if not len(values):
                return np.zeros(len(self.added) if axis else len(start))
            matrix = coo_array((values, self.jacobianstructure()), (len(self.added), len(start)))
            return matrix.max(axis=axis).toarray().ravel()

        for turn in range(_TURNS):
            size = largest(slopes * unit[self._columns], 1)
            size = np.where(size > 0, size, limit * (turn >= _TURNS_WITHOUT_LIMITS))
            wanted = largest(np.divide(size[self._rows], slopes, out=np.zeros(len(slopes)), where=slopes > 0), 0)
            unit = np.where(unit > 0, unit, wanted)
        return np.where(unit > 0, unit, 1.0), size

    def objective(self, x: Floats) -> float:
        return self.model.objective(x * self.unit) / self.objective_size

    def gradient(self, x: Floats) -> Floats:
        return self.model.gradient(x * self.unit) * self.unit / self.objective_size

    def constraints(self, x: Floats) -> Floats:
        return self.model.constraints(x * self.unit) / self.row_size

    def jacobian(self, x: Floats) -> Floats:
        return self.model.jacobian(x * self.unit) * self.unit[self._columns] / self.row_size[self._rows]

    def jacobianstructure(self) -> tuple:
        return self._rows, self._columns

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        values = self.model.hessian(x * self.unit, multipliers / self.row_size, weight / self.objective_size)
        return values * self.unit[self.pairs[0]] * self.unit[self.pairs[1]]

    def hessianstructure(self) -> tuple:
        return self.pairs

    def _run_without(self, left_out: Flags, **settings: Any) -> IpoptRun:
        problem = WithoutRows(self, left_out)
        program = NonlinearProgram(problem, self.start, self.bounds, self.limits.of(problem.kept))
        run = run_ipopt(program, scale=self.edges, **settings)
        return run._replace(multipliers=problem.all_multipliers(run.multipliers))

    def solve(self, **settings: Any) -> IpoptRun:
        """`settings` go to `run_ipopt`. The point and the multipliers are in the model's own units.

        Equalities that seem redundant are left out. One that the solution then breaks was not, and is put back.
        """
        left_out = redundant_rows(self, self.start, self.bounds, self.limits, self.added)
        while True:
            run = self._run_without(left_out, **settings)
            with np.errstate(all="ignore"):
                broken = left_out & ~(np.abs(self.constraints(run.point) - self.limits.lower) < _MET)
            if not (run.converged and broken.any()):
                return run._replace(
                    point=run.point * self.unit, multipliers=run.multipliers * self.objective_size / self.row_size
                )
            left_out = left_out & ~broken
