"""Our mixed-integer model of the best tree, opened to a user's additions."""

import contextlib
import dataclasses
import math

import numpy as np
import pyomo.environ as pyo

from supplynet.formulations.design.tree import add_built_edges
from supplynet.instances.arrays import Flags, Floats, Ints
from supplynet.instances.model import Instance
from supplynet.solvers.bridges.pyomo_solvers import require_pyomo_solver
from supplynet.solvers.bridges.solver import Solver
from supplynet.solvers.design.drivers.tree import solve_tree_model, started_tree_model, tree_in
from supplynet.solvers.design.models.edited import active_objective, restoring, set_values, violation
from supplynet.solvers.design.models.held import Stage, objective_of, onto_budget, with_report
from supplynet.solvers.design.problem import Problem
from supplynet.solvers.outcome import CONVERGED, Outcome, Report
from supplynet.solvers.trees.power_law import best_on_tree


class OwnTreeModel:
    """Builds the model, and stays with it. Its design is the closed form on the tree that its variables choose."""

    name = "tree"

    def __init__(
        self, instance: Instance, problem: Problem, rng: np.random.Generator, deadline: float = math.inf
    ) -> None:
        self.instance = instance
        self.problem = problem
        self.model, self.unit = started_tree_model(problem.network, rng, deadline, whole=True)
        add_built_edges(self.model, problem.network.candidates)
        self.constraints = list(self.model.component_data_objects(pyo.Constraint))
        self.score = self.model.least_score.expr
        self.model.supplynet_origin = self

    @property
    def edges(self) -> Ints:
        return self.problem.network.edges

    def held(self, solver: Solver) -> "TreeSolve":
        return TreeSolve(self, solver)

    def written(self) -> contextlib.AbstractContextManager:
        return contextlib.nullcontext()


class TreeSolve:
    """A `HeldModel` that needs no stages."""

    has_smoothing = False
    has_barrier = False
    iterations = 0

    def __init__(self, origin: OwnTreeModel, solver: Solver) -> None:
        self._origin = origin
        self._solver = solver

    def require_solver(self) -> None:
        if self._solver.name is not None:
            require_pyomo_solver(self._solver, is_nonlinear=False)

    def added(self) -> Floats:
        origin = self._origin
        network = origin.problem.network
        return onto_budget(
            origin.instance, network, network.spread(best_on_tree(network, tree_in(origin.model, network)))
        )

    def solve_stage(self, stage: Stage, deadline: float) -> None:
        raise NotImplementedError("The tree model has no smoothing.")

    def finish(self, warm: bool, deadline: float, vanished: Flags | None = None) -> Outcome:
        origin = self._origin
        network = origin.problem.network
        active_objective(origin.model)
        outcome = solve_tree_model(origin.model, network, self._solver, 0, deadline)
        if not outcome.has_design:
            return outcome
        report = self._report()
        if outcome.ended == CONVERGED:
            note = (
                f"{self._solver.name or 'HiGHS'} finds no better tree in this model. A design with loops may be better."
            )
            report = report._replace(notes=(note,))
        return with_report(
            dataclasses.replace(outcome, kind="tree", bound=None), self._origin.instance, network, report
        )

    def judge(self) -> Outcome:
        network = self._origin.problem.network
        return with_report(
            Outcome("given", edges=len(network.tail)),
            self._origin.instance,
            network,
            self._report()._replace(status="given"),
        )

    def _report(self) -> Report:
        origin = self._origin
        model = origin.model
        network = origin.problem.network
        added = self.added()
        whole = [
            v for v in model.component_data_objects(pyo.Var, active=True) if v.is_integer() and v.value is not None
        ]
        ours = {id(constraint) for constraint in origin.constraints}
        objective = active_objective(model)
        is_ours = objective.expr is origin.score and objective.is_minimizing()
        with restoring(whole):
            set_values(whole, [round(variable.value) for variable in whole])
            users = [c for c in model.component_data_objects(pyo.Constraint, active=True) if id(c) not in ours]
            quantity = "dissipation" if origin.instance.max_dissipation is None else "cost"
            return Report(
                added=added,
                objective=objective_of(origin.instance, network, added) if is_ours else pyo.value(objective),
                sense=int(objective.sense),
                objective_is_ours=is_ours,
                has_budget=True,
                violations={constraint.name: violation(constraint) for constraint in users},
                claim=(quantity, network.objective(origin.unit * pyo.value(origin.score))),
            )
