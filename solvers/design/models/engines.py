"""One run of a solver on an edited Pyomo model, and the test of where it ended."""

import contextlib
import math
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from supplynet.instances.arrays import Flags, Floats
from supplynet.instances.errors import InputError
from supplynet.solvers.bridges.condensed import CondensedModel, can_condense
from supplynet.solvers.bridges.eliminated import EliminatedModel, eliminated
from supplynet.solvers.bridges.nonlinear import IpoptRun
from supplynet.solvers.bridges.pyomo_ipopt import CompiledModel
from supplynet.solvers.bridges.pyomo_solvers import solve_externally
from supplynet.solvers.bridges.rescaled import Rescaled
from supplynet.solvers.bridges.solver import Solver
from supplynet.solvers.design.models.conditions import MOST_EDGES, Conditions, conditions_at
from supplynet.solvers.design.models.edited import EditedModel, active_objective

_GROWN = 10.0  # from this value on, a variable of ours is no longer scaled well by the start
_SMALL = 0.1  # of the mean in its component: the least size of a user's variable, since many are 0 to rounding
_STEP_DOWN = 0.05  # the most by which a step off a saddle changes an edge's variable, over its value
_JITTER = 0.1  # of that step, at random, so that one step breaks every symmetry


def _among(parts: list[Any], ids: set[int]) -> Flags:
    return np.array([id(part) in ids for part in parts], dtype=bool)


class Engine:
    """The model as it stands when this is made: its fixed variables and its active constraints must stay so."""

    def __init__(self, edited: EditedModel, solver: Solver) -> None:
        self._edited = edited
        self._solver = solver
        self._compiled: Any = None

    @property
    def program(self) -> Any:
        """The model with its derivatives, which an external solver needs only for the test."""
        if self._compiled is None:
            self._use(self._smallest_form(CompiledModel(self._edited.model, self._edited.powers)))
        return self._compiled

    def _smallest_form(self, compiled: CompiledModel) -> Any:
        """Without the variables that follow from the design, where that can be had."""
        if can_condense(compiled, MOST_EDGES):
            return CondensedModel(compiled)
        if len(self._edited.variables) > MOST_EDGES or compiled.definitions:
            return compiled
        physics = self._edited.physics()
        is_state = _among(compiled.variables, physics) & ~_among(compiled.variables, self._of_edges())
        return eliminated(compiled, is_state, _among(compiled.rows, physics)) or compiled

    def _of_edges(self) -> set[int]:
        return {id(variable) for variable in self._edited.variables.values()}

    def _use(self, program: Any) -> None:
        ours = self._edited.scaled_parts()
        self._compiled = program
        self._is_added = ~_among(program.rows, ours)
        self._is_ours = _among(program.variables, ours)
        self._is_edge = _among(program.variables, self._of_edges())

    def _units(self) -> Floats:
        """The size of each variable at its present value. The edges share one, so that a small edge can still grow."""
        size = np.abs(self.program.state()[0])
        members = defaultdict(list)
        for i in np.flatnonzero(~self._is_ours & ~self._is_edge):
            members[id(self.program.variables[i].parent_component())].append(i)
        unit = np.where(self._is_ours & (size < _GROWN), 1.0, size)
        for places in members.values():
            unit[places] = np.maximum(size[places], _SMALL * size[places].mean())
        if self._is_edge.any():
            unit[self._is_edge] = size[self._is_edge].mean() or 1.0
        return unit

    def _rescaled(self) -> Rescaled:
        self.program.refresh()
        return Rescaled(self.program, self._is_added, self._is_edge, self._units())

    def run(self, warm: bool, deadline: float, tuning: dict[str, Any] | None = None) -> IpoptRun:
        """From the variables' values, in which the last point stays."""
        if self._solver.name is None:
            is_far = not self._edited.problem.network.is_convex
            run = self._rescaled().solve(
                warm=warm, deadline=deadline, tuning=tuning, solver=self._solver, is_far=is_far
            )
            self.program.adopt(run.point)
            if isinstance(self.program, EliminatedModel) and run.converged and not self.program.can_settle():
                self._use(self.program.whole)  # a bound on a state binds, and only the whole model has those
                again = self.run(warm, deadline, tuning)
                return again._replace(iterations=run.iterations + again.iterations)
            return run
        model = self._edited.model
        size = abs(pyo.value(active_objective(model), exception=False) or 0.0) or 1.0
        scale = len(self._edited.variables) * min(self._edited.instance.gamma, 1.0) / size or 1.0
        return solve_externally(model, self._solver, warm=warm, scale=scale, deadline=deadline, tuning=tuning)

    def conditions(self, run: IpoptRun | None = None) -> Conditions | None:
        """At the variables' values, to which this run has led. None if they cannot be tested."""
        if sum(not variable.fixed for variable in self._edited.variables.values()) > MOST_EDGES:
            return None
        multipliers = run.multipliers if run is not None and self._solver.name is None else None
        # The first error is for a part without derivatives, and the second for a singular matrix.
        with contextlib.suppress(InputError, RuntimeError), np.errstate(all="ignore"):
            return conditions_at(self._rescaled(), multipliers)
        return None

    def step_down(self, way_down: Floats, rng: np.random.Generator) -> None:
        """Move the variables off a saddle."""
        scaled = self._rescaled()
        size = np.maximum(np.abs(scaled.start), _SMALL)
        leading = self._is_edge if way_down[self._is_edge].any() else slice(None)
        step = way_down / np.abs(way_down / size)[leading].max()
        jitter = _JITTER * rng.uniform(-1, 1, len(step)) * scaled.start * self._is_edge
        self.program.adopt(np.clip(scaled.start + _STEP_DOWN * (step + jitter), *scaled.bounds) * scaled.unit)

    def fill_duals(self, run: IpoptRun, bans: list[Any]) -> None:
        """As Pyomo's solvers do: the rise of the objective for a unit rise of each constraint's bound."""
        model = self._edited.model
        dual = model.component("dual")
        if self._solver.name is not None or not (
            isinstance(dual, pyo.Suffix) and dual.active and dual.import_enabled()
        ):
            return
        dual.clear()
        if run.converged:
            sense = int(active_objective(model).sense)
            dual.update((row, 0.0) for row in model.component_data_objects(pyo.Constraint, active=True))
            dual.update((row, math.nan) for row in bans)
            dual.update((row, -sense * y) for row, y in self.program.multiplier_of_each_row(run.point, run.multipliers))
